"""The facets of derived obstacles, by bisection between valid and invalid points."""

import math

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.sets.cells import dot
from hzmp_ompl.worlds.checker.data import BOX_SIDE_NEARNESS, FACET_COUNT, OFFSET, TILT, Checking
from hzmp_ompl.worlds.checker.oracle import Oracle, bisect, is_valid_at
from hzmp_ompl.worlds.metric import HIGH, LOW, SCALE, SIZE, copy_state, relative_norm

_PATCH = 4  # the radius of the patch on which a normal is measured, in details
_WIDEST_PATCH = 1e-3  # a wider one would feel the curvature of ordinary obstacles
_FLAT = 0.05  # a patch whose slopes contradict each other by more has an edge in it
_SHRINKING = 16  # such a patch is then made this many times smaller
_PATCHES = 3  # at most
_LEAST_BITS = 6  # of a normal's angles, at a call each for every axis; a finer detail gets more
_MOST_BITS = 18
_SPARED_BITS = 3  # a facet is used within about 2⁻³ of the space from where it was found
_TILT_IN_BITS = 4  # the error of a normal, in units of its last bit: π for the range, and a little
_CANDIDATES = 3  # known facets that are tried, at two calls each, before a new one at some fifty
_FARTHEST_CANDIDATE = 0.2  # from where it was found


@lean
def facet_between(
    data: Checking,
    free: Floats,
    blocked: Floats,
    detail: float,
    at: Floats,
    normals: Floats,
    gaps: Floats,
) -> int:
    """A world's `contacts`: the facet that the way from one point to another crosses, if any."""
    oracle = data.oracle
    way = data.step
    for k in range(len(free)):
        way[k] = blocked[k] - free[k]
    length = relative_norm(oracle.table, way)
    if not length or not is_valid_at(oracle, free, way, 0.0) or is_valid_at(oracle, free, way, 1.0):
        return 0
    row = _known_facet(data, free, way, detail / _PATCH / length)
    if row < 0:
        row = min(int(data.settings[FACET_COUNT]), len(data.facets) - 1)
        _measure_facet(data, free, way, detail, data.facets[row])
        data.settings[FACET_COUNT] = row + 1
    copy_state(data.facets[row], normals[0])
    at[0] = 0.0
    gaps[0] = dot(free, data.facets[row]) - data.facets[row, OFFSET]
    return 1


@lean
def _measure_facet(data: Checking, free: Floats, way: Floats, detail: float, facet: Floats) -> None:
    """Fill the row of the facet at which a way from a valid point turns invalid."""
    oracle = data.oracle
    n = len(free)
    way_length = relative_norm(oracle.table, way)
    bits = min(max(int(-math.log2(detail)) - _SPARED_BITS, _LEAST_BITS), _MOST_BITS)
    radius = min(_PATCH * detail, _WIDEST_PATCH)
    normal = facet[:n]
    point = facet[n : 2 * n]
    outward = data.across
    valid, invalid = 0.0, 1.0
    for _ in range(_PATCHES):
        # The point must be nearer to the surface than the last bit of an angle can tell.
        valid, invalid = bisect(
            oracle, free, way, valid, invalid, radius * 0.5**bits / 2 / way_length
        )
        for k in range(n):
            point[k] = free[k] + invalid * way[k]
            outward[k] = -way[k] / way_length
        _measure_normal(oracle, point, outward, radius, bits, normal, data.side)
        if abs(dot(outward, normal) - 1) < _FLAT:
            break
        radius /= _SHRINKING
    if not dot(outward, normal) > 0:  # the slopes make no sense, so face the free point
        for k in range(n):
            normal[k] = outward[k] * oracle.table[k, SCALE] ** 2
    length = math.sqrt(dot(normal, normal))
    axes = 0
    for k in range(n):
        normal[k] /= length
        axes += normal[k] != 0
    facet[OFFSET] = dot(point, normal)
    facet[TILT] = 0.0 if axes == 1 else _TILT_IN_BITS * 0.5**bits


@lean
def _known_facet(data: Checking, free: Floats, way: Floats, precision: float) -> int:
    """The number of a known facet at which the way turns invalid, or -1."""
    tried = -1.0  # the distance of the last candidate
    for _ in range(_CANDIDATES):
        row, crossing, tried = _next_crossed(data, free, way, tried)
        if row < 0:
            break
        is_blocked = not is_valid_at(data.oracle, free, way, min(crossing + precision, 1.0))
        if is_blocked and is_valid_at(data.oracle, free, way, max(crossing - precision, 0.0)):
            return row
    return -1


@lean
def _next_crossed(
    data: Checking, free: Floats, way: Floats, beyond: float
) -> tuple[int, float, float]:
    """The facet that the way enters nearest to where it was found, but further than `beyond`.

    Returns its number or -1, the fraction of the way at which it is entered, and that distance.
    """
    table = data.oracle.table
    n = len(free)
    best = -1
    best_crossing = 0.0
    least = _FARTHEST_CANDIDATE
    for row in range(int(data.settings[FACET_COUNT])):
        facet = data.facets[row]
        height = dot(free, facet) - facet[OFFSET]
        rate = dot(way, facet)
        if height < 0 or height + rate > 0 or rate == 0:
            continue
        crossing = -height / rate
        square = 0.0
        for k in range(n):
            square += ((free[k] + crossing * way[k] - facet[n + k]) * table[k, SCALE]) ** 2
        distance = math.sqrt(square) * (1.0 if facet[TILT] else BOX_SIDE_NEARNESS)
        if beyond < distance < least:
            best = row
            best_crossing = crossing
            least = distance
    return best, best_crossing, least


@lean
def _measure_normal(
    oracle: Oracle,
    point: Floats,
    outward: Floats,
    radius: float,
    bits: int,
    normal: Floats,
    tangent: Floats,
) -> None:
    """Set `normal` at a point of the surface, which the relative unit `outward` leaves.

    For each axis e, bisection finds the angle θ at which cos θ · e + sin θ · outward lies in the
    surface. Then normal · e = -tan θ, if the normal is scaled so that normal · outward = 1. On a
    flat patch the result meets that condition. The first two tests are just either side of θ = 0,
    which settles the side of a box at once.
    """
    table = oracle.table
    least = 2 * 0.5**bits
    for axis in range(len(point)):
        is_low = 2 * point[axis] < table[axis, LOW] + table[axis, HIGH]
        sign = 1.0 if is_low else -1.0  # away from the nearer bound
        invalid, valid = -math.pi / 2, math.pi / 2
        for test in range(bits + 2 if table[axis, SIZE] else 0):
            angle = (invalid + valid) / 2
            if test == 0:
                angle = least
            elif test == 1:
                angle = -least
            if angle <= invalid:  # the first test has answered the second
                continue
            for k in range(len(point)):
                tangent[k] = math.sin(angle) * outward[k]
            tangent[axis] += math.cos(angle) * sign * table[axis, SIZE]
            if is_valid_at(oracle, point, tangent, radius):
                valid = angle
            else:
                invalid = angle
            if valid == -invalid:  # the surface runs along this axis
                break
        normal[axis] = -sign * math.tan((invalid + valid) / 2) * table[axis, SCALE]
