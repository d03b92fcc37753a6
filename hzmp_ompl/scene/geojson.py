"""GeoJSON geometry objects as shapely geometries, with errors that name the faulty item."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from hzmp_ompl.arrays import Floats, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene.fields import items, numbers, suggestion
from hzmp_ompl.scene.shapes import Shape


def geometry_from_geojson(value: Any, name: str) -> Shape:
    """The geometry that a GeoJSON object describes. Heights are dropped and rings closed."""
    if not isinstance(value, dict) or not isinstance(value.get("type"), str):
        raise InputError(f"{name} must be a GeoJSON object with a type, not {brief(value)}")
    kind = value["type"].strip().lower()
    if kind == "geometrycollection":
        parts = enumerate(items(value.get("geometries"), f"{name}.geometries"))
        return shapely.GeometryCollection(
            [geometry_from_geojson(part, f"{name}.geometries[{i}]") for i, part in parts if part]
        )
    if kind.removeprefix("multi") not in _KINDS:
        known = [
            f"{many}{one}" for many in ("", "Multi") for one in ("Point", "LineString", "Polygon")
        ]
        hint = suggestion(kind, [*known, "GeometryCollection", "Feature", "FeatureCollection"])
        raise InputError(f"{name} has the unknown type {brief(value['type'])}; {hint}")
    single, several = _KINDS[kind.removeprefix("multi")]
    name += ".coordinates"
    if _is_empty(value.get("coordinates", 0)):
        return shapely.Polygon()
    coordinates = items(value.get("coordinates"), name)
    if kind.startswith("multi"):
        parts = enumerate(coordinates)
        return several([single(part, f"{name}[{i}]") for i, part in parts if not _is_empty(part)])
    return single(coordinates, name)


def polygon_from_rings(rings: Sequence[Floats], names: Sequence[str]) -> Shape:
    """The polygon of a shell and its holes, which need not be closed."""
    for ring, name in zip(rings, names, strict=True):
        if ring.shape[1] != 2:
            raise InputError(f"{name} has points of {ring.shape[1]} coordinates; a polygon is 2-D")
        if len(ring) < 3:
            raise InputError(f"{name} has {len(ring)} points; a ring needs at least 3")
    return shapely.Polygon(rings[0], rings[1:]) if len(rings) > 1 else shapely.polygons(rings[0])


def _is_empty(value: Any) -> bool:
    """Whether coordinates are null or hold no number, as programs write an empty geometry."""
    return value is None or (isinstance(value, list | tuple) and all(map(_is_hollow, value)))


def _is_hollow(value: Any) -> bool:
    return value is not None and _is_empty(value)


def _positions(value: Any, name: str) -> Floats:
    flat = [point[:2] if isinstance(point, list | tuple) else point for point in items(value, name)]
    points = numbers(flat, name, 2) if flat else np.empty((0, 2))
    if points.shape[1] != 2:
        raise InputError(f"{name} has a position without both x and y")
    return points


def _point(value: Any, name: str) -> Shape:
    return shapely.Point(_positions([value], name)[0])


def _line(value: Any, name: str) -> Shape:
    points = _positions(value, name)
    if len(points) < 2:
        raise InputError(f"{name} has {len(points)} points; a line needs at least 2")
    return shapely.LineString(points)


def _polygon(value: Any, name: str) -> Shape:
    rings = enumerate(items(value, name))
    kept = {f"{name}[{i}]": ring for i, ring in rings if i == 0 or not _is_empty(ring)}
    return polygon_from_rings(list(map(_positions, kept.values(), kept)), list(kept))


_KINDS = {
    "point": (_point, shapely.MultiPoint),
    "linestring": (_line, shapely.MultiLineString),
    "polygon": (_polygon, shapely.MultiPolygon),
}
