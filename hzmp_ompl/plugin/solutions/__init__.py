"""Keeping the solutions of a problem definition true."""

import math
from typing import Any

from ompl import geometric as og

from hzmp_ompl.plugin.solutions.reporting import add_solution
from hzmp_ompl.plugin.solving.query import Query
from hzmp_ompl.search.base import Search


class Solutions:
    """What one planner has registered.

    OMPL shows the shortest path that a problem was ever given, so one that was for another query
    or world would hide the right one. Only that first path matters: the rest stay behind it.
    """

    _own: Any = None  # the last path that was registered
    _own_length, _kept_foreign = math.nan, False
    _dropped: Any = None  # a script may still hold it, and the bindings do not keep it alive

    def drop_all(self, problem: Any) -> None:
        if problem.hasSolution():
            self._dropped = problem.getSolutionPath()
            problem.clearSolutionPaths()

    def drop_stale(self, problem: Any, query: Query, resumed: bool, enough: float) -> None:
        """As `solve` begins. Another planner's path stays if it passes the last check."""
        self._kept_foreign = False
        if not problem.hasSolution():
            return
        path = problem.getSolutionPath()
        if path is self._own and path.length() == self._own_length:
            sound = resumed and query.is_joined_by(path)  # a script may have reversed it
        else:
            sound = self._kept_foreign = isinstance(path, og.PathGeometric) and query.passes(path)
        falsely_optimized = problem.hasOptimizedSolution() and not path.length() < enough
        if not sound or falsely_optimized or problem.hasApproximateSolution():
            self.drop_all(problem)

    def drop_disproved(self, problem: Any, search: Search) -> bool:
        """As `solve` ends: a path that is shorter than the lower bound cuts through something."""
        if not self._kept_foreign or (path := problem.getSolutionPath()) in (None, self._own):
            return False
        disproved = (
            search.finished and bool(search.blocked)
        ) or path.length() < search.lower_bound * (1 - 1e-9)
        if disproved:
            self.drop_all(problem)
        return disproved

    def are_behind(self, problem: Any, cost: float, enough: float) -> bool:
        """Whether the problem lacks a path of this cost, or the news that it is good enough."""
        if not problem.hasExactSolution() or (cost < enough and not problem.hasOptimizedSolution()):
            return True
        return bool(problem.getSolutionPath().length() > cost * (1 + 1e-9))

    def add(self, problem: Any, query: Query, name: str, objective: Any) -> Any:
        """Register a copy of the search's path, which the user may change, and return it."""
        path = og.PathGeometric(query.search.solution)
        self._own = add_solution(problem, path, name, objective, float(query.search.cost))
        self._own_length = path.length()
        return path

    def add_approximate(self, problem: Any, query: Query, name: str, stop: Any) -> bool:
        """Register the path that ends nearest to the goal, and tell whether there is one."""
        ranked = []
        for part in query.parts:
            if (path := part.nearest_path(stop)) is not None:
                ranked.append((part.goal.distance(path.getState(path.getStateCount() - 1)), path))
        if ranked:
            difference, path = min(ranked, key=lambda pair: pair[0])
            problem.addSolutionPath(path, True, difference, name)
        return bool(ranked)
