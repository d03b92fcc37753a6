"""The curves at a robot's radius from a grid's walls: the walls moved out, and arcs at corners.

Where obstacles are close these curves cross, and `trimming` cuts away what is covered.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import kernel
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.decomposition.planar.triangulation import scrambled
from hzmp_ompl.scene import OccupancyGrid
from hzmp_ompl.scene.grids import Corners, framed_cells, grid_corners

_JITTER = 1 / 64  # of an arc's standoff: far above rounding, and within what `arc_slack` allows
_NEIGHBOURS = 8  # cells; those farther from a corner seldom hide what nearer ones do not
_BITS = 63  # of a mask of an arc's segments; if those are more, neighbours share a bit
_ALL_HIDDEN = -1
_LONGEST_FIRST_EDGE = 0.4  # cells; a longer one could run along the next wall
_COVER_DEPTH = 1 / 16  # of the margin: a point must be so deep inside to count as covered
_TINY = 1e-300  # keeps a level edge from dividing by 0


class Curves(NamedTuple):
    """Segments with free space on their left. `follows` is the one that continues each, or -1."""

    tails: Floats
    heads: Floats
    follows: Ints


class _Arc(NamedTuple):
    """The quarter of a polygon that stands for the robot's disc, clockwise from +y to +x.

    On a grid, three arcs often meet in one point, which rounding cannot be trusted with. So each
    corner's arc is `vertices` plus its own fraction of `jitter`. A blocked cell at `near[i]` from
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
        self._grid = grid
        self._margin = margin / grid.resolution  # in cells, like all lengths from here on
        self._reach = (radius + margin) / grid.resolution
        self._arc = _arc(self._reach, sides, enclose) if radius else None
        low, high = window[0] - 2 * radius, window[1] + 2 * radius
        self._cells, self._first_cell = framed_cells(grid, low, high)

    def curves(self) -> Curves:
        """All of the grown grid's edge, and with a radius some more."""
        corners = grid_corners(self._cells)
        if self._arc is not None:
            return self._rounded_curves(corners, self._arc)
        places = corners.places + self._first_cell
        points = self._grid.to_scene(places + self._reach * corners.facing)
        return Curves(points, points[corners.onward], corners.onward)

    def _rounded_curves(self, corners: Corners, arc: _Arc) -> Curves:
        """Each corner has a slot for each segment of its arc, and a last one for the wall after.

        Segments that a cell nearby hides are left out, as is the whole arc of a concave corner.
        """
        wall_slot = len(arc.vertices) - 1
        hidden = _hidden(
            self._cells, corners.places, corners.facing, corners.convex, arc.near, arc.hides
        )
        is_kept = np.ones((len(hidden), wall_slot + 1), bool)
        is_kept[:, :wall_slot] = (hidden[:, None] & arc.bits) == 0
        corner, slot = np.nonzero(is_kept)
        numbers = np.full(is_kept.shape, -1)
        numbers[is_kept] = np.arange(len(corner))
        is_wall = slot == wall_slot
        next_corner = np.where(is_wall, corners.onward[corner], corner)
        next_slot = np.where(is_wall, 0, slot + 1)

        places = corners.places + self._first_cell
        facing = corners.facing
        jitters = scrambled((2 * places + (facing > 0)) @ (1, 1 << 31))  # the same in any window
        wall_is_upright = places[corners.onward, :1] == places[:, :1]
        wall_offsets = self._reach * facing * (wall_is_upright == (True, False))
        # In two of the quadrants the arc is mirrored in its diagonal, so that it stays clockwise.
        arcs = np.stack([arc.vertices, arc.jitter])
        arcs = np.hstack([arcs, arcs[..., ::-1]])
        arc_begins = np.where(facing[:, 0] != facing[:, 1], len(arc.vertices), 0)

        def vertices(at: Ints, slots: Ints) -> Floats:
            base, jitter = arcs.take(arc_begins[at] + slots, axis=1)
            offsets = (base + jitters[at, None] * jitter) * facing.take(at, axis=0)
            concave = ~corners.convex[at]  # there a wall just ends, moved out by the reach
            offsets[concave] = wall_offsets[corner[concave]]
            return self._grid.to_scene(places.take(at, axis=0) + offsets)

        tails = vertices(corner, slot)
        heads = vertices(next_corner, next_slot)
        return Curves(tails, heads, numbers[next_corner, next_slot])

    def covers(self, points: Floats) -> Bools:
        """Which of some points are inside the grown grid, by more than rounding."""
        reach = self._reach
        corner = [(reach, reach)] if self._arc is None else self._arc.vertices[::-1]
        shrinking = 1 - _COVER_DEPTH * self._margin / reach
        quarter = np.vstack([(reach, 0), corner, (0, reach)]) * shrinking
        return _covered(self._cells, self._grid.to_cells(points) - self._first_cell, quarter)


@functools.lru_cache(maxsize=16)
def _arc(reach: float, sides: int, enclose: bool) -> _Arc:
    """The arc of a radius of `reach` cells, which stands off by less than `arc_slack(sides)`."""
    # Two thirds of the sides do, as GEOS's steps are uneven. The arc must also stay well within
    # a cell of the circle, so that it covers the ends of the walls beside it.
    steps = max(math.ceil(sides / 6 + 0.1), math.ceil(1.2 * math.sqrt(reach)))
    angles = np.linspace(0, math.pi / 2, steps + 1)
    standoff = 1 / math.cos(angles[1] / 2) - 1  # as a fraction of the reach
    if enclose:
        angles, lengths = _tangent_polygon(angles, reach)
    else:
        lengths = np.full(steps + 1, reach * (1 - _JITTER * standoff))
    vertices = lengths[:, None] * np.column_stack([np.sin(angles), np.cos(angles)])
    jitter = _JITTER * standoff * vertices
    # The two ends lie exactly on the walls that are moved out, and stay there.
    vertices[0, 1] = reach
    jitter[0, 1] = 0.0
    vertices[-1] = vertices[0, ::-1]
    jitter[-1] = jitter[0, ::-1]
    return _Arc(vertices, jitter, *_hiding_cells(vertices, reach, standoff))


def _tangent_polygon(angles: Floats, reach: float) -> tuple[Floats, Floats]:
    """The angles and distances of the vertices between tangents to a circle at `angles`."""
    first = 2 * math.atan(_LONGEST_FIRST_EDGE / reach)
    if first < angles[1]:
        first = min(first, angles[1] / 2)
        angles = np.concatenate([[0, first], angles[1:-1], angles[-1] - [first, 0]])
    return (angles[:-1] + angles[1:]) / 2, reach / np.cos(np.diff(angles) / 2)


def _hiding_cells(vertices: Floats, reach: float, standoff: float) -> tuple[Ints, Ints, Ints]:
    """The arc's `near`, `hides` and `bits`. A cell hides a segment if it covers both its ends."""
    extent = min(math.ceil(2 * reach), _NEIGHBOURS)
    near = np.indices((2 * extent, 2 * extent)).reshape(2, -1).T - extent
    near = near[np.argsort(np.square(near + 0.5).sum(axis=1), kind="stable")]
    gaps = np.maximum(np.abs(vertices - (near[:, None] + 0.5)) - 0.5, 0)
    covers_vertex = np.hypot(gaps[..., 0], gaps[..., 1]) < reach * (1 - 2 * standoff)
    covers_segment = covers_vertex[:, 1:] & covers_vertex[:, :-1]
    segment_count = len(vertices) - 1
    bits = 1 << (np.arange(segment_count) * _BITS // segment_count)
    shown = np.bitwise_or.reduce(bits * ~covers_segment, axis=1)
    hides = np.bitwise_or.reduce(bits) & ~shown
    return np.ascontiguousarray(near[hides > 0]), hides[hides > 0], bits


@kernel
def _hidden(
    cells: Bools, places: Ints, facing: Ints, convex: Bools, near: Ints, hides: Ints
) -> Ints:
    """For each corner, the bits of the segments of its arc that a nearby cell covers."""
    hidden = np.empty(len(places), np.int64)
    rows, columns = cells.shape
    for corner in range(len(places)):
        if not convex[corner]:
            hidden[corner] = _ALL_HIDDEN
            continue
        sign_x, sign_y = facing[corner, 0], facing[corner, 1]
        mirrored = int(sign_x != sign_y)
        found = 0
        for i in range(len(near)):
            column = places[corner, 0] + sign_x * near[i, mirrored] - (sign_x < 0)
            row = places[corner, 1] + sign_y * near[i, 1 - mirrored] - (sign_y < 0)
            if 0 <= row < rows and 0 <= column < columns and cells[row, column]:
                found |= hides[i]
        hidden[corner] = found
    return hidden


@kernel
def _covered(cells: Bools, points: Floats, quarter: Floats) -> Bools:
    """Whether a polygon about each point meets a blocked cell, or leaves the grid.

    The polygon is given by its `quarter` from +x to +y. It is scanned a row of cells at a time.
    """
    covered = np.zeros(len(points), np.bool_)
    reach = quarter[-1, 1]
    rows, columns = cells.shape
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        found = not (reach < x < columns - reach and reach < y < rows - reach)
        row = int(y - reach)
        while not found and row < min(y + reach, rows):
            half = _half_width(quarter, max(row - y, y - row - 1, 0.0))
            for column in range(int(x - half), min(int(x + half) + 1, columns)):
                found |= cells[row, column]
            row += 1
        covered[i] = found
    return covered


@inlined
def _half_width(quarter: Floats, height: float) -> float:
    """How far the polygon reaches to either side, at a height above its centre."""
    k = 1
    while quarter[k, 1] < height and k < len(quarter) - 2:
        k += 1
    fraction = (height - quarter[k - 1, 1]) / (quarter[k, 1] - quarter[k - 1, 1] + _TINY)
    return quarter[k - 1, 0] + min(fraction, 1.0) * (quarter[k, 0] - quarter[k - 1, 0])
