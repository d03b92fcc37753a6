"""Motions among moving obstacles.

A timed path starts at full speed and grazes them, so no robot can follow it. It says on which side
of each obstacle to pass. If no motion is found on those sides, a slower path is planned.
"""

import math
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import warm
from hzmp_ompl.free_space.rerouting import RouteSearch
from hzmp_ompl.free_space.task import Task
from hzmp_ompl.free_space.timing import Timing
from hzmp_ompl.scene import Ball, Scene
from hzmp_ompl.scene.moving import Moving
from hzmp_ompl.trajectory import straight
from hzmp_ompl.trajectory.ends import stopping_time
from hzmp_ompl.trajectory.passing import Passing
from hzmp_ompl.validity.moving import MovingValidity
from hzmp_ompl.validity.rates import RateLimits

_SPARE = 0.01  # of the distance that it makes in the time to stop: kept from the obstacles' planes
_POLISHING = 20  # steps of a search, after its first path


class _Attempt(NamedTuple):
    """A timed path to guide a motion, in terms of the robot's top speed and its time to stop.

    Attributes:
        speed: The fraction of the top speed that it takes.
        delay: How many times to stop later it begins.
        clearance: The fraction of their product that it keeps from the obstacles.
    """

    speed: float
    delay: float
    clearance: float


_ATTEMPTS = (
    _Attempt(0.98, 0.5, 0.03),  # as late as speeding up makes a motion
    _Attempt(0.85, 0.6, 0.1),
    _Attempt(0.6, 1.0, 0.15),
    _Attempt(0.6, 0.0, 0.15),  # for a robot that must get out of the way
    _Attempt(0.3, 0.0, 0.1),
)


def passing_of(scene: Scene, timing: Timing, limits: RateLimits) -> Passing:
    warm(_passing_example)
    speed, stopping = _pace(scene, limits)
    among = MovingValidity(scene, timing.moving)
    room = scene.robot_radius + _SPARE * speed * stopping
    return Passing(among, timing.start_time, room, speed, stopping)


def schedules(
    space: Any, timing: Timing, limits: RateLimits, state: Floats, goal: Floats, deadline: float
) -> Iterator[Floats]:
    """Ever more cautious timed paths from a state, as rows of a position and then a time from 0."""
    speed, stopping = _pace(space.scene, limits)
    braking, stop = straight.stopping(state, limits)
    way = np.array([state[0], stop])
    may_coast = bool(len(braking.durations)) and not space.validity().fault(way)
    for attempt in _ATTEMPTS:
        # A robot that moves is carried on by its momentum, and need not gather all its speed.
        start = (state[0] + stop) / 2 if may_coast else state[0]
        coasting = float(braking.durations.sum())
        delay = attempt.delay * max(stopping - coasting, 0.0) + may_coast * coasting / 3
        slower = Timing(
            attempt.speed * speed,
            timing.moving,
            timing.start_time + delay,
            attempt.clearance * speed * stopping,
        )
        search = RouteSearch(space.for_task(Task(timing=slower)), start, goal, 0, _POLISHING)
        result = search.advance((time.perf_counter() + deadline) / 2).result()
        if len(result.waypoints) and result.times is not None:
            events = np.column_stack([result.waypoints, result.times - timing.start_time])
            yield np.vstack([np.append(state[0], 0.0), events]) if delay else events


def _pace(scene: Scene, limits: RateLimits) -> tuple[float, float]:
    """The speed that the robot can have in every direction, and the time to stop from it."""
    axes = np.eye(scene.dimension)
    slowest = axes[limits.speed.usage(axes).argmax()]
    speed, acceleration, _ = limits.along(slowest)
    speed = min(speed, math.sqrt(acceleration * math.dist(scene.low, scene.high)))
    return speed, stopping_time(speed * slowest, limits)


def _passing_example() -> None:
    among = MovingValidity(
        Scene([0, 0], [9, 9]), [Moving(Ball([0, 0], 1), [0, 1], [[1, 1], [2, 2]])]
    )
    Passing(among, 0.0, 1.0, 1.0, 1.0).planes(np.array([[[5.0, 5, 0], [6, 6, 1]]]), np.ones(1))
