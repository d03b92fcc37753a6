"""Random numbers inside kernels, from a state that the caller owns."""

import math

import numpy as np
from numpy.typing import NDArray

from hzmp_ompl.compiled import lean

Stream = NDArray[np.uint64]
"""The one word of state of a random number generator. Any value is a good seed."""


@lean
def uniform(stream: Stream) -> float:
    """The next number in [0, 1), by Vigna's SplitMix64."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    z = stream[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@lean
def log_uniform(stream: Stream, least: float, most: float) -> float:
    """Between two positive numbers, with a uniform logarithm."""
    return least * math.exp(uniform(stream) * math.log(most / least))


@lean
def normal(stream: Stream) -> float:
    """Close enough to normal for choosing directions."""
    return 2 * (uniform(stream) + uniform(stream) + uniform(stream)) - 3
