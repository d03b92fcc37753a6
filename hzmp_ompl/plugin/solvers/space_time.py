"""`HZMP` in a `SpaceTimeStateSpace`: the earliest arrival, from the user's checker."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from ompl import base as ob
from ompl import geometric as og
from ompl import util as ou

from hzmp_ompl.arrays import LARGEST, Floats
from hzmp_ompl.errors import InputError, UnsupportedProblemError
from hzmp_ompl.free_space import PlanResult, Status
from hzmp_ompl.free_space.checking import nearest_row
from hzmp_ompl.free_space.result import Run
from hzmp_ompl.plugin import bindings
from hzmp_ompl.plugin.goals.samples import states_of
from hzmp_ompl.plugin.objectives.costing import Costing
from hzmp_ompl.plugin.objectives.reading import is_path_length, objective_of
from hzmp_ompl.plugin.settings import Settings
from hzmp_ompl.plugin.solutions.simplifying import strict_space_information
from hzmp_ompl.plugin.solvers.base import RefusedEnd
from hzmp_ompl.plugin.solvers.curved import CurvedQuery, CurvedSolver
from hzmp_ompl.plugin.solving.problem import valid_starts
from hzmp_ompl.plugin.spaces import REAL, kind_of
from hzmp_ompl.search.base import Search
from hzmp_ompl.search.timed.sampled.finders import sampled_search
from hzmp_ompl.search.timed.sampled.query import Checker, Point, SampledQuery

_GOAL_SAMPLES = 32  # of a goal that is a region


class SpaceTimeStates:
    """The states of a space of places and times, as lists of numbers. It must be set up.

    Attributes:
        bounds: The corners of the box of places, as rows.
        last_time: The upper bound of time, or infinity.
        calls: How many states have been tested.
        key: A value that changes with the space, or with what paths are to be like.
    """

    def __init__(self, si: Any, settings: Settings) -> None:
        self.si = si
        self.space = space = si.getStateSpace()
        places = space.getSubspace(0)
        if kind_of(places) != REAL or bindings.overrides(space, "distance", "interpolate"):
            raise UnsupportedProblemError(
                "HZMP plans in a SpaceTimeStateSpace whose places are a RealVectorStateSpace and "
                "whose motions are straight; use STRRTstar"
            )
        self._settings = settings
        self._axes = range(places.getDimension())
        self.bounds = np.array(bindings.read_bounds(places, len(self._axes)))
        if not 0 < math.dist(*self.bounds) < math.inf or not 0 < space.getVMax() < math.inf:
            raise InputError("the state space needs finite bounds, and a finite vMax above 0")
        self.write = self._writer()
        self._write_other = self._writer()
        latest = self.write([*self.bounds[0].tolist(), LARGEST])
        space.enforceBounds(latest)  # 1.7 has no other way to the bounds of time
        self.last_time = math.inf if self.read(latest)[-1] == LARGEST else self.read(latest)[-1]
        self._has_validator = bindings.own_motion_validator(si) is not None
        self.calls = 0
        limits = self.bounds.tolist(), self.last_time, space.getVMax()
        options = settings.range, settings.intermediate_states, self._has_validator
        self.key = limits, options, si.getStateValidityCheckingResolution()

    def read(self, state: Any) -> Point:
        place = state[0]
        return [*(place[axis] for axis in self._axes), self.space.getStateTime(state)]

    def _writer(self) -> Callable[[Point], Any]:
        """A function that fills one state of its own, over and over, and returns it."""
        owned = bindings.new_state(self.si)
        copy_from_reals = self.space.copyFromReals
        numbers: Any = None
        if bindings.OLD:  # which takes no list, and has no other way to set a time
            numbers = ou.vectorDouble()
            numbers.extend([0.0] * (len(self._axes) + 1))

        def write(point: Point) -> Any:
            for axis, value in enumerate(point if bindings.OLD else ()):
                numbers[axis] = value
            copy_from_reals(owned.raw, numbers if bindings.OLD else point)
            return owned.raw

        return write

    def checker(self) -> Checker:
        step = self.si.getStateValidityCheckingResolution() * math.dist(*self.bounds)
        factor = self._settings.check_factor
        return Checker(self.is_valid, self.segment_count, self.allows, self.motions, factor, step)

    def is_valid(self, point: Point) -> bool:
        self.calls += 1
        return bool(self.si.isValid(self.write(point)))

    def segment_count(self, first: Point, last: Point) -> int:
        return int(self.space.validSegmentCount(self.write(first), self._write_other(last)))

    def allows(self, first: Point, last: Point) -> bool:
        """The verdict of the user's motion validator; true if there is none."""
        if not self._has_validator:
            return True
        return bool(self.si.checkMotion(self.write(first), self._write_other(last)))

    def motions(self, path: Floats) -> Floats:
        """A path with the further waypoints that the planner's range and settings ask for."""
        settings = self._settings
        if not (settings.range or settings.intermediate_states) or len(path) < 2:
            return path
        counts = []
        for a, b in itertools.pairwise(path.tolist()):
            length = self.space.distance(self.write(a), self._write_other(b))
            count = (
                math.ceil(length / settings.range) if settings.range and length < math.inf else 1
            )
            counts.append(max(count, settings.intermediate_states * self.segment_count(a, b), 1))
        rows = np.cumsum([0, *counts])
        return np.column_stack([np.interp(np.arange(rows[-1] + 1), rows, x) for x in path.T])

    def fault(self, path: Floats) -> str:
        """What OMPL's own check, or the speed limit, has against a path; or ""."""
        for a, b in itertools.pairwise(path.tolist()):
            if math.dist(a[:-1], b[:-1]) > self.space.getVMax() * (b[-1] - a[-1]):
                return f"exceeds its speed limit at time {a[-1]:.13g}"
            if not self.si.checkMotion(self.write(a), self._write_other(b)):
                return f"is not valid between the times {a[-1]:.13g} and {b[-1]:.13g}"
        return ""


class _Query(CurvedQuery):
    """As for ST-RRT*, only the places of the goal count, and not their times."""

    def __init__(
        self, states: SpaceTimeStates, strict_si: Any, starts: Floats, goals: Floats
    ) -> None:
        self._states = states
        self._strict_si = strict_si
        self._starts = starts
        self._goals = goals
        self.key = starts.tolist(), goals.tolist(), states

    def begin(self, seed: int) -> Search:
        states = self._states
        states.calls = 0
        limits = states.bounds, states.last_time, states.space.getVMax()
        return sampled_search(
            SampledQuery(states.checker(), self._starts, self._goals, *limits, seed)
        )

    def fault(self, points: Floats) -> str:
        return self._states.fault(self._states.motions(points))

    def path(self, points: Floats) -> Any:
        path = og.PathGeometric(self._strict_si)
        for point in self._states.motions(points).tolist():
            path.append(self._states.write(point))
        return path

    def result(self, run: Run, points: Floats | None) -> PlanResult:
        path = self._starts[:0] if points is None else self._states.motions(points)
        reached = nearest_row(self._goals, path[-1, :-1]) if len(path) else 0
        result = run.result(path[:, :-1].copy(), 0.0, 0.0, goal_index=reached)
        result.times = path[:, -1].copy()
        result.checker_calls = self._states.calls
        if result.status == Status.INFEASIBLE:
            result.message = "even the straight line at vMax ends after the upper bound of time"
        return result


class _Arrival(Costing):
    """A search's cost is the time taken. OMPL's is the time of arrival."""

    def __init__(self, source: Any, first_time: Callable[[], float]) -> None:
        super().__init__(source)
        self._first_time = first_time

    def is_enough(self, cost: float) -> bool:
        return self.source is not None and super().is_enough(self._first_time() + cost)

    def shown(self, cost: float) -> Any:
        return ob.Cost(float(self._first_time() + cost))


class SpaceTimeSolver(CurvedSolver):
    """The earliest arrival at no more than the space's vMax."""

    space_name = "a SpaceTimeStateSpace"
    _states: SpaceTimeStates | None = None
    _strict_si: Any = None
    _first_time = 0.0

    def refresh(self, planner: Any) -> None:
        if not self.si.isSetup():
            self.si.setup()
        states = SpaceTimeStates(self.si, self.settings)
        if self._states is None or states.key != self._states.key:
            self._states = states
            self._strict_si = strict_space_information(self.si, self._judge)

    def costing(self, problem: Any) -> Costing:
        """Path length, which is OMPL's default, stands for no objective."""
        source = objective_of(problem)
        if not is_path_length(source) and type(source).__name__ != "MinimizeArrivalTime":
            raise UnsupportedProblemError(
                f"in {self.space_name} HZMP minimises the arrival time, not {type(source).__name__}"
            )
        return _Arrival(None if is_path_length(source) else source, lambda: self._first_time)

    def best_cost(self) -> Any:
        return ob.Cost(self._first_time + super().best_cost().value())

    def read_query(self, planner: Any) -> CurvedQuery:
        states = self._states
        assert states is not None
        starts = [states.read(state) for state in valid_starts(planner)]
        if not starts:
            raise RefusedEnd(Status.INVALID_START, "no start state is valid and in bounds")
        goals = _goal_places(planner.getProblemDefinition().getGoal(), states)
        if not goals:
            raise RefusedEnd(Status.INVALID_GOAL, "the problem has no goal that is in bounds")
        self._first_time = min(start[-1] for start in starts)
        return _Query(states, self._strict_si, np.array(starts), np.array(goals))

    def _judge(self, first: Any, last: Any, accepted: bool) -> bool:
        """For OMPL's simplifier: a motion must pass all that the planner's own have to."""
        states = self._states
        assert states is not None
        a, b = states.read(first), states.read(last)
        if not accepted or math.dist(a[:-1], b[:-1]) > states.space.getVMax() * (b[-1] - a[-1]):
            return False
        count = self.settings.check_factor * max(states.segment_count(a, b), 1)
        return all(map(states.is_valid, np.linspace(a, b, count + 1)[1:].tolist()))


def _goal_places(goal: Any, states: SpaceTimeStates) -> list[Point]:
    """Those of its states or of some samples, as far as they are in bounds."""
    if isinstance(goal, ob.GoalState | ob.GoalStates):
        points = [states.read(state) for state in states_of(goal)]
    elif isinstance(goal, ob.GoalSampleableRegion):
        scratch = bindings.new_state(states.si)
        points = []
        for _ in range(min(goal.maxSampleCount(), _GOAL_SAMPLES)):
            goal.sampleGoal(scratch.raw)
            points.append(states.read(scratch.raw))
    elif goal is not None:
        raise UnsupportedProblemError("in a SpaceTimeStateSpace HZMP needs a goal that has samples")
    else:
        points = []
    low, high = states.bounds
    return [point[:-1] for point in points if ((low <= point[:-1]) & (point[:-1] <= high)).all()]
