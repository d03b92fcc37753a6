"""`plan_line` and its motion, against dense samples of the robot's plain forward kinematics."""

import math
import pickle

import numpy as np
import pytest
from reaching_examples import BENT, goal_from, seven_joints, tool_at, two_arms
from robot_examples import random_robot, room
from scipy.spatial.transform import Rotation

from hzmp_ompl import AllOf, Ball, Box, FreeSpace, InputError, PoseGoal, Upright, Within, load_robot
from hzmp_ompl.worlds.robot.lines.line import line_through
from hzmp_ompl.worlds.robot.lines.proof import curves_on_line


@pytest.fixture(scope="module")
def arm(tmp_path_factory):
    return seven_joints(tmp_path_factory.mktemp("arm"))


def off_polyline(points, corners):
    """For each point, its distance from a polyline."""
    starts, steps = np.array(corners)[:-1, None], np.diff(corners, axis=0)[:, None]
    along = ((points - starts) * steps).sum(axis=2) / np.square(steps).sum(axis=2)
    nearest = starts + along.clip(0, 1)[..., None] * steps
    return np.linalg.norm(points - nearest, axis=2).min(axis=0)


def dense(line, motion, count=150):
    return np.vstack(
        [line.sample(line.length / count), motion(motion.sample(motion.duration / count))]
    )


def assert_on_line(robot, states, goal, tolerance):
    """The first state is the start. Orientations are held against scipy's interpolation."""
    points, turns = tool_at(robot, states, goal.link, goal.offset)
    assert off_polyline(points, [points[0], goal.position]).max() <= tolerance
    assert math.dist(points[-1], goal.position) <= goal.position_tolerance
    fractions = np.linalg.norm(points - points[0], axis=1) / math.dist(points[0], goal.position)
    whole = (Rotation.from_quat(goal.quaternion.copy()) * turns[0].inv()).as_rotvec()
    wanted = Rotation.from_rotvec(np.outer(fractions, whole)) * turns[0]
    assert (wanted.inv() * turns).magnitude().max() <= goal.angle_tolerance


@pytest.mark.parametrize(("tolerance", "jerk"), [(1e-3, None), (1e-4, None), (1e-3, 20.0)])
def test_the_tool_keeps_to_its_line_and_the_joints_to_their_limits(arm, tolerance, jerk):
    cell = FreeSpace(room(), robot=arm)
    goal = goal_from(arm, BENT, "a6", [-0.1, 0.35, 0.15], [0.3, 0, 0.5], offset=[0.05, 0, 0.1])
    line = cell.plan_line(BENT, goal, tolerance)
    assert (line.status, line.fraction, line.goal_index) == ("solved", 1.0, 0)
    assert line.waypoints[0].tolist() == BENT.tolist()
    assert line.cost == pytest.approx(np.linalg.norm(np.diff(line.waypoints, axis=0), axis=1).sum())
    line = pickle.loads(pickle.dumps(line))
    motion = cell.trajectory(line, max_acceleration=[4.0] * 7, max_speed=0.8, max_jerk=jerk)
    assert_on_line(arm, dense(line, motion), goal, tolerance)
    times = motion.sample(1e-3)
    assert 0.9 * 0.8 < np.linalg.norm(motion(times, 1), axis=1).max() <= 0.8 + 1e-6
    assert np.abs(motion(times, 2)).max() <= 4 + 1e-6
    assert np.linalg.norm(motion(times, 3), axis=1).max() <= (jerk or math.inf) + 1e-5
    assert not motion([0, motion.duration], 1).any()
    straight_run = line.cost / 0.8 + (2 * math.sqrt(0.8 / jerk) if jerk else 0.8 / 4)
    assert motion.duration < 1.2 * straight_run


@pytest.mark.parametrize("jerk", [None, 50.0])
def test_the_tools_speed_is_held_around_an_arc_of_poses(arm, jerk):
    angles = np.linspace(0, math.pi, 25)[1:]
    shifts = 0.1 * np.column_stack([np.cos(angles) - 1, np.sin(angles), 0 * angles])
    cell = FreeSpace(room(), robot=arm)
    line = cell.plan_line(BENT, [goal_from(arm, BENT, "a6", shift) for shift in shifts])
    motion = cell.trajectory(line, max_acceleration=10, tool_speed=0.05, max_jerk=jerk)
    times = motion.sample(0.02)
    points, _ = tool_at(arm, motion(times), "a6")
    speeds = np.linalg.norm(np.diff(points, axis=0), axis=1) / times[1]
    assert speeds.max() <= 0.05 * 1.002
    assert speeds[12:-12].min() >= 0.05 * 0.99
    assert off_polyline(points, [points[0], *(points[0] + shifts)]).max() <= 1e-3


@pytest.mark.parametrize("jerk", [None, 50.0])
def test_sharp_corners_are_passed_in_order(arm, jerk):
    shifts = [[0, 0, 0], [0, 0.1, 0], [0, 0.1, 0], [0, 0.1, 0.1], [0, 0.1, 0], [-0.1, 0, 0]]
    goals = [goal_from(arm, BENT, "a6", shift) for shift in shifts]
    cell = FreeSpace(room(), robot=arm)
    motion = cell.trajectory(cell.plan_line(BENT, goals), max_acceleration=5, max_jerk=jerk)
    points, _ = tool_at(arm, motion(motion.sample(motion.duration / 600)), "a6")
    corners = [goal.position for k, goal in enumerate(goals) if k != 2]
    assert off_polyline(points, corners).max() <= 1e-3
    for corner in corners:
        reached = np.flatnonzero(np.linalg.norm(points - corner, axis=1) <= 1e-3)
        points = points[reached[0] :]


def test_a_spare_joint_takes_the_elbow_round_an_obstacle(arm):
    goal = goal_from(arm, BENT, "a6", [0, 0.4, 0])
    plain = FreeSpace(room(), robot=arm).plan_line(BENT, goal)
    center = tool_at(arm, plain.waypoints[[len(plain.waypoints) * 2 // 3]], "a3")[0][0]
    cell = FreeSpace(room([Ball(center, 0.03)]), robot=arm)
    line = cell.plan_line(BENT, goal, time_limit=60)
    states = dense(line, cell.trajectory(line, max_acceleration=5))
    assert_on_line(arm, states, goal, 1e-3)
    assert np.linalg.norm(tool_at(arm, states, "a3")[0] - center, axis=1).min() > 0.07
    assert line.cost < 2 * plain.cost
    with pytest.raises(InputError, match="plan it again"):
        cell.trajectory(plain, max_acceleration=5)


def test_a_spare_joint_makes_up_for_one_at_its_limit(arm):
    goal = goal_from(arm, BENT, "a6", [0, 0.3, 0])
    assert FreeSpace(room(), robot=arm).plan_line(BENT, goal).waypoints[:, 0].max() > 0.2
    narrow = arm.replace(tree=(arm.tree[0]._replace(upper=0.1), *arm.tree[1:]))
    cell = FreeSpace(room(), robot=narrow)
    line = cell.plan_line(BENT, goal, time_limit=60)
    states = dense(line, cell.trajectory(line, max_acceleration=5))
    assert states[:, 0].max() <= 0.1 + 1e-9
    assert_on_line(arm, states, goal, 1e-3)


def test_a_wall_is_named_with_how_far_the_tool_got(arm):
    y = arm.link_poses(BENT)["a6"][1, 3]
    cell = FreeSpace(room([Box([0.4, y + 0.14, -1], [1, y + 0.15, 1], name="wall")]), robot=arm)
    line = cell.plan_line(BENT, goal_from(arm, BENT, "a6", [0, 0.25, 0]), time_limit=60)
    assert (line.status, len(line.waypoints)) == ("timeout", 0)
    assert line.fraction == pytest.approx(0.1 / 0.25, abs=0.005)
    assert "of 0.25 m; there, link 'a6' touches object 'wall'" in line.message
    assert tool_at(arm, line.partial[-1:], "a6")[0][0, 1] == pytest.approx(y + 0.1, abs=1e-3)
    with pytest.raises(InputError, match="not solved"):
        cell.trajectory(line, max_acceleration=5, tool_speed=0.1)


def test_a_search_that_has_no_time_says_so(arm):
    far = goal_from(arm, BENT, "a6", [1, 0, 0])
    line = FreeSpace(room(), robot=arm).plan_line(BENT, far, time_limit=0)
    assert line.status == "timeout"
    assert line.message.endswith("the time ran out")


def test_ends_that_cannot_be_had_are_statuses(arm):
    far = goal_from(arm, BENT, "a6", [1, 0, 0])
    line = FreeSpace(room(), robot=arm).plan_line(BENT, far, time_limit=60)
    assert line.status == "invalid_goal"
    assert "end of the reach" in line.message
    wrist = tool_at(arm, line.partial[-1:], "a5")[0][0]
    assert math.dist(wrist, [0, 0, 0.1]) == pytest.approx(0.8, abs=2e-3)
    inside = FreeSpace(room([Ball(arm.link_poses(BENT)["a3"][:3, 3], 0.01)]), robot=arm)
    assert inside.plan_line(BENT, far).status == "invalid_start"


@pytest.mark.parametrize(("miss", "passes"), [(0.0, True), (0.002, True), (0.02, False)])
def test_a_wrist_does_not_flip_beside_its_singularity(miss, passes):
    robot = load_robot("example")
    cell, straight = FreeSpace(room(), robot=robot), np.array([0, 0.3, 1.2, 0, 0, 0])
    at_wrist = {"turn": [0, 0, miss], "offset": [0, 0, -0.15]}
    ends = [goal_from(robot, straight, "tool", [0, 0, z], **at_wrist) for z in (0.1, -0.1)]
    start = cell.inverse_kinematics(ends[0], near=straight)[0]
    line = cell.plan_line(start, ends[1], time_limit=60)
    assert (line.status == "solved") == passes
    assert np.abs(np.diff(line.partial, axis=0)).max() <= 0.1
    if passes:
        assert np.ptp(line.waypoints[:, 3]) < 1
    else:
        assert "would have to jump" in line.message


def test_a_joint_that_wraps_turns_on_past_pi():
    robot = load_robot("example")
    cell, start = FreeSpace(room(), robot=robot), np.array([0, -0.3, 1.8, 0, 0.5, 2.9])
    line = cell.plan_line(start, goal_from(robot, start + np.eye(6)[5], "tool"))
    motion = cell.trajectory(line, max_acceleration=5, tool_speed=0.1)
    assert line.waypoints[-1] == pytest.approx(start + np.eye(6)[5], abs=1e-5)
    assert np.abs(np.diff(line.sample(0.01), axis=0)).max() <= 0.0101
    assert motion.duration == pytest.approx(2 * math.sqrt(1 / 5), rel=0.02)


def test_a_line_of_no_length_takes_no_time(arm):
    cell = FreeSpace(room(), robot=arm)
    line = cell.plan_line(BENT, goal_from(arm, BENT, "a6"))
    assert line.cost < 1e-9
    assert cell.trajectory(line, max_acceleration=5, tool_speed=0.1).duration < 1e-4


def test_a_free_spin_does_not_swing_the_axis_wide(arm):
    spun = BENT + 2.5 * np.eye(7)[6]
    goal = goal_from(arm, spun, "a6", [0, 0.2, 0], [0, -0.5, 0], angle_tolerance=[0.01, 0.01, 4])
    line = FreeSpace(room(), robot=arm).plan_line(BENT, goal)
    axes = tool_at(arm, line.sample(0.02), "a6")[1].apply([0, 0, 1])
    assert np.abs(axes[:, 1]).max() <= 0.015
    assert np.ptp(line.waypoints[:, 6]) < 0.5


def test_a_constraint_is_kept_where_the_orientation_is_free(arm):
    start = np.array([0, 0.5, 0, 1.4, 0, math.pi / 2 - 1.9, 0])
    goal = PoseGoal("a6", arm.link_poses(start)["a6"][:3, 3] + [-0.1, 0.1, 0.3])
    cell = FreeSpace(room(), robot=arm)

    def worst_tilt(line):
        states = dense(line, cell.trajectory(line, max_acceleration=5))
        return math.acos(tool_at(arm, states, "a6")[1].apply([-1, 0, 0])[:, 2].min())

    assert worst_tilt(cell.plan_line(start, goal)) > 0.2
    assert worst_tilt(cell.plan_line(start, goal, keep=Upright("a6", [-1, 0, 0], 0.05))) <= 0.05


def test_a_constraint_that_stops_a_line_is_named(arm):
    near = Within("a6", Ball(arm.link_poses(BENT)["a6"][:3, 3], 0.1))
    goal = goal_from(arm, BENT, "a6", [0, 0.2, 0])
    line = FreeSpace(room(), robot=arm).plan_line(BENT, goal, keep=near, time_limit=math.inf)
    assert line.fraction == pytest.approx(0.5, abs=0.005)
    assert "outside the shape of Within; at its end" in line.message


def test_a_line_is_timed_only_for_the_arm_that_it_was_planned_for(arm):
    line = FreeSpace(room(), robot=arm).plan_line(BENT, goal_from(arm, BENT, "a6", [0, 0.1, 0]))
    holding = FreeSpace(room(), robot=arm.attached("a6", Ball([0, 0, 0.1], 0.02)))
    assert holding.trajectory(line, max_acceleration=1, start_velocity=0 * BENT).duration > 0
    with pytest.raises(InputError, match="another robot"):
        FreeSpace(room(), robot=arm.placed([0, 0, 0.1])).trajectory(line, max_acceleration=1)


def test_two_hands_carry_a_tray(tmp_path):
    robot, start = two_arms(tmp_path), np.array([0, *BENT, *BENT])
    goal = AllOf(*(goal_from(robot, start, hand, [-0.1, 0.2, 0.1]) for hand in ("a6", "b6")))
    cell = FreeSpace(room(), robot=robot)
    line = cell.plan_line(start, goal)
    states = dense(line, cell.trajectory(line, max_acceleration=5, tool_speed=0.2), 50)
    for pose in goal.poses:
        assert_on_line(robot, states, pose, 1e-3)
    apart = tool_at(robot, states, "a6")[0] - tool_at(robot, states, "b6")[0]
    assert np.linalg.norm(apart - [0, 0.6, 0], axis=1).max() <= 2e-3


@pytest.mark.parametrize("tool", ["l5", "l7"])
def test_the_proof_passes_no_curve_that_strays_and_all_that_keep_well_within(tmp_path, tool):
    robot, random = load_robot(random_robot(tmp_path, 2)), np.random.default_rng(0)
    t = np.linspace(0, 1, 60)[:, None]
    bernstein = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    for trial in range(12):
        points = np.cumsum(random.normal(0, 0.15, (4, robot.dimension)), axis=0)
        goals = [goal_from(robot, q, tool, offset=[0.1, 0, 0.2]) for q in points[2:]]
        line = line_through(robot, points[0], goals, 1.0)
        curve = np.column_stack([points, np.sort([0, *random.random(2), 1]) * line.places[-1]])
        states = bernstein @ curve
        wanted = [line.goal_near(place, [tool]).poses[0] for place in states[:, -1]]
        places, turns = tool_at(robot, states[:, :-1], tool, [0.1, 0, 0.2])
        miss = np.linalg.norm(places - [pose.position for pose in wanted], axis=1).max()
        errors = (
            Rotation.from_quat([pose.quaternion for pose in wanted]).inv() * turns
        ).as_rotvec()
        line.targets.by_axis[:] = by_axis = trial % 2
        angles = (
            np.abs(errors).max(axis=0) if by_axis else [np.linalg.norm(errors, axis=1).max()] * 3
        )
        worst = np.array([miss, miss, miss, *angles])
        for scales in [
            np.full(6, 1.1),
            *(np.where(np.arange(6) == k, 0.999, 2) for k in (0, 3, 5)),
        ]:
            line.targets.tolerances[0] = worst * scales
            assert curves_on_line(line, curve[None])[0] == (scales.min() > 1)


def test_bad_input_is_named(arm):
    cell, goal = FreeSpace(room(), robot=arm), goal_from(arm, BENT, "a6", [0, 0.1, 0])
    line = cell.plan_line(BENT, goal)
    limit = {"max_acceleration": 1.0}
    for words, call in {
        "PoseGoal": lambda: cell.plan_line(BENT, BENT),
        "or through a list": lambda: cell.plan_line(BENT, []),
        "same links": lambda: cell.plan_line(BENT, [goal, PoseGoal("a5", [0, 0, 1])]),
        "at least": lambda: cell.plan_line(BENT, goal, tolerance=0),
        "tool_speed must be above 0": lambda: cell.trajectory(line, tool_speed=0, **limit),
        "result of plan_line": lambda: cell.trajectory(line.waypoints, tool_speed=1, **limit),
        "rest to rest": lambda: cell.trajectory(line, start_velocity=BENT, **limit),
        "wheeled": lambda: cell.trajectory(line, max_reverse_speed=1, **limit),
        "max_acceleration must be given": lambda: cell.trajectory(line, tool_speed=1),
    }.items():
        with pytest.raises(InputError, match=words):
            call()
