"""Small motions of a rigid body, measured by how far its points move.

A *twist* has six numbers: shifts along the body's principal axes, and turns about them, each times
its radius of gyration. Its norm is then the root of the mean square motion of the body's points,
whatever the units, the origin and the cost of turning are. A footprint uses three of the six.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.scene.index.vectors import Vector, along, cross, dot, put_vector, vector_at

TWIST = 6
MARKS = 12
"""The numbers that `put_marks` gives."""

_PLANAR = 3  # the coordinates of a footprint's state
_IDLE = 0.3  # the chance for each number of a random twist to be small
_THINNEST = 0.05  # of the largest spread; else a needle would spin freely in each step

Quaternion = tuple[Vector, float]


class Inertia(NamedTuple):
    """How a body's points lie in its own frame.

    Attributes:
        axes: The principal axes, one a row. The last of a footprint is z.
        spreads: The standard deviation along each.
        size: The root of the mean square distance from the centre.
        radius: The greatest distance from the origin.
    """

    center: Vector
    axes: Floats
    spreads: Floats
    size: float
    radius: float


def inertia_of(points: Floats) -> Inertia:
    """That of some points in 2-D or 3-D. The longest axis is the first."""
    n = points.shape[1]
    variances, vectors = np.linalg.eigh(np.cov(points.T, bias=True))
    axes = np.eye(3)
    axes[:n, :n] = vectors.T[::-1]
    spreads = np.zeros(3)
    spreads[:n] = np.sqrt(np.maximum(variances[::-1], _THINNEST**2 * variances.max()))
    x, y, z = [*points.mean(axis=0).tolist(), 0.0][:3]
    radius = float(np.linalg.norm(points, axis=1).max())
    return Inertia((x, y, z), axes, spreads, float(np.linalg.norm(spreads)), radius)


def position_size(state: Floats) -> int:
    """How many of a state's first coordinates are its position."""
    return 2 if len(state) == _PLANAR else 3


def random_twist(random: np.random.Generator, state: Floats) -> Floats:
    """Of norm 1. Some of its numbers are small, as a passage seldom bends about all axes."""
    twist = random.standard_normal(TWIST) * np.where(random.random(TWIST) < _IDLE, 0.1, 1.0)
    if len(state) == _PLANAR:
        twist[2:-1] = 0.0
    return np.asarray(twist / math.sqrt(twist @ twist))


@lean
def _rotation(state: Floats) -> Quaternion:
    if len(state) == _PLANAR:
        return (0.0, 0.0, math.sin(state[2] / 2)), math.cos(state[2] / 2)
    return (state[3], state[4], state[5]), state[6]


@lean
def _turned(state: Floats, vector: Vector) -> Vector:
    """A vector of the body's frame, in the scene's."""
    axis, w = _rotation(state)
    swing = cross(axis, vector)
    return along(along(vector, swing, 2 * w), cross(axis, swing), 2.0)


@lean
def _gyration(inertia: Inertia, axis: int) -> float:
    return math.sqrt(inertia.size**2 - inertia.spreads[axis] ** 2)


@lean
def put_marks(inertia: Inertia, state: Floats, marks: Floats) -> None:
    """The centre and the scaled axes, as four rows. Their distance is the norm of a twist."""
    position = state[0], state[1], 0.0 if len(state) == _PLANAR else state[2]
    put_vector(marks, 0, 0, along(position, _turned(state, inertia.center), 1.0))
    for k in range(3):
        axis = _turned(state, vector_at(inertia.axes, k, 0))
        put_vector(marks, k + 1, 0, along((0.0, 0.0, 0.0), axis, inertia.spreads[k]))


@lean
def put_basis(inertia: Inertia, state: Floats, basis: Floats) -> None:
    """Set row k to the rate at which the state changes with number k of a twist."""
    center = _turned(state, inertia.center)
    vector, w = _rotation(state)
    for k in range(3):
        axis = _turned(state, vector_at(inertia.axes, k, 0))
        spin = along((0.0, 0.0, 0.0), axis, 1 / _gyration(inertia, k))
        drift = cross(center, spin)  # of the origin, as the body turns about its centre
        if len(state) == _PLANAR:
            put_vector(basis, k, 0, (axis[0], axis[1], 0.0))
            put_vector(basis, 3 + k, 0, (drift[0], drift[1], spin[2]))
            continue
        for i in range(3, len(state)):
            basis[k, i] = 0.0
        half = along((0.0, 0.0, 0.0), spin, 0.5)
        put_vector(basis, k, 0, axis)
        put_vector(basis, 3 + k, 0, drift)
        put_vector(basis, 3 + k, 3, along(cross(half, vector), half, w))
        basis[3 + k, 6] = -dot(half, vector)


@lean
def add_shift(inertia: Inertia, state: Floats, shift: Floats, twist: Floats) -> None:
    """Add a shift along the scene's three axes to a twist."""
    for k in range(3):
        axis = _turned(state, vector_at(inertia.axes, k, 0))
        twist[k] += dot((shift[0], shift[1], shift[2]), axis)


@lean
def put_twist_toward(inertia: Inertia, state: Floats, target: Floats, twist: Floats) -> None:
    """The twist that begins the motion to a target, and is about as long."""
    shift = target[0] - state[0], target[1] - state[1], 0.0
    if len(state) != _PLANAR:
        shift = shift[0], shift[1], target[2] - state[2]
    shift = along(shift, _turned(target, inertia.center), 1.0)
    shift = along(shift, _turned(state, inertia.center), -1.0)
    here, here_w = _rotation(state)
    there, there_w = _rotation(target)
    turn = along(along(cross(here, there), there, here_w), here, -there_w)
    sign = math.copysign(1.0, dot(here, there) + here_w * there_w)
    for k in range(3):
        axis = _turned(state, vector_at(inertia.axes, k, 0))
        twist[k] = dot(shift, axis)
        twist[3 + k] = 2 * sign * dot(turn, axis) * _gyration(inertia, k)
