"""Keeping the solutions of a problem definition true."""

import math
from typing import Any, NamedTuple

from ompl import geometric as og

from hzmp_ompl.plugin.engine.sources import Sources
from hzmp_ompl.plugin.objectives.costing import Costing
from hzmp_ompl.plugin.solutions.reporting import add_solution
from hzmp_ompl.plugin.solutions.simplifying import (
    copy_into,
    has_motion,
    is_shortcut,
    lies_on,
    strict_space_information,
)
from hzmp_ompl.plugin.solving.last_check import motion_check, verdict
from hzmp_ompl.plugin.solving.query import Query


class _Entry(NamedTuple):
    """What it takes to register a path again."""

    problem: Any
    sources: Sources
    path: Any
    name: str
    costing: Costing
    cost: float


class Solutions:
    """What one planner has registered.

    OMPL shows the shortest path that a problem was ever given, so one that was for another query
    or world would hide the right one. Only that first path matters: the rest stay behind it.
    Under another objective than length, the problem keeps only the cheapest.
    """

    _last: _Entry
    _own: Any = None  # the last path that was registered
    _own_length, _kept_foreign = math.nan, False
    _dropped: Any = None  # a script may still hold it, and the bindings do not keep it alive
    _strict_si: Any = None  # that of the paths which are handed over

    def __init__(self, si: Any) -> None:
        self._si = si
        self._replaced: list[Any] = []  # kept as `_dropped` is, until the next `solve`

    def drop_all(self, problem: Any) -> None:
        if problem.hasSolution():
            self._dropped = problem.getSolutionPath()
            problem.clearSolutionPaths()

    def drop_stale(self, problem: Any, query: Query, resumed: bool) -> None:
        """As `solve` begins. Another planner's path stays if it passes the last check."""
        self._kept_foreign = False
        self._replaced.clear()
        if not problem.hasSolution():
            return
        path = problem.getSolutionPath()
        if path is self._own and path.length() == self._own_length:
            sound = resumed and query.is_joined_by(path)  # a script may have reversed it
        else:
            sound = self._kept_foreign = isinstance(path, og.PathGeometric) and query.passes(path)
        falsely_optimized = problem.hasOptimizedSolution() and not query.costing.is_enough(
            self._cost(path, query.costing)
        )
        if not sound or falsely_optimized or problem.hasApproximateSolution():
            self.drop_all(problem)

    def _cost(self, path: Any, costing: Costing) -> float:
        is_unchanged = path is self._own and path.length() == self._own_length
        return self._last.cost if is_unchanged and not costing.is_length else costing.of(path)

    def drop_disproved(self, problem: Any, query: Query) -> bool:
        """As `solve` ends: a path that costs less than the lower bound cuts through something."""
        search = query.search
        if not self._kept_foreign or (path := problem.getSolutionPath()) in (None, self._own):
            return False
        disproved = (search.finished and bool(search.blocked)) or query.costing.of(
            path
        ) < search.lower_bound * (1 - 1e-9)
        if disproved:
            self.drop_all(problem)
        return disproved

    def are_behind(self, problem: Any, query: Query) -> bool:
        """Whether the problem lacks a path as good as a query's, or the news that it is enough."""
        cost, costing = query.search.cost, query.costing
        if not problem.hasExactSolution():
            return True
        if costing.is_enough(cost) and not problem.hasOptimizedSolution():
            return True
        return self._cost(problem.getSolutionPath(), costing) > cost * (1 + 1e-9)

    def add(self, problem: Any, query: Query, name: str) -> Any:
        """Register a copy of the search's path, which the user may change, and return it."""
        search, costing = query.search, query.costing
        if not costing.is_length:
            if not self.are_behind(problem, query):
                return search.solution
            self.drop_all(problem)
        self._last = _Entry(problem, query.sources, search.solution, name, costing, search.cost)
        return self._register()

    def _register(self) -> Any:
        problem, _, certified, name, costing, cost = self._last
        path = self._guarded(certified)
        self._own = add_solution(problem, path, name, costing.source, costing.shown(cost))
        self._own_length = path.length()
        return path

    def _guarded(self, path: Any) -> Any:
        """A copy of a path that OMPL's simplifier cannot spoil."""
        if self._strict_si is None:
            self._strict_si = strict_space_information(self._si, self._judge)
        return copy_into(self._strict_si, path)

    def _judge(self, first: Any, last: Any, accepted: bool) -> bool:
        """The verdict on a motion that the user's space has `accepted` or not.

        If it is bad, and the simplifier has already put it into the solution, that is replaced.
        """
        problem, sources, certified = self._last[:3]
        si = self._si
        may_shorten = self._last.costing.is_length  # else a shortcut may well cost more
        if accepted and (
            lies_on(si, certified, first, last)
            or (may_shorten and _certifies(sources, first, last))
        ):
            return True
        own = self._own
        is_shown = problem.hasExactSolution() and problem.getSolutionPath() is own
        if is_shown and is_shortcut(problem, own, certified) and has_motion(si, own, first, last):
            self._replaced.append(own)
            problem.clearSolutionPaths()
            self._register()
        return False

    def add_approximate(self, problem: Any, query: Query, name: str, stop: Any) -> bool:
        """Register the path that ends nearest to the goal, and tell whether there is one."""
        ranked = []
        for part in query.parts:
            if (path := part.nearest_path(stop)) is not None:
                ranked.append((part.goal.distance(path.getState(path.getStateCount() - 1)), path))
        if ranked:
            difference, path = min(ranked, key=lambda pair: pair[0])
            self._last = _Entry(problem, query.sources, path, name, query.costing, path.length())
            problem.addSolutionPath(self._guarded(path), True, difference, name)
        return bool(ranked)


def _certifies(sources: Sources, first: Any, last: Any) -> bool:
    """Whether a motion passes all that one of the planner's own has to."""
    if not sources.engine.certifies(first, last):
        return False
    if sources.validity is None or sources.engine is not sources.known:
        return True
    factor = sources.settings.check_factor
    return verdict(motion_check(first, last, sources.coordinates, sources.validity, factor)) is None
