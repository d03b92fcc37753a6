"""Where the joints put one vector of a link, how that changes, and how fast it can.

It works in float64, unlike the lanes of collision checking, so that a region may be very thin.
"""

import math
import weakref
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.kinematics import BALL, PRISMATIC, REVOLUTE
from hzmp_ompl.scene.index.vectors import (
    Vector,
    along,
    cross,
    dot,
    norm,
    put_vector,
    scaled,
    vector_at,
)
from hzmp_ompl.worlds.robot.stack import Reference
from hzmp_ompl.worlds.robot.tables import OVERRUN

# The columns of `Chain.joints`. First comes the origin: the rows of its rotation, and its shift.
_SHIFT = 9
_KIND, _COORDINATE, _MULTIPLIER, _OFFSET, _LEAST, _MOST = range(12, 18)

# The columns of `Chain.placed`, after the vector as the joint has moved it:
_COSINE, _SINE, _LEVER = range(3, 6)

_JOINTS: weakref.WeakKeyDictionary[Robot, dict[str, Floats]] = weakref.WeakKeyDictionary()


class Chain(NamedTuple):
    """The joints from the scene down to a link, a row each.

    Attributes:
        vector: In the frame of the last joint.
        shifts: 1 for a point, and 0 for a direction, which no translation changes.
        placed: What `place` notes for `put_jacobian`, and the levers.
    """

    joints: Floats
    vector: Vector
    shifts: float
    placed: Floats


def chain_of(robot: Robot, link: str, vector: Floats, is_point: bool) -> Chain:
    """That of a link that moves, for one thread. A kernel has yet to `put_levers`."""
    known = _JOINTS.setdefault(robot, {})
    if link not in known:
        known[link] = _joint_table(robot, link)
    mount = robot.kinematics.mounts[link][1]
    x, y, z = (mount[:3, :3] @ vector + is_point * mount[:3, 3]).tolist()
    return Chain(known[link], (x, y, z), float(is_point), np.empty((len(known[link]), _LEVER + 1)))


def _joint_table(robot: Robot, link: str) -> Floats:
    rows: list[list[float]] = []
    for index in robot.kinematics.chain(robot.kinematics.mounts[link][0]):
        frame = robot.kinematics.frames[index]
        origin = frame.origin if rows else robot.base @ frame.origin
        motion = frame.kind, frame.coordinate, frame.multiplier, frame.offset
        limits = robot.lower[frame.coordinate] - OVERRUN, robot.upper[frame.coordinate] + OVERRUN
        rows.append([*origin[:3, :3].ravel(), *origin[:3, 3], *motion, *limits])
    return np.array(rows, np.float64)


@inlined
def _in_parent(chain: Reference, j: int, v: Vector) -> Vector:
    """A vector at the origin of joint j, in the frame before that."""
    joints = chain.joints
    turned = (
        dot(vector_at(joints, j, 0), v),
        dot(vector_at(joints, j, 3), v),
        dot(vector_at(joints, j, 6), v),
    )
    return along(turned, vector_at(joints, j, _SHIFT), chain.shifts)


@inlined
def _turned_by_quaternion(state: Floats, k: int, v: Vector) -> Vector:
    axis = state[k], state[k + 1], state[k + 2]
    twice = scaled(cross(axis, v), 2 / (dot(axis, axis) + state[k + 3] ** 2))
    return along(along(v, twice, state[k + 3]), cross(axis, twice), 1.0)


@lean
def place(chain: Reference, state: Floats) -> Vector:
    """The vector in the scene."""
    joints = chain.joints
    v = chain.vector
    for j in range(len(joints) - 1, -1, -1):
        k = int(joints[j, _COORDINATE])
        value = joints[j, _MULTIPLIER] * state[k] + joints[j, _OFFSET]
        if joints[j, _KIND] == REVOLUTE:
            cosine = chain.placed[j, _COSINE] = math.cos(value)
            sine = chain.placed[j, _SINE] = math.sin(value)
            v = cosine * v[0] - sine * v[1], sine * v[0] + cosine * v[1], v[2]
        elif joints[j, _KIND] == PRISMATIC:
            v = v[0], v[1], v[2] + chain.shifts * value
        else:
            v = _turned_by_quaternion(state, k, v)
        put_vector(chain.placed, j, 0, v)
        v = _in_parent(chain, j, v)
    return v


@lean
def put_jacobian(chain: Reference, state: Floats, jacobian: Floats) -> None:
    """Set row k to the vector's derivative by coordinate k, at the state that was last placed."""
    joints = chain.joints
    placed = chain.placed
    for k in range(len(state)):
        put_vector(jacobian, k, 0, (0.0, 0.0, 0.0))
    for axis in range(3):
        n = 1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)  # carried from frame to frame
        for j in range(len(joints)):
            first = scaled(vector_at(joints, j, 0), n[0])
            n = along(along(first, vector_at(joints, j, 3), n[1]), vector_at(joints, j, 6), n[2])
            k = int(joints[j, _COORDINATE])
            torque = cross(vector_at(placed, j, 0), n)
            if joints[j, _KIND] == REVOLUTE:
                jacobian[k, axis] += joints[j, _MULTIPLIER] * torque[2]
                cosine = placed[j, _COSINE]
                sine = placed[j, _SINE]
                n = cosine * n[0] + sine * n[1], cosine * n[1] - sine * n[0], n[2]
            elif joints[j, _KIND] == PRISMATIC:
                jacobian[k, axis] += joints[j, _MULTIPLIER] * chain.shifts * n[2]
            else:  # it is the last joint, and the gradient is 2 (torque, 0) ⊗ quaternion
                imaginary = state[k], state[k + 1], state[k + 2]
                product = along(cross(torque, imaginary), torque, state[k + 3])
                for i in range(3):
                    jacobian[k + i, axis] = 2 * product[i]
                jacobian[k + 3, axis] = -2 * dot(torque, imaginary)


@lean
def put_levers(chain: Reference) -> None:
    """Bound the vector's speed for a rate of 1 at each joint, in any state.

    It follows the vector up the chain, as a ball that holds it wherever the later joints are.
    """
    joints = chain.joints
    center = chain.vector
    radius = 0.0
    for j in range(len(joints) - 1, -1, -1):
        if joints[j, _KIND] == PRISMATIC:
            chain.placed[j, _LEVER] = chain.shifts
            travel = joints[j, _MOST] - joints[j, _LEAST]
            if chain.shifts and travel < math.inf:  # else no joint before it turns
                middle = joints[j, _LEAST] + travel / 2
                slid = joints[j, _MULTIPLIER] * middle + joints[j, _OFFSET]
                center = center[0], center[1], center[2] + slid
                radius += abs(joints[j, _MULTIPLIER]) * travel / 2
        else:
            on_axis = 0.0 if joints[j, _KIND] == BALL else center[2]
            radius += norm((center[0], center[1], center[2] - on_axis))
            center = 0.0, 0.0, on_axis
            chain.placed[j, _LEVER] = radius if chain.shifts else min(radius, 1.0)
        center = _in_parent(chain, j, center)


@inlined
def _rate(chain: Reference, j: int, step: Floats) -> float:
    """How far joint j turns or slides in a step."""
    k = int(chain.joints[j, _COORDINATE])
    if chain.joints[j, _KIND] != BALL:
        return abs(chain.joints[j, _MULTIPLIER] * step[k])
    chord = math.sqrt(step[k] ** 2 + step[k + 1] ** 2 + step[k + 2] ** 2 + step[k + 3] ** 2)
    return 4 * math.asin(min(chord / 2, 1.0))


@lean
def most_travel(chain: Reference, step: Floats) -> float:
    """A bound on how far the vector moves in a step."""
    total = 0.0
    for j in range(len(chain.joints)):
        total += _rate(chain, j, step) * chain.placed[j, _LEVER]
    return total


@lean
def most_acceleration(chain: Reference, step: Floats) -> float:
    """A bound on the vector's second derivative, as a step is made in a time of 1.

    The second derivative by joint j, and by itself or an earlier joint that turns, is at most
    the lever of j. By an earlier joint that slides, it is 0.
    """
    total = 0.0
    turning = 0.0
    for j in range(len(chain.joints)):
        rate = _rate(chain, j, step)
        own = 0.0 if chain.joints[j, _KIND] == PRISMATIC else rate
        total += rate * chain.placed[j, _LEVER] * (own + 2 * turning)
        turning += own
    return total
