"""`inverse_kinematics` and `AllOf`, against the robot's plain forward kinematics."""

import math

import numpy as np
import pytest
from reaching_examples import BENT, goal_from, seven_joints, tool_at, two_arms
from robot_examples import joint, link, random_robot, room, urdf
from scipy.spatial.transform import Rotation

from hzmp_ompl import AllOf, Ball, FreeSpace, InputError, PoseGoal, Upright, load_robot, rigid_body


def errors(robot, states, goal):
    points, turns = tool_at(robot, states, goal.link, goal.offset)
    wanted = Rotation.from_quat(goal.quaternion.copy())
    return np.linalg.norm(points - goal.position, axis=1), (wanted.inv() * turns).as_rotvec()


def free_states(cell, count):
    robot = cell.robot
    states = np.random.default_rng(0).uniform(
        robot.lower, robot.upper, (20 * count, robot.dimension)
    )
    return states[cell.is_free(states)][:count]


@pytest.mark.filterwarnings("ignore:.*without an SRDF")
@pytest.mark.parametrize("kind", ["six joints", "seven joints", "slides and mimics"])
def test_reachable_poses_get_free_distinct_solutions_in_order(kind, tmp_path):
    robot, tool = {
        "six joints": lambda: (load_robot("example"), "tool"),
        "seven joints": lambda: (seven_joints(tmp_path), "a6"),
        "slides and mimics": lambda: (load_robot(random_robot(tmp_path, 1, spheres=True)), "l7"),
    }[kind]()
    robot = robot.placed([0.3, -0.2, 0.1], [0.1, 0.2, 0.3, 0.9])
    cell = FreeSpace(room([Ball([0.6, 0.1, 0.6], 0.1)]), robot=robot)
    states = free_states(cell, 40)
    assert len(states) == 40
    for q, near in zip(states, states[::-1], strict=True):
        goal = goal_from(robot, q, tool, offset=[0.01, 0.02, 0.05])
        found = cell.inverse_kinematics(goal, near=near)
        assert len(found)
        assert cell.is_free(found).all()
        misses, turns = errors(robot, found, goal)
        assert misses.max() <= 1e-3
        assert np.linalg.norm(turns, axis=1).max() <= 1e-2
        steps = found - near
        steps = np.where(robot.wraps, (steps + math.pi) % math.tau - math.pi, steps)
        assert (np.diff(np.linalg.norm(steps, axis=1)) >= 0).all()
        assert len(np.unique(found.round(3), axis=0)) == len(found)


def test_a_state_that_meets_the_goal_comes_first_and_exactly(tmp_path):
    robot = seven_joints(tmp_path)
    cell = FreeSpace(room(), robot=robot)
    found = cell.inverse_kinematics(goal_from(robot, BENT, "a6"), near=BENT)
    assert found[0] == pytest.approx(BENT, abs=1e-9)
    moved = goal_from(robot, BENT, "a6", [0.05, 0.05, 0])
    assert errors(robot, cell.inverse_kinematics(moved, near=BENT), moved)[0].max() < 1e-5


@pytest.mark.filterwarnings("ignore:.*no link has a")
def test_both_elbows_of_a_planar_arm_are_those_of_the_law_of_cosines(tmp_path):
    about_z = '<axis xyz="0 0 1"/><limit lower="-3" upper="3"/>'
    elbow = joint("elbow", "upper", "fore", inside='<origin xyz="1 0 0"/>' + about_z)
    shoulder = joint("shoulder", "base", "upper", inside=about_z)
    (tmp_path / "arm.urdf").write_text(urdf(*map(link, ["base", "upper", "fore"]), shoulder, elbow))
    cell = FreeSpace(room(), robot=load_robot(tmp_path / "arm.urdf"))
    found = cell.inverse_kinematics(
        PoseGoal("fore", [1.2, 0, 0], offset=[1, 0, 0]), [0.1, 0], count=5
    )
    half = math.acos(0.6)
    assert found == pytest.approx(np.array([[half, -2 * half], [-half, 2 * half]]), abs=1e-5)
    above = PoseGoal("fore", [1.2, 0, 5e-4], offset=[1, 0, 0])  # met only within its tolerance
    assert len(cell.inverse_kinematics(above, count=2)) == 2


def test_a_free_spin_is_left_alone_however_far_it_is_turned(tmp_path):
    robot = seven_joints(tmp_path)
    spun = BENT + 2.7 * np.eye(7)[6]
    goal = goal_from(robot, spun, "a6", [0, 0.02, 0], angle_tolerance=[0.01, 0.01, math.pi])
    found = FreeSpace(room(), robot=robot).inverse_kinematics(goal, near=BENT)
    assert np.abs(errors(robot, found, goal)[1][:, :2]).max() <= 0.01
    assert np.linalg.norm(found[0] - BENT) < 0.2


def test_no_rows_for_a_pose_out_of_reach_or_in_an_obstacle(tmp_path):
    cell = FreeSpace(room([Ball([0.5, 0, 0.5], 0.1)]), robot=seven_joints(tmp_path))
    for position in ([1.5, 0, 0], [0.5, 0, 0.5]):
        assert cell.inverse_kinematics(PoseGoal("a6", position)).shape == (0, 7)


def test_constraints_are_solved_for(tmp_path):
    robot = seven_joints(tmp_path)
    goal, cup = PoseGoal("a6", [0.4, 0.1, 0.4]), Upright("a6", [1, 0, 0], 0.02)
    found = FreeSpace(room(), robot=robot).inverse_kinematics(goal, BENT, keep=cup, count=4)
    assert len(found) == 4
    assert tool_at(robot, found, "a6")[1].apply([1, 0, 0])[:, 2].min() >= math.cos(0.02)


def test_two_hands_reach_their_poses_together(tmp_path):
    robot = two_arms(tmp_path)
    cell = FreeSpace(room([Ball([0.45, 0.3, 0.8], 0.08)]), robot=robot)
    start, end = np.zeros(15), np.array([0.3, *BENT, *BENT * 1.2])
    goal = AllOf(goal_from(robot, end, "a6"), AllOf(goal_from(robot, end, "b6")))
    result = cell.plan(start, goal, iterations=30, time_limit=60)
    assert result.status == "solved"
    assert result.waypoints[0].tolist() == start.tolist()
    states = np.vstack([result.waypoints[-1], cell.inverse_kinematics(goal, near=start)])
    assert len(states) > 1
    for pose in goal.poses:
        misses, turns = errors(robot, states, pose)
        assert misses.max() <= 1e-3
        assert np.abs(turns).max() <= 1e-2


def test_two_hands_that_cannot_both_be_met_are_named(tmp_path):
    goal = AllOf(PoseGoal("a6", [0.5, 0, 0.5]), PoseGoal("b6", [0.5, 0, 0.5]))
    cell = FreeSpace(room(), robot=two_arms(tmp_path))
    result = cell.plan(np.zeros(15), goal, time_limit=60, iterations=5000)
    assert result.status == "invalid_goal"
    assert "where links 'a6' and 'b6' reach their poses, link" in result.message


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda cell: AllOf(), "at least one"),
        (lambda cell: AllOf([PoseGoal("tool", [0, 0, 1])]), "must be a PoseGoal"),
        (lambda cell: cell.inverse_kinematics([0, 0, 1]), "PoseGoal or an AllOf"),
        (lambda cell: cell.inverse_kinematics(PoseGoal("tol", [0, 0, 1])), "no link 'tol'"),
        (lambda cell: cell.inverse_kinematics(PoseGoal(["tool"], [0, 0, 1])), "link"),
        (lambda cell: cell.inverse_kinematics(PoseGoal("base", [0, 0, 1])), "no planned joint"),
        (lambda cell: cell.inverse_kinematics(PoseGoal("tool", [0, 1])), "3 coordinates"),
        (lambda cell: cell.inverse_kinematics(PoseGoal("tool", [0, 0, 1]), [0]), "near has 1"),
        (lambda cell: cell.inverse_kinematics(PoseGoal("tool", [0, 0, 1]), count=0), "count"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(InputError, match=words):
        call(FreeSpace(room(), robot=load_robot("example")))


@pytest.mark.parametrize("robot", [None, rigid_body(Ball([0, 0, 0], 0.1))])
def test_only_an_arm_is_served(robot):
    cell, goal = FreeSpace(room(), robot=robot), PoseGoal("body", [0, 0, 1])
    with pytest.raises(InputError, match="robot with joints"):
        cell.inverse_kinematics(goal)
    with pytest.raises(InputError, match="robot with joints"):
        cell.plan_line([0, 0, 0], goal)
