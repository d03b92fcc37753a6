"""Questions about single states: whether they are free, and how far from the obstacles."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hzmp_ompl.arrays import Bools, as_array
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.models import Mover

if TYPE_CHECKING:
    from hzmp_ompl.worlds.robot import RobotWorld
    from hzmp_ompl.worlds.robot.measuring import Distance


def is_free(mover: Mover, states: Any) -> bool | Bools:
    """Whether one state is free, or each row of a table. A link may rest on its support."""
    robot = mover.robot
    if robot is not None and isinstance(states, str | Mapping):
        states = robot.configuration(states)
    is_table = _is_table(states)
    if is_table and not len(states):
        return np.zeros(0, bool)
    rows = np.atleast_2d(as_array(states, "states", 1 + is_table))
    size = (robot or mover.scene).dimension
    if rows.shape[1] != size:
        raise InputError(f"a state has {rows.shape[1]} values, but {size} are needed")
    if robot is None:
        free = np.array([mover.scene.contains(row) for row in rows], bool)
    elif hasattr(mover, "are_free"):  # on wheels
        free = mover.are_free(rows)
    else:
        from hzmp_ompl.worlds.robot.checker import free_as_ends

        free = free_as_ends(place_of(mover), rows)
    return free if is_table else bool(free[0])


def distance(mover: Mover, configuration: Any) -> "Distance":
    """How near a robot's moving links are to the obstacles."""
    from hzmp_ompl.worlds.robot.measuring import ruler_of

    if mover.robot is None:
        raise InputError("distance needs a robot; for a point, see nearest_free")
    return ruler_of(place_of(mover)).distance(mover.robot.configuration(configuration))


def place_of(mover: Any) -> "RobotWorld":
    """The robot of a mover, in its scene; without its wheels, if it has any."""
    place: RobotWorld = getattr(mover, "_sliding", mover).place
    return place


def _is_table(states: Any) -> bool:
    if isinstance(states, np.ndarray):
        return states.ndim > 1
    if not isinstance(states, Sequence) or isinstance(states, str):
        return False
    return not len(states) or isinstance(states[0], Sequence | np.ndarray)
