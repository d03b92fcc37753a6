"""The arguments that give a path times."""

import math
import warnings
from typing import Any, NamedTuple

from hzmp_ompl.arrays import as_array, as_length
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene import Scene
from hzmp_ompl.scene.moving import Moving, as_moving

_OTHER_CLOCK = 1e4  # crossings of the scene: tracks that all begin later hardly count from 0


class Timing(NamedTuple):
    """A task's speed limit, its moving obstacles, and the time on their clock when it begins.

    The search also keeps a `clearance` from those obstacles, or as much of it as the ends allow.
    """

    max_speed: float
    moving: tuple[Moving, ...] = ()
    start_time: float = 0.0
    clearance: float = 0.0


def timing_of(scene: Scene, max_speed: Any, moving: Any, start_time: Any) -> Timing | None:
    """From the arguments of `plan`, each None if it was not given. None is a path without times."""
    obstacles = scene.moving if moving is None else as_moving(moving)
    if max_speed is None and obstacles:
        hint = "" if moving is not None else ", or moving=[] to ignore those of the scene"
        raise InputError(f"among moving obstacles a path needs times: give max_speed{hint}")
    if max_speed is None and start_time is not None:
        raise InputError("start_time is for a path with times: give max_speed too")
    if max_speed is None:
        return None
    speed = as_length(max_speed, "max_speed", positive=True)
    start = 0.0 if start_time is None else float(as_array(start_time, "start_time", 0))
    if start_time is None and obstacles:
        _warn_of_other_clock(obstacles, math.dist(scene.low, scene.high) / speed)
    return Timing(speed, obstacles, start)


def _warn_of_other_clock(obstacles: tuple[Moving, ...], crossing_time: float) -> None:
    """With tracks in Unix time, a robot that leaves at 0 would meet nobody."""
    if all(each.times[0] > _OTHER_CLOCK * crossing_time for each in obstacles):
        first = min(each.times[0] for each in obstacles)
        warnings.warn(
            f"the robot leaves at time 0, but no moving obstacle exists before {first:.13g}; "
            "give a start time on their clock",
            stacklevel=4,
        )
