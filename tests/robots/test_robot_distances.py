"""Distances against coal, tables of states, and a robot's own points in a scan."""

import math

import numpy as np
import pytest
from robot_examples import ELL, clutter, oracle, random_robot, room
from scipy.spatial.transform import Rotation

from hzmp_ompl import (
    Ball,
    Box,
    Cuboid,
    FreeSpace,
    InputError,
    PointCloud,
    Polytope,
    Scene,
    TriangleMesh,
    Voxels,
    load_robot,
    load_scene,
    rigid_body,
)
from hzmp_ompl.formats.robots import EXAMPLES
from hzmp_ompl.worlds.robot import RobotChecker

ARM = load_robot("example")
SHELF = load_scene(EXAMPLES / "shelf.yaml")


def states(robot, count, seed=0):
    return np.random.default_rng(seed).uniform(robot.lower, robot.upper, (count, robot.dimension))


def obstacles_only(truth):
    """An oracle that no longer holds links against each other."""
    truth.robot.removeAllCollisionPairs()
    return truth


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.filterwarnings("ignore:.*may touch")
def test_distances_of_all_kinds_of_shape_agree_with_coal(tmp_path, seed):
    path = random_robot(tmp_path, seed)
    robot = load_robot(path).placed([0.1, 0, -0.1], [1, 2, 3, 4])
    shapes = clutter(seed)
    if seed:  # and so the scene's trees, in place of its list
        shapes.append(TriangleMesh(ELL.vertices * 0.1 + [0.3, 0, 0.3], ELL.triangles))
    truth = oracle(path, None, robot.joints, base=robot.base, packages=[tmp_path.parent])
    truth = obstacles_only(truth).among(shapes)
    cell = FreeSpace(room(shapes), robot=robot)
    apart = 0
    for state in states(robot, 40, seed):
        found, expected = cell.distance(state), truth.distance(state)
        if expected <= 0:
            assert found.distance <= 1e-5
        elif found.distance > 0:  # to coal a convex mesh is hollow
            apart += 1
            assert found.distance == pytest.approx(expected, abs=1e-5)
            on_link = room(robot.shapes_at(state)).index.signed_distance(found.points[0])
            on_obstacle = room(shapes).index.signed_distance(found.points[1])
            assert abs(on_link) < 1e-4 and abs(on_obstacle) < 1e-4
            assert math.dist(*found.points) == pytest.approx(found.distance)
    assert apart >= 10


def test_depths_agree_with_coal():
    truth = obstacles_only(oracle(EXAMPLES / "arm.urdf", None, ARM.joints)).among(SHELF.obstacles)
    cell = FreeSpace(SHELF, robot=ARM)
    pairs = np.array([(cell.distance(q).distance, truth.distance(q)) for q in states(ARM, 400)])
    assert (pairs[:, 1] < 0).sum() > 20
    assert pairs[:, 0] == pytest.approx(pairs[:, 1], abs=2e-4)


def test_the_nearest_pair_is_named_and_disabled_pairs_do_not_count():
    found = FreeSpace(SHELF, robot=ARM.replace(clearance=0.005)).distance("lower_can")
    assert (found.link, found.obstacle) == ("hand", "lower_can")
    assert found.distance == pytest.approx(0.039 - 0.028, abs=5e-4)
    let = ARM.replace(disabled_pairs=[*ARM.disabled_pairs, ("hand", "lower_can")])
    assert FreeSpace(SHELF, robot=let).distance("lower_can").distance > found.distance + 0.01
    assert FreeSpace(room(), robot=ARM).distance("home") == (math.inf, None, None, None)


def test_distances_to_clouds_voxels_and_polytopes():
    ball = rigid_body(Ball([0, 0, 0], 0.1))
    points = np.random.default_rng(0).uniform(0.5, 1.5, (5000, 3))
    voxels = Voxels.from_points(points, 0.05)
    origin = [0, 0, 0, 0, 0, 0, 1]
    for shape, expected in [
        (PointCloud(points), np.linalg.norm(points, axis=1).min()),
        (voxels, np.linalg.norm(voxels.boxes[:, 0], axis=1).min()),
        (Polytope.from_vertices([*np.eye(3), [1, 1, 1]]), 1 / math.sqrt(3)),
    ]:
        found = FreeSpace(room([shape]), robot=ball).distance(origin)
        assert found.obstacle == "obstacles[0]"
        assert found.distance == pytest.approx(expected - 0.1, abs=1e-6)


def test_a_footprint_has_distances_in_the_plane():
    scene = Scene([0, 0], [8, 6], [Box([4, 0], [5, 3], name="wall")])
    cell = FreeSpace(scene, robot=rigid_body([(-1, -0.3), (1, -0.3), (1, 0.3), (-1, 0.3)]))
    found = cell.distance([2.5, 2, 0])
    assert (found.obstacle, found.distance) == ("wall", pytest.approx(0.5, abs=1e-5))
    assert found.points[:, 0] == pytest.approx([3.5, 4], abs=1e-5)
    assert cell.distance([2, 5.5, 0]).obstacle == "the scene's bounds"


def test_a_table_of_states_gets_the_answers_of_its_rows():
    rows = 1.1 * states(ARM, 200)
    checker, cell = RobotChecker(SHELF, ARM), FreeSpace(SHELF, robot=ARM)
    expected = [checker.is_free(row) for row in rows]
    assert 20 < sum(expected) < 180
    assert cell.is_free(rows).tolist() == checker.is_free(rows).tolist() == expected
    assert cell.is_free(rows.tolist()).tolist() == expected
    assert cell.is_free("home") is True and cell.is_free([0, 1.4, 0, 0, 0, 0]) is False
    assert cell.is_free(np.empty((0, 6))).shape == cell.is_free([]).shape == (0,)
    with pytest.raises(InputError, match="5 values"):
        cell.is_free(rows[:, :5])
    plane = FreeSpace(Scene([0, 0], [3, 3], [Box([1, 1], [2, 2])]))
    assert plane.is_free([[0.5, 0.5], [1.5, 1.5], [4, 1]]).tolist() == [True, False, False]


def test_a_scan_loses_the_robot_and_nothing_else():
    turn = Rotation.from_rotvec([0.3, 0.5, 0.2])
    state = [0.1, 0.2, 0.3, *turn.as_quat()]
    body = rigid_body(TriangleMesh(ELL.vertices * 0.2, ELL.triangles))

    def distances(points):
        """To the two boxes that make up the ell."""
        local = turn.inv().apply(points - state[:3])
        boxes = [([0, 0, -0.1], [0.8, 0.2, 0.1]), ([0, 0, -0.1], [0.2, 0.8, 0.1])]
        return np.min([np.linalg.norm(local - local.clip(*box), axis=1) for box in boxes], axis=0)

    points = np.random.default_rng(0).uniform(-0.5, 1.3, (20_000, 3))
    wall = Cuboid(state[:3], [1, 1, 1])
    left = room([PointCloud(points, name="scan"), wall]).without_robot(body, state, padding=0.03)
    assert left.obstacles[0].name == "scan" and left.obstacles[1] is wall
    assert np.array_equal(left.obstacles[0].points, points[distances(points) > 0.03])

    side = 0.04
    cells = np.argwhere(np.ones((50, 50, 50))) - 15
    left = room([Voxels(cells, side)]).without_robot(body, state, padding=0.01)
    centers = (cells + 0.5) * side
    is_kept = left.index.in_boxes(centers, [0])
    corners = centers[:, None] + side * (np.argwhere(np.ones((2, 2, 2))) - 0.5)
    assert is_kept[distances(centers) > 0.01 + side * math.sqrt(3) / 2].all()
    assert distances(corners[is_kept].reshape(-1, 3)).min() > 0.01


def test_an_arm_is_free_in_a_scan_of_itself():
    points = np.random.default_rng(0).uniform([-0.3, -0.3, 0], [0.7, 0.3, 1], (30_000, 3))
    scan = room([PointCloud(points)])
    assert FreeSpace(scan, robot=ARM).distance("home").distance < 0
    cell = FreeSpace(scan.without_robot(ARM, "home"), robot=ARM)
    assert cell.is_free("home") and 0.02 < cell.distance("home").distance < 0.021
    assert not room([PointCloud([[0, 0, 0.1]])]).without_robot(ARM, "home").obstacles


def test_obstacles_are_removed_by_name():
    legs = [Box([k, 0, 0], [k + 0.1, 0.1, 1], name="table") for k in range(2)]
    ball = Ball([1, 1, 1], 0.1, name="ball")
    scene = room([legs[0], ball, legs[1]])
    assert not scene.contains([0.05, 0.05, 0.5]) and scene.index
    assert scene.updated(remove="table").obstacles == (ball,)
    assert scene.updated(remove="table").index.signed_distance([0.05, 0.05, 0.5]) > 1
    assert scene.updated(remove=["ball", legs[0]]).obstacles == (legs[1],)
    with pytest.raises(InputError, match="no obstacle 'tabel'; did you mean 'table'"):
        scene.updated(remove=["tabel"])
