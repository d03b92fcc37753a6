"""The kernels of `tightening`: from a path to the gates of a cone program, and back."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.jobs import SLICE
from hzmp_ompl.sets.cells import Cells, dot
from hzmp_ompl.worlds.metric import (
    HIGH,
    KIND,
    LOW,
    REAL,
    ROTATION,
    SCALE,
    SIZE,
    STOP,
    confine,
)
from hzmp_ompl.worlds.world import Probe, blocked_share, probing

_MOST_WAYPOINTS = 1024


class Cuts(NamedTuple):
    """Half-spaces ``normals @ x >= offsets``, each for the `places` of a path from and to."""

    places: Floats
    normals: Floats
    offsets: Floats


@lean
def _apart(table: Floats, a: Floats, b: Floats) -> float:
    """The span between two points of an unwrapped path."""
    square = 0.0
    for k in range(len(a)):
        square += ((b[k] - a[k]) * table[k, SCALE]) ** 2
    return math.sqrt(square)


@kernel
def subdivided(table: Floats, path: Floats, longest: float, worth: float) -> Floats:
    """The path in segments of at most the span `longest`, and with its sharp bends twice.

    The segment of no length between those two can cut the corner. A bend is sharp if the square
    of its angle, times its shorter side, exceeds `worth`: a tenth of that is what a cut gains.
    """
    room = 2 * len(path)
    for i in range(1, len(path)):
        room += int(_apart(table, path[i - 1], path[i]) / longest)
    result, count = np.empty((room, path.shape[1])), 0
    for i in range(len(path)):
        before, after = path[max(i - 1, 0)], path[min(i + 1, len(path) - 1)]
        first, last, turn = _apart(table, before, path[i]), _apart(table, path[i], after), 0.0
        for k in range(path.shape[1] if first * last else 0):
            change = (after[k] - path[i, k]) / last - (path[i, k] - before[k]) / first
            turn += (change * table[k, SCALE]) ** 2
        sharp = turn * min(first, last) > worth and len(path) < _MOST_WAYPOINTS // 2
        parts = 1 + int(last / longest)
        for part in range(-int(sharp), parts):
            for k in range(path.shape[1]):
                result[count, k] = path[i, k] + max(part, 0) / parts * (after[k] - path[i, k])
            count += 1
    return result[:count]


@kernel
def put_gates(
    table: Floats,
    weights: Floats,
    points: Floats,
    places: Floats,
    cuts: Cuts,
    room: tuple[float, float, float],
    end: Floats,
    gates: Cells,
) -> None:
    """Make a gate about each point, in weighted coordinates. The last lies in the box `end`.

    `room` has the span by which a point may move on each axis, and the span and the distance that
    it keeps from its cuts.
    """
    (trust, clearance, margin), n, row = room, points.shape[1], 0
    for i in range(len(points)):
        for k in range(n):
            low, high = points[i, k] - trust * table[k, SIZE], points[i, k] + trust * table[k, SIZE]
            if table[k, KIND] == REAL:
                low, high = max(low, table[k, LOW]), min(high, table[k, HIGH])
            if i == len(points) - 1:
                low, high = max(low, end[0, k]), min(high, end[1, k])
            if i == 0 or low >= high:
                low = high = points[i, k]
            gates.low[i, k], gates.high[i, k] = low * weights[k], high * weights[k]
        for cut in range(len(cuts.offsets)):
            if cuts.places[cut, 0] <= places[i] <= cuts.places[cut, 1]:
                size = 0.0
                for k in range(n):
                    gates.normals[row, k] = cuts.normals[cut, k]
                    size += (cuts.normals[cut, k] * table[k, SIZE]) ** 2
                least = cuts.offsets[cut] + max(clearance * math.sqrt(size), margin)
                row += _put_row(gates, i, row, weights, least)
        for first in range(n):  # a shorter quaternion would be a false shortcut
            if table[first, KIND] == ROTATION and table[first, STOP] == first + 4:
                for k in range(n):
                    gates.normals[row, k] = points[i, k] if first <= k < first + 4 else 0.0
                row += _put_row(gates, i, row, weights, 1.0)
        gates.row_start[i + 1] = row


@lean
def _put_row(gates: Cells, gate: int, row: int, weights: Floats, least: float) -> bool:
    """Turn a row into the gate's form of ``row @ x >= least``, and tell if it cuts the gate."""
    normal, most = gates.normals[row], 0.0
    for k in range(len(normal)):
        normal[k] /= -weights[k]
    size = math.sqrt(dot(normal, normal))
    for k in range(len(normal)):
        normal[k] /= size
        most += max(normal[k] * gates.low[gate, k], normal[k] * gates.high[gate, k])
    gates.offsets[row] = -least / size
    return most > gates.offsets[row]


@kernel
def straightened(
    table: Floats, weights: Floats, weighted: Floats, tolerance: float
) -> tuple[Floats, Ints]:
    """The solver's points in the world's coordinates, and those that are needed as waypoints.

    The others are within the span `tolerance` of a segment.
    """
    points, kept, count = np.empty_like(weighted), np.zeros(len(weighted), np.int64), 1
    for i in range(len(points)):
        for k in range(points.shape[1]):
            points[i, k] = weighted[i, k] / weights[k]
        confine(table, points[i])
    for there in range(2, len(points)):
        a, b = points[kept[count - 1]], points[there]
        square, straight = _apart(table, a, b) ** 2 + 1e-300, True
        for k in range(len(a)):  # so that it goes the same way round
            straight &= table[k, KIND] == REAL or abs(b[k] - a[k]) < (
                3 if table[k, KIND] != ROTATION else 0.5
            )
        for i in range(kept[count - 1] + 1, there):
            along, miss = 0.0, 0.0
            for k in range(len(a)):
                along += (points[i, k] - a[k]) * (b[k] - a[k]) * table[k, SCALE] ** 2
            along = min(max(along / square, 0.0), 1.0)
            for k in range(len(a)):
                miss += ((points[i, k] - a[k] - along * (b[k] - a[k])) * table[k, SCALE]) ** 2
            straight &= miss <= tolerance**2
        if not straight:
            kept[count], count = there - 1, count + 1
    kept[count] = len(points) - 1
    return points, kept[: count + 1]


@probing
def faults(
    probe: Probe, points: Floats, kept: Ints, here: int, certify: bool
) -> tuple[Floats, int]:
    """Check the segments between `kept` points, from number `here` on, for a slice.

    Returns where to go on, after a row for each fault: its place among `points`, and then the
    blocked point.
    """
    table, n, count = probe.table, points.shape[1], 0
    found = np.empty((len(kept), n + 1))
    while here < len(kept) - 1 and probe.work[0] < SLICE:
        i, a, b = kept[here], points[kept[here]], points[kept[here + 1]]
        share, here = blocked_share(probe, a, b, certify), here + 1
        if share <= 1:
            for k in range(n):
                found[count, k + 1] = a[k] + share * (b[k] - a[k])
            confine(table, found[count, 1:])
            span = share * _apart(table, a, b)
            while i + 1 < kept[here] and _apart(table, a, points[i + 1]) < span:
                i += 1
            part = _apart(table, points[i], points[i + 1]) + 1e-300
            share = (span - _apart(table, a, points[i])) / part
            found[count, 0], count = i + min(max(share, 0.0), 1 - 1e-9), count + 1
    return found[:count], here
