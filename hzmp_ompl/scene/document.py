"""A scene as a JSON document, and back. Numbers survive the round trip bit for bit."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Bools, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene.fields import items, members, numbers, suggestion
from hzmp_ompl.scene.scene import Scene
from hzmp_ompl.scene.shapes import Ball, Box, BoxLattice, OccupancyGrid, Shape
from hzmp_ompl.sets.polytope import Polytope

VERSION = 1

_FREE, _BLOCKED = b".#"
_OPTIONAL = ("version", "about", "openings", "start", "goal", "robot_radius")


def scene_to_document(scene: Scene, about: str | None = None) -> dict[str, Any]:
    """The scene as plain lists, numbers and strings. `about` is a note for people."""
    document = {
        "version": VERSION,
        "about": about,
        "low": scene.low.tolist(),
        "high": scene.high.tolist(),
        "start": None if scene.start is None else scene.start.tolist(),
        "goal": None if scene.goal is None else scene.goal.tolist(),
        "robot_radius": scene.robot_radius or None,
        "obstacles": [_write_shape(shape) for shape in scene.obstacles],
        "openings": [_write_shape(shape) for shape in scene.openings] or None,
    }
    return {key: value for key, value in document.items() if value is not None}


def scene_from_document(document: Any) -> Scene:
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
        _read_shapes(document["obstacles"], "obstacles"),
        _read_shapes(given.get("openings", []), "openings"),
        numbers(given["start"], "start", 1) if "start" in given else None,
        numbers(given["goal"], "goal", 1) if "goal" in given else None,
        robot_radius=float(numbers(given.get("robot_radius", 0), "robot_radius", 0)),
    )


def _check_version(value: Any) -> None:
    version = float(numbers(value, "version", 0))
    if version > VERSION:
        raise InputError(
            f"the scene has version {version:g}, and this hzmp-ompl reads {VERSION}: upgrade it"
        )
    if version != VERSION:
        raise InputError(f"version must be {VERSION}, not {brief(value)}")


def _write_shape(shape: Shape) -> dict[str, Any]:
    def fields(*names: str) -> dict[str, Any]:
        return {name: np.asarray(getattr(shape, name)).tolist() for name in names}

    if isinstance(shape, Box):
        return {"box": fields("low", "high")}
    if isinstance(shape, Ball):
        return {"ball": fields("center", "radius")}
    if isinstance(shape, Polytope):
        if shape.hull_of is not None:
            return {"vertices": shape.hull_of.tolist()}
        return {"halfspaces": fields("A", "b")}
    if isinstance(shape, BoxLattice):
        return {"lattice": fields("first", "pitch", "counts", "size")}
    if isinstance(shape, OccupancyGrid):
        marks = np.where(shape.blocked, np.uint8(_BLOCKED), np.uint8(_FREE))
        rows = [row.tobytes().decode() for row in marks]
        return {"grid": fields("resolution", "origin", "yaw") | {"rows": rows}}
    if shape.geom_type == "Polygon" and not shape.is_empty:
        shell, *holes = (
            np.array(r.coords)[:-1].tolist() for r in (shape.exterior, *shape.interiors)
        )
        return {"polygon": {"shell": shell} | ({"holes": holes} if holes else {})}
    return {"geometry": _write_geometry(shape)}


def _write_geometry(geometry: Shape) -> dict[str, Any]:
    if geometry.geom_type == "GeometryCollection":
        return {"type": "GeometryCollection", "geometries": [*map(_write_geometry, geometry.geoms)]}
    if geometry.is_empty:
        return {"type": "Polygon", "coordinates": []}
    kind = "LineString" if geometry.geom_type == "LinearRing" else geometry.geom_type
    return {"type": kind, "coordinates": _as_lists(geometry.__geo_interface__["coordinates"])}


def _as_lists(value: Any) -> Any:
    return [_as_lists(item) for item in value] if isinstance(value, tuple | list) else value


def _read_shapes(entries: Any, name: str) -> list[Shape]:
    shapes = []
    for index, entry in enumerate(items(entries, name)):
        if not isinstance(entry, dict) or len(entry) != 1:
            raise InputError(
                f"{name}[{index}] must be an object with one key, such as 'box', not {brief(entry)}"
            )
        ((kind, value),) = entry.items()
        if kind not in _READERS:
            hint = suggestion(kind, _READERS)
            raise InputError(f"{name}[{index}] has the unknown key {brief(kind)}; {hint}")
        try:
            shapes.append(_READERS[kind](value))
        except InputError as error:
            raise InputError(f"{name}[{index}]: {error}") from None
    return shapes


def _numeric(build: Callable[..., Shape], kind: str, **axes: int) -> Callable[[Any], Shape]:
    """The reader of a shape whose fields are arrays, each with the given number of axes."""

    def read(value: Any) -> Shape:
        members(value, kind, tuple(axes))
        return build(*(numbers(value[key], f"{kind} {key}", ndim) for key, ndim in axes.items()))

    return read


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
    return OccupancyGrid(
        _read_cells(value["rows"]),
        float(numbers(value.get("resolution", 1), "grid resolution", 0)),
        numbers(value.get("origin", [0, 0]), "grid origin", 1),
        float(numbers(value.get("yaw", 0), "grid yaw", 0)),
    )


def _read_cells(rows: Any) -> Bools:
    if not items(rows, "grid rows"):
        raise InputError("grid rows are empty")
    for index, row in enumerate(rows):
        if not isinstance(row, str) or row.count(".") + row.count("#") != len(row):
            raise InputError(f"grid rows[{index}] must be text of '.' and '#', not {brief(row)}")
        if len(row) != len(rows[0]):
            raise InputError(f"grid rows[{index}] has {len(row)} cells, rows[0] has {len(rows[0])}")
    marks = np.frombuffer("".join(rows).encode(), np.uint8)
    return np.asarray(marks == _BLOCKED).reshape(len(rows), len(rows[0]))


_READERS: dict[str, Callable[[Any], Shape]] = {
    "box": _numeric(Box, "box", low=1, high=1),
    "ball": _numeric(Ball, "ball", center=1, radius=0),
    "polygon": _read_polygon,
    "vertices": lambda value: Polytope.from_vertices(numbers(value, "vertices", 2)),
    "halfspaces": _numeric(Polytope, "halfspaces", A=2, b=1),
    "grid": _read_grid,
    "lattice": _numeric(BoxLattice, "lattice", first=1, pitch=1, counts=1, size=1),
    "geometry": _read_geometry,
}
