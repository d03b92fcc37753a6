"""What a robot does in one cycle of replanning, and what it remembers for the next.

It keeps to its last motion if it can, and takes another route if that is clearly quicker. If there
is no route, it goes as near to the goal as it can, or stops.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.free_space.navigator import CLEARLY, Navigator
from hzmp_ompl.free_space.rerouting import RouteSearch, may_have_opened
from hzmp_ompl.free_space.result import PlanResult, Status
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import path_length
from hzmp_ompl.trajectory.course import Course

_STEPS_ON_THE_WAY = 3  # of a search, in each cycle in which the robot has a motion anyway
_LOOKOUT_POLISHING = 100  # steps after its first path; a building's best route takes about as many
_CYCLES_TO_WAIT = 9  # so at 10 Hz, a robot that nears its goal looks anew once a second
_STALEST = 1000  # steps, after which a search in an earlier scene is begun anew
_FOR_GOOD = 1e9  # seconds


class Memory(NamedTuple):
    """What one cycle tells the next.

    Attributes:
        goal: As it was given.
        settled_in: A scene in which another search would find nothing better.
        failure: Why no route to the goal was found.
        approaches: Whether the motion goes as near to it as it can.
        cycles_to_wait: Until a still nearer place is looked for.
        search: One that is not done yet.
    """

    goal: Any = None
    settled_in: Scene | None = None
    failure: PlanResult | None = None
    approaches: bool = False
    cycles_to_wait: int = 0
    search: RouteSearch | None = None


class Outcome(NamedTuple):
    course: Course
    status: Status = Status.SOLVED
    message: str = ""


class Cycle:
    """One cycle, for the mover's `ends`. Afterward, `memory` is that of the next."""

    def __init__(self, navigator: Navigator, ends: Any, memory: Memory) -> None:
        self.memory = memory
        self._navigator = navigator
        self._space = navigator.space
        self._steering = navigator.steering
        self._ends = ends

    def run(self, approach: bool) -> Outcome:
        if self._steering.depth is None:
            return self._unsafe(self._space._mover.why_blocked("start", self._ends))
        last = self._navigator.course
        if last is not None and self._is_goal(last.goal):
            self._remember(failure=None, approaches=False)
            if (kept := self._navigator.kept()) is not None:
                return Outcome(self._clearly_quicker(kept, last) or kept)
            self.memory = Memory(self.memory.goal)

        earlier = self.memory
        is_hopeless = earlier.failure is not None and self._is_settled
        if not is_hopeless and (found := self._anew(approach)) is not None:
            return Outcome(found)
        failure = self.memory.failure
        if approach and failure is not None and (near := self._near(earlier, is_hopeless)):
            self._remember(approaches=True)
            message = f"{failure.message}; the motion goes as near as it can"
            return Outcome(near, failure.status, message)
        self._remember(approaches=False)
        return self._stopped(is_stopping=earlier.failure is not None and not earlier.approaches)

    def _clearly_quicker(self, kept: Course, last: Course) -> Course | None:
        """A motion on another route, if one is found with a little more searching.

        After a long detour the search is urgent, and after a short one it waits for a cycle.
        """
        navigator = self._navigator
        steps: float = _STEPS_ON_THE_WAY
        if navigator.has_detoured:
            self._remember(settled_in=None)
            delay = kept.duration - last.duration
            steps = math.inf if delay > self._steering.braking.duration else 0
        is_settled = self._is_settled and navigator.timing is None
        if is_settled or not steps or not self._may_beat(kept, kept.goal[None]):
            return None
        search = self._search(_LOOKOUT_POLISHING).advance(navigator.deadline, steps)
        if not search.is_done:
            return None
        self._remember(search=None, settled_in=search.space.scene)
        route = navigator.route(search.result())
        if route is None or not self._may_beat(kept, route):
            return None
        other = self._steering.along(route)
        return other if other is not None and other.duration < CLEARLY * kept.duration else None

    def _may_beat(self, course: Course, route: Floats) -> bool:
        """Whether a route from the position is clearly shorter than a course."""
        position = self._steering.position
        along = np.vstack([position, course.phases.states[1:, 0], course.goal])
        return path_length(np.vstack([position, route])) < CLEARLY * path_length(along)

    def _anew(self, approach: bool) -> Course | None:
        """A motion along a new route to the goal. If there is no route, `memory` says why."""
        navigator = self._navigator
        is_on_its_way = self.memory.approaches and self.memory.search is not None
        deadline = navigator.half_time() if approach else navigator.deadline
        search = self._search().advance(deadline, _STEPS_ON_THE_WAY if is_on_its_way else math.inf)
        result = self.memory.failure
        if not (search.has_blocked_goal and result and result.status == Status.INVALID_GOAL):
            result = search.result()  # to say why a goal is blocked takes longer than a cycle
        route = navigator.route(result)
        is_found = len(result.waypoints) > 0
        if search.is_done or is_found:
            self._remember(search=None)
            if route is None and search.space.scene is not self._space.scene:
                return self._anew(approach)  # that was the answer for an earlier scene
            is_final = result.optimal or not is_found
            self._remember(settled_in=search.space.scene if is_final else None)
        self._remember(failure=None if is_found else result)
        if route is None:
            return None
        self._remember(approaches=False)
        return navigator.along(navigator.on_the_same_side(route))

    def _near(self, earlier: Memory, is_hopeless: bool) -> Course | None:
        """On its way, the robot looks for a nearer place only now and then, as that takes long."""
        navigator = self._navigator
        left = earlier.cycles_to_wait
        if earlier.approaches and (left or is_hopeless):
            self._remember(cycles_to_wait=max(left - 1, 0))
            if (kept := navigator.kept()) is not None:
                return kept
        self._remember(cycles_to_wait=_CYCLES_TO_WAIT)
        return navigator.near(self._nearest_goal(), earlier.approaches)

    def _search(self, *polishing: int) -> RouteSearch:
        """The search for the goal: that of an earlier cycle, unless it is out of date."""
        search = self.memory.search
        if search is None or (search.steps > _STALEST and search.space is not self._space):
            start = self._navigator.ahead
            search = RouteSearch(
                self._space, start, self.memory.goal, self._navigator.seed, *polishing
            )
            self._remember(search=search)
        return search

    def _stopped(self, is_stopping: bool) -> Outcome:
        """A robot that `is_stopping` already keeps to its place, so that errors do not add up."""
        navigator = self._navigator
        stop = (navigator.kept() if is_stopping else None) or navigator.stop()
        if stop is None:
            return self._unsafe("no motion was found that stays clear of the obstacles")
        outcome = "the motion stops"
        passing = self._steering.conditions.passing
        if passing and (fault := passing.fault_of_standing(stop.goal, stop.duration, _FOR_GOOD)):
            outcome += f", and if the robot stays there, it {fault}"
        if (failure := self.memory.failure) is not None:
            return Outcome(stop, failure.status, f"{failure.message}; {outcome}")
        way = "past the moving obstacles" if passing else "along the route"
        return Outcome(stop, Status.TIMEOUT, f"no motion {way} was found; {outcome}")

    def _unsafe(self, why: str) -> Outcome:
        self.memory = Memory(self.memory.goal)
        message = f"{why}; the motion brakes as hard as it can, and is not free"
        return Outcome(self._steering.braking, Status.INVALID_START, message)

    def _remember(self, **changes: Any) -> None:
        self.memory = self.memory._replace(**changes)

    @property
    def _is_settled(self) -> bool:
        scene = self.memory.settled_in
        return scene is not None and not may_have_opened(scene, self._space.scene)

    def _is_goal(self, state: Floats) -> bool:
        space = self._space
        if space.robot is None:
            gaps = np.abs(space._space.in_plane(self._ends[1:]) - state).max(axis=1)
            return bool(gaps.min() <= space.validity().tolerance)
        from hzmp_ompl.free_space.robot_ends import reached_goal

        return reached_goal(space.robot, space._space.metric, self._ends[1], state) is not None

    def _nearest_goal(self) -> Floats:
        goals = self._ends[1:] if self._space.robot is None else np.array(self._ends[1])
        goals = self._space._space.in_plane(goals)
        return np.asarray(goals[np.linalg.norm(goals - self._steering.position, axis=1).argmin()])
