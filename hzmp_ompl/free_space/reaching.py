"""`FreeSpace.inverse_kinematics`, and what it shares with straight moves."""

from typing import Any

from hzmp_ompl.arrays import Floats, as_count, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.checking import LastCheck
from hzmp_ompl.robot import LinkGoal, Robot
from hzmp_ompl.worlds.robot import inverse


def inverse_kinematics(
    mover: Any, last_check: LastCheck, goal: Any, near: Any, count: int | None, seed: int
) -> Floats:
    """See `FreeSpace.inverse_kinematics`."""
    robot = arm_of(mover, "inverse_kinematics")
    if not isinstance(goal, LinkGoal):
        raise InputError(f"the goal must be a PoseGoal or an AllOf, not {brief(goal)}")
    space = mover.place.metric  # unlike the robot, it has bounds for a base that drives
    near = (space.low + space.high) / 2 if near is None else robot.configuration(near, "near")
    if count is not None:
        count = as_count(count, "count", 1)
    inverse.warm_up()
    validity: Any = last_check.validity()
    kinematics: inverse.InverseKinematics = mover.kinematics(goal, validity.world)
    return kinematics.nearest(near, as_count(seed, "seed"), count)


def arm_of(mover: Any, caller: str) -> Robot:
    """The mover's robot. Raises `InputError` for a point or a rigid body."""
    robot: Robot | None = mover.robot
    if robot is None or robot.space != "joints":
        raise InputError(
            f"{caller} needs a robot with joints: FreeSpace(scene, robot=load_robot(…))"
        )
    return robot
