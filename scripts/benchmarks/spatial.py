"""Random boxes in 3-D: HZ-MP given 0.2 s, its build counted, beside EIT* given 1.5 s or 10 s.

The worlds have 35 boxes in the unit cube and are crossed from corner to corner; those where the
straight line is free, or there is no path, are left out. EIT* has native objects and resolution
1e-3. Every path is checked exactly; EIT*'s counts even if it collides. It needs OMPL 1.7.0.
"""

import itertools
import statistics

import numpy as np
from measuring import duration, parser_with_full, print_table, start_ompl
from support.scene_runs import run_given_the_scene, run_peer
from support.scenes import with_a_path

from hzmp_ompl import Box, Scene
from hzmp_ompl.benchmark.collisions import collides

WORLDS, BOXES, OUR_SECONDS = 12, 35, 0.2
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
        if collides(scene, np.array([START, GOAL])):
            yield scene


def row(sides, peer_seconds):
    excesses, gaps, times, proved, collisions = [], [], [], 0, np.zeros(2, int)
    for scene in itertools.islice(with_a_path(worlds(sides)), WORLDS):
        seconds, _, _, planner = run_given_the_scene(scene, OUR_SECONDS)
        _, length, path, _ = run_peer(scene, "EITstar", peer_seconds)
        result, collided = planner.result, path is not None and collides(scene, path)
        excesses.append(length / result.cost - 1)
        gaps.append(result.cost / result.lower_bound - 1)
        times.append(seconds)
        proved += result.optimal
        collisions += collides(scene, result.waypoints), collided
    return (
        str(WORLDS),
        str(sum(excess >= 0 for excess in excesses)),
        f"{statistics.median(excesses):.2%}",
        f"{min(excesses):.2%}",
        f"{statistics.median(gaps):.4%}",
        f"{max(gaps):.4%}",
        str(proved),
        duration(statistics.median(times)),
        " / ".join(map(str, collisions)),
    )


def main():
    peer_seconds = 10.0 if parser_with_full(__doc__, "10 s for EIT*").parse_args().full else 1.5
    start_ompl("EITstar")
    print(f"HZ-MP has {OUR_SECONDS:g} s and EIT* {peer_seconds:g} s. Figures are medians.\n")
    rows = [(name, *row(sides, peer_seconds)) for name, sides in FAMILIES.items()]
    print_table(", ".join(HEADINGS), rows)


if __name__ == "__main__":
    main()
