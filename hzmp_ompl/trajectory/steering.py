"""Motions from a measured state, which may be a little too fast or too near to an obstacle."""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.trajectory import straight
from hzmp_ompl.trajectory.course import Course, Mend, detoured, rejoined
from hzmp_ompl.trajectory.ends import at_rest, ends_of, stopping_time
from hzmp_ompl.trajectory.intrusion import Intrusion, Narrowed, depth_of
from hzmp_ompl.trajectory.motion import Phases, chained
from hzmp_ompl.trajectory.smoothing import Conditions
from hzmp_ompl.trajectory.timing import TooFastError, distinct, has_length, motions, on_schedule
from hzmp_ompl.validity import Validity
from hzmp_ompl.validity.last_check import motion_fault

_REJOINING_ROUNDS = 6  # one nearly always serves; after these a new guess does better
_TRAFFIC_ROUNDS = 10  # a timed path is a rougher guess, since it starts at full speed
_ON_COURSE = 1e-3  # of the time to stop: a state whose error is undone so soon has none
_LEAVING_REACH = 8.0  # tolerances, beyond the braking distance, within which an intrusion ends
_ALL_BUT_OVER = 0.7  # of a course's time: with an error that takes longer to undo, it is no guide
_LEAD = 1.5  # times the time to stop: a course is changed so long before it is blocked


class Steering:
    """Each `Course` that it gives has passed the last check.

    Args:
        conditions: Their cushion is also how deep the robot may intrude, if `narrowed` allows it.
        state: Rows of position, velocity and acceleration.
        room: The most by which `narrowed` can narrow.

    Attributes:
        depth: How far the position is inside what is not free, or None if that is too far.
        braking: The hardest braking, which need not be free.
    """

    def __init__(
        self, conditions: Conditions, state: Floats, narrowed: Narrowed, room: float
    ) -> None:
        self.conditions = conditions
        self.state = state
        self.position = state[0]
        self._narrowed = narrowed
        self._room = room
        self._way_out = 0.0
        self._tolerated: list[Course] = []
        self._tolerance = min(conditions.cushion, room)
        self.depth: float | None = 0.0
        if conditions.obstacles.validity.fault(state[:1]):
            self.depth = depth_of(narrowed, self.position, self._tolerance)

    @functools.cached_property
    def braking(self) -> Course:
        return Course(*straight.stopping(self.state, self.conditions.limits))

    @functools.cached_property
    def no_deeper(self) -> Conditions:
        """Those of a motion that is never deeper than its start."""
        return self._intruding(self.depth) if self.depth else self.conditions

    @functools.cached_property
    def can_brake(self) -> bool:
        """Whether `braking` is never deeper than the start."""
        return self._passes(self.no_deeper, self.braking)

    @property
    def validity(self) -> Validity:
        """That of the routes which it can follow."""
        conditions = self._tolerant if self._way_out else None
        return (conditions or self.no_deeper).obstacles.validity

    def leave_by(self, free: Floats) -> None:
        """A wedged robot may go a little deeper, if the straight way to a free state does."""
        if self.validity.fault(self.validity.unwrapped(np.array([self.position, free]))):
            self._way_out = math.dist(self.position, free)
            vars(self).pop("_tolerant", None)

    def along(self, route: Floats) -> Course | None:
        """A quick motion beside a route that leads on from the position."""
        path = distinct(np.vstack([self.position, route]))
        ends = ends_of(self.state, at_rest(path[-1]))
        found = self._first_that_will_do(motions(self._steered, path, None, ends), path[-1])
        if found is not None or self._tolerant is None or not self._must_intrude:
            return found
        plain = motions(self._tolerant._replace(rounds=0), path, None, ends)
        return self._first_that_will_do(plain, path[-1])

    def on_schedule(self, events: Floats) -> Course | None:
        """A quick motion beside a timed path among moving obstacles."""
        goal = events[-1, :-1].copy()
        conditions = self._steered._replace(rounds=_TRAFFIC_ROUNDS)
        phases = on_schedule(conditions, events, ends_of(self.state, at_rest(goal)))
        return None if phases is None else self._first_that_will_do(iter([phases]), goal)

    def resumed(self, course: Course, mend: Mend) -> Course | None:
        """A motion that is soon back on a course, which begins about at the state.

        It is bent round an obstacle that grazes it, and `mend` finds the way round any other.
        """
        limits = self.conditions.limits
        recovery = self._recovery_time(course.states(np.zeros(1))[0])
        velocities = np.vstack([course.phases.states[:, 1], self.state[1]])
        stopping = stopping_time(velocities[limits.acceleration.usage(velocities).argmax()], limits)
        at_hand = self._as_it_is(course) if recovery <= _ON_COURSE * stopping else None
        has_traffic = self.conditions.passing is not None  # which may no longer be waited for
        if at_hand is not None and not (has_traffic and course.duration):
            return at_hand
        if recovery >= _ALL_BUT_OVER * course.duration:
            course = self._plainly_to(course.goal)
            at_hand = course if self._will_do(course) else None
            if at_hand is None or not course.duration:
                return at_hand
        stopping = max(stopping, recovery)
        conditions = self._steered._replace(rounds=_REJOINING_ROUNDS)
        if has_traffic:
            found = rejoined(conditions, self.state, course, stopping, math.inf)
        else:
            found = self._round_obstacles(conditions, course, stopping, mend)
        if found is None or (at_hand is not None and at_hand.duration <= found.duration):
            return at_hand
        return found if self._will_do(found) else at_hand

    def intrusion_of(self, course: Course) -> float:
        """How far inside what is not free one of its courses is proved to stay, at most."""
        is_deeper = any(course is each for each in self._tolerated)
        return self._tolerance if is_deeper else self.depth or 0.0

    def _first_that_will_do(self, candidates: Iterator[Phases], goal: Floats) -> Course | None:
        """Among moving obstacles only the quickest is tried: a plainer one misses them by luck."""
        with contextlib.suppress(TooFastError):
            for phases in itertools.islice(candidates, 1 if self.conditions.passing else None):
                if self._will_do(course := Course(phases, goal)):
                    return course
        return None

    def _as_it_is(self, course: Course) -> Course | None:
        """A course that begins in the state but for rounding, if it still passes."""
        states = course.phases.states.copy()
        orders = len(self.conditions.limits.given)
        states[:1, :orders] = self.state[:orders]
        course = Course(Phases(course.phases.durations, states), course.goal)
        return course if self._passes(self.no_deeper, course) and self._ends_free(course) else None

    def _plainly_to(self, goal: Floats) -> Course:
        """Braking, and a straight run from where that ends."""
        phases, stop = self.braking
        if has_length(np.array([stop, goal]))[0]:
            phases = chained(phases, straight.run(stop, goal, self.conditions.limits))
        return Course(phases, goal)

    def _round_obstacles(
        self, conditions: Conditions, course: Course, stopping: float, mend: Mend
    ) -> Course | None:
        """First what is blocked far ahead is passed, and then the course is rejoined."""
        cubics = course.cubics()
        times = course.times
        blocked = np.flatnonzero(~self.conditions.obstacles.validity.curves_clear(cubics))

        def passed(
            conditions: Conditions, state: Floats, begin: float, pieces: Ints
        ) -> Course | None:
            rest = course.after(begin) if begin else course
            if not len(pieces):
                return rejoined(conditions, state, rest, stopping)
            until = times[pieces[-1] + 1] - begin + stopping
            core = self._narrowed(self._room) if self._room else None
            is_grazed = core is None or core.curves_clear(cubics[pieces]).all()
            found = rejoined(conditions, state, rest, stopping, until) if is_grazed else None
            return found or detoured(conditions, state, rest, stopping, until, mend)

        lead = _LEAD * stopping
        early = blocked[times[blocked] < 2 * lead]
        if len(late := blocked[len(early) :]):
            begin = times[np.searchsorted(times, times[late[0]] - lead, side="right") - 1]
            state = course.state(begin, conditions.limits)
            found = passed(self.conditions._replace(rounds=conditions.rounds), state, begin, late)
            if found is None:
                return None
            course = Course(chained(course.before(begin), found.phases), course.goal)
        return passed(conditions, self.state, 0.0, early)

    def _recovery_time(self, expected: Floats) -> float:
        """About how long it takes to undo the error of the position, and that of the velocity."""
        limits = self.conditions.limits
        offset = self.position - expected[0]
        time = 2 * math.sqrt(limits.acceleration.usage(offset))
        if limits.jerk is not None:
            time = max(time, (32 * float(limits.jerk.usage(offset))) ** (1 / 3))
        return max(time, stopping_time(self.state[1] - expected[1], limits))

    @property
    def _steered(self) -> Conditions:
        return self.no_deeper._replace(tolerates=self._tolerates)

    @property
    def _must_intrude(self) -> bool:
        """A motion may go deeper than its start only if braking would, or the way out does."""
        return bool(self._way_out) or not self.can_brake

    def _tolerates(self, cubics: Floats) -> bool:
        if self._tolerant is None or not self._must_intrude:
            return False
        return bool(self._tolerant.obstacles.validity.curves_clear(cubics).all())

    def _will_do(self, course: Course) -> bool:
        if self._passes(self.no_deeper, course):
            return self._ends_free(course)
        tolerant = self._tolerant
        if tolerant is None or not (self._must_intrude and self._passes(tolerant, course)):
            return False
        self._tolerated.append(course)
        return not self.conditions.obstacles.validity.fault(course.goal[None])

    def _ends_free(self, course: Course) -> bool:
        """For one that is no deeper than the start."""
        return not (self.depth and self.conditions.obstacles.validity.fault(course.goal[None]))

    @functools.cached_property
    def _tolerant(self) -> Conditions | None:
        return self._intruding(self._tolerance) if self._tolerance else None

    def _intruding(self, allowed: float) -> Conditions:
        depth = self.depth or 0.0
        reach = math.dist(self.position, self.braking.goal) + self._way_out
        reach += _LEAVING_REACH * self._tolerance
        narrow = self._narrowed(allowed)
        obstacles = Intrusion(self.conditions.obstacles, narrow, self.position, reach, depth)
        return self.conditions._replace(
            obstacles=obstacles, cushion=self.conditions.cushion + depth
        )

    def _passes(self, conditions: Conditions, course: Course) -> bool:
        """The last check."""
        ends = ends_of(self.state, at_rest(course.goal))
        validity = conditions.obstacles.validity
        if motion_fault(validity, *course.phases, ends, conditions.limits, ends[:0], True):
            return False
        passing = conditions.passing
        return passing is None or not passing.fault(course.phases, course.goal, 0 * course.goal)
