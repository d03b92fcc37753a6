"""The first path of a query, from trees; and the nearest approach, if there is none."""

import itertools
import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.spatial.finding.rrt_connect import MANY_AXES, Growth, RRTConnect
from hzmp_ompl.search.spatial.goals import draw_goals
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.search.spatial.shortening.mending import Detour, mend
from hzmp_ompl.search.spatial.shortening.shortcuts import Shortcuts, shortcut
from hzmp_ompl.worlds.metric import settled
from hzmp_ompl.worlds.world import blocked_fractions

LONGEST_EDGE = 0.06
"""A relative length. On arms, half and twice this both took longer."""

_MOST_NODES = 30_000  # of two trees, past which scanning them costs more than new ones
_MOST_DOUBLINGS = 4  # of that, as one pair of trees after another fails
_TARGETS = 1024  # in a slice, at most
_SLICES_AN_EDGE = 8  # before another length of edge is tried
_SLICES_A_SWEEP = 16  # from targets near the straight line to uniform ones, and then again
_EDGE_SCALES = 2  # times the query's scale: the longest edge, so a small query takes small steps
_SPREAD_SCALES = 8  # times that scale: how far targets stray, which leaves room for a detour
_NARROWEST_DETOUR = 1 / 512  # of that scale, for a route that only grazes an obstacle
_WIDEST_DETOUR = 1 / 8  # of it; a route that needs more is given up for new trees
_ROUGH_GAIN = 0.03  # of the cost: shortcuts that gain less save fewer calls than they take
_ROUGH_SHORTCUTS = Shortcuts(tries=16)  # half or twice as many did as well
_APPROACH_STEPS = 64  # from the nearest node toward the goal
_APPROACH_DETOUR = Detour(1e-3, 0.05)


def find_first_path(planning: Planning) -> Job[None]:
    """Grow trees until the query has a path, whoever finds it."""
    world = planning.world
    certify = False
    for attempt in itertools.count():
        most_nodes = _MOST_NODES << min(attempt, _MOST_DOUBLINGS)
        route = yield from _grow_trees(planning, most_nodes, certify)
        if planning.best.path is not None:
            return
        if route is not None:
            planning.is_checking_first_path = True
            path = yield from _certified(planning, route)
            planning.is_checking_first_path = False
            if path is not None:
                planning.accept(path)
                return
            world.stepped_over()
            certify = attempt > 0 or world.measures


def _grow_trees(planning: Planning, most_nodes: int, certify: bool) -> Job[Floats | None]:
    """Return the route of a new pair of trees; None if they get too large, or are not needed."""
    sampling = planning.sampling
    trees = RRTConnect(planning.world, planning.starts, sampling.sample, planning.problem.guide)
    planning.trees = trees
    for slices in itertools.count():
        if slices or not len(planning.goals):
            yield from draw_goals(planning)
        if planning.best.path is not None or sum(trees.sizes) >= most_nodes:
            break
        scale = planning.scale * 2 ** (slices % _SLICES_A_SWEEP)  # a small query is tried nearby
        growth = Growth(
            edge=min(LONGEST_EDGE, _EDGE_SCALES * scale) * _shortening(slices),
            spread=min(1.0, _SPREAD_SCALES * scale),
            certify=certify,
            longest=sampling.range,
            goal_bias=sampling.goal_bias,
        )
        planning.tree_slices = 0.5 + slices / 4
        route = yield from trees.grow(planning.goals, growth, _TARGETS, planning.next_seed())
        if route is not None:
            return route
    return None


def _shortening(slices: int) -> float:
    """Mostly 1, and ever more rarely less, for an end in a tight place: the ruler sequence."""
    period = slices // _SLICES_AN_EDGE
    largest_power_of_two_in_it = period & -period
    return 1 / math.sqrt(largest_power_of_two_in_it or 1)


def _certified(planning: Planning, route: Floats) -> Job[Floats | None]:
    """Return a route that has passed the strict check, with repairs; or None."""
    world = planning.world
    path = yield from shortcut(world, route, Shortcuts(certify=world.measures))
    path = yield from planning.ended_early(path)
    if not world.measures and planning.space.size >= MANY_AXES:  # a shorter path takes fewer calls
        cost = math.inf
        while (shorter := planning.cost(path)) < cost * (1 - _ROUGH_GAIN):
            cost = shorter
            path = yield from shortcut(world, path, _ROUGH_SHORTCUTS, planning.next_seed())
    detour = Detour(_NARROWEST_DETOUR * planning.scale, _WIDEST_DETOUR * planning.scale)
    return (yield from mend(world, path, True, detour, planning.next_seed()))


def nearest_approach(planning: Planning, goals: Floats) -> Job[Floats | None]:
    """Return a free path from a start that ends as near to the goals as the trees have come."""
    world = planning.world
    space = planning.space
    if planning.trees is None or not planning.trees.sizes[0]:
        return None
    path = yield from shortcut(world, planning.trees.branch_toward(goals), Shortcuts())
    ray = np.array([path[-1], goals[space.costs(goals, path[-1:]).argmin()]])
    states = space.at(ray, np.linspace(0, 1, _APPROACH_STEPS + 1))
    blocked = (yield from world.run(blocked_fractions, states[:-1], states[1:], False)) <= 1
    path = np.vstack([path, states[np.append(blocked, True).argmax()]])
    while len(path) > 1:
        mended = yield from mend(world, path, True, _APPROACH_DETOUR, 0)
        if mended is not None:
            return settled(space.table, mended)
        path = path[:-1]
    return None
