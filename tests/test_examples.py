"""The guide's walks, run as a user would. The pick and place has a test of its own, in MuJoCo."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
WALKS = re.findall(r"^python (\S+) +# writes (.*)$", (ROOT / "docs/guide.md").read_text(), re.M)


def test_the_guide_has_five_walks():
    assert len(WALKS) == 5


@pytest.mark.parametrize(("script", "files"), [walk for walk in WALKS if "pick" not in walk[0]])
def test_a_walk_writes_what_the_guide_says(script, files, tmp_path):
    command = [sys.executable, ROOT / script]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert run.returncode == 0, run.stderr
    for name in files.split(" and "):
        assert (tmp_path / name).stat().st_size > 5000
