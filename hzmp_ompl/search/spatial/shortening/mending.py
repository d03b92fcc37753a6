"""Checking a whole path, and bending it round whatever blocks it."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.worlds.metric import SCALE, SIZE, advance, confine, offset, relative_norm, unwrap
from hzmp_ompl.worlds.random import Stream, new_stream, normal, uniform
from hzmp_ompl.worlds.world import Probe, World, blocked_fraction, is_free

_MOST_BENDS = 12  # that mending may put into one segment
_NEAREST = 1 / 512  # of a route: about how deep a motion cuts in between two quick checks
_FARTHEST = 1 / 8  # a longer way round would be another route
_STRIDE_GROWTH = 1.5  # of the steps that look for the ends of a blocked stretch
_ROOMS = (1.7, 1.45, 1.2, 1.0)  # times its distance: a bend leaves as much room as there is
_ALL_AXES = 0.35  # of the sideways steps move every axis
_UNMOVED = 1e-4  # of the others, for an axis that one leaves out; not 0, so that it has a length


class Detour(NamedTuple):
    """The relative distances from a blocked motion at which a free state is sought.

    They run from `nearest` to `farthest`, each `growth` times the last.
    """

    nearest: float
    farthest: float
    growth: float = 1.3

    @classmethod
    def beside(cls, length: float) -> "Detour":
        """For a route of a relative length that may have grazed something."""
        return cls(_NEAREST * length, _FARTHEST * length)


def mend(
    world: World, path: Floats, certify: bool, detour: Detour, seed: int, detail: float = 1.0
) -> Job[Floats | None]:
    """Return a free path with the same ends, bent round what blocks this one; or None.

    Where a motion is blocked, a free state beside it becomes a waypoint.
    """
    here = 0
    fewest_left = len(path)  # waypoints; each time that they get fewer, a motion has been passed
    bends = 0
    while True:
        here, fraction = yield from world.run(_first_fault, path, here, certify, detail=detail)
        if here == len(path) - 1:
            return path
        if fraction > 1:
            continue
        bends += 1
        if len(path) - here < fewest_left:
            fewest_left = len(path) - here
            bends = 0
        if bends == _MOST_BENDS:
            return None
        seed += 1
        detail = min(detail, detour.nearest / 2)  # a mended path grazes what blocked it
        bend, replaces = yield from world.run(
            _free_state_beside, path[here], path[here + 1], fraction, detour, seed
        )
        if not len(bend) or (replaces and here + 2 == len(path)):
            return None
        path = np.concatenate([path[: here + 1], bend, path[here + 1 + replaces :]])


@kernel
def _first_fault(probe: Probe, path: Floats, here: int, certify: bool) -> tuple[int, float]:
    """Check from segment `here` on, for a slice. Returns where it stopped, and that fraction."""
    while here < len(path) - 1 and probe.work[0] < SLICE:
        fraction = blocked_fraction(probe, path[here], path[here + 1], certify)
        if fraction <= 1:
            return here, fraction
        here += 1
    return here, math.inf


@kernel
def _free_state_beside(
    probe: Probe, a: Floats, b: Floats, fraction: float, detour: Detour, seed: int
) -> tuple[Floats, bool]:
    """A free state beside a blocked motion, in one row or none, and whether it is to replace b."""
    table = probe.table
    found = np.empty((1, len(a)))
    step = np.empty(len(a))
    center = np.empty(len(a))
    side = np.empty(len(a))
    state = np.empty(len(a))
    stream = new_stream(seed)
    offset(table, a, b, step)
    replaces = not is_free(probe, b, b, False)
    middle = 1.0 if replaces else _middle_of_blocked(probe, a, step, fraction, detour, state)
    advance(table, a, step, middle, center)
    radius = detour.nearest * detour.growth ** uniform(stream)
    while radius < detour.farthest:
        _put_sideways(table, step, not replaces, stream, side)
        for size in (-radius, radius):
            if _is_free_at(probe, center, side, size, state):
                _drop_idle_axes(probe, center, side, size, state)
                for room in _ROOMS:
                    if _is_free_at(probe, center, side, size * room, state):
                        break
                unwrap(table, a, state, found[0])
                return found, replaces
        radius *= detour.growth
    return found[:0], replaces


@lean
def _middle_of_blocked(
    probe: Probe, a: Floats, step: Floats, fraction: float, detour: Detour, state: Floats
) -> float:
    """About the middle of the blocked stretch in which a fraction of a motion lies."""
    middle = 0.0
    for sign in (-1.0, 1.0):
        edge = fraction
        stride = sign * detour.nearest / (relative_norm(probe.table, step) + 1e-300)
        while 0 < edge + stride < 1:
            advance(probe.table, a, step, edge + stride, state)
            if is_free(probe, state, state, False):
                break
            edge += stride
            stride *= _STRIDE_GROWTH
        middle += min(max(edge + stride / 2, 0.0), 1.0) / 2
    return middle


@lean
def _put_sideways(
    table: Floats, step: Floats, is_square: bool, stream: Stream, side: Floats
) -> None:
    """Set `side` to a random offset of relative length 1; if `is_square`, square to `step`.

    It often moves only a few axes, since an obstacle is seldom passed on all at once.
    """
    certain = int(uniform(stream) * len(side))
    chance = (_ALL_AXES + uniform(stream)) ** 3  # for each other axis; mostly small
    along = 0.0
    for k in range(len(side)):
        side[k] = normal(stream) * table[k, SIZE]
        if k != certain and uniform(stream) >= chance:
            side[k] *= _UNMOVED
        along += side[k] * step[k] * table[k, SCALE] ** 2
    along *= is_square / (relative_norm(table, step) ** 2 + 1e-300)
    for k in range(len(side)):
        side[k] -= along * step[k]
    length = relative_norm(table, side) + 1e-300
    for k in range(len(side)):
        side[k] /= length


@lean
def _drop_idle_axes(probe: Probe, center: Floats, side: Floats, size: float, state: Floats) -> None:
    """Zero the coordinates of a sideways step that it ends free without."""
    for k in range(len(side) if len(side) > 2 else 0):
        kept = side[k]
        side[k] = 0.0
        if kept and not _is_free_at(probe, center, side, size, state):
            side[k] = kept


@lean
def _is_free_at(probe: Probe, center: Floats, side: Floats, size: float, state: Floats) -> bool:
    """Set `state` to ``center + size * side``, within the space, and check it."""
    for k in range(len(state)):
        state[k] = center[k] + size * side[k]
    confine(probe.table, state)
    return is_free(probe, state, state, False)
