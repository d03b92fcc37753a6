"""Steering into an allowed set that is too thin for a random motion to stay in it.

This is the projection of Berenson's constrained RRT, from the half-spaces of any world.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.sets.cells import dot
from hzmp_ompl.worlds.calls import call_check, call_contacts, export
from hzmp_ompl.worlds.metric import (
    SIZE,
    advance,
    confine,
    copy_state,
    offset,
    relative_gap,
    relative_norm,
    settle,
    unwrap,
)
from hzmp_ompl.worlds.robot.stack import Reference, reference_in
from hzmp_ompl.worlds.world import World

_MOST_WALLS = 32
_TRIES = 12  # of an edge, each half or twice as long as the last
_PASSES = 24  # over the half-spaces, at most, in one projection
_RADIUS = 0.15  # relative: an edge of √(this × width) mostly fits between an arm's curved walls
_LEAST_WIDTH = 1e-7  # relative; in the very corner of two walls, an edge still has a length
_FLAT = 0.15  # of the width: after a smaller correction, an edge of twice the length is tried
_LIFT = 0.2  # of an edge: how far inside it is to end, to allow for curvature
_CENTERED = 0.46  # of the way to the opposite wall, at most
_OPPOSITE = -0.95  # the cosine between the normals of two such walls, at most
_PRECISION = 0.1  # of its lift, by which a projection may fall short
_STEERING_CHECKS = 3  # of the world, that take as long as steering an edge


class _Steering(NamedTuple):
    """The handle of the allowed set's world, the table of the space, and room to work in.

    Attributes:
        end, blocked: The one row that the world is asked about, and its answer.
        normals, gaps, widths: The half-spaces of the last `_linearise`.
    """

    handle: Ints
    table: Floats
    step: Floats
    predicted: Floats
    end: Floats
    blocked: Floats
    normals: Floats
    gaps: Floats
    widths: Floats


class Guide(World):
    """The same as a world, but its check mends a segment by moving its end, where it can.

    An end that has been moved lies well inside, and may be much nearer to the start. Its angles
    are in range. The engine calls this by address, as any check, and so never compiles it.

    Attributes:
        allowed: The constraints that it steers into.
        rest: The problem's others, which are all that a steered edge has yet to pass.
    """

    def __init__(self, allowed: World, rest: World) -> None:
        self.allowed = allowed
        self.rest = rest
        space = allowed.metric
        data = _Steering(
            handle=allowed.probe.handle,
            table=space.table,
            step=np.empty(space.size),
            predicted=np.empty(space.size),
            end=np.empty((1, space.size)),
            blocked=np.empty(1),
            normals=np.empty((_MOST_WALLS, space.size)),
            gaps=np.empty(_MOST_WALLS),
            widths=np.empty(_MOST_WALLS),
        )
        price = _STEERING_CHECKS * allowed.probe.price
        super().__init__(_bind, data, space, allowed.margin, price)


@kernel
def _bind(steering: _Steering, handle: Ints) -> None:
    export(_steer, _contacts, reference_in(steering, handle), handle)


@lean
def _contacts(
    steering: Reference,
    a: Floats,
    b: Floats,
    reach: float,
    at: Floats,
    normals: Floats,
    gaps: Floats,
) -> int:
    return call_contacts(steering.handle, a, b, reach, at, normals, gaps)


@lean
def _steer(steering: Reference, starts: Floats, ends: Floats, certify: bool, out: Floats) -> None:
    for i in range(len(starts)):
        out[i] = _blocked(steering, starts[i : i + 1], ends[i])
        if out[i] <= 1:
            out[i] = _move_end(steering, starts[i : i + 1], ends[i])


@lean
def _move_end(steering: Reference, starts: Floats, end: Floats) -> float:
    """Predict an end by the half-spaces at the start, and correct it by those at the prediction.

    That leaves an error of the fourth order in the length. The edge bulges by the second, as the
    correction does, so a small one tells that a longer edge would fit. Returns the last check.
    """
    table = steering.table
    start = starts[0]
    step = steering.step
    predicted = steering.predicted
    offset(table, start, end, step)
    walls, width = _linearise(steering, start)
    part = min(math.sqrt(_RADIUS * max(width, _LEAST_WIDTH)) / relative_norm(table, step), 1.0)
    blocked = math.inf
    for _ in range(_TRIES):
        lift = _LIFT * part * math.sqrt(dot(step, step))
        advance(table, start, step, part, end)
        _project(steering, walls, start, lift, end)
        copy_state(end, predicted)
        _project(steering, _linearise(steering, predicted)[0], predicted, lift, end)
        is_flat = relative_gap(table, predicted, end) < _FLAT * width
        if is_flat and part < 1 and blocked > 1:
            part = min(2 * part, 1.0)
        else:
            settle(table, end)
            blocked = _blocked(steering, starts, end)
            if blocked > 1:
                return blocked
            part /= 2
        walls = _linearise(steering, start)[0]
    return min(blocked, 1.0)


@inlined
def _blocked(steering: Reference, start: Floats, end: Floats) -> float:
    """The world's check, of the motion from the one row of `start`."""
    unwrap(steering.table, start[0], end, steering.end[0])
    call_check(steering.handle, start, steering.end, False, steering.blocked)
    return steering.blocked[0]


@lean
def _linearise(steering: Reference, state: Floats) -> tuple[int, float]:
    """Get the half-spaces about a state, and each one's distance from any that is opposite.

    Returns their number, and the least of those widths as a relative length.
    """
    normals = steering.normals
    gaps = steering.gaps
    widths = steering.widths
    walls = call_contacts(steering.handle, state, state, math.inf, widths, normals, gaps)
    least = math.inf
    for wall in range(walls):
        widths[wall] = math.inf
        for other in range(wall):
            if dot(normals[wall], normals[other]) < _OPPOSITE:
                width = max(gaps[wall] + gaps[other], 0.0)
                widths[wall] = min(widths[wall], width)
                widths[other] = min(widths[other], width)
                least = min(least, width * relative_norm(steering.table, normals[wall]))
    return walls, least


@lean
def _project(steering: Reference, walls: int, about: Floats, most: float, state: Floats) -> None:
    """Project a state onto each half-space in turn, and the bounds, until it is inside all.

    It is lifted off each by `most`, or in a narrow place to near the middle.
    """
    table = steering.table
    for _ in range(_PASSES):
        confine(table, state)
        is_inside = True
        for wall in range(walls):
            normal = steering.normals[wall]
            lift = min(most, _CENTERED * steering.widths[wall])
            lack = lift - steering.gaps[wall]
            for k in range(len(state)):
                lack -= normal[k] * (state[k] - about[k])
            if lack > _PRECISION * lift:
                is_inside = False
                square = 1e-300
                for k in range(len(state)):
                    square += (normal[k] * table[k, SIZE]) ** 2
                for k in range(len(state)):
                    state[k] += lack / square * normal[k] * table[k, SIZE] ** 2
        if is_inside:
            return
    confine(table, state)
