"""The position in a state, which is all that a scene constrains."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ompl import geometric as og

from hzmp_ompl.errors import UnsupportedProblemError
from hzmp_ompl.plugin.bindings import OwnedState, copied_state, new_state, read_bounds
from hzmp_ompl.plugin.spaces import REAL, SE2, SE3, SIMPLE, kind_of, vector_reader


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
        self._kind = kind_of(self.space)
        self.plain = self._kind == REAL
        part = self.space if self.plain or self._kind in SIMPLE else self.space.getSubspace(0)
        self.weight = 1.0 if part is self.space else self.space.getSubspaceWeight(0)
        if not self.plain and (kind_of(part) != REAL or not self.weight > 0):
            raise UnsupportedProblemError(
                f"a scene needs a space that begins with a position, which this {self._kind} "
                "does not; give HZMP no scene, and it will work from the validity checker"
            )
        self.dimension: int = part.getDimension()
        self.read, self._scratch = _reader(self._kind, self.dimension), new_state(si)

    def bounds(self, space: Any = None) -> tuple[list[float], list[float]]:
        """The bounds of the positions in this space, or in another of its kind."""
        space = self.space if space is None else space
        return read_bounds(space if self.plain else space.getSubspace(0), self.dimension)

    def write(self, state: Any, point: Sequence[float]) -> None:
        if self._kind == SE2:
            state.setX(point[0])
            state.setY(point[1])
        elif self._kind == SE3:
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
        path, state = og.PathGeometric(self._si), self._scratch.raw
        axes, append = range(self.dimension), path.append
        for point in points:
            for axis in axes:
                state[axis] = point[axis]
            append(state)
        return path

    def path(self, points: list[list[float]], first: Pose, last: Pose, fraction: float) -> Any:
        """A path by `points` that turns evenly from `first`, a `fraction` of the way to `last`."""
        assert first.state is not None
        path, state = og.PathGeometric(self._si), self._scratch.raw
        steps = list(map(math.dist, points, points[1:]))
        length, gone = sum(steps), 0.0
        for index, point in enumerate(points):
            part = fraction * (1.0 if index == len(steps) else gone / length if length else 0.0)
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


def _reader(kind: str, dimension: int) -> Callable[[Any], list[float]]:
    if kind == SE2:
        return lambda state: [state.getX(), state.getY()]
    if kind == SE3:
        return lambda state: [state.getX(), state.getY(), state.getZ()]
    read = vector_reader(dimension)
    return read if kind == REAL else lambda state: read(state[0])
