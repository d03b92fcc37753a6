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

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import inner, kernel, lean
from hzmp_ompl.heap import pop, push
from hzmp_ompl.jobs import SLICE
from hzmp_ompl.robot.drive import Drive
from hzmp_ompl.search.wheels.guiding import along_guide, nearest_station
from hzmp_ompl.search.wheels.trees import (
    COST,
    COUNT,
    ESTIMATE,
    GEAR,
    IS_CHECKED,
    LATEST,
    PARENT,
    SPREAD,
    STATION,
    TURNS,
    WAIT,
    HybridSettings,
    Trees,
    level_of,
    met_node,
    take_cells,
    wait_of,
)
from hzmp_ompl.worlds.random import uniform
from hzmp_ompl.worlds.wheels.curves import MOST_PIECES, curve_cost, lay_curve
from hzmp_ompl.worlds.wheels.pieces import (
    COLUMNS,
    LENGTH,
    TURN,
    control,
    control_count,
    cost_of,
    driven,
    gear_after,
    pose_in,
    put_piece,
)
from hzmp_ompl.worlds.wheels.world import Probe, first_blocked, is_free

_SHORTEST_STROKE = 0.6  # of the longest; lengths are random, so that no lattice limits the poses
_SHRINKING = 0.8  # of the strokes, with each level
_SHORT_OF_CONTACT = 0.95  # of a blocked stroke's free part
_LEAST_FREE = 0.02  # of a stroke: a shorter part is not worth a node
_ANCESTORS = 8  # a curve to a near node needs room, so it may aim this far along the other tree
_NEAR = 6  # turning radii: farther off, the curve says little more than the guide
_WRONG_GEAR = 1.5  # what a metre against the guide's gear costs more: as much as greed gains
_CONFINED = 4  # a tree that has spread this many times less gets seven turns in eight
_GUIDED_TRIES = 0.1  # of the expansions try a far node, since trees along a guide soon meet
_CHILD_WORK = 250
_CURVE_WORK = 600


@kernel
def grow(probe: Probe, drive: Drive, trees: Trees, settings: HybridSettings) -> tuple[Floats, bool]:
    """Work for a slice. Returns the track, or one with no rows, and whether to stop."""
    nodes = trees.nodes
    state = trees.state
    curve = np.empty((MOST_PIECES, COLUMNS))
    link = np.empty((MOST_PIECES, COLUMNS))
    for root in range(state[COUNT], len(trees.roots)):
        side = min(root, 1)
        put_piece(nodes, root, pose_in(trees.roots, root), 0.0, 0.0)
        for column in range(PARENT, IS_CHECKED):
            nodes[root, column] = 0.0
        nodes[root, PARENT] = -1
        nodes[root, STATION] = side * (len(trees.guide) - 1)
        nodes[root, IS_CHECKED] = True
        push(trees.heaps[side], 0.0, root)
        state[LATEST + side] = side
        state[COUNT] += 1
    while probe.work[0] < SLICE:
        state[TURNS] += 1
        side = state[TURNS] & 1
        if state[TURNS] & 6 and _CONFINED * state[SPREAD + 1 - side] < state[SPREAD + side]:
            side = 1 - side
        node = _next_node(probe, drive, trees, settings, side, link)
        if node < 0 or state[COUNT] + control_count(drive) > len(nodes):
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
    cost = curve_cost(drive, start, end, nodes[first, GEAR], nodes[last, GEAR], curve)
    probe.work[0] += _CURVE_WORK
    if nodes[first, COST] + cost + nodes[last, COST] >= limit:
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
        is_as_queued = wait_of(trees, settings, side, node) <= nodes[node, WAIT]
        if is_as_queued and not nodes[node, IS_CHECKED]:
            nodes[node, IS_CHECKED] = True
            length = nodes[node, LENGTH]
            turn = nodes[node, TURN]
            parent = int(nodes[node, PARENT])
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
    own_level = level_of(trees, settings, side, node)
    take_cells(trees, settings, side, node)
    if not own_level:
        trees.state[LATEST + side] = node
        trees.state[SPREAD + side] += 1
    longest = _SHRINKING**own_level * (-1 if side else 1)
    for choice in range(control_count(drive)):
        length, turn = control(drive, choice)
        scale = settings.swing if turn else settings.stroke
        scale *= longest * (1 - (1 - _SHORTEST_STROKE) * uniform(trees.stream))
        child = trees.state[COUNT]
        trees.state[COUNT] += 1
        _place(probe, drive, trees, side, child, node, scale * length, scale * turn, scratch)
        nodes[child, IS_CHECKED] = False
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
    nodes[node, PARENT] = parent
    nodes[node, COST] = nodes[parent, COST] + cost_of(drive, nodes[parent, GEAR], as_driven, turn)
    if as_driven * trees.gear < 0:
        nodes[node, COST] += _WRONG_GEAR * abs(length)
    nodes[node, GEAR] = gear_after(nodes[parent, GEAR], as_driven)
    estimate = 0.0
    probe.work[0] += _CHILD_WORK
    if len(trees.guide):
        station = nearest_station(trees.guide, pose, int(nodes[parent, STATION]))
        nodes[node, STATION] = station
        estimate = along_guide(drive, trees.guide, trees.gear, side, station, pose)
    if estimate < _NEAR * (drive.turning_radius + drive.turn_weight):
        aim = pose_in(trees.roots, 1 - side)
        start, end = (aim, pose) if side else (pose, aim)
        estimate = max(estimate, curve_cost(drive, start, end, 0.0, 0.0, scratch))
        probe.work[0] += _CURVE_WORK
    nodes[node, ESTIMATE] = estimate


@lean
def _queue(trees: Trees, settings: HybridSettings, side: int, node: int) -> None:
    nodes = trees.nodes
    wait = wait_of(trees, settings, side, node)
    nodes[node, WAIT] = wait
    if wait < math.inf and nodes[node, COST] + nodes[node, ESTIMATE] < settings.limit:
        key = nodes[node, COST] + settings.greed * nodes[node, ESTIMATE] + wait
        push(trees.heaps[side], key, node)


@lean
def _partner(trees: Trees, settings: HybridSettings, side: int, node: int) -> int:
    """A node of the other tree: one in the same place, or else its latest or its root; or -1."""
    met = met_node(trees, settings, side, node)
    other = trees.state[LATEST + 1 - side]
    if met >= 0:
        other = met
    elif len(trees.guide) and uniform(trees.stream) > _GUIDED_TRIES:
        return -1
    elif uniform(trees.stream) < 0.5:
        return 1 - side
    for _ in range(int(_ANCESTORS * uniform(trees.stream) ** 2)):
        if trees.nodes[other, PARENT] >= 0:
            other = int(trees.nodes[other, PARENT])
    return other


@inner
def _route(nodes: Floats, first: int, link: Floats, last: int) -> Floats:
    """The track from the root of `first` over a link to the root of `last`."""
    depth = _depth(nodes, first)
    track = np.empty((depth + len(link) + _depth(nodes, last) + 1, COLUMNS))
    for row in range(depth - 1, -1, -1):
        parent = int(nodes[first, PARENT])
        put_piece(track, row, pose_in(nodes, parent), nodes[first, LENGTH], nodes[first, TURN])
        first = parent
    for row in range(len(link)):
        put_piece(track, depth + row, pose_in(link, row), link[row, LENGTH], link[row, TURN])
    for row in range(depth + len(link), len(track)):
        put_piece(track, row, pose_in(nodes, last), -nodes[last, LENGTH], -nodes[last, TURN])
        last = int(nodes[last, PARENT])
    return track


@lean
def _depth(nodes: Floats, node: int) -> int:
    depth = 0
    while nodes[node, PARENT] >= 0:
        node = int(nodes[node, PARENT])
        depth += 1
    return depth
