"""Cholesky's method for a banded matrix.

Entry (v, u) of its lower half is ``band[v, v - u]``, and is 0 left of ``first_columns[v]``.
"""

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import lean

_LEAST_PIVOT = 1e-14  # of the diagonal; smaller ones are rounding


@lean
def factor_band(band: Floats, first_columns: Ints, count: int) -> None:
    """Factor in place, with the diagonal inverted. `first_columns` must never fall."""
    for v in range(count):
        row = band[v]
        width = v - first_columns[v]
        squares = 0.0
        for back in range(width, 0, -1):
            earlier_row = band[v - back]
            entry = row[back]
            for k in range(1, width - back + 1):
                entry -= row[back + k] * earlier_row[k]
            row[back] = entry * earlier_row[0]
            squares += row[back] ** 2
        row[0] = 1 / np.sqrt(max(row[0] - squares, _LEAST_PIVOT * row[0]))


@lean
def solve_band(band: Floats, first_columns: Ints, x: Floats, count: int) -> None:
    """Solve in place, by forward and back substitution with the factor."""
    for v in range(count):
        rest = x[v]
        for back in range(1, v - first_columns[v] + 1):
            rest -= band[v, back] * x[v - back]
        x[v] = rest * band[v, 0]
    for v in range(count - 1, -1, -1):
        x[v] *= band[v, 0]
        for back in range(1, v - first_columns[v] + 1):
            x[v - back] -= band[v, back] * x[v]
