"""The cheapest free path that takes each waypoint from one of a few paths: Viterbi's algorithm.

It needs no slopes, and a place where a move fails does not hold back the rest of the path.
"""

import math

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import kernel
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.spatial.costs.objective import Objective
from hzmp_ompl.search.spatial.costs.spacing import confined, divided
from hzmp_ompl.worlds.metric import SCALE, SIZE, unwrapped
from hzmp_ompl.worlds.world import blocked_fractions

_MOST_ROUNDS = 8  # of checking the cheapest choice, and striking out what is blocked
_SHAKEN_WIDTHS = 4
_MOST_SHAKES = 12
_ALONG_EVERY = 3  # shakes; the others are square to the path, and this takes bends to a map's edges
_CROSSING_SEGMENTS = 64  # of a path; two that are nearer than one of those is long have met


def cheapest_mix(
    objective: Objective,
    paths: Floats,
    known: list[Floats],
    detail: float,
    may_change: Bools | None = None,
) -> Job[tuple[Floats, Floats]]:
    """Return the path and the costs of its segments.

    Args:
        paths: Shaped (paths, waypoints, coordinates). The first is free.
        known: The costs of the segments of the first few, which are infinite where blocked.
        detail: That of the world's checks.
        may_change: The segments that may lead from one path to another; by default all.
    """
    world = objective.world
    count, waypoints, _ = paths.shape
    costs = np.full((waypoints - 1, count, count), math.nan)
    if may_change is not None:
        costs[~may_change] = math.inf
    for path, own in enumerate(known):
        costs[:, path, path] = own
    is_checked = ~np.isnan(costs)
    segments, froms, tos = np.nonzero(~is_checked)
    costs[~is_checked] = yield from objective.priced(
        paths[froms, segments], paths[tos, segments + 1]
    )
    for _ in range(_MOST_ROUNDS):
        choice = _cheapest_choice(costs)
        mixed = paths[choice, np.arange(waypoints)]
        chosen = np.arange(waypoints - 1), choice[:-1], choice[1:]
        new = np.flatnonzero(~is_checked[chosen])
        is_checked[chosen] = True
        fractions = yield from world.run(
            blocked_fractions, mixed[new], mixed[new + 1], world.measures, detail=detail
        )
        blocked = new[fractions <= 1]
        if not len(blocked):
            return mixed, costs[chosen]
        costs[blocked, choice[blocked], choice[blocked + 1]] = math.inf
    costs[~is_checked] = math.inf
    choice = _cheapest_choice(costs)
    chosen = np.arange(waypoints - 1), choice[:-1], choice[1:]
    return paths[choice, np.arange(waypoints)], costs[chosen]


def shaken(
    objective: Objective,
    path: Floats,
    costs: Floats,
    width: float,
    detail: float,
    least_gain: float,
    random: np.random.Generator,
) -> Job[tuple[Floats, Floats]]:
    """Return a free, unwrapped path and its costs, with each waypoint moved aside where it gains.

    The moves begin at a relative `width`, which is halved whenever they gain too little.
    """
    space = objective.space
    last_width = width / 2**_SHAKEN_WIDTHS
    for number in range(_MOST_SHAKES):
        shifts = np.tile(random.standard_normal(space.size), (len(path), 1))
        if number % _ALONG_EVERY < _ALONG_EVERY - 1:
            along = _unit_rows(np.gradient(path, axis=0) * space.table[:, SCALE])
            shifts -= along * (along * shifts).sum(axis=1, keepdims=True)
        shifts = width * _unit_rows(shifts) * space.table[:, SIZE]
        paths = np.array([path, confined(space, path, shifts), confined(space, path, -shifts)])
        before = costs.sum()
        path, costs = yield from cheapest_mix(objective, paths, [costs], detail)
        path = unwrapped(space.table, path)
        width /= 2 if before - costs.sum() < least_gain else 1
        if width <= last_width:
            break
    return path, costs


def _unit_rows(rows: Floats) -> Floats:
    return np.asarray(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300))


def crossed(objective: Objective, path: Floats, other: Floats) -> Job[tuple[Floats, float]]:
    """Return the cheaper of two free paths between each two places where they meet, and its cost.

    They have the same ends, in a space in which nothing wraps.
    """
    space = objective.space
    longest = space.relative_length(path) / _CROSSING_SEGMENTS
    path = divided(space, path, longest)
    other = divided(space, other, longest)
    gaps = space.costs(path, other)
    near = space.cost(path) / _CROSSING_SEGMENTS
    # Walk along both, so that they are side by side wherever they are near each other.
    partners = np.maximum.accumulate(np.where(gaps.min(axis=1) < near, gaps.argmin(axis=1), 0))
    partners[[0, -1]] = 0, len(other) - 1
    strides = np.maximum(np.diff(partners, prepend=-1), 1)
    own = np.repeat(np.arange(len(path)), strides)
    others = partners[own] - (strides.cumsum()[own] - 1 - np.arange(len(own)))
    paths = np.array([path[own], other[others]])
    known = []
    for each in paths:
        known.append((yield from objective.priced(each[:-1], each[1:])))
    mixed, costs = yield from cheapest_mix(
        objective, paths, known, 1.0, gaps[own, others][1:] < near
    )
    is_new = np.append(True, (mixed[1:] != mixed[:-1]).any(axis=1))
    return mixed[is_new], float(costs.sum())


@kernel
def _cheapest_choice(costs: Floats) -> Ints:
    """For each waypoint its path, where ``costs[i, p, q]`` is that of segment i from p to q."""
    segments, count, _ = costs.shape
    onward = np.empty((segments + 1, count))  # the least cost from each waypoint to the end
    nexts = np.empty((segments, count), np.int64)
    for p in range(count):
        onward[segments, p] = 0.0
    for i in range(segments - 1, -1, -1):
        for p in range(count):
            onward[i, p] = math.inf
            nexts[i, p] = 0
            for q in range(count):
                if costs[i, p, q] + onward[i + 1, q] < onward[i, p]:
                    onward[i, p] = costs[i, p, q] + onward[i + 1, q]
                    nexts[i, p] = q
    choice = np.empty(segments + 1, np.int64)
    choice[0] = 0
    for i in range(segments):
        choice[i + 1] = nexts[i, choice[i]]
    return choice
