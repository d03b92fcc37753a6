"""The least signed distance from some links to some obstacles, by branch and bound.

Planning needs only estimates of it, in sixteen configurations at once. This is for one
configuration, in float64, and goes down to single triangles at any distance.
"""

import math
from typing import NamedTuple

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.compiled import kernel
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.scene.index.distances import OWNER
from hzmp_ompl.scene.index.tree import COUNT, FIRST
from hzmp_ompl.scene.index.vectors import Vector, along, dot, minus, norm, scaled
from hzmp_ompl.worlds.robot.cores import (
    geometry_of,
    obstacle_core,
    obstacle_rounding,
    part_core,
    posed_core,
)
from hzmp_ompl.worlds.robot.data import Data
from hzmp_ompl.worlds.robot.gjk import Convex, Separation, separation, support
from hzmp_ompl.worlds.robot.outlined import outlined
from hzmp_ompl.worlds.robot.query import LISTED, ROOT, Pair, Segment, with_other
from hzmp_ompl.worlds.robot.stack import Pointer, Reference, pointer, reference, room
from hzmp_ompl.worlds.robot.transforms import Pose, composed, pose_at

_PULL = 256  # in units of the noise: how far beyond touching an overlapping part is pulled out
_MOST_DESCENTS = 24  # flat faces take one or two, and a cylinder's rim more
_AXES = 7  # three of each core, and the line between their origins
_UP = 0.0, 0.0, 1.0

_room_for_branches = room(2048)  # two trees less than 100 deep, with few children a node
_room_for_axes = room(_AXES)


class _Search(NamedTuple):
    """The part that is being measured, and the nearest pair so far.

    Attributes:
        world, segment: As in a `Query`.
        part, rounding: The part's core, at its pose, and the radius that rounds it.
        gap, link, owner: Of the nearest pair. The link is -1 while there is none.
        normal, point: The direction in which that gap grows, and the link's nearest point.
    """

    world: Reference
    segment: Segment
    part: Convex
    rounding: float
    gap: float
    link: int
    owner: int
    normal: Vector
    point: Vector


class _Branch(NamedTuple):
    """A hull of the part, or -1 for all of it, and the `other` of a pair: at least `gap` apart."""

    gap: float
    hull: int
    other: int


@kernel
def nearest_pair(
    data: Data, poses: Floats, roundings: Floats, wanted: Bools, reach: float
) -> tuple[float, int, int, Vector, Vector]:
    """The last five fields of `_Search`, for the pairs whose gap is below `reach`.

    Args:
        poses: For each link, the pose of its frame. Like the point, it is less `Data.origin`.
        roundings: For each node, the radius by which its core counts as rounded.
        wanted: For each link and each owner of primitives, whether to measure the two.
    """
    return _nearest_pair(reference(data), poses, roundings, wanted, reach)


@outlined
def _nearest_pair(
    world: Reference, poses: Floats, roundings: Floats, wanted: Bools, reach: float
) -> tuple[float, int, int, Vector, Vector]:
    nodes = world.robot.nodes
    segment = Segment(world.origin, 0.0, 0.0, 0.0)
    search = reference(_Search(world, segment, part_core(world, 0), 0.0, reach, -1, -1, _UP, _UP))
    for node in range(len(nodes)):
        link = nodes[node].link
        if nodes[node].skip > node + 1 or not _any(wanted[link]):
            continue
        core = part_core(world, node)
        search.part = _moved(core, composed(pose_at(poses, link), core.pose))
        search.rounding = roundings[node]
        for box in range(len(world.boxes)):
            _walk(search, Pair(0, node, LISTED, 0, box), wanted[link])
        for level in range(LISTED + 1, world.levels):
            _walk(search, Pair(0, node, level, 0, ROOT), wanted[link])
    return search.gap, search.link, search.owner, search.normal, search.point


@outlined
def _walk(search: Reference, pair: Pair, wanted: Bools) -> None:
    """Go down a part's hulls and a tree together, opening the larger, and the nearest first."""
    world = search.world
    tree, hulls = world.trees[pair.level], world.robot.hulls
    waiting = _room_for_branches(_Branch(0.0, 0, 0))
    top = _offer(search, pair, world.robot.nodes[pair.node].hull, wanted, waiting, 0, 0)
    while top:
        top -= 1
        gap, hull, other = waiting[top]
        if gap >= search.gap:
            continue
        bottom = top
        pair = with_other(pair, other)
        opens_hull = _has_children(world, hull)
        if opens_hull and other < 0:
            opens_hull = hulls[hull].size > 2 * norm(obstacle_core(search, pair).sizes)
        if opens_hull:
            for child in range(hulls[hull].child, hulls[hull].child + hulls[hull].children):
                top = _offer(search, pair, child, wanted, waiting, bottom, top)
            continue
        first = int(tree.nodes[~other, FIRST])
        primitives = int(tree.nodes[~other, COUNT])
        for child in range(first, first + (primitives or 2)):
            if not primitives or tree.alive[child]:
                below = with_other(pair, child if primitives else ~child)
                top = _offer(search, below, hull, wanted, waiting, bottom, top)


@outlined
def _offer(
    search: Reference, pair: Pair, hull: int, wanted: Bools, waiting: Pointer, bottom: int, top: int
) -> int:
    """Measure a hull against a pair's other half, and return the new top of the stack.

    If either can be opened, they join their siblings, which lie sorted from `bottom` on.
    """
    world = search.world
    owner = -1 if pair.other < 0 else int(world.trees[pair.level].primitives[pair.other, OWNER])
    if owner >= 0 and not wanted[owner]:
        return top
    part = posed_core(world, search.part, hull, search.part.pose)
    geometry = reference(geometry_of(world, pair))
    first, second = pointer(part), pointer(obstacle_core(search, pair))
    rounding, bulk = obstacle_rounding(world, pair)
    touching = search.rounding + rounding + bulk
    found = separation(geometry, first, second, _UP, max(search.gap + touching, 0.0), True)
    overlaps = found.distance <= world.noise
    if pair.other < 0 or _has_children(world, hull):
        gap = -math.inf if overlaps else found.distance - touching
        return _insert(_Branch(gap, hull, pair.other), waiting, bottom, top)
    if overlaps:
        found = _overlap(geometry, first, second, -(search.gap + touching))
    if found.distance - touching < search.gap:
        search.gap = found.distance - touching
        search.link = world.robot.nodes[pair.node].link
        search.owner = owner
        search.normal = found.normal
        search.point = along(found.point, found.normal, -search.rounding)
    return top


@inlined
def _insert(branch: _Branch, waiting: Pointer, bottom: int, top: int) -> int:
    place = top
    while place > bottom and waiting[place - 1].gap < branch.gap:
        waiting[place] = waiting[place - 1]
        place -= 1
    waiting[place] = branch
    return top + 1


@outlined
def _overlap(geometry: Reference, first: Pointer, second: Pointer, least: float) -> Separation:
    """Two cores that overlap. Their distance is minus the shortest move that parts them:

        depth = min over unit n of ( max over the second of n · y  -  min over the first of n · x ).

    It descends from the axes of both cores, so it may find too great a depth but never too small
    a one. It stops once the depth is known to be below `least`.
    """
    axes = _room_for_axes(_UP)
    for k in range(3):
        axes[k] = first[0].pose[1 + k]
        axes[3 + k] = second[0].pose[1 + k]
    offset = minus(first[0].pose[0], second[0].pose[0])
    axes[_AXES - 1] = scaled(offset, 1 / norm(offset)) if norm(offset) > 0 else _UP
    best = Separation(-math.inf, _UP, _UP, 0.0)
    for k in range(2 * _AXES):
        axis = axes[k % _AXES]
        outwards = math.copysign(1.0, dot(axis, offset))  # first, so that it wins a tie
        normal = scaled(axis, outwards if k < _AXES else -outwards)
        found = _descended(geometry, first, second, normal)
        if found.distance > best.distance + geometry.noise / 4:
            best = found
        if -best.distance < least:
            break
    return best


@inlined
def _descended(geometry: Reference, first: Pointer, second: Pointer, normal: Vector) -> Separation:
    """Pull the first core out along a normal, and take the normal of that gap, while it gains."""
    best = Separation(-math.inf, normal, normal, 0.0)
    origin, x, y, z = first[0].pose
    for _ in range(_MOST_DESCENTS):
        lowest = support(geometry, first, scaled(normal, -1.0))
        distance = dot(minus(lowest, support(geometry, second, normal)), normal)
        if distance <= best.distance + geometry.noise / 4:
            break
        pull = scaled(normal, _PULL * geometry.noise - distance)
        pulled = pointer(_moved(first[0], (along(origin, pull, 1.0), x, y, z)))
        found = separation(geometry, pulled, second, normal, math.inf, True)
        best = Separation(distance, normal, minus(found.point, pull), 0.0)
        normal = found.normal
    return best


@inlined
def _moved(core: Convex, pose: Pose) -> Convex:
    return Convex(pose, core.kind, core.sizes, core.first, core.length)


@inlined
def _has_children(world: Reference, hull: int) -> bool:
    return hull >= 0 and world.robot.hulls[hull].children > 0


@inlined
def _any(flags: Bools) -> bool:
    for k in range(len(flags)):  # noqa: SIM110 (numba takes no generator)
        if flags[k]:
            return True
    return False
