"""What a robot's description and a query's other joints ask of `plan` and `trajectory`."""

import pickle
import warnings

import numpy as np
import pytest

from hzmp_ompl import Ball, FreeSpace, InputError, Scene, load_robot

BALL = '<geometry><sphere radius="0.02"/></geometry>'
GANTRY = f"""<robot name="gantry"><link name="base"/><link name="bridge"/>
<link name="hand"><collision>{BALL}</collision></link>
<link name="finger"><collision><origin xyz="0 0 0.1"/>{BALL}</collision></link>
<joint name="x" type="prismatic"><parent link="base"/><child link="bridge"/><axis xyz="1 0 0"/>
<limit lower="0" upper="1" velocity="0.2"/>
<safety_controller soft_lower_limit="0.05" soft_upper_limit="0.95" k_velocity="1"/></joint>
<joint name="y" type="prismatic"><parent link="bridge"/><child link="hand"/><axis xyz="0 1 0"/>
<limit lower="-1" upper="1" velocity="3"/></joint>
<joint name="grip" type="prismatic"><parent link="hand"/><child link="finger"/><axis xyz="0 0 1"/>
<limit lower="0" upper="0.2" velocity="1"/></joint></robot>"""
BEAD = Ball([0.5, 0, 0.3], 0.1)  # only the open finger is as high
OPEN = {"x": 0.1, "y": 0.0, "grip": 0.2}


@pytest.fixture(scope="module")
def space(tmp_path_factory):
    file = tmp_path_factory.mktemp("robot") / "gantry.urdf"
    file.write_text(GANTRY)
    return FreeSpace(Scene([-2] * 3, [2] * 3, [BEAD]), robot=load_robot(file, joints=["x", "y"]))


def test_the_path_and_its_motion_keep_the_joints_of_the_start(space):
    assert space.plan([0.1, 0], [0.9, 0], iterations=20).cost == pytest.approx(0.8)
    result = pickle.loads(pickle.dumps(space.plan(OPEN, [0.9, 0], 60.0, iterations=20)))
    motion = space.trajectory(result, max_acceleration=1)
    for states in (result.sample(0.002), motion(motion.sample(0.01))):
        assert np.linalg.norm(states - [0.5, 0], axis=1).min() > 0.12
    assert not any(leaf.contains([0.5, 0]) for leaf in space.corridor(result))


def test_a_goal_cannot_move_a_joint_that_is_not_planned(space):
    goal = {"x": 0.9, "y": 0.0, "grip": 0.1}
    for goals in (goal, [[0.8, 0], goal]):
        with pytest.raises(InputError, match=r"'grip' at 0.1.*start has it at 0.2"):
            space.plan(OPEN, goals)
    with pytest.warns(UserWarning, match="stays at 0"):
        space.plan([0.1, 0], goal, iterations=5)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert space.plan(OPEN, OPEN | {"x": 0.2}, iterations=5).status == "solved"


def test_leaving_the_soft_limits_is_warned_of(space):
    with pytest.warns(UserWarning, match="soft limits"):
        space.plan([0.1, 0], [0.99, 0], iterations=5)


@pytest.mark.parametrize("max_speed", [0.5, [9, 0.4]])
def test_the_limits_of_the_description_hold_together_with_the_users(space, max_speed):
    path = [[0.1, -1], [0.8, -0.9], [0.8, 1]]
    motion = space.trajectory(path, max_speed=max_speed, max_acceleration=5)
    velocities = np.abs(motion(motion.sample(0.002), 1))
    assert 0.19 < velocities[:, 0].max() <= 0.2 + 1e-9
    users = velocities / max_speed
    assert 0.95 < np.linalg.norm(users, np.inf if np.ndim(max_speed) else 2, 1).max() <= 1 + 1e-9
    with pytest.raises(InputError, match="beyond max_speed"):
        space.trajectory(path, max_speed=max_speed, max_acceleration=5, start_velocity=[0.3, 0])


def test_waypoints_past_a_limit_are_refused(space):
    for method, options in ((space.corridor, {}), (space.trajectory, {"max_acceleration": 1})):
        with pytest.raises(InputError, match="a joint's limits"):
            method([[0.5, 0.5], [1.01, 0.5], [0.6, 0.5]], **options)
