"""Reading a problem definition: its starts, its goal and its objective."""

from typing import Any

from ompl import base as ob

from hzmp_ompl.errors import UnsupportedProblemError
from hzmp_ompl.plugin.bindings import ompl_class, overrides
from hzmp_ompl.plugin.spaces import space_shape, state_values

_GOAL_METHODS = ("distanceGoal", "isSatisfied", "sampleGoal")
_COST_METHODS = ("motionCost", "combineCosts", "isCostBetterThan", "terminalCost", "initialCost")


def valid_starts(planner: Any) -> list[Any]:
    """The start states that are in bounds and valid. They belong to the problem."""
    inputs = planner.getPlannerInputStates()  # `getStartState` would free them on OMPL 2.0
    inputs.restart()
    starts = []
    while (state := inputs.nextStart()) is not None:
        starts.append(state)
    return starts


def listed_states(goal: Any) -> list[Any] | None:
    """The states of a goal that is all within its threshold of a fixed list of them, or None."""
    if type(goal) is ob.GoalState:
        return [goal.getState()]
    kind = ompl_class(goal)
    if kind not in ("GoalState", "GoalStates") or overrides(goal, *_GOAL_METHODS):
        return None
    if kind == "GoalState":
        return [goal.getState()]
    return [goal.getState(index) for index in range(goal.getStateCount())]


def goal_space(goal: Any) -> Any:
    """The state space whose bounds are the goal, or None for another kind of goal."""
    if isinstance(goal, ob.GoalSpace) and not overrides(goal, *_GOAL_METHODS):
        return goal.getSpace()
    return None


def query_key(si: Any, starts: list[Any], goal: Any) -> object:
    """A value that is equal for two queries only if a search for one serves the other."""
    space, states, box = si.getStateSpace(), listed_states(goal), goal_space(goal)
    if states is not None:
        target: object = [state_values(space, state) for state in states]
    else:
        target = goal if box is None else space_shape(box)
    return [state_values(space, start) for start in starts], target, goal.getThreshold()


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
