"""The arguments that give a path times."""

from typing import Any, NamedTuple

from hzmp_ompl.arrays import as_array, as_length
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene import Scene
from hzmp_ompl.scene.moving import Moving, as_moving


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
    return Timing(speed, obstacles, start)
