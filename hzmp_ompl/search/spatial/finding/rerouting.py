"""Looking for other routes than the best path's: for the whole query, or for a stretch of it.

Tightening finds the cheapest path of one route, and never leaves that route. So the tries here are
varied, and cheap: most of them come to nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.spatial.candidates import NEARLY_TAUT, RANKING, adopt, compete
from hzmp_ompl.search.spatial.finding.first_path import LONGEST_EDGE
from hzmp_ompl.search.spatial.finding.rrt_connect import MANY_AXES, Growth, RRTConnect
from hzmp_ompl.search.spatial.finding.steered_shortcuts import straightened
from hzmp_ompl.search.spatial.goals import draw_goals
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.search.spatial.shortening.mending import Detour, mend
from hzmp_ompl.search.spatial.shortening.shortcuts import Shortcuts, shortcut
from hzmp_ompl.search.spatial.shortening.stretches import random_cut, spliced
from hzmp_ompl.search.spatial.shortening.tightening import COARSEST, Tightening
from hzmp_ompl.worlds.metric import settled, unwrapped

_ROUTE_WORK = 50_000  # of the Python that one try takes
_ONE_GOAL = 0.7  # of the whole routes aim for one goal only; else the easiest would always win
_SHORTCUTS = 8  # for each waypoint of a route, where checks are cheap
_MOST_SHORTCUTS = 48

# Some routes are the straight line, bent round what blocks it. That finds narrow gaps.
_BENT_LINES = 0.25
_NEAREST_BEND = 1 / 256  # of the route to beat
_FARTHEST_BEND = 1 / 2
_BEND_STEPS = 0.006, 0.3  # the least and the most by which the distance grows from try to try

# The others come from trees.
_LONGEST_EDGE = 1 / 4  # of the route to beat
_SHORTEST_EDGE = 0.3  # of the longest
_SPREAD = 2.0  # times the route to beat: how far from the straight line the targets lie
_LOOSEST_BOUND = 0.2  # above the cost to beat, for the ellipsotope: a tree's path is far from taut
_UNBOUNDED = 0.5  # of the trees grow freely; the ellipsotope's targets seldom lead out of a shelf
_TARGETS = 256  # in a slice, at most
_MOST_PATIENCE = 20  # times the least; twice the least is usual


class _Effort(NamedTuple):
    """Where the tries go.

    Attributes:
        whole: The least fraction that are for the whole query. It is more if the bound is far off.
        patience: The least work of trees on one, in times the work that the first route took.
    """

    whole: float
    patience: float


_AMONG_FEW_AXES = _Effort(whole=0.5, patience=1.0)
_AMONG_MANY_AXES = _Effort(whole=0.8, patience=3.0)  # an arm's other routes share only the ends


def _effort(planning: Planning) -> _Effort:
    return _AMONG_MANY_AXES if planning.space.size >= MANY_AXES else _AMONG_FEW_AXES


def reroute(planning: Planning) -> Job[None]:
    """For a query that has a path. It never ends."""
    best = planning.best
    while True:
        yield _ROUTE_WORK
        yield from draw_goals(planning)
        assert best.path is not None
        is_straight = len(best.path) == 2
        chance = max(_effort(planning).whole, 1 - best.bound / best.cost)
        if is_straight or planning.random.random() < chance:
            yield from _reroute_whole(planning, best.path)
        else:
            yield from _reroute_stretch(planning, best.path)


def _reroute_whole(planning: Planning, best: Floats) -> Job[None]:
    random = planning.random
    goals = planning.goals
    goals = goals[planning.bounds(planning.starts, goals).min(axis=0) < planning.best.cost]
    if not len(goals):
        goals = best[-1:]
    if len(goals) > 1 and random.random() < _ONE_GOAL:
        goals = goals[random.integers(len(goals), size=1)]
    route = yield from _other_route(planning, planning.starts, goals, best)
    if route is not None and len(route) == 2:
        yield from adopt(planning, route)
    elif route is not None:
        yield from compete(planning, route, COARSEST)


def _reroute_stretch(planning: Planning, best: Floats) -> Job[None]:
    table = planning.space.table
    parts = random_cut(unwrapped(table, best), planning.random)
    before, stretch, after = (settled(table, part.copy()) for part in parts)
    cost = planning.cost(stretch)
    if planning.bounds(stretch[:1], stretch[-1:])[0, 0] >= cost * (1 - RANKING):
        return
    route = yield from _other_route(planning, stretch[:1], stretch[-1:], stretch)
    if route is None:
        return
    taut = Tightening(planning, route, COARSEST, whole=False)
    while taut.cost >= cost:
        yield from taut.round()
        if taut.least_expected > cost or taut.tolerance < RANKING:
            return
    yield from adopt(planning, spliced([before, taut.path, after]), NEARLY_TAUT)


def _other_route(
    planning: Planning, starts: Floats, goals: Floats, rival: Floats
) -> Job[Floats | None]:
    """Return a route, with shortcuts taken, that may come to beat a path between the same ends."""
    world = planning.world
    can_bend = planning.space.size > 1 and planning.problem.guide is None
    if planning.random.random() < _BENT_LINES and can_bend:
        route = yield from _bent_line(planning, starts, goals, rival)
    else:
        route = yield from _route_of_trees(planning, starts, goals, rival)
    if route is None:
        return None
    route = yield from straightened(planning, route)
    tries = min(_SHORTCUTS * len(route), _MOST_SHORTCUTS) if world.measures else 0
    return (yield from shortcut(world, route, Shortcuts(tries), planning.next_seed()))


def _bent_line(
    planning: Planning, starts: Floats, goals: Floats, rival: Floats
) -> Job[Floats | None]:
    random = planning.random
    length = planning.space.relative_length(rival)
    line = np.array([ends[random.integers(len(ends))] for ends in (starts, goals)])
    growth = 1 + _log_uniform(random, *_BEND_STEPS)
    detour = Detour(_NEAREST_BEND * length, _FARTHEST_BEND * length, growth)
    return mend(planning.world, line, False, detour, planning.next_seed())


def _route_of_trees(
    planning: Planning, starts: Floats, goals: Floats, rival: Floats
) -> Job[Floats | None]:
    """Return the route of two new trees, if a random effort finds one."""
    random = planning.random
    sampling = planning.sampling
    length = planning.space.relative_length(rival)
    bound = planning.cost(rival) * (1 + _LOOSEST_BOUND * random.random() ** 2)
    if planning.world.measures and random.random() < _UNBOUNDED:
        bound = math.inf
    growth = Growth(
        edge=min(LONGEST_EDGE, _LONGEST_EDGE * length) * _log_uniform(random, _SHORTEST_EDGE, 1.0),
        spread=min(_SPREAD * length, 1.0),
        bound=bound,
        longest=sampling.range,
        goal_bias=sampling.goal_bias,
    )
    trees = RRTConnect(planning.world, starts, sampling.sample, planning.problem.guide)
    patience = _effort(planning).patience / (1 / _MOST_PATIENCE + random.random())
    for _ in range(int(patience * planning.tree_slices) + 1):
        route = yield from trees.grow(goals, growth, _TARGETS, planning.next_seed())
        if route is not None:
            return route
    return None


def _log_uniform(random: np.random.Generator, least: float, most: float) -> float:
    return float(most * (least / most) ** random.random())
