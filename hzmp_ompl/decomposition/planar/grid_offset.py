"""The curves at a robot's radius from a grid's walls: the walls moved out, and arcs at corners.

Where obstacles are close these curves cross, and `trimming` cuts away what is covered.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import kernel
from hzmp_ompl.decomposition.planar.triangulation import scrambled
from hzmp_ompl.scene import OccupancyGrid
from hzmp_ompl.scene.grids import framed_cells, grid_corners

_JITTER = 1 / 64  # of an arc's standoff: far above rounding, and within what `arc_slack` allows
_NEIGHBOURS = 8  # cells; those farther from a corner seldom hide what nearer ones do not
_BITS = 63


class Curves(NamedTuple):
    """Segments with free space on their left. `follows` is the one that continues each, or -1."""

    tails: Floats
    heads: Floats
    follows: Ints


class _Pen(NamedTuple):
    """The quarter of a polygon that stands for the robot's disc, clockwise from +y to +x.

    On a grid, three arcs often meet in one point, which rounding cannot be trusted with. So each
    corner's arc is `vertices` plus its own share of `jitter`. A blocked cell at `near[i]` from
    the corner hides the segments whose `bits` are set in `hides[i]`.
    """

    vertices: Floats
    jitter: Floats
    near: Ints
    hides: Ints
    bits: Ints


class GridOffset:
    """A grid within a window, grown by a radius and a margin. With no radius, corners stay square.

    `sides` and `enclose` are those of `Overlay`.
    """

    def __init__(
        self,
        grid: OccupancyGrid,
        window: tuple[Floats, Floats],
        radius: float,
        margin: float,
        sides: int,
        enclose: bool,
    ) -> None:
        self._grid, self._margin = grid, margin / grid.resolution
        self._reach = (radius + margin) / grid.resolution
        self._pen = _pen(self._reach, sides, enclose) if radius else None
        self._cells, self._first = framed_cells(
            grid, window[0] - 2 * radius, window[1] + 2 * radius
        )

    def curves(self) -> Curves:
        """All of the grown grid's edge, and with a radius some more."""
        places, facing, convex, onward = grid_corners(self._cells)
        if self._pen is None:
            points = self._grid.to_scene(places + self._first + self._reach * facing)
            return Curves(points, points[onward], onward)
        pen, last = self._pen, len(self._pen.vertices) - 1
        kept = np.ones((len(places), last + 1), bool)  # a corner's arc, and then its wall
        hidden = _hidden(self._cells, places, facing, convex, pen.near, pen.hides)
        kept[:, :last] = (hidden[:, None] & pen.bits) == 0
        corner, slot = np.nonzero(kept)
        number = np.full(kept.shape, -1)
        number[kept] = np.arange(len(corner))
        is_wall = slot == last
        ahead, ahead_slot = np.where(is_wall, onward[corner], corner), (slot + 1) * ~is_wall

        places = places + self._first
        shares = scrambled((2 * places + (facing > 0)) @ (1, 1 << 31))
        upright = places[onward, :1] == places[:, :1]
        moved = self._reach * facing * (upright == (True, False))
        arcs = np.stack([pen.vertices, pen.jitter])
        turned, arcs = (
            (facing[:, 0] != facing[:, 1]) * (last + 1),
            np.hstack([arcs, arcs[..., ::-1]]),
        )

        def vertices(at: Ints, index: Ints) -> Floats:
            base, jitter = arcs.take(turned[at] + index, axis=1)
            offsets = (base + shares[at, None] * jitter) * facing.take(at, axis=0)
            concave = ~convex[at]
            offsets[concave] = moved[corner[concave]]
            return self._grid.to_scene(places.take(at, axis=0) + offsets)

        tails, heads = vertices(corner, slot), vertices(ahead, ahead_slot)
        return Curves(tails, heads, number[ahead, ahead_slot])

    def covers(self, points: Floats) -> Bools:
        """Which of some points are inside the grown grid, by more than rounding."""
        reach = self._reach
        arc = [(reach, reach)] if self._pen is None else self._pen.vertices[::-1]
        pen = np.vstack([(reach, 0), arc, (0, reach)]) * (1 - self._margin / reach / 16)
        return _covered(self._cells, self._grid.to_cells(points) - self._first, pen)


@functools.lru_cache(maxsize=16)
def _pen(reach: float, sides: int, enclose: bool) -> _Pen:
    """The pen of a radius of `reach` cells, which stands off by less than `arc_slack(sides)`."""
    # Two thirds of the sides do, as GEOS's steps are uneven. The arc must also stay well within
    # a cell of the circle, so that it covers the ends of the walls beside it.
    steps = max(math.ceil(sides / 6 + 0.1), math.ceil(1.2 * math.sqrt(reach)))
    angles = np.linspace(0, math.pi / 2, steps + 1)
    share = _JITTER * (1 / math.cos(angles[1] / 2) - 1)
    if enclose:
        first = 2 * math.atan(0.4 / reach)  # a longer first edge could run along the next wall
        if first < angles[1]:
            first = min(first, angles[1] / 2)
            angles = np.concatenate([[0, first], angles[1:-1], angles[-1] - [first, 0]])
        lengths = reach / np.cos(np.diff(angles) / 2)
        angles = (angles[:-1] + angles[1:]) / 2
    else:
        lengths = np.full(steps + 1, reach * (1 - share))
    vertices = lengths[:, None] * np.column_stack([np.sin(angles), np.cos(angles)])
    jitter = share * vertices
    vertices[0, 1], jitter[0, 1] = reach, 0.0
    vertices[-1], jitter[-1] = vertices[0, ::-1], jitter[0, ::-1]

    span = min(math.ceil(2 * reach), _NEIGHBOURS)
    near = np.indices((2 * span, 2 * span)).reshape(2, -1).T - span
    near = near[np.argsort(np.square(near + 0.5).sum(axis=1), kind="stable")]
    gaps = np.maximum(np.abs(vertices - (near[:, None] + 0.5)) - 0.5, 0)
    deep = reach * (1 - 2 * share / _JITTER) > np.hypot(*gaps.T).T
    bits = 1 << np.arange(len(vertices) - 1) * _BITS // (len(vertices) - 1)
    shown = np.bitwise_or.reduce(bits * ~(deep[:, 1:] & deep[:, :-1]), axis=1)
    hides = np.bitwise_or.reduce(bits) & ~shown
    return _Pen(vertices, jitter, np.ascontiguousarray(near[hides > 0]), hides[hides > 0], bits)


@kernel
def _hidden(
    cells: Bools, places: Ints, facing: Ints, convex: Bools, near: Ints, hides: Ints
) -> Ints:
    """For each corner, the bits of the segments of its arc that a nearby cell covers."""
    hidden = np.empty(len(places), np.int64)
    for corner in range(len(places)):
        sx, sy, found = facing[corner, 0], facing[corner, 1], 0 if convex[corner] else -1
        turned = int(sx != sy)
        for i in range(len(near) if convex[corner] else 0):
            column = places[corner, 0] + sx * near[i, turned] - (sx < 0)
            row = places[corner, 1] + sy * near[i, 1 - turned] - (sy < 0)
            if 0 <= row < cells.shape[0] and 0 <= column < cells.shape[1] and cells[row, column]:
                found |= hides[i]
        hidden[corner] = found
    return hidden


@kernel
def _covered(cells: Bools, points: Floats, pen: Floats) -> Bools:
    """Whether the pen, a quarter polygon from +x to +y, meets a blocked cell from each point."""
    covered, reach = np.zeros(len(points), np.bool_), pen[-1, 1]
    rows, columns = cells.shape
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        found = not (reach < x < columns - reach and reach < y < rows - reach)
        row = int(y - reach)
        while not found and row < min(y + reach, rows):
            gap, k = max(row - y, y - row - 1, 0.0), 1
            while pen[k, 1] < gap and k < len(pen) - 2:
                k += 1
            share = (gap - pen[k - 1, 1]) / (pen[k, 1] - pen[k - 1, 1] + 1e-300)
            half = pen[k - 1, 0] + min(share, 1.0) * (pen[k, 0] - pen[k - 1, 0])
            for column in range(int(x - half), min(int(x + half) + 1, columns)):
                found |= cells[row, column]
            row += 1
        covered[i] = found
    return covered
