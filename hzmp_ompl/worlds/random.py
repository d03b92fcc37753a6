"""Random numbers inside kernels, from a state that the caller owns."""

import math

import numpy as np

from hzmp_ompl.compiled import inner, lean
from hzmp_ompl.sets.faces import Stream, uniform

__all__ = ["Stream", "log_uniform", "new_stream", "normal", "uniform"]


@inner
def new_stream(seed: int) -> Stream:
    stream = np.empty(1, np.uint64)
    stream[0] = seed
    return stream


@lean
def log_uniform(stream: Stream, least: float, most: float) -> float:
    """Between two positive numbers, with a uniform logarithm."""
    return least * math.exp(uniform(stream) * math.log(most / least))


@lean
def normal(stream: Stream) -> float:
    """Close enough to normal for choosing directions."""
    return 2 * (uniform(stream) + uniform(stream) + uniform(stream)) - 3
