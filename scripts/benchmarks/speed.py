"""The paper's benchmark in 2-D: times to a first path and to the proved optimum, beside peers.

Each time runs from constructing the planner to the return of `SimpleSetup.solve`, so it counts
our build. Runs are made in two orders: one planner's in a row, as in OMPL's `Benchmark`, and in
turns, so that each of ours finds the processor's caches emptied by a peer. It needs OMPL 1.7.0.
"""

import argparse
import itertools
import statistics
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from measuring import duration, print_table
from ompl import base as ob
from ompl import geometric as og
from ompl import util as ou

from hzmp_ompl import HZMP, FreeSpace, Scene, exit_cleanly, simple_setup
from hzmp_ompl.benchmark.config.contexts import load_context
from hzmp_ompl.benchmark.running.peers import peer_setup, set_query
from hzmp_ompl.search.base import Query

RESOLUTION = 1e-3
LIMIT = 0.99  # seconds; from 1 on, OMPL starts a thread to watch the time


class Idle(ob.Planner):
    """Joins the start to the goal whatever lies between: the least that a Python planner costs."""

    def __init__(self, si: Any) -> None:
        super().__init__(si, "Idle")

    def solve(self, _: Any) -> Any:
        problem, path = self.getProblemDefinition(), og.PathGeometric(self.getSpaceInformation())
        path.append(problem.getStartState(0))
        path.append(problem.getGoal().getState())
        problem.addSolutionPath(path, False, 0.0, "Idle")
        return ob.PlannerStatus(ob.PlannerStatus.EXACT_SOLUTION)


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


def run_python(scene: Scene, planner_class: type) -> tuple[float, float]:
    setup = simple_setup(scene)
    setup.getSpaceInformation().setup()
    seconds, cost, planner = timed(setup, planner_class)
    if planner_class is Idle:
        return seconds, float("nan")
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
        planners = {
            "EIT*: first path": partial(run_peer, scene, query, "EITstar"),
            "`HZMP`: proved optimum with the build": partial(run_python, scene, HZMP),
            "RRT-Connect: first path": partial(run_peer, scene, query, "RRTConnect"),
            "`FreeSpace.plan`: proved optimum once built": partial(run_built, FreeSpace(scene)),
            "BIT*: first path": partial(run_peer, scene, query, "BITstar"),
            "a Python planner that does nothing": partial(run_python, scene, Idle),
        }
        in_a_row = [name for name in planners for _ in range(runs)]
        for order, names in enumerate((in_a_row, list(planners) * runs)):
            for name in names:
                seconds, cost = planners[name]()
                times[name, order].append(seconds)
                excesses[name].append(cost / optimum - 1)
    rows, peer = [], min(statistics.median(times["EIT*: first path", order]) for order in (0, 1))
    for name, excess in excesses.items():
        row = [name]
        for order in (0, 1):
            median = statistics.median(times[name, order])
            row += [duration(median), f"{peer / median:.3g}"]
        rows.append([*row, f"{statistics.median(excess):.1%}".replace("nan%", "")])
    print(f"Medians over {worlds} worlds, {runs} runs in each order; EIT* at its best.\n")
    speeds = "in a row, times faster than EIT*, in turns, times faster than EIT*"
    print_table(f"planner, {speeds}, above the optimum", rows)


if __name__ == "__main__":
    main()
