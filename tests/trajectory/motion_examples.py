"""Scenes with paths, and checks of a motion that use only its positions and the scene."""

import numpy as np
import pytest

from hzmp_ompl import Ball, Box, FreeSpace, Polytope, Scene
from hzmp_ompl.scene import Capsule, Cuboid, Cylinder, PointCloud, TriangleMesh, Voxels
from hzmp_ompl.trajectory import obstacles_of


def among(scene):
    return obstacles_of(scene, lambda: FreeSpace(scene).world())


def planned(scene, *ends):
    result = FreeSpace(scene).plan(*ends, time_limit=60.0, iterations=20)
    return result.waypoints if result.status == "solved" else None


def boxes(seed, n, count=25):
    """Boxes in a cube of side 20, and a query from corner to corner."""
    rng = np.random.default_rng(seed)
    centers, halves = rng.uniform(3, 17, (count, n)), rng.uniform(0.3, 0.5 * n, (count, n))
    obstacles = list(map(Box, centers - halves, centers + halves))
    return Scene([0] * n, [20] * n, obstacles, [], [1] * n, [19] * n)


TILT = [0.3, 0.1, 0.2, 0.9]
SOLIDS = {
    "box": Box([-1, -1, -1], [1, 1, 1]),
    "ball": Ball([0, 0, 0], 1),
    "hull": Polytope.from_vertices(np.random.default_rng(0).uniform(-1, 1, (9, 3))),
    "half-spaces": Polytope([[1, 1, 0], [-1, 1, 0], [0, -1, 0]], [1, 1, 1]),
    "cuboid": Cuboid([0, 0, 0], [2, 1, 1.5], TILT),
    "cylinder": Cylinder([0, 0, 0], 0.8, 1.5, TILT),
    "capsule": Capsule([0, 0, 0], 0.6, 1.5, TILT),
    "mesh": TriangleMesh(
        [[0, -2, -1], [0, 1, -1], [0.3, 1, 1], [0, -2, 1]], [[0, 1, 2], [0, 2, 3]]
    ),
    "cloud": PointCloud(np.random.default_rng(0).uniform(-1, 1, (3000, 3))),
    "voxels": Voxels([[0, 0, 0], [-1, 0, 0], [0, -1, -1]], 1.0),
}


def around(name, radius=0.2):
    """A scene with one solid, and a path over it that is lowered until it grazes it."""
    scene = Scene([-4, -4, -2], [4, 4, 2], [SOLIDS[name]], robot_radius=radius)
    low, high, shares = 0.0, 3.7, np.linspace(0, 1, 300)[:, None]
    for _ in range(9):
        path = np.array([[-3, -0.5, 0], [0.1, (low + high) / 2, 0.1], [3, -0.5, 0.2]])
        points = np.vstack([a + shares * (b - a) for a, b in (path[:2], path[1:])])
        low, high = (low, path[1, 1]) if all(map(scene.contains, points)) else (path[1, 1], high)
    path[1, 1] = high + 0.003
    return scene, path


def share(vectors, limit):
    if np.ndim(limit):
        return (np.abs(vectors) / limit).max()
    return np.linalg.norm(vectors, axis=-1).max() / limit


def assert_sound(motion, is_free, start, goal, limits, velocities=(0, 0), count=600):
    """By differences of positions: the k-th is a mean of the k-th derivative, so as bounded."""
    times = np.linspace(0, motion.duration, count)
    points, step = motion(times), times[1]
    assert points[0] == pytest.approx(start, abs=1e-12) and (points[-1] == goal).all()
    assert all(map(is_free, points))
    noise = np.spacing(np.abs(points).max()) * 16
    for order, limit in enumerate(limits, 1):
        differences = np.diff(points, order, axis=0) / step**order
        assert share(differences, limit) <= 1 + 1e-6 + noise / step**order / np.min(limit)
        assert share(motion(np.union1d(times, motion.times), order), limit) <= 1 + 1e-8
        before, after = (
            motion(t, order - 1) for t in (np.nextafter(motion.times, -1), motion.times)
        )
        scale = np.abs(motion(times, order - 1)).max()
        assert before == pytest.approx(after, abs=1e-7 * scale + noise)
    for time, velocity in zip((0, motion.duration), velocities, strict=True):
        assert motion(time, 1) == pytest.approx(
            velocity + 0 * points[0], abs=1e-7 * np.min(limits[0])
        )
