"""Planning in OMPL's constrained state spaces, from the user's `Constraint` and checker."""

import itertools
import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from ompl import base as ob
from ompl import geometric as og

from hzmp_ompl.arrays import Floats, format_point
from hzmp_ompl.errors import InputError, UnsupportedProblemError
from hzmp_ompl.free_space import PlanResult, Status
from hzmp_ompl.free_space.result import Run, Stop
from hzmp_ompl.plugin.bindings import new_state, overrides, own_motion_validator, planner_status
from hzmp_ompl.plugin.goals.samples import states_of
from hzmp_ompl.plugin.settings import Settings
from hzmp_ompl.plugin.solutions.reporting import Callback, add_solution
from hzmp_ompl.plugin.solving.problem import valid_starts
from hzmp_ompl.search.manifold.manifold import Manifold
from hzmp_ompl.search.manifold.search import ManifoldGoal, manifold_search

_LOG = logging.getLogger("hzmp_ompl")
_FAR = 1e300  # beyond any bounds
_ROUNDING = 1e-9  # of a length


class Ambient:
    """The states of a constrained space as vectors, and the user's code asked about those."""

    def __init__(self, si: Any) -> None:
        self.si = si
        self.space = space = si.getStateSpace()
        self.constraint = space.getConstraint()
        self._axes = range(space.getAmbientDimension())
        self._scratch = new_state(si)
        self.low, self.high = self._corner(-_FAR), self._corner(_FAR)
        if not 0 < math.dist(self.low, self.high) < _FAR:
            raise InputError("the ambient space of a constrained space needs finite bounds")
        corners = self._owned(self.low), self._owned(self.high)
        measured = space.distance(corners[0].raw, corners[1].raw)
        is_euclidean = math.isclose(measured, math.dist(self.low, self.high), rel_tol=_ROUNDING)
        if not is_euclidean or overrides(space, "distance", "interpolate", "discreteGeodesic"):
            raise UnsupportedProblemError(
                "HZMP plans in a constrained space only over a RealVectorStateSpace, with OMPL's "
                "own distance and motions; use RRTstar or BITstar"
            )

    def _corner(self, far: float) -> Floats:
        """OMPL 2.0 does not hand the ambient space back, so its bounds are found by trying."""
        state = self.write(np.full(len(self._axes), far))
        self.space.enforceBounds(state)
        return self.read(state)

    def read(self, state: Any) -> Floats:
        return np.array([state[axis] for axis in self._axes])

    def write(self, point: Floats) -> Any:
        """One state, which the next call fills anew."""
        self._scratch.raw.copy(point.tolist())
        return self._scratch.raw

    def _owned(self, point: Floats) -> Any:
        """A new state. An atlas notes its chart in one that it is given, so that is not reused."""
        owned = new_state(self.si)
        owned.raw.copy(point.tolist())
        return owned

    def project(self, point: Floats) -> bool:
        return bool(self.constraint.project(point))

    def is_valid(self, point: Floats) -> bool:
        state = self.write(point)
        return bool(self.si.satisfiesBounds(state) and self.si.isValid(state))

    def allows(self, first: Floats, last: Floats) -> bool:
        states = self._owned(first), self._owned(last)
        return bool(self.si.checkMotion(states[0].raw, states[1].raw))

    def fault(self, point: Floats) -> str:
        """What is wrong with a state, as words that follow its name, or ""."""
        if not self.constraint.isSatisfied(self.write(point)):
            return (
                f"is off the manifold by {self.constraint.distance(self.write(point)):.3g}, and "
                f"the constraint's tolerance is {self.constraint.getTolerance():g}; project it"
            )
        return "" if self.is_valid(point) else "is not valid, or not in bounds"

    def path(self, points: Floats) -> Any:
        path = og.PathGeometric(self.si)
        for point in points:
            path.append(self.write(point))
        return path


class ConstrainedSolver:
    """What `HZMP` does in such a space. A second `solve` of the same query goes on with it.

    Attributes:
        result: What the last `solve` found.
    """

    result: PlanResult | None = None
    _run: Run | None = None
    _key: Any = None
    _dropped: Any = None  # a script may still hold it, and the bindings do not keep it alive

    def __init__(self, si: Any, settings: Settings, unserved: dict[str, Any]) -> None:
        """`unserved` are arguments of `HZMP` that must be None here."""
        variant = None if settings.variant["variant"] == "default" else settings.variant
        given = unserved | {"variant": variant, "batch_checker": settings.batch_checker}
        for name in (name for name, value in given.items() if value is not None):
            raise UnsupportedProblemError(
                f"in a constrained space HZMP plans from the validity checker; leave out {name}"
            )
        self._si = si
        self._settings = settings

    @property
    def cost(self) -> float:
        return math.inf if self._run is None else float(self._run.search.cost)

    def clear(self) -> None:
        self._run = self._key = self.result = None

    def solve(
        self,
        planner: Any,
        objective: Any,
        seed: int,
        stop: Stop,
        iterations: int | None,
        converged_after: float | None,
    ) -> Any:
        """Search until `stop`, and register each better path. Returns OMPL's status."""
        problem = planner.getProblemDefinition()
        ambient = Ambient(self._si)
        run = self._begin(planner, ambient, seed)
        if isinstance(run, PlanResult):
            self._drop_solutions(problem)
            self.clear()
            self.result = run
            _LOG.warning("%s: %s", planner.getName(), run.message)
            return planner_status(run.status.name)
        search, goal, callback = run.search, problem.getGoal(), Callback(problem)
        enough = 0.0 if objective is None else objective.getCostThreshold().value()

        def register() -> bool:
            assert search.path is not None
            if not _path_fault(ambient, goal, search.path):
                path = ambient.path(search.path)
                path = add_solution(problem, path, planner.getName(), objective, search.cost)
                callback.send(planner, path, search.cost)
            return bool(search.cost < enough)

        self._drop_solutions(problem)
        self._run = run
        if not (run.history and register()):
            try:
                run.drive(stop, iterations, register, converged_after)
            except BaseException:
                self.clear()  # a step that was cut short cannot be resumed
                raise
        path = run.checked(np.copy, lambda points: _path_fault(ambient, goal, points))
        waypoints = np.empty((0, len(ambient.low))) if path is None else path
        self.result = run.result(waypoints, 0.0, 0.0, goal_index=_goal_index(ambient, goal, path))
        return planner_status("TIMEOUT" if path is None else "EXACT_SOLUTION")

    def _drop_solutions(self, problem: Any) -> None:
        """OMPL ranks paths by their chords, so one with few states would hide a shorter one."""
        if problem.hasSolution():
            self._dropped = problem.getSolutionPath()
            problem.clearSolutionPaths()

    def _begin(self, planner: Any, ambient: Ambient, seed: int) -> Run | PlanResult:
        """The run of this query, which may be under way; or why there can be none."""
        source = planner.getProblemDefinition().getGoal()
        given = [ambient.read(state) for state in valid_starts(planner)]
        starts = [point for point in given if not ambient.fault(point)]
        if not starts:
            cause = ambient.fault(given[0]) if given else "is not valid, or not in bounds"
            return _refusal(ambient, Status.INVALID_START, f"the start {cause}")
        if source is None:
            return _refusal(ambient, Status.INVALID_GOAL, "the problem has no goal")
        listed = _listed(ambient, source)
        goal = _goal_of(ambient, source, [point for point in listed if not ambient.fault(point)])
        if not goal.states and goal.contains is None:
            cause = ambient.fault(listed[0]) if listed else "has no states"
            return _refusal(ambient, Status.INVALID_GOAL, f"the goal {cause}")
        settings = self._settings
        step = min(ambient.space.getDelta(), settings.range or math.inf)
        ends = [point.tolist() for point in (*starts, ambient.low, ambient.high, *goal.states)]
        key = ends, step, goal.contains and source
        run = self._run
        if run is not None and key == self._key and not run.search.finished:
            path = run.search.path
            if path is None or not _path_fault(ambient, source, path):
                return run
        allows = None if own_motion_validator(self._si) is None else ambient.allows
        questions = ambient.project, ambient.is_valid, allows
        manifold = Manifold(ambient.low, ambient.high, *questions, step, settings.check_factor)
        self._key = key
        return Run(manifold_search(manifold, starts, goal, seed))


def _refusal(ambient: Ambient, status: Status, message: str) -> PlanResult:
    nothing = np.empty((0, len(ambient.low)))
    return PlanResult(status, nothing, math.inf, 0.0, False, [], 0.0, 0, message)


def _listed(ambient: Ambient, goal: Any) -> list[Floats]:
    is_listed = isinstance(goal, ob.GoalState | ob.GoalStates)
    return [ambient.read(state) for state in states_of(goal)] if is_listed else []


def _goal_of(ambient: Ambient, goal: Any, states: list[Floats]) -> ManifoldGoal:
    """A goal is a region unless it is OMPL's own list of states, with no threshold to speak of."""

    def contains(point: Floats) -> bool:
        return bool(goal.isSatisfied(ambient.write(point)))

    def sample() -> Floats | None:
        if not goal.canSample():
            return None
        state = new_state(ambient.si)
        goal.sampleGoal(state.raw)
        return ambient.read(state.raw)

    if type(goal) in (ob.GoalState, ob.GoalStates):
        is_exact = goal.getThreshold() < ambient.constraint.getTolerance()
        return ManifoldGoal(states, None if is_exact else contains)
    sampler: Callable[[], Floats | None] | None = None
    if isinstance(goal, ob.GoalSampleableRegion):
        sampler = sample
    return ManifoldGoal(list(filter(contains, states)), contains, sampler)


def _goal_index(ambient: Ambient, goal: Any, path: Floats | None) -> int | None:
    listed = _listed(ambient, goal)
    if path is None or not listed:
        return None
    return int(np.linalg.norm(np.array(listed) - path[-1], axis=1).argmin())


def _path_fault(ambient: Ambient, goal: Any, points: Floats) -> str:
    """The last check, as words that follow "the path". OMPL checks nothing within one step."""
    if not goal.isSatisfied(ambient.write(points[-1])):
        return f"ends at {format_point(points[-1])}, which is not in the goal"
    longest = ambient.space.getDelta() * (1 + _ROUNDING)
    for first, last in itertools.pairwise(points):
        if math.dist(first, last) > longest:
            return f"jumps to {format_point(last)}"
        if fault := ambient.fault(last):
            return f"passes {format_point(last)}, which {fault}"
    return ""
