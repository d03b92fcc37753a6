"""The distance from a solid part of a robot to another part or to an obstacle.

The plane that parts two convex solids in one lane often does so in the others, and testing it on
all lanes costs less than finding it. A plane that parts them at both ends of a cell does so all
along it, but for the bend in their paths. So sliding along a face is certified in long steps.
"""

import math
from typing import NamedTuple

from hzmp_ompl.compiled import lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.scene.index import distances as layout
from hzmp_ompl.scene.index.distances import signed_distance
from hzmp_ompl.scene.index.vectors import along, dot, minus, norm, scaled, vector_at
from hzmp_ompl.worlds.robot.gjk import Convex, Separation, separation, support
from hzmp_ompl.worlds.robot.lanes import (
    Lanes,
    Pointer,
    absolute,
    at_most,
    lane,
    larger,
    lowest_lane,
    reference,
    room,
    root,
    smaller,
    spread,
)
from hzmp_ompl.worlds.robot.parts import HULLS
from hzmp_ompl.worlds.robot.query import AFTER, ANY, BEFORE, CELLS, ITSELF, MIDDLE, NEAREST, Pair
from hzmp_ompl.worlds.robot.transforms import (
    Pose,
    Vector,
    carried,
    composed,
    pose_at,
    pose_in_lane,
    relative,
    turned,
    turned_back,
)

_X, _Y, _Z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
_NONE = 0.0, 0.0, 0.0
# In units of the noise, which is 4 µm for an arm:
_FAR = 2000  # from this gap on, the distance to a mesh's hull serves for that to the mesh
_EQUAL = 10  # distances that differ by less are the same
_FIRST_PULL = 256

_room_for_hulls = room(1024)  # a tree is less than 100 deep, and a hull has at most 4 children
_room_for_poses = room(3)


class Approach(NamedTuple):
    """The lanes in which a pair is within its limits, and the last of them that was measured."""

    near: int
    lane: int
    separation: Separation


@lean
def _part(world: Pointer, node: int) -> Convex:
    """A leaf, in its frame."""
    leaf, solids = world[0].robot.nodes[node], world[0].robot.solids
    if leaf.solid < 0:
        center = 1.0 * leaf.x, 1.0 * leaf.y, 1.0 * leaf.z
        return Convex((center, _X, _Y, _Z), _NONE, layout.CUBOID, 0, 0)
    x, y, z = vector_at(solids, leaf.solid, layout.SIZES)
    pose = composed((_NONE, _X, _Y, _Z), pose_at(solids, leaf.solid))
    return Convex(pose, (1.0 * x, 1.0 * y, 1.0 * z), int(solids[leaf.solid, layout.KIND]), 0, 0)


@lean
def _obstacle(world: Pointer, level: int, index: int) -> Convex:
    primitives, frames = world[0].trees[level].primitives, world[0].trees[level].frames
    row, origin = int(primitives[index, layout.FRAME]), world[0].origin
    if row < 0:
        low = vector_at(primitives, index, layout.LOW)
        half = scaled(minus(vector_at(primitives, index, layout.HIGH), low), 0.5)
        return Convex((along(minus(low, origin), half, 1.0), _X, _Y, _Z), half, layout.CUBOID, 0, 0)
    kind, (o, x, y, z) = int(frames[row, layout.KIND]), pose_at(frames, row)
    pose = (
        (minus(o, origin), _X, _Y, _Z) if kind == layout.POLYTOPE else (minus(o, origin), x, y, z)
    )
    return Convex(pose, vector_at(frames, row, layout.SIZES), kind, level, row)


@inlined
def _rounding(world: Pointer, node: int) -> float:
    leaf = world[0].robot.nodes[node]
    return leaf.radius if leaf.solid < 0 else world[0].robot.solids[leaf.solid, layout.ROUNDING]


@inlined
def _obstacle_rounding(world: Pointer, pair: Pair) -> float:
    row = int(world[0].trees[pair.level].primitives[pair.other, layout.FRAME])
    return 0.0 if row < 0 else world[0].trees[pair.level].frames[row, layout.ROUNDING]


@lean
def touching_distance(world: Pointer, pair: Pair) -> float:
    """The distance between the cores of a pair at which the two touch."""
    if pair.level == ITSELF:
        return _rounding(world, pair.node) + _rounding(world, pair.other)
    return _rounding(world, pair.node) + _obstacle_rounding(world, pair) + world[0].clearance


@lean
def from_obstacle(world: Pointer, pair: Pair, point: Vector) -> tuple[float, Vector]:
    """The signed distance from the core of a pair's obstacle to a point, and the way out."""
    tree, point = world[0].trees[pair.level], along(point, world[0].origin, 1.0)
    distance, away = signed_distance(tree.primitives, tree.frames, pair.other, point)
    return distance + _obstacle_rounding(world, pair), away


@lean
def _away(world: Pointer, pair: Pair, center: Vector, other_center: Vector) -> Vector:
    """The direction in which the centre of a part gets away from the other of its pair."""
    offset = minus(center, other_center)
    if pair.level != ITSELF:
        away = from_obstacle(world, pair, center)[1]
        if world[0].dimension == 3 or abs(away[2]) < 1e-9:
            return away
        offset = offset[0], offset[1], 0.0
    return scaled(offset, 1 / norm(offset)) if norm(offset) > 0 else _X


@lean
def _lowest(world: Pointer, part: Pointer, hull: int, pose: Pose, normal: Vector) -> Lanes:
    """In each lane, how far along a normal a part at `pose` begins."""
    (x, y, z), sizes = turned_back(pose, normal), part[0].sizes
    if part[0].kind == HULLS:
        vertices, record = world[0].robot.vertices, world[0].robot.hulls[hull]
        size, even = len(vertices) // 3, spread(math.inf)
        odd = even
        for k in range(record.first, record.first + record.count):
            height = x * vertices[k] + y * vertices[size + k] + z * vertices[2 * size + k]
            even, odd = odd, smaller(even, height)
        return dot(pose[0], normal) + smaller(even, odd)
    across = absolute(x) * sizes[0] + absolute(y) * sizes[1]
    if part[0].kind == layout.CYLINDER:
        across = root(x * x + y * y) * sizes[0]
    return dot(pose[0], normal) - across - absolute(z) * sizes[2]


@inlined
def _size(world: Pointer, hull: int) -> float:
    """That of a hull which can be opened, and else -1."""
    hulls = world[0].robot.hulls
    return hulls[hull].size if hull >= 0 and hulls[hull].children else -1.0


@lean
def approach(
    query: Pointer, pair: Pair, lanes: int, bounds: Lanes, limits: Lanes, pull: Vector
) -> Approach:
    """In which `lanes` the cores of a pair are within `limits`, with the first moved by `pull`.

    They are at least `bounds` apart. Directions and points are in the frame of the second. For
    `NEAREST`, the last lane measured is the nearest.
    """
    world, mode, noise = query[0].world, query[0].mode, query[0].world[0].noise
    own, nodes = _part(world, pair.node), world[0].robot.nodes
    if pair.level == ITSELF:
        other, other_hull = _part(world, pair.other), nodes[pair.other].hull
    else:
        other, other_hull = _obstacle(world, pair.level, pair.other), -1
    first, second, poses = reference(own), reference(other), _room_for_poses(query[0].poses[0][0])
    for when in range(3 if mode == CELLS else 1):
        pose = query[0].poses[when][pair.frame]
        if pair.level == ITSELF:
            pose = relative(query[0].poses[when][pair.other_frame], pose)
        o, x, y, z = composed(pose, own.pose)
        poses[when] = (o[0] + pull[0], o[1] + pull[1], o[2] + pull[2]), x, y, z
    k, touching = lowest_lane(bounds, lanes), touching_distance(world, pair)
    normal = _away(world, pair, pose_in_lane(poses[MIDDLE], k)[0], other.pose[0])
    result = Approach(0, k, Separation(math.inf, normal, normal, 0.0))
    waiting, top = _room_for_hulls((nodes[pair.node].hull, other_hull, lanes, normal, bounds)), 1
    while top:
        top -= 1
        i, j, lanes, normal, bounds = waiting[top]
        lanes &= at_most(bounds, limits) & (-1 if mode == NEAREST else ~result.near)
        size = max(_size(world, i), _size(world, j))
        while lanes:
            k = lowest_lane(bounds, lanes)
            first[0] = Convex(pose_in_lane(poses[MIDDLE], k), own.sizes, own.kind, 0, 0)
            limit = lane(limits, k)
            found = separation(world, first, i, second, j, normal, limit, mode == NEAREST)
            normal, near = found.normal, found.distance <= limit
            if mode == CELLS and not near:
                ends = smaller(
                    _lowest(world, first, i, poses[BEFORE], normal),
                    _lowest(world, first, i, poses[AFTER], normal),
                )
                bounds = larger(bounds, ends - found.offset)
                near = lane(bounds, k) <= limit
            elif mode != CELLS and lanes != 1 << k and (mode == NEAREST or not near):
                bounds = larger(
                    bounds, _lowest(world, first, i, poses[MIDDLE], normal) - found.offset
                )
            if mode == NEAREST:
                opens = size > 0 and found.distance < touching + _FAR * noise
            else:  # a hull that is smaller than the pad tells as much as its triangles would
                opens = size > max(limit - touching, 0.0)
            if near and opens:
                top = _open(world, first, second, (i, j, lanes, normal, bounds), waiting, top)
                break
            if near:
                result = Approach(result.near | 1 << k, k, found)
                if mode == ANY or (mode == NEAREST and found.distance <= noise):
                    return result
                if mode == NEAREST:
                    same = max(_EQUAL * noise, 0.05 * (found.distance - touching))
                    limits = smaller(limits, spread(found.distance - same))
            lanes &= at_most(bounds, limits) & ~(1 << k)
    return result


@inlined
def _open(
    world: Pointer, first: Pointer, second: Pointer, entry: tuple, waiting: Pointer, top: int
) -> int:
    """Stack the children of the larger hull of a pair, the nearest on top. Return the new top."""
    i, j, lanes, normal, bounds = entry
    own, nearest, height = _size(world, i) > _size(world, j), top, -math.inf
    opened, towards = world[0].robot.hulls[i if own else j], scaled(normal, -1.0 if own else 1.0)
    for child in range(opened.child, opened.child + opened.children):
        reach = dot(support(world, first if own else second, child, towards), towards)
        if reach > height:
            nearest, height = top, reach
        waiting[top], top = (
            (child if own else i, j if own else child, lanes, normal, bounds),
            top + 1,
        )
    waiting[nearest], waiting[top - 1] = waiting[top - 1], waiting[nearest]
    return top


@lean
def signed_separation(query: Pointer, pair: Pair, k: int) -> Separation:
    """The distance between the cores of a pair in lane k, which is negative if they overlap."""
    world, poses, noise = query[0].world, query[0].poses[MIDDLE], query[0].world[0].noise
    leaf, frame = world[0].robot.nodes[pair.node], pose_in_lane(poses[pair.other_frame], k)
    center = carried(pose_in_lane(poses[pair.frame], k), (leaf.x, leaf.y, leaf.z))
    if leaf.solid < 0 and pair.level != ITSELF:
        distance, away = from_obstacle(world, pair, center)
        return Separation(distance, away, center, 0.0)
    if leaf.solid < 0 and world[0].robot.nodes[pair.other].solid < 0:
        leaf = world[0].robot.nodes[pair.other]
        other = carried(frame, (leaf.x, leaf.y, leaf.z))
        return Separation(
            norm(minus(center, other)), _away(world, pair, center, other), center, 0.0
        )
    # If they overlap, pull the part out until there is a distance, and take the pull off that.
    pull, out, turns = 0.0, _X, 0
    for _ in range(32):
        shift = scaled(out, pull)
        found = approach(query, pair, 1 << k, spread(-math.inf), spread(math.inf), shift).separation
        distance, normal = found.distance - dot(shift, found.normal), found.normal
        if found.distance <= noise:
            out = out if pull else _way_out(query, pair, k, center)
            pull = max(4 * pull, _FIRST_PULL * noise)
        elif pull and dot(out, normal) < 0.99 and turns < 2:
            out, pull, turns = normal, _FIRST_PULL * noise - min(distance, 0.0), turns + 1
        else:
            break
    point, distance = minus(found.point, shift), min(distance, noise if pull else math.inf)
    if pair.level == ITSELF:
        return Separation(distance, turned(frame, normal), carried(frame, point), 0.0)
    return Separation(distance, normal, point, 0.0)


@inlined
def _way_out(query: Pointer, pair: Pair, k: int, center: Vector) -> Vector:
    world = query[0].world
    if pair.level != ITSELF:
        return _away(world, pair, center, _obstacle(world, pair.level, pair.other).pose[0])
    frame = pose_in_lane(query[0].poses[MIDDLE][pair.other_frame], k)
    inside = turned_back(frame, minus(center, frame[0]))
    return _away(world, pair, inside, _part(world, pair.other).pose[0])
