"""The search for the cheapest path by an objective other than length.

The search for the shortest path, whichever the world has, is its *scout*. That gives the first
path, and the proof that there is none. Its bound, times the least cost of a unit length, is a bound
here too. Descent then lowers the cost of its paths, and of those that lattices and trees find.
"""

import math
from collections.abc import Sequence

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import SLICE, WAITING, Job
from hzmp_ompl.search.base import Search
from hzmp_ompl.search.spatial.candidates import RANKING
from hzmp_ompl.search.spatial.costs.planning import CostPlanning
from hzmp_ompl.search.spatial.costs.rerouting import Rerouter
from hzmp_ompl.search.spatial.costs.routes import MOST_AXES, Lattices, descend
from hzmp_ompl.search.spatial.costs.scouting import step_scout
from hzmp_ompl.search.spatial.driver import AnytimeSearch, Finder, take_turns

_HEAD_START = 4  # steps of the scout after its first path, by which that is nearly taut
_EAGER_STEPS = 40  # of the scout; after those a shorter path is seldom a cheaper one
_EAGER_CHECKER_STEPS = 8  # the same, where each takes many calls of a user's checker
_LATER_PRICE = 4.0  # of its steps from then on
_NEW_ROUTE = 0.01  # of the length: a path of the scout that gains less is on a known route
_FAR_BETTER = 0.07  # and one that gains so much is followed at once
_FOLLOWING_PRICE = 0.3  # of descent from such a path
_POLISHING_PRICE = 2.0  # where other routes are random, and so need many tries
_IDLE_WORK = 2000  # of the Python that a turn takes when there is nothing to improve


class CostSearch(AnytimeSearch):
    """Its `cost` and `lower_bound` are in the objective's terms.

    Args:
        scout: A search for the shortest path of the same query, that has not been stepped.
        finders: Any that the objective has of its own. They begin once there is a path.
        reroutes: Whether to try random routes for ever. If not, it ends after the finest lattice.
    """

    def __init__(
        self,
        scout: Search,
        planning: CostPlanning,
        finders: Sequence[Finder] = (),
        reroutes: bool = True,
    ) -> None:
        super().__init__(planning.best, _search(_Scouting(scout, planning), finders, reroutes))
        self.scout = scout
        self.planning = planning
        if scout.blocked:
            self.block(scout.blocked)

    def step(self) -> bool:
        self.planning.world.begin_step()
        return super().step()

    def set_tolerance(self, tolerance: float) -> None:
        self.planning.tolerance = tolerance
        self.scout.set_tolerance(tolerance)


class _Scouting:
    """Steps the scout, and passes on what it finds."""

    def __init__(self, scout: Search, planning: CostPlanning) -> None:
        self.scout = scout
        self.planning = planning
        self.eager_steps = _EAGER_STEPS if planning.world.measures else _EAGER_CHECKER_STEPS
        self._steps = 0  # since it has had a path
        self._seen: Floats | None = None
        self._is_dearer = False  # whether the last path that was priced cost more than it must

    def price(self) -> float:
        return 1.0 if self._steps < self.eager_steps else _LATER_PRICE

    def go_on(self) -> Job[None]:
        while not self.scout.finished:
            yield from self.step()

    def step(self) -> Job[None]:
        scout = self.scout
        best = self.planning.best
        yield from step_scout(scout, best, self.planning.objective.least_rate)
        self._steps += scout.path is not None
        is_new = scout.path is not self._seen
        self._seen = scout.path
        if scout.path is not None and (scout.finished or (is_new and not self._is_dearer)):
            cost = self.planning.cost(scout.path)
            self._is_dearer = cost > self.planning.objective.least_rate * scout.cost * (1 + RANKING)
            best.offer(scout.path, cost)
            if self._is_dearer:  # then only its route is of use
                scout.set_tolerance(max(RANKING, self.planning.tolerance))
        yield SLICE

    def take_ends(self) -> Job[Floats | None]:
        """Return the scout's path between free ends, which the other finders get too; or None."""
        planning = self.planning
        assert self.scout.path is not None
        path = yield from planning.anchored(self.scout.path)
        if path is not None:
            if planning.space.costs(path[:1], planning.starts).all():
                planning.starts = np.vstack([planning.starts, path[:1]])
            yield from planning.aim_for(path[-1:])
        return path


class _Improver:
    """Descends from the scout's routes, and else takes the leader through its last stages.

    Attributes:
        price: That of its latest work. When it is idle, each turn leaves a slice to the others.
        is_alone: Whether all other finders have ended, so that it may too.
        has_lattices: Whether those find routes too. Theirs are mostly better than the scout's.
    """

    def __init__(self, scouting: _Scouting) -> None:
        self.price = 1.0
        self.is_alone = False
        self.has_lattices = False
        self._scouting = scouting
        self._followed = math.inf  # the length of the scout's last path that was descended from

    def improve(self) -> Job[None]:
        scout = self._scouting.scout
        planning = self._scouting.planning
        while True:
            leader = planning.leader
            can_polish = leader is not None and leader.free and leader.has_stages_left
            is_new = scout.cost < self._followed * (1 - _NEW_ROUTE)
            if is_new and not (can_polish and self.has_lattices):
                self.price = 1.0 if self.has_lattices and leader else _FOLLOWING_PRICE
                yield from self._follow()
            elif leader and can_polish:
                self.price = 1.0 if self.has_lattices else _POLISHING_PRICE
                yield from leader.round()
            elif self.is_alone:
                return
            else:
                self.price = SLICE / _IDLE_WORK
                yield _IDLE_WORK

    def _follow(self) -> Job[None]:
        scout = self._scouting.scout
        self._followed = scout.cost
        path = yield from self._scouting.take_ends()
        for work in () if path is None else descend(self._scouting.planning, path):
            yield work
            if work != WAITING and scout.cost < self._followed * (1 - _FAR_BETTER):
                return


def _search(scouting: _Scouting, own: Sequence[Finder], reroutes: bool) -> Job[None]:
    scout = scouting.scout
    planning = scouting.planning
    yield from scouting.step()
    while scout.path is None and not scout.finished:
        yield from scouting.step()
    if scout.path is None:
        return
    goal = planning.goal
    if goal.sample is None and goal.contains is None:
        planning.best.raise_bound(float(planning.bounds(planning.starts, goal.points).min()))
    for _ in range(_HEAD_START):
        if not scout.finished:
            yield from scouting.step()
    planning.starts = yield from planning.free_rows(planning.starts)
    yield from planning.aim_for(goal.points)
    yield from scouting.take_ends()

    improver = _Improver(scouting)
    finders = [*own, Finder(scouting.go_on(), price=scouting.price)]
    space = planning.space
    if planning.objective.has_rates and space.flat and 1 < space.size <= MOST_AXES:
        improver.has_lattices = True
        lattices = Lattices(planning)
        if not own:
            yield from lattices.try_next()
        finders.append(Finder(lattices.find()))
    if reroutes:
        finders.append(Finder(Rerouter(planning).find(scouting.eager_steps * SLICE)))

    def others() -> Job[None]:
        yield from take_turns(planning.best, finders)
        improver.is_alone = True

    improving = Finder(improver.improve(), price=lambda: improver.price)
    yield from take_turns(planning.best, [improving, Finder(others())])
