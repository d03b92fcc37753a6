"""Keeping a spline near its path: each span in a cylinder, and each corner's knot in a ball."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.trajectory.ends import OuterSpans
from hzmp_ompl.trajectory.guess import Guess, envelope, guess_at
from hzmp_ompl.trajectory.rows import Tethers
from hzmp_ompl.validity.bezier import off_chord
from hzmp_ompl.validity.last_check import GOAL_VELOCITY, START_VELOCITY
from hzmp_ompl.validity.rates import RateLimits

_STRAIGHTENING = 0.3  # of the radius: a waypoint that is nearer to a straight line is no corner
_USED = 0.95  # of the radius; the rest is for the errors of linearisation and of the proof
_CORNER_SPAN = 2.0  # times the distance at which a corner's sides are one radius from its bisector
_FINEST = 1 / 24  # of the distance in which it reaches its speed: shorter spans gain under 1 %
_GROWTH = 1.7  # of a span's length over its neighbour's, away from a corner


class Tube:
    """The polyline through a path's corners, and the room that is left about each of its legs.

    Args:
        radii: How near to each segment of the path a motion is to stay.
    """

    def __init__(self, path: Floats, radii: Floats) -> None:
        self.path = path
        self.radii = radii
        legs = _legs(path, radii)
        corners = [0, *(leg.last for leg in legs)]
        self._corners = path[corners]
        self._marks = np.append(0.0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())[
            corners
        ]
        steps = np.diff(self._corners, axis=0)
        self._units = steps / np.linalg.norm(steps, axis=1, keepdims=True).clip(1e-300)
        self._rooms = np.array([leg.room for leg in legs])
        self._corner_rooms = np.minimum(self._rooms[:-1], self._rooms[1:])

    def guess(self, ends: Floats, limits: RateLimits, outer: OuterSpans) -> Guess:
        """A first spline with a knot at each corner, which it passes as an arc would."""
        lengths = np.diff(self._marks)
        push = float(1 / limits.acceleration.usage(self._units).max())
        jerk = math.inf if limits.jerk is None else float(1 / limits.jerk.usage(self._units).max())
        tops = 1 / limits.speed.usage(self._units).clip(1e-100)
        length = self._marks[-1]
        speed = min(tops.max(), math.sqrt(push * length), (length**2 * jerk / 4) ** (1 / 3))
        push = min(push, math.sqrt(speed * jerk))
        ramp = speed * (speed / push + push / jerk) / 2

        sines = np.linalg.norm(np.diff(self._units, axis=0), axis=1).clip(1e-4, 2 - 1e-6) / 2
        cosines = np.sqrt(1 - sines**2)  # both of half of the turn
        sides = np.minimum(lengths[:-1], lengths[1:])
        arcs = np.minimum(self._corner_rooms / (1 - cosines), sides / 2 / sines) * cosines
        squares = np.minimum(push * arcs, (jerk * sines * arcs**2) ** (2 / 3))
        sizes = _CORNER_SPAN * self._corner_rooms / sines
        sizes = np.maximum(sizes, _FINEST * np.minimum(ramp, sides))
        at_ends = np.minimum(ramp, lengths[[0, -1]] / 2) / (2 if limits.jerk is None else 8)
        sizes = np.concatenate([at_ends[:1], sizes, at_ends[1:]])
        least = math.ceil(3 * len(limits.given) / len(lengths))
        knots = self._knots(envelope(sizes, self._marks, _GROWTH - 1), least)

        cruise = np.minimum(tops, speed)[self.legs_at(knots)] ** 2
        at_corners = np.searchsorted(knots, self._marks[1:-1])
        cruise[at_corners] = np.minimum(cruise[at_corners], squares)
        cruise[[0, -1]] = given = np.square(ends[[START_VELOCITY, GOAL_VELOCITY]]).sum(axis=1)
        cruise = envelope(cruise, knots, speed**2 / ramp).clip(0)
        cruise[[0, -1]] = given
        return guess_at(self.path, knots, np.sqrt(cruise), ends, limits, outer)

    def legs_at(self, places: Floats) -> Ints:
        """The leg that begins at, or passes, each of some distances along the path."""
        return np.searchsorted(self._marks[1:-1], places, side="right")

    def tethers(self, legs: Ints, degree: int) -> Tethers:
        """Those of a spline whose span i belongs to leg `legs[i]`."""
        spans = np.arange(len(legs)).repeat(degree)
        points = np.tile(np.arange(1, degree + 1), len(legs))
        legs_after = np.append(legs[1:], legs[-1])[spans]
        legs = legs[spans]
        at_corner = (points == degree) & (legs_after != legs)
        axes = self._units[legs] * ~at_corner[:, None]
        radii = self._rooms[legs]
        radii[at_corner] = self._corner_rooms[legs[at_corner]]
        return Tethers(spans, points, self._corners[legs + 1], axes, radii)

    def _knots(self, sizes: Floats, least: int) -> Floats:
        """Distances along the path. Spans grow from `sizes` at each corner, till they meet."""
        knots = []
        for (begin, end), (early, late) in zip(
            itertools.pairwise(self._marks.tolist()),
            itertools.pairwise(sizes.tolist()),
            strict=True,
        ):
            length = end - begin
            from_begin: list[float] = []
            from_end: list[float] = []
            while sum(from_begin + from_end) < length or len(from_begin + from_end) < least:
                if early <= late:
                    from_begin.append(early)
                    early *= _GROWTH
                else:
                    from_end.append(late)
                    late *= _GROWTH
            marks = np.cumsum([0.0, *from_begin, *reversed(from_end)])
            knots.append(begin + marks[:-1] * length / marks[-1])
        return np.concatenate([*knots, self._marks[-1:]])


class _Leg(NamedTuple):
    """A straight line that stands for the path up to waypoint `last`, and the room about it."""

    last: int
    room: float


def _legs(path: Floats, radii: Floats) -> list[_Leg]:
    """Douglas and Peucker's simplification, in which going back counts as going aside does."""
    legs = []
    waiting = [(0, len(path) - 1)]
    while waiting:
        first, last = waiting.pop()
        points = path[first : last + 1]
        aside = off_chord(points, points[0], points[-1])
        along = np.linalg.norm(points - aside - points[0], axis=1)
        errors = np.linalg.norm(aside, axis=1) + np.maximum.accumulate(along) - along
        radius = radii[first:last].min()
        if last == first + 1 or errors.max() <= _STRAIGHTENING * radius:
            legs.append(_Leg(last, _USED * radius - errors.max()))
        else:
            corner = first + 1 + int(errors[1:-1].argmax())
            waiting += [(corner, last), (first, corner)]
    return legs
