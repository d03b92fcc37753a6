"""The distance from a solid part of a robot to another part or to an obstacle.

The plane that parts two convex solids in one lane often does so in the others, and testing it on
all lanes costs less than finding it. A plane that parts them at both ends of a cell does so all
along it, but for the bend in their paths. So sliding along a face is certified in long steps.
"""

import math
from typing import NamedTuple

from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.scene.index import distances as layout
from hzmp_ompl.scene.index.vectors import dot, minus, norm, scaled
from hzmp_ompl.worlds.robot.bounds import center_of
from hzmp_ompl.worlds.robot.cores import (
    from_obstacle,
    geometry_of,
    obstacle_core,
    obstacle_rounding,
    part_core,
    posed_core,
    touching_distance,
)
from hzmp_ompl.worlds.robot.gjk import HULLS, Convex, Separation, separation, support
from hzmp_ompl.worlds.robot.lanes import (
    Lanes,
    absolute,
    at_most,
    lane,
    larger,
    lowest_lane,
    root,
    smaller,
    spread,
)
from hzmp_ompl.worlds.robot.outlined import outlined
from hzmp_ompl.worlds.robot.query import ANY, CELLS, ITSELF, NEAREST, Pair
from hzmp_ompl.worlds.robot.stack import Pointer, Reference, pointer, reference, room
from hzmp_ompl.worlds.robot.transforms import (
    Pose,
    Vector,
    carried,
    carried_back,
    composed,
    pose_in_lane,
    relative,
    turned,
    turned_back,
)

NO_PULL = 0.0, 0.0, 0.0

# In units of the noise, which is 4 µm for an arm:
_FAR = 2000  # from this gap on, the distance to a mesh's hull serves for that to the mesh
_EQUAL = 10  # distances that differ by less are the same
_FIRST_PULL = 256  # how far a part that overlaps is first pulled out

_GJK_WORK = 6  # see `Query.allowance`
_EQUAL_FRACTION = 0.05  # gaps that differ by less than this fraction are the same, too
_PULL_GROWTH = 4  # while the two still overlap
_MOST_PULLS = 32  # enough to grow from the noise to any depth
_MOST_TURNS = 2  # of the pull towards the normal that it found
_ALIGNED = 0.99  # the cosine at which the pull is along the normal
_LEVEL = 1e-9  # the slope up to which a direction lies in the plane of a 2-D scene
_ANY_DIRECTION = 1.0, 0.0, 0.0

_MIDDLE, _BEFORE, _AFTER = range(3)  # the poses of a part, as in `Poses`
_room_for_poses = room(3)
_room_for_hulls = room(1024)  # a tree is less than 100 deep, and a hull has at most 4 children


class Approach(NamedTuple):
    """The lanes in which a pair is within its limits, and the last of them that was measured."""

    near: int
    lane: int
    separation: Separation


class _Hulls(NamedTuple):
    """A hull of each half of a pair, or -1, that wait to be measured in some lanes.

    Attributes:
        normal, bounds: The last direction between their parents, and the distances that it proved.
    """

    first: int
    second: int
    lanes: int
    normal: Vector
    bounds: Lanes


@outlined
def approach(
    query: Reference, pair: Pair, lanes: int, bounds: Lanes, limits: Lanes, pull: Vector
) -> Approach:
    """In which `lanes` the cores of a pair are within `limits`, with the first moved by `pull`.

    They are at least `bounds` apart. Directions and points are in the frame of the second. For
    `NEAREST`, the last lane measured is the nearest. For the box of a tree's node, the lanes
    that were not yet ruled out all count as near once one is.
    """
    world, mode = query.world, query.mode
    nodes, noise = world.robot.nodes, world.noise
    own, touching = part_core(world, pair.node), touching_distance(world, pair)
    if pair.level == ITSELF:
        other, other_hull, bulk = part_core(world, pair.other), nodes[pair.other].hull, 0.0
    else:
        other, other_hull, bulk = obstacle_core(query, pair), -1, obstacle_rounding(world, pair)[1]
    is_node = pair.other < 0
    finest_hull = 2 * norm(other.sizes) if is_node else 0.0  # the larger of the two is opened
    geometry, first, second = reference(geometry_of(world, pair)), pointer(own), pointer(other)
    poses = _room_for_poses(_placed(query.poses.middle, pair, own, pull))
    if mode == CELLS:
        poses[_BEFORE] = _placed(query.poses.before, pair, own, pull)
        poses[_AFTER] = _placed(query.poses.after, pair, own, pull)

    k = lowest_lane(bounds, lanes)
    normal = _away(query, pair, pose_in_lane(poses[_MIDDLE], k)[0], other.pose[0])
    result = Approach(0, k, Separation(math.inf, normal, normal, 0.0))
    waiting = _room_for_hulls(_Hulls(nodes[pair.node].hull, other_hull, lanes, normal, bounds))
    top = 1
    while top:
        top -= 1
        i, j, lanes, normal, bounds = waiting[top]
        lanes &= at_most(bounds, limits) & (-1 if mode == NEAREST else ~result.near)
        size = max(_size(world, i), _size(world, j))
        second[0] = posed_core(world, other, j, other.pose)
        while lanes:
            k = lowest_lane(bounds, lanes)
            limit = lane(limits, k)
            first[0] = posed_core(world, own, i, pose_in_lane(poses[_MIDDLE], k))
            found = separation(geometry, first, second, normal, limit + bulk, mode == NEAREST)
            query.allowance -= _GJK_WORK
            normal = found.normal
            found = Separation(found.distance - bulk, normal, found.point, found.offset + bulk)
            is_near = found.distance <= limit

            # Try its plane on the other lanes.
            if mode == CELLS and not is_near:
                ends = smaller(
                    _lowest(geometry, first, poses, _BEFORE, normal),
                    _lowest(geometry, first, poses, _AFTER, normal),
                )
                bounds = larger(bounds, ends - found.offset)
                is_near = lane(bounds, k) <= limit
            elif mode != CELLS and lanes != 1 << k and (mode == NEAREST or not is_near):
                middles = _lowest(geometry, first, poses, _MIDDLE, normal)
                bounds = larger(bounds, middles - found.offset)

            if mode == NEAREST:
                opens = size > finest_hull and found.distance < touching + _FAR * noise
            else:  # a hull that is smaller than the pad tells as much as its triangles would
                opens = size > max(limit - touching, finest_hull)
            if is_near and opens:
                parents = _Hulls(i, j, lanes, normal, bounds)
                top = _open(world, geometry, first, second, parents, waiting, top)
                break
            if is_near and is_node and mode != NEAREST:
                result = Approach(
                    result.near | (lanes & at_most(bounds, limits)) | 1 << k, k, found
                )
                break
            if is_near:
                result = Approach(result.near | 1 << k, k, found)
                if mode == ANY or (mode == NEAREST and found.distance <= noise):
                    return result
                if mode == NEAREST:
                    same = max(_EQUAL * noise, _EQUAL_FRACTION * (found.distance - touching))
                    limits = smaller(limits, spread(found.distance - same))
            lanes &= at_most(bounds, limits) & ~(1 << k)
    return result


@outlined
def _placed(poses: Pointer, pair: Pair, core: Convex, pull: Vector) -> Pose:
    """The lanes of poses of a pair's first core, in the frame of the second."""
    frame = poses[pair.frame]
    if pair.level == ITSELF:
        frame = relative(poses[pair.other_frame], frame)
    position, x, y, z = composed(frame, core.pose)
    return (position[0] + pull[0], position[1] + pull[1], position[2] + pull[2]), x, y, z


@inlined
def _size(world: Reference, hull: int) -> float:
    """That of a hull which can be opened, and else -1."""
    hulls = world.robot.hulls
    return hulls[hull].size if hull >= 0 and hulls[hull].children else -1.0


@outlined
def _away(query: Reference, pair: Pair, center: Vector, other_center: Vector) -> Vector:
    """The direction in which the centre of a part gets away from the other of its pair."""
    offset = minus(center, other_center)
    if pair.level != ITSELF:
        is_flat = query.world.position_size == 2
        if pair.other >= 0:
            away = from_obstacle(query, pair, center)[1]
            if not is_flat or abs(away[2]) < _LEVEL:
                return away
        if is_flat:
            offset = offset[0], offset[1], 0.0
    return scaled(offset, 1 / norm(offset)) if norm(offset) > 0 else _ANY_DIRECTION


@outlined
def _lowest(geometry: Reference, part: Pointer, poses: Pointer, when: int, normal: Vector) -> Lanes:
    """In each lane of ``poses[when]``, how far along a normal a part begins."""
    _, kind, sizes, first, count = part[0]
    x, y, z = turned_back(poses[when], normal)
    height = dot(poses[when][0], normal)
    if kind == HULLS:
        vertices = geometry.vertices
        size = len(vertices) // 3
        even = odd = spread(math.inf)  # two running minima do not wait for each other
        for k in range(first, first + count):
            own = x * vertices[k] + y * vertices[size + k] + z * vertices[2 * size + k]
            even, odd = odd, smaller(even, own)
        return height + smaller(even, odd)
    if kind == layout.CYLINDER:
        across = root(x * x + y * y) * sizes[0]
    else:
        across = absolute(x) * sizes[0] + absolute(y) * sizes[1]
    return height - across - absolute(z) * sizes[2]


@inlined
def _open(
    world: Reference,
    geometry: Reference,
    first: Pointer,
    second: Pointer,
    parents: _Hulls,
    waiting: Pointer,
    top: int,
) -> int:
    """Stack the children of the larger hull of a pair, the nearest on top. Return the new top."""
    i, j, lanes, normal, bounds = parents
    opens_first = _size(world, i) > _size(world, j)
    opened = world.robot.hulls[i if opens_first else j]
    core = first[0] if opens_first else second[0]
    towards = scaled(normal, -1.0 if opens_first else 1.0)
    nearest, highest = top, -math.inf
    for child in range(opened.child, opened.child + opened.children):
        solid = pointer(posed_core(world, core, child, core.pose))
        height = dot(support(geometry, solid, towards), towards)
        if height > highest:
            nearest, highest = top, height
        i, j = (child, j) if opens_first else (i, child)
        waiting[top] = _Hulls(i, j, lanes, normal, bounds)
        top += 1
    waiting[nearest], waiting[top - 1] = waiting[top - 1], waiting[nearest]
    return top


@outlined
def signed_separation(query: Reference, pair: Pair, k: int) -> Separation:
    """The distance between the cores of a pair in lane k, which is negative if they overlap.

    Its normal and point are in the scene, less the origin. It has no offset.
    """
    poses, nodes = query.poses.middle, query.world.robot.nodes
    center = carried(pose_in_lane(poses[pair.frame], k), center_of(nodes[pair.node]))
    is_sphere = nodes[pair.node].solid < 0
    if pair.level != ITSELF:
        if not is_sphere:
            return _pulled_apart(query, pair, k, center)
        distance, away = from_obstacle(query, pair, center)
        return Separation(distance, away, center, 0.0)
    frame = pose_in_lane(poses[pair.other_frame], k)
    if is_sphere and nodes[pair.other].solid < 0:
        other = carried(frame, center_of(nodes[pair.other]))
        away = _away(query, pair, center, other)
        return Separation(norm(minus(center, other)), away, center, 0.0)
    distance, normal, point, _ = _pulled_apart(query, pair, k, carried_back(frame, center))
    return Separation(distance, turned(frame, normal), carried(frame, point), 0.0)


@outlined
def _pulled_apart(query: Reference, pair: Pair, k: int, center: Vector) -> Separation:
    """`signed_separation` with a solid, in the frame of the second, as is the first's `center`.

    GJK knows no depth. So a part that overlaps is pulled out until there is a distance, and the
    pull is taken off that.
    """
    world = query.world
    noise = world.noise
    pull, turns = 0.0, 0
    out = _ANY_DIRECTION
    for _ in range(_MOST_PULLS):
        shift = scaled(out, pull)
        found = approach(query, pair, 1 << k, spread(-math.inf), spread(math.inf), shift).separation
        distance = found.distance - dot(shift, found.normal)
        if found.distance <= noise:
            if not pull:
                is_own = pair.level == ITSELF
                other = part_core(world, pair.other) if is_own else obstacle_core(query, pair)
                out = _away(query, pair, center, other.pose[0])
            pull = max(_PULL_GROWTH * pull, _FIRST_PULL * noise)
        elif pull and dot(out, found.normal) < _ALIGNED and turns < _MOST_TURNS:
            out = found.normal
            pull = _FIRST_PULL * noise - min(distance, 0.0)
            turns += 1
        else:
            break
    distance = min(distance, noise) if pull else distance
    return Separation(distance, found.normal, minus(found.point, shift), 0.0)
