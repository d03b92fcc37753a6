"""The facets of derived obstacles, by bisection between valid and invalid points."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.sets.cells import dot
from hzmp_ompl.worlds.checker.motion_check import FACETS, OFFSET, TILT, Checking
from hzmp_ompl.worlds.checker.oracle import Oracle, bisect, is_valid_at
from hzmp_ompl.worlds.metric import HIGH, LOW, SCALE, SIZE, span_of
from hzmp_ompl.worlds.world import Probe, probing

NONE, KNOWN, NEW = range(3)

_WIDEST = 1e-3  # the span of the patch on which a normal is measured, at most
_FLAT = 0.05  # a patch whose slopes contradict each other by more has an edge in it
_CANDIDATES = 3  # known facets that are tried, at two calls each, before a new one at some fifty


@probing
def facet_between(
    probe: Probe, data: Checking, free: Floats, blocked: Floats, fine: float
) -> tuple[int, Floats]:
    """What was found, and the row of the facet that the way from one point to another crosses."""
    oracle, table, n = data.oracle, probe.table, len(free)
    facet, way, ray = np.empty(2 * n + 2), np.empty(n), np.empty(n)
    for k in range(n):
        way[k] = blocked[k] - free[k]
    span = span_of(table, way)
    if not span or not is_valid_at(oracle, free, way, 0.0) or is_valid_at(oracle, free, way, 1.0):
        return NONE, facet
    known = _known_facet(data, free, way, fine / 4 / span)
    if known >= 0:
        return KNOWN, data.facets[known]
    bits = min(max(int(-math.log2(fine)) - 3, 6), 18)
    valid, invalid, size, point = 0.0, 1.0, min(4 * fine, _WIDEST), facet[n : 2 * n]
    for _ in range(3):
        valid, invalid = bisect(oracle, free, way, valid, invalid, size * 0.5**bits / 2 / span)
        for k in range(n):
            point[k], ray[k] = free[k] + invalid * way[k], -way[k] / span
        if abs(_slopes(oracle, point, ray, size, bits, facet, data.rows[0]) - 1) < _FLAT:
            break
        size /= 16
    if not dot(ray, facet) > 0:
        for k in range(n):
            facet[k] = ray[k] * table[k, SCALE] ** 2
    length, axes = math.sqrt(dot(facet[:n], facet)), 0
    for k in range(n):
        facet[k], axes = facet[k] / length, axes + (facet[k] != 0)
    facet[OFFSET], facet[TILT] = dot(point, facet), 0.0 if axes == 1 else 4 * 0.5**bits
    return NEW, facet


@lean
def _known_facet(data: Checking, free: Floats, way: Floats, precision: float) -> int:
    """The number of a known facet at which the way turns invalid, or -1."""
    table, n, tried = data.oracle.table, len(free), -1.0
    for _ in range(_CANDIDATES):
        best, least, best_share = -1, 0.2**2, 0.0
        for row in range(int(data.settings[FACETS])):
            facet = data.facets[row]
            height, rate = dot(free, facet) - facet[OFFSET], dot(way, facet)
            if height < 0 or height + rate > 0 or rate == 0:
                continue
            square = 0.0
            for k in range(n):
                square += ((free[k] - height / rate * way[k] - facet[n + k]) * table[k, SCALE]) ** 2
            square *= 1.0 if facet[TILT] else 0.01
            if tried < square < least:
                best, least, best_share = row, square, -height / rate
        if best < 0:
            break
        before, behind = max(best_share - precision, 0.0), min(best_share + precision, 1.0)
        if not is_valid_at(data.oracle, free, way, behind) and is_valid_at(
            data.oracle, free, way, before
        ):
            return best
        tried = least
    return -1


@lean
def _slopes(
    oracle: Oracle, point: Floats, ray: Floats, size: float, bits: int, normal: Floats, arm: Floats
) -> float:
    """Measure the normal at a point of the surface, from which `ray`, of span 1, leads out.

    For each axis an arm of the span `size` turns from that axis toward the ray, or away, until it
    lies in the surface. Returns the normal's product with the ray, which is 1 on a plane.
    """
    table, least, total = oracle.table, 2 * 0.5**bits, 0.0
    for axis in range(len(point)):
        sign = 1.0 if 2 * point[axis] < table[axis, LOW] + table[axis, HIGH] else -1.0
        low, high = -math.pi / 2, math.pi / 2
        for turn in range(bits + 2 if table[axis, SIZE] else 0):
            if turn == 1 and low == least:
                continue
            angle = least if turn == 0 else -least if turn == 1 else (low + high) / 2
            for k in range(len(point)):
                arm[k] = math.sin(angle) * ray[k]
            arm[axis] += math.cos(angle) * sign * table[axis, SIZE]
            low, high = (low, angle) if is_valid_at(oracle, point, arm, size) else (angle, high)
            if high == -low:  # the surface runs along this axis
                break
        normal[axis] = -sign * math.tan((low + high) / 2) * table[axis, SCALE]
        total += normal[axis] * ray[axis]
    return total
