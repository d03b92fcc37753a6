"""These readers are in `hzmp_ompl.formats.maps`."""

from hzmp_ompl.formats.maps.ros import read_ros_map

__all__ = ["read_ros_map"]
