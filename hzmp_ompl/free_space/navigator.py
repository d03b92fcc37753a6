"""Routes and motions for one cycle of replanning: onward as before, to a place, or to a stop."""

import functools
import math
import time
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.free_space.creeping import crept_toward
from hzmp_ompl.free_space.nearest import nearest_joined
from hzmp_ompl.free_space.rerouting import RouteSearch, as_given, joined_from, mended, shortened
from hzmp_ompl.free_space.result import PlanResult
from hzmp_ompl.free_space.timing import Timing
from hzmp_ompl.search.base import path_length
from hzmp_ompl.trajectory.course import Course
from hzmp_ompl.trajectory.steering import Steering
from hzmp_ompl.validity import Validity

CLEARLY = 0.97
"""Another route is taken only if it needs no more than this fraction of the length and the time."""

_AHEAD = np.array([1.0, 0.75, 0.5, 0.25, 0.1, 0.0])  # of the braking: where a search may begin
_SWERVE = 2.0  # times the braking distance: where a robot stops that cannot brake straight
_STEPS_TO_A_PLACE = 80  # of a search; a first path across a building takes half as many


class Navigator:
    """Each `Course` that it gives has passed the last check.

    Attributes:
        space: The `FreeSpace`.
        course: What is left of the last motion, if there was one.
        deadline: The time of `time.perf_counter` at which searches end.
        has_detoured: Whether the last motion's route was blocked.
    """

    def __init__(
        self,
        space: Any,
        steering: Steering,
        course: Course | None,
        timing: Timing | None,
        seed: int,
        deadline: float,
    ) -> None:
        self.space = space
        self.steering = steering
        self.course = course
        self.timing = timing
        self.seed = seed
        self.deadline = deadline
        self.has_detoured = False

    def kept(self) -> Course | None:
        """A motion to where the last one led, on the same sides of the obstacles where it can."""
        if self.course is None:
            return None
        if (resumed := self.steering.resumed(self.course, self._rerouted)) is not None:
            return resumed
        route = self._rerouted(self.course.route(self.steering.position))
        return None if route is None else self.along(route)

    def along(self, route: Floats) -> Course | None:
        """A motion along a route; or if moving obstacles are in its way, any to the same place."""
        steering = self.steering
        course = steering.along(route)
        if course is not None or self.timing is None:
            return course
        from hzmp_ompl.free_space.traffic import schedules

        limits = steering.conditions.limits
        paths = schedules(self.space, self.timing, limits, steering.state, route[-1], self.deadline)
        return next(filter(None, map(steering.on_schedule, paths)), None)

    def near(self, goal: Floats, is_on_its_way: bool) -> Course | None:
        """A motion that ends as near to a goal as is found.

        If the last one `is_on_its_way` there already, the search goes on from its end.
        """
        exact = nearest_joined(self.space._mover, self.ahead, goal)
        place = self._nearest_free(goal) if exact is None else exact
        if place is not None and (place != goal).any():
            is_as_before = self.course is not None and (self.course.goal == place).all()
            if (found := (self.kept() if is_as_before else None) or self._to(place)) is not None:
                return found
        kept = self.kept() if is_on_its_way else None
        start = self.ahead if kept is None else kept.goal
        goal = self._validity.unwrapped(np.array([start, goal]))[1]
        metric = self.space._space.metric or self.space.scene
        diagonal = math.dist(metric.low, metric.high)
        onward = crept_toward(
            self.space.validity(), start, goal, diagonal, self.seed, self.deadline
        )
        if kept is None:
            return self.along(shortened(self._validity, onward))
        if math.dist(start, goal) - math.dist(onward[-1], goal) <= self.steering.conditions.cushion:
            return kept
        route = self._rerouted(np.vstack([kept.route(self.steering.position), onward[1:]]))
        return (None if route is None else self.along(route)) or kept

    def stop(self) -> Course | None:
        """Braking straight if that is free, and else along the last motion, or aside."""
        steering = self.steering
        if steering.can_brake and not steering.depth:
            return steering.braking
        if steering.can_brake and (out := steering.along(self.ahead[None])) is not None:
            return out
        way = _SWERVE * (steering.braking.goal - steering.position)
        if self.course is not None:
            route = self.course.route(steering.position)
            is_open = self._validity.clear(route[:-1], route[1:])
            is_open &= np.linalg.norm(route[:-1] - route[0], axis=1) <= math.hypot(*way)
            if (
                along := steering.along(route[: 1 + np.append(is_open, False).argmin()])
            ) is not None:
                return along
        aside = self._nearest_free(steering.position + way)
        return (None if aside is None else self._to(aside)) or steering.along(self.ahead[None])

    @functools.cached_property
    def ahead(self) -> Floats:
        """Where searches begin: as far along the braking as is free, so that momentum counts."""
        position = self.steering.position
        states = position + _AHEAD[:, None] * (self.steering.braking.goal - position)
        is_open = self.space.validity().clear(states, states)
        is_open &= self._validity.clear(np.tile(position, (len(states), 1)), states)
        if is_open.any():
            return np.asarray(states[is_open.argmax()])
        free = self._nearest_free(position)
        if free is None:
            return position
        self.steering.leave_by(free)
        return free

    def route(self, result: PlanResult) -> Floats | None:
        """A free route from the position, by a path that may be one of an earlier cycle."""
        if not len(result.waypoints):
            return None
        route = self._validity.unwrapped(np.vstack([self.ahead, result.waypoints]))
        if (route[0] != route[1]).any():  # the robot has moved on since the search began
            route = np.vstack([self.ahead, joined_from(self._validity, self.ahead, route[1:])])
        route = np.vstack([self.steering.position, route])
        return mended(self.space, self._validity, route, self.seed, self.half_time())

    def on_the_same_side(self, route: Floats) -> Floats:
        """The last motion's route, on to a goal that has moved; unless this is clearly shorter."""
        if self.course is None:
            return route
        kept = np.vstack([self.course.route(self.steering.position), route[-1]])
        kept = self._validity.unwrapped(kept)
        if self._validity.fault(kept):
            return route
        kept = shortened(self._validity, kept)
        return route if path_length(route) < CLEARLY * path_length(kept) else kept

    def half_time(self) -> float:
        """The deadline of a search that another may have to follow."""
        return (time.perf_counter() + self.deadline) / 2

    @property
    def _validity(self) -> Validity:
        return self.steering.validity

    def _rerouted(self, route: Floats) -> Floats | None:
        """A short, free route like one of the last motion."""
        free = mended(self.space, self._validity, route, self.seed, self.half_time())
        self.has_detoured |= free is not route
        return None if free is None else shortened(self._validity, free)

    def _to(self, place: Floats) -> Course | None:
        """A motion to a free state, which may well be in a pocket that no path leads to."""
        search = RouteSearch(self.space, self.ahead, as_given(self.space, place), self.seed)
        route = self.route(search.advance(self.half_time(), _STEPS_TO_A_PLACE).result())
        return None if route is None else self.along(self.on_the_same_side(route))

    def _nearest_free(self, state: Floats) -> Floats | None:
        free = self.space.nearest_free(as_given(self.space, state))
        return None if free is None else np.asarray(self.space._space.in_plane(free))
