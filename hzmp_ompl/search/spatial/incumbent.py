"""The best that is known about one query. Finders lower its cost, and provers raise its bound."""

import math

from hzmp_ompl.arrays import Floats
from hzmp_ompl.search.base import OPTIMALITY_GAP

# Both are fractions of the gap within which a path counts as optimal. The first is the smaller,
# so that a search which finds no path below the cutoff has closed the gap with room to spare.
_LEAST_GAIN = 0.4 * OPTIMALITY_GAP
_CLOSED_GAP = 0.9 * OPTIMALITY_GAP


class Incumbent:
    """Costs that differ by less than `margin` are not told apart.

    Attributes:
        path, cost: The best path so far, or None and infinity.
        bound: No path costs less. It is infinite if there is none.
        settled: Nothing more can be gained.
        blocked: "start" or "goal" if none of those is free, else "".
    """

    def __init__(self, margin: float = 0.0) -> None:
        self.margin = margin
        self.path: Floats | None = None
        self.cost = math.inf
        self.bound = 0.0
        self.settled = False
        self.blocked = ""

    @property
    def cutoff(self) -> float:
        """A path has to cost less than this to count as better."""
        return self.cost * (1 - _LEAST_GAIN) - self.margin

    def offer(self, path: Floats, cost: float) -> None:
        """Keep a path that is known to be free, if it is the best."""
        if cost < self.cost:
            self.path = path
            self.cost = cost
            self.raise_bound(0.0)

    def block(self, end: str) -> None:
        """Record that no start, or no goal, is free."""
        self.blocked = end
        self.settled = True

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self.settled |= self.bound >= self.cost * (1 - _CLOSED_GAP) - self.margin
