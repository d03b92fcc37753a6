"""PDT's objectives as OMPL's, with compiled costs. Every planner of a run calls the same one.

A clearance is the distance to the nearest obstacle. As in PDT, bounds and anti-obstacles do not
count, so it is 0 inside an opening.
"""

import math
from typing import Any

import numpy as np
from ompl import base as ob

from hzmp_ompl.arrays import Floats
from hzmp_ompl.benchmark.config.objectives import (
    MAX_MIN_CLEARANCE,
    POTENTIAL_FIELD,
    RECIPROCAL_CLEARANCE,
    ObjectiveSpec,
)
from hzmp_ompl.compiled import kernel, lean, warm
from hzmp_ompl.plugin.spaces import vector_reader
from hzmp_ompl.scene import Scene

_RECIPROCAL, _POTENTIAL, _CLEARANCE = range(3)
_KINDS = {
    RECIPROCAL_CLEARANCE: _RECIPROCAL,
    POTENTIAL_FIELD: _POTENTIAL,
    MAX_MIN_CLEARANCE: _CLEARANCE,
}
_FIRST, _PITCH, _COUNT, _HALF_SIDE = range(4)  # of a lattice

# PDT's own figures.
_LEAST_CLEARANCE = 1e-6
_HIGHEST_POTENTIAL = 1000.0  # of each source

_NO_OBSTACLE = 1e150  # the clearance of an empty world; infinity would stand for "no motion yet"


def objective_for(si: Any, spec: ObjectiveSpec, scene: Scene) -> Any:
    """It is compiled, and ready."""
    warm(objectives_example)
    if spec.kind != MAX_MIN_CLEARANCE:
        return _Integral(si, spec)
    objective = _MaxMinClearance(si, spec)
    objective.measures_obstacles = not scene.openings
    return objective


class _Integral(ob.OptimizationObjective):
    """OMPL 2 would not call the `stateCost` of a `StateCostIntegralObjective`."""

    def __init__(self, si: Any, spec: ObjectiveSpec) -> None:
        super().__init__(si)
        self._spec = spec
        self._kind = _KINDS[spec.kind]
        self._read = vector_reader(si.getStateDimension())
        self._parts = si.getStateSpace().validSegmentCount
        self._ends = np.zeros((2, si.getStateDimension()))

    def stateCost(self, state: Any) -> Any:
        self._ends[0] = self._read(state)
        return ob.Cost(_motion_cost(self._kind, self._spec.lattices, self._ends, 0))

    def motionCost(self, first: Any, last: Any) -> Any:
        self._ends[:] = self._read(first), self._read(last)
        parts = max(self._parts(first, last), 1)
        return ob.Cost(_motion_cost(self._kind, self._spec.lattices, self._ends, parts))

    def motionCostHeuristic(self, first: Any, last: Any) -> Any:
        fraction = self._spec.heuristic_fraction
        if self._kind != _RECIPROCAL or fraction < 0:
            return ob.Cost(0.0)
        self._ends[:] = self._read(first), self._read(last)
        samples = max(math.ceil(fraction * (self._parts(first, last) + 1)), 2)
        return ob.Cost(_reciprocal_bound(self._spec.lattices, self._ends, samples - 1))

    def motionCostBestEstimate(self, first: Any, last: Any) -> Any:
        self._ends[:] = self._read(first), self._read(last)
        return ob.Cost(_motion_cost(self._kind, self._spec.lattices, self._ends, 1))


class _MaxMinClearance(_Integral):
    """`measures_obstacles` tells HZMP that the scene's own shapes give this cost exactly."""

    measures_obstacles = False

    def isCostBetterThan(self, first: Any, second: Any) -> bool:
        return bool(first.value() > second.value() + np.finfo(float).eps)

    def combineCosts(self, first: Any, second: Any) -> Any:
        return ob.Cost(min(first.value(), second.value()))

    def identityCost(self) -> Any:
        return ob.Cost(math.inf)

    def infiniteCost(self) -> Any:
        return ob.Cost(0.0)

    def isSatisfied(self, cost: Any) -> bool:
        return False

    def motionCostHeuristic(self, first: Any, last: Any) -> Any:
        return self.motionCostBestEstimate(first, last)


@lean
def _squared_distance(lattice: Floats, ends: Floats, fraction: float) -> float:
    """From the state at a fraction of a motion to the nearest box of a lattice."""
    total = 0.0
    for k in range(ends.shape[1]):
        offset = ends[0, k] + fraction * (ends[1, k] - ends[0, k]) - lattice[_FIRST, k]
        index = min(max(np.rint(offset / lattice[_PITCH, k]), 0.0), lattice[_COUNT, k] - 1)
        total += max(abs(offset - index * lattice[_PITCH, k]) - lattice[_HALF_SIDE, k], 0.0) ** 2
    return total


@lean
def _state_cost(kind: int, lattices: Floats, ends: Floats, fraction: float) -> float:
    potential = 0.0
    nearest = _NO_OBSTACLE**2
    for row in range(len(lattices)):
        square = _squared_distance(lattices[row], ends, fraction)
        nearest = min(nearest, square)
        potential += min(1 / square, _HIGHEST_POTENTIAL)
    if kind == _POTENTIAL:
        return potential
    clearance = math.sqrt(nearest)
    return clearance if kind == _CLEARANCE else 1 / max(clearance, _LEAST_CLEARANCE)


@lean
def _length(ends: Floats) -> float:
    square = 0.0
    for k in range(ends.shape[1]):
        square += (ends[1, k] - ends[0, k]) ** 2
    return math.sqrt(square)


@kernel
def _motion_cost(kind: int, lattices: Floats, ends: Floats, parts: int) -> float:
    """From the ends of its equal parts: the least clearance, or else the trapezoid rule's sum.

    With no parts, it is the cost of the first state. PDT leaves the last state out of the least
    clearance of a motion with several parts; here it counts, as the start of the next one does.
    """
    before = _state_cost(kind, lattices, ends, 0.0)
    least = before
    total = 0.0
    for part in range(1, parts + 1):
        cost = _state_cost(kind, lattices, ends, part / parts)
        least = min(least, cost)
        total += (before + cost) / 2
        before = cost
    return least if kind == _CLEARANCE or not parts else total * _length(ends) / parts


@kernel
def _reciprocal_bound(lattices: Floats, ends: Floats, parts: int) -> float:
    """Clearance grows no faster than one moves, which bounds the integral of 1 / clearance.

    Between clearances a and b that are s apart, it is at least ``log((a + b + s)² / (4 a b))``.
    """
    step = _length(ends) / parts
    before = 1 / _state_cost(_RECIPROCAL, lattices, ends, 0.0)
    total = 0.0
    for part in range(1, parts + 1):
        clearance = 1 / _state_cost(_RECIPROCAL, lattices, ends, part / parts)
        total += math.log((before + clearance + step) ** 2 / (4 * before * clearance))
        before = clearance
    return total


def objectives_example() -> None:
    lattices = np.ones((1, 4, 2))
    _motion_cost(_RECIPROCAL, lattices, np.eye(2), 1)
    _reciprocal_bound(lattices, np.eye(2), 1)
