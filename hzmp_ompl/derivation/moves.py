"""Random local changes that shorten a path. They know the cost, and nothing of obstacles."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.derivation.dice import Dice, roll, roll_normal, roll_scale
from hzmp_ompl.derivation.metric import (
    SCALE,
    STOP,
    WEIGHT,
    advance,
    cost_of,
    offset,
    settle,
    span_of,
)
from hzmp_ompl.derivation.spacing import project

WAYPOINT_PRICE = 1.5
"""What a waypoint must save to be kept, in tolerances."""

_TRIES = 24
_LONGEST_RUN = 32
_STEP, _SPARE, _AXES, _SIDEWAYS = range(4)  # rows of scratch space


@kernel
def propose(
    table: Floats,
    path: Floats,
    hits: Floats,
    reach: float,
    tolerance: float,
    loose_end: bool,
    dice: Dice,
) -> tuple[int, int, Floats, float, float]:
    """`(i, j, window, gain, shift)`, such that `path[:i] + window + path[j:]` is the better path.

    No point moves by much more than the span `shift`. The gain, which counts the price of
    waypoints, is at least `tolerance`, or 0 if no move was found. `reach` is the span that costs
    about `tolerance`. The last waypoint moves only if `loose_end`.
    """
    size, movable = len(table), len(path) - 2 + loose_end
    old = np.empty((min(len(path), _LONGEST_RUN) + 2, size))
    new, pulls = np.empty((len(old), size)), np.empty((len(old), size))
    shares, scratch = np.empty(len(old)), np.empty((4, size))
    for _ in range(_TRIES if movable > 0 else 0):
        run = (
            1 if roll(dice) < 0.4 else int(roll_scale(dice, 1.0, min(movable, _LONGEST_RUN) + 1.0))
        )
        first = 1 + int(roll(dice) * (movable - run + 1))
        last, count = first + run - 1, run + 2
        at_end = last == len(path) - 1
        cut_before, cut_after = roll(dice) < 0.35, roll(dice) < 0.35 and not at_end
        _window_end(
            table, path[first], path[first - 1], cut_before, hits, reach, dice, old[0], scratch
        )
        for k in range(run):
            _copy(path[first + k], old[k + 1])
        if at_end:
            count -= 1
        else:
            beyond, out = path[last + 1], old[count - 1]
            _window_end(table, path[last], beyond, cut_after, hits, reach, dice, out, scratch)
        before = _cost(table, old, count, scratch[_STEP])
        before -= WAYPOINT_PRICE * tolerance * (int(cut_before) + int(cut_after))
        kind, shift = roll(dice), 0.0
        if kind < 0.25 and not at_end:
            _copy(old[0], new[0])
            _copy(old[count - 1], new[1])
            _choose_axes(table, False, dice, scratch[_AXES])
            _pulls(table, old, count, at_end, pulls, shares, scratch)
            for k in range(count):
                shift = max(shift, span_of(table, pulls[k]))
            count, before = 2, before + WAYPOINT_PRICE * tolerance * run
        else:
            _choose_axes(table, kind < 0.5, dice, scratch[_AXES])
            span = _pulls(table, old, count, at_end, pulls, shares, scratch)
            if kind >= 0.55:
                shift = roll_scale(dice, reach, reach + 4 * math.sqrt(reach * span))
                _push(table, old, count, at_end, shift, shares, pulls, dice, scratch)
            wanted = before - tolerance * roll_scale(dice, 1.0, 8.0 if kind >= 0.55 else 200.0)
            _pull(table, old, pulls, count, at_end, wanted, new, scratch[_STEP])
            pushed = shift
            for k in range(count):
                offset(table, old[k], new[k], scratch[_STEP])
                shift = max(shift, pushed + span_of(table, scratch[_STEP]))
        gain = before - _cost(table, new, count, scratch[_STEP])
        if gain >= tolerance:
            return first - 1 + cut_before, last + 2 - cut_after, new[:count], gain, shift
    return 0, 0, new[:0], 0.0, 0.0


@lean
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@lean
def _cost(table: Floats, rows: Floats, count: int, step: Floats) -> float:
    total = 0.0
    for k in range(1, count):
        offset(table, rows[k - 1], rows[k], step)
        total += cost_of(table, step)
    return total


@lean
def _window_end(
    table: Floats,
    inner: Floats,
    outer: Floats,
    cut: bool,
    hits: Floats,
    reach: float,
    dice: Dice,
    out: Floats,
    scratch: Floats,
) -> None:
    """Set `out` to `outer`, or if `cut` to a point short of it, often beside an invalid one."""
    step = scratch[_STEP]
    offset(table, inner, outer, step)
    span = span_of(table, step)
    if not cut or span <= 0:
        _copy(outer, out)
        return
    share, nearest = roll_scale(dice, min(reach / span, 0.5), 1.0), math.inf
    for _ in range(8 if len(hits) and roll(dice) < 0.5 else 0):
        offset(table, inner, hits[int(roll(dice) * len(hits))], scratch[_SPARE])
        place, gap = project(table, step, span, scratch[_SPARE])
        if gap < nearest and 0 < place < span:
            share, nearest = place / span, gap
    advance(table, inner, step, share, out)


@lean
def _choose_axes(table: Floats, some: bool, dice: Dice, axes: Floats) -> None:
    """Mark every axis with 1, or if `some` only one axis, one factor or a random few."""
    chosen, how = int(roll(dice) * len(axes)), roll(dice)
    for i in range(len(axes)):
        with_it = table[i, STOP] == table[chosen, STOP] if how < 0.7 else roll(dice) < 0.5
        axes[i] = 1.0 if not some or i == chosen or (how > 0.5 and with_it) else 0.0


@lean
def _pulls(
    table: Floats,
    rows: Floats,
    count: int,
    at_end: bool,
    pulls: Floats,
    shares: Floats,
    scratch: Floats,
) -> float:
    """Set `pulls` to what makes the chosen axes change evenly, and return the window's span.

    "Evenly" is in step with the other axes, which is the shortest way to make that change.
    """
    step, axes, span = scratch[_STEP], scratch[_AXES], 0.0
    shares[0] = 0.0
    for i in range(len(step)):
        pulls[0, i] = 0.0
    for k in range(1, count):
        offset(table, rows[k - 1], rows[k], step)
        whole = span_of(table, step)
        for i in range(len(step)):
            pulls[k, i] = pulls[k - 1, i] + step[i]
            step[i] *= 1 - axes[i]
        shares[k] = shares[k - 1] + span_of(table, step) + 1e-4 * whole + 1e-300
        span += whole
    for k in range(count):
        shares[k] /= shares[count - 1]
        for i in range(len(step)):
            even = 0.0 if at_end else shares[k] * pulls[count - 1, i]
            pulls[k, i] = axes[i] * (even - pulls[k, i])
    return span


@lean
def _push(
    table: Floats,
    rows: Floats,
    count: int,
    at_end: bool,
    size: float,
    shares: Floats,
    pulls: Floats,
    dice: Dice,
    scratch: Floats,
) -> None:
    """Move the inner rows in one random direction, by the span `size`; `pulls` keep their aims."""
    sideways, axes = scratch[_SIDEWAYS], scratch[_AXES]
    _choose_axes(table, roll(dice) < 0.4, dice, axes)
    for i in range(len(axes)):
        sideways[i] = axes[i] * roll_normal(dice) / table[i, SCALE]
    size /= span_of(table, sideways) + 1e-300
    peak = shares[1 + int(roll(dice) * (count - 2))] if roll(dice) < 0.5 and not at_end else -1.0
    for k in range(1, count - 1 + at_end):
        height = 1.0
        if 0 < peak < 1:
            height = min(shares[k] / peak, (1 - shares[k]) / (1 - peak))
        for i in range(len(axes)):
            rows[k, i] += size * height * sideways[i]
            pulls[k, i] -= size * height * sideways[i]


@lean
def _pull(
    table: Floats,
    rows: Floats,
    pulls: Floats,
    count: int,
    at_end: bool,
    wanted: float,
    out: Floats,
    step: Floats,
) -> None:
    """Set `out` to `rows` plus about the least share of `pulls` that costs at most `wanted`."""
    low, high, share = 0.0, 1.0, 1.0
    for trial in range(12):
        for k in range(count):
            moves = k > 0 and (k < count - 1 or at_end)
            for i in range(len(step)):
                out[k, i] = rows[k, i] + (share * pulls[k, i] if moves else 0.0)
            if moves:
                settle(table, out[k])
        if _cost(table, out, count, step) <= wanted:
            high = share
        elif trial == 0:
            return
        else:
            low = share
        share = high if trial == 10 else high / 16 if low == 0 else math.sqrt(low * high)


@kernel
def outward(table: Floats, path: Floats) -> Floats:
    """For each waypoint, the offset that gives its two segments a span of 1 more room.

    A taut path presses on an obstacle at each bend, and the pressure is its cost's gradient.
    """
    size = len(table)
    lifts, step, force = np.zeros((len(path), size)), np.empty(size), np.empty(size)
    for k in range(1, len(path) - 1):
        least = math.inf
        for i in range(size):
            force[i] = 0.0
        for other in (k - 1, k + 1):
            offset(table, path[other], path[k], step)
            span, axis = span_of(table, step) + 1e-300, 0
            least = min(least, span)
            while axis < size:
                stop, square = int(table[axis, STOP]), 1e-300
                for i in range(axis, stop):
                    square += step[i] * step[i]
                for i in range(axis, stop):
                    lifts[k, i] += step[i] / span
                    force[i] += (
                        table[i, WEIGHT] * step[i] / math.sqrt(square) / table[i, SCALE] ** 2
                    )
                axis = stop
        bend, pressure = span_of(table, lifts[k]), span_of(table, force)
        for i in range(size):
            lifts[k, i] = lifts[k, i] / (bend + 1e-9) + force[i] / (pressure + 1e-300)
        norm = span_of(table, lifts[k]) * math.sqrt(max(1 - bend * bend / 4, 0.1))
        for i in range(size):
            lifts[k, i] = lifts[k, i] / norm if bend > 1e-6 and min(norm, least) > 1e-200 else 0.0
    return lifts
