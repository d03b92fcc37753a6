"""The stations to `prepare` about, from the ends of the queries that are to come."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.free_space import FreeSpace
from hzmp_ompl.robot import PoseGoal
from hzmp_ompl.worlds.metric import Metric

_MOST_STATIONS = 24  # a build plans between each pair of them; with more, a pair gets too little
_SAME_STATION = 0.01  # relative length; a build draws its own ends farther than that from a station


def grows_leaves(free_space: FreeSpace) -> bool:
    """Whether it is that of a robot, or of a point among solids. Others need no stations."""
    return hasattr(free_space._model, "build_roadmap")


def stations_for(free_space: FreeSpace, ends: Sequence[Any]) -> list[Floats]:
    """A few free states that stand for some states and poses.

    An end that is blocked or out of reach is left out, and its query will say so.
    """
    model: Any = free_space._model
    states: list[Floats] = []
    for end in ends:
        near = states[:1] if isinstance(end, PoseGoal) else []
        with contextlib.suppress(InputError):
            states += list(model.stations([*near, end])[len(near) :])
    return _spread_out(free_space.world().metric, np.array(states)) if states else []


def _spread_out(space: Metric, states: Floats) -> list[Floats]:
    """The first state, and then always the one that is farthest from those that were taken."""
    taken = [states[0]]
    gaps = np.full(len(states), np.inf)
    while len(taken) < _MOST_STATIONS:
        latest = [space.relative_length(np.array([taken[-1], state])) for state in states]
        gaps = np.minimum(gaps, latest)
        if gaps.max() <= _SAME_STATION:
            break
        taken.append(states[gaps.argmax()])
    return taken
