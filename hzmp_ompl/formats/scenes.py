"""`load_scene`, which picks a reader by the file's extension, and `save_scene`."""

import json
import os
import re
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import as_length, brief
from hzmp_ompl.atomic import replacing
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats import maps, solids
from hzmp_ompl.formats.maps.arrays import read_npy
from hzmp_ompl.formats.maps.cells import as_mask
from hzmp_ompl.formats.solids.limits import check_unpacked
from hzmp_ompl.formats.text import FilePath, naming, read_bytes, read_json
from hzmp_ompl.scene import Scene
from hzmp_ompl.scene.document import scene_from_document, scene_to_document

_ROBOTS_SCENES = {".scene": "MoveIt scene", ".xml": "MJCF scene", ".mjcf": "MJCF scene"}
KINDS = {".json": "scene file"} | maps.KINDS | solids.KINDS | _ROBOTS_SCENES
"""The kind that each extension stands for, unless the content says otherwise: see `kind_of`."""

_OPTIONS = {
    option: maps.OPTIONS.get(option, ()) + solids.OPTIONS.get(option, ())
    for option in ("walkable", "unknown", "resolution", "origin", "crs")
}
_NAMES_IMAGE = re.compile(rb"(?m)^image *:")  # a ROS map, which need not load the robots' code
_CELL_VALUES = (-1, 0, 1, 100, 255)  # what occupancy arrays commonly hold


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
    crs: str | int | None = None,
    mask: bool = False,
) -> Scene:
    """Read a scene, in the file's own coordinates.

    Args:
        source: A scene file (.json), a 2-D map, a mesh, a point cloud, a voxel map, a MoveIt
            planning scene (.yaml, .scene) or an MJCF file. Or an array, in memory or as .npy: 2-D
            or 3-D occupancy, where 0 is free, or n x 3 points.
        robot_radius: The distance to keep from obstacles and bounds, if not the file's.
        walkable: The polygons of a GeoJSON or WKT file are the free space, not the obstacles.
        unknown: What the unknown cells of a ROS map, image, array or OctoMap count as.
        resolution, origin: The side of a cell and the corner of the first, for an image, array or
            Moving AI map. In 2-D, x counts columns and y rows; a 3-D array is ``[x, y, z]``.
            With a resolution, a cloud's points occupy cubes; without, they need a radius or robot.
        low, high: Bounds to use instead of the file's.
        crs: The reference system of a GeoJSON or WKT file, such as "EPSG:4326". The scene is then
            in metres; see `Scene.projection`.
        mask: Only a grid's blocked cells block, and not all outside it, so that its obstacles
            can be added to a larger map's.

    Raises `InputError` with one line that names the file, the item and the cause. What was
    repaired or looks wrong is reported as a `UserWarning`.
    """
    if not isinstance(unknown, str) or unknown not in ("blocked", "free"):
        raise InputError(f"unknown must be 'blocked' or 'free', not {brief(unknown)}")
    radius = None if robot_radius is None else as_length(robot_radius, "robot_radius")
    kind, content = _identify(source, low if high is None else high)
    options = _given(
        walkable=walkable or None,
        unknown="free" if unknown == "free" else None,
        resolution=resolution,
        origin=origin,
        crs=crs,
    )
    for option in options:
        if kind not in _OPTIONS[option]:
            uses = ", ".join(
                name + "s" if name != "mesh" else "PLY clouds" for name in _OPTIONS[option]
            )
            raise InputError(f"{option} does not apply to this {kind}, only to {uses}")
    bounds = _given(low=low, high=high)
    if kind in solids.KINDS.values() or kind == "3-D array":
        name = "array" if isinstance(source, np.ndarray) else source
        source = source if content is None else content
        return solids.read_solid(kind, source, name, radius or 0.0, bounds, **options)
    scene = _read(kind, source, content, radius or 0.0, options)
    scene = as_mask(scene) if mask else scene
    changes = _given(robot_radius=radius) | bounds | maps.projected_bounds(scene, low, high)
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
        if key in ("obstacles", "openings", "moving") and value:
            shapes = ",\n".join(f"    {json.dumps(shape)}" for shape in value)
            lines.append(f'  "{key}": [\n{shapes}\n  ]')
        else:
            lines.append(f'  "{key}": {json.dumps(value)}')
    with replacing(path) as draft:
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def kind_of(source: FilePath | np.ndarray) -> str:
    """What a source is, in the words of messages: "ROS map", "mesh" and so on."""
    return _identify(source, None)[0]


def _identify(source: FilePath | np.ndarray, corner: ArrayLike | None) -> tuple[str, Any]:
    """The kind of a source, and its content if that had to be read to tell."""
    if isinstance(source, np.ndarray):
        return _array_kind(source, corner), None
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scene is loaded from a path or a numpy array, not {brief(source)}")
    suffix = Path(source).suffix.lower()
    if suffix in (".json", ".geojson"):
        document = read_json(source)
        typed = isinstance(document, dict) and "type" in document and "low" not in document
        return KINDS[".geojson" if typed else suffix], document
    if suffix == ".npy":
        array = read_npy(source)
        return _array_kind(array, corner), array
    if suffix in (".yaml", ".yml") and not _NAMES_IMAGE.search(read_bytes(source)):
        from hzmp_ompl.formats.robots.moveit import is_planning_scene

        return "MoveIt scene" if is_planning_scene(source) else KINDS[suffix], None
    if suffix in KINDS:
        return KINDS[suffix], None
    if not os.path.isfile(source):
        read_bytes(source, limit=1024)  # says why it cannot be read
    with naming(source):
        check_unpacked(source)
        if suffix == ".hzmp":
            raise InputError("this is a built free space; read it with FreeSpace.load")
        if suffix in (".scen", ".3dscen"):
            raise InputError("this holds queries; run hzmp plan on its map, with --queries")
        raise InputError(f"the extension {brief(suffix)} is unknown; use {', '.join(KINDS)}")


def _array_kind(array: np.ndarray, corner: Any) -> str:
    """Three columns are points if the bounds are 3-D, or if they hold floats unlike a grid's."""
    if array.ndim == 3:
        return "3-D array"
    if array.ndim != 2 or array.shape[1] != 3 or array.dtype.kind not in "iuf":
        return "array"
    if hasattr(corner, "__len__") and getattr(corner, "shape", None) != ():
        return "point cloud" if len(corner) == 3 else "array"
    values = np.asarray(array)
    is_grid = array.dtype.kind != "f" or len(array) <= 3
    return (
        "array"
        if is_grid or (np.isin(values, _CELL_VALUES) | np.isnan(values)).all()
        else "point cloud"
    )


def _read(kind: str, source: Any, content: Any, radius: float, options: dict[str, Any]) -> Scene:
    if kind == "scene file":
        with naming(source):
            return scene_from_document(content)
    if kind == "MoveIt scene":
        from hzmp_ompl.formats.robots.moveit import read_planning_scene

        return read_planning_scene(source)
    if kind == "MJCF scene":
        from hzmp_ompl.formats.robots.mjcf.scene import read_mjcf_scene

        return read_mjcf_scene(source)
    return maps.read_map(kind, source, content, radius, **options)
