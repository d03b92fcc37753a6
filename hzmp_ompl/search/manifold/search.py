"""One query on a manifold: trees find routes, shortcuts shorten them, and the best is offered."""

import itertools
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import WAITING, Job
from hzmp_ompl.search.base import path_length
from hzmp_ompl.search.manifold.manifold import STATE_WORK, Manifold, arc, gap, land
from hzmp_ompl.search.manifold.routes import Route
from hzmp_ompl.search.manifold.trees import Trees
from hzmp_ompl.search.spatial.driver import AnytimeSearch, Finder, take_turns
from hzmp_ompl.search.spatial.incumbent import Incumbent

_SPACING = 0.01  # of the space's extent, between the states of a quick check; as OMPL's default
_PAUSE = 1e-3  # seconds, after which a step lets the termination condition be asked
_BATCH = 1 / 2  # shortcuts for each state of a route, between two looks at what they gain
_LEAST_BATCH = 24
_FIRST_GAIN = 0.1  # of a batch; once it gains less, a first route gets its strict check
_WORTH_CHECKING = 0.3  # of the gain that awaits the strict check: it does, if a batch adds less
_LEAST_GAIN = 1e-4  # of the cost, for a path to be offered
_LATER_BATCHES = 4  # times the last one's gain: about what all later ones will
_GOAL_DRAWS = 16  # edges, for each new sample of the goal
_MOST_NODES = 50_000  # of two trees, after which new ones are quicker
_PATIENCE = 4  # times the edges of the first trees, that later ones get
_STRETCH_PATIENCE = 0.25  # the same, for a stretch
_WHOLE_ROUTES = 4  # one try in so many is for the whole query
_STRETCHES = 8  # random ones, of which the most roundabout is tried
_PAR_GAIN = 4e-3  # of a batch, at which polishing gets as much time as seeking other routes
_PRICE_RANGE = 4.0  # and either gets at most so many times the other's


class ManifoldGoal(NamedTuple):
    """Some valid `states`; and if there are more, a test, and perhaps a sampler."""

    states: list[Floats]
    contains: Callable[[Floats], bool] | None = None
    sample: Callable[[], Floats | None] | None = None


def manifold_search(
    manifold: Manifold, starts: list[Floats], goal: ManifoldGoal, seed: int
) -> AnytimeSearch:
    """The search from valid starts."""
    query = _Query(manifold, starts, goal, seed)
    if goal.contains is None:
        query.best.raise_bound(min(gap(a, b) for a in starts for b in goal.states))
    return AnytimeSearch(query.best, _pausing(query.run()))


def _pausing(job: Job[None]) -> Job[None]:
    """The same job, which also waits now and then, since the user's code may be slow."""
    until = time.perf_counter() + _PAUSE
    for work in job:
        yield work
        if time.perf_counter() > until:
            yield WAITING
            until = time.perf_counter() + _PAUSE


class _Query:
    def __init__(
        self, manifold: Manifold, starts: list[Floats], goal: ManifoldGoal, seed: int
    ) -> None:
        self.best = Incumbent()
        self._manifold = manifold
        self._starts = starts
        self._goal = goal
        self._random = np.random.default_rng(seed)
        self._spacing = max(_SPACING * manifold.extent, manifold.step)
        self._edges = 0  # that trees have tried
        self._polishing_price = 1 / _PRICE_RANGE
        self._leader: Route
        self._checked_cost = math.inf  # of the leader, at its last strict check

    def run(self) -> Job[None]:
        yield from self._find_first()
        polisher = Finder(self._polish(), price=lambda: self._polishing_price)
        yield from take_turns(self.best, [polisher, Finder(self._reroute(self._edges))])

    def _find_first(self) -> Job[None]:
        contains = self._goal.contains
        for start in self._starts:
            if contains is not None and contains(start):
                self.best.offer(np.array([start, start]), 0.0)
                return
        pairs = itertools.product(self._starts, self._goal.states)
        for a, b in sorted(pairs, key=lambda pair: gap(*pair)):
            if states := (yield from arc(self._manifold, a, b, self._spacing)):
                yield from self._offer(self._route(states))
                break
        trees = self._new_trees(self._starts, self._goal.states)
        while self.best.path is None:
            states = yield from self._grow(trees)
            if states is not None:
                yield from self._offer_first(trees, states)
            elif sum(map(len, trees.pair)) > _MOST_NODES:
                trees = self._new_trees(self._starts, self._goal.states)

    def _offer_first(self, trees: Trees, states: list[Floats]) -> Job[None]:
        """Offer a route after some shortcuts, or else as it is; or else cut it from the trees."""
        route = self._route(states)
        while (yield from _shorten(route)) > _FIRST_GAIN:
            pass
        if (yield from self._offer(route)):
            return
        route = self._route(states)
        if not (yield from self._offer(route)) and route.blocked is not None:
            trees.cut(*route.blocked)
            trees.spacing = self._spacing

    def _polish(self) -> Job[None]:
        """Shorten the best route for ever. Its strict check waits while it gains quickly."""
        while True:
            route = self._leader
            checked = route.states
            gain = yield from _shorten(route)
            while not route.is_strict and gain > _WORTH_CHECKING * self._lead(route) > 0:
                gain = yield from _shorten(route)
            price = _PAR_GAIN / max(gain, _PAR_GAIN / _PRICE_RANGE)
            self._polishing_price = max(price, 1 / _PRICE_RANGE)
            yield STATE_WORK
            is_due = self._lead(route) > _LEAST_GAIN
            if is_due and not (yield from self._offer(route)) and self._leader is route:
                self._leader = route.changed_to(checked)
                self._leader.is_strict = True

    def _reroute(self, edges: int) -> Job[None]:
        """Seek other routes for ever, given the edges that the first took."""
        for attempt in itertools.count(1):
            patience = edges + attempt * _LEAST_BATCH
            if attempt % _WHOLE_ROUTES:
                yield from self._reroute_stretch(int(_STRETCH_PATIENCE * patience))
                continue
            trees = self._new_trees(self._starts, self._goal.states)
            for _ in range(_PATIENCE * patience):
                if states := (yield from self._grow(trees)):
                    if route := (yield from self._shorter_than(states, self._leader.cost)):
                        yield from self._offer(route)
                    break

    def _reroute_stretch(self, patience: int) -> Job[None]:
        """The stretch is that one of a few which is the longest beside its chord."""
        known = self._leader.states
        ends = np.sort(self._random.integers(len(known), size=(_STRETCHES, 2))).tolist()
        costs = [path_length(np.array(known[first : last + 1])) for first, last in ends]
        ratios = [
            cost / (gap(known[first], known[last]) + self._spacing)
            for cost, (first, last) in zip(costs, ends, strict=True)
        ]
        chosen = ratios.index(max(ratios))
        first, last = ends[chosen]
        trees = self._new_trees([known[first]], [known[last]])
        yield STATE_WORK
        for _ in range(patience if last > first + 1 else 0):
            if states := (yield from trees.grow(None)):
                if route := (yield from self._shorter_than(states, costs[chosen])):
                    spliced = known[:first] + route.states + known[last + 1 :]
                    yield from self._offer(self._leader.changed_to(spliced))
                return

    def _shorter_than(self, states: list[Floats], cost: float) -> Job[Route | None]:
        """Return a route once it beats a cost clearly, shortening it for as long as it may."""
        route = self._route(states)
        gain = 1.0
        while gain > _LEAST_GAIN and route.cost * (1 - _LATER_BATCHES * gain) < cost:
            gain = yield from _shorten(route)
            if route.cost < cost * (1 - _PAR_GAIN):
                return route
        return None

    def _lead(self, route: Route) -> float:
        """The fraction by which a route is shorter than the best was, when that was checked."""
        return 1 - route.cost / self._checked_cost

    def _route(self, states: list[Floats]) -> Route:
        return Route(self._manifold, states, self._spacing, self._random)

    def _new_trees(self, starts: list[Floats], goals: list[Floats]) -> Trees:
        trees = Trees(self._manifold, self._spacing, self._random)
        for side, roots in enumerate((starts, goals)):
            for root in roots:
                trees.plant(side, root)
        return trees

    def _grow(self, trees: Trees) -> Job[list[Floats] | None]:
        _, contains, sample = self._goal
        self._edges += 1
        is_due = self._edges % _GOAL_DRAWS == 0 or not len(trees.pair[1])
        if is_due and sample is not None and (state := sample()) is not None:
            assert contains is not None
            if (yield from land(self._manifold, state)) and contains(state):
                trees.plant(1, state)
        return (yield from trees.grow(contains))

    def _offer(self, route: Route) -> Job[bool]:
        """Give a route the strict check, and the lead if it is the best. Returns if it passed."""
        path = yield from route.certified()
        if path is None:  # something here is thin
            finest = self._manifold.step / self._manifold.checks_a_step
            self._spacing = max(self._spacing / 2, finest)
            return False
        if self._goal.contains is not None:
            inside = (k for k in range(1, len(path)) if self._goal.contains(path[k]))
            path = path[: next(inside, len(path)) + 1]
        if route.cost < self._checked_cost:
            self._leader = route
            self._checked_cost = route.cost
        self.best.offer(path, path_length(path))
        yield 0
        return True


def _shorten(route: Route) -> Job[float]:
    return route.shorten(max(int(_BATCH * len(route.states)), _LEAST_BATCH))
