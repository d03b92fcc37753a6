"""The finders of a checker in space-time: swerves, trees, hurries and shortcuts."""

import itertools
import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.spatial.driver import AnytimeSearch, Finder, take_turns
from hzmp_ompl.search.spatial.incumbent import Incumbent
from hzmp_ompl.search.timed.sampled.following import follow
from hzmp_ompl.search.timed.sampled.query import DRAW_WORK, Checked, SampledQuery
from hzmp_ompl.search.timed.sampled.shortcuts import shortcut
from hzmp_ompl.search.timed.sampled.swerves import swerve
from hzmp_ompl.search.timed.sampled.trees import connect

_HURRIES = 3  # failures to follow a route more quickly, after which it is checked as it is
_LONGEST_DETOUR = 1.5  # times the best cost: the horizon of trees that look for another route
_PRICE_RISE = 0.5
_HURRY_PRICE = 0.3  # while it gains at all, it gains several times as much a call as shortcuts


class _Best(Incumbent):
    """The incumbent, with its grazes."""

    checked: Checked | None = None

    @property
    def most_grazes(self) -> float:
        """A better path may not have more."""
        return math.inf if self.checked is None else len(self.checked.grazes)

    def take(self, query: SampledQuery, checked: Checked | None) -> None:
        if checked is not None and query.cost(checked.path) <= self.cost:
            self.checked = checked
            self.offer(checked.path, query.cost(checked.path))


class _Luck:
    """The price of a finder's work, which rises with each failure in a row."""

    def __init__(self, least: float) -> None:
        self._least = least
        self._failures = 0

    def note(self, has_gained: bool) -> None:
        self._failures = 0 if has_gained else self._failures + 1

    def price(self) -> float:
        return self._least * (1 + _PRICE_RISE * self._failures)


def sampled_search(query: SampledQuery) -> AnytimeSearch:
    """It proves nothing but the time that the straight line takes."""
    best = _Best()
    in_time = query.earliest <= query.last_time
    best.raise_bound(query.earliest - query.first_time if in_time else math.inf)

    def run() -> Job[None]:
        for start, goal in itertools.product(query.starts, query.goals if in_time else ()):
            line = _straight(query, start, goal)
            if query.cost(line) < best.cost and (yield from query.seems_free(line)):
                best.take(query, (yield from query.strictly_checked(line, math.inf)))
        swerves = _Luck(1.0)
        hurries = _Luck(_HURRY_PRICE)
        finders = [
            Finder(_swerves(query, best, swerves), 0.0, swerves.price),
            Finder(_trees(query, best), 0.0, lambda: _tree_price(best)),
            Finder(_hurries(query, best, hurries), math.inf, hurries.price),
            Finder(_shortcuts(query, best), math.inf),
        ]
        yield from take_turns(best, finders)

    for start in query.starts:
        if (query.goals == start[:-1]).all(axis=1).any():
            best.take(query, Checked(start[None], []))
    return AnytimeSearch(best, run())


def _straight(query: SampledQuery, start: Floats, goal: Floats) -> Floats:
    return np.array([start, query.reached(start, goal)])


def _tree_price(best: _Best) -> float:
    """Other routes seldom win, and the more seldom the nearer the best path is to the bound."""
    return 1.0 if best.path is None else best.cost / (best.cost - best.bound + 1e-300)


def _trees(query: SampledQuery, best: _Best) -> Job[None]:
    fineness = 1
    while True:
        latest = min(query.first_time + _LONGEST_DETOUR * best.cost, query.last_time)
        route = yield from connect(query, latest, fineness)
        if route is not None:
            yield from _adopt(query, best, route)
        if best.path is None:  # the route has stepped over something
            fineness = min(2 * fineness, query.checker.check_factor)


def _swerves(query: SampledQuery, best: _Best, luck: _Luck) -> Job[None]:
    while True:
        start = query.starts[query.random.integers(len(query.starts))]
        goal = query.goals[query.random.integers(len(query.goals))]
        found = yield from swerve(query, start, goal, lambda: best.cost, best.most_grazes)
        best.take(query, found)
        luck.note(found is not None)
        yield DRAW_WORK


def _hurries(query: SampledQuery, best: _Best, luck: _Luck) -> Job[None]:
    """Follow the best path again."""
    while True:
        path = best.path
        assert path is not None
        cost = best.cost
        route = yield from follow(query, path[0], path[:, :-1], cost)
        if route is not None:
            yield from _offer(query, best, route)
        luck.note(best.cost < cost)
        yield DRAW_WORK


def _adopt(query: SampledQuery, best: _Best, route: Floats) -> Job[None]:
    """Offer a route of the trees, and then the quickest way found of following it."""
    if best.path is None:
        yield from _offer(query, best, route)
    failures = 0
    while failures < _HURRIES:
        quicker = yield from follow(query, route[0], route[:, :-1], query.cost(route))
        failures += quicker is None
        if quicker is not None:
            route = quicker
            yield from _offer(query, best, route)


def _offer(query: SampledQuery, best: _Best, route: Floats) -> Job[None]:
    if query.cost(route) < best.cost:
        best.take(query, (yield from query.strictly_checked(route, best.most_grazes)))


def _shortcuts(query: SampledQuery, best: _Best) -> Job[None]:
    while True:
        assert best.checked is not None
        best.take(query, (yield from shortcut(query, best.checked)))
