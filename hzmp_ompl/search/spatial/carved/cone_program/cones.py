"""The algebra of one second-order cone, for `newton`.

A cone's vectors have ``axes + 1`` entries: t, then d with ``|d| <= t``. With the primal s, the
dual z and J = diag(1, -I), a step obeys ``z + dz = aim - H ds``, where
``H = stiffness * (2 J w w' J - J)`` is Nesterov and Todd's scaling, which takes s to z.

The t of a cone is either fixed, as a ball's radius is, or costs 1. Either way it is eliminated, and
what is left is a spring: the dual of d after the step is
``force - stiffness * (I + rank_one * w w') dd``.
"""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.search.spatial.carved.cone_program.chain import (
    AIM,
    DUAL,
    DUAL_STEP,
    PRIMAL,
    PRIMAL_STEP,
    RANK_ONE,
    SCALING,
    SPRING,
    STIFFNESS,
)


@lean
def _dot_of_d(a: Floats, b: Floats, axes: int) -> float:
    """The dot product of two vectors without their t."""
    total = 0.0
    for k in range(1, axes + 1):
        total += a[k] * b[k]
    return total


@lean
def _lorentz(a: Floats, b: Floats, axes: int) -> float:
    """``a' J b``. That of a vector with itself is positive inside the cone."""
    return a[0] * b[0] - _dot_of_d(a, b, axes)


@lean
def scale_cone(cone: Floats, axes: int, is_fixed: bool) -> float:
    """Set w and the spring, aim at 0, and return the duality gap s'z."""
    s = cone[PRIMAL]
    z = cone[DUAL]
    w = cone[SCALING]
    s_norm = np.sqrt(_lorentz(s, s, axes))
    z_norm = np.sqrt(_lorentz(z, z, axes))
    gap = s[0] * z[0] + _dot_of_d(s, z, axes)
    normaliser = 1 / np.sqrt(2 + 2 * gap / (s_norm * z_norm))
    s_weight = normaliser / s_norm
    z_weight = normaliser / z_norm
    for k in range(axes + 1):
        w[k] = s[k] * s_weight + (-z[k] if k else z[k]) * z_weight
        cone[AIM, k] = 0.0
    cone[SPRING, STIFFNESS] = z_norm / s_norm
    cone[SPRING, RANK_ONE] = 2.0 if is_fixed else -2 / (2 * w[0] ** 2 - 1)
    return gap


@lean
def aim_cone(cone: Floats, axes: int, target: float) -> None:
    """Mehrotra's corrector: aim at the gap `target`, less the product of the predictor's steps.

    That is their Jordan product, taken where the square root of H has scaled both alike. The steps
    are overwritten.
    """
    s = cone[PRIMAL]
    w = cone[SCALING]
    ds = cone[PRIMAL_STEP]
    dz = cone[DUAL_STEP]
    scaled = cone[AIM]  # the point that s and z both become; the aim is written last
    _boost(w, ds, ds, axes, -1.0)
    _boost(w, dz, dz, axes, 1.0)
    _boost(w, cone[DUAL], scaled, axes, 1.0)

    product_t = ds[0] * dz[0] + _dot_of_d(ds, dz, axes)
    product = dz
    for k in range(1, axes + 1):
        product[k] = ds[0] * dz[k] + dz[0] * ds[k]
    product[0] = product_t

    quotient = product  # of the product by the scaled point, in the same algebra
    quotient[0] = _lorentz(scaled, product, axes) / _lorentz(scaled, scaled, axes)
    for k in range(1, axes + 1):
        quotient[k] = (product[k] - quotient[0] * scaled[k]) / scaled[0]
    _boost(w, quotient, quotient, axes, -1.0)

    centering = target / _lorentz(s, s, axes)
    for k in range(axes + 1):
        cone[AIM, k] = centering * (-s[k] if k else s[k]) - cone[SPRING, STIFFNESS] * quotient[k]


@lean
def _boost(w: Floats, x: Floats, out: Floats, axes: int, sign: float) -> None:
    """Apply the hyperbolic rotation that takes (1, 0) to w, or with the sign -1 its inverse."""
    along = _dot_of_d(w, x, axes)
    shift = along / (1 + w[0]) + sign * x[0]
    out[0] = w[0] * x[0] + sign * along
    for k in range(1, axes + 1):
        out[k] = x[k] + shift * w[k]


@lean
def begin_cone_step(cone: Floats, axes: int, is_fixed: bool, fixed_step: float) -> None:
    """Leave the spring's force in the dual's step. A t that is fixed moves by `fixed_step`."""
    w = cone[SCALING]
    stiffness = cone[SPRING, STIFFNESS]
    t_step = fixed_step if is_fixed else (cone[AIM, 0] - 1) / (stiffness * (2 * w[0] ** 2 - 1))
    cone[PRIMAL_STEP, 0] = t_step
    for k in range(1, axes + 1):
        cone[DUAL_STEP, k] = cone[AIM, k] + 2 * stiffness * w[0] * w[k] * t_step


@lean
def finish_cone_step(cone: Floats, axes: int, is_fixed: bool) -> float:
    """Given the step of d, find those of t and of the dual. Returns how far they can be taken."""
    z = cone[DUAL]
    w = cone[SCALING]
    ds = cone[PRIMAL_STEP]
    dz = cone[DUAL_STEP]
    stiffness = cone[SPRING, STIFFNESS]
    corner = 2 * w[0] ** 2 - 1  # the first entry of H, over the stiffness
    along = _dot_of_d(w, ds, axes)
    for k in range(1, axes + 1):
        dz[k] -= stiffness * (ds[k] + cone[SPRING, RANK_ONE] * along * w[k]) + z[k]
    if is_fixed:
        dz[0] = cone[AIM, 0] - stiffness * (corner * ds[0] - 2 * w[0] * along) - z[0]
    else:
        ds[0] += 2 * w[0] * along / corner
        dz[0] = 0.0
    return min(_longest_step(cone[PRIMAL], ds, axes), _longest_step(z, dz, axes))


@lean
def _longest_step(x: Floats, step: Floats, axes: int) -> float:
    """The largest multiple m of a step that keeps x in the cone: a root of a m² + 2 b m + c."""
    a = _lorentz(step, step, axes)
    b = _lorentz(x, step, axes)
    c = _lorentz(x, x, axes)
    rate = np.sqrt(max(b * b - a * c, 0.0)) - b
    return c / rate if rate > 0 else np.inf
