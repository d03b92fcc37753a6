"""Rigid motions in kernels, of plain numbers and of lanes alike.

A pose is a tuple of four vectors: its origin, then its x, y and z axes.
"""

from typing import Any

from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.worlds.robot.lanes import lane, spread

Vector = Any
Pose = Any


@inlined
def pose_at(table: Any, row: int) -> Pose:
    """The pose in the first twelve columns of a row."""
    t = table[row]
    return (t[0], t[1], t[2]), (t[3], t[4], t[5]), (t[6], t[7], t[8]), (t[9], t[10], t[11])


@inlined
def turned(pose: Pose, v: Vector) -> Vector:
    """A direction in the pose's frame, as seen from outside."""
    _, x, y, z = pose
    a, b, c = v
    return (
        x[0] * a + y[0] * b + z[0] * c,
        x[1] * a + y[1] * b + z[1] * c,
        x[2] * a + y[2] * b + z[2] * c,
    )


@inlined
def carried(pose: Pose, p: Vector) -> Vector:
    """A point in the pose's frame, as seen from outside."""
    o, x, y, z = pose
    a, b, c = p
    return (
        o[0] + x[0] * a + y[0] * b + z[0] * c,
        o[1] + x[1] * a + y[1] * b + z[1] * c,
        o[2] + x[2] * a + y[2] * b + z[2] * c,
    )


@inlined
def turned_back(pose: Pose, v: Vector) -> Vector:
    """The inverse of `turned`."""
    _, x, y, z = pose
    a, b, c = v
    return (
        x[0] * a + x[1] * b + x[2] * c,
        y[0] * a + y[1] * b + y[2] * c,
        z[0] * a + z[1] * b + z[2] * c,
    )


@inlined
def carried_back(pose: Pose, p: Vector) -> Vector:
    """The inverse of `carried`."""
    o = pose[0]
    return turned_back(pose, (p[0] - o[0], p[1] - o[1], p[2] - o[2]))


@inlined
def composed(outer: Pose, inner: Pose) -> Pose:
    """A pose in the frame of `outer`, as seen from outside."""
    o, x, y, z = inner
    return carried(outer, o), turned(outer, x), turned(outer, y), turned(outer, z)


@inlined
def relative(outer: Pose, pose: Pose) -> Pose:
    """The inverse of `composed`."""
    o, x, y, z = pose
    return (
        carried_back(outer, o),
        turned_back(outer, x),
        turned_back(outer, y),
        turned_back(outer, z),
    )


@inlined
def spread_vector(v: Vector) -> Vector:
    return spread(v[0]), spread(v[1]), spread(v[2])


@inlined
def spread_pose(pose: Pose) -> Pose:
    """One pose in every lane."""
    o, x, y, z = pose
    return spread_vector(o), spread_vector(x), spread_vector(y), spread_vector(z)


@inlined
def vector_in_lane(v: Vector, index: int) -> Vector:
    return lane(v[0], index), lane(v[1], index), lane(v[2], index)


@inlined
def pose_in_lane(pose: Pose, index: int) -> Pose:
    """The pose that one lane holds."""
    o, x, y, z = pose
    return (
        vector_in_lane(o, index),
        vector_in_lane(x, index),
        vector_in_lane(y, index),
        vector_in_lane(z, index),
    )
