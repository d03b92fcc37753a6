"""The algebra of one second-order cone, for `newton`.

A cone's vectors have ``axes + 1`` entries: t, then d with ``|d| <= t``. With the primal s, the
dual z and J = diag(1, -I), a step obeys ``z + dz = aim - H ds``, where
``H = stiffness * (2 J w w' J - J)`` is the scaling that takes s to z. The t of a `bounded` cone
is given; any other has the price 1. Either way it is eliminated, and what is left is a spring:
the dual of d after the step is ``e - stiffness * (I + bend * w w') dd``.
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
    SCALING,
    SPRING,
)


@lean
def _tails(a: Floats, b: Floats, axes: int) -> float:
    total = 0.0
    for k in range(1, axes + 1):
        total += a[k] * b[k]
    return total


@lean
def scale_cone(cone: Floats, axes: int, bounded: bool) -> float:
    """Set w and (stiffness, bend), aim at 0, and return the gap s'z."""
    s, z, w = cone[PRIMAL], cone[DUAL], cone[SCALING]
    s_size, z_size = (
        np.sqrt(s[0] ** 2 - _tails(s, s, axes)),
        np.sqrt(z[0] ** 2 - _tails(z, z, axes)),
    )
    gap = s[0] * z[0] + _tails(s, z, axes)
    half = 1 / np.sqrt(2 + 2 * gap / (s_size * z_size))
    s_share, z_share = half / s_size, half / z_size
    for k in range(axes + 1):
        w[k], cone[AIM, k] = s[k] * s_share + (-z[k] if k else z[k]) * z_share, 0.0
    cone[SPRING, 0], cone[SPRING, 1] = z_size / s_size, 2.0 if bounded else -2 / (2 * w[0] ** 2 - 1)
    return gap


@lean
def aim_cone(cone: Floats, axes: int, target: float) -> None:
    """Aim at the gap `target`, less the product of the trial steps, which are used up.

    That product is taken where both are scaled alike, by the square root of H.
    """
    s, w, a, b, aim = cone[PRIMAL], cone[SCALING], cone[PRIMAL_STEP], cone[DUAL_STEP], cone[AIM]
    _boost(w, a, a, axes, -1.0)
    _boost(w, b, b, axes, 1.0)
    _boost(w, cone[DUAL], aim, axes, 1.0)
    lead = a[0] * b[0] + _tails(a, b, axes)
    for k in range(1, axes + 1):
        b[k] = a[0] * b[k] + b[0] * a[k]
    b[0] = (aim[0] * lead - _tails(aim, b, axes)) / (aim[0] ** 2 - _tails(aim, aim, axes))
    for k in range(1, axes + 1):
        b[k] = (b[k] - b[0] * aim[k]) / aim[0]
    _boost(w, b, b, axes, -1.0)
    pull = target / (s[0] ** 2 - _tails(s, s, axes))
    for k in range(axes + 1):
        aim[k] = pull * (-s[k] if k else s[k]) - cone[SPRING, 0] * b[k]


@lean
def _boost(w: Floats, x: Floats, result: Floats, axes: int, sign: float) -> None:
    """Apply the hyperbolic rotation that takes (1, 0) to w, or with the sign -1 its inverse."""
    along = _tails(w, x, axes)
    share, result[0] = along / (1 + w[0]) + sign * x[0], w[0] * x[0] + sign * along
    for k in range(1, axes + 1):
        result[k] = x[k] + share * w[k]


@lean
def begin_cone_step(cone: Floats, axes: int, bounded: bool, change: float) -> None:
    """Leave e in the dual's step. If `bounded`, t is to move by `change`."""
    w, stiffness = cone[SCALING], cone[SPRING, 0]
    rise = change if bounded else (cone[AIM, 0] - 1) / (stiffness * (2 * w[0] ** 2 - 1))
    cone[PRIMAL_STEP, 0] = rise
    for k in range(1, axes + 1):
        cone[DUAL_STEP, k] = cone[AIM, k] + 2 * stiffness * w[0] * w[k] * rise


@lean
def finish_cone_step(cone: Floats, axes: int, bounded: bool) -> float:
    """Given the step of d, find those of t and of the dual, and how far they can be taken."""
    z, w, ds, dz = cone[DUAL], cone[SCALING], cone[PRIMAL_STEP], cone[DUAL_STEP]
    stiffness, lead, along = cone[SPRING, 0], 2 * w[0] ** 2 - 1, _tails(w, ds, axes)
    for k in range(1, axes + 1):
        dz[k] -= stiffness * (ds[k] + cone[SPRING, 1] * along * w[k]) + z[k]
    if bounded:
        dz[0] = cone[AIM, 0] - stiffness * (lead * ds[0] - 2 * w[0] * along) - z[0]
    else:
        ds[0], dz[0] = ds[0] + 2 * w[0] * along / lead, 0.0
    return min(_room(cone[PRIMAL], ds, axes), _room(z, dz, axes))


@lean
def _room(x: Floats, step: Floats, axes: int) -> float:
    """The largest multiple of `step` that keeps a point in the cone."""
    a, b = step[0] ** 2 - _tails(step, step, axes), x[0] * step[0] - _tails(x, step, axes)
    c = x[0] ** 2 - _tails(x, x, axes)
    rate = np.sqrt(max(b * b - a * c, 0.0)) - b
    return c / rate if rate > 0 else np.inf
