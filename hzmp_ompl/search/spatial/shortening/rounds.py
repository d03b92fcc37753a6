"""One round of tightening, in one kernel: grow the corridor, pull the path taut in it, and check.

Where the check fails, the corridor gets another cut and the path is pulled again. In the last
attempt, what is still blocked retreats. The check is the strict one if the world measures
distances, for then that is cheap.
"""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, kernel, lean
from hzmp_ompl.jobs import SLICE
from hzmp_ompl.search.spatial.objective import path_cost
from hzmp_ompl.search.spatial.shortening.corridor import (
    CUTS,
    POINTS,
    Corridor,
    Cuts,
    add_cut,
    limits_of,
    new_corridor,
    split_segment,
)
from hzmp_ompl.search.spatial.shortening.limits import Freedom, relative_size
from hzmp_ompl.search.spatial.shortening.remeshing import bends_of, refine
from hzmp_ompl.search.spatial.shortening.springs import pull_taut
from hzmp_ompl.sets.cells import dot
from hzmp_ompl.worlds.metric import (
    SIZE,
    confine,
    copy_state,
    distance,
    interpolate,
    nearest_fraction,
    relative_gap,
    unwrap,
)
from hzmp_ompl.worlds.world import Probe, blocked_fraction, put_half_spaces

MOVED, TAUT, FAILED = range(3)
"""How a round ends: with a cheaper free path, with nothing to gain, or with every try blocked."""

_MOST_WORK = 2 * SLICE  # before the last attempt, unless a round calls a checker and can be paused
_RETREATS = (0.5, 0.5, 0.4, 0.0, 0.0)  # of its move, what a blocked segment keeps in each pass
_SPARE_POINTS = 24  # for splitting long segments, and for cuts that bind a part of one
_FAULT_CUTS = 2  # for each fault; a third is seldom active
_FAULT_REACH = 1 / 4  # of the move that was blocked: how near those half-spaces are
_MARGINS = 4  # of the world, that are added to a reach: a path lies a margin off what it touches
_PRECISION = 1 / 8  # of the clearance: by how much the solver may miss a cut
_STRAIGHT = 1 / 4  # of the clearance: a point that is this near to a chord is no waypoint
_REWEIGHTED = 1 / 4  # of the least gain: the solver stops when reweighting gains less


class Round(NamedTuple):
    """The settings of one round. Lengths are relative.

    Attributes:
        longest, sharpest: Longer segments are split, and sharper bends. See `remeshing`.
        contacts, reach: How many half-spaces the world is asked for beside each segment, and
            within what fraction of the trust region.
        clearance: How far the path is kept from half-spaces, besides the world's margin.
        least_gain: A path that is not cheaper by this much is not worth checking.
        is_free: Whether the path is known to be. If not, any free one is a gain.
        attempts: How often the path is pulled, each time with the cuts that the last has found.
    """

    longest: float
    sharpest: float
    contacts: int
    reach: float
    clearance: float
    least_gain: float
    is_free: bool
    attempts: int = 10


class _Scratch(NamedTuple):
    """Room for the half-spaces of one question to the world, and for the states to ask about."""

    normals: Floats
    offsets: Floats
    gaps: Floats
    free: Floats
    contact: Floats


@kernel
def tighten_once(
    probe: Probe, path: Floats, known: Cuts, freedom: Freedom, settings: Round
) -> tuple[int, Floats, Floats]:
    """How the round ended, the new path if it moved, and the blocked states that it met."""
    table = probe.table
    scratch = _new_scratch(max(settings.contacts, _FAULT_CUTS), len(table))
    corridor = _corridor_about(probe, path, known, freedom.trust, settings, scratch)
    faults = np.empty((settings.attempts * len(corridor.anchors), len(table)))
    count = 0
    wanted = path_cost(probe, path) - settings.least_gain if settings.is_free else np.inf
    for attempt in range(1, settings.attempts + 1):
        points = _solved(probe, corridor, freedom, settings)
        is_last = attempt == settings.attempts or (probe.measures and probe.work[0] > _MOST_WORK)
        if is_last and settings.is_free:
            _retreat(probe, corridor.anchors, points)
        bends = bends_of(table, points, _STRAIGHT * settings.clearance)
        moved = np.empty((len(bends), len(table)))
        for i in range(len(bends)):
            copy_state(points[bends[i]], moved[i])
        if not path_cost(probe, moved) < wanted:
            return FAILED if is_last else TAUT, path, faults[:count]
        cuts = corridor.sizes[CUTS]
        found = _cut_at_faults(probe, corridor, points, bends, settings, scratch, faults[count:])
        count += found
        if not found:
            return MOVED, moved, faults[:count]
        if is_last or corridor.sizes[CUTS] == cuts:
            break
    return FAILED, path, faults[:count]


@inner
def _new_scratch(rows: int, n: int) -> _Scratch:
    return _Scratch(np.empty((rows, n)), np.empty(rows), np.empty(rows), np.empty(n), np.empty(n))


@inner
def _corridor_about(
    probe: Probe, path: Floats, known: Cuts, trust: float, settings: Round, scratch: _Scratch
) -> Corridor:
    """The path remeshed, with the given cuts and the world's half-spaces beside each segment."""
    table = probe.table
    anchors = np.empty(path.shape)
    for i in range(len(path)):
        unwrap(table, anchors[i - 1] if i else path[0], path[i], anchors[i])
    room = 2 * len(anchors) + _SPARE_POINTS
    cuts = room * (2 * settings.contacts + _FAULT_CUTS * settings.attempts)
    corridor = new_corridor(anchors, known, room, cuts)
    refine(table, corridor, settings.longest, settings.sharpest)
    for i in range(corridor.sizes[POINTS]):
        if 0 < i < corridor.sizes[POINTS] - 1:
            confine(table, corridor.anchors[i])
    reach = settings.reach * trust * _mean_size(table) + _MARGINS * probe.margin
    for i in range(corridor.sizes[POINTS] - 1 if settings.contacts else 0):
        a = corridor.anchors[i]
        b = corridor.anchors[i + 1]
        for row in range(_ask(probe, a, b, reach, settings.contacts, scratch)):
            _add_contact(
                corridor, i, scratch, row, _clearance(probe, settings, scratch.normals[row])
            )
    return corridor


@lean
def _add_contact(
    corridor: Corridor, segment: int, scratch: _Scratch, row: int, clearance: float
) -> None:
    """Bind a segment by a half-space beside it.

    A tangent of a curved wall may pass beyond an end of a segment that is free. Such an end is
    only kept from going farther that way.
    """
    normal = scratch.normals[row]
    offset = scratch.offsets[row]
    first = dot(normal, corridor.anchors[segment])
    last = dot(normal, corridor.anchors[segment + 1])
    if scratch.gaps[row] < 0 or min(first, last) >= offset:
        add_cut(corridor, segment, segment + 1, normal, offset + clearance)
    else:
        add_cut(corridor, segment, segment, normal, min(offset + clearance, first))
        add_cut(corridor, segment + 1, segment + 1, normal, min(offset + clearance, last))


@lean
def _mean_size(table: Floats) -> float:
    """About how far coordinates move in a relative length of 1."""
    total = 0.0
    for k in range(len(table)):
        total += table[k, SIZE]
    return total / len(table)


@lean
def _ask(probe: Probe, a: Floats, b: Floats, reach: float, most: int, scratch: _Scratch) -> int:
    """Put the half-spaces of a segment in the scratch. Returns how many there are."""
    rows = scratch.normals[:most], scratch.offsets[:most], scratch.gaps[:most]
    return put_half_spaces(probe, a, b, reach, *rows)


@lean
def _clearance(probe: Probe, settings: Round, normal: Floats) -> float:
    """How far a path is kept from a half-space, in the coordinates of the space."""
    return max(settings.clearance * relative_size(probe.table, normal), probe.margin)


@inner
def _solved(probe: Probe, corridor: Corridor, freedom: Freedom, settings: Round) -> Floats:
    """The taut points of a corridor, each a state of the space."""
    table = probe.table
    anchors = corridor.anchors[: corridor.sizes[POINTS]]
    limits = limits_of(table, corridor, freedom)
    precision = _PRECISION * settings.clearance
    gain = _REWEIGHTED * settings.least_gain
    points = pull_taut(probe, anchors, limits, freedom, precision, gain)
    for i in range(1, len(points) - (not freedom.end_moves)):
        confine(table, points[i])
    if freedom.end_moves:
        _land(table, freedom, points[-1])
    return points


@lean
def _land(table: Floats, freedom: Freedom, end: Floats) -> None:
    """Bring an end into its box and its ball, which the solver may have missed slightly."""
    for k in range(len(end)):
        end[k] = min(max(end[k], freedom.end_low[k]), freedom.end_high[k])
    gap = distance(table, freedom.center, end)
    for k in range(len(table) if 0 < freedom.radius < gap else 0):
        end[k] = freedom.center[k] + (end[k] - freedom.center[k]) * freedom.radius / gap


@lean
def _retreat(probe: Probe, anchors: Floats, points: Floats) -> None:
    """Draw the segments that are blocked back toward their anchors, where they were free.

    So a few hard places do not cost a round what it has gained elsewhere.
    """
    for kept in _RETREATS:
        is_clear = True
        for i in range(len(points) - 1):
            if blocked_fraction(probe, points[i], points[i + 1], probe.measures) <= 1:
                is_clear = False
                for end in range(max(i, 1), i + 2):
                    for k in range(points.shape[1]):
                        points[end, k] = anchors[end, k] + kept * (points[end, k] - anchors[end, k])
                    if end < len(points) - 1:
                        confine(probe.table, points[end])
        if is_clear:
            return


@lean
def _cut_at_faults(
    probe: Probe,
    corridor: Corridor,
    points: Floats,
    bends: Ints,
    settings: Round,
    scratch: _Scratch,
    faults: Floats,
) -> int:
    """Check the path through `bends`, list where it is blocked, and cut the corridor there."""
    table = probe.table
    anchors = corridor.anchors
    count = 0
    for bend in range(len(bends) - 2, -1, -1):  # backwards, since cuts may split segments
        a = points[bends[bend]]
        b = points[bends[bend + 1]]
        fraction = blocked_fraction(probe, a, b, probe.measures)
        if fraction > 1:
            continue
        blocked = faults[count]
        count += 1
        interpolate(table, a, b, fraction, blocked)
        segment = bends[bend]
        reached = relative_gap(table, a, blocked)
        while segment + 1 < bends[bend + 1]:
            if relative_gap(table, a, points[segment + 1]) >= reached:
                break
            segment += 1
        part = nearest_fraction(table, points[segment], points[segment + 1], blocked)
        interpolate(table, anchors[segment], anchors[segment + 1], part, scratch.free)
        for row in range(_ask_between(probe, scratch.free, blocked, settings, scratch)):
            normal = scratch.normals[row]
            clearance = _clearance(probe, settings, normal)
            segment = _cut_segment(corridor, segment, normal, scratch.offsets[row], clearance)
    return count


@lean
def _ask_between(
    probe: Probe, free: Floats, blocked: Floats, settings: Round, scratch: _Scratch
) -> int:
    """`_ask` for the half-spaces where the way from a free state to a blocked one is barred.

    Those at the blocked state itself are cheaper, but may be the far side of a thin obstacle.
    """
    table = probe.table
    if not probe.measures:
        return _ask(probe, free, blocked, settings.clearance, 1, scratch)
    fraction = min(blocked_fraction(probe, free, blocked, True), 1.0)
    interpolate(table, free, blocked, fraction, scratch.contact)
    reach = (
        _FAULT_REACH * relative_gap(table, free, blocked) * _mean_size(table)
        + _MARGINS * probe.margin
    )
    return _ask(probe, scratch.contact, scratch.contact, reach, _FAULT_CUTS, scratch)


@lean
def _cut_segment(
    corridor: Corridor, segment: int, normal: Floats, offset: float, clearance: float
) -> int:
    """Bind as much of a segment as is in a half-space. Returns the index of that part."""
    first = dot(normal, corridor.anchors[segment]) - offset
    last = dot(normal, corridor.anchors[segment + 1]) - offset
    if first * last < 0 and split_segment(corridor, segment, first / (first - last)):
        segment += first < 0
    add_cut(corridor, segment, segment + 1, normal, offset + clearance)
    return segment
