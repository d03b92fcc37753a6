"""The outline of an occupancy grid's free cells."""

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints

_QUADRANTS = ((-1, -1), (1, -1), (-1, 1), (1, 1))  # (x, y) of the cell that each bit stands for


def grid_outline(blocked: Bools, growth: float) -> tuple[Floats, Ints]:
    """Corners as (column, row), and the segments between them, of the edge of the free cells.

    Blocked cells, and all outside the grid, are first grown by `growth` cells, which is far
    below 1. So cells that meet diagonally overlap, and no two rings of the outline touch.
    """
    cells = np.pad(blocked, 1, constant_values=True).view(np.uint8)
    pattern = cells[:-1, :-1] | cells[:-1, 1:] << 1 | cells[1:, :-1] << 2 | cells[1:, 1:] << 3
    turns = np.ones(16, bool)
    turns[[0, 3, 5, 10, 12, 15]] = False
    rows, columns = np.nonzero(turns[pattern])
    found = pattern[rows, columns]
    places, shifts = [], []
    for bit, (x, y) in enumerate(_QUADRANTS):
        opposite = 8 >> bit
        # A corner moves into this quadrant if it is the only free one, faces the only blocked
        # one, or is free between two blocked ones.
        moves = np.isin(found, (15 - (1 << bit), opposite, 15 - (1 << bit) - opposite))
        places.append(np.column_stack([columns[moves], rows[moves]]))
        shifts.append(np.tile((x, y), (int(moves.sum()), 1)))
    place, shift = np.concatenate(places), np.concatenate(shifts)
    x_rank, y_rank = (3 * place + shift).T
    across, along = np.lexsort((x_rank, y_rank)), np.lexsort((y_rank, x_rank))
    return place + growth * shift, np.concatenate([across, along]).reshape(-1, 2)
