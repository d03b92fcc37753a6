"""The algebra of one second-order cone, and of a banded system, for `newton`.

A cone's vectors have ``axes + 1`` entries: t, then d with ``|d| <= t``. With the primal s, the
dual z and J = diag(1, -I), a step obeys ``z + dz = target * J s / (s' J s) - H ds``, where
``H = stiffness * (2 J w w' J - J)`` is the scaling that takes s to z.
"""

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import lean
from hzmp_ompl.search.spatial.chain import DUAL, DUAL_STEP, PRIMAL, PRIMAL_STEP, SCALING

_LEAST_PIVOT = 1e-14  # of the diagonal; smaller ones are rounding


@lean
def _lorentz(a: Floats, b: Floats, axes: int) -> float:
    total = 0.0
    for k in range(1, axes + 1):
        total += a[k] * b[k]
    return a[0] * b[0] - total


@lean
def scale_cone(
    cone: Floats, axes: int, target: float, bounded: bool, shrink: float
) -> tuple[float, float]:
    """Eliminate t, which changes by `shrink` if `bounded`, and else has the price 1.

    Then the dual of d after the step is ``e - stiffness * (I + bend * w w') dd``. Returns
    (stiffness, bend), and leaves w in `SCALING`, and (stiffness, e) in `DUAL_STEP`.
    """
    s, z, w = cone[PRIMAL], cone[DUAL], cone[SCALING]
    s_size, z_size = np.sqrt(_lorentz(s, s, axes)), np.sqrt(_lorentz(z, z, axes))
    overlap = (2 * s[0] * z[0] - _lorentz(s, z, axes)) / (s_size * z_size)
    half = 1 / np.sqrt(2 + 2 * overlap)
    s_share, z_share = half / s_size, half / z_size
    stiffness, pull = z_size / s_size, target / s_size**2
    w[0] = s[0] * s_share + z[0] * z_share
    lead = 2 * w[0] ** 2 - 1
    rise = shrink if bounded else (pull * s[0] - 1) / (stiffness * lead)
    cone[PRIMAL_STEP, 0], cone[DUAL_STEP, 0] = rise, stiffness
    for k in range(1, axes + 1):
        w[k] = s[k] * s_share - z[k] * z_share
        cone[DUAL_STEP, k] = 2 * stiffness * w[0] * w[k] * rise - pull * s[k]
    return stiffness, 2.0 if bounded else -2 / lead


@lean
def finish_cone_step(cone: Floats, axes: int, target: float, bounded: bool) -> None:
    """Given the step of d, and what `scale_cone` left, find those of t and of the dual."""
    s, z, w, ds, dz = cone[PRIMAL], cone[DUAL], cone[SCALING], cone[PRIMAL_STEP], cone[DUAL_STEP]
    stiffness, lead, along = dz[0], 2 * w[0] ** 2 - 1, 0.0
    for k in range(1, axes + 1):
        along += w[k] * ds[k]
    bend = 2.0 if bounded else -2 / lead
    for k in range(1, axes + 1):
        dz[k] -= stiffness * (ds[k] + bend * along * w[k]) + z[k]
    if bounded:
        pull = target / _lorentz(s, s, axes)
        dz[0] = pull * s[0] - stiffness * (lead * ds[0] - 2 * w[0] * along) - z[0]
    else:
        ds[0], dz[0] = ds[0] + 2 * w[0] * along / lead, 0.0


@lean
def cone_room(point: Floats, step: Floats, axes: int) -> float:
    """The largest multiple of `step` that keeps a point in the cone."""
    a, b, c = _lorentz(step, step, axes), _lorentz(point, step, axes), _lorentz(point, point, axes)
    rate = np.sqrt(max(b * b - a * c, 0.0)) - b
    return c / rate if rate > 0 else np.inf


@lean
def solve_band(band: Floats, reach: Ints, x: Floats, count: int) -> None:
    """Solve a positive definite system in place, by Cholesky's method within its envelope."""
    for v in range(count):
        row, width, total = band[v], v - reach[v], 0.0
        for gap in range(width, 0, -1):
            other, entry = band[v - gap], row[gap]
            for k in range(1, width - gap + 1):
                entry -= row[gap + k] * other[k]
            row[gap] = entry * other[0]
            total += row[gap] ** 2
            x[v] -= row[gap] * x[v - gap]
        row[0] = 1 / np.sqrt(max(row[0] - total, _LEAST_PIVOT * row[0]))
        x[v] *= row[0]
    for v in range(count - 1, -1, -1):
        x[v] *= band[v, 0]
        for gap in range(1, v - reach[v] + 1):
            x[v - gap] -= band[v, gap] * x[v]
