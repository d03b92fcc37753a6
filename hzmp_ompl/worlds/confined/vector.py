"""Where the joints put one vector of a link, how that changes, and how fast it can."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.constraints import Constraint
from hzmp_ompl.robot.kinematics import BALL, PRISMATIC, REVOLUTE
from hzmp_ompl.scene.index.vectors import Vector, along, cross, norm, put_vector, scaled, vector_at
from hzmp_ompl.worlds.robot.chain import AXES, POSE_WIDTH, Chain, chain_of, place_chain
from hzmp_ompl.worlds.robot.stack import Reference
from hzmp_ompl.worlds.robot.transforms import Pose, pose_at, turned


class LinkVector(NamedTuple):
    """A point or a direction that is fixed in the one link of a chain.

    Attributes:
        local: The vector in the chain's last frame.
        shifts: 1 for a point, and 0 for a direction, which no translation changes.
        frames: The chain's poses at the state that was last placed.
        levers: By frame, a bound on the vector's speed when that joint's rate is 1.
    """

    chain: Chain
    local: Vector
    shifts: float
    frames: Floats
    levers: Floats


def vector_of(robot: Robot, constraint: Constraint) -> LinkVector:
    """That of a constraint, for one thread. A kernel has yet to `put_levers`."""
    chain = chain_of(robot, [constraint.link])
    x, y, z = constraint.placed(robot.kinematics.mounts[constraint.link][1]).tolist()
    frames = np.empty((len(chain.joints), POSE_WIDTH))
    return LinkVector(chain, (x, y, z), float(constraint.is_point), frames, np.empty(len(frames)))


@inlined
def _carried(vector: Reference, pose: Pose, v: Vector) -> Vector:
    return along(turned(pose, v), pose[0], vector.shifts)


@lean
def place(vector: Reference, state: Floats) -> Vector:
    """The vector in the scene."""
    place_chain(vector.chain, state, vector.frames)
    return _carried(vector, pose_at(vector.frames, len(vector.frames) - 1), vector.local)


@lean
def put_jacobian(vector: Reference, state: Floats, placed: Vector, jacobian: Floats) -> None:
    """Set row k to the derivative by coordinate k of the vector that was last `placed`."""
    for k in range(len(state)):
        put_vector(jacobian, k, 0, (0.0, 0.0, 0.0))
    for f in range(1, len(vector.frames)):
        joint = vector.chain.joints[f]
        k = joint.coordinate
        frame = pose_at(vector.frames, f)
        origin, _, _, axis = frame
        arm = along(placed, origin, -vector.shifts)
        if joint.kind == BALL:  # in its own frame it spins at 2 q* ⊗ q', with q = (imaginary, real)
            imaginary = state[k], state[k + 1], state[k + 2]
            for i in range(3):
                spin = along(cross(AXES[i], imaginary), AXES[i], state[k + 3])
                put_vector(jacobian, k + i, 0, cross(turned(frame, scaled(spin, 2.0)), arm))
            put_vector(jacobian, k + 3, 0, cross(turned(frame, scaled(imaginary, -2.0)), arm))
        else:
            rate = cross(axis, arm) if joint.kind == REVOLUTE else scaled(axis, vector.shifts)
            put_vector(jacobian, k, 0, along(vector_at(jacobian, k, 0), rate, joint.multiplier))


@lean
def put_levers(vector: Reference) -> None:
    """It follows the vector up the chain, as a ball that holds it wherever the later joints are."""
    center = vector.local
    radius = 0.0
    for f in range(len(vector.frames) - 1, 0, -1):
        joint = vector.chain.joints[f]
        if joint.kind == PRISMATIC:
            vector.levers[f] = vector.shifts
            travel = joint.high - joint.low
            if vector.shifts and travel < math.inf:  # else no joint before it turns
                middle = joint.multiplier * (joint.low + travel / 2) + joint.offset
                center = center[0], center[1], center[2] + middle
                radius += abs(joint.multiplier) * travel / 2
        else:
            on_axis = 0.0 if joint.kind == BALL else center[2]
            radius += norm((center[0], center[1], center[2] - on_axis))
            center = 0.0, 0.0, on_axis
            vector.levers[f] = radius if vector.shifts else min(radius, 1.0)
        center = _carried(vector, pose_at(vector.chain.origins, f), center)


@inlined
def _rate(vector: Reference, f: int, step: Floats) -> float:
    """How far the joint of frame f turns or slides in a step."""
    joint = vector.chain.joints[f]
    k = joint.coordinate
    if joint.kind != BALL:
        return abs(joint.multiplier * step[k])
    chord = math.sqrt(step[k] ** 2 + step[k + 1] ** 2 + step[k + 2] ** 2 + step[k + 3] ** 2)
    return 4 * math.asin(min(chord / 2, 1.0))


@lean
def most_travel(vector: Reference, step: Floats) -> float:
    """A bound on how far the vector moves in a step."""
    total = 0.0
    for f in range(1, len(vector.levers)):
        total += _rate(vector, f, step) * vector.levers[f]
    return total


@lean
def most_acceleration(vector: Reference, step: Floats) -> float:
    """A bound on the vector's second derivative, as a step is made in a time of 1.

    The second derivative by a joint, and by itself or an earlier joint that turns, is at most
    that joint's lever. By an earlier joint that slides, it is 0.
    """
    total = 0.0
    earlier_turns = 0.0
    for f in range(1, len(vector.levers)):
        rate = _rate(vector, f, step)
        own_turn = 0.0 if vector.chain.joints[f].kind == PRISMATIC else rate
        total += rate * vector.levers[f] * (own_turn + 2 * earlier_turns)
        earlier_turns += own_turn
    return total
