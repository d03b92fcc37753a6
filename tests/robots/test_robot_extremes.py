"""Robots beyond their range, among huge and distant obstacles, and in dense clouds."""

import math
import pickle

import numpy as np
import pytest
import shapely
from robot_examples import ELL, joint, link, room, urdf
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation, Slerp

from hzmp_ompl import FreeSpace, InputError, PoseGoal, load_robot, rigid_body
from hzmp_ompl.scene import (
    Ball,
    Box,
    BoxLattice,
    Capsule,
    Cuboid,
    Cylinder,
    PointCloud,
    Polytope,
    Scene,
    TriangleMesh,
    Voxels,
)
from hzmp_ompl.worlds.robot import RobotChecker, RobotWorld, inverse

pytestmark = pytest.mark.filterwarnings("ignore:.*without an SRDF")

UPRIGHT = [0, 0, 0, 1]
CUBE = Box([-0.1] * 3, [0.1] * 3)
STEPS = {"time_limit": 60, "iterations": 40}


def lift(folder, geometry, position=(0, 0, 0)):
    """A shape that slides along z, by at most 1."""
    slide = joint("lift", "a", "b", "prismatic", '<axis xyz="0 0 1"/><limit lower="-1" upper="1"/>')
    (folder / "lift.urdf").write_text(urdf(link("a"), link("b", geometry), slide))
    return load_robot(folder / "lift.urdf", position=position)


@pytest.mark.parametrize("outside", [-1e-3, 10.001, 500])
def test_a_bodys_ends_are_held_to_the_bounds(outside):
    offset = rigid_body(Box([-1.2, -0.1], [-1, 0.1]) if outside > 0 else Box([1, 0], [1.2, 0.1]))
    for body, rest in [(offset, [5, 0]), (rigid_body(CUBE), [5, 5, *UPRIGHT])]:
        dimension = 2 if body is offset else 3
        free_space = FreeSpace(Scene([0] * dimension, [10] * dimension), robot=body)
        assert free_space.plan([outside, *rest], [5, *rest]).status == "invalid_start"
        result = free_space.plan([5, *rest], [outside, *rest])
        assert (result.status, "outside the scene's" in result.message) == ("invalid_goal", True)
        assert free_space.plan([0 if outside < 0 else 10, *rest], [5, *rest]).cost == 5


def test_a_slide_is_blocked_from_its_limit_on(tmp_path):
    world = RobotWorld(room(), lift(tmp_path, '<sphere radius="0.1"/>')).world()
    starts, ends = np.array([[0.0], [0], [1.5], [-1]]), np.array([[4.0], [-2], [1.5], [1]])
    assert world.blocked(starts, ends) == pytest.approx([0.25, 0.5, 0, math.inf], abs=2e-4)
    assert np.isinf(world.blocked(starts, ends, False)).tolist() == [False, False, False, True]


def floors(width, at):
    """Shapes of every kind, about `width` wide, whose top is level at the point `at`."""
    spun, lying = Rotation.from_euler("z", 0.7).as_quat(), [0, 1, 0, 1]
    low, high = at - [width, width / 3, width], np.add(at, [width / 2, width, 0])
    corners = at + width * np.array([[-1, -1, 0], [2, -1, 0], [-1, 2, 0], [0, 0, -1]])
    return [
        Box(low, high),
        Cuboid(np.add(at, [width / 9, 0, -0.5]), [width, width, 1], spun),
        Cylinder(np.add(at, [width / 3, 0, -0.5]), width, 1),
        Cylinder(at - [0, 0, width], width, width, lying),
        Capsule(at - [0, 0, width], width, width, lying),
        Ball(at - [0, 0, width], width),
        TriangleMesh(corners, [[0, 1, 2]]),
        Polytope.from_vertices(corners),
        Polytope([[0, 0, 1]], [at[2]]),
        Voxels([[0, 0, 0]], width, at - [width / 2, width / 3, width]),
        BoxLattice(at - [0, 0, width / 2], [2 * width] * 3, [1, 1, 1], [width] * 3),
    ]


@pytest.mark.parametrize("away", [0, 3e5])
@pytest.mark.parametrize("width", [5, 4e3, 1e6])
def test_wide_and_distant_obstacles_keep_their_size(tmp_path, width, away):
    """Each robot comes down to the floor, and its underside is 0.1 below its origin."""
    at = np.array([away, -away, away / 10])
    arms = [
        (lift(tmp_path, '<sphere radius="0.1"/>', at), 2e-5),
        (lift(tmp_path, '<box size="0.2 0.2 0.2"/>', at), 3e-4),
    ]
    down = [*np.add(at, [0, 0, 0.11]), *UPRIGHT], [*np.add(at, [0, 0, 0.09]), *UPRIGHT]
    for floor in floors(width, at):
        for arm, tolerance in arms:
            fraction = RobotChecker(room([floor]), arm).first_blocked([0.11], [0.09])
            assert 0 <= 0.01 - 0.02 * fraction < tolerance, floor
        for bounds in [(at - 1, at + 1), (at - 1, at + 2e4)]:
            for shape in CUBE, Ball([0, 0, 0], 0.1):
                checker = RobotChecker(Scene(*bounds, [floor]), rigid_body(shape))
                assert 0 <= 0.01 - 0.02 * checker.first_blocked(*down) < 1e-4, floor


def test_a_box_may_be_as_good_as_endless(tmp_path):
    scene = room([Box([-1e40] * 3, [1e40, 1e40, 0]), Ball([1e45, 0, 1e45], 1)])
    checker = RobotChecker(scene, lift(tmp_path, '<box size="0.2 0.2 0.2"/>'))
    assert 0.4 - 3e-4 < checker.first_blocked([0.5], [-0.5]) <= 0.4


def test_a_small_footprint_in_a_wide_map():
    far = shapely.box(5e4, 0, 6e4, 1)
    for wall in (
        Box([9000, 0], [9500, 1e4]),
        Ball([9000 + 1e5, 7000], 1e5),
        shapely.box(9e3, 0, 1e5, 1e5),
    ):
        cart = rigid_body(shapely.box(-0.2, -0.1, 0.2, 0.1))
        checker = RobotChecker(Scene([0, 0], [1e4, 1e4], [wall, far]), cart)
        assert 0.3 - 2e-4 < checker.first_blocked([8999.5, 7000, 0], [9000.5, 7000, 0]) <= 0.3


def test_a_body_of_half_spaces_has_the_size_of_its_corners():
    cube = Polytope(np.vstack([np.eye(3), -np.eye(3)]), [0.1] * 6)
    checker = RobotChecker(room([Box([-1, -1, -1], [1, 1, 0])]), rigid_body(cube))
    fraction = checker.first_blocked([0, 0, 0.5, *UPRIGHT], [0, 0, -0.5, *UPRIGHT])
    assert 0.4 - 1e-4 < fraction <= 0.4


def corner_cloud(count):
    """Points on a floor and a wall, which are turned against the axes."""
    u, v = np.random.default_rng(0).uniform(-1, 1, (2, count))
    on_floor = np.arange(count) % 2 == 0
    points = np.where(on_floor[:, None], np.c_[u, v, 0 * u], np.c_[0 * u, u, v])
    turn = Rotation.from_rotvec([0.3, -0.5, 0.4])
    return turn.apply(points), turn


@pytest.mark.parametrize(
    "shape",
    [
        Ball([0, 0, 0], 0.1),
        CUBE,
        TriangleMesh(ELL.vertices / [20, 20, 5] - [0.1, 0.1, 0], ELL.triangles),
    ],
)
def test_contacts_in_a_cloud_are_those_of_its_walls(shape):
    points, turn = corner_cloud(200_000)
    state = np.array([[*turn.apply([0.13, 0, 0.11]), *turn.as_quat()]])
    planes = (
        RobotWorld(room([PointCloud(points)]), rigid_body(shape))
        .world()
        .half_spaces(state, state, 0.05, 12)
    )
    lengths = np.linalg.norm(planes.normals[:, :3], axis=1)
    for normal, gap in [([0, 0, 1], 0.01), ([1, 0, 0], 0.03)]:
        facing = planes.normals[:, :3] @ turn.apply(normal) > 0.99 * lengths
        assert (planes.gaps * lengths)[facing].min() == pytest.approx(gap, rel=0.1)


@pytest.mark.parametrize("kind", ["box", "cylinder", "hull"])
def test_motions_in_a_cloud_stop_at_its_first_point(kind):
    points, turn = corner_cloud(40_000)
    half, tree = np.array([0.05, 0.05, 0.15]), KDTree(points)
    shape = {
        "box": Box(-half, half),
        "cylinder": Cylinder([0, 0, 0], 0.05, 0.3),
        "hull": Polytope.from_vertices(np.array([*np.ndindex(2, 2, 2)]) * 2 * half - half),
    }[kind]
    checker = RobotChecker(room([PointCloud(points)]), rigid_body(shape))

    def distance(position, rotation):
        local = np.abs(
            rotation.inv().apply(points[tree.query_ball_point(position, 0.2)] - position)
        )
        if kind == "cylinder":
            local[:, 0], local[:, 1] = np.hypot(local[:, 0], local[:, 1]), 0
        return np.linalg.norm(np.maximum(local - half, 0), axis=1).min(initial=1.0)

    random, blocked = np.random.default_rng(0), 0
    for seed in range(20):
        a, b = turn.apply([random.uniform(0.18, 0.4, 3), random.uniform(0, 0.4, 3)])
        turns = Rotation.random(2, random_state=seed)
        fraction = checker.first_blocked([*a, *turns[0].as_quat()], [*b, *turns[1].as_quat()])
        times = np.linspace(0, min(fraction, 1), 30)
        gaps = list(map(distance, a + np.outer(times, b - a), Slerp([0, 1], turns)(times)))
        assert min(gaps) > 0
        assert fraction > 1 or gaps[-1] < 2e-4
        blocked += fraction <= 1
    assert 3 < blocked < 18


def test_less_padding_passes_a_tighter_slot():
    slot = room([Box([-1, 0.5001, -2], [1, 2, 2]), Box([-1, -2, -2], [1, -0.5001, 2])])
    cube, ends = Box([-0.5] * 3, [0.5] * 3), ([-1.9, 0, 0, *UPRIGHT], [1.9, 0, 0, *UPRIGHT])
    assert RobotChecker(slot, rigid_body(cube)).first_blocked(*ends) < 1
    for padding in 0, 5e-5:
        body = pickle.loads(pickle.dumps(rigid_body(cube, padding=padding).replace(clearance=0)))
        assert FreeSpace(slot, robot=body).plan(*ends, **STEPS).cost == pytest.approx(3.8)
    with pytest.raises(InputError, match="padding"):
        rigid_body(cube, padding=-1)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([3.405, 3, 0], [3.4, 3, 0]),
        ([5.5, 3, 0], [6.4, 3, 0]),
        ([-3, 3, 0], [0.4, 3, 0]),
        ([2, 2, 1], [2, 2, 1]),
    ],
)
def test_the_nearest_free_pose_of_a_footprint(given, expected):
    cart = rigid_body(shapely.box(-0.4, -0.35, 0.6, 0.35), rotation_weight=2)
    free_space = FreeSpace(Scene([0, 0], [10, 10], [Box([4, 0], [6, 7])]), robot=cart)
    assert free_space.nearest_free(given) == pytest.approx(expected, abs=3e-3)


def test_the_nearest_free_state_of_a_body_and_of_an_arm():
    scene, center = room([Ball([0, 0, 0], 1)]), np.array([0.1, 0.2, -0.2])
    found = FreeSpace(scene, robot=rigid_body(Ball([0, 0, 0], 0.2))).nearest_free(
        [*center, *UPRIGHT]
    )
    assert found == pytest.approx([*center * 4, *UPRIGHT], abs=0.01)
    arm, upright = load_robot("example"), np.zeros(6)
    lamp = room([Ball([0.01, 0, 1.1], 0.05)])
    found, checker = FreeSpace(lamp, robot=arm).nearest_free(upright), RobotChecker(lamp, arm)
    assert checker.is_free(found)
    nearer = np.random.default_rng(0).normal(size=(2000, 6))
    nearer *= 0.95 * np.linalg.norm(found) / np.linalg.norm(nearer, axis=1, keepdims=True)
    assert not any(map(checker.is_free, nearer))
    assert (
        FreeSpace(room([Box([-3] * 3, [3] * 3)]), robot=rigid_body(CUBE)).nearest_free(
            [0, 0, 0, *UPRIGHT]
        )
        is None
    )


@pytest.mark.parametrize(("barred", "end"), [(False, 5.0), (True, 5.0 - math.tau)])
def test_a_pose_is_reached_by_the_nearest_turn_that_is_free(tmp_path, barred, end):
    rod = link("rod", '<box size="1 0.02 0.02"/>', origin='<origin xyz="0.6 0 0"/>')
    spin = joint("spin", "hub", "rod", inside='<axis xyz="0 0 1"/><limit lower="-9" upper="9"/>')
    (tmp_path / "rod.urdf").write_text(urdf(link("hub"), rod, spin))
    posts = [Ball([math.cos(4.5), math.sin(4.5), 0], 0.01)] * barred
    goal = PoseGoal("rod", [math.cos(5), math.sin(5), 0], offset=[1, 0, 0])
    result = FreeSpace(room(posts), robot=load_robot(tmp_path / "rod.urdf")).plan(
        [4], goal, **STEPS
    )
    assert result.waypoints[-1, 0] == pytest.approx(end, abs=2e-3)


def test_a_short_move_to_a_pose_ends_by_itself(monkeypatch):
    batches, solve = [], inverse._solve
    monkeypatch.setattr(inverse, "_solve", lambda *given: batches.append(1) or solve(*given))
    arm = load_robot("example")
    place = arm.link_poses(arm.configuration("home"))["tool"]
    goal = PoseGoal(
        "tool", place[:3, 3] + [0, 0, 0.01], Rotation.from_matrix(place[:3, :3]).as_quat()
    )
    result = FreeSpace(room(), robot=arm).plan("home", goal, time_limit=60, iterations=1000)
    assert len(result.waypoints) == 2
    assert result.cost < 0.1
    assert len(batches) < 10


def test_a_name_that_matches_nothing_is_warned_of():
    holding = load_robot("example").attached("tool", Ball([0, 0, 0], 0.01), touching=["tabel"])
    with pytest.warns(UserWarning, match="'tabel'.*'table'"):
        FreeSpace(room([Ball([1, 1, 1], 0.1, name="table")]), robot=holding)


def test_a_polytope_with_many_facets_keeps_all_its_corners():
    points = np.random.default_rng(0).normal(size=(1500, 3))
    points *= [0.3, 0.1, 0.2] / np.linalg.norm(points, axis=1, keepdims=True)
    body = rigid_body(Polytope.from_vertices(points))
    checker = RobotChecker(room([PointCloud([[0, 0, 0]])]), body)
    assert not any(checker.is_free([*-point, *UPRIGHT]) for point in points)
    assert all(checker.is_free([*-1.01 * point, *UPRIGHT]) for point in points)
