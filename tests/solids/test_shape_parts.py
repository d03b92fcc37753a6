"""Whatever reads the table of parts gets the shape that the user gave."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hzmp_ompl import Ball, Box, Capsule, Cuboid, Cylinder, Scene, TriangleMesh
from hzmp_ompl.plot.surfaces import surface
from hzmp_ompl.validity.hulls import hulls_free
from hzmp_ompl.validity.pieces import pieces_of

CENTER = np.array([0.3, -0.2, 0.1])
TURN = Rotation.from_rotvec([0.4, -0.9, 0.3])
POSE = {"center": CENTER, "quaternion": TURN.as_quat()}
FAR_TRIANGLE = TriangleMesh(np.eye(3) + 50, [(0, 1, 2)])  # a solid, so that the index is used


def from_box(points, half):
    return np.linalg.norm(np.maximum(np.abs(points) - half, 0), axis=1)


def from_cylinder(points, radius, half_length):
    section = np.column_stack([np.hypot(*points.T[:2]), points[:, 2]])
    return from_box(section, [radius, half_length])


# Each shape, and the distance to it from points in the frame of `POSE`.
SHAPES = {
    "ball": (Ball(CENTER, 0.7), lambda p: from_box(p, 0) - 0.7),
    "box": (Box(CENTER - 0.5, CENTER + 0.5), lambda p: from_box(TURN.apply(p), 0.5)),
    "cuboid": (Cuboid(size=[1, 2, 0.4], **POSE), lambda p: from_box(p, [0.5, 1, 0.2])),
    "plate": (Cuboid(size=[0, 2, 1], **POSE), lambda p: from_box(p, [0, 1, 0.5])),
    "stick": (Cuboid(size=[0, 0, 2], **POSE), lambda p: from_box(p, [0, 0, 1])),
    "capsule": (Capsule(radius=0.4, length=2, **POSE), lambda p: from_box(p, [0, 0, 1]) - 0.4),
    "cylinder": (Cylinder(radius=0.6, length=1, **POSE), lambda p: from_cylinder(p, 0.6, 0.5)),
    "disc": (Cylinder(radius=0.9, length=0, **POSE), lambda p: from_cylinder(p, 0.9, 0)),
}


@pytest.mark.parametrize("name", SHAPES)
def test_the_index_the_pieces_and_the_picture_agree_with_the_formula(name):
    shape, distance = SHAPES[name]
    scene = Scene([-4] * 3, [4] * 3, [shape, FAR_TRIANGLE], robot_radius=0.5)
    local = np.random.default_rng(0).uniform(-1.5, 1.5, (300, 3))
    local = local[np.abs(distance(local) - 0.5) > 1e-2]
    points = TURN.apply(local) + CENTER
    is_free = (distance(local) > 0.5).tolist()
    assert any(is_free) and not all(is_free)
    assert list(map(scene.contains, points)) == is_free
    gaps = np.zeros(len(points))
    assert hulls_free(pieces_of(scene), points[:, None].copy(), gaps).tolist() == is_free
    corners = TURN.inv().apply(surface(shape).reshape(-1, 3) - CENTER)
    assert np.abs(distance(corners)).max() < 1e-12
