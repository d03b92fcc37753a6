"""Rigid bodies, as robots whose base is free."""

import dataclasses
import math

import numpy as np

from hzmp_ompl.arrays import as_array, as_length
from hzmp_ompl.errors import InputError
from hzmp_ompl.robot.drive import Drive, checked_drive
from hzmp_ompl.robot.kinematics import Joint
from hzmp_ompl.robot.links import link_shapes
from hzmp_ompl.robot.poses import pose
from hzmp_ompl.robot.robot import Robot
from hzmp_ompl.scene import Ball, Box, Polytope, Scene, Shape, TriangleMesh


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RigidBody(Robot):
    """What `rigid_body` makes, which also explains `padding`. Without a `drive` it slides."""

    padding: float | None = None
    drive: Drive | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.padding is not None:
            vars(self)["padding"] = as_length(self.padding, "padding")


def rigid_body(
    shape: Shape,
    *,
    rotation_weight: float | None = None,
    clearance: float = 0.0,
    padding: float | None = None,
    turning_radius: float | None = None,
    reverse: bool = True,
    reverse_weight: float = 1.0,
    cusp_cost: float = 0.0,
) -> Robot:
    """A body that turns about the origin of its shape's coordinates, and slides or has wheels.

    A 2-D shape (a shapely polygon, a `Box`, a `Polytope`, or the corners of a polygon in order)
    is a footprint in SE(2): x, y, yaw. A 3-D shape, a list of them, or a scene's obstacles are a
    body in SE(3): x, y, z, qx, qy, qz, qw.

    The cost is OMPL's distance: the length that the origin travels, plus `rotation_weight` times
    the yaw (0.5 by default), or in SE(3) times half of the angle turned (1 by default).

    Certifying counts the body as `padding` larger than it is, by default 0.05 % of its radius.
    Less lets it through tighter passages, and takes longer where it grazes. Rounding needs at
    least 0.0016 % of the radius, which is what 0 gives.

    A `turning_radius` puts a footprint on wheels. It then drives along its +x axis, and its origin
    is the middle of the axle that does not steer. It is a Reeds-Shepp car, or without `reverse` a
    Dubins car, and its cost is the length that the origin travels. With a radius of 0 it is a
    differential drive, which turns on the spot and pays `rotation_weight` for that. What is driven
    backwards counts `reverse_weight` times, and each change of direction adds `cusp_cost`. The
    default padding on wheels is 0.005 % of the radius.
    """
    shape = shape.obstacles if isinstance(shape, Scene) else shape
    footprint = _footprint(shape)
    flat = footprint is not None
    axes = "xy" if flat else "xyz"
    links = ["scene", *(f"{axis} slide" for axis in axes), "body"]
    tree = [
        Joint(axis, "prismatic", links[k], links[k + 1], pose(), np.eye(3)[k])
        for k, axis in enumerate(axes)
    ]
    turn = ("yaw", "continuous") if flat else ("rotation", "ball")
    tree.append(Joint(*turn, links[-2], "body", pose(), lower=-math.pi, upper=math.pi))
    weight = (0.5 if flat else 1.0) if rotation_weight is None else rotation_weight
    weight = as_length(weight, "rotation_weight", positive=True)
    drive = None
    if turning_radius is not None:
        if footprint is None:
            raise InputError("turning_radius is for a 2-D footprint, but this shape is 3-D")
        size = math.dist(footprint.bounds[:2], footprint.bounds[2:])
        drive = checked_drive(size, turning_radius, reverse, reverse_weight, cusp_cost, weight)
        if drive.turning_radius and rotation_weight is not None:
            raise InputError("a car pays only for its length; rotation_weight is not for it")
    elif reverse is not True or reverse_weight != 1 or cusp_cost != 0:
        raise InputError(
            "reverse, reverse_weight and cusp_cost are for wheels: give turning_radius"
        )
    return RigidBody(
        "footprint" if flat else "rigid body",
        "scene",
        tuple(tree),
        {"body": (footprint,) if flat else link_shapes(shape, "a rigid body")},
        [joint.name for joint in tree],
        clearance=clearance,
        weights=[1.0] * len(axes) + [weight],
        space="SE2" if flat else "SE3",
        padding=padding,
        drive=drive,
    )


def drive_of(robot: Robot | None) -> Drive | None:
    """The wheels of a robot, if it has any."""
    return robot.drive if isinstance(robot, RigidBody) else None


def _footprint(shape: Shape) -> Shape | None:
    """The shapely polygon of a 2-D shape, or None if it is not 2-D."""
    import shapely

    from hzmp_ompl.scene.polygons import repaired

    if isinstance(shape, list | tuple | np.ndarray) and len(shape):
        if isinstance(shape[0], list | tuple | np.ndarray):
            corners = as_array(shape, "the footprint", 2)
            if corners.shape[1] != 2 or len(corners) < 3:
                raise InputError("a footprint needs 3 or more corners, each with x and y")
            shape = shapely.Polygon(corners)
        elif all(parts := [_footprint(part) for part in shape]):
            shape = shapely.union_all(parts)
    if getattr(shape, "dimension", None) == 2:
        if isinstance(shape, Box):
            shape = shapely.box(*shape.low, *shape.high)
        elif isinstance(shape, Polytope):
            shape = shapely.MultiPoint(shape.vertices).convex_hull
        elif isinstance(shape, Ball):
            raise InputError(
                "a round footprint need not turn: use the scene's robot_radius; "
                "or, on wheels, shapely.Point(0, 0).buffer(radius)"
            )
    if not hasattr(shape, "geom_type"):
        return None
    shape = repaired(shape, "the footprint")
    if not shape.area > 0:
        raise InputError("the footprint has no area")
    return shape


def in_patches(body: RigidBody, count: int) -> RigidBody:
    """The same surface, with its meshes cut into about so many compact patches in all.

    Seen from afar a mesh is its hull, and it has one contact with each triangle of the scene. Each
    patch has its own, so together they tell where a hooked or coiled body really touches.
    """
    shapes = body.shapes["body"]
    triangles = sum(len(shape.triangles) for shape in shapes if isinstance(shape, TriangleMesh))
    parts: list[Shape] = []
    for shape in shapes:
        is_mesh = isinstance(shape, TriangleMesh)
        parts += _patches(shape, count * len(shape.triangles) // triangles) if is_mesh else [shape]
    return dataclasses.replace(body, shapes={"body": tuple(parts)})


def _patches(mesh: TriangleMesh, count: int) -> list[TriangleMesh]:
    """Halve the widest patch across its longest side, again and again."""
    centers = mesh.vertices[mesh.triangles].mean(axis=1)
    patches = [np.arange(len(centers))]
    while len(patches) < count:
        patches.sort(key=lambda patch: np.ptp(centers[patch], axis=0).max())
        widest = patches[-1]
        along = centers[widest, np.ptp(centers[widest], axis=0).argmax()]
        is_low = along < (along.min() + along.max()) / 2
        if not is_low.any():
            break
        patches[-1:] = widest[is_low], widest[~is_low]
    corners = (mesh.vertices[mesh.triangles[patch]].reshape(-1, 3) for patch in patches)
    return [TriangleMesh(own, np.arange(len(own)).reshape(-1, 3)) for own in corners]
