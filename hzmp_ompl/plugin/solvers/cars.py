"""The solver of OMPL's Dubins and Reeds-Shepp spaces."""

from typing import Any

from ompl import base as ob

from hzmp_ompl.errors import UnsupportedProblemError
from hzmp_ompl.plugin.bindings import overrides
from hzmp_ompl.plugin.objectives.costing import Costing
from hzmp_ompl.plugin.solvers.straight import StraightSolver
from hzmp_ompl.plugin.wheels.sources import CarSources

_COST_METHODS = ("motionCost", "combineCosts", "isCostBetterThan", "terminalCost", "initialCost")


class CarSolver(StraightSolver):
    """Goals, checks and solutions are as for straight motions, and only the engines differ."""

    sources_class = CarSources

    def _read_costing(self, problem: Any) -> Costing:
        has_objective = problem.hasOptimizationObjective()
        objective = problem.getOptimizationObjective() if has_objective else None
        is_length = not has_objective or (
            isinstance(objective, ob.PathLengthOptimizationObjective)
            and not overrides(objective, *_COST_METHODS)
        )
        if not is_length or self.settings.preference is not None:
            raise UnsupportedProblemError(
                "in a car's space HZMP minimises path length only; use RRTstar or BITstar"
            )
        return Costing(objective)
