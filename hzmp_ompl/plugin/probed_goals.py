"""An OMPL goal of any class, as the search on a bare checker needs it."""

import time
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.derivation.goals import Goal
from hzmp_ompl.derivation.metric import Metric, costs_to, settled
from hzmp_ompl.plugin.bindings import new_state, read_bounds
from hzmp_ompl.plugin.engine import InvalidGoal
from hzmp_ompl.plugin.probed_states import Slate
from hzmp_ompl.plugin.problem import goal_space, listed_states
from hzmp_ompl.plugin.spaces import state_values

_POINT = 1e-9  # a threshold below this share of the space's extent makes a goal a point
_WAIT = 2e-4  # seconds, for another thread's samples


def read_goal(si: Any, metric: Metric, starts: Floats, goal: Any, seed: int) -> Goal:
    """Raises `InvalidGoal` if the goal is a list of states, none of them in bounds."""
    space, slate, random = si.getStateSpace(), Slate(si), np.random.default_rng(seed)
    states, box = listed_states(goal), goal_space(goal)

    def contains(point: Floats) -> bool:
        state = slate.write(point.tolist())
        return bool(si.satisfiesBounds(state) and goal.isSatisfied(state))

    def least_cost(points: Floats, radius: float) -> float:
        nearest = min(costs_to(metric.table, points, start).min() for start in starts)
        return max(float(nearest) - radius, 0.0)

    radius = goal.getThreshold()
    if states is not None:
        exact = radius <= _POINT * space.getMaximumExtent()
        kept = [state for state in states if not exact or si.satisfiesBounds(state)]
        if not kept:
            raise InvalidGoal
        points = np.array([state_values(space, state) for state in kept])
        if exact:
            return Goal(points, least_cost=least_cost(points, 0.0), radius=0.0)

        def near_a_state() -> Floats:
            center, toward = points[random.integers(len(points))], metric.uniform(random, 1)[0]
            cost = metric.cost(np.array((center, toward)))
            share = min(radius / max(cost, 1e-300), 1.0) * random.random() ** (1 / metric.size)
            return metric.between(center, toward, share)

        return Goal(points, contains, near_a_state, least_cost(points, radius), radius)
    if box is not None and metric.flat:
        low, high = read_bounds(box, metric.size)
        closest = np.clip(starts, low, high)
        points = settled(metric.table, closest.copy())

        def in_the_box() -> Floats:
            return settled(metric.table, random.uniform(low, high, (1, metric.size)))[0]

        return Goal(points, contains, in_the_box, least_cost(closest, radius))
    scratch, drawn = new_state(si), 0

    def by_the_goal() -> Floats | None:
        nonlocal drawn
        if drawn >= goal.maxSampleCount():
            if hasattr(goal, "isSampling") and goal.isSampling():
                time.sleep(_WAIT)
            return None
        drawn += 1
        goal.sampleGoal(scratch.raw)
        return np.array(state_values(space, scratch.raw))

    return Goal(np.empty((0, metric.size)), contains, by_the_goal)
