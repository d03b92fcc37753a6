"""A decomposition of free space, in flat arrays."""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.errors import InputError
from hzmp_ompl.sets.box_tree import build_tree
from hzmp_ompl.sets.cells import Cells
from hzmp_ompl.sets.polytope import Polytope


class Mesh(NamedTuple):
    """Convex leaves and the faces that they share, in any dimension.

    Leaf i is the box from `low[i]` to `high[i]`, cut by ``normals[r] @ x <= offsets[r]`` for r
    from `row_start[i]` to `row_start[i + 1]`. Normals have unit length. Face f is the intersection
    of the leaves `face_leaves[f]`; it has dimension n - 1, or n where leaves overlap. The faces
    of leaf i are ``faces[face_start[i] : face_start[i + 1]]``. `tree` is the leaves' box tree.
    """

    low: Floats
    high: Floats
    row_start: Ints
    normals: Floats
    offsets: Floats
    face_leaves: Ints
    face_start: Ints
    faces: Ints
    tree: Floats


def leaves_of(mesh: Mesh) -> Cells:
    """A view of a mesh's leaves."""
    return Cells(mesh.low, mesh.high, mesh.row_start, mesh.normals, mesh.offsets)


class Frame(NamedTuple):
    """Where a mesh lies: a scene far from the origin is decomposed near it, to keep precision."""

    origin: Floats

    def to_scene(self, points: Floats) -> Floats:
        return points + self.origin

    def to_mesh(self, points: Floats) -> Floats:
        return points - self.origin


def assemble(
    low: Floats,
    high: Floats,
    face_leaves: Ints,
    rows: tuple[Ints, Floats, Floats] | None = None,
    tree: Floats | None = None,
) -> Mesh:
    """Index leaves and faces. `rows` is (row_start, normals, offsets); without it, boxes."""
    if rows is None:
        rows = np.zeros(len(low) + 1, np.int64), np.empty((0, low.shape[1])), np.empty(0)
    if tree is None:
        tree = build_tree(low, high)
    face_start, faces = faces_by_leaf(face_leaves, len(low))
    return Mesh(low, high, *rows, face_leaves, face_start, faces, tree)


def mesh_arrays(mesh: Mesh) -> dict[str, np.ndarray]:
    """The arrays that define a mesh, for storing it."""
    names = ("low", "high", "row_start", "normals", "offsets", "face_leaves")
    return {name: getattr(mesh, name) for name in names}


def mesh_from_arrays(arrays: dict[str, np.ndarray], dimension: int) -> Mesh:
    """The inverse of `mesh_arrays`. Raises `InputError` rather than trust an index."""
    low = stored(arrays, "low", np.float64, (None, dimension))
    high = stored(arrays, "high", np.float64, low.shape)
    offsets = stored(arrays, "offsets", np.float64, (None,))
    normals = stored(arrays, "normals", np.float64, (len(offsets), dimension))
    row_start = stored(arrays, "row_start", np.int64, (len(low) + 1,), below=len(offsets) + 1)
    face_leaves = stored(arrays, "face_leaves", np.int64, (None, 2), below=len(low))
    if (np.diff(row_start) < 0).any() or (face_leaves[:, 0] == face_leaves[:, 1]).any():
        raise InputError("its leaves are damaged")
    return assemble(low, high, face_leaves, (row_start, normals, offsets))


def stored(
    arrays: dict[str, np.ndarray],
    name: str,
    dtype: type,
    shape: tuple[int | None, ...],
    below: int | None = None,
) -> np.ndarray:
    """A copy of a stored array that has the given type and shape, and indices `below` a count."""
    array = arrays.get(name)
    if (
        array is None
        or array.dtype != dtype
        or array.ndim != len(shape)
        or any(wanted not in (None, size) for wanted, size in zip(shape, array.shape, strict=True))
        or not np.isfinite(array).all()
        or (below is not None and ((array < 0) | (array >= below)).any())
    ):
        raise InputError(f"its array {name!r} is missing or damaged")
    return np.array(array, order="C")


def leaf_polytope(mesh: Mesh, leaf: int) -> Polytope:
    """One leaf as a polytope, in mesh coordinates."""
    axes, rows = np.eye(mesh.low.shape[1]), slice(*mesh.row_start[leaf : leaf + 2])
    return Polytope(
        np.vstack([axes, -axes, mesh.normals[rows]]),
        np.concatenate([mesh.high[leaf], -mesh.low[leaf], mesh.offsets[rows]]),
    )


@lean
def excess(mesh: Mesh, leaf: int, point: Floats) -> float:
    """How far a point is beyond the leaf's most violated plane; 0 or less inside the leaf."""
    worst = -np.inf
    for k in range(len(point)):
        worst = max(worst, mesh.low[leaf, k] - point[k], point[k] - mesh.high[leaf, k])
    for row in range(mesh.row_start[leaf], mesh.row_start[leaf + 1]):
        height = -mesh.offsets[row]
        for k in range(len(point)):
            height += mesh.normals[row, k] * point[k]
        worst = max(worst, height)
    return worst


@kernel
def faces_by_leaf(face_leaves: Ints, leaf_count: int) -> tuple[Ints, Ints]:
    """`Mesh.face_start` and `Mesh.faces`."""
    start = np.zeros(leaf_count + 1, np.int64)
    for face in range(len(face_leaves)):
        start[face_leaves[face, 0]] += 1
        start[face_leaves[face, 1]] += 1
    for leaf in range(leaf_count):
        start[leaf + 1] += start[leaf]
    faces = np.empty(2 * len(face_leaves), np.int64)
    for face in range(len(face_leaves) - 1, -1, -1):
        for side in range(2):
            start[face_leaves[face, side]] -= 1
            faces[start[face_leaves[face, side]]] = face
    return start, faces
