"""Checking a motion with nothing but verdicts on points.

The quick check samples it sparsely, but closely where a taut path fails: near its ends, and just
behind facets that are known. The strict check has the promised spacing, and feelers that look for
corners which poke in between two of its points.
"""

import math
from typing import NamedTuple

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import lean
from hzmp_ompl.sets.cells import dot
from hzmp_ompl.worlds.checker.oracle import (
    CALL,
    CURSOR,
    MOTION,
    ROOM,
    SEGMENT_COUNT,
    Oracle,
    ask,
    ask_of_motion,
    checksum,
    recall,
    record,
)
from hzmp_ompl.worlds.metric import SCALE, SIZE, advance, span_of
from hzmp_ompl.worlds.random import Stream, normal

SPACING, FINE, FACETS = range(3)
"""Of `settings`: the span between quick checks, the least detail, and the number of facets."""

OFFSET, TILT = -2, -1
"""A facet's row has its unit normal, a point on it, and these: `TILT` is its error in radians."""

_LEAST_CHECKS = 6  # of a motion, however short it is; half as many for the edge of a tree
_GRADE = 5.0  # from one distance to an end to the next
_SUSPECTS, _STRICT_SUSPECTS = 2, 10  # facets behind which a motion is tested
_ZOOM = 3
_RAGGED = 1 / 20  # of the spacing: finer feelers in a row feel a wall: its ends and middle matter
_MOST_FOLLOWED = ROOM // (2 * _ZOOM)
_LEAST_FEELER = 1e-10  # far below any clearance that tightening leaves
_GOLDEN = 0.6180339887498949


class Checking(NamedTuple):
    """The data of a checker's world. `shares`, `marks` and `rows` are room to work in."""

    oracle: Oracle
    settings: Floats
    facets: Floats
    validates_motions: bool
    stream: Stream
    shares: Floats
    marks: Ints
    rows: Floats


@lean
def check(data: Checking, starts: Floats, ends: Floats, certify: bool, out: Floats) -> None:
    """As the world's interface asks, but that a share is never sure to be the first."""
    oracle, step = data.oracle, data.rows[0]
    for i in range(len(starts)):
        a = starts[i]
        for k in range(len(a)):
            step[k] = ends[i, k] - a[k]
        span = span_of(oracle.table, step)
        share = _first_invalid(data, a, step, _likely_faults(data, a, step, span, certify))
        least = _LEAST_CHECKS if data.settings[FINE] < 1 else _LEAST_CHECKS // 2
        count = max(int(span / data.settings[SPACING]) + 1, least)
        if share > 1 and span and certify:
            parts = max(ask_of_motion(oracle, SEGMENT_COUNT, a, ends[i]), 1)
            count = parts * -(-count // parts)  # OMPL's own points are among them
        if share > 1 and span:
            share = _evenly(data, a, step, count)
        if share > 1 and span and certify and data.settings[FINE] < 1:
            share = _feel(data, a, step, span)
        if share > 1 and span and data.validates_motions:
            share = math.inf if ask_of_motion(oracle, MOTION, a, ends[i]) == 2 else 0.5
        out[i] = share


@lean
def no_contacts(
    data: Checking, a: Floats, b: Floats, reach: float, at: Floats, normals: Floats, gaps: Floats
) -> int:
    return 0


@lean
def _first_invalid(data: Checking, a: Floats, step: Floats, count: int) -> float:
    """The first of `count` listed shares at which a motion is invalid, or infinity."""
    oracle = data.oracle
    for j in range(count):
        advance(oracle.table, a, step, data.shares[j], oracle.points[j])
    first = ask(oracle, count, False)
    return data.shares[first] if first < count else math.inf


@lean
def _likely_faults(data: Checking, a: Floats, step: Floats, span: float, certify: bool) -> int:
    """List the end, the shares just behind the nearest facets, and some near both ends."""
    table, shares, fine, n = data.oracle.table, data.shares, data.settings[FINE], len(a)
    most, count = _STRICT_SUSPECTS if certify else _SUSPECTS, 0
    distances, reach = shares[ROOM // 2 :], data.settings[SPACING] * (16 if certify else 4)
    for facet in data.facets[: int(data.settings[FACETS]) if span else 0]:
        height, rate = dot(a, facet) - facet[OFFSET], dot(step, facet)
        if height * (height + rate) >= 0:
            continue
        share, square, raw = -height / rate, 0.0, 0.0
        for k in range(n):
            gap = a[k] + share * step[k] - facet[n + k]
            square, raw = square + (gap * table[k, SCALE]) ** 2, raw + gap * gap
        distance = math.sqrt(square) * (1.0 if facet[TILT] else 0.1)  # a box's side reaches far
        j, count = count, min(count + (distance < reach), most)
        while distance < reach and j and distances[j - 1] > distance:
            shares[j], distances[j], j = shares[j - 1], distances[j - 1], j - 1
        if distance < reach and j < most:
            behind = share - facet[TILT] * math.sqrt(raw) / rate - math.copysign(1e-12, rate)
            shares[j], distances[j] = min(max(behind, 0.0), 1.0), distance
    shares[count], gap = 1.0, min(data.settings[SPACING], span / _LEAST_CHECKS) / _GRADE
    while gap > 2 * fine and count < ROOM // 4:
        shares[count + 1], shares[count + 2] = gap / span, 1 - gap / span
        count, gap = count + 2, gap / _GRADE
    return count + 1


@lean
def _evenly(data: Checking, a: Floats, step: Floats, parts: int) -> float:
    """Check between the `parts` of a motion, in an order that soon covers all of it."""
    oracle, stride, index = data.oracle, max(int(parts * _GOLDEN), 1), 0
    while math.gcd(stride, parts) > 1:
        stride += 1
    key, begin, count = checksum(step, checksum(a, parts)), 1, 8
    while begin < parts:
        count, cursor = min(count, parts - begin), oracle.state[CURSOR]
        if recall(oracle, key + begin) > 0:
            index, oracle.work[0] = (index + count * stride) % parts, oracle.work[0] + count * CALL
        else:
            for j in range(count):
                index = (index + stride) % parts
                data.shares[j] = index / parts
            share = _first_invalid(data, a, step, count)
            if share <= 1:
                return share
            oracle.state[CURSOR] = cursor  # one entry for them all, so that a replay is quick
            record(oracle, key + begin, 1.0)
        begin, count = begin + count, ROOM // 4
    return math.inf


@lean
def _feel(data: Checking, a: Floats, step: Floats, span: float) -> float:
    """Look for a corner that pokes through a motion between two checks.

    At marks along it a feeler goes out to one side. Where something is felt, marks and feelers
    shrink, until nothing is.
    """
    table, across, side, n = data.oracle.table, data.rows[1], data.rows[2], len(a)
    parts = min(int(span / data.settings[SPACING]) + 2, ROOM - 1)
    for turn in range(2 if n > 1 else 0):
        along = 0.0
        for k in range(0 if turn else n):
            across[k] = normal(data.stream) * table[k, SIZE]
            along += across[k] * step[k] * (table[k, SCALE] / span) ** 2
        for k in range(n):
            across[k] = -across[k] if turn else across[k] - along * step[k]
        size = 0.7 * span / parts * math.sqrt(n - 1) / (span_of(table, across) + 1e-300)
        for k in range(n):
            side[k] = size * across[k]
        share = _zoom(data, a, step, parts, span)
        if share <= 1:
            return share
    return math.inf


@lean
def _zoom(data: Checking, a: Floats, step: Floats, parts: int, span: float) -> float:
    oracle, side, count = data.oracle, data.rows[2], parts + 1
    marks, felt = data.marks[0], data.marks[1]
    for j in range(count):
        marks[j] = j
    while span / parts > _LEAST_FEELER:
        for j in range(count):
            advance(oracle.table, a, step, marks[j] / parts, oracle.points[j])
            for k in range(len(a)):
                oracle.points[j, k] += side[k]
        ask(oracle, count, True)
        total, followed = 0, 0
        for j in range(count):
            felt[total], total = marks[j], total + (not oracle.verdicts[j])
        walls = total > _MOST_FOLLOWED or (
            total > 2 * _ZOOM and span / parts < _RAGGED * data.settings[SPACING]
        )
        first = last = -1  # of the run that j is in
        for j in range(total):
            if j > last:
                first = last = j
                while last + 1 < total and felt[last + 1] == felt[last] + 1:
                    last += 1
            wanted = not walls or j in (first, last, (first + last) // 2)
            if wanted and followed < _MOST_FOLLOWED:
                marks[followed], data.shares[followed] = felt[j], felt[j] / parts
                followed += 1
        share = _first_invalid(data, a, step, followed)
        if share <= 1 or not followed:
            return share
        parts, count = parts * _ZOOM, 0
        for j in range(followed):
            felt[j] = _ZOOM * marks[j]
        for j in range(followed):
            first = max(felt[j] - _ZOOM + 1, marks[count - 1] + 1 if count else 0)
            for mark in range(first, min(felt[j] + _ZOOM, parts + 1)):
                marks[count], count = mark, count + 1
        for k in range(len(a)):
            side[k] /= _ZOOM
    return math.inf
