"""One query, and the best that is known about it. All parts of a search work on this."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.base import OPTIMALITY_GAP, Query, path_length


class Problem:
    """A query between points that keep the margin.

    Attributes:
        obstacles: What paths are checked against; None if free space is given as leaves.
        pad: How far a path may stray from a mesh.
        path, cost: The best path so far, and its length.
        bound: No path that keeps the margin is shorter. It is infinite if there is none.
        solved: Nothing more can be gained.
    """

    def __init__(self, query: Query, obstacles: Obstacles | None, margin: float, seed: int) -> None:
        self.query, self.obstacles, self.margin, self.pad = query, obstacles, margin, margin / 64
        self.path: Floats | None = None
        self.cost, self.bound, self.solved = math.inf, 0.0, False
        self._seed = seed
        self._random: np.random.Generator | None = None

    @property
    def random(self) -> np.random.Generator:
        if self._random is None:
            self._random = np.random.default_rng(self._seed)
        return self._random

    @property
    def cutoff(self) -> float:
        """A path has to be shorter than this to count as better."""
        return self.cost * (1 - 0.4 * OPTIMALITY_GAP) - self.margin

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self.solved |= self.bound >= self.cost * (1 - 0.9 * OPTIMALITY_GAP) - self.margin

    def accept(self, path: Floats) -> None:
        """Keep a path that is known to be free, if it is the best."""
        cost = path_length(path)
        if cost < self.cost:
            self.path, self.cost = path, cost
            self.raise_bound(0.0)

    def offer(self, path: Floats) -> Job[Ints]:
        """Accept a path if it is free. Returns rows (segment, solid) for what it hits."""
        hits = np.empty((0, 2), np.int64)
        if self.obstacles is not None:
            hits = yield from self.obstacles.hits(path)
        if not len(hits):
            self.accept(path)
        return hits


def goal_gaps(query: Query, points: Floats) -> Floats:
    """The vector from each point to each goal's box, shaped (points, goals, dimension)."""
    ends = np.minimum(np.maximum(points[:, None], query.goal_low), query.goal_high)
    return np.asarray(ends - points[:, None])


def nearest_goal(query: Query, point: Floats) -> int:
    """The number of the goal that a path ends in."""
    return int(np.square(goal_gaps(query, point[None])[0]).sum(axis=1).argmin())


def straight_line(query: Query) -> Job[Floats]:
    """Return the shortest path if there were no obstacles."""
    batch, nearest = 1 + 20_000 // query.goal_low.size, []
    for begin in range(0, len(query.starts), batch):
        squares = np.square(goal_gaps(query, query.starts[begin : begin + batch])).sum(axis=2)
        row, goal = divmod(int(squares.argmin()), squares.shape[1])
        nearest.append((squares[row, goal], begin + row, goal))
        yield SLICE * len(squares) // batch
    _, row, goal = min(nearest)
    start = query.starts[row]
    end = np.minimum(np.maximum(start, query.goal_low[goal]), query.goal_high[goal])
    if query.radius:
        length = math.dist(start, end)
        end = start if length <= query.radius else end + (start - end) * (query.radius / length)
    return np.array([start, end])
