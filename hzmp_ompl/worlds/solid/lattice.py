"""A coarse route, by A* from both ends on nested lattices whose points are looked at lazily.

A point's neighbours are the 27 nearest multiples of a *stride*, a power of two. The stride is
about the point's clearance, so open space is crossed in a few steps, but no less than the
search's *base*. A point beside an obstacle comes back with half the stride and a penalty, so
narrow gaps are found too, after the wide ones. Every edge is checked against the world.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.heap import Heap, new_heap, pop, push
from hzmp_ompl.jobs import SLICE, Job, copy_rows, filled, slices
from hzmp_ompl.scene.index.distances import entry
from hzmp_ompl.scene.index.queries import nearest_primitive
from hzmp_ompl.scene.index.vectors import Vector, along, minus, norm, put_vector, vector_at
from hzmp_ompl.worlds.solid.ball import Ball, hit
from hzmp_ompl.worlds.solid.clearance import least_distance
from hzmp_ompl.worlds.solid.prices import slowdown

BITS = 21  # of a coordinate, so that three make a key
_FINEST = 3  # the least exponent of a stride
_EXPONENTS = 32
_GAP, _COST = 3, 4  # columns of `points`, after the position
_SIDE, _PARENT, _CLOSED, _TREE, _ROW = range(5)  # of `links`; the last two: the nearest primitive
_UNREACHED, _BLOCKED = 2, 3  # sides besides the start's and the goal's
_POINTS, _LENGTH, _MEETING, _TURNS = 0, 1, 2, 4  # of `tally`; the last two have one a side
_ROOM = 32  # rows that one expansion may need
_LARGE = 100_000  # primitives, from which a long stride is content with a rough clearance
_LONG_STRIDE = 1 << (BITS - 8)  # units; a 64th of the bounds
_FIRST_CAPACITY = 2048  # points
_REHASHED_ROWS = 1 << 15  # in a slice of work
_PAUSED, _OUT_OF_ROOM, _ENDED = range(3)  # why `_advance` returns
_NEAREST_WORK, _EDGE_WORK, _SIGHT_WORK, _EXPANSION_WORK = 700, 400, 2000, 700  # measured, in ns


class Lattice(NamedTuple):
    """Point (i, j, k) is at ``origin + unit * (i, j, k)``, and lies from `low` to `high`."""

    origin: Vector
    unit: float
    low: Vector
    high: Vector


class Settings(NamedTuple):
    """How one search goes.

    Attributes:
        base: The exponent of the stride beside obstacles.
        penalty: The length that each halving below it costs in the queue.
        greed: The weight of the distance that is left.
        longest: No route is wanted that is longer. If it is finite, the search looks for the
            shortest, and straightens as Theta* does; else it takes the first.
    """

    base: int
    penalty: float
    greed: float
    longest: float


class _State(NamedTuple):
    points: Floats
    links: Ints
    table: Ints  # open addressing: a key plus one, and its point
    heaps: tuple[Heap, Heap]  # an item is a point and an exponent
    tally: Floats


def find_route(
    ball: Ball, lattice: Lattice, settings: Settings, ends: Floats, most: int
) -> Job[tuple[Floats | None, int]]:
    """Return a free polyline between two free points, or None, and the points looked at."""
    state = _new_state(np.zeros((2 * _FIRST_CAPACITY, 2), np.int64))
    state.points[:2, :3] = ends
    factor = slowdown(ball)
    while True:
        work, outcome = _advance(ball, lattice, settings, state, SLICE // factor)
        yield work * factor
        count = int(state.tally[_POINTS])
        if outcome == _ENDED or count > most:
            break
        if outcome == _OUT_OF_ROOM:
            state = yield from _grown(state)
    if state.tally[_LENGTH] == math.inf:
        return None, count
    route = _route(ball, state)
    moved = (route[[0, -1]] != ends).any(axis=1)  # an end that touches an obstacle was moved off it
    return np.vstack([ends[:1][moved[:1]], route, ends[1:][moved[1:]]]), count


def _new_state(table: Ints) -> _State:
    """Room for so many points that they fill half of an empty table."""
    size = len(table) // 2
    heaps = new_heap(size), new_heap(size)
    return _State(np.empty((size, 5)), np.empty((size, 5), np.int64), table, heaps, np.zeros(6))


def _grown(old: _State) -> Job[_State]:
    """Return the state with more room. A large one takes a tenth of a second, so this is sliced."""
    factor = 4 if len(old.points) < 100_000 else 2
    new = _new_state((yield from filled((factor * len(old.table), 2), 0, np.int64)))
    for before, after in zip(
        (old.points, old.links, old.tally, *old.heaps[0], *old.heaps[1]),
        (new.points, new.links, new.tally, *new.heaps[0], *new.heaps[1]),
        strict=True,
    ):
        yield from copy_rows(before, after)
    for rows in slices(len(old.table), _REHASHED_ROWS):
        _rehash(old.table[rows], new.table)
        yield SLICE * (rows.stop - rows.start) // _REHASHED_ROWS
    return new


@lean
def _slot(table: Ints, key: int) -> int:
    """Where a key is, or would go. The factors are odd and irregular, to scatter a lattice."""
    mask = len(table) - 1
    slot = (
        key * 0x2545F4914F6CDD1D ^ key * 0x1B03738712FAD5C9 >> 29
    ) * 0x2545F4914F6CDD1D >> 36 & mask
    while table[slot, 0] != key and table[slot, 0] != 0:
        slot = slot + 1 & mask
    return slot


@kernel
def _rehash(old: Ints, new: Ints) -> None:
    for row in range(len(old)):
        if old[row, 0]:
            slot = _slot(new, old[row, 0])
            new[slot, 0], new[slot, 1] = old[row, 0], old[row, 1]


@lean
def _new_point(ball: Ball, lattice: Lattice, state: _State, p: Vector, stride: float) -> int:
    """Add a point. One that is blocked is moved out by up to half a stride, into narrow gaps."""
    point, moved, lift, free = int(state.tally[_POINTS]), 0.0, stride / 16, False
    state.tally[_POINTS] += 1
    if stride >= _LONG_STRIDE * lattice.unit and len(ball.trees[0].primitives) > _LARGE:
        gap = least_distance(ball.trees, p, ball.radius + 2 * stride) - ball.radius - ball.margin
        if gap > max(stride / 4, ball.margin):
            put_vector(state.points, point, 0, p)
            state.points[point, _GAP], state.links[point, _ROW] = gap, -1
            state.links[point, _SIDE], state.links[point, _CLOSED] = _UNREACHED, 0
            return point
    for _ in range(3):
        distance, away, tree, row = nearest_primitive(ball.trees, p, ball.radius + 2 * stride)
        gap = distance - ball.radius - ball.margin
        put_vector(state.points, point, 0, p)
        state.points[point, _GAP], state.links[point, _TREE], state.links[point, _ROW] = (
            gap,
            tree,
            row,
        )
        free, moved = gap > ball.margin, moved + lift - gap
        if free or moved > 0.6 * stride:
            break
        x, y, z = along(p, away, lift - gap)
        low, high, lift = lattice.low, lattice.high, lift / 4
        p = min(max(x, low[0]), high[0]), min(max(y, low[1]), high[1]), min(max(z, low[2]), high[2])
    state.links[point, _SIDE], state.links[point, _CLOSED] = _UNREACHED if free else _BLOCKED, 0
    return point


@lean
def _may_pass(ball: Ball, links: Ints, point: int, a: Vector, b: Vector) -> bool:
    """Whether an edge clears the primitive that is nearest to one of its ends."""
    if links[point, _ROW] < 0:
        return True
    tree, radius = ball.trees[links[point, _TREE]], ball.radius + ball.margin
    row = links[point, _ROW]
    return (
        entry(
            tree.primitives, tree.frames, row, a, minus(b, a), (0.0, 1.0), radius, ball.margin / 4
        )
        > 1
    )


@lean
def _queue(lattice: Lattice, settings: Settings, state: _State, point: int, exponent: int) -> None:
    """Queue a point with an exponent, or with 0 for that of its clearance."""
    points, side = state.points, state.links[point, _SIDE]
    if not exponent:
        exponent = settings.base
        while exponent < BITS - 1 and lattice.unit * (2 << exponent) <= 1.01 * points[point, _GAP]:
            exponent += 1
    left = norm(minus(vector_at(points, point, 0), vector_at(points, 1 - side, 0)))
    if points[point, _COST] + left <= settings.longest + lattice.unit * (1 << exponent):
        key = (
            points[point, _COST]
            + settings.greed * left
            + settings.penalty * max(settings.base - exponent, 0)
        )
        push(state.heaps[side], key, point * _EXPONENTS + exponent)


@lean
def _coordinate(lattice: Lattice, p: Vector, axis: int, exponent: int, offset: int) -> int:
    """The multiple of a stride nearest to p, plus `offset` strides, but within the bounds."""
    origin, per_unit = lattice.origin[axis], 1 / lattice.unit
    index = (int((p[axis] - origin) * per_unit / (1 << exponent) + 0.5) + offset) << exponent
    first, last = (lattice.low[axis] - origin) * per_unit, (lattice.high[axis] - origin) * per_unit
    return min(max(index, int(first) + 1), int(last))


@lean
def _expand(
    ball: Ball, lattice: Lattice, settings: Settings, state: _State, point: int, exponent: int
) -> int:
    """Join a point to its neighbours, and return the work."""
    points, links, table, tally = state.points, state.links, state.table, state.tally
    p, side, stride = (
        vector_at(points, point, 0),
        links[point, _SIDE],
        lattice.unit * (1 << exponent),
    )
    work, hindered, shortest = _EXPANSION_WORK, False, settings.longest < math.inf
    for offset in range(27):
        i = _coordinate(lattice, p, 0, exponent, offset // 9 - 1)
        j = _coordinate(lattice, p, 1, exponent, offset // 3 % 3 - 1)
        k = _coordinate(lattice, p, 2, exponent, offset % 3 - 1)
        key = (i << BITS | j) << BITS | k
        slot = _slot(table, key)
        if not table[slot, 0]:
            place = along(lattice.origin, (float(i), float(j), float(k)), lattice.unit)
            table[slot, 0], table[slot, 1] = key, _new_point(ball, lattice, state, place, stride)
            work += _NEAREST_WORK
        other = table[slot, 1]
        other_side = links[other, _SIDE]
        hindered |= other_side == _BLOCKED
        if other_side == _BLOCKED or (
            other_side == side and (links[other, _CLOSED] or not shortest)
        ):
            continue
        q = vector_at(points, other, 0)
        length = norm(minus(q, p))
        cost = points[point, _COST] + length
        if other_side == side and cost > points[other, _COST] - stride / 8:
            continue
        if other_side == 1 - side and cost + points[other, _COST] >= tally[_LENGTH]:
            continue
        if points[point, _GAP] + points[other, _GAP] <= length + ball.margin:
            work += _EDGE_WORK
            passes = _may_pass(ball, links, point, p, q) and _may_pass(ball, links, other, p, q)
            if not passes or hit(ball, p, q, False) <= 1:
                hindered = True
                continue
        if other_side == 1 - side:
            tally[_LENGTH] = cost + points[other, _COST]
            tally[_MEETING + side], tally[_MEETING + other_side] = point, other
        else:
            links[other, _SIDE], links[other, _PARENT], points[other, _COST] = side, point, cost
            _queue(lattice, settings, state, other, 0)
    if hindered and _FINEST < exponent <= settings.base and points[point, _GAP] < stride:
        _queue(lattice, settings, state, point, exponent - 1)
    return work


@lean
def _straighten(ball: Ball, state: _State, point: int) -> None:
    """Let a point skip its parent, if it sees the one before."""
    points, links = state.points, state.links
    before = links[links[point, _PARENT], _PARENT]
    p, q = vector_at(points, point, 0), vector_at(points, before, 0)
    if before != links[point, _PARENT] and hit(ball, p, q, False) > 1:
        links[point, _PARENT], points[point, _COST] = (
            before,
            points[before, _COST] + norm(minus(p, q)),
        )


@kernel
def _advance(
    ball: Ball, lattice: Lattice, settings: Settings, state: _State, budget: int
) -> tuple[int, int]:
    """Search until a budget of work is spent. Returns the work, and why it has stopped."""
    points, links, _, heaps, tally = state
    work, shortest = 1, settings.longest < math.inf
    for side in range(int(tally[_POINTS]), 2):
        _new_point(
            ball, lattice, state, vector_at(points, side, 0), lattice.unit * (1 << settings.base)
        )
        links[side, _SIDE], links[side, _PARENT] = side, side
        points[side, _COST], tally[_LENGTH] = 0.0, math.inf
        _queue(lattice, settings, state, side, 0)
    while work < budget:
        if max(int(tally[_POINTS]), heaps[0].size[0], heaps[1].size[0]) + _ROOM > len(points):
            return work, _OUT_OF_ROOM
        side = int(tally[_TURNS + 1] < tally[_TURNS])
        heap = heaps[side]
        if not heap.size[0] or (tally[_LENGTH] < math.inf and not shortest):
            return work, _ENDED
        if heap.keys[0] >= settings.greed * min(tally[_LENGTH], 1.1 * settings.longest):
            return work, _ENDED
        item = pop(heap)
        point, exponent = item // _EXPONENTS, item % _EXPONENTS
        if not links[point, _CLOSED]:
            if shortest:
                _straighten(ball, state, point)
                work += _SIGHT_WORK
            links[point, _CLOSED] = 1
        elif exponent >= settings.base:
            continue
        spent = _expand(ball, lattice, settings, state, point, exponent)
        tally[_TURNS + side] += spent
        work += spent
    return work, _PAUSED


@kernel
def _route(ball: Ball, state: _State) -> Floats:
    """The points from the start over the meeting to the goal, less those that can be skipped."""
    points, links = state.points, state.links
    order, count = np.empty(int(state.tally[_POINTS]), np.int64), 0
    for side in range(2):
        point = int(state.tally[_MEETING + side])
        order[count], count = point, count + 1
        while point != side:
            point = links[point, _PARENT]
            order[count], count = point, count + 1
        for k in range(0 if side else count // 2):
            order[k], order[count - 1 - k] = order[count - 1 - k], order[k]
    route, kept = np.empty((count, 3)), 0
    for k in range(count):
        p = vector_at(points, order[k], 0)
        while kept > 1 and hit(ball, vector_at(route, kept - 2, 0), p, False) > 1:
            kept -= 1
        put_vector(route, kept, 0, p)
        kept += 1
    return route[:kept]
