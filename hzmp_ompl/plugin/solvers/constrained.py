"""Planning in OMPL's constrained state spaces, from the user's `Constraint` and checker."""

import itertools
import math
from typing import Any

import numpy as np
from ompl import base as ob
from ompl import geometric as og

from hzmp_ompl.arrays import Floats, format_point
from hzmp_ompl.errors import InputError, UnsupportedProblemError
from hzmp_ompl.free_space import PlanResult, Status
from hzmp_ompl.free_space.result import Run
from hzmp_ompl.plugin.bindings import new_state, overrides, own_motion_validator
from hzmp_ompl.plugin.goals.samples import states_of
from hzmp_ompl.plugin.settings import Settings
from hzmp_ompl.plugin.solvers.base import RefusedEnd
from hzmp_ompl.plugin.solvers.curved import CurvedQuery, CurvedSolver
from hzmp_ompl.plugin.solving.problem import valid_starts
from hzmp_ompl.search.base import Search
from hzmp_ompl.search.manifold.manifold import Manifold
from hzmp_ompl.search.manifold.search import ManifoldGoal, manifold_search

_INVALID = "is not valid, or not in bounds"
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
        return "" if self.is_valid(point) else _INVALID


class ConstrainedSolver(CurvedSolver):
    """It keeps nothing but its search, since a constraint and a checker may change unseen."""

    space_name = "a constrained space"

    def read_query(self, planner: Any) -> CurvedQuery:
        return _ManifoldQuery(planner, Ambient(self.si), self.settings)


class _ManifoldQuery(CurvedQuery):
    def __init__(self, planner: Any, ambient: Ambient, settings: Settings) -> None:
        self._ambient = ambient
        self._source = source = planner.getProblemDefinition().getGoal()
        given = [ambient.read(state) for state in valid_starts(planner)]
        self._starts = [point for point in given if not ambient.fault(point)]
        if not self._starts:
            cause = ambient.fault(given[0]) if given else _INVALID
            raise RefusedEnd(Status.INVALID_START, f"the start {cause}")
        if source is None:
            raise RefusedEnd(Status.INVALID_GOAL, "the problem has no goal")
        self._listed = listed = _listed(ambient, source)
        self._goal = goal = _goal_of(ambient, source, [x for x in listed if not ambient.fault(x)])
        if not goal.states and goal.contains is None:
            cause = ambient.fault(listed[0]) if listed else "has no states"
            raise RefusedEnd(Status.INVALID_GOAL, f"the goal {cause}")
        self._manifold = Manifold(
            low=ambient.low,
            high=ambient.high,
            project=ambient.project,
            is_valid=ambient.is_valid,
            allows=None if own_motion_validator(ambient.si) is None else ambient.allows,
            step=min(ambient.space.getDelta(), settings.range or math.inf),
            checks_a_step=settings.check_factor,
        )
        points = [x.tolist() for x in (*self._starts, ambient.low, ambient.high, *goal.states)]
        self.key = points, self._manifold.step, None if goal.contains is None else source

    def begin(self, seed: int) -> Search:
        return manifold_search(self._manifold, self._starts, self._goal, seed)

    def fault(self, points: Floats) -> str:
        """OMPL's own check looks at nothing within one step, so a path is judged by its states."""
        ambient = self._ambient
        manifold = self._manifold
        if not self._source.isSatisfied(ambient.write(points[-1])):
            return f"ends at {format_point(points[-1])}, which is not in the goal"
        for first, last in itertools.pairwise(points):
            if math.dist(first, last) > manifold.step:
                return f"jumps to {format_point(last)}"
            if fault := ambient.fault(last):
                return f"passes {format_point(last)}, which {fault}"
            if manifold.allows is not None and not manifold.allows(first, last):
                return f"has a motion to {format_point(last)} that the validator rejects"
        return ""

    def path(self, points: Floats) -> Any:
        path = og.PathGeometric(self._ambient.si)
        for point in points:
            path.append(self._ambient.write(point))
        return path

    def result(self, run: Run, points: Floats | None) -> PlanResult:
        if points is None:
            return run.result(np.empty((0, len(self._ambient.low))), 0.0, 0.0)
        gaps = [math.dist(state, points[-1]) for state in self._listed]
        return run.result(points, 0.0, 0.0, goal_index=gaps.index(min(gaps)) if gaps else None)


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
    sampler = sample if isinstance(goal, ob.GoalSampleableRegion) else None
    return ManifoldGoal(list(filter(contains, states)), contains, sampler)
