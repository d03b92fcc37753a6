"""Rewriting a flat portal so that its other planes stand upright on it.

Two planes that cross at a tiny angle, as those of a sliver do, bound the same set as one of them
and an upright plane. But Newton's method, and projection, lose all precision on them.
"""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.sets.cells import Cells, dot

SPARE_ROWS = 4
"""The half-spaces that a portal may gain: two sides of its box, and the two of its plane."""

_FLAT = 4e-12  # of a portal's size: a few roundings
_NEARLY_ALIGNED = 0.999  # the cosine of 2.6°, between a normal and an axis
_WIDENING = 1 / 8  # of a portal's size: sides of its box that are so far off do not matter


@lean
def stand_upright(portals: Cells, slot: int) -> None:
    """Rewrite the last portal, if it is flat. The room after its half-spaces is used."""
    low = portals.low[slot]
    high = portals.high[slot]
    normals = portals.normals
    offsets = portals.offsets
    first = portals.row_start[slot]
    end = portals.row_start[slot + 1]
    size = 0.0
    axis = 0  # the thinnest of the box
    for k in range(len(low)):
        size = max(size, high[k] - low[k])
        if high[k] - low[k] < high[axis] - low[axis]:
            axis = k

    # The portal lies in ``plane @ x == height``. The plane is kept past two rows that may be added.
    plane = normals[end + 2]
    height = low[axis]
    for k in range(len(low)):
        plane[k] = k == axis
    is_slanted = high[axis] - low[axis] > _FLAT * size
    if is_slanted:
        row = _opposed_row(normals, offsets, first, end, size)
        if row < 0:
            return
        height = offsets[row]
        for k in range(len(low)):
            plane[k] = normals[row, k]
            if abs(plane[k]) > _NEARLY_ALIGNED:
                axis = k
        if abs(plane[axis]) > _NEARLY_ALIGNED:  # so the box's sides cross it at a tiny angle too
            _sides_to_rows(portals, slot, axis, end, _WIDENING * size)
            end += 2

    end = _project_rows(normals, offsets, first, end, plane, height)
    if is_slanted:
        for k in range(len(low)):
            normals[end, k] = plane[k]
            normals[end + 1, k] = -normals[end, k]
        offsets[end] = height
        offsets[end + 1] = -height
        end += 2
    portals.row_start[slot + 1] = end


@lean
def _sides_to_rows(portals: Cells, slot: int, axis: int, row: int, widening: float) -> None:
    """Write the two sides of a box on an axis as half-spaces, and move its own out of the way."""
    for k in range(portals.low.shape[1]):
        portals.normals[row, k] = k == axis
        portals.normals[row + 1, k] = -portals.normals[row, k]
    portals.offsets[row] = portals.high[slot, axis]
    portals.offsets[row + 1] = -portals.low[slot, axis]
    portals.low[slot, axis] -= widening
    portals.high[slot, axis] += widening


@lean
def _project_rows(
    normals: Floats, offsets: Floats, first: int, end: int, plane: Floats, height: float
) -> int:
    """Stand half-spaces upright on a plane, and drop the parallel ones. Returns their new end."""
    kept = first
    for row in range(first, end):
        along = dot(plane, normals[row])
        for k in range(len(plane)):
            normals[kept, k] = normals[row, k] - along * plane[k]
        length = np.sqrt(dot(normals[kept], normals[kept]))
        if length > _FLAT:
            offsets[kept] = (offsets[row] - along * height) / length
            for k in range(len(plane)):
                normals[kept, k] /= length
            kept += 1
    return kept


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
