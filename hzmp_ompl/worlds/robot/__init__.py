"""A robot among obstacles, as a world: vector kernels driven by tables, for any robot."""

from hzmp_ompl.worlds.robot.checker import RobotChecker
from hzmp_ompl.worlds.robot.inverse import InverseKinematics
from hzmp_ompl.worlds.robot.world import RobotWorld, warm_up

__all__ = ["InverseKinematics", "RobotChecker", "RobotWorld", "warm_up"]
