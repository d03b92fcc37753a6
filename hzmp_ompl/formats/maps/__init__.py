"""Maps of the plane: occupancy grids and polygons. A reader is imported on first use."""

from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats, as_point, format_point
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene import Scene

_IMAGES = ("png", "pgm", "pbm", "ppm", "pnm", "bmp", "gif", "jpg", "jpeg", "tif", "tiff", "webp")
KINDS = {
    ".geojson": "GeoJSON file",
    ".wkt": "WKT file",
    ".yaml": "ROS map",
    ".yml": "ROS map",
    ".map": "Moving AI map",
    ".mesh": "Polyanya mesh",
    ".npy": "array",
} | {f".{name}": "image" for name in _IMAGES}
"""The kind of map that each extension stands for."""

OPTIONS = {
    "walkable": ("GeoJSON file", "WKT file"),
    "crs": ("GeoJSON file", "WKT file"),
    "unknown": ("ROS map", "image", "array"),
    "resolution": ("image", "array", "Moving AI map"),
    "origin": ("image", "array", "Moving AI map"),
}
"""The kinds that each option of `load_scene` applies to."""


def read_map(kind: str, source: Any, document: Any, radius: float, **options: Any) -> Scene:
    """The scene of a map of one of the `KINDS`. `document` is what a GeoJSON file holds."""
    if kind in ("GeoJSON file", "WKT file", "Polyanya mesh"):
        from hzmp_ompl.formats.maps.geojson import read_geojson
        from hzmp_ompl.formats.maps.layers import layer_scene
        from hzmp_ompl.formats.maps.polyanya import read_polyanya
        from hzmp_ompl.formats.maps.wkt import read_wkt

        if kind == "Polyanya mesh":
            return layer_scene(read_polyanya(source), source, radius, walkable=True)
        layer = read_wkt(source) if kind == "WKT file" else read_geojson(document, source)
        return layer_scene(layer, source, radius, **options)
    if kind == "ROS map":
        from hzmp_ompl.formats.maps.ros import read_ros_map

        return read_ros_map(source, **options)
    from hzmp_ompl.formats.maps.arrays import read_array
    from hzmp_ompl.formats.maps.cells import grid_scene
    from hzmp_ompl.formats.maps.images import read_image
    from hzmp_ompl.formats.maps.moving_ai import read_moving_ai

    readers = {"image": read_image, "array": read_array, "Moving AI map": read_moving_ai}
    return grid_scene(readers[kind](source), source, **options)


def projected_bounds(scene: Scene, low: Any, high: Any) -> dict[str, Floats]:
    """The bounds in metres around a box in the file's coordinates. Empty if none is given."""
    if scene.projection is None or (low is None and high is None):
        return {}
    if low is None or high is None:
        raise InputError("with a crs, give both low and high, or neither")
    (west, south), (east, north) = as_point(low, "low", 2), as_point(high, "high", 2)
    ring = np.array([[west, south], [east, south], [east, north], [west, north], [west, south]])
    if west >= east or south >= north:
        raise InputError(f"low {format_point(ring[0])} is not below high {format_point(ring[2])}")
    outline = scene.projection.line_to_plane(ring)
    return {"low": outline.min(axis=0), "high": outline.max(axis=0)}
