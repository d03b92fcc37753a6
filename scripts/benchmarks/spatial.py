"""Random boxes in 3-D: HZ-MP given 0.2 s, its build counted, beside EIT* given 10 s.

The worlds have 35 boxes in the unit cube and are crossed from corner to corner; those where the
straight line is free, or there is no path, are left out. EIT* has native objects and resolution
1e-3. Every path is checked exactly; EIT*'s counts even if it collides. It needs OMPL 1.7.0.
"""

import argparse
import itertools
import math
import statistics
import sys
import time

import numpy as np
from measuring import print_table
from ompl import geometric as og
from ompl import util as ou

from hzmp_ompl import HZMP, Box, FreeSpace, Scene, exit_cleanly, simple_setup
from hzmp_ompl.benchmark.collisions import collides
from hzmp_ompl.benchmark.running.peers import peer_setup, set_query
from hzmp_ompl.search.base import Query

BOXES, OUR_SECONDS, RESOLUTION = 35, 0.2, 1e-3
START, GOAL = np.full(3, 0.05), np.full(3, 0.95)
FAMILIES = {"0.1 to 0.2": (0.1, 0.2), "0.2 to 0.4": (0.2, 0.4)}  # the paper's sides, and twice
HEADINGS = (
    *("box sides", "worlds", "HZ-MP no longer", "EIT* longer by", "at least by"),
    *("HZ-MP above its lower bound", "at most", "proved", "HZ-MP's time", "collide: HZ-MP / EIT*"),
)


def worlds(sides):
    for seed in itertools.count():
        rng = np.random.default_rng(seed)
        centers, halves = rng.random((BOXES, 3)), rng.uniform(*sides, (BOXES, 3)) / 2
        boxes = map(Box, centers - halves, centers + halves)
        scene = Scene([0] * 3, [1] * 3, list(boxes), [], START, GOAL)
        solved = FreeSpace(scene).plan(iterations=10).status == "solved"
        if solved and collides(scene, np.array([START, GOAL])):
            yield scene


def run_peer(scene, seconds):
    """The length of EIT*'s path, and whether it collides."""
    setup = peer_setup(scene, RESOLUTION)
    set_query(setup, Query(START[None], GOAL[None], GOAL[None]))
    setup.setPlanner(og.EITstar(setup.getSpaceInformation()))
    setup.solve(seconds)
    if not setup.haveExactSolutionPath():
        return math.inf, False
    path = setup.getSolutionPath()
    points = [[path.getState(i)[k] for k in range(3)] for i in range(path.getStateCount())]
    return path.length(), collides(scene, np.array(points))


def run_ours(scene):
    """The result, and the seconds from constructing the planner."""
    setup = simple_setup(scene)
    began = time.perf_counter()
    planner = HZMP(setup.getSpaceInformation())
    setup.setPlanner(planner)
    setup.setup()
    setup.solve(max(OUR_SECONDS - (time.perf_counter() - began), 0.0))
    return planner.result, time.perf_counter() - began


def row(sides, count, peer_seconds):
    excesses, gaps, times, proved, collisions = [], [], [], 0, np.zeros(2, int)
    for scene in itertools.islice(worlds(sides), count):
        result, seconds = run_ours(scene)
        length, collided = run_peer(scene, peer_seconds)
        excesses.append(length / result.cost - 1)
        gaps.append(result.cost / result.lower_bound - 1)
        times.append(seconds)
        proved += result.optimal
        collisions += collides(scene, result.waypoints), collided
    return (
        str(count),
        str(sum(excess >= 0 for excess in excesses)),
        f"{statistics.median(excesses):.2%}",
        f"{min(excesses):.2%}",
        f"{statistics.median(gaps):.4%}",
        f"{max(gaps):.4%}",
        str(proved),
        f"{statistics.median(times) * 1e3:.0f} ms",
        " / ".join(map(str, collisions)),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few worlds, and 1 s for EIT*")
    count, peer_seconds = (3, 1.0) if parser.parse_args().quick else (12, 10.0)
    exit_cleanly()
    if not hasattr(og, "EITstar"):
        sys.exit("EIT* needs OMPL 1.7.0: pip install '.[pdt]'")
    ou.setLogLevel(ou.LOG_NONE)
    print(f"HZ-MP has {OUR_SECONDS:g} s and EIT* {peer_seconds:g} s. Figures are medians.\n")
    rows = [(name, *row(sides, count, peer_seconds)) for name, sides in FAMILIES.items()]
    print_table(", ".join(HEADINGS), rows)


if __name__ == "__main__":
    main()
