"""Polygons, lines and points from a file, as obstacles or as the walkable area."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from hzmp_ompl.arrays import LARGEST, Floats, as_array
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.maps.geographic import planar_doubt, projected
from hzmp_ompl.formats.text import FilePath, naming, warn
from hzmp_ompl.scene import Polytope, Scene, Shape
from hzmp_ompl.scene.polygons import repaired, simple_parts

_ROOM = 0.1  # on each side of the extent, as a share of its longer side
_ROOM_ON_EARTH = 1.0  # the ground goes on beyond the last obstacle, and trips begin there


class Layer(NamedTuple):
    """What a file of vectors holds.

    Attributes:
        geometries: By their place in the file.
        crs: The reference system that the file declares, "" if it does not, None if it cannot.
        walls: Lines that block even within a walkable area.
    """

    geometries: dict[str, Shape]
    crs: str | None = None
    walls: tuple[Shape, ...] = ()


def layer_scene(
    layer: Layer, path: FilePath, radius: float, walkable: bool = False, crs: Any = None
) -> Scene:
    """The scene of a layer, bounded by its extent with room for a robot to pass all round."""
    with naming(path):
        parts = _valid_parts(layer, path)
        areas = [part for part in parts if isinstance(part, shapely.Polygon)]
        if not (areas if walkable else parts):
            raise InputError(f"it has no {'polygon to walk on' if walkable else 'geometry'}")
        if walkable and len(areas) < len(parts):
            warn(path, f"{len(parts) - len(areas)} points and lines have no area, and are ignored")
        parts, projection = areas if walkable else parts, None
        if crs is not None:
            planar, projection, doubts = projected(parts, crs, layer.crs or "")
            parts = list(simple_parts([repaired(part, "a polygon") for part in planar]))
        points = shapely.get_coordinates(parts)
        if crs is None:
            doubts = [] if layer.crs is None else [planar_doubt(points, layer.crs)]
        low, high = points.min(axis=0), points.max(axis=0)
        size = (high - low).max() or 1.0
        if walkable:
            room = _ROOM * size / 10
            parts = [*_outside(parts, low - room, high + room), *layer.walls]
        else:
            room = (_ROOM if crs is None else _ROOM_ON_EARTH) * size + 2 * radius
        scene = Scene(low - room, high + room, parts, projection=projection)
    for doubt in filter(None, doubts):
        warn(path, doubt)
    return scene


def _valid_parts(layer: Layer, path: FilePath) -> list[Shape]:
    """Polygons, lines and points, each valid. Parts of a multipolygon may touch or overlap."""
    names, geometries = list(layer.geometries), np.array([*layer.geometries.values()], object)
    points, owner = shapely.get_coordinates(geometries, return_index=True)
    for index in owner[~(np.abs(points) <= LARGEST).all(axis=1)]:
        as_array(points[owner == index], names[index], 2)  # raises
    faults = []
    for index in np.flatnonzero(~shapely.is_valid(geometries)):
        name, parts = names[index], simple_parts(geometries[index])
        faults += [f"{name}: {shapely.is_valid_reason(p)}" for p in parts if not p.is_valid]
        geometries[index] = shapely.GeometryCollection([repaired(p, name) for p in parts])
    if faults:
        count = "1 invalid polygon" if len(faults) == 1 else f"{len(faults)} invalid polygons"
        warn(path, f"repaired {count} ({'the first is ' * (len(faults) > 1)}{faults[0]})")
    return list(simple_parts(geometries))


def _outside(areas: list[Shape], low: Floats, high: Floats) -> list[Shape]:
    """What no area covers. Four half-planes block all beyond, in case the bounds are widened."""
    size = high - low
    world = shapely.box(*(low - size), *(high + size))
    normals, offsets = np.vstack([np.eye(2), -np.eye(2)]), np.r_[low - size / 2, -high - size / 2]
    beyond = map(Polytope, normals[:, None], offsets[:, None])
    return [*simple_parts(world.difference(shapely.union_all(areas))), *beyond]
