"""Boxes cut by half-spaces: the form of a convex set that needs no vertices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.sets.matrices import Matrices, Members, blocks, diagonal, from_zero_one_form
from hzmp_ompl.sets.polytope import Polytope
from hzmp_ompl.sets.programs import TOLERANCE, minimize


class Cells(NamedTuple):
    """Cell i is the box ``low[i]..high[i]`` with ``normals[r] @ x <= offsets[r]``.

    r runs from ``row_start[i]`` to ``row_start[i + 1]``. Normals are unit; no cell is empty.
    """

    low: np.ndarray
    high: np.ndarray
    row_start: np.ndarray
    normals: np.ndarray
    offsets: np.ndarray

    @property
    def row_owner(self) -> np.ndarray:
        """The cell of each half-space."""
        return np.repeat(np.arange(len(self.low)), np.diff(self.row_start))

    def single(self, i: int) -> Cells:
        """Cell i alone."""
        first, last = self.row_start[i : i + 2]
        rows = np.array([0, last - first]), self.normals[first:last], self.offsets[first:last]
        return Cells(self.low[i : i + 1], self.high[i : i + 1], *rows)

    def polytope(self, i: int) -> Polytope:
        """Cell i as half-spaces."""
        cell, axes = self.single(i), np.eye(self.low.shape[1])
        b = np.concatenate([cell.high[0], -cell.low[0], cell.offsets])
        return Polytope(np.vstack([axes, -axes, cell.normals]), b)

    def holding(self, point: np.ndarray) -> np.ndarray:
        """Which cells contain a point, each to the tolerance of its own size."""
        excess = np.maximum(self.low - point, point - self.high).max(axis=1)
        np.maximum.at(excess, self.row_owner, self.normals @ point - self.offsets)
        return excess <= TOLERANCE * (self.high - self.low).max(axis=1)


def box_cells(low: np.ndarray, high: np.ndarray) -> Cells:
    """Boxes with nothing cut off."""
    return Cells(low, high, np.zeros(len(low) + 1, int), np.zeros((0, low.shape[1])), np.zeros(0))


def polytope_cells(polytopes: Sequence[Polytope]) -> Cells:
    """The polytopes that are not empty. Raises InputError for one that is unbounded."""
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
    low, high = np.reshape(boxes, (-1, 2, dimension)).transpose(1, 0, 2)
    if not boxes:
        return box_cells(low, high)
    row_start = np.cumsum([0, *map(len, offsets)])
    return Cells(low, high, row_start, np.vstack(normals), np.concatenate(offsets))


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


def members_of(cells: Cells) -> Members:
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
    cell = members_of(cells.single(i))
    return from_zero_one_form(Matrices(cell.G, cell.corners[0], cell.A, cell.b, cell.binary))
