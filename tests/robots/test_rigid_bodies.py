"""Footprints against shapely, and bodies against coal."""

import itertools
import math

import numpy as np
import pytest
import shapely
from robot_examples import ELL, clutter, free_motions, room
from scipy.spatial.transform import Rotation, Slerp
from shapely import affinity

from hzmp_ompl import FreeSpace
from hzmp_ompl.errors import InputError
from hzmp_ompl.robot import rigid_body
from hzmp_ompl.scene import Ball, Box, OccupancyGrid, Scene, TriangleMesh
from hzmp_ompl.worlds.robot import RobotChecker

FORK = shapely.Polygon(
    [(-0.5, -0.3), (0.6, -0.3), (0.6, -0.2), (0, -0.2), (0, 0.2), (0.6, 0.3), (-0.5, 0.3)]
)


def at(footprint, state):
    return affinity.translate(affinity.rotate(footprint, state[2], (0, 0), True), *state[:2])


def yard(kind):
    """A scene, and its free space by shapely."""
    inside = shapely.box(0, 0, 8, 8)
    if kind == "shapes":
        wall, hook = (
            shapely.LineString([(1, 6), (4, 7)]),
            shapely.Polygon([(5, 1), (7, 1), (7, 4), (6, 2)]),
        )
        scene = Scene([0, 0], [8, 8], [Box([2, 2], [3, 4]), Ball([6, 6], 0.5), wall, hook])
        disc = shapely.Point(6, 6).buffer(0.5, 256)
        return scene, inside - shapely.union_all(
            [shapely.box(2, 2, 3, 4), disc, wall.buffer(1e-9), hook]
        )
    if kind == "opening":
        scene = Scene([0, 0], [8, 8], [Box([3, 0], [5, 8])], [Box([2, 3], [6, 5])])
        return scene, inside - (shapely.box(3, 0, 5, 8) - shapely.box(2, 3, 6, 5))
    cells, yaw = np.random.default_rng(0).random((16, 20)) < 0.04, 0.4 * (kind == "turned grid")
    free = shapely.union_all([shapely.box(x, y, x + 1, y + 1) for y, x in np.argwhere(~cells)])
    free = affinity.rotate(affinity.scale(free, 0.5, 0.5, origin=(0, 0)), yaw, (0, 0), True)
    scene = Scene([0, 0], [8, 8], [OccupancyGrid(cells, 0.5, (0, 1), yaw)])
    return scene, (inside & affinity.translate(free, 0, 1)).buffer(0)


@pytest.mark.parametrize("kind", ["shapes", "opening", "grid", "turned grid"])
def test_footprint_motions(kind):
    scene, free = yard(kind)
    checker, blocked = RobotChecker(scene, rigid_body(FORK)), 0
    for a, b in free_motions(checker, 0, 25, 1.5):
        share = checker.first_blocked(a, b)
        states = np.linspace(a, a + min(share, 1) * (b - a), 30)
        assert shapely.contains(free, [at(FORK, state) for state in states]).all()
        if share <= 1:
            blocked += 1
            assert at(FORK, states[-1]).distance(free.boundary) < 1e-3
            deep = (a + (share + 0.01) * (b - a))[None]
            if not checker.is_free(deep[0]):
                planes = checker.place.world().half_spaces(deep, deep, 0.1, 4)
                assert planes.gaps[0] < 0
    assert 0 < blocked < 25


def test_a_footprint_wholly_inside_an_obstacle_is_blocked():
    scene = Scene([0, 0], [8, 8], [shapely.box(1, 1, 7, 7)])
    assert RobotChecker(scene, rigid_body(FORK)).fault([4, 4, 1]) == "the body touches obstacles[0]"


@pytest.mark.parametrize("scale", [0.05, 30])
def test_body_motions(scale):
    coal = pytest.importorskip("coal")
    from support.arm_oracle import coal_shape

    body = TriangleMesh((ELL.vertices - 1) * scale, ELL.triangles)
    walls = [
        TriangleMesh(
            Rotation.random(random_state=k).apply(ELL.vertices + k % 5) * 2 * scale, ELL.triangles
        )
        for k in range(8)
    ]
    checker = RobotChecker(Scene([-12 * scale] * 3, [12 * scale] * 3, walls), rigid_body(body))
    mine, others, blocked = coal_shape(body)[0], [coal_shape(wall)[0] for wall in walls], 0

    def distance(position, turn):
        place, request = coal.Transform3s(turn.as_matrix(), position), coal.DistanceRequest()
        return min(
            coal.distance(mine, place, other, coal.Transform3s(), request, coal.DistanceResult())
            for other in others
        )

    random = np.random.default_rng(0)
    for a, _ in free_motions(checker, 0, 20):
        b = np.append(
            a[:3] * random.uniform(0.3, 1), Rotation.random(random_state=blocked).as_quat()
        )
        share = checker.first_blocked(a, b)
        turns = Slerp([0, 1], Rotation.from_quat([a[3:], b[3:]]))
        gaps = [
            distance(a[:3] + t * (b - a)[:3], turns(t)) for t in np.linspace(0, min(share, 1), 25)
        ]
        assert min(gaps) > 0
        if share <= 1:
            blocked += 1
            assert gaps[-1] < 3 * scale * 1e-3
    assert 0 < blocked < 20


def test_a_bodys_contacts_are_square_to_its_quaternion_and_point_away():
    checker = RobotChecker(room(clutter(0)), rigid_body(Box([0, 0, 0], [0.5, 0.1, 0.1])))
    world, states = (
        checker.place.world(),
        checker.place.metric.uniform(np.random.default_rng(0), 60),
    )
    states[:, :3] /= 3
    for state in filter(checker.is_free, states):
        _, (normal,), _, (gap,) = world.half_spaces(state[None], state[None], 10.0, 1)
        assert normal[3:] @ state[3:] == pytest.approx(0, abs=1e-6)
        moved = state + 1e-3 * normal
        moved[3:] /= np.linalg.norm(moved[3:])
        after = world.half_spaces(moved[None], moved[None], 10.0, 16)
        assert after.gaps[np.argmax(after.normals @ normal)] == pytest.approx(
            gap + 1e-3, abs=2e-4, rel=0.01
        )


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        ([(0, 0), (1, 1)], "3 or more corners"),
        (shapely.LineString([(0, 0), (1, 1)]), "has no area"),
        (Ball([0, 0], 1), "use the scene's robot_radius"),
        ("piano.stl", "must be a 3-D Ball"),
        ([], "has no shape"),
    ],
)
def test_unfit_shapes_are_refused(shape, cause):
    with pytest.raises(InputError, match=cause):
        rigid_body(shape)


def test_the_cost_is_ompls():
    flat = RobotChecker(Scene([0, 0], [9, 9]), rigid_body(FORK)).place.metric
    assert flat.cost(np.array([[0, 0, 3.0], [3, 4, -3.0]])) == pytest.approx(5 + (math.tau - 6) / 2)
    solid = RobotChecker(room(), rigid_body(ELL)).place.metric
    path = np.array([[0, 0, 0, 0, 0, 0, 1.0], [0, 1, 0, 1, 0, 0, 0]])
    assert solid.cost(path) == pytest.approx(1 + math.pi / 2)


def test_a_long_trolley_turns_to_pass_a_door():
    walls = [Box([3.9, 0], [4.1, 2.6]), Box([3.9, 3.4], [4.1, 6])]
    trolley, ends = shapely.box(-1, -0.3, 1, 0.3), ([2, 3, math.pi / 2], [6, 3, math.pi / 2])
    free_space = FreeSpace(Scene([0, 0], [8, 6], walls), robot=rigid_body(trolley))
    result = free_space.plan(*ends, time_limit=60, iterations=150)
    path = result.waypoints.copy()
    path[:, 2] = np.unwrap(path[:, 2])
    states = np.vstack([np.linspace(a, b, 50) for a, b in itertools.pairwise(path)])
    solid = shapely.union_all([shapely.box(*wall.low, *wall.high) for wall in walls])
    assert not shapely.intersects(solid, [at(trolley, state) for state in states]).any()
    # In the door it is within 33° of the x axis; turning fully on the spot and back costs π / 2.
    assert 4 + math.radians(57) < result.cost < 4 + math.pi / 2


def test_a_bar_turns_to_pass_a_window():
    wall, window = Box([-0.05, -2, -2], [0.05, 2, 2]), Box([-1, -0.2, -0.2], [1, 0.2, 0.2])
    bar = rigid_body(Box([-0.05, -0.05, -0.5], [0.05, 0.05, 0.5]))
    free_space = FreeSpace(Scene([-1.5, -1, -1], [1.5, 1, 1], [wall], [window]), robot=bar)
    result = free_space.plan([-1, 0, 0, 0, 0, 0, 1], [1, 0, 0, 0, 0, 0, 1], 60, iterations=400)
    path, axis = result.waypoints, np.outer(np.linspace(-0.45, 0.45, 91), [0, 0, 1])
    assert 2.3 < result.cost < 2 + math.pi / 2
    for a, b in itertools.pairwise(path):
        turns = Slerp([0, 1], Rotation.from_quat([a[3:], b[3:]]))
        for t in np.linspace(0, 1, 20):
            x, y, z = np.abs(turns(t).apply(axis) + a[:3] + t * (b - a)[:3]).T
            assert (
                np.hypot(np.maximum(x - 0.05, 0), np.maximum(0.2 - np.maximum(y, z), 0)) > 0.05
            ).all()
