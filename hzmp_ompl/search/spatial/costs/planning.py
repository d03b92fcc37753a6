"""One query of a problem whose objective is not length, and the ends of its paths."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.base import Goal
from hzmp_ompl.search.spatial.costs.objective import Objective
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.worlds.world import blocked_fractions

_MOST_GOALS = 64  # past that the oldest gives way
_ANCHOR_TRIES = 64  # directions in which an anchor is sought
_ANCHOR_MARGINS = 16  # of the world: how far it is from its end


class CostPlanning(Planning):
    """Its paths run between free states. An end on the edge of free space has an anchor."""

    def __init__(
        self, problem: Problem, starts: Floats, goal: Goal, seed: int, tolerance: float
    ) -> None:
        super().__init__(problem, starts, goal, seed, tolerance)
        assert isinstance(problem.objective, Objective)
        self.objective = problem.objective
        self._ends: dict[bytes, Floats] = {}  # that each anchor stands for

    @property
    def longest(self) -> float:
        """No path that is longer can beat the incumbent."""
        rate = self.objective.least_rate
        return self.best.cost / rate if rate else math.inf

    def free_rows(self, states: Floats) -> Job[Floats]:
        """Return the states that are free."""
        fractions = yield from self.world.run(blocked_fractions, states, states, True)
        return np.asarray(states[fractions > 1])

    def aim_for(self, states: Floats) -> Job[None]:
        """Add those states to the goals that are new, free and in the goal."""
        if len(self.goals) and len(states):
            states = states[self.space.costs(states, self.goals).all(axis=1)]
        if self.goal.contains is not None:
            states = states[np.array([self.in_goal(state) for state in states], bool)]
        states = yield from self.free_rows(states[:_MOST_GOALS])
        self.goals = np.concatenate([self.goals, states])[-_MOST_GOALS:]

    def draw_goal(self) -> Job[None]:
        """Aim for a sample of the goal, or rather for where the line to that enters the goal."""
        state = None if self.goal.sample is None else self.goal.sample()
        if state is not None and len(self.starts):
            line = yield from self.ended_early(np.array([self.starts[0], state]))
            free = yield from self.free_rows(np.array([line[-1], state]))
            yield from self.aim_for(free[:1])

    def anchored(self, path: Floats) -> Job[Floats | None]:
        """Return a path with each end that touches an obstacle replaced by an anchor, or None."""
        if not self.world.measures:
            return path
        for _ in range(2):  # once for each end, with the path turned round in between
            if not len((yield from self.free_rows(path[:1]))):
                is_stub = len(path) > 2 and math.dist(path[0], path[1]) < self._anchor_distance
                onward = path[2:] if is_stub else path[1:]
                anchor = yield from self._anchor(path[0], onward[0])
                if anchor is None:
                    return None
                self._ends[anchor.tobytes()] = path[0]
                path = np.vstack([anchor, onward])
            path = path[::-1].copy()
        return path

    def is_anchor(self, state: Floats) -> bool:
        return state.tobytes() in self._ends

    @property
    def _anchor_distance(self) -> float:
        return _ANCHOR_MARGINS * self.world.margin

    def _anchor(self, end: Floats, onward: Floats) -> Job[Floats | None]:
        """Return a free point beside an end, from which the way to the next waypoint is free."""
        directions = np.random.default_rng(0).standard_normal((_ANCHOR_TRIES, len(end)))
        directions = np.vstack([onward - end, directions])
        directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300
        anchors = np.clip(end + self._anchor_distance * directions, self.space.low, self.space.high)
        for near in (1.0, 0.5):  # the next waypoint may itself be an end that touches
            ways = anchors + near * (onward - anchors)
            fractions = yield from self.world.run(blocked_fractions, anchors, ways, True)
            if (fractions > 1).any():
                return np.asarray(anchors[fractions.argmax()])
        return None

    def accept(self, path: Floats, cost: float | None = None) -> None:
        """Offer the incumbent a certified path, with the stubs from its anchors to their ends."""
        first = self._ends.get(path[0].tobytes())
        last = self._ends.get(path[-1].tobytes())
        if first is not None or last is not None:
            path = np.vstack([each for each in (first, path, last) if each is not None])
            cost = None
        super().accept(path, cost)
