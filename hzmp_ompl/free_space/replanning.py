"""One cycle of a robot that plans again and again, from a measured state in a changing scene.

It keeps to its last motion if it can, takes another route if that is clearly quicker, and stops
if there is none. docs/motion.md has the method.
"""

import copy
import functools
import math
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, as_count, as_length
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.measured import steering_for
from hzmp_ompl.free_space.nearest import nearest_joined
from hzmp_ompl.free_space.rerouting import RouteSearch, as_given, may_have_opened, mended, shortened
from hzmp_ompl.free_space.result import PlanResult, Status
from hzmp_ompl.free_space.task import Task
from hzmp_ompl.free_space.timing import Timing, timing_of
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import path_length
from hzmp_ompl.trajectory import Trajectory
from hzmp_ompl.trajectory.course import Course
from hzmp_ompl.trajectory.steering import Steering
from hzmp_ompl.validity.rates import RateLimits

_CLEARLY = 0.97  # another route is taken if it needs no more than this fraction of the time
_LOOKOUT_STEPS = 3  # of a search for a quicker route, in each cycle
_AHEAD = np.array([1.0, 0.75, 0.5, 0.25, 0.1, 0.0])  # of the braking: where a search may begin
_SWERVE = 2.0  # times the braking distance: where a robot stops that cannot brake straight
_RAY_STEPS = 256  # toward a goal, if no search has come any nearer
_FOR_GOOD = 1e9  # seconds
_STALEST = 1000  # steps, after which a search in an earlier scene is begun anew


class _Memory(NamedTuple):
    """What one cycle tells the next.

    Attributes:
        goal: As it was given.
        settled_in: A scene in which another search would find nothing better.
        failure: Why the goal is not reached there.
        approaches: Whether the motion goes as near to it as it can.
        search: One that is not done yet.
    """

    goal: Any = None
    settled_in: Scene | None = None
    failure: PlanResult | None = None
    approaches: bool = False
    search: RouteSearch | None = None


class Replanned(Trajectory):
    """The motion of one cycle. It ends at rest.

    Attributes:
        status: "solved" if it reaches the goal. With "invalid_start" no free motion was found, and
            this is the hardest braking. With any other it is free, and stops short of the goal.
        message: Why it does not reach the goal, or "".
    """

    def __init__(
        self, course: Course, limits: RateLimits, status: Status, message: str, memory: _Memory
    ) -> None:
        super().__init__(course.phases, course.goal, np.zeros(len(course.goal)), limits)
        self.status = status
        self.message = message
        self._memory = memory

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_memory": _Memory()}

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, {self.status})"


def replan(
    space: Any,
    position: Any,
    goal: Any,
    *,
    previous: Trajectory | None = None,
    approach: bool = False,
    moving: Any = None,
    start_time: float | None = None,
    time_limit: float = 1.0,
    seed: int = 0,
    **state_and_limits: Any,
) -> Replanned:
    """`FreeSpace.replan`, in the free space of the query's task."""
    ends = space._mover.ends(position, goal)
    time_limit = as_length(time_limit, "time_limit")
    seed = as_count(seed, "seed")
    if approach and not all(isinstance(each, np.ndarray) for each in _goals(space, ends)):
        raise InputError("approach=True needs a goal that is a configuration, and not a pose")
    start = space._space.in_plane(ends[0])
    timing = _checked_timing(space, moving, start_time)
    steering, course = steering_for(space, start, previous, timing, **state_and_limits)
    memory = previous._memory if isinstance(previous, Replanned) else _Memory()
    goal = space.scene.goal if goal is None else goal
    if not _is_same(memory.goal, goal):
        memory = _Memory(copy.copy(goal) if isinstance(goal, np.ndarray | list | dict) else goal)
    cycle = _Cycle(space, steering, course, timing, memory, seed, time.perf_counter() + time_limit)
    course, status, message = cycle.run(ends, bool(approach))
    return Replanned(course, steering.conditions.limits, status, message, cycle.memory)


def _checked_timing(space: Any, moving: Any, start_time: float | None) -> Timing | None:
    """None unless something moves. Its speed is for `schedules` to choose."""
    timing = timing_of(space.scene, 1.0, moving, start_time)
    if timing is None or not timing.moving:
        return None
    if space.robot is not None:
        raise InputError("moving obstacles are for a point with a radius, and not for a robot")
    space.for_task(Task(timing=timing))  # refuses a scene that is not served, and loads the kernels
    return timing


class _Cycle:
    """`course` is what is left of the last motion, if there was one."""

    def __init__(
        self,
        space: Any,
        steering: Steering,
        course: Course | None,
        timing: Timing | None,
        memory: _Memory,
        seed: int,
        deadline: float,
    ) -> None:
        self.space = space
        self.steering = steering
        self.course = course
        self.timing = timing
        self.memory = memory
        self.seed = seed
        self.deadline = deadline
        self._failed_search: RouteSearch | None = None

    def run(self, ends: Any, approach: bool) -> tuple[Course, Status, str]:
        if self.steering.depth is None:
            return self._unsafe(self.space._mover.why_blocked("start", ends))
        if self.course is not None and _is_goal(self.space, ends, self.course.goal):
            self.memory = self.memory._replace(failure=None, approaches=False)
            if (kept := self._kept()) is not None:
                return self._clearly_quicker(kept) or kept, Status.SOLVED, ""
            self.memory = _Memory(self.memory.goal)
        was_settled = self._is_settled and self.memory.failure is not None
        had_stopped = self.memory.failure is not None and not self.memory.approaches
        if not was_settled and (found := self._anew(approach)) is not None:
            return found, Status.SOLVED, ""
        failure = self.memory.failure
        if approach and failure is not None and (near := self._near(ends, was_settled)) is not None:
            self.memory = self.memory._replace(approaches=True)
            return near, failure.status, f"{failure.message}; the motion goes as near as it can"
        self.memory = self.memory._replace(approaches=False)
        stop = (self._kept() if had_stopped else None) or self._stop()
        if stop is None:
            return self._unsafe("the robot is too fast to stay clear of the obstacles")
        outcome = f"the motion stops{self._danger_after(stop)}"
        if failure is not None:
            return stop, failure.status, f"{failure.message}; {outcome}"
        past = "along the route" if self.timing is None else "past the moving obstacles"
        return stop, Status.TIMEOUT, f"no motion {past} was found; {outcome}"

    def _danger_after(self, stop: Course) -> str:
        passing = self.steering.conditions.passing
        fault = passing and passing.fault_of_standing(stop.goal, stop.duration, _FOR_GOOD)
        return f", and if the robot stays there, it {fault}" if fault else ""

    @property
    def _is_settled(self) -> bool:
        scene = self.memory.settled_in
        return scene is not None and not may_have_opened(scene, self.space.scene)

    def _kept(self) -> Course | None:
        """A motion to where the last one led, on the same sides of the obstacles where it can."""
        assert self.course is not None
        if (resumed := self.steering.resumed(self.course)) is not None:
            return resumed
        route = self.steering.route_of(self.course)
        free = self._mended(route)
        if free is not route:
            self.memory = self.memory._replace(settled_in=None)
        return None if free is None else self._along(shortened(self._validity, free))

    def _clearly_quicker(self, course: Course) -> Course | None:
        """A motion on another route, if one is found with a little more searching."""
        if (self._is_settled and self.timing is None) or not self._may_beat(
            course, course.goal[None]
        ):
            return None
        search = self._search().advance(self.deadline, _LOOKOUT_STEPS)
        if not search.is_done:
            return None
        self.memory = self.memory._replace(search=None, settled_in=search.space.scene)
        route = self._route(search.result())
        if route is None or not self._may_beat(course, route[1:]):
            return None
        other = self.steering.along(route)
        return other if other is not None and other.duration < _CLEARLY * course.duration else None

    def _may_beat(self, course: Course, route: Floats) -> bool:
        """Whether a route from the position is clearly shorter than a course."""
        position = self.steering.position
        along = np.vstack([position, course.phases.states[1:, 0], course.goal])
        return path_length(np.vstack([position, route])) < _CLEARLY * path_length(along)

    def _anew(self, approach: bool) -> Course | None:
        """A motion along a new route to the goal. If there is no route, `memory` says why."""
        is_on_its_way = self.memory.approaches and self.memory.search is not None
        deadline = (time.perf_counter() + self.deadline) / 2 if approach else self.deadline
        search = self._search().advance(deadline, _LOOKOUT_STEPS if is_on_its_way else math.inf)
        result = search.result()
        route = self._route(result)
        is_stale = search.space.scene is not self.space.scene
        if search.is_done and route is None and is_stale:
            self.memory = self.memory._replace(search=None)
            return self._anew(approach)
        if search.is_done:
            self.memory = self.memory._replace(search=None, settled_in=search.space.scene)
        self.memory = self.memory._replace(failure=None if len(result.waypoints) else result)
        self._failed_search = search
        if route is None:
            return None
        self.memory = self.memory._replace(approaches=False)
        return self._along(self._on_the_same_side(route))

    def _along(self, route: Floats) -> Course | None:
        """A motion along a route; or if moving obstacles are in its way, any to the same place."""
        steering = self.steering
        course = steering.along(route)
        if course is not None or self.timing is None:
            return course
        from hzmp_ompl.free_space.traffic import schedules

        limits = steering.conditions.limits
        paths = schedules(self.space, self.timing, limits, steering.state, route[-1], self.deadline)
        return next(filter(None, map(steering.on_schedule, paths)), None)

    def _on_the_same_side(self, route: Floats) -> Floats:
        """The last motion's route to a goal that has moved, unless this one is clearly shorter."""
        if self.course is None:
            return route
        kept = self._validity.unwrapped(np.vstack([self.steering.route_of(self.course), route[-1]]))
        if self._validity.fault(kept):
            return route
        kept = shortened(self._validity, kept)
        return route if path_length(route) < _CLEARLY * path_length(kept) else kept

    def _near(self, ends: Any, was_settled: bool) -> Course | None:
        """A motion that ends as near to the goal as is found."""
        is_on_its_way = self.memory.approaches and self.course is not None
        is_still_searching = self.memory.search is not None and self.memory.search.steps > 0
        if is_on_its_way and (was_settled or is_still_searching) and (kept := self._kept()):
            return kept
        goals = self.space._space.in_plane(np.array(_goals(self.space, ends)))
        goal = goals[np.linalg.norm(goals - self.steering.position, axis=1).argmin()]
        for target in self._places_near(goal):
            is_the_same = self.course is not None and (self.course.goal == target).all()
            if (found := (self._kept() if is_the_same else None) or self._to(target)) is not None:
                return found
        return None

    def _places_near(self, goal: Floats) -> Iterator[Floats]:
        """Free states, the nearest to a goal first. The last is sure to be reached."""
        if (exact := nearest_joined(self.space._mover, self._ahead, goal)) is not None:
            yield exact
        if (free := self._nearest_free(goal)) is not None and (free != goal).any():
            yield free
        search = self._failed_search
        if search and (reached := search.nearest_reached(goal, self.deadline)) is not None:
            yield reached
        ray = self._validity.unwrapped(np.array([self._ahead, goal]))
        states = np.linspace(ray[0], ray[1], _RAY_STEPS + 1)
        in_sight = self.space.validity().clear(states[:-1], states[1:])
        yield states[np.append(in_sight, False).argmin()]

    def _to(self, target: Floats) -> Course | None:
        """A motion to a free state, which gets half of the time that is left."""
        search = RouteSearch(self.space, self._ahead, as_given(self.space, target), self.seed)
        route = self._route(search.advance((time.perf_counter() + self.deadline) / 2).result())
        if route is None:
            self._failed_search = search
            return None
        return self._along(self._on_the_same_side(route))

    def _stop(self) -> Course | None:
        """Braking straight if that is free, and else along the last motion, or aside."""
        steering = self.steering
        if steering.depth and (out := steering.along(self._ahead[None])) is not None:
            return out
        if steering.can_brake and not steering.depth:
            return steering.braking
        way = _SWERVE * (steering.braking.goal - steering.position)
        if self.course is not None:
            route = steering.route_of(self.course)
            is_open = self._validity.clear(route[:-1], route[1:])
            is_open &= np.linalg.norm(route[:-1] - route[0], axis=1) <= math.hypot(*way)
            if (
                along := steering.along(route[: 1 + np.append(is_open, False).argmin()])
            ) is not None:
                return along
        beyond = self._nearest_free(steering.position + way)
        return (None if beyond is None else self._to(beyond)) or steering.along(self._ahead[None])

    def _unsafe(self, why: str) -> tuple[Course, Status, str]:
        message = f"{why}; the motion brakes as hard as it can, and is not free"
        return self.steering.braking, Status.INVALID_START, message

    def _search(self) -> RouteSearch:
        """The search for the goal: that of an earlier cycle, unless it is out of date."""
        search = self.memory.search
        if search is None or (
            search.steps > _STALEST and search.space.scene is not self.space.scene
        ):
            search = RouteSearch(self.space, self._ahead, self.memory.goal, self.seed)
            self.memory = self.memory._replace(search=search)
        return search

    def _route(self, result: PlanResult) -> Floats | None:
        """A free route from the position, by a path that may be one of an earlier scene."""
        if not len(result.waypoints):
            return None
        route = np.vstack([self.steering.position, result.waypoints])
        return self._mended(self._validity.unwrapped(route))

    def _mended(self, route: Floats) -> Floats | None:
        return mended(self.space, self._validity, route, self.seed, self.deadline)

    @property
    def _validity(self) -> Any:
        return self.steering.no_deeper.obstacles.validity

    @functools.cached_property
    def _ahead(self) -> Floats:
        """Where searches begin: as far along the braking as is free, so that momentum counts."""
        position = self.steering.position
        states = position + _AHEAD[:, None] * (self.steering.braking.goal - position)
        is_open = self.space.validity().clear(states, states)
        is_open &= self._validity.clear(np.tile(position, (len(states), 1)), states)
        if is_open.any():
            return np.asarray(states[is_open.argmax()])
        free = self._nearest_free(position)
        return position if free is None else free

    def _nearest_free(self, state: Floats) -> Floats | None:
        free = self.space.nearest_free(as_given(self.space, state))
        return None if free is None else np.asarray(self.space._space.in_plane(free))


def _goals(space: Any, ends: Any) -> list[Any]:
    """Those of a mover's `ends`."""
    return list(ends[1:] if space.robot is None else ends[1])


def _is_goal(space: Any, ends: Any, state: Floats) -> bool:
    if space.robot is None:
        gaps = np.abs(space._space.in_plane(ends[1:]) - state).max(axis=1)
        return bool(gaps.min() <= space.validity().tolerance)
    from hzmp_ompl.free_space.robot_ends import reached_goal

    return reached_goal(space.robot, space._space.metric, ends[1], state) is not None


def _is_same(first: Any, second: Any) -> bool:
    """Whether two goals are plainly the same, as they were given."""
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(_is_same, first, second))
    return first is second or np.array_equal(first, second)
