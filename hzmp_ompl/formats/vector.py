"""These readers are in `hzmp_ompl.formats.maps`."""

from hzmp_ompl.formats.maps.vector import layer_scene, read_geojson, read_wkt

__all__ = ["layer_scene", "read_geojson", "read_wkt"]
