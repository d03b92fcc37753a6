"""A scene as a JSON document, and back. Numbers survive the round trip bit for bit.

Version 2 added the 3-D solids, the names of shapes, a grid's `unknown` and the `projection`.
Version 3 added moving obstacles and the names of polytopes. A scene is written in the first version
that holds it.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene.fields import items, members, numbers, suggestion
from hzmp_ompl.scene.moving import Moving
from hzmp_ompl.scene.projection import Projection
from hzmp_ompl.scene.scene import Scene
from hzmp_ompl.scene.shapes import Ball, Box, BoxLattice, OccupancyGrid, Shape
from hzmp_ompl.scene.solids import (
    Capsule,
    Cuboid,
    Cylinder,
    PointCloud,
    Solid,
    TriangleMesh,
    as_indices,
)
from hzmp_ompl.scene.voxels import Voxels
from hzmp_ompl.sets.polytope import Polytope

VERSION = 3

Arrays = dict[str, np.ndarray]

_FREE, _BLOCKED, _UNKNOWN = b".#?"
_OPTIONAL = (
    "version",
    "about",
    "openings",
    "start",
    "goal",
    "robot_radius",
    "projection",
    "moving",
)
_ROD = {"center": 1, "radius": 0, "length": 0, "quaternion": 1}
# The shapes that are a few arrays: the key, the class, and each field's number of axes.
_NUMERIC: dict[str, tuple[Any, dict[str, int]]] = {
    "box": (Box, {"low": 1, "high": 1}),
    "ball": (Ball, {"center": 1, "radius": 0}),
    "halfspaces": (Polytope, {"A": 2, "b": 1}),
    "lattice": (BoxLattice, {"first": 1, "pitch": 1, "counts": 1, "size": 1}),
    "cuboid": (Cuboid, {"center": 1, "size": 1, "quaternion": 1}),
    "cylinder": (Cylinder, _ROD),
    "capsule": (Capsule, _ROD),
    "mesh": (TriangleMesh, {"vertices": 2, "triangles": 2}),
    "cloud": (PointCloud, {"points": 2}),
}


def scene_to_document(
    scene: Scene, about: str | None = None, arrays: Arrays | None = None
) -> dict[str, Any]:
    """The scene as plain lists, numbers and strings. `about` is a note for people.

    Given `arrays`, the tables of meshes, clouds and voxels go there, and the document names them.
    """
    document = {
        "version": _version_of(scene),
        "about": about,
        "low": scene.low.tolist(),
        "high": scene.high.tolist(),
        "start": None if scene.start is None else scene.start.tolist(),
        "goal": None if scene.goal is None else scene.goal.tolist(),
        "robot_radius": scene.robot_radius or None,
        "projection": scene.projection and scene.projection.to_document(),
        "obstacles": [_write_shape(shape, arrays) for shape in scene.obstacles],
        "openings": [_write_shape(shape, arrays) for shape in scene.openings] or None,
        "moving": [_write_moving(each) for each in scene.moving] or None,
    }
    return {key: value for key, value in document.items() if value is not None}


def scene_from_document(document: Any, arrays: Arrays | None = None) -> Scene:
    """The inverse of `scene_to_document`. Raises `InputError` that names the faulty item."""
    if isinstance(document, dict):
        _check_version(document.get("version", VERSION))
    members(document, "the scene", ("low", "high", "obstacles"), _OPTIONAL)
    given = {key: value for key, value in document.items() if value is not None}
    if not isinstance(given.get("about", ""), str):
        raise InputError(f"about must be text, not {brief(given['about'])}")
    return Scene(
        numbers(document["low"], "low", 1),
        numbers(document["high"], "high", 1),
        _read_shapes(document["obstacles"], "obstacles", arrays or {}),
        _read_shapes(given.get("openings", []), "openings", {}),
        numbers(given["start"], "start", 1) if "start" in given else None,
        numbers(given["goal"], "goal", 1) if "goal" in given else None,
        robot_radius=float(numbers(given.get("robot_radius", 0), "robot_radius", 0)),
        projection=Projection.from_document(given["projection"]) if "projection" in given else None,
        moving=_read_moving(given.get("moving", [])),
    )


def _check_version(value: Any) -> None:
    version = float(numbers(value, "version", 0))
    if version > VERSION:
        raise InputError(
            f"the scene has version {version:g}, and this hzmp-ompl reads {VERSION}: upgrade it"
        )
    if version not in (1, 2, 3):
        raise InputError(f"version must be 1, 2 or 3, not {brief(value)}")


def _version_of(scene: Scene) -> int:
    shapes = scene.obstacles + scene.openings
    if scene.moving or any(isinstance(shape, Polytope) and shape.name for shape in shapes):
        return 3
    return 2 if scene.projection or any(map(_needs_version_2, shapes)) else 1


def _needs_version_2(shape: Shape) -> bool:
    if isinstance(shape, OccupancyGrid):
        return shape.unknown is not None and bool((shape.unknown & shape.blocked).any())
    return isinstance(shape, Solid) or bool(_name(shape))


def _name(shape: Shape) -> dict[str, str]:
    return {"name": shape.name} if getattr(shape, "name", None) else {}


def _write_shape(shape: Shape, arrays: Arrays | None) -> dict[str, Any]:
    def written(value: Any) -> Any:
        if arrays is None or not isinstance(shape, Solid) or np.ndim(value) < 2:
            return np.asarray(value).tolist()
        key = f"scene_{len(arrays)}"
        arrays[key] = value
        return {"array": key}

    def fields(*names: str) -> dict[str, Any]:
        return {name: written(getattr(shape, name)) for name in names}

    if isinstance(shape, Polytope) and shape.hull_of is not None:
        points = shape.hull_of.tolist()
        return {"vertices": _name(shape) | {"points": points} if shape.name else points}
    for kind, (shape_class, axes) in _NUMERIC.items():
        if isinstance(shape, shape_class):
            return {kind: (_name(shape) if _takes_name(shape_class) else {}) | fields(*axes)}
    if isinstance(shape, Voxels):
        blocks = {"blocks": written(shape.blocks.reshape(-1, 6))}
        return {"voxels": _name(shape) | fields("resolution", "origin") | blocks}
    if isinstance(shape, OccupancyGrid):
        marks = np.where(shape.blocked, np.uint8(_BLOCKED), np.uint8(_FREE))
        if shape.unknown is not None:
            marks[shape.unknown & shape.blocked] = _UNKNOWN
        rows = [row.tobytes().decode() for row in marks]
        return {"grid": fields("resolution", "origin", "yaw") | {"rows": rows}}
    if shape.geom_type == "Polygon" and not shape.is_empty:
        shell, *holes = (
            np.array(r.coords)[:-1].tolist() for r in (shape.exterior, *shape.interiors)
        )
        return {"polygon": {"shell": shell} | ({"holes": holes} if holes else {})}
    return {"geometry": _write_geometry(shape)}


def _write_moving(moving: Moving) -> dict[str, Any]:
    track = {"times": moving.times.tolist(), "positions": moving.positions.tolist()}
    stays = {"stays": True} if moving.stays else {}
    return _name(moving) | {"shape": _write_shape(moving.shape, None)} | track | stays


def _write_geometry(geometry: Shape) -> dict[str, Any]:
    if geometry.geom_type == "GeometryCollection":
        return {"type": "GeometryCollection", "geometries": [*map(_write_geometry, geometry.geoms)]}
    if geometry.is_empty:
        return {"type": "Polygon", "coordinates": []}
    kind = "LineString" if geometry.geom_type == "LinearRing" else geometry.geom_type
    return {"type": kind, "coordinates": _as_lists(geometry.__geo_interface__["coordinates"])}


def _as_lists(value: Any) -> Any:
    return [_as_lists(item) for item in value] if isinstance(value, tuple | list) else value


def _read_shapes(entries: Any, name: str, arrays: Arrays) -> list[Shape]:
    return [
        _read_shape(entry, f"{name}[{i}]", arrays) for i, entry in enumerate(items(entries, name))
    ]


def _read_shape(entry: Any, name: str, arrays: Arrays) -> Shape:
    if not isinstance(entry, dict) or len(entry) != 1:
        raise InputError(
            f"{name} must be an object with one key, such as 'box', not {brief(entry)}"
        )
    ((kind, value),) = entry.items()
    if kind not in _READERS:
        raise InputError(f"{name} has the unknown key {brief(kind)}; {suggestion(kind, _READERS)}")
    try:
        return _READERS[kind](_with_arrays(value, arrays))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _read_moving(entries: Any) -> list[Moving]:
    moving = []
    for index, entry in enumerate(items(entries, "moving")):
        name = f"moving[{index}]"
        members(entry, name, ("shape", "times", "positions"), ("stays", "name"))
        shape = _read_shape(entry["shape"], f"{name} shape", {})
        try:
            times = numbers(entry["times"], "times", 1)
            positions = numbers(entry["positions"], "positions", 2)
            stays = entry.get("stays", False)
            moving.append(Moving(shape, times, positions, stays, name=entry.get("name")))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return moving


def _with_arrays(value: Any, arrays: Arrays) -> Any:
    """A shape's fields, with the arrays that they name in their place."""
    if not arrays or not isinstance(value, dict):
        return value
    return {
        key: arrays.get(str(field.get("array")), field) if isinstance(field, dict) else field
        for key, field in value.items()
    }


def _takes_name(shape_class: type) -> bool:
    return issubclass(shape_class, Box | Ball | Polytope | Solid)


def _field(value: Any, name: str, ndim: int) -> Floats:
    """`numbers`, for which an empty list is a table without rows too."""
    empty = ndim == 2 and isinstance(value, list) and not value
    return np.empty((0, 3)) if empty else numbers(value, name, ndim)


def _read_numeric(kind: str, value: Any) -> Shape:
    shape_class, axes = _NUMERIC[kind]
    optional = ["quaternion"] * ("quaternion" in axes) + ["name"] * _takes_name(shape_class)
    members(value, kind, [key for key in axes if key not in optional], optional)
    fields = {key: _field(value[key], f"{kind} {key}", axes[key]) for key in axes if key in value}
    return shape_class(**value | fields)


def _read_voxels(value: Any) -> Voxels:
    listing = "cells" if isinstance(value, dict) and "cells" in value else "blocks"
    members(value, "voxels", (listing,), ("resolution", "origin", "name"))
    rows = _field(value[listing], f"voxels {listing}", 2)
    resolution = float(numbers(value.get("resolution", 1), "voxels resolution", 0))
    origin = numbers(value.get("origin", [0, 0, 0]), "voxels origin", 1)
    if listing == "cells":
        return Voxels(rows, resolution, origin, name=value.get("name"))
    if len(rows) and rows.shape[1] != 6:
        raise InputError(f"voxels blocks must have 6 columns, not {rows.shape[1]}")
    blocks = as_indices(rows.reshape(-1, 3), "voxels blocks").reshape(-1, 2, 3)
    return Voxels.from_blocks(blocks, resolution, origin, name=value.get("name"))


def _read_hull(value: Any) -> Polytope:
    if not isinstance(value, dict):
        return Polytope.from_vertices(numbers(value, "vertices", 2))
    members(value, "vertices", ("points",), ("name",))
    return Polytope.from_vertices(numbers(value["points"], "vertices", 2), name=value.get("name"))


def _read_polygon(value: Any) -> Shape:
    from hzmp_ompl.scene.geojson import polygon_from_rings

    members(value, "polygon", ("shell",), ("holes",))
    holes = [] if value.get("holes") is None else items(value["holes"], "polygon holes")
    names = ["polygon shell", *(f"polygon holes[{i}]" for i in range(len(holes)))]
    rings = zip([value["shell"], *holes], names, strict=True)
    return polygon_from_rings([numbers(ring, name, 2) for ring, name in rings], names)


def _read_geometry(value: Any) -> Shape:
    from hzmp_ompl.scene.geojson import geometry_from_geojson

    return geometry_from_geojson(value, "geometry")


def _read_grid(value: Any) -> OccupancyGrid:
    members(value, "grid", ("rows",), ("resolution", "origin", "yaw"))
    marks = _read_cells(value["rows"])
    return OccupancyGrid(
        marks != _FREE,
        float(numbers(value.get("resolution", 1), "grid resolution", 0)),
        numbers(value.get("origin", [0, 0]), "grid origin", 1),
        float(numbers(value.get("yaw", 0), "grid yaw", 0)),
        marks == _UNKNOWN if _UNKNOWN in marks else None,
    )


def _read_cells(rows: Any) -> np.ndarray:
    if not items(rows, "grid rows"):
        raise InputError("grid rows are empty")
    for index, row in enumerate(rows):
        if not isinstance(row, str) or sum(map(row.count, ".#?")) != len(row):
            raise InputError(
                f"grid rows[{index}] must be text of '.' and '#' (or '?'), not {brief(row)}"
            )
        if len(row) != len(rows[0]):
            raise InputError(f"grid rows[{index}] has {len(row)} cells, rows[0] has {len(rows[0])}")
    return np.frombuffer("".join(rows).encode(), np.uint8).reshape(len(rows), len(rows[0]))


_READERS: dict[str, Callable[[Any], Shape]] = {
    **{kind: functools.partial(_read_numeric, kind) for kind in _NUMERIC},
    "polygon": _read_polygon,
    "vertices": _read_hull,
    "grid": _read_grid,
    "geometry": _read_geometry,
    "voxels": _read_voxels,
}
