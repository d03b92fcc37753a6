"""`load_scene`, which picks a reader by the file's extension, and `save_scene`."""

import json
import os
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import as_length, brief
from hzmp_ompl.atomic import replacing
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.text import FilePath, naming, read_bytes, read_json
from hzmp_ompl.scene import Scene
from hzmp_ompl.scene.document import scene_from_document, scene_to_document

_IMAGES = ("png", "pgm", "pbm", "ppm", "pnm", "bmp", "gif", "jpg", "jpeg", "tif", "tiff", "webp")
KINDS = {
    ".json": "scene file",
    ".geojson": "GeoJSON file",
    ".wkt": "WKT file",
    ".yaml": "ROS map",
    ".yml": "ROS map",
    ".map": "Moving AI map",
    ".npy": "array",
} | {f".{name}": "image" for name in _IMAGES}

_OPTIONS = {
    "walkable": ("GeoJSON file", "WKT file"),
    "unknown": ("ROS map", "image", "array"),
    "resolution": ("image", "array", "Moving AI map"),
    "origin": ("image", "array", "Moving AI map"),
}


def load_scene(
    source: FilePath | np.ndarray,
    *,
    robot_radius: float | None = None,
    walkable: bool = False,
    unknown: Literal["blocked", "free"] = "blocked",
    resolution: float | None = None,
    origin: ArrayLike | None = None,
    low: ArrayLike | None = None,
    high: ArrayLike | None = None,
) -> Scene:
    """Read a scene, in the file's own coordinates.

    Args:
        source: A scene file (.json), ROS map (.yaml), image, Moving AI map (.map), GeoJSON or WKT
            file; or an occupancy array, in memory or as .npy, where 0 is free.
        robot_radius: The distance to keep from obstacles and bounds, if not the file's.
        walkable: The polygons of a GeoJSON or WKT file are the free space, not the obstacles.
        unknown: What the unknown cells of a ROS map, image or array count as.
        resolution, origin: The side of a cell and the corner of cell (0, 0), for an image, array
            or Moving AI map. There x counts columns and y counts rows.
        low, high: Bounds to use instead of the file's.

    Raises `InputError` with one line that names the file, the item and the cause. What was
    repaired or looks wrong is reported as a `UserWarning`.
    """
    if not isinstance(unknown, str) or unknown not in ("blocked", "free"):
        raise InputError(f"unknown must be 'blocked' or 'free', not {brief(unknown)}")
    radius = None if robot_radius is None else as_length(robot_radius, "robot_radius")
    kind, document = _identify(source)
    options = _given(
        walkable=walkable or None,
        unknown="free" if unknown == "free" else None,
        resolution=resolution,
        origin=origin,
    )
    for option in options:
        if kind not in _OPTIONS[option]:
            uses = " and ".join(f"{name}s" for name in _OPTIONS[option])
            raise InputError(f"{option} does not apply to this {kind}, only to {uses}")
    scene = _read(kind, source, document, radius or 0.0, options)
    changes = _given(robot_radius=radius, low=low, high=high)
    return scene.replace(**changes) if changes else scene


def save_scene(scene: Scene, path: FilePath, *, about: str | None = None) -> None:
    """Write a scene file (.json) that `load_scene` reads back exactly, with an optional note.

    The file is replaced atomically. Raises `InputError` if it cannot be written.
    """
    if not isinstance(scene, Scene):
        raise InputError(f"save_scene takes a Scene and then a path, not {brief(scene)}")
    if Path(path).suffix.lower() != ".json":
        raise InputError(f"cannot write {path}: the name of a scene file ends in .json")
    lines = []
    for key, value in scene_to_document(scene, about).items():
        if key in ("obstacles", "openings") and value:
            shapes = ",\n".join(f"    {json.dumps(shape)}" for shape in value)
            lines.append(f'  "{key}": [\n{shapes}\n  ]')
        else:
            lines.append(f'  "{key}": {json.dumps(value)}')
    with replacing(path) as draft:
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _identify(source: FilePath | np.ndarray) -> tuple[str, Any]:
    """The kind of a source, and its document if it is JSON, whose content tells the kind."""
    if isinstance(source, np.ndarray):
        return "array", None
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scene is loaded from a path or a numpy array, not {brief(source)}")
    suffix = Path(source).suffix.lower()
    if suffix in (".json", ".geojson"):
        document = read_json(source)
        typed = isinstance(document, dict) and "type" in document and "low" not in document
        return KINDS[".geojson" if typed else suffix], document
    if suffix in KINDS:
        return KINDS[suffix], None
    if not os.path.isfile(source):
        read_bytes(source, limit=1024)  # says why it cannot be read
    with naming(source):
        if suffix == ".hzmp":
            raise InputError("this is a built free space; read it with FreeSpace.load")
        if suffix == ".scen":
            raise InputError("this holds queries; run hzmp plan on its map, with --queries")
        raise InputError(f"the extension {brief(suffix)} is unknown; use {', '.join(KINDS)}")


def _read(kind: str, source: Any, document: Any, radius: float, options: dict[str, Any]) -> Scene:
    if kind == "scene file":
        with naming(source):
            return scene_from_document(document)
    if kind in ("GeoJSON file", "WKT file"):
        from hzmp_ompl.formats import vector

        layer = (
            vector.read_wkt(source) if kind == "WKT file" else vector.read_geojson(document, source)
        )
        return vector.layer_scene(layer, source, radius, **options)
    if kind == "ROS map":
        from hzmp_ompl.formats.ros import read_ros_map

        return read_ros_map(source, **options)
    from hzmp_ompl.formats import grids

    readers = {
        "image": grids.read_image,
        "array": grids.read_array,
        "Moving AI map": grids.read_moving_ai,
    }
    return grids.grid_scene(readers[kind](source), source, **options)
