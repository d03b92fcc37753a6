"""Poses as 4 × 4 matrices. Quaternions are x, y, z, w."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from hzmp_ompl.arrays import Floats, as_array, as_point
from hzmp_ompl.errors import InputError

UNTURNED = (0.0, 0.0, 0.0, 1.0)
_SKEW = 1e-5  # lets in a rotation matrix that was kept in single precision, or to six digits


def unit(vector: ArrayLike, name: str, size: int) -> Floats:
    """A vector of `size` numbers, scaled to length 1."""
    numbers = as_point(vector, name)
    if len(numbers) != size:
        raise InputError(f"{name} must have {size} numbers, not {len(numbers)}")
    length = float(np.linalg.norm(numbers))
    if length < 1e-9:
        raise InputError(f"{name} has length 0")
    return numbers / length


def pose(position: ArrayLike = (0, 0, 0), quaternion: ArrayLike = UNTURNED) -> Floats:
    """The pose that turns by `quaternion` and then moves to `position`."""
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_quat(unit(quaternion, "quaternion", 4)).as_matrix()
    matrix[:3, 3] = as_point(position, "position", 3)
    return matrix


def as_pose(value: ArrayLike, name: str) -> Floats:
    """A copy of a 4 × 4 matrix that is checked to be a rotation and a translation."""
    matrix = as_array(value, name, 2)
    if matrix.shape == (4, 4):
        turn = matrix[:3, :3]
        error = max(np.abs(turn @ turn.T - np.eye(3)).max(), np.abs(matrix[3] - (0, 0, 0, 1)).max())
        if error < _SKEW and np.linalg.det(turn) > 0:
            return matrix
    raise InputError(f"{name} must be a 4 × 4 pose: a rotation and a translation")


def quaternion_of(matrix: Floats) -> Floats:
    """The rotation of a pose."""
    return np.asarray(Rotation.from_matrix(np.array(matrix[:3, :3])).as_quat())


def inverse(matrix: Floats) -> Floats:
    """The pose that undoes `matrix`."""
    undone = np.eye(4)
    undone[:3, :3] = matrix[:3, :3].T
    undone[:3, 3] = -matrix[:3, 3] @ matrix[:3, :3]
    return undone


def transformed(matrix: Floats, points: Floats) -> Floats:
    """Points, along the last axis, carried by a pose."""
    return np.asarray(points @ matrix[:3, :3].T + matrix[:3, 3])


def turning_z_to(axis: Floats) -> Floats:
    """A rotation that takes the z axis to a unit vector."""
    x = np.eye(3)[np.argmin(np.abs(axis))]
    x = unit(x - (x @ axis) * axis, "axis", 3)
    matrix = np.eye(4)
    matrix[:3, :3] = np.column_stack([x, np.cross(axis, x), axis])
    return matrix
