"""The motion along a result's path, which keeps whatever the result kept."""

import math
import warnings
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats, as_length, format_point
from hzmp_ompl.free_space.result import PlanResult
from hzmp_ompl.search.base import path_length
from hzmp_ompl.trajectory import Trajectory, obstacles_in, trajectory
from hzmp_ompl.validity.bezier import off_chord, subdivided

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
    validity = space._last_check.validity_for_motion()
    motion = trajectory(
        obstacles_in(validity), path, max_deviation=radii, robot=space.robot, **options
    )
    if max_deviation is None and not isinstance(result, PlanResult) and len(path) > 2:
        _warn_of_skipping(motion, validity.unwrapped(path))
    return motion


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
