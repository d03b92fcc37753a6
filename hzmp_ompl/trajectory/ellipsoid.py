"""A large ellipsoid in a polytope."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.sets.cells import dot

_STEPS = 50  # each may add a third to the distance from a plane
_DAMPING = (
    0.4  # the weights move with the centre, which makes the barrier about three times stiffer
)


class Ellipsoid(NamedTuple):
    """``|shape @ (x - center[0])| <= 1``. `inverse` is that of `shape`."""

    center: Floats
    shape: Floats
    inverse: Floats


@kernel
def inscribe(planes: Floats, near: Floats, size: float, ellipsoid: Ellipsoid) -> float:
    """Make `ellipsoid` nearly the largest in a bounded polytope, and return its volume's logarithm.

    Rows (normal, offset) stand for ``normal @ x >= offset``. `near` may lie on the boundary: the
    planes are first moved out by a fraction of `size`, and back as the centre leaves them. Newton
    steps toward the weighted analytic centre alternate with steps toward the planes' Lewis weights
    (p = 4), with which many planes that are alike count as one.
    """
    (count, n), (center, shape, inverse) = (len(planes), len(near)), ellipsoid
    weights, slacks, scaled, pull = np.ones(count), np.empty(count), np.empty(n), np.empty(n)
    relaxed, volume = size / 16, -math.inf
    for k in range(n):
        center[0, k] = near[k]
    for _ in range(_STEPS):
        least = math.inf
        for row in range(count):
            slacks[row] = dot(center[0], planes[row]) - planes[row, n]
            least = min(least, slacks[row])
        relaxed = max(relaxed - (least + relaxed) / 8, 1e-6 * size - least, 0.0)
        for row in range(count):
            slacks[row] += relaxed
        _factor(planes, weights, slacks, shape, inverse)
        for k in range(n):
            pull[k] = 0.0
        widest = 0.0
        for row in range(count):
            for k in range(n):
                scaled[k] = 0.0
                for j in range(k + 1):
                    scaled[k] += planes[row, j] * inverse[j, k] / slacks[row]
                pull[k] += weights[row] ** 2 * scaled[k]
            widest = max(widest, dot(scaled, scaled))
            weights[row] = math.sqrt(weights[row] * dot(scaled, scaled))
        volume = -0.5 * n * math.log(widest)
        damping = min(_DAMPING, 0.5 / math.sqrt(widest * dot(pull, pull)))
        for k in range(n):
            center[0, k] += damping * dot(pull, inverse[k])
            volume += math.log(inverse[k, k])
    return volume


@lean
def _factor(
    planes: Floats, weights: Floats, slacks: Floats, upper: Floats, inverse: Floats
) -> None:
    """The Cholesky factor of the weighted barrier's Hessian, and its inverse."""
    n = len(upper)
    for i in range(n):
        for j in range(n):
            total = 0.0
            for row in range(len(planes) if j >= i else 0):
                total += weights[row] * planes[row, i] * planes[row, j] / slacks[row] ** 2
            floor = 1e-14 * total
            for k in range(i if j >= i else 0):
                total -= upper[k, i] * upper[k, j]
            if i == j:
                upper[i, i] = math.sqrt(max(total, floor))
            else:
                upper[i, j] = total / upper[i, i] if j > i else 0.0
    for j in range(n):
        for i in range(n - 1, -1, -1):
            total = 1.0 if i == j else 0.0
            for k in range(i + 1, n):
                total -= upper[i, k] * inverse[k, j]
            inverse[i, j] = total / upper[i, i]
