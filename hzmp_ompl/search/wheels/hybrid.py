"""Hybrid A* (Dolgov et al. 2010) from both ends, with cells that grow finer where they must.

A node is a pose, and its children are a stroke away at each steering and gear. A stroke that meets
an obstacle ends just short of it, which is how a car works its way out of a tight place. No node is
dropped because its cell is taken. It has a *level* instead: that of the largest cell about it that
is still empty, where each level halves the cells. A higher level waits longer. So open ground is
searched coarsely, and a place that has no coarse way out is searched ever more finely.

A node also waits for each that was expanded about its position, at any heading. That fills a dead
end of the estimate in two dimensions instead of three. After each expansion the drive's curve is
tried to a node of the other tree.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, kernel, lean
from hzmp_ompl.heap import Heap, new_heap, pop, push
from hzmp_ompl.jobs import SLICE
from hzmp_ompl.robot.drive import Drive
from hzmp_ompl.worlds.random import Stream, uniform
from hzmp_ompl.worlds.wheels.curves import MOST_PIECES, curve_cost, lay_curve
from hzmp_ompl.worlds.wheels.pieces import (
    COLUMNS,
    LENGTH,
    TURN,
    Pose,
    control,
    control_count,
    cost_of,
    driven,
    gear_after,
    pose_in,
    put_piece,
    wrapped,
)
from hzmp_ompl.worlds.wheels.world import Probe, first_blocked, is_free

# A node's row is its pose and the piece that led to it from its parent, and then these.
_PARENT, _COST, _ESTIMATE, _GEAR, _WAIT, _STATION, _IS_CHECKED = range(COLUMNS, COLUMNS + 7)
_KEY, _NODE, _VISITS = range(3)  # the columns of `Trees.cells`
# Of `Trees.state`. Each tree has its own latest node of level 0, and its own count of those.
_COUNT, _TURNS, _LATEST, _SPREAD = 0, 1, 2, 4
_REMAINING = 2  # the column of a guide, after x and y

_LEVELS = 7
_MEETING = -1  # the level of cells that hold a position at any heading, for the trees to meet in
_CELL = 0.7  # of a stroke, which so mostly leaves its cell
_SHORTEST_STROKE = 0.6  # of the longest; lengths are random, so that no lattice limits the poses
_SHRINKING = 0.8  # of the strokes, with each level
_SHORT_OF_CONTACT = 0.95  # of a blocked stroke's free part
_LEAST_FREE = 0.02  # of a stroke: a shorter part is not worth a node
_LOOK_AHEAD = 3  # stations of the guide
_ANCESTORS = 8  # a curve to a near node needs room, so it may aim this far along the other tree
_NEAR = 6  # turning radii: farther off, the curve says little more than the guide
_WRONG_GEAR = 1.5  # what a metre against the guide's gear costs more: as much as greed gains
_CONFINED = 4  # a tree that has spread this many times less gets seven turns in eight
_GUIDED_TRIES = 0.1  # of the expansions try a far node, since trees along a guide soon meet
_CHILD_WORK = 250
_CURVE_WORK = 600


class HybridSettings(NamedTuple):
    """What differs between attempts.

    Attributes:
        stroke: The length of the longest line.
        swing: The turn of the longest arc or spin.
        greed: The weight of the estimate.
        patience: The strokes of cost that a node of level 1 waits for. Each level doubles it.
        crowding: The strokes that it waits for each node that was expanded about its position.
        limit: No route that costs more is wanted.
    """

    stroke: float
    swing: float
    greed: float
    patience: float
    crowding: float
    limit: float


class Trees(NamedTuple):
    """Tree 0 grows from the start, and tree 1 backwards from the goals.

    Attributes:
        roots: The start, and then the goals. Tree 0 aims for the first of those.
        guide: Stations from the start to that goal, each with the length that remains; or no rows.
        gear: That in which the guide is to be followed, or 0 for either.
        cells: A hash table of taken cells, with the last node and the count of each. It forgets on
            a clash.
    """

    roots: Floats
    guide: Floats
    gear: float
    nodes: Floats
    heaps: tuple[Heap, Heap]
    cells: Ints
    state: Ints
    stream: Stream


def new_trees(roots: Floats, guide: Floats, gear: float, capacity: int, seed: int) -> Trees:
    """With room for `capacity` nodes, which is a power of two."""
    return Trees(
        roots,
        guide,
        gear,
        np.empty((capacity, _IS_CHECKED + 1)),
        (new_heap(capacity + 1), new_heap(capacity + 1)),
        np.zeros((capacity, 3), np.int64),
        np.zeros(_SPREAD + 2, np.int64),
        np.array([seed], np.uint64),
    )


@kernel
def grow(probe: Probe, drive: Drive, trees: Trees, settings: HybridSettings) -> tuple[Floats, bool]:
    """Work for a slice. Returns the track, or one with no rows, and whether to stop."""
    nodes = trees.nodes
    state = trees.state
    curve = np.empty((MOST_PIECES, COLUMNS))
    link = np.empty((MOST_PIECES, COLUMNS))
    for root in range(state[_COUNT], len(trees.roots)):
        side = min(root, 1)
        put_piece(nodes, root, pose_in(trees.roots, root), 0.0, 0.0)
        for column in range(_PARENT, _IS_CHECKED):
            nodes[root, column] = 0.0
        nodes[root, _PARENT] = -1
        nodes[root, _STATION] = side * (len(trees.guide) - 1)
        nodes[root, _IS_CHECKED] = True
        push(trees.heaps[side], 0.0, root)
        state[_LATEST + side] = side
        state[_COUNT] += 1
    while probe.work[0] < SLICE:
        state[_TURNS] += 1
        side = state[_TURNS] & 1
        if state[_TURNS] & 6 and _CONFINED * state[_SPREAD + 1 - side] < state[_SPREAD + side]:
            side = 1 - side
        node = _next_node(probe, drive, trees, settings, side, link)
        if node < 0 or state[_COUNT] + control_count(drive) > len(nodes):
            return link[:0], True
        other = _partner(trees, settings, side, node)
        first, last = (other, node) if side else (node, other)
        count = (
            _link(probe, drive, nodes, first, last, settings.limit, curve, link)
            if other >= 0
            else -1
        )
        if count >= 0:
            return _route(nodes, first, link[:count], last), True
        _expand(probe, drive, trees, settings, side, node, curve)
    return link[:0], False


@lean
def _link(
    probe: Probe,
    drive: Drive,
    nodes: Floats,
    first: int,
    last: int,
    limit: float,
    curve: Floats,
    link: Floats,
) -> int:
    """Lay the curve between two nodes. Returns its pieces' count; -1 if it is dear or blocked."""
    start = pose_in(nodes, first)
    end = pose_in(nodes, last)
    cost = curve_cost(drive, start, end, nodes[first, _GEAR], nodes[last, _GEAR], curve)
    probe.work[0] += _CURVE_WORK
    if nodes[first, _COST] + cost + nodes[last, _COST] >= limit:
        return -1
    count = lay_curve(start, curve, link, 0)
    return count if is_free(probe, link[:count]) else -1


@lean
def _next_node(
    probe: Probe, drive: Drive, trees: Trees, settings: HybridSettings, side: int, scratch: Floats
) -> int:
    """The best node of a tree whose stroke is free, or -1. Strokes are checked only now."""
    nodes = trees.nodes
    heap = trees.heaps[side]
    while heap.size[0]:
        node = pop(heap)
        is_as_queued = _wait(trees, settings, side, node) <= nodes[node, _WAIT]
        if is_as_queued and not nodes[node, _IS_CHECKED]:
            nodes[node, _IS_CHECKED] = True
            length = nodes[node, LENGTH]
            turn = nodes[node, TURN]
            parent = int(nodes[node, _PARENT])
            put_piece(scratch, 0, pose_in(nodes, parent), length, turn)
            free = _SHORT_OF_CONTACT * first_blocked(probe, scratch[:1], True)
            if free < _LEAST_FREE:
                continue
            if free < 1:
                _place(probe, drive, trees, side, node, parent, free * length, free * turn, scratch)
                is_as_queued = False
        if is_as_queued:
            return node
        _queue(trees, settings, side, node)
    return -1


@lean
def _expand(
    probe: Probe,
    drive: Drive,
    trees: Trees,
    settings: HybridSettings,
    side: int,
    node: int,
    scratch: Floats,
) -> None:
    nodes = trees.nodes
    cells = trees.cells
    own_level = _level(trees, settings, side, node)
    for level in range(_MEETING, _LEVELS):
        key = _cell_key(settings, side, level, pose_in(nodes, node))
        slot = _slot(cells, key)
        cells[slot, _VISITS] = cells[slot, _VISITS] + 1 if cells[slot, _KEY] == key else 1
        cells[slot, _KEY] = key
        cells[slot, _NODE] = node
    if not own_level:
        trees.state[_LATEST + side] = node
        trees.state[_SPREAD + side] += 1
    longest = _SHRINKING**own_level * (-1 if side else 1)
    for choice in range(control_count(drive)):
        length, turn = control(drive, choice)
        scale = settings.swing if turn else settings.stroke
        scale *= longest * (1 - (1 - _SHORTEST_STROKE) * uniform(trees.stream))
        child = trees.state[_COUNT]
        trees.state[_COUNT] += 1
        _place(probe, drive, trees, side, child, node, scale * length, scale * turn, scratch)
        nodes[child, _IS_CHECKED] = False
        _queue(trees, settings, side, child)


@lean
def _place(
    probe: Probe,
    drive: Drive,
    trees: Trees,
    side: int,
    node: int,
    parent: int,
    length: float,
    turn: float,
    scratch: Floats,
) -> None:
    """Put a node at the end of a piece from its parent, with its cost and its estimate."""
    nodes = trees.nodes
    pose = driven(pose_in(nodes, parent), length, turn)
    put_piece(nodes, node, pose, length, turn)
    as_driven = -length if side else length
    nodes[node, _PARENT] = parent
    nodes[node, _COST] = nodes[parent, _COST] + cost_of(
        drive, nodes[parent, _GEAR], as_driven, turn
    )
    if as_driven * trees.gear < 0:
        nodes[node, _COST] += _WRONG_GEAR * abs(length)
    nodes[node, _GEAR] = gear_after(nodes[parent, _GEAR], as_driven)
    estimate = 0.0
    probe.work[0] += _CHILD_WORK
    if len(trees.guide):
        station = _nearest_station(trees.guide, pose, int(nodes[parent, _STATION]))
        nodes[node, _STATION] = station
        estimate = _along_guide(drive, trees.guide, trees.gear, side, station, pose)
    if estimate < _NEAR * (drive.turning_radius + drive.turn_weight):
        aim = pose_in(trees.roots, 1 - side)
        start, end = (aim, pose) if side else (pose, aim)
        estimate = max(estimate, curve_cost(drive, start, end, 0.0, 0.0, scratch))
        probe.work[0] += _CURVE_WORK
    nodes[node, _ESTIMATE] = estimate


@lean
def _queue(trees: Trees, settings: HybridSettings, side: int, node: int) -> None:
    nodes = trees.nodes
    wait = _wait(trees, settings, side, node)
    nodes[node, _WAIT] = wait
    if wait < math.inf and nodes[node, _COST] + nodes[node, _ESTIMATE] < settings.limit:
        key = nodes[node, _COST] + settings.greed * nodes[node, _ESTIMATE] + wait
        push(trees.heaps[side], key, node)


@lean
def _wait(trees: Trees, settings: HybridSettings, side: int, node: int) -> float:
    """Visits are rounded down to a power of two, so that a node is seldom queued again."""
    level = _level(trees, settings, side, node)
    key = _cell_key(settings, side, _MEETING, pose_in(trees.nodes, node))
    slot = _slot(trees.cells, key)
    visits = trees.cells[slot, _VISITS] if trees.cells[slot, _KEY] == key else 0
    while visits & (visits - 1):
        visits &= visits - 1
    strokes = settings.patience * ((1 << level) - 1) + settings.crowding * max(visits - 1, 0)
    return strokes * settings.stroke if level < _LEVELS else math.inf


@lean
def _nearest_station(guide: Floats, pose: Pose, station: int) -> int:
    """Walk from a station for as long as the next is nearer, and so never across a wall."""
    least = (guide[station, 0] - pose[0]) ** 2 + (guide[station, 1] - pose[1]) ** 2
    for step in (1, -1):
        while 0 <= station + step < len(guide):
            x, y = guide[station + step, 0] - pose[0], guide[station + step, 1] - pose[1]
            if x * x + y * y >= least:
                break
            least = x * x + y * y
            station += step
    return station


@lean
def _along_guide(
    drive: Drive, guide: Floats, gear: float, side: int, station: int, pose: Pose
) -> float:
    """The cost of turning toward a station ahead, driving there, and following the guide."""
    ahead = max(station - _LOOK_AHEAD, 0) if side else min(station + _LOOK_AHEAD, len(guide) - 1)
    x = guide[ahead, 0] - pose[0]
    y = guide[ahead, 1] - pose[1]
    remaining = guide[ahead, _REMAINING]
    if side:
        remaining = guide[0, _REMAINING] - remaining
    length = math.sqrt(x * x + y * y) + remaining
    if not remaining:
        return length * min(drive.reverse_weight, 1.0)
    angle = abs(wrapped(math.atan2(y, x) - pose[2] + side * math.pi))
    per_radian = drive.turning_radius + drive.turn_weight
    forwards = length + per_radian * angle
    backwards = drive.reverse_weight * length + per_radian * (math.pi - angle)
    if gear:
        return forwards if gear > 0 else backwards
    return min(forwards, backwards)


@lean
def _cell_key(settings: HybridSettings, side: int, level: int, pose: Pose) -> int:
    """A hash of the cell, which is never 0."""
    fineness = (1 << (level + 1)) / (2 * _CELL)
    key = 2 * level + side
    key = key * 1_000_003 + math.floor(pose[0] * fineness / settings.stroke)
    key = key * 1_000_033 + math.floor(pose[1] * fineness / settings.stroke)
    if level != _MEETING:
        key = key * 1_000_037 + math.floor(wrapped(pose[2]) * fineness / settings.swing)
    return key * 0x2545F4914F6CDD1D | 1


@lean
def _slot(cells: Ints, key: int) -> int:
    return (key >> 40) & (len(cells) - 1)


@lean
def _level(trees: Trees, settings: HybridSettings, side: int, node: int) -> int:
    for level in range(_LEVELS):
        key = _cell_key(settings, side, level, pose_in(trees.nodes, node))
        if trees.cells[_slot(trees.cells, key), _KEY] != key:
            return level
    return _LEVELS


@lean
def _partner(trees: Trees, settings: HybridSettings, side: int, node: int) -> int:
    """A node of the other tree: one in the same place, or else its latest or its root; or -1."""
    key = _cell_key(settings, 1 - side, _MEETING, pose_in(trees.nodes, node))
    slot = _slot(trees.cells, key)
    other = trees.state[_LATEST + 1 - side]
    if trees.cells[slot, _KEY] == key:
        other = trees.cells[slot, _NODE]
    elif len(trees.guide) and uniform(trees.stream) > _GUIDED_TRIES:
        return -1
    elif uniform(trees.stream) < 0.5:
        return 1 - side
    for _ in range(int(_ANCESTORS * uniform(trees.stream) ** 2)):
        if trees.nodes[other, _PARENT] >= 0:
            other = int(trees.nodes[other, _PARENT])
    return other


@inner
def _route(nodes: Floats, first: int, link: Floats, last: int) -> Floats:
    """The track from the root of `first` over a link to the root of `last`."""
    depth = _depth(nodes, first)
    track = np.empty((depth + len(link) + _depth(nodes, last) + 1, COLUMNS))
    for row in range(depth - 1, -1, -1):
        parent = int(nodes[first, _PARENT])
        put_piece(track, row, pose_in(nodes, parent), nodes[first, LENGTH], nodes[first, TURN])
        first = parent
    for row in range(len(link)):
        put_piece(track, depth + row, pose_in(link, row), link[row, LENGTH], link[row, TURN])
    for row in range(depth + len(link), len(track)):
        put_piece(track, row, pose_in(nodes, last), -nodes[last, LENGTH], -nodes[last, TURN])
        last = int(nodes[last, _PARENT])
    return track


@lean
def _depth(nodes: Floats, node: int) -> int:
    depth = 0
    while nodes[node, _PARENT] >= 0:
        node = int(nodes[node, _PARENT])
        depth += 1
    return depth
