"""Many queries on one free space, on all cores."""

import os
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats, as_array, as_count, as_length
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.result import PlanResult

Answer = tuple[PlanResult, float]
"""A result, and the seconds that it took."""


def answers(
    free_space: Any,
    starts: ArrayLike,
    goals: ArrayLike,
    time_limit: float = 1.0,
    *,
    workers: int | None = None,
    **search: Any,
) -> Iterator[Answer]:
    """`FreeSpace.plan_many`, an answer at a time and in order. Closing it stops the work."""
    firsts, lasts = _paired(starts, goals)
    time_limit = as_length(time_limit, "time_limit")
    workers = _cores() if workers is None else as_count(workers, "workers", 1)

    def answer(row: int) -> Answer:
        began = time.perf_counter()
        result = free_space.plan(firsts[row], lasts[row], time_limit, **search)
        return result, time.perf_counter() - began

    pool = ThreadPoolExecutor(workers)
    waiting: deque[Future[Answer]] = deque()
    try:
        for row in range(len(firsts)):
            waiting.append(pool.submit(answer, row))
            if len(waiting) > 4 * workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _paired(starts: ArrayLike, goals: ArrayLike) -> tuple[Floats, Floats]:
    firsts, lasts = as_array(starts, "starts", 2), as_array(goals, "goals", 2)
    if firsts.shape != lasts.shape:
        raise InputError(f"starts have the shape {firsts.shape}, but goals {lasts.shape}")
    return firsts, lasts


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
