"""The engine for a scene beside the user's own checker, which has the last word."""

import time
import warnings
from collections.abc import Callable, Generator, Sequence
from typing import Any

import numpy as np
from ompl import geometric as og

from hzmp_ompl.arrays import Floats, format_point
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.plugin.bindings import copied_state, new_state, own_motion_validator
from hzmp_ompl.plugin.engine import Engine, InvalidGoal
from hzmp_ompl.plugin.known import KnownEngine
from hzmp_ompl.plugin.problem import listed_states
from hzmp_ompl.scene import Scene
from hzmp_ompl.scene.measures import extent
from hzmp_ompl.search.base import Search

_FINER = 4  # checks, for each that the space's resolution asks for
_PROBES, _PROBES_IF_CUT_OFF = 256, 8192
_SLICE = 5e-4  # seconds

Checks = Generator[None, None, str]
"""Yields after each call of the checker, and returns what is wrong with the scene, or ""."""


class CheckedEngine:
    """Trusts a scene until the checker contradicts it; from then on, derives the obstacles.

    Each path is checked before it is reported. With `audit`, the scene's obstacles are also
    probed for states that the checker accepts, before anything is called proved.
    """

    def __init__(self, si: Any, known: KnownEngine, audit: bool, derive: Callable[[], Engine]):
        self.si, self.known, self._audit, self._derive = si, known, audit, derive
        self.derived: Engine | None = None
        self._calls, self._probes, self._warned = 0, 0, False

    @property
    def scene(self) -> Scene | None:
        return (self.derived or self.known).scene

    @property
    def free_space(self) -> FreeSpace | None:
        return (self.derived or self.known).free_space

    @property
    def checker_calls(self) -> int:
        return self._calls + (self.derived.checker_calls if self.derived else 0)

    def begin(self, starts: Sequence[Any], goal: Any) -> Search:
        return _CheckedSearch(self, starts, goal)

    def to_path(self, search: Search) -> Any:
        assert isinstance(search, _CheckedSearch)
        return og.PathGeometric(search.accepted)

    def waypoints(self, search: Search) -> Floats:
        assert search.path is not None
        return search.path

    def forget(self) -> None:
        self._calls = self.checker_calls
        self.derived, self._probes = None, 0

    def correct(self, fault: str) -> Engine:
        """Give up the scene for one that is derived from it and the checker."""
        if not self._warned:
            self._warned = True
            message = f"the scene disagrees with the validity checker, which {fault}"
            warnings.warn(f"{message}; HZMP corrects the scene from the checker", stacklevel=2)
        self.derived = self._derive()
        return self.derived

    def _is_valid(self, state: Any) -> bool:
        self._calls += 1
        return bool(self.si.isValid(state))

    def check_path(self, path: Any) -> Checks:
        space, read, scratch = (
            self.si.getStateSpace(),
            self.known.positions.read,
            new_state(self.si),
        )
        validator = own_motion_validator(self.si)
        for index in range(1, path.getStateCount()):
            first, last = path.getState(index - 1), path.getState(index)
            count = _FINER * max(space.validSegmentCount(first, last), 1)
            for k in range(1, count + 1):
                space.interpolate(first, last, k / count, scratch.raw)
                state = last if k == count else scratch.raw
                if not self._is_valid(state):
                    return f"rejects {format_point(read(state))}"
                yield
            if validator is not None and not self.si.checkMotion(first, last):
                return f"rejects the motion to {format_point(read(last))}"
        return ""

    def check_ends(self, starts: Sequence[Any], goal: Any) -> Checks:
        """Look for a start or goal state that only the scene blocks."""
        contains, read = self.known.scene.membership.contains, self.known.positions.read
        for state in [*starts, *(listed_states(goal) or ())] if self._audit else ():
            if not contains(read(state)) and self.si.satisfiesBounds(state):
                if self._is_valid(state):
                    return f"accepts {format_point(read(state))}"
                yield
        return ""

    def check_obstacles(self, start: Any, cut_off: bool) -> Checks:
        """Probe the bounds and the obstacles' boxes for what only the scene blocks."""
        scene, positions = self.known.scene, self.known.positions
        wanted = (_PROBES_IF_CUT_OFF if cut_off else _PROBES) if self._audit else 0
        bounds, scratch = positions.bounds(), copied_state(self.si, start)
        while self._probes < wanted:
            random = np.random.default_rng(self._probes)
            shapes = random.integers(-len(scene.obstacles) // 8 - 1, len(scene.obstacles), 32)
            boxes = np.array([bounds if i < 0 else extent(scene.obstacles[i]) for i in shapes])
            low, high = np.clip(boxes, *bounds).transpose(1, 0, 2)
            for point in random.uniform(low, high).tolist():
                positions.write(scratch.raw, point)
                if self._is_valid(scratch.raw) and not scene.membership.contains(point):
                    return f"accepts {format_point(point)}"
                yield
            self._probes += len(shapes)
        return ""


class _CheckedSearch(Search):
    """Passes on what the scene's search finds, once the checker has agreed."""

    def __init__(self, engine: CheckedEngine, starts: Sequence[Any], goal: Any) -> None:
        self._engine, self._goal = engine, goal
        self._owners = [copied_state(engine.si, start) for start in starts]
        self._starts = [owner.raw for owner in self._owners]
        self.accepted: Any = None
        self._source: Engine = engine.derived or engine.known
        self._inner = self._source.begin(self._starts, goal)
        self._seen, self._audited = np.inf, False
        self._checks: Checks | None = None
        if engine.derived is None:
            self._checks = engine.check_ends(self._starts, goal)

    def step(self) -> bool:
        cost, inner = self.cost, self._inner
        if self._checks is not None:
            self.waiting = True
            self._check_for_a_slice(self._checks)
        elif not self.finished:
            if not inner.finished and inner.cost >= self._seen:
                inner.step()
            self.waiting = inner.waiting
        if self._checks is None and not self.finished:
            self._follow()
        self.pending = self._checks is not None
        return self.cost < cost

    def _check_for_a_slice(self, checks: Checks) -> None:
        until = time.perf_counter() + _SLICE
        try:
            while time.perf_counter() < until:
                next(checks)
        except StopIteration as end:
            self._checks = None
            if end.value:
                self._switch(end.value)

    def _switch(self, fault: str) -> None:
        states = listed_states(self._goal)
        exact = states is not None and self._goal.getThreshold() <= self._engine.known.scene.margin
        if exact and not any(map(self._engine.si.isValid, states or ())):
            self.block("goal")
            return
        self._source, self._seen, self.lower_bound = self._engine.correct(fault), np.inf, 0.0
        try:
            self._inner = self._source.begin(self._starts, self._goal)
        except InvalidGoal:
            self.block("goal")

    def _follow(self) -> None:
        engine, inner = self._engine, self._inner
        doubted = self._source is engine.known
        if inner.cost < self._seen:
            self._seen = inner.cost
            if doubted:
                self._checks = self._check_and_accept()
                return
            self._accept(self._source.to_path(inner))
        if doubted and not self._audited and (inner.finished or self.path is not None):
            self._audited = True
            cut_off = self.path is None and not inner.blocked
            self._checks = engine.check_obstacles(self._starts[0], cut_off)
        elif self._audited or not doubted:
            self.lower_bound, self.infeasible = inner.lower_bound, inner.infeasible
            self.finished, self.blocked = inner.finished, inner.blocked

    def _check_and_accept(self) -> Checks:
        path = self._source.to_path(self._inner)
        fault = yield from self._engine.check_path(path)
        if not fault:
            self._accept(path)
        return fault

    def _accept(self, path: Any) -> None:
        if self._inner.cost < self.cost:
            self.accepted, self.cost = path, self._inner.cost
            self.path = self._source.waypoints(self._inner)
