"""A 2-D mesh and its portals in one array.

Passing fourteen arrays into a kernel, or out of one, takes longer than solving a small scene.
"""

import functools

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean, portable
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.decomposition.planar.portals import Portals

_HEADER = 5  # the numbers of leaves, rows, faces, points and tree nodes


class PlanarMesh:
    """What `pack` returns. `mesh` and `portals` are views of the `block`."""

    def __init__(self, block: Floats, leaf_count: int, point_count: int) -> None:
        self.block, self.leaf_count, self.point_count = block, leaf_count, point_count

    @functools.cached_property
    def mesh(self) -> Mesh:
        return unpack(self.block)[0]

    @functools.cached_property
    def portals(self) -> Portals:
        return unpack(self.block)[1]


@portable
def table(array: np.ndarray, at: int, rows: int, columns: int) -> tuple[np.ndarray, int]:
    """The table that begins at a place in a flat array, and the place after it."""
    return array[at : at + rows * columns].reshape((rows, columns)), at + rows * columns


@portable
def unpack(block: Floats) -> tuple[Mesh, Portals]:
    words = block.view(np.int64)
    leaves, rows, faces, corners, nodes = words[0], words[1], words[2], words[3], words[4]
    low, at = table(block, _HEADER, leaves, 2)
    high, at = table(block, at, leaves, 2)
    normals, at = table(block, at, rows, 2)
    offsets, at = block[at : at + rows], at + rows
    tree, at = block[at : at + 4 * nodes].reshape((nodes, 2, 2)), at + 4 * nodes
    points, at = table(block, at, corners, 2)
    walls, at = table(block, at, corners, 4)
    row_start, at = words[at : at + leaves + 1], at + leaves + 1
    face_start, at = words[at : at + leaves + 1], at + leaves + 1
    by_leaf, at = words[at : at + 2 * faces], at + 2 * faces
    face_leaves, at = table(words, at, faces, 2)
    links, at = table(words, at, 2 * faces, 3)
    regions, at = table(words, at, leaves, 2)
    return (
        Mesh(low, high, row_start, normals, offsets, face_leaves, face_start, by_leaf, tree),
        Portals(points, walls, face_start, links, regions),
    )


@kernel
def pack(mesh: Mesh, portals: Portals) -> tuple[Floats, int, int]:
    """The arguments of `PlanarMesh`. The arrays follow each other as `unpack` reads them."""
    leaves, rows, faces = len(mesh.low), len(mesh.offsets), len(mesh.face_leaves)
    corners, nodes = len(portals.points), len(mesh.tree)
    block = np.empty(_HEADER + 8 * leaves + 2 + 3 * rows + 10 * faces + 6 * corners + 4 * nodes)
    words = block.view(np.int64)
    words[0], words[1], words[2], words[3], words[4] = leaves, rows, faces, corners, nodes
    at = _put(block, _HEADER, mesh.low)
    at = _put(block, _put(block, at, mesh.high), mesh.normals)
    at = _put(block, _put(block, at, mesh.offsets), mesh.tree)
    at = _put(block, _put(block, at, portals.points), portals.walls)
    at = _put(words, _put(words, at, mesh.row_start), mesh.face_start)
    at = _put(words, _put(words, at, mesh.faces), mesh.face_leaves)
    _put(words, _put(words, at, portals.links), portals.regions)
    return block, leaves, corners


@lean
def _put(target: np.ndarray, at: int, array: np.ndarray) -> int:
    for value in array.flat:
        target[at] = value
        at += 1
    return at
