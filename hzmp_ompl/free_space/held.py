"""The values that a query gives to joints that are not planned, such as a gripper's."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from hzmp_ompl.errors import InputError
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.limits import sensor_error


def held_joints(robot: Robot, start: Any, goal: Any) -> dict[str, float]:
    """The unplanned joints that a start puts elsewhere than the robot has them.

    They cannot move. So a goal that contradicts the start raises `InputError`, and one that
    moves a joint of which the start says nothing is warned of.
    """
    holding = robot.holding(start)
    for each in goal if isinstance(goal, Sequence) and not isinstance(goal, str) else [goal]:
        if isinstance(each, str | Mapping):
            _check_goal(holding, start, each)
    return _moved(robot, holding)


def _moved(before: Robot, after: Robot) -> dict[str, float]:
    return {name: x for name, x in after.locked.items() if x != before.held_value(name)}


def _check_goal(robot: Robot, start: Any, goal: str | Mapping[str, float]) -> None:
    moved = _moved(robot, robot.holding(goal, "the goal"))
    for joint in (joint for joint in robot.tree if joint.name in moved):
        held, wanted = robot.held_value(joint.name), moved[joint.name]
        gap = wanted - held
        if joint.kind == "continuous":
            gap = math.remainder(gap, math.tau)
        if abs(gap) <= sensor_error(joint):
            continue
        text = f"the goal puts joint {joint.name!r} at {wanted:.6g}, but it is not planned"
        if _gives_value(robot, start, joint.name):
            raise InputError(f"{text}, and the start has it at {held:.6g}")
        warnings.warn(f"{text}, and stays at {held:.6g}", stacklevel=4)


def _gives_value(robot: Robot, start: Any, joint: str) -> bool:
    """Whether a start names a joint, or one that mimics it."""
    values = robot.states[start] if isinstance(start, str) else start
    followers = [each.name for each in robot.tree if each.mimic and each.mimic.leader == joint]
    return isinstance(values, Mapping) and any(name in values for name in (joint, *followers))
