"""A proof that no path exists: a flood through the faces of cells that are not full dies out."""

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.worlds.solid.ball import Ball
from hzmp_ompl.worlds.solid.grid import CELL_WORK, FULL, OPEN, UNSEEN, Grid, look_at, new_grid
from hzmp_ompl.worlds.solid.prices import slowdown

_REACHED = OPEN + 1  # from the start; one more from the goal
_NEXT, _END = range(2)  # columns of `fronts`
_GOING, _MET, _SEALED = range(3)
_STEP_WORK = 20  # measured, in ns


def is_sealed(
    ball: Ball, bounds: Floats, window: Floats, origin: Floats, side: float, ends: Floats
) -> Job[bool]:
    """Return whether cubes on a grid through `origin` prove that two free points are parted.

    They cover `window`. What is beyond it but within `bounds` counts as free.
    """
    grid = new_grid(bounds, window, origin, np.full(3, side))
    places = np.clip(grid.places(ends), 1, np.array(grid.cells.shape) - 2)
    start, goal = np.ravel_multi_index(tuple(places.T), grid.cells.shape)
    if start == goal:
        return False
    queue = np.empty(grid.cells.size, np.int32)  # filled from its two ends
    queue[[0, -1]], grid.cells.flat[[start, goal]] = (start, goal), (_REACHED, _REACHED + 1)
    fronts = np.array([[0, 1], [0, 1]])
    budget = SLICE // slowdown(ball)
    while (outcome := _advance(ball, grid, queue, fronts, budget)) == _GOING:
        yield SLICE
    yield SLICE // 2
    return outcome == _SEALED


@kernel
def _advance(ball: Ball, grid: Grid, queue: np.ndarray, fronts: Ints, budget: int) -> int:
    """Flood breadth first, from the end that has reached fewer cells."""
    _, rows, columns = grid.cells.shape
    cells, strides, work = grid.cells.reshape(-1), (rows * columns, columns, 1), 0
    while work < budget:
        side = int(fronts[1, _NEXT] < fronts[0, _NEXT])
        at = fronts[side, _NEXT]
        cell = int(queue[len(queue) - 1 - at if side else at])
        for k in range(6):
            near, end = cell + strides[k >> 1] * (2 * (k & 1) - 1), fronts[side, _END]
            if cells[near] == UNSEEN:
                cells[near], work = look_at(ball, grid, near), work + CELL_WORK
            if cells[near] == OPEN:
                cells[near], queue[len(queue) - 1 - end if side else end] = _REACHED + side, near
                fronts[side, _END] += 1
            elif cells[near] != FULL and cells[near] != _REACHED + side:
                return _MET
        fronts[side, _NEXT], work = at + 1, work + _STEP_WORK
        if at + 1 == fronts[side, _END]:
            return _SEALED
    return _GOING
