"""The shapes of a link as rounded parts, which is how the kernels see them."""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.poses import pose, transformed
from hzmp_ompl.scene import Ball, Capsule, Cuboid, Cylinder, Polytope, Shape, TriangleMesh
from hzmp_ompl.scene.index.convex import corners_of
from hzmp_ompl.scene.index.distances import CUBOID, CYLINDER
from hzmp_ompl.scene.measures import extent
from hzmp_ompl.worlds.robot.hulls import HullTree, convex_tree, mesh_trees
from hzmp_ompl.worlds.robot.planar import convex_pieces

HULLS = 4
"""The kind of a solid that is a tree of hulls, after those of `scene.index.distances`."""

SKIN = 5e-4
"""What rounds sharp edges, as a share of the robot's size. A rounded edge that grazes an obstacle
is certified in steps of the square root of the gap, and a sharp one only in steps of the gap."""

NOISE = 4e-6
"""What covers the rounding of float32 along a chain, likewise."""

_CONVEXITY = 1e-3  # how far a hull may exceed a nearly convex mesh that it stands for, likewise
_RIM = np.array([[np.cos(angle), np.sin(angle)] for angle in np.arange(16) * np.pi / 8])
_RIM /= np.cos(np.pi / 16)  # so that the polygon holds the unit circle


class Part(NamedTuple):
    """A shape in its frame, within `radius` of the hull of `points`. A sphere has no `solid`."""

    points: Floats
    radius: float
    solid: Floats | None = None
    tree: HullTree | None = None


def robot_size(robot: Robot) -> float:
    """A rigid body's radius. An arm's is 1 m, or its extent if it is much larger or smaller."""
    shapes = [shape for own in robot.shapes.values() for shape in own]
    radius = max((float(np.abs(extent(shape)).max()) for shape in shapes), default=0.0)
    if robot.space != "joints":
        return radius or 1.0
    reach = radius + max(
        sum(float(np.linalg.norm(robot.kinematics.frames[k].origin[:3, 3])) for k in chain)
        for chain in map(robot.kinematics.chain, range(len(robot.kinematics.frames)))
    )
    return float(np.clip(1.0, reach / 4, reach * 2)) or 1.0


def link_parts(robot: Robot, link: str, place: Floats, size: float) -> list[Part]:
    """The parts of a link that is mounted at `place` in its frame."""
    return [part for shape in robot.shapes.get(link, ()) for part in _parts(shape, place, size)]


def pose_row(matrix: Floats) -> Floats:
    """A pose as the kernels read it: the origin, then the axes."""
    return matrix[:3, [3, 0, 1, 2]].T.ravel()


def _trees(shape: Shape, size: float) -> list[HullTree]:
    if isinstance(shape, TriangleMesh):
        return mesh_trees(shape, _CONVEXITY * size)
    if isinstance(shape, Polytope):
        return [convex_tree(shape.vertices)]
    return [convex_tree(corners) for corners in convex_pieces(shape)]


def _parts(shape: Shape, place: Floats, size: float) -> list[Part]:
    skin, noise = SKIN * size, NOISE * size
    if isinstance(shape, Ball):
        return [Part(transformed(place, shape.center[None]), shape.radius + noise)]
    if not isinstance(shape, Cuboid | Cylinder | Capsule):
        return [
            Part(
                transformed(place, tree.corners),
                skin,
                np.array([*pose_row(place @ tree.pose), *tree.half, skin, HULLS]),
                tree,
            )
            for tree in _trees(shape, size)
        ]
    frame, radius, kind = place @ pose(shape.center, shape.quaternion), skin, CUBOID
    if isinstance(shape, Cuboid):
        half = shape.size / 2
    elif isinstance(shape, Capsule):
        half, radius = np.array([0, 0, shape.length / 2]), max(shape.radius + noise, skin)
    else:
        half, kind = np.array([shape.radius, shape.radius, shape.length / 2]), CYLINDER
    points = corners_of(np.array([-half, half]))
    if isinstance(shape, Cylinder):
        points = np.array([[x, y, z] for x, y in _RIM for z in (-1, 1)]) * half
    return [
        Part(transformed(frame, points), radius, np.array([*pose_row(frame), *half, radius, kind]))
    ]
