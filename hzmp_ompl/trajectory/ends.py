"""The states in which a motion begins and ends, and what they ask of a spline's outer spans.

A cubic spline's velocity lies in the hull of its control points, of which the ends fix the first
two: ``v`` and ``v + a h / 2``, where h is the duration of the first span. So an acceleration
toward the speed limit caps that duration, and likewise at the goal.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.trajectory import straight
from hzmp_ompl.trajectory.motion import Phases, standing
from hzmp_ompl.validity.last_check import (
    GOAL,
    GOAL_ACCELERATION,
    GOAL_VELOCITY,
    START,
    START_ACCELERATION,
    START_VELOCITY,
)
from hzmp_ompl.validity.rates import RateLimits

AT_LIMIT = 1 + 1e-9
"""The usage of a limit that is kept, but for rounding."""

_SPARE = 1.1  # times the least duration that the limits allow a span, so that it can also steer
_LEAST_RELEASE = 0.1  # of the limit: a first span has the time to take back this acceleration
_BRAKING_SPAN = 0.15  # of the time to stop: a slight excess of speed is not shed sooner
_SLIVER = 0.4  # of its neighbour: a shorter span is joined to the next


class OuterSpans(NamedTuple):
    """Caps on the durations of a spline's first spans and of its last.

    Attributes:
        brakes: Whether the speed may be over its limit during the first spans.
    """

    first: tuple[float, ...] = ()
    last: float = math.inf
    brakes: bool = False

    def longest(self, count: int) -> Floats:
        """The cap of each of some spans."""
        longest = np.full(count, math.inf)
        longest[: len(self.first)] = self.first
        longest[-1] = self.last
        return longest

    def fitted(self, times: Floats) -> Floats:
        """The times of some knots, with those moved or added that the caps call for."""
        if self.brakes or (self.first and self.first[0] < times[1]):
            early = np.cumsum(self.first)
            later = times[times > early[-1] + _SLIVER * min(self.first[-1], times[1])]
            if len(later) < 3:
                later = np.linspace(early[-1], max(times[-1], 2 * early[-1]), 4)[1:]
            times = np.concatenate([[0.0], early, later])
        if self.last < (span := times[-1] - times[-2]):
            times = np.insert(times, -1, times[-1] - min(self.last, span / 2))
        return times


def ends_of(start: Floats, goal: Floats) -> Floats:
    """The rows of `ends` for two states, each with rows of position, velocity and acceleration."""
    return np.concatenate([start[:2], goal[:2], start[2:3], goal[2:3]])


def at_rest(position: Floats) -> Floats:
    """The state of standing somewhere."""
    state = np.zeros((3, len(position)))
    state[0] = position
    return state


def start_of(ends: Floats) -> Floats:
    return ends[[START, START_VELOCITY, START_ACCELERATION]]


def goal_of(ends: Floats) -> Floats:
    return ends[[GOAL, GOAL_VELOCITY, GOAL_ACCELERATION]]


def is_moving(ends: Floats) -> bool:
    """Whether either end has a velocity or an acceleration."""
    return bool(ends[START_VELOCITY].any() or ends[GOAL_VELOCITY:].any())


def stopping_time(velocity: Floats, limits: RateLimits) -> float:
    """About how long it takes to brake from a velocity."""
    if not velocity.any():
        return 0.0
    _, acceleration, jerk = limits.along(velocity)
    speed = math.hypot(*velocity)
    return speed / acceleration + min(acceleration / jerk, math.sqrt(speed / jerk))


def prepared(ends: Floats, limits: RateLimits) -> tuple[Phases, Floats, OuterSpans]:
    """What must be done before a spline can begin, the ends that are then left, and its caps.

    A start that only just stays below the speed limit first takes its acceleration back, since
    there is no other way to. One that cannot stay below it brakes.
    """
    early = standing(ends.shape[1])
    _, velocity, acceleration = start = start_of(ends)
    last = longest_span(ends[GOAL_VELOCITY], -ends[GOAL_ACCELERATION], limits)
    if limits.speed.usage(velocity) <= AT_LIMIT:
        if has_room(velocity, acceleration, limits):
            first = longest_span(velocity, acceleration, limits)
            return early, ends, OuterSpans((first,), last)
        release, released = straight.release(start, limits)
        if limits.speed.usage(released[1]) <= AT_LIMIT:
            return release, ends_of(released, goal_of(ends)), OuterSpans((), last)
    return early, ends, OuterSpans(_braking_spans(velocity, acceleration, limits), last, True)


def longest_span(velocity: Floats, acceleration: Floats, limits: RateLimits) -> float:
    """The longest first span that keeps the speed limit."""
    return 2 * limits.speed.room(velocity, acceleration) if acceleration.any() else math.inf


def has_room(velocity: Floats, acceleration: Floats, limits: RateLimits) -> bool:
    """Whether the longest first span can take back what of the acceleration adds to the speed."""
    longest = longest_span(velocity, acceleration, limits)
    if longest > 1e100:
        return True
    peak = velocity + acceleration * longest / 2
    _, most, jerk = limits.along(acceleration)
    forward = max(float(acceleration @ peak) / math.hypot(*peak), 0.0)
    return longest * jerk >= _SPARE * forward + _LEAST_RELEASE * most


def _braking_spans(velocity: Floats, acceleration: Floats, limits: RateLimits) -> tuple[float, ...]:
    """The durations in which the speed comes down to its limit: one, or with a jerk limit two."""
    shortest = _BRAKING_SPAN * stopping_time(velocity, limits)

    def excess(velocity: Floats) -> Floats:
        return np.asarray(velocity * (1 - 1 / max(float(limits.speed.usage(velocity)), 1.0)))

    if limits.jerk is None:
        return (max(_SPARE * float(limits.acceleration.usage(excess(velocity))), shortest),)
    release = float(limits.jerk.usage(acceleration))
    shed = math.hypot(*excess(velocity + acceleration * release))
    _, most, jerk = limits.along(velocity if velocity.any() else acceleration)
    braking = min(most, math.sqrt(shed * jerk))
    first = max(_SPARE * (release + braking / jerk), shortest)
    shed = math.hypot(*excess(velocity + acceleration * first / 2))
    second = 2 * _SPARE * shed / braking - first if braking else 0.0
    return first, max(second, _SPARE * braking / jerk, shortest)
