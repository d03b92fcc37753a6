"""Motions on wheels, against closed forms, finite differences and a unicycle that is integrated."""

import math

import numpy as np
import pytest
import shapely

from hzmp_ompl import Box, FreeSpace, InputError, Scene, rigid_body
from hzmp_ompl.trajectory.time_law import time_law

CART = Box([-0.2, -0.3], [0.8, 0.3])
LOT = Scene([-20, -20], [20, 20], [Box([12, -1], [13, 1])])
BEND_AND_BACK = [[0, 0, 0], [5, 0, 0], [7, 2, math.pi / 2], [7, -1, math.pi / 2]]


def lot(**drive):
    return FreeSpace(LOT, robot=rigid_body(CART, **drive))


def test_the_time_law_is_as_quick_as_a_fine_grid_allows():
    random = np.random.default_rng(0)
    lengths, tops, accelerations = random.uniform(0.1, 2, (3, 12))
    joins = np.where(np.isin(np.arange(13), [0, 5, 12]), 0.0, np.inf)
    steps, caps, gains = (
        x.repeat(400) for x in (lengths / 400, tops, accelerations * lengths / 200)
    )
    squares = np.minimum(np.append(caps, 0), np.append(0, caps)) ** 2
    squares[5 * 400] = 0
    reach = np.append(0, np.cumsum(gains))
    speeds = np.sqrt([(squares + np.abs(reach - here)).min() for here in reach])
    expected = (2 * steps / (speeds[:-1] + speeds[1:])).sum()
    law = time_law(lengths, tops, accelerations, joins)
    assert law.phases.durations.sum() == pytest.approx(expected, rel=1e-4)


def test_a_car_slows_for_its_bend_stops_at_its_cusp_and_reverses_slowly():
    motion = lot(turning_radius=2).trajectory(
        BEND_AND_BACK,
        max_speed=2,
        max_reverse_speed=0.5,
        max_acceleration=1,
        max_lateral_acceleration=0.5,
    )
    line = 2 + (5 - 2 - 1.5) / 2 + 1  # up to 2 m/s, cruising, and down to 1 m/s
    bend = (math.pi - 0.5) / 1 + 1
    assert motion.duration == pytest.approx(line + bend + 3 / 0.5 + 0.5)
    assert motion(line + bend) == pytest.approx([7, 2, math.pi / 2])
    assert motion.speed([2.5, line + 1, line + bend, line + bend + 2]) == pytest.approx(
        [2, 1, 0, -0.5], abs=1e-9
    )
    assert motion.turn_rate(line + 1) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("drive", "more"),
    [
        ({"turning_radius": 1.5}, {}),
        ({"turning_radius": 1.5}, {"max_turn_acceleration": 0.3}),
        ({"turning_radius": 1.5, "reverse": False}, {}),
        ({"turning_radius": 0}, {"max_turn_acceleration": 0.3}),
    ],
)
def test_its_controls_drive_a_unicycle_along_it_within_the_limits(drive, more):
    path = np.random.default_rng(1).uniform([-4, -4, -math.pi], [4, 4, math.pi], (5, 3))
    limits = {"max_reverse_speed": 0.4, "max_turn_rate": 0.5, "max_lateral_acceleration": 0.35}
    motion = lot(**drive).trajectory(path, max_speed=1, max_acceleration=0.7, **limits, **more)
    times = motion.sample(1e-3)
    step, middles = times[1], (times[1:] + times[:-1]) / 2
    poses, speeds, turn_rates = motion(times), motion.speed(middles), motion.turn_rate(middles)
    assert poses[0] == pytest.approx(path[0])
    assert poses[-1, :2] == pytest.approx(path[-1, :2])
    assert math.cos(poses[-1, 2] - path[-1, 2]) == pytest.approx(1)
    assert path[0, 2] + np.cumsum(turn_rates) * step == pytest.approx(poses[1:, 2], abs=5e-3)
    rolled = np.cumsum(speeds * np.exp(1j * motion.heading(middles))) * step
    assert np.abs(rolled - (poses[1:, :2] - path[0, :2]) @ [1, 1j]).max() < 1e-4
    assert -0.4 - 1e-9 <= speeds.min() <= speeds.max() <= 1 + 1e-9
    assert np.abs(turn_rates).max() <= 0.5 + 1e-9
    assert np.abs(speeds * turn_rates).max() <= 0.35 + 1e-9
    assert np.abs(np.diff(speeds)).max() <= 0.7 * step + 1e-9
    assert np.abs(np.diff(turn_rates)).max() <= more.get("max_turn_acceleration", 1e9) * step + 1e-9
    inside = (motion.times[1:] + motion.times[:-1]) / 2
    inside = inside[np.diff(motion.times) > 1e-3]
    for order in (1, 2, 3):
        change = motion(inside + 1e-5, order - 1) - motion(inside - 1e-5, order - 1)
        assert motion(inside, order) == pytest.approx(change / 2e-5, abs=1e-6)


def test_a_planned_path_is_followed_and_a_vector_limits_the_true_speed():
    free_space = lot(turning_radius=2)
    result = free_space.plan([8, 0, 0], [17, 3, 1], iterations=20, time_limit=60)
    motion = free_space.trajectory(result, max_speed=[1, 1, 0.5], max_acceleration=1)
    times = motion.sample(0.01)
    assert np.linalg.norm(motion(times, 1)[:, :2], axis=1).max() == pytest.approx(1)
    assert np.abs(motion.speed(times)).sum() * times[1] == pytest.approx(result.length, rel=1e-3)
    corners = np.array([-0.2 - 0.3j, 0.8 - 0.3j, 0.8 + 0.3j, -0.2 + 0.3j])
    placed = motion(times)[:, :2] @ [[1], [1j]] + np.outer(
        np.exp(1j * motion.heading(times)), corners
    )
    footprints = shapely.polygons(np.stack([placed.real, placed.imag], axis=-1))
    assert not shapely.intersects(footprints, shapely.box(12, -1, 13, 1)).any()


def test_a_sliding_footprints_true_speed_can_be_limited():
    path = [[0, 0, 0], [9, 9, 2]]
    motion = lot().trajectory(path, max_speed=1, max_turn_rate=0.5, max_acceleration=2)
    velocities = motion(motion.sample(0.01), 1)
    assert 0.99 <= np.linalg.norm(velocities[:, :2], axis=1).max() <= 1 + 1e-6


def test_an_acceleration_that_is_all_but_unlimited_still_stops_at_the_cusp():
    motion = lot(turning_radius=2).trajectory(BEND_AND_BACK, max_speed=1e-3, max_acceleration=1e6)
    assert motion.duration == pytest.approx((8 + math.pi) / 1e-3)
    assert (motion.speed(motion.times) == 0).sum() == 3


def test_it_may_begin_and_end_rolling_or_not_move_at_all():
    car, limits = lot(turning_radius=2), {"max_speed": 2, "max_acceleration": 1}
    ends = {"start_velocity": [1.5, 0, 0], "goal_velocity": [0, -0.5, 0]}
    motion = car.trajectory(BEND_AND_BACK, **limits, **ends)
    assert motion([0, motion.duration], 1) == pytest.approx(np.array(list(ends.values())))
    still = car.trajectory([[1, 2, 3], [1, 2, 3]], **limits)
    assert (still.duration, still(0.0).tolist(), still.speed(0.0)) == (0, [1, 2, 3], 0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_acceleration": None}, "max_acceleration must be given"),
        ({"max_reverse_speed": -1}, "max_reverse_speed must be above 0"),
        ({"max_turn_rate": [1, 2]}, "one number"),
        ({"max_jerk": 1}, "max_jerk is not served"),
        ({"tool_speed": 1}, "tool_speed is not served"),
        ({"start_velocity": [0, 1, 0]}, "not along the path, which drives forwards"),
        ({"goal_velocity": [0, 1, 0]}, "not along the path, which reverses"),
        ({"start_velocity": [2, 0, 0], "max_acceleration": 0.1}, "cannot be met"),
        ({"result": [[10, 0, 0], [15, 0, 0]]}, "plan it again"),
    ],
)
def test_bad_limits_and_paths_are_named(options, words):
    usual = {"result": BEND_AND_BACK, "max_speed": 2, "max_acceleration": 1}
    with pytest.raises(InputError, match=words):
        lot(turning_radius=2).trajectory(**usual | options)
