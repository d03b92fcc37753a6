"""Looking for a corner of an obstacle that pokes through a motion between two of its checks.

A corner is narrow at its tip and wider behind it. So one that the points of the motion miss is met
by a row of points that runs beside the motion. Around each of those that is invalid, the row is
made finer and brought nearer, until it meets nothing, or the motion itself is found invalid.

The points of a row are its *stations*: station s lies beside the fraction s / parts of the motion.
"""

import math

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.worlds.checker.data import SPACING, Checking, first_invalid
from hzmp_ompl.worlds.checker.oracle import MOST_POINTS, ask
from hzmp_ompl.worlds.metric import SCALE, SIZE, advance, relative_norm
from hzmp_ompl.worlds.random import normal

_ASIDE = 0.7  # of the gap between stations: that deep, a right-angled corner is wider than the gap
_REFINEMENT = 3  # each row is this many times finer and nearer than the last
_MOST_FOLLOWED = MOST_POINTS // (2 * _REFINEMENT)  # invalid stations, so that the next row fits
_WALL_GAP = 1 / 20  # of the spacing: a long run of invalid stations that are this close is a wall
_LEAST_GAP = 1e-10  # between stations; far below any clearance that tightening leaves
_TINY = 1e-300


@lean
def poking_corner(data: Checking, start: Floats, length: float) -> float:
    """A fraction at which the motion is invalid, or infinity. It tries two opposite sides."""
    table = data.oracle.table
    n = len(start)
    if n == 1:
        return math.inf
    parts = min(int(length / data.settings[SPACING]) + 2, MOST_POINTS - 1)
    _draw_direction_across(data, length)
    # A random direction has about 1 / √(n - 1) of its length along the normal of an obstacle.
    distance = _ASIDE * length / parts * math.sqrt(n - 1)
    scale = distance / (relative_norm(table, data.across) + _TINY)
    for sign in (1.0, -1.0):
        for k in range(n):
            data.side[k] = sign * scale * data.across[k]
        fraction = _close_in(data, start, parts, length)
        if fraction <= 1:
            return fraction
    return math.inf


@lean
def _draw_direction_across(data: Checking, length: float) -> None:
    """Set `across` to a random direction, less its part along the motion."""
    table = data.oracle.table
    along = 0.0
    for k in range(len(data.step)):
        data.across[k] = normal(data.stream) * table[k, SIZE]
        along += data.across[k] * data.step[k] * (table[k, SCALE] / length) ** 2
    for k in range(len(data.step)):
        data.across[k] -= along * data.step[k]


@lean
def _close_in(data: Checking, start: Floats, parts: int, length: float) -> float:
    """Follow what the row at the offset `side` meets, down to the motion."""
    count = parts + 1
    for j in range(count):
        data.stations[j] = j
    while length / parts > _LEAST_GAP:
        hits = _ask_beside(data, start, parts, count)
        is_fine = length / parts < _WALL_GAP * data.settings[SPACING]
        if hits > _MOST_FOLLOWED or (is_fine and hits > 2 * _REFINEMENT):
            hits = _thin_runs(data, hits)
        for j in range(hits):
            data.fractions[j] = data.hits[j] / parts
        fraction = first_invalid(data, start, hits)
        if fraction <= 1 or not hits:
            return fraction
        parts *= _REFINEMENT
        count = _stations_around_hits(data, hits, parts)
        for k in range(len(start)):
            data.side[k] /= _REFINEMENT
    return math.inf


@lean
def _ask_beside(data: Checking, start: Floats, parts: int, count: int) -> int:
    """Put the invalid ones of `count` stations into `hits`, and return how many they are."""
    oracle = data.oracle
    for j in range(count):
        advance(oracle.table, start, data.step, data.stations[j] / parts, oracle.points[j])
        for k in range(len(start)):
            oracle.points[j, k] += data.side[k]
    ask(oracle, count, True)
    hits = 0
    for j in range(count):
        if not oracle.verdicts[j]:
            data.hits[hits] = data.stations[j]
            hits += 1
    return hits


@lean
def _thin_runs(data: Checking, hits: int) -> int:
    """Keep the ends and the middle of each run of hits, and return how many are left.

    A run is a wall beside the motion. A flat one is nearest at an end, and a round one midway.
    """
    kept = 0
    first = 0
    while first < hits:
        last = first
        while last + 1 < hits and data.hits[last + 1] == data.hits[last] + 1:
            last += 1
        for j in range(first, last + 1):
            if j in (first, (first + last) // 2, last) and kept < _MOST_FOLLOWED:
                data.hits[kept] = data.hits[j]
                kept += 1
        first = last + 1
    return kept


@lean
def _stations_around_hits(data: Checking, hits: int, parts: int) -> int:
    """List the stations of the finer row that lie between each hit's two neighbours."""
    count = 0
    unlisted = 0  # the first station that is not yet in the list
    for j in range(hits):
        middle = _REFINEMENT * data.hits[j]
        stop = min(middle + _REFINEMENT, parts + 1)
        for station in range(max(middle - _REFINEMENT + 1, unlisted), stop):
            data.stations[count] = station
            count += 1
        unlisted = stop
    return count
