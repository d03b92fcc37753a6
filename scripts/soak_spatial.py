"""Run the property trials of tests/spatial on many more seeds, and print a Markdown table.

    NUMBA_BOUNDSCHECK=1 python scripts/soak_spatial.py [--quick] [--seconds 240] [TRIAL ...]

Each failure is printed with its seed, and the exit status is then 1.
"""

import argparse
import itertools
import sys
import time
import traceback
from pathlib import Path

import numpy as np

TESTS = Path(__file__).resolve().parents[1] / "tests"
sys.path[:0] = [str(TESTS), str(TESTS / "spatial")]


def soak(trial, first_seed: int, seconds: float) -> tuple[int, int, int]:
    """Return the number of scenes, of proofs and of failures."""
    end, proofs, failures = time.process_time() + seconds, 0, 0
    for count, seed in enumerate(itertools.count(first_seed), 1):
        try:
            proofs += trial(np.random.default_rng(seed))
        except Exception as error:
            failures += 1
            frames = traceback.extract_tb(error.__traceback__)
            where = f"{frames[-1].name}: {frames[-1].line}"
            print(f"{trial.__name__}, seed {seed}: {error!r} in {where}", file=sys.stderr)
        if time.process_time() > end:
            return count, proofs, failures
    raise AssertionError


def main() -> int:
    from spatial_trials import TRIALS

    from hzmp_ompl.scene import Scene
    from hzmp_ompl.search.spatial import SpatialModel

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("trials", nargs="*", help="names of trials; all by default")
    parser.add_argument("--seconds", type=float, default=240, help="for all trials together")
    parser.add_argument("--seed", type=int, default=1000, help="the first seed")
    parser.add_argument("--quick", action="store_true", help="20 seconds")
    options = parser.parse_args()
    chosen = [trial for trial in TRIALS if trial.__name__ in options.trials or not options.trials]
    if len(chosen) < len(set(options.trials)):
        parser.error(f"the trials are {', '.join(trial.__name__ for trial in TRIALS)}")
    SpatialModel.warm_up(Scene([0] * 3, [1] * 3, robot_radius=0.1))
    seconds, failed = (20 if options.quick else options.seconds) / len(chosen), False
    print("| trial | scenes | searches finished | failures |\n|---|---:|---:|---:|")
    for trial in chosen:
        scenes, proofs, failures = soak(trial, options.seed, seconds)
        print(f"| {trial.__name__} | {scenes} | {proofs} | {failures} |", flush=True)
        failed |= failures > 0
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
