"""A first spline along a path: short spans where it turns, long ones where it runs straight."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.trajectory.ends import OuterSpans
from hzmp_ompl.trajectory.obstacles import segments_of
from hzmp_ompl.trajectory.spline import Spline, make_spline
from hzmp_ompl.validity.last_check import GOAL_VELOCITY, START_VELOCITY
from hzmp_ompl.validity.rates import RateLimits

# On boxes, grids, mazes and arms, finer spans gain under 1 % and coarser ones need more rounds.
_FINENESS = (
    0.08  # times the dimension: a span at a sharp corner, as a fraction of the turn's length
)
_LEAST_TURN = 0.3  # of the path's length for each radian: a turn is taken to be no shorter
_GROWTH = 0.6  # a span is longer than its neighbour by at most this fraction
_MOST_STATIONS = 20_000
_TIMED_SPAN = 0.6  # of the time to stop, among moving obstacles
_MOST_TIMED_SPANS = 100  # each of their planes depends on all earlier durations


class Guess(NamedTuple):
    """A spline, and the free segments that guide it.

    Attributes:
        spans: The span that each segment belongs to. They rise, and each span has some.
        places: How far along its path each span begins.
        times: When each segment begins and ends, if it is clear of moving obstacles then.
    """

    spline: Spline
    segments: Floats
    spans: Ints
    places: Floats
    times: Floats | None = None


def first_guess(path: Floats, ends: Floats, limits: RateLimits, outer: OuterSpans) -> Guess:
    """A spline that follows a free path.

    Speeds come from the curvature of the path when it is smoothed over a length in which the
    motion could round a corner, or over the length that it has for each radian of turning.
    """
    steps = np.diff(path, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    marks, units = np.append(0.0, np.cumsum(lengths)), steps / lengths[:, None]
    top = 1 / limits.speed.usage(units).clip(1e-100)
    push = 1 / limits.acceleration.usage(units)
    jerk = math.inf if limits.jerk is None else 1 / limits.jerk.usage(units).max()
    speed = min(
        top.max(), math.sqrt(push.min() * marks[-1]), (marks[-1] ** 2 * jerk / 4) ** (1 / 3)
    )
    acceleration = min(push.min(), math.sqrt(speed * jerk))
    ramp = speed * (speed / acceleration + acceleration / jerk) / 2
    turning = np.linalg.norm(np.diff(units, axis=0), axis=1).sum()
    leg = marks[-1] / (2 + 2 * turning)
    width = max(min(ramp, leg), 2 * marks[-1] / _MOST_STATIONS)

    stations = np.linspace(0.0, marks[-1], math.ceil(2 * marks[-1] / width) + 1)
    behind, here, ahead = (
        np.searchsorted(marks[1:-1], stations + shift) for shift in (-width, 0.0, width)
    )
    turns = np.linalg.norm(units[ahead] - units[here], axis=1)
    turns = (turns + np.linalg.norm(units[here] - units[behind], axis=1) + 1e-9) / (2 * width)
    squares = np.minimum(np.minimum(top[here], speed) ** 2, acceleration / turns)
    squares = np.minimum(squares, (jerk / turns**2) ** (2 / 3))
    squares[[0, -1]] = [ends[row] @ ends[row] for row in (START_VELOCITY, GOAL_VELOCITY)]
    scale = _FINENESS * path.shape[1] * max(width, _LEAST_TURN * leg)
    sizes = np.minimum(scale / np.sqrt(np.minimum(2 * width * turns, 1.0)), marks[-1] / 6)
    sizes[[0, -1]] = min(ramp, width) / (2 if limits.jerk is None else 8)
    knots = _snapped(_spaced(stations, envelope(sizes, stations, _GROWTH), limits), marks)

    gain = speed**2 / ramp  # twice the mean acceleration
    places = np.union1d(stations, knots)
    cruise = np.interp(places, stations[1:-1], squares[1:-1])
    cruise[[0, -1]] = squares[[0, -1]]
    speeds = np.sqrt(np.interp(knots, places, envelope(cruise, places, gain)).clip(0))
    speeds[[0, -1]] = np.sqrt(squares[[0, -1]])
    return guess_at(path, knots, speeds, ends, limits, outer)


def guess_at(
    path: Floats, knots: Floats, speeds: Floats, ends: Floats, limits: RateLimits, outer: OuterSpans
) -> Guess:
    """The spline that passes some distances along a path at about these speeds."""
    marks = np.append(0.0, np.linalg.norm(path[1:] - path[:-1], axis=1).cumsum())
    times = np.append(0.0, (2 * (knots[1:] - knots[:-1]) / (speeds[1:] + speeds[:-1])).cumsum())
    fitted = outer.fitted(times)
    if fitted is not times:
        knots = np.interp(fitted * (times[-1] / fitted[-1]), times, knots)
        knots[-1] = marks[-1]
        times = fitted
    points = _at(path, marks, np.interp(_greville(times, len(limits.given)), times, knots))
    cuts = np.union1d(knots, marks)
    segments = segments_of(_at(path, marks, cuts))
    owners = np.searchsorted(knots, cuts[:-1], side="right") - 1
    return Guess(make_spline(points, times[1:] - times[:-1], ends), segments, owners, knots[:-1])


def scheduled_guess(
    events: Floats, stopping: float, ends: Floats, limits: RateLimits, outer: OuterSpans
) -> Guess:
    """A spline that keeps to a timed path, whose rows are a position and then a time from 0.

    Args:
        stopping: The time that the robot takes to stop.
    """
    path = events[:, :-1]
    marks = events[:, -1]
    count = min(max(marks[-1] / (_TIMED_SPAN * stopping), 3 * len(limits.given)), _MOST_TIMED_SPANS)
    knots = np.linspace(0.0, marks[-1], math.ceil(count) + 1)
    times = knots * max(1.0, 2 * stopping / marks[-1])
    times[-1] += stopping / 2  # the path arrives at full speed
    fitted = outer.fitted(times)
    knots = np.interp(fitted * (times[-1] / fitted[-1]), times, knots)
    knots[-1] = marks[-1]
    points = _at(path, marks, np.interp(_greville(fitted, len(limits.given)), fitted, knots))
    cuts = np.union1d(knots, marks)
    spans = np.searchsorted(knots, cuts[:-1], side="right") - 1
    spline = make_spline(points, np.diff(fitted), ends)
    return Guess(spline, segments_of(_at(path, marks, cuts)), spans, knots[:-1], segments_of(cuts))


def _greville(times: Floats, degree: int) -> Floats:
    """When a spline with these knots is nearest to each of its control points."""
    padded = np.concatenate([[0.0] * (degree - 1), times, times[-1:].repeat(degree - 1)])
    return np.convolve(padded, np.full(degree, 1 / degree), "valid")


def _at(path: Floats, marks: Floats, places: Floats) -> Floats:
    index = np.searchsorted(marks[1:-1], places)
    fractions = (places - marks[index]) / (marks[index + 1] - marks[index]).clip(1e-300)
    return path[index] + fractions[:, None] * (path[index + 1] - path[index])


def envelope(values: Floats, places: Floats, slope: float) -> Floats:
    """The highest function that is nowhere above `values` and nowhere steeper than `slope`."""
    rise = slope * places
    forward = np.minimum.accumulate(values - rise) + rise
    return np.minimum(forward, np.minimum.accumulate((values + rise)[::-1])[::-1] - rise)


def _spaced(stations: Floats, sizes: Floats, limits: RateLimits) -> Floats:
    """Knots that are about `sizes` apart, which change linearly between the stations."""
    ratios = np.log(sizes[1:] / sizes[:-1])
    ratios[np.abs(ratios) < 1e-9] = 1e-9
    counts = np.diff(stations) / sizes[:-1] * ratios / np.expm1(ratios)
    total = np.append(0.0, np.cumsum(counts))
    wanted = np.linspace(0.0, total[-1], max(math.ceil(total[-1]), 3 * len(limits.given)) + 1)
    index = np.searchsorted(total[1:-1], wanted)
    fractions = np.expm1(ratios[index] * (wanted - total[index]) / counts[index])
    knots = stations[index] + fractions / np.expm1(ratios[index]) * (stations[1] - stations[0])
    knots[-1] = stations[-1]
    return knots


def _snapped(knots: Floats, marks: Floats) -> Floats:
    """Move each knot to the nearest waypoint, if that is less than half a span away."""
    index = np.searchsorted((marks[1:] + marks[:-1]) / 2, knots[1:-1])
    moves, spans = marks[index] - knots[1:-1], np.diff(knots)
    near = (-0.45 * spans[:-1] < moves) & (moves < 0.45 * spans[1:])
    knots[1:-1][near] = marks[index[near]]
    return knots
