"""The search that the planner drives: an engine's, with the last check before each path."""

import logging
import math
import time
from collections.abc import Generator
from typing import Any

from hzmp_ompl.plugin.engine.engine import Engine
from hzmp_ompl.plugin.engine.sources import Sources
from hzmp_ompl.plugin.goals.goal import Goal
from hzmp_ompl.plugin.objectives.costing import Costing, Ends
from hzmp_ompl.plugin.solving.audit import audit_ends, audit_obstacles
from hzmp_ompl.plugin.solving.last_check import Check, Fault, last_check, verdict
from hzmp_ompl.plugin.solving.subdividing import subdivided
from hzmp_ompl.plugin.states import Point
from hzmp_ompl.search.base import Search

_LOG = logging.getLogger("hzmp_ompl")
_SLICE = 5e-4  # seconds of checking between two looks at the termination condition
_TRIES_AROUND_A_STATE = 2048  # find a free sliver of 1 % of a threshold in up to 7 dimensions
_TRIES_AN_ITERATION = 256

Work = Generator[bool | None, None, Any]
"""Yields True between two steps of an engine, and None after each call of the user's code."""


class CheckedSearch(Search):
    """Passes on the paths of an engine that pass the last check, and its proofs once audited.

    Attributes:
        solution: The best path as an `og.PathGeometric`.
    """

    solution: Any = None
    _candidate: Any = None  # a path that is being checked
    _resumed = False  # the engine's own checks may be those of an earlier `solve`
    _shortest: Search | None = None  # the engine's own search

    def __init__(
        self,
        sources: Sources,
        starts: list[Point],
        goal: Goal,
        seed: int,
        costing: Costing,
        earlier: "CheckedSearch | None",
    ) -> None:
        """`earlier` is a search for the same query that still holds. Its path is to be beaten."""
        if earlier is not None:
            self.solution, self.cost, self.path = earlier.solution, earlier.cost, earlier.path
        self._sources, self.starts, self.goal, self._seed = sources, starts, goal, seed
        self._costing = costing
        self._engine = sources.engine
        self._work = self._run()
        self.pending = next(self._work, True) is None

    def step(self) -> bool:
        cost, until = self.cost, time.perf_counter() + _SLICE
        self.waiting, self.pending = True, False
        for between_steps in self._work:
            if between_steps or self.cost < cost or time.perf_counter() >= until:
                self.pending = not between_steps
                break
        return self.cost < cost

    def close(self) -> None:
        """Let go of the engine's search, which the generator's cycle would keep for a while."""
        self._work.close()

    def still_holds(self, source: Any, costing: Costing) -> bool:
        """As a later `solve` begins: whether the paths at hand pass now, for an equal goal."""
        self._resumed, self.goal.source = True, source
        if self.solution is not None and not costing.still_prices(self.solution, self.cost):
            return False
        paths = (path for path in (self.solution, self._candidate) if path is not None)
        return not any(verdict(self.check(path)) for path in paths)

    def check(self, path: Any, *, factor: int | None = None, whole: bool = True) -> Check:
        """The last check. With a `factor` of 0 the motions are known to be valid."""
        sources = self._sources
        factor = sources.settings.check_factor if factor is None else factor
        goal, validity = self.goal if whole else None, sources.validity if factor else None
        return last_check(path, sources.coordinates, self.starts, goal, validity, factor)

    def nearest_path(self, stop: Any) -> Any:
        """A checked path toward the goal, or None."""
        if self._shortest is None:
            return None
        path = self._engine.nearest_path(self._shortest, self.starts, self.goal, stop)
        if path is None:
            return None
        path = subdivided(path, self._sources.coordinates, self._sources.settings)
        return None if verdict(self.check(path, whole=False)) else path

    def _run(self) -> Work:
        sources = self._sources
        while True:
            engine = self._engine = sources.engine
            self._resumed, self.lower_bound = False, 0.0
            if engine.positions is None and not (yield from self._find_a_valid_goal()):
                return
            ends = Ends(self.starts, self.goal, self._seed)
            self._shortest = engine.begin(*ends)
            inner = self._costing.search(engine, self._shortest, ends)
            fault = yield from self._follow(engine, inner)
            if self.finished:
                return
            if fault is None or not fault.of_checker or engine is not sources.known:
                continue
            # An end on the very edge of an obstacle is no reason to doubt the scene.
            if self.goal.listed and self.goal.exact and not (yield from self._find_a_valid_goal()):
                return
            sources.give_up_scene(fault.text)

    def _find_a_valid_goal(self) -> Work:
        """Tell whether there is one. As in OMPL's planners, the goal is invalid till then."""
        goal, listed, tries = self.goal, self.goal.count, 0
        goal.valid[:] = filter(goal.contains, goal.valid)
        while not goal.valid or tries < listed:
            point, tries = goal.draw(), tries + 1
            if point is not None and self._sources.is_free(point):
                goal.valid.append(point)
            if goal.exhausted or (goal.listed and tries > listed + _TRIES_AROUND_A_STATE):
                break
            self.blocked = (
                "goal" if goal.well_sampled and not goal.valid and tries >= listed else ""
            )
            if goal.listed or tries % _TRIES_AN_ITERATION:
                yield None
            else:
                self.waiting = False
                yield True
        if not goal.valid:
            self.block("goal")
        return bool(goal.valid)

    def _follow(self, engine: Engine, inner: Search) -> Work:
        """Step an engine's search until it ends, or must be begun anew; then return any fault."""
        sources, seen = self._sources, math.inf
        known, validity = sources.known, sources.validity
        doubted = engine is known and validity is not None
        unaudited = doubted and sources.audited
        if unaudited:
            assert known is not None and validity is not None
            if fault := (yield from audit_ends(known, validity, self.starts, self.goal)):
                return fault
        while engine is sources.engine:
            if inner.cost < min(seen, self.cost):
                seen = inner.cost
                fault = yield from self._check_and_accept(engine, inner, doubted or self._resumed)
                if fault and ((doubted and fault.of_checker) or self._resumed):
                    return fault
                if fault:
                    _LOG.debug("a path was dropped: it, or the checker, %s", fault.text)
            if unaudited and (inner.finished or self.path is not None):
                assert known is not None and validity is not None
                unaudited, cut_off = False, self.path is None and not inner.blocked
                if fault := (yield from audit_obstacles(known, validity, self.starts[0], cut_off)):
                    return fault
            if not unaudited:
                self.lower_bound, self.infeasible = inner.lower_bound, inner.infeasible
                self.finished, self.blocked = inner.finished, inner.blocked
                if inner.finished:
                    return None
            yield True
            self._step(inner)
            self.waiting = inner.waiting
        return None

    def _step(self, inner: Any) -> None:
        """A search that asks the checker pauses only to stop, or to hand over a better path."""
        validity = self._sources.validity
        stop = self._sources.stop
        if validity is None or stop is None:
            inner.step()
            return
        validity.goes_on = lambda: inner.best.path is inner.path and not stop()
        try:
            inner.step()
        finally:
            validity.goes_on = None

    def _check_and_accept(
        self, engine: Engine, inner: Search, fully: bool
    ) -> Generator[None, None, Fault | None]:
        if text := engine.fault(inner):
            return Fault(text, of_checker=False)
        sources, corners = self._sources, engine.to_path(inner)
        self._candidate = path = subdivided(corners, sources.coordinates, sources.settings)
        # New states bring new places for `path.check()` to look at.
        fault = yield from self.check(path, factor=None if fully else int(path is not corners))
        self._candidate = None
        cost = inner.cost if path is corners else self._costing.of_subdivided(path, inner.cost)
        if fault is None and cost < self.cost:
            self.solution, self.cost, self.path = path, cost, engine.waypoints(inner)
        return fault
