"""In which lanes a frame of the robot is near any primitive of a tree."""

from typing import NamedTuple

from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.scene.index import distances as layout
from hzmp_ompl.scene.index.tree import COUNT, FIRST
from hzmp_ompl.scene.index.vectors import dot, minus
from hzmp_ompl.worlds.robot.bounds import center_of, solid_to_bounds, square_to_bounds
from hzmp_ompl.worlds.robot.cores import bounds_at, part_rounding
from hzmp_ompl.worlds.robot.lanes import at_most, larger
from hzmp_ompl.worlds.robot.outlined import outlined
from hzmp_ompl.worlds.robot.pads import within
from hzmp_ompl.worlds.robot.pairs import unclear_lanes
from hzmp_ompl.worlds.robot.query import CELLS, Pair, is_done
from hzmp_ompl.worlds.robot.stack import Reference, room
from hzmp_ompl.worlds.robot.transforms import carried

_room_for_visits = room(256)  # more than the depths of two trees


class _Visit(NamedTuple):
    """The robot's `node` and its siblings up to `stop`, against a `box` of the tree."""

    node: int
    stop: int
    box: int
    lanes: int


@outlined
def walk_tree(query: Reference, f: int, level: int, pad: Reference, live: int) -> int:
    """The lanes of `live` in which frame f is clear of a tree.

    It walks the frame's spheres and the tree together, opening the larger node. A solid is held
    against whole nodes by GJK, so that one plane clears it of a patch of points or triangles.
    """
    world, before = query.world, live
    nodes, boxes = world.robot.nodes, world.trees[level].nodes
    reach = pad.most + world.clearance
    root = world.robot.frames[f].node
    waiting, top = _room_for_visits(_Visit(root, root, 0, live)), 1
    while top:
        top -= 1
        i, stop, box, lanes = waiting[top]
        node = nodes[i]
        if node.skip < stop:
            waiting[top] = _Visit(node.skip, stop, box, lanes)
            top += 1
        low, high = bounds_at(boxes, box, query.segment.origin, world.horizon)
        center = carried(query.poses.middle[f], center_of(node))
        lanes &= live & within(square_to_bounds(low, high, center), reach + node.radius)
        if not lanes:
            continue
        first, count = int(boxes[box, FIRST]), int(boxes[box, COUNT])
        is_large = dot(minus(high, low), minus(high, low)) > (2 * node.radius) ** 2
        if node.solid >= 0:
            distances = larger(solid_to_bounds(query, f, i, low, high), 0.0)
            lanes &= at_most(distances, reach + part_rounding(world, i))
            is_loose = node.hull >= 0 or query.mode == CELLS  # or else GJK would add little
            if lanes and is_loose and not count and not is_large:
                pair = Pair(f, i, level, 0, ~box)
                lanes = unclear_lanes(query, pair, distances * distances, False, pad, lanes)
            if not lanes:
                continue
        is_leaf = node.skip == i + 1
        if not count and (is_leaf or is_large):
            waiting[top] = _Visit(i, i, first, lanes)
            waiting[top + 1] = _Visit(i, i, first + 1, lanes)
            top += 2
        elif not is_leaf:
            waiting[top] = _Visit(i + 1, node.skip, box, lanes)
            top += 1
        else:
            for primitive in range(first, first + count):
                live &= ~_near_primitive(query, Pair(f, i, level, 0, primitive), pad, lanes & live)
                if is_done(query, before, live):
                    return live
    return live


@inlined
def _near_primitive(query: Reference, pair: Pair, pad: Reference, lanes: int) -> int:
    world = query.world
    node, tree = world.robot.nodes[pair.node], world.trees[pair.level]
    low, high = bounds_at(tree.primitives, pair.other, query.segment.origin, world.horizon)
    center = carried(query.poses.middle[pair.frame], center_of(node))
    square = square_to_bounds(low, high, center)
    lanes &= within(square, pad.most + (world.clearance + node.radius))
    if not lanes or not tree.alive[pair.other]:
        return 0
    exact = tree.primitives[pair.other, layout.FRAME] < 0
    if node.solid >= 0:
        distances = larger(solid_to_bounds(query, pair.frame, pair.node, low, high), 0.0)
        square = distances * distances
        is_point = dot(minus(high, low), minus(high, low)) == 0
        exact = exact and is_point and node.hull < 0 and query.mode != CELLS
    return unclear_lanes(query, pair, square, exact, pad, lanes)
