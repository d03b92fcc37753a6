"""The states that a query aims for: from a goal's own points, and from its samples."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.base import Goal, Query
from hzmp_ompl.search.spatial.objective import cost_bound, motion_cost
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.worlds.metric import Metric, offset, relative_norm, settled
from hzmp_ompl.worlds.world import Probe, is_free

_MOST_GOALS = 256  # once there is a path; past that the oldest gives way
_MOST_BEFORE_A_PATH = 4 * _MOST_GOALS
_DRAWS = 4  # samples of the goal, between two slices of other work
_DRAW_WORK = 30_000  # of one call of a goal's sampler, in Python
_BATCH = 16  # goals that one call of a kernel looks at
_LINE_DETAIL = 1e-6  # a straight line is final, so a sampled check of it looks for tiny corners
_JUST_INSIDE = 1 - 1e-12  # of a ball's radius, so that rounding leaves a state in it
_USELESS, _HIDDEN, _IN_SIGHT = range(3)  # what a goal is to its nearest start


def add_goals(planning: Planning, states: Floats) -> Job[None]:
    """Aim for those states too that are free, in the goal, and near enough to matter.

    The straight line to each is tried, to the nearest first.
    """
    if len(states) > 1:
        states = states[planning.bounds(planning.starts, states).min(axis=0).argsort()]
    if planning.goal.contains is not None:
        states = states[[planning.goal.contains(state) for state in states]]
    if len(planning.goals) and len(states):
        states = states[planning.space.costs(states, planning.goals).all(axis=1)]
    for begin in range(0, len(states), _BATCH):
        batch = states[begin : begin + _BATCH]
        looks = yield from planning.world.run(
            _look_at_goals, planning.starts, batch, planning.best.cost, detail=_LINE_DETAIL
        )
        for row, (verdict, start, length) in enumerate(looks.tolist()):
            if verdict != _USELESS:
                _keep(planning, batch[row : row + 1], length)
            if verdict == _IN_SIGHT:
                line = np.array([planning.starts[int(start)], batch[row]])
                planning.accept((yield from planning.ended_early(line)))


def _keep(planning: Planning, goal: Floats, length: float) -> None:
    is_full = planning.best.path is not None and len(planning.goals) >= _MOST_GOALS
    planning.goals = np.concatenate([planning.goals[int(is_full) :], goal])
    planning.scale = min(planning.scale, length) or 1.0


@kernel
def _look_at_goals(probe: Probe, starts: Floats, goals: Floats, cost: float) -> Floats:
    """For each goal a row: what it is to its nearest start, that start, and their relative length.

    `cost` is the one to beat.
    """
    looks = np.empty((len(goals), 3))
    step = np.empty(goals.shape[1])
    for row in range(len(goals)):
        goal = goals[row]
        nearest = 0
        least = math.inf
        for start in range(len(starts)):
            bound = cost_bound(probe, starts[start], goal)
            if bound < least:
                nearest = start
                least = bound
        verdict = _USELESS
        if least < cost and is_free(probe, goal, goal, probe.measures):
            verdict = _HIDDEN
            if is_free(probe, starts[nearest], goal, True):
                verdict = _IN_SIGHT
                cost = min(cost, motion_cost(probe, starts[nearest], goal))
        offset(probe.table, starts[nearest], goal, step)
        looks[row, 0] = verdict
        looks[row, 1] = nearest
        looks[row, 2] = relative_norm(probe.table, step)
    return looks


def draw_goals(planning: Planning) -> Job[None]:
    """Aim for a few more samples of the goal, if it gives any."""
    sample = planning.goal.sample
    is_full = planning.best.path is None and len(planning.goals) >= _MOST_BEFORE_A_PATH
    if sample is None or is_full:
        return
    for _ in range(_DRAWS):
        state = sample()
        if state is None:
            yield 0 if len(planning.goals) else SLICE
            return
        yield _DRAW_WORK
        yield from add_goals(planning, state[None])


def goal_of(query: Query, space: Metric, seed: int) -> Goal:
    """A query's goal, with the nearest state of each of its boxes or balls to aim for."""
    starts, low, high, radius = query
    if not radius and (low is high or (low == high).all()):
        return Goal(low, radius=0.0)
    random = np.random.default_rng(seed)

    def contains(state: Floats) -> bool:
        if radius:
            return bool(space.costs(low, state[None]).min() <= radius)
        return bool(((low <= state) & (state <= high)).all(axis=1).any())

    def toward(goal: int, state: Floats, fraction: float) -> Floats:
        """The state of a box that is nearest to another; in a ball, a fraction of the way out."""
        if not radius:
            return np.asarray(np.clip(state, low[goal], high[goal]))
        way = np.array([low[goal], state])
        fraction = min(fraction * radius / max(space.cost(way), 1e-300), 1.0)
        return np.asarray(settled(space.table, space.at(way, [fraction]))[0])

    def sample() -> Floats:
        goal = int(random.integers(len(low)))
        if radius:
            return toward(goal, space.uniform(random, 1)[0], random.random() ** (1 / space.size))
        corners = np.clip((space.low, space.high), low[goal], high[goal])
        return np.asarray(random.uniform(*corners))

    nearest = np.array([toward(goal, starts[0], _JUST_INSIDE) for goal in range(len(low))])
    return Goal(settled(space.table, nearest), contains, sample, shapes=query)
