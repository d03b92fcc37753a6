"""The interval search on one mesh, as an anytime `Search`."""

import math

from hzmp_ompl.arrays import Floats
from hzmp_ompl.search.base import Query, Search, margin_allowance
from hzmp_ompl.search.planar.anchoring import Anchoring
from hzmp_ompl.search.planar.frontier import new_frontier
from hzmp_ompl.search.planar.intervals import advance

_PATIENT_STEPS = 2  # if the optimum takes longer, a greedy pass finds a path to be going on with
_GREED = 1.0


def first_capacity(anchoring: Anchoring) -> int:
    """Room for the open nodes of nearly any query. Memory that is not used costs nothing."""
    return 256 + anchoring.planar.leaf_count // 2


def straight_line(query: Query) -> float:
    """The distance from the starts to the nearest goal, if nothing were in the way."""
    goals = list(zip(query.goal_low.tolist(), query.goal_high.tolist(), strict=True))
    gaps = (
        math.hypot(max(x0 - x, x - x1, 0.0), max(y0 - y, y - y1, 0.0))
        for x, y in query.starts.tolist()
        for (x0, y0), (x1, y1) in goals
    )
    return max(min(gaps) - query.radius, 0.0)


class ExactSearch(Search):
    """Finds the shortest path through a 2-D mesh, or proves that there is none."""

    _greedy: Floats | None = None
    _steps = 0

    def __init__(self, anchoring: Anchoring, query: Query) -> None:
        self._anchoring, self._query = anchoring, query
        self._starts = anchoring.anchors(query.starts, query.starts)
        self._goals = anchoring.anchors(query.goal_low, query.goal_high, query.radius)
        if not len(self._starts) or not len(self._goals):
            self.block("goal" if len(self._starts) else "start")
            return
        self._capacity = first_capacity(anchoring) + len(self._starts)
        self._landmarks = anchoring.landmarks
        self._exact = self._frontier()
        self.lower_bound = straight_line(query)

    def _frontier(self) -> Floats:
        planar = self._anchoring.planar
        roots = planar.point_count + len(self._starts)
        return new_frontier(roots, planar.leaf_count, self._capacity)

    def step(self) -> bool:
        if self.finished:
            return False
        if self._steps == _PATIENT_STEPS and self.path is None:
            self._greedy = self._frontier()
        self._steps += 1
        anchoring, query, greedy = self._anchoring, self._query, self._greedy is not None
        least, cost, path = advance(
            anchoring.planar.block,
            self._exact if self._greedy is None else self._greedy,
            self._starts,
            self._goals,
            *query,
            anchoring.rules,
            *self._landmarks,
            _GREED if greedy else 0.0,
        )
        improved = cost < self.cost
        if improved:
            self.path, self.cost = path, cost
        if greedy:
            if len(path) or not 0 <= least < math.inf:
                self._greedy = None
        elif least < 0:
            self._capacity *= 4
            self._exact = self._frontier()
        else:
            self._raise_bound(least)
        return improved

    def _raise_bound(self, least: float) -> None:
        """Take in the least key still open, which no path that is yet to be found can beat."""
        margin = self._anchoring.scene.margin
        if least < math.inf:
            unseen_bends = margin_allowance(margin, 2, self._anchoring.planar.point_count)
            self.lower_bound = max(self.lower_bound, min(least, self.cost) - unseen_bends)
        elif self.path is None:
            self.prove_infeasible()
        else:
            self.finished = True
            self.lower_bound = max(0.0, self.cost - margin_allowance(margin, 2, len(self.path)))
