"""Many queries between points, answered in one kernel call."""

import time
from typing import NamedTuple

import numpy as np
from numba import types

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.search.base import margin_allowance
from hzmp_ompl.search.planar.anchoring import Anchoring
from hzmp_ompl.search.planar.estimates import Distances
from hzmp_ompl.search.planar.exact import first_capacity
from hzmp_ompl.search.planar.frontier import BEGUN, new_frontier
from hzmp_ompl.search.planar.intervals import advance
from hzmp_ompl.search.planar.regions import find_anchors
from hzmp_ompl.sets.buffers import grown

_MOST_ANCHORS = 64  # of one start
_MONOTONIC = int(time.CLOCK_MONOTONIC)
_clock_gettime = types.ExternalFunction("clock_gettime", types.int32(types.int32, types.uintp))


class Solutions(NamedTuple):
    """Query i took `seconds[i]`, and has the path ``waypoints[first[i] : first[i + 1]]``.

    A cost is infinite where there is no path, and NaN where the query is left to a `Search`.
    """

    costs: Floats
    bounds: Floats
    seconds: Floats
    first: Ints
    waypoints: Floats


def solve_many(anchoring: Anchoring, starts: Floats, goals: Floats, patience: float) -> Solutions:
    """The shortest paths in a mesh, for the queries that take less than `patience` seconds."""
    planar = anchoring.planar
    room = new_frontier(
        planar.point_count + _MOST_ANCHORS, planar.leaf_count, first_capacity(anchoring)
    )
    costs, seconds, first, waypoints = _solve_each(
        planar.block, room, starts, goals, anchoring.rules, *anchoring.landmarks, patience
    )
    allowances = margin_allowance(anchoring.scene.margin, 2, 1) * np.diff(first)
    return Solutions(costs, np.maximum(costs - allowances, 0.0), seconds, first, waypoints)


@kernel
def _solve_each(
    block: Floats,
    room: Floats,
    starts: Floats,
    goals: Floats,
    rules: Floats,
    distances: Distances,
    unit: float,
    patience: float,
) -> tuple[Floats, Floats, Ints, Floats]:
    costs, seconds = np.empty(len(starts)), np.empty(len(starts))
    first, waypoints = np.zeros(len(starts) + 1, np.int64), np.empty((16 * len(starts), 2))
    clock, counts = np.empty(2, np.int64), room.view(np.int64)
    for i in range(len(starts)):
        began, start, goal = _now(clock), starts[i : i + 1], goals[i : i + 1]
        begins, _ = find_anchors(block, start, start, 0.0, 0.0, rules)
        ends, _ = find_anchors(block, goal, goal, 0.0, 0.0, rules)
        costs[i], first[i + 1], counts[BEGUN] = np.nan, first[i], 0
        least = 0.0 if 0 < len(begins) <= _MOST_ANCHORS and len(ends) else -1.0
        while 0 <= least < np.inf and _now(clock) - began < patience:
            least, cost, path = advance(
                block, room, begins, ends, start, goal, goal, 0.0, rules, distances, unit, 0.0
            )
            if least == np.inf:
                costs[i], first[i + 1] = cost, first[i] + len(path)
                if first[i + 1] > len(waypoints):
                    waypoints = grown(waypoints, first[i + 1])
                for j in range(len(path)):
                    waypoints[first[i] + j, 0], waypoints[first[i] + j, 1] = path[j, 0], path[j, 1]
        seconds[i] = _now(clock) - began
    return costs, seconds, first, waypoints[: first[-1]]


@lean
def _now(clock: Ints) -> float:
    """`time.monotonic()`, given two words of scratch."""
    _clock_gettime(_MONOTONIC, clock.ctypes.data)
    return clock[0] + 1e-9 * clock[1]
