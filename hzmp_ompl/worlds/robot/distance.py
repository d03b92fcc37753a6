"""The distance from one part of a robot, in one lane, to another part or to an obstacle."""

import math
from typing import NamedTuple

from hzmp_ompl.compiled import lean
from hzmp_ompl.scene.index import distances as layout
from hzmp_ompl.scene.index.distances import signed_distance
from hzmp_ompl.scene.index.vectors import along, dot, minus, norm, scaled, vector_at
from hzmp_ompl.worlds.robot.gjk import Convex, Separation, separation
from hzmp_ompl.worlds.robot.lanes import Pointer, inlined, reference, room
from hzmp_ompl.worlds.robot.transforms import Vector, carried, composed, pose_at, pose_in_lane

ITSELF = -1
"""The level of a pair whose other half is a node of the robot."""

_AXES = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
_room_for_hulls = room(1024)  # a tree is less than 100 deep, and a hull has at most 4 children


class Pair(NamedTuple):
    """Leaf `node` of `frame`, and primitive `other` of tree `level` or leaf of `other_frame`."""

    frame: int
    node: int
    level: int
    other_frame: int
    other: int


@lean
def _part(world: Pointer, poses: Pointer, frame: int, node: int, lane: int) -> Convex:
    pose, leaf = pose_in_lane(poses[frame], lane), world[0].robot.nodes[node]
    if leaf.solid < 0:
        center = carried(pose, (leaf.x, leaf.y, leaf.z))
        return Convex((center, pose[1], pose[2], pose[3]), (0.0, 0.0, 0.0), layout.CUBOID, 0, 0)
    solids = world[0].robot.solids
    x, y, z = vector_at(solids, leaf.solid, layout.SIZES)
    pose, kind = composed(pose, pose_at(solids, leaf.solid)), int(solids[leaf.solid, layout.KIND])
    return Convex(pose, (1.0 * x, 1.0 * y, 1.0 * z), kind, 0, 0)


@lean
def _obstacle(world: Pointer, level: int, index: int) -> Convex:
    primitives, frames = world[0].trees[level].primitives, world[0].trees[level].frames
    row, origin = int(primitives[index, layout.FRAME]), world[0].origin
    if row < 0:
        low = vector_at(primitives, index, layout.LOW)
        half = scaled(minus(vector_at(primitives, index, layout.HIGH), low), 0.5)
        center = along(minus(low, origin), half, 1.0)
        return Convex((center, _AXES[0], _AXES[1], _AXES[2]), half, layout.CUBOID, 0, 0)
    kind, (o, x, y, z) = int(frames[row, layout.KIND]), pose_at(frames, row)
    if kind == layout.POLYTOPE:
        x, y, z = _AXES
    return Convex(
        (minus(o, origin), x, y, z), vector_at(frames, row, layout.SIZES), kind, level, row
    )


@inlined
def _rounding(world: Pointer, node: int) -> float:
    leaf = world[0].robot.nodes[node]
    return leaf.radius if leaf.solid < 0 else world[0].robot.solids[leaf.solid, layout.ROUNDING]


@inlined
def _obstacle_rounding(world: Pointer, level: int, index: int) -> float:
    row = int(world[0].trees[level].primitives[index, layout.FRAME])
    return 0.0 if row < 0 else world[0].trees[level].frames[row, layout.ROUNDING]


@lean
def touching_distance(world: Pointer, pair: Pair) -> float:
    """The distance between the cores of a pair at which the two touch."""
    if pair.level == ITSELF:
        return _rounding(world, pair.node) + _rounding(world, pair.other)
    rounding = _obstacle_rounding(world, pair.level, pair.other)
    return _rounding(world, pair.node) + rounding + world[0].clearance


@lean
def _descend(
    world: Pointer,
    first: Pointer,
    second: Pointer,
    roots: tuple[int, int],
    guess: Vector,
    limit: float,
    slack: float,
) -> Separation:
    """Search two trees of hulls, opening the larger hull of each pair that is within the limit."""
    hulls, best = world[0].robot.hulls, Separation(math.inf, guess, guess)
    waiting, top = _room_for_hulls((roots[0], roots[1], guess)), 1
    while top:
        top -= 1
        i, j, normal = waiting[top]
        size = hulls[i].size if i >= 0 and hulls[i].children else -1.0
        other_size = hulls[j].size if j >= 0 and hulls[j].children else -1.0
        opens = max(size, other_size) >= slack
        tolerance = math.inf if opens or slack > 0 else 0.0
        found = separation(world, first, i, second, j, normal, limit, tolerance)
        if best.distance == math.inf and i == roots[0] and j == roots[1]:
            best = Separation(math.inf, found.normal, found.point)
        if found.distance > limit:
            continue
        if not opens:
            best, limit = found, found.distance - world[0].noise
            if slack > 0 or limit <= 0:
                break
            continue
        opened = hulls[i if size > other_size else j]
        for child in range(opened.child, opened.child + opened.children):
            waiting[top] = (
                (child, j, found.normal) if size > other_size else (i, child, found.normal)
            )
            top += 1
    return best


@lean
def core_distance(
    world: Pointer,
    poses: Pointer,
    pair: Pair,
    lane: int,
    guess: Vector,
    limit: float,
    slack: float,
    signed: bool,
) -> Separation:
    """The distance between the cores of a pair, or anything above `limit` if it is that far.

    With some `slack` it tells only on which side of the limit they are, and may call them within
    it when they are that much farther. If `signed`, an overlap counts as a negative distance.
    """
    nodes = world[0].robot.nodes
    first = reference(_part(world, poses, pair.frame, pair.node, lane))
    center, is_sphere = first[0].pose[0], nodes[pair.node].solid < 0
    if pair.level != ITSELF and is_sphere:
        tree, point = world[0].trees[pair.level], along(center, world[0].origin, 1.0)
        distance, away = signed_distance(tree.primitives, tree.frames, pair.other, point)
        return Separation(
            distance + _obstacle_rounding(world, pair.level, pair.other), away, center
        )
    if pair.level == ITSELF:
        other, hull = (
            _part(world, poses, pair.other_frame, pair.other, lane),
            nodes[pair.other].hull,
        )
    else:
        other, hull = _obstacle(world, pair.level, pair.other), -1
    second, roots = reference(other), (nodes[pair.node].hull, hull)
    if dot(guess, guess) == 0:
        guess = _away(world, pair, center, other.pose[0])
    if pair.level == ITSELF and is_sphere and nodes[pair.other].solid < 0:
        return Separation(norm(minus(center, other.pose[0])), guess, center)
    found = _descend(world, first, second, roots, guess, limit, slack)
    if not signed or found.distance > world[0].noise:
        return found
    # Pull the part out until there is a distance again, and take the pull off that.
    solid, pull, out = first[0], 64 * world[0].noise, guess
    for _ in range(2):  # the second time is along a better direction
        for _ in range(24):
            pose = along(center, out, pull), solid.pose[1], solid.pose[2], solid.pose[3]
            first[0] = Convex(pose, solid.sizes, solid.kind, 0, 0)
            apart = _descend(world, first, second, roots, out, math.inf, 0.0)
            if apart.distance > world[0].noise:
                break
            pull *= 3
        distance = min(apart.distance - pull * dot(out, apart.normal), 0.0)
        found = Separation(distance, apart.normal, along(apart.point, out, -pull))
        out, pull = apart.normal, 64 * world[0].noise - distance
    return found


@lean
def _away(world: Pointer, pair: Pair, center: Vector, other_center: Vector) -> Vector:
    """The direction in which the centre of a part gets away from the other of its pair."""
    offset = minus(center, other_center)
    if pair.level != ITSELF:
        tree, point = world[0].trees[pair.level], along(center, world[0].origin, 1.0)
        away = signed_distance(tree.primitives, tree.frames, pair.other, point)[1]
        if world[0].dimension == 3 or abs(away[2]) < 1e-9:
            return away
        offset = offset[0], offset[1], 0.0
    return scaled(offset, 1 / norm(offset)) if norm(offset) > 0 else _AXES[0]
