"""Random free points about a guide, which is a path that is free of the static obstacles."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.scene.index.vectors import (
    Vector,
    along,
    dot,
    larger,
    minus,
    norm,
    put_vector,
    smaller,
    vector_at,
)
from hzmp_ompl.worlds.calls import call_check
from hzmp_ompl.worlds.random import Stream, log_uniform, new_stream, normal, uniform
from hzmp_ompl.worlds.world import Probe

OFF_GUIDE = -1.0

_LEAST_SPREAD = 1 / 8  # of the spread; each point draws its own, so one round tries several scales
_ON_GUIDE = 0.3  # of the points. One that slides along a segment keeps what that segment grazes


class Room(NamedTuple):
    """The static world, whose coordinates begin at `origin`, and the box that points stay in."""

    probe: Probe
    origin: Vector
    low: Vector
    high: Vector


class Samples(NamedTuple):
    """Points in the order of their guide. The first is its start, and the last its goal.

    Attributes:
        ranks: 2 i for a point about waypoint i, and 2 i + 1 for one about the segment after that.
        places: A segment's index plus a fraction of it, or `OFF_GUIDE`.
    """

    points: Floats
    ranks: Ints
    places: Floats


@lean
def is_clear(room: Room, a: Vector, b: Vector, from_anywhere: bool) -> bool:
    """Whether a segment is free of static obstacles. Unless `from_anywhere`, a must be free."""
    rows = room.probe.scratch
    for k in range(rows.shape[1]):
        rows[0, k] = a[k] - room.origin[k]
        rows[1, k] = b[k] - room.origin[k]
    call_check(room.probe.handle, rows[0:1], rows[1:2], from_anywhere, rows[2, :1])
    room.probe.work[0] += room.probe.price
    return rows[2, 0] > 1


@kernel
def scatter(
    room: Room, guide: Floats, spread: float, per_waypoint: int, spacing: float, seed: int
) -> Samples:
    """The guide's waypoints, some points about each, and one about every `spacing` between them."""
    stream = new_stream(seed)
    last = len(guide) - 1
    most = len(guide) * (per_waypoint + 2)
    for i in range(last):
        most += int(_length(guide, i) / spacing)
    samples = Samples(np.empty((most, 3)), np.empty(most, np.int64), np.empty(most))
    count = 0
    for i in range(last + 1):
        if i < last:
            count = _put(samples, count, vector_at(guide, i, 0), 2 * i, float(i))
        for _ in range(per_waypoint):
            forwards = i == 0 or (i < last and uniform(stream) < 0.5)
            size = spread * log_uniform(stream, _LEAST_SPREAD, 1.0)
            length = _length(guide, i if forwards else i - 1)
            fraction = smaller(2 * size / (length + 1e-300), 1.0) * uniform(stream)
            place = i + fraction if forwards else i - fraction
            count = _put_near(room, guide, place, size, stream, samples, count, 2 * i)
        between = int(_length(guide, i) / spacing + uniform(stream)) if i < last else 0
        for j in range(between):
            size = spread * log_uniform(stream, _LEAST_SPREAD, 1.0)
            place = i + (j + uniform(stream)) / between
            count = _put_near(room, guide, place, size, stream, samples, count, 2 * i + 1)
    count = _put(samples, count, vector_at(guide, last, 0), 2 * last, float(last))
    return Samples(samples.points[:count], samples.ranks[:count], samples.places[:count])


@lean
def _length(guide: Floats, segment: int) -> float:
    return norm(minus(vector_at(guide, segment + 1, 0), vector_at(guide, segment, 0)))


@lean
def _put(samples: Samples, count: int, point: Vector, rank: int, place: float) -> int:
    put_vector(samples.points, count, 0, point)
    samples.ranks[count] = rank
    samples.places[count] = place
    return count + 1


@lean
def _put_near(
    room: Room,
    guide: Floats,
    place: float,
    size: float,
    stream: Stream,
    samples: Samples,
    count: int,
    rank: int,
) -> int:
    """Add the guide's point at a place, or a free one about `size` off it. Returns the count."""
    segment = min(int(place), len(guide) - 2)
    a = vector_at(guide, segment, 0)
    point = along(a, minus(vector_at(guide, segment + 1, 0), a), place - segment)
    if uniform(stream) < _ON_GUIDE:
        return _put(samples, count, point, rank, place)
    x, y, z = along(point, (normal(stream), normal(stream), normal(stream)), size)
    point = (
        smaller(larger(x, room.low[0]), room.high[0]),
        smaller(larger(y, room.low[1]), room.high[1]),
        smaller(larger(z, room.low[2]), room.high[2]),
    )
    if not is_clear(room, point, point, True):
        return count
    return _put(samples, count, point, rank, OFF_GUIDE)


@kernel
def coarsened(room: Room, path: Floats, allowance: float) -> Floats:
    """A path's places as a guide, without its waits and with fewer waypoints round its arcs.

    Two waypoints become one, where the segments before and after them would meet, if that is free
    and adds less than `allowance` to the length.
    """
    guide = np.empty((len(path) + 1, 3))
    count = 0
    for i in range(len(path)):
        point = vector_at(path, i, 0)
        if count and norm(minus(point, vector_at(guide, count - 1, 0))) == 0:
            continue
        put_vector(guide, count, 0, point)
        count += 1
        if count >= 4:
            before = vector_at(guide, count - 4, 0)
            corner, added = _meeting(guide, count - 4)
            if (
                added < allowance
                and is_within(room, corner)
                and is_clear(room, before, corner, False)
                and is_clear(room, corner, point, False)
            ):
                put_vector(guide, count - 3, 0, corner)
                put_vector(guide, count - 2, 0, point)
                count -= 1
    if count == 1:
        put_vector(guide, 1, 0, vector_at(guide, 0, 0))
    return guide[: max(count, 2)]


@lean
def _meeting(guide: Floats, first: int) -> tuple[Vector, float]:
    """For four waypoints a, b, c, d: where the ray a b comes nearest to the line c d.

    Also returns what going by that point, in place of b and c, adds to the length.
    """
    a = vector_at(guide, first, 0)
    b = vector_at(guide, first + 1, 0)
    c = vector_at(guide, first + 2, 0)
    d = vector_at(guide, first + 3, 0)
    incoming = minus(b, a)
    outgoing = minus(d, c)
    across = along(incoming, outgoing, -dot(incoming, outgoing) / dot(outgoing, outgoing))
    ahead = dot(minus(c, b), across) / dot(incoming, across)
    if not 0 <= ahead < math.inf:
        return b, math.inf
    corner = along(b, incoming, ahead)
    longer = norm(minus(corner, b)) + norm(minus(d, corner))
    return corner, longer - norm(minus(c, b)) - norm(outgoing)


@lean
def is_within(room: Room, point: Vector) -> bool:
    inside = True
    for k in range(3):
        inside &= room.low[k] <= point[k] <= room.high[k]
    return inside
