"""An OMPL space as the factors of a metric, and its states as lists of coordinates."""

import functools
import math
from collections.abc import Callable
from typing import Any

from hzmp_ompl.derivation.metric import ANGLE, REAL, ROTATION, Factor
from hzmp_ompl.errors import InputError
from hzmp_ompl.plugin import spaces
from hzmp_ompl.plugin.bindings import OLD, new_state, ompl_class, read_bounds

_TURNS = {"SO2StateSpace": ANGLE, "SO3StateSpace": ROTATION}


def factors_of(space: Any, weight: float = 1.0) -> list[Factor]:
    """The simple subspaces of a served space, in order, with their weights multiplied through."""
    kind = ompl_class(space)
    if kind in _TURNS:
        return [Factor(_TURNS[kind], weight)]
    if kind == spaces.REAL:
        low, high = read_bounds(space, space.getDimension())
        if not low or not 0 < math.dist(low, high) < math.inf:
            raise InputError(
                f"the state space needs finite bounds, not {list(low)} to {list(high)}"
            )
        return [Factor(REAL, weight, low, high)]
    return [
        factor
        for index in range(space.getSubspaceCount())
        for factor in factors_of(space.getSubspace(index), weight * space.getSubspaceWeight(index))
    ]


class Slate:
    """One state that is written over and over. `write` fills it and returns it."""

    write: Callable[[list[float]], Any]

    def __init__(self, si: Any) -> None:
        owned, space = new_state(si), si.getStateSpace()
        state, setters = owned.raw, _setters(space, owned.raw)
        copy_from_reals = space.copyFromReals

        def write_pair(point: list[float]) -> Any:
            state[0], state[1] = point
            return state

        def write_each(point: list[float]) -> Any:
            for put, value in zip(setters, point):  # noqa: B905 - `strict` would double the time
                put(value)
            return state

        def write_all(point: list[float]) -> Any:
            copy_from_reals(state, point)
            return state

        if ompl_class(space) == spaces.REAL and len(setters) == 2:
            self.write = write_pair
        else:  # `copyFromReals` takes no list on 1.7, and crashes in a space that is not set up
            self.write = write_each if OLD or not si.isSetup() else write_all
        vars(self.write)["owner"] = owned  # the state lives for as long as its writer


def _setters(space: Any, state: Any) -> list[Callable[[float], None]]:
    """One function for each number of `spaces.state_values`."""
    kind = ompl_class(space)
    if kind == spaces.REAL:
        return [functools.partial(state.__setitem__, k) for k in range(space.getDimension())]
    if kind == "SE2StateSpace":
        return [state.setX, state.setY, state.setYaw]
    if kind == "SE3StateSpace":
        return [
            state.setX,
            state.setY,
            state.setZ,
            *_setters(space.getSubspace(1), state.rotation()),
        ]
    if kind in _TURNS:
        names = ["value"] if _TURNS[kind] == ANGLE else "xyzw"
        return [functools.partial(setattr, state, name) for name in names]
    parts = range(space.getSubspaceCount())
    return [put for k in parts for put in _setters(space.getSubspace(k), state[k])]
