"""Which state spaces the planner serves, and what they are made of."""

from collections.abc import Callable
from typing import Any

from ompl import base as ob

from hzmp_ompl.errors import UnsupportedProblemError
from hzmp_ompl.plugin.bindings import ompl_class, overrides, read_bounds

REAL = "RealVectorStateSpace"
SE2, SE3, COMPOUND = "SE2StateSpace", "SE3StateSpace", "CompoundStateSpace"
SO2, SO3 = "SO2StateSpace", "SO3StateSpace"
SIMPLE = (REAL, SO2, SO3)
CARS = ("DubinsStateSpace", "ReedsSheppStateSpace")


def require_served(si: Any) -> None:
    """Raise `UnsupportedProblemError` unless straight lines are the shortest motions."""
    if hasattr(si, "getControlSpace"):
        raise UnsupportedProblemError(
            "HZMP cannot plan with controls; use ompl.control.SST. For a wheeled robot, plan in a "
            "ReedsSheppStateSpace or DubinsStateSpace, or with rigid_body(turning_radius=...); "
            "FreeSpace.trajectory then gives its speeds and turn rates"
        )
    if type(space := si.getStateSpace()) is not ob.RealVectorStateSpace:
        _require_straight(space)


def _require_straight(space: Any) -> None:
    kind = ompl_class(space)
    if kind not in (*SIMPLE, SE2, SE3, COMPOUND):
        raise UnsupportedProblemError(
            f"HZMP cannot plan in a {kind}, whose motions are not straight lines; use RRTstar"
        )
    if overrides(space, "distance", "interpolate"):
        raise UnsupportedProblemError(
            f"HZMP cannot plan in {type(space).__name__}, which has its own distance or "
            "interpolation; use RRTstar or BITstar"
        )
    if kind == COMPOUND:
        for part in parts_of(space):
            _require_straight(part)


def kind_of(space: Any) -> str:
    """The class that says what a state is made of."""
    kind = REAL if type(space) is ob.RealVectorStateSpace else ompl_class(space)
    return SE2 if kind in CARS else kind


def parts_of(space: Any) -> list[Any]:
    return [space.getSubspace(index) for index in range(space.getSubspaceCount())]


def space_shape(space: Any) -> Any:
    """A value that changes when the space's bounds or weights do."""
    kind = kind_of(space)
    if kind == REAL:
        return read_bounds(space, space.getDimension())
    if kind in SIMPLE:
        return kind
    return [(space.getSubspaceWeight(i), space_shape(p)) for i, p in enumerate(parts_of(space))]


def vector_reader(size: int) -> Callable[[Any], list[float]]:
    """`state_values` for a real vector."""
    axes = range(size)
    return _read_pair if size == 2 else lambda state: [state[axis] for axis in axes]


def _read_pair(state: Any) -> list[float]:
    return [state[0], state[1]]


def state_values(space: Any, state: Any) -> list[float]:
    """All the numbers in a state of a served space."""
    kind = kind_of(space)
    if kind == REAL:
        return [state[axis] for axis in range(space.getDimension())]
    if kind == SE2:
        return [state.getX(), state.getY(), state.getYaw()]
    if kind == SE3:
        turn = state.rotation()
        return [state.getX(), state.getY(), state.getZ(), turn.x, turn.y, turn.z, turn.w]
    if kind == COMPOUND:
        return [x for i, part in enumerate(parts_of(space)) for x in state_values(part, state[i])]
    return [state.value] if kind == SO2 else [state.x, state.y, state.z, state.w]
