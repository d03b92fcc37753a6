"""The spines that are nearest to a state, by a scan in vector registers."""

import math

import numpy as np
from numpy.typing import NDArray

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, lean
from hzmp_ompl.worlds.metric import ANGLE, KIND, LOW, ROTATION, SCALE, STOP

Keys = NDArray[np.float32]
"""``keys[MIDDLE, axis, leaf]`` and ``keys[HALF, axis, leaf]``: each spine's middle, and half of the
way from its start to its end, in relative coordinates."""

MIDDLE, HALF = range(2)

_NEVER_WRAPS = 1e9


@lean
def _sign(table: Floats, state: Floats, k: int) -> float:
    """-1 for a coordinate of a quaternion whose w is below 0, so that its two signs agree."""
    return -1.0 if table[k, KIND] == ROTATION and state[int(table[k, STOP]) - 1] < 0 else 1.0


@lean
def put_key(table: Floats, keys: Keys, leaf: int, spine: Floats) -> None:
    for k in range(len(table)):
        sign = _sign(table, spine[0], k)
        middle = sign * (spine[0, k] + spine[1, k]) / 2
        keys[MIDDLE, k, leaf] = (middle - table[k, LOW]) * table[k, SCALE]
        keys[HALF, k, leaf] = sign * (spine[1, k] - spine[0, k]) / 2 * table[k, SCALE]


@inner
def nearest_spines(
    table: Floats, keys: Keys, rows: Ints, state: Floats, reach: float, most: int
) -> Ints:
    """Up to `most` leaves whose spines are within a relative length. None is without `rows`."""
    squares = _squared_misses(table, keys, len(rows), state)
    nearest = np.empty(most, np.int64)
    count = 0
    bar = reach**2
    for leaf in range(len(rows)):
        if squares[leaf] < bar and rows[leaf]:
            count = min(count + 1, most)
            rank = count - 1
            while rank and squares[nearest[rank - 1]] > squares[leaf]:
                nearest[rank] = nearest[rank - 1]
                rank -= 1
            nearest[rank] = leaf
            if count == most:
                bar = squares[nearest[-1]]
    return nearest[:count]


@inner
def _squared_misses(table: Floats, keys: Keys, count: int, state: Floats) -> Keys:
    """The least |g - t h|² for |t| ≤ 1: g leads from a middle to the state, and h is the half."""
    gg = np.empty(count, np.float32)
    gh = np.empty(count, np.float32)
    hh = np.empty(count, np.float32)
    for leaf in range(count):
        gg[leaf] = 0
        gh[leaf] = 0
        hh[leaf] = 1e-30
    for k in range(len(state)):
        key = np.float32((_sign(table, state, k) * state[k] - table[k, LOW]) * table[k, SCALE])
        turn = np.float32(math.tau * table[k, SCALE] if table[k, KIND] == ANGLE else _NEVER_WRAPS)
        middles = keys[MIDDLE, k]
        halves = keys[HALF, k]
        for leaf in range(count):
            gap = key - middles[leaf]
            gap = gap - turn if gap + gap > turn else gap
            gap = gap + turn if gap + gap < -turn else gap
            gg[leaf] += gap * gap
            gh[leaf] += gap * halves[leaf]
            hh[leaf] += halves[leaf] * halves[leaf]
    one = np.float32(1)
    for leaf in range(count):
        t = gh[leaf] / hh[leaf]
        t = t if t < one else one
        t = t if t > -one else -one
        gg[leaf] -= t * (gh[leaf] + gh[leaf] - t * hh[leaf])
    return gg
