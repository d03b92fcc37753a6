"""MoveIt's Constraints, read as goals."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.robots.bodies import read_body
from hzmp_ompl.formats.robots.messages import (
    Message,
    coordinates,
    entries,
    frame_of,
    part,
    parts,
    scalar,
    word,
)
from hzmp_ompl.formats.text import FilePath, warn
from hzmp_ompl.robot import PoseGoal
from hzmp_ompl.robot.poses import UNTURNED, pose
from hzmp_ompl.scene import Ball, Cuboid, Cylinder, Shape

_KINDS = ("joint", "position", "orientation", "visibility")
_EULER_ANGLES, _ROTATION_VECTOR = 0, 1  # OrientationConstraint.parameterization
FREE_TURN = 3.0  # a tolerance from here up is some file's π
_EULER_SLACK = 0.005  # radians; below this, a tolerance of 0.01 with a free turn would be narrowed
_NARROWINGS = 0.9 ** np.arange(12)
_BOX_GRID = np.array(list(itertools.product(np.linspace(-1, 1, 9), repeat=3)))


class FramedGoal(NamedTuple):
    """A pose goal whose position and orientation are each given in some frame."""

    goal: PoseGoal
    frames: tuple[str, str]


class Turn(NamedTuple):
    """An OrientationConstraint. Its tolerances bound Euler angles, or else a rotation vector."""

    quaternion: Floats
    tolerances: Floats
    is_euler: bool


def is_empty(constraints: Message) -> bool:
    """Whether a Constraints message constrains nothing."""
    return not any(entries(constraints, f"{kind}_constraints") for kind in _KINDS)


def read_goals(message: Message, path: FilePath) -> list[dict[str, float] | FramedGoal]:
    """Joint values, or a pose for each region that the link may end in."""
    joints, positions, turns, views = (parts(message, f"{kind}_constraints") for kind in _KINDS)
    if joints and not (positions or turns or views):
        return [_joint_values(joints)]
    links = {word(each, "link_name", required=True) for each in positions + turns}
    if joints or views or len(positions) != 1 or len(turns) > 1 or len(links) > 1:
        raise InputError(
            "a goal must be joint_constraints, or one link's position and perhaps its orientation"
        )
    shapes = read_body(part(positions[0], "constraint_region")).placed_shapes(None)
    regions = [shape for shape in shapes if isinstance(shape, Ball | Cuboid | Cylinder)]
    if not regions:
        raise InputError("constraint_region must have a sphere, a box or a cylinder")
    if len(regions) < len(shapes):
        warn(path, "of a constraint_region, only the spheres, boxes and cylinders are aimed for")
    offset = coordinates(positions[0].get("target_point_offset", (0, 0, 0)), "target_point_offset")
    turn, angles = _orientation(turns[0]) if turns else (None, np.full(3, math.pi))
    frames = frame_of(positions[0]), frame_of(turns[0]) if turns else ""
    link = links.pop()
    return [
        FramedGoal(
            PoseGoal(link, region.center, turn, _inner_radius(region), angles, offset=offset),
            frames,
        )
        for region in regions
    ]


def _joint_values(constraints: list[Message]) -> dict[str, float]:
    values: dict[str, float] = {}
    for constraint in constraints:
        name, value = word(constraint, "joint_name", True), scalar(constraint, "position")
        if values.setdefault(name, value) != value:
            raise InputError(f"joint {name!r} is given two different positions")
    return values


def _inner_radius(region: Shape) -> float:
    if isinstance(region, Cuboid):
        return float(region.size.min()) / 2
    return float(min(region.radius, getattr(region, "length", math.inf) / 2))


def read_turn(message: Message) -> Turn:
    turn = coordinates(message.get("orientation", UNTURNED), "orientation", "xyzw")
    angles = np.abs([scalar(message, f"absolute_{axis}_axis_tolerance", 0.0) for axis in "xyz"])
    kind = scalar(message, "parameterization", _EULER_ANGLES)
    if kind not in (_EULER_ANGLES, _ROTATION_VECTOR):
        raise InputError(f"parameterization must be 0 or 1, not {kind:g}")
    return Turn(turn, angles, kind == _EULER_ANGLES)


def _orientation(message: Message) -> tuple[Floats, Floats]:
    """The quaternion, and tolerances as `PoseGoal` has them that keep those of the message."""
    turn, angles, is_euler = read_turn(message)
    if is_euler:
        return turn, _within_euler_angles(angles)
    # These bound the error along the axes of the header's frame, and ours along the goal's.
    cosines = np.abs(pose(quaternion=turn)[:3, :3])
    are_aligned = np.allclose(cosines, cosines.round(), atol=1e-3)
    return turn, angles @ cosines.round() if are_aligned else np.asarray(angles.min())


def _within_euler_angles(angles: Floats) -> Floats:
    """Bounds on a rotation vector that keep its Euler angles, about x, y' and z'', in `angles`.

    The two agree for small turns. Otherwise the bounds are narrowed until a grid over their box
    passes: first those of the axes that are not free, and then all.
    """
    is_free = angles >= FREE_TURN
    candidates = [np.where(is_free, angles, factor * angles) for factor in _NARROWINGS]
    candidates += [factor * np.minimum(angles, math.pi) for factor in _NARROWINGS]
    for bounds in candidates:
        turns = Rotation.from_rotvec(_BOX_GRID * np.minimum(bounds, math.pi)).as_matrix()
        x = np.arctan2(-turns[:, 1, 2], turns[:, 2, 2])
        y = np.arcsin(turns[:, 0, 2].clip(-1, 1))
        z = np.arctan2(-turns[:, 0, 1], turns[:, 0, 0])
        if (is_free | (np.abs([x, y, z]).max(axis=1) <= angles + _EULER_SLACK)).all():
            return bounds
    return np.full(3, angles.min() / 2)
