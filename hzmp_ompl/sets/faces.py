"""What two cells share, and uniform points on it."""

import numpy as np
from numpy.typing import NDArray

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean, portable
from hzmp_ompl.sets.cells import Cells, dot
from hzmp_ompl.sets.region import (
    ROWS,
    WORK,
    Region,
    intersect,
    is_occupied,
    load,
    new_region,
    project,
)

Stream = NDArray[np.uint64]
"""The one word of state of a random number generator. Any value is a good seed."""

_TRIES = 32  # rejections before a draw falls back on hit-and-run


@kernel
def sample_face(cells: Cells, a: int, b: int, slack: float, seed: int, points: Floats) -> bool:
    """Fill the rows of `points` from what cells a and b share. False if that is nothing."""
    n, start = points.shape[1], cells.row_start
    region = new_region(n, start[a + 1] - start[a] + start[b + 1] - start[b], slack)
    plane, point, stream = new_plane(n), np.empty(n), np.empty(1, np.uint64)
    pivot = load_face(region, cells, a, b, plane)
    if pivot < 0:
        return False
    stream[0] = seed
    for k in range(n):
        point[k] = region.nearest[k]
    if not region.tally[ROWS]:  # a box
        for k in range(n):
            low, size = region.low[k], region.high[k] - region.low[k]
            for i in range(len(points)):
                points[i, k] = low + uniform(stream) * size if size else low
        return True
    for i in range(len(points)):
        _draw(region, plane, pivot, stream, point)
        for k in range(n):
            points[i, k] = point[k]
    return True


@lean
def uniform(stream: Stream) -> float:
    """The next number in [0, 1), by Vigna's SplitMix64."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    z = stream[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@lean
def load_face(region: Region, cells: Cells, a: int, b: int, plane: Floats) -> int:
    """Make the region what cells a and b share, with `nearest` a point of it.

    A slanted face lies in ``x[pivot] = plane[:n] @ x + plane[n]``, where ``plane[pivot]`` is 0.
    Returns that pivot; n if the face needs none, being aligned or an overlap; -1 if it is empty.
    """
    n = len(region.low)
    load(region, cells, a)
    intersect(region, cells, b, 0.0)
    if not is_occupied(region):
        return -1
    find_flat_side(region, plane[:n])
    pivot = int(np.int64(0))  # no literal, so that callees are compiled once
    for k in range(n):
        region.low[k] = min(region.low[k], region.high[k])
        if abs(plane[k]) > abs(plane[pivot]):
            pivot = k
    lead = plane[pivot]
    if lead == 0 or region.high[pivot] - region.low[pivot] <= region.slack:
        pivot = n
    else:
        plane[n] = dot(region.nearest, plane) / lead
        for k in range(n):
            plane[k] = 0.0 if k == pivot else -plane[k] / lead
    _tighten(region, plane, pivot)
    return pivot


@lean
def find_flat_side(region: Region, normal: Floats) -> None:
    """Set `normal` to that of two opposed planes that pin the region, or to 0 if none do."""
    n, rows, size = len(normal), region.tally[ROWS], 0.0
    for k in range(n):
        normal[k], size = 0.0, max(size, region.high[k] - region.low[k])
    for k in range(n):
        if region.high[k] - region.low[k] <= region.slack:
            normal[k] = 1.0
            return
    region.tally[WORK] += rows * rows
    for first in range(rows):
        least = 0.0
        for k in range(n):
            weight = region.normals[first, k]
            least += weight * (region.low[k] if weight > 0 else region.high[k])
        pinned = least >= region.offsets[first] - region.slack
        for second in range(first):
            if abs(region.offsets[first] + region.offsets[second]) > region.slack:
                continue
            tilt = 0.0
            for k in range(n):
                tilt = max(tilt, abs(region.normals[first, k] + region.normals[second, k]))
            pinned |= tilt * size <= region.slack and tilt < 1e-6
        if pinned:
            for k in range(n):
                normal[k] = region.normals[first, k]
            return


@lean
def _tighten(region: Region, plane: Floats, pivot: int) -> None:
    """Shrink the box by each half-space in turn. That of a segment becomes exact."""
    n, low, high = len(region.low), region.low, region.high
    region.tally[WORK] += 6 * n * region.tally[ROWS]
    for row in range(region.tally[ROWS]):
        normal, room = region.normals[row], region.offsets[row] + 2 * region.slack
        share = 0.0
        if pivot < n:
            share = normal[pivot]
            room -= share * plane[n]
        for k in range(n):
            slope = 0.0 if k == pivot else normal[k] + share * plane[k]
            room -= min(slope * low[k], slope * high[k])
        for k in range(n):
            slope = 0.0 if k == pivot else normal[k] + share * plane[k]
            if slope > 0:
                high[k] = min(high[k], low[k] + max(room, 0.0) / slope)
            elif slope < 0:
                low[k] = max(low[k], high[k] + max(room, 0.0) / slope)


@lean
def _draw(region: Region, plane: Floats, pivot: int, stream: Stream, point: Floats) -> None:
    """Replace `point`, which is on the loaded face, by a uniform point of that face.

    Rejection from the box makes it exactly uniform. Where the face fills too little of its box,
    `point` moves by hit-and-run instead, which leaves a uniform point uniform.
    """
    n, trial = len(point), region.push
    for _ in range(_TRIES):
        _draw_in_box(region, plane, pivot, stream, trial)
        if _holds(region, pivot, trial):
            for k in range(n):
                point[k] = min(max(trial[k], region.low[k]), region.high[k])
            return
    _hit_and_run(region, plane, pivot, stream, point)


@lean
def _holds(region: Region, pivot: int, x: Floats) -> bool:
    """Whether a point from `_draw_in_box` is in the region."""
    low, high = region.low, region.high
    if pivot < len(x) and max(low[pivot] - x[pivot], x[pivot] - high[pivot]) > region.slack:
        return False
    for row in range(region.tally[ROWS]):
        if dot(x, region.normals[row]) - region.offsets[row] > 3 * region.slack:
            return False
    return True


@lean
def _draw_in_box(region: Region, plane: Floats, pivot: int, stream: Stream, x: Floats) -> None:
    region.tally[WORK] += 10 + len(x) * (3 + region.tally[ROWS])
    for k in range(len(x)):
        x[k] = region.low[k] + uniform(stream) * (region.high[k] - region.low[k])
    if pivot < len(x):
        x[pivot] = dot(x, plane) + plane[len(x)]


@lean
def _hit_and_run(region: Region, plane: Floats, pivot: int, stream: Stream, x: Floats) -> None:
    """Move along each axis, and then along the difference of two projected points.

    That lies in the face however thin it is. A point that is stuck in a corner is pulled out.
    """
    n, moved = len(x), 0.0
    trial, direction = plane[n + 1 : 2 * n + 1], plane[2 * n + 1 :]
    for axis in range(n):
        if axis != pivot:
            for k in range(n):
                direction[k] = 1.0 if k == axis else plane[axis] if k == pivot else 0.0
            moved += _slide(region, direction, stream, x)
    for turn in range(2):
        _draw_in_box(region, plane, pivot, stream, trial)
        if not project(region, trial):
            return
        for k in range(n):
            direction[k] = region.nearest[k] - (direction[k] if turn else 0.0)
    if dot(direction, direction) > region.slack**2:
        moved += _slide(region, direction, stream, x)
    if moved <= 100 * n * region.slack:
        for k in range(n):
            x[k] = (x[k] + region.nearest[k]) / 2


@lean
def _slide(region: Region, direction: Floats, stream: Stream, x: Floats) -> float:
    """Move x to a uniform point of its chord in a direction, and return the chord's length."""
    back, forth, slack = -np.inf, np.inf, 3 * region.slack
    region.tally[WORK] += (2 * len(x) + 4) * (region.tally[ROWS] + 6)
    for k in range(len(x)):
        back, forth = _chord(direction[k], region.high[k] + slack - x[k], back, forth)
        back, forth = _chord(-direction[k], x[k] + slack - region.low[k], back, forth)
    for row in range(region.tally[ROWS]):
        room = region.offsets[row] + slack - dot(x, region.normals[row])
        back, forth = _chord(dot(direction, region.normals[row]), room, back, forth)
    step = back + uniform(stream) * (forth - back)
    for k in range(len(x)):
        x[k] = min(max(x[k] + step * direction[k], region.low[k]), region.high[k])
    return (forth - back) * np.sqrt(dot(direction, direction))


@lean
def _chord(rate: float, room: float, back: float, forth: float) -> tuple[float, float]:
    if rate > 0:
        return back, min(forth, max(room, 0.0) / rate)
    if rate < 0:
        return max(back, max(room, 0.0) / rate), forth
    return back, forth


@portable
def new_plane(dimension: int) -> Floats:
    """Room for the plane of `load_face`, and after it the two vectors that `_draw` works in."""
    return np.zeros(3 * dimension + 1)
