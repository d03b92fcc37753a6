"""Whether a rigid body's path is free, by coal in 3-D and by shapely in 2-D."""

import itertools

import coal
import numpy as np
import shapely
from scipy.spatial.transform import Rotation, Slerp
from shapely import affinity
from support.arm_oracle import coal_shape


def collisions(obstacles, body, path, samples):
    """How many of some samples of each segment collide. A body is a shape or a list of them."""
    fractions = np.linspace(0, 1, samples)
    if path.shape[1] == 3:
        path = np.column_stack([path[:, :2], np.unwrap(path[:, 2])])
        states = np.vstack([np.linspace(a, b, samples) for a, b in itertools.pairwise(path)])
        placed = [
            affinity.translate(affinity.rotate(body, yaw, (0, 0), use_radians=True), x, y)
            for x, y, yaw in states
        ]
        return int(shapely.intersects(shapely.union_all(obstacles), placed).sum())
    fixed = [_geometry(shape) for shape in obstacles]
    parts = [_geometry(shape) for shape in (body if isinstance(body, list) else [body])]
    count = 0
    for a, b in itertools.pairwise(path):
        turns = Slerp([0, 1], Rotation.from_quat([a[3:], b[3:]]))(fractions).as_matrix()
        for turn, position in zip(turns, np.linspace(a[:3], b[:3], samples), strict=True):
            pose = coal.Transform3s(turn, position)
            count += any(
                coal.collide(
                    part, pose * place, *other, coal.CollisionRequest(), coal.CollisionResult()
                )
                for (part, place), other in itertools.product(parts, fixed)
            )
    return count


def _geometry(shape):
    geometry, place = coal_shape(shape)
    return geometry, coal.Transform3s(place.rotation, place.translation)
