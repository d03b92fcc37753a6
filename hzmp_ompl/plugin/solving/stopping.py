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


def or_when_stalled(stop: Stop, search: Search, seconds: float, act: Callable[[], Any]) -> Stop:
    """Call `act` whenever a path has hardly grown shorter for `seconds`; stop if it says to."""
    cost, since = search.cost, time.perf_counter()

    def stop_or_act() -> bool:
        nonlocal cost, since
        now = time.perf_counter()
        stalled = cost < math.inf and now - since >= seconds
        if search.cost < cost * (1 - _PROGRESS):
            cost, since = search.cost, now
        elif stalled:
            since = now
            return bool(act()) or stop()
        return stop()

    return stop_or_act
