"""MoveIt's joint_limits.yaml, limits from Python, planar bases, and several groups at once."""

import json
import math

import numpy as np
import pytest
from robot_examples import joint, link, room, urdf

from hzmp_ompl import (
    Box,
    FreeSpace,
    InputError,
    PoseGoal,
    Scene,
    Within,
    load_planning_scene,
    load_request,
    load_robot,
)
from hzmp_ompl.formats.robots import EXAMPLES
from hzmp_ompl.worlds.robot import RobotChecker

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LIMITS = """
default_velocity_scaling_factor: 0.5
default_acceleration_scaling_factor: 0.25
joint_limits:
  a:
    has_position_limits: true
    min_position: !degrees -90  # as in ur_description
    max_position: 1.0
    has_velocity_limits: true
    max_velocity: 4
    has_acceleration_limits: true
    max_acceleration: 8
    has_jerk_limits: true
    max_jerk: 5
  b: {has_velocity_limits: false, max_velocity: 0, max_acceleration: 8, max_jerk: 9,
      has_deceleration_limits: true, max_deceleration: -4, has_effort_limits: false}
"""
BALL = '<sphere radius="0.1"/>'
RANGE = '<origin xyz="0.3 0 0"/><axis xyz="0 0 1"/><limit lower="-2" upper="2" velocity="1"/>'
ARM = [
    *(link(name, BALL) for name in ("chassis", "first", "second")),
    joint("a", "chassis", "first", inside=RANGE),
    joint("b", "first", "second", inside=RANGE),
]
SRDF = """<robot name="test">
  <virtual_joint name="drive" type="planar" parent_frame="odom" child_link="chassis"/>
  <group name="base"><joint name="drive"/></group>
  <group name="near"><joint name="a"/></group>
  <group name="far"><joint name="b"/></group>
  <group name="all"><group name="base"/><group name="near"/><group name="far"/></group>
  <group_state name="home" group="near"><joint name="a" value="0.1"/></group_state>
  <group_state name="home" group="far"><joint name="b" value="0.2"/></group_state>
</robot>"""
DOCK = '<group_state name="dock" group="base"><joint name="drive" value="1 2 3"/></group_state>'
DRIVE = ("drive/x", "drive/y", "drive/theta")


@pytest.fixture
def write(tmp_path):
    def written(name, text):
        (tmp_path / name).write_text(text if isinstance(text, str) else json.dumps(text))
        return tmp_path / name

    return written


@pytest.fixture
def load(write):
    def loaded(parts=ARM, srdf=SRDF, **options):
        return load_robot(write("r.urdf", urdf(*parts)), srdf and write("r.srdf", srdf), **options)

    return loaded


def planar(x, y, theta):
    cos, sin = math.cos(theta), math.sin(theta)
    return np.array([[cos, -sin, 0, x], [sin, cos, 0, y], [0, 0, 1, 0], [0, 0, 0, 1]])


@pytest.mark.parametrize("nested", [False, True])
def test_a_files_limits_and_default_factors(load, write, nested):
    text = "/**:\n  ros__parameters:" + LIMITS.replace("\n", "\n    ") if nested else LIMITS
    robot = load(joint_limits=write("limits.yaml", text))
    assert robot.lower.tolist() == [-math.pi / 2, -2] and robot.upper.tolist() == [1, 2]
    assert robot.max_speed.tolist() == [2, math.inf]
    assert robot.max_acceleration.tolist() == [2, 1] and robot.max_jerk.tolist() == [5, 9]


def test_a_motion_keeps_the_files_limits(load, write):
    robot = load(joint_limits=write("limits.yaml", LIMITS))
    cell = FreeSpace(room(), robot=robot)
    motion = cell.trajectory(cell.plan([-1.5, 0], [1, 0.5], iterations=1))
    times, step = np.linspace(0, motion.duration, 400, retstep=True)
    for order, limit in enumerate([robot.max_speed, robot.max_acceleration, robot.max_jerk], 1):
        rates = np.diff(motion(times), order, axis=0) / step**order
        assert (abs(rates) <= limit * 1.001).all()


def test_a_requests_factors_replace_the_defaults(load, write):
    robot = load(joint_limits=write("limits.yaml", LIMITS), joints=["a"])
    request = {
        "start_state": {"joint_state": {"name": ["a"], "position": [0]}},
        "goal_constraints": [{"joint_constraints": [{"joint_name": "a", "position": 1}]}],
        "max_velocity_scaling_factor": 1.0,
    }
    slowed = load_request(write("request.yaml", request)).applied_to(robot)[0]
    assert (slowed.max_speed, slowed.max_acceleration) == (4, 2)


def test_python_narrows_what_a_file_gave(load, write):
    more = {"a": (0, 0.5), "b": {"max_velocity": 3}, "default_velocity_scaling_factor": 1}
    robot = load(joint_limits=[write("limits.yaml", LIMITS), more])
    assert (robot.lower[0], robot.upper[0]) == (0, 0.5) and robot.max_speed.tolist() == [4, 3]
    endless = [*ARM[:-1], joint("b", "first", "second", "continuous", "")]
    robot = load(endless, joint_limits={"b": (-4, 5)})
    assert (robot.lower[1], robot.upper[1], robot.wraps[1]) == (-4, 5, False)


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"aa": {"max_velocity": 1}}, "no moving joint 'aa'"),
        ({"a": {"max_velocty": 1}}, "did you mean 'max_velocity'"),
        ({"a": {"max_position": 3}}, "cannot widen its own range, -2 to 2"),
        ({"a": {"has_jerk_limits": "true"}}, "max_jerk is missing"),
        ({"a": {"max_velocity": 0}}, "above 0"),
    ],
)
def test_a_doubt_is_a_warning_in_a_file_and_an_error_in_python(load, write, limits, cause):
    with pytest.warns(UserWarning, match=cause):
        robot = load(joint_limits=write("limits.yaml", {"joint_limits": limits}))
    assert robot.upper[0] == 2 and robot.max_speed[0] == 1
    with pytest.raises(InputError, match=cause):
        load(joint_limits=limits)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"joint_limits": {"a": (1, 0)}}, "lower limit 1 is above"),
        ({"joint_limits": {"a": (3, 4)}}, "leave nothing"),
        ({"joint_limits": {"a": (1, 2, 3)}}, "a lower and an upper"),
        ({"joint_limits": {"a": {"max_jerk": "much"}}}, "max_jerk"),
        ({"joint_limits": {"default_velocity_scaling_factor": 2}}, "at most 1"),
        ({"joint_limits": 3}, "a path or a dictionary"),
        ({"joint_limits": EXAMPLES / "shelf.yaml"}, "it has no joint_limits"),
        ({"base": "flying"}, "base must be 'planar'"),
        ({"group": []}, "a name or a list of names"),
        ({"group": ["near", "fra"]}, "no group 'fra'"),
    ],
)
def test_faulty_arguments(load, options, cause):
    with pytest.raises(InputError, match=cause):
        load(**options)


@pytest.mark.parametrize(
    ("options", "joints"),
    [
        ({}, ("a", "b")),
        ({"group": ["far", "near", "far"]}, ("b", "a")),
        ({"base": "planar"}, (*DRIVE, "a", "b")),
        ({"base": "planar", "group": "all"}, (*DRIVE, "a", "b")),
        ({"base": "planar", "group": "far"}, (*DRIVE, "b")),
        ({"base": "planar", "locked": {"drive/y": 1}}, ("drive/x", "drive/theta", "a", "b")),
        ({"group": ["near", "base"]}, ("a", *DRIVE)),
        ({"joints": ["b", "drive"]}, ("b", *DRIVE)),
        ({"joints": ["drive/x", "a"]}, ("drive/x", "a")),
        ({"base": "planar", "srdf": None}, ("base/x", "base/y", "base/theta", "a", "b")),
    ],
)
def test_what_is_planned(load, options, joints):
    assert load(**options).joints == joints


def test_a_planar_base_carries_the_whole_robot(load):
    fixed, mobile = load(), load(base="planar")
    carried = mobile.link_poses([1, -2, 0.7, 0.3, 0.4])["second"]
    assert np.allclose(carried, planar(1, -2, 0.7) @ fixed.link_poses([0.3, 0.4])["second"])
    assert mobile.configuration("home").tolist() == [0, 0, 0, 0.1, 0.2]
    docking = load(srdf=SRDF.replace("</robot>", f"{DOCK}</robot>"), group="base")
    assert docking.configuration("dock").tolist() == [1, 2, 3]


@pytest.mark.parametrize(("axis", "still"), [("", 2), ('<axis xyz="0 1 0"/>', 1)])
def test_a_urdfs_planar_joint_moves_square_to_its_axis(load, axis, still):
    inside = f'<origin xyz="1 2 3"/>{axis}'
    parts = [link("odom"), joint("drive", "odom", "chassis", "planar", inside), *ARM]
    with pytest.warns(UserWarning, match="held at its origin; base='planar'"):
        assert load(parts, None).joints == ("a", "b")
    robot = load(parts, None, base="planar")
    move = robot.link_poses([0.3, 0.4, 1, 0, 0])["chassis"][:3, 3] - (1, 2, 3)
    assert robot.joints[:3] == DRIVE and move[still] == 0
    assert np.linalg.norm(move) == pytest.approx(0.5)


def test_a_base_is_bounded_by_the_scene_unless_it_has_limits(load):
    hall = Scene([-3, -2, -1], [9, 4, 1], [Box([2, -5, -1], [2.2, 1, 1])])
    robot = load(base="planar", position=[1, 0, 0], joint_limits={"drive/y": (-1, 3)})
    checker = RobotChecker(hall, robot)
    assert checker.lower[:2].tolist() == [-4, -1] and checker.upper[:2].tolist() == [8, 3]
    cell = FreeSpace(hall, robot=robot)
    result = cell.plan("home", PoseGoal("second", [6, 0, 0]), time_limit=30, iterations=30)
    assert result.status == "solved" and result.waypoints[:, 1].max() > 1
    assert np.allclose(robot.link_poses(result.waypoints[-1])["second"][:3, 3], [6, 0, 0], 0, 1e-3)
    assert "'drive/x' is outside its limits" in cell.plan("home", [8.5, 0, 0, 0, 0]).message


def test_moveits_state_gives_a_planned_base_its_values(load, write):
    turned = {"translation": [1, 2, 0], "rotation": [0, 0, math.sin(0.25), math.cos(0.25)]}
    state = {
        "joint_state": {"name": ["a", "b"], "position": [0.1, 0.2]},
        "multi_dof_joint_state": {"joint_names": ["drive"], "transforms": [turned]},
    }
    ball = {"id": "ball", "header": {"frame_id": "chassis"}, "pose": {"position": [0, 0, 1]}}
    ball["primitives"] = [{"type": "sphere", "dimensions": [0.1]}]
    path = write("scene.yaml", {"robot_state": state, "world": {"collision_objects": [ball]}})
    scene, robot, start = load_planning_scene(path, load(base="planar"))
    assert np.allclose(start, [1, 2, 0.5, 0.1, 0.2]) and np.array_equal(robot.base, np.eye(4))
    assert np.allclose(scene.obstacles[0].center, [1, 2, 1])

    goal = [{"joint_constraints": [{"joint_name": "drive/x", "position": 3}]}]
    request = load_request(write("request.yaml", {"goal_constraints": goal}), path)
    assert np.allclose(request.applied_to(load(base="planar"))[2], [[3, 2, 0.5, 0.1, 0.2]])


@pytest.mark.parametrize("half", [3.0, 300.0])
def test_a_base_is_solved_for_anywhere_in_a_hall(half):
    robot = load_robot("example", base="planar").placed([5, 0, 0], [0, 0, 0.3, 1])
    hall = FreeSpace(Scene([-half, -half, -1], [half, half, 2]), robot=robot)
    goal = PoseGoal("tool", [half - 1, 1 - half, 0.5], [0, 1, 0, 1])
    states = hall.inverse_kinematics(goal)
    assert len(states) >= 6
    for state in states:
        assert robot.link_poses(state)["tool"][:3, 3] == pytest.approx(goal.position, abs=1e-3)
    assert hall.plan([-4, 0, *states[0, 2:]], goal, 99, iterations=9).status == "solved"


def test_a_base_that_is_far_from_its_origin_is_warned_of():
    robot = load_robot("example", base="planar")
    hall = Scene([4e5, 4e6, -1], [4e5 + 8, 4e6 + 8, 2])
    with pytest.warns(UserWarning, match="place the robot in the middle"):
        FreeSpace(hall, robot=robot)
    placed = FreeSpace(hall, robot=robot.placed([4e5 + 4, 4e6 + 4, 0]))
    assert placed.plan("home", PoseGoal("tool", [4e5 + 1, 4e6 + 1, 0.5]), 99, iterations=9).cost < 9


def test_a_slide_that_the_scene_bounds_lengthens_the_lever_of_a_constraint(tmp_path):
    """Both ends are inside the shape, but the straight motion swings the tip far out of it."""
    turn = joint("turn", "base", "boom", inside='<axis xyz="0 0 1"/><limit lower="-2" upper="2"/>')
    inside = '<axis xyz="1 0 0"/><limit lower="0" upper="1"/>'
    slide = joint("slide", "boom", "tip", kind="prismatic", inside=inside)
    tip = link("tip", '<sphere radius="0.1"/>')
    (tmp_path / "boom.urdf").write_text(urdf(link("base"), link("boom"), tip, turn, slide))
    robot = load_robot(tmp_path / "boom.urdf")
    endless = robot.tree[1]._replace(lower=-math.inf, upper=math.inf)  # as MJCF may have it
    cell = FreeSpace(Scene([-4] * 3, [4] * 3), robot=robot.replace(tree=(robot.tree[0], endless)))
    keep = Within("tip", Box([-4] * 3, [2, 4, 4]))
    result = cell.plan([-1, 3], [1, 3], 99, iterations=30, keep=keep)
    turns, slides = result.sample(0.01).T
    assert (slides * np.cos(turns)).max() <= 2 + 1e-8
