"""A corridor of leaves about a polyline, as the half-spaces that bind each of its points.

The leaf of a segment is what its half-spaces leave of the trust region. Both ends of the segment
are bound by them, so all of it stays in the leaf, wherever the ends move.
"""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, lean
from hzmp_ompl.search.spatial.shortening.limits import (
    Freedom,
    Limits,
    add_limit,
    new_limits,
    relative_size,
)
from hzmp_ompl.search.spatial.shortening.springs import SPARE_LIMITS
from hzmp_ompl.sets.cells import dot
from hzmp_ompl.worlds.metric import HIGH, KIND, LOW, REAL, ROTATION, SIZE, STOP, copy_state

END = -1
"""In place of the points that a cut binds: the last one only."""

POINTS, CUTS = range(2)  # of `Corridor.sizes`

_END_LIMITS = 64  # tangent planes of a ball of goals, which in many dimensions takes that many
_REACH = 1.5  # of the trust: a half-space that is farther from a point cannot come to touch it


class Cuts(NamedTuple):
    """``normals[r] @ x >= offsets[r]`` for the points `firsts[r]` to `lasts[r]` of a polyline."""

    firsts: Ints
    lasts: Ints
    normals: Floats
    offsets: Floats


class Corridor(NamedTuple):
    """Unwrapped points, the `anchors`, and their cuts. `sizes` tells how many are in use."""

    anchors: Floats
    cuts: Cuts
    sizes: Ints


def no_cuts(dimension: int) -> Cuts:
    return Cuts(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, dimension)), np.empty(0))


@inner
def new_cuts(room: int, dimension: int) -> Cuts:
    firsts = np.empty(room, np.int64)
    lasts = np.empty(room, np.int64)
    return Cuts(firsts, lasts, np.empty((room, dimension)), np.empty(room))


@inner
def new_corridor(path: Floats, given: Cuts, most_points: int, more_cuts: int) -> Corridor:
    """The corridor of an unwrapped path and its cuts, with room to grow."""
    cuts = new_cuts(len(given.offsets) + more_cuts, path.shape[1])
    corridor = Corridor(np.empty((most_points, path.shape[1])), cuts, np.empty(2, np.int64))
    corridor.sizes[POINTS] = len(path)
    corridor.sizes[CUTS] = 0
    for i in range(len(path)):
        copy_state(path[i], corridor.anchors[i])
    for row in range(len(given.offsets)):
        first = len(path) - 1 if given.firsts[row] == END else given.firsts[row]
        last = len(path) - 1 if given.lasts[row] == END else given.lasts[row]
        add_cut(corridor, first, last, given.normals[row], given.offsets[row])
    return corridor


@lean
def add_cut(corridor: Corridor, first: int, last: int, normal: Floats, offset: float) -> None:
    """Append a cut, if there is room."""
    cuts = corridor.cuts
    row = corridor.sizes[CUTS]
    if row < len(cuts.offsets):
        cuts.firsts[row] = first
        cuts.lasts[row] = last
        cuts.offsets[row] = offset
        copy_state(normal, cuts.normals[row])
        corridor.sizes[CUTS] += 1


@lean
def split_segment(corridor: Corridor, segment: int, fraction: float) -> bool:
    """Put an anchor into a segment, whose cuts bind it too. False if there is no room."""
    anchors = corridor.anchors
    cuts = corridor.cuts
    if corridor.sizes[POINTS] == len(anchors):
        return False
    for i in range(corridor.sizes[POINTS], segment + 1, -1):
        copy_state(anchors[i - 1], anchors[i])
    for k in range(anchors.shape[1]):
        change = anchors[segment + 2, k] - anchors[segment, k]
        anchors[segment + 1, k] = anchors[segment, k] + fraction * change
    for row in range(corridor.sizes[CUTS]):
        cuts.firsts[row] += cuts.firsts[row] > segment
        cuts.lasts[row] += cuts.lasts[row] > segment
    corridor.sizes[POINTS] += 1
    return True


@inner
def limits_of(table: Floats, corridor: Corridor, freedom: Freedom) -> Limits:
    """The cuts and the bounds of the space, for each point that may move as far as them."""
    anchors = corridor.anchors
    cuts = corridor.cuts
    count = corridor.sizes[POINTS]
    last_moving = count - 1 if freedom.end_moves else count - 2
    room = count * (SPARE_LIMITS + 2 * len(table)) + _END_LIMITS
    for row in range(corridor.sizes[CUTS]):
        room += cuts.lasts[row] - cuts.firsts[row] + 1
    limits = new_limits(room, len(table))
    for row in range(corridor.sizes[CUTS]):
        normal = cuts.normals[row]
        reach = _REACH * freedom.trust * relative_size(table, normal)
        for i in range(max(cuts.firsts[row], 1), min(cuts.lasts[row], last_moving) + 1):
            if dot(normal, anchors[i]) - cuts.offsets[row] < reach:
                add_limit(table, limits, i, normal, cuts.offsets[row])
    normal = np.empty(len(table))
    for i in range(1, last_moving + 1):
        _add_bounds(table, limits, i, anchors[i], freedom, i == count - 1, normal)
    return limits


@lean
def _add_bounds(
    table: Floats,
    limits: Limits,
    point: int,
    anchor: Floats,
    freedom: Freedom,
    is_end: bool,
    normal: Floats,
) -> None:
    reach = _REACH * freedom.trust
    for k in range(len(normal)):
        normal[k] = 0.0
    for k in range(len(normal)):
        if table[k, KIND] == REAL:
            low = max(table[k, LOW], freedom.end_low[k]) if is_end else table[k, LOW]
            high = min(table[k, HIGH], freedom.end_high[k]) if is_end else table[k, HIGH]
            if anchor[k] - low < reach * table[k, SIZE]:
                normal[k] = 1.0
                add_limit(table, limits, point, normal, low)
            if high - anchor[k] < reach * table[k, SIZE]:
                normal[k] = -1.0
                add_limit(table, limits, point, normal, -high)
            normal[k] = 0.0
        elif table[k, KIND] == ROTATION and table[k, STOP] == k + 4:
            # A shorter quaternion would be a false shortcut.
            copy_state(anchor[k : k + 4], normal[k : k + 4])
            add_limit(table, limits, point, normal, np.sqrt(dot(normal, normal)))
            for axis in range(k, k + 4):
                normal[axis] = 0.0
