"""The Python side of a checker's world: it calls the user's functions, and watches the clock."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from hzmp_ompl.arrays import Bools, Floats

_SLICE = 5e-4  # seconds between two looks at the termination condition
_LEAST_BATCH = 6  # a call of numpy costs about as much as so many states one by one


class Checker(NamedTuple):
    """What is known of the user's checks.

    Attributes:
        is_valid: The validity of a point.
        checks: Into how many parts the strict check divides the motion between two points.
        allows: The user's own verdict on such a motion, if there is a motion validator.
        batch: The validity of each row of an array, if the user has a function for that.
        resolution: The fraction of the space's extent between two of OMPL's own checks.
        scan: What `Caller.scan` does with `is_valid`, if there is a quicker way to do that.
        goes_on: Whether the next slice of time may follow at once, which saves a replay.
    """

    is_valid: Callable[[list[float]], object]
    checks: Callable[[list[float], list[float]], int] = lambda a, b: 1
    allows: Callable[[list[float], list[float]], bool] | None = None
    batch: Callable[[Floats], Bools] | None = None
    resolution: float = 0.01
    scan: Callable[[list[list[float]], float], tuple[int, bool]] | None = None
    goes_on: Callable[[], bool] = lambda: False


class Caller:
    """Calls a checker in slices of time.

    Attributes:
        calls: How many states the checker has been asked about. It stops at `limit`.
        deadline: The time of `perf_counter` at which the slice ends; None until the next call.
        error: What the checker has raised inside a kernel, until it is raised again.
        is_between_slices: Whether `goes_on` is running, and so perhaps the user's own code.
    """

    def __init__(self, checker: Checker) -> None:
        self.checker = checker
        self.calls = 0
        self.limit = math.inf
        self.deadline: float | None = math.inf
        self.error: BaseException | None = None
        self.is_between_slices = False

    def may_call(self) -> bool:
        """If not, whoever asks must pause, and the next call begins a new slice."""
        if self.deadline is not None and time.perf_counter() > self.deadline:
            self.deadline = None
            if not self._goes_on():
                return False
        if self.deadline is None:
            self.deadline = time.perf_counter() + _SLICE
        return self.calls < self.limit

    def _goes_on(self) -> bool:
        self.is_between_slices = True
        try:
            return self.checker.goes_on()
        finally:
            self.is_between_slices = False

    def verdicts(self, points: Floats, every: bool) -> bytes:
        """Of some points in order, till time is up or, unless `every` is wanted, one is invalid."""
        if self.checker.batch is not None and len(points) >= _LEAST_BATCH:
            self.calls += len(points)
            return self.checker.batch(points.copy()).tobytes()
        rows = points.tolist()
        scan = self.checker.scan or self.scan
        found = b""
        while True:
            valid, stopped_at_invalid = scan(rows, self.deadline or 0.0)
            found += b"\1" * valid + b"\0" * stopped_at_invalid
            rows = rows[valid + stopped_at_invalid :] if every and stopped_at_invalid else []
            if not rows or time.perf_counter() > (self.deadline or 0.0):
                self.calls += len(found)
                return found

    def scan(self, points: list[list[float]], deadline: float) -> tuple[int, bool]:
        """How many points in a row are valid by the deadline, and if an invalid one follows."""
        for count, point in enumerate(points):
            if not self.checker.is_valid(point):
                return count, True
            if time.perf_counter() > deadline:
                return count + 1, False
        return len(points), False
