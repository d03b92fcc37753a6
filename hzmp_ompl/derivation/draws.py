"""Random points: about a blocked motion, and among those that could shorten a path."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel
from hzmp_ompl.derivation.dice import Dice, roll, roll_normal
from hzmp_ompl.derivation.metric import SCALE, advance, cost_of, offset, span_of


@kernel
def beside(table: Floats, motion: Floats, radii: Floats, dense: float, dice: Dice) -> Floats:
    """For each radius, two opposite offsets of that span, square to the motion of two rows.

    At least the share `dense` of the directions use every axis, and the rest fewer.
    """
    size = len(table)
    points, step, side = np.empty((2 * len(radii), size)), np.empty(size), np.empty(size)
    offset(table, motion[0], motion[1], step)
    square = span_of(table, step) ** 2 + 1e-300
    for k in range(len(radii)):
        chosen, kept, dot = int(roll(dice) * size), (dense + roll(dice)) ** 3, 0.0
        for i in range(size):
            side[i] = roll_normal(dice) if i == chosen or roll(dice) < kept else 0.0
            side[i] = (side[i] + 1e-4 * roll_normal(dice)) / table[i, SCALE]
            dot += side[i] * step[i] * table[i, SCALE] ** 2
        for i in range(size):
            side[i] -= step[i] * dot / square
        stretch = radii[k] / (span_of(table, side) + 1e-300)
        for i in range(size):
            points[2 * k, i], points[2 * k + 1, i] = stretch * side[i], -stretch * side[i]
    return points


@kernel
def informed(
    table: Floats, points: Floats, a: Floats, b: Floats, bound: float, dice: Dice
) -> Floats:
    """Draw each of `points`, in place, toward the motion a-b until the way by it costs `bound`.

    This fills the informed set of any metric, though not evenly.
    """
    size = len(table)
    step, base, away = np.empty(size), np.empty(size), np.empty(size)
    for k in range(len(points)):
        offset(table, a, b, step)
        advance(table, a, step, roll(dice), base)
        offset(table, base, points[k], away)
        share = 1.0
        for _ in range(64):
            offset(table, a, points[k], step)
            cost = cost_of(table, step)
            offset(table, points[k], b, step)
            if cost + cost_of(table, step) <= bound:
                break
            share *= 1 - 0.5 * roll(dice)
            advance(table, base, away, share, points[k])
    return points


@kernel
def nearest(table: Floats, points: Floats, target: Floats) -> tuple[int, float]:
    """The index of the point with the least span to `target`, and that span."""
    step, best, least = np.empty(len(table)), 0, math.inf
    for k in range(len(points)):
        offset(table, points[k], target, step)
        span = span_of(table, step)
        if span < least:
            best, least = k, span
    return best, least
