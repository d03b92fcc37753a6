"""Geometric tests that rounding cannot fool, for points on a lattice of at most 2**52 steps.

Differences of such points are exact, so only products need care.
"""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.compiled.inlining import inlined

_SPLITTER = 2.0**27 + 1  # parts a float into two halves, whose products are exact
_CIRCLE_ROUNDING = 1e-14  # of the sum of a determinant's terms: some ten times what it can be


def lattice_step(bounds: Floats) -> float:
    """A few ulps of the largest coordinate, that of a triangle round the bounds."""
    (x0, y0), (x1, y1) = bounds.tolist()
    return 8 * math.ulp(max(-x0, -y0, x1, y1) + 2.5 * max(x1 - x0, y1 - y0))


def on_lattice(points: Floats, step: float) -> Floats:
    """The points, rounded to multiples of `step`."""
    return np.asarray(np.rint(points / step) * step)


@inlined
def turn(points: Floats, a: int, b: int, c: int) -> float:
    """Above 0 if a, b, c turn left, below 0 if they turn right, and 0 if they are in line."""
    ux, uy = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
    vx, vy = points[c, 0] - points[a, 0], points[c, 1] - points[a, 1]
    if ux * vy != uy * vx:  # rounding is monotonic, so unequal products are in their true order
        return ux * vy - uy * vx
    return _product_error(ux, vy) - _product_error(uy, vx)


@lean
def _product_error(a: float, b: float) -> float:
    """The exact product less the rounded one (Dekker)."""
    a_high = _SPLITTER * a - (_SPLITTER * a - a)
    b_high = _SPLITTER * b - (_SPLITTER * b - b)
    a_low, b_low = a - a_high, b - b_high
    return a_low * b_low - (((a * b - a_high * b_high) - a_low * b_high) - a_high * b_low)


@inlined
def in_circle(points: Floats, a: int, b: int, c: int, d: int) -> bool:
    """Whether d is, beyond doubt, inside the circle through the anticlockwise a, b, c."""
    ax, ay = points[a, 0] - points[d, 0], points[a, 1] - points[d, 1]
    bx, by = points[b, 0] - points[d, 0], points[b, 1] - points[d, 1]
    cx, cy = points[c, 0] - points[d, 0], points[c, 1] - points[d, 1]
    aa, bb, cc = ax * ax + ay * ay, bx * bx + by * by, cx * cx + cy * cy
    determinant = aa * (bx * cy - by * cx) + bb * (cx * ay - cy * ax) + cc * (ax * by - ay * bx)
    terms = aa * (abs(bx * cy) + abs(by * cx))
    terms += bb * (abs(cx * ay) + abs(cy * ax))
    terms += cc * (abs(ax * by) + abs(ay * bx))
    return determinant > _CIRCLE_ROUNDING * terms
