"""From a mesh to its hybrid zonotope, and from a user's hybrid zonotope to convex shapes."""

from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats, brief
from hzmp_ompl.decomposition.mesh import Frame, Mesh
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene.shapes import Box
from hzmp_ompl.sets.cells import Cells, cutting
from hzmp_ompl.sets.constrained_zonotope import ConstrainedZonotope
from hzmp_ompl.sets.hybrid_zonotope import HybridZonotope, wrap
from hzmp_ompl.sets.matrices import from_zero_one_form
from hzmp_ompl.sets.polytope import Polytope
from hzmp_ompl.sets.unions import CellUnion

_ZONOOPT_GETTERS = ("get_Gc", "get_Gb", "get_c", "get_Ac", "get_Ab", "get_b", "is_0_1_form")


def hybrid_zonotope(mesh: Mesh, frame: Frame) -> HybridZonotope:
    """The union of a mesh's leaves, in scene coordinates and in the mesh's order."""
    low, high = frame.to_scene(mesh.low), frame.to_scene(mesh.high)
    offsets = mesh.offsets + mesh.normals @ frame.origin
    return CellUnion(Cells(low, high, mesh.row_start.copy(), mesh.normals.copy(), offsets))


def as_hybrid_zonotope(value: Any) -> HybridZonotope:
    """One of our zonotopes as it is, or one of ZonoOpt's converted. Raises InputError otherwise."""
    if isinstance(value, HybridZonotope):
        return value
    methods = (*_ZONOOPT_GETTERS, "is_empty_set")
    if isinstance(value, type) or not all(hasattr(value, name) for name in methods):
        raise InputError(f"expected a Scene or a hybrid zonotope, not {brief(value)}")
    if value.is_empty_set():  # its centre is NaN
        return ConstrainedZonotope(None, np.zeros(len(value.get_c())), None, [1.0])
    *parts, zero_one = (getattr(value, name)() for name in _ZONOOPT_GETTERS)
    matrices = HybridZonotope(*parts)._matrices
    return wrap(from_zero_one_form(matrices) if zero_one else matrices)


def convex_leaves(zonotope: HybridZonotope) -> list[Box | Polytope]:
    """The leaves that have volume, in order, each as a `Box` if it is one.

    A flat leaf is left out: like a seam between obstacles, it is no passage. Raises InputError if
    that leaves none.
    """
    if isinstance(zonotope, CellUnion):
        shapes = [_cell_shape(zonotope, i) for i in range(len(zonotope.leaves))]
    else:
        shapes = [_shape(leaf) for leaf in zonotope.leaves]
    solid = [shape for shape in shapes if shape is not None]
    if not solid:
        raise InputError("the hybrid zonotope has no leaf with volume, so no room for a path")
    return solid


def box_leaves(zonotope: HybridZonotope) -> tuple[Floats, Floats] | None:
    """`convex_leaves` as new arrays of low and high corners, or None unless all are boxes."""
    if isinstance(zonotope, CellUnion):
        cells = zonotope.cells
        solid = (cells.high - cells.low).min(axis=1) > 0
        if solid.any() and not len(cells.offsets):
            return cells.low[solid], cells.high[solid]
        if solid[cells.row_owner].any():
            return None
    shapes = convex_leaves(zonotope)
    boxes = [shape for shape in shapes if isinstance(shape, Box)]
    if len(boxes) < len(shapes):
        return None
    return np.array([box.low for box in boxes]), np.array([box.high for box in boxes])


def _cell_shape(union: CellUnion, i: int) -> Box | Polytope | None:
    cell = union.cells.single(i)
    if not (cell.low < cell.high).all():
        return None
    if not len(cell.offsets):
        return Box(cell.low[0], cell.high[0])
    room = cell.offsets - cell.normals @ (cell.low[0] + cell.high[0]) / 2
    holds_middle = room.min() > 1e-6 * (cell.high - cell.low).max()
    has_volume = holds_middle or union.leaves[i].affine_dimension == union.dimension
    return union.cells.polytope(i) if has_volume else None


def _shape(leaf: ConstrainedZonotope) -> Box | Polytope | None:
    outline = leaf._outline
    low, high = outline.bounds
    if outline.is_aligned:
        return Box(low, high) if (high - low > outline.tolerance).all() else None
    if leaf.affine_dimension < leaf.dimension:
        return None
    polytope = leaf.to_polytope()
    return polytope if cutting(polytope.A, polytope.b, low, high).any() else Box(low, high)
