"""Motion and corridors where a world answers: an arm, a checker, and round openings."""

import math

import numpy as np
import pytest
import shapely
from motion_examples import assert_sound

from hzmp_ompl import Ball, Box, FreeSpace, InputError, Scene, load_robot, load_scene, rigid_body
from hzmp_ompl.formats.robots import EXAMPLES
from hzmp_ompl.trajectory import corridor, obstacles_of, trajectory
from hzmp_ompl.validity import WorldValidity
from hzmp_ompl.worlds.checker import Checker, CheckerWorld
from hzmp_ompl.worlds.metric import Metric
from hzmp_ompl.worlds.robot import RobotChecker


@pytest.fixture(scope="module")
def arm():
    robot, scene = load_robot("example"), load_scene(EXAMPLES / "shelf.yaml")
    space, ends = (
        FreeSpace(scene, robot=robot),
        map(robot.configuration, ("lower_can", "upper_can")),
    )
    return space, space.plan(*ends, time_limit=60.0, iterations=30), RobotChecker(scene, robot)


@pytest.mark.parametrize("jerk", [None, 60.0])
def test_an_arm_keeps_its_own_speeds_and_does_not_stop(arm, jerk):
    space, result, checker = arm
    robot, path = space.robot, result.waypoints
    limits = [
        robot.max_speed,
        np.full(robot.dimension, 6.0),
        *[np.full(robot.dimension, jerk)] * bool(jerk),
    ]
    motion = space.trajectory(result, max_acceleration=limits[1], max_jerk=jerk and limits[2])
    assert_sound(motion, checker.is_free, path[0], motion(motion.duration), limits, count=2000)
    assert np.exp(1j * motion(motion.duration)) == pytest.approx(np.exp(1j * path[-1]))
    assert len(path) > 2 and (np.abs(motion(motion.times[1:-1], 1)).max(axis=1) > 1e-3).all()


def test_a_curve_that_bulges_into_the_shelf_is_not_certified(arm):
    space, result, checker = arm
    rng, path, validity = np.random.default_rng(0), result.waypoints, WorldValidity(space.world())
    a, b = np.repeat(path[:-1], 30, axis=0), np.repeat(path[1:], 30, axis=0)
    curves = np.stack([a, (a + b) / 2 + rng.normal(0, 0.05, a.shape), b], axis=1)
    t = np.linspace(0, 1, 41)[:, None]
    weights = np.hstack([(1 - t) ** 2, 2 * t * (1 - t), t**2])
    sampled = np.array([all(map(checker.is_free, weights @ curve)) for curve in curves])
    cubics = np.array([[3, 0, 0], [1, 2, 0], [0, 2, 1], [0, 0, 3]]) / 3 @ curves
    proved = np.array([validity.curves_clear(cubic[None])[0] for cubic in cubics])
    assert not (proved & ~sampled).any() and not sampled.all()
    assert proved.sum() > 0.8 * sampled.sum()


def test_an_arms_corridor_holds_its_path(arm):
    space, result, _ = arm
    leaves = space.corridor(result)
    assert len(leaves) < len(result.waypoints)
    for leaf, (first, last) in zip(leaves, leaves.spans, strict=True):
        assert all(leaf.contains(x, 1e-9) for x in leaves.waypoints[first : last + 1])
    assert leaves.hybrid_zonotope.contains(result.waypoints[0])


def test_a_round_window():
    wall, window = Box([4.8, 0, 0], [5.2, 10, 10]), Ball([5, 7, 5], 1.5)
    space = FreeSpace(Scene([0, 0, 0], [10, 10, 10], [wall], [window], robot_radius=0.2))
    path = np.array([[1.0, 1, 5], [4.5, 6.5, 5], [5.5, 6.5, 5], [9, 1, 5]])

    def is_free(point):
        """The wall is a solid of revolution, so distances are those in its section."""
        place = shapely.Point(point[0] - 5, math.hypot(point[1] - 7, point[2] - 5))
        return place.distance(section) >= 0.2

    section = shapely.box(-0.2, 0, 0.2, 20) - shapely.Point(0, 0).buffer(1.5, 256)
    motion = space.trajectory(path, max_speed=2, max_acceleration=2)
    assert_sound(motion, is_free, path[0], path[-1], (2, 2))
    assert motion.duration < 9
    for leaf in space.corridor(path):
        assert all(map(is_free, leaf.vertices))
    with pytest.raises(InputError, match="not free"):
        space.corridor(path[[0, -1]])


@pytest.mark.parametrize(
    ("is_valid", "bends"),
    [
        (lambda x: not (4 <= x[0] <= 6 and x[1] <= 7), [[3.999, 7.001, 5], [6.001, 7.001, 5]]),
        (lambda x: math.dist(x, [5, 1, 5]) > 3, [[3.6, 4.001, 5], [6.4, 4.001, 5]]),
    ],
)
def test_a_checker_is_asked_about_the_motion_and_the_corridor(is_valid, bends):
    world = CheckerWorld(Metric.euclidean(np.zeros(3), np.full(3, 10.0)), Checker(is_valid))
    obstacles, path = obstacles_of(None, lambda: world), np.array([[1, 1, 5], *bends, [9, 1, 5]])
    motion = trajectory(obstacles, path, max_speed=3, max_acceleration=2)
    assert_sound(motion, is_valid, path[0], path[-1], (3, 2), count=5000)
    assert (np.linalg.norm(motion(motion.times[1:-1], 1), axis=1) > 0.1).all()
    points = np.random.default_rng(0).uniform(0, 10, (40_000, 3))
    for leaf in corridor(obstacles, path):
        inside = points[(points @ leaf.A.T <= leaf.b).all(axis=1)]
        assert len(inside) > 500 and np.mean([*map(is_valid, inside)]) > 0.98
    with pytest.raises(InputError, match="not free"):
        corridor(obstacles, path[[0, -1]])


def test_a_corridor_winds_with_its_path_and_is_nearly_all_free():
    bar = rigid_body(shapely.box(-1, -0.1, 1, 0.1))
    post = shapely.box(4.5, 0, 5.5, 3.5)
    space = FreeSpace(Scene([0, 0], [10, 10], [post]), robot=bar)
    path = np.array([[2, 3, 2.5], [4, 4.6, -2.5], [6, 4.6, -0.5], [8, 3, 2.0], [8, 2, -2.0]])
    leaves = space.corridor(path)
    assert leaves.waypoints[-1] == pytest.approx([8, 2, 2 * math.tau - 2])
    random = np.random.default_rng(0)
    for leaf, (first, last) in zip(leaves, leaves.spans, strict=True):
        assert all(leaf.contains(x, 1e-9) for x in leaves.waypoints[first : last + 1])
        poses = random.dirichlet(np.full(len(leaf.vertices), 0.2), 200) @ leaf.vertices
        half = np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
        axes = shapely.linestrings(np.stack([poses[:, :2] - half, poses[:, :2] + half], axis=1))
        assert shapely.intersects(axes, post).mean() < 0.03
        assert np.ptp(leaf.vertices, axis=0).min() > 1
