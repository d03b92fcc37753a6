"""One query, and the best that is known about it. All parts of a search work on this."""

import math
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.base import OPTIMALITY_GAP, Goal, Query, Sampling, path_length
from hzmp_ompl.worlds.metric import settled
from hzmp_ompl.worlds.world import World

_BISECTIONS = 40  # for where a path enters the goal


class Problem:
    """A query between points that keep the margin.

    Attributes:
        obstacles: What paths are checked against; None if free space is given as leaves.
        pad: How far a path may stray from a mesh.
        path, cost: The best path so far, and its length.
        bound: No path that keeps the margin is shorter. It is infinite if there is none.
        solved: Nothing more can be gained.
        world, goal: For planning in the world itself, once `enter` has given them.
        goals: The free points of the goal that are known.
        goal_region: A world whose free space is the goal, if that is known only by a test.
        tolerance: The share of the cost below which no gain is sought by tightening.
        span: Of the shortest straight line to a goal.
        effort: About how many slices it takes trees to find a route.
        forfeit: What the running job is charged beyond its work, to get fewer turns or more.
        leader: The `Tightening` of the best path.
        trees: The `RRTConnect` that looks for the first path.
    """

    world: World | None = None
    goal: Goal
    goal_region: World | None = None
    trees: Any = None
    leader: Any = None
    sampling = Sampling()
    tolerance, span, effort, forfeit = 1e-7, 1.0, 0.5, 0.0

    def __init__(self, query: Query, obstacles: Obstacles | None, margin: float, seed: int) -> None:
        self.query, self.obstacles, self.margin, self.pad = query, obstacles, margin, margin / 64
        self.path: Floats | None = None
        self.cost, self.bound, self.solved = math.inf, 0.0, False
        self._seed, self._seeds = seed, 0
        self._random: np.random.Generator | None = None

    @property
    def random(self) -> np.random.Generator:
        if self._random is None:
            self._random = np.random.default_rng(self._seed)
        return self._random

    def next_seed(self) -> int:
        """A seed for one call of a kernel."""
        self._seeds += 1
        return hash((self._seed, self._seeds)) & (1 << 62) - 1

    def enter(self, world: World, goal: Goal | None = None) -> None:
        """Give it a world. The goal is that of the query, unless one is given."""
        self.world, self.goals = world, self.query.starts[:0]
        self.goal = goal or _goal_of(self.query, world, self._seed)
        self.has_wide_goals = goal is None and self.goal.contains is not None

    def in_goal(self, point: Floats) -> bool:
        assert self.world is not None and self.goal.contains is not None
        return self.goal.contains(settled(self.world.metric.table, point[None].copy())[0])

    def ended_early(self, path: Floats) -> Job[Floats]:
        """Return a path as far as where it enters the goal."""
        if self.goal.contains is None or self.world is None:
            return path
        last = next((k for k in range(len(path) - 1) if self.in_goal(path[k])), len(path) - 1)
        outside, inside, end = last - 1.0, float(last), path[last]
        for _ in range(_BISECTIONS if last else 0):
            point = self.world.metric.at(path, [place := (outside + inside) / 2])[0]
            if self.in_goal(point):
                inside, end = place, point
            else:
                outside = place
        yield 5000 * (_BISECTIONS + last)
        return np.vstack([path[: max(last, 1)], end])

    @property
    def aim(self) -> float:
        """The cost to beat: the best path's, or that of a leader which awaits its strict check."""
        leader = self.leader
        return min(self.cost, leader.cost) if leader is not None and leader.free else self.cost

    @property
    def cutoff(self) -> float:
        """A path has to be shorter than this to count as better."""
        return self.cost * (1 - 0.4 * OPTIMALITY_GAP) - self.margin

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self.solved |= self.bound >= self.cost * (1 - 0.9 * OPTIMALITY_GAP) - self.margin

    def accept(self, path: Floats) -> None:
        """Keep a path that is known to be free, if it is the best."""
        if self.world is not None and not self.world.metric.flat:
            path = self._wrapped(path, self.world)
        cost = path_length(path) if self.world is None else self.world.metric.cost(path)
        if cost < self.cost:
            self.path, self.cost = path, cost
            self.raise_bound(0.0)

    def _wrapped(self, path: Floats, world: World) -> Floats:
        """The path with its angles in range, and its ends in the very numbers that were given."""
        path = settled(world.metric.table, path.copy())
        for end, given in ((0, self.query.starts), (-1, self.goals)):
            spans = [world.metric.span(np.array([point, path[end]])) for point in given]
            if spans and min(spans) < 1e-7:
                path[end] = given[spans.index(min(spans))]
        return path

    def offer(self, path: Floats) -> Job[Ints]:
        """Accept a path if it is free. Returns rows (segment, solid) for what it hits."""
        hits = np.empty((0, 2), np.int64)
        if self.obstacles is not None:
            hits = yield from self.obstacles.hits(path)
        if not len(hits):
            self.accept(path)
        return hits


def _goal_of(query: Query, world: World, seed: int) -> Goal:
    """A query's goal, with the nearest point of each of its boxes or balls to aim for."""
    (starts, low, high, radius), metric = query, world.metric
    if not radius and (low is high or (low == high).all()):
        return Goal(low, radius=0.0)
    random = np.random.default_rng(seed)

    def contains(point: Floats) -> bool:
        if radius:
            return bool(metric.costs(low, point[None]).min() <= radius)
        return bool(((low <= point) & (point <= high)).all(axis=1).any())

    def toward(goal: int, point: Floats, share: float) -> Floats:
        if not radius:
            return np.asarray(np.clip(point, low[goal], high[goal]))
        way = np.array([low[goal], point])
        share = min(share * radius / max(metric.cost(way), 1e-300), 1.0)
        return np.asarray(settled(metric.table, metric.at(way, [share]))[0])

    def sample() -> Floats:
        goal = int(random.integers(len(low)))
        if radius:
            return toward(goal, metric.uniform(random, 1)[0], random.random() ** (1 / metric.size))
        return np.asarray(
            random.uniform(*np.clip((metric.low, metric.high), low[goal], high[goal]))
        )

    points = np.array([toward(goal, starts[0], 1 - 1e-12) for goal in range(len(low))])
    return Goal(settled(metric.table, points), contains, sample)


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
