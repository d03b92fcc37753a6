"""Obstacles that move along known tracks."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats, as_array, brief, frozen
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene.measures import extent, translated
from hzmp_ompl.scene.shapes import Ball, Box, Shape, as_name
from hzmp_ompl.scene.solids import Turned
from hzmp_ompl.sets.polytope import Polytope

MOST_POSITIONS = 1_000_000
"""Of all tracks together. Their index then takes some 500 MB."""

_FASTEST = 1e50  # so that the square of a speed is finite
_DENT = 1e-12  # of its area: a polygon that lacks less of its hull is convex


class Moving:
    """A convex shape that is shifted by `positions[i]` at `times[i]`, and moves evenly between.

    It exists from its first time to its last, or with `stays` for ever after. It does not turn.

    Attributes:
        shape: A `Ball`, `Box`, `Polytope`, `Cuboid`, `Cylinder` or `Capsule`. A convex shapely
            geometry becomes a `Polytope`.
        name: What messages call it, if anything; by default its shape's name.
    """

    __slots__ = ("name", "positions", "shape", "stays", "times")

    def __init__(
        self,
        shape: Shape,
        times: ArrayLike,
        positions: ArrayLike,
        stays: bool = False,
        *,
        name: str | None = None,
    ) -> None:
        if not isinstance(stays, bool | np.bool_):
            raise InputError(f"stays must be true or false, not {brief(stays)}")
        self.shape = _as_convex(shape)
        self.times: Floats = frozen(as_array(times, "times", 1))
        self.positions: Floats = frozen(as_array(positions, "positions", 2))
        self.stays = bool(stays)
        self.name = as_name(name) or getattr(shape, "name", None)
        _check_track(self.times, self.positions, self.shape.dimension)

    @property
    def dimension(self) -> int:
        return int(self.positions.shape[1])

    @property
    def extent(self) -> Floats:
        """The corners of a box that holds the shape before it is shifted, as rows."""
        if isinstance(self.shape, Polytope) and self.shape.hull_of is None:
            return np.array([self.shape.vertices.min(axis=0), self.shape.vertices.max(axis=0)])
        return np.array(extent(self.shape))

    def at(self, time: float) -> Shape | None:
        """The shape where it is at a time, or None if it does not exist then."""
        if time < self.times[0] or (time > self.times[-1] and not self.stays):
            return None
        shift = [np.interp(time, self.times, axis) for axis in self.positions.T]
        return translated(self.shape, np.array(shift))

    def __repr__(self) -> str:
        end = "on" if self.stays else f"to {self.times[-1]:.13g}"
        return f"Moving({self.shape!r}, {len(self.times)} times from {self.times[0]:.13g} {end})"


def as_moving(given: Any) -> tuple[Moving, ...]:
    """A user's moving obstacle, or a list of them."""
    if isinstance(given, Moving):
        given = [given]
    if not isinstance(given, Iterable) or isinstance(given, str | bytes | dict):
        raise InputError(f"moving must be a list of Moving, not {brief(given)}")
    moving = tuple(given)
    for index, each in enumerate(moving if set(map(type, moving)) != {Moving} else ()):
        if not isinstance(each, Moving):
            raise InputError(f"moving[{index}] must be a Moving, not {brief(each)}")
    return moving


def require_fit(moving: tuple[Moving, ...], dimension: int) -> tuple[Moving, ...]:
    """Return the obstacles, unless they are too many or do not have a scene's dimension."""
    for index, each in enumerate(moving):
        if each.dimension != dimension:
            raise InputError(
                f"moving[{index}] has dimension {each.dimension}, "
                f"but the bounds have dimension {dimension}"
            )
    require_size(sum(len(each.times) for each in moving))
    return moving


def moving_label(moving: tuple[Moving, ...], index: int) -> str:
    """What a message calls one of a list of moving obstacles."""
    name = moving[index].name
    return brief(name) if name else f"moving[{index}]"


def _as_convex(shape: Shape) -> Shape:
    if hasattr(shape, "geom_type"):
        shape = _convex_geometry(shape)
    if not isinstance(shape, Ball | Box | Polytope | Turned):
        raise InputError(
            "a moving shape must be a Ball, Box, Polytope, Cuboid, Cylinder, Capsule or convex "
            f"polygon, not {brief(shape)}"
        )
    if shape.dimension not in (2, 3):
        raise InputError(f"obstacles move in 2-D or 3-D, not in {shape.dimension}-D")
    if isinstance(shape, Polytope) and shape.hull_of is None and not len(shape.vertices):
        raise InputError("the moving polytope is empty")
    return shape


def _convex_geometry(geometry: Shape) -> Polytope:
    import shapely

    hull = geometry.convex_hull
    lacks_area = hull.area - geometry.area > _DENT * hull.area
    if geometry.is_empty or lacks_area or not (hull.area or hull.equals(geometry)):
        raise InputError(
            "a moving polygon must be convex; give its convex_hull, or a Moving for each "
            "convex part"
        )
    return Polytope.from_vertices(shapely.get_coordinates(hull))


def _check_track(times: Floats, positions: Floats, dimension: int) -> None:
    if not len(times):
        raise InputError("times is empty; a moving obstacle needs one at least")
    if len(positions) != len(times):
        raise InputError(f"there are {len(times)} times, but {len(positions)} positions")
    if positions.shape[1] != dimension:
        raise InputError(
            f"positions have {positions.shape[1]} coordinates, but the shape has {dimension}"
        )
    require_size(len(times))
    durations = times[1:] - times[:-1]
    is_sound = np.abs(positions[1:] - positions[:-1]).max(axis=1) < _FASTEST * durations
    if not is_sound.all():
        late = int(is_sound.argmin()) + 1
        raise InputError(
            f"times must rise, but times[{late}] is {times[late]:.15g} after {times[late - 1]:.15g}"
        )


def require_size(positions: int) -> None:
    """Raise `InputError` if tracks have too many positions."""
    if positions > MOST_POSITIONS:
        raise InputError(
            f"the tracks have {positions:,} positions, and the limit is {MOST_POSITIONS:,}; "
            "keep the hours that matter, or fewer positions on straight runs"
        )
