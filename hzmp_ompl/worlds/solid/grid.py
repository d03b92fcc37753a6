"""Grids for proofs. A cell is *full* if the ball is blocked wherever in it its centre is."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import lean
from hzmp_ompl.scene.index.distances import signed_distance
from hzmp_ompl.scene.index.queries import nearest_primitive
from hzmp_ompl.scene.index.vectors import Vector, along, minus, norm, scaled
from hzmp_ompl.worlds.solid.ball import Ball

UNSEEN, FULL, OPEN = range(3)
CELL_WORK = 350  # of `look_at`; measured, in ns


class Grid(NamedTuple):
    """Cells that are looked at lazily. Only what lies from `low` to `high` counts of each.

    The outermost layer is full. The next stands for all that the grid leaves out: it is open
    wherever it reaches within `low` and `high`.
    """

    corner: Vector
    sides: Vector
    low: Vector
    high: Vector
    cells: np.ndarray

    def places(self, points: Floats) -> Ints:
        """The indices of the cells that hold points."""
        return np.asarray((points - self.corner) // self.sides, np.int64)


def new_grid(bounds: Floats, window: Floats, origin: Floats, sides: Floats) -> Grid:
    """Cells with a corner at `origin` that cover `window`, and two layers more."""
    first, last = (window - origin) // sides + [[-2], [2]]
    cells = np.zeros((last - first + 1).astype(np.int64), np.uint8)
    corner, sizes, low, high = map(
        tuple, np.array([origin + first * sides, sides, *bounds]).tolist()
    )
    return Grid(corner, sizes, low, high, cells)


@lean
def _is_blocked(ball: Ball, center: Vector, half: Vector) -> bool:
    """Whether one grown primitive holds a box. It is convex, so the corners tell."""
    radius = ball.radius + ball.margin / 2
    distance, _, level, row = nearest_primitive(ball.trees, center, radius - min(half) / 2)
    if row < 0 or distance + norm(half) <= radius:
        return row >= 0
    tree = ball.trees[level]
    for k in range(8):
        step = ((k >> 2) - 0.5) * half[0], ((k >> 1 & 1) - 0.5) * half[1], ((k & 1) - 0.5) * half[2]
        corner = along(center, step, 2.0)
        if signed_distance(tree.primitives, tree.frames, row, corner)[0] > radius:
            return False
    return True


@lean
def _span(grid: Grid, axis: int, index: int) -> tuple[float, float]:
    """Where the part of a cell that counts begins on an axis, and its width."""
    begin = max(grid.corner[axis] + index * grid.sides[axis], grid.low[axis])
    return begin, min(grid.corner[axis] + (index + 1) * grid.sides[axis], grid.high[axis]) - begin


@lean
def _reaches(ball: Ball, width: float, index: int, count: int) -> bool:
    """Whether a cell counts on an axis. A sliver of rounding is left to the cell within it."""
    return 2 <= index < count - 2 or width > ball.margin / 4


@lean
def look_at(ball: Ball, grid: Grid, cell: int) -> int:
    """`FULL` or `OPEN`. A cell that is long on one axis is looked at as a stack of cubes."""
    layers, rows, columns = grid.cells.shape
    i, j, k = cell // (rows * columns), cell // columns % rows, cell % columns
    (x, width), (y, depth), (z, height) = _span(grid, 0, i), _span(grid, 1, j), _span(grid, 2, k)
    layer = min(i, j, k, layers - 1 - i, rows - 1 - j, columns - 1 - k)
    if layer < 2:
        inside = _reaches(ball, width, i, layers) and _reaches(ball, depth, j, rows)
        return OPEN if layer and inside and _reaches(ball, height, k, columns) else FULL
    longest = max(width, depth, height)
    count = max(math.ceil(longest / min(grid.sides) - 0.01), 1)
    step = width * (width == longest), depth * (depth == longest), height * (height == longest)
    step = scaled(step, 1 / count)
    half = scaled(minus((width, depth, height), scaled(step, count - 1.0)), 0.5)
    for cube in range(count):
        if not _is_blocked(ball, along(along((x, y, z), half, 1.0), step, float(cube)), half):
            return OPEN
    return FULL
