"""The shapes that a link can have, and moving them within its frame."""

import numpy as np

from hzmp_ompl.arrays import Floats, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.robot.poses import pose, quaternion_of, transformed
from hzmp_ompl.scene import Ball, Box, Capsule, Cuboid, Cylinder, Polytope, Shape, TriangleMesh


def link_shapes(shapes: Shape, name: str) -> tuple[Shape, ...]:
    """A shape or a list of them, checked to be fit for a link."""
    checked = []
    for shape in shapes if isinstance(shapes, list | tuple) else [shapes]:
        kinds = Ball | Box | Capsule | Cuboid | Cylinder | Polytope | TriangleMesh
        if not isinstance(shape, kinds) or shape.dimension != 3:
            raise InputError(
                f"{name} must be a 3-D Ball, Box, Cuboid, Cylinder, Capsule, Polytope or "
                f"TriangleMesh, not {brief(shape)}"
            )
        if isinstance(shape, Box):
            shape = Cuboid((shape.low + shape.high) / 2, shape.high - shape.low)
        if isinstance(shape, Polytope) and not len(shape.vertices):
            raise InputError(f"{name} is an empty polytope")
        if isinstance(shape, TriangleMesh) and not len(shape.triangles):
            raise InputError(f"{name} is a mesh without triangles")
        checked.append(shape)
    if not checked:
        raise InputError(f"{name} has no shape")
    return tuple(checked)


def placed_shape(shape: Shape, matrix: Floats, name: str | None = None) -> Shape:
    """A shape that `link_shapes` has passed, carried by a pose."""
    if isinstance(shape, Polytope):
        corners = shape.vertices if shape.hull_of is None else shape.hull_of
        return Polytope.from_vertices(transformed(matrix, corners), name=name)
    if isinstance(shape, TriangleMesh):
        return TriangleMesh(transformed(matrix, shape.vertices), shape.triangles, name=name)
    center = transformed(matrix, np.asarray(shape.center))
    if isinstance(shape, Ball):
        return Ball(center, shape.radius, name=name)
    sizes = (shape.size,) if isinstance(shape, Cuboid) else (shape.radius, shape.length)
    turn = quaternion_of(matrix @ pose(quaternion=shape.quaternion))
    return type(shape)(center, *sizes, turn, name=name)
