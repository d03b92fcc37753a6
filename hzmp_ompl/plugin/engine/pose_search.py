"""Searches of a known scene in OMPL's terms: poses for ends, and OMPL's length for cost."""

import math
from typing import Any, NamedTuple

import numpy as np

from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.plugin.positions import Pose, Positions
from hzmp_ompl.plugin.states import Point
from hzmp_ompl.search.base import Query, Search


class Leg(NamedTuple):
    """From a start to the orientation of `end`, in the box from its position to `high`.

    A path may stop `threshold` short. The true goal reaches at most `doubt` further.
    """

    start: Pose
    end: Pose
    high: Point
    threshold: float = 0.0
    doubt: float = 0.0


class Route(NamedTuple):
    """How a path turns: the arguments of `Positions.path` that follow its points."""

    first: Pose
    last: Pose
    share: float


class RoutedSearch(Search):
    """A search whose `route` says how its `path` turns."""

    route: Route | None = None


class PoseSearcher(NamedTuple):
    """Begins searches. `options` are those of `FreeSpace.search`."""

    positions: Positions
    free_space: FreeSpace
    options: dict[str, Any]

    def to_boxes(
        self, starts: list[Point], low: list[Point], high: list[Point], reach: float
    ) -> Search:
        """A search of positions alone. A path may end `reach` from a box that is a point."""
        if not low:
            return self.along([])
        corners = np.array(low)
        query = Query(np.array(starts), corners, corners if high == low else np.array(high), reach)
        return self.free_space.search(query, **self.options)

    def to_poses(self, starts: list[Pose], ends: list[Pose]) -> Search:
        if not self.positions.plain:
            return self.along([Leg(start, end, end.point) for start in starts for end in ends])
        points = [end.point for end in ends]
        return self.to_boxes([start.point for start in starts], points, points, 0.0)

    def along(self, legs: list[Leg]) -> Search:
        search = _LegsSearch(self, legs)
        if not legs:
            search.block("goal")
        return search


class _Attempt:
    """The work on one leg. `floor` is the least that a path along it can cost."""

    def __init__(self, positions: Positions, leg: Leg) -> None:
        self.leg, self.turning = leg, positions.turning(leg.start, leg.end)
        nearest = np.clip(leg.start.point, leg.end.point, leg.high)
        away = positions.weight * math.dist(leg.start.point, nearest)
        self.floor = max(away + self.turning - leg.threshold, 0.0)
        # A threshold saves most when it is spent on position; turning gets what is left of it.
        self.least_turning = max(self.turning - max(leg.threshold - away, 0.0), 0.0)
        self.search: Search | None = None


class _LegsSearch(RoutedSearch):
    """Each leg has its own turning, so each is searched on its own."""

    def __init__(self, searcher: PoseSearcher, legs: list[Leg]) -> None:
        self._searcher, self._doubt = searcher, 2 * max((leg.doubt for leg in legs), default=0.0)
        self._open = [_Attempt(searcher.positions, leg) for leg in legs]
        self._open.sort(key=lambda attempt: attempt.floor)
        self._closed: list[_Attempt] = []

    def step(self) -> bool:
        if self.finished:
            return False
        attempt, weight = self._open.pop(0), self._searcher.positions.weight
        if attempt.search is None:
            start, end, high, threshold, _ = attempt.leg
            reach = threshold / weight
            attempt.search = self._searcher.to_boxes([start.point], [end.point], [high], reach)
        search = attempt.search
        if not search.finished:
            search.step()
        self.waiting = search.waiting
        attempt.floor = max(attempt.floor, weight * search.lower_bound + attempt.least_turning)
        improved = search.path is not None and self._offer(attempt, search)
        if search.finished:
            self._closed.append(attempt)
        else:
            self._open.insert(0 if search.waiting else len(self._open), attempt)
        self._open = [each for each in self._open if each.floor < self.cost]
        reachable = [each for each in self._closed if each.search and not each.search.blocked]
        floor = min([self.cost] + [each.floor for each in self._open + reachable])
        self.lower_bound = max(floor - self._doubt, 0.0)
        if not self._open:
            self._conclude([each.search for each in self._closed if each.search])
        return improved

    def _offer(self, attempt: _Attempt, search: Search) -> bool:
        assert search.path is not None
        leg, weight, turning = attempt.leg, self._searcher.positions.weight, attempt.turning
        if leg.threshold:
            short = weight * math.dist(search.path[-1], leg.end.point)
            turning = max(turning - max(leg.threshold - short, 0.0), 0.0)
        cost = weight * search.cost + turning
        if cost >= self.cost:
            return False
        self.path, self.cost = search.path, cost
        self.route = Route(leg.start, leg.end, turning / attempt.turning if attempt.turning else 1)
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
