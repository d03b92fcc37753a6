"""One query of a problem whose objective is not length, and where its paths may end."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.base import Goal, nearest_goal
from hzmp_ompl.search.spatial.costs.model import Hinges
from hzmp_ompl.search.spatial.costs.objective import Objective
from hzmp_ompl.search.spatial.costs.walls import Walls
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.worlds.metric import SIZE
from hzmp_ompl.worlds.world import blocked_fractions

_MOST_GOALS = 64  # past that the oldest gives way
_INSIDE = 1 - 1e-12  # of a ball's radius, so that rounding leaves the end in it
_TINY_BALL = 1e-6  # a relative radius; a goal that is smaller counts as a point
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
        shapes = goal.shapes if self.space.flat else None
        is_tiny = shapes is not None and 0 < shapes.radius < _TINY_BALL * self.space.table[0, SIZE]
        self._shapes = None if is_tiny else shapes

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

    @property
    def _anchor_distance(self) -> float:
        return _ANCHOR_MARGINS * self.world.margin

    def _anchor(self, end: Floats, onward: Floats) -> Job[Floats | None]:
        """Return a free point beside an end, from which the way to the next waypoint is free."""
        directions = np.random.default_rng(0).standard_normal((_ANCHOR_TRIES, len(end)))
        directions = np.vstack([onward - end, directions])
        directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300
        anchors = np.clip(end + self._anchor_distance * directions, self.space.low, self.space.high)
        for near in np.linspace(1, 0, 3)[
            :-1
        ]:  # the next waypoint may itself be an end that touches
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
        super().accept(path, cost)

    def end_box(self, end: Floats) -> tuple[Floats, Floats]:
        """The corners of the box that the end of a path may move in."""
        if self._shapes is None or end.tobytes() in self._ends:
            return end, end
        _, lows, highs, radius = self._shapes
        goal = nearest_goal(self._shapes, end)
        return lows[goal] - radius, highs[goal] + radius

    def holds_on_end(self, path: Floats, walls: Walls) -> list[Hinges]:
        """The tangent of a ball of goals, which keeps the end of a path in it."""
        shapes = self._shapes
        if shapes is None or not shapes.radius:
            return []
        outward = path[-1] - shapes.goal_low[nearest_goal(shapes, path[-1])]
        gap = float(np.linalg.norm(outward))
        if not gap:
            return []
        hinge = Hinges(
            places=np.array([len(path) - 1.0]),
            weights=np.array([walls.tension / walls.clearance]),
            values=np.array([(gap - shapes.radius) / walls.size]),
            slopes=outward[None] / (gap * walls.size),
        )
        return [hinge]

    def landed(self, end: Floats, moved: Floats) -> Floats:
        """Where an end gets to that has moved: the nearest point of its goal."""
        low, high = self.end_box(end)
        moved = np.clip(moved, np.maximum(low, self.space.low), np.minimum(high, self.space.high))
        if low is end or self._shapes is None:
            return end
        radius = _INSIDE * self._shapes.radius
        center = (low + high) / 2
        gap = self.space.cost(np.array([center, moved]))
        return np.asarray(center + (moved - center) * radius / gap if 0 < radius < gap else moved)
