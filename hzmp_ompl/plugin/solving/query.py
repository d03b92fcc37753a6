"""The starts and the goal of one `solve`, with the search for them."""

import math
import time
from collections.abc import Sequence
from typing import Any

from hzmp_ompl.free_space.result import Run
from hzmp_ompl.plugin.engine.sources import Sources
from hzmp_ompl.plugin.goals.goal import goals_by_start
from hzmp_ompl.plugin.objectives.costing import Costing
from hzmp_ompl.plugin.solving.checked_search import CheckedSearch
from hzmp_ompl.plugin.solving.last_check import verdict
from hzmp_ompl.plugin.states import Point
from hzmp_ompl.search.base import Search


class Query:
    """Making one only reads the problem. `begin` then either searches, or hands over to the last.

    Attributes:
        parts: One search, or one for each start if not every pair with a goal state is valid.
        search: The best of them.
    """

    parts: Sequence[CheckedSearch] = ()
    search: "CheckedSearch | _BestOf"
    run: Run

    def __init__(
        self, sources: Sources, starts: list[Point], source: Any, seed: int, costing: Costing
    ) -> None:
        self.costing = costing
        self._began, self.sources, self._source = time.perf_counter(), sources, source
        self._seed, self._goals = seed, goals_by_start(sources.coordinates, source, starts, seed)
        settings = sources.settings
        options = settings.range, settings.goal_bias, settings.intermediate_states
        self._key = starts, [goal.key for _, goal in self._goals], options, costing.key

    def begin(self, last: "Query | None") -> "Query":
        """Return `last` if its search can go on; else this query, with a new one."""
        sources, validity = self.sources, self.sources.validity
        last = last if last is not None and last._key == self._key else None
        if (validity is not None and validity.has_opened()) or (
            last is not None
            and not all(part.still_holds(self._source, self.costing) for part in last.parts)
        ):
            sources.forget()
            last = None
        # A search that has ended would not see a change in the user's checker or goal.
        if last is not None and (
            not last.search.finished or (validity is None and self._goals[0][1].fixed)
        ):
            last.costing = self.costing  # its threshold may be new
            return last
        earlier = [None] * len(self._goals) if last is None else last.parts
        self.parts = [
            CheckedSearch(sources, starts, goal, self._seed, self.costing, earlier[index])
            for index, (starts, goal) in enumerate(self._goals)
        ]
        self.search = self.parts[0] if len(self.parts) == 1 else _BestOf(self.parts)
        self.run = Run(self.search, time.perf_counter() - self._began)
        return self

    def __del__(self) -> None:
        for part in self.parts:
            part.close()

    def passes(self, path: Any) -> bool:
        """Whether a path from elsewhere passes the last check, or else the scene's own checker."""
        sources = self.sources
        if sources.validity is None and (sources.has_no_checker or not path.check()):
            return False
        return any(verdict(part.check(path)) is None for part in self.parts)

    def goal_index(self) -> int | None:
        """Which of the goal's states the best path reaches."""
        if (path := self.search.solution) is None:
            return None
        return self._goals[0][1].index_of(path.getState(path.getStateCount() - 1))

    def is_joined_by(self, path: Any) -> bool:
        """Whether a path begins at a start and ends in the goal."""
        return any(verdict(part.check(path, factor=0)) is None for part in self.parts)


class _BestOf(Search):
    """Searches that take turns."""

    solution: Any = None

    def __init__(self, parts: Sequence[CheckedSearch]) -> None:
        self._parts, self._turn = parts, 0
        self._gather()

    def step(self) -> bool:
        cost, parts = self.cost, self._parts
        while (part := parts[self._turn]).finished:
            self._turn = (self._turn + 1) % len(parts)
        part.step()
        self.waiting = part.waiting
        self._turn = (self._turn + (not part.waiting)) % len(parts)
        self._gather()
        return self.cost < cost

    def _gather(self) -> None:
        parts, best = self._parts, min(self._parts, key=lambda part: part.cost)
        self.solution, self.cost, self.path = best.solution, best.cost, best.path
        self.finished = all(part.finished for part in parts)
        self.pending = any(part.pending for part in parts)
        bounds = [part.lower_bound for part in parts if not part.blocked]
        self.lower_bound = min(bounds, default=0.0)
        self.blocked = "" if bounds else best.blocked
        self.infeasible = self.finished and self.lower_bound == math.inf
