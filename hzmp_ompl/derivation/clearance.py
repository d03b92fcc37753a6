"""The strictest check of a motion: finer than the resolution, and finer still near obstacles."""

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.derivation.dice import Dice
from hzmp_ompl.derivation.draws import beside
from hzmp_ompl.derivation.metric import Metric, along, settled
from hzmp_ompl.derivation.oracle import Oracle, Work

FINER = 4
"""A reported path is checked this many times more finely than the space's resolution."""

_BLOCK = 512  # points made at a time
_CHECKS_A_FEELER = 16
_ZOOM = 3
_AROUND = np.arange(-_ZOOM, _ZOOM + 1)
_MOST_FOLLOWED = 6
_LEAST_SPAN = 1e-11  # below the clearance that the last stage of tightening leaves


def strict_fault(
    metric: Metric, oracle: Oracle, motion: Floats, inward: Floats, coarse: float, dice: Dice
) -> Work[float | None]:
    """The share of the way at which a motion has an invalid point, or None.

    `inward` has an offset of span 1, or 0, into the bend at each of its two ends. Feelers are
    hardly more than `coarse` apart, so that they meet the end of a thin wall.
    """
    count = FINER * max(oracle.checker.checks(*motion.tolist()), 1)
    parts = max(count // _CHECKS_A_FEELER, int(metric.span(motion) / coarse / 1.3)) + 2
    length = metric.span(motion) / parts
    for begin in range(0, parts if metric.size > 1 else 0, _BLOCK):
        marks = np.arange(begin, min(begin + _BLOCK, parts) + 1)
        radii = np.full(len(marks), length * (1.5 * metric.size - 2) ** 0.65)
        across = beside(metric.table, motion, radii, 1.0, dice)
        feelers = [(marks, across[::2]), (marks, across[1::2])]
        for end, direction in zip((0, parts), inward, strict=True):
            near = marks[np.abs(marks - end) <= parts * 0.6]
            if metric.size > 2 and direction.any():
                feelers.append((near, np.tile(1.5 * length * direction, (len(near), 1))))
        for places, sides in feelers:
            share = yield from _feel(metric, oracle, motion, places, sides, parts)
            if share is not None:
                return share
    stride = -(-count // _BLOCK)
    for first in range(1, stride + 1):  # each block covers the whole motion
        shares = np.arange(first, count, stride) / count
        index = yield from oracle.first(along(metric.table, motion[0], motion[1], shares), False)
        if index >= 0:
            return float(shares[index])
    return None


def _feel(
    metric: Metric, oracle: Oracle, motion: Floats, marks: Ints, sides: Floats, parts: int
) -> Work[float | None]:
    """Look for a corner that pokes through a motion between two checks.

    The motion is cut into `parts`, and at each of the `marks` a feeler goes out by one of `sides`.
    Where something is felt, parts and feelers shrink, until nothing is.
    """
    table, span = metric.table, metric.span(motion)
    while span / parts > _LEAST_SPAN:
        centers = along(table, motion[0], motion[1], marks / parts)
        felt = np.flatnonzero(~(yield from oracle.labels(settled(table, centers + sides))))
        if not len(felt):
            break
        felt = felt[_worth_following(marks[felt])]
        index = yield from oracle.first(centers[felt], False)
        if index >= 0:
            return float(marks[felt[index]] / parts)
        parts *= _ZOOM
        finer = np.clip(_ZOOM * marks[felt, None] + _AROUND, 0, parts)
        marks, first = np.unique(finer, return_index=True)
        sides = sides[felt[first // len(_AROUND)]] / _ZOOM
        yield from oracle.spend(16)
    return None


def _worth_following(marks: Ints) -> Ints:
    """Of many sorted marks, those that end a run: a wall alongside has its corners there."""
    if len(marks) <= _MOST_FOLLOWED:
        return np.arange(len(marks))
    apart = np.diff(marks) > _ZOOM
    ends = np.append(True, apart) | np.append(apart, True)
    ends[len(marks) // 2] = True
    chosen = np.flatnonzero(ends)
    return chosen[:: len(chosen) // (3 * _MOST_FOLLOWED) + 1]
