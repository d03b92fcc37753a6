"""Asking the checker, in a way that can pause after any call."""

import math
import time
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeVar

import numpy as np

from hzmp_ompl.arrays import Bools, Floats

Result = TypeVar("Result")
Work = Generator[bool, None, Result]
"""Yields True at the end of an iteration, and False where only its slice of time has run out.

Iterations are measured in effort, never in time, so they end at the same places in every run.
"""

ITERATION = 256
"""The effort of an iteration. A checker call counts 1."""

_FIRST_CHUNK, _CHUNK = 4, 64


class Checker(NamedTuple):
    """What is known of the user's checks.

    Attributes:
        is_valid: The validity of a point.
        checks: Into how many parts the space's resolution divides the motion between two points.
        allows: The user's own verdict on such a motion, if there is a motion validator.
    """

    is_valid: Callable[[list[float]], object]
    checks: Callable[[list[float], list[float]], int]
    allows: Callable[[list[float], list[float]], bool] | None = None


class Oracle:
    """Counts the calls of a checker, and pauses at `deadline`, a time of `perf_counter`."""

    def __init__(self, checker: Checker) -> None:
        self.checker, self.calls, self.deadline = checker, 0, math.inf
        self.effort, self._iteration_ends = 0, ITERATION

    def begin_iteration(self) -> None:
        self._iteration_ends = self.effort + ITERATION

    def spend(self, effort: int) -> Work[None]:
        """Account for work, and pause if an iteration or the time is up."""
        self.effort += effort
        if self.effort >= self._iteration_ends:
            self.begin_iteration()
            yield True
        elif time.perf_counter() > self.deadline:
            yield False

    def first(self, points: Floats, wanted: bool) -> Work[int]:
        """The index of the first point whose validity is `wanted`, or -1."""
        is_valid, clock = self.checker.is_valid, time.perf_counter
        begin, size, unwanted = 0, _FIRST_CHUNK, not wanted
        while begin < len(points):
            index = begin
            for point in points[begin : begin + size].tolist():
                self.calls += 1
                if (not is_valid(point)) is unwanted:
                    yield from self.spend(index - begin + 2)
                    return index
                index += 1
                if clock() > self.deadline:
                    yield False
            yield from self.spend(index - begin + 1)
            begin, size = index, _CHUNK
        return -1

    def accepts(self, point: Floats) -> Work[bool]:
        self.calls += 1
        valid = bool(self.checker.is_valid(point.tolist()))
        yield from self.spend(2)
        return valid

    def labels(self, points: Floats) -> Work[Bools]:
        """The validity of every point."""
        is_valid, clock, valid = self.checker.is_valid, time.perf_counter, []
        for begin in range(0, len(points), _CHUNK):
            for point in points[begin : begin + _CHUNK].tolist():
                self.calls += 1
                valid.append(bool(is_valid(point)))
                if clock() > self.deadline:
                    yield False
            yield from self.spend(len(valid) - begin)
        return np.array(valid, bool)

    def allows(self, a: Floats, b: Floats) -> Work[bool]:
        """The motion validator's verdict; true if the user has none."""
        if self.checker.allows is None:
            return True
        allowed = self.checker.allows(a.tolist(), b.tolist())
        yield from self.spend(8)
        return allowed
