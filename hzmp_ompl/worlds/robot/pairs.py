"""The close look at one pair, once the culling has left it."""

import math

from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.worlds.robot.bounds import center_of
from hzmp_ompl.worlds.robot.cores import from_obstacle, is_exempt, touching_distance
from hzmp_ompl.worlds.robot.distance import NO_PULL, approach
from hzmp_ompl.worlds.robot.lanes import (
    Lanes,
    at_most,
    lane,
    lowest_bit,
    lowest_lane,
    root,
    spread,
    with_lane,
)
from hzmp_ompl.worlds.robot.outlined import outlined
from hzmp_ompl.worlds.robot.pads import padded, tighten, within
from hzmp_ompl.worlds.robot.query import CELLS, ITSELF, NEAREST, Pair
from hzmp_ompl.worlds.robot.shortlist import enter
from hzmp_ompl.worlds.robot.stack import Reference
from hzmp_ompl.worlds.robot.transforms import carried, vector_in_lane


@outlined
def unclear_lanes(
    query: Reference, pair: Pair, square: Lanes, exact: bool, pad: Reference, lanes: int
) -> int:
    """Which of some lanes a pair keeps from being clear.

    `square` is the squared distance of their cores if `exact`, and else at most that. A sweep for
    the `NEAREST` loses no lanes: it puts the pair on its shortlist.
    """
    world = query.world
    touching = touching_distance(world, pair)
    near = within(square, padded(pad, touching)) & lanes
    if not near or (pair.level != ITSELF and pair.other >= 0 and is_exempt(world, pair)):
        return 0
    distances = square  # which is least in the same lane
    if not exact:
        near, distances = _measured(query, pair, root(square), touching, pad, near)
    if not near or query.mode != NEAREST:
        return near
    k = lowest_lane(distances, near)
    distance = math.sqrt(lane(square, k)) if exact else lane(distances, k)
    enter(query.shortlist, pair, lane(query.times, k), (distance - touching) / pad.lever)
    tighten(query, pad)
    return 0


@inlined
def _measured(
    query: Reference, pair: Pair, bounds: Lanes, touching: float, pad: Reference, lanes: int
) -> tuple[int, Lanes]:
    """The lanes in which a pair is truly near, and distances of which the least is right."""
    limits = padded(pad, touching)
    if pair.level != ITSELF and query.world.robot.nodes[pair.node].solid < 0:
        distances = sphere_distances(query, pair, lanes)
        return lanes & at_most(distances, limits), distances
    if query.mode == CELLS:  # planes prove whole cells, and these bounds only their middles
        bounds, limits = spread(-math.inf), pad.bend + touching
    near, k, found = approach(query, pair, lanes, bounds, limits, NO_PULL)
    return near, with_lane(spread(math.inf), k, found.distance)


@outlined
def sphere_distances(query: Reference, pair: Pair, lanes: int) -> Lanes:
    """The signed distances from a pair's primitive to the centre of its sphere, in some lanes."""
    leaf = query.world.robot.nodes[pair.node]
    center = carried(query.poses.middle[pair.frame], center_of(leaf))
    distances = spread(math.inf)
    while lanes:
        k = lowest_bit(lanes)
        lanes &= lanes - 1
        distance = from_obstacle(query, pair, vector_in_lane(center, k))[0]
        distances = with_lane(distances, k, distance)
    return distances
