"""Solve 10,000 times with clear(), and print how memory grows. Run it on each version of OMPL.

The exit status is 1 if it grows by more than 100 bytes a solve, after the first tenth.
"""

import argparse
import sys
from pathlib import Path

from ompl import base as ob

from hzmp_ompl import HZMP, Box, Scene, simple_setup
from hzmp_ompl.plugin.bindings import set_checker_function

sys.path.append(str(Path(__file__).resolve().parents[1] / "benchmarks"))
from measuring import memory, print_table, start_ompl

MOST_BYTES = 100


def wall(dimension, own_checker):
    rest = dimension - 2
    box = Box([4, 0] + [0] * rest, [6, 7] + [10] * rest)
    scene = Scene([0] * dimension, [10] * dimension, [box])
    setup = simple_setup(scene, [1] * dimension, [9] + [1] * (dimension - 1))
    if own_checker:
        set_checker_function(setup, lambda state: not (4 <= state[0] <= 6 and state[1] <= 7))
    return setup, scene


def growth(dimension, own_checker, given, solves):
    """Megabytes after each tenth of the solves."""
    setup, scene = wall(dimension, own_checker)
    planner = HZMP(setup.getSpaceInformation(), scene if given else None)
    setup.setPlanner(planner)
    any_path = ob.PathLengthOptimizationObjective(setup.getSpaceInformation())
    any_path.setCostThreshold(ob.Cost(1e9))
    setup.setOptimizationObjective(any_path)
    marks = []
    for _ in range(10):
        for _ in range(solves // 10):
            setup.clear()
            setup.solve(0.9)
            assert planner.result.status == "solved"
        marks.append(memory("VmRSS"))
    return marks


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--solves", type=int, default=10_000)
    solves = parser.parse_args().solves
    start_ompl()
    cases = {
        "a 2-D scene": (2, False, False),
        "a 3-D scene": (3, False, False),
        "a scene beside a checker": (2, True, True),
        "a bare checker": (2, True, False),
    }
    rows, flat = [], True
    for name, case in cases.items():
        marks = growth(*case, solves)
        each = (marks[-1] - marks[0]) * 1e6 / (0.9 * solves)
        rows.append([name, " ".join(f"{mark:.1f}" for mark in marks), f"{each:.0f}"])
        flat &= each <= MOST_BYTES
    print_table("planning from, MB after each tenth, bytes a solve", rows)
    return int(not flat)


if __name__ == "__main__":
    sys.exit(main())
