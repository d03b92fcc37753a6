"""OMPL's and PDT's objectives: the median cost after 1 s, beside RRT*, BIT*, AIT* and EIT*.

Every planner has the same Python validity checker and the same objective. HZ-MP is not told the
geometry. The resolution is 0.01 of the space's extent. It needs OMPL 1.7.0.
"""

import dataclasses
import math
import signal
import statistics

from measuring import in_fork, parser_with_full, print_table, start_ompl
from ompl import base as ob

from hzmp_ompl.benchmark.config.contexts import build_context
from hzmp_ompl.benchmark.config.experiment import RunRequest
from hzmp_ompl.benchmark.config.fields import Fields
from hzmp_ompl.benchmark.config.files import default_config, merge_patch
from hzmp_ompl.benchmark.config.planners import read_planners
from hzmp_ompl.benchmark.running.single_run import Runner

PLANNERS = {
    "HZ-MP": "checkerHZMP",
    "RRT*": "defaultRRTstar",
    "BIT*": "defaultBITstar",
    "AIT*": "defaultAITstar",
    "EIT*": "defaultEITstar",
}
SECONDS = 1.0
PATIENCE = 4  # seconds, after which a run counts as hung
RESOLUTION = 0.01


def ridges(state, dimension):
    """Cheap valleys wind between dear ridges, on every axis."""
    waves = sum(math.sin(9 * state[k] + 2 * state[k - 1]) ** 2 for k in range(1, dimension))
    return 1 + 4 * waves / (dimension - 1) + 2 * math.cos(7 * state[0]) ** 2


class Ridges(ob.StateCostIntegralObjective):
    def __init__(self, si):
        super().__init__(si, True)
        self.dimension = si.getStateDimension()

    def stateCost(self, state):
        return ob.Cost(ridges(state, self.dimension))


class RidgesRunner(Runner):
    """It plans for a Python objective, in place of the context's."""

    def _setup(self, spec):
        setup = self._setup_for_length(spec)
        self.objective = Ridges(setup.getSpaceInformation())
        setup.setOptimizationObjective(self.objective)
        return setup


CASES = [
    *((f"defaultCenterSquare{n}D", "ridges") for n in (2, 4, 8)),
    *((f"defaultWallGap{n}D", "defaultReciprocalClearance") for n in (2, 8)),
    ("defaultRandomRectangles2D", "defaultPotentialField"),
    ("defaultRandomRectangles2D", "defaultMaxMinClearance"),
    ("defaultRandomRectangles4D", "defaultMaxMinClearance"),
    ("defaultNarrowPassage4D", "defaultMaxMinClearance"),
]


def runner_of(name, objective):
    is_own = objective == "ridges"
    changes = {"objective": "defaultReciprocalClearance" if is_own else objective}
    config = Fields(merge_patch(default_config(), {"context": {name: changes}}))
    context = build_context(name, config.definition("context", name), config, seed=1)
    context = dataclasses.replace(context, max_time=SECONDS, resolution=RESOLUTION)
    specs, _ = read_planners(config, list(PLANNERS.values()), context.dimension)
    runner = (RidgesRunner if is_own else Runner)(context)
    runner.prepare(specs)
    return runner, context, specs


def final_cost(runner, context, spec, seed):
    """Infinity without a path, after a crash, or if it hangs."""

    def work(send):
        signal.alarm(PATIENCE)
        request = RunRequest(spec, 0, seed, context.queries, SECONDS)
        history = runner.run(request).outcomes[0].history
        send(history[-1][1] if history else math.inf)

    cost = in_fork(work)
    return math.inf if cost is None else cost


def rows(runs):
    for name, objective in CASES:
        runner, context, specs = runner_of(name, objective)
        medians = [
            statistics.median(final_cost(runner, context, spec, 1 + seed) for seed in range(runs))
            for spec in specs
        ]
        ratios = [f"{median / medians[0]:.3f}" for median in medians[1:]]
        yield [name[7:], objective.removeprefix("default"), f"{medians[0]:.5g}", *ratios]


def main():
    runs = 11 if parser_with_full(__doc__, "11 runs each, not 3").parse_args().full else 3
    start_ompl("AITstar", "EITstar")
    print("Each peer's median is given over ours. MaxMinClearance costs 1 / the clearance.\n")
    print_table(f"world, objective, {', '.join(PLANNERS)}", rows(runs))


if __name__ == "__main__":
    main()
