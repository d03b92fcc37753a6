"""Cholesky's method where row v of a matrix is ``band[v, v - u]``, from column ``reach[v]`` on."""

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import lean

_LEAST_PIVOT = 1e-14  # of the diagonal; smaller ones are rounding


@lean
def factor_band(band: Floats, reach: Ints, count: int) -> None:
    """Factor in place, with the diagonal inverted. `reach` must not fall from row to row."""
    for v in range(count):
        row, width, total = band[v], v - reach[v], 0.0
        for gap in range(width, 0, -1):
            other, entry = band[v - gap], row[gap]
            for k in range(1, width - gap + 1):
                entry -= row[gap + k] * other[k]
            row[gap] = entry * other[0]
            total += row[gap] ** 2
        row[0] = 1 / np.sqrt(max(row[0] - total, _LEAST_PIVOT * row[0]))


@lean
def solve_band(band: Floats, reach: Ints, x: Floats, count: int) -> None:
    """Solve in place, with the factor."""
    for v in range(count):
        rest = x[v]
        for gap in range(1, v - reach[v] + 1):
            rest -= band[v, gap] * x[v - gap]
        x[v] = rest * band[v, 0]
    for v in range(count - 1, -1, -1):
        x[v] *= band[v, 0]
        for gap in range(1, v - reach[v] + 1):
            x[v - gap] -= band[v, gap] * x[v]
