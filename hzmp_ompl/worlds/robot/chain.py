"""The joints that carry some links, and how far those links are from their targets.

Collision tests place every frame, in single precision and at sixteen times of one segment. Poses,
lines and constraints need a few frames at one state, and exactly, so this is in double precision.
"""

import math
import weakref
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import lean
from hzmp_ompl.errors import InputError
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.kinematics import PRISMATIC, REVOLUTE
from hzmp_ompl.scene.index.vectors import (
    along,
    cross,
    dot,
    minus,
    norm,
    put_vector,
    scaled,
    vector_at,
)
from hzmp_ompl.worlds.robot.parts import pose_row
from hzmp_ompl.worlds.robot.tables import OVERRUN
from hzmp_ompl.worlds.robot.transforms import Pose, Vector, carried, composed, pose_at, turned

POSE_WIDTH = 12
"""Of a pose as a row: its origin, then its axes."""

ERRORS = 6
"""The coordinates of a link's error: three of its position, and three of the rotation vector."""

ANY_ANGLE = 4.0
"""A tolerance above π, which leaves a turn free."""

AXES = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)

_NEAR_HALF_TURN = -1.9  # twice the cosine of the angle
_JOINT = np.dtype(
    [(name, "i8") for name in ("parent", "kind", "coordinate")]
    + [(name, "f8") for name in ("multiplier", "offset", "low", "high")]
)


class Chain(NamedTuple):
    """Frames as in `kinematics.Frame`, parents first. Frame 0 is the base, in the scene.

    Attributes:
        joints: Each has the fields of a frame, and the `low` and `high` of its coordinate.
        tips: For each of the links, the frame that it is fixed to.
        mounts: The pose of each link in that frame.
        periodic: Which coordinates have room for a whole turn, after which all is as before.
    """

    joints: np.ndarray
    origins: Floats
    tips: Ints
    mounts: Floats
    periodic: Bools


class Targets(NamedTuple):
    """Where the links of a chain are wanted, a row for each.

    Attributes:
        points: The tool, in its link's frame. It has the link's orientation.
        goals: The pose in the scene that the tool is to have.
        tolerances: One for each coordinate of the error. That of the position bounds its norm.
        by_axis: Whether those of the rotation vector are separate, or bound the angle's size.
        allowed: The handle of a world whose constraints are to be met too, or an empty array.
    """

    points: Floats
    goals: Floats
    tolerances: Floats
    by_axis: Bools
    allowed: Ints


_CHAINS: weakref.WeakKeyDictionary[Robot, dict[tuple[str, ...], Chain]] = (
    weakref.WeakKeyDictionary()
)


def chain_of(robot: Robot, links: Sequence[str]) -> Chain:
    """The chain of some links, which may repeat. Raises `InputError` if one cannot be moved."""
    known = _CHAINS.setdefault(robot, {})
    key = tuple(links)
    if key not in known:
        known[key] = _new_chain(robot, links)
    return known[key]


def _new_chain(robot: Robot, links: Sequence[str]) -> Chain:
    kinematics = robot.kinematics
    for link in links:
        robot.require_link(link)
        if not kinematics.mounts[link][0]:
            raise InputError(f"no planned joint moves link {link!r}")
    tips = [kinematics.mounts[link][0] for link in links]
    used = sorted({0}.union(*map(kinematics.chain, tips)))
    frames = [kinematics.frames[index] for index in used]
    low = robot.lower - OVERRUN
    high = robot.upper + OVERRUN
    joints = [
        (used.index(parent), kind, k, multiplier, offset, low[k], high[k])
        for parent, _, kind, k, multiplier, offset in frames
    ]
    periodic = ~robot.wraps & (robot.upper - robot.lower >= math.tau)
    for frame in kinematics.frames[1:]:
        periodic[frame.coordinate] &= frame.kind == REVOLUTE and frame.multiplier % 1 == 0
    return Chain(
        joints=np.array(joints, _JOINT),
        origins=np.array([pose_row(robot.base), *(pose_row(f.origin) for f in frames[1:])]),
        tips=np.array([used.index(tip) for tip in tips]),
        mounts=np.array([pose_row(kinematics.mounts[link][1]) for link in links]),
        periodic=periodic,
    )


@lean
def put_pose(table: Floats, row: int, pose: Pose) -> None:
    """The inverse of `pose_at`."""
    put_vector(table, row, 0, pose[0])
    put_vector(table, row, 3, pose[1])
    put_vector(table, row, 6, pose[2])
    put_vector(table, row, 9, pose[3])


@lean
def place_chain(chain: Chain, q: Floats, frames: Floats) -> None:
    """Forward kinematics: set a row of `frames` to the pose of each frame in the scene."""
    put_pose(frames, 0, pose_at(chain.origins, 0))
    for f in range(1, len(chain.joints)):
        joint = chain.joints[f]
        unmoved = composed(pose_at(frames, joint.parent), pose_at(chain.origins, f))
        position, x, y, z = unmoved
        k = joint.coordinate
        value = joint.multiplier * q[k] + joint.offset
        if joint.kind == REVOLUTE:
            sine = math.sin(value)
            cosine = math.cos(value)
            x, y = along(scaled(x, cosine), y, sine), along(scaled(y, cosine), x, -sine)
        elif joint.kind == PRISMATIC:
            position = along(position, z, value)
        else:
            imaginary = turned(unmoved, (q[k], q[k + 1], q[k + 2]))
            x = turned_by(imaginary, q[k + 3], x)
            y = turned_by(imaginary, q[k + 3], y)
            z = turned_by(imaginary, q[k + 3], z)
        put_pose(frames, f, (position, x, y, z))


@lean
def turned_by(imaginary: Vector, real: float, v: Vector) -> Vector:
    """A vector turned by a quaternion of any length."""
    twice = scaled(cross(imaginary, v), 2 / (dot(imaginary, imaginary) + real * real))
    return along(along(v, twice, real), cross(imaginary, twice), 1.0)


@lean
def tool_pose(chain: Chain, targets: Targets, frames: Floats, index: int) -> Pose:
    """Where a target's tool is in the scene, once the chain is placed."""
    link = composed(pose_at(frames, chain.tips[index]), pose_at(chain.mounts, index))
    return carried(link, vector_at(targets.points, index, 0)), link[1], link[2], link[3]


@lean
def rotation_vector(pose: Pose) -> Vector:
    """The axis of a pose's rotation, times its angle."""
    _, x, y, z = pose
    axis = minus((y[2], z[0], x[1]), (z[1], x[2], y[0]))  # its length is twice the sine
    cosine = x[0] + y[1] + z[2] - 1  # twice that
    angle = math.atan2(norm(axis), cosine)
    if cosine < _NEAR_HALF_TURN:  # there, the symmetric part tells the axis better
        rows = (
            (2 * x[0] - cosine, x[1] + y[0], x[2] + z[0]),
            (x[1] + y[0], 2 * y[1] - cosine, y[2] + z[1]),
            (x[2] + z[0], y[2] + z[1], 2 * z[2] - cosine),
        )
        row = rows[0 if x[0] > max(y[1], z[2]) else 1 if y[1] > z[2] else 2]
        axis = scaled(row, math.copysign(1.0, dot(row, axis)))
    return scaled(axis, angle / max(norm(axis), 1e-30))
