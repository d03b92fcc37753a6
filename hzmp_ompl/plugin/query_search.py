"""The search for a whole query."""

import math
from typing import Any

from hzmp_ompl.plugin.checked_search import CheckedSearch
from hzmp_ompl.plugin.last_check import verdict
from hzmp_ompl.search.base import Search


class QuerySearch(Search):
    """The best of the searches for a query: one, or one for each start, which take turns.

    `earlier` is one for the same query that still holds. Its path is the one to beat.
    """

    solution: Any = None

    def __init__(self, parts: list[CheckedSearch], earlier: "QuerySearch | None") -> None:
        self.parts, self._turn = parts, 0
        if earlier is not None:
            for part, old in zip(parts, earlier.parts, strict=True):
                if old.cost < part.cost:
                    part.solution, part.cost, part.path = old.solution, old.cost, old.path
        self._gather()

    def step(self) -> bool:
        cost, parts = self.cost, self.parts
        while (part := parts[self._turn]).finished:
            self._turn = (self._turn + 1) % len(parts)
        part.step()
        self.waiting = part.waiting
        self._turn = (self._turn + (not part.waiting)) % len(parts)
        self._gather()
        return self.cost < cost

    def passes(self, path: Any) -> bool:
        """Whether a path from elsewhere passes the last check."""
        return any(verdict(part.check(path)) is None for part in self.parts)

    def _gather(self) -> None:
        self.finished, self.pending, self.lower_bound = True, False, math.inf
        blocked = []
        for part in self.parts:
            if part.cost < self.cost:
                self.solution, self.cost, self.path = part.solution, part.cost, part.path
            self.finished, self.pending = (
                self.finished and part.finished,
                self.pending or part.pending,
            )
            if part.blocked:
                blocked.append(part.blocked)
            else:
                self.lower_bound = min(self.lower_bound, part.lower_bound)
        if len(blocked) == len(self.parts):
            self.blocked, self.lower_bound = min(blocked), 0.0
        else:
            self.blocked = ""
            self.infeasible = self.finished and self.lower_bound == math.inf == self.cost
