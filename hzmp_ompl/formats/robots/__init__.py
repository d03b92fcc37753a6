"""Robots from URDF, SRDF and xacro, and MoveIt's planning scenes and requests."""

from hzmp_ompl.formats.robots.loading import EXAMPLES, load_robot
from hzmp_ompl.formats.robots.moveit import load_planning_scene
from hzmp_ompl.formats.robots.request import Request, load_request

__all__ = ["EXAMPLES", "Request", "load_planning_scene", "load_request", "load_robot"]
