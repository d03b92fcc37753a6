"""Planning in the plane: trace the obstacles, decompose what is left, and search it exactly."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.derivation.checking import Inspector
from hzmp_ompl.derivation.goals import Goal
from hzmp_ompl.derivation.knowledge import Knowledge
from hzmp_ompl.derivation.metric import WEIGHT, Metric, along
from hzmp_ompl.derivation.oracle import Oracle, Result, Work
from hzmp_ompl.derivation.outline import Focus, Outline
from hzmp_ompl.derivation.tightening import lifted
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.search.base import Query, path_length

_FIRST_LEVEL, _LAST_LEVEL = 4, 28
_PLANS_A_LEVEL = 6
_MOST_ENDS = 64


def refined(
    known: Knowledge, old: Outline | None, focus: Focus | None = None
) -> Work[Outline | None]:
    """The outline on a lattice twice as fine, or None if that is too large."""
    oracle, new = known.oracle, Outline(known.metric, old.level + 1 if old else _FIRST_LEVEL, focus)
    for seeds in [known.probes[~known.valid], *(old.seeds if old else ())]:
        yield from new.explain(oracle, seeds, False)
    yield from new.explain(oracle, known.collisions.rows.copy(), False)
    yield from new.explain(oracle, known.probes[known.valid], True)
    return None if new.full or new.level > _LAST_LEVEL else new


def focus_of(metric: Metric, starts: Floats, goal: Goal, cost: float) -> Focus | None:
    """An ellipse that holds every path shorter than `cost`, if a small one is known."""
    if len(starts) > 1 or len(goal.points) != 1 or goal.radius == math.inf:
        return None
    length = 1.02 * (cost + goal.radius) / metric.table[0, WEIGHT]
    width = math.sqrt(max(length**2 - math.dist(starts[0], goal.points[0]) ** 2, 0.0))
    if math.pi / 4 * length * width > 0.6 * np.prod(metric.high - metric.low):
        return None
    return Focus(starts[0].tolist(), goal.points[0].tolist(), length)


def first_stage(outline: Outline, path: Floats) -> int:
    """The stage of tightening that suits a path which is about a cell from taut."""
    cells = path_length(path) / max(len(path) / 2, 5) / math.hypot(*outline.pitch)
    return min(max(round(math.log(max(cells, 1.0) / 4, 4)), 0), 3)


def plan_on_outline(
    inspector: Inspector, outline: Outline, starts: Floats, goals: Floats, bound: float
) -> Work[Floats | None]:
    """A valid path close to the shortest among the traced obstacles, if it may beat `bound`.

    Obstacles that a path runs into are traced too, and it is planned again.
    """
    known, oracle = inspector.known, inspector.oracle
    ends = starts[:_MOST_ENDS], goals[:_MOST_ENDS]
    anchors = []
    for end in np.vstack(ends):
        anchors.append((yield from _anchor(inspector, outline, end)))
    yield from outline.explain(oracle, np.array(anchors), True)
    cell = math.hypot(*outline.pitch) / math.dist(known.metric.low, known.metric.high)
    for _ in range(_PLANS_A_LEVEL):
        if outline.free_space is None:
            outline.free_space = yield from in_background(
                oracle, lambda: FreeSpace(outline.scene())
            )
            yield from oracle.spend(512)
        path = yield from plan_in(oracle, outline.free_space, *ends, anchors)
        if path is None or known.metric.cost(path) > bound + len(path) * outline.pitch.max() / 2:
            return None
        yield from _trace_what_is_hit(inspector, outline, path)
        if outline.free_space is not None:
            break
    assert path is not None
    path = yield from lifted(inspector, path, cell / 2)
    for growth in (1.4, 1.05):
        mended = yield from inspector.mend(path, min(cell / 8, 1e-3), 4 * cell, growth)
        if mended is not None:
            return mended
    return None


def _anchor(inspector: Inspector, outline: Outline, end: Floats) -> Work[Floats]:
    """A lattice point that `end` can see, or else `end`."""
    for corner in outline.corners(end):
        points = along(inspector.metric.table, corner, end, np.arange(8) / 8)
        if (yield from inspector.oracle.first(points, False)) < 0:
            return corner
    return end


def plan_in(
    oracle: Oracle, free_space: FreeSpace, starts: Floats, goals: Floats, anchors: list[Floats]
) -> Work[Floats | None]:
    """The shortest path in a model. An end that it blocks is joined to it by way of its anchor."""
    ends = np.vstack((starts, goals))

    def plan() -> Floats | None:
        inside = ends.copy()
        for k, end in enumerate(ends):
            if not free_space.scene.contains(end):
                free = free_space.nearest_free(anchors[k])
                inside[k] = end if free is None else free
        targets = inside[len(starts) :]
        search = free_space.search(Query(inside[: len(starts)], targets, targets))
        for _ in range(1000 if len(ends[0]) == 2 else 8):
            if not search.finished:
                search.step()
        if search.path is None:
            return None
        first = np.argmin(np.square(inside[: len(starts)] - search.path[0]).sum(axis=1))
        last = np.argmin(np.square(targets - search.path[-1]).sum(axis=1))
        path = np.vstack((starts[first], search.path, goals[last]))
        return path[np.append(np.diff(path, axis=0).any(axis=1), True)]

    path = yield from in_background(oracle, plan)
    yield from oracle.spend(128)
    return path if path is not None and len(path) > 1 else None


def _trace_what_is_hit(inspector: Inspector, outline: Outline, path: Floats) -> Work[None]:
    """Walk along a path, and account for each run of invalid points on it."""
    metric, oracle = inspector.metric, inspector.oracle
    for k in range(len(path) - 1):
        count = math.ceil(metric.span(path[k : k + 2]) / inspector.coarse)
        shares = (np.arange(count) + inspector.random.random()) / max(count, 1)
        points = along(metric.table, path[k], path[k + 1], shares)
        while (hit := (yield from oracle.first(points, False))) >= 0:
            inspector.known.collisions.add(points[hit])
            yield from outline.explain(oracle, outline.corners(points[hit]), False)
            clear = yield from oracle.first(points[hit + 1 :], True)
            points = points[hit + clear + 2 if clear >= 0 else len(points) :]


def in_background(oracle: Oracle, job: Callable[[], Result]) -> Work[Result]:
    """Run a job that cannot pause in a thread, so that the search still can."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(job())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name="hzmp").start()
    while not wait([future], min(max(oracle.deadline - time.perf_counter(), 0.0), 1.0)).done:
        yield False
    return future.result()
