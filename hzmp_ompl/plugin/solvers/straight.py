"""The solver of the spaces whose motions are straight: real vectors, angles and rotations."""

import time
import warnings
from typing import Any

import numpy as np

from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.free_space import FreeSpace, PlanResult, Status
from hzmp_ompl.free_space.result import Stop, or_when_stalled
from hzmp_ompl.plugin.bindings import planner_status
from hzmp_ompl.plugin.engine import preparing
from hzmp_ompl.plugin.engine.sources import Sources
from hzmp_ompl.plugin.objectives.costing import Costing
from hzmp_ompl.plugin.objectives.reading import costing_of
from hzmp_ompl.plugin.settings import Settings
from hzmp_ompl.plugin.solutions.registry import Solutions
from hzmp_ompl.plugin.solutions.reporting import Callback
from hzmp_ompl.plugin.solvers.base import RefusedEnd, Solver, status_without_a_path
from hzmp_ompl.plugin.solving.problem import valid_starts, why_blocked
from hzmp_ompl.plugin.solving.query import Query
from hzmp_ompl.plugin.solving.stopping import latched
from hzmp_ompl.plugin.states import Point
from hzmp_ompl.scene import Scene

_REPEAT = 0.05  # seconds: OMPL's default window of ten costs then fills in half a second
_GRACE = 0.05  # seconds past the limit, for finding an approximate solution


class StraightSolver(Solver):
    """It plans in a scene, for a robot, or from a bare checker, as its `sources` decide.

    Attributes:
        query: The one that a second `solve` would go on with, or None.
    """

    sources_class = Sources
    query: Query | None = None
    _result: PlanResult | Query | None = None  # a query is made a result when somebody asks
    _costing: Costing
    _build_time = 0.0

    def __init__(self, si: Any, settings: Settings) -> None:
        super().__init__(si, settings)
        self.sources = self.sources_class(si, settings.scene, settings, None)
        self._solutions = Solutions(si)

    @property
    def result(self) -> PlanResult | None:
        if not isinstance(query := self._result, Query):
            return query
        engine, validity = self.sources.engine, self.sources.validity
        path = query.search.path
        waypoints = np.empty((0, self.si.getStateDimension())) if path is None else path
        result = query.run.result(
            waypoints, self._build_time, engine.margin, engine.path_space(), query.goal_index()
        )
        result.checker_calls = validity.calls if validity else 0
        query.costing.complete(result, engine)
        self._result = result
        return result

    @property
    def scene(self) -> Scene | None:
        return self.sources.engine.scene if self.sources.built else None

    @property
    def free_space(self) -> FreeSpace | None:
        return self.sources.engine.free_space if self.sources.built else None

    def searched_mesh(self) -> Mesh | None:
        return self.sources.engine.searched_mesh() if self.sources.built else None

    def best_cost(self) -> Any:
        query = self.query
        return super().best_cost() if query is None else query.costing.shown(query.search.cost)

    def best_path(self) -> Any:
        return None if self.query is None else self.query.search.solution

    def add_planner_data(self, data: Any) -> None:
        from hzmp_ompl.plugin.solutions.planner_data import add_graph

        add_graph(data, self.sources.engine if self.sources.built else None, self.best_path())

    def setup(self, planner: Any) -> None:
        self.refresh(planner)
        sources, settings = self.sources, self.settings
        if settings.preparing_time is not None and not sources.prepared:
            began = time.perf_counter()
            seed = planner.seed or 0
            preparing.prepare(
                planner, sources.known, settings.preparing_time, settings.around, seed
            )
            sources.prepared = True
            self._build_time += time.perf_counter() - began

    def refresh(self, planner: Any) -> None:
        if not self.sources.are_current():
            if self.sources.built:
                self.si.setup()
            self.clear_query()
            self.sources = self.sources_class(
                self.si, self.settings.scene, self.settings, self.sources
            )
        if not self.sources.built:
            began = time.perf_counter()
            self.sources.build()
            self._build_time = time.perf_counter() - began
        if (problem := planner.getProblemDefinition()) is not None:
            self._costing = self._read_costing(problem)

    def _read_costing(self, problem: Any) -> Costing:
        return costing_of(problem, self.sources)

    def clear_query(self) -> None:
        self.query = self._result = None

    def clear(self) -> None:
        self.clear_query()
        if self.sources.built:
            self.sources.forget()

    def solve(self, planner: Any, stop: Stop, seed: int) -> Any:
        problem = planner.getProblemDefinition()
        last, self.query, self._result = self.query, None, None
        try:
            starts, goal = self._ends(planner, problem)
        except RefusedEnd as refused:
            self._solutions.drop_all(problem)
            self._result = self.refusal(refused, self._build_time)
            return status_without_a_path(planner, self._result)
        query = Query(self.sources, starts, goal, seed, self._costing).begin(last)
        self.query = self._result = query
        try:
            self._drive(planner, query, query is last, problem, stop)
        except BaseException:
            self.query = None  # a step that was cut short cannot be resumed
            raise
        if query.run.history:
            self._warn_of_soft_limits(query)
            return planner_status("EXACT_SOLUTION")
        return self._without_a_path(planner, query, problem, stop)

    def _ends(self, planner: Any, problem: Any) -> tuple[list[Point], Any]:
        sources = self.sources
        starts = list(map(sources.coordinates.read, valid_starts(planner)))
        if sources.unchecked_starts and sources.validity is not None:
            starts = list(filter(sources.validity.is_valid, starts))
        if not starts:
            message = "no start state is valid and in bounds" + why_blocked(planner)
            raise RefusedEnd(Status.INVALID_START, message)
        if (goal := problem.getGoal()) is None:
            raise RefusedEnd(Status.INVALID_GOAL, "the problem has no goal")
        return starts, goal

    def _drive(self, planner: Any, query: Query, resumed: bool, problem: Any, stop: Stop) -> None:
        run, search, costing = query.run, query.search, query.costing
        solutions = self._solutions
        callback = Callback(problem)

        def register() -> bool:
            path = solutions.add(problem, query, planner.getName())
            callback.send(planner, path, costing.shown(search.cost))
            return costing.is_enough(search.cost)

        def repeat() -> None:
            callback.send(planner, search.solution, costing.shown(search.cost))

        if callback.awaits_convergence:  # it counts solutions, so it must hear of the best again
            stop = or_when_stalled(stop, search, _REPEAT, repeat)
        solutions.drop_stale(problem, query, resumed)
        if run.history and solutions.are_behind(problem, query):
            register()
        if not (run.history and costing.is_enough(search.cost)):
            if (patience := self.settings.converged_after) is not None:
                stop = or_when_stalled(stop, search, patience, lambda: True)
            query.sources.stop = stop = latched(stop)
            try:
                run.drive(stop, self.settings.iterations, register)
            finally:
                query.sources.stop = None
        if solutions.drop_disproved(problem, query) and run.history:
            solutions.add(problem, query, planner.getName())

    def _warn_of_soft_limits(self, query: Query) -> None:
        robot, path = self.sources.robot, query.search.path
        if robot is None or path is None or path.shape[1] != robot.dimension:
            return
        if warning := robot.soft_limit_breach(path):
            warnings.warn(warning, stacklevel=4)

    def _without_a_path(self, planner: Any, query: Query, problem: Any, stop: Stop) -> Any:
        result = self.result
        assert result is not None
        if query.search.blocked:
            result.message += why_blocked(planner)
        elif self.settings.approximate and not problem.hasSolution():
            until = time.perf_counter() + _GRACE
            if self._solutions.add_approximate(
                problem, query, planner.getName(), lambda: time.perf_counter() >= until and stop()
            ):
                return planner_status("APPROXIMATE_SOLUTION")
        return status_without_a_path(planner, result)
