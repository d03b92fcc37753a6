"""Many queries on one free space, on all cores."""

import math
import os
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Bools, Floats, Ints, as_array, as_count, as_length
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.result import PlanResult, Status
from hzmp_ompl.search.base import OPTIMALITY_GAP, margin_allowance
from hzmp_ompl.validity.last_check import point_path_fault

Answer = tuple[PlanResult, float]
"""A result, and the seconds that it took."""

_CHUNK_SECONDS = 0.02  # long beside handing work to a thread, short enough for progress and Ctrl-C
_FIRST_CHUNK = 32  # queries for a model's `solve_many`, before their time is known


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
    if time_limit != math.inf:
        time_limit = as_length(time_limit, "time_limit")
    workers = worker_count(workers)
    derived = free_space._checker is not None
    if derived:  # a user's checker serves one thread
        workers = 1
    as_count(search.get("seed", 0), "seed")
    usual = {
        "seed": search.get("seed"),
        "iterations": None,
        "variant": "default",
        "tolerance": None,
    }
    together = (
        hasattr(free_space._model, "solve_many")
        and not (derived or free_space.scene.moving)
        and free_space.scene.projection is None
        and firsts.shape[1] == free_space.scene.dimension  # else `plan` says what is wrong
        and all(name in usual and usual[name] == value for name, value in search.items())
    )

    def answer(rows: slice) -> list[Answer]:
        chunk = firsts[rows], lasts[rows]
        found: list[Any] = [(None, 0.0)]
        if together:  # half the time is kept for `plan`, which has a path even if it is not done
            found = _together(free_space, *chunk, time_limit / 2)
        for row, (result, spent) in enumerate(found):
            if result is None:
                began, left = time.perf_counter() - spent, max(time_limit - spent, 0.0)
                result = free_space.plan(chunk[0][row], chunk[1][row], left, **search)
                found[row] = result, time.perf_counter() - began
        return found

    pool, waiting = ThreadPoolExecutor(workers), deque[Future[list[Answer]]]()
    size, begin = _FIRST_CHUNK if together else 1, 0
    try:
        while begin < len(firsts) or waiting:
            while begin < len(firsts) and len(waiting) < 4 * workers:
                count = min(size, max((len(firsts) - begin) // (2 * workers), size // 8, 1))
                waiting.append(pool.submit(answer, slice(begin, begin + count)))
                begin += count
            done = waiting.popleft().result()
            if together:
                each = sum(seconds for _, seconds in done) / len(done)
                size = max(min(int(_CHUNK_SECONDS / (each + 1e-6)), 4 * size), 1)
            yield from done
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _together(free_space: Any, starts: Floats, goals: Floats, patience: float) -> list[Any]:
    """The answers that the model's `solve_many` settles, and None as the result of the others."""
    scene, origin = free_space.scene, free_space.frame.origin
    costs, bounds, seconds, first, waypoints = free_space._model.solve_many(
        starts - origin, goals - origin, patience
    )
    counts = np.diff(first)
    if origin.any():
        waypoints, solved = np.clip(waypoints + origin, scene.low, scene.high), counts > 0
        waypoints[first[:-1][solved]], waypoints[first[1:][solved] - 1] = (
            starts[solved],
            goals[solved],
        )
        bounds = np.maximum(bounds - margin_allowance(scene.margin / 16, scene.dimension, 2), 0.0)
    costs = np.where(_pass_last_check(free_space, waypoints, first, starts, goals), costs, math.inf)
    slack = 2 * margin_allowance(scene.margin, scene.dimension, 1) * counts
    optimal = costs <= bounds + OPTIMALITY_GAP * costs + slack
    found: list[Any] = []
    built, ends = free_space.build_time, first.tolist()
    columns = costs.tolist(), bounds.tolist(), optimal.tolist(), seconds.tolist(), ends, ends[1:]
    for cost, bound, best, spent, begin, end in zip(*columns, strict=False):
        result = None  # also where there is no path: `plan` says so at once, and says why
        if cost < math.inf:
            path = waypoints[begin:end]
            result = PlanResult(
                Status.SOLVED, path, cost, bound, best, [(spent, cost)], built, goal_index=0
            )
            result.mover = free_space._mover
        found.append((result, spent))
    return found


def _pass_last_check(
    free_space: Any, waypoints: Floats, first: Ints, starts: Floats, goals: Floats
) -> Bools:
    """Which paths pass it. Path i has the rows from `first[i]` to `first[i + 1]`.

    Nearly all touch nothing, and one call shows that for them all.
    """
    validity, counts = free_space.validity(), np.diff(first)
    owners = np.repeat(np.arange(len(counts)), counts)
    rows = np.flatnonzero(owners[:-1] == owners[1:])
    passed = counts > 1
    passed[owners[rows[~validity.clear(waypoints[rows], waypoints[rows + 1])]]] = False
    for ends, row in ((starts, first[:-1]), (goals, first[1:] - 1)):
        passed[passed] = (waypoints[row[passed]] == ends[passed]).all(axis=1)
    for i in np.flatnonzero(~passed & (counts > 0)).tolist():
        path = waypoints[first[i] : first[i + 1]]
        passed[i] = not point_path_fault(validity, np.array([starts[i], goals[i]]), path)
    return passed


def _paired(starts: ArrayLike, goals: ArrayLike) -> tuple[Floats, Floats]:
    pair = []
    for name, points in (("starts", starts), ("goals", goals)):
        empty = isinstance(points, list | tuple) and not points
        pair.append(np.empty((0, 0)) if empty else as_array(points, name, 2))
    if pair[0].shape != pair[1].shape:
        raise InputError(f"starts have the shape {pair[0].shape}, but goals {pair[1].shape}")
    return pair[0], pair[1]


def worker_count(workers: int | None) -> int:
    """The number of threads that a user has asked for, by default one a core."""
    return _cores() if workers is None else as_count(workers, "workers", 1)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
