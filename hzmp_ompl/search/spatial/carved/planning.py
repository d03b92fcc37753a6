"""One query among convex solids, between points that keep the margin."""

import functools
import math

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.base import Query, goal_gaps, path_length
from hzmp_ompl.search.spatial.candidates import slide
from hzmp_ompl.search.spatial.goals import goal_of
from hzmp_ompl.search.spatial.incumbent import Incumbent
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.search.spatial.problem import Problem

_PAD = 1 / 64  # of the margin, which is the thinnest that a leaf can be
_TOLERANCE = 1e-7  # of the cost; a tenth of the gap within which a path is optimal
_GAPS_A_SLICE = 20_000  # coordinates of the ways from starts to goals
_SEEDS = 1 << 30


class CarvedPlanning:
    """What the finders and provers of carved leaves share.

    Attributes:
        obstacles: What paths are checked against; None if free space is given as leaves.
        pad: How far a path may stray from a mesh.
        best: Its bound holds of the paths that keep the margin.
    """

    tolerance = _TOLERANCE

    def __init__(self, query: Query, obstacles: Obstacles | None, margin: float, seed: int) -> None:
        self.query = query
        self.obstacles = obstacles
        self.margin = margin
        self.pad = _PAD * margin
        self.best = Incumbent(margin)
        self._seed = seed

    @functools.cached_property
    def random(self) -> np.random.Generator:
        return np.random.default_rng(self._seed)

    def next_seed(self) -> int:
        return int(self.random.integers(_SEEDS))

    @functools.cached_property
    def in_world(self) -> Planning:
        """The same query and incumbent, for the finders that ask the solids themselves."""
        assert self.obstacles is not None
        world = self.obstacles.world()
        goal = goal_of(self.query, world.metric, self._seed)
        problem = Problem(world.metric, [world])
        return Planning(problem, self.query.starts, goal, self._seed, self.tolerance, self.best)

    def set_tolerance(self, tolerance: float) -> None:
        self.tolerance = tolerance
        if "in_world" in vars(self):
            self.in_world.tolerance = tolerance

    def offer(self, path: Floats) -> Job[Ints]:
        """Accept a path if it is free. Returns rows (segment, solid) for what it hits."""
        hits = np.empty((0, 2), np.int64)
        if self.obstacles is not None:
            hits = yield from self.obstacles.hits(path)
        if not len(hits):
            self.best.offer(path, path_length(path))
        return hits

    def slide(self, path: Floats) -> Job[None]:
        """Pull a path taut round the true solids, which it may cut into a little."""
        return slide(self.in_world, path)


def straight_line(query: Query) -> Job[Floats]:
    """Return the shortest path if there were no obstacles."""
    batch = 1 + _GAPS_A_SLICE // query.goal_low.size
    nearest = []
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
