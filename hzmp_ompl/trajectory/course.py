"""What is left of an earlier motion, and the way back to it from a state beside it.

Only the next moments are optimised again, from the earlier motion as the first guess. They end at
one of its knots, in its very state, and the rest of it is kept as it is.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.trajectory.ends import ends_of, has_room, prepared
from hzmp_ompl.trajectory.guess import Guess
from hzmp_ompl.trajectory.motion import Phases, chained
from hzmp_ompl.trajectory.obstacles import segments_of
from hzmp_ompl.trajectory.smoothing import Conditions, quickest
from hzmp_ompl.trajectory.spline import make_spline
from hzmp_ompl.trajectory.timing import distinct, in_flight
from hzmp_ompl.validity.last_check import derivative_after
from hzmp_ompl.validity.rates import RateLimits

Mend = Callable[[Floats], Floats | None]
"""Gives a free route with the ends of another, if it finds one."""

# Times are in units of the time that it takes to stop.
_HORIZON = 1.5  # so a motion that must brake at once can still begin to within it
_FIRST_SPAN = 0.35  # no longer, so that an error is corrected soon
_GROWTH = 0.6  # of the time until it begins: how much longer than that a later span may be
_SLIVER = 0.08  # a span that is nearly over is joined to the next
_RETURN = 0.5  # more, for the way back to a course from a detour
_CHORDS = 3  # of each piece of a course, in its route
_SAMPLES = 4  # of each piece, among which the search for the nearest state begins
_NARROWINGS = 100  # of that search, each to two thirds: to the last digit


class Course(NamedTuple):
    """A motion that ends at rest at `goal`."""

    phases: Phases
    goal: Floats

    @property
    def duration(self) -> float:
        return float(self.phases.durations.sum())

    @property
    def times(self) -> Floats:
        return np.append(0.0, self.phases.durations.cumsum())

    def cubics(self) -> Floats:
        return self.phases.cubics(self.goal, np.zeros(len(self.goal)))

    def states(self, times: Floats) -> Floats:
        """The position and its three derivatives at each of some rising times."""
        return _states_at(*self.phases, self.goal, times)

    def state(self, time: float, limits: RateLimits) -> Floats:
        """What a motion that joins it must match: the acceleration only if that may not jump."""
        state = self.states(np.array([time]))[0, :3]
        state[2] *= limits.jerk is not None
        return np.asarray(state)

    def route(self, start: Floats, until: float = math.inf) -> Floats:
        """A polyline from a position near its start, along it. It need not be free."""
        times = self.times
        times = np.append(times[times < until], until) if until < times[-1] else times
        samples = np.interp(np.arange(1, _CHORDS * len(times)) / _CHORDS, range(len(times)), times)
        points = self.states(samples)[:, 0]
        if until >= self.duration:
            points[samples >= times[-1]] = self.goal
        return distinct(np.vstack([start, points]))

    def nearest_time(self, state: Floats, weights: Floats) -> float:
        """The t that minimises the sum over k of ``|weights[k] (state[k] - x⁽ᵏ⁾(t))|²``."""
        return _nearest_time(*self.phases, state, weights)

    def after(self, time: float) -> "Course":
        """What is left of it then."""
        times = self.times
        piece = int(np.searchsorted(times, time, side="right")) - 1
        durations, states = (array[piece:].copy() for array in self.phases)
        if len(durations) and time > times[piece]:
            durations[0] = times[piece + 1] - time
            states[0] = self.states(np.array([time]))[0]
        return Course(Phases(durations, states), self.goal)

    def before(self, time: float) -> Phases:
        """Its pieces until then."""
        times = self.times
        count = int(np.searchsorted(times, time))
        return Phases(np.diff(np.append(times[:count], time)), self.phases.states[:count])


def rejoined(
    conditions: Conditions, state: Floats, course: Course, stopping: float, until: float = 0.0
) -> Course | None:
    """A proved motion from a state near the start of a course, which goes on as that does.

    Args:
        stopping: The time that it takes to stop, by which the horizon is measured.
        until: A time of the course before which it is not rejoined.
    """
    times = _knots(conditions, course, stopping, max(until, _HORIZON * stopping))
    junction = course.state(times[-1], conditions.limits)
    degree = len(conditions.limits.given)
    early, ends, outer = prepared(ends_of(state, junction), conditions.limits)
    fitted = outer.fitted(times)
    durations = fitted[1:] - fitted[:-1]
    states = course.states(fitted * (times[-1] / fitted[-1]))
    spline = make_spline(_control_points(states, durations, degree), durations, ends)
    guides = segments_of(np.vstack([ends[:1], states[1:, 0]]))
    guess = Guess(spline, guides, np.arange(len(guides)), fitted[:-1], segments_of(fitted))
    conditions = conditions.after(float(early.durations.sum()))
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            found = quickest(conditions, guess, ends, outer, math.inf).spline
    except ArithmeticError:
        return None
    if found is None:
        return None
    return Course(chained(early, found.phases(), course.after(times[-1]).phases), course.goal)


def detoured(
    conditions: Conditions, state: Floats, course: Course, stopping: float, until: float, mend: Mend
) -> Course | None:
    """Like `rejoined`, on a new way round what blocks the course."""
    time = _knots(conditions, course, stopping, until + _RETURN * stopping)[-1]
    route = mend(course.route(state[0], time))
    if route is None:
        return None
    junction = course.state(time, conditions.limits)
    if not np.allclose(route[-1], junction[0]):  # an angle has turned the other way round
        return None
    found = in_flight(conditions, route[1:-1], None, ends_of(state, junction), math.inf)
    return None if found is None else Course(chained(found, course.after(time).phases), course.goal)


def _knots(conditions: Conditions, course: Course, stopping: float, horizon: float) -> Floats:
    """The course's own up to the horizon, with its long pieces cut, the early ones most.

    So a spline on them can be the course itself. The last is one at which a spline can end.
    """
    limits = conditions.limits
    waiting = course.times[:0:-1].tolist()
    knots = [0.0]
    while waiting:
        begin = knots[-1]
        if waiting[-1] - begin > _FIRST_SPAN * stopping + _GROWTH * begin:
            longest = 2 * (_FIRST_SPAN * stopping + _GROWTH * begin)
            waiting.append(begin + min(waiting[-1] - begin, longest) / 2.001)
            continue
        knot = waiting.pop()
        if knot < _SLIVER * stopping and waiting:
            continue
        knots.append(knot)
        if knot >= horizon and waiting and waiting[0] - knot > stopping:
            _, velocity, acceleration, _ = course.states(np.array([knot]))[0]
            if limits.jerk is None or has_room(velocity, -acceleration, limits):
                break
    while len(knots) < len(limits.given) + 4:  # so that some control points are free
        longest_span = int(np.diff(knots).argmax())
        knots.insert(longest_span + 1, (knots[longest_span] + knots[longest_span + 1]) / 2)
    return np.array(knots)


def _control_points(states: Floats, durations: Floats, degree: int) -> Floats:
    """Those of the spline that has these states at its knots: values of its blossom."""
    after = np.append(durations, 0.0)[:, None]
    if degree == 2:
        points = states[:-1, 0] + states[:-1, 1] * after[:-1] / 2
    else:
        before = np.append(0.0, durations)[:, None]
        points = states[:, 0] + states[:, 1] * (after - before) / 3
        points -= states[:, 2] * after * before / 6
    return np.concatenate([states[:1, 0], points, states[-1:, 0]])


def course_example() -> None:
    """Calls the kernels of a course."""
    course = Course(Phases(np.ones(1), np.zeros((1, 4, 1))), np.zeros(1))
    course.states(np.array([course.nearest_time(np.zeros((3, 1)), np.ones(3))]))


@kernel
def _states_at(durations: Floats, states: Floats, goal: Floats, times: Floats) -> Floats:
    found = np.zeros((len(times), 4, len(goal)))
    piece = 0
    began = 0.0
    for i in range(len(times)):
        while piece < len(durations) and times[i] >= began + durations[piece]:
            began += durations[piece]
            piece += 1
        for k in range(len(goal)):
            found[i, 0, k] = goal[k]
            for order in range(4 if piece < len(durations) else 0):
                found[i, order, k] = derivative_after(states[piece], times[i] - began, order, k)
    return found


@kernel
def _nearest_time(durations: Floats, states: Floats, state: Floats, weights: Floats) -> float:
    """The best of some samples, and then a search in thirds on each side of it."""
    best = 0
    least = math.inf
    for sample in range(_SAMPLES * len(durations) + 1):
        misfit = _misfit(durations, states, sample / _SAMPLES, state, weights)
        if misfit < least:
            best = sample
            least = misfit
    low = max(best - 1, 0) / _SAMPLES
    high = min((best + 1) / _SAMPLES, len(durations))
    for _ in range(_NARROWINGS):
        early = low + (high - low) / 3
        late = high - (high - low) / 3
        if _misfit(durations, states, early, state, weights) <= _misfit(
            durations, states, late, state, weights
        ):
            high = late
        else:
            low = early
    time = 0.0
    for piece in range(len(durations)):
        time += durations[piece] * min(max(low - piece, 0.0), 1.0)
    return time


@lean
def _misfit(
    durations: Floats, states: Floats, place: float, state: Floats, weights: Floats
) -> float:
    """At a place that is a piece's index plus a fraction of its duration."""
    piece = min(int(place), len(durations) - 1)
    elapsed = (place - piece) * durations[piece]
    total = 0.0
    for order in range(3):
        for k in range(state.shape[1]):
            error = derivative_after(states[piece], elapsed, order, k) - state[order, k]
            total += (weights[order] * error) ** 2
    return total
