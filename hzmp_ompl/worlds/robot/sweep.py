"""Which parts of a robot are near an obstacle or each other, in sixteen configurations at once.

Each function takes the mask of the `live` lanes, and returns those that are still clear.
"""

from typing import NamedTuple

from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.scene.index import distances as layout
from hzmp_ompl.scene.index.vectors import dot, minus, vector_at
from hzmp_ompl.worlds.robot.bounds import (
    center_of,
    listed_near,
    square_between_leaves,
    square_from_solid,
    square_to_row,
)
from hzmp_ompl.worlds.robot.lanes import Lanes, bit_count, lowest_bit
from hzmp_ompl.worlds.robot.motion import Travel, travel
from hzmp_ompl.worlds.robot.outlined import outlined
from hzmp_ompl.worlds.robot.pads import Pad, is_padded, pad_for, within
from hzmp_ompl.worlds.robot.pairs import unclear_lanes
from hzmp_ompl.worlds.robot.query import ITSELF, LISTED, NEAREST, Pair, is_done, room_for_frames
from hzmp_ompl.worlds.robot.stack import Reference, reference
from hzmp_ompl.worlds.robot.transforms import Vector, carried, carried_back, pose_at, relative
from hzmp_ompl.worlds.robot.tree_search import shortlist_tree
from hzmp_ompl.worlds.robot.tree_walk import walk_tree

_FEW_LISTED = 4  # are tested one by one in the time that `listed_near` takes


class _Sphere(NamedTuple):
    """It holds a frame's parts, and their pad."""

    center: Vector
    radius: Lanes


@outlined
def sweep(query: Reference, fixed: bool, live: int) -> int:
    """Test the moving links, or else only those that are `fixed` to the root."""
    world, poses, before = query.world, query.poses.middle, live
    frames, nodes, pairs = world.robot.frames, world.robot.nodes, world.robot.pairs
    spheres = room_for_frames(_Sphere(poses[0][0], query.half))
    for f in range(0 if fixed else len(frames) - 1, -1, -1):  # the hand is the likeliest to hit
        frame = frames[f]
        if frame.node < 0:
            continue
        pad = reference(pad_for(query, query.rates[f].travel, frame.roundness, frame.lever))
        root = nodes[frame.node]
        spheres[f] = _Sphere(carried(poses[f], center_of(root)), pad.most + root.radius)
        if f or fixed:
            live = _against_scene(query, f, spheres[f], pad, live)
            if is_done(query, before, live):
                return live
    for index in range(0 if fixed else len(pairs)):
        first, second = spheres[pairs[index].first], spheres[pairs[index].second]
        offset = minus(first.center, second.center)
        if within(dot(offset, offset), first.radius + second.radius) & live:
            live = _against_frame(query, index, live)
            if is_done(query, before, live):
                break
    return live


@inlined
def _against_scene(query: Reference, f: int, sphere: _Sphere, pad: Reference, live: int) -> int:
    world, before = query.world, live
    boxes, reach = world.boxes, sphere.radius + world.clearance
    waiting = world.reachable[f]
    if bit_count(waiting) > _FEW_LISTED:
        waiting = listed_near(world, sphere.center, reach, waiting)
    while waiting:
        box = lowest_bit(waiting)
        waiting &= waiting - 1
        square = square_to_row(boxes, box, carried_back(pose_at(boxes, box), sphere.center))
        if within(square, reach + boxes[box, layout.ROUNDING]) & live:
            live = _against_listed(query, f, box, pad, live)
            if is_done(query, before, live):
                return live
    for level in range(LISTED + 1, world.levels):
        if query.mode == NEAREST:
            shortlist_tree(query, f, level, pad, live)
        elif not is_done(query, before, live):
            live = walk_tree(query, f, level, pad, live)
    return live


@outlined
def _against_listed(query: Reference, f: int, box: int, pad: Reference, live: int) -> int:
    """Walk a frame's spheres, in the frame of one listed obstacle."""
    world, before = query.world, live
    nodes, boxes = world.robot.nodes, world.boxes
    pose = relative(pose_at(boxes, box), query.poses.middle[f])
    rounding = boxes[box, layout.ROUNDING] + world.clearance
    i = world.robot.frames[f].node
    stop = nodes[i].skip
    while i < stop:
        node = nodes[i]
        square = square_to_row(boxes, box, carried(pose, center_of(node)))
        near = within(square, pad.most + (rounding + node.radius)) & live
        if near and node.skip == i + 1:
            if node.solid >= 0:
                half = vector_at(boxes, box, layout.SIZES)
                square = square_from_solid(world, node.solid, pose, half)
            pair = Pair(f, i, LISTED, 0, box)
            live &= ~unclear_lanes(query, pair, square, node.solid < 0, pad, near)
            if is_done(query, before, live):
                break
        i = i + 1 if near else node.skip
    return live


@inlined
def _pad_between(query: Reference, index: int) -> Pad:
    """The pad of a pair of frames, which only the joints below their common ancestor move."""
    world, rates = query.world, query.rates
    frames, nodes = world.robot.frames, world.robot.nodes
    pair = world.robot.pairs[index]
    first, second = frames[pair.first], frames[pair.second]
    if not is_padded(query):
        return pad_for(query, rates[0].travel, 0.0, pair.lever)
    one = travel(world, rates, pair.first, pair.ancestor)
    other = travel(world, rates, pair.second, pair.ancestor)
    speed = one.speed + other.speed
    both = Travel(speed, one.acceleration + other.acceleration, one.play + other.play)
    pad = pad_for(query, both, first.roundness + second.roundness, pair.lever)
    turning = rates[pair.second].turning - rates[pair.ancestor].turning
    if not turning:
        return pad
    # The second frame is on another branch, and the plane between them turns with it.
    half = query.half
    apart = pad.most + half * speed + 2 * (nodes[first.node].radius + nodes[second.node].radius)
    bend = pad.linear + half * half * (turning * speed + apart * (turning * turning / 2))
    return Pad(pad.square, pad.linear, pad.most, bend, pad.lever)


@outlined
def _against_frame(query: Reference, index: int, live: int) -> int:
    """Test the pairs of links that two frames hold, in the frame of the second."""
    world, before = query.world, live
    nodes, link_pairs = world.robot.nodes, world.robot.link_pairs
    frames = world.robot.pairs[index]
    pad = reference(_pad_between(query, index))
    pose = relative(query.poses.middle[frames.second], query.poses.middle[frames.first])
    for row in range(frames.begin, frames.end):
        i, other_root = link_pairs[row, 0], link_pairs[row, 1]
        stop = nodes[i].skip
        while i < stop:
            node = nodes[i]
            center, reach = carried(pose, center_of(node)), pad.most + node.radius
            j = other_root
            while j < nodes[other_root].skip:
                other = nodes[j]
                offset = minus(center, center_of(other))
                square = dot(offset, offset)
                near = within(square, reach + other.radius) & live
                if node.skip > i + 1:  # an inner node meets only the root of the other link
                    break
                if near and other.skip == j + 1:
                    exact = node.solid < 0 and other.solid < 0
                    square = square if exact else square_between_leaves(world, i, j, pose)
                    pair = Pair(frames.first, i, ITSELF, frames.second, j)
                    live &= ~unclear_lanes(query, pair, square, exact, pad, near)
                    if is_done(query, before, live):
                        return live
                j = j + 1 if near else other.skip
            i = i + 1 if near else node.skip
    return live
