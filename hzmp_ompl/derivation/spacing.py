"""Where to check a path: densely at its bends and near known invalid points, sparsely elsewhere."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.derivation.dice import Dice, roll
from hzmp_ompl.derivation.metric import SCALE, advance, offset, span_of

_SUSPECTS = 3
_MOST_NEAR = 24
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


@kernel
def check_points(
    table: Floats, path: Floats, hits: Floats, fine: float, coarse: float, grade: float, dice: Dice
) -> tuple[Floats, Floats]:
    """Points of a path but its first, the likeliest to fail first; and their places.

    A place is the segment's index plus the share along it. The spacing is `grade` times the
    distance to the nearest waypoint or point of `hits`, but between `fine` and `coarse`.
    """
    step, toward = np.empty(len(table)), np.empty(len(table))
    suspects, near = np.empty((_SUSPECTS, 3)), np.empty((_MOST_NEAR, 3))
    found, count, suspected = np.empty(256), 0, 0
    for k in range(len(path) - 1):
        offset(table, path[k], path[k + 1], step)
        span, nearby = span_of(table, step), 0
        for h in range(len(hits) if span > 0 else 0):
            offset(table, path[k], hits[h], toward)
            place, gap = project(table, step, span, toward)
            if gap * grade < coarse:
                nearby = _keep_nearest(near, nearby, gap, k, place)
                if 0 < place < span:
                    suspected = _keep_nearest(suspects, suspected, gap, k, place / span)
        place = 0.0
        while place < span:
            gap = min(place, span - place)
            for h in range(nearby):
                gap = min(gap, near[h, 0] + abs(near[h, 2] - place))
            place += min(max(grade * gap, fine), coarse) * (1 - 0.3 * roll(dice))
            if count == len(found):
                larger = np.empty(2 * count)
                for i in range(count):
                    larger[i] = found[i]
                found = larger
            found[count] = k + min(place / span, 1.0)
            count += 1
    stride = max(int(count * _GOLDEN), 1)
    while math.gcd(stride, count) > 1:
        stride += 1
    places, points = np.empty(suspected + count), np.empty((suspected + count, len(table)))
    for j in range(len(places)):
        if j < suspected:
            places[j] = suspects[j, 1] + suspects[j, 2]
        else:
            places[j] = found[(j - suspected + 1) * stride % count]
        k = int(places[j])
        offset(table, path[k], path[min(k + 1, len(path) - 1)], step)
        advance(table, path[k], step, places[j] - k, points[j])
    return points, places
