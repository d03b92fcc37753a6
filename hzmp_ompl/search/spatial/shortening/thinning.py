"""Fewer waypoints for a little cost: shortcuts that may also go round the outside of a bend."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.spatial.objective import motion_cost, path_cost
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.search.spatial.shortening.remeshing import turn_between
from hzmp_ompl.worlds.metric import confine, copy_state, relative_gap, unwrapped
from hzmp_ompl.worlds.world import Probe, World, is_free

_THINNED_FROM = 64  # times the query's tolerance; coarser paths have no waypoint to spare
_ALLOWANCE = 1 / 2  # of the query's tolerance is spent on having fewer waypoints
_PASSES = (1 / 64, 1 / 16, 1 / 4, 1.0)  # of the allowance, for one merger: cheap ones come first
_OVERSHOOTS = (1.0, 1.3, 2.0)  # two lines in space seldom meet, so a corner may need to stand off
_WIDEST_TURN = 1.8  # about 130°; two bends that turn by more would merge into a far spike


def accept_thinned(planning: Planning, path: Floats, tolerance: float) -> Job[None]:
    """Accept a certified path that was made to a tolerance, less the waypoints it can spare."""
    is_first = planning.best.path is None  # which is not to wait
    if planning.world.measures and not is_first and tolerance < _THINNED_FROM * planning.tolerance:
        allowance = _ALLOWANCE * planning.tolerance * planning.cost(path)
        path = yield from thin(planning.world, path, allowance)
    planning.accept(path)
    yield 0  # so that the step ends, and the path is shown


def thin(world: World, path: Floats, allowance: float) -> Job[Floats]:
    """Return a path with pairs of bends merged, which costs at most `allowance` more.

    Its new motions get the strict check.
    """
    path = unwrapped(world.metric.table, path)
    left = allowance
    for most in _PASSES:
        here = 0
        while here < len(path) - 3:
            path, here, left = yield from world.run(
                _merge_bends, path, here, most * allowance, left
            )
    return path


@kernel
def _merge_bends(
    probe: Probe, given: Floats, here: int, most: float, left: float
) -> tuple[Floats, int, float]:
    """Work for a slice, from a waypoint on. Returns the path, where to go on, and what is left."""
    path = np.empty(given.shape)
    corner = np.empty(given.shape[1])
    count = len(given)
    for i in range(count):
        copy_state(given[i], path[i])
    while here < count - 3 and probe.work[0] < SLICE:
        added = _put_free_corner(probe, path[here : here + 4], min(most, left), corner)
        if added < math.inf:
            left -= max(added, 0.0)
            count -= 1
            copy_state(corner, path[here + 1])
            for i in range(here + 2, count):
                copy_state(path[i + 1], path[i])
        here += 1
    return path[:count], here, left


@lean
def _put_free_corner(probe: Probe, four: Floats, most: float, corner: Floats) -> float:
    """Find one bend for the middle two of four waypoints. Returns what it adds, or infinity."""
    a, b, c, d = four[0], four[1], four[2], four[3]
    if turn_between(probe.table, a, b, c, d) > _WIDEST_TURN:
        return math.inf
    cost = path_cost(probe, four)
    for overshoot in _OVERSHOOTS:
        _put_corner(probe.table, a, b, c, d, overshoot, corner)
        added = motion_cost(probe, a, corner) + motion_cost(probe, corner, d) - cost
        if not added <= most:
            break
        if is_free(probe, a, corner, True) and is_free(probe, corner, d, True):
            return added
    return math.inf


@lean
def _put_corner(
    table: Floats, a: Floats, b: Floats, c: Floats, d: Floats, overshoot: float, corner: Floats
) -> None:
    """About where the segments from a to b and from d to c meet, if they are prolonged.

    That is outside the curve, and so away from the obstacle that the path is wrapped round.
    """
    first = 2 * math.asin(min(turn_between(table, a, b, b, c) / 2, 1.0))
    second = 2 * math.asin(min(turn_between(table, b, c, c, d) / 2, 1.0))
    diameter = relative_gap(table, b, c) / (math.sin(first + second) + 1e-300)  # the law of sines
    ahead = diameter * math.sin(second) / (relative_gap(table, a, b) + 1e-300)
    behind = diameter * math.sin(first) / (relative_gap(table, c, d) + 1e-300)
    for k in range(len(corner)):
        outward = ahead * (b[k] - a[k]) + behind * (c[k] - d[k])
        corner[k] = (b[k] + c[k] + overshoot * outward) / 2
    confine(table, corner)
