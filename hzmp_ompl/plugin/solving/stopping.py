"""When `solve` ends: OMPL's forms of a termination condition."""

import math
import time
from typing import Any

from hzmp_ompl.arrays import as_length, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.result import Stop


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


def latched(stop: Stop) -> Stop:
    """Once it has been true, it stays so: a kernel hears it first, and then the search's loop."""
    has_stopped = False

    def stop_for_good() -> bool:
        nonlocal has_stopped
        has_stopped = has_stopped or bool(stop())
        return has_stopped

    return stop_for_good
