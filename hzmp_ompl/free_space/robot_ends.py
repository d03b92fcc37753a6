"""The ends of a robot's path, held against those of its query."""

from collections.abc import Sequence

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.robot import LinkGoal, Robot
from hzmp_ompl.robot.goals import SOLVER_ERROR
from hzmp_ompl.worlds.metric import Metric, settled

_ROUNDING = 1e-9  # radians or metres: what wrapping an angle or scaling a quaternion may change


def with_given_ends(
    metric: Metric, path: Floats, start: Floats, goals: Sequence[Floats | LinkGoal]
) -> Floats:
    """A copy of a path with its ends as they were given.

    An end may lie past a limit by rounding, and a search brings all of its path within them.
    """
    path = path.copy()
    for row, given in ((0, [start]), (-1, goals)):
        states = [state for state in given if not isinstance(state, LinkGoal)]
        if any(state.tolist() == path[row].tolist() for state in states):
            continue
        for state in states:
            if is_same_state(metric, settled(metric.table, np.array([state]))[0], path[row]):
                path[row] = state
                break
    return path


def reached_goal(
    robot: Robot, metric: Metric, goals: Sequence[Floats | LinkGoal], state: Floats
) -> int | None:
    """The index of the first goal that `state` is in, or None."""
    for index, goal in enumerate(goals):
        if isinstance(goal, LinkGoal):
            if goal.excess(robot.link_poses(state), SOLVER_ERROR) == 0:
                return index
        elif is_same_state(metric, goal, state):
            return index
    return None


def is_same_state(metric: Metric, first: Floats, second: Floats) -> bool:
    """Whether two states differ by no more than whole turns, a quaternion's sign and rounding."""
    return (
        first.tolist() == second.tolist()
        or metric.relative_length(np.array([first, second])) <= _ROUNDING
    )
