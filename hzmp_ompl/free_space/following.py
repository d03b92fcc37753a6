"""The motion along a result's path, which keeps whatever the result kept."""

import itertools
import math
import time
import warnings
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats, as_length, format_point
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.result import PlanResult
from hzmp_ompl.free_space.timing import Timing
from hzmp_ompl.search.base import path_length
from hzmp_ompl.trajectory import Trajectory, obstacles_in, trajectory
from hzmp_ompl.trajectory.ends import start_of
from hzmp_ompl.trajectory.request import Request, checked_request
from hzmp_ompl.trajectory.timing import motions, on_schedule
from hzmp_ompl.validity.bezier import off_chord, subdivided

_PLANNING_TIME = 2.0  # seconds, for slower paths among moving obstacles; most take milliseconds
_FAR_OFF = 0.1  # of the path's length: a motion that misses a given waypoint by more has skipped it
_CHORDS = 4  # of each piece of a motion, by which that is measured
_MOST_WAYPOINTS = 200  # that it is measured for


def follow(
    space: Any, result: Any, path: Floats, max_deviation: float | None = None, **options: Any
) -> Trajectory:
    """`FreeSpace.trajectory`, in the free space of the result's task.

    Args:
        path: The result's waypoints or the given ones, in metres.
    """
    radii: Any = None
    if max_deviation is not None and not (np.isscalar(max_deviation) and max_deviation == math.inf):
        radii = as_length(max_deviation, "max_deviation")
    if space._task.objective is not None and len(path) > 1:
        radii = np.minimum(space._mover.deviation_along(path), math.inf if radii is None else radii)
    timing = space._task.timing
    if not isinstance(result, PlanResult) and space.robot is None and space.scene.moving:
        timing = Timing(options["max_speed"], space.scene.moving)
    if timing is not None and options.get("max_speed") is None:
        options["max_speed"] = timing.max_speed
    validity = space._last_check.validity_for_motion()
    obstacles = obstacles_in(validity)
    options |= {"max_deviation": radii, "robot": space.robot}
    if timing is not None and timing.moving:
        return _among_moving(space, checked_request(obstacles, path, **options), result, timing)
    motion = trajectory(obstacles, path, **options)
    if max_deviation is None and not isinstance(result, PlanResult) and len(path) > 2:
        _warn_of_skipping(motion, validity.unwrapped(path))
    return motion


def _among_moving(space: Any, request: Request, result: Any, timing: Timing) -> Trajectory:
    """The motion that ignores the moving obstacles, if it misses them; else one that heeds them."""
    from hzmp_ompl.free_space.traffic import passing_of, schedules

    limits = request.conditions.limits
    heedless = next(motions(*request))
    conditions = request.conditions._replace(passing=passing_of(space.scene, timing, limits))
    request = request._replace(conditions=conditions)
    fault = request.fault(heedless)
    if not fault:
        return request.motion(heedless)
    if not isinstance(result, PlanResult):
        raise InputError(
            f"the motion along these waypoints {fault}; plan with max_speed to avoid that"
        )
    if request.radii is not None:
        raise InputError(
            f"the motion within max_deviation {fault}; to get round moving obstacles, it needs "
            "to be free to leave the path"
        )
    assert result.times is not None
    given = np.column_stack([result.waypoints, result.times - timing.start_time])
    deadline = time.perf_counter() + _PLANNING_TIME
    others = schedules(space, timing, limits, start_of(request.ends), request.path[-1], deadline)
    for events in itertools.chain([given], others):
        phases = on_schedule(conditions, events, request.ends)
        if phases is not None and not request.fault(phases):
            return request.motion(phases)
    raise InputError(
        "no motion within the limits was found that stays clear of the moving obstacles: "
        f"the one along the path {fault}"
    )


def _warn_of_skipping(motion: Trajectory, path: Floats) -> None:
    """A planned path goes round obstacles, but a detour in given waypoints was probably meant."""
    points = path[:1]
    if motion.duration:
        points = subdivided(motion.phases.cubics(*motion.last_state), _CHORDS)[:, 0]
    points = np.vstack([points, path[-1]])
    waypoints = path[1 : -1 : 1 + len(path) // _MOST_WAYPOINTS]
    offsets = off_chord(waypoints[:, None], points[:-1], points[1:])
    misses = np.sqrt(np.square(offsets).sum(axis=2).min(axis=1))
    if misses.max() > _FAR_OFF * path_length(path):
        warnings.warn(
            f"the motion takes a short cut, and misses the waypoint "
            f"{format_point(waypoints[misses.argmax()])} by {misses.max():.3g}; give max_deviation "
            "to follow the waypoints, or max_deviation=math.inf to allow this",
            stacklevel=4,
        )
