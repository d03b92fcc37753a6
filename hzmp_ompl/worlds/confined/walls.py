"""A convex region as kernels see it: how deep a vector is in it, and the planes about that."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.robot.regions import Region
from hzmp_ompl.scene.index.vectors import (
    Vector,
    along,
    cross,
    dot,
    minus,
    norm,
    put_vector,
    scaled,
    vector_at,
)
from hzmp_ompl.worlds.robot.stack import Reference

_RING = 6  # tangent planes round a rod
_COSINES = tuple(math.cos(math.tau * k / _RING) for k in range(_RING))
_SINES = tuple(math.sin(math.tau * k / _RING) for k in range(_RING))
_TANGENTS = _RING + 2  # with those across it


class Walls(NamedTuple):
    """A `Region`. Its own planes come first, and then room for the tangents of its rod.

    The `radius` is infinite if it has no rod.
    """

    planes: Floats
    own_planes: int
    center: Vector
    axis: Vector
    half_length: float
    radius: float


def walls_of(region: Region) -> Walls:
    """For one thread."""
    count = len(region.planes)
    if region.rod is None:
        return Walls(region.planes.copy(), count, (0.0, 0.0, 0.0), (0.0, 0.0, 1.0), 0.0, math.inf)
    planes = np.empty((count + _TANGENTS, 4))
    planes[:count] = region.planes
    center, axis, half_length, radius = region.rod
    vectors = tuple(center.tolist()), tuple(axis.tolist())
    return Walls(planes, count, *vectors, float(half_length), float(radius))


@inlined
def _from_core(walls: Reference, v: Vector) -> Vector:
    """The offset of a vector from the rod's segment."""
    offset = minus(v, walls.center)
    height = min(max(dot(offset, walls.axis), -walls.half_length), walls.half_length)
    return along(offset, walls.axis, -height)


@inlined
def depth_behind(walls: Reference, plane: int, v: Vector) -> float:
    return walls.planes[plane, 3] - dot(vector_at(walls.planes, plane, 0), v)


@inlined
def depth_in(walls: Reference, v: Vector) -> float:
    """The distance from a vector to the region's outside, negative there. It is concave."""
    depth = walls.radius - norm(_from_core(walls, v))
    for plane in range(walls.own_planes):
        depth = min(depth, depth_behind(walls, plane, v))
    return depth


@lean
def put_tangents(walls: Reference, v: Vector) -> None:
    """Wrap the rod in planes, the first of which touches it nearest to a vector."""
    if walls.radius == math.inf:
        return
    outward = _unit_or_across(_from_core(walls, v), walls.axis)
    sideways = _unit_or_across(cross(walls.axis, outward), outward)
    for k in range(_RING):
        _put_tangent(walls, k, along(scaled(outward, _COSINES[k]), sideways, _SINES[k]))
    _put_tangent(walls, _RING, cross(outward, sideways))
    _put_tangent(walls, _RING + 1, cross(sideways, outward))


@inlined
def _put_tangent(walls: Reference, k: int, normal: Vector) -> None:
    row = walls.own_planes + k
    reach = walls.half_length * abs(dot(normal, walls.axis)) + walls.radius
    put_vector(walls.planes, row, 0, normal)
    walls.planes[row, 3] = dot(normal, walls.center) + reach


@lean
def _unit_or_across(v: Vector, unit: Vector) -> Vector:
    """A vector scaled to length 1; or if it has none, any that is square to another."""
    if norm(v) < 1e-12:
        v = cross(unit, (1.0, 0.0, 0.0) if abs(unit[0]) < 0.5 else (0.0, 1.0, 0.0))
    return scaled(v, 1 / norm(v))
