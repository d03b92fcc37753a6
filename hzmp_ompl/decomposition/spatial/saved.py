"""Checking a saved mesh, since kernels trust what they are given."""

import math

import numpy as np

from hzmp_ompl.decomposition.mesh import Mesh, mesh_from_arrays
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene import Scene


def checked_mesh(arrays: dict[str, np.ndarray], scene: Scene) -> Mesh:
    """The mesh that was saved with a scene. Raises `InputError` if it is not a sound one.

    Leaves have to lie in the scene, and those that share a face have to touch.
    """
    mesh = mesh_from_arrays(arrays, scene.dimension)
    size = math.dist(scene.low, scene.high)
    room, farthest = 1e-4 * size + 4 * scene.margin, math.hypot(*scene.low) + 2 * size
    if (mesh.low < scene.low - room).any() or (mesh.high > scene.high + room).any():
        raise InputError("its leaves are not those of its scene")
    first, second = mesh.face_leaves.T
    sound = (
        (mesh.row_start[0], mesh.row_start[-1]) == (0, len(mesh.offsets))
        and (mesh.low <= mesh.high + scene.margin).all()
        and (np.abs(mesh.offsets) <= farthest).all()
        and (np.abs(np.linalg.norm(mesh.normals.clip(-2, 2), axis=1) - 1) <= 1e-6).all()
        and (mesh.low[first] <= mesh.high[second] + room).all()
        and (mesh.low[second] <= mesh.high[first] + room).all()
    )
    if not sound:
        raise InputError("its leaves are damaged")
    return mesh
