"""What a robot may be asked to keep all along a path: a link's axis upright, or its point inside.

Both say that one vector, which is fixed in a link, stays in a convex region of the scene.
"""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats, as_length, as_point, brief, format_point, frozen
from hzmp_ompl.errors import InputError
from hzmp_ompl.robot.regions import THINNEST, Region, Rod, region_of
from hzmp_ompl.scene import Shape

_WIDE_CONE = 1.0  # radians; from here up, a cone is described better by a plane than by a ball


class Constraint:
    """The `vector` of a `link` stays in a `region`. It never changes.

    Attributes:
        is_point: Whether the vector is a point of the link, or else a direction of length 1.
        dimension: That of the shape or the axis, as it was given.
    """

    link: str
    vector: Floats
    region: Region
    is_point: bool
    dimension = 3

    def placed(self, pose: Floats) -> Floats:
        """The vector in the scene, when the link has a 4 × 4 pose."""
        return np.asarray(pose[:3, :3] @ self.vector + self.is_point * pose[:3, 3])

    def breach(self, pose: Floats) -> str:
        """By how much a pose of the link breaks the constraint, which it must do, as a clause."""
        raise NotImplementedError


class Upright(Constraint):
    """The `axis` of a link, in its own frame, stays within `angle` radians of the scene's `up`.

    A footprint's `axis` and `up` have two coordinates, and so bound its heading.
    """

    is_point = False

    def __init__(
        self, link: str, axis: ArrayLike, angle: float, *, up: ArrayLike = (0.0, 0.0, 1.0)
    ) -> None:
        self.link = _as_link(link)
        self.axis = self.vector = _as_direction(axis, "axis")
        self.up = _as_direction(up, "up")
        self.dimension = min(np.size(axis), np.size(up))
        self.angle = as_length(angle, "angle")
        if not THINNEST <= self.angle <= math.pi:
            raise InputError(f"angle must be from {THINNEST:g} to π radians, not {self.angle:g}")
        self.region = _cone(self.up, self.angle)

    def breach(self, pose: Floats) -> str:
        axis = self.placed(pose)
        tilt = math.atan2(np.linalg.norm(np.cross(axis, self.up)), axis @ self.up)
        return (
            f"link {self.link!r} tilts by {tilt:.4g} rad, which is {tilt - self.angle:.3g} more "
            f"than the {self.angle:g} that Upright allows"
        )

    def __repr__(self) -> str:
        axis = format_point(self.axis)
        return f"Upright({self.link!r}, {axis}, {self.angle:g}, up={format_point(self.up)})"


class Within(Constraint):
    """The point `offset` of a link, in its own frame, stays in a convex `shape` of the scene.

    That is a `Box`, `Ball`, `Cuboid`, `Cylinder`, `Capsule` or `Polytope`, which may be unbounded.
    """

    is_point = True

    def __init__(self, link: str, shape: Shape, *, offset: ArrayLike = (0.0, 0.0, 0.0)) -> None:
        self.link = _as_link(link)
        self.shape = shape
        self.offset = self.vector = _as_vector(offset, "offset")
        self.region = region_of(shape)
        self.dimension = getattr(shape, "dimension", 2)  # shapely's have none

    def breach(self, pose: Floats) -> str:
        point = self.placed(pose)
        return (
            f"link {self.link!r} is at {format_point(point.round(4))}, which is "
            f"{self.region.excess(point):.3g} m outside the shape of Within"
        )

    def __repr__(self) -> str:
        return f"Within({self.link!r}, {self.shape!r}, offset={format_point(self.offset)})"


def as_constraints(keep: Any) -> tuple[Constraint, ...]:
    """The argument `keep`: None, a constraint, or a list of them.

    A generator is refused: the first of several queries would use it up, and the rest keep nothing.
    """
    if keep is None:
        return ()
    is_list = isinstance(keep, Collection) and not isinstance(keep, str)
    constraints = tuple(keep) if is_list else (keep,)
    for each in constraints:
        if not isinstance(each, Constraint):
            raise InputError(f"keep must be an Upright, a Within or a list, not {brief(each)}")
    return constraints


def _cone(up: Floats, angle: float) -> Region:
    """A convex region whose unit vectors are those within an angle of `up`."""
    if angle >= _WIDE_CONE:
        return Region(np.array([[*-up, -math.cos(angle)]]))
    return Region(np.empty((0, 4)), Rod(up, up, 0.0, 2 * math.sin(angle / 2)))


def _as_link(link: Any) -> str:
    if not isinstance(link, str):
        raise InputError(f"link must be the name of a link, not {brief(link)}")
    return link


def _as_vector(value: ArrayLike, name: str) -> Floats:
    """Three coordinates. One of the plane gets a z of 0."""
    vector = as_point(value, name)
    if len(vector) not in (2, 3):
        raise InputError(f"{name} must have 3 numbers, not {len(vector)}")
    return frozen(vector if len(vector) == 3 else np.append(vector, 0.0))


def _as_direction(value: ArrayLike, name: str) -> Floats:
    vector = _as_vector(value, name)
    length = math.hypot(*vector.tolist())
    if length < 1e-9:
        raise InputError(f"{name} has length 0")
    return frozen(vector / length)
