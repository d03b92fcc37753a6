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
from hzmp_ompl.search.spatial.costs.planning import CostPlanning
from hzmp_ompl.search.spatial.costs.rerouting import Rerouter
from hzmp_ompl.search.spatial.costs.routes import MOST_AXES, Lattices, descend
from hzmp_ompl.search.spatial.driver import AnytimeSearch, Finder, take_turns

_HEAD_START = 4  # steps of the scout after its first path, by which that is nearly taut
_SCOUT_PRICE = 4.0  # after those; a shorter path is seldom a cheaper one
_NEW_ROUTE = 0.01  # of the length: a path of the scout that gains less is on a known route
_POLISHING_PRICE = 2.0
_IDLE_WORK = 2000  # of the Python that a turn takes when there is nothing to polish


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
        self._priced: Floats | None = None  # the last of its paths that was offered
        self._excess = 0.0  # what that cost above its length at the least rate
        self._followed = math.inf  # the length of the last that was descended from

    def step(self) -> Job[None]:
        scout = self.scout
        planning = self.planning
        if not scout.finished:
            scout.step()
            while scout.waiting:
                yield WAITING
                scout.step()
        if scout.blocked:
            planning.best.block(scout.blocked)
        elif scout.infeasible:
            planning.best.raise_bound(math.inf)
        else:
            planning.best.raise_bound(planning.objective.least_rate * scout.lower_bound)
        if scout.path is not None and scout.path is not self._priced:
            self._offer(scout.path)
        yield SLICE

    def _offer(self, path: Floats) -> None:
        planning = self.planning
        least = planning.objective.least_rate * self.scout.cost
        is_first = self._priced is None
        self._priced = path
        if is_first or not self._excess or self.scout.finished:
            cost = planning.cost(path)
            self._excess = max(cost - least * (1 + 1e-9), 0.0)
            planning.best.offer(path, cost)

    def follow(self) -> Job[None]:
        """Descend from the scout's path, if that may be on a new route."""
        scout = self.scout
        planning = self.planning
        if scout.path is None or scout.cost >= self._followed * (1 - _NEW_ROUTE):
            return
        self._followed = scout.cost
        path = yield from self.take_ends()
        if path is not None:
            yield from descend(planning, path)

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

    def go_on(self) -> Job[None]:
        while not self.scout.finished:
            yield from self.step()
            yield from self.follow()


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
    finders = [*own, Finder(scouting.go_on(), price=lambda: _SCOUT_PRICE)]
    space = planning.space
    if planning.objective.has_rates and space.flat and 1 < space.size <= MOST_AXES:
        yield from scouting.take_ends()
        lattices = Lattices(planning)
        yield from lattices.try_next()
        finders.append(Finder(lattices.find()))
    yield from scouting.follow()
    if reroutes:
        finders.append(Finder(Rerouter(planning).find()))
    polisher = _Polisher(planning)
    others = Finder(polisher.awaiting(take_turns(planning.best, finders)))
    yield from take_turns(planning.best, [others, Finder(polisher.polish(), price=polisher.price)])


class _Polisher:
    """Takes the leader through its last stages, for as long as other finders may bring one."""

    def __init__(self, planning: CostPlanning) -> None:
        self._planning = planning
        self._is_idle = False
        self._is_alone = False

    def awaiting(self, job: Job[None]) -> Job[None]:
        yield from job
        self._is_alone = True

    def price(self) -> float:
        """While there is nothing to polish, each turn leaves a whole slice to the others."""
        return SLICE / _IDLE_WORK if self._is_idle else _POLISHING_PRICE

    def polish(self) -> Job[None]:
        while True:
            leader = self._planning.leader
            self._is_idle = not (leader and leader.free and leader.has_stages_left)
            if leader and not self._is_idle:
                yield from leader.round()
            elif self._is_alone:
                return
            else:
                yield _IDLE_WORK
