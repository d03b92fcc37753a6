"""Measure every figure of docs/performance.md, one script after another. It takes half an hour.

    python scripts/benchmarks/run_all.py [SHARED] [--quick]

SHARED holds the public maps in data/, and pdt/optima.json. It needs OMPL 1.7.0 and a quiet
machine. The exit status is 1 if a script fails.
"""

import argparse
import subprocess
import sys
from pathlib import Path

SCRIPTS = Path(__file__).resolve().parent


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("shared", nargs="?", type=Path, default=SCRIPTS.parents[2] / "shared")
    parser.add_argument("--quick", action="store_true", help="smaller worlds and fewer runs")
    options = parser.parse_args()
    arguments = {
        "speed": [],
        "maps": [options.shared / "data"],
        "scale": [],
        "spatial": [],
        "contexts": [options.shared / "pdt" / "optima.json"],
        "checker": ["--data", options.shared / "data"],
        "paper_variant": [],
    }
    failed = []
    for name, rest in arguments.items():
        script = SCRIPTS / f"{name}.py"
        print(f"\n## {script.name}\n", flush=True)
        if subprocess.call([sys.executable, script, *rest, *["--quick"] * options.quick]):
            failed.append(script.name)
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
