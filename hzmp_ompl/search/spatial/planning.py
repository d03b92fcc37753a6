"""One query of a `Problem`: its ends, its incumbent, and what its finders share."""

import functools
from typing import Protocol

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.base import Goal, Sampling
from hzmp_ompl.search.spatial.finding.rrt_connect import RRTConnect
from hzmp_ompl.search.spatial.incumbent import Incumbent
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.worlds.metric import settled
from hzmp_ompl.worlds.world import World

_BISECTIONS = 40  # for where a path enters the goal, which is then known to 1e-12 of a segment
_GOAL_TEST = 5000  # the work of asking whether a state is in the goal
_WORTH_WAYPOINTS = 1 / 4  # of the tolerance: what a path must gain, to replace one with fewer
_SEED_BITS = (1 << 62) - 1  # so that a kernel's signed integer holds it, and a little more
_SAME_END = 1e-7  # the relative length that wrapping and normalising may move an end


class Leader(Protocol):
    """What the finders need of a `Tightening` or a `Descent`, which work on a `Planning`."""

    cost: float
    free: bool
    tolerance: float

    @property
    def has_stages_left(self) -> bool: ...

    @property
    def least_expected(self) -> float: ...

    def round(self) -> Job[None]: ...


class Planning:
    """The way from any of some free starts to a goal.

    Attributes:
        goals: The free states of the goal that are known.
        goal_world: A world whose free space is the goal, if that is known only by a test.
        tolerance: The fraction of the cost below which tightening seeks no gain.
        scale: The relative length of the shortest straight line to a goal, but at most 1.
        tree_slices: About how many slices of work it takes trees to find a route.
        trees: Those that look for the first path.
        is_checking_first_path: Whether they have met, and their route is getting its strict check.
        leader: The tightening of the best path. Where strict checks are dear it may be ahead of
            the incumbent, which has passed one.
    """

    goal_world: World | None = None
    trees: RRTConnect | None = None
    leader: Leader | None = None
    sampling = Sampling()
    scale = 1.0
    tree_slices = 0.5
    is_checking_first_path = False

    def __init__(
        self,
        problem: Problem,
        starts: Floats,
        goal: Goal,
        seed: int,
        tolerance: float,
        best: Incumbent | None = None,
    ) -> None:
        self.problem = problem
        self.space = problem.space
        self.world = problem.world
        self.starts = starts
        self.goal = goal
        self.goals = starts[:0]
        self.tolerance = tolerance
        self.best = best or Incumbent()
        self._seed = seed
        self._seeds_given = 0

    @functools.cached_property
    def random(self) -> np.random.Generator:
        """Made on first use. A first path needs only `next_seed`, which is a tenth quicker."""
        return np.random.default_rng(self._seed)

    def next_seed(self) -> int:
        """A seed for one call of a kernel."""
        self._seeds_given += 1
        return hash((self._seed, self._seeds_given)) & _SEED_BITS

    def cost(self, path: Floats) -> float:
        return self.problem.objective.cost(self.space, path)

    def bounds(self, starts: Floats, goals: Floats) -> Floats:
        """No path from start i to goal j costs less than entry (i, j)."""
        return self.problem.objective.bounds(self.space, starts, goals)

    @property
    def cost_to_beat(self) -> float:
        """That of the incumbent, or of a leader that awaits its strict check."""
        leader = self.leader
        return min(self.best.cost, leader.cost) if leader and leader.free else self.best.cost

    def accept(self, path: Floats, cost: float | None = None) -> None:
        """Offer the incumbent a path that has passed the strict check, with its cost if known."""
        best = self.best
        if not self.space.flat:
            path = self._wrapped(path)
        if cost is None:
            cost = self.cost(path)
        has_more_waypoints = best.path is not None and len(path) > len(best.path)
        if not has_more_waypoints or cost < best.cost * (1 - _WORTH_WAYPOINTS * self.tolerance):
            best.offer(path, cost)

    def _wrapped(self, path: Floats) -> Floats:
        """The path with its angles in range, and its ends in the very numbers that were given."""
        path = settled(self.space.table, path.copy())
        for end, given in ((0, self.starts), (-1, self.goals)):
            if len(given):
                nearest = given[self.space.costs(path[end][None], given).argmin()]
                if self.space.relative_length(np.array([nearest, path[end]])) < _SAME_END:
                    path[end] = nearest
        return path

    def in_goal(self, state: Floats) -> bool:
        """For a goal that is a region."""
        assert self.goal.contains is not None
        return self.goal.contains(settled(self.space.table, state[None].copy())[0])

    def ended_early(self, path: Floats) -> Job[Floats]:
        """Return a path as far as where it enters the goal."""
        if self.goal.contains is None:
            return path
        last = next((k for k in range(len(path) - 1) if self.in_goal(path[k])), len(path) - 1)
        outside = last - 1.0
        inside = float(last)
        end = path[last]
        for _ in range(_BISECTIONS if last else 0):
            place = (outside + inside) / 2
            state = self.space.at(path, [place])[0]
            if self.in_goal(state):
                inside = place
                end = state
            else:
                outside = place
        yield _GOAL_TEST * (_BISECTIONS + last)
        return np.vstack([path[: max(last, 1)], end])
