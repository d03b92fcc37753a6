"""The stations to `prepare` about, from the ends of the queries that are to come."""

import contextlib
from collections.abc import Sequence
from typing import Any

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.free_space import FreeSpace


def grows_leaves(free_space: FreeSpace) -> bool:
    """Whether it is that of a robot, or of a point among solids. Others need no stations."""
    return hasattr(free_space._model, "build_roadmap")


def stations_for(free_space: FreeSpace, ends: Sequence[Any]) -> list[Floats]:
    """The free states that stand for some states and poses.

    An end that is blocked or out of reach is left out, and its query will say so.
    """
    from hzmp_ompl.robot import LinkGoal  # not above: a map would wait 0.3 s for scipy.spatial

    model: Any = free_space._model
    states: list[Floats] = []
    for end in ends:
        near = states[:1] if isinstance(end, LinkGoal) else []
        with contextlib.suppress(InputError):
            states += list(model.stations([*near, end])[len(near) :])
    return states
