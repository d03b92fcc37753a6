"""OMPL's states as lists of coordinates, and back."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from ompl import geometric as og

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.plugin import spaces
from hzmp_ompl.plugin.bindings import OLD, new_state, read_bounds, state_filler
from hzmp_ompl.plugin.spaces import kind_of, parts_of, space_shape, state_values, vector_reader
from hzmp_ompl.worlds.metric import ANGLE, REAL, ROTATION, Factor

Point = list[float]

_TURNS = {spaces.SO2: (ANGLE, [math.pi]), spaces.SO3: (ROTATION, [1.0] * 4)}


class Coordinates:
    """The numbers of a space's states, but for axes that equal bounds have locked.

    Attributes:
        shape: The `space_shape` that this holds for.
        plain: Whether the space is one real vector.
        locked: The value of each locked axis, by its place among all the numbers.
        size: How many numbers are left.
        read, read_all: Those numbers of a state; and all of them.
    """

    read: Callable[[Any], Point]

    def __init__(self, si: Any) -> None:
        self.si, self.space = si, si.getStateSpace()
        self.shape = space_shape(self.space)
        self.plain = kind_of(self.space) == spaces.REAL
        low, high = self.shape if self.plain else _corners(self.space)
        self.locked = locked = {axis: x for axis, x in enumerate(low) if x == high[axis]}
        self.size = len(low) - len(locked)
        self.read_all = read_all = (
            vector_reader(len(low)) if self.plain else functools.partial(state_values, self.space)
        )
        self.read = (lambda state: _without(locked, read_all(state))) if locked else read_all

    @functools.cached_property
    def factors(self) -> list[Factor]:
        """The kinds, weights and bounds of the coordinates."""
        factors = []
        for factor in factors_of(self.space):
            free = [(a, b) for a, b in zip(factor.low, factor.high, strict=True) if a < b]
            if not 0 < math.dist(factor.low, factor.high) < math.inf:
                raise InputError(
                    f"the state space needs finite bounds, not {factor.low} to {factor.high}"
                )
            factors.append(factor._replace(low=[a for a, _ in free], high=[b for _, b in free]))
        return factors

    def writer(self) -> Callable[[Point], Any]:
        """A function that fills one state of its own, over and over, and returns it."""
        write, locked = StateWriter(self.si).write, list(self.locked.items())

        def write_with_locked_axes(point: Point) -> Any:
            values = list(point)
            for axis, value in locked:
                values.insert(axis, value)
            return write(values)

        return write_with_locked_axes if locked else write

    @functools.cached_property
    def write(self) -> Callable[[Point], Any]:
        """A `writer` for states that are used at once."""
        return self.writer()

    def with_locked_axes(self, points: Floats) -> Floats:
        """A new array of all the numbers in these states."""
        if not self.locked:
            return points.copy()
        places = [axis - count for count, axis in enumerate(self.locked)]
        return np.insert(points, np.array(places, int), list(self.locked.values()), axis=1)

    def path(self, points: Iterable[Point]) -> Any:
        path = og.PathGeometric(self.si)
        for point in points:
            path.append(self.write(point))
        return path

    def settled(self, point: Point) -> Point:
        """The nearest point in bounds, with angles wrapped and quaternions of unit length."""
        state = self.write(point)
        if not self.si.satisfiesBounds(state):
            self.si.enforceBounds(state)
        return self.read(state)

    def bounds(self, space: Any = None) -> Floats:
        """The low and high corners, as rows, of this space or of another of its kind."""
        corners = _corners(self.space if space is None else space)
        return np.array([_without(self.locked, corner) for corner in corners])


def _without(locked: dict[int, float], values: list[float]) -> Point:
    return [x for axis, x in enumerate(values) if axis not in locked]


def factors_of(space: Any, weight: float = 1.0) -> list[Factor]:
    """The simple subspaces of a served space, in order, with their weights multiplied through."""
    kind = kind_of(space)
    if kind in _TURNS:
        turn, most = _TURNS[kind]
        return [Factor(turn, weight, [-x for x in most], most)]
    if kind == spaces.REAL:
        return [Factor(REAL, weight, *read_bounds(space, space.getDimension()))]
    return [
        factor
        for index, part in enumerate(parts_of(space))
        for factor in factors_of(part, weight * space.getSubspaceWeight(index))
    ]


def _corners(space: Any) -> tuple[list[float], list[float]]:
    factors = factors_of(space)
    return [x for f in factors for x in f.low], [x for f in factors for x in f.high]


class StateWriter:
    """One state that is written over and over. `write` takes all its numbers, and returns it."""

    write: Callable[[list[float]], Any]

    def __init__(self, si: Any) -> None:
        owned, space = new_state(si), si.getStateSpace()
        state, copy_from_reals = owned.raw, space.copyFromReals
        fill: Any = state_filler(space, state)

        def write_at_once(point: list[float]) -> Any:
            fill(*point)
            return state

        def write_all(point: list[float]) -> Any:
            copy_from_reals(state, point)
            return state

        def write_each(point: list[float]) -> Any:
            for put, value in zip(setters, point):  # noqa: B905 - `strict` would double the time
                put(value)
            return state

        if fill is not None:
            self.write = write_at_once
        elif not OLD and si.isSetup():  # before that it crashes, and on 1.7 it takes no list
            self.write = write_all
        else:
            self.write, setters = write_each, _setters(space, state)
        vars(self.write)["owner"] = owned  # the state lives for as long as its writer


def _setters(space: Any, state: Any) -> list[Callable[[float], None]]:
    """One function for each number of `state_values`."""
    kind = kind_of(space)
    if kind == spaces.REAL:
        return [functools.partial(state.__setitem__, k) for k in range(space.getDimension())]
    if kind == spaces.SE2:
        return [state.setX, state.setY, state.setYaw]
    if kind == spaces.SE3:
        turn = _setters(space.getSubspace(1), state.rotation())
        return [state.setX, state.setY, state.setZ, *turn]
    if kind in _TURNS:
        names = ["value"] if kind == spaces.SO2 else "xyzw"
        return [functools.partial(setattr, state, name) for name in names]
    return [put for k, part in enumerate(parts_of(space)) for put in _setters(part, state[k])]
