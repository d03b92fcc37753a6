"""From boxes, polytopes and vertices to cells, and from cells to a hybrid zonotope's matrices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hzmp_ompl.arrays import as_array, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.sets.cells import Cells, box_cells
from hzmp_ompl.sets.matrices import (
    Matrices,
    Members,
    blocks,
    checked_matrix,
    diagonal,
    from_zero_one_form,
    union,
)
from hzmp_ompl.sets.polytope import Polytope
from hzmp_ompl.sets.programs import TOLERANCE, Sparse, minimize
from hzmp_ompl.sets.region import nearest_points


def checked_boxes(low: ArrayLike, high: ArrayLike) -> Cells:
    """The cells of a user's boxes, given by their corners."""
    lows, highs = as_array(low, "low", 2), as_array(high, "high", 2)
    if lows.shape != highs.shape or not lows.shape[1]:
        shapes = f"{lows.shape} and {highs.shape}"
        raise InputError(f"low and high must have one shape, with a box a row, not {shapes}")
    if (lows > highs).any():
        box, axis = np.argwhere(lows > highs)[0]
        raise InputError(f"box {box} has low above high on axis {axis}")
    return box_cells(np.stack([lows, highs], axis=1))


def checked_incidence(vertices: ArrayLike, incidence: Any) -> tuple[np.ndarray, Sparse]:
    """A user's vertices, and the table of the leaves that have each, by columns."""
    points = as_array(vertices, "vertices", 2)
    if not points.size:
        raise InputError("vertices is empty")
    table = checked_matrix(incidence, "incidence", len(points), None).tocsc()
    table.eliminate_zeros()
    if not table.shape[1] or (table.data != 1).any():
        raise InputError("incidence must be a table of 0 and 1, with a column for each leaf")
    if not (sizes := np.diff(table.indptr)).all():
        raise InputError(f"column {sizes.argmin()} of incidence marks no vertex")
    return points, table


def polytope_cells(polytopes: Sequence[Polytope]) -> Cells:
    """The polytopes that are not empty. Raises InputError for one that is unbounded."""
    try:
        polytopes = list(polytopes)
    except TypeError:
        raise InputError(f"polytopes must be a list, not {brief(polytopes)}") from None
    if not polytopes:
        raise InputError("polytopes is empty")
    boxes, normals, offsets = [], [], []
    for i, polytope in enumerate(polytopes):
        if not isinstance(polytope, Polytope):
            raise InputError(f"polytope {i} must be a Polytope, not {brief(polytope)}")
        dimension = polytopes[0].dimension
        if polytope.dimension != dimension:
            raise InputError(f"polytope {i} is {polytope.dimension}-D, but the first {dimension}-D")
        box = _box_around(polytope, f"polytope {i}")
        if box is not None:
            cuts = cutting(polytope.A, polytope.b, *box)
            boxes.append(box)
            normals.append(polytope.A[cuts])
            offsets.append(polytope.b[cuts])
    cells = box_cells(np.reshape(boxes, (-1, 2, dimension)))
    if not boxes:
        return cells
    row_start = np.cumsum([0, *map(len, offsets)])
    return Cells(cells.low, cells.high, row_start, np.vstack(normals), np.concatenate(offsets))


def cutting(A: np.ndarray, b: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Which half-spaces of ``A x <= b`` cut more than rounding off a box."""
    rounding = 1e-12 * (high - low).max() + 16 * np.spacing(np.abs([low, high]).max())
    return np.maximum(A * low, A * high).sum(axis=1) > b + rounding


def _box_around(polytope: Polytope, name: str) -> tuple[np.ndarray, np.ndarray] | None:
    if polytope.hull_of is not None:
        return polytope.hull_of.min(axis=0), polytope.hull_of.max(axis=0)
    A, axes = polytope.A, np.eye(polytope.dimension)
    middle = np.linalg.lstsq(A, polytope.b, rcond=None)[0]
    b = polytope.b - A @ middle
    scale = max(np.abs(b).max(), 1e10 * np.spacing(np.abs(middle).max()), 1e-300)
    directions = np.vstack([axes, -axes])  # one program, with a copy of x for each
    far, sides = np.full(directions.size, 1 / TOLERANCE), np.tile(b / scale, len(directions))
    copies = sparse.block_diag([sparse.csr_array(A)] * len(directions))
    x = minimize(directions.ravel(), copies, np.full(len(sides), -np.inf), sides, -far, far)
    if x is None:
        return None
    ends = x.reshape(2, *axes.shape).diagonal(axis1=1, axis2=2)
    if np.abs(ends).max() > far[0] / 2:
        raise InputError(f"{name} is unbounded, which no zonotope is")
    low, high = ends * scale + middle
    for sign, side in ((-1.0, low), (1.0, high)):  # an aligned facet gives its side unrounded
        for row, axis in np.argwhere(sign == A):
            bound = sign * polytope.b[row]
            if abs(bound - side[axis]) <= 1e-12 * scale:
                side[axis] = bound
    return low, np.maximum(low, high)


def holding(cells: Cells, point: np.ndarray) -> np.ndarray:
    """Which cells contain a point, each to the tolerance of its own size."""
    excess = np.maximum(cells.low - point, point - cells.high).max(axis=1)
    np.maximum.at(excess, cells.row_owner, cells.normals @ point - cells.offsets)
    return excess <= TOLERANCE * (cells.high - cells.low).max(axis=1)


def extent(cells: Cells, slack: float) -> tuple[np.ndarray, np.ndarray]:
    """The least box around cells. A linear program runs only for one that reaches beyond it."""
    box = np.array([np.full(cells.low.shape[1], np.inf), np.full(cells.low.shape[1], -np.inf)])
    for side, axis in np.ndindex(box.shape):
        sign, beyond = 2 * side - 1, cells.take(np.arange(cells.size))
        while beyond.size:
            far, near = (beyond.high, beyond.low) if side else (beyond.low, beyond.high)
            reached = sign * nearest_points(beyond, far, slack)[:, axis]
            best = int(np.nan_to_num(reached, nan=-np.inf).argmax())
            if not np.isnan(reached[best]) and (own := _box_around(beyond.polytope(best), "")):
                box = np.array([np.minimum(box[0], own[0]), np.maximum(box[1], own[1])])
            near[:, axis] = sign * np.maximum(
                sign * near[:, axis], sign * box[side, axis] + 16 * slack
            )
            reached[best] = np.nan
            beyond = beyond.take(np.flatnonzero(~np.isnan(reached)))
    return box[0], box[1]


def _members(cells: Cells) -> Members:
    """``x = low + size * u``, and for each half-space a slack that spans its depth in the box."""
    count, dimension = cells.low.shape
    size, owner, rows = cells.high - cells.low, cells.row_owner, len(cells.offsets)
    columns = np.arange(count * dimension)
    shape = (dimension, len(columns) + rows)
    G = sparse.csr_array((size.ravel(), (columns % dimension, columns)), shape=shape)
    slopes = cells.normals * size[owner]
    b = cells.offsets - (cells.normals * cells.low[owner]).sum(axis=1)
    depth = np.maximum(b - np.minimum(slopes, 0.0).sum(axis=1), 0.0)
    places = (np.repeat(np.arange(rows), dimension), columns.reshape(size.shape)[owner].ravel())
    cuts = sparse.csr_array((slopes.ravel(), places), shape=(rows, len(columns)))
    column_owner = np.concatenate([columns // dimension, owner])
    binary = np.zeros(len(column_owner), bool)
    return Members(G, cells.low, blocks([[cuts, diagonal(depth)]]), b, binary, column_owner, owner)


def cell_matrices(cells: Cells, i: int) -> Matrices:
    """Cell i as a constrained zonotope."""
    cell = _members(cells.take(np.array([i])))
    return from_zero_one_form(Matrices(cell.G, cell.corners[0], cell.A, cell.b, cell.binary))


def union_matrices(cells: Cells) -> Matrices:
    """The union of cells as a hybrid zonotope."""
    return union(_members(cells))
