"""One cone program: the quickest spline near a given one, with the durations' effect linearised.

Its unknowns are, for each control point that is free, its move in units of the spans beside it;
and for each span, the fraction by which its duration grows, how far it breaks its planes and
tethers, and if the planes have a cushion, the fraction of that which it gives up.
"""

import functools
from types import SimpleNamespace
from typing import Any

import clarabel
import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.trajectory.rows import MOST_GROWTH, Planes, Tethers, program_rows
from hzmp_ompl.trajectory.spline import Spline

_PENALTY = 150.0  # a span that breaks a plane by its own size costs so many mean durations
_CUSHION_WEIGHT = 0.3  # a span that gives up all of its cushion costs this much of its duration
_LARGEST = 1e20  # entry of a program; beyond it the solver loses all digits, or panics
_INFEASIBLE = clarabel.SolverStatus.PrimalInfeasible, clarabel.SolverStatus.AlmostPrimalInfeasible
_STIFFNESS = 0.01, 0.5  # against moves and changes of duration, so that neither wanders for nothing


def improved(
    spline: Spline,
    ends: Floats,
    inverses: Floats,
    planes: Planes,
    tethers: Tethers,
    longest: Floats,
    trust: float,
    holds: bool,
) -> tuple[Floats, Floats] | None:
    """The control points and durations of a quicker spline, or None if the solver fails.

    Args:
        inverses: Those of the limits.
        longest: A cap on each duration.
        trust: Up to 1; less makes a smaller step.
        holds: Whether the durations stay as they are. Then nothing is linearised.
    """
    count, n = spline.points.shape
    d = spline.degree
    h = spline.durations
    values, rows, starts, b, linear, units = program_rows(
        spline, ends, inverses, planes, tethers, longest, trust, holds
    )
    if not (np.abs(values).max() < _LARGEST and np.abs(b).max() < _LARGEST):
        return None
    cones = [clarabel.NonnegativeConeT(linear)]
    cones += [clarabel.SecondOrderConeT(n + 1)] * ((len(b) - linear) // (n + 1))
    moves = (count - 2 * d) * n
    fractions = (h * (len(h) / spline.duration)).tolist()
    cost = [0.0] * moves + fractions + [_PENALTY / trust] * len(h)
    stiffness = [_STIFFNESS[0] / trust**2] * moves
    stiffness += [_STIFFNESS[1] / trust**2 * fraction for fraction in fractions] + [0.0] * len(h)
    if planes.cushion:
        cost += [0.0] * len(h)
        stiffness += [2 * _CUSHION_WEIGHT * fraction for fraction in fractions]
    index = list(range(len(cost) + 1))
    P = _matrix(len(cost), stiffness, index[:-1], index)
    A = _matrix(len(b), values.tolist(), rows.tolist(), starts.tolist())
    solver = clarabel.DefaultSolver(P, cost, A, b.tolist(), cones, _settings(holds))
    try:
        solution = solver.solve()
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Rust's class, which cannot be imported
            raise
        return None
    if solution.status in _INFEASIBLE:
        return None
    x = np.array(solution.x)
    growth = 1 + x[moves : moves + len(h)]
    if not (np.isfinite(x).all() and growth.min() > 1 / 8 and growth.max() < MOST_GROWTH):
        return None
    points = spline.points.copy()
    points[d:-d] += x[:moves].reshape(-1, n) * units[d:-d, None]
    return points, h if holds else np.minimum(h * growth, longest)


def _matrix(height: int, values: list[float], rows: list[int], starts: list[int]) -> Any:
    """What Clarabel reads of a sparse matrix. It reads lists in a fifth of the time of arrays."""
    lists = {"data": values, "indices": rows, "indptr": starts}
    return SimpleNamespace(shape=(height, len(starts) - 1), has_canonical_format=True, **lists)


@functools.cache
def _settings(is_exact: bool) -> Any:
    """The result is checked exactly afterward, so a rough one will do if it can be slowed."""
    settings = clarabel.DefaultSettings()
    settings.verbose = settings.presolve_enable = settings.equilibrate_enable = False
    settings.iterative_refinement_enable, settings.direct_solve_method = False, "qdldl"
    settings.tol_gap_abs = settings.tol_gap_rel = 1e-3
    settings.tol_feas = 1e-5 if is_exact else 1e-3
    settings.max_iter = 50
    return settings
