"""The scene of a 3-D file or array, by its kind."""

import contextlib
import importlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats, Ints, as_point, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.solids.cleaning import clean_cloud, clean_mesh, without_repeats
from hzmp_ompl.formats.solids.limits import check_count, check_unpacked, read_unpacked
from hzmp_ompl.formats.solids.surface import Surface
from hzmp_ompl.formats.solids.tables import read_voxel_list
from hzmp_ompl.formats.text import FilePath, naming, warn
from hzmp_ompl.progress import report
from hzmp_ompl.scene import PointCloud, Scene, Shape, TriangleMesh, Voxels
from hzmp_ompl.scene.solids import Solid
from hzmp_ompl.scene.voxels import merged

_MESHES = {  # each extension's module and function
    ".obj": "obj.read_obj",
    ".stl": "stl.read_stl",
    ".ply": "ply.read_ply",
    ".dae": "collada.read_collada",
    ".gltf": "gltf.read_gltf",
    ".glb": "gltf.read_gltf",
}
_CLOUDS = {".pcd": "pcd.read_pcd", ".las": "las.read_las", ".laz": "las.read_las"} | dict.fromkeys(
    (".xyz", ".xyzn", ".xyzrgb", ".pts", ".asc", ".txt", ".csv"), "tables.read_cloud_text"
)

KINDS = (
    dict.fromkeys(_MESHES, "mesh")
    | dict.fromkeys(_CLOUDS, "point cloud")
    | {".bt": "OctoMap", ".ot": "OctoMap", ".3dmap": "voxel map"}
)
"""The kind of each extension. A mesh without faces is read as a point cloud."""

OPTIONS = {
    "unknown": ("OctoMap", "3-D array"),
    "resolution": ("point cloud", "mesh", "voxel map", "3-D array"),
    "origin": ("point cloud", "mesh", "voxel map", "3-D array"),
}
"""The kinds that each option of `load_scene` applies to."""


def read_mesh(path: FilePath) -> tuple[Floats, Ints]:
    """The vertices and triangles of a mesh file, with its node transforms and unit applied.

    Raises `InputError` that names the file.
    """
    with naming(path):
        check_unpacked(path)
        if Path(path).suffix.lower() not in _MESHES:
            raise InputError(f"{brief(Path(path).suffix)} is no mesh; use {', '.join(_MESHES)}")
    surface = _read_surface(path)
    with _reading(path):
        return clean_mesh(surface)[:2]


def read_solid(
    kind: str,
    source: FilePath | np.ndarray,
    name: FilePath,
    radius: float,
    bounds: dict[str, Any],
    **options: Any,
) -> Scene:
    """The scene of a file of one of the `KINDS`, or of an array that messages call `name`.

    `bounds` holds the `low` and `high` that the user gave.
    """
    if isinstance(source, np.ndarray):
        content: Any = (
            source
            if kind == "3-D array"
            else Surface(np.ma.filled(source.astype(np.float64), np.nan))
        )
    else:
        content = (
            _read_surface(source) if kind in ("mesh", "point cloud") else read_unpacked(source)
        )
    with _reading(name):
        given = {key: as_point(corner, key, 3) for key, corner in bounds.items()}
        report(f"sorting {name}", 0, 1)
        if kind == "OctoMap":
            shapes, extent = _octomap(content, given, **options)
        elif kind == "voxel map":
            size, cells = read_voxel_list(content, name)
            shapes = [Voxels(cells, **options)]
            extent = shapes[0].to_scene(np.array([0 * size, size]))
        elif kind == "3-D array":
            shapes, extent = _occupancy(content, name, **options)
        else:
            shapes = [_mesh_or_cloud(content, name, **options)]
            extent = _with_room(shapes[0].extent, radius)
        report(f"sorting {name}", 1, 1)
        low, high = given.get("low", extent[0]), given.get("high", extent[1])
        return Scene(low, high, shapes, robot_radius=radius)


@contextlib.contextmanager
def _reading(name: FilePath) -> Iterator[None]:
    """Errors name the file. Its NaNs and overflows are dropped and counted, not warned of."""
    with naming(name), np.errstate(all="ignore"):
        yield


def _read_surface(path: FilePath) -> Surface:
    module, function = (_MESHES | _CLOUDS)[Path(path).suffix.lower()].split(".")
    report(f"reading {path}", 0, 1)
    data = read_unpacked(path)
    with _reading(path):
        surface: Surface = getattr(importlib.import_module(f"{__package__}.{module}"), function)(
            data, path
        )
    report(f"reading {path}", 1, 1)
    return surface


def _mesh_or_cloud(
    surface: Surface,
    name: FilePath,
    resolution: float | None = None,
    origin: ArrayLike | None = None,
) -> Solid:
    shape: Solid
    if len(surface.triangles):
        if resolution is not None or origin is not None:
            raise InputError("resolution and origin apply to a cloud, but this mesh has faces")
        vertices, triangles, remarks = clean_mesh(surface)
        shape = TriangleMesh(vertices, triangles)
    else:
        points, remarks = clean_cloud(surface.vertices)
        if resolution is not None:
            shape = Voxels.from_points(points, resolution, (0, 0, 0) if origin is None else origin)
        elif origin is not None:
            raise InputError("origin is that of a cloud's cubes, so it needs a resolution")
        else:
            shape = PointCloud(without_repeats(points))
        if Path(name).suffix.lower() in set(_MESHES) - {".ply"}:
            remarks.append("it has no faces, so its vertices are read as a cloud")
    if remarks:
        warn(name, "; ".join(remarks))
    return shape


def _with_room(extent: Floats, radius: float) -> Floats:
    """An extent, widened on the axes along which it is too flat to move in."""
    sides = extent[1] - extent[0]
    room = (sides.max() / 10 + 2 * radius or 1.0) * (sides <= 2 * radius + 1e-6 * sides.max())
    return np.asarray(extent + np.array([-room, room]))


def _octomap(
    data: bytes, bounds: dict[str, Floats], unknown: str = "blocked"
) -> tuple[list[Shape], Floats]:
    from hzmp_ompl.formats.solids.octomap import read_octomap

    tree = read_octomap(data)
    unseen = tree.unknown[:0]
    if unknown == "blocked":  # within the map, and within bounds that are wider
        corners = np.clip(np.array([*bounds.values()]).reshape(-1, 3) / tree.resolution, -1e9, 1e9)
        corners = np.vstack([tree.known, np.floor(corners + 1e-3), np.ceil(corners - 1e-3)]).astype(
            np.int64
        )
        unseen = np.clip(tree.unknown, corners.min(axis=0), corners.max(axis=0))
        unseen = unseen[(unseen[:, 0] < unseen[:, 1]).all(axis=1)]
    shapes = _voxels(tree.occupied, unseen, resolution=tree.resolution)
    return shapes, shapes[0].to_scene(tree.known)


def _voxels(occupied: Ints, unseen: Ints, **grid: Any) -> list[Shape]:
    """Unknown space is a shape of its own, so that messages and pictures can tell it apart."""
    shapes = [Voxels.from_blocks(merged(occupied), **grid)]
    return shapes + [Voxels.from_blocks(merged(unseen), **grid, name="unknown")] * bool(len(unseen))


def _occupancy(
    array: np.ndarray, name: FilePath, unknown: str = "blocked", **grid: Any
) -> tuple[list[Shape], Floats]:
    """``array[x, y, z]``, with the values of a 2-D occupancy array."""
    from hzmp_ompl.formats.maps.arrays import cells_of
    from hzmp_ompl.formats.maps.cells import OCCUPIED, UNKNOWN

    if array.dtype.kind not in "biuf" or not array.size:
        raise InputError(
            f"it must hold booleans or real numbers, not {array.size} of {array.dtype.name}"
        )
    cells = cells_of(array, name)
    unseen = _runs(cells == UNKNOWN) if unknown == "blocked" else np.empty((0, 2, 3), np.int64)
    shapes = _voxels(_runs(cells == OCCUPIED), unseen, **grid)
    return shapes, shapes[0].to_scene(np.array([(0, 0, 0), array.shape]))


def _runs(marked: np.ndarray) -> Ints:
    """The marked cells as blocks that are one cell wide in x and y."""
    turns = np.diff(marked, axis=2, prepend=False, append=False)
    check_count(int(np.count_nonzero(turns)) // 2, "voxels")
    ends = np.column_stack(np.unravel_index(np.flatnonzero(turns), turns.shape))
    return np.asarray(ends.reshape(-1, 2, 3) + np.array([[0, 0, 0], [1, 1, 0]]))
