"""Boxes cut by half-spaces: the form in which kernels read leaves, faces and obstacles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import lean
from hzmp_ompl.sets.polytope import Polytope

_ALIGNED = 1e-14  # a normal this close to an axis is taken for it


class Cells(NamedTuple):
    """Cell i is the box from `low[i]` to `high[i]`, cut by ``normals[r] @ x <= offsets[r]``.

    r runs from `row_start[i]` to `row_start[i + 1]`. Normals have unit length.
    """

    low: Floats
    high: Floats
    row_start: Ints
    normals: Floats
    offsets: Floats

    @property
    def size(self) -> int:
        return len(self.low)

    @property
    def most_rows(self) -> int:
        """The most half-spaces that one cell has."""
        return int(np.diff(self.row_start).max()) if len(self.offsets) else 0

    @property
    def corners(self) -> Floats:
        """The cells' boxes, shaped (count, 2, dimension)."""
        return np.stack([self.low, self.high], axis=1)

    @property
    def row_owner(self) -> Ints:
        """The cell of each half-space."""
        return np.repeat(np.arange(self.size), np.diff(self.row_start))

    def polytope(self, i: int) -> Polytope:
        """Cell i as half-spaces."""
        axes, rows = np.eye(self.low.shape[1]), slice(*self.row_start[i : i + 2])
        b = np.concatenate([self.high[i], -self.low[i], self.offsets[rows]])
        return Polytope(np.vstack([axes, -axes, self.normals[rows]]), b)

    def take(self, chosen: Ints) -> "Cells":
        """The cells with these indices, in this order."""
        counts = self.row_start[chosen + 1] - self.row_start[chosen]
        start = _starts(counts)
        rows = np.arange(start[-1]) + np.repeat(self.row_start[chosen] - start[:-1], counts)
        return Cells(
            self.low[chosen], self.high[chosen], start, self.normals[rows], self.offsets[rows]
        )

    def head(self, count: int) -> "Cells":
        """A view of the first `count` cells."""
        start = self.row_start[: count + 1]
        rows = start[-1]
        return Cells(
            self.low[:count], self.high[:count], start, self.normals[:rows], self.offsets[:rows]
        )

    def with_room(self, count: int, rows: int) -> "Cells":
        """A copy with room for this many more cells and half-spaces."""
        extra = (count, count, count, rows, rows)
        return Cells(*(extended(array, more) for array, more in zip(self, extra, strict=True)))

    def grown(self, growth: float | Floats) -> "Cells":
        """The cells with every plane moved out by `growth`, which may be given a cell."""
        each = np.broadcast_to(growth, self.size)
        return self._replace(
            low=self.low - each[:, None],
            high=self.high + each[:, None],
            offsets=self.offsets + np.repeat(each, np.diff(self.row_start)),
        )


def extended(array: np.ndarray, more: int) -> np.ndarray:
    """A copy of `array` followed by `more` rows that are not initialized."""
    larger = np.empty((len(array) + more, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def box_cells(boxes: Floats) -> Cells:
    """The cells of boxes shaped (count, 2, dimension)."""
    count, _, n = boxes.shape
    start = np.zeros(count + 1, np.int64)
    return Cells(boxes[:, 0].copy(), boxes[:, 1].copy(), start, np.empty((0, n)), np.empty(0))


def cut_box(low: Floats, high: Floats, normals: Floats, offsets: Floats) -> Cells:
    """One cell: a box cut by half-spaces, of which those along an axis only move its sides."""
    low, high = np.array(low), np.array(high)
    aligned = (np.abs(normals) > _ALIGNED).sum(axis=1) == 1
    axes = np.abs(normals).argmax(axis=1)
    upper = normals[np.arange(len(axes)), axes] > 0
    np.minimum.at(high, axes[aligned & upper], offsets[aligned & upper])
    np.maximum.at(low, axes[aligned & ~upper], -offsets[aligned & ~upper])
    start = np.array([0, len(axes) - aligned.sum()], np.int64)
    return Cells(low[None], high[None], start, normals[~aligned], offsets[~aligned])


def joined(parts: Sequence[Cells]) -> Cells:
    """The cells of all `parts`, of which there is at least one."""
    low, high, starts, normals, offsets = zip(*parts, strict=True)
    counts = np.concatenate([start[1:] - start[:-1] for start in starts])
    join = np.concatenate
    return Cells(join(low), join(high), _starts(counts), join(normals), join(offsets))


def _starts(counts: Ints) -> Ints:
    start = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=start[1:])
    return start


@lean
def dot(a: Floats, b: Floats) -> float:
    """The inner product over the length of `a`."""
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@lean
def box_distance(low: Floats, high: Floats, other_low: Floats, other_high: Floats) -> float:
    """The distance between two boxes. A point is a box too."""
    total = 0.0
    for k in range(len(low)):
        total += max(low[k] - other_high[k], other_low[k] - high[k], 0.0) ** 2
    return np.sqrt(total)


@lean
def apart(a: Floats, b: Floats) -> float:
    """The distance between two points."""
    return box_distance(a, a, b, b)


@lean
def clip_to_box(low: Floats, high: Floats, a: Floats, b: Floats, pad: float) -> tuple[float, float]:
    """The range of t in [0, 1] with ``a + t (b - a)`` in a padded box; inverted if none."""
    enter, leave = 0.0, 1.0
    for k in range(len(a)):
        enter, leave = _clip(a[k] - high[k] - pad, b[k] - high[k] - pad, enter, leave)
        enter, leave = _clip(low[k] - pad - a[k], low[k] - pad - b[k], enter, leave)
        if enter > leave:
            break
    return enter, leave


@lean
def clip_to_cell(cells: Cells, cell: int, a: Floats, b: Floats, pad: float) -> tuple[float, float]:
    """Like `clip_to_box`, for a cell with every plane moved out by `pad`."""
    enter, leave = clip_to_box(cells.low[cell], cells.high[cell], a, b, pad)
    for row in range(cells.row_start[cell], cells.row_start[cell + 1]):
        if enter > leave:
            break
        normal, offset = cells.normals[row], cells.offsets[row] + pad
        enter, leave = _clip(dot(normal, a) - offset, dot(normal, b) - offset, enter, leave)
    return enter, leave


@lean
def _clip(first: float, last: float, enter: float, leave: float) -> tuple[float, float]:
    """Narrow a range to where a height, linear from `first` to `last`, is not above 0."""
    if first > 0 and last > 0:
        return 1.0, -1.0
    if first > 0:
        return max(enter, first / (first - last)), leave
    if last > 0:
        return enter, min(leave, first / (first - last))
    return enter, leave


@lean
def hull_meets(
    cells: Cells,
    cell: int,
    low: Floats,
    high: Floats,
    far_low: Floats,
    far_high: Floats,
    pad: float,
) -> bool:
    """Whether the hull of two boxes may meet a padded cell. For a cell that is a box it is exact.

    The hull is swept by the box that changes linearly from one into the other.
    """
    enter, leave = 0.0, 1.0
    for k in range(len(low)):
        top, bottom = cells.high[cell, k] + pad, cells.low[cell, k] - pad
        enter, leave = _clip(low[k] - top, far_low[k] - top, enter, leave)
        enter, leave = _clip(bottom - high[k], bottom - far_high[k], enter, leave)
        if enter > leave:
            return False
    for row in range(cells.row_start[cell], cells.row_start[cell + 1]):
        first = last = -cells.offsets[row] - pad
        for k in range(len(low)):
            weight = cells.normals[row, k]
            first += weight * (low[k] if weight > 0 else high[k])
            last += weight * (far_low[k] if weight > 0 else far_high[k])
        enter, leave = _clip(first, last, enter, leave)
    return enter <= leave
