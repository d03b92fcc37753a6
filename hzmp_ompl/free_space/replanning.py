"""Planning again and again, from a measured state in a changing scene."""

import copy
import math
import time
from typing import Any

import numpy as np

from hzmp_ompl.arrays import as_count, as_length
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.cycle import Cycle, Memory, Outcome
from hzmp_ompl.free_space.measured import steering_for
from hzmp_ompl.free_space.navigator import Navigator
from hzmp_ompl.free_space.result import Status
from hzmp_ompl.free_space.task import Task
from hzmp_ompl.free_space.timing import Timing, timing_of
from hzmp_ompl.trajectory import Trajectory
from hzmp_ompl.trajectory.steering import Steering


class Replanned(Trajectory):
    """The motion of one cycle of `FreeSpace.replan`. It ends at rest.

    Attributes:
        status: "solved" if it reaches the goal. With "invalid_start" no free motion was found, and
            this is the hardest braking. With any other it is safe, and stops short of the goal.
        message: Why it does not reach the goal, or "".
        intrusion: A bound on how far it is inside the radius: 0 if it is free, and at most the
            tolerance unless its status is "invalid_start".
    """

    def __init__(self, outcome: Outcome, steering: Steering, memory: Memory) -> None:
        phases, goal = outcome.course
        super().__init__(phases, goal, np.zeros(len(goal)), steering.conditions.limits)
        self.status = outcome.status
        self.message = outcome.message
        is_unsafe = outcome.status == Status.INVALID_START
        self.intrusion = math.inf if is_unsafe else steering.intrusion_of(outcome.course)
        self._memory = memory

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_memory": Memory()}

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
    if approach and space.robot and not all(isinstance(each, np.ndarray) for each in ends[1]):
        raise InputError("approach=True needs a goal that is a configuration, and not a pose")
    timing = _checked_timing(space, moving, start_time)
    start = space._space.in_plane(ends[0])
    steering, course = steering_for(space, start, previous, timing, **state_and_limits)

    memory = previous._memory if isinstance(previous, Replanned) else Memory()
    goal = space.scene.goal if goal is None else goal
    if not _is_same(memory.goal, goal):
        memory = Memory(copy.copy(goal) if isinstance(goal, np.ndarray | list | dict) else goal)
    navigator = Navigator(space, steering, course, timing, seed, time.perf_counter() + time_limit)
    cycle = Cycle(navigator, ends, memory)
    outcome = cycle.run(bool(approach))
    return Replanned(outcome, steering, cycle.memory)


def _checked_timing(space: Any, moving: Any, start_time: float | None) -> Timing | None:
    """None unless something moves. Its speed is for `schedules` to choose."""
    timing = timing_of(space.scene, 1.0, moving, start_time)
    if timing is None or not timing.moving:
        return None
    if space.robot is not None:
        raise InputError("moving obstacles are for a point with a radius, and not for a robot")
    space.for_task(Task(timing=Timing(1.0, timing.moving)))  # it may refuse, and it loads kernels
    return timing


def _is_same(first: Any, second: Any) -> bool:
    """Whether two goals are plainly the same, as they were given."""
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(_is_same, first, second))
    return first is second or np.array_equal(first, second)
