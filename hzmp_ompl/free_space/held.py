"""The values that a query gives to joints that are not planned, such as a gripper's."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from hzmp_ompl.robot import Robot


def held_joints(robot: Robot, start: Any, goal: Any) -> dict[str, float]:
    """The unplanned joints that a start puts elsewhere than the robot has them.

    They cannot move. So a goal that contradicts the start raises `InputError`, and one that
    moves a joint of which the start says nothing is warned of.
    """
    holding = robot.holding(start)
    for each in goal if isinstance(goal, Sequence) and not isinstance(goal, str) else [goal]:
        if isinstance(each, str | Mapping) and (moved := holding.unplanned_move(each, start=start)):
            warnings.warn(moved, stacklevel=5)
    return {name: x for name, x in holding.locked.items() if x != robot.held_value(name)}
