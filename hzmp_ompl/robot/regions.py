"""The convex regions that constraints keep a vector in, all in one form."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene import Ball, Box, Polytope, Shape
from hzmp_ompl.scene.parts import Primitive, as_primitive

THINNEST = 1e-6
"""Metres or radians from a region's middle to its walls. Straight motions need some room."""

_Z = np.array([0.0, 0.0, 1.0])


class Rod(NamedTuple):
    """All that is within `radius` of a segment along a unit `axis`."""

    center: Floats
    axis: Floats
    half_length: float
    radius: float


class Region(NamedTuple):
    """The points x of a rod, if there is one, with ``planes[:, :3] @ x <= planes[:, 3]``."""

    planes: Floats
    rod: Rod | None = None

    def excess(self, point: Floats) -> float:
        """How far a point is beyond the wall that it is farthest beyond; negative inside."""
        excess = float((self.planes[:, :3] @ point - self.planes[:, 3]).max(initial=-math.inf))
        if self.rod is None:
            return excess
        center, axis, half_length, radius = self.rod
        nearest = center + axis * np.clip((point - center) @ axis, -half_length, half_length)
        return max(excess, math.dist(point, nearest) - radius)


def region_of(shape: Shape) -> Region:
    """That of a convex shape. One of the plane reaches up and down without end."""
    if hasattr(shape, "geom_type"):
        shape = _as_polytope(shape)
    if not isinstance(shape, Polytope) and as_primitive(shape) is None:
        raise InputError(
            "Within needs a convex shape: a Box, Ball, Cuboid, Cylinder, Capsule or Polytope, "
            f"not {brief(shape)}"
        )
    if shape.dimension not in (2, 3):
        raise InputError(f"Within needs a shape in 3-D or in the plane, not {shape.dimension}-D")
    if isinstance(shape, Polytope):
        _require_room(_inner_radius(shape))
        return Region(_planes(shape.A, shape.b))
    if isinstance(shape, Box):
        _require_room(float((shape.high - shape.low).min()) / 2)
        axes = np.eye(shape.dimension)
        return Region(_planes(np.vstack([axes, -axes]), np.concatenate([shape.high, -shape.low])))
    if isinstance(shape, Ball) and shape.dimension == 2:
        _require_room(shape.radius)
        return Region(np.empty((0, 4)), Rod(np.append(shape.center, 0.0), _Z, 1e9, shape.radius))
    primitive = as_primitive(shape)
    assert primitive is not None
    return _of_primitive(primitive)


def _of_primitive(primitive: Primitive) -> Region:
    center, rotation, half_sides, rounding, is_cylinder = primitive
    _require_room(min(half_sides) + rounding)
    axes = np.vstack([rotation.T, -rotation.T])
    sides = _planes(axes, axes @ center + np.tile(half_sides, 2))
    if rounding:
        return Region(sides[:0], Rod(center, axes[2], half_sides[2], rounding))
    if is_cylinder:
        return Region(sides[[2, 5]], Rod(center, axes[2], half_sides[2], half_sides[0]))
    return Region(sides)


def _planes(normals: Floats, offsets: Floats) -> Floats:
    planes = np.zeros((len(offsets), 4))
    planes[:, : normals.shape[1]] = normals
    planes[:, 3] = offsets
    return planes


def _as_polytope(polygon: Shape) -> Polytope:
    hull = polygon.convex_hull
    if polygon.geom_type != "Polygon" or not polygon.area >= (1 - 1e-9) * hull.area > 0:
        raise InputError("Within needs a convex shape, and this polygon is not one")
    return Polytope.from_vertices(np.array(hull.exterior.coords)[:, :2])


def _inner_radius(polytope: Polytope) -> float:
    """That of the largest ball inside, but at most 1. It is negative if the polytope is empty."""
    from scipy.optimize import linprog

    rows = np.column_stack([polytope.A, np.ones(len(polytope.b))])
    bounds = [(None, None)] * polytope.dimension + [(None, 1.0)]
    return float(-linprog(-np.eye(rows.shape[1])[-1], rows, polytope.b, bounds=bounds).fun)


def _require_room(inner_radius: float) -> None:
    if inner_radius < THINNEST:
        raise InputError(
            "the shape of Within is flat or empty; give it a thickness, as the tolerance "
            f"of the path (at least {2 * THINNEST:g} m)"
        )
