"""The life cycle that the solvers of manifolds and space-time share.

Each only says how its space's query is read, searched and checked.
"""

import math
from typing import Any

import numpy as np
from ompl import base as ob

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import UnsupportedProblemError
from hzmp_ompl.free_space import PlanResult
from hzmp_ompl.free_space.result import Run, Stop
from hzmp_ompl.plugin.bindings import planner_status
from hzmp_ompl.plugin.objectives.costing import Costing
from hzmp_ompl.plugin.objectives.reading import is_path_length, objective_of
from hzmp_ompl.plugin.settings import Settings
from hzmp_ompl.plugin.solutions.reporting import Callback, add_solution
from hzmp_ompl.plugin.solvers.base import RefusedEnd, Solver, status_without_a_path
from hzmp_ompl.search.base import Search


class CurvedQuery:
    """The starts and the goal of one `solve`, as they are now.

    Attributes:
        key: A value that differs for two queries whose searches would differ.
    """

    key: Any

    def begin(self, seed: int) -> Search:
        raise NotImplementedError

    def fault(self, points: Floats) -> str:
        """The last check of a search's path, as words that follow "the path"; or ""."""
        raise NotImplementedError

    def path(self, points: Floats) -> Any:
        """A search's path as a new `og.PathGeometric`."""
        raise NotImplementedError

    def result(self, run: Run, points: Floats | None) -> PlanResult:
        """The outcome of a run, given the best of its paths that has no `fault`."""
        raise NotImplementedError


class CurvedSolver(Solver):
    """A second `solve` of the same query goes on with its search.

    Attributes:
        space_name: For messages, as in "a constrained space".
        served_options: Those of `Settings.given_options` that it honours.
    """

    space_name: str
    served_options: tuple[str, ...] = ()
    _result: PlanResult | None = None
    _run: Run | None = None
    _key: Any = None
    _best: tuple[Any, float] = None, math.inf  # the last path that was registered, and its cost
    _dropped: Any = None  # a script may still hold it, and the bindings do not keep it alive

    def __init__(self, si: Any, settings: Settings) -> None:
        super().__init__(si, settings)
        for name in settings.given_options():
            if name not in self.served_options:
                raise UnsupportedProblemError(f"in {self.space_name} HZMP takes no {name}")

    def read_query(self, planner: Any) -> CurvedQuery:
        """Raises `RefusedEnd` if there is no valid start, or no valid goal."""
        raise NotImplementedError

    def costing(self, problem: Any) -> Costing:
        """The problem's objective, for its threshold. It must be the cost of the searches."""
        source = objective_of(problem)
        if not is_path_length(source):
            raise UnsupportedProblemError(
                f"in {self.space_name} HZMP minimises path length only, not "
                f"{type(source).__name__}; use RRTstar or BITstar"
            )
        return Costing(source)

    @property
    def result(self) -> PlanResult | None:
        return self._result

    def best_cost(self) -> Any:
        return ob.Cost(self._best[1])

    def best_path(self) -> Any:
        return self._best[0]

    def clear_query(self) -> None:
        self._run = self._key = self._result = None
        self._best = None, math.inf

    def solve(self, planner: Any, stop: Stop, seed: int) -> Any:
        problem = planner.getProblemDefinition()
        costing = self.costing(problem)
        self._drop_solutions(problem)
        try:
            query = self.read_query(planner)
        except RefusedEnd as refused:
            self.clear_query()
            self._result = self.refusal(refused)
            return status_without_a_path(planner, self._result)
        run = self._run_of(query, seed)
        search = run.search
        callback = Callback(problem)

        def register(points: Floats, cost: float) -> None:
            self._drop_solutions(problem)
            self._best = query.path(points), float(cost)
            shown = costing.shown(cost)
            path = add_solution(
                problem, query.path(points), planner.getName(), costing.source, shown
            )
            callback.send(planner, path, shown)

        def check_and_register() -> bool:
            if search.path is not None and not query.fault(search.path):
                register(search.path, search.cost)
            return costing.is_enough(self._best[1])

        if not (run.history and check_and_register()):
            settings = self.settings
            try:
                run.drive(stop, settings.iterations, check_and_register, settings.converged_after)
            except BaseException:
                self.clear_query()  # a step that was cut short cannot be resumed
                raise
        is_passed = search.path is not None and search.cost == self._best[1]
        points = run.checked(np.copy, (lambda _: "") if is_passed else query.fault)
        self._result = result = query.result(run, points)
        if points is None:
            return status_without_a_path(planner, result)
        if not problem.hasExactSolution():
            register(points, result.cost)
        return planner_status("EXACT_SOLUTION")

    def _run_of(self, query: CurvedQuery, seed: int) -> Run:
        """The one that is under way, if it is this query's and its path still holds."""
        run = self._run
        if run is not None and query.key == self._key and not run.search.finished:
            path = run.search.path
            if path is None or not query.fault(path):
                return run
        self.clear_query()
        self._key = query.key
        self._run = Run(query.begin(seed))
        return self._run

    def _drop_solutions(self, problem: Any) -> None:
        """OMPL ranks paths by its own length, which here need not be their cost."""
        if problem.hasSolution():
            self._dropped = problem.getSolutionPath()
            problem.clearSolutionPaths()
