"""Giving a path waypoints where they may gain, and taking out those that do not."""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.spatial.costs.objective import Objective
from hzmp_ompl.worlds.metric import Metric, marks, settled, unwrapped
from hzmp_ompl.worlds.world import blocked_fractions

_GRADED = 3.0  # times its neighbour: a longer segment gets a waypoint near that one too
_FEW_DROPPED = 1 / 8  # of those that were tried; after two such passes, thinning ends


def relative_lengths(space: Metric, path: Floats) -> Floats:
    """Of each segment."""
    return np.diff(marks(space.table, path)[1])


def confined(space: Metric, path: Floats, moves: Floats) -> Floats:
    """An unwrapped path with the waypoints between its ends moved, and kept within the space."""
    moved = settled(space.table, path + moves)
    moved[0] = path[0]
    moved = unwrapped(space.table, moved)
    moved[-1] = path[-1]
    return moved


def divided(space: Metric, path: Floats, longest: float) -> Floats:
    """An unwrapped path, with its segments cut into equal parts of at most a relative length."""
    parts = np.maximum(np.ceil(relative_lengths(space, path) / longest), 1)
    rows = np.concatenate([[0], parts.cumsum()])
    return _at(space, path, np.interp(np.arange(rows[-1] + 1), rows, np.arange(len(path))))


def refined(space: Metric, path: Floats) -> Floats:
    """An unwrapped path with each segment halved, and a long one also cut near a short one."""
    lengths = relative_lengths(space, path)
    segments = np.arange(len(lengths))
    with np.errstate(invalid="ignore", divide="ignore"):
        ratios = lengths[:-1] / lengths[1:]
        after_short = (segments[1:] + ratios)[ratios * _GRADED < 1]
        before_short = (segments[1:] - 1 / ratios)[ratios > _GRADED]
    places = [np.arange(len(path)), segments + 0.5, after_short, before_short]
    return _at(space, path, np.unique(np.concatenate(places)))


def _at(space: Metric, path: Floats, places: Floats) -> Floats:
    states = space.at(path, places)
    states[-1] = path[-1]
    return states


def thinned(
    objective: Objective,
    path: Floats,
    costs: Floats,
    allowance: float,
    passes: int,
    detail: float = 1.0,
) -> Job[tuple[Floats, Floats]]:
    """Return a free path and its costs, less the waypoints that each save under `allowance`.

    A pass may take out every other one. `detail` is that of the world's checks.
    """
    world = objective.world
    fruitless = 0
    for number in range(passes):
        tried = np.arange(1 + number % 2, len(path) - 1, 2)
        direct = yield from objective.priced(path[tried - 1], path[tried + 1])
        is_cheap = direct <= costs[tried - 1] + costs[tried] + allowance
        cheap = tried[is_cheap]
        fractions = yield from world.run(
            blocked_fractions, path[cheap - 1], path[cheap + 1], world.measures, detail=detail
        )
        dropped = cheap[fractions > 1]
        costs = costs.copy()
        costs[dropped - 1] = direct[is_cheap][fractions > 1]
        is_kept = np.ones(len(path), bool)
        is_kept[dropped] = False
        path = path[is_kept]
        costs = costs[is_kept[:-1]]
        fruitless = fruitless + 1 if len(dropped) <= _FEW_DROPPED * len(tried) else 0
        if fruitless == 2:
            break
    return unwrapped(objective.space.table, path), costs
