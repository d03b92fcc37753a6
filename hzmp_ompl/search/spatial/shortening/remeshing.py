"""Giving a polyline points where they gain, and telling which of them are bends.

To cut off a bend of angle θ whose shorter side is l gains about θ² l / 10. So θ² l is called the
*sharpness* of the bend. All lengths here are relative, and all paths unwrapped.
"""

import math

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, lean
from hzmp_ompl.search.spatial.shortening.corridor import POINTS, Corridor, split_segment
from hzmp_ompl.worlds.metric import (
    ANGLE,
    KIND,
    ROTATION,
    SCALE,
    relative_gap,
    relative_miss,
)

# The most that a segment may change a coordinate, and still be sure to go the same way round:
_LONGEST_TURN = 3.0  # of an angle, just under π
_LONGEST_QUATERNION_STEP = 0.5  # of each of four, whose norm has to stay under √2


@lean
def turn_between(table: Floats, a: Floats, b: Floats, c: Floats, d: Floats) -> float:
    """How far the unit direction from c to d is from that of a to b: about the angle, or 0."""
    first = relative_gap(table, a, b)
    second = relative_gap(table, c, d)
    if not first * second:
        return 0.0
    square = 0.0
    for k in range(len(a)):
        square += (((d[k] - c[k]) / second - (b[k] - a[k]) / first) * table[k, SCALE]) ** 2
    return math.sqrt(square)


@lean
def _sharpness(table: Floats, before: Floats, bend: Floats, after: Floats) -> float:
    side = min(relative_gap(table, before, bend), relative_gap(table, bend, after))
    return turn_between(table, before, bend, bend, after) ** 2 * side


@lean
def refine(table: Floats, corridor: Corridor, longest: float, sharpest: float) -> None:
    """Split the segments that are longer, and double the bends that are sharper.

    The segment of no length between a bend and its double can then cut the corner.
    """
    anchors = corridor.anchors
    for i in range(corridor.sizes[POINTS] - 2, -1, -1):  # backwards, so that indices hold
        is_sharp = (
            i > 0 and _sharpness(table, anchors[i - 1], anchors[i], anchors[i + 1]) > sharpest
        )
        for parts in range(
            1 + int(relative_gap(table, anchors[i], anchors[i + 1]) / longest), 1, -1
        ):
            split_segment(corridor, i, 1 - 1 / parts)
        if is_sharp:
            split_segment(corridor, i, 0.0)


@inner
def bends_of(table: Floats, points: Floats, tolerance: float) -> Ints:
    """The indices of the ends, and of enough points that the rest are within `tolerance`."""
    bends = np.empty(len(points), np.int64)
    bends[0] = 0
    count = 1
    for there in range(2, len(points)):
        here = bends[count - 1]
        is_straight = _is_short_way(table, points[here], points[there])
        for i in range(here + 1, there):
            is_straight &= relative_miss(table, points[here], points[there], points[i]) <= tolerance
        if not is_straight:
            bends[count] = there - 1
            count += 1
    bends[count] = len(points) - 1
    return bends[: count + 1]


@lean
def _is_short_way(table: Floats, a: Floats, b: Floats) -> bool:
    """Whether the motion from a to b turns the way that their coordinates do."""
    for k in range(len(a)):
        change = abs(b[k] - a[k])
        if table[k, KIND] == ANGLE and change > _LONGEST_TURN:
            return False
        if table[k, KIND] == ROTATION and change > _LONGEST_QUATERNION_STEP:
            return False
    return True
