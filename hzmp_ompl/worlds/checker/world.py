"""A checker as a world. It remembers facets, but only as hints: every verdict is the checker's."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import kernel
from hzmp_ompl.jobs import WAITING, Job
from hzmp_ompl.worlds.calls import export
from hzmp_ompl.worlds.checker.facets import NEW, NONE, facet_between
from hzmp_ompl.worlds.checker.motion_check import (
    FACETS,
    FINE,
    OFFSET,
    SPACING,
    TILT,
    Checking,
    check,
    no_contacts,
)
from hzmp_ompl.worlds.checker.oracle import (
    CALL,
    CURSOR,
    HALTED,
    LENGTH,
    ROOM,
    Caller,
    Checker,
    Oracle,
    ask,
    new_oracle,
)
from hzmp_ompl.worlds.metric import Metric
from hzmp_ompl.worlds.world import HalfSpaces, Probe, Result, World, probing

_SPACING = 0.02  # the span between quick checks, at first and at most
_MOST_FACETS = 256  # each check looks at all of them, which then takes about as long as one call
_STRICT = 5  # calls of a strict check, with its feelers, for each of OMPL's own check
_BETWEEN_CHECKS = 3  # so strict checks of small gains take a third of the calls at most
_LEAST_GAIN, _LARGE_GAIN = 1e-6, 0.05  # of the cost: never worth a strict check, and always


class CheckerWorld(World):
    """It pauses between two calls once a step has had its time."""

    measures = False
    data: Checking

    def __init__(self, metric: Metric, checker: Checker) -> None:
        self.caller, n = Caller(checker), metric.size
        self.directed = checker.allows is not None
        oracle, self._callback = new_oracle(metric, self.caller)
        data = Checking(
            oracle,
            np.empty(3),
            np.empty((_MOST_FACETS, 2 * n + 2)),
            self.directed,
            np.empty(1, np.uint64),
            np.empty(ROOM),
            np.empty((2, ROOM), np.int64),
            np.empty((3, n)),
        )
        super().__init__(_bind, data, metric, 0.0, 0)
        self.probe = self.probe._replace(work=oracle.work)
        self.forget()

    def forget(self) -> None:
        """Drop all that it has learned."""
        self._learned = self._runs = 0
        self._due = 0.0
        self.data.settings[:] = min(_SPACING, 4 * self.caller.checker.resolution), 1.0, 0

    @property
    def obliqueness(self) -> float:
        """The share of the known facets that are square to no axis."""
        tilts = self.data.facets[: int(self.data.settings[FACETS]), TILT]
        return np.count_nonzero(tilts) / (len(tilts) + 1)

    def begin_step(self) -> None:
        self.caller.deadline = None

    def stepped_over(self) -> None:
        settings = self.data.settings
        settings[SPACING] = max(0.7 * settings[SPACING], self.caller.checker.resolution / 4)

    def worth_certifying(self, gain: float, span: float) -> bool:
        calls, price = self.caller.calls, _STRICT * span / self.caller.checker.resolution
        if gain < _LEAST_GAIN or (gain < _LARGE_GAIN and calls < self._due):
            return False
        self._due = calls + _BETWEEN_CHECKS * price
        return True

    def run(self, kernel: Callable[..., Result], *arguments: Any, fine: float = 1.0) -> Job[Result]:
        data, caller, state, work = self.data, self.caller, self.data.oracle.state, self.probe.work
        self._runs = run = self._runs + 1
        state[LENGTH] = 0
        while True:
            state[CURSOR] = state[HALTED] = work[0] = 0
            data.settings[FINE], data.stream[0] = fine, run
            result = kernel(self.probe, *arguments)
            if caller.error is not None:
                try:
                    raise caller.error
                finally:
                    caller.error = None
            if not state[HALTED]:
                yield int(work[0]) + 4 * CALL
                return result
            journal = data.oracle.journal[: state[LENGTH]].copy()  # another search may run now
            yield WAITING
            data.oracle.journal[: len(journal)], state[LENGTH] = journal, len(journal)

    def labels(self, points: Floats) -> Job[Bools]:
        """Return the validity of every point."""
        parts = [np.empty(0, bool)]
        for begin in range(0, len(points), ROOM // 2):
            part = np.ascontiguousarray(points[begin : begin + ROOM // 2])
            parts.append((yield from self.run(_labels, self.data.oracle, part)))
        return np.concatenate(parts)

    def facets(self, free: Floats, blocked: Floats, fine: float) -> Job[HalfSpaces]:
        found, rows, data = [], [np.empty((0, self.data.facets.shape[1]))], self.data
        for pair, ends in enumerate(zip(free, blocked, strict=True)):
            outcome, facet = yield from self.run(facet_between, data, *ends, fine)
            if outcome == NEW:
                data.facets[self._learned % _MOST_FACETS] = facet
                self._learned += 1
                data.settings[FACETS] = min(self._learned, _MOST_FACETS)
            if outcome != NONE:
                found.append(pair)
                rows.append(facet[None].copy())
        facets = np.concatenate(rows)
        normals, offsets = facets[:, : self.metric.size].copy(), facets[:, OFFSET].copy()
        return HalfSpaces(np.array(found, np.int64), normals, offsets, np.zeros(len(found)))

    def half_spaces(self, starts: Floats, ends: Floats, reach: float, most: int) -> HalfSpaces:
        """The facets that were met near each segment and have all of it on their free side."""
        n, facets = self.metric.size, self.data.facets[: int(self.data.settings[FACETS])]
        normals, points, offsets = facets[:, :n], facets[:, n : 2 * n], facets[:, OFFSET]
        gaps = np.minimum(starts @ normals.T, ends @ normals.T) - offsets
        steps, rays = (ends - starts)[:, None], points - starts[:, None]
        shares = (rays * steps).sum(axis=2) / np.maximum(np.square(steps).sum(axis=2), 1e-300)
        distances = np.linalg.norm(rays - shares.clip(0, 1)[..., None] * steps, axis=2)
        near = (gaps > 0) & (distances <= reach)
        ranks = np.where(near, distances, np.inf).argsort(axis=1).argsort(axis=1)
        segments, rows = np.nonzero(near & (ranks < most))
        return HalfSpaces(segments, normals[rows], offsets[rows], gaps[segments, rows])


@kernel
def _bind(data: Checking, handle: Ints) -> None:
    export(check, no_contacts, data, handle)


@probing
def _labels(probe: Probe, oracle: Oracle, points: Floats) -> Bools:
    valid = np.empty(len(points), np.bool_)
    for row in range(len(points)):
        for k in range(points.shape[1]):
            oracle.points[row, k] = points[row, k]
    ask(oracle, len(points), True)
    for row in range(len(points)):
        valid[row] = oracle.verdicts[row] > 0
    return valid
