"""A lower bound on a path's length, from A* over the corners of the cells that are not full.

A step along an edge costs 5, and one to any other corner of the same cell 7. The cost from the
start extends to a function on those cells: at the middle of each edge, face and cell it is half
way between the least and the greatest at the corners, and it is linear in between. From a corner
over an edge and a face to a cell's middle, the three slopes are at most 5 each and 7 together.
So the gradient is at most |(5, 2)| a side, and no path gains more than that as it goes.

Straight lines in a plane of two axes lose at most 8 % by this, and a space diagonal 25 %.
"""

import math
from collections.abc import Iterator

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.jobs import SLICE
from hzmp_ompl.worlds.solid.ball import Ball
from hzmp_ompl.worlds.solid.grid import CELL_WORK, OPEN, UNSEEN, Grid, look_at
from hzmp_ompl.worlds.solid.prices import slowdown

_EDGE, _DIAGONAL = 5, 7
_BUCKETS = 16  # of the queue, used in a circle: a step adds at most two diagonals to an estimate
_ROOM = 1 << 18  # corners in a bucket; a search that needs more ends with the bound that it has
_CORNER_WORK = 250  # measured, in ns


def _steps() -> Ints:
    """Each step to a corner, its cost, and a bit for each of the 8 cells here that has both."""
    steps = np.delete(np.argwhere(np.ones((3, 3, 3))) - 1, 13, axis=0)
    cells = 2 * np.argwhere(np.ones((2, 2, 2))) - 1
    masks = (steps[:, None] * cells >= 0).all(axis=2) @ (1 << np.arange(8))
    costs = np.where(np.abs(steps).sum(axis=1) == 1, _EDGE, _DIAGONAL)
    return np.ascontiguousarray(np.column_stack([steps, costs, masks]))


_STEPS = _steps()


def rising_bounds(ball: Ball, grid: Grid, ends: Floats) -> Iterator[float]:
    """A bound on the paths between two free points within the grid, after each slice of work."""
    side, places = min(grid.sides), (ends - grid.corner) / grid.sides
    corners = np.rint(places).astype(np.int64)
    slack = side * float(np.linalg.norm(places - corners, axis=1).sum())
    costs, buckets = np.zeros(grid.cells.size, np.int32), np.empty((_ROOM, _BUCKETS), np.int32)
    sizes, goal = np.zeros(_BUCKETS, np.int64), tuple(corners[1].tolist())
    _, middle, most = sorted(np.abs(corners[1] - corners[0]).tolist())
    level = _EDGE * most + (_DIAGONAL - _EDGE) * middle
    start = np.ravel_multi_index(tuple(corners[0]), grid.cells.shape)
    costs[start], buckets[0, level % _BUCKETS], sizes[level % _BUCKETS] = 1, start, 1
    ended, budget = False, SLICE // slowdown(ball)
    while not ended:
        level, ended = _advance(ball, grid, _STEPS, costs, buckets, sizes, goal, level, budget)
        yield level * side / math.hypot(_EDGE, _DIAGONAL - _EDGE) - slack


@lean
def _left(x: int, y: int, z: int) -> int:
    """The cost of an offset if no cell were full."""
    x, y, z = abs(x), abs(y), abs(z)
    return _EDGE * max(x, y, z) + (_DIAGONAL - _EDGE) * max(min(x, y), min(max(x, y), z))


@kernel
def _advance(
    ball: Ball,
    grid: Grid,
    steps: Ints,
    costs: np.ndarray,
    buckets: np.ndarray,
    sizes: Ints,
    goal: tuple[int, int, int],
    level: int,
    budget: int,
) -> tuple[int, bool]:
    """Search for a slice. Returns the least estimate in the queue, and whether that is the last.

    A corner has the number of the cell whose lowest it is. `costs` count from 1; 0 is unreached.
    """
    _, rows, columns = grid.cells.shape
    cells, work, empty = grid.cells.reshape(-1), 0, 0
    while work < budget:
        bucket = level % _BUCKETS
        if not sizes[bucket]:
            if empty == _BUCKETS:
                return level - empty, True
            level, empty = level + 1, empty + 1
            continue
        sizes[bucket], empty = sizes[bucket] - 1, 0
        corner = np.int64(buckets[sizes[bucket], bucket])
        x, y = corner // (rows * columns) - goal[0], corner // columns % rows - goal[1]
        z = corner % columns - goal[2]
        left, passable = _left(x, y, z), 0
        if costs[corner] - 1 + left < level:  # it was reached again, more cheaply
            continue
        if not left:
            return level, True
        for k in range(8):
            cell = corner - ((~k >> 2 & 1) * rows + (~k >> 1 & 1)) * columns - (~k & 1)
            if cells[cell] == UNSEEN:
                cells[cell], work = look_at(ball, grid, cell), work + CELL_WORK
            passable |= int(cells[cell] == OPEN) << k
        for k in range(len(steps)):
            near = corner + (steps[k, 0] * rows + steps[k, 1]) * columns + steps[k, 2]
            cost = costs[corner] + steps[k, 3]
            if passable & steps[k, 4] and not 0 < costs[near] <= cost:
                left = _left(x + steps[k, 0], y + steps[k, 1], z + steps[k, 2])
                bucket = (cost - 1 + left) % _BUCKETS
                if sizes[bucket] == _ROOM:
                    return level, True
                costs[near], buckets[sizes[bucket], bucket] = cost, near
                sizes[bucket] += 1
        work += _CORNER_WORK
    return level, False
