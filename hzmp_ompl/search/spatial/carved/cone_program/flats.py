"""Rewriting a flat gate so that its other planes stand upright on it.

Two planes that cross at a tiny angle, as those of a sliver do, bound the same set as one of them
and an upright plane. But Newton's method, and projection, lose all precision on them.
"""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.sets.cells import Cells, dot

SPARE_ROWS = 4
"""The half-spaces that a gate may gain."""

_FLAT = 4e-12  # of a gate's size
_NEARLY_ALIGNED = 0.999


@lean
def stand_upright(gates: Cells, slot: int) -> None:
    """Rewrite the last gate, if it is flat. The room after its half-spaces is used."""
    low, high, normals, offsets = gates.low[slot], gates.high[slot], gates.normals, gates.offsets
    first, end, n = gates.row_start[slot], gates.row_start[slot + 1], len(low)
    size, axis = 0.0, 0
    for k in range(n):
        size = max(size, high[k] - low[k])
        axis = k if high[k] - low[k] < high[axis] - low[axis] else axis
    plane, height, slanted = normals[end + 2], low[axis], high[axis] - low[axis] > _FLAT * size
    for k in range(n):
        plane[k] = k == axis
    if slanted:
        row = _opposed_row(normals, offsets, first, end, size)
        if row < 0:
            return
        height = offsets[row]
        for k in range(n):
            plane[k] = normals[row, k]
            axis = k if abs(plane[k]) > _NEARLY_ALIGNED else axis
        if abs(plane[axis]) > _NEARLY_ALIGNED:  # so the box's sides cross it at a tiny angle too
            for k in range(n):
                normals[end, k], normals[end + 1, k] = k == axis, -1.0 * (k == axis)
            offsets[end], offsets[end + 1] = high[axis], -low[axis]
            low[axis], high[axis], end = low[axis] - size / 8, high[axis] + size / 8, end + 2
    kept = first
    for row in range(first, end):
        along = dot(plane, normals[row])
        for k in range(n):
            normals[kept, k] = normals[row, k] - along * plane[k]
        length = np.sqrt(dot(normals[kept], normals[kept]))
        if length > _FLAT:
            offsets[kept] = (offsets[row] - along * height) / length
            for k in range(n):
                normals[kept, k] /= length
            kept += 1
    for side in range(2 if slanted else 0):
        for k in range(n):
            normals[kept, k] = -plane[k] if side else plane[k]
        offsets[kept], kept = -height if side else height, kept + 1
    gates.row_start[slot + 1] = kept


@lean
def _opposed_row(normals: Floats, offsets: Floats, first: int, end: int, size: float) -> int:
    """A half-space whose opposite is there too, or -1."""
    for row in range(first, end):
        for other in range(first, row):
            if abs(offsets[row] + offsets[other]) <= _FLAT * size:
                tilt = 0.0
                for k in range(normals.shape[1]):
                    tilt = max(tilt, abs(normals[row, k] + normals[other, k]))
                if tilt <= _FLAT:
                    return row
    return -1
