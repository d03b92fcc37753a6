"""The paper's benchmark in 2-D: times to a first path and to the proved optimum, beside peers.

Each time runs from constructing the planner to the return of `SimpleSetup.solve`, so it counts
our build. The planners take turns on each world, so none runs on warm caches. It needs OMPL 1.7.0.
"""

import argparse
import itertools
import statistics
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from ompl import base as ob
from ompl import geometric as og
from ompl import util as ou

from hzmp_ompl import HZMP, FreeSpace, Scene, exit_cleanly, simple_setup
from hzmp_ompl.benchmark.contexts import load_context
from hzmp_ompl.benchmark.peers import peer_setup, set_query
from hzmp_ompl.search.base import Query

RESOLUTION = 1e-3
LIMIT = 0.99  # seconds; from 1 on, OMPL starts a thread to watch the time


def solvable_worlds() -> Iterator[tuple[Scene, Query, float]]:
    """Worlds of 35 random boxes, each with its query and the length of its shortest path."""
    for seed in itertools.count():
        context = load_context("defaultRandomRectangles2D", seed)
        query = context.queries[0]
        scene = context.scene.replace(start=query.starts[0], goal=query.goal_low[0])
        result = FreeSpace(scene).plan()
        if result.status == "solved":
            yield scene, query, result.cost


def timed(setup: Any, planner_class: Callable[[Any], Any]) -> tuple[float, float, Any]:
    """The seconds to a path (infinite without one), its length, and the planner."""
    si = setup.getSpaceInformation()
    began = time.perf_counter()
    planner = planner_class(si)
    setup.setPlanner(planner)
    setup.solve(LIMIT)
    seconds = time.perf_counter() - began
    if not setup.haveExactSolutionPath():
        return float("inf"), float("inf"), planner
    return seconds, setup.getSolutionPath().length(), planner


def run_peer(scene: Scene, query: Query, name: str) -> tuple[float, float]:
    setup = peer_setup(scene, RESOLUTION)
    set_query(setup, query)
    setup.getOptimizationObjective().setCostThreshold(ob.Cost(1e300))  # any path will do
    return timed(setup, getattr(og, name))[:2]


def run_ours(scene: Scene) -> tuple[float, float]:
    setup = simple_setup(scene)
    setup.getSpaceInformation().setup()
    seconds, cost, planner = timed(setup, HZMP)
    return (seconds if planner.result.optimal else float("inf")), cost


def run_built(free_space: FreeSpace) -> tuple[float, float]:
    began = time.perf_counter()
    result = free_space.plan()
    return (time.perf_counter() - began if result.optimal else float("inf")), result.cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    worlds, runs = (5, 2) if parser.parse_args().quick else (50, 10)
    exit_cleanly()
    if not hasattr(og, "EITstar"):
        sys.exit("EIT* needs OMPL 1.7.0: pip install '.[pdt]'")
    ou.setLogLevel(ou.LOG_NONE)
    times, excesses = defaultdict(list), defaultdict(list)
    for scene, query, optimum in itertools.islice(solvable_worlds(), worlds):
        free_space = FreeSpace(scene)
        for _ in range(runs):
            outcomes = {
                "EIT*, first path": run_peer(scene, query, "EITstar"),
                "HZMP, proved optimum, build counted": run_ours(scene),
                "RRT-Connect, first path": run_peer(scene, query, "RRTConnect"),
                "`FreeSpace.plan`, proved optimum, already built": run_built(free_space),
            }
            for name, (seconds, cost) in outcomes.items():
                times[name].append(seconds)
                excesses[name].append(cost / optimum - 1)
    slowest = statistics.median(times["EIT*, first path"])
    print(f"Medians over {worlds} worlds, {runs} runs each.\n")
    print("| planner | time | times faster than EIT* | above the optimum |\n|---|--:|--:|--:|")
    for name, seconds in times.items():
        median, excess = statistics.median(seconds), statistics.median(excesses[name])
        print(f"| {name} | {median * 1e3:.3g} ms | {slowest / median:.3g} | {excess:.1%} |")


if __name__ == "__main__":
    main()
