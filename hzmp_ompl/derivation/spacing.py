"""Where to check a path: densely at its bends and near known invalid points, sparsely elsewhere."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.derivation.dice import Dice, roll
from hzmp_ompl.derivation.metric import SCALE, fill_at, offset, span_of

_SUSPECTS = 3
_MOST_NEAR = 16
_GOLDEN = 0.6180339887498949


@lean
def project(table: Floats, step: Floats, span: float, toward: Floats) -> tuple[float, float]:
    """How far along the offset `step` its nearest point to `toward` is, and how far from it."""
    dot, square = 0.0, 0.0
    for i in range(len(step)):
        dot += step[i] * toward[i] * table[i, SCALE] ** 2
        square += (toward[i] * table[i, SCALE]) ** 2
    place = min(max(dot / span, 0.0), span)
    return place, math.sqrt(max(square - 2 * place * dot / span + place * place, 0.0))


@lean
def _keep_nearest(rows: Floats, count: int, gap: float, segment: int, place: float) -> int:
    """Insert into `rows`, which stay sorted by gap, and return how many are now filled."""
    k = count
    while k > 0 and rows[k - 1, 0] > gap:
        if k < len(rows):
            rows[k, 0], rows[k, 1], rows[k, 2] = rows[k - 1, 0], rows[k - 1, 1], rows[k - 1, 2]
        k -= 1
    if k < len(rows):
        rows[k, 0], rows[k, 1], rows[k, 2] = gap, segment, place
    return min(count + 1, len(rows))


@lean
def _walk(
    table: Floats,
    path: Floats,
    hits: Floats,
    spacing: tuple[float, float, float],
    dice: Dice,
    scratch: Floats,
    nearest: Floats,
    found: Floats,
) -> tuple[int, int]:
    """Count the places, and list as many as fit. `nearest` begins with so many suspects."""
    (fine, coarse, grade), step, toward = spacing, scratch[0], scratch[1]
    suspects, near, count, suspected = nearest[:_SUSPECTS], nearest[_SUSPECTS:], 0, 0
    for k in range(len(path) - 1):
        offset(table, path[k], path[k + 1], step)
        span, nearby = span_of(table, step), 0
        for h in range(len(hits) if span > 0 else 0):
            offset(table, path[k], hits[h], toward)
            place, gap = project(table, step, span, toward)
            if gap * grade < coarse and 0 < place < span:
                nearby = _keep_nearest(near, nearby, gap, k, place)
                suspected = _keep_nearest(suspects, suspected, gap, k, place / span)
        place = 0.0
        while place < span:
            gap = min(place, span - place)
            for h in range(nearby):
                gap = min(gap, near[h, 0] + abs(near[h, 2] - place))
            place += min(max(grade * gap, fine), coarse) * (1 - 0.3 * roll(dice))
            if count < len(found):
                found[count] = k + min(place / span, 1.0)
            count += 1
    return count, suspected


@kernel
def check_points(
    table: Floats, path: Floats, hits: Floats, fine: float, coarse: float, grade: float, dice: Dice
) -> tuple[Floats, Floats]:
    """Points of a path but its first, the likeliest to fail first; and their places.

    A place is the segment's index plus the share along it. The spacing is `grade` times the
    distance to the nearest waypoint or point of `hits`, but between `fine` and `coarse`.
    """
    scratch, nearest = np.empty((2, len(table))), np.empty((_SUSPECTS + _MOST_NEAR, 3))
    found, count, suspected, spacing = np.empty(0), 512, 0, (fine, coarse, grade)
    while count > len(found):
        found = np.empty(2 * count)
        count, suspected = _walk(table, path, hits, spacing, dice, scratch, nearest, found)
    stride = max(int(count * _GOLDEN), 1)
    while math.gcd(stride, count) > 1:
        stride += 1
    places, points = np.empty(suspected + count), np.empty((suspected + count, len(table)))
    for j in range(suspected):
        places[j] = nearest[j, 1] + nearest[j, 2]
    for j in range(count):
        places[suspected + j] = found[(j + 1) * stride % count]
    fill_at(table, path, places, scratch[0], points)
    return points, places
