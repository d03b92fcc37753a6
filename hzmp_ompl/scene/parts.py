"""What each kind of shape is made of: boxes, triangles or one primitive.

Whatever lists, indexes or draws obstacles reads this table, and so knows these three kinds and not
each shape. A polytope is its own part, and so are the shapes of the plane: grids and polygons.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, frozen
from hzmp_ompl.scene.shapes import MOST_LATTICE_BOXES, Ball, Box, BoxLattice, Shape
from hzmp_ompl.scene.solids import Capsule, Cuboid, Cylinder, PointCloud, TriangleMesh
from hzmp_ompl.scene.voxels import Voxels

_UNTURNED = frozen(np.eye(3))

_CORNER_SIGNS = np.array(list(np.ndindex(2, 2, 2))) * 2.0 - 1


class Boxes(NamedTuple):
    """Upright boxes, shaped (count, 2, n), or points, shaped (count, 1, n)."""

    corners: Floats


class Triangles(NamedTuple):
    """A surface, shaped (count, 3, 3)."""

    corners: Floats


class Primitive(NamedTuple):
    """A turned core, swept by a ball of radius `rounding`.

    The core is a cuboid, or the cylinder about its z axis that just fits in that. A capsule's core
    is a segment, and a ball's a point. Only a ball may have other than three dimensions.
    """

    center: Floats
    rotation: Floats
    half_sides: Sequence[float]
    rounding: float = 0.0
    is_cylinder: bool = False

    @property
    def corners(self) -> Floats:
        """The eight corners of the core's cuboid."""
        return np.asarray(self.center + _CORNER_SIGNS * self.half_sides @ self.rotation.T)


def made_of(shape: Shape, window: Floats | None = None) -> Boxes | Triangles | Primitive | Shape:
    """The parts of a shape. A lattice gives the boxes that meet `window`, and without one, itself.

    Raises `InputError` if those are too many to list.
    """
    if window is not None and isinstance(shape, BoxLattice):
        return Boxes(shape.boxes_within(window[0], window[1], MOST_LATTICE_BOXES))
    for kind in type(shape).__mro__:
        if kind in _PARTS:
            return _PARTS[kind](shape)
    return shape


def as_primitive(shape: Shape) -> Primitive | None:
    """The shape as one primitive, if it is one or is a box in 3-D."""
    if isinstance(shape, Box):
        half_sides = (shape.high - shape.low) / 2
        return Primitive((shape.low + shape.high) / 2, _UNTURNED, half_sides.tolist())
    for kind in type(shape).__mro__:
        if kind in _PRIMITIVES:
            return _PRIMITIVES[kind](shape)
    return None


def _ball(ball: Ball) -> Primitive:
    return Primitive(ball.center, _UNTURNED, (0.0, 0.0, 0.0), ball.radius)


def _cuboid(cuboid: Cuboid) -> Primitive:
    x, y, z = cuboid.size.tolist()
    return Primitive(cuboid.center, cuboid.rotation, (x / 2, y / 2, z / 2))


def _capsule(capsule: Capsule) -> Primitive:
    half_sides = 0.0, 0.0, capsule.length / 2
    return Primitive(capsule.center, capsule.rotation, half_sides, capsule.radius)


def _cylinder(cylinder: Cylinder) -> Primitive:
    half_sides = cylinder.radius, cylinder.radius, cylinder.length / 2
    return Primitive(cylinder.center, cylinder.rotation, half_sides, 0.0, True)


_PRIMITIVES: dict[type, Callable[[Shape], Primitive]] = {
    Ball: _ball,
    Cuboid: _cuboid,
    Capsule: _capsule,
    Cylinder: _cylinder,
}
_PARTS: dict[type, Callable[[Shape], Boxes | Triangles | Primitive]] = {
    Box: lambda box: Boxes(np.array([[box.low, box.high]])),
    Voxels: lambda voxels: Boxes(voxels.boxes),
    PointCloud: lambda cloud: Boxes(cloud.points[:, None]),
    TriangleMesh: lambda mesh: Triangles(mesh.vertices[mesh.triangles]),
    **_PRIMITIVES,
}
