"""B-splines of degree 2 or 3 whose spans each have a duration of their own.

Any control points and durations give a motion whose velocity is continuous, and in a cubic also
its acceleration. Each derivative lies in the hull of its own control points.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.trajectory.motion import Phases
from hzmp_ompl.validity.bezier import subdivided
from hzmp_ompl.validity.last_check import (
    GOAL,
    GOAL_ACCELERATION,
    GOAL_VELOCITY,
    START,
    START_ACCELERATION,
    START_VELOCITY,
)
from hzmp_ompl.validity.rates import usage_of

_STRETCHES = 12  # local slowdowns of a spline, which are far cheaper than a round
_SPREAD = 0.3, 0.6, 0.3  # of one over the spans about it; a little more than all, to get there
_BEYOND = 2e-4  # is added to each, so that a limit is reached and not only neared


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
        return Phases(self.durations, _states(self))


@kernel
def _states(spline: Spline) -> Floats:
    """The position and its three derivatives as each span begins."""
    _, h, curves, steps = spline
    n = curves.shape[2]
    states = np.zeros((len(h), 4, n))
    for i in range(len(h)):
        for k in range(n):
            states[i, 0, k] = curves[i, 0, k]
            for order in range(len(steps)):
                states[i, order + 1, k] = steps[order, i, k] / steps[order, i, n]
            if i and len(steps) == 3:  # at a knot, the velocity is between two control points
                states[i, 1, k] += states[i, 2, k] * h[i - 1] / 2
    return states


@kernel
def retimed(
    spline: Spline, ends: Floats, inverses: Floats, longest: Floats
) -> tuple[Spline, float]:
    """The spline slowed where it breaks a limit, and the factor on all durations that is left.

    Span i takes `longest[i]` at most.
    """
    best = spline
    least = math.inf
    left = math.inf
    for _ in range(_STRETCHES):
        factors = slowdowns(spline.steps, inverses)
        worst = 0.0
        for factor in factors:
            worst = max(worst, factor)
        duration = worst * _sum(spline.durations, 0, len(factors))
        if duration < least or worst <= 1:
            best = spline
            least = duration
            left = worst
        if worst <= 1:
            break
        durations = spline.durations.copy()
        for i in range(len(factors)):
            for near in range(max(i - 1, 0), min(i + 2, len(factors))):
                if factors[i] > 1:
                    durations[near] *= (factors[i] + _BEYOND) ** _SPREAD[near - i + 1]
        for i in range(len(factors)):
            durations[i] = min(durations[i], longest[i])
        spline = make_spline(spline.points.copy(), durations, ends)
    return best, left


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
    """For each span, the factor on the durations about it that just meets its limits.

    The control points that the ends fix do not count, since no slowing changes them.
    """
    degree = len(steps)
    factors = np.zeros(steps.shape[1] + 1 - degree)
    for span in range(len(factors)):
        for order in range(degree):
            for j in range(max(span, degree - 1 - order), min(span + degree - order, len(factors))):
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
            early = ends[START_VELOCITY, k]
            late = ends[GOAL_VELOCITY, k]
            if j == 2 and len(ends) > START_ACCELERATION:
                early += ends[START_ACCELERATION, k] * h[0] / 2
                late -= ends[GOAL_ACCELERATION, k] * h[-1] / 2
            c[j, k] = c[j - 1, k] + early * _sum(h, 0, j) / d
            c[last - j, k] = c[last - j + 1, k] - late * _sum(h, len(h) - j, len(h)) / d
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
