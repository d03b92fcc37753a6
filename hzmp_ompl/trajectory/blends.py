"""A polyline with its corners rounded by parabolas, and a timed spline along that.

The last coordinate of a state is the path's parameter, its *place*, on which there is no limit.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.trajectory import straight
from hzmp_ompl.trajectory.motion import Phases, Trajectory
from hzmp_ompl.trajectory.spline import Spline, make_spline, slowdowns
from hzmp_ompl.trajectory.time_law import TimeLaw, time_law
from hzmp_ompl.validity.rates import RateLimit, RateLimits

_BENDING = 0.8  # of the acceleration: the most that a bend may take, so that speed can change in it
_LEAST_USAGE = 1e-9  # of the largest: it stands for that of a piece on which no joint moves
_NO_PIECE = 1e-9  # of a segment: what two blends leave between them by rounding
_SPANS = 200  # of a spline, at least; it takes one span longer than its time law
_SPANS_A_PIECE = 4  # and this many for each piece of a long path
_MOST_SPANS = 3000  # the last check proves only some thousands of curves at a time
_WIDTHS = np.geomspace(1.0, 3.0, 6)  # of averages, in the times that the acceleration takes to rise
_SOFTENING = 0.25  # of a width: an average of states that smooths the jumps of the curvature
_OVERRUN = 1.1  # a factor by which a whole motion may be slowed, to keep its limits
_HELD_OVERRUN = 1.001  # the same, where it is to hold a speed


class Blended(NamedTuple):
    """Pieces on each of which a state is ``starts + slopes u + curvatures u² / 2``.

    Attributes:
        lengths: The range of u on each, which is the place less that of its start.
        tops: The highest rate of the place on each, whatever the joints' limits allow.
        end: The last state.
    """

    starts: Floats
    slopes: Floats
    curvatures: Floats
    lengths: Floats
    tops: Floats
    end: Floats

    def at(self, places: Floats) -> Floats:
        piece = np.maximum(self.starts[:, -1].searchsorted(places, "right") - 1, 0)
        u = (places - self.starts[piece, -1])[:, None]
        return self.starts[piece] + u * (self.slopes[piece] + u / 2 * self.curvatures[piece])


def corner_cuts(points: Floats, widths: Floats) -> Floats:
    """For each inner point, the vector from it to the middle of its blend."""
    return np.asarray(np.diff(_slopes(points), axis=0) * widths[1:-1, None] / 4)


def _slopes(points: Floats) -> Floats:
    steps = np.diff(points, axis=0)
    return np.asarray(steps / steps[:, -1:])


def blended(points: Floats, widths: Floats, tops: Floats) -> Blended:
    """Each inner point gives way to a parabola, which reaches `widths` of place to either side.

    The widths are 0 at the two ends only, and at most half a segment. `tops` are by segment.
    """
    slopes = _slopes(points)
    steps = np.diff(points[:, -1])
    inner = widths[1:-1, None]
    count = 2 * len(slopes) - 1  # straight pieces at the even rows, and blends between them
    vectors = np.zeros((3, count, points.shape[1]))
    path = Blended(vectors[0], vectors[1], vectors[2], np.zeros(count), np.zeros(count), points[-1])
    path.starts[::2] = points[:-1] + slopes * widths[:-1, None]
    path.starts[1::2] = points[1:-1] - slopes[:-1] * inner
    path.slopes[:] = slopes.repeat(2, axis=0)[:count]
    path.curvatures[1::2] = np.diff(slopes, axis=0) / (2 * inner)
    path.lengths[::2] = steps - widths[:-1] - widths[1:]
    path.lengths[1::2] = 2 * widths[1:-1]
    path.tops[::2] = tops
    path.tops[1::2] = np.minimum(tops[:-1], tops[1:])
    kept = np.ones(count, bool)
    kept[::2] = path.lengths[::2] > _NO_PIECE * steps
    return Blended._make([*(array[kept] for array in path[:-1]), path.end])


def timed(path: Blended, limits: RateLimits) -> Phases:
    """A motion along a path, from rest to rest, which keeps the limits.

    It is a uniform B-spline whose control points are the states of the time law at even times. Its
    derivatives are then means of the law's, so they keep any convex limit that the law keeps.

    For a limit on the jerk, the law is first averaged over as short a time as will do. To average
    the places keeps to the path, but may overrun where it has to slow down. To average the states
    keeps the limits, but cuts bends, and so is the second choice.
    """
    law, rise = _law(path, limits)
    states = law.phases.states.copy()
    states[:, 0, 0] += path.starts[law.pieces, -1]
    motion = Trajectory(Phases(law.phases.durations, states), path.end[-1:], np.zeros(1), limits)
    count = min(max(_SPANS, _SPANS_A_PIECE * len(path.lengths)), _MOST_SPANS)
    count = math.ceil(count * motion.duration / (motion.duration + rise))
    step = motion.duration / count
    places = motion(np.linspace(0.0, motion.duration, count + 1))
    widths = np.ceil(rise / step * _WIDTHS).astype(np.int64).tolist() if rise else []

    overrun = _HELD_OVERRUN if (law.peaks == path.tops).any() else _OVERRUN
    on_path = []
    for width in widths:
        samples = path.at(_averaged(places, width)[:, 0])
        samples = _averaged(samples, math.ceil(width * _SOFTENING))
        spline, slowdown = _spline(samples, path.end, step, limits)
        if slowdown <= overrun:
            on_path.append(spline)
        if slowdown <= _HELD_OVERRUN:
            break
    if on_path:
        return min(on_path, key=lambda spline: spline.duration).phases()
    samples = path.at(places[:, 0])
    for width in widths or [1]:
        spline, slowdown = _spline(_averaged(samples, width), path.end, step, limits)
        if slowdown <= _HELD_OVERRUN:
            break
    return spline.phases()


def _spline(samples: Floats, end: Floats, step: float, limits: RateLimits) -> tuple[Spline, float]:
    """That of states `step` apart in time, and the factor by which it was slowed to its limits."""
    degree = len(limits.given)
    points = np.pad(samples, [(degree - 1, degree - 1), (0, 0)], "edge")
    durations = np.full(len(points) - degree, step)
    ends = np.array([samples[0], 0 * end, end, 0 * end])
    steps = make_spline(points, durations, ends).steps
    slowdown = max(float(slowdowns(steps, limits.inverses(len(end) - 1)).max()), 1.0)
    return make_spline(points, durations * slowdown, ends), slowdown


def _averaged(samples: Floats, width: int) -> Floats:
    """The mean of each `width` samples in a row, as if the first and the last were repeated."""
    if width == 1:
        return samples
    padded = np.pad(samples - samples[0], [(width, width - 1), (0, 0)], "edge")
    sums = np.cumsum(padded, axis=0)
    means = samples[0] + (sums[width:] - sums[:-width]) / width
    return np.asarray(means.clip(samples.min(axis=0), samples.max(axis=0)))


def _law(path: Blended, limits: RateLimits) -> tuple[TimeLaw, float]:
    """The time law, and for how long its acceleration would rise under the limit on the jerk.

    With the place u, each limit on the acceleration is kept as |q'| |ü| + |q''| u̇² ≤ 1.
    """
    last_slopes = path.slopes + path.curvatures * path.lengths[:, None]

    def slope_usages(limit: RateLimit) -> Floats:
        usages = np.maximum(_usages(limit, path.slopes), _usages(limit, last_slopes))
        return np.asarray(np.maximum(usages, _LEAST_USAGE * usages.max()))

    pushing = slope_usages(limits.acceleration)
    bending = _usages(limits.acceleration, path.curvatures)
    with np.errstate(divide="ignore"):
        tops = np.minimum(path.tops, 1 / slope_usages(limits.speed).max(axis=1))
        tops = np.minimum(tops, np.sqrt(_BENDING / bending.max(axis=1)))
    accelerations = 1 / pushing.max(axis=1)
    rise = 0.0
    if limits.jerk is not None:  # as for a straight run with the path's mean limits
        jerks = 1 / slope_usages(limits.jerk).max(axis=1)
        typical = np.median(tops), np.median(accelerations), np.median(jerks)
        rise = straight.run_profile(path.lengths.sum(), *map(float, typical))[0][0]
        accelerations = np.minimum(accelerations, rise * jerks)

    joins = np.full(len(tops) + 1, math.inf)
    joins[[0, -1]] = 0.0
    tops = time_law(path.lengths, tops, accelerations, joins).peaks  # as if bends took nothing
    left_over = ((1 - bending * tops[:, None] ** 2) / pushing).min(axis=1)
    return time_law(path.lengths, tops, np.minimum(accelerations, left_over), joins), rise


def _usages(limit: RateLimit, vectors: Floats) -> Floats:
    """The fraction that each vector takes of the limit on each joint, and of that on the norm."""
    joints = vectors[:, :-1]
    by_axis = np.abs(joints) / (math.inf if limit.axes is None else limit.axes)
    return np.column_stack([by_axis, np.linalg.norm(joints, axis=1) / limit.norm])
