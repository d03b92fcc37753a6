"""The contacts of a robot's part with a tree, which may hold millions of points or triangles.

A best-first search meets primitives in the order of their distance. Each contact has a plane,
which stands for what lies behind it nearby, and that is passed over. So a wall of points gives a
part about the half-spaces that one box would, for work that grows with the depth of the tree.
"""

import math
from typing import NamedTuple

from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.scene.index.tree import COUNT, FIRST
from hzmp_ompl.scene.index.vectors import along, dot, minus, norm
from hzmp_ompl.worlds.robot.bounds import center_of, solid_to_bounds, square_to_bounds
from hzmp_ompl.worlds.robot.cores import (
    frame_row,
    from_obstacle,
    geometry_of,
    is_exempt,
    obstacle_bounds,
    obstacle_core,
    obstacle_rounding,
    part_rounding,
    touching_distance,
)
from hzmp_ompl.worlds.robot.distance import NO_PULL, approach
from hzmp_ompl.worlds.robot.gjk import support
from hzmp_ompl.worlds.robot.lanes import (
    Lanes,
    at_most,
    lane,
    least,
    lowest_lane,
    only,
    root,
    spread,
)
from hzmp_ompl.worlds.robot.outlined import outlined
from hzmp_ompl.worlds.robot.pairs import sphere_distances
from hzmp_ompl.worlds.robot.query import ROOT, Pair, with_other
from hzmp_ompl.worlds.robot.shortlist import enter, score_to_beat
from hzmp_ompl.worlds.robot.stack import Pointer, Reference, pointer, reference, room
from hzmp_ompl.worlds.robot.transforms import Vector, carried, vector_in_lane

_MOST_CONTACTS = 6  # of one part; that many half-spaces hold a body fast
_MOST_VISITS = 600  # of one search. A contact takes about 60; what is missed, a check will find
_PATIENCE = 120  # visits without a contact. Many nodes are then as near, so it goes depth first
_SLACK = 0.1  # of a gap: a contact may be this much farther than the nearest
_LEAST_SLACK = 10  # in units of the noise
_ROUGHNESS = 0.25  # the slope up to which a surface may rise before a plane that stands for it
_DRIFT = 0.5  # of the stride: how far a contact moves over the obstacle between two samples

_room_for_entries = room(4 * _MOST_VISITS + 1)  # a node has at most four children
_room_for_contacts = room(_MOST_CONTACTS)


class _Entry(NamedTuple):
    """The `other` of a pair, at least `gap` away. The lowest `priority` is visited first."""

    priority: float
    gap: float
    other: int
    is_measured: int  # a bool cannot be stored behind a pointer


class _Contact(NamedTuple):
    """A primitive, the lane in which it is nearest, and its plane ``normal · x = offset``.

    Attributes:
        point: Where the plane touches it.
    """

    other: int
    lane: int
    gap: float
    point: Vector
    normal: Vector
    offset: float


class _Search(NamedTuple):
    """Up to `wanted` primitives are sought that are within `limit` of `pair`'s part in `lanes`,
    and within `radius` of the point `about`."""

    pair: Pair
    lanes: int
    limit: float
    wanted: int
    about: Vector
    radius: float


@outlined
def shortlist_tree(query: Reference, f: int, level: int, pad: Reference, live: int) -> None:
    """Enter the contacts of each part of frame f with a tree."""
    world, shortlist = query.world, query.shortlist
    nodes, lever = world.robot.nodes, pad.lever
    contacts = _room_for_contacts(_no_contact())
    i = world.robot.frames[f].node
    stop = nodes[i].skip
    while i < stop:
        score, is_full = score_to_beat(shortlist)
        limit = score * lever if is_full else lane(pad.most, 0)
        is_leaf = nodes[i].skip == i + 1
        pair = Pair(f, i, level, 0, ROOT)
        search = _Search(pair, live, limit, _MOST_CONTACTS if is_leaf else 1, NO_PULL, math.inf)
        count = _search(query, reference(search), contacts)
        for k in range(count if is_leaf else 0):
            other, at, gap = contacts[k].other, contacts[k].lane, contacts[k].gap
            enter(shortlist, with_other(pair, other), lane(query.times, at), gap / lever)
        i = i + 1 if count else nodes[i].skip


@outlined
def nearest_neighbour(query: Reference, pair: Pair, k: int) -> Pair:
    """A pair with a small primitive, moved on to the one beside it that is nearest in lane k."""
    world = query.world
    low, high = obstacle_bounds(query, pair)
    radius = _DRIFT * world.stride
    if norm(minus(high, low)) > radius:
        return pair
    contacts = _room_for_contacts(_no_contact())
    search = _Search(pair, 1 << k, math.inf, 1, along(low, minus(high, low), 0.5), radius)
    found = _search(query, reference(search), contacts)
    return with_other(pair, contacts[0].other) if found else pair


@inlined
def _no_contact() -> _Contact:
    return _Contact(0, 0, math.inf, NO_PULL, NO_PULL, 0.0)


@outlined
def _search(query: Reference, search: Reference, contacts: Pointer) -> int:
    """Fill `contacts`, about the nearest first, and return their number.

    For a sphere that holds several parts, it only says whether any may have a contact.
    """
    world = query.world
    node, tree = world.robot.nodes[search.pair.node], world.trees[search.pair.level]
    waiting = _room_for_entries(_Entry(0.0, 0.0, 0, 0))  # sorted, with the next one last
    top = _offer(query, search, ROOT, -math.inf, waiting, 0, 0)
    count = fruitless = 0
    portion = query.allowance // (_MOST_CONTACTS + 2)  # of the work, for each contact
    haste = query.allowance - portion
    for _ in range(_MOST_VISITS):
        if not top or count == search.wanted or query.allowance < 0:
            break
        query.allowance -= 1
        top -= 1
        _, gap, other, is_measured = waiting[top]
        pair = with_other(search.pair, other)
        low, high = obstacle_bounds(query, pair)
        size = norm(minus(high, low))
        is_small = other >= 0 or size < 2 * node.radius
        if node.skip > pair.node + 1 and is_small:
            return 1
        if count and _is_covered(query, pair, low, high, contacts, count):
            continue
        fruitless += 1
        dives = fruitless > _PATIENCE or query.allowance < haste
        bottom = top if dives else 0  # of the part of the queue that is sorted
        if other >= 0 or (node.hull >= 0 and is_small and not is_measured):
            contact = _measure(query, search, pair, low, high)
            if not contact.gap <= search.limit:
                continue
            gap = max(gap, contact.gap) if contact.offset < math.inf else gap
            entry = _entry(world, gap, other, size, 1)
            if top > bottom and entry.priority > waiting[top - 1].priority and not is_measured:
                top = _insert(entry, waiting, bottom, top)
                continue
            if other >= 0:
                contacts[count] = contact
                count += 1
                fruitless, haste = 0, query.allowance - portion
                continue
        first, primitives = int(tree.nodes[~other, FIRST]), int(tree.nodes[~other, COUNT])
        floor = gap if gap > 0 else -math.inf  # a depth is an estimate, and no bound
        for child in range(first, first + (primitives or 2)):
            if not primitives:
                top = _offer(query, search, ~child, floor, waiting, bottom, top)
            elif tree.alive[child] and not is_exempt(world, with_other(pair, child)):
                top = _offer(query, search, child, floor, waiting, bottom, top)
    return count


@inlined
def _distance_bounds(query: Reference, pair: Pair, low: Vector, high: Vector) -> Lanes:
    """At most the distance from the core of a pair's node to a box."""
    node = query.world.robot.nodes[pair.node]
    if node.solid >= 0:
        return solid_to_bounds(query, pair.frame, pair.node, low, high)
    center = carried(query.poses.middle[pair.frame], center_of(node))
    return root(square_to_bounds(low, high, center))


@inlined
def _distance_from(point: Vector, low: Vector, high: Vector) -> float:
    x = max(low[0] - point[0], point[0] - high[0], 0.0)
    y = max(low[1] - point[1], point[1] - high[1], 0.0)
    z = max(low[2] - point[2], point[2] - high[2], 0.0)
    return norm((x, y, z))


@outlined
def _offer(
    query: Reference,
    search: Reference,
    other: int,
    floor: float,
    waiting: Pointer,
    bottom: int,
    top: int,
) -> int:
    """Queue a node or a primitive, if it may be near enough. Its gap is at least `floor`."""
    world, pair = query.world, with_other(search.pair, other)
    low, high = obstacle_bounds(query, pair)
    if search.radius < math.inf and _distance_from(search.about, low, high) > search.radius:
        return top
    distance = least(only(search.lanes, _distance_bounds(query, pair, low, high)))
    gap = max(distance - part_rounding(world, pair.node) - world.clearance, floor)
    if not gap <= search.limit:
        return top
    return _insert(_entry(world, gap, other, norm(minus(high, low)), 0), waiting, bottom, top)


@inlined
def _entry(world: Reference, gap: float, other: int, size: float, is_measured: int) -> _Entry:
    """Smaller nodes go first among those that are about as near, as along a parallel face."""
    delay = min(_SLACK * size, _SLACK * abs(gap) + _LEAST_SLACK * world.noise)
    return _Entry(gap + delay if other < 0 else gap, gap, other, is_measured)


@inlined
def _insert(entry: _Entry, waiting: Pointer, bottom: int, top: int) -> int:
    place = top
    while place > bottom and waiting[place - 1].priority < entry.priority:
        waiting[place] = waiting[place - 1]
        place -= 1
    waiting[place] = entry
    return top + 1


@inlined
def _measure(
    query: Reference, search: Reference, pair: Pair, low: Vector, high: Vector
) -> _Contact:
    """The contact of a pair in its nearest lane. If their cores overlap, its offset is infinite."""
    world = query.world
    node, touching = world.robot.nodes[pair.node], touching_distance(world, pair)
    bounds, limits = _distance_bounds(query, pair, low, high), spread(search.limit + touching)
    lanes = search.lanes & at_most(bounds, limits)
    if not lanes:
        return _no_contact()
    if node.solid >= 0:
        _, k, found = approach(query, pair, lanes, bounds, limits, NO_PULL)
        distance, normal, point, _ = found
    else:
        if frame_row(world, pair) >= 0:
            bounds = sphere_distances(query, pair, lanes)
        k = lowest_lane(bounds, lanes)
        point = vector_in_lane(carried(query.poses.middle[pair.frame], center_of(node)), k)
        distance, normal = from_obstacle(query, pair, point)
    point = along(point, normal, obstacle_rounding(world, pair)[0] - distance)
    offset = dot(point, normal) if distance > world.noise else math.inf
    return _Contact(pair.other, k, distance - touching, point, normal, offset)


@inlined
def _is_covered(
    query: Reference, pair: Pair, low: Vector, high: Vector, contacts: Pointer, count: int
) -> bool:
    """Whether the plane of a contact stands for a node or a primitive, whose box is given.

    A plane serves a sphere everywhere. A solid can touch it in several places, so there it serves
    only nearby. Nothing that is left is much nearer than the contact, so a box that is small
    beside the part, or beside its distance from the contact, is judged by its middle.
    """
    world = query.world
    node = world.robot.nodes[pair.node]
    nearby = math.inf
    if node.solid >= 0:
        is_convex = node.hull < 0 or world.robot.hulls[node.hull].children <= 1
        nearby = node.radius if is_convex else node.radius / 2
    size = norm(minus(high, low))
    if size > nearby:
        return False
    middle = along(low, minus(high, low), 0.5)
    for k in range(count):
        _, _, _, point, normal, offset = contacts[k]
        apart = norm(minus(middle, point))
        if apart > nearby:
            continue
        if size <= max(apart, node.radius / 2):
            height, room_above = dot(middle, normal), _ROUGHNESS * max(apart, size)
        else:
            geometry = reference(geometry_of(world, pair))
            highest = support(geometry, pointer(obstacle_core(query, pair)), normal)
            rounding, bulk = obstacle_rounding(world, pair)
            height, room_above = dot(highest, normal) + rounding + bulk, world.noise
        if height <= offset + room_above:
            return True
    return False
