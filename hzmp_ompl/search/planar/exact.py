"""The interval search on one mesh, as an anytime `Search`."""

import math

from hzmp_ompl.decomposition.planar.portals import Portals
from hzmp_ompl.search.base import Query, Search, margin_allowance
from hzmp_ompl.search.planar.anchoring import Anchoring
from hzmp_ompl.search.planar.frontier import GREED, Frontier, new_frontier
from hzmp_ompl.search.planar.intervals import Ends, advance

_PORTALS_A_STEP = 20_000
_PATIENT_STEPS = 2  # if the optimum takes longer, a greedy pass finds a path to be going on with
_GREED = 1.0


class ExactSearch(Search):
    """Finds the shortest path through a 2-D mesh, or proves that there is none."""

    def __init__(self, anchoring: Anchoring, portals: Portals, query: Query) -> None:
        self._anchoring, self._portals, self._query = anchoring, portals, query
        starts = anchoring.anchors(query.starts, query.starts)
        goals = anchoring.anchors(query.goal_low, query.goal_high, query.radius)
        if not len(starts) or not len(goals):
            self.block("goal" if len(starts) else "start")
            return
        self._ends = Ends(starts, goals, query.goal_low, query.goal_high)
        self._capacity = 256 + len(portals.regions) // 8 + len(starts)
        self._exact = self._frontier(0.0)
        self._greedy: Frontier | None = None
        self._steps = 0

    def _frontier(self, greed: float) -> Frontier:
        roots = len(self._portals.points) + len(self._ends.starts)
        frontier = new_frontier(roots, len(self._portals.regions), self._capacity)
        frontier.values[GREED:] = greed, self._query.radius, self._anchoring.tolerance
        return frontier

    def step(self) -> bool:
        if self.finished:
            return False
        if self._steps == _PATIENT_STEPS and self.path is None:
            self._greedy = self._frontier(_GREED)
        self._steps += 1
        greedy = self._greedy
        least, cost, path, start, goal = advance(
            self._anchoring.mesh, self._portals, self._ends, greedy or self._exact, _PORTALS_A_STEP
        )
        improved = False
        if len(path):
            query = self._query
            exact_goal = not query.radius and (
                query.goal_low[goal].tolist() == query.goal_high[goal].tolist()
            )
            end = query.goal_low[goal] if exact_goal else None
            joined = self._anchoring.joined(path, query.starts[start], end)
            if joined is not path:
                points = joined.tolist()
                cost = sum(map(math.dist, points, points[1:]))
            improved = cost < self.cost
            if improved:
                self.path, self.cost = joined, cost
        if greedy:
            if len(path) or not 0 <= least < math.inf:
                self._greedy = None
        elif least < 0:
            self._capacity *= 4
            self._exact = self._frontier(0.0)
        else:
            self._raise_bound(least)
        return improved

    def _raise_bound(self, least: float) -> None:
        """Take in the least key still open, which no path that is yet to be found can beat."""
        margin = self._anchoring.scene.margin
        if least < math.inf:
            unseen_bends = margin_allowance(margin, 2, len(self._portals.points))
            self.lower_bound = max(self.lower_bound, min(least, self.cost) - unseen_bends)
        elif self.path is None:
            self.prove_infeasible()
        else:
            self.finished = True
            self.lower_bound = max(0.0, self.cost - margin_allowance(margin, 2, len(self.path)))
