"""Random numbers inside kernels, from a state that the caller owns."""

import math

import numpy as np
from numpy.typing import NDArray

from hzmp_ompl.compiled import lean

Dice = NDArray[np.uint64]
"""One word: the state of a linear congruential generator, with Knuth's constants."""

_TIMES, _PLUS = np.uint64(6364136223846793005), np.uint64(1442695040888963407)
_DROPPED = np.uint64(11)


def new_dice(random: np.random.Generator) -> Dice:
    return random.integers(2**63, size=1, dtype=np.uint64)


@lean
def roll(dice: Dice) -> float:
    """Uniform in [0, 1)."""
    dice[0] = dice[0] * _TIMES + _PLUS
    return float(dice[0] >> _DROPPED) * 2.0**-53


@lean
def roll_scale(dice: Dice, least: float, most: float) -> float:
    """Between two positive numbers, with a uniform logarithm."""
    return least * math.exp(roll(dice) * math.log(most / least))


@lean
def roll_normal(dice: Dice) -> float:
    """Close enough to normal for choosing directions."""
    return 2 * (roll(dice) + roll(dice) + roll(dice)) - 3
