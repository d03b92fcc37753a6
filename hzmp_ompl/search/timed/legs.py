"""One leg of a track against one straight motion.

On a leg, a convex primitive of `scene.index` is shifted by ``position + velocity (t - begin)``
for begin <= t <= end, which is a convex set in space-time. Points have three coordinates, and
those of the plane lie at z = 0.

The distance to a convex set lies above each of its tangents. Both questions here are answered by
tangents alone, so an answer errs only on the safe side, by at most the tolerance.
"""

import math
from typing import NamedTuple

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import lean
from hzmp_ompl.scene.index.distances import signed_distance
from hzmp_ompl.scene.index.vectors import (
    Vector,
    along,
    dot,
    larger,
    minus,
    scratch,
    smaller,
    vector_at,
)

BEGIN, END, POSITION, VELOCITY, PRIMITIVE, OWNER, LEG_WIDTH = 0, 1, 2, 5, 8, 9, 10

FOREVER = 1e100
"""The end of a leg that stays. Unlike infinity, it may be multiplied by a velocity of 0."""

_MOST_TANGENTS = 60  # at worst each halves the error, so this reaches rounding
_POLYGON_ROOM = 2 * (4 + _MOST_TANGENTS)  # floats: a rectangle, and one more corner for each cut


class Legs(NamedTuple):
    """Leaf i of `tree` is a box in (x, y, z, t) about a part of the leg ``rows[leaf_legs[i]]``.

    The legs of an owner that is `absent` do not count.
    """

    rows: Floats
    primitives: Floats
    frames: Floats
    tree: Floats
    leaf_legs: Ints
    absent: Bools


class Sweep(NamedTuple):
    """A ball that leaves `start` at the time `departure`, and keeps a velocity for a duration."""

    start: Vector
    velocity: Vector
    departure: float
    duration: float
    radius: float
    tolerance: float


@lean
def touch_of_leg(legs: Legs, leg: int, sweep: Sweep) -> float:
    """How long after its departure the ball first touches a leg, or infinity.

    Seen from the obstacle, the ball moves on a line. Newton's method on its distance along that
    line never steps over the first contact.
    """
    rows = legs.rows
    age = sweep.departure - rows[leg, BEGIN]
    elapsed = larger(-age, 0.0)
    last = smaller(rows[leg, END] - sweep.departure, sweep.duration)
    velocity = vector_at(rows, leg, VELOCITY)
    relative = minus(sweep.velocity, velocity)
    offset = minus(sweep.start, vector_at(rows, leg, POSITION))
    primitive = int(rows[leg, PRIMITIVE])
    for _ in range(_MOST_TANGENTS):
        if elapsed > last:
            return math.inf
        point = along(along(offset, sweep.velocity, elapsed), velocity, -(age + elapsed))
        distance, away = signed_distance(legs.primitives, legs.frames, primitive, point)
        if distance <= sweep.radius + sweep.tolerance:
            break
        closing = -dot(away, relative)
        if closing <= 0:
            return math.inf
        elapsed += (distance - sweep.radius) / closing
    return elapsed


@lean
def blocked_until(legs: Legs, leg: int, sweep: Sweep) -> float:
    """The last departure at which the same motion touches a leg; its own if there is no later.

    With s the time since the departure and u the time since the leg began, it maximises u - s
    over the pairs (s, u) in contact. Those are a convex set in a rectangle. The rectangle's best
    corner is cut off by a tangent, again and again, until that corner is in contact.
    """
    rows = legs.rows
    if rows[leg, END] >= FOREVER:
        return FOREVER
    velocity = vector_at(rows, leg, VELOCITY)
    offset = minus(sweep.start, vector_at(rows, leg, POSITION))
    primitive = int(rows[leg, PRIMITIVE])
    life = rows[leg, END] - rows[leg, BEGIN]
    room = scratch()  # for two polygons, which are cut into each other in turn
    polygon = 0
    corners = 4
    for corner in range(corners):
        room[2 * corner] = sweep.duration if corner == 1 or corner == 2 else 0.0
        room[2 * corner + 1] = life if corner >= 2 else 0.0
    lag = life
    for _ in range(_MOST_TANGENTS):
        best = polygon
        for at in range(polygon + 2, polygon + 2 * corners, 2):
            if room[at + 1] - room[at] > room[best + 1] - room[best]:
                best = at
        s = room[best]
        u = room[best + 1]
        lag = u - s
        point = along(along(offset, sweep.velocity, s), velocity, -u)
        distance, away = signed_distance(legs.primitives, legs.frames, primitive, point)
        gap = distance - sweep.radius
        if gap <= sweep.tolerance:
            break
        tangent = dot(away, sweep.velocity), -dot(away, velocity), gap
        corners = _cut(room, polygon, corners, s, u, tangent)
        polygon = _POLYGON_ROOM - polygon
        if not corners:
            return sweep.departure
    return larger(rows[leg, BEGIN] + lag, sweep.departure)


@lean
def _cut(room: Floats, polygon: int, corners: int, s: float, u: float, tangent: Vector) -> int:
    """Keep the corners (x, y) with ``tangent . (x - s, y - u, 1) <= 0``, and return how many.

    They go to the other of the two places in `room`.
    """
    first = _POLYGON_ROOM - polygon
    count = 0
    before = polygon + 2 * corners - 2
    height_before = dot(tangent, (room[before] - s, room[before + 1] - u, 1.0))
    for at in range(polygon, polygon + 2 * corners, 2):
        height = dot(tangent, (room[at] - s, room[at + 1] - u, 1.0))
        if (height > 0) != (height_before > 0) and count <= corners:
            fraction = height_before / (height_before - height)
            for k in range(2):
                step = room[at + k] - room[before + k]
                room[first + 2 * count + k] = room[before + k] + fraction * step
            count += 1
        if height <= 0 and count <= corners:
            room[first + 2 * count] = room[at]
            room[first + 2 * count + 1] = room[at + 1]
            count += 1
        before = at
        height_before = height
    return count


@lean
def touch(legs: Legs, sweep: Sweep, earliest: bool) -> tuple[float, int]:
    """When after its departure the ball touches a leg, and which; or infinity and -1.

    It is the `earliest` contact if that is asked for, and else any.
    """
    tree = legs.tree
    leaves = len(tree) // 2
    reach = sweep.radius + 2 * sweep.tolerance
    paces = _pace(sweep.velocity[0]), _pace(sweep.velocity[1]), _pace(sweep.velocity[2])
    found = math.inf
    culprit = -1
    node = 1
    while node:
        enter = larger(tree[node, 0, 3] - sweep.departure, 0.0)
        leave = smaller(tree[node, 1, 3] - sweep.departure, smaller(sweep.duration, found))
        for k in range(3):
            one = (tree[node, 0, k] - reach - sweep.start[k]) * paces[k]
            other = (tree[node, 1, k] + reach - sweep.start[k]) * paces[k]
            enter = larger(enter, smaller(one, other))
            leave = smaller(leave, larger(one, other))
        if enter <= leave and node < leaves:
            node *= 2
            continue
        leg = legs.leaf_legs[node - leaves] if enter <= leave else -1
        if leg >= 0 and not legs.absent[int(legs.rows[leg, OWNER])]:
            elapsed = touch_of_leg(legs, leg, sweep)
            if elapsed < found:
                found = elapsed
                culprit = leg
                if not earliest:
                    break
        while node & 1:  # up to the first ancestor that has a sibling on its right
            node >>= 1
        node += node > 0
    return found, culprit


@lean
def _pace(speed: float) -> float:
    """The time for a unit of length. For a ball at rest it is vast, but finite."""
    return 1 / speed if abs(speed) > 1e-200 else 1e200
