"""A motion keeps its waypoints, and whatever its result kept. All is measured on samples."""

import math

import numpy as np
import pytest
import shapely
from motion_examples import assert_sound

from hzmp_ompl import (
    Ball,
    Box,
    CostMap,
    FreeSpace,
    InputError,
    Moving,
    Scene,
    Upright,
    load_robot,
    load_scene,
)
from hzmp_ompl.formats.robots import EXAMPLES
from hzmp_ompl.validity.tube import first_astray

OPEN = FreeSpace(Scene([-1, -1], [3, 3]))
LIFT = np.array([[0, 0], [0, 0.3], [0.4, 0.3], [0.4, 0]])
LIMITS = {"max_speed": 1.0, "max_acceleration": 2.0}


def samples(motion, count=400):
    return motion(np.linspace(0, motion.duration, count))


def dense(path, step):
    marks = np.append(0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
    places = np.union1d(np.arange(0, marks[-1], step), marks)
    return np.column_stack([np.interp(places, marks, x) for x in np.transpose(path)])


def can_be_walked_together(first, second, leash):
    """Whether the discrete Fréchet distance of two rows of points is at most `leash`."""
    reached = np.arange(len(second)) == 0
    for point in first:
        near = np.linalg.norm(second - point, axis=1) <= leash
        entered = near & (reached | np.append(False, reached[:-1]))
        places = np.arange(len(second))
        last_entry = np.maximum.accumulate(np.where(entered, places, -1))
        reached = last_entry > np.maximum.accumulate(np.where(near, -1, places))
    return reached[-1]


def follows(motion, path, deviation):
    step = deviation / 20
    return can_be_walked_together(dense(samples(motion), step), dense(path, step), 1.04 * deviation)


@pytest.mark.parametrize("jerk", [None, 20.0])
@pytest.mark.parametrize("deviation", [0.05, 0.01])
def test_a_lift_is_made_without_stopping(deviation, jerk):
    motion = OPEN.trajectory(LIFT, max_deviation=deviation, max_jerk=jerk, **LIMITS)
    assert_sound(motion, OPEN.scene.contains, LIFT[0], LIFT[-1], (1, 2, 20)[: 2 + bool(jerk)])
    assert follows(motion, LIFT, deviation)
    stopping = OPEN.trajectory(LIFT, max_deviation=0, max_jerk=jerk, **LIMITS)
    assert motion.duration < 0.93 * stopping.duration


def test_with_no_deviation_it_takes_the_textbook_time():
    motion = OPEN.trajectory(LIFT, max_deviation=0, **LIMITS)
    assert motion.duration == pytest.approx(4 * math.sqrt(0.3 / 2) + 2 * math.sqrt(0.4 / 2))


@pytest.mark.parametrize(
    "path",
    [[[0, 0], [0, 0.3], [0, 0]], [[0, 0], [0.6, 0], [0.2, 0], [1, 0]], [*LIFT, *LIFT, [0, 0]]],
    ids=["out and back", "back and forth on a line", "twice round"],
)
def test_waypoints_that_retrace_themselves_are_all_passed(path):
    assert follows(OPEN.trajectory(path, max_deviation=0.02, **LIMITS), path, 0.02)


def test_a_dense_circle_is_taken_at_the_speed_that_the_acceleration_allows():
    angles = np.linspace(0, 2 * math.tau, 800)
    path = 0.25 * np.column_stack([np.cos(angles), np.sin(angles)])
    motion = OPEN.trajectory(path, max_deviation=0.002, **LIMITS)
    assert np.linalg.norm(samples(motion), axis=1) == pytest.approx(0.25, abs=0.002)
    assert 1 < motion.duration / (math.pi / math.sqrt(2 * 0.25)) < 1.15


def test_given_waypoints_that_are_skipped_get_a_warning():
    with pytest.warns(UserWarning, match=r"misses the waypoint .* give max_deviation"):
        OPEN.trajectory(LIFT, **LIMITS)


@pytest.mark.filterwarnings("error")
def test_a_short_cut_can_be_allowed():
    assert samples(OPEN.trajectory(LIFT, max_deviation=math.inf, **LIMITS))[:, 1].max() < 0.1


def test_a_start_velocity_that_must_leave_the_tube_is_refused():
    along = OPEN.trajectory(LIFT, max_deviation=0.02, start_velocity=[0, 0.8], **LIMITS)
    assert follows(along, LIFT, 0.02)
    with pytest.raises(InputError, match="leaves the path by more than it may"):
        OPEN.trajectory(LIFT, max_deviation=0.02, start_velocity=[0.8, 0], **LIMITS)
    with pytest.raises(InputError, match="max_deviation must be 0 or more"):
        OPEN.trajectory(LIFT, max_deviation=-1, **LIMITS)


@pytest.mark.parametrize("n", [2, 5])
def test_the_proof_against_a_walk_along_samples(n):
    rng = np.random.default_rng(n)
    t = np.linspace(0, 1, 60)[:, None]
    weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    verdicts = []
    for _ in range(30):
        points = rng.uniform(0, 1, (7, n))
        cubics = np.array([points[:4], points[3:]])
        path = points[[0, *np.sort(rng.choice(range(1, 6), 4, replace=False)), 6]]
        radius = rng.uniform(0.15, 0.35) * math.sqrt(n)
        verdicts.append(first_astray(path, np.full(5, radius), cubics) is None)
        curve = dense(np.vstack(weights @ cubics), 0.02)
        leash = radius + (0.015 if verdicts[-1] else -0.015)
        assert can_be_walked_together(curve, dense(path, 0.02), leash) == verdicts[-1]
    assert 3 < sum(verdicts) < 27


@pytest.fixture(scope="module")
def cell():
    return FreeSpace(load_scene(EXAMPLES / "shelf.yaml"), robot=load_robot("example"))


def test_an_arm_follows_its_waypoints(cell):
    result = cell.plan("lower_can", "upper_can", 60.0, iterations=30)
    motion = cell.trajectory(result, max_acceleration=6.0, max_deviation=0.03)
    assert follows(motion, np.unwrap(result.waypoints, axis=0), 0.03)
    assert motion.duration < cell.trajectory(result, max_acceleration=6.0, max_deviation=0).duration


def test_a_cup_stays_upright(cell):
    robot = cell.robot
    link = robot.links[-1]
    axis = robot.link_poses(robot.configuration("lower_can"))[link][2, :3]
    result = cell.plan(
        "lower_can", "upper_can", 60.0, iterations=40, keep=Upright(link, axis, 0.05)
    )
    motion = cell.trajectory(result, max_acceleration=6.0)
    heights = [robot.link_poses(state)[link][2, :3] @ axis for state in samples(motion, 200)]
    assert min(heights) >= math.cos(0.05)
    assert (np.abs(motion(motion.times[1:-1], 1)).max(axis=1) > 1e-3).all()


def test_it_does_not_cut_back_to_the_wall():
    space = FreeSpace(Scene([0, 0], [10, 10], [Box([4, 0], [6, 7])], robot_radius=0.2))
    result = space.plan([2, 1], [8, 1], 60.0, iterations=30, prefer_clearance=0.8)
    motion = space.trajectory(result, max_speed=2, max_acceleration=2)
    wall = shapely.box(4, 0, 6, 7)
    kept = wall.distance(shapely.LineString(result.waypoints)) - 0.2
    assert kept > 0.6
    assert wall.distance(shapely.LineString(samples(motion))) - 0.2 > 0.89 * kept
    assert motion.duration < 1.1 * (result.length / 2 + 1)


def test_it_does_not_cut_across_dear_cells():
    costs = np.ones((100, 100))
    costs[:70, 40:60] = 50
    result = FreeSpace(Scene([0, 0], [10, 10])).plan(
        [2, 1], [8, 1], 60.0, iterations=30, costs=CostMap(costs, 0.1)
    )
    motion = FreeSpace(Scene([0, 0], [10, 10])).trajectory(result, **LIMITS)
    assert not shapely.box(4.06, 0, 5.94, 6.94).intersects(shapely.LineString(samples(motion)))
    assert motion.duration < 1.1 * (result.length + 0.5)


HALL = FreeSpace(Scene([0, 0], [14, 6], [Box([6, 0], [7, 2])], robot_radius=0.3))


def people(seed):
    rng = np.random.default_rng(seed)
    tracks = rng.uniform([2.5, 0], [12, 6], (10, 5, 2))
    times = np.linalg.norm(np.diff(tracks, axis=1, prepend=tracks[:, :1]), axis=2).cumsum(axis=1)
    return [Moving(Ball([0, 0], 0.3), t, track) for t, track in zip(times, tracks, strict=True)]


def least_gap(motion, moving, start_time=0.0, until=None):
    times = np.linspace(0, until or motion.duration, 20 if until else 3000)
    gaps = [math.inf]
    for each in moving:
        centers = np.column_stack(
            [np.interp(start_time + times, each.times, x) for x in each.positions.T]
        )
        exists = start_time + times <= each.times[-1]
        gaps += np.linalg.norm(motion(times) - centers, axis=1)[exists].tolist()
    return min(gaps) - 0.6


@pytest.mark.parametrize("jerk", [None, 4.0])
@pytest.mark.parametrize("seed", range(3))
def test_a_timed_result_stays_clear_of_people(seed, jerk):
    moving = people(seed)
    result = HALL.plan(
        [1, 3], [13, 3], 60.0, iterations=20, max_speed=1.2, moving=moving, start_time=1
    )
    motion = HALL.trajectory(result, max_acceleration=1.5, max_jerk=jerk)
    assert_sound(motion, HALL.scene.contains, [1, 3], [13, 3], (1.2, 1.5, 4)[: 2 + bool(jerk)])
    assert least_gap(motion, moving, 1.0) >= 0
    assert motion.duration < 1.25 * result.cost


def test_it_waits_for_a_door_to_open():
    door = Moving(Box([6, 2], [7, 6]), [0, 9], [[0, 0], [0, 0]])
    result = HALL.plan([1, 3], [13, 3], 60.0, iterations=20, max_speed=1.2, moving=[door])
    motion = HALL.trajectory(result, max_acceleration=1.5)
    assert motion(np.linspace(0, 9, 200))[:, 0].max() <= 5.7
    assert motion.duration < 9 + 7.3 / 1.2 + 1


def test_it_says_so_if_it_is_too_slow_to_get_out_of_the_way():
    truck = Moving(Box([-1, -0.5], [0, 0.5]), [0, 2], [[1, 3], [7, 3]])
    result = HALL.plan([3, 3], [3, 5], 60.0, iterations=20, max_speed=2.0, moving=[truck])
    with pytest.raises(InputError, match=r"stays clear of the moving obstacles.*touches"):
        HALL.trajectory(result, max_acceleration=0.5)


def test_given_waypoints_are_checked_against_what_moves_in_the_scene():
    door = Moving(Box([6, 2], [7, 6]), [0, 9], [[0, 0], [0, 0]])
    space = FreeSpace(HALL.scene.replace(moving=[door]))
    with pytest.raises(InputError, match="along these waypoints touches"):
        space.trajectory([[1, 3], [13, 3]], **LIMITS)
    assert space.trajectory([[1, 3], [13, 3]], max_speed=0.5, max_acceleration=1).duration == 24.5


def test_replanning_among_people():
    rng = np.random.default_rng(0)
    moving = people(0)
    state = np.array([[1.0, 3], [0, 0]])
    motion = None
    for cycle in range(70):
        motion = HALL.replan(
            state[0],
            [13, 3],
            velocity=state[1],
            previous=motion,
            moving=moving,
            start_time=cycle / 4,
            max_speed=1.2,
            max_acceleration=1.5,
            time_limit=60.0,
        )
        assert motion.status == "solved" and least_gap(motion, moving, cycle / 4) >= 0
        if motion.duration < 0.5:
            break
        state = np.array([motion(0.25), motion(0.25, 1)]) + rng.normal(0, 0.01, (2, 2))
    assert cycle < 56
