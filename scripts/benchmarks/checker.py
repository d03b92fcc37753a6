"""HZMP with only a validity checker, beside OMPL's planners with the same one.

Each has 1 s at a resolution of 1e-3, counted from constructing the planner, so with our probing.
Every final path is judged by an exact test, or by one that is over a hundred times finer. A path
that collides is counted, and keeps its cost. AIT* and EIT* need OMPL 1.7.0.
"""

import argparse
import itertools
import math
import statistics
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from support.checker_problems import Problem, families
from ompl import geometric as og
from ompl import util as ou

from hzmp_ompl import HZMP, exit_cleanly
from hzmp_ompl.benchmark.peers import solve_peer
from hzmp_ompl.plugin import bindings
from hzmp_ompl.plugin.probed_states import Slate
from hzmp_ompl.plugin.spaces import state_values

RESOLUTION = 1e-3
PEERS = {"BIT*": "BITstar", "AIT*": "AITstar", "EIT*": "EITstar", "RRT-Connect": "RRTConnect"}


class Outcome(NamedTuple):
    first: float
    cost: float
    calls: int
    collides: bool


def set_up(problem: Problem, calls: list[int]) -> Any:
    """A `SimpleSetup` whose checker counts its calls in `calls[0]`."""
    setup, is_valid = og.SimpleSetup(problem.space()), problem.is_valid
    si = setup.getSpaceInformation()

    def counted(state: Any) -> bool:
        calls[0] += 1
        return is_valid(state)

    bindings.set_checker_function(setup, counted)
    si.setStateValidityCheckingResolution(RESOLUTION)
    si.setup()
    slate = Slate(si)
    ends = [bindings.copied_state(si, slate.write(p)) for p in (problem.start, problem.goal)]
    setup.setStartAndGoalStates(ends[0].owner, ends[1].owner)
    setup.setOptimizationObjective(bindings.native_path_length(si))
    return setup


def simplify_until(setup: Any, deadline: float) -> None:
    """Simplify again and again: more rounds than OMPL's one go on shortening the path."""
    simplifier, best = og.PathSimplifier(setup.getSpaceInformation()), setup.getSolutionPath()
    while (left := deadline - time.perf_counter()) > 0:
        path = og.PathGeometric(best)
        if simplifier.simplify(path, left, False) and path.length() < best.length():
            setup.getProblemDefinition().addSolutionPath(path)
            best = path


def run(problem: Problem, name: str, seconds: float, seed: int) -> Outcome:
    calls = [0]
    setup = set_up(problem, calls)
    si, began = setup.getSpaceInformation(), time.perf_counter()
    planner = HZMP(si, seed=seed) if name == "HZMP" else getattr(og, PEERS[name])(si)
    setup.setPlanner(planner)
    setup.setup()
    history = solve_peer(planner, setup.getProblemDefinition(), False, began, seconds, 1.0)[1]
    first = history[0][0] if history else time.perf_counter() - began
    if not setup.haveExactSolutionPath():
        return Outcome(math.inf, math.inf, calls[0], False)
    if name == "RRT-Connect":
        simplify_until(setup, began + seconds)
    path, space = setup.getSolutionPath(), si.getStateSpace()
    rows = [state_values(space, path.getState(k)) for k in range(path.getStateCount())]
    return Outcome(first, path.length(), calls[0], problem.collides(np.array(rows)))


def row(family: str, name: str, outcomes: list[Outcome], optima: list[float]) -> str:
    first, cost, calls, collided = zip(*outcomes, strict=True)
    excess = [c / optimum - 1 for c, optimum in zip(cost, optima, strict=True)]
    known = not math.isnan(optima[0])
    cells = (
        f"{sum(map(math.isfinite, cost))}/{len(cost)}",
        f"{statistics.median(first) * 1e3:.0f} ms",
        f"{statistics.median(cost):.5g}",
        f"{statistics.median(excess):.3%}" if known else "",
        f"{max(excess):.3%}" if known else "",
        f"{statistics.median(calls):,.0f}",
        str(sum(collided)),
    )
    return f"| {family} | {name} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one run, and BIT* as the only peer")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=1.0)
    parser.add_argument("--only", default="", help="part of the names of the problems to run")
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[3] / "shared/data")
    options = parser.parse_args()
    exit_cleanly()
    ou.setLogLevel(ou.LOG_NONE)
    peers = ["BIT*"] if options.quick else [p for p in options.peers if hasattr(og, PEERS[p])]
    print("Medians, but for the worst excess over the optimum and the count of collisions.\n")
    print("| problem | planner | solved | first path | cost | excess | worst | calls | collide |")
    print("|---|---|--:|--:|--:|--:|--:|--:|--:|")
    for family, series in families(options.data).items():
        if options.only in family:
            problems = list(itertools.islice(series(), 1 if options.quick else options.runs))
            run(problems[0], "HZMP", 0.0, 0)  # loads the kernels
            outcomes: dict[str, list[Outcome]] = {name: [] for name in ("HZMP", *peers)}
            for (seed, problem), name in itertools.product(enumerate(problems), outcomes):
                outcomes[name].append(run(problem, name, options.seconds, seed))
            for name, found in outcomes.items():
                print(row(family, name, found, [p.optimum for p in problems]), flush=True)


if __name__ == "__main__":
    main()
