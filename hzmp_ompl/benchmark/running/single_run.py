"""One run of one planner, timed as PDT does it, in this process."""

import copy
import dataclasses
import functools
import itertools
import math
import time
from random import Random
from typing import Any, NamedTuple

import numpy as np
from ompl import base as ob
from ompl import util as ou

import hzmp_ompl
from hzmp_ompl.arrays import Floats
from hzmp_ompl.benchmark.collisions import collides
from hzmp_ompl.benchmark.config.contexts import Context
from hzmp_ompl.benchmark.config.experiment import RunRequest
from hzmp_ompl.benchmark.config.fields import quote
from hzmp_ompl.benchmark.config.planners import PlannerSpec
from hzmp_ompl.benchmark.config.queries import is_region, with_goal_states
from hzmp_ompl.benchmark.results.ompl_log import planner_columns
from hzmp_ompl.benchmark.results.records import Outcome, Run
from hzmp_ompl.benchmark.running import peers
from hzmp_ompl.benchmark.running.state_checker import peer_checker
from hzmp_ompl.errors import HZMPError
from hzmp_ompl.formats.text import naming
from hzmp_ompl.plugin.bindings import set_checker_function
from hzmp_ompl.plugin.setup import simple_setup
from hzmp_ompl.plugin.spaces import state_values
from hzmp_ompl.search.base import Query

_FAILURES = ("infeasible", "invalid_start", "invalid_goal")
_ROUNDING = 1e-5  # some planners give their cost as text, with six digits
_TRACE_POINTS = 60  # of an arm's tip, for a smooth line in the report


class _Clocks(NamedTuple):
    """Readings of the clock on the wall, and of this process's time on a processor."""

    wall: float
    cpu: float

    @classmethod
    def now(cls) -> "_Clocks":
        cpu = time.process_time()  # first, since it is the slower to read
        return cls(time.perf_counter(), cpu)

    def since(self) -> tuple[float, float]:
        return time.perf_counter() - self.wall, time.process_time() - self.cpu


class Runner:
    """A context in which planners are run. Making one silences OMPL's messages."""

    def __init__(self, context: Context, log_period: float = 1e-4) -> None:
        ou.setLogLevel(ou.LogLevel.LOG_NONE)
        self._context, self._log_period = context, log_period

    def run(self, request: RunRequest) -> Run:
        """Let a new planner answer the queries. Making and setting it up count toward the first."""
        spec = request.spec
        ou.RNG.setSeed(request.seed)
        setup = self._setup(spec)
        setup.getOptimizationObjective().setCostThreshold(ob.Cost(self._context.solved_cost))
        outcomes: list[Outcome] = []
        for query in request.queries:
            if is_region(query) and not spec.takes_regions:
                query = with_goal_states(query, self._context.scene, Random(request.seed))
            peers.set_query(setup, query)
            problem = setup.getProblemDefinition().clone()  # EIRM* takes starts only from a new one
            is_new = not outcomes or spec.class_name == "AORRTC"  # its best cost outlives `clear`
            began = _Clocks.now()
            if is_new:
                planner = _make(spec, setup.getSpaceInformation(), request.seed)
            peers.hand_over(planner, problem, len(query.goal_low), is_new)
            if spec.class_name == "HZMP":
                outcome = _solve_own(planner, began, request.max_time, self._context.objective_kind)
            else:
                outcome = self._solve_peer(planner, spec.anytime, began, request.max_time)
            outcomes.append(self._judged(outcome, query))
        return Run(spec.name, request.number, outcomes)

    def prepare(self, planners: list[PlannerSpec]) -> None:
        """Compile what HZ-MP will need. Raises `InputError` if it refuses its options."""
        for spec in planners:
            if spec.class_name == "HZMP":
                setup = self._setup(spec)
                with naming(f"planner {quote(spec.name)}"):
                    planner = _make(spec, setup.getSpaceInformation(), 1)
                    if self._context.objective is not None:  # its kernels load with the problem
                        peers.hand_over(planner, setup.getProblemDefinition(), 1, is_new=True)

    @functools.cached_property
    def _checker(self) -> Any:
        return peer_checker(self._context.scene)

    def _setup(self, spec: PlannerSpec) -> Any:
        setup = self._setup_for_length(spec)
        if (objective := self._context.objective) is not None:
            from hzmp_ompl.benchmark.running.objectives import objective_for

            si = setup.getSpaceInformation()
            setup.setOptimizationObjective(objective_for(si, objective, self._context.scene))
        return setup

    def _setup_for_length(self, spec: PlannerSpec) -> Any:
        context, robot = self._context, self._context.robot
        if not (robot or spec.has_geometry):
            return peers.peer_setup(context.scene, context.resolution, self._checker)
        # A copy of the scene, so that nothing that it has cached is a head start.
        setup = simple_setup(copy.copy(context.scene), robot=robot)
        if not spec.has_geometry:  # a plain function carries no robot
            set_checker_function(setup, setup.getStateValidityChecker().isValid)
        return peers.with_objective(setup, context.resolution)

    def _solve_peer(self, planner: Any, anytime: bool, began: _Clocks, seconds: float) -> Outcome:
        problem, period = planner.getProblemDefinition(), self._log_period
        pricing = peers.Pricing(problem, self._context.objective_kind)
        status, history = peers.solve_peer(planner, pricing, anytime, began.wall, seconds, period)
        elapsed, cpu_time = began.since()
        if not problem.hasExactSolution() or pricing.of_solution() == math.inf:
            code = status.getStatus()
            named = (s for s in _FAILURES if code == getattr(ob.PlannerStatus, s.upper()))
            return Outcome(next(named, "timeout"), elapsed, cpu_time=cpu_time)
        path, space = problem.getSolutionPath(), problem.getSpaceInformation().getStateSpace()
        waypoints = [state_values(space, path.getState(k)) for k in range(path.getStateCount())]
        history = _ending_with(history, elapsed, pricing.of_solution())
        return Outcome("solved", elapsed, history, waypoints, cpu_time=cpu_time)

    def _judged(self, outcome: Outcome, query: Query) -> Outcome:
        if not outcome.waypoints:
            return outcome
        scene, waypoints = self._context.scene, np.array(outcome.waypoints)
        at_start = (np.abs(query.starts - waypoints[0]) <= scene.margin).all(axis=1)
        gaps = np.maximum(query.goal_low - waypoints[-1], waypoints[-1] - query.goal_high)
        if not (at_start.any() and (gaps <= scene.margin).all(axis=1).any()):
            raise HZMPError("its path does not lead from a start to a goal")
        if not self._context.robot:
            return dataclasses.replace(outcome, collides=collides(scene, waypoints))
        if self._context.has_car:
            from hzmp_ompl.benchmark.running.cars import car_path

            hits, trace = car_path(self._context, waypoints)
        else:
            hits, trace = _arm_path(self._context, waypoints)
        return dataclasses.replace(outcome, collides=hits, trace=trace)


def _arm_path(context: Context, path: Floats) -> tuple[bool, list[list[float]]]:
    """Whether it cannot be certified, and the way of the link that moves farthest."""
    from hzmp_ompl.worlds.robot import RobotChecker

    checker = RobotChecker(context.scene, context.robot)
    hits = any(checker.first_blocked(a, b) <= 1 for a, b in itertools.pairwise(path))
    along = np.cumsum([0, *np.linalg.norm(np.diff(path, axis=0), axis=1)])
    places = np.linspace(0, along[-1], _TRACE_POINTS)
    steps = np.transpose([np.interp(places, along, values) for values in path.T])
    links = np.array([[*context.robot.link_poses(step).values()] for step in steps])[:, :, :3, 3]
    return hits, links[:, np.linalg.norm(links[-1] - links[0], axis=1).argmax()].round(5).tolist()


def _solve_own(planner: Any, began: _Clocks, seconds: float, objective: str) -> Outcome:
    before = time.perf_counter() - began.wall
    planner.solve(max(0.0, seconds - before))
    elapsed, cpu_time = began.since()
    result = planner.result
    history = [(before + moment, cost) for moment, cost in result.history]
    waypoints, columns = result.waypoints.tolist(), planner_columns(planner)
    outcome = Outcome(
        str(result.status), elapsed, history, waypoints, False, columns, cpu_time=cpu_time
    )
    return _in_held_terms(outcome, objective)


def _in_held_terms(outcome: Outcome, objective: str) -> Outcome:
    """As in PDT, a path without any clearance is no solution to the widest way."""
    outcome = outcome.converted(objective)
    history = [(moment, cost) for moment, cost in outcome.history if cost < math.inf]
    if outcome.history and not history:
        return Outcome("timeout", outcome.time, cpu_time=outcome.cpu_time)
    return dataclasses.replace(outcome, history=history)


def _make(spec: PlannerSpec, si: Any, seed: int) -> Any:
    if spec.class_name != "HZMP":
        return peers.make_peer(spec, si)
    keywords = {key: value for key, value in spec.settings.items() if key != "bare_checker"}
    return hzmp_ompl.HZMP(si, seed=seed, **keywords)


def _ending_with(history: peers.History, elapsed: float, final: float) -> peers.History:
    """Return the history with the true cost of the final path as its last."""
    dearer = [(moment, cost) for moment, cost in history if cost > final * (1 + _ROUNDING)]
    reached = history[len(dearer)][0] if len(dearer) < len(history) else elapsed
    return [*dearer, (reached, final)]
