"""The shapes of a link as rounded parts, which is how the kernels see them."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.kinematics import PRISMATIC
from hzmp_ompl.robot.poses import transformed
from hzmp_ompl.robot.rigid import RigidBody
from hzmp_ompl.scene import Ball, Polytope, Shape, TriangleMesh
from hzmp_ompl.scene.index.primitives import frame_of
from hzmp_ompl.scene.measures import extent
from hzmp_ompl.scene.parts import Primitive, as_primitive
from hzmp_ompl.worlds.robot.gjk import HULLS
from hzmp_ompl.worlds.robot.hulls import HullTree, convex_tree, mesh_trees
from hzmp_ompl.worlds.robot.planar import convex_pieces

SKIN = 5e-4
"""The usual `Scale.skin`, as a fraction of the robot's size."""

_NOISE = 4e-6  # likewise
_TRAVEL_SIZES = 4  # that noise covers frames up to so many sizes from the base
_THINNEST_SKIN = 4  # in units of the noise
_CONVEXITY = 2  # in skins: how far a hull may exceed a nearly convex mesh that it stands for
_HULLS_A_ROBOT = 256  # true hulls in the trees of all its meshes, which take half a second to find
_LEAST_HULLS = 7  # in the tree of one mesh: three levels
_RIM = np.array([[np.cos(angle), np.sin(angle)] for angle in np.arange(16) * np.pi / 8])
_RIM /= np.cos(np.pi / 16)  # so that the polygon holds the unit circle


class Scale(NamedTuple):
    """The lengths that a robot's tolerances go by.

    Attributes:
        size: A rigid body's radius. An arm's is 1 m, or its extent if it is much larger or smaller.
        skin: What rounds sharp edges. A rounded edge that grazes an obstacle is certified in steps
            of the square root of the gap, and a sharp one only in steps of the gap.
        noise: What covers the rounding of float32 along a chain.
    """

    size: float
    skin: float
    noise: float


class Part(NamedTuple):
    """A shape in its frame, within `radius` of the hull of `points`. A sphere has no `solid`."""

    points: Floats
    radius: float
    solid: Floats | None = None
    tree: HullTree | None = None


def scale_of(robot: Robot) -> Scale:
    """A robot's size, and what follows from it."""
    size = _size(robot)
    padding = robot.padding if isinstance(robot, RigidBody) else None
    noise = _NOISE * max(size, _travel(robot) / _TRAVEL_SIZES)
    skin = SKIN * size if padding is None else padding
    return Scale(size, max(skin, _THINNEST_SKIN * noise), noise)


def _travel(robot: Robot) -> float:
    """How far an arm's slides can carry a frame. A rigid body's count from a nearby origin."""
    if robot.space != "joints":
        return 0.0
    farthest = np.maximum(np.abs(robot.lower), np.abs(robot.upper))
    slides = [frame for frame in robot.kinematics.frames[1:] if frame.kind == PRISMATIC]
    ways = [abs(each.multiplier) * farthest[each.coordinate] + abs(each.offset) for each in slides]
    return float(sum(filter(math.isfinite, ways)))


def _size(robot: Robot) -> float:
    shapes = [shape for own in robot.shapes.values() for shape in own]
    radius = max((_radius(shape) for shape in shapes), default=0.0)
    if robot.space != "joints":
        return radius or 1.0
    reach = radius + max(
        sum(float(np.linalg.norm(robot.kinematics.frames[k].origin[:3, 3])) for k in chain)
        for chain in map(robot.kinematics.chain, range(len(robot.kinematics.frames)))
    )
    return float(np.clip(1.0, reach / 4, reach * 2)) or 1.0


def _radius(shape: Shape) -> float:
    """The largest coordinate of a shape. `extent` knows none for a polytope of half-spaces."""
    points = _polytope_points(shape) if isinstance(shape, Polytope) else extent(shape)
    return float(np.abs(points).max())


def _polytope_points(shape: Polytope) -> Floats:
    """Points whose hull is a polytope."""
    return shape.vertices if shape.hull_of is None else shape.hull_of


def link_parts(robot: Robot, scale: Scale) -> dict[str, list[Part]]:
    """The parts of each link that has any, in the frame that it is mounted on."""
    meshes = sum(isinstance(s, TriangleMesh) for own in robot.shapes.values() for s in own)
    most_hulls = max(_HULLS_A_ROBOT // max(meshes, 1), _LEAST_HULLS)
    return {
        link: [part for shape in shapes for part in _parts(shape, place, scale, most_hulls)]
        for link, (_, place) in robot.kinematics.mounts.items()
        if (shapes := robot.shapes.get(link))
    }


def pose_row(matrix: Floats) -> Floats:
    """A pose as the kernels read it: the origin, then the axes."""
    return matrix[:3, [3, 0, 1, 2]].T.ravel()


def _parts(shape: Shape, place: Floats, scale: Scale, most_hulls: int) -> list[Part]:
    if isinstance(shape, Ball):
        return [Part(transformed(place, shape.center[None]), shape.radius + scale.noise)]
    if primitive := as_primitive(shape):
        return [_primitive_part(primitive, place, scale)]
    if isinstance(shape, TriangleMesh):
        trees = mesh_trees(shape, _CONVEXITY * min(scale.skin, SKIN * scale.size), most_hulls)
    elif isinstance(shape, Polytope):
        trees = [convex_tree(_polytope_points(shape))]
    else:
        trees = [convex_tree(corners) for corners in convex_pieces(shape)]
    return [_hull_part(tree, place, scale.skin) for tree in trees]


def _hull_part(tree: HullTree, place: Floats, skin: float) -> Part:
    row = np.array([*pose_row(place @ tree.pose), *tree.half, skin, HULLS])
    return Part(transformed(place, tree.corners), skin, row, tree)


def _primitive_part(primitive: Primitive, place: Floats, scale: Scale) -> Part:
    """A sharp primitive is rounded by the skin."""
    center, rotation, half_sides, rounding, is_cylinder = primitive
    mounted = Primitive(
        transformed(place, center[None])[0],
        place[:3, :3] @ rotation,
        half_sides,
        max(rounding + scale.noise, scale.skin),
        is_cylinder,
    )
    points = mounted.corners
    if is_cylinder:
        prism = np.array([[x, y, z] for x, y in _RIM for z in (-1, 1)]) * half_sides
        points = mounted.center + prism @ mounted.rotation.T
    return Part(points, mounted.rounding, np.array(frame_of(mounted)))
