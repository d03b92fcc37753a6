"""Proofs from a grid: that no path exists, or that none is shorter than a bound.

A cell is *full* if the ball is blocked wherever in it its centre is. A path meets no full cell.
A piece of it that is shorter than a cell's side stays in the 3 x 3 x 3 cells about its first, and
crosses their faces. Call that a *hop*. If the ends are n hops apart, every path is at least n - 1
sides long; if no hops join them, there is none.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.scene.index.distances import signed_distance
from hzmp_ompl.scene.index.queries import nearest_primitive
from hzmp_ompl.scene.index.vectors import Vector, along
from hzmp_ompl.worlds.solid.ball import Ball

_UNSEEN, _FULL, _OPEN, _REACHED = range(4)  # the goal's side is _REACHED + 1
_NEXT, _LAYER_END, _END, _HOPS = range(4)  # columns of `sides`
_GOING, _MET, _SEALED = range(3)
_CELL_WORK, _NEAREST_WORK = 60, 200  # measured, in ns
# Bit 9 i + 3 j + k stands for a cell of the 27. These are the bits with j, or k, above 0.
_UPPER_J, _UPPER_K = 0o770770770, 0o666666666


class _Grid(NamedTuple):
    corner: Vector
    side: float
    cells: np.ndarray


def hop_bound(
    ball: Ball, bounds: Floats, window: Floats, origin: Floats, side: float, ends: Floats
) -> Job[float]:
    """Return a lower bound on the length of a path between two free points; infinity if none.

    The cells lie on a grid through `origin`, and cover `window`. What is beyond it but within
    `bounds` counts as free: one more layer of cells stands for it.
    """
    inset = np.array([[1], [-1]]) * ball.margin / 4  # no cell merely for touching the window
    first, last = np.floor((window + inset - origin) / side).astype(np.int64) + np.array(
        [[-2], [2]]
    )
    cells, closed = np.zeros(last - first + 1, np.uint8), window == bounds
    for axis in range(3):
        np.moveaxis(cells, axis, 0)[[1, -2]] = _OPEN
    for axis in range(3):
        layers = np.moveaxis(cells, axis, 0)
        layers[: 1 + closed[0, axis]] = layers[-1 - closed[1, axis] :] = _FULL
    places = np.floor((ends - origin) / side).astype(np.int64) - first
    places = np.clip(places, 1 + closed[0], last - first - 1 - closed[1])
    start, goal = np.ravel_multi_index(tuple(places.T), cells.shape)
    if start == goal:
        return 0.0
    queue = np.empty(
        cells.size, np.int32
    )  # the start's side fills it upwards, the goal's downwards
    queue[[0, -1]], cells.flat[[start, goal]] = (start, goal), (_REACHED, _REACHED + 1)
    x, y, z = (origin + first * side).tolist()
    grid, sides = _Grid((x, y, z), side, cells), np.array([[0, 1, 1, 0]] * 2)
    while (outcome := _advance(ball, grid, queue, sides)) == _GOING:
        yield SLICE
    yield cells.size // 8
    return math.inf if outcome == _SEALED else float(sides[:, _HOPS].sum() * side)


@lean
def _is_full(ball: Ball, grid: _Grid, cell: int) -> bool:
    _, rows, columns = grid.cells.shape
    place = cell // (rows * columns) + 0.5, cell // columns % rows + 0.5, cell % columns + 0.5
    center, radius = along(grid.corner, place, grid.side), ball.radius + ball.margin / 2
    distance, _, level, row = nearest_primitive(ball.trees, center, radius - grid.side / 4)
    if row < 0 or distance + grid.side * math.sqrt(0.75) <= radius:
        return row >= 0
    tree = ball.trees[level]
    for k in range(8):  # a grown primitive is convex, so it holds the cell if it holds the corners
        corner = along(center, ((k >> 2) - 0.5, (k >> 1 & 1) - 0.5, (k & 1) - 0.5), grid.side)
        if signed_distance(tree.primitives, tree.frames, row, corner)[0] > radius:
            return False
    return True


@lean
def _joined(passable: int) -> int:
    """Those of 27 passable cells that faces join to the middle one."""
    joined, before = 1 << 13, 0
    while joined != before:
        before = joined
        joined |= passable & (joined << 9 | joined >> 9)
        joined |= passable & (joined << 3 & _UPPER_J | (joined & _UPPER_J) >> 3)
        joined |= passable & (joined << 1 & _UPPER_K | (joined & _UPPER_K) >> 1)
    return joined


@kernel
def _advance(ball: Ball, grid: _Grid, queue: np.ndarray, sides: Ints) -> int:
    """Flood breadth first, a whole layer at a time, from the end that has reached fewer cells."""
    _, rows, columns = grid.cells.shape
    cells, offsets, work = grid.cells.reshape(-1), np.empty(27, np.int64), 0
    for k in range(27):
        offsets[k] = ((k // 9 - 1) * rows + k // 3 % 3 - 1) * columns + k % 3 - 1
    while work < SLICE:
        side = int(sides[1, _LAYER_END] < sides[0, _LAYER_END])
        at = sides[side, _NEXT]
        cell, passable, fresh = np.int64(queue[len(queue) - 1 - at if side else at]), 0, 0
        for k in range(27):
            near = cell + offsets[k]
            if cells[near] == _UNSEEN:
                cells[near] = _FULL if _is_full(ball, grid, near) else _OPEN
                work += _NEAREST_WORK
            passable |= int(cells[near] != _FULL) << k
            fresh |= int(cells[near] != _REACHED + side) << k
        fresh &= _joined(passable)
        for k in range(27 if fresh else 0):
            if fresh >> k & 1:
                near, end = cell + offsets[k], sides[side, _END]
                if cells[near] != _OPEN:
                    return _MET
                cells[near], queue[len(queue) - 1 - end if side else end] = _REACHED + side, near
                sides[side, _END] += 1
        sides[side, _NEXT] += 1
        work += _CELL_WORK
        if sides[side, _NEXT] == sides[side, _END]:
            return _SEALED
        if sides[side, _NEXT] == sides[side, _LAYER_END]:
            sides[side, _LAYER_END] = sides[side, _END]
            sides[side, _HOPS] += 1
    return _GOING
