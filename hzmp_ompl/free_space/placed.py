"""A search between stand-ins for a query's ends, seen from the scene."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Query, Search, margin_allowance, path_length

_ROUNDING = 1 / 8  # margins: moving a waypoint by less leaves its segments as free as they were


class Placement(NamedTuple):
    """The query that is searched, and row for row the one that was asked.

    An end of `searched` is that of `asked` less `origin`, or an anchor: a free point near it that
    a straight stub joins to it. An end with several anchors has a row for each.
    """

    asked: Query
    searched: Query
    origin: Floats

    @property
    def stubs(self) -> float:
        """The most that the stubs add to a path."""
        asked, searched, origin = self
        pairs = (asked.starts, searched.starts), (asked.goal_low, searched.goal_low)
        lengths = (np.linalg.norm(ends - origin - anchors, axis=1) for ends, anchors in pairs)
        return float(sum(each.max(initial=0.0) for each in lengths))


def point_goals(query: Query) -> Bools:
    """Which goals are points, not boxes or balls."""
    return np.asarray((query.goal_low == query.goal_high).all(axis=1) & (not query.radius))


def placed(
    query: Query, origin: Floats, anchors_of: Callable[[Floats], Floats] = np.atleast_2d
) -> Placement:
    """A query less `origin`, with each point among its ends replaced by its anchors."""
    low, high = query.goal_low - origin, query.goal_high - origin
    is_point = point_goals(query)
    starts = [anchors_of(start) for start in query.starts - origin]
    goals = [anchors_of(low[i]) if is_point[i] else low[i : i + 1] for i in range(len(low))]
    start_rows = np.repeat(np.arange(len(starts)), [len(anchors) for anchors in starts])
    goal_rows = np.repeat(np.arange(len(goals)), [len(anchors) for anchors in goals])
    goal_low = np.vstack(goals)
    goal_high = np.where(is_point[goal_rows, None], goal_low, high[goal_rows])
    asked = Query(
        query.starts[start_rows],
        query.goal_low[goal_rows],
        query.goal_high[goal_rows],
        query.radius,
    )
    return Placement(asked, Query(np.vstack(starts), goal_low, goal_high, query.radius), origin)


class PlacedSearch(Search):
    """`inner` answers the searched query of a `placement`, and this the one that was asked.

    The path is shifted back, and given its stubs. No waypoint moves by more than rounding, so
    what `inner` has certified still holds. Without `proofs`, its lower bound and its claim that
    there is no path are dropped.
    """

    def __init__(
        self, inner: Search, placement: Placement, scene: Scene, proofs: bool = True
    ) -> None:
        self._inner = inner
        self._placement = placement
        self._scene = scene
        self._proofs = proofs
        self._allowance = placement.stubs + margin_allowance(scene.margin / 16, scene.dimension, 2)
        self._seen: Floats | None = None
        self._follow()

    def step(self) -> bool:
        self._inner.step()
        return self._follow()

    def set_tolerance(self, tolerance: float) -> None:
        self._inner.set_tolerance(tolerance)

    def _follow(self) -> bool:
        inner, before = self._inner, self.cost
        self.finished, self.waiting, self.blocked = inner.finished, inner.waiting, inner.blocked
        if inner.path is not None and inner.path is not self._seen:
            self._seen = inner.path
            path = self._place(inner.path)
            if path_length(path) < self.cost:
                self.path, self.cost = path, path_length(path)
        if self._proofs:
            self.lower_bound = min(max(inner.lower_bound - self._allowance, 0.0), self.cost)
            self.infeasible = inner.infeasible
        return self.cost < before

    def _place(self, path: Floats) -> Floats:
        asked, searched, origin = self._placement
        rounding = _ROUNDING * self._scene.margin
        points = path + origin
        inside = np.clip(points, self._scene.low, self._scene.high)
        points = np.where(np.abs(inside - points) <= rounding, inside, points)

        start = int(np.abs(searched.starts - path[0]).max(axis=1).argmin())
        misses = np.maximum(searched.goal_low - path[-1], path[-1] - searched.goal_high)
        goal = int(np.square(np.maximum(misses, 0)).sum(axis=1).argmin())
        first, last = asked.starts[start], points[-1]
        if not asked.radius:
            last = np.clip(last, asked.goal_low[goal], asked.goal_high[goal])
        if not math.dist(first, last):
            return np.array([first, last])
        begin = int(np.abs(points[0] - first).max() <= rounding)
        end = len(points) - int(np.abs(points[-1] - last).max() <= rounding)
        return np.vstack([first, points[begin:end], last])
