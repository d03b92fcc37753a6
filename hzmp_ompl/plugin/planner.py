"""HZ-MP as an OMPL planner."""

import logging
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from ompl import base as ob

from hzmp_ompl.arrays import as_count, as_length, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space import FreeSpace, PlanResult, Status
from hzmp_ompl.free_space.result import Run
from hzmp_ompl.free_space.variants import prepare_variant
from hzmp_ompl.plugin import bindings
from hzmp_ompl.plugin.engine import Engine, InvalidGoal
from hzmp_ompl.plugin.problem import path_length_objective, query_key, valid_starts
from hzmp_ompl.plugin.sources import Sources
from hzmp_ompl.scene import Scene

_LOG = logging.getLogger("hzmp_ompl")


class HZMP(ob.Planner):
    """Plans the shortest path on the convex leaves of free space.

    Args:
        si: The `SpaceInformation`.
        scene: A `Scene`, a `FreeSpace` or a hybrid zonotope. Without one, the planner takes the
            scene that the validity checker carries, or else derives obstacles from the checker.
        seed: With a number of `iterations`, it fixes the path.
        variant: "default", or "paper" for the paper's algorithm as written, with its `options`.
        iterations: The most steps, of about a millisecond each, that one `solve` takes.
        probe_budget: The most checker calls that `setup` spends on deriving obstacles.
    """

    _engine: Engine | None = None
    _run: Run | None = None  # the search that a second `solve` would go on with
    _result: PlanResult | Run | None = None  # a run is made a result when somebody asks
    _set_up = False
    _build_time = 0.0

    def __init__(
        self,
        si: Any,
        scene: Any = None,
        *,
        seed: int = 0,
        variant: str = "default",
        iterations: int | None = None,
        probe_budget: int | None = None,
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
        self._si, self._given = si, scene
        self._options = {"seed": as_count(seed, "seed"), "variant": variant, **options}
        self._iterations = None if iterations is None else as_count(iterations, "iterations")
        self._budget = None if probe_budget is None else as_count(probe_budget, "probe_budget")
        self._sources = Sources(si, scene)
        self._sources.compile()

    @property
    def result(self) -> PlanResult | None:
        """What the last `solve` found. None before it, and after `clear`."""
        if isinstance(run := self._result, Run):
            engine, search = self._engine, run.search
            assert engine is not None
            found = self._no_waypoints() if search.path is None else engine.waypoints(search)
            self._result = run.result(found, self._build_time, self._sources.proof_margin(engine))
            self._result.checker_calls = engine.checker_calls
            return self._result
        return run

    @property
    def scene(self) -> Scene | None:
        """The obstacles: those that were given, or those derived so far. None before `setup`."""
        return None if self._engine is None else self._engine.scene

    @property
    def free_space(self) -> FreeSpace | None:
        """The decomposition that is searched. None before `setup`."""
        return None if self._engine is None else self._engine.free_space

    def bestCost(self) -> Any:
        """The length of the best path so far, as an `ob.Cost`; infinite if there is none."""
        return ob.Cost(math.inf if self._run is None else float(self._run.search.cost))

    def setup(self) -> None:
        """Decompose free space, unless that is done and nothing has changed."""
        if not self._set_up:
            super().setup()
            self._set_up = True
        self._current_engine()

    def _current_engine(self) -> Engine:
        if self._engine is not None:
            if self._sources.engine_fits():
                return self._engine
            self._si.setup()
            self._drop_solutions()
            self._engine = self._run = self._result = None
        if not self._sources.are_current():
            self._sources = Sources(self._si, self._given)
            self._sources.compile()
        began = time.perf_counter()
        self._engine = self._sources.engine(self._options, self._budget)
        self._build_time = time.perf_counter() - began
        return self._engine

    def _drop_solutions(self) -> None:
        """Paths for another world or query would outrank the new ones, if they are shorter."""
        problem = self.getProblemDefinition()
        if problem is not None and self._run is not None and self._run.history:
            problem.clearSolutionPaths()

    def clearQuery(self) -> None:
        """Forget the query. The decomposition stays, with all that was learned of a checker."""
        self._run = self._result = None

    def clear(self) -> None:
        """Forget the query, and what `solve` learned of a checker. What `setup` built stays."""
        super().clear()
        self._run = self._result = None
        if self._engine is not None:
            self._engine.forget()

    def solve(self, ptc: Any) -> Any:
        """Plan until the optimum is proved or `ptc`, a termination condition or seconds, ends it.

        A second call goes on where the first stopped, if the query is the same.
        """
        problem = self.getProblemDefinition()
        if problem is None:
            raise InputError("the planner has no problem; call setProblemDefinition first")
        seconds = None if callable(ptc) else _seconds(ptc)
        objective = path_length_objective(problem)
        if not self._set_up:
            self.setup()
        engine, began = self._current_engine(), time.perf_counter()
        stop = ptc if seconds is None else lambda: time.perf_counter() - began >= seconds
        starts, goal = valid_starts(self), problem.getGoal()
        if not starts:
            return self._refuse(Status.INVALID_START, "no start state is valid and in bounds")
        if goal is None:
            return self._refuse(Status.INVALID_GOAL, "the problem has no goal")
        if not isinstance(goal, ob.GoalSampleableRegion):
            self._refuse(Status.INVALID_GOAL, f"the goal, a {type(goal).__name__}, has no samples")
            return bindings.planner_status("UNRECOGNIZED_GOAL_TYPE")
        run = self._run
        if run is not None and run.search.key != query_key(self._si, starts, goal):
            self._drop_solutions()
            run = None
        if run is None:
            self._run = self._result = None
            try:
                search = engine.begin(starts, goal)
            except InvalidGoal:
                return self._refuse(Status.INVALID_GOAL, "no goal state is valid")
            search.key = search.key or query_key(self._si, starts, goal)
            run = Run(search, time.perf_counter() - began)
        self._run = self._result = run
        self._drive(engine, run, problem, objective, stop)
        if run.history:
            return bindings.planner_status("EXACT_SOLUTION")
        result = self.result
        assert result is not None
        if run.search.blocked:
            _LOG.warning("%s: %s", self.getName(), result.message)
        return bindings.planner_status(result.status.name)

    def _drive(
        self, engine: Engine, run: Run, problem: Any, objective: Any, stop: Callable[[], bool]
    ) -> None:
        search = run.search
        enough = 0.0 if objective is None else objective.getCostThreshold().value()

        def register() -> bool:
            path, cost = engine.to_path(search), float(search.cost)
            bindings.add_solution(problem, path, self.getName(), objective, cost)
            bindings.send_intermediate_solution(self, problem, path, cost)
            return cost < enough

        try:
            if run.history and not problem.hasExactSolution():
                register()
            if not (run.history and search.cost < enough):
                run.drive(stop, self._iterations, register)
        except BaseException:
            self._run = None  # a step that was cut short cannot be resumed
            raise

    def _no_waypoints(self) -> np.ndarray:
        return np.empty((0, self._si.getStateDimension()))

    def _refuse(self, status: Status, message: str) -> Any:
        self._run = None
        self._result = PlanResult(
            status, self._no_waypoints(), math.inf, 0.0, False, [], self._build_time, 0, message
        )
        _LOG.warning("%s: %s", self.getName(), message)
        return bindings.planner_status(status.name)

    if bindings.OLD:  # on OMPL 2.0, C++ aborts when it calls an override of this method

        def getPlannerData(self, data: Any) -> None:
            """Add the best path, and the graph that joins the faces of each leaf."""
            from hzmp_ompl.plugin.graph import add_graph

            if self._engine is not None:
                add_graph(data, self._si, self._engine, self._run.search if self._run else None)


def _seconds(limit: Any) -> float:
    return limit if isinstance(limit, float) and limit >= 0 else as_length(limit, "the time limit")
