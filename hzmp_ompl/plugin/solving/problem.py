"""Reading a problem definition: its starts, and why an end is blocked."""

from typing import Any

from ompl import base as ob

from hzmp_ompl.plugin.bindings import quiet
from hzmp_ompl.plugin.checker import CarryingChecker
from hzmp_ompl.plugin.goals.samples import states_of

_OUT_OF_BOUNDS = "it is out of bounds, as is any quaternion that is not of unit length"


def valid_starts(planner: Any) -> list[Any]:
    """The start states that are in bounds and valid. They belong to the problem."""
    inputs = planner.getPlannerInputStates()  # `getStartState` would free them on OMPL 2.0
    inputs.restart()
    starts = []
    while (state := inputs.nextStart()) is not None:
        starts.append(state)
    return starts


def why_blocked(planner: Any) -> str:
    """A colon and the cause of a blocked start or goal, such as what a robot touches; or ""."""
    si, goal, fault = planner.getSpaceInformation(), planner.getProblemDefinition().getGoal(), None
    checker = si.getStateValidityChecker()
    if not isinstance(checker, CarryingChecker) or checker.robot is None:
        states = states_of(goal) if isinstance(goal, ob.GoalState | ob.GoalStates) else []
        with quiet():
            outside = states and not any(map(si.satisfiesBounds, states)) and valid_starts(planner)
        return f": {_OUT_OF_BOUNDS}" if outside else ""
    checker.take_fault()
    with quiet():
        if not valid_starts(planner):  # the only safe way to reach the starts on OMPL 2.0
            fault = checker.take_fault()
        elif isinstance(goal, ob.GoalState | ob.GoalStates):
            fault = None if all(map(checker.isValid, states_of(goal))) else checker.take_fault()
        else:
            fault = getattr(goal, "fault", None)
    return f": {fault}" if fault else ""
