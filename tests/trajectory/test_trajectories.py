"""Timed motion, against closed forms, differences of its positions and the scene's own test."""

import json
import math
from pathlib import Path

import numpy as np
import planar_oracle
import pytest
from motion_examples import SOLIDS, among, around, assert_sound, boxes, planned

from hzmp_ompl import Box, InputError, Scene
from hzmp_ompl.scene.document import scene_from_document
from hzmp_ompl.search.base import path_length
from hzmp_ompl.trajectory import smoothing, trajectory

CASES = json.loads((Path(__file__).parents[1] / "cases.json").read_text())
WALL = Scene([0, 0], [10, 10], [Box([4, 0], [6, 7])], [], [1, 1], [9, 1])
NAMES = "max_speed", "max_acceleration", "max_jerk"


def checked(scene, path, *limits, velocities=(None, None)):
    options = dict(zip(("start_velocity", "goal_velocity"), velocities, strict=True))
    motion = trajectory(among(scene), path, **dict(zip(NAMES, limits, strict=False)), **options)
    ends = [0 if velocity is None else np.array(velocity) for velocity in velocities]
    assert_sound(motion, scene.contains, path[0], path[-1], limits, ends)
    return motion


@pytest.mark.parametrize(
    ("limits", "duration"),
    [
        ((2, 1), 8 / 2 + 2),
        ((9, 2), 2 * math.sqrt(8 / 2)),
        ((2, 1, 1), 8 / 2 + 2 + 1),
        ((9, 9, 0.25), 4 * (8 / 0.5) ** (1 / 3)),
        ((9, 1, 0.5), 8.0),
        (([2, 0.1], [1, 0.1]), 8 / 2 + 2),
    ],
)
def test_a_straight_run_takes_the_textbook_time(limits, duration):
    assert checked(WALL, np.array([[1.0, 9], [9, 9]]), *limits).duration == pytest.approx(duration)


def test_with_limits_by_axis_it_leaves_the_straight_line():
    """Alone, x needs 9 s for its speed and y 8 s for its acceleration. A straight run takes 10."""
    motion = checked(WALL.replace(obstacles=[]), np.array([[1.0, 1], [9, 9]]), [1, 9], [1, 0.5])
    assert 9 <= motion.duration < 9.2


@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("seed", range(4))
def test_among_boxes_it_is_nearly_as_quick_as_a_straight_run(seed, n):
    scene = boxes(seed, n)
    path = planned(scene)
    assert checked(scene, path, 3, 2).duration < 1.03 * (path_length(path) / 3 + 3 / 2)
    assert checked(scene, path, 3, 2, 4).duration < 1.04 * (path_length(path) / 3 + 3 / 2 + 2 / 4)


def test_a_turn_about_a_wall_against_the_optimum_by_axis():
    """Up 6, over a thin wall and down again: y must stop at the top, which takes 2 × 2√6 s."""
    scene = Scene([0, 0], [10, 10], [Box([4.99, 0], [5.01, 7])], [], [4, 1], [6, 1])
    duration = checked(scene, planned(scene), [9, 9], [1, 1]).duration
    least = 4 * math.sqrt(6)
    assert least <= duration < 1.03 * least


@pytest.mark.parametrize("kind", planar_oracle.KINDS)
@pytest.mark.parametrize("radius", [0, 0.02])
def test_random_planar_scenes(kind, radius):
    rng = np.random.default_rng(1)
    scene = planar_oracle.random_scene(kind, rng)
    size, points = math.dist(scene.low, scene.high), planar_oracle.clear_points(scene, rng, 6)
    scene = scene.replace(robot_radius=radius * size / 4)
    for turn, path in enumerate(
        planned(scene, *ends) for ends in zip(points, points[::-1], strict=True)
    ):
        if path is not None and len(path) > 1:
            checked(scene, path, *(size / 3, size / 4, size)[: 2 + turn % 2])


@pytest.mark.filterwarnings("ignore:.*repair")
@pytest.mark.parametrize("name", [n for n in CASES if CASES[n]["expect"].get("length")])
def test_awkward_scenes(name):
    scene = scene_from_document(CASES[name]["scene"])
    path, size = planned(scene), math.dist(scene.low, scene.high)
    checked(scene, path, size / 4, size / 4)


@pytest.mark.parametrize("name", SOLIDS)
def test_it_does_not_stop_beside_any_kind_of_solid(name):
    scene, path = around(name)
    motion = checked(scene, path, 1, 2)
    assert motion.duration < 1.02 * (path_length(path) + 0.5)


@pytest.mark.parametrize("limits", [(3, 2), (3, 2, 4)])
@pytest.mark.parametrize(
    "velocities", [([1, 2], None), ([0, -1], [0.5, -1]), (None, [1, 0]), ([-1, -1], [0, 1.2])]
)
def test_end_velocities(velocities, limits):
    checked(WALL, planned(WALL), *limits, velocities=velocities)


def test_a_motion_can_be_planned_again_from_any_of_its_states():
    scene = boxes(0, 2)
    motion = checked(scene, planned(scene), 3, 2)
    for time in np.linspace(0, motion.duration, 14)[1:-1]:
        path = planned(scene, motion(time), scene.goal)
        rest = checked(scene, path, 3, 2, velocities=(motion(time, 1), None))
        assert time + rest.duration < 1.03 * motion.duration


def test_it_swerves_where_it_cannot_brake():
    scene = Scene([0, 0], [10, 10], [Box([3, 4], [4, 5.2])], [], [1, 5], [9, 5])
    checked(scene, planned(scene), 3, 1, velocities=([3, 0], [3, 0]))


def test_it_comes_back_to_where_it_started():
    motion = checked(WALL, np.array([[2.0, 5]]), 3, 2, velocities=([0, 2], None))
    assert motion.duration == pytest.approx(1 + math.sqrt(2), rel=0.03)
    still = trajectory(among(WALL), [[2, 5], [2, 5]], max_speed=1, max_acceleration=1)
    assert still.duration == 0 and still([0, 1]).tolist() == [[2, 5]] * 2


@pytest.mark.parametrize("limits", [(3, 2), (3, 2, 4)])
def test_without_a_spline_it_stops_at_every_corner(limits, monkeypatch):
    monkeypatch.setattr(smoothing, "improved", lambda *_: None)
    path = planned(WALL)
    motion = checked(WALL, path, *limits)
    stops = motion.times[np.linalg.norm(motion(motion.times, 1), axis=1) < 1e-9]
    assert motion(stops) == pytest.approx(path)
    checked(WALL, path, *limits, velocities=([1, 0], [0.5, 0.5]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_speed": 0}, "max_speed must be above 0"),
        ({"max_speed": None}, "max_speed must be a number"),
        ({"max_acceleration": [1, 1, 1]}, "max_acceleration has 3 numbers"),
        ({"max_acceleration": [1, np.inf]}, "max_acceleration must be given"),
        ({"max_jerk": np.nan}, "max_jerk must be above 0"),
        ({"start_velocity": [3, 3]}, "start_velocity .* is beyond max_speed"),
        ({"start_velocity": [-3, 0]}, r"start velocity \(-3, 0\) cannot be met"),
        ({"goal_velocity": [0, 3]}, r"goal velocity \(0, 3\) cannot be met"),
        ({"path": [[1, 1], [9, 1]]}, "not free"),
        ({"path": np.empty((0, 2))}, "not solved"),
    ],
)
def test_what_is_wrong_is_named(options, message):
    arguments = {"path": planned(WALL), "max_speed": 3, "max_acceleration": 2} | options
    with pytest.raises(InputError, match=message):
        trajectory(among(WALL), **arguments)
