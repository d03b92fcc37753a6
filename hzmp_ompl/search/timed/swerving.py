"""Swerving at full speed: a guide is bent aside where it is first blocked, again and again.

In a crowd the earliest paths are nearly straight, and pass in gaps that close soon after. Random
samples seldom line up that well. Here only the side on which to pass each obstacle is random.
"""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.jobs import SLICE
from hzmp_ompl.scene.index.distances import HIGH, LOW
from hzmp_ompl.scene.index.vectors import (
    Vector,
    along,
    cross,
    dot,
    minus,
    norm,
    put_vector,
    scaled,
    vector_at,
)
from hzmp_ompl.search.timed.legs import (
    BEGIN,
    END,
    FOREVER,
    POSITION,
    PRIMITIVE,
    VELOCITY,
    Legs,
    Sweep,
    touch,
    touch_of_leg,
)
from hzmp_ompl.search.timed.moves import AT_REST, TOUCH_WORK, Rules, move_between
from hzmp_ompl.search.timed.samples import Room, is_clear, is_within
from hzmp_ompl.worlds.random import Stream, new_stream, normal, uniform

_MOST_BENDS = 32
_MOST_TRIES = 16  # in one call; with few obstacles in the way, more would repeat themselves
_LEAST_OFFSET = 1 / 16  # widths
_MOST_OFFSET = 4.0
_BISECTIONS = 4  # of an offset; tightening does the rest
_BEND_WORK = 2500


@kernel
def swerve(room: Room, legs: Legs, guide: Floats, rules: Rules, width: float, seed: int) -> Floats:
    """The waypoints of the shortest path that a slice's tries have freed; none if all failed."""
    stream = new_stream(seed)
    path = np.empty((len(guide) + _MOST_BENDS, 4))
    best = path[:0].copy()
    cutoff = rules.cutoff
    for _ in range(_MOST_TRIES):
        for i in range(len(guide)):
            put_vector(path, i, 0, vector_at(guide, i, 0))
        count = _bend_until_free(room, legs, path, len(guide), rules, width, cutoff, stream)
        if count and path[count - 1, 3] - rules.start_time < cutoff:
            best = path[:count].copy()
            cutoff = path[count - 1, 3] - rules.start_time
        if room.probe.work[0] > SLICE:
            break
    return best


@lean
def _bend_until_free(
    room: Room,
    legs: Legs,
    path: Floats,
    count: int,
    rules: Rules,
    width: float,
    cutoff: float,
    stream: Stream,
) -> int:
    """Add bends to the first rows of a path, and give it times. Returns its new count, or 0."""
    path[0, 3] = rules.start_time
    length = 0.0
    for i in range(1, count):
        length += norm(minus(vector_at(path, i, 0), vector_at(path, i - 1, 0)))
    i = 0
    while i < count - 1:
        a = vector_at(path, i, 0)
        b = vector_at(path, i + 1, 0)
        move = move_between(a, b, path[i, 3], rules)
        elapsed, blocker = touch(legs, move, True)
        room.probe.work[0] += 2 * TOUCH_WORK
        if blocker < 0:
            i += 1
            path[i, 3] = move.departure + move.duration
            continue
        room.probe.work[0] += _BEND_WORK
        bend, added = _bend(room, legs, blocker, move, b, elapsed, rules, width, stream)
        length += added
        if count == len(path) or not length < cutoff * rules.speed:
            return 0
        for row in range(count, i + 1, -1):
            put_vector(path, row, 0, vector_at(path, row - 1, 0))
        put_vector(path, i + 1, 0, bend)
        count += 1
    stay = Sweep(vector_at(path, i, 0), AT_REST, path[i, 3], FOREVER, rules.radius, rules.tolerance)
    return 0 if not length or (rules.stays and touch(legs, stay, False)[1] >= 0) else count


@lean
def _bend(
    room: Room,
    legs: Legs,
    leg: int,
    move: Sweep,
    end: Vector,
    elapsed: float,
    rules: Rules,
    width: float,
    stream: Stream,
) -> tuple[Vector, float]:
    """A point by which a move passes a leg, and what it adds to the length; or infinity.

    Of the two sides, that which adds less is the likelier.
    """
    abreast = along(move.start, move.velocity, _nearest_approach(legs, leg, move, elapsed))
    axis = 0.0, 0.0, 1.0
    if room.low[2] < room.high[2]:
        axis = normal(stream), normal(stream), normal(stream)
    side = cross(move.velocity, axis)
    side = scaled(side, width / norm(side))
    chosen = abreast
    added = least = math.inf
    for sign in (-1.0, 1.0):
        offset = _offset_to_pass(legs, leg, move, end, abreast, scaled(side, sign), rules)
        bend = along(abreast, side, sign * offset)
        drawn = offset * uniform(stream)
        if (
            drawn < least
            and is_within(room, bend)
            and is_clear(room, move.start, bend, False)
            and is_clear(room, bend, end, False)
        ):
            least = drawn
            chosen = bend
            added = norm(minus(bend, move.start)) + norm(minus(end, bend))
    return chosen, added - norm(minus(end, move.start))


@lean
def _nearest_approach(legs: Legs, leg: int, move: Sweep, touching: float) -> float:
    """When a move is nearest to the middle of a leg's shape, from when it is `touching` on."""
    rows = legs.rows
    primitive = int(rows[leg, PRIMITIVE])
    middle = along(vector_at(rows, leg, POSITION), vector_at(legs.primitives, primitive, LOW), 0.5)
    middle = along(middle, vector_at(legs.primitives, primitive, HIGH), 0.5)
    velocity = vector_at(rows, leg, VELOCITY)
    middle = along(middle, velocity, move.departure - rows[leg, BEGIN])
    relative = minus(move.velocity, velocity)
    nearest = dot(minus(middle, move.start), relative) / (dot(relative, relative) + 1e-300)
    return max(min(nearest, rows[leg, END] - move.departure, move.duration), touching)


@lean
def _offset_to_pass(
    legs: Legs, leg: int, move: Sweep, end: Vector, abreast: Vector, side: Vector, rules: Rules
) -> float:
    """About the least multiple of `side` by which a bend lets a move pass a leg, or infinity."""
    blocked = 0.0
    free = math.inf
    offset = _LEAST_OFFSET
    bisections = 0
    while offset <= _MOST_OFFSET and bisections <= _BISECTIONS:
        bend = along(abreast, side, offset)
        first = move_between(move.start, bend, move.departure, rules)
        second = move_between(bend, end, first.departure + first.duration, rules)
        if min(touch_of_leg(legs, leg, first), touch_of_leg(legs, leg, second)) < math.inf:
            blocked = offset
        else:
            free = offset
        bisections += free < math.inf
        offset = (blocked + free) / 2 if free < math.inf else 4 * offset
    return free
