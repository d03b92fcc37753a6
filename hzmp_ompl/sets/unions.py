"""Hybrid zonotopes that remember their leaves, and assemble their matrices on first use."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import as_array, as_point, brief, frozen
from hzmp_ompl.errors import InputError
from hzmp_ompl.sets import matrices
from hzmp_ompl.sets.cells import Cells, box_cells, cell_matrices, members_of, polytope_cells
from hzmp_ompl.sets.constrained_zonotope import ConstrainedZonotope
from hzmp_ompl.sets.hybrid_zonotope import HybridZonotope, OnDemand, convex
from hzmp_ompl.sets.matrices import Matrices
from hzmp_ompl.sets.polytope import Polytope
from hzmp_ompl.sets.programs import Sparse


class LeafUnion(HybridZonotope):
    """Non-empty leaves, of which binary i chooses leaf i. The binaries are the last factors."""

    def __init__(
        self,
        dimension: int,
        leaves: Sequence[ConstrainedZonotope],
        assemble: Callable[[], Matrices],
    ) -> None:
        self._dimension, self._leaves, self._assemble = dimension, leaves, assemble

    @cached_property
    def _matrices(self) -> Matrices:  # type: ignore[override]
        return self._assemble()

    @property
    def dimension(self) -> int:
        return self._dimension

    def is_empty(self) -> bool:
        return not self._leaves

    def __repr__(self) -> str:
        return f"HybridZonotope({self.dimension}-D, {len(self._leaves)} leaves)"

    def _raised(self, i: int) -> np.ndarray:
        return np.array([i - len(self._leaves)])


class CellUnion(LeafUnion):
    """A union of cells, which answers from their half-spaces."""

    def __init__(self, cells: Cells) -> None:
        leaves = OnDemand(len(cells.low), partial(_cell_leaf, cells))
        super().__init__(cells.low.shape[1], leaves, partial(_cell_union_matrices, cells))
        self.cells = cells

    def contains(self, point: ArrayLike) -> bool:
        return bool(self.cells.holding(as_point(point, "point", self.dimension)).any())

    def to_polytopes(self) -> list[Polytope]:
        return [self.cells.polytope(i) for i in range(len(self.leaves))]

    def _leaf_boxes(self) -> tuple[np.ndarray, np.ndarray]:
        return self.cells.low, self.cells.high


def _cell_leaf(cells: Cells, i: int) -> ConstrainedZonotope:
    return convex(cell_matrices(cells, i))


def _cell_union_matrices(cells: Cells) -> Matrices:
    return matrices.union(members_of(cells))


def box_union(low: ArrayLike, high: ArrayLike) -> HybridZonotope:
    """See `HybridZonotope.from_boxes`."""
    lows, highs = frozen(as_array(low, "low", 2)), frozen(as_array(high, "high", 2))
    if lows.shape != highs.shape or not lows.shape[1]:
        shapes = f"{lows.shape} and {highs.shape}"
        raise InputError(f"low and high must have one shape, with a box a row, not {shapes}")
    if (lows > highs).any():
        box, axis = np.argwhere(lows > highs)[0]
        raise InputError(f"box {box} has low above high on axis {axis}")
    return CellUnion(box_cells(lows, highs))


def polytope_union(polytopes: Sequence[Polytope]) -> HybridZonotope:
    """See `HybridZonotope.from_polytopes`."""
    try:
        listed = list(polytopes)
    except TypeError:
        raise InputError(f"polytopes must be a list, not {brief(polytopes)}") from None
    return CellUnion(polytope_cells(listed))


def vertex_union(vertices: ArrayLike, incidence: Any) -> HybridZonotope:
    """See `HybridZonotope.from_vertices`."""
    points = as_array(vertices, "vertices", 2)
    if not points.size:
        raise InputError("vertices is empty")
    table = matrices.checked_matrix(incidence, "incidence", len(points), None).tocsc()
    table.eliminate_zeros()
    if not table.shape[1] or (table.data != 1).any():
        raise InputError("incidence must be a table of 0 and 1, with a column for each leaf")
    if not (sizes := np.diff(table.indptr)).all():
        raise InputError(f"column {sizes.argmin()} of incidence marks no vertex")
    leaves = OnDemand(table.shape[1], partial(_hull_leaf, points, table))
    return LeafUnion(points.shape[1], leaves, partial(matrices.from_incidence, points, table))


def _hull_leaf(points: np.ndarray, table: Sparse, i: int) -> ConstrainedZonotope:
    corners = points[table.indices[table.indptr[i] : table.indptr[i + 1]]]
    middle, count = corners.mean(axis=0), len(corners)
    return ConstrainedZonotope((corners - middle).T / 2, middle, np.ones((1, count)), [2 - count])


def leaf_union(leaves: Sequence[ConstrainedZonotope], dimension: int) -> HybridZonotope:
    """The union of any number of non-empty constrained zonotopes."""
    if not leaves:
        return CellUnion(box_cells(np.zeros((0, dimension)), np.zeros((0, dimension))))
    return LeafUnion(dimension, tuple(leaves), partial(_leaf_union_matrices, leaves))


def _leaf_union_matrices(leaves: Sequence[ConstrainedZonotope]) -> Matrices:
    return matrices.union(matrices.side_by_side([leaf._matrices for leaf in leaves]))
