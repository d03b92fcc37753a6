"""B-splines of degree 2 or 3 whose spans each have a duration of their own.

Any control points and durations give a motion whose velocity is continuous, and in a cubic also
its acceleration. Each derivative lies in the hull of its own control points.
"""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.trajectory.motion import Phases
from hzmp_ompl.validity.bezier import subdivided
from hzmp_ompl.validity.rates import usage_of

START, START_VELOCITY, GOAL, GOAL_VELOCITY = range(4)
"""The rows of a motion's `ends`. A cubic has no acceleration there."""


class Spline(NamedTuple):
    """A spline with `degree` more control points than spans, and all its end knots repeated.

    Attributes:
        curves: Each span's Bézier control points, shaped (spans, degree + 1, n).
        steps: Row j of `steps[k]` is a vector and then a time. Their quotient is control point j of
            derivative k + 1. Higher derivatives have fewer, and their last rows are zero over one.
    """

    points: Floats
    durations: Floats
    curves: Floats
    steps: Floats

    @property
    def degree(self) -> int:
        return len(self.steps)

    @property
    def duration(self) -> float:
        return float(self.durations.sum())

    def phases(self) -> Phases:
        h, derivatives = self.durations, self.steps[..., :-1] / self.steps[..., -1:]
        states = np.zeros((len(h), 4, self.points.shape[1]))
        states[:, 0] = self.curves[:, 0]
        states[:, 1 : self.degree + 1] = derivatives[:, : len(h)].transpose(1, 0, 2)
        if self.degree == 3:  # at a knot, the velocity is between two of its control points
            states[1:, 1] += states[1:, 2] * h[:-1, None] / 2
        return Phases(h, states)


def refined(spline: Spline, chosen: Bools, ends: Floats) -> Spline:
    """The same motion, with a knot in the middle of each chosen span."""
    counts = 1 + chosen
    curves, h = spline.curves.repeat(counts, axis=0), (spline.durations / counts).repeat(counts)
    curves[chosen.repeat(counts)] = subdivided(spline.curves[chosen], 2)
    points = np.empty((len(h) + spline.degree, curves.shape[2]))
    points[1 : len(h) + 1] = curves[:, 1]
    if spline.degree == 3:
        points[2 : len(h) + 1] -= (curves[1:, 2] - curves[1:, 1]) * (h[:-1] / h[1:])[:, None]
    return make_spline(points, h, ends)


@kernel
def slowdowns(steps: Floats, inverses: Floats) -> Floats:
    """For each span, the factor on the durations about it that just meets its limits."""
    degree = len(steps)
    factors = np.zeros(steps.shape[1] + 1 - degree)
    for span in range(len(factors)):
        for order in range(degree):
            for j in range(span, span + degree - order):
                usage = usage_of(steps[order, j], inverses, order) / steps[order, j, -1]
                factors[span] = max(factors[span], usage ** (1 / (order + 1)))
    return factors


@kernel
def make_spline(points: Floats, durations: Floats, ends: Floats) -> Spline:
    """The spline of these arrays. The control points at each end are overwritten to meet `ends`."""
    (count, n), d = points.shape, len(points) - len(durations)
    curves, steps = np.empty((count - d, d + 1, n)), np.empty((d, count - 1, n + 1))
    spline = Spline(points, durations, curves, steps)
    complete(spline, ends)
    return spline


@lean
def complete(spline: Spline, ends: Floats) -> None:
    """Set the control points at the ends, and from all of them the curves and the steps."""
    c, h, curves, steps = spline
    d, n, last = len(steps), c.shape[1], len(c) - 1
    for k in range(n):
        c[0, k], c[last, k] = ends[START, k], ends[GOAL, k]
        for j in range(1, d):
            c[j, k] = c[j - 1, k] + ends[START_VELOCITY, k] * _sum(h, 0, j) / d
            late = _sum(h, len(h) - j, len(h))
            c[last - j, k] = c[last - j + 1, k] - ends[GOAL_VELOCITY, k] * late / d
    for order in range(d):
        for j in range(last):
            used = j < last - order
            steps[order, j, n] = _sum(h, j + order + 1 - d, j + 1) / (d - order) if used else 1.0
            for k in range(n):
                if order and used:
                    before, after = steps[order - 1, j], steps[order - 1, j + 1]
                    steps[order, j, k] = after[k] / after[n] - before[k] / before[n]
                else:
                    steps[order, j, k] = c[j + 1, k] - c[j, k] if used else 0.0
    for i in range(len(h)):
        earlier, around = _sum(h, i - 1, i), _sum(h, i - 1, i + 2)
        for k in range(n):
            for j in range(1, d):
                fraction = (earlier + (j - 1) * h[i]) / around if d == 3 else 0.0
                curves[i, j, k] = (
                    c[i + 1, k] + fraction * steps[0, i + 1, k] if fraction else c[i + 1, k]
                )
            behind = curves[i - 1, d - 1, k] if i else c[0, k]
            curves[i, 0, k] = behind + (curves[i, 1, k] - behind) * earlier / (earlier + h[i])
            curves[i - 1, d, k] = curves[i, 0, k] if i else c[last, k]


@lean
def _sum(durations: Floats, begin: int, end: int) -> float:
    """That of a range of spans. Those beyond the ends take no time."""
    total = 0.0
    for i in range(max(begin, 0), min(end, len(durations))):
        total += durations[i]
    return total
