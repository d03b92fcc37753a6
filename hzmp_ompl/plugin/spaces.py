"""Which state spaces the planner serves, and reading and writing their states."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ompl import base as ob
from ompl import geometric as og

from hzmp_ompl.errors import UnsupportedProblemError
from hzmp_ompl.plugin.bindings import (
    OwnedState,
    copied_state,
    new_state,
    ompl_class,
    overrides,
    read_bounds,
)

REAL = "RealVectorStateSpace"
_SE2, _SE3, _COMPOUND = "SE2StateSpace", "SE3StateSpace", "CompoundStateSpace"
_SIMPLE = (REAL, "SO2StateSpace", "SO3StateSpace")
_CONSTRAINED = ("ProjectedStateSpace", "AtlasStateSpace", "TangentBundleStateSpace")


def require_served(si: Any) -> None:
    """Raise `UnsupportedProblemError` unless straight lines are the shortest motions."""
    if hasattr(si, "getControlSpace"):
        raise UnsupportedProblemError("HZMP cannot plan with controls; use ompl.control.SST")
    if type(space := si.getStateSpace()) is not ob.RealVectorStateSpace:
        _require_straight(space)


def _require_straight(space: Any) -> None:
    kind = ompl_class(space)
    if kind in _CONSTRAINED:
        raise UnsupportedProblemError(
            f"HZMP cannot plan in the constrained space {kind}; use RRTstar or BITstar"
        )
    if kind not in (*_SIMPLE, _SE2, _SE3, _COMPOUND):
        raise UnsupportedProblemError(
            f"HZMP cannot plan in a {kind}, whose motions are not straight lines; use RRTstar"
        )
    if overrides(space, "distance", "interpolate"):
        raise UnsupportedProblemError(
            f"HZMP cannot plan in {type(space).__name__}, which has its own distance or "
            "interpolation; use RRTstar or BITstar"
        )
    if kind == _COMPOUND:
        for part in _parts(space):
            _require_straight(part)


def _kind(space: Any) -> str:
    return REAL if type(space) is ob.RealVectorStateSpace else ompl_class(space)


def _parts(space: Any) -> list[Any]:
    return [space.getSubspace(index) for index in range(space.getSubspaceCount())]


def space_shape(space: Any) -> object:
    """A value that changes when the space's bounds or weights do."""
    kind = _kind(space)
    if kind == REAL:
        return read_bounds(space, space.getDimension())
    if kind in _SIMPLE:
        return kind
    return [(space.getSubspaceWeight(i), space_shape(p)) for i, p in enumerate(_parts(space))]


def state_values(space: Any, state: Any) -> list[float]:
    """All the numbers in a state of a served space."""
    kind = _kind(space)
    if kind == REAL:
        return [state[axis] for axis in range(space.getDimension())]
    if kind == _SE2:
        return [state.getX(), state.getY(), state.getYaw()]
    if kind == _SE3:
        turn = state.rotation()
        return [state.getX(), state.getY(), state.getZ(), turn.x, turn.y, turn.z, turn.w]
    if kind == _COMPOUND:
        return [x for i, part in enumerate(_parts(space)) for x in state_values(part, state[i])]
    return [state.value] if kind == "SO2StateSpace" else [state.x, state.y, state.z, state.w]


class Pose(NamedTuple):
    """A state's position and, unless that is all of it, a copy of the state."""

    point: list[float]
    state: OwnedState | None = None


class Positions:
    """The part of a space that a scene lies in: all of a real-vector space, else its first part.

    OMPL's length of a path is `weight` times that of its positions, plus its turning.

    Attributes:
        plain: Whether a state is a position and nothing more.
        read: The position in a state.
    """

    read: Callable[[Any], list[float]]

    def __init__(self, si: Any) -> None:
        self._si, self.space = si, si.getStateSpace()
        self._kind = _kind(self.space)
        self.plain = self._kind == REAL
        part = self.space if self.plain or self._kind in _SIMPLE else self.space.getSubspace(0)
        self.weight = 1.0 if part is self.space else self.space.getSubspaceWeight(0)
        if not self.plain and (_kind(part) != REAL or not self.weight > 0):
            raise UnsupportedProblemError(
                f"a scene needs a space that begins with a position, which this {self._kind} "
                "does not; give HZMP no scene, and it will work from the validity checker"
            )
        self.dimension: int = part.getDimension()
        self.read = _reader(self._kind, range(self.dimension))

    def bounds(self, space: Any = None) -> tuple[list[float], list[float]]:
        """The bounds of the positions in this space, or in another of its kind."""
        space = self.space if space is None else space
        return read_bounds(space if self.plain else space.getSubspace(0), self.dimension)

    def write(self, state: Any, point: Sequence[float]) -> None:
        if self._kind == _SE2:
            state.setX(point[0])
            state.setY(point[1])
        elif self._kind == _SE3:
            state.setXYZ(*point)
        else:
            target = state if self.plain else state[0]
            for axis, value in enumerate(point):
                target[axis] = value

    def pose(self, state: Any) -> Pose:
        return Pose(self.read(state), None if self.plain else copied_state(self._si, state))

    def turning(self, first: Pose, last: Pose) -> float:
        """The distance between two poses that is not one of position."""
        if first.state is None or last.state is None:
            return 0.0
        whole = self.space.distance(first.state.raw, last.state.raw)
        return max(float(whole) - self.weight * math.dist(first.point, last.point), 0.0)

    def plain_path(self, points: list[list[float]]) -> Any:
        """A path in a space that is `plain`."""
        path, (_owner, state) = og.PathGeometric(self._si), new_state(self._si)
        axes, append = range(self.dimension), path.append
        for point in points:
            for axis in axes:
                state[axis] = point[axis]
            append(state)
        return path

    def path(self, points: list[list[float]], first: Pose, last: Pose, share: float) -> Any:
        """A path through `points`, turning evenly from `first` to `share` of the way to `last`."""
        assert first.state is not None
        path, (_owner, state) = og.PathGeometric(self._si), new_state(self._si)
        steps = list(map(math.dist, points, points[1:]))
        length, gone = sum(steps), 0.0
        for index, point in enumerate(points):
            part = share * (1.0 if index == len(steps) else gone / length if length else 0.0)
            if last.state is None or part == 0:
                self._si.copyState(state, first.state.raw)
            elif part == 1:
                self._si.copyState(state, last.state.raw)
            else:
                self.space.interpolate(first.state.raw, last.state.raw, part, state)
            self.write(state, point)
            path.append(state)
            gone += steps[index] if index < len(steps) else 0.0
        return path


def _reader(kind: str, axes: range) -> Callable[[Any], list[float]]:
    if kind == _SE2:
        return lambda state: [state.getX(), state.getY()]
    if kind == _SE3:
        return lambda state: [state.getX(), state.getY(), state.getZ()]
    if kind == REAL and len(axes) == 2:
        return lambda state: [state[0], state[1]]
    if kind == REAL:
        return lambda state: [state[axis] for axis in axes]
    return lambda state: [state[0][axis] for axis in axes]
