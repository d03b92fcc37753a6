"""The earliest arrival over some samples: A* on safe intervals (Phillips and Likhachev).

A ball waits at a sample, and then goes straight to another at full speed. A *visit* is the earliest
arrival at a sample within one interval in which it can stand there. Times are never rounded to
steps: a move that is blocked goes back into the queue, for the moment at which its blocker lets it
pass. So a move is checked only when it is the most promising one.

A visit has moves to the samples that are near it in their order, and to those near the visits that
it leads to, as in Theta*. A sample about a waypoint also has moves to those about the next two,
and any sample to those that the static search from the goal has found it to see.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.heap import Heap, pop, push
from hzmp_ompl.jobs import SLICE
from hzmp_ompl.scene.index.vectors import put_vector, vector_at
from hzmp_ompl.search.timed.legs import FOREVER, Legs, Sweep, touch
from hzmp_ompl.search.timed.moves import (
    AT_REST,
    TOUCH_WORK,
    Rules,
    moment_of,
    move_between,
    passes_after,
    time_after,
    travel_time,
)
from hzmp_ompl.search.timed.samples import OFF_GUIDE, Room, Samples, is_clear

# The columns of a visit. It is left by `UNTIL` at the latest, and `DEPARTURE` is from its parent.
# Its moves to all samples up to `QUEUED` have been queued.
SAMPLE, PARENT, DEPARTURE, ARRIVAL, UNTIL, TOLLS, QUEUED, VISIT_WIDTH = range(8)
# The rows of what is known of each sample.
TIME_LEFT, SETTLED, CLOSED_UNTIL, KNOWN_ROWS = range(4)
UNFINISHED, NO_PATH = -2, -1
ALL = 1 << 30
"""A window in which every sample is joined to every other, whatever their ranks."""

WAITING_REBATE = 0.01
"""Of a wait: it counts so much less than its time, so that a ball does not wander meanwhile."""

_RANKS = 5  # a move may pass over one waypoint of the guide, and the segments beside it
_UNKNOWN, _CLEAR, _BLOCKED = range(3)
_QUEUE_WORK = 40


class Frontier(NamedTuple):
    """A search in progress. An item of the heap is a visit times the samples' count, plus a sample.

    Attributes:
        known: For each sample: the time to the goal without moving obstacles, whether that is
            final, and until when it is of no use to arrive there.
        sight: For each pair of samples, whether the way between them is free of static obstacles.
    """

    heap: Heap
    visits: Floats
    known: Floats
    sight: NDArray[np.int8]
    visit_count: Ints


@kernel
def advance(room: Room, legs: Legs, samples: Samples, rules: Rules, frontier: Frontier) -> int:
    """Work for a slice. Returns the visit that ends the best path, `UNFINISHED` or `NO_PATH`."""
    heap = frontier.heap
    work = room.probe.work
    if not frontier.visit_count[0]:
        if not _measure_time_left(room, samples, rules, frontier):
            return UNFINISHED
        _visit(room, legs, samples, rules, frontier, 0, -1, rules.start_time, rules.start_time)
    goal = len(samples.points) - 1
    while heap.size[0] and frontier.visit_count[0] < len(frontier.visits):
        if work[0] > SLICE:
            return UNFINISHED
        key = heap.keys[0]
        if _try_move(room, legs, samples, rules, frontier, key, pop(heap)):
            last = frontier.visit_count[0] - 1
            may_end = not rules.stays or frontier.visits[last, UNTIL] >= FOREVER
            if frontier.visits[last, SAMPLE] == goal and may_end:
                return last
    return NO_PATH


@lean
def _measure_time_left(room: Room, samples: Samples, rules: Rules, frontier: Frontier) -> bool:
    """Dijkstra's search from the goal, in the static world. Returns whether it has ended.

    Among `ALL` samples it would check too many moves. There it ignores the walls, and only the
    ranks keep it to the guide's way.
    """
    known = frontier.known
    points = samples.points
    if not known[SETTLED, len(points) - 1]:
        for i in range(len(points)):
            known[TIME_LEFT, i] = math.inf if i < len(points) - 1 else 0.0
            known[CLOSED_UNTIL, i] = -math.inf
    while room.probe.work[0] < SLICE:
        nearest = -1
        least = math.inf
        for i in range(len(points)):
            if known[TIME_LEFT, i] < least and not known[SETTLED, i]:
                nearest = i
                least = known[TIME_LEFT, i]
        if nearest < 0:
            return True
        known[SETTLED, nearest] = 1.0
        room.probe.work[0] += 3 * len(points)
        for i in range(len(points)):
            if known[SETTLED, i] or abs(samples.ranks[i] - samples.ranks[nearest]) > _RANKS:
                continue
            left = least + travel_time(points, i, nearest, rules)
            if (
                left >= known[TIME_LEFT, i]
                or left + travel_time(points, 0, i, rules) >= rules.cutoff
            ):
                continue
            if rules.window == ALL or _sees(room, samples, frontier, i, nearest):
                known[TIME_LEFT, i] = left
    return False


@lean
def _try_move(
    room: Room,
    legs: Legs,
    samples: Samples,
    rules: Rules,
    frontier: Frontier,
    key: float,
    item: int,
) -> bool:
    """Make a queued move, and tell whether it was free; or queue it again for a later time."""
    visits = frontier.visits
    points = samples.points
    visit, target = divmod(item, len(points))
    source = int(visits[visit, SAMPLE])
    duration = travel_time(points, source, target, rules)
    rest = duration + frontier.known[TIME_LEFT, target]
    at_once = visits[visit, ARRIVAL] - rules.start_time + rest + visits[visit, TOLLS] + rules.toll
    wait = (key - at_once) / (1 - WAITING_REBATE)
    moment = moment_of(rules, abs(rules.start_time) + key)
    departure = visits[visit, ARRIVAL] + (wait if wait > moment / 2 else 0.0)
    room.probe.work[0] += 2 * _QUEUE_WORK
    later = frontier.known[CLOSED_UNTIL, target] - duration
    if departure > later:
        if not _sees(room, samples, frontier, source, target):
            return False
        start = vector_at(points, source, 0)
        move = move_between(start, vector_at(points, target, 0), departure, rules)
        blocker = touch(legs, move, False)[1]
        room.probe.work[0] += 2 * TOUCH_WORK
        if blocker < 0:
            arrival = time_after(departure, duration)
            _visit(room, legs, samples, rules, frontier, target, visit, departure, arrival)
            return True
        later = passes_after(legs, blocker, move, rules)
    later += moment
    cost = later - rules.start_time + rest
    if later + moment < min(visits[visit, UNTIL], FOREVER / 2) and cost < rules.cutoff:
        wait = later - visits[visit, ARRIVAL]
        push(frontier.heap, at_once + (1 - WAITING_REBATE) * wait, item)
    return False


@lean
def _visit(
    room: Room,
    legs: Legs,
    samples: Samples,
    rules: Rules,
    frontier: Frontier,
    sample: int,
    parent: int,
    departure: float,
    arrival: float,
) -> None:
    """Record an arrival, find how long the ball can stand there, and queue the moves onward."""
    visits = frontier.visits
    known = frontier.known
    points = samples.points
    spent = arrival - rules.start_time
    horizon = FOREVER if rules.stays and sample == len(points) - 1 else rules.cutoff - spent
    place = vector_at(points, sample, 0)
    wait = Sweep(place, AT_REST, arrival, min(horizon, FOREVER), rules.radius, rules.tolerance)
    elapsed, blocker = touch(legs, wait, True)
    until = min(arrival + elapsed, FOREVER)
    known[CLOSED_UNTIL, sample] = until
    if blocker >= 0:
        instant = Sweep(place, AT_REST, until, 0.0, rules.radius, rules.tolerance)
        known[CLOSED_UNTIL, sample] = passes_after(legs, blocker, instant, rules)
    visit = frontier.visit_count[0]
    frontier.visit_count[0] += 1
    visits[visit, SAMPLE] = sample
    visits[visit, PARENT] = parent
    visits[visit, DEPARTURE] = departure
    visits[visit, ARRIVAL] = arrival
    visits[visit, UNTIL] = until
    visits[visit, TOLLS] = 0.0
    if parent >= 0:
        rebate = WAITING_REBATE * (departure - visits[parent, ARRIVAL])
        visits[visit, TOLLS] = visits[parent, TOLLS] + rules.toll - rebate
    visits[visit, QUEUED] = last = min(sample + rules.window, len(points) - 1)
    room.probe.work[0] += 2 * TOUCH_WORK + 2 * len(points)
    for i in range(len(points)):
        is_near = sample - rules.window <= i <= last
        if is_near or _join_waypoints(samples, sample, i) or frontier.sight[sample, i] == _CLEAR:
            _queue(room, samples, rules, frontier, visit, i)
    if parent >= 0:
        for i in range(int(visits[parent, QUEUED]) + 1, last + 1):
            if not _join_waypoints(samples, int(visits[parent, SAMPLE]), i):
                _queue(room, samples, rules, frontier, parent, i)
        visits[parent, QUEUED] = max(visits[parent, QUEUED], last)


@lean
def _join_waypoints(samples: Samples, i: int, j: int) -> bool:
    """Whether two samples lie about different waypoints."""
    return bool(
        samples.ranks[i] != samples.ranks[j] and not (samples.ranks[i] | samples.ranks[j]) & 1
    )


@lean
def _queue(
    room: Room, samples: Samples, rules: Rules, frontier: Frontier, visit: int, target: int
) -> None:
    """Queue the move from a visit to a sample, unless it is plainly of no use."""
    visits = frontier.visits
    source = int(visits[visit, SAMPLE])
    is_joined = rules.window == ALL or abs(samples.ranks[target] - samples.ranks[source]) <= _RANKS
    if not is_joined or target == source:
        return
    duration = travel_time(samples.points, source, target, rules)
    spent = visits[visit, ARRIVAL] - rules.start_time
    cost = spent + duration + frontier.known[TIME_LEFT, target]
    closed_until = frontier.known[CLOSED_UNTIL, target]
    is_open = visits[visit, UNTIL] + duration > closed_until and closed_until < FOREVER
    has_room = frontier.heap.size[0] < len(frontier.heap.keys)
    if cost < rules.cutoff and is_open and has_room and frontier.sight[source, target] != _BLOCKED:
        item = visit * len(samples.points) + target
        push(frontier.heap, cost + visits[visit, TOLLS] + rules.toll, item)
        room.probe.work[0] += _QUEUE_WORK


@lean
def _sees(room: Room, samples: Samples, frontier: Frontier, i: int, j: int) -> bool:
    """Whether two samples are joined. Those on one segment of the guide are known to be."""
    if frontier.sight[i, j] == _UNKNOWN:
        first = min(samples.places[i], samples.places[j])
        last = max(samples.places[i], samples.places[j])
        clear = first != OFF_GUIDE and last <= math.floor(first) + 1
        if not clear:
            a = vector_at(samples.points, i, 0)
            clear = is_clear(room, a, vector_at(samples.points, j, 0), False)
        frontier.sight[i, j] = frontier.sight[j, i] = _CLEAR if clear else _BLOCKED
    return bool(frontier.sight[i, j] == _CLEAR)


@kernel
def path_to(visits: Floats, points: Floats, visit: int) -> Floats:
    """The rows (x, y, z, t) from the start to a visit. Their times rise."""
    path = np.empty((2 * visit + 1, 4))  # a visit's number is at least that of its ancestors
    row = len(path)
    leaving = math.inf
    while visit >= 0:
        point = vector_at(points, int(visits[visit, SAMPLE]), 0)
        for time in (leaving, visits[visit, ARRIVAL]):
            if time < (path[row, 3] if row < len(path) else math.inf):
                row -= 1
                put_vector(path, row, 0, point)
                path[row, 3] = time
        leaving = visits[visit, DEPARTURE]
        visit = int(visits[visit, PARENT])
    return path[row:].copy()
