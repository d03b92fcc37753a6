"""Every world and robot, with awkward ends, against oracles. scripts/soak runs more seeds."""

import itertools

import pytest
import shapely
from certificate_trials import WAYS, trial
from certificate_worlds import WORLDS

from hzmp_ompl import Ball, Box, FreeSpace, InputError, Scene, load_robot

# Each world is updated, and come by in one of the other ways, which take turns.
OTHER_WAYS = itertools.cycle(way for way in WAYS if way != "updated")
CASES = [(name, *each) for name in WORLDS for each in (("updated", 0), (next(OTHER_WAYS), 1))]


@pytest.mark.parametrize(("name", "way", "seed"), CASES)
def test_what_is_claimed_is_true(name, way, seed, tmp_path):
    if name.startswith(("arm", "body")):
        pytest.importorskip("pinocchio")
    outcomes = list(trial(name, way, seed, tmp_path))
    for kind, _, error in outcomes:
        if error is not None:
            raise AssertionError(f"{kind}: {error}") from error
    assert any(solved for _, solved, _ in outcomes)


def test_the_papers_search_joins_its_leaves_on_the_near_side_of_a_wall():
    """Its leaves stop at the ball's bounding box, and the nearest of them is behind the wall."""
    wall = Box([0.9, -3, -3, -3], [0.95, 3, 3, 3])
    scene = Scene([-3] * 4, [3] * 4, [Ball([0] * 4, 1), wall])
    start, goal = [0.85, 0.6, 0.6, 0], [-2, 2, 2, 0]
    result = FreeSpace(scene).plan(start, goal, 60, variant="paper", iterations=20)
    assert result.status == "solved" and result.waypoints[:, 0].max() < 0.9


@pytest.mark.parametrize("end", ["start", "goal"])
def test_a_motion_does_not_cross_the_thin_wall_that_an_end_lies_on(end):
    wall = shapely.LineString([(4, 0), (4, 8)])
    free_space = FreeSpace(Scene([0, 0], [8, 8], [wall]))
    result = free_space.plan(*[[4, 4], [7, 4]][:: 1 if end == "start" else -1])
    leaving = 1.0 if end == "start" else -1.0
    limits = {"max_speed": 2, "max_acceleration": 1}
    motion = free_space.trajectory(result, **limits, **{f"{end}_velocity": [leaving, 0]})
    assert motion(motion.sample(0.01))[:, 0].min() >= 4 - 1e-9
    with pytest.raises(InputError, match=f"{end} velocity .* cannot be met"):
        free_space.trajectory(result, **limits, **{f"{end}_velocity": [-leaving, 0]})


def test_a_slow_joint_on_its_limit_does_not_brake_beyond_it():
    robot = load_robot("example")
    free_space = FreeSpace(Scene([-2] * 3, [2] * 3), robot=robot)
    start = robot.configuration("home").copy()
    start[0] = robot.upper[0]
    result = free_space.plan(start, "home")
    limits = {"max_speed": 1, "max_acceleration": 10}
    motion = free_space.trajectory(result, **limits, start_velocity=[-0.02, 0, 0, 0, 0, 0])
    assert motion(motion.sample(0.001))[:, 0].max() <= robot.upper[0] + 1e-9
    with pytest.raises(InputError, match="start velocity"):
        free_space.trajectory(result, **limits, start_velocity=[0.02, 0, 0, 0, 0, 0])
