"""The world of a ball or point among the triangles, voxels, points and shapes of a 3-D scene."""

from hzmp_ompl.worlds.solid.space import SolidSpace
from hzmp_ompl.worlds.solid.warming import example, update_example

__all__ = ["SolidSpace", "example", "update_example"]
