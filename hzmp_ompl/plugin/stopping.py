"""When `solve` ends: OMPL's forms of a termination condition, and convergence."""

import math
import time
from collections.abc import Callable
from typing import Any

from hzmp_ompl.arrays import as_length, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.search.base import Search

Stop = Callable[[], bool]

_PROGRESS = 1e-4  # of the cost: a millimetre in ten metres is not worth waiting for


def stop_function(limit: Any, interval: Any) -> Stop:
    """For seconds from now, or a condition that is asked at most once in `interval` seconds."""
    if not callable(limit):
        if interval is not None:
            raise InputError(f"checkInterval goes with a function, not with {brief(limit)}")
        plain = isinstance(limit, float) and limit >= 0
        deadline = time.perf_counter() + (limit if plain else as_length(limit, "the time limit"))
        return lambda: time.perf_counter() >= deadline
    if interval is None:
        return limit
    wait, due, stopped = as_length(interval, "checkInterval"), -math.inf, False

    def stop() -> bool:
        nonlocal due, stopped
        if not stopped and time.perf_counter() >= due:
            stopped, due = bool(limit()), time.perf_counter() + wait
        return stopped

    return stop


class Stall:
    """Tells when a search has a path that has not grown notably shorter for some seconds."""

    def __init__(self, search: Search, seconds: float) -> None:
        self._search, self._seconds = search, seconds
        self.restart()

    def restart(self) -> None:
        self._cost, self._since = self._search.cost, time.perf_counter()

    def __call__(self) -> bool:
        if self._search.cost < self._cost * (1 - _PROGRESS):
            self.restart()
        return self._cost < math.inf and time.perf_counter() - self._since >= self._seconds
