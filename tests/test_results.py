"""What a `PlanResult` says of its path: samples, length and goal."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hzmp_ompl import Box, FreeSpace, InputError, PlanResult, Scene, Status, rigid_body
from hzmp_ompl.free_space.result import Run
from hzmp_ompl.scene.projection import Projection
from hzmp_ompl.search.base import Search

WALL = Scene([0, 0], [10, 10], [Box([4, 0], [6, 7])])


def holds_waypoints(states, result):
    return all(waypoint in states.tolist() for waypoint in result.waypoints.tolist())


def test_samples_of_a_point_lie_on_the_path():
    result = FreeSpace(WALL).plan([1.0, 1.0], [9.0, 1.0])
    states = result.sample(0.3)
    steps = np.linalg.norm(np.diff(states, axis=0), axis=1)
    assert steps.max() <= 0.3 and holds_waypoints(states, result)
    assert steps.sum() == pytest.approx(result.length)
    assert result.length == result.cost == pytest.approx(2 + 2 * math.hypot(3, 6))
    assert result.goal_index == 0
    assert json.loads(json.dumps(result.to_dict()))["length"] == result.length


def test_without_a_path_there_is_nothing_to_sample():
    result = FreeSpace(WALL).plan([5.0, 1.0], [9.0, 1.0])
    assert result.sample(0.1).shape == (0, 2)
    assert result.length == math.inf and result.goal_index is None


@pytest.mark.parametrize("step", [0, -1, math.nan, "fine", 1e-30])
def test_a_wrong_step_is_refused(step):
    result = PlanResult(Status.SOLVED, np.array([[0.0, 0.0], [3.0, 4.0]]), 5.0, 5.0, True)
    with pytest.raises(InputError, match="step"):
        result.sample(step)


def test_a_yaw_is_sampled_the_short_way_round():
    body = rigid_body(Box([-0.2, -0.1], [0.2, 0.1]), rotation_weight=2.0)
    goals = [[5.0, 1.0, 0.0], [9.0, 1.0, 0.0], [2.0, 1.0, -3.0]]
    result = FreeSpace(WALL, robot=body).plan([1.0, 1.0, 3.0], goals, iterations=20)
    states = pickle.loads(pickle.dumps(result)).sample(0.05)
    turns = np.abs(np.angle(np.exp(1j * np.diff(states[:, 2]))))
    assert result.goal_index == 2
    assert result.length == pytest.approx(1 + 2 * (2 * math.pi - 6))
    assert (np.abs(states[:, 2]) >= 3).all() and (np.abs(states[:, 2]) <= math.pi).all()
    assert (np.linalg.norm(np.diff(states[:, :2], axis=0), axis=1) + 2 * turns).max() <= 0.05


def test_quaternions_are_sampled_along_the_great_circle():
    space = FreeSpace(Scene([0] * 3, [4] * 3), robot=rigid_body(Box([-0.1] * 3, [0.1] * 3)))
    turned = -Rotation.from_rotvec([0, 2.0, 0]).as_quat()
    result = space.plan([1, 1, 1, 0, 0, 0, 1], [1, 1, 1, *turned], iterations=20)
    states = result.sample(0.101)
    assert result.length == pytest.approx(1.0)
    assert np.linalg.norm(states[:, 3:], axis=1) == pytest.approx(1)
    assert Rotation.from_quat(states[:, 3:]).as_rotvec()[:, 1] == pytest.approx(np.arange(11) / 5)


def test_a_geographic_path_is_sampled_in_metres():
    pyproj = pytest.importorskip("pyproj")
    scene = Scene([-9e3, -9e3], [9e3, 9e3], projection=Projection("EPSG:4326", (180.0, 60.0)))
    result = FreeSpace(scene).plan([179.95, 60.0], [-179.95, 60.01])
    steps = pyproj.Geod(ellps="WGS84").line_lengths(*result.sample(100).T)
    assert min(steps) > 50 and max(steps) <= 100
    assert sum(steps) == pytest.approx(result.length, rel=1e-5)


def test_a_run_ends_once_the_path_stops_shortening():
    class Settling(Search):
        steps = 0

        def step(self):
            self.steps += 1
            self.cost = math.inf if self.steps < 3 else max(10.0 - self.steps, 4.0)

    search = Settling()
    Run(search).drive(lambda: False, 1000, converged_after=0.0)
    assert search.steps == 7
    with pytest.raises(InputError, match="converged_after"):
        FreeSpace(WALL).plan([1.0, 1.0], [9.0, 1.0], converged_after=-1)
