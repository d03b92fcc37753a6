"""Limits of followers, soft limits, and joints that a start holds."""

import math

import numpy as np
import pytest
from robot_examples import joint, link, room, urdf

from hzmp_ompl import Ball, InputError, load_robot

BALL = '<sphere radius="0.1"/>'
LEAD = '<limit lower="-2" upper="2" velocity="3" acceleration="8"/>'


@pytest.fixture
def load(tmp_path):
    def load(follower, lead=LEAD, kind="revolute", **options):
        parts = [link("a"), link("b", BALL), link("c"), link("d"), link("e")]
        parts += [
            joint("lead", "a", "b", kind, lead),
            joint("follow", "b", "c", inside=follower),
            joint("other", "c", "d"),
            joint("weld", "d", "e", "fixed", ""),
        ]
        (tmp_path / "r.urdf").write_text(urdf(*parts))
        (tmp_path / "r.srdf").write_text(
            '<robot><group_state name="open"><joint name="lead" value="0.25"/>'
            '<joint name="other" value="1"/></group_state></robot>'
        )
        return load_robot(tmp_path / "r.urdf", tmp_path / "r.srdf", **options)

    return load


MIMIC = '<mimic joint="lead" multiplier="-2" offset="0.5"/>'
FOLLOWER = MIMIC + '<limit lower="-1" upper="2.5" velocity="1" acceleration="4"/>'


@pytest.mark.parametrize("kind", ["revolute", "continuous"])
def test_a_followers_limits_bind_its_leader(load, kind):
    robot = load(FOLLOWER, kind=kind)
    assert (robot.lower[0], robot.upper[0]) == (-1, 0.75)
    assert (robot.max_speed[0], robot.max_acceleration[0]) == (0.5, 2)
    assert not robot.wraps.any()
    with pytest.raises(InputError, match=r"outside its limits of -1 to 0\.75"):
        robot.configuration([0.8, 0])


@pytest.mark.parametrize("limit", ["", '<limit effort="1"/>', '<limit lower="0" upper="0"/>'])
def test_a_follower_without_a_range_binds_nothing(load, limit):
    robot = load(MIMIC + limit)
    assert (robot.lower[0], robot.upper[0], robot.max_speed[0]) == (-2, 2, 3)


def test_a_range_that_would_weld_a_gripper_is_ignored(load):
    limit = '<limit lower="0" upper="0.8"/>'
    with pytest.warns(UserWarning, match="'follow', which mimics 'lead'"):
        robot = load('<mimic joint="lead" multiplier="-1"/>' + limit, limit)
    assert (robot.lower[0], robot.upper[0]) == (0, 0.8)


def test_a_start_holds_unplanned_joints(load):
    robot = load(FOLLOWER, joints=["other"])
    everything = {"lead": 0.25, "follow": 0.004, "other": 1, "weld": 0}
    for start in everything, "open", {"follow": 0.0, "other": 1}:
        assert robot.holding(start).locked == {"lead": 0.25}
    held = robot.holding(everything)
    assert np.allclose(held.link_poses([1])["e"], load(FOLLOWER).link_poses([0.25, 1])["e"])
    assert held.holding(everything) is held and robot.holding([1]) is robot
    assert robot.holding({"lead": 0, "other": 1}) is robot
    assert robot.holding({"lead": 2.003}).locked == {"lead": 2.003}


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ({"laed": 0}, "no joint 'laed'; did you mean 'lead'"),
        ({"lead": 0, "follow": 1}, "mimics 'lead', which puts it at 0.5"),
        ({"lead": 2.5}, "the start puts joint 'lead' at 2.5"),
        ({"lead": math.nan}, "NaN"),
        ("shut", "no state 'shut'"),
    ],
)
def test_a_faulty_start_is_refused(load, start, message):
    with pytest.raises(InputError, match=message):
        load(FOLLOWER, joints=["other"]).holding(start)


def test_soft_limits_warn_or_bind(load):
    lead = LEAD + '<safety_controller soft_lower_limit="-1.5" soft_upper_limit="2.5"/>'
    follower = MIMIC + '<safety_controller soft_lower_limit="-1.5" soft_upper_limit="9"/>'
    robot = load(follower, lead)
    assert robot.soft_limit_breach([[-1.5, 2], [1, 2]]) == robot.soft_limit_breach([]) == ""
    breach = robot.soft_limit_breach([[0, 0], [1.2, 0], [0, 0]])
    assert "'lead' to 1.2, outside its soft limits of -1.5 to 1;" in breach
    narrow = load(follower, lead, soft_limits=True)
    assert (narrow.lower.tolist(), narrow.upper.tolist()) == ([-1.5, -2], [1, 2])


def test_a_misspelt_name_in_touching_is_found_once_the_scene_is_known(load):
    scene = room([Ball([1, 1, 1], 0.1, name="table")])
    robot, can = load(MIMIC), Ball([0, 0, 0], 0.1)
    assert robot.attached("e", can, touching=["b", "table"]).unmatched_names(scene) == ""
    assert "mean 'table'" in robot.attached("e", can, touching="tabel").unmatched_names(scene)


@pytest.mark.parametrize(
    "change",
    [
        {"base": np.full((4, 4), np.nan)},
        {"base": np.eye(3)},
        {"base": np.diag([2, 2, 2, 1])},
        {"base": np.diag([1, 1, -1, 1])},
        {"disabled_pairs": None},
        {"joints": None},
        {"clearence": 1},
    ],
)
def test_wrong_attributes_are_refused(load, change):
    with pytest.raises(InputError, match=next(iter(change))):
        load(MIMIC).replace(**change)
