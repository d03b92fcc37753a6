"""Pose goals whose tolerances are as small as they can be."""

import numpy as np
import pytest
from robot_examples import room
from scipy.spatial.transform import Rotation

from hzmp_ompl import FreeSpace, PoseGoal, load_robot


@pytest.mark.parametrize("oriented", [False, True])
@pytest.mark.parametrize("tolerance", [0, 2.4e-5, 1e-4])
def test_a_tight_pose_is_reached_by_the_near_solution(tolerance, oriented):
    robot = load_robot("example")
    free_space = FreeSpace(room(), robot=robot)
    home = robot.configuration("home")
    for move in np.random.default_rng(0).uniform(-0.2, 0.2, (5, robot.dimension)):
        pose = robot.link_poses(home + move)["tool"]
        turn = Rotation.from_matrix(pose[:3, :3]).as_quat() if oriented else None
        tolerances = {"position_tolerance": tolerance, "angle_tolerance": tolerance}
        goal = PoseGoal("tool", pose[:3, 3], turn, **tolerances)
        result = free_space.plan(home, goal, 600.0, iterations=30)
        assert result.cost <= 1.01 * np.linalg.norm(move)
        reached = robot.link_poses(result.waypoints[-1])["tool"]
        assert np.linalg.norm(reached[:3, 3] - pose[:3, 3]) <= max(tolerance, 2e-5)
