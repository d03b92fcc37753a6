"""What every search takes and gives."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats

OPTIMALITY_GAP = 1e-6
"""A path is optimal when its cost is within this fraction of the lower bound."""


class Query(NamedTuple):
    """Any start to any goal. Arrays are C-ordered and writable, with one point a row.

    Goal i is the box from `goal_low[i]` to `goal_high[i]`, a point where they are equal. If
    `radius` is above 0, every goal is a point, and a path may end that far from it.
    """

    starts: Floats
    goal_low: Floats
    goal_high: Floats
    radius: float = 0.0


class Goal(NamedTuple):
    """Some points, or a region, for a search in the world itself.

    Attributes:
        points: States to aim for at first, one a row. They need not be free.
        contains: Whether a point is in the region; None if the goal is just points.
        sample: Gives a point that may be in the goal, or None if it has none for now.
        least_cost: No path is shorter than this.
        radius: All of the goal is within this cost of `points`.
        shapes: The boxes or balls that it consists of, if those are known.
    """

    points: Floats
    contains: Callable[[Floats], bool] | None = None
    sample: Callable[[], Floats | None] | None = None
    least_cost: float = 0.0
    radius: float = math.inf
    shapes: Query | None = None


class Sampling(NamedTuple):
    """What a user may ask of random trees.

    Attributes:
        range: No edge costs more.
        goal_bias: The fraction of the targets that are roots of the other tree.
        sample: Gives some targets, one a row, in place of uniform ones.
    """

    range: float = math.inf
    goal_bias: float = 0.0
    sample: Callable[[], Floats] | None = None


class Search:
    """An anytime search for the shortest path, advanced one short step at a time.

    Attributes:
        path: The best waypoints so far, one a row, or None.
        cost: Their length, or infinity.
        lower_bound: No path in the scene is shorter.
        finished: More steps would change nothing.
        infeasible: It is proved that there is no path.
        blocked: "start" or "goal" if none of those is in free space, else "".
        waiting: The last step only waited for another thread, or was one time slice of a longer
            task, so it is no iteration.
        pending: An iteration is still being completed, so a limit on iterations must wait.
        key: What its maker knows the query by, if anything.
    """

    path: Floats | None = None
    cost: float = math.inf
    lower_bound: float = 0.0
    finished: bool = False
    infeasible: bool = False
    blocked: str = ""
    waiting: bool = False
    pending: bool = False
    key: object = None

    def step(self) -> bool:
        """Work for about a millisecond at most, and tell whether `path` has improved."""
        raise NotImplementedError

    def set_tolerance(self, tolerance: float) -> None:
        """Seek no gain below this fraction of the cost by adding waypoints to arcs."""

    def block(self, end: str) -> None:
        """Record that no start, or no goal, is in free space."""
        self.finished, self.blocked = True, end

    def prove_infeasible(self) -> None:
        """Record that there is no path."""
        self.finished, self.infeasible, self.lower_bound = True, True, math.inf


def goal_gaps(query: Query, points: Floats) -> Floats:
    """The vector from each point to each goal's box, shaped (points, goals, dimension)."""
    ends = np.minimum(np.maximum(points[:, None], query.goal_low), query.goal_high)
    return np.asarray(ends - points[:, None])


def nearest_goal(query: Query, point: Floats) -> int:
    """The number of the goal that a path ends in."""
    return int(np.square(goal_gaps(query, point[None])[0]).sum(axis=1).argmin())


def path_length(path: Floats) -> float:
    """The length of the polyline through the rows of `path`."""
    return float(np.sqrt(np.square(path[1:] - path[:-1]).sum(axis=1)).sum())


def margin_allowance(margin: float, dimension: int, waypoints: int) -> float:
    """The most that keeping the margin adds to a shortest path; take it off a lower bound.

    Each bend moves by at most the margin on every axis, which changes two segments by that much.
    """
    return 2 * margin * math.sqrt(dimension) * waypoints
