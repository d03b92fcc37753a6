"""Convex cells less convex solids, as convex cells, a slice of work at a time."""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.sets.cells import Cells, extended
from hzmp_ompl.sets.region import (
    ROWS,
    WORK,
    Region,
    add_row,
    intersect,
    is_occupied,
    load,
    new_region,
    project,
)

CUT = -1
"""The origin of a cell that is not one of those given."""

_ORIGIN, _SOLID, _PLANE = range(3)
_SEEK, _TIDY = -1, -2  # in place of a plane: look for the next solid; first trim the cell
_FAR = 100  # box diameters from which a projection finds how far a cell reaches


class Tolerance(NamedTuple):
    """How exactly cells are cut. Both are far below the margin of a scene.

    Attributes:
        slack: A point this far beyond a plane is on it.
        sliver: No part thinner than this is cut off, and no face is narrower.
    """

    slack: float
    sliver: float

    @classmethod
    def within(cls, margin: float) -> "Tolerance":
        return cls(margin / 1024, margin / 64)


class _Pile(NamedTuple):
    """The first ``fill[0]`` cells, each with its origin and the solid and plane that are next."""

    cells: Cells
    tags: Ints
    fill: Ints

    def with_room(self, rows: int) -> "_Pile":
        """This pile or a larger one, with room for two more cells of `rows` half-spaces."""
        count = int(self.fill[0])
        used = int(self.cells.row_start[count])
        if count + 2 <= len(self.tags) and used + 2 * rows <= len(self.cells.offsets):
            return self
        cells = self.cells.head(count).with_room(count + 256, used + 64 * rows)
        return _Pile(cells, extended(self.tags[:count], count + 256), self.fill)


def subtract(
    cells: Cells, solids: Cells, tolerance: Tolerance, *, tidy: bool = False
) -> Job[tuple[Cells, Ints]]:
    """Return the cells less the solids, and for each the index that it had, or `CUT`.

    With `tidy`, every cell is trimmed as a cut one is: its box is tightened and it is dropped if
    it is empty. The parts of a cell take its place in the order.
    """
    order = np.arange(cells.size - 1, -1, -1)
    tags = np.zeros((cells.size, 3), np.int64)
    tags[:, _ORIGIN], tags[:, _PLANE] = order, _TIDY if tidy else _SEEK
    waiting = _Pile(cells.take(order), tags, np.array([cells.size]))
    done = _Pile(cells.head(0), tags[:0], np.array([0]))
    rows, extra = cells.most_rows + 8, solids.most_rows + 1
    while waiting.fill[0]:
        waiting, done = waiting.with_room(rows), done.with_room(rows)
        region = new_region(cells.low.shape[1], rows + extra, tolerance.slack)
        rows = _subtract(waiting, done, solids, region, tolerance.sliver, rows)
        yield int(region.tally[WORK]) + 50_000
    return done.cells.head(done.fill[0]), done.tags[: done.fill[0], _ORIGIN]


@kernel
def _subtract(
    waiting: _Pile, done: _Pile, solids: Cells, region: Region, thin: float, rows: int
) -> int:
    """Work on the top waiting cell, again and again. Returns the half-spaces to make room for."""
    n, normal = len(region.low), np.empty(len(region.low))
    while waiting.fill[0] and region.tally[WORK] < SLICE:
        top = waiting.fill[0] - 1
        tags = waiting.tags[top]
        origin, solid, plane = tags[_ORIGIN], tags[_SOLID], tags[_PLANE]
        if waiting.cells.row_start[top + 1] - waiting.cells.row_start[top] >= rows:
            return 2 * rows
        if not (_has_room(waiting, rows) and _has_room(done, rows)):
            break
        load(region, waiting.cells, top)
        if plane == _TIDY:
            waiting.fill[0] = top
            if is_occupied(region):
                _tighten(region, normal, thin)
                _drop_idle_rows(region, normal, thin)
                _push(waiting, region, origin, solid, _SEEK)
        elif plane == _SEEK:
            tags[_SOLID], tags[_PLANE] = (
                _next_solid(region, waiting.cells, top, solids, solid, thin),
                0,
            )
            if tags[_SOLID] == len(solids.low):
                waiting.fill[0] = top
                _push(done, region, origin, solid, plane)
        elif plane < 2 * n + solids.row_start[solid + 1] - solids.row_start[solid]:
            tags[_PLANE] += 1
            _split(waiting, region, solids, solid, plane, thin)
        else:
            waiting.fill[0] = top
    return rows


@lean
def _has_room(pile: _Pile, rows: int) -> bool:
    count, cells = pile.fill[0], pile.cells
    return count + 2 <= len(pile.tags) and cells.row_start[count] + 2 * rows <= len(cells.offsets)


@lean
def _push(pile: _Pile, region: Region, origin: int, solid: int, plane: int) -> None:
    cell = pile.fill[0]
    store(region, pile.cells, cell)
    pile.tags[cell, _ORIGIN], pile.tags[cell, _SOLID], pile.tags[cell, _PLANE] = (
        origin,
        solid,
        plane,
    )
    pile.fill[0] = cell + 1


@lean
def store(region: Region, cells: Cells, cell: int) -> None:
    """Write the region as a cell, which becomes the last one."""
    first, rows = cells.row_start[cell], region.tally[ROWS]
    for k in range(len(region.low)):
        cells.low[cell, k], cells.high[cell, k] = region.low[k], region.high[k]
        for row in range(rows):
            cells.normals[first + row, k] = region.normals[row, k]
    for row in range(rows):
        cells.offsets[first + row] = region.offsets[row]
    cells.row_start[cell + 1] = first + rows
    region.tally[WORK] += 40 + 2 * (rows + 2) * len(region.low)


@lean
def _next_solid(
    region: Region, cells: Cells, cell: int, solids: Cells, first: int, thin: float
) -> int:
    """The first solid from `first` on that reaches into the loaded cell, or their number."""
    for solid in range(first, len(solids.low)):
        region.tally[WORK] += 5
        for k in range(len(region.low)):
            if solids.low[solid, k] >= region.high[k] or solids.high[solid, k] <= region.low[k]:
                break
        else:
            intersect(region, solids, solid, -thin)
            if is_occupied(region):
                return solid
            load(region, cells, cell)
    return len(solids.low)


@lean
def _split(pile: _Pile, region: Region, solids: Cells, solid: int, plane: int, thin: float) -> None:
    """Replace the loaded top cell by its two sides of a solid's plane, if that cuts it."""
    top = pile.fill[0] - 1
    _keep_side(region, solids, solid, plane, -1.0, thin)
    if not is_occupied(region):
        return
    load(region, pile.cells, top)
    # The outside is stored first, with a gap before it for the row that the inside gains.
    gained = plane >= 2 * len(region.low)
    last = pile.cells.row_start[top + 1]
    pile.cells.row_start[top + 1] = last + gained
    _keep_side(region, solids, solid, plane, -1.0, 0.0)
    _push(pile, region, CUT, solid + 1, _TIDY)
    pile.cells.row_start[top + 1] = last
    load(region, pile.cells, top)
    _keep_side(region, solids, solid, plane, 1.0, 0.0)
    store(region, pile.cells, top)
    pile.tags[top, _ORIGIN] = CUT


@lean
def _keep_side(
    region: Region, solids: Cells, solid: int, plane: int, sign: float, gap: float
) -> None:
    """Keep what is `gap` inside (`sign` 1) or outside (-1) a solid's plane. Box sides are first."""
    axis = plane // 2
    if axis >= len(region.low):
        row = solids.row_start[solid] + plane - 2 * len(region.low)
        add_row(region, solids.normals[row], sign, sign * solids.offsets[row] - gap)
        return
    side = solids.high[solid, axis] if plane % 2 else solids.low[solid, axis]
    if (sign > 0) == (plane % 2 == 1):
        region.high[axis] = min(region.high[axis], side - gap)
    else:
        region.low[axis] = max(region.low[axis], side + gap)


@lean
def _tighten(region: Region, far: Floats, thin: float) -> None:
    """Shrink the box toward the region, leaving a little room where no side of it is a facet.

    For a far point p with projection q, ``(p - q) @ (x - q) <= 0`` bounds x on p's axis.
    """
    n = len(far)
    for side in range(2 * n if region.tally[ROWS] else 0):
        axis, sign, size = side // 2, 1.0 if side % 2 else -1.0, 0.0
        for k in range(n):
            far[k] = (region.low[k] + region.high[k]) / 2
            size = max(size, region.high[k] - region.low[k])
        far[axis] += sign * _FAR * size
        if not project(region, far) or sign * region.push[axis] <= size:
            continue
        room = 0.0
        for k in range(n):
            corner = region.low[k] if region.push[k] > 0 else region.high[k]
            room += 0.0 if k == axis else region.push[k] * (region.nearest[k] - corner)
        reach = region.nearest[axis] + room / region.push[axis] + sign * (4 * thin + 1e-6 * size)
        if side % 2:
            region.high[axis] = min(region.high[axis], reach)
        else:
            region.low[axis] = max(region.low[axis], reach)


@lean
def _drop_idle_rows(region: Region, normal: Floats, thin: float) -> None:
    """Drop the half-spaces whose planes the region does not come near."""
    n = len(normal)
    for exactly in range(2):  # first those that the box alone stays clear of
        for row in range(region.tally[ROWS] - 1, -1, -1):
            offset, reach = region.offsets[row] - 4 * thin, 0.0
            for k in range(n):
                normal[k] = region.normals[row, k]
                reach += normal[k] * (region.high[k] if normal[k] > 0 else region.low[k])
            needed = reach >= offset
            if needed and exactly:
                add_row(region, normal, -1.0, -offset)
                needed = is_occupied(region)
                region.tally[ROWS] -= 1
            if not needed:
                last = region.tally[ROWS] = region.tally[ROWS] - 1
                region.offsets[row] = region.offsets[last]
                for k in range(n):
                    region.normals[row, k] = region.normals[last, k]
