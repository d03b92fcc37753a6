"""A checker as a world. It remembers facets, but only as hints: every verdict is the checker's."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import kernel
from hzmp_ompl.jobs import WAITING, Job
from hzmp_ompl.worlds.calls import export
from hzmp_ompl.worlds.checker.caller import Caller, Checker
from hzmp_ompl.worlds.checker.data import DETAIL, FACET_COUNT, OFFSET, SPACING, TILT, Checking
from hzmp_ompl.worlds.checker.facets import facet_between
from hzmp_ompl.worlds.checker.motion_check import STRICT_FACETS, check
from hzmp_ompl.worlds.checker.oracle import (
    CALL,
    CURSOR,
    HALTED,
    LENGTH,
    MOST_POINTS,
    Oracle,
    ask,
    new_oracle,
)
from hzmp_ompl.worlds.metric import Metric
from hzmp_ompl.worlds.world import HalfSpaces, Probe, Result, World, contact_planes

_WIDEST_SPACING = 0.02  # between quick checks: a third of the edge of a tree
_SPACING_RANGE = 4  # it begins this many times wider than OMPL's own, and may end as much finer
_NARROWING = 0.7  # of that spacing, each time that it has missed an obstacle
_MOST_FACETS = 256  # each check looks at all of them, which then takes about as long as one call
_NEW_FACETS = 64  # that one kernel may find, before the oldest give way
_STRICT_CALLS = 5  # of a strict check, with its search for corners, for each of OMPL's own check
_BETWEEN_CHECKS = 3  # so strict checks of small gains take a third of the calls at most
_LEAST_GAIN = 1e-6  # of the cost: never worth a strict check
_LARGE_GAIN = 0.05  # always worth one
_RUN_WORK = 4 * CALL  # of getting into a kernel and out
_LABELS_A_RUN = 256  # about a slice of work


class CheckerWorld(World):
    """It pauses between two calls of the checker when its `Caller` says that time is up."""

    measures = False
    data: Checking

    def __init__(self, metric: Metric, checker: Checker) -> None:
        n = metric.size
        self.caller = Caller(checker)
        self.directed = checker.allows is not None
        oracle, self._callback = new_oracle(metric, self.caller)
        data = Checking(
            oracle=oracle,
            settings=np.empty(3),
            facets=np.empty((_MOST_FACETS + _NEW_FACETS, 2 * n + 2)),
            validates_motions=self.directed,
            stream=np.empty(1, np.uint64),
            fractions=np.empty(MOST_POINTS),
            distances=np.empty(STRICT_FACETS + 1),
            stations=np.empty(MOST_POINTS, np.int64),
            hits=np.empty(MOST_POINTS, np.int64),
            step=np.empty(n),
            across=np.empty(n),
            side=np.empty(n),
        )
        super().__init__(_bind, data, metric, margin=0.0, price=0)  # the oracle counts the work
        self.probe = self.probe._replace(work=oracle.work)
        self.forget()

    def forget(self) -> None:
        """Drop all that it has learned."""
        self._runs = 0
        self._next_strict_check = 0.0  # in calls of the checker
        settings = self.data.settings
        settings[SPACING] = min(_WIDEST_SPACING, _SPACING_RANGE * self.caller.checker.resolution)
        settings[DETAIL] = 1.0
        settings[FACET_COUNT] = 0

    @property
    def _facets(self) -> Floats:
        return self.data.facets[: int(self.data.settings[FACET_COUNT])]

    @property
    def obliqueness(self) -> float:
        """The fraction of the known facets that are square to no axis."""
        return np.count_nonzero(self._facets[:, TILT]) / (len(self._facets) + 1)

    def as_checked(self, path: Floats) -> Floats:
        """A path with its corners where the checker was shown them, which is never on a bound."""
        low, high = self.data.oracle.bounds.T
        path = path.copy()
        path[1:-1] = np.minimum(np.maximum(path[1:-1], low), high)
        return path

    def begin_step(self) -> None:
        self.caller.deadline = None

    def stepped_over(self) -> None:
        settings = self.data.settings
        finest = self.caller.checker.resolution / _SPACING_RANGE
        settings[SPACING] = max(_NARROWING * settings[SPACING], finest)

    def worth_certifying(self, gain: float, length: float) -> bool:
        calls = self.caller.calls
        if gain < _LEAST_GAIN or (gain < _LARGE_GAIN and calls < self._next_strict_check):
            return False
        price = _STRICT_CALLS * length / self.caller.checker.resolution
        self._next_strict_check = calls + _BETWEEN_CHECKS * price
        return True

    def run(
        self, kernel: Callable[..., Result], *arguments: Any, detail: float = 1.0
    ) -> Job[Result]:
        """Run a kernel again and again, until it gets to its end before time is up.

        A kernel cannot wait for the next slice of time, so each run replays the journal of the
        answers so far, and goes on from there; see `oracle.py`. To ask the same questions, all the
        runs draw the same random numbers.
        """
        if self.caller.is_between_slices:  # a termination condition checks a path, inside a kernel
            spare = CheckerWorld(self.metric, self.caller.checker)
            return (yield from spare.run(kernel, *arguments, detail=detail))
        data, oracle = self.data, self.data.oracle
        self._runs += 1
        seed = self._runs
        oracle.state[LENGTH] = 0
        while True:
            known = int(data.settings[FACET_COUNT])
            oracle.state[CURSOR] = 0
            oracle.state[HALTED] = False
            oracle.work[0] = 0
            data.settings[DETAIL] = detail
            data.stream[0] = seed
            result = kernel(self.probe, *arguments)
            if not oracle.state[HALTED]:
                if data.settings[FACET_COUNT] > _MOST_FACETS:
                    data.facets[:_MOST_FACETS] = self._facets[-_MOST_FACETS:]
                    data.settings[FACET_COUNT] = _MOST_FACETS
                yield int(oracle.work[0]) + _RUN_WORK
                return result
            data.settings[FACET_COUNT] = known  # the next run has to find the same ones again
            if self.caller.error is not None:
                try:
                    raise self.caller.error
                finally:
                    self.caller.error = None
            journal = oracle.journal[: oracle.state[LENGTH]].copy()  # another search may run now
            yield WAITING
            oracle.journal[: len(journal)] = journal
            oracle.state[LENGTH] = len(journal)

    def labels(self, points: Floats) -> Job[Bools]:
        """Return the validity of every point."""
        parts = [np.empty(0, bool)]
        for begin in range(0, len(points), _LABELS_A_RUN):
            part = np.ascontiguousarray(points[begin : begin + _LABELS_A_RUN])
            parts.append((yield from self.run(_labels, self.data.oracle, part)))
        return np.concatenate(parts)

    def facets(self, free: Floats, blocked: Floats, detail: float) -> Job[HalfSpaces]:
        """Return the facets that the way from each `free` point to a `blocked` one crosses."""
        return HalfSpaces(*(yield from self.run(contact_planes, free, blocked, detail, 1)))

    def half_spaces(self, starts: Floats, ends: Floats, reach: float, most: int) -> HalfSpaces:
        """The facets that were met near each segment and have all of it on their free side."""
        n = self.metric.size
        normals = self._facets[:, :n]
        offsets = self._facets[:, OFFSET]
        gaps = np.minimum(starts @ normals.T, ends @ normals.T) - offsets
        distances = _distances_to_points(starts, ends, self._facets[:, n : 2 * n])
        near = (gaps > 0) & (distances <= reach)
        ranks = np.where(near, distances, np.inf).argsort(axis=1).argsort(axis=1)
        segments, rows = np.nonzero(near & (ranks < most))
        return HalfSpaces(segments, normals[rows], offsets[rows], gaps[segments, rows])


def _distances_to_points(starts: Floats, ends: Floats, points: Floats) -> Floats:
    """From each segment, by row, to each point."""
    steps = (ends - starts)[:, None]
    rays = points - starts[:, None]
    squares = np.maximum(np.square(steps).sum(axis=2), np.finfo(float).tiny)
    fractions = ((rays * steps).sum(axis=2) / squares).clip(0, 1)
    return np.asarray(np.linalg.norm(rays - fractions[..., None] * steps, axis=2))


@kernel
def _bind(data: Checking, handle: Ints) -> None:
    export(check, facet_between, data, handle)


@kernel
def _labels(probe: Probe, oracle: Oracle, points: Floats) -> Bools:
    valid = np.empty(len(points), np.bool_)
    for row in range(len(points)):
        for k in range(points.shape[1]):
            oracle.points[row, k] = points[row, k]
    ask(oracle, len(points), True)
    for row in range(len(points)):
        valid[row] = oracle.verdicts[row] > 0
    return valid
