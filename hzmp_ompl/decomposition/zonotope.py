"""From a mesh to its hybrid zonotope, and from a user's hybrid zonotope to convex shapes."""

from typing import Any

import numpy as np

from hzmp_ompl.arrays import brief
from hzmp_ompl.decomposition.mesh import Frame, Mesh
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene.shapes import Box
from hzmp_ompl.sets.cells import Cells
from hzmp_ompl.sets.hybrid_zonotope import ConstrainedZonotope, HybridZonotope, cell_union, wrap
from hzmp_ompl.sets.matrices import from_zero_one_form
from hzmp_ompl.sets.polytope import Polytope
from hzmp_ompl.sets.programs import TOLERANCE
from hzmp_ompl.sets.region import nearest_points
from hzmp_ompl.sets.unions import cutting

_ZONOOPT_GETTERS = ("get_Gc", "get_Gb", "get_c", "get_Ac", "get_Ab", "get_b", "is_0_1_form")


def hybrid_zonotope(mesh: Mesh, frame: Frame | None = None, margin: float = 0.0) -> HybridZonotope:
    """The union of a mesh's leaves, in their order and with their faces. It shares the arrays.

    With a `frame` it is in scene coordinates. `margin` is that of the scene that was carved.
    """
    cells = Cells(mesh.low, mesh.high, mesh.row_start, mesh.normals, mesh.offsets)
    if frame is not None and frame.origin.any():
        offsets = mesh.offsets + mesh.normals @ frame.origin
        cells = cells._replace(
            low=frame.to_scene(mesh.low), high=frame.to_scene(mesh.high), offsets=offsets
        )
    zonotope = cell_union(cells)
    zonotope.face_leaves = mesh.face_leaves
    if margin and cells.low is mesh.low:
        zonotope.slack = margin / 1024  # as in carving
    return zonotope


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
    if zonotope.made_of_cells:
        shapes = _solid_cells(zonotope.cells, zonotope.slack)
    else:
        shapes = [_shape(leaf) for leaf in zonotope.leaves]
    solid = [shape for shape in shapes if shape is not None]
    if not solid:
        raise InputError("the hybrid zonotope has no leaf with volume, so no room for a path")
    return solid


def _solid_cells(cells: Cells, slack: float) -> list[Box | Polytope | None]:
    """A cell has volume if something is left when its planes are moved in."""
    sizes, is_cut = cells.high - cells.low, np.diff(cells.row_start) > 0
    cores = cells.grown(-is_cut.astype(float) * (TOLERANCE * sizes.max(axis=1) + 2 * slack))
    inside = nearest_points(cores, (cells.low + cells.high) / 2, slack)
    solid = np.flatnonzero((sizes > 0).all(axis=1) & ~np.isnan(inside).any(axis=1)).tolist()
    return [cells.polytope(i) if is_cut[i] else Box(cells.low[i], cells.high[i]) for i in solid]


def _shape(leaf: ConstrainedZonotope) -> Box | Polytope | None:
    outline = leaf._outline
    low, high = outline.bounds
    if outline.is_aligned:
        return Box(low, high) if (high - low > outline.tolerance).all() else None
    if leaf.affine_dimension < leaf.dimension:
        return None
    polytope = leaf.to_polytope()
    return polytope if cutting(polytope.A, polytope.b, low, high).any() else Box(low, high)
