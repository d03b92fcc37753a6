"""Which parts of a robot are near an obstacle or each other, in sixteen configurations at once.

Each lane stands for a stretch of a segment, `half` to either side of its time. Suppose that two
parts come nearest within it, at a distance d between their cores. Their nearest points then move
square to the line between them. So at the lane's own time the distance is at most

    sqrt(d² + (speed × half)²) + acceleration × half² / 2.

A lane is *clear* if every pair is farther apart than this, with the d at which they touch. With
a `half` of 0, that is the plain test of a configuration.
"""

import math
from typing import Any, NamedTuple

from hzmp_ompl.compiled import lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.scene.index import distances as layout
from hzmp_ompl.scene.index.tree import COUNT, FIRST
from hzmp_ompl.scene.index.vectors import along, dot, minus, scaled, vector_at
from hzmp_ompl.worlds.robot.distance import approach, from_obstacle, touching_distance
from hzmp_ompl.worlds.robot.lanes import (
    Lanes,
    Pointer,
    at_most,
    lane,
    lowest_bit,
    lowest_lane,
    room,
    root,
    spread,
    with_lane,
)
from hzmp_ompl.worlds.robot.motion import travel
from hzmp_ompl.worlds.robot.query import (
    ANY,
    CELLS,
    ITSELF,
    MIDDLE,
    NEAREST,
    Pair,
    enter,
    room_for_frames,
    worst_score,
)
from hzmp_ompl.worlds.robot.squares import (
    between_solids,
    center_of,
    from_bounds,
    from_box,
    solid_from_box,
)
from hzmp_ompl.worlds.robot.transforms import (
    Vector,
    carried,
    carried_back,
    pose_at,
    relative,
    vector_in_lane,
)

_room_for_nodes = room(256)  # more than the depths of two trees


class Pad(NamedTuple):
    """The two terms of the bound above, and the most that they add to any pair's d.

    `bend` bounds how far a part strays from the chord of a cell, as the other of its pair sees it.
    """

    square: Lanes
    linear: Lanes
    most: Lanes
    bend: Lanes
    lever: float


@inlined
def _pad(query: Pointer, travel: Vector, roundness: float, lever: float) -> Pad:
    half, (speed, acceleration, play) = query[0].half, travel
    square, play = half * half * (speed * speed), play + query[0].rates[0].play
    linear = half * half * (acceleration / 2) + (play + worst_score(query[0].shortlist) * lever)
    return Pad(
        square, linear, root(square + roundness * roundness) - roundness + linear, linear, lever
    )


@inlined
def _within(square: Lanes, reach: Lanes) -> int:
    return at_most(square, reach * reach)


@lean
def _judge(query: Pointer, pair: Pair, square: Lanes, exact: bool, pad: Pad, live: int) -> int:
    """The lanes of `live` that a pair of leaves keeps clear. `square` is their cores' squared
    distance if `exact`, and else at most that."""
    world, mode = query[0].world, query[0].mode
    touching = touching_distance(world, pair)
    limits = root(pad.square + touching * touching) + pad.linear
    near = _within(square, limits) & live
    if not near or (pair.level != ITSELF and _is_exempt(world, pair)):
        return live
    distances, leaf = root(square), world[0].robot.nodes[pair.node]
    if not exact and (leaf.solid >= 0 or pair.level == ITSELF):
        # The bounds hold at the lanes' own times, and not throughout their cells.
        bounds = spread(-math.inf) if mode == CELLS else distances
        limits = pad.bend + touching if mode == CELLS else limits
        near, k, found = approach(query, pair, near, bounds, limits, (0.0, 0.0, 0.0))
        distances = with_lane(spread(math.inf), k, found.distance)
    elif not exact:
        center, waiting = carried(query[0].poses[MIDDLE][pair.frame], center_of(leaf)), near
        while waiting:
            k, waiting = lowest_bit(waiting), waiting & (waiting - 1)
            distance = from_obstacle(world, pair, vector_in_lane(center, k))[0]
            distances = with_lane(distances, k, distance)
        near &= at_most(distances, limits)
    if near and mode == NEAREST:
        k = lowest_lane(distances, near)
        enter(query, pair, lane(query[0].times, k), (lane(distances, k) - touching) / pad.lever)
        return live
    return live & ~near


@lean
def _is_exempt(world: Pointer, pair: Pair) -> bool:
    exempt, link = world[0].exempt, world[0].robot.nodes[pair.node].link
    for k in range(len(exempt)):
        owner = world[0].trees[pair.level].primitives[pair.other, layout.OWNER]
        if exempt[k, 0] == link and exempt[k, 1] == owner:
            return True
    return False


@inlined
def _is_done(query: Pointer, before: int, live: int) -> bool:
    return live == 0 or (live != before and query[0].mode == ANY)


@lean
def _against_box(query: Pointer, f: int, box: int, pad: Pad, live: int) -> int:
    world, before = query[0].world, live
    nodes, boxes = world[0].robot.nodes, world[0].boxes
    pose = relative(pose_at(boxes, box), query[0].poses[MIDDLE][f])
    most = pad.most + (boxes[box, layout.ROUNDING] + world[0].clearance)
    i = world[0].robot.frames[f].node
    stop = nodes[i].skip
    while i < stop:
        node = nodes[i]
        square = from_box(boxes, box, carried(pose, center_of(node)))
        near = _within(square, most + node.radius) & live
        if near and node.skip == i + 1:
            if node.solid >= 0:
                half = vector_at(boxes, box, layout.SIZES)
                square = solid_from_box(world, node.solid, pose, half)
            clear = _judge(query, Pair(f, i, 0, 0, box), square, node.solid < 0, pad, near)
            live &= clear | ~near
            if _is_done(query, before, live):
                break
        i = i + 1 if near else node.skip
    return live


@inlined
def _bounds(boxes: Any, row: int, origin: Vector) -> tuple[Vector, Vector]:
    low, high = vector_at(boxes, row, layout.LOW), vector_at(boxes, row, layout.HIGH)
    return minus(low, origin), minus(high, origin)


@lean
def _from_bounds_of(query: Pointer, f: int, solid: int, low: Vector, high: Vector) -> Lanes:
    """At most the squared distance from a solid to a box along the axes."""
    half, (o, x, y, z) = scaled(minus(high, low), 0.5), query[0].poses[MIDDLE][f]
    pose = minus(o, along(low, half, 1.0)), x, y, z
    return solid_from_box(query[0].world, solid, pose, scaled(half, 1 + 1e-6))


@lean
def _against_tree(query: Pointer, f: int, level: int, pad: Pad, live: int) -> int:
    """Walk a frame's spheres and a tree of obstacles together, opening the larger node."""
    world, before, pose = query[0].world, live, query[0].poses[MIDDLE][f]
    nodes, origin = world[0].robot.nodes, world[0].origin
    boxes, primitives, _, alive = world[0].trees[level]
    most = pad.most + world[0].clearance
    i = world[0].robot.frames[f].node
    waiting, top = _room_for_nodes((i, 0, i)), 1  # a node, a box, and where its siblings end
    while top:
        top -= 1
        i, box, stop = waiting[top]
        if nodes[i].skip < stop:
            waiting[top], top = (nodes[i].skip, box, stop), top + 1
        node, (low, high) = nodes[i], _bounds(boxes, box, origin)
        center, is_leaf = carried(pose, center_of(node)), node.skip == i + 1
        near = _within(from_bounds(low, high, center), most + node.radius) & live
        if near and node.solid >= 0:
            reach = most + world[0].robot.solids[node.solid, layout.ROUNDING]
            near &= _within(_from_bounds_of(query, f, node.solid, low, high), reach)
        if not near:
            continue
        first, count, diagonal = int(boxes[box, FIRST]), int(boxes[box, COUNT]), minus(high, low)
        if not count and (is_leaf or dot(diagonal, diagonal) > 4 * node.radius * node.radius):
            waiting[top], waiting[top + 1] = (i, first, i), (i, first + 1, i)
            top += 2
        elif not is_leaf:
            waiting[top], top = (i + 1, box, node.skip), top + 1
        else:
            for k in range(first, first + count):
                low, high = _bounds(primitives, k, origin)
                square = from_bounds(low, high, center)
                near = _within(square, most + node.radius) & live
                if near and alive[k]:
                    if node.solid >= 0:
                        square = _from_bounds_of(query, f, node.solid, low, high)
                    exact = node.solid < 0 and primitives[k, layout.FRAME] < 0
                    live &= _judge(query, Pair(f, i, level, 0, k), square, exact, pad, near) | ~near
                    if _is_done(query, before, live):
                        return live
    return live


@lean
def _against_frame(query: Pointer, index: int, live: int) -> int:
    """Test the pairs of links that two frames hold."""
    world, rates, before = query[0].world, query[0].rates, live
    frames, nodes, link_pairs = (
        world[0].robot.frames,
        world[0].robot.nodes,
        world[0].robot.link_pairs,
    )
    pair = world[0].robot.pairs[index]
    f, g = pair.first, pair.second
    one, two = travel(world, rates, f, pair.ancestor), travel(world, rates, g, pair.ancestor)
    roundness = frames[f].roundness + frames[g].roundness
    pad = _pad(query, along(one, two, 1.0), roundness, pair.lever)
    turning, half = rates[g].turning - rates[pair.ancestor].turning, query[0].half
    if turning:  # the second frame is on another branch, and the plane between them turns with it
        speed, radii = one[0] + two[0], nodes[frames[f].node].radius + nodes[frames[g].node].radius
        apart = pad.most + half * speed + 2 * radii
        bend = pad.linear + half * half * (turning * speed + apart * (turning * turning / 2))
        pad = Pad(pad.square, pad.linear, pad.most, bend, pad.lever)
    pose = relative(query[0].poses[MIDDLE][g], query[0].poses[MIDDLE][f])
    for row in range(pair.begin, pair.end):
        i, top = link_pairs[row, 0], link_pairs[row, 1]
        stop = nodes[i].skip
        while i < stop:
            node, j = nodes[i], top
            center, most = carried(pose, center_of(node)), pad.most + node.radius
            while j < nodes[top].skip:  # an inner node meets only the top of the other link
                other = nodes[j]
                offset = minus(center, center_of(other))
                square = dot(offset, offset)
                near = _within(square, most + other.radius) & live
                if node.skip > i + 1:
                    break
                if near and other.skip == j + 1:
                    exact = node.solid < 0 and other.solid < 0
                    square = square if exact else between_solids(world, i, j, pose)
                    live &= (
                        _judge(query, Pair(f, i, ITSELF, g, j), square, exact, pad, near) | ~near
                    )
                    if _is_done(query, before, live):
                        return live
                j = j + 1 if near else other.skip
            i = i + 1 if near else node.skip
    return live


@lean
def sweep(query: Pointer, fixed: bool, live: int) -> int:
    """The lanes of `live` that are clear. It tests the moving links, or else only the `fixed`."""
    world, poses, rates, before = query[0].world, query[0].poses[MIDDLE], query[0].rates, live
    frames, nodes, pairs = world[0].robot.frames, world[0].robot.nodes, world[0].robot.pairs
    boxes, reachable = world[0].boxes, world[0].reachable
    spheres = room_for_frames((poses[0][0], query[0].half))  # about each frame, with its pad
    for f in range(0 if fixed else len(frames) - 1, -1, -1):  # the hand is the likeliest to hit
        frame = frames[f]
        if frame.node < 0:
            continue
        pad = _pad(query, rates[f].travel, frame.roundness, frame.lever)
        center, reach = (
            carried(poses[f], center_of(nodes[frame.node])),
            pad.most + nodes[frame.node].radius,
        )
        spheres[f] = center, reach
        if f == 0 and not fixed:
            break
        waiting, reach = reachable[f], reach + world[0].clearance
        while waiting:
            box, waiting = lowest_bit(waiting), waiting & (waiting - 1)
            square = from_box(boxes, box, carried_back(pose_at(boxes, box), center))
            if _within(square, reach + boxes[box, layout.ROUNDING]) & live:
                live = _against_box(query, f, box, pad, live)
                if _is_done(query, before, live):
                    return live
        for level in range(1, world[0].levels):
            live = _against_tree(query, f, level, pad, live)
            if _is_done(query, before, live):
                return live
    for index in range(0 if fixed else len(pairs)):
        first, second = spheres[pairs[index].first], spheres[pairs[index].second]
        offset = minus(first[0], second[0])
        if _within(dot(offset, offset), first[1] + second[1]) & live:
            live = _against_frame(query, index, live)
            if _is_done(query, before, live):
                break
    return live
