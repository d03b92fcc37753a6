"""The cheapest polyline whose points obey linear limits, found as a chain of springs.

The objective is modelled by springs between the points (`objective.put_compliances`), which gives
the quadratic program

    minimise  ½ Σ_i Σ_k (x[i+1, k] - x[i, k])² / c[i, k]    such that  normal @ x[i] >= offset.

Without limits the points lie on the straight line. A force F on point j moves point i by
``near[min(i, j)] * far[max(i, j)] * F``, where `near` sums the compliances from the start, and
`far` is the fraction of their total that is left, or 1 if the end is free. So only the forces of
the limits that touch are unknown, and those are few. Lawson and Hanson's active-set method finds
them. The springs are then set anew from the solution: iteratively reweighted least squares.
Between two solutions the bends slide along the polyline, which springs are slow to let them do.

Limits are slightly elastic. So where they contradict each other, as in a passage that is
narrower than the clearance asked for, the points end midway between them.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.jobs import SLICE
from hzmp_ompl.search.spatial.objective import motion_cost, path_cost, put_compliances
from hzmp_ompl.search.spatial.shortening.limits import Freedom, Limits, add_limit, relative_size
from hzmp_ompl.search.spatial.shortening.sliding import slide_bends
from hzmp_ompl.sets.cells import dot
from hzmp_ompl.worlds.metric import SCALE, WEIGHT, copy_state, distance, relative_gap
from hzmp_ompl.worlds.world import Probe

SPARE_LIMITS = 8
"""For each point, the room that `pull_taut` needs for limits of its own."""

_GIVE = 1.0  # precisions by which a limit gives way, for each radian that it bends the polyline
_TRUST_SLACK = 1.3  # a point may overstep its trust region by this factor, which saves limits
_PARTING = 0.3  # of its shorter neighbour: how long a segment between two equal points counts
_SHORTEST = 1e-9  # of the polyline: how long any other segment counts, at least
_MOST_REWEIGHTINGS = 12  # three or four are usual
_MOST_WORK = 2 * SLICE  # only a tangle of limits takes that long; its path then fails the check
_STEPS_A_SCAN = 4  # about so many steps find their limit among the suspects, between two scans
_PLACING = 8  # multiplications and the like, for each coordinate of each point
_MOST_TOUCHING = 8  # limits for each point, on average; one or two are usual
_ACTIVE, _SUSPECTS = range(2)  # of `_Chain.size`
_UNSUSPECTED, _SUSPECTED, _TOUCHING = range(3)  # the standing of a limit


class _Chain(NamedTuple):
    """The state of the method.

    Attributes:
        near, far, line: See above. `line` is where the points lie without any force.
        active: The first ``size[_ACTIVE]`` are the limits that touch, and `forces` are theirs.
        suspects: The first ``size[_SUSPECTS]`` are the working set: those that have been missed.
        standing: Of each limit.
        give: How far a limit yields to a unit force.
        factor: The Cholesky factor of how each of those forces moves each of those limits.
        wanted, loads, normal: Room for the forces of a trial, for the sum of the forces on each
            point, and for the normal of a new limit.
    """

    near: Floats
    far: Floats
    line: Floats
    active: Ints
    forces: Floats
    size: Ints
    suspects: Ints
    standing: Ints
    give: float
    factor: Floats
    wanted: Floats
    loads: Floats
    normal: Floats


@inner
def pull_taut(
    probe: Probe, anchors: Floats, limits: Limits, freedom: Freedom, precision: float, gain: float
) -> Floats:
    """The points, which miss no limit by more than the relative length `precision`.

    It reweights until that lowers the cost by less than `gain`. `anchors` are unwrapped.
    """
    length = 0.0
    for i in range(1, len(anchors)):
        length += relative_gap(probe.table, anchors[i - 1], anchors[i])
    tension = path_cost(probe, anchors) / length  # the force that bends the polyline by a radian
    give = _GIVE * precision / tension
    chain = _new_chain(len(anchors), anchors.shape[1], len(limits.offsets), give)
    points = np.empty(anchors.shape)
    for i in range(len(anchors)):
        copy_state(anchors[i], points[i])
    fractions = np.empty((len(anchors), 2))
    trial = np.empty((2, anchors.shape[1]))
    cost = math.inf
    most_work = probe.work[0] + _MOST_WORK
    for reweighting in range(_MOST_REWEIGHTINGS):
        slide_bends(probe, limits, freedom.trust, precision, gain, points, fractions, trial)
        _set_springs(probe, chain, points, freedom.end_moves, reweighting == 0)
        _solve(probe, chain, limits, anchors, freedom, precision, most_work, points)
        before = cost
        cost = path_cost(probe, points)
        if not before - cost > gain or probe.work[0] > most_work:
            break
    return points


@inner
def _new_chain(points: int, dimension: int, limits: int, give: float) -> _Chain:
    most = min(points * min(dimension + 2, _MOST_TOUCHING) + dimension, limits)
    size = np.empty(2, np.int64)
    size[_ACTIVE] = 0
    size[_SUSPECTS] = 0
    standing = np.empty(limits, np.int64)
    for row in range(limits):
        standing[row] = _UNSUSPECTED
    return _Chain(
        near=np.empty((points, dimension)),
        far=np.empty((points, dimension)),
        line=np.empty((points, dimension)),
        active=np.empty(most, np.int64),
        forces=np.empty(most),
        size=size,
        suspects=np.empty(limits, np.int64),
        standing=standing,
        give=give,
        factor=np.empty((most, most)),
        wanted=np.empty(most),
        loads=np.empty((points, dimension)),
        normal=np.empty(dimension),
    )


@lean
def _set_springs(probe: Probe, chain: _Chain, points: Floats, end_moves: bool, first: bool) -> None:
    """Set `near`, `far` and `line`. The `first` time, equal points are allowed to part."""
    near = chain.near
    last = len(points) - 1
    shortest = _SHORTEST * path_cost(probe, points)
    for k in range(points.shape[1]):
        near[0, k] = 0.0
    for i in range(last):
        least = shortest
        if first and 0 < i < last - 1 and not relative_gap(probe.table, points[i], points[i + 1]):
            before = motion_cost(probe, points[i - 1], points[i])
            after = motion_cost(probe, points[i + 1], points[i + 2])
            least = max(least, _PARTING * min(before, after))
        put_compliances(probe, points[i], points[i + 1], least, near[i + 1])
        for k in range(points.shape[1]):
            near[i + 1, k] += near[i, k]
    for i in range(last + 1):
        for k in range(points.shape[1]):
            fraction = 0.0 if end_moves or not near[last, k] else near[i, k] / near[last, k]
            chain.far[i, k] = 1 - fraction
            chain.line[i, k] = points[0, k] + fraction * (points[last, k] - points[0, k])


@lean
def _solve(
    probe: Probe,
    chain: _Chain,
    limits: Limits,
    anchors: Floats,
    freedom: Freedom,
    precision: float,
    most_work: int,
    points: Floats,
) -> None:
    """Solve the quadratic program, beginning with the limits that are active."""
    unfactored = 0
    while True:
        _factor(chain, limits, unfactored)
        releases = _balance(chain, limits)
        _place(chain, limits, anchors, freedom.end_moves, points)
        probe.work[0] += _work(chain, limits, points, releases)
        known = limits.size[0]
        row = _most_violated(chain, limits, points, precision)
        if row < 0:
            _limit_to_balls(probe.table, chain, limits, anchors, freedom, precision, points)
            row = _most_violated(chain, limits, points, precision) if limits.size[0] > known else -1
        unfactored = chain.size[_ACTIVE]
        if row < 0 or unfactored == len(chain.active) or probe.work[0] > most_work:
            return
        chain.active[unfactored] = row
        chain.forces[unfactored] = 0.0
        chain.standing[row] = _TOUCHING
        chain.size[_ACTIVE] += 1


@lean
def _work(chain: _Chain, limits: Limits, points: Floats, releases: int) -> int:
    """About the multiplications of one step, each of which takes a nanosecond."""
    scanning = limits.size[0] // _STEPS_A_SCAN * points.shape[1]
    placing = _PLACING * points.size
    solving = 2 * chain.size[_ACTIVE] ** 2
    return scanning + placing + solving * (1 + 2 * releases)


@lean
def _factor(chain: _Chain, limits: Limits, first: int) -> None:
    """Compute the rows of the Cholesky factor from `first` on. Its diagonal is stored inverted."""
    factor = chain.factor
    for a in range(first, chain.size[_ACTIVE]):
        for b in range(a + 1):
            rest = _response(chain, limits, chain.active[a], chain.active[b])
            for c in range(b):
                rest -= factor[a, c] * factor[b, c]
            if b < a:
                factor[a, b] = rest * factor[b, b]
            else:
                factor[a, a] = 1 / math.sqrt(max(rest, 0.0) + chain.give)


@lean
def _response(chain: _Chain, limits: Limits, row: int, other: int) -> float:
    """How much a unit force along one limit's normal raises another limit's left side."""
    earlier = min(limits.points[row], limits.points[other])
    later = max(limits.points[row], limits.points[other])
    total = 0.0
    for k in range(limits.normals.shape[1]):
        alike = limits.normals[row, k] * limits.normals[other, k]
        total += alike * chain.near[earlier, k] * chain.far[later, k]
    return total


@lean
def _balance(chain: _Chain, limits: Limits) -> int:
    """Set the forces at which the active limits just hold. Returns how many had to be released.

    A limit can only push, so the forces move toward those wanted until one of them is 0.
    """
    before = chain.size[_ACTIVE]
    while True:
        _put_wanted(chain, limits)
        step = 1.0
        released = -1
        for a in range(chain.size[_ACTIVE]):
            if chain.wanted[a] < 0 and chain.forces[a] < step * (chain.forces[a] - chain.wanted[a]):
                step = chain.forces[a] / (chain.forces[a] - chain.wanted[a])
                released = a
        for a in range(chain.size[_ACTIVE]):
            chain.forces[a] += step * (chain.wanted[a] - chain.forces[a])
        if released < 0:
            return before - chain.size[_ACTIVE]
        _release(chain, released)


@lean
def _release(chain: _Chain, gone: int) -> None:
    """Drop an active limit. Rotations restore the factor's triangle, once its row is gone."""
    factor = chain.factor
    chain.standing[chain.active[gone]] = _SUSPECTED
    chain.size[_ACTIVE] -= 1
    size = chain.size[_ACTIVE]
    for a in range(gone, size):
        chain.active[a] = chain.active[a + 1]
        chain.forces[a] = chain.forces[a + 1]
        for b in range(a + 1):
            factor[a, b] = factor[a + 1, b]
        factor[a, a + 1] = 1 / factor[a + 1, a + 1]
    for a in range(gone, size):
        inverse = 1 / math.sqrt(factor[a, a] ** 2 + factor[a, a + 1] ** 2)
        cosine = factor[a, a] * inverse
        sine = factor[a, a + 1] * inverse
        factor[a, a] = inverse
        for b in range(a + 1, size):
            left = factor[b, a]
            factor[b, a] = cosine * left + sine * factor[b, a + 1]
            factor[b, a + 1] = cosine * factor[b, a + 1] - sine * left


@lean
def _put_wanted(chain: _Chain, limits: Limits) -> None:
    """The forces, of either sign, that bring the line onto every active limit."""
    factor = chain.factor
    wanted = chain.wanted
    for a in range(chain.size[_ACTIVE]):
        row = chain.active[a]
        rest = limits.offsets[row] - dot(limits.normals[row], chain.line[limits.points[row]])
        for b in range(a):
            rest -= factor[a, b] * wanted[b]
        wanted[a] = rest * factor[a, a]
    for a in range(chain.size[_ACTIVE] - 1, -1, -1):
        wanted[a] *= factor[a, a]
        for b in range(a):
            wanted[b] -= factor[a, b] * wanted[a]


@lean
def _place(chain: _Chain, limits: Limits, anchors: Floats, end_moves: bool, points: Floats) -> None:
    """Put the points where the forces take them, in a sweep from each end."""
    loads = chain.loads
    for i in range(len(points)):
        for k in range(points.shape[1]):
            loads[i, k] = 0.0
    for a in range(chain.size[_ACTIVE]):
        row = chain.active[a]
        for k in range(points.shape[1]):
            loads[limits.points[row], k] += chain.forces[a] * limits.normals[row, k]
    for k in range(points.shape[1]):
        behind = 0.0
        for i in range(len(points)):
            behind += chain.near[i, k] * loads[i, k]
            points[i, k] = chain.line[i, k] + chain.far[i, k] * behind
        ahead = 0.0
        for i in range(len(points) - 1, 0, -1):
            points[i, k] += chain.near[i, k] * ahead
            ahead += chain.far[i, k] * loads[i, k]
    if not end_moves:
        copy_state(anchors[-1], points[-1])


@lean
def _most_violated(chain: _Chain, limits: Limits, points: Floats, precision: float) -> int:
    """A limit, not yet active, that is missed by more than `precision`; or -1.

    It is the worst of the suspects. Only if those all hold are the others looked at.
    """
    for _ in range(2):
        worst = -1
        most = precision
        for row in chain.suspects[: chain.size[_SUSPECTS]]:
            shortfall = _shortfall(limits, row, points)
            if shortfall > most and chain.standing[row] != _TOUCHING:
                worst = row
                most = shortfall
        if worst >= 0 or not _add_suspects(chain, limits, points, precision):
            return worst
    return -1


@lean
def _add_suspects(chain: _Chain, limits: Limits, points: Floats, precision: float) -> bool:
    """Suspect every limit that is missed. Returns whether there was a new one."""
    before = chain.size[_SUSPECTS]
    for row in range(limits.size[0]):
        if chain.standing[row] == _UNSUSPECTED and _shortfall(limits, row, points) > precision:
            chain.standing[row] = _SUSPECTED
            chain.suspects[chain.size[_SUSPECTS]] = row
            chain.size[_SUSPECTS] += 1
    return chain.size[_SUSPECTS] > before


@inlined
def _shortfall(limits: Limits, row: int, points: Floats) -> float:
    shortfall = limits.offsets[row]
    point = limits.points[row]
    for k in range(points.shape[1]):
        shortfall -= limits.normals[row, k] * points[point, k]
    return shortfall


@lean
def _limit_to_balls(
    table: Floats,
    chain: _Chain,
    limits: Limits,
    anchors: Floats,
    freedom: Freedom,
    precision: float,
    points: Floats,
) -> None:
    """Add the tangent plane of a ball that a point has left, if one has."""
    normal = chain.normal
    farthest = 0
    most = 0.0
    for i in range(len(points)):
        gap = relative_gap(table, anchors[i], points[i])
        if gap > most:
            farthest = i
            most = gap
    if most > _TRUST_SLACK * freedom.trust:
        for k in range(len(normal)):
            normal[k] = (anchors[farthest, k] - points[farthest, k]) * table[k, SCALE] ** 2 / most
        add_limit(table, limits, farthest, normal, dot(normal, anchors[farthest]) - freedom.trust)
    elif freedom.radius:
        gap = distance(table, freedom.center, points[-1])
        for k in range(len(normal)):
            normal[k] = (freedom.center[k] - points[-1, k]) * table[k, WEIGHT] ** 2 / gap
        if gap - freedom.radius > precision * relative_size(table, normal):
            offset = dot(normal, freedom.center) - freedom.radius
            add_limit(table, limits, len(points) - 1, normal, offset)
