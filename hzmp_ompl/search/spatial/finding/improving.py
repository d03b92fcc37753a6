"""Once there is a path: pull it ever tauter, and look for other routes inside its ellipsotope."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.spatial.candidates import DECIDED, adopt, compete, mend_route
from hzmp_ompl.search.spatial.driver import Finder, take_turns
from hzmp_ompl.search.spatial.finding.first_path import LONGEST_EDGE, find_first_path
from hzmp_ompl.search.spatial.finding.rrt_connect import MANY_AXES, Growth, RRTConnect
from hzmp_ompl.search.spatial.goals import add_goals, draw_goals
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.search.spatial.shortening.mending import Detour, mend
from hzmp_ompl.search.spatial.shortening.shortcuts import Shortcuts, shortcut
from hzmp_ompl.search.spatial.shortening.stretches import random_cut, spliced
from hzmp_ompl.search.spatial.shortening.tightening import COARSEST, Tightening
from hzmp_ompl.worlds.metric import settled, unwrapped

_CHECKING_PRICE = 0.1  # so near to a first path, other finders had better wait
_TURN_WORK = 2000  # of the Python that one turn of polishing takes
_ROUTE_WORK = 50_000  # and that one other route takes
_IDLE_SLICES = 100  # of other work, before the best path is tightened anew
_ONE_GOAL = 0.7  # of those aim for one goal only; else the easiest would always win
_BENT_LINES = 0.25  # of the routes are the straight line, mended; this finds narrow gaps
_SHORTEST_EDGE = 0.3  # of the longest
_LOOSEST_BOUND = 1.2  # times the cost to beat: a tree's path is far from taut
_UNBOUNDED = 0.5  # of the trees grow freely; the ellipsotope's targets seldom lead out of a shelf
_FIRST_ROUNDS = 8  # most paths are nearly taut by then, and the rest may be on a far route
_TARGETS = 256  # in a slice, at most
_MOST_PATIENCE = 20  # times the least, on one route
_FIRST_SHORTCUTS = Shortcuts(
    tries=32, certify=True
)  # they gain as much as a round, in half its time
_SHORTCUTS = 8  # for each waypoint of a route, where checks are cheap


class _Exploring(NamedTuple):
    """How other routes are sought.

    Attributes:
        whole: The least fraction that are for the whole query, and not for a stretch of its path.
        patience: The least work of trees on one, in times the work that the first route took.
    """

    whole: float
    patience: float


_AMONG_FEW_AXES = _Exploring(whole=0.5, patience=1.0)
_AMONG_MANY_AXES = _Exploring(whole=0.8, patience=3.0)  # an arm's other routes share only the ends


def _exploring(planning: Planning) -> _Exploring:
    return _AMONG_MANY_AXES if planning.space.size >= MANY_AXES else _AMONG_FEW_AXES


def tree_finder(planning: Planning, delay: float = 0.0) -> Finder:
    """Finds a first path, and then other routes for it and for its stretches, for ever."""

    def price() -> float:
        return _CHECKING_PRICE if planning.is_checking_first_path else 1.0

    return Finder(_find(planning), delay, price)


def _find(planning: Planning) -> Job[None]:
    if not len(planning.goals):
        yield from add_goals(planning, planning.goal.points)
    if planning.best.path is None:
        if not len(planning.goals) and planning.goal.sample is None:
            return
        yield from find_first_path(planning)
        yield 0
    if planning.leader is None:
        assert planning.best.path is not None
        path = planning.best.path
        if planning.world.measures:
            yield from _begin_tightening(planning, path)
        else:
            yield from compete(planning, path, COARSEST)
    polisher = _Polisher(planning)
    finders = [Finder(polisher.polish(), price=polisher.price), Finder(_explore(planning))]
    yield from take_turns(planning.best, finders)


def _begin_tightening(planning: Planning, path: Floats) -> Job[None]:
    """Make the first path the leader, and give it some rounds before other routes take turns."""
    path = yield from shortcut(planning.world, path, _FIRST_SHORTCUTS, planning.next_seed())
    yield from mend_route(planning, path, COARSEST)
    taut = planning.leader = Tightening(planning, path, max(COARSEST, planning.tolerance), True)
    for _ in range(_FIRST_ROUNDS):
        if taut.free and taut.cost and taut.tolerance >= planning.tolerance:
            yield from taut.round()


class _Polisher:
    """Takes the best path through its last stages; later again, as that may free it of a snag."""

    def __init__(self, planning: Planning) -> None:
        self._planning = planning
        self._idle_turns = 0

    def price(self) -> float:
        """An idle turn counts as a whole slice, and so leaves one to the others."""
        return SLICE / _TURN_WORK if self._idle_turns else 1.0

    def polish(self) -> Job[None]:
        planning = self._planning
        best = planning.best
        polished = None
        while True:
            taut = planning.leader
            if taut and taut.free and taut.tolerance >= planning.tolerance and taut.cost:
                self._idle_turns = 0
                yield from taut.round()
                polished = best.path
                if taut.least_expected > best.cost and planning.leader is taut:
                    planning.leader = polished = None
            elif best.path is not polished or self._idle_turns > _IDLE_SLICES:
                assert best.path is not None
                tolerance = 4 * DECIDED if self._idle_turns else DECIDED
                polished = best.path
                planning.leader = Tightening(
                    planning, polished, max(tolerance, planning.tolerance), True
                )
            else:
                self._idle_turns += 1
            yield _TURN_WORK


def _explore(planning: Planning) -> Job[None]:
    best = planning.best
    while True:
        yield _ROUTE_WORK
        yield from draw_goals(planning)
        assert best.path is not None
        chance = max(_exploring(planning).whole, 1 - best.bound / best.cost)
        if len(best.path) < 3 or planning.random.random() < chance:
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
    if planning.bounds(stretch[:1], stretch[-1:])[0, 0] > cost * (1 - DECIDED):
        return
    route = yield from _other_route(planning, stretch[:1], stretch[-1:], stretch)
    if route is None:
        return
    taut = Tightening(planning, route, COARSEST, whole=False)
    while taut.cost >= cost:
        yield from taut.round()
        if taut.least_expected > cost or taut.tolerance < DECIDED:
            return
    yield from adopt(planning, spliced([before, taut.path, after]), COARSEST / 4)


def _other_route(
    planning: Planning, starts: Floats, goals: Floats, rival: Floats
) -> Job[Floats | None]:
    """Return a route, with shortcuts taken, that may come to beat a path between the same ends."""
    world = planning.world
    random = planning.random
    length = planning.space.span(rival)
    if random.random() < _BENT_LINES and planning.space.size > 1:
        line = np.array([ends[random.integers(len(ends))] for ends in (starts, goals)])
        thoroughness = 0.02 ** random.random()
        detour = Detour(length / 256, length / 2, growth=1 + 0.3 * thoroughness)
        route = yield from mend(world, line, False, detour, planning.next_seed())
    else:
        route = yield from _informed_route(planning, starts, goals, planning.cost(rival), length)
    if route is None:
        return None
    tries = _SHORTCUTS * min(len(route), 6) if world.measures else 0
    return (yield from shortcut(world, route, Shortcuts(tries), planning.next_seed()))


def _informed_route(
    planning: Planning, starts: Floats, goals: Floats, cost: float, length: float
) -> Job[Floats | None]:
    """Return the route of trees in the ellipsotope of a cost, if a random effort finds one."""
    random = planning.random
    sampling = planning.sampling
    trees = RRTConnect(planning.world, starts, sampling.sample)
    bound = cost * (1 + (_LOOSEST_BOUND - 1) * random.random() ** 2)
    if planning.world.measures and random.random() < _UNBOUNDED:
        bound = math.inf
    growth = Growth(
        edge=min(LONGEST_EDGE, length / 4) * _SHORTEST_EDGE ** random.random(),
        spread=min(2 * length, 1.0),
        bound=bound,
        longest=sampling.range,
        goal_bias=sampling.goal_bias,
    )
    patience = _exploring(planning).patience / (
        1 / _MOST_PATIENCE + random.random()
    )  # it has a long tail
    for _ in range(int(patience * planning.tree_slices) + 1):
        route = yield from trees.grow(goals, growth, _TARGETS, planning.next_seed())
        if route is not None:
            return route
    return None
