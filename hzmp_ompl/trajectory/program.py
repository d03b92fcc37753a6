"""One cone program: the quickest spline near a given one, with the durations' effect linearised.

Its unknowns are, for each control point that is free, its move in units of the spans beside it;
and for each span, the fraction by which its duration grows and how far it breaks its planes.
"""

import functools
from types import SimpleNamespace
from typing import Any, NamedTuple

import clarabel
import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, kernel, lean
from hzmp_ompl.sets.cells import apart, dot
from hzmp_ompl.trajectory.spline import Spline, complete
from hzmp_ompl.validity.rates import BY_AXIS, BY_NORM, RateLimits

_RESERVE = 1e-3  # of each limit is left unused, for the error of the linearisation
_BUFFER = 0.01  # of a span's size, which it keeps from a plane for that error too
_NUDGE = 1e-6  # of a duration, for its derivative
_PENALTY = 150.0  # a span that breaks a plane by its own size costs so many mean durations
_LARGEST = 1e20  # entry of a program; beyond it the solver loses all digits, or panics
_STIFFNESS = 0.01, 0.5  # against moves and changes of duration, so that neither wanders for nothing


class _Rows(NamedTuple):
    """The entries of A, and b, for which ``b - A x`` is in the cones. `counts` are how many."""

    rows: Ints
    columns: Ints
    values: Floats
    b: Floats
    counts: Ints


def improved(
    spline: Spline, ends: Floats, limits: RateLimits, owners: Ints, planes: Floats, trust: float
) -> tuple[Floats, Floats] | None:
    """The control points and durations with which span `owners[r]` keeps to `planes[r]`.

    `trust` is up to 1; less makes a smaller step. None if the solver fails.
    """
    (count, n), d, h = spline.points.shape, spline.degree, spline.durations
    values, rows, starts, b, linear, units = _program(
        spline, ends, limits.inverses(n), owners, planes, _BUFFER * trust, 0.5 * trust
    )
    if not max(np.abs(values).max(), np.abs(b).max()) < _LARGEST or np.isnan(b.sum()):
        return None
    cones = [clarabel.NonnegativeConeT(linear)]
    cones += [clarabel.SecondOrderConeT(n + 1)] * ((len(b) - linear) // (n + 1))
    moves, fractions = (count - 2 * d) * n, h / h.mean()
    cost = np.concatenate([np.zeros(moves), fractions, np.full(len(h), _PENALTY / trust)])
    stiffness = (
        np.concatenate([np.full(moves, _STIFFNESS[0]), _STIFFNESS[1] * fractions]) / trust**2
    )
    index = np.minimum(np.arange(len(cost) + 1), len(stiffness))
    P = _matrix(len(cost), stiffness, index[: len(stiffness)], index)
    A = _matrix(len(b), values, rows, starts)
    solver = clarabel.DefaultSolver(P, cost.tolist(), A, b.tolist(), cones, _settings())
    try:
        x = np.array(solver.solve().x)
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Rust's class, which cannot be imported
            raise
        return None
    growth = 1 + x[moves : moves + len(h)]
    if not (np.isfinite(x).all() and growth.min() > 1 / 8 and growth.max() < 100):
        return None
    points = spline.points.copy()
    points[d:-d] += x[:moves].reshape(-1, n) * units[d:-d, None]
    return points, h * growth


def _matrix(height: int, values: Floats, rows: Ints, starts: Ints) -> Any:
    """What Clarabel reads of a sparse matrix. It reads lists in a fifth of the time of arrays."""
    lists = {"data": values.tolist(), "indices": rows.tolist(), "indptr": starts.tolist()}
    return SimpleNamespace(shape=(height, len(starts) - 1), has_canonical_format=True, **lists)


@functools.cache
def _settings() -> Any:
    """The result is checked exactly afterward, so a rough one will do."""
    settings = clarabel.DefaultSettings()
    settings.verbose = settings.presolve_enable = settings.equilibrate_enable = False
    settings.iterative_refinement_enable, settings.direct_solve_method = False, "qdldl"
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-3
    settings.max_iter = 50
    return settings


@kernel
def span_sizes(curves: Floats) -> Floats:
    """About how long each span is; one in which the motion turns back is not taken for a point."""
    sizes = np.zeros(len(curves))
    for i in range(len(curves)):
        for j in range(1, curves.shape[1]):
            for near in range(max(i - 1, 0), min(i + 2, len(curves))):
                sizes[near] += (0.75 if near == i else 0.125) * apart(
                    curves[i, j - 1], curves[i, j]
                )
    return sizes


@kernel
def _program(
    spline: Spline,
    ends: Floats,
    inverses: Floats,
    owners: Ints,
    planes: Floats,
    buffer: float,
    shrinking: float,
) -> tuple[Floats, Ints, Ints, Floats, int, Floats]:
    """A by columns, b, how many rows come before the second-order cones, and the moves' units."""
    (count, n), d, spans = spline.points.shape, len(spline.steps), len(spline.durations)
    sizes, units, moves = span_sizes(spline.curves), np.empty(count), (count - 2 * d) * n
    for j in range(count):
        units[j] = (sizes[max(j - d, 0)] + sizes[min(j, spans - 1)]) / 2
    curves, steps = _nudged(spline, ends, units)
    height = 2 * spans + (d + 1) * len(planes) + (3 * n + 1) * d * count
    most = (d + 1) * len(planes) * ((d + 1) * n + 2 * d) + height * 3 * (d + 1)
    index = np.empty((2, most), np.int64)
    A = _Rows(index[0], index[1], np.empty(most), np.empty(height), np.zeros(2, np.int64))
    for i in range(2 * spans):
        _add(A, moves + i, 1.0)
        _end_row(A, shrinking if i < spans else 0.0)
    direction = np.zeros(n + 1)
    for r in range(len(planes)):
        i = owners[r]
        for k in range(n):
            direction[k] = planes[r, k] / sizes[i]
        for j in range(d + 1):
            if _add_slopes(A, curves[i, j], i, direction[:n], d, n, moves):
                _add(A, moves + spans + i, 1.0)
                _end_row(A, dot(curves[i, j, 0], direction) - planes[r, n] / sizes[i] - buffer)
    linear = 0
    for cones in (BY_AXIS, BY_NORM):
        linear = A.counts[0]
        for order in range(d):
            inverse = inverses[cones, order]
            if cones and not inverse[0]:
                continue
            for j in range(d - 1 - order, count - d):
                _limit(A, steps[order, j], min(j, spans - 1), inverse, cones, direction, d, moves)
    values, rows, starts = _by_columns(A, moves + 2 * spans)
    return values, rows, starts, A.b[: A.counts[0]], linear, units


@inner
def _nudged(spline: Spline, ends: Floats, units: Floats) -> tuple[Floats, Floats]:
    """`curves` and `steps`, with an axis before the last for the value and then its derivatives.

    Unknowns that share no span are nudged together: control points by their number modulo
    ``degree + 1``, on the first axis since all are alike, and durations modulo ``2 degree - 1``.
    """
    (count, n), d, spans = spline.points.shape, len(spline.steps), len(spline.durations)
    curves, steps = (
        np.empty((spans, d + 1, 3 * d + 1, n)),
        np.empty((d, count - 1, 3 * d + 1, n + 1)),
    )
    own = Spline(
        np.empty((count, n)),
        np.empty(spans),
        np.empty((spans, d + 1, n)),
        np.empty(spline.steps.shape),
    )
    for turn in range(3 * d + 1):
        for j in range(count):
            for k in range(n):
                own.points[j, k] = spline.points[j, k]
            own.points[j, 0] += units[j] * (turn == 1 + j % (d + 1))
        for i in range(spans):
            own.durations[i] = spline.durations[i] * (
                1 + _NUDGE * (turn == d + 2 + i % (2 * d - 1))
            )
        complete(own, ends)
        scale = 1 / _NUDGE if turn > d + 1 else 1.0
        _record(own.curves, curves, turn, scale)
        _record(own.steps, steps, turn, scale)
    return curves, steps


@lean
def _record(values: Floats, table: Floats, turn: int, scale: float) -> None:
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            for k in range(values.shape[2]):
                table[i, j, turn, k] = (
                    values[i, j, k] - (table[i, j, 0, k] if turn else 0)
                ) * scale


@lean
def _limit(
    A: _Rows,
    step: Floats,
    span: int,
    inverse: Floats,
    cone: int,
    direction: Floats,
    d: int,
    moves: int,
) -> None:
    """``|vector| <= limit * time``: a cone for a norm, and else two rows for each limited axis."""
    n = len(inverse)
    for row in range(n + 1 if cone else 2 * n):
        axis, sign = (row - 1, 1.0) if cone else (row // 2, 1.0 - 2 * (row % 2))
        for k in range(n):
            direction[k] = sign * inverse[k] / step[0, n] if k == axis else 0.0
        direction[n] = 0.0 if cone and row else (1 - _RESERVE) / step[0, n]
        if cone or inverse[axis]:
            _add_slopes(A, step, span, direction, d, n, moves)
            _end_row(A, dot(direction, step[0]))


@lean
def _add_slopes(
    A: _Rows, table: Floats, span: int, direction: Floats, d: int, n: int, moves: int
) -> bool:
    """Add to a row the derivatives of a span's vector along a direction. False if it has none."""
    before = A.counts[1]
    for j in range(span, span + d + 1):
        for k in range(n):
            _add(A, (j - d) * n + k, table[1 + j % (d + 1), 0] * direction[k])
    for i in range(max(span - d + 1, 0), span + d):
        _add(A, moves + i, dot(direction, table[d + 2 + i % (2 * d - 1)]))
    return bool(A.counts[1] > before)


@lean
def _add(A: _Rows, column: int, slope: float) -> None:
    if slope:
        entry = A.counts[1]
        A.rows[entry], A.columns[entry], A.values[entry] = A.counts[0], column, -slope
        A.counts[1] += 1


@lean
def _end_row(A: _Rows, value: float) -> None:
    A.b[A.counts[0]] = value
    A.counts[0] += 1


@inner
def _by_columns(A: _Rows, width: int) -> tuple[Floats, Ints, Ints]:
    count, starts = A.counts[1], np.zeros(width + 1, np.int64)
    values, rows = np.empty(count), np.empty(count, np.int64)
    for entry in range(count):
        starts[A.columns[entry]] += 1
    for column in range(width):
        starts[column + 1] += starts[column]
    for entry in range(count - 1, -1, -1):
        starts[A.columns[entry]] -= 1
        place = starts[A.columns[entry]]
        values[place], rows[place] = A.values[entry], A.rows[entry]
    return values, rows, starts
