"""Points that are spread evenly over a space, however many are taken."""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.worlds.metric import Metric


def spread_points(metric: Metric, begin: int, count: int) -> Floats:
    """Some points of Roberts's sequence of low discrepancy, from number `begin` on."""
    size, ratio = metric.size, 2.0
    for _ in range(32):
        ratio = (1 + ratio) ** (1 / (size + 1))
    numbers = begin + np.arange(count)[:, None]
    shares = (0.47 + numbers * ratio ** -np.arange(1.0, size + 1)) % 1
    return np.asarray(metric.low + shares * (metric.high - metric.low))
