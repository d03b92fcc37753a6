"""An objective of OMPL's that adds up, as a weighted sum of terms that take batches of motions."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from ompl import base as ob

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.plugin.bindings import OLD, ompl_class, overrides
from hzmp_ompl.plugin.states import Coordinates
from hzmp_ompl.worlds.metric import SIZE, Metric, marks, points_at, settled

CALL_WORK = 4000
"""About the nanoseconds of one call of a user's Python function."""

_PROBE = 1e-7  # the relative length of the motion whose cost gives a rate


class Callbacks:
    """Calls an objective's methods on rows of coordinates, and counts the work."""

    def __init__(self, coordinates: Coordinates, space: Metric) -> None:
        self.space = space
        self.work = 0
        self._ompl_space = coordinates.space
        self._first = coordinates.writer()
        self._second = coordinates.writer()

    def of_states(self, method: Callable[[Any], Any], states: Floats) -> Floats:
        self.work += CALL_WORK * len(states)
        write = self._first
        return np.array([_value(method, write(state)) for state in states.tolist()], float)

    def of_motions(self, method: Callable[..., Any], starts: Floats, ends: Floats) -> Floats:
        """Such a method usually samples the motion, so its work goes by the resolution."""
        costs = np.empty(len(starts))
        for row, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
            states = self._first(start), self._second(end)
            self.work += CALL_WORK * (1 + self._ompl_space.validSegmentCount(*states))
            costs[row] = _value(method, *states)
        return costs

    def segment_counts(self, starts: Floats, ends: Floats) -> np.ndarray:
        """Into how many parts OMPL's resolution divides each motion."""
        count = self._ompl_space.validSegmentCount
        motions = zip(starts.tolist(), ends.tolist(), strict=True)
        return np.array([max(count(self._first(a), self._second(b)), 1) for a, b in motions], int)

    def lengths(self, starts: Floats, ends: Floats) -> Floats:
        pairs = np.stack([starts, ends], axis=1).reshape(-1, self.space.size)
        return np.diff(marks(self.space.table, pairs)[0])[::2]


def _value(method: Callable[..., Any], *states: Any) -> float:
    try:
        cost = method(*states)
    except ZeroDivisionError:  # as by a clearance of 0, on the edge of an obstacle
        return math.inf
    return float(cost.value() if isinstance(cost, ob.Cost) else cost)


class Term:
    """The length of a motion. Other terms override this.

    Attributes:
        least_rate: No motion costs less than this times its length.
        is_integral: Whether it is known to be the integral of `rates`.
    """

    least_rate = 1.0
    is_integral = True

    def motion_costs(self, calls: Callbacks, starts: Floats, ends: Floats) -> Floats:
        return calls.lengths(starts, ends)

    def rates(self, calls: Callbacks, states: Floats) -> Floats:
        """The cost of a unit length at each state."""
        return np.ones(len(states))


class StateCostTerm(Term):
    """A state's cost, summed by the trapezoid rule as `StateCostIntegralObjective` does.

    Args:
        interpolates: Whether it is sampled at the resolution, or only at a motion's ends.
    """

    def __init__(
        self, state_cost: Callable[[Any], Any], interpolates: bool, least_rate: float = 0.0
    ) -> None:
        self._state_cost = state_cost
        self.is_integral = interpolates
        self.least_rate = least_rate

    def rates(self, calls: Callbacks, states: Floats) -> Floats:
        return calls.of_states(self._state_cost, states)

    def motion_costs(self, calls: Callbacks, starts: Floats, ends: Floats) -> Floats:
        parts = np.ones(len(starts), int)
        if self.is_integral:
            parts = calls.segment_counts(starts, ends)
        motions = np.repeat(np.arange(len(starts)), parts + 1)
        firsts = np.cumsum(parts + 1) - (parts + 1)
        lasts = firsts + parts
        fractions = (np.arange(len(motions)) - firsts[motions]) / parts[motions]
        table = calls.space.table
        pairs = np.stack([starts, ends], axis=1).reshape(-1, len(table))
        states = settled(table, points_at(table, pairs, 2 * motions + fractions))
        states[lasts] = ends
        rates = self.rates(calls, states)
        rates[rates < 0] = -math.inf  # so that no other sample hides it
        rates[firsts] /= 2
        rates[lasts] /= 2
        lengths = calls.lengths(starts, ends)
        with np.errstate(invalid="ignore", over="ignore"):
            sums = np.bincount(motions, rates, len(starts))
            return np.where(lengths > 0, sums * (lengths / parts), 0.0)


class MotionCostTerm(Term):
    """Any `motionCost`. Its rates are those of tiny motions, and so depend on their direction."""

    is_integral = False

    def __init__(self, motion_cost: Callable[[Any, Any], Any], least_rate: float) -> None:
        self._motion_cost = motion_cost
        self.least_rate = least_rate

    def motion_costs(self, calls: Callbacks, starts: Floats, ends: Floats) -> Floats:
        return calls.of_motions(self._motion_cost, starts, ends)

    def rates(self, calls: Callbacks, states: Floats) -> Floats:
        space = calls.space
        inward = np.where(states < (space.low + space.high) / 2, 1.0, -1.0)
        ends = settled(space.table, states + _PROBE * inward * space.table[:, SIZE])
        return self.motion_costs(calls, states, ends) / calls.lengths(states, ends)


def terms_of(objective: Any, weight: float = 1.0) -> list[tuple[float, Term]]:
    """The terms of an objective, each with its weight."""
    kind = ompl_class(objective)
    is_stock = not overrides(objective, "motionCost")
    if not 0 <= weight < math.inf:
        raise InputError(f"an objective's weight must be 0 or more, and finite, not {weight:g}")
    if not weight:
        return []
    if is_stock and kind == "MultiOptimizationObjective":
        parts = range(objective.getObjectiveCount())
        return [
            term
            for k in parts
            for term in terms_of(
                objective.getObjective(k), weight * objective.getObjectiveWeight(k)
            )
        ]
    if is_stock and kind == "PathLengthOptimizationObjective":
        return [(weight, Term())]
    if is_stock and kind == "StateCostIntegralObjective":
        return [(weight, _integral_term(objective))]
    is_work = is_stock and kind == "MechanicalWorkOptimizationObjective"
    least_rate = max(objective.getPathLengthWeight(), 0.0) if is_work else 0.0
    return [(weight, MotionCostTerm(objective.motionCost, least_rate))]


def _integral_term(objective: Any) -> Term:
    if not overrides(objective, "stateCost"):
        return Term()  # every state costs 1
    if not OLD:
        warnings.warn(
            f"HZMP minimises the stateCost of {type(objective).__name__}, but OMPL 2 never calls "
            "it, so path.cost and other planners take it for 1; use planner.bestCost(), or derive "
            "the class from OptimizationObjective",
            stacklevel=2,
        )
    return StateCostTerm(objective.stateCost, objective.isMotionCostInterpolationEnabled())
