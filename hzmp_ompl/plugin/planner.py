"""HZ-MP as an OMPL planner."""

import logging
import math
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from ompl import base as ob

from hzmp_ompl.arrays import Floats, as_count, as_length, brief
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space import FreeSpace, PlanResult, Status
from hzmp_ompl.free_space.result import Stop, or_when_stalled
from hzmp_ompl.free_space.variants import prepare_variant
from hzmp_ompl.plugin import bindings
from hzmp_ompl.plugin.engine import preparing
from hzmp_ompl.plugin.engine.sources import Sources
from hzmp_ompl.plugin.settings import CHECK_FACTOR, PlannerWithSetters, Settings, as_flag
from hzmp_ompl.plugin.solutions.registry import Solutions
from hzmp_ompl.plugin.solutions.reporting import Callback
from hzmp_ompl.plugin.solving.problem import path_length_objective, valid_starts, why_blocked
from hzmp_ompl.plugin.solving.query import Query
from hzmp_ompl.plugin.solving.stopping import latched, stop_function
from hzmp_ompl.plugin.states import Point
from hzmp_ompl.scene import Scene

_LOG = logging.getLogger("hzmp_ompl")
_REPEAT = 0.05  # seconds: OMPL's default window of ten costs then fills in half a second
_GRACE = 0.05  # seconds past the limit, for finding an approximate solution
_PREPARING_TIME = 10.0  # seconds, for `prepare=True`; as in `FreeSpace.prepare`


def _as_preparing_time(value: Any) -> float | None:
    if value is None or isinstance(value, bool | np.bool_):
        return _PREPARING_TIME if value else None
    return as_length(value, "prepare")


class HZMP(PlannerWithSetters):
    """Plans the shortest path on the convex leaves of free space.

    Args:
        si: The `SpaceInformation`.
        scene: A `Scene`, a `FreeSpace` or a hybrid zonotope. Without one, the planner takes the
            scene that the validity checker carries, or else derives obstacles from the checker.
        seed: With a number of `iterations`, it fixes the path. Without one, the first run has the
            seed 0, and each run after a `clear` the next.
        variant: "default", or "paper" for the paper's algorithm as written, with its `options`.
        iterations: The most steps, of about a millisecond each, that one `solve` takes.
        probe_budget: The most checker calls that `setup` spends on deriving obstacles.
        prepare: The most seconds that `setup` spends on `FreeSpace.prepare`; True stands for 10.
        around: The stations for that, as it takes them or as OMPL's states. By default they are
            the problem's starts and goal; with an empty list, queries may be anywhere.
        approximate: Without a path to the goal, register one that ends as near to it as was found.
        converged_after: End `solve` once the path has hardly shortened for this many seconds.
        check_factor: How many times more finely than the space's resolution a path is checked.
        batch_checker: The validity checker for many states: n × d numbers in, n booleans out.
    """

    _query: Query | None = None  # the one that a second `solve` would go on with
    _result: PlanResult | Query | None = None  # a query is made a result when somebody asks
    _set_up = False
    _build_time = 0.0
    _runs, _has_run = 0, False

    def __init__(
        self,
        si: Any,
        scene: Any = None,
        *,
        seed: int | None = None,
        variant: str = "default",
        iterations: int | None = None,
        probe_budget: int | None = None,
        prepare: float | None = None,
        around: Any = None,
        approximate: bool = False,
        converged_after: float | None = None,
        check_factor: int = CHECK_FACTOR,
        batch_checker: Callable[[Floats], Any] | None = None,
        **options: int,
    ) -> None:
        if not isinstance(si, ob.SpaceInformation):
            raise InputError(f"si must be an ompl SpaceInformation, not {brief(si)}")
        super().__init__(si, "paperHZMP" if variant == "paper" else "HZMP")
        if variant != "default" or options:
            prepare_variant(variant, options)
        if scene is not None and not isinstance(scene, Scene | FreeSpace):
            from hzmp_ompl.decomposition.zonotope import as_hybrid_zonotope

            scene = as_hybrid_zonotope(scene)
        if batch_checker is not None and not callable(batch_checker):
            raise InputError(f"batch_checker must be a function, not {brief(batch_checker)}")
        self._si, self._given, self._approximate = si, scene, as_flag(approximate, "approximate")
        self._seed = None if seed is None else as_count(seed, "seed")
        self._iterations = None if iterations is None else as_count(iterations, "iterations")
        self._patience = (
            None if converged_after is None else as_length(converged_after, "converged_after")
        )
        self._preparing_time = _as_preparing_time(prepare)
        if around is not None and self._preparing_time is None:
            raise InputError("around is for prepare; give that its seconds too")
        self._around = around
        self._settings = Settings(
            {"variant": variant, **options},
            None if probe_budget is None else as_count(probe_budget, "probe_budget"),
            as_count(check_factor, "check_factor", 1),
            batch_checker,
        )
        self._sources, self._solutions = Sources(si, scene, self._settings, None), Solutions(si)

    @property
    def seed(self) -> int | None:
        """The seed that was given. With one, every run after a `clear` is the same run."""
        return self._seed

    @property
    def result(self) -> PlanResult | None:
        """What the last `solve` found. None before it, and after `clear`."""
        if isinstance(query := self._result, Query):
            sources, path = self._sources, query.search.path
            found = self._no_waypoints() if path is None else path
            engine = sources.engine
            self._result = query.run.result(
                found, self._build_time, engine.margin, engine.path_space(), query.goal_index()
            )
            self._result.checker_calls = sources.validity.calls if sources.validity else 0
            return self._result
        return query

    @property
    def scene(self) -> Scene | None:
        """The obstacles: those that were given, or those derived so far. None before `setup`."""
        return self._sources.engine.scene if self._sources.built else None

    @property
    def free_space(self) -> FreeSpace | None:
        """The decomposition that is searched. None before `setup`."""
        return self._sources.engine.free_space if self._sources.built else None

    def searched_mesh(self) -> Mesh | None:
        """The leaves and faces that the last `solve` had. Not part of the stable interface."""
        return self._sources.engine.searched_mesh() if self._sources.built else None

    def bestCost(self) -> Any:
        """The length of the best path so far, as an `ob.Cost`; infinite if there is none."""
        return ob.Cost(math.inf if self._query is None else float(self._query.search.cost))

    def setup(self) -> None:
        """Decompose free space and prepare it, unless that is done and nothing has changed."""
        if not self._set_up:
            super().setup()
            self._set_up = True
        self._build()
        sources = self._sources
        if self._preparing_time is not None and not sources.prepared:
            began = time.perf_counter()
            seed = self._seed or 0
            preparing.prepare(self, sources.known, self._preparing_time, self._around, seed)
            sources.prepared = True
            self._build_time += time.perf_counter() - began

    def _build(self) -> None:
        if not self._sources.are_current():
            if self._sources.built:
                self._si.setup()
            self._query = self._result = None
            self._sources = Sources(self._si, self._given, self._settings, self._sources)
        if not self._sources.built:
            began = time.perf_counter()
            self._sources.build()
            self._build_time = time.perf_counter() - began

    def clearQuery(self) -> None:
        """Forget the query. The decomposition stays, with all that was learned of a checker."""
        self._query = self._result = None

    def clear(self) -> None:
        """Forget the query, and what `solve` learned of a checker. What `setup` built stays."""
        super().clear()
        self._query = self._result = None
        self._runs, self._has_run = self._runs + self._has_run, False
        if self._sources.built:
            self._sources.forget()

    def solve(
        self,
        ptc: Any = None,
        checkInterval: float | None = None,
        *,
        solveTime: float | None = None,
        terminationConditionFn: Stop | None = None,
    ) -> Any:
        """Plan until the optimum is proved or `ptc`, a termination condition or seconds, ends it.

        The keywords are OMPL's other names for `ptc`. A second call goes on where the first
        stopped, if the query is the same and the world seems to be.
        """
        problem = self.getProblemDefinition()
        if problem is None:
            raise InputError("the planner has no problem; call setProblemDefinition first")
        limits = [each for each in (ptc, solveTime, terminationConditionFn) if each is not None]
        if len(limits) != 1:
            raise InputError("solve takes either a time in seconds or a termination condition")
        objective = path_length_objective(problem)
        if not self._set_up:
            self.setup()
        self._build()
        stop, self._has_run = stop_function(limits[0], checkInterval), True
        starts, goal = self._starts(), problem.getGoal()
        if not starts:
            message = "no start state is valid and in bounds" + why_blocked(self)
            return self._refuse(Status.INVALID_START, message)
        if goal is None:
            return self._refuse(Status.INVALID_GOAL, "the problem has no goal")
        last, self._query, self._result = self._query, None, None
        seed = self._runs if self._seed is None else self._seed
        self._query = self._result = query = Query(self._sources, starts, goal, seed).begin(last)
        try:
            self._drive(query, query is last, problem, objective, stop)
        except BaseException:
            self._query = None  # a step that was cut short cannot be resumed
            raise
        if query.run.history:
            self._warn_of_soft_limits(query)
            return bindings.planner_status("EXACT_SOLUTION")
        return self._without_a_path(query, problem, stop)

    def _warn_of_soft_limits(self, query: Query) -> None:
        robot, path = self._sources.robot, query.search.path
        if robot is None or path is None or path.shape[1] != robot.dimension:
            return
        if warning := robot.soft_limit_breach(path):
            warnings.warn(warning, stacklevel=3)

    def _starts(self) -> list[Point]:
        sources = self._sources
        starts = list(map(sources.coordinates.read, valid_starts(self)))
        if sources.unchecked_starts and sources.validity is not None:
            return list(filter(sources.validity.is_valid, starts))
        return starts

    def _drive(self, query: Query, resumed: bool, problem: Any, objective: Any, stop: Stop) -> None:
        run, search, solutions = query.run, query.search, self._solutions
        callback = Callback(problem)
        enough = 0.0 if objective is None else objective.getCostThreshold().value()

        def register() -> bool:
            path = solutions.add(problem, query, self.getName(), objective)
            callback.send(self, path, search.cost)
            return bool(search.cost < enough)

        if callback.awaits_convergence:  # it counts solutions, so it must hear of the best again
            stop = or_when_stalled(
                stop, search, _REPEAT, lambda: callback.send(self, search.solution, search.cost)
            )
        solutions.drop_stale(problem, query, resumed, enough)
        if run.history and solutions.are_behind(problem, search.cost, enough):
            register()
        if not (run.history and search.cost < enough):
            if self._patience is not None:
                stop = or_when_stalled(stop, search, self._patience, lambda: True)
            query.sources.stop = stop = latched(stop)
            try:
                run.drive(stop, self._iterations, register)
            finally:
                query.sources.stop = None
        if solutions.drop_disproved(problem, search) and run.history:
            solutions.add(problem, query, self.getName(), objective)

    def _without_a_path(self, query: Query, problem: Any, stop: Stop) -> Any:
        result = self.result
        assert result is not None
        if query.search.blocked:
            result.message += why_blocked(self)
            _LOG.warning("%s: %s", self.getName(), result.message)
        elif self._approximate and not problem.hasSolution():
            until = time.perf_counter() + _GRACE
            if self._solutions.add_approximate(
                problem, query, self.getName(), lambda: time.perf_counter() >= until and stop()
            ):
                return bindings.planner_status("APPROXIMATE_SOLUTION")
        return bindings.planner_status(result.status.name)

    def _no_waypoints(self) -> np.ndarray:
        return np.empty((0, self._si.getStateDimension()))

    def _refuse(self, status: Status, message: str) -> Any:
        self._solutions.drop_all(self.getProblemDefinition())
        self._query = None
        self._result = PlanResult(
            status, self._no_waypoints(), math.inf, 0.0, False, [], self._build_time, 0, message
        )
        _LOG.warning("%s: %s", self.getName(), message)
        return bindings.planner_status(status.name)

    if bindings.OLD:  # on OMPL 2.0, C++ aborts when it calls an override of this method

        def getPlannerData(self, data: Any) -> None:
            """Add the best path, and the graph that joins the faces of each leaf."""
            from hzmp_ompl.plugin.solutions.planner_data import add_graph

            path = None if self._query is None else self._query.search.solution
            add_graph(data, self._sources.engine if self._sources.built else None, path)
