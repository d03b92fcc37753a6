"""Motion and corridors where a world answers: an arm, a footprint, and round openings."""

import numpy as np
import pytest
from motion_examples import assert_sound

from hzmp_ompl import Ball, Box, FreeSpace, InputError, Scene, load_robot, load_scene
from hzmp_ompl.formats.robots import EXAMPLES
from hzmp_ompl.trajectory.obstacles import WorldObstacles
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
    rng, path, obstacles = np.random.default_rng(0), result.waypoints, WorldObstacles(space.world())
    a, b = np.repeat(path[:-1], 30, axis=0), np.repeat(path[1:], 30, axis=0)
    curves = np.stack([a, (a + b) / 2 + rng.normal(0, 0.05, a.shape), b], axis=1)
    t = np.linspace(0, 1, 41)[:, None]
    weights = np.hstack([(1 - t) ** 2, 2 * t * (1 - t), t**2])
    sampled = np.array([all(map(checker.is_free, weights @ curve)) for curve in curves])
    proved = np.array([obstacles.curves_free(curve[None])[0] for curve in curves])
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
    motion = space.trajectory(path, max_speed=2, max_acceleration=2)
    assert_sound(motion, space.scene.contains, path[0], path[-1], (2, 2))
    assert motion.duration < 9
    for leaf in space.corridor(path):
        assert all(map(space.scene.contains, leaf.vertices))
    with pytest.raises(InputError, match="not free"):
        space.corridor(path[[0, -1]])
