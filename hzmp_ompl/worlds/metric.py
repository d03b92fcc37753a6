"""A space: lengths and straight motions in a product of real vectors, angles and rotations.

A state is a row of coordinates; a rotation takes four, those of a unit quaternion. There are two
measures. *Distance* is OMPL's, a sum of one weighted norm for each factor. *Relative length* is the
Euclidean norm once each factor is scaled to a cube with a diagonal of 1, so it has no units.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean

REAL, ANGLE, ROTATION = 0, 1, 2
KIND, STOP, WEIGHT, SIZE, SCALE, LOW, HIGH = range(7)
"""The columns of a table, which has a row for each coordinate.

STOP is where its factor ends. SIZE is a relative length of 1 along it, and SCALE is the inverse;
both are 0 if its bounds are equal.
"""

_SAME_ROTATION = 1 - 1e-9  # OMPL's threshold


class Factor(NamedTuple):
    """One subspace. Only a real vector has bounds.

    Its `weight` may be one a coordinate. Those of its coordinates that `wrap` are angles.
    """

    kind: int
    weight: float | Sequence[float] = 1.0
    low: Sequence[float] = ()
    high: Sequence[float] = ()
    wraps: Sequence[bool] = ()


class Metric:
    """The product of some factors.

    Attributes:
        table: What the kernels read.
        low, high: The bounds of the coordinates.
        flat: Whether the space is one real vector, in which nothing wraps.
        rotates: Whether it has a rotation.
    """

    def __init__(self, factors: Sequence[Factor]) -> None:
        rows: list[tuple[float, ...]] = []
        for factor in factors:
            rows += _rows(factor, len(rows))
        self.table: Floats = np.array(rows, np.float64)
        self.low, self.high = self.table[:, LOW].copy(), self.table[:, HIGH].copy()
        kinds = {row[KIND] for row in rows}
        self.size, self.flat = len(rows), len(factors) == 1 and kinds == {REAL}
        self.rotates = ROTATION in kinds

    @classmethod
    def euclidean(cls, low: Floats, high: Floats) -> "Metric":
        return cls([Factor(REAL, 1.0, low.tolist(), high.tolist())])

    @functools.cached_property
    def weights(self) -> Floats:
        """Of each coordinate in the cost, but never 0."""
        return np.asarray(np.maximum(self.table[:, WEIGHT], 1e-6 * self.table[:, WEIGHT].max()))

    def cost(self, path: Floats) -> float:
        return float(marks(self.table, path)[0, -1])

    def relative_length(self, path: Floats) -> float:
        return float(marks(self.table, path)[1, -1])

    def at(self, path: Floats, places: Sequence[float] | Floats) -> Floats:
        """The points of a path at some places, each a segment's index plus a fraction of it."""
        return points_at(self.table, path, np.asarray(places, np.float64))

    def places(self, path: Floats, fractions: Floats) -> Floats:
        """Where a path has had these fractions of its relative length."""
        lengths = marks(self.table, path)[1]
        return np.asarray(np.interp(fractions * lengths[-1], lengths, np.arange(len(path))))

    def costs(self, points: Floats, others: Floats) -> Floats:
        """The cost from each of `points`, by row, to each of `others`."""
        return cost_table(self.table, points, others)

    def uniform(self, random: np.random.Generator, count: int) -> Floats:
        points = random.uniform(self.low, self.high, (count, self.size))
        if self.rotates:
            turning = self.table[:, KIND] == ROTATION
            points[:, turning] = random.standard_normal((count, int(turning.sum())))
        return settled(self.table, points)


def _rows(factor: Factor, first: int) -> list[tuple[float, ...]]:
    kind, weight, low, high, wraps = factor
    if kind != REAL:
        count, most, size = (1, math.pi, math.pi) if kind == ANGLE else (4, 1.0, math.pi / 2)
        assert not isinstance(weight, Sequence)
        return [(kind, first + count, weight, size, 1 / size, -most, most)] * count
    weights = [weight] * len(low) if isinstance(weight, int | float) else weight
    rows: list[tuple[float, ...]] = []
    for axis, (a, b) in enumerate(zip(low, high, strict=True)):
        kind, a, b = (ANGLE, -math.pi, math.pi) if len(wraps) and wraps[axis] else (REAL, a, b)
        size = (b - a) * math.sqrt(len(low))
        rows.append((kind, first + len(low), weights[axis], size, size and 1 / size, a, b))
    return rows


@lean
def wrapped(angle: float) -> float:
    if -math.pi <= angle < math.pi:
        return angle
    return angle - 2 * math.pi * np.floor((angle + math.pi) / (2 * math.pi))


@lean
def unwrap(table: Floats, a: Floats, b: Floats, out: Floats) -> None:
    """Set `out` to the coordinates of `b` that are nearest to those of `a`."""
    sign = 1.0
    for i in range(len(out)):
        out[i] = b[i]
        if table[i, KIND] == ANGLE and abs(b[i] - a[i]) > math.pi:
            out[i] = a[i] + wrapped(b[i] - a[i])
        elif table[i, KIND] == ROTATION:
            if table[i, STOP] == i + 4:
                dot = a[i] * b[i] + a[i + 1] * b[i + 1] + a[i + 2] * b[i + 2] + a[i + 3] * b[i + 3]
                sign = -1.0 if dot < 0 else 1.0
            out[i] *= sign


@lean
def offset(table: Floats, a: Floats, b: Floats, out: Floats) -> None:
    """Set `out` to `b - a`, the short way round."""
    unwrap(table, a, b, out)
    for i in range(len(out)):
        out[i] -= a[i]


@lean
def relative_norm(table: Floats, step: Floats) -> float:
    """The relative length of an offset."""
    square = 0.0
    for i in range(len(step)):
        square += (step[i] * table[i, SCALE]) ** 2
    return math.sqrt(square)


@lean
def distance(table: Floats, a: Floats, b: Floats) -> float:
    """The length of the motion from a to b."""
    total = 0.0
    square = 0.0
    for i in range(len(a)):
        if table[i, KIND] == ROTATION:
            if table[i, STOP] == i + 4:
                total += table[i, WEIGHT] * _arc(a, b, i)
            continue
        change = b[i] - a[i]
        if table[i, KIND] == ANGLE:
            change = wrapped(change)
        square += (change * table[i, WEIGHT]) ** 2
        if table[i, STOP] == i + 1:
            total += math.sqrt(square)
            square = 0.0
    return total


@lean
def _arc(a: Floats, b: Floats, first: int) -> float:
    """Half the angle between the rotations whose quaternions begin at a coordinate."""
    apart = 0.0
    opposed = 0.0
    for i in range(first, first + 4):
        apart += (b[i] - a[i]) ** 2
        opposed += (b[i] + a[i]) ** 2
    square = min(apart, opposed)
    if 1 - square / 2 > _SAME_ROTATION:
        return 0.0
    return 2 * math.asin(min(math.sqrt(square) / 2, 1.0))


@lean
def relative_gap(table: Floats, a: Floats, b: Floats) -> float:
    """The relative length of `b - a`, where b is already unwrapped to a."""
    square = 0.0
    for i in range(len(a)):
        square += ((b[i] - a[i]) * table[i, SCALE]) ** 2
    return math.sqrt(square)


@lean
def nearest_fraction(table: Floats, a: Floats, b: Floats, point: Floats) -> float:
    """Where a segment is nearest to a point, by relative length. All three are unwrapped."""
    along = 0.0
    square = 1e-300
    for i in range(len(a)):
        along += (point[i] - a[i]) * (b[i] - a[i]) * table[i, SCALE] ** 2
        square += ((b[i] - a[i]) * table[i, SCALE]) ** 2
    return min(max(along / square, 0.0), 1.0)


@lean
def relative_miss(table: Floats, a: Floats, b: Floats, point: Floats) -> float:
    """The relative length from a point to a segment. All three are unwrapped."""
    fraction = nearest_fraction(table, a, b, point)
    square = 0.0
    for i in range(len(a)):
        square += ((point[i] - a[i] - fraction * (b[i] - a[i])) * table[i, SCALE]) ** 2
    return math.sqrt(square)


@lean
def copy_state(source: Floats, target: Floats) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@lean
def confine(table: Floats, point: Floats) -> None:
    """Bring a point within bounds, and its quaternions to unit length. Angles stay unwrapped."""
    for i in range(len(point)):
        if table[i, KIND] == REAL:
            point[i] = min(max(point[i], table[i, LOW]), table[i, HIGH])
        elif table[i, KIND] == ROTATION and table[i, STOP] == i + 4:
            square = point[i] ** 2 + point[i + 1] ** 2 + point[i + 2] ** 2 + point[i + 3] ** 2
            for k in range(i, i + 4):
                point[k] /= math.sqrt(square)


@lean
def settle(table: Floats, point: Floats) -> None:
    """`confine` a point, and wrap its angles."""
    confine(table, point)
    for i in range(len(point)):
        if table[i, KIND] == ANGLE:
            point[i] = wrapped(point[i])


@lean
def advance(table: Floats, a: Floats, step: Floats, fraction: float, out: Floats) -> None:
    """Set `out` to the state at a fraction of the offset `step` from `a`, as OMPL does."""
    kept, taken = 1.0, fraction
    for i in range(len(out)):
        if table[i, KIND] != ROTATION:
            kept, taken = 1.0, fraction
        elif table[i, STOP] == i + 4:
            square = step[i] ** 2 + step[i + 1] ** 2 + step[i + 2] ** 2 + step[i + 3] ** 2
            arc = max(2 * math.asin(min(math.sqrt(square) / 2, 1.0)), 1e-9)
            taken = math.sin(fraction * arc) / math.sin(arc)
            kept = math.sin((1 - fraction) * arc) / math.sin(arc) + taken
        out[i] = kept * a[i] + step[i] * taken


@lean
def interpolate(table: Floats, a: Floats, b: Floats, fraction: float, out: Floats) -> None:
    """Set `out`, which is neither a nor b, to the state at a fraction of their motion."""
    offset(table, a, b, out)
    advance(table, a, out, fraction, out)


@lean
def point_at(table: Floats, path: Floats, place: float, out: Floats) -> None:
    """Set `out` to the state of a path at a place: a segment's index plus a fraction of it."""
    k = int(place)
    interpolate(table, path[k], path[min(k + 1, len(path) - 1)], place - k, out)


@kernel
def marks(table: Floats, path: Floats) -> Floats:
    """From a path's start to each waypoint: the distance in row 0, the relative length in row 1."""
    sums, step = np.empty((2, len(path))), np.empty(len(table))
    sums[0, 0] = sums[1, 0] = 0.0
    for k in range(1, len(path)):
        offset(table, path[k - 1], path[k], step)
        sums[0, k] = sums[0, k - 1] + distance(table, path[k - 1], path[k])
        sums[1, k] = sums[1, k - 1] + relative_norm(table, step)
    return sums


@kernel
def points_at(table: Floats, path: Floats, places: Floats) -> Floats:
    points = np.empty((len(places), len(table)))
    for j in range(len(places)):
        point_at(table, path, places[j], points[j])
    return points


@kernel
def cost_table(table: Floats, points: Floats, others: Floats) -> Floats:
    costs = np.empty((len(points), len(others)))
    for i in range(len(points)):
        for j in range(len(others)):
            costs[i, j] = distance(table, points[i], others[j])
    return costs


@kernel
def settled(table: Floats, points: Floats) -> Floats:
    """`points`, each brought back into the space, in place."""
    for k in range(len(points)):
        settle(table, points[k])
    return points


@kernel
def unwrapped(table: Floats, path: Floats) -> Floats:
    """The same motion, in coordinates that never jump."""
    result = np.empty((len(path), len(table)))
    for k in range(len(path)):
        unwrap(table, result[k - 1] if k else path[0], path[k], result[k])
    return result
