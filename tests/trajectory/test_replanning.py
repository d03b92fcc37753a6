"""A robot that plans again in every cycle, from states that are not the planned ones."""

import itertools
import math
import pickle
import time

import numpy as np
import pytest
import shapely
from motion_examples import assert_sound, share

from hzmp_ompl import Ball, Box, FreeSpace, InputError, Scene, load_robot, load_scene
from hzmp_ompl.formats.robots import EXAMPLES
from hzmp_ompl.scene import Voxels
from hzmp_ompl.trajectory import straight
from hzmp_ompl.trajectory.limits import checked_limits
from hzmp_ompl.validity import PointValidity, motion_fault
from hzmp_ompl.worlds.robot import RobotChecker

WALL = FreeSpace(Scene([0, 0], [10, 10], [Box([4, 0], [6, 7])], robot_radius=0.3))
FIELD = FreeSpace(Scene([0, -10], [40, 10], robot_radius=0.3))
PILLAR = FreeSpace(Scene([0, -5], [16, 5], [Ball([6, 0], 1.0)], robot_radius=0.3))
LIMITS = {"max_speed": 2.0, "max_acceleration": 2.0, "time_limit": 60.0}
JERKS = pytest.mark.parametrize("jerk", [None, 6.0])


def samples(motion, order=0):
    return motion(np.linspace(0, motion.duration, 2000), order)


def from_wall(points):
    return shapely.distance(shapely.box(4, 0, 6, 7), shapely.points(points))


def drive(space, start, goal, noise=0.0, cycles=200, motion=None, **options):
    """Yield the motion of each cycle of 0.1 s, until the robot has all but stopped at its end."""
    rng = np.random.default_rng(0)
    state = np.array([start, 0 * np.array(start), 0 * np.array(start)], float)
    for _ in range(cycles):
        rates = {"velocity": state[1], "acceleration": state[2]}
        motion = space.replan(state[0], goal, previous=motion, **rates, **LIMITS | options)
        assert motion(0) == pytest.approx(state[0]) and motion(0, 1) == pytest.approx(state[1])
        yield motion
        state = np.array([motion(0.1, order) for order in range(3)])
        if math.dist(state[0], motion(motion.duration)) < 0.1 and math.hypot(*state[1]) < 0.3:
            return
        state[:2] += rng.normal(size=state[:2].shape) * noise * [[1], [2]] if noise else 0


@JERKS
@pytest.mark.parametrize("speed", [2.004, 3.5])
def test_over_the_limit_it_brakes(speed, jerk):
    motion = FIELD.replan([1, 0], [30, 3], velocity=[speed, 0], max_jerk=jerk, **LIMITS)
    assert motion.status == "solved"
    limits = (speed, 2, 6)[: 2 + bool(jerk)]
    assert_sound(motion, FIELD.scene.contains, [1, 0], [30, 3], limits, ([speed, 0], 0))
    later = np.linspace(0.5 + 2 * (speed - 2) / 2, motion.duration, 500)
    assert share(motion(later, 1), 2) <= 1 + 1e-8


@JERKS
@pytest.mark.parametrize("velocity", [[0, 0], [0, 1], [-0.2, -0.5]])
@pytest.mark.parametrize("depth", [1e-6, 0.01, 0.14])
def test_from_inside_the_radius_it_moves_out_and_never_deeper(depth, velocity, jerk):
    start = [3.7 + depth, 3]
    motion = WALL.replan(start, [9, 1], velocity=velocity, max_jerk=jerk, **LIMITS)
    distances = from_wall(samples(motion))
    assert motion.status == "solved" and distances.min() >= 0.3 - depth - 1e-9
    assert motion.intrusion == pytest.approx(depth, abs=3e-5)
    assert from_wall(motion(np.linspace(1.5, motion.duration, 1000))).min() >= 0.3


def test_momentum_takes_it_deeper_by_little_more_than_it_must():
    motion = WALL.replan([3.71, 3], [9, 1], velocity=[0.2, 0], **LIMITS)
    assert motion.status == "solved" and motion.intrusion == 0.15
    assert 0.29 - 2 * 0.2**2 / 4 < from_wall(samples(motion)).min() <= 0.29 - 0.2**2 / 4 + 1e-5


@pytest.mark.parametrize(("start", "tolerance"), [(3.86, None), (3.72, 0.01), (4.25, 1), (5, 1)])
def test_beyond_the_tolerance_the_start_is_invalid(start, tolerance):
    motion = WALL.replan([start, 3], [9, 1], velocity=[0, 1], tolerance=tolerance, **LIMITS)
    assert motion.status == "invalid_start" and "is not free" in motion.message
    assert motion.duration == pytest.approx(0.5)


def test_too_fast_for_a_wall_it_says_so_and_keeps_braking():
    state = np.array([[3.2, 3], [2, 0], [0, 0]])
    for _ in range(12):
        rates = {"velocity": state[1], "acceleration": state[2]}
        motion = WALL.replan(state[0], [9, 1], max_jerk=6.0, **rates, **LIMITS)
        assert motion.status == "invalid_start"
        state = np.array([motion(0.1, order) for order in range(3)])
    assert state[1, 0] == pytest.approx(6 * (1 + 1 / 3 - 1.2) ** 2 / 2, abs=0.01)


@pytest.mark.parametrize("limits", [(2, 2, 6), ([2, 1, 3], [1, 4, 2], [9, 3, 5])])
def test_it_can_stop_from_any_state(limits):
    rng = np.random.default_rng(0)
    limits = checked_limits(*limits, None, 3)
    validity = PointValidity(Scene([-99] * 3, [99] * 3))
    for _ in range(100):
        state = rng.normal(size=(3, 3)) * rng.choice([1e-3, 1], (3, 1))
        state[2] /= max(limits.acceleration.usage(state[2]), 1)
        phases, stop = straight.stopping(state, limits)
        ends = np.array([*state[:2], stop, 0 * stop, state[2], 0 * stop])
        assert not motion_fault(validity, *phases, ends, limits, ends[:0], True)


@pytest.mark.parametrize("remembers", [True, False])
def test_under_a_jerk_limit_it_reaches_full_speed_as_without_replanning(remembers):
    limits = {"max_speed": 3.0, "max_acceleration": 2.0, "max_jerk": 4.0}
    goal = [30, 0]
    state = np.array([[1.0, 0], [0, 0], [0, 0]])
    motion = None
    for _ in range(21):
        if remembers:
            motion = FIELD.replan(state[0], goal, velocity=state[1], previous=motion, **limits)
        else:
            rates = {"start_velocity": state[1], "start_acceleration": state[2]}
            motion = FIELD.trajectory([state[0], goal], **rates, **limits)
        assert motion(0, 2) == pytest.approx(state[2], abs=1e-6)
        assert_sound(motion, FIELD.scene.contains, state[0], goal, (3, 2, 4), (state[1], 0), 200)
        state = np.array([motion(0.1, order) for order in range(3)])
    assert state[1, 0] > 2.9


@pytest.mark.parametrize("remembers", [True, False])
def test_it_keeps_its_side_of_a_pillar(remembers):
    """It heads for the left, and the right is a little shorter."""
    state = np.array([[3.0, -0.01], [1.8, 0.8]])
    assert PILLAR.plan(state[0], [15, 0]).waypoints[:, 1].min() < -1
    rng = np.random.default_rng(1)
    motion = None
    for cycle in range(15):
        previous = motion if remembers else None
        motion = PILLAR.replan(state[0], [15, 0], velocity=state[1], previous=previous, **LIMITS)
        assert samples(motion)[:, 1].max() > 1.29 and cycle / 10 + motion.duration < 7.1
        state = np.array([motion(0.1), motion(0.1, 1)]) + rng.normal(0, 0.02, (2, 2))


def test_it_takes_a_door_that_opens_and_leaves_one_that_shuts():
    door = Box([4, 0], [6, 2])
    shut = FreeSpace(Scene([0, 0], [10, 10], [door, Box([4, 2], [6, 7])], robot_radius=0.3))
    *_, motion = drive(shut, [1, 1], [9, 1], cycles=5)
    assert samples(motion)[:, 1].max() > 7
    motion = shut.updated(remove=[door]).replan(motion(0.1), [9, 1], previous=motion, **LIMITS)
    assert samples(motion)[:, 1].max() < 2 and math.hypot(*motion(0, 1)) > 0.9
    motion = shut.replan(motion(0.1), [9, 1], previous=motion, **LIMITS)
    assert motion.status == "solved" and from_wall(samples(motion)).min() >= 0.3


def voxels():
    cells = np.indices((10, 35, 15)).reshape(3, -1).T + np.array([20, 0, 0])
    return FreeSpace(Scene([0, 0, 0], [10, 10, 3], [Voxels(cells, 0.2)], robot_radius=0.3))


@JERKS
@pytest.mark.parametrize("n", [2, 3])
def test_with_noise_no_cycle_fails_and_it_arrives_nearly_as_soon(n, jerk):
    space = WALL if n == 2 else voxels()
    ends = [1, 1, 1][:n], [9, 1, 2][:n]
    calm, noisy = (list(drive(space, *ends, noise, max_jerk=jerk)) for noise in (0.0, 0.02))
    assert len(noisy) <= 1.06 * len(calm)
    assert len(calm) / 10 == pytest.approx(calm[0].duration, abs=0.45)
    for motion in noisy:
        assert motion.status == "solved" and (motion(motion.duration) == ends[1]).all()
        assert from_wall(motion(np.linspace(0, 2, 50))[:, :2]).min() > 0.25
        assert share(samples(motion, 2), 2) <= 1 + 1e-7


RING = [Box([6, 6], [9, 6.2]), Box([6, 8.8], [9, 9]), Box([6, 6], [6.2, 9]), Box([8.8, 6], [9, 9])]


@pytest.mark.parametrize(
    ("goal", "status", "nearest"),
    [([6.05, 7], "invalid_goal", [5.7, 7]), ([7.5, 7], "infeasible", [7.5, 5.7])],
)
@pytest.mark.parametrize("approach", [False, True])
def test_a_goal_that_cannot_be_reached(goal, status, nearest, approach):
    space = FreeSpace(Scene([0, 0], [10, 10], RING, robot_radius=0.3))
    motion = space.replan([1, 1], goal, velocity=[2, 0], approach=approach, **LIMITS)
    end = nearest if approach else [2, 1]
    assert motion.status == status and ("as near as" if approach else "stops") in motion.message
    assert motion(motion.duration) == pytest.approx(end, abs=2e-3)
    assert all(map(space.scene.contains, samples(motion)))
    onward = space.replan(motion(0.3), goal, previous=motion, approach=approach, **LIMITS)
    assert onward.status == status and onward.duration == pytest.approx(motion.duration - 0.3)
    opened = space.updated(remove=RING[::2]).replan(onward(0.1), goal, previous=onward, **LIMITS)
    assert opened.status == "solved"


def test_it_backs_away_from_an_obstacle_that_is_put_beside_its_goal():
    arrived = FIELD.replan([5, 0], [5, 0], **LIMITS)
    beside = FIELD.updated(add=[Box([5.25, -1], [6, 1])])
    motion = beside.replan([5, 0], [5, 0], previous=arrived, **LIMITS)
    assert arrived.intrusion == 0 and motion.status == "invalid_goal"
    assert motion(motion.duration) == pytest.approx([4.95, 0], abs=2e-3)


def test_among_solids_it_creeps_up_to_a_wall_that_cuts_the_goal_off():
    screen = Box([2, 0, 0], [2.2, 8, 3])
    space = voxels().updated(add=[Box([4, 7, 0], [6, 10, 3]), screen])
    motion = space.replan([1, 1, 1], [5.9, 3, 1], approach=True, **LIMITS)
    assert motion.status == "invalid_goal" and all(map(space.scene.contains, samples(motion)))
    assert math.dist(motion(motion.duration), [5.9, 3, 1]) < 2.2 + 0.02


def test_a_search_that_runs_out_of_time_goes_on_in_the_next_cycle(monkeypatch):
    clock = itertools.count()
    monkeypatch.setattr(time, "perf_counter", lambda: float(next(clock)))
    space = voxels()
    motions = [space.replan([1, 1, 1], [9, 1, 2], **LIMITS | {"time_limit": 0})]
    while motions[-1].status == "timeout" and len(motions) < 50:
        options = LIMITS | {"time_limit": 6, "previous": motions[-1]}
        motions.append(space.replan([1, 1, 1], [9, 1, 2], **options))
    assert motions[0].duration == 0 and motions[-1].status == "solved" and len(motions) > 2


def test_it_nears_a_goal_among_solids():
    motion = voxels().replan([1, 1, 1], [5.8, 3, 1], approach=True, **LIMITS)
    assert motion.status == "invalid_goal"
    assert motion(motion.duration) == pytest.approx([6.3, 3, 1], abs=1e-3)


def test_where_it_cannot_brake_straight_it_stops_beside_the_obstacle():
    motion = PILLAR.replan([4.2, 0.9], [6, 0], velocity=[2, 0], **LIMITS)
    assert motion.status == "invalid_goal" and not motion(motion.duration, 1).any()
    assert np.linalg.norm(samples(motion) - [6, 0], axis=1).min() > 1.3 - 0.15


def test_an_arm_goes_round_a_box_that_is_put_in_its_way():
    robot = load_robot("example")
    cell = FreeSpace(load_scene(EXAMPLES / "shelf.yaml"), robot=robot)
    start, goal = map(robot.configuration, ("lower_can", "upper_can"))
    limits = {"max_speed": None, "max_acceleration": 6.0}
    motion = cell.replan(start, goal, **LIMITS | limits)
    center = robot.link_poses(motion(0.55 * motion.duration))[robot.links[-1]][:3, 3]
    moved = cell.updated(add=[Box(center - 0.02, center + 0.02)])
    checker = RobotChecker(moved.scene, robot)
    assert not all(map(checker.is_free, samples(motion)))
    for onward in drive(moved, start, goal, 0.001, motion=motion, **limits):
        assert onward.status == "solved" and all(map(checker.is_free, samples(onward)[::10]))
    assert onward.duration < 0.5


def test_an_arm_moves_out_of_its_clearance():
    """Its fingers are on both sides of a can, so it has to slide off."""
    bare = FreeSpace(load_scene(EXAMPLES / "shelf.yaml"), robot=load_robot("example"))
    gap = bare.distance("lower_can").distance
    cell = FreeSpace(bare.scene, robot=bare.robot.replace(clearance=gap + 0.003))
    motion = cell.replan("lower_can", "home", max_acceleration=6.0, time_limit=60.0)
    gaps = [bare.distance(state).distance for state in samples(motion)[::10]]
    assert motion.status == "solved" and 0.003 <= motion.intrusion <= 0.01
    assert min(gaps) > gap - 1e-3 and min(gaps[60:]) > gap + 0.003 - 1e-4


def test_a_motion_can_be_stored_and_resumed():
    motion = pickle.loads(pickle.dumps(WALL.replan([1, 1], [9, 1], **LIMITS)))
    onward = WALL.replan(motion(1.0), [9, 1], previous=motion, **LIMITS)
    assert onward.duration == pytest.approx(motion.duration - 1) and "solved" in repr(onward)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"velocity": [1, 2, 3]}, "velocity"),
        ({"acceleration": [np.nan, 0]}, "acceleration"),
        ({"previous": [[1, 1], [2, 2]]}, "previous must be a motion in 2-D"),
        ({"tolerance": -1}, "tolerance must be 0 or more"),
        ({"max_acceleration": None}, "max_acceleration must be a number"),
    ],
)
def test_what_is_wrong_with_a_cycle_is_named(options, message):
    with pytest.raises(InputError, match=message):
        WALL.replan([1, 1], [9, 1], **LIMITS | options)
