"""One convex region, and its nearest point to a point or a segment.

Projection answers every question about a cell: whether it is empty, whether a plane cuts it, how
far it reaches. It is Goldfarb and Idnani's dual active-set method for the Hessian I, which needs
no feasible point to begin with and copes with flat regions.
"""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import inner, kernel, lean, portable
from hzmp_ompl.sets.cells import Cells, apart, box_distance, dot

ROWS, WORK = range(2)

NORMALS, BASIS, TRIANGLE = range(3)
_WEIGHTS, _SHARES, PROBE = range(3)
_DEPENDENT = 1e-12  # a unit normal this near the span of the active ones lies in it


class Region(NamedTuple):
    """A box cut by the first ``tally[ROWS]`` half-spaces, and the room to project onto it.

    After `project`, `nearest` is the answer and `push` is the point less `nearest`, as an exact
    sum of normals. ``tally[WORK]`` counts the work done. A plane may be missed by `slack`.
    """

    low: Floats
    high: Floats
    normals: Floats
    offsets: Floats
    tally: Ints
    nearest: Floats
    push: Floats
    active: Floats
    vectors: Floats
    slack: float


@portable
def new_region(dimension: int, rows: int, slack: float) -> Region:
    """A region with room for `rows` half-spaces."""
    n = dimension
    low, high, nearest, push = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
    active, vectors = np.empty((3, n + 1, n + 1)), np.empty((3, n + 1))
    normals, offsets, tally = np.empty((rows, n)), np.empty(rows), np.zeros(2, np.int64)
    return Region(low, high, normals, offsets, tally, nearest, push, active, vectors, slack)


def nearest_points(cells: Cells, points: Floats, slack: float) -> Floats:
    """The point of each cell that is nearest to the point given for it; NaN if it is empty."""
    if not len(cells.offsets):
        nearest = np.minimum(np.maximum(points, cells.low), cells.high)
        nearest[cells.low > cells.high + 8 * slack] = np.nan
        return nearest
    nearest = np.array(points, order="C")
    _project_each(cells, nearest, new_region(points.shape[1], cells.most_rows, slack))
    return nearest


@kernel
def _project_each(cells: Cells, points: Floats, region: Region) -> None:
    for cell in range(len(points)):
        load(region, cells, cell)
        found = project(region, points[cell])
        for k in range(points.shape[1]):
            points[cell, k] = region.nearest[k] if found else np.nan


@inner
def region_for(cells: Cells, slack: float) -> Region:
    """A region with room for any two of the cells."""
    rows = 0
    for cell in range(len(cells.low)):
        rows = max(rows, cells.row_start[cell + 1] - cells.row_start[cell])
    return new_region(cells.low.shape[1], 2 * rows, slack)


@kernel
def cells_near(cells: Cells, low: Floats, high: Floats, radius: float, slack: float) -> Ints:
    """The cells that meet a box, or else the ball of `radius` around `low`."""
    region, found, count = region_for(cells, slack), np.empty(len(cells.low), np.int64), 0
    for cell in range(len(found)):
        if box_distance(cells.low[cell], cells.high[cell], low, high) <= radius + 8 * slack:
            load(region, cells, cell)
            if not radius:
                confine(region, low, high, 0.0)
            found[count] = cell
            count += project(region, low) and (not radius or apart(low, region.nearest) <= radius)
    return found[:count]


@kernel
def pairs_meeting(cells: Cells, pairs: Ints, slack: float) -> Bools:
    """For each pair of cells, whether they share a point."""
    region, met = region_for(cells, slack), np.empty(len(pairs), np.bool_)
    for i in range(len(pairs)):
        load(region, cells, pairs[i, 0])
        intersect(region, cells, pairs[i, 1], 0.0)
        met[i] = is_occupied(region)
    return met


@lean
def load(region: Region, cells: Cells, cell: int) -> None:
    """Make the region equal to a cell."""
    region.tally[ROWS] = 0
    for k in range(len(region.low)):
        region.low[k], region.high[k] = -np.inf, np.inf
    intersect(region, cells, cell, 0.0)


@lean
def intersect(region: Region, cells: Cells, cell: int, pad: float) -> None:
    """Cut the region by a cell whose planes are moved out by `pad`."""
    confine(region, cells.low[cell], cells.high[cell], pad)
    for row in range(cells.row_start[cell], cells.row_start[cell + 1]):
        add_row(region, cells.normals[row], 1.0, cells.offsets[row] + pad)


@lean
def confine(region: Region, low: Floats, high: Floats, pad: float) -> None:
    """Cut the region by a padded box."""
    for k in range(len(low)):
        region.low[k] = max(region.low[k], low[k] - pad)
        region.high[k] = min(region.high[k], high[k] + pad)
    region.tally[WORK] += 10 + 2 * len(low)


@lean
def add_row(region: Region, normal: Floats, sign: float, offset: float) -> None:
    """Cut the region by ``sign * normal @ x <= offset``."""
    row = region.tally[ROWS]
    for k in range(len(region.low)):
        region.normals[row, k] = sign * normal[k]
    region.offsets[row] = offset
    region.tally[ROWS] = row + 1


@lean
def project(region: Region, point: Floats) -> bool:
    """Find the region's nearest point, or return False if it is empty."""
    n, x = len(region.low), region.nearest
    region.tally[WORK] += 15 + 3 * n
    for k in range(n):
        if region.low[k] > region.high[k] + region.slack:
            return False
        x[k] = min(max(point[k], region.low[k]), region.high[k])
        region.push[k] = point[k] - x[k]
    if region.tally[ROWS] == 0 or _most_violated(region, 0) <= region.slack:
        return True
    for k in range(n):
        x[k] = point[k]
    held = 0
    for _ in range(20 * n + 4 * region.tally[ROWS]):
        excess = _most_violated(region, held)
        if excess <= region.slack:
            for k in range(n):
                x[k], region.push[k] = min(max(x[k], region.low[k]), region.high[k]), 0.0
                for j in range(held):
                    region.push[k] += region.vectors[_WEIGHTS, j] * region.active[NORMALS, j, k]
            return True
        held = _activate(region, held, excess)
        if held < 0:
            break
    return False


@lean
def is_occupied(region: Region) -> bool:
    """Whether the region, whose box is finite, holds a point."""
    center = region.vectors[PROBE]
    for k in range(len(region.low)):
        center[k] = (region.low[k] + region.high[k]) / 2
    return project(region, center)


@lean
def approach(region: Region, a: Floats, b: Floats, precision: float) -> float:
    """The region's distance from the segment a-b, at most `precision` too high; inf if empty.

    It leaves the nearest point as `project` does. The squared distance is convex along the
    segment, with a piecewise linear slope, whose zero is found by the Illinois method.
    """
    probe, n = region.vectors[PROBE], len(a)
    t, begin, end, begin_slope, end_slope = 0.5, 0.0, 1.0, 0.0, 0.0
    distance, previous = np.inf, 0.0
    for _ in range(200):
        for k in range(n):
            probe[k] = a[k] + t * (b[k] - a[k])
        if not project(region, probe):
            return np.inf
        distance, slope = np.sqrt(dot(region.push, region.push)), 0.0
        for k in range(n):
            slope += region.push[k] * (b[k] - a[k])
        damping = 0.5 if slope * previous > 0 else 1.0
        if slope < 0:
            begin, begin_slope, end_slope = t, slope, end_slope * damping
        else:
            end, end_slope, begin_slope = t, slope, begin_slope * damping
        if distance <= precision or abs(slope) * (end - begin) <= precision * distance:
            break
        if begin_slope == 0 or end_slope == 0:
            t = begin if begin_slope == 0 else end
        else:
            t = begin + (end - begin) * begin_slope / (begin_slope - end_slope)
        previous = slope
    return distance


@lean
def _most_violated(region: Region, slot: int) -> float:
    """How far `nearest` is beyond its worst plane, whose normal is put in an active slot."""
    n, x = len(region.low), region.nearest
    region.tally[WORK] += (region.tally[ROWS] + 3) * (n + 2)
    worst, axis, worst_row = -np.inf, 0, -1
    for k in range(n):
        excess = max(x[k] - region.high[k], region.low[k] - x[k])
        if excess > worst:
            worst, axis = excess, k
    for row in range(region.tally[ROWS]):
        excess = dot(x, region.normals[row]) - region.offsets[row]
        if excess > worst:
            worst, worst_row = excess, row
    for k in range(n):
        region.active[NORMALS, slot, k] = region.normals[worst_row, k] if worst_row >= 0 else 0.0
    if worst_row < 0:
        region.active[NORMALS, slot, axis] = 1.0 if x[axis] > region.high[axis] else -1.0
    return worst


@lean
def _activate(region: Region, held: int, excess: float) -> int:
    """Move onto the plane in slot `held`, dropping planes that would pull rather than push.

    Returns the number of active planes, or -1 if they contradict each other.
    """
    n, active = len(region.low), region.active
    weights, shares = region.vectors[_WEIGHTS], region.vectors[_SHARES]
    weights[held], fresh = 0.0, held
    while True:
        region.tally[WORK] += 40 + 4 * n * (held + 1) * (held + 1 - fresh)
        for j in range(fresh, held + 1):
            orthogonalize(active, j)
        size = active[TRIANGLE, held, held] if held < n else 0.0
        step, dropped = excess / size**2 if size > _DEPENDENT else np.inf, -1
        for j in range(held - 1, -1, -1):
            share = active[TRIANGLE, held, j]
            for i in range(j + 1, held):
                share -= active[TRIANGLE, i, j] * shares[i]
            shares[j] = share / active[TRIANGLE, j, j]
            if shares[j] > _DEPENDENT and weights[j] < step * shares[j]:
                step, dropped = weights[j] / shares[j], j
        if not step < np.inf:
            return -1
        if size > _DEPENDENT:
            excess -= step * size**2
            for k in range(n):
                region.nearest[k] -= step * size * active[BASIS, held, k]
        for j in range(held):
            weights[j] -= step * shares[j]
        weights[held] += step
        if dropped < 0:
            return held + 1
        for j in range(dropped, held):
            weights[j] = weights[j + 1]
            for k in range(n):
                active[NORMALS, j, k] = active[NORMALS, j + 1, k]
        held, fresh = held - 1, dropped


@lean
def orthogonalize(active: Floats, slot: int) -> None:
    """Extend the QR factors of the active normals by one, by Gram-Schmidt done twice."""
    n = active.shape[2] - 1
    rest = active[BASIS, slot, :n]
    for k in range(n):
        rest[k] = active[NORMALS, slot, k]
    for sweep in range(2):
        for j in range(slot):
            along = dot(rest, active[BASIS, j])
            active[TRIANGLE, slot, j] = active[TRIANGLE, slot, j] + along if sweep else along
            for k in range(n):
                rest[k] -= along * active[BASIS, j, k]
    size = np.sqrt(dot(rest, rest))
    active[TRIANGLE, slot, slot] = size
    for k in range(n):
        rest[k] /= size
