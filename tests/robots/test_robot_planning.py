"""Whole queries for an arm, with every path checked by pinocchio and coal."""

import math

import numpy as np
import pytest
from robot_examples import joint, link, oracle, room, urdf

from hzmp_ompl import FreeSpace, PoseGoal, load_robot, load_scene
from hzmp_ompl.formats.robots import EXAMPLES
from hzmp_ompl.scene import Ball

STEPS = {"time_limit": 60, "iterations": 60}


@pytest.fixture(scope="module")
def shelf():
    robot, scene = load_robot("example"), load_scene(EXAMPLES / "shelf.yaml")
    truth = oracle(EXAMPLES / "arm.urdf", EXAMPLES / "arm.srdf", robot.joints)
    return FreeSpace(scene, robot=robot), truth.among(scene.obstacles)


def collides(truth, path):
    path = path.copy()
    path[:, 5] = np.unwrap(path[:, 5])
    return truth.path_collides(path, 5e-4)


def test_from_one_compartment_to_the_other(shelf):
    free_space, truth = shelf
    ends = [free_space.robot.configuration(name) for name in ("lower_can", "upper_can")]
    result = free_space.plan(*ends, **STEPS)
    assert result.waypoints[[0, -1]] == pytest.approx(np.array(ends))
    assert math.dist(*ends) - 1e-9 <= result.lower_bound < result.cost < 1.5 * math.dist(*ends)
    assert not collides(truth, result.waypoints)


def test_the_nearest_of_several_goals_is_taken(shelf):
    free_space, _ = shelf
    near = free_space.robot.configuration("home") + np.array([0.3, 0, 0, 0, 0, math.tau - 0.4])
    result = free_space.plan("home", ["lower_can", near, [0, 1.4, 0, 0, 0, 0]], **STEPS)
    assert (result.cost, result.optimal) == (pytest.approx(0.5), True)


def test_a_pose_is_reached_by_the_nearest_solution(shelf):
    free_space, truth = shelf
    goal = PoseGoal("tool", [0.73, -0.2, 0.55], [0, 1, 0, 1])
    result = free_space.plan("home", goal, **STEPS)
    assert math.dist(truth.pose(result.waypoints[-1], "tool")[:3, 3], goal.position) <= 1e-3
    assert result.cost <= 1.02 * free_space.plan("home", "upper_can", **STEPS).cost
    assert not collides(truth, result.waypoints)


@pytest.mark.parametrize(
    ("position", "cause"),
    [
        ([3, 0, 0], "link 'tool' reaches the pose"),
        ([0.7, 0, 0.45], "touches object 'middle_board'"),
    ],
)
def test_a_pose_that_cannot_be_reached_says_why(shelf, position, cause):
    result = shelf[0].plan("home", PoseGoal("tool", position, [0, 1, 0, 1]), time_limit=60)
    assert result.status == "invalid_goal"
    assert cause in result.message


def test_a_continuous_joint_goes_round_the_free_way(tmp_path):
    rod = link("rod", '<box size="1 0.02 0.02"/>', origin='<origin xyz="0.6 0 0"/>')
    spin = joint("spin", "hub", "rod", "continuous", '<axis xyz="0 0 1"/>')
    (tmp_path / "rod.urdf").write_text(urdf(link("hub"), rod, spin))
    robot = load_robot(tmp_path / "rod.urdf", weights=[2])
    assert FreeSpace(room(), robot=robot).plan([3], [-3], **STEPS).cost == pytest.approx(
        2 * (math.tau - 6)
    )
    barred = FreeSpace(room([Ball([-1, 0, 0], 0.001)]), robot=robot)
    assert barred.plan([3], [-3], **STEPS).cost == pytest.approx(12)


@pytest.mark.parametrize("meshes", [False, True])
def test_the_panda_in_public_problems(shared, meshes):
    from support.arm_problems import arm, files, problems_of

    robot = arm("panda", meshes)
    truth = oracle(*files("panda", meshes), robot.joints)
    for problem in problems_of("panda", 3, compared=True):
        result = FreeSpace(problem.scene(), robot=robot).plan(problem.start, problem.goal, **STEPS)
        assert result.lower_bound == pytest.approx(problem.published["straight"], abs=1e-4)
        assert result.status == "solved"
        assert not truth.among(problem.shapes).path_collides(result.waypoints, 2e-3)
