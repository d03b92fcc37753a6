"""Shortcuts in a thin allowed set, where a straight one leaves it: the guide steers them.

Tightening moves a path there by only about the root of the set's width in a round. These make the
long moves first.
"""

import math

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.worlds.calls import call_check
from hzmp_ompl.worlds.metric import copy_state, distance, point_at
from hzmp_ompl.worlds.random import log_uniform, new_stream, uniform
from hzmp_ompl.worlds.world import Probe, is_free

_TRIES = 32  # of one batch
_BATCH_GAIN = 0.005  # of the cost; after a batch that gains less, tightening does better
_SHORTEST = 0.1  # of the waypoints, that one shortcut spans
_LEAST_GAIN = 2e-3  # of the stretch that it replaces
_MOST_EDGES = 256  # of one shortcut


def straightened(planning: Planning, path: Floats, is_solution: bool = False) -> Job[Floats]:
    """Return a path with steered shortcuts taken, which pass the strict check.

    If the problem has no guide, it is the same path. A certified solution is offered as it gains.
    """
    guide = planning.problem.guide
    cost = math.inf
    while guide is not None and (shorter := planning.cost(path)) < cost * (1 - _BATCH_GAIN):
        cost = shorter
        tries = _TRIES
        while tries and len(path) > 2:
            path, tries = yield from planning.world.run(
                take_steered_shortcuts, guide.probe.handle, path, tries, planning.next_seed()
            )
        if is_solution:
            planning.accept(path)
    return path


@kernel
def take_steered_shortcuts(
    probe: Probe, guide: Ints, path: Floats, tries: int, seed: int
) -> tuple[Floats, int]:
    """Work for a slice. Returns the path, and the tries that are left."""
    table = probe.table
    walk = np.empty((_MOST_EDGES + 1, path.shape[1]))
    target = np.empty(path.shape[1])
    blocked = np.empty(1)
    stream = new_stream(seed)
    while tries and probe.work[0] < SLICE:
        tries -= 1
        last_place = len(path) - 1.0
        middle = uniform(stream) * last_place
        half_span = log_uniform(stream, _SHORTEST, 1.0) * last_place / 2
        begin = max(middle - half_span, 0.0)
        end = min(middle + half_span, last_place)
        first = int(math.ceil(begin))  # noqa: RUF046 (numba)
        last = int(end)  # so the shortcut replaces the waypoints from `first` to `last`
        if first > last:
            continue
        point_at(table, path, begin, walk[0])
        point_at(table, path, end, target)
        cost = distance(table, walk[0], path[first]) + distance(table, path[last], target)
        for i in range(first, last):
            cost += distance(table, path[i], path[i + 1])
        count = _walk(probe, guide, walk, target, cost * (1 - _LEAST_GAIN), blocked)
        if count and _is_free_along(probe, walk[:count]):
            spliced = np.empty((first + count + len(path) - 1 - last, path.shape[1]))
            _copy_rows(path[:first], spliced)
            _copy_rows(walk[:count], spliced[first:])
            _copy_rows(path[last + 1 :], spliced[first + count :])
            path = spliced
    return path, tries


@lean
def _walk(
    probe: Probe, guide: Ints, walk: Floats, target: Floats, budget: float, blocked: Floats
) -> int:
    """Fill the rows of `walk` from its first to a target. Returns how many, or 0 if over budget."""
    left = distance(probe.table, walk[0], target)
    for count in range(1, len(walk)):
        copy_state(target, walk[count])
        call_check(guide, walk[count - 1 : count], walk[count : count + 1], False, blocked)
        probe.work[0] += probe.price
        budget -= distance(probe.table, walk[count - 1], walk[count])
        nearer = distance(probe.table, walk[count], target)
        if blocked[0] <= 1 or nearer > budget or nearer >= left:
            return 0
        left = nearer
        if left == 0:
            return count + 1
    return 0


@lean
def _is_free_along(probe: Probe, walk: Floats) -> bool:
    middle = walk[len(walk) // 2]
    is_clear = is_free(probe, middle, middle, False)  # most that are blocked are so there
    for i in range(len(walk) - 1):
        is_clear = is_clear and is_free(probe, walk[i], walk[i + 1], True)
    return is_clear


@lean
def _copy_rows(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        copy_state(source[i], target[i])
