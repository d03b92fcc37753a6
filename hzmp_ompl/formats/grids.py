"""These readers are in `hzmp_ompl.formats.maps`."""

from hzmp_ompl.formats.maps.arrays import read_array
from hzmp_ompl.formats.maps.cells import grid_scene
from hzmp_ompl.formats.maps.images import read_image
from hzmp_ompl.formats.maps.moving_ai import read_moving_ai

__all__ = ["grid_scene", "read_array", "read_image", "read_moving_ai"]
