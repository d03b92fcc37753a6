"""Checking a motion with nothing but verdicts on points.

The quick check samples it sparsely, but closely where a taut path fails: near its ends, and just
behind facets that are known. The strict check has the promised spacing, and then looks for corners
which poke in between two of its points.
"""

import math

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.sets.cells import dot
from hzmp_ompl.worlds.checker.corners import poking_corner
from hzmp_ompl.worlds.checker.data import (
    BOX_SIDE_NEARNESS,
    DETAIL,
    FACET_COUNT,
    OFFSET,
    SPACING,
    TILT,
    Checking,
    first_invalid,
)
from hzmp_ompl.worlds.checker.oracle import (
    CALL,
    CURSOR,
    MOST_POINTS,
    UNKNOWN,
    checksum,
    is_allowed,
    recall,
    record,
    segment_count,
)
from hzmp_ompl.worlds.metric import SCALE, relative_norm

STRICT_FACETS = 10
"""Behind how many of the nearest facets the strict check tests a motion."""

_QUICK_FACETS = 2  # the same for the quick check: a segment of a taut path rests on about two
_STRICT_REACH = 16  # in spacings: how far from where it was found a facet still suggests a test
_QUICK_REACH = 4
_BEHIND = 1e-12  # of a motion: enough to be past a facet that is exact
_LEAST_PARTS = 6  # of a motion of a taut path, however short it is
_LEAST_TREE_PARTS = 3  # of one that grazes nothing, such as the edge of a tree
_GRADING = 5.0  # each test near an end is this many times nearer to it than the last
_BATCH = MOST_POINTS // 4  # points in one request
_FIRST_BATCH = 8  # most motions that are blocked fail by then, and a batch checker tests all
_GOLDEN = 0.6180339887498949  # strides of this fraction leave the evenest gaps at every count


@lean
def check(data: Checking, starts: Floats, ends: Floats, certify: bool, out: Floats) -> None:
    """As the world's interface asks, except that a fraction is never sure to be the first."""
    for i in range(len(starts)):
        out[i] = _blocked_at(data, starts[i], ends[i], certify)


@lean
def _blocked_at(data: Checking, start: Floats, end: Floats, certify: bool) -> float:
    """A fraction of the motion at which it is invalid, or infinity."""
    for k in range(len(start)):
        data.step[k] = end[k] - start[k]
    length = relative_norm(data.oracle.table, data.step)
    if length == 0:
        data.fractions[0] = 1.0
        return first_invalid(data, start, 1)
    is_taut = data.settings[DETAIL] < 1
    parts = int(length / data.settings[SPACING]) + 1
    parts = max(parts, _LEAST_PARTS if is_taut else _LEAST_TREE_PARTS)
    if certify:
        promised = segment_count(data.oracle, start, end)
        parts = promised * math.ceil(parts / promised)  # so OMPL's own points are among them
    listed = _list_behind_facets(data, start, certify)
    listed = _list_near_ends(data, length, listed)
    fraction = _check_evenly(data, start, parts, listed)
    if fraction > 1 and certify and is_taut:
        fraction = poking_corner(data, start, length)
    if fraction > 1 and data.validates_motions and not is_allowed(data.oracle, start, end):
        return 0.5  # a validator does not say where
    return fraction


@lean
def _list_behind_facets(data: Checking, start: Floats, certify: bool) -> int:
    """List where the motion is just behind the nearest facets that it crosses. Returns how many."""
    table = data.oracle.table
    n = len(start)
    most = STRICT_FACETS if certify else _QUICK_FACETS
    reach = data.settings[SPACING] * (_STRICT_REACH if certify else _QUICK_REACH)
    count = 0
    for facet in data.facets[: int(data.settings[FACET_COUNT])]:
        height = dot(start, facet) - facet[OFFSET]
        rate = dot(data.step, facet)
        if height * (height + rate) >= 0:
            continue
        crossing = -height / rate
        square = 0.0  # of the distance from the crossing to the facet's own point
        scaled_square = 0.0
        for k in range(n):
            gap = start[k] + crossing * data.step[k] - facet[n + k]
            square += gap * gap
            scaled_square += (gap * table[k, SCALE]) ** 2
        distance = math.sqrt(scaled_square) * (1.0 if facet[TILT] else BOX_SIDE_NEARNESS)
        if distance < reach:
            error = facet[TILT] * math.sqrt(square)  # of the facet's place, that far from its point
            behind = crossing - error / rate - math.copysign(_BEHIND, rate)
            _insert(data, count, min(max(behind, 0.0), 1.0), distance)
            count = min(count + 1, most)
    return count


@lean
def _insert(data: Checking, count: int, fraction: float, distance: float) -> None:
    """Add to the `count` listed fractions, which are in the order of their distances."""
    place = count
    while place and data.distances[place - 1] > distance:
        data.fractions[place] = data.fractions[place - 1]
        data.distances[place] = data.distances[place - 1]
        place -= 1
    data.fractions[place] = fraction
    data.distances[place] = distance


@lean
def _list_near_ends(data: Checking, length: float, count: int) -> int:
    """Add the end to `count` listed fractions, and places ever nearer to both ends."""
    data.fractions[count] = 1.0
    count += 1
    gap = min(data.settings[SPACING], length / _LEAST_PARTS) / _GRADING
    while gap > 2 * data.settings[DETAIL] and count < _BATCH:
        data.fractions[count] = gap / length
        data.fractions[count + 1] = 1 - gap / length
        count += 2
        gap /= _GRADING
    return count


@lean
def _check_evenly(data: Checking, start: Floats, parts: int, listed: int) -> float:
    """Check the `listed` fractions, then between the `parts` in an order that soon covers them.

    The listed ones share the first request, which costs as much as several calls of a checker.
    A batch that is all valid leaves one row in the journal, so that long motions replay quickly.
    """
    oracle = data.oracle
    stride = max(int(parts * _GOLDEN), 1)
    while math.gcd(stride, parts) > 1:  # or it would not visit every point
        stride += 1
    key = checksum(data.step, checksum(start, parts))
    index = 0
    done = 1
    batch = _FIRST_BATCH
    while done < parts:
        batch = min(batch, parts - done)
        for j in range(batch):
            index = (index + stride) % parts
            data.fractions[listed + j] = index / parts
        cursor = oracle.state[CURSOR]
        if recall(oracle, key + done) != UNKNOWN:
            oracle.work[0] += (listed + batch) * CALL
        else:
            fraction = first_invalid(data, start, listed + batch)
            if fraction <= 1:
                return fraction
            oracle.state[CURSOR] = cursor
            record(oracle, key + done, 1.0)
        done += batch
        batch = _BATCH
        listed = 0
    return math.inf
