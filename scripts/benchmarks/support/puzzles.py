"""Puzzles for a rigid body: generated ones, and those of OMPL.app's folder `resources`."""

import configparser
import ctypes
import math
import sysconfig
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from hzmp_ompl import Box, Scene, TriangleMesh, load_scene

# OMPL.app's flags: GenNormals, Triangulate, JoinIdenticalVertices, SortByPType and OptimizeGraph
_ASSIMP_STEPS = 0x20 | 0x8 | 0x2 | 0x8000 | 0x400000
_Z_UP_TO_Y_UP = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])


class Puzzle(NamedTuple):
    """`published` is a solution that came with it, one state a row, or None."""

    scene: Scene
    body: object
    start: np.ndarray
    goal: np.ndarray
    published: np.ndarray | None = None


def tunnel(width=0.23):
    """A bar of 0.2 x 0.2 x 1.6 stands on each side of a wall, 1 thick, with a square tunnel."""
    half = width / 2
    wall = [
        Box([-0.5, -3, -3], [0.5, -half, 3]),
        Box([-0.5, half, -3], [0.5, 3, 3]),
        Box([-0.5, -half, -3], [0.5, half, -half]),
        Box([-0.5, -half, half], [0.5, half, 3]),
    ]
    return Puzzle(
        Scene([-3, -2, -2], [3, 2, 2], wall),
        Box([-0.1, -0.1, -0.8], [0.1, 0.1, 0.8]),
        np.array([-2, 1, 0.5, 0, 0, 0, 1]),
        np.array([2, -0.7, 1, 0, 0, 0, 1]),
    )


def omplapp_puzzle(file):
    """The puzzle of a .cfg file. The body is centred as OMPL.app does it."""
    config = configparser.ConfigParser(strict=False, allow_no_value=True)
    config.read(file)
    problem = config["problem"]
    axes = "xyz" if "start.z" in problem else "xy"
    low, high = ([float(problem[f"volume.{side}.{a}"]) for a in axes] for side in ("min", "max"))
    world = _mesh(file.parent / problem["world"], np.zeros(3))
    body = _mesh(file.parent / problem["robot"], _mean_vertex(file.parent / problem["robot"]))
    if axes == "xy":
        world = _shadow(world)
        body = _shadow(body)
    solution = file.with_suffix(".path")
    return Puzzle(
        Scene(low, high, [world]),
        body,
        _state(problem, "start", axes),
        _state(problem, "goal", axes),
        np.loadtxt(solution) if solution.exists() else None,
    )


def _state(problem, end, axes):
    position = [float(problem[f"{end}.{axis}"]) for axis in axes]
    angle = float(problem[f"{end}.theta"])
    if axes == "xy":
        return np.array([*position, angle])
    axis = np.array([float(problem[f"{end}.axis.{axis}"]) for axis in axes])
    turn = math.sin(angle / 2) * axis / np.linalg.norm(axis)
    return np.array([*position, *turn, math.cos(angle / 2)])


def _mesh(file, origin):
    with warnings.catch_warnings(action="ignore"):  # the files also hold lines
        (mesh,) = load_scene(file).obstacles
    return TriangleMesh(mesh.vertices @ _Z_UP_TO_Y_UP.T - origin, mesh.triangles)


def _shadow(mesh):
    triangles = shapely.polygons(mesh.vertices[mesh.triangles][:, :, :2])
    return shapely.union_all(triangles[shapely.area(triangles) > 1e-9])


class _Mesh(ctypes.Structure):
    _fields_ = (
        ("primitive_types", ctypes.c_uint),
        ("vertex_count", ctypes.c_uint),
        ("face_count", ctypes.c_uint),
        ("vertices", ctypes.POINTER(ctypes.c_float)),
    )


class _Node(ctypes.Structure):
    pass


_Node._fields_ = (
    ("name", ctypes.c_char * 1028),
    ("transform", ctypes.c_float * 16),
    ("parent", ctypes.c_void_p),
    ("child_count", ctypes.c_uint),
    ("children", ctypes.POINTER(ctypes.POINTER(_Node))),
    ("mesh_count", ctypes.c_uint),
    ("meshes", ctypes.POINTER(ctypes.c_uint)),
)


class _File(ctypes.Structure):
    _fields_ = (
        ("flags", ctypes.c_uint),
        ("root", ctypes.POINTER(_Node)),
        ("mesh_count", ctypes.c_uint),
        ("meshes", ctypes.POINTER(ctypes.POINTER(_Mesh))),
    )


def _mean_vertex(file):
    """Assimp repeats a vertex for each of its normals, so only Assimp can tell OMPL.app's mean.

    The library comes with coal.
    """
    folder = Path(sysconfig.get_path("platlib"), "cmeel.prefix", "lib")
    assimp = ctypes.CDLL(str(min(folder.glob("libassimp.*"))))
    assimp.aiImportFile.restype = ctypes.POINTER(_File)
    read = assimp.aiImportFile(bytes(file), _ASSIMP_STEPS).contents

    def vertices(node, above):
        place = above @ np.reshape(node.transform, (4, 4))
        for index in node.meshes[: node.mesh_count]:
            mesh = read.meshes[index].contents
            own = np.ctypeslib.as_array(mesh.vertices, (mesh.vertex_count, 3))
            yield own @ place[:3, :3].T + place[:3, 3]
        for child in node.children[: node.child_count]:
            yield from vertices(child.contents, place)

    return np.vstack(list(vertices(read.root.contents, np.eye(4)))).mean(axis=0)
