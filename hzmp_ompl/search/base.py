"""What every search takes and gives."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats

OPTIMALITY_GAP = 1e-6
"""A path is optimal when its cost is within this share of the lower bound."""


class Query(NamedTuple):
    """Any start to any goal. Arrays are C-ordered and writable, with one point a row.

    Goal i is the box from `goal_low[i]` to `goal_high[i]`, a point where they are equal. If
    `radius` is above 0, every goal is a point, and a path may end that far from it.
    """

    starts: Floats
    goal_low: Floats
    goal_high: Floats
    radius: float = 0.0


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

    def block(self, end: str) -> None:
        """Record that no start, or no goal, is in free space."""
        self.finished, self.blocked = True, end

    def prove_infeasible(self) -> None:
        """Record that there is no path."""
        self.finished, self.infeasible, self.lower_bound = True, True, math.inf


def path_length(path: Floats) -> float:
    """The length of the polyline through the rows of `path`."""
    return float(np.sqrt(np.square(path[1:] - path[:-1]).sum(axis=1)).sum())


def margin_allowance(margin: float, dimension: int, waypoints: int) -> float:
    """The most that keeping the margin adds to a shortest path; take it off a lower bound.

    Each bend moves by at most the margin on every axis, which changes two segments by that much.
    """
    return 2 * margin * math.sqrt(dimension) * waypoints
