"""Searches of a known scene in OMPL's terms: poses for ends, and OMPL's length for cost."""

import math
from typing import Any, NamedTuple

import numpy as np

from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.plugin.spaces import Pose, Positions
from hzmp_ompl.search.base import Query, Search


class Target(NamedTuple):
    """The box from `pose.point` to `high`. With no state in `pose`, any orientation will do."""

    pose: Pose
    high: list[float]


class Route(NamedTuple):
    """How a path turns: the arguments of `Positions.path` that follow its points."""

    first: Pose
    last: Pose
    share: float


class World(NamedTuple):
    """A scene as the planner searches it. `options` are those of `FreeSpace.search`."""

    positions: Positions
    free_space: FreeSpace
    options: dict[str, Any]

    def search(self, starts: list[Pose], targets: list[Target], reach: float) -> Search:
        """A search of positions alone. A path may end `reach` from a target that is a point."""
        low = np.array([target.pose.point for target in targets])
        points = all(target.high is target.pose.point for target in targets)
        high = low if points else np.array([target.high for target in targets])
        query = Query(np.array([start.point for start in starts]), low, high, reach)
        return self.free_space.search(query, **self.options)

    def posed_search(self, starts: list[Pose], targets: list[Target], threshold: float) -> Search:
        """A search whose cost is OMPL's length."""
        if self.positions.plain:
            return self.search(starts, targets, threshold)
        return PosedSearch(self, starts, targets, threshold)


class RoutedSearch(Search):
    """A search whose `route` says how its `path` turns."""

    route: Route | None = None


class _Leg:
    """One start and one target. `floor` is the least that a path between them can cost."""

    def __init__(self, world: World, start: Pose, target: Target, threshold: float) -> None:
        self.start, self.target = start, target
        self.turning = world.positions.turning(start, target.pose)
        nearest = np.clip(start.point, target.pose.point, target.high)
        away = world.positions.weight * math.dist(start.point, nearest)
        self.floor = max(away + self.turning - threshold, 0.0)
        # A threshold saves most when it is spent on position; turning gets what is left of it.
        self.least_turning = max(self.turning - max(threshold - away, 0.0), 0.0)
        self.search: Search | None = None


class PosedSearch(RoutedSearch):
    """Each pair of a start and a target has its own turning, so each is searched on its own."""

    def __init__(
        self, world: World, starts: list[Pose], targets: list[Target], threshold: float
    ) -> None:
        self._world, self._threshold = world, threshold
        self._open = [_Leg(world, s, t, threshold) for s in starts for t in targets]
        self._open.sort(key=lambda leg: leg.floor)
        self._closed: list[_Leg] = []

    def step(self) -> bool:
        if self.finished:
            return False
        leg, weight = self._open.pop(0), self._world.positions.weight
        if leg.search is None:
            leg.search = self._world.search([leg.start], [leg.target], self._threshold / weight)
        search = leg.search
        if not search.finished:
            search.step()
        self.waiting = search.waiting
        leg.floor = max(leg.floor, weight * search.lower_bound + leg.least_turning)
        improved = search.path is not None and self._offer(leg, search)
        if search.finished:
            self._closed.append(leg)
        else:
            self._open.insert(0 if search.waiting else len(self._open), leg)
        self._open = [leg for leg in self._open if leg.floor < self.cost]
        reachable = [leg for leg in self._closed if leg.search and not leg.search.blocked]
        self.lower_bound = min([self.cost] + [leg.floor for leg in self._open + reachable])
        if not self._open:
            self._conclude([leg.search for leg in self._closed if leg.search])
        return improved

    def _offer(self, leg: _Leg, search: Search) -> bool:
        assert search.path is not None
        weight, turning = self._world.positions.weight, leg.turning
        if self._threshold:
            short = weight * math.dist(search.path[-1], leg.target.pose.point)
            turning = max(turning - max(self._threshold - short, 0.0), 0.0)
        cost = weight * search.cost + turning
        if cost >= self.cost:
            return False
        self.path, self.cost = search.path, cost
        self.route = Route(leg.start, leg.target.pose, turning / leg.turning if leg.turning else 1)
        return True

    def _conclude(self, searches: list[Search]) -> None:
        self.finished = True
        if self.path is not None:
            return
        if all(search.blocked for search in searches):
            self.lower_bound = 0.0
            self.block("goal" if any(s.blocked == "goal" for s in searches) else "start")
        elif all(search.blocked or search.infeasible for search in searches):
            self.prove_infeasible()
