"""HZ-MP beside itself: growth with the obstacles, two threads, stopping and starting up.

python scripts/benchmarks/scale.py [--quick] [--only growth threads stopping starting]
"""

import argparse
import itertools
import math
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import shapely
from measuring import duration, in_new_process, memory, print_table, timed

from hzmp_ompl import Ball, Box, FreeSpace, Scene

FIRST_PATH = """
import time
from hzmp_ompl import HZMP, Box, Scene, exit_cleanly, simple_setup
from measuring import memory
exit_cleanly()
def plan(shape):
    ss = simple_setup(Scene([0, 0], [10, 10], [shape]), [1, 1], [9, 1])
    ss.setPlanner(HZMP(ss.getSpaceInformation()))
    ss.solve(0.5)
    assert ss.haveExactSolutionPath()
{}
print(time.time(), memory())
"""
SHAPES = {
    "boxes": "plan(Box([4, 0], [6, 7]))",
    "polygons": "import shapely; plan(shapely.Polygon([(4, 0), (6, 0), (5, 7)]))",
}


def clutter(kind, count, dimension=2):
    """Random shapes, which may overlap and fill about a fifth of a cube. Its corners are free."""
    rng, side = np.random.default_rng(0), (5 * count) ** (1 / dimension)
    centers = rng.uniform(1.5, side + 1.5, (count, dimension))
    sizes = rng.uniform(0.25, 0.75, (count, dimension))
    if kind == "boxes":
        shapes = list(map(Box, centers - sizes, centers + sizes))
    elif kind == "balls":
        shapes = list(map(Ball, centers, sizes[:, 0]))
    else:
        angles = (np.arange(5) + rng.random((count, 5))) * 2 * math.pi / 5
        rays = np.stack([np.cos(angles), np.sin(angles)], axis=2) * 1.3 * sizes[:, None]
        shapes = list(shapely.polygons(centers[:, None] + rays))
    low, high = np.zeros(dimension), np.full(dimension, side + 3)
    return Scene(low, high, shapes, start=low + 0.1, goal=high - 0.1)


def growth(quick):
    rows = []
    for kind in ("boxes", "polygons"):
        counts = (100, 1000) if quick else (1000, 10_000, 100_000)
        builds = [
            np.median([in_new_process(_build, kind, count) for _ in range(3)], axis=0).tolist()
            for count in counts
        ]
        for count, now, before in zip(counts, builds, [None, *builds], strict=False):
            seconds, added, peak, query = now
            factors = [f"{now[i] / before[i]:.1f}" if before else "" for i in (0, 1)]
            sizes = [f"{added:.3g} MB", factors[1], f"{peak:.0f} MB"]
            rows.append(
                [f"{count:,} {kind}", duration(seconds), factors[0], *sizes, duration(query)]
            )
    columns = "obstacles, build, times the row above, memory added, times the row above"
    print_table(f"{columns}, peak of the process, optimum corner to corner", rows)


def _build(kind, count):
    FreeSpace(clutter(kind, 3)).plan()
    scene, before = clutter(kind, count), memory("VmRSS")
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    free_space, seconds = timed(lambda: FreeSpace(scene))
    added = memory() - before
    result, query = timed(lambda: free_space.plan(time_limit=600.0))
    assert result.optimal
    return seconds, added, memory(), query


def threads(quick):
    rows = []
    for count, queries in ((35, 5000), (1000, 2000), (10_000, 200)):
        free_space = FreeSpace(clutter("boxes", count))
        scene = free_space.scene
        points = np.random.default_rng(1).uniform(scene.low, scene.high, (4 * queries, 2))
        pairs = np.array(list(filter(scene.contains, points))[: 2 * queries]).reshape(-1, 2, 2)
        pairs = pairs[:: 10 if quick else 1]
        times = [[_answer(free_space, pairs, workers) for workers in (1, 2)] for _ in range(5)]
        one, two = np.median(times, axis=0)
        rows.append([f"{count:,} boxes", duration(one / len(pairs)), f"{one / two:.2f}"])
    print_table("scene, a query on one thread, times faster on two", rows)


def _answer(free_space, pairs, workers):
    def work(first):
        return [free_space.plan(*ends, 60.0).cost for ends in pairs[first::workers]]

    with ThreadPoolExecutor(workers) as pool:
        return timed(lambda: list(pool.map(work, range(workers))))[1]


def stopping(quick):
    """How late `solve` returns, over limits that end it at many stages of a long search."""
    from hzmp_ompl import HZMP, exit_cleanly, simple_setup

    exit_cleanly()
    rows = []
    scenes = [("boxes", 100_000, 2), ("balls", 3000, 2), ("boxes", 300, 3), ("balls", 100, 3)]
    for kind, count, dimension in [*scenes, ("boxes", 300, 8)]:
        setup = simple_setup(clutter(kind, count // (10 if quick else 1), dimension))
        setup.getSpaceInformation().setup()
        planner = HZMP(setup.getSpaceInformation())
        planner.setProblemDefinition(setup.getProblemDefinition())
        planner.setup()
        late = []
        for limit in np.geomspace(1e-3, 0.2, 10 if quick else 60).tolist():
            planner.clear()
            late.append(max(timed(lambda p=planner, t=limit: p.solve(t))[1] - limit, 0.0))
        rows.append(
            [f"{count:,} {kind} in {dimension}-D", *map(duration, np.percentile(late, [50, 100]))]
        )
    print_table("scene, median lateness, worst", rows)


def starting(quick):
    """A script from its launch to its path: first with an empty cache, then with a full one."""
    rows = []
    for kind, call in itertools.islice(SHAPES.items(), 1 if quick else None):
        with tempfile.TemporaryDirectory() as cache:
            runs = [_launch(FIRST_PATH.format(call), cache) for _ in range(6)]
        seconds, peak = np.median(runs[1:], axis=0)
        rows.append([f"2-D {kind}", duration(runs[0][0]), duration(seconds), f"{peak:.0f} MB"])
    print_table("scene, first run ever, later runs, their peak memory", rows)


def _launch(script, cache):
    began = time.time()
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | {"NUMBA_CACHE_DIR": cache},
        cwd=Path(__file__).parent,
        capture_output=True,
        check=True,
    )
    solved, peak = map(float, done.stdout.split()[-2:])
    return solved - began, peak


def main():
    parts = {part.__name__: part for part in (growth, threads, stopping, starting)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="smaller scenes and fewer runs")
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    options = parser.parse_args()
    for name in options.only:
        parts[name](options.quick)


if __name__ == "__main__":
    main()
