"""The outline of an occupancy grid's free cells."""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.scene.shapes import OccupancyGrid

_BAND_CELLS = 1 << 18  # scanned at a time: they stay in the cache, and a large map is not copied
_QUADRANTS = np.array([(-1, -1), (1, -1), (-1, 1), (1, 1)])  # of the cell that each bit stands for

# A corner faces a quadrant if that is the only free one, is opposite the only blocked one, or is
# free between two blocked ones. Rows are the patterns of blocked quadrants.
_FACES = np.array(
    [
        [pattern in (15 - (1 << q), 8 >> q, 15 - (1 << q) - (8 >> q)) for q in range(4)]
        for pattern in range(16)
    ]
)


class Corners(NamedTuple):
    """Where the edge of the free cells turns. Cells that meet diagonally make two corners.

    Attributes:
        places: Each corner's (column, row).
        facing: The diagonal (±1, ±1) that leads from it into free space.
        convex: Whether the blocked side is the smaller one.
        onward: The next corner along the edge, with free space on the left.
    """

    places: Ints
    facing: Ints
    convex: Bools
    onward: Ints


def framed_cells(grid: OccupancyGrid, low: Floats, high: Floats) -> tuple[Bools, Ints]:
    """The cells that meet a box, in a frame of blocked ones, and the first's (column, row)."""
    box = grid.to_cells(np.array([low, (low[0], high[1]), high, (high[0], low[1])]))
    size = grid.blocked.shape[::-1]
    begin = np.minimum(np.maximum(np.floor(box.min(axis=0)) - 1, 0), size).astype(np.int64)
    end = np.minimum(np.maximum(np.ceil(box.max(axis=0)) + 1, 0), size).astype(np.int64)
    cells = np.ones(end[::-1] - begin[::-1] + 2, bool)
    cells[1:-1, 1:-1] = grid.blocked[begin[1] : end[1], begin[0] : end[0]]
    return cells, begin - 1


def grid_corners(cells: Bools) -> Corners:
    """The corners of cells whose outermost rows and columns are blocked."""
    flat, width = cells.reshape(-1), cells.shape[1]
    found = []
    for begin in range(0, len(flat) - width - 1, _BAND_CELLS):
        band = flat[begin : begin + _BAND_CELLS + width + 1]
        across, along = band[1:] ^ band[:-1], band[width:] ^ band[:-width]
        turns = (across[width:] | across[:-width]) & (along[1:] | along[:-1])
        found.append(begin + np.flatnonzero(turns))
    at, bits = np.concatenate(found), flat.view(np.uint8)
    pattern = bits[at] | bits[at + 1] << 1 | bits[at + width] << 2 | bits[at + width + 1] << 3
    corner, quadrant = np.nonzero(_FACES[pattern])
    places, facing = np.stack(np.divmod(at[corner], width)[::-1], axis=1) + 1, _QUADRANTS[quadrant]

    # Along each row, and each column, corners pair off as the two ends of a wall.
    x, y = (3 * places + facing).T
    onward = np.empty(len(places), np.int64)
    for keys, forward in ((y << 31 | x, facing[:, 1] > 0), (x << 31 | y, facing[:, 0] < 0)):
        first, second = np.argsort(keys).reshape(-1, 2).T
        ahead = forward[first]
        onward[np.where(ahead, first, second)] = np.where(ahead, second, first)
    return Corners(places, facing, pattern[corner] == 8 >> quadrant, onward)
