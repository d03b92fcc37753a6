"""The solver of OMPL's Dubins and Reeds-Shepp spaces."""

from typing import Any

from hzmp_ompl.errors import UnsupportedProblemError
from hzmp_ompl.plugin.objectives.costing import Costing
from hzmp_ompl.plugin.objectives.reading import is_path_length
from hzmp_ompl.plugin.solvers.straight import StraightSolver
from hzmp_ompl.plugin.wheels.sources import CarSources


class CarSolver(StraightSolver):
    """Goals, checks and solutions are as for straight motions, and only the engines differ."""

    sources_class = CarSources

    def _read_costing(self, problem: Any) -> Costing:
        objective = (
            problem.getOptimizationObjective() if problem.hasOptimizationObjective() else None
        )
        if not is_path_length(objective) or self.settings.preference is not None:
            raise UnsupportedProblemError(
                "in a car's space HZMP minimises path length only; use RRTstar or BITstar"
            )
        return Costing(objective)
