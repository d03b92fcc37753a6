"""Reading a problem definition: its starts and its objective."""

from typing import Any

from ompl import base as ob

from hzmp_ompl.errors import UnsupportedProblemError
from hzmp_ompl.plugin.bindings import overrides

_COST_METHODS = ("motionCost", "combineCosts", "isCostBetterThan", "terminalCost", "initialCost")


def valid_starts(planner: Any) -> list[Any]:
    """The start states that are in bounds and valid. They belong to the problem."""
    inputs = planner.getPlannerInputStates()  # `getStartState` would free them on OMPL 2.0
    inputs.restart()
    starts = []
    while (state := inputs.nextStart()) is not None:
        starts.append(state)
    return starts


def path_length_objective(problem: Any) -> Any:
    """The objective, or None. Raises `UnsupportedProblemError` unless it is path length."""
    if not problem.hasOptimizationObjective():
        return None
    objective = problem.getOptimizationObjective()
    if not isinstance(objective, ob.PathLengthOptimizationObjective) or overrides(
        objective, *_COST_METHODS
    ):
        raise UnsupportedProblemError(
            f"HZMP minimises path length only, not {type(objective).__name__}; "
            "use RRTstar or BITstar"
        )
    return objective
