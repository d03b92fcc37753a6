"""Run the property trials of the tests, in 1 to 8 dimensions, on many more seeds.

    NUMBA_BOUNDSCHECK=1 python scripts/soak/random_scenes.py [--quick] [--seconds 240] [TRIAL ...]

Each failure is printed with its seed, and the exit status is then 1.
"""

import argparse
import itertools
import sys
import time
import traceback
from pathlib import Path

import numpy as np

from hzmp_ompl import FreeSpace, Scene
from hzmp_ompl.free_space.models import warm_up

TESTS = Path(__file__).resolve().parents[2] / "tests"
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


def planar(rng):
    """A 2-D scene of any kind, against the visibility graph."""
    from planar_oracle import KINDS, check_scene, random_scene

    return check_scene(FreeSpace(random_scene(rng.choice(KINDS), rng)), rng)


def main() -> int:
    from spatial_trials import TRIALS

    trials = (planar, *TRIALS)
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("trials", nargs="*", help="names of trials; all by default")
    parser.add_argument("--seconds", type=float, default=240, help="for all trials together")
    parser.add_argument("--seed", type=int, default=1000, help="the first seed")
    parser.add_argument("--quick", action="store_true", help="20 seconds")
    options = parser.parse_args()
    chosen = [trial for trial in trials if trial.__name__ in options.trials or not options.trials]
    if len(chosen) < len(set(options.trials)):
        parser.error(f"the trials are {', '.join(trial.__name__ for trial in trials)}")
    for dimension, radius in itertools.product((2, 3), (0.0, 0.1)):
        warm_up(Scene([0] * dimension, [1] * dimension, robot_radius=radius))
    seconds, failed = (20 if options.quick else options.seconds) / len(chosen), False
    print("| trial | scenes | searches finished | failures |\n|---|---:|---:|---:|")
    for trial in chosen:
        scenes, proofs, failures = soak(trial, options.seed, seconds)
        print(f"| {trial.__name__} | {scenes} | {proofs} | {failures} |", flush=True)
        failed |= failures > 0
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
