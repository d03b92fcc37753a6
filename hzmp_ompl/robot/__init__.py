"""Robots: their joints, the shapes of their links, and goals for a link's pose."""

from hzmp_ompl.robot.goals import AllOf, LinkGoal, PoseGoal
from hzmp_ompl.robot.rigid import rigid_body
from hzmp_ompl.robot.robot import Robot

__all__ = ["AllOf", "LinkGoal", "PoseGoal", "Robot", "rigid_body"]
