"""The paper's benchmark in 2-D: times to a first path and to the proved optimum, beside peers.

Each time runs from constructing the planner to the return of `SimpleSetup.solve`, so it counts
our build. Runs are made in two orders: one planner's in a row, as in OMPL's `Benchmark`, and in
turns, so that each of ours finds the processor's caches emptied by a peer. It needs OMPL 1.7.0.
"""

import itertools
import math
import statistics
from collections import defaultdict
from functools import partial

from measuring import duration, parser_with_full, print_table, start_ompl, timed
from ompl import base as ob
from ompl import geometric as og
from support.scene_runs import run_given_the_scene, run_peer
from support.scenes import solvable_scenes

from hzmp_ompl import FreeSpace

WORLDS = 50
LIMIT = 0.99  # seconds; from 1 on, OMPL starts a thread to watch the time


class Idle(ob.Planner):
    """Joins the start to the goal whatever lies between: the least that a Python planner costs."""

    def __init__(self, si):
        super().__init__(si, "Idle")

    def solve(self, _):
        problem, path = self.getProblemDefinition(), og.PathGeometric(self.getSpaceInformation())
        path.append(problem.getStartState(0))
        path.append(problem.getGoal().getState())
        problem.addSolutionPath(path, False, 0.0, "Idle")
        return ob.PlannerStatus(ob.PlannerStatus.EXACT_SOLUTION)


def first_path(scene, name):
    return run_peer(scene, name, LIMIT, enough=1e300)[:2]


def proved(scene):
    seconds, cost, _, planner = run_given_the_scene(scene, LIMIT)
    return (seconds if planner.result.optimal else math.inf), cost


def proved_once_built(free_space):
    result, seconds = timed(free_space.plan)
    return (seconds if result.optimal else math.inf), result.cost


def idle(scene):
    return run_given_the_scene(scene, LIMIT, Idle)[0], math.nan


def main():
    runs = 10 if parser_with_full(__doc__, "10 runs a world, not 2").parse_args().full else 2
    start_ompl("EITstar")
    times, excesses = defaultdict(list), defaultdict(list)
    for scene in itertools.islice(solvable_scenes("defaultRandomRectangles2D"), WORLDS):
        built = FreeSpace(scene)
        optimum = built.plan().cost
        planners = {
            "EIT*: first path": partial(first_path, scene, "EITstar"),
            "`HZMP`: proved optimum with the build": partial(proved, scene),
            "RRT-Connect: first path": partial(first_path, scene, "RRTConnect"),
            "`FreeSpace.plan`: proved optimum once built": partial(proved_once_built, built),
            "BIT*: first path": partial(first_path, scene, "BITstar"),
            "a Python planner that does nothing": partial(idle, scene),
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
    print(f"Medians over {WORLDS} worlds, {runs} runs in each order; EIT* at its best.\n")
    speeds = "in a row, times faster than EIT*, in turns, times faster than EIT*"
    print_table(f"planner, {speeds}, above the optimum", rows)


if __name__ == "__main__":
    main()
