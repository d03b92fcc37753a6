"""GeoJSON and WKT, as obstacles or as the walkable area."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely

from hzmp_ompl.arrays import LARGEST, Floats, as_array, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.text import FilePath, bracket_depths, naming, read_text, warn
from hzmp_ompl.scene import Polytope, Scene, Shape
from hzmp_ompl.scene.fields import items
from hzmp_ompl.scene.geojson import geometry_from_geojson
from hzmp_ompl.scene.polygons import repaired, simple_parts

_ROOM = 0.1  # on each side of the extent, as a share of its longer side
_GEOGRAPHIC = re.compile(r"CRS:?84|\b(4326|4269|4258|4979)\b")
_WKT_START = re.compile(r"[\s,;\"]*(?:SRID=(\d+);)?\s*", re.IGNORECASE)
_WKT_EMPTY = re.compile(r"[a-z]+(?: +[ZM]+)? +EMPTY\b", re.IGNORECASE)


class Layer(NamedTuple):
    """The geometries of a file by their place in it, and the reference system that it declares."""

    geometries: dict[str, Shape]
    crs: str = ""


def read_geojson(document: Any, path: FilePath) -> Layer:
    """The geometries of a FeatureCollection, a Feature or a bare geometry."""
    with naming(path):
        found = {name: geometry_from_geojson(part, name) for name, part in _features(document)}
    return Layer(found, str(document.get("crs") or "") if isinstance(document, dict) else "")


def read_wkt(path: FilePath) -> Layer:
    """The geometries of a file of WKT or EWKT, one after another. A # begins a comment."""
    text = re.sub("#.*", "", read_text(path)).replace("\xa0", " ")
    found: dict[str, Shape] = {}
    crs, begin, line = "", 0, 1
    with naming(path):
        places, depths = bracket_depths(text, "(", ")")
        for end in [*(places[depths == 0] + 1).tolist(), len(text)]:
            while (start := _WKT_START.match(text, begin, end)) and start.end() < end:
                empty = _WKT_EMPTY.match(text, start.end(), end)
                stop = empty.end() if empty else end
                name = f"line {line + text.count(chr(10), begin, start.end())}"
                name += f", geometry {len(found) + 1}" * bool(found)
                found[name] = _parse_wkt(text[start.end() : stop], name)
                crs, line, begin = start[1] or crs, line + text.count("\n", begin, stop), stop
    return Layer(found, crs)


def layer_scene(layer: Layer, path: FilePath, radius: float, walkable: bool = False) -> Scene:
    """The scene of a layer, bounded by its extent with room for a robot to pass all round."""
    with naming(path):
        parts = _valid_parts(layer, path)
        areas = [part for part in parts if isinstance(part, shapely.Polygon)]
        if not (areas if walkable else parts):
            raise InputError(f"it has no {'polygon to walk on' if walkable else 'geometry'}")
        if walkable and len(areas) < len(parts):
            warn(path, f"{len(parts) - len(areas)} points and lines have no area, and are ignored")
        points = shapely.get_coordinates(areas if walkable else parts)
        low, high = points.min(axis=0), points.max(axis=0)
        room = _ROOM * ((high - low).max() or 1.0)
        if walkable:
            low, high = low - room / 10, high + room / 10
            parts = _outside(areas, low, high)
        else:
            low, high = low - room - 2 * radius, high + room + 2 * radius
        scene = Scene(low, high, parts)
    if _look_like_degrees(points, layer.crs):
        warn(
            path,
            "the coordinates look like degrees of longitude and latitude, but are taken as "
            "planar; project them to metres for true lengths and a true robot radius",
        )
    return scene


def _features(document: Any) -> Iterator[tuple[str, Any]]:
    def kind(value: Any) -> str:
        return str(value.get("type")).strip().lower() if isinstance(value, dict) else ""

    features = {"": document}
    if kind(document) == "featurecollection":
        listed = items(document.get("features"), "features")
        features = {f"features[{i}].": feature for i, feature in enumerate(listed)}
    for prefix, feature in features.items():
        if kind(feature) != "feature":
            yield prefix.rstrip(".") or "geometry", feature
        elif "geometry" not in feature:
            raise InputError(f"{prefix}geometry is missing")
        elif feature["geometry"] is not None:
            yield f"{prefix}geometry", feature["geometry"]


@np.errstate(all="ignore")  # numbers that overflow are refused later, by name
def _parse_wkt(text: str, name: str) -> Shape:
    try:
        geometry = shapely.from_wkt(text)
    except (shapely.errors.ShapelyError, NotImplementedError, UnicodeError) as error:
        cause = " ".join(str(error).split()).partition("Exception: ")[2] or str(error)
        if "closed linestring" in cause and (geometry := shapely.from_wkt(text, on_invalid="fix")):
            return geometry
        raise InputError(f"{name}: {brief(text[:60])} is not valid WKT: {cause[:120]}") from None
    if re.search("CURVE|CIRCULAR|SURFACE", text, re.IGNORECASE):
        raise InputError(f"{name}: curves are not supported; convert them to straight segments")
    return geometry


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


def _look_like_degrees(points: Floats, crs: str) -> bool:
    """Degrees are in range, and lie in a patch that is small or finely measured, away from 0."""
    if (np.abs(points) > (180, 90)).any():
        return False
    if crs:
        return bool(_GEOGRAPHIC.search(crs))
    extent, distance = np.ptp(points, axis=0).max(), np.hypot(*points.T).min()
    fine = np.mean(np.abs(points - points.round(3)) > 1e-9) > 0.5
    return bool(0 < extent < distance * (0.5 if fine else 0.02))
