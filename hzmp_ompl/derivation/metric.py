"""Lengths and straight motions in a product of real vectors, angles and rotations.

A point is a row of coordinates; a rotation takes four, those of a unit quaternion. There are
two measures. *Cost* is OMPL's distance, a weighted sum of one norm for each factor. *Span* is the
Euclidean norm once each factor is scaled to an extent of 1; spacings and radii are spans.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean

REAL, ANGLE, ROTATION = 0, 1, 2
KIND, STOP, WEIGHT, SCALE, LOW, HIGH = range(6)
"""The columns of a table, which has a row for each coordinate. STOP is where its factor ends."""

_INSET = 1e-12  # samplers never return a bound itself, and checkers that index a bitmap rely on it
_SAME_ROTATION = 1 - 1e-9  # OMPL's threshold


class Factor(NamedTuple):
    """One subspace. Only a real vector has bounds."""

    kind: int
    weight: float = 1.0
    low: Sequence[float] = ()
    high: Sequence[float] = ()


class Metric:
    """The product of some factors.

    Attributes:
        table: What the kernels read.
        low, high: The bounds of the coordinates.
        flat: Whether the space is one real vector.
        planar: Whether that has two coordinates.
    """

    def __init__(self, factors: Sequence[Factor]) -> None:
        rows: list[tuple[float, ...]] = []
        for kind, weight, low, high in factors:
            if kind == REAL:
                extent = math.dist(low, high) or 1.0
            elif kind == ANGLE:
                low, high, extent = [-math.pi], [math.pi], math.pi
            else:
                low, high, extent = [-1.0] * 4, [1.0] * 4, math.pi / 2
            stop = len(rows) + len(low)
            rows += [(kind, stop, weight, 1 / extent, a, b) for a, b in zip(low, high, strict=True)]
        self.table: Floats = np.array(rows, dtype=np.float64)
        self.low, self.high = self.table[:, LOW].copy(), self.table[:, HIGH].copy()
        self.size, self.flat = len(rows), len(factors) == 1 and factors[0].kind == REAL
        self.planar = self.flat and self.size == 2
        room, ulp = self.high - self.low, np.spacing(np.maximum(-self.low, self.high))
        inset = np.minimum(np.maximum(_INSET * room, 4 * ulp), room / 2)
        self.table[:, LOW] += inset
        self.table[:, HIGH] -= inset

    def cost(self, path: Floats) -> float:
        return float(marks(self.table, path)[0, -1])

    def span(self, path: Floats) -> float:
        return float(marks(self.table, path)[1, -1])

    def between(self, a: Floats, b: Floats, share: float) -> Floats:
        """The point `share` of the way from `a` to `b`."""
        point: Floats = along(self.table, a, b, np.array([share]))[0]
        return point

    def places(self, path: Floats, shares: Floats) -> Floats:
        """Where a path has had these shares of its span, as a segment's index plus a share."""
        spans = marks(self.table, path)[1]
        return np.asarray(np.interp(shares * spans[-1], spans, np.arange(len(path))))

    def spread(self, path: Floats, shares: Floats) -> Floats:
        """The points at these shares of a path's span."""
        return points_at(self.table, path, self.places(path, shares))

    def uniform(self, random: np.random.Generator, count: int) -> Floats:
        points = random.uniform(self.table[:, LOW], self.table[:, HIGH], (count, self.size))
        turning = self.table[:, KIND] == ROTATION
        if turning.any():
            points[:, turning] = random.standard_normal((count, int(turning.sum())))
        return settled(self.table, points)


@lean
def wrapped(angle: float) -> float:
    if -math.pi <= angle < math.pi:
        return angle
    return angle - 2 * math.pi * np.floor((angle + math.pi) / (2 * math.pi))


@lean
def offset(table: Floats, a: Floats, b: Floats, out: Floats) -> None:
    """Set `out` to `b - a`, the short way round."""
    axis = 0
    while axis < len(out):
        kind, stop, sign = table[axis, KIND], int(table[axis, STOP]), 1.0
        if kind == ROTATION:
            dot = 0.0
            for i in range(axis, stop):
                dot += a[i] * b[i]
            sign = -1.0 if dot < 0 else 1.0
        for i in range(axis, stop):
            out[i] = sign * b[i] - a[i]
        if kind == ANGLE and abs(out[axis]) > math.pi:
            out[axis] = wrapped(out[axis])
        axis = stop


@lean
def cost_of(table: Floats, step: Floats) -> float:
    """The cost of an offset."""
    total, axis = 0.0, 0
    while axis < len(step):
        stop, square = int(table[axis, STOP]), 0.0
        for i in range(axis, stop):
            square += step[i] * step[i]
        norm = math.sqrt(square)
        if table[axis, KIND] == ROTATION:
            norm = 0.0 if 1 - square / 2 > _SAME_ROTATION else 2 * math.asin(min(norm / 2, 1.0))
        total += table[axis, WEIGHT] * norm
        axis = stop
    return total


@lean
def span_of(table: Floats, step: Floats) -> float:
    """The span of an offset."""
    square = 0.0
    for i in range(len(step)):
        square += (step[i] * table[i, SCALE]) ** 2
    return math.sqrt(square)


@lean
def settle(table: Floats, point: Floats) -> None:
    """Bring a point back into the space: within bounds, wrapped, and with unit quaternions."""
    axis = 0
    while axis < len(point):
        kind, stop, square = table[axis, KIND], int(table[axis, STOP]), 0.0
        for i in range(axis, stop):
            square += point[i] * point[i]
        for i in range(axis, stop):
            if kind == ROTATION:
                point[i] /= math.sqrt(square)
            else:
                value = wrapped(point[i]) if kind == ANGLE else point[i]
                point[i] = min(max(value, table[i, LOW]), table[i, HIGH])
        axis = stop


@lean
def advance(table: Floats, a: Floats, step: Floats, share: float, out: Floats) -> None:
    """Set `out` to the point `share` of the way along the offset `step` from `a`, as OMPL does."""
    axis = 0
    while axis < len(out):
        kind, stop, kept, taken = table[axis, KIND], int(table[axis, STOP]), 1.0, share
        if kind == ROTATION:
            square = 0.0
            for i in range(axis, stop):
                square += step[i] * step[i]
            if square > 1e-16:
                arc = 2 * math.asin(math.sqrt(square) / 2)
                taken = math.sin(share * arc) / math.sin(arc)
                kept = math.sin((1 - share) * arc) / math.sin(arc) + taken
        for i in range(axis, stop):
            out[i] = kept * a[i] + step[i] * taken
        if kind == ANGLE:
            out[axis] = wrapped(out[axis])
        axis = stop


@kernel
def marks(table: Floats, path: Floats) -> Floats:
    """The cost, in row 0, and the span, in row 1, from a path's start to each waypoint."""
    sums, step = np.zeros((2, len(path))), np.empty(len(table))
    for k in range(1, len(path)):
        offset(table, path[k - 1], path[k], step)
        sums[0, k] = sums[0, k - 1] + cost_of(table, step)
        sums[1, k] = sums[1, k - 1] + span_of(table, step)
    return sums


@kernel
def along(table: Floats, a: Floats, b: Floats, shares: Floats) -> Floats:
    """The points at these shares of the motion from `a` to `b`."""
    points, step = np.empty((len(shares), len(table))), np.empty(len(table))
    offset(table, a, b, step)
    for k in range(len(shares)):
        advance(table, a, step, shares[k], points[k])
    return points


@lean
def fill_at(table: Floats, path: Floats, places: Floats, step: Floats, out: Floats) -> None:
    for j in range(len(places)):
        k = int(places[j])
        offset(table, path[k], path[min(k + 1, len(path) - 1)], step)
        advance(table, path[k], step, places[j] - k, out[j])


@kernel
def points_at(table: Floats, path: Floats, places: Floats) -> Floats:
    """The points of a path at some places, each a segment's index plus the share along it."""
    points = np.empty((len(places), len(table)))
    fill_at(table, path, places, np.empty(len(table)), points)
    return points


@kernel
def costs_to(table: Floats, points: Floats, target: Floats) -> Floats:
    """The cost from each point to `target`."""
    costs, step = np.empty(len(points)), np.empty(len(table))
    for k in range(len(points)):
        offset(table, points[k], target, step)
        costs[k] = cost_of(table, step)
    return costs


@kernel
def settled(table: Floats, points: Floats) -> Floats:
    """`points`, each brought back into the space, in place."""
    for k in range(len(points)):
        settle(table, points[k])
    return points


@kernel
def offset_between(table: Floats, a: Floats, b: Floats) -> Floats:
    step = np.empty(len(table))
    offset(table, a, b, step)
    return step
