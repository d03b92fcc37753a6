"""Steering into an allowed set that is too thin for a random motion to stay in it.

This is the projection of Berenson's constrained RRT, from the half-spaces of any world.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.sets.cells import dot
from hzmp_ompl.worlds.calls import call_check, call_contacts, export
from hzmp_ompl.worlds.metric import (
    SIZE,
    advance,
    confine,
    copy_state,
    offset,
    relative_gap,
    settle,
)
from hzmp_ompl.worlds.world import World

_MOST_WALLS = 32
_SHRINKS = 10  # of an edge that still leaves the set, so to a thousandth
_STEERING_STEPS = 4  # of Newton's method; from farther off, a shorter edge is the better try
_LONGEST_MOVE = 0.05  # the relative length of one step, beyond which half-spaces mislead
_PASSES = 24  # over the half-spaces, at most, in one step
_LIFT = 0.1  # of an edge: how far inside it is to end, to allow for curvature
_CENTERED = 0.4  # of the way to the opposite wall, at most
_OPPOSITE = -0.95  # the cosine between the normals of two such walls, at most
_ENOUGH = 0.5  # of its lift: a state that is so far from every wall stays
_PRECISION = 0.1  # of the lifts: the passes end when none moves the state farther
_STEERING_CHECKS = 8  # of the world, that take as long as steering an edge
_STEP, _END, _MOVED, _OUT = range(4)  # the rows of `_Steering.rows`


class _Steering(NamedTuple):
    """The handle of the allowed set's world, the table of the space, and room to work in."""

    handle: Ints
    table: Floats
    rows: Floats
    normals: Floats
    gaps: Floats
    lifts: Floats


class Guide(World):
    """The same as a world, but its check mends a segment by moving its end, where it can.

    An end that has been moved lies well inside, and may be much nearer to the start. Its angles
    are in range. The engine calls this by address, as any check, and so never compiles it.
    """

    def __init__(self, allowed: World) -> None:
        self.allowed = allowed
        space = allowed.metric
        data = _Steering(
            handle=allowed.probe.handle,
            table=space.table,
            rows=np.empty((4, space.size)),
            normals=np.empty((_MOST_WALLS, space.size)),
            gaps=np.empty(_MOST_WALLS),
            lifts=np.empty(_MOST_WALLS),
        )
        price = _STEERING_CHECKS * allowed.probe.price
        super().__init__(_bind, data, space, allowed.margin, price)


@kernel
def _bind(steering: _Steering, handle: Ints) -> None:
    export(_steer, _contacts, steering, handle)


@lean
def _contacts(
    steering: _Steering,
    a: Floats,
    b: Floats,
    reach: float,
    at: Floats,
    normals: Floats,
    gaps: Floats,
) -> int:
    return call_contacts(steering.handle, a, b, reach, at, normals, gaps)


@lean
def _steer(steering: _Steering, starts: Floats, ends: Floats, _: bool, out: Floats) -> None:
    table = steering.table
    step = steering.rows[_STEP]
    for i in range(len(starts)):
        out[i] = _blocked(steering, starts[i : i + 1], ends[i])
        offset(table, starts[i], ends[i], step)
        length = math.sqrt(dot(step, step))
        for shrinks in range(_SHRINKS):
            if out[i] > 1:
                break
            part = 0.5**shrinks
            advance(table, starts[i], step, part, ends[i])
            _project(steering, ends[i], _LIFT * part * length)
            out[i] = _blocked(steering, starts[i : i + 1], ends[i])


@lean
def _blocked(steering: _Steering, start: Floats, end: Floats) -> float:
    """The world's check, of the motion from the one row of `start`."""
    rows = steering.rows
    offset(steering.table, start[0], end, rows[_END])
    for k in range(len(end)):
        rows[_END, k] += start[0, k]
    call_check(steering.handle, start, rows[_END : _END + 1], False, rows[_OUT, :1])
    return rows[_OUT, 0]


@lean
def _project(steering: _Steering, state: Floats, lift: float) -> None:
    """Newton's method: move to the nearest state that is `lift` inside all half-spaces."""
    table = steering.table
    moved = steering.rows[_MOVED]
    for _ in range(_STEERING_STEPS):
        room = steering.lifts, steering.normals, steering.gaps  # the fractions are not needed
        walls = call_contacts(steering.handle, state, state, math.inf, room[0], room[1], room[2])
        if _put_lifts(steering, walls, lift):
            break
        _put_inside(steering, walls, state, moved)
        part = min(_LONGEST_MOVE / (relative_gap(table, state, moved) + 1e-300), 1.0)
        for k in range(len(state)):
            state[k] += part * (moved[k] - state[k])
        confine(table, state)
    settle(table, state)


@lean
def _put_lifts(steering: _Steering, walls: int, most: float) -> bool:
    """Set how far inside each half-space to aim. Returns whether the state is deep enough."""
    gaps = steering.gaps
    is_deep = True
    for wall in range(walls):
        lift = most
        for other in range(walls if gaps[wall] < most else 0):
            if dot(steering.normals[wall], steering.normals[other]) < _OPPOSITE:
                lift = min(lift, _CENTERED * max(gaps[wall] + gaps[other], 0.0))
        steering.lifts[wall] = lift
        is_deep &= gaps[wall] >= _ENOUGH * lift
    return is_deep


@lean
def _put_inside(steering: _Steering, walls: int, state: Floats, moved: Floats) -> None:
    """Project a state onto each lifted half-space in turn, and the bounds, until it is in all."""
    table = steering.table
    copy_state(state, moved)
    for _ in range(_PASSES):
        is_inside = True
        for wall in range(walls):
            normal = steering.normals[wall]
            lack = steering.lifts[wall] - steering.gaps[wall]
            for k in range(len(state)):
                lack -= normal[k] * (moved[k] - state[k])
            if lack > _PRECISION * steering.lifts[wall]:
                is_inside = False
                square = 1e-300
                for k in range(len(state)):
                    square += (normal[k] * table[k, SIZE]) ** 2
                for k in range(len(state)):
                    moved[k] += lack / square * normal[k] * table[k, SIZE] ** 2
        if is_inside:
            return
        confine(table, moved)
