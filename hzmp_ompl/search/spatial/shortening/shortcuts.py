"""Cheap moves on a path, which need only to know what is free."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.worlds.metric import (
    SCALE,
    SIZE,
    advance,
    confine,
    cost_of,
    offset,
    point_at,
    span_of,
    unwrap,
)
from hzmp_ompl.worlds.random import Stream, log_uniform, normal, uniform
from hzmp_ompl.worlds.world import Probe, World, blocked_share, probing

_MOST_BENDS = 12  # that mending may put into one segment
_ROUGH, _TRIES = 0.03, 16  # a gain, and the shortcuts tried for it; half or twice these did as well
_STEP, _FIRST, _LAST, _SIDE = range(4)  # of the scratch rows


def skip_waypoints(world: World, path: Floats) -> Job[Floats]:
    """Return the path that goes from each waypoint to a far one that it sees."""
    here = 0
    while here < len(path) - 2:
        path, here = yield from world.run(_skip_waypoints, path, here)
    return path


def cut_corners(world: World, path: Floats, tries: int, fine: float, seed: int) -> Job[Floats]:
    """Return the path after shortcuts between random points, of any size above the span `fine`."""
    while tries > 0 and len(path) > 2:
        path, tries = yield from world.run(_cut_corners, path, tries, fine, seed + tries, fine=fine)
    return path


def roughly_shortened(world: World, path: Floats, seed: int) -> Job[Floats]:
    """Return the path after shortcuts, for as long as they gain much."""
    cost = math.inf
    while len(path) > 2 and (shorter := world.metric.cost(path)) < cost * (1 - _ROUGH):
        cost, seed = shorter, seed + _TRIES
        path = yield from cut_corners(world, path, _TRIES, 0.01, seed)
        path = yield from skip_waypoints(world, path)
    return path


def mend(
    world: World,
    path: Floats,
    certify: bool,
    radii: tuple[float, float, float],
    seed: int,
    fine: float = 1.0,
) -> Job[Floats | None]:
    """Return a free path with the same ends, bent round what blocks this one; or None.

    Where a motion is blocked, a free point beside it becomes a waypoint. That is sought at spans
    from the first of `radii` to the second, each the third times the last.
    """
    here, left, bends = 0, len(path), 0
    while True:
        here, share = yield from world.run(_first_fault, path, here, certify, fine=fine)
        if here == len(path) - 1:
            return path
        if share > 1:
            continue
        left, bends = (len(path) - here, 0) if len(path) - here < left else (left, bends + 1)
        if bends == _MOST_BENDS:
            return None
        seed, fine = seed + 1, min(fine, radii[0] / 2)  # a mended path grazes what blocked it
        point, at_end = yield from world.run(
            _escape, path[here], path[here + 1], share, radii, seed
        )
        if not len(point) or (at_end and here + 2 == len(path)):
            return None
        path = np.concatenate([path[: here + 1], point, path[here + 1 + at_end :]])


@probing
def _skip_waypoints(probe: Probe, path: Floats, here: int) -> tuple[Floats, int]:
    """Go on from waypoint `here` for a slice. Returns the path, and where to go on."""
    result, kept = np.empty_like(path), here
    for k in range(here + 1):
        _copy(path[k], result[k])
    while here < len(path) - 1 and probe.work[0] < SLICE:
        jump = len(path) - 1 - here
        while jump > 1 and blocked_share(probe, path[here], path[here + jump], False) <= 1:
            jump = jump * 3 // 4
        here, kept = here + jump, kept + 1
        _copy(path[here], result[kept])
    for k in range(1, len(path) - here):
        _copy(path[here + k], result[kept + k])
    return result[: kept + len(path) - here], kept


@probing
def _cut_corners(
    probe: Probe, given: Floats, tries: int, fine: float, seed: int
) -> tuple[Floats, int]:
    """Work for a slice. Returns the path, and the tries that are left."""
    table, count, rows = probe.table, len(given), np.empty((3, given.shape[1]))
    path, stream = np.empty((count + tries, given.shape[1])), np.empty(1, np.uint64)
    stream[0] = seed
    for k in range(count):
        _copy(given[k], path[k])
    while tries and count > 2 and probe.work[0] < SLICE:
        tries, bend = tries - 1, 1 + int(uniform(stream) * (count - 2))
        reach = log_uniform(stream, min(4 * math.sqrt(fine), 0.5), 2.0)  # in segments
        begin = max(bend - reach * (0.3 + uniform(stream)), 0.0)
        end = min(bend + reach * (0.3 + uniform(stream)), count - 1.0)
        point_at(table, path[:count], begin, rows[_STEP], rows[_FIRST])
        point_at(table, path[:count], end, rows[_STEP], rows[_LAST])
        first, last = int(math.ceil(begin)), int(end) + 1  # noqa: RUF046 (numba)
        before = _cost(table, rows[_FIRST], path[first], rows[_STEP])
        for k in range(first, last):
            before += _cost(
                table, path[k], path[k + 1] if k + 1 < last else rows[_LAST], rows[_STEP]
            )
        gain = 1 - _cost(table, rows[_FIRST], rows[_LAST], rows[_STEP]) / (before + 1e-300)
        if gain > 1e-3 and blocked_share(probe, rows[_FIRST], rows[_LAST], False) > 1:
            shift = first + 2 - last
            for k in range(count - last):
                source = count - 1 - k if shift > 0 else last + k
                _copy(path[source], path[source + shift])
            _copy(rows[_FIRST], path[first])
            _copy(rows[_LAST], path[first + 1])
            count += shift
    return path[:count], tries


@probing
def _first_fault(probe: Probe, path: Floats, here: int, certify: bool) -> tuple[int, float]:
    """Check from segment `here` on, for a slice. Returns where it stopped, and that share."""
    while here < len(path) - 1 and probe.work[0] < SLICE:
        share = blocked_share(probe, path[here], path[here + 1], certify)
        if share <= 1:
            return here, share
        here += 1
    return here, math.inf


@probing
def _escape(
    probe: Probe, a: Floats, b: Floats, share: float, radii: tuple[float, float, float], seed: int
) -> tuple[Floats, bool]:
    """A free point beside a blocked motion, in one row or none, and whether it is to replace b."""
    table, rows, stream = probe.table, np.empty((4, len(a))), np.empty(1, np.uint64)
    step, center, point, side = rows[_STEP], rows[_FIRST], rows[_LAST], rows[_SIDE]
    stream[0], (radius, most, growth) = seed, radii
    offset(table, a, b, step)
    at_end, middle = _is_blocked(probe, b), 0.0
    for sign in range(-1, 0 if at_end else 2, 2):  # to the two ends of the blocked stretch
        edge, stride = share, radius / (span_of(table, step) + 1e-300)
        while 0 < edge + sign * stride < 1 and not at_end:
            advance(table, a, step, edge + sign * stride, point)
            if not _is_blocked(probe, point):
                break
            edge, stride = edge + sign * stride, 1.5 * stride
        middle += min(max(edge + sign * stride / 2, 0.0), 1.0) / 2
    advance(table, a, step, 1.0 if at_end else middle, center)
    radius *= growth ** uniform(stream)
    while radius < most:
        _across(table, step, not at_end, stream, side)
        for sign in range(-1, 2, 2):
            if not _is_blocked_at(probe, center, side, sign * radius, point):
                for k in range(len(a) if len(a) > 2 else 0):  # drop the axes that it can do without
                    kept, side[k] = side[k], 0.0
                    if not kept or _is_blocked_at(probe, center, side, sign * radius, point):
                        side[k] = kept
                for room in range(3, -1, -1):  # and leave some room, where there is some
                    if not _is_blocked_at(probe, center, side, sign * radius * 1.2**room, point):
                        break
                unwrap(table, a, point, center)
                return rows[_FIRST : _FIRST + 1], at_end
        radius *= growth
    return rows[:0], at_end


@lean
def _across(table: Floats, step: Floats, square: bool, stream: Stream, side: Floats) -> None:
    """Set `side` to a random offset of span 1, on some or all axes; if `square`, to `step`."""
    chosen, moved, dot = int(uniform(stream) * len(side)), (0.35 + uniform(stream)) ** 3, 0.0
    for k in range(len(side)):
        side[k] = normal(stream) * table[k, SIZE]
        side[k] *= 1.0 if k == chosen or uniform(stream) < moved else 1e-4
        dot += side[k] * step[k] * table[k, SCALE] ** 2
    dot *= square / (span_of(table, step) ** 2 + 1e-300)
    for k in range(len(side)):
        side[k] -= dot * step[k]
    span = span_of(table, side) + 1e-300
    for k in range(len(side)):
        side[k] /= span


@lean
def _is_blocked_at(probe: Probe, center: Floats, side: Floats, size: float, out: Floats) -> bool:
    for k in range(len(out)):
        out[k] = center[k] + size * side[k]
    confine(probe.table, out)
    return _is_blocked(probe, out)


@lean
def _is_blocked(probe: Probe, point: Floats) -> bool:
    return blocked_share(probe, point, point, False) <= 1


@lean
def _cost(table: Floats, a: Floats, b: Floats, step: Floats) -> float:
    offset(table, a, b, step)
    return cost_of(table, step)


@lean
def _copy(source: Floats, target: Floats) -> None:
    for k in range(len(target)):
        target[k] = source[k]
