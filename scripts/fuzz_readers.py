"""Moved to soak/fuzz_readers.py."""

import runpy
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parent / "soak"))
fuzz = runpy.run_path(str(Path(__file__).parent / "soak/fuzz_readers.py"))["fuzz"]
