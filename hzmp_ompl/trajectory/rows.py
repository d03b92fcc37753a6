"""The constraints of the cone program of `program.py`, as a sparse matrix."""

import functools
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, kernel, lean
from hzmp_ompl.sets.cells import apart, dot
from hzmp_ompl.trajectory.spline import Spline, complete
from hzmp_ompl.validity.rates import BY_AXIS, BY_NORM

_RESERVE = 1e-3  # of each limit is left unused, for the error of the linearisation
_BUFFER = 0.01  # of a span's size, which it keeps from a plane for that error too
_NUDGE = 1e-6  # of a duration, for its derivative
_SHRINKING = 0.5  # of its duration: the most that a span loses in a round, at full trust
_OUT_OF_REACH = 0.75  # of its span's size: a Bézier point that is farther from a plane gets no row
_LEAST_SIZE = 0.1  # of the way that the motion makes in a span's time, at its mean speed
MOST_GROWTH = 100.0  # times its duration: no span grows so much in a round


class _Rows(NamedTuple):
    """The entries of A, and b, for which ``b - A x`` is in the cones. `counts` are how many."""

    rows: Ints
    columns: Ints
    values: Floats
    b: Floats
    counts: Ints


class Planes(NamedTuple):
    """Span `spans[r]` keeps to ``rows[r, :-1] @ x >= rows[r, -1] + drifts[r] t`` at time t.

    Attributes:
        cushion: How much farther from its planes a span stays where that costs little time.
    """

    spans: Ints
    rows: Floats
    drifts: Floats
    cushion: float


class Tethers(NamedTuple):
    """Bézier point `points[r]` of span `spans[r]` stays within `radii[r]` of a line.

    That runs through `anchors[r]` along the unit vector `axes[r]`. If this is 0, it is a point.
    """

    spans: Ints
    points: Ints
    anchors: Floats
    axes: Floats
    radii: Floats


@functools.cache
def untethered(n: int) -> Tethers:
    none = np.empty(0, np.int64)
    return Tethers(none, none, np.empty((0, n)), np.empty((0, n)), np.empty(0))


@kernel
def span_sizes(curves: Floats, durations: Floats) -> Floats:
    """About how long each span is; one in which the motion turns back, or waits, is no point."""
    sizes = np.zeros(len(curves))
    length = 0.0
    duration = 0.0
    for i in range(len(curves)):
        length += apart(curves[i, 0], curves[i, -1])
        duration += durations[i]
        for j in range(1, curves.shape[1]):
            for near in range(max(i - 1, 0), min(i + 2, len(curves))):
                sizes[near] += (0.75 if near == i else 0.125) * apart(
                    curves[i, j - 1], curves[i, j]
                )
    for i in range(len(curves)):
        sizes[i] = max(sizes[i], _LEAST_SIZE * durations[i] * length / duration)
    return sizes


@kernel
def program_rows(
    spline: Spline,
    ends: Floats,
    inverses: Floats,
    planes: Planes,
    tethers: Tethers,
    longest: Floats,
    trust: float,
    holds: bool,
) -> tuple[Floats, Ints, Ints, Floats, int, Floats]:
    """A by columns, b, how many rows come before the second-order cones, and the moves' units."""
    count, n = spline.points.shape
    d = len(spline.steps)
    h = spline.durations
    spans = len(h)
    moves = (count - 2 * d) * n
    sizes = span_sizes(spline.curves, h)
    units = np.empty(count)
    for j in range(count):
        units[j] = (sizes[max(j - d, 0)] + sizes[min(j, spans - 1)]) / 2
    curves, steps = _nudged(spline, ends, units, holds)

    on_points = (d + 1) * len(planes.spans) + (n + 1) * len(tethers.spans)
    height = 4 * spans + on_points + (3 * n + 1) * d * count
    most = on_points * ((d + 1) * n + 2 * d + 1) + height * 3 * (d + 1)
    for drift in planes.drifts:
        most += (d + 1) * spans * (drift != 0)
    index = np.empty((2, most), np.int64)
    A = _Rows(index[0], index[1], np.empty(most), np.empty(height), np.zeros(2, np.int64))
    direction = np.zeros(n + 1)

    for i in range(spans):
        _bound(A, moves + i, 1.0, 0.0 if holds else _SHRINKING * trust)
        _bound(A, moves + spans + i, 1.0, 0.0)
        if longest[i] < MOST_GROWTH * h[i] and not holds:
            _bound(A, moves + i, -1.0, longest[i] / h[i] - 1)
        if planes.cushion:
            _bound(A, moves + 2 * spans + i, -1.0, 1.0)
    for r in range(len(planes.spans)):
        size = sizes[planes.spans[r]]
        _plane(A, planes, r, curves, h, size, _BUFFER * trust, direction, moves, holds)
    linear = 0
    for cones in (BY_AXIS, BY_NORM):
        linear = A.counts[0]
        for order in range(d):
            inverse = inverses[cones, order]
            if cones and not inverse[0]:
                continue
            for j in range(d - 1 - order, count - d):
                _limit(A, steps[order, j], min(j, spans - 1), inverse, cones, direction, d, moves)
    for r in range(len(tethers.spans)):
        _tether(A, tethers, r, curves, direction, moves)
    values, rows, starts = _by_columns(A, moves + (3 if planes.cushion else 2) * spans)
    return values, rows, starts, A.b[: A.counts[0]], linear, units


@lean
def _bound(A: _Rows, column: int, sign: float, room: float) -> None:
    """``sign * x[column] + room >= 0``."""
    _add(A, column, sign)
    _end_row(A, room)


@lean
def _plane(
    A: _Rows,
    planes: Planes,
    r: int,
    curves: Floats,
    h: Floats,
    size: float,
    buffer: float,
    direction: Floats,
    moves: int,
    holds: bool,
) -> None:
    """A row for each Bézier point of a span, in units of the span's size."""
    spans, points, _, n = curves.shape
    i = planes.spans[r]
    drift = planes.drifts[r] / size
    for k in range(n):
        direction[k] = planes.rows[r, k] / size
    for j in range(points):
        room = dot(curves[i, j, 0], direction) - (planes.rows[r, n] + planes.cushion) / size
        if room > _OUT_OF_REACH and not drift:
            continue
        first = A.counts[1]
        if not _add_slopes(A, curves[i, j], i, direction[:n], points - 1, n, moves) and not drift:
            continue
        for earlier in range(i + 1 if drift else 0):
            advance = drift * h[earlier] * (1.0 if earlier < i else j / (points - 1))
            room -= advance
            _add_to(A, first, moves + earlier, 0.0 if holds else -advance)
        _add(A, moves + spans + i, 1.0)
        _add(A, moves + 2 * spans + i, planes.cushion / size)
        _end_row(A, room - buffer)


@lean
def _tether(
    A: _Rows, tethers: Tethers, r: int, curves: Floats, direction: Floats, moves: int
) -> None:
    """The cone ``|(I - axis axis') (point - anchor)| / radius <= 1 + breach``."""
    spans, points, _, n = curves.shape
    i = tethers.spans[r]
    table = curves[i, tethers.points[r]]
    axis = tethers.axes[r]
    _bound(A, moves + spans + i, 1.0, 1.0)
    for row in range(n):
        offset = 0.0
        for k in range(n):
            direction[k] = ((k == row) - axis[row] * axis[k]) / tethers.radii[r]
            offset += direction[k] * (table[0, k] - tethers.anchors[r, k])
        _add_slopes(A, table, i, direction[:n], points - 1, n, moves)
        _end_row(A, offset)


@inner
def _nudged(spline: Spline, ends: Floats, units: Floats, holds: bool) -> tuple[Floats, Floats]:
    """`curves` and `steps`, with an axis before the last for the value and then its derivatives.

    Unknowns that share no span are nudged together: control points by their number modulo
    ``degree + 1``, on the first axis since all are alike, and durations modulo ``2 degree - 1``.
    If it `holds` the durations, they have no effect.
    """
    (count, n), d, spans = spline.points.shape, len(spline.steps), len(spline.durations)
    curves, steps = (
        np.zeros((spans, d + 1, 3 * d + 1, n)),
        np.zeros((d, count - 1, 3 * d + 1, n + 1)),
    )
    own = Spline(
        np.empty((count, n)),
        np.empty(spans),
        np.empty((spans, d + 1, n)),
        np.empty(spline.steps.shape),
    )
    for turn in range(d + 2 if holds else 3 * d + 1):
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
def _add_to(A: _Rows, first: int, column: int, slope: float) -> None:
    """Like `_add`, if the row, whose entries begin at `first`, may have that column already."""
    for entry in range(first, A.counts[1]):
        if A.columns[entry] == column:
            A.values[entry] -= slope
            return
    _add(A, column, slope)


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
