"""Objectives that are known by their callbacks: sums, and those of the worst state."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from ompl import base as ob

from hzmp_ompl.arrays import Floats
from hzmp_ompl.free_space import PlanResult
from hzmp_ompl.plugin.engine.engine import Engine
from hzmp_ompl.plugin.objectives.costing import reciprocal
from hzmp_ompl.plugin.objectives.searching import OtherCosting
from hzmp_ompl.plugin.objectives.terms import Callbacks, Term
from hzmp_ompl.plugin.states import Coordinates
from hzmp_ompl.search.spatial.costs.objective import Objective
from hzmp_ompl.search.spatial.costs.state_costs import Bottleneck, Integral
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.worlds.metric import SIZE, Metric, settled
from hzmp_ompl.worlds.world import World

_DEAREST = 1e290  # of a motion, so that a path from an end without clearance still has a sum
_SAME_COST = 1e-9  # a fraction
_TRIALS = 12  # short motions, on which a cost is compared with the integral of its rates
_TRIAL_LENGTH = 0.01  # relative
_TRIAL_ERROR = 0.05  # of the cost, that the median trial of an integral stays below


class CallbackCosting(OtherCosting):
    """A subclass gives the `motion_costs`, and the `objective` that the engine calls them by."""

    def __init__(self, source: Any, coordinates: Coordinates) -> None:
        super().__init__(source)
        self.key = type(source)
        self.coordinates = coordinates
        self.calls = Callbacks(coordinates, Metric(coordinates.factors))

    def motion_costs(self, starts: Floats, ends: Floats) -> Floats:
        raise NotImplementedError

    def objective(self, world: World) -> Objective:
        raise NotImplementedError

    def total(self, costs: Floats) -> float:
        return float(costs.sum())

    def problem(self, engine: Engine, world: World, guide: World | None) -> Problem:
        return Problem(world.metric, [world], self.objective(world), guide)

    def is_enough(self, cost: float) -> bool:
        if self.source is None or cost == math.inf:
            return False
        return bool(self.source.isSatisfied(self.shown(cost)))

    def of(self, path: Any) -> float:
        states = [self.coordinates.read(path.getState(k)) for k in range(path.getStateCount())]
        if len(states) < 2:
            return math.inf
        return self.total(self.motion_costs(np.array(states[:-1]), np.array(states[1:])))

    def of_subdivided(self, path: Any, cost: float) -> float:
        return self.of(path)

    def still_prices(self, path: Any, cost: float) -> bool:
        return math.isclose(self.of(path), cost, rel_tol=_SAME_COST)

    def counted(self, objective: Objective, find: Callable[..., Floats], *rows: Floats) -> Floats:
        """What a function finds, with its work added to an objective's."""
        before = self.calls.work
        found = find(*rows)
        objective.work += self.calls.work - before
        return found


class SumCosting(CallbackCosting):
    """The cost of a path is the weighted sum of some terms over its motions."""

    def __init__(
        self, source: Any, coordinates: Coordinates, terms: list[tuple[float, Term]]
    ) -> None:
        super().__init__(source, coordinates)
        self._terms = terms
        self.least_rate = sum(weight * term.least_rate for weight, term in terms)

    def motion_costs(self, starts: Floats, ends: Floats) -> Floats:
        return self._sum(len(starts), lambda term: term.motion_costs(self.calls, starts, ends))

    def rates(self, states: Floats) -> Floats:
        return self._sum(len(states), lambda term: term.rates(self.calls, states))

    def _sum(self, count: int, find: Callable[[Term], Floats]) -> Floats:
        """A term below 0 takes the place of the sum, so that no other term hides it.

        The engine then refuses it, as it must: `least_rate` rests on every term being 0 or more.
        """
        total = np.zeros(count)
        for weight, term in self._terms:
            values = np.minimum(find(term), _DEAREST)
            is_sound = total >= 0
            total = np.where(values < 0, values, total + weight * values * is_sound)
        return total

    def objective(self, world: World) -> Objective:
        is_integral = all(term.is_integral for _, term in self._terms) or self._seems_integral()
        return _IntegralOf(world, self) if is_integral else _SumOf(world, self)

    def _seems_integral(self) -> bool:
        """Whether short motions cost their rates, in any direction. If so, far fewer calls do.

        Only the search's guidance rests on this: each path is priced by `motion_costs`.
        """
        space = self.calls.space
        random = np.random.default_rng(0)
        middles = space.uniform(random, _TRIALS)
        steps = _TRIAL_LENGTH / 2 * space.table[:, SIZE] * random.uniform(-1, 1, middles.shape)
        starts, ends = (
            settled(space.table, np.clip(middles + side * steps, space.low, space.high))
            for side in (-1, 1)
        )
        expected = self.rates(middles) * self.calls.lengths(starts, ends)
        found = np.array([self.motion_costs(starts, ends), self.motion_costs(ends, starts)])
        with np.errstate(invalid="ignore", divide="ignore"):
            errors = np.abs(found / expected - 1).max(axis=0)
        return bool(np.median(np.nan_to_num(errors, nan=math.inf)) < _TRIAL_ERROR)


class _SumOf(Objective):
    def __init__(self, world: World, costing: SumCosting) -> None:
        super().__init__(world)
        self._costing = costing
        self.least_rate = costing.least_rate

    def motion_costs(self, starts: Floats, ends: Floats) -> Floats:
        return self._costing.counted(self, self._costing.motion_costs, starts, ends)


class _IntegralOf(_SumOf, Integral):
    def rates(self, states: Floats, width: float) -> Floats:
        return self._costing.counted(self, self._costing.rates, states)


class WorstStateCosting(CallbackCosting):
    """The cost of a path is that of its worst state: the highest, or if `maximises` the lowest."""

    def __init__(self, source: Any, coordinates: Coordinates, maximises: bool) -> None:
        super().__init__(source, coordinates)
        self._maximises = maximises

    def motion_costs(self, starts: Floats, ends: Floats) -> Floats:
        return self._own(self.calls.of_motions(self.source.motionCost, starts, ends))

    def state_costs(self, states: Floats) -> Floats:
        return self._own(self.calls.of_states(self.source.stateCost, states))

    def _own(self, values: Floats) -> Floats:
        if self._maximises:
            with np.errstate(divide="ignore"):
                values = 1 / (values + 0.0)  # and not minus infinity for minus 0
        return np.minimum(values, _DEAREST)

    def total(self, costs: Floats) -> float:
        return float(costs.max())

    def objective(self, world: World) -> Objective:
        return _WorstOf(world, self)

    def shown(self, cost: float) -> Any:
        if cost == math.inf:
            return self.source.infiniteCost()
        return ob.Cost(self._in_its_terms(cost))

    def complete(self, result: PlanResult, engine: Engine) -> None:
        super().complete(result, engine)
        result.cost = self._in_its_terms(result.cost)
        result.lower_bound = self._in_its_terms(result.lower_bound)
        result.history = [(time, self._in_its_terms(cost)) for time, cost in result.history]

    def _in_its_terms(self, cost: float) -> float:
        if not self._maximises:
            return float(cost)
        return 0.0 if cost >= _DEAREST else reciprocal(float(cost))


class _WorstOf(Bottleneck):
    counts_start = False  # OMPL's own leave a motion's start out

    def __init__(self, world: World, costing: WorstStateCosting) -> None:
        super().__init__(world)
        self._costing = costing

    def motion_costs(self, starts: Floats, ends: Floats) -> Floats:
        return self._costing.counted(self, self._costing.motion_costs, starts, ends)

    def state_costs(self, states: Floats) -> Floats:
        return self._costing.counted(self, self._costing.state_costs, states)
