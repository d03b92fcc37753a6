"""Robots in OMPL: HZMP and OMPL's own planners on one `simple_setup`."""

import math

import numpy as np
import pytest
import shapely
from ompl import base as ob
from ompl import geometric as og
from ompl_examples import bounds, planned, reached, state_of, status

from hzmp_ompl import Ball, Box, FreeSpace, InputError, Scene, UnsupportedProblemError, simple_setup
from hzmp_ompl.formats.robots import load_robot
from hzmp_ompl.plugin.bindings import own_motion_validator, set_checker_function
from hzmp_ompl.plugin.spaces import state_values
from hzmp_ompl.plugin.states import StateWriter
from hzmp_ompl.robot import PoseGoal, rigid_body

# Two links of length 1 in the plane, with a ball of radius 0.1 at the hand.
ARM = """<robot name="planar">
  <link name="base"/><link name="upper"/>
  <link name="fore"><collision><origin xyz="1 0 0"/>
    <geometry><sphere radius="0.1"/></geometry></collision></link>
  <joint name="shoulder" type="{kind}"><parent link="base"/><child link="upper"/>
    <axis xyz="0 0 1"/><limit lower="-3" upper="3" velocity="1" effort="1"/></joint>
  <joint name="elbow" type="revolute"><parent link="upper"/><child link="fore"/>
    <origin xyz="1 0 0"/><axis xyz="0 0 1"/><limit lower="-3" upper="3" velocity="1" effort="1"/>
  </joint>
</robot>"""
EMPTY = Scene([-3] * 3, [3] * 3)
POST = EMPTY.replace(obstacles=[Ball([2, 0, 0], 0.3)])
DOOR = Scene([0, 0], [10, 10], [Box([4.9, 0], [5.1, 4.4]), Box([4.9, 5.6], [5.1, 10])])


@pytest.fixture(scope="module")
def arms(tmp_path_factory):
    folder = tmp_path_factory.mktemp("arms")
    for kind in "revolute", "continuous":
        (folder / f"{kind}.urdf").write_text(ARM.format(kind=kind))
    return {file.stem: load_robot(file) for file in folder.iterdir()}


@pytest.fixture
def arm(arms):
    return arms["revolute"]


def along(setup, count=2000):
    """Many configurations along the solution."""
    path = og.PathGeometric(setup.getSolutionPath())
    path.interpolate(count)
    space = setup.getStateSpace()
    return np.array([state_values(space, path.getState(k)) for k in range(path.getStateCount())])


def hands(setup):
    angles = np.cumsum(along(setup), axis=1)
    return np.column_stack([np.cos(angles).sum(axis=1), np.sin(angles).sum(axis=1)])


def misses_the_post(setup):
    return np.linalg.norm(hands(setup) - [2, 0], axis=1).min() >= 0.4


def test_an_arm_goes_round_a_post(arm):
    setup, planner = planned(simple_setup(POST, [-1, 0], [1, 0], robot=arm), iterations=40, seed=1)
    assert status(setup) == "EXACT_SOLUTION" and misses_the_post(setup)
    assert 2 <= planner.result.lower_bound <= reached(setup) == pytest.approx(planner.result.cost)
    assert planner.result.checker_calls == 0 and planner.free_space.leaf_count
    first = planner.result.waypoints.tolist()
    setup.clear()
    assert not planner.free_space.leaf_count
    setup.solve(60.0)
    assert planner.result.waypoints.tolist() == first


@pytest.mark.parametrize("name", ["RRTConnect", "KPIECE1"])
def test_ompls_planners_are_certified_at_any_resolution(arm, name):
    setup = simple_setup(POST, {"shoulder": -1, "elbow": 0}, [1, 0], robot=arm)
    si = setup.getSpaceInformation()
    si.setStateValidityCheckingResolution(0.9)
    setup.setPlanner(getattr(og, name)(si))
    assert status(setup) == "EXACT_SOLUTION" and misses_the_post(setup)
    ends = [state_of(si, [angle, 0]) for angle in (-1, 1)]
    assert not si.checkMotion(*(end() if callable(end) else end for end in ends))


def test_a_continuous_joint_goes_the_short_way(arms):
    setup = simple_setup(POST, [3, 0], [-3 + 2 * math.tau, 0.5], robot=arms["continuous"])
    planned(setup, iterations=10)
    assert status(setup) == "EXACT_SOLUTION"
    assert reached(setup) == pytest.approx(math.tau - 6 + 0.5)


def test_the_nearest_of_several_goals_and_ends_past_a_limit_by_rounding(arm):
    setup = simple_setup(POST, [3.00005, 0], [[0, 0], [-2, 0], [1, 0]], robot=arm)
    planned(setup, iterations=10)
    assert status(setup) == "EXACT_SOLUTION" and reached(setup) == pytest.approx(2.00005)


@pytest.mark.parametrize("ours", [True, False])
def test_a_pose_goal(arm, ours):
    goal = PoseGoal("fore", [1, 1, 0], offset=[1, 0, 0])
    setup = simple_setup(EMPTY, [0.2, 1], goal, robot=arm)
    planned(setup, iterations=30) if ours else setup.setPlanner(
        og.RRTConnect(setup.getSpaceInformation())
    )
    assert status(setup) == "EXACT_SOLUTION" and math.dist(hands(setup)[-1], [1, 1]) <= 1e-3
    assert not ours or reached(setup) == pytest.approx(math.hypot(0.2, math.pi / 2 - 1), rel=0.01)


def test_a_pose_out_of_reach_is_no_goal_for_any_planner(arm):
    setup = simple_setup(EMPTY, [0, 0], PoseGoal("fore", [2.5, 0, 0]), robot=arm)
    setup.setPlanner(og.RRTConnect(setup.getSpaceInformation()))
    assert not setup.solve(0.05)
    _, planner = planned(setup)
    assert status(setup, 0.2) == "INVALID_GOAL" and "'fore' reaches" in planner.result.message


@pytest.mark.parametrize(
    ("ends", "expected"), [([[0, 0], [1, 0]], "INVALID_START"), ([[1, 0], [0, 0]], "INVALID_GOAL")]
)
def test_a_blocked_end_names_the_link(arm, ends, expected):
    setup, planner = planned(simple_setup(POST, *ends, robot=arm))
    assert status(setup) == expected and "link 'fore' touches" in planner.result.message


def test_a_new_scene_robot_or_bounds_are_followed(arm):
    setup, _ = planned(simple_setup(EMPTY, [-1, 0], [1, 0], robot=arm), iterations=40)
    checker = setup.getStateValidityChecker()
    assert status(setup) == "EXACT_SOLUTION" and reached(setup) == pytest.approx(2)
    checker.scene = POST
    assert status(setup) == "EXACT_SOLUTION" and misses_the_post(setup)
    checker.robot = arm.replace(clearance=0.2)
    assert status(setup) == "EXACT_SOLUTION"
    assert np.linalg.norm(hands(setup) - [2, 0], axis=1).min() >= 0.6
    for sign in 1, -1:
        limits = ob.RealVectorBounds(2)
        limits.setLow(-3)
        limits.setHigh(3)
        (limits.setLow if sign > 0 else limits.setHigh)(1, 0.0)
        setup.getStateSpace().setBounds(limits)
        assert status(setup) == "EXACT_SOLUTION" and (sign * along(setup)[:, 1]).min() >= 0


def test_a_joint_that_is_locked_by_equal_bounds(arm):
    setup, planner = planned(simple_setup(POST, [-1, 1], [1, 1], robot=arm), iterations=10)
    setup.getStateSpace().setBounds(bounds([-9, 1], [9, 1]))
    assert status(setup) == "TIMEOUT" and not planner.result.checker_calls
    setup.getStateValidityChecker().scene = EMPTY
    assert status(setup) == "EXACT_SOLUTION" and planner.result.waypoints.tolist() == [
        [-1, 1],
        [1, 1],
    ]
    setup.setGoalState(state_of(setup.getSpaceInformation(), [3.5, 1]))
    assert status(setup) == "INVALID_GOAL" and "limits" in planner.result.message


def test_a_built_free_space_is_shared_and_a_stricter_checker_is_obeyed(arm):
    built = FreeSpace(EMPTY, robot=arm)
    setup, planner = planned(simple_setup(EMPTY, [-1, 0], [1, 0], robot=arm), built, iterations=40)
    assert (
        status(setup) == "EXACT_SOLUTION" and planner.free_space is built and planner.result.optimal
    )
    set_checker_function(setup, lambda state: math.hypot(state[0], state[1]) > 0.5)
    with pytest.warns(UserWarning, match="disagrees"):
        assert status(setup) == "EXACT_SOLUTION" and reached(setup) > 2.25


def test_a_long_trolley_turns_to_pass_a_door():
    footprint = shapely.box(-1, -0.3, 1, 0.3)
    ends = [2, 2, math.pi / 2], [8, 2, math.pi / 2]
    setup, planner = planned(simple_setup(DOOR, *ends, robot=rigid_body(footprint)), iterations=150)
    assert status(setup) == "EXACT_SOLUTION" and reached(setup) == pytest.approx(
        planner.result.cost
    )
    walls = shapely.union_all([shapely.box(*box.low, *box.high) for box in DOOR.obstacles])
    for x, y, yaw in along(setup, 500):
        body = shapely.affinity.rotate(footprint, yaw, (0, 0), use_radians=True)
        assert not shapely.affinity.translate(body, x, y).intersects(walls)


def test_a_body_in_se3_costs_ompls_distance():
    body = rigid_body(Box([-0.5, -0.1, -0.1], [0.5, 0.1, 0.1]), rotation_weight=2)
    goal = [1, -2, 0, 0, 0, *np.float32([math.sin(0.5), math.cos(0.5)])]
    setup, planner = planned(simple_setup(POST, [-1, -2, 0, 0, 0, 0, 1], goal, robot=body))
    assert status(setup) == "EXACT_SOLUTION"
    assert reached(setup) == pytest.approx(2 + 2 * 0.5) == planner.result.cost


def test_what_ompl_cannot_express_is_refused(arm):
    with pytest.raises(UnsupportedProblemError, match="weight"):
        simple_setup(POST, robot=arm.replace(weights=[1, 2]))
    with pytest.raises(InputError, match="the start has 3 values"):
        simple_setup(POST, [0, 0, 0], robot=arm)
    with pytest.raises(InputError, match="robot must"):
        simple_setup(POST, robot="arm.urdf")


def test_a_robots_validator_does_not_slow_other_problems(arm):
    setup = simple_setup(POST, robot=arm)
    assert own_motion_validator(setup.getSpaceInformation()) is not None
    assert own_motion_validator(simple_setup(POST).getSpaceInformation()) is None


def test_a_start_holds_the_unplanned_joints_that_it_names(arms):
    arm = arms["revolute"].replace(joints=["shoulder"])  # straight, it cannot pass the post
    start = {"shoulder": -1, "elbow": 2}
    setup, _ = planned(simple_setup(POST, start, [1], robot=arm), iterations=20)
    assert status(setup) == "EXACT_SOLUTION" and reached(setup) == pytest.approx(2)
    with pytest.raises(InputError, match="elbow"):
        simple_setup(POST, start, {"shoulder": 1, "elbow": 0}, robot=arm)


def test_a_path_beyond_soft_limits_is_warned_of(tmp_path):
    soft = '<safety_controller soft_lower_limit="-1" soft_upper_limit="1"/></joint>'
    (tmp_path / "soft.urdf").write_text(ARM.format(kind="revolute").replace("</joint>", soft, 1))
    arm = load_robot(tmp_path / "soft.urdf")
    setup, _ = planned(simple_setup(EMPTY, [0, 0], [2, 0], robot=arm))
    with pytest.warns(UserWarning, match="soft limits"):
        assert status(setup) == "EXACT_SOLUTION"


def test_the_checker_gives_the_clearance(arm):
    setup = simple_setup(POST, [1, 0], [2, 0], robot=arm)
    si, checker = setup.getSpaceInformation(), setup.getStateValidityChecker()
    write = StateWriter(si).write
    assert checker.clearance(write([math.pi / 2, 0.0])) == pytest.approx(math.sqrt(8) - 0.4)
    assert checker.clearance(write([0.0, 0.0])) == 0
