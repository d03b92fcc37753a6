"""Points that are spread evenly over a space, however many are taken."""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.worlds.metric import Metric

_SHIFT = 0.47  # of each axis; a half would put the first point on every plane of symmetry
_ITERATIONS = 32  # find the root of x ** (size + 1) = x + 1 to rounding


def spread_points(metric: Metric, begin: int, count: int) -> Floats:
    """Some points of Roberts's sequence of low discrepancy, from number `begin` on."""
    size, ratio = metric.size, 2.0
    for _ in range(_ITERATIONS):
        ratio = (1 + ratio) ** (1 / (size + 1))
    numbers = begin + np.arange(count)[:, None]
    fractions = (_SHIFT + numbers * ratio ** -np.arange(1.0, size + 1)) % 1
    return np.asarray(metric.low + fractions * (metric.high - metric.low))
