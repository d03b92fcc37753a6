"""Each kind of world, crossed with awkward ends and with `plan`, `trajectory` and `corridor`.

Obstacles lie on a lattice, and ends are its points, so most are on a face, an edge or a corner.
What is free is judged by `Scene.contains` and by a robot's link poses, which the planner's last
check does not use.
"""

import itertools
import math

import numpy as np
import pytest
import shapely

from hzmp_ompl import (
    Ball,
    Box,
    Cuboid,
    FreeSpace,
    InputError,
    Polytope,
    Scene,
    TriangleMesh,
    Voxels,
    load_robot,
    rigid_body,
)
from hzmp_ompl.scene import BoxLattice
from hzmp_ompl.scene.projection import Projection

SIDE = 6


def lattice_boxes(rng, n, count=5):
    lows = rng.integers(0, SIDE - 1, (count, n))
    return [Box(low, low + rng.integers(1, 4, n)) for low in lows]


def cube(n, obstacles, openings=(), **options):
    return Scene([0] * n, [SIDE] * n, obstacles, openings, **options)


def triangles(rng):
    return [shapely.MultiPoint(rng.integers(0, SIDE + 1, (3, 2))).convex_hull for _ in range(3)]


def hulls(rng, n):
    corner = np.vstack([np.zeros(n), 2 * np.eye(n)])
    return [Polytope.from_vertices(corner + rng.integers(0, SIDE - 1, n)) for _ in range(3)]


def balls(rng, n):
    return [Ball(rng.integers(1, SIDE, n), 1) for _ in range(2)]


def wall(n):
    return Box([2] + [0] * (n - 1), [4] + [SIDE] * (n - 1))


def sheet(rng):
    x = rng.integers(1, SIDE)
    return TriangleMesh([[x, 0, 0], [x, 4, 0], [x, 4, SIDE], [x, 0, SIDE]], [[0, 1, 2], [0, 2, 3]])


SCENES = {
    "boxes": lambda rng: cube(2, lattice_boxes(rng, 2)),
    "opened boxes": lambda rng: cube(2, lattice_boxes(rng, 2), lattice_boxes(rng, 2, 2)),
    "grid": lambda rng: Scene.from_grid(rng.random((SIDE, SIDE)) < 0.25),
    "polygons": lambda rng: cube(2, triangles(rng)),
    "discs": lambda rng: cube(2, balls(rng, 2) + lattice_boxes(rng, 2, 2)),
    "opened discs": lambda rng: cube(2, [wall(2), *balls(rng, 2)], [Ball([3, 3], 2)]),
    "far boxes": lambda rng: cube(2, lattice_boxes(rng, 2)).translated(np.array([1e6, -3e7])),
    "line": lambda rng: cube(1, lattice_boxes(rng, 1, 1)),
    "boxes in 3-D": lambda rng: cube(3, lattice_boxes(rng, 3, 8)),
    "boxes in 5-D": lambda rng: cube(5, lattice_boxes(rng, 5, 8)),
    "hulls and balls": lambda rng: cube(3, hulls(rng, 3) + balls(rng, 3)),
    "round window": lambda rng: cube(3, [wall(3)], [Ball([3, 3, 3], 2)]),
    "bored ball": lambda rng: cube(3, [Ball([3, 3, 3], 2)], [Box([0, 2, 2], [SIDE, 4, 4])]),
    "lattice": lambda rng: cube(3, [BoxLattice([1.5] * 3, [2] * 3, [30] * 3, [1] * 3)]),
    "voxels": lambda rng: cube(3, [Voxels(np.argwhere(rng.random((SIDE,) * 3) < 0.2), 1.0)]),
    "solids": lambda rng: cube(3, [sheet(rng), Cuboid([3, 3, 3], [2, 2, 4]), *balls(rng, 3)]),
}


def follows(space, result, is_free, velocity):
    """`corridor` and `trajectory` accept a result, and a motion in flight is free or refused."""
    leaves = space.corridor(result)
    for leaf, (first, last) in zip(leaves, leaves.spans, strict=True):
        held = leaves.waypoints[first : last + 1]
        assert all(leaf.contains(x, 8 * space.scene.margin) for x in held)
    motions = [space.trajectory(result, max_speed=3, max_acceleration=2)]
    try:
        motions.append(
            space.trajectory(result, max_speed=3, max_acceleration=2, start_velocity=velocity)
        )
        assert motions[1](0, 1) == pytest.approx(velocity, abs=1e-6)
    except InputError as error:
        assert "cannot be met" in str(error)
    for motion in motions:
        times = np.linspace(0, motion.duration, 41)
        assert all(map(is_free, motion(times)))
        assert np.linalg.norm(motion(times, 1), axis=1).max() <= 3 + 1e-6


def try_a_point(kind, radius, seed, queries):
    rng = np.random.default_rng(seed)
    scene = SCENES[kind](rng).replace(robot_radius=radius)
    space, n, solved = FreeSpace(scene), scene.dimension, 0
    points = scene.low + rng.integers(0, 2 * SIDE + 1, (400, n)) // (1 if radius else 2) * (
        0.5 if radius else 1.0
    )
    points = list(itertools.islice(filter(scene.contains, points), 2 * queries))
    for start, goal in zip(points[::2], points[1::2], strict=False):
        result = space.plan(start, goal, 60.0, iterations=12)
        assert "last check" not in result.message
        if result.status == "solved":
            solved += 1
            assert result.waypoints[[0, -1]].tolist() == [start.tolist(), goal.tolist()]
            assert all(map(scene.contains, result.sample(0.3)))
            follows(space, result, scene.contains, rng.integers(-1, 2, n) * 1.0)
    return solved


@pytest.mark.parametrize("radius", [0, 0.5])
@pytest.mark.parametrize("kind", SCENES)
def test_a_point(kind, radius):
    assert any(try_a_point(kind, radius, seed, 3) for seed in range(8))


TURRET = """<robot name="turret"><link name="base"/><link name="hub"/>
<link name="arm"><collision><origin xyz="1 0 0"/><geometry><sphere radius="0.1"/></geometry>
</collision></link>
<joint name="turn" type="continuous"><parent link="base"/><child link="hub"/><axis xyz="0 0 1"/>
</joint>
<joint name="lift" type="prismatic"><parent link="hub"/><child link="arm"/><axis xyz="0 0 1"/>
<limit lower="-1" upper="1" velocity="2"/></joint></robot>"""
POST = Box([-0.2, 0.3, -3], [0.2, 3, 0.3])


@pytest.fixture(scope="module")
def turret(tmp_path_factory):
    file = tmp_path_factory.mktemp("robot") / "turret.urdf"
    file.write_text(TURRET)
    return FreeSpace(Scene([-2] * 3, [2] * 3, [POST]), robot=load_robot(file))


def clears_the_post(state):
    tip = np.array([math.cos(state[0]), math.sin(state[0]), state[1]])
    return math.dist(tip, np.clip(tip, POST.low, POST.high)) > 0.1 and abs(state[1]) <= 1.0001


@pytest.mark.parametrize("seed", range(6))
def test_a_joint_that_is_wound_past_pi_or_at_its_limit(turret, seed):
    rng = np.random.default_rng(seed)
    turns = rng.choice([0, 1, 2.2, math.pi, -1], 2) + math.tau * rng.integers(-2, 3, 2)
    start, goal = np.column_stack([turns, rng.choice([-1.00005, -1, 0, 1], 2)])
    result = turret.plan(start, goal, 60.0, iterations=10, seed=seed)
    assert result.status == "solved" and all(map(clears_the_post, result.sample(0.05)))
    follows(turret, result, clears_the_post, [rng.choice([-3.0, 3.0, 0.01]), 0.0])


def test_braking_that_winds_round_is_checked_all_the_way(turret):
    limits = {"max_speed": 9, "max_acceleration": 1}
    for speed in (3.0, 3.6, 5.0):
        with pytest.raises(InputError, match="cannot be met"):
            turret.trajectory([[1.0, 0], [0.5, 0]], start_velocity=[speed, 0], **limits)
    above = turret.trajectory([[1.0, 0.8], [0.5, 0.8]], start_velocity=[5.0, 0], **limits)
    assert all(map(clears_the_post, above(above.sample(0.005))))


@pytest.mark.parametrize("seed", range(3))
def test_a_footprint_at_the_bounds(seed):
    rng = np.random.default_rng(seed)
    block, outline = shapely.box(2, 2, 4, 4), shapely.box(-0.3, -0.1, 0.3, 0.1)
    space = FreeSpace(cube(2, [block]), robot=rigid_body(outline))

    def is_free(state):
        turned = shapely.affinity.rotate(outline, state[2], (0, 0), use_radians=True)
        placed = shapely.affinity.translate(turned, *state[:2])
        return not placed.intersects(block) and 0 <= min(state[:2]) <= max(state[:2]) <= SIDE

    yaws = rng.choice([0, math.pi, -math.pi, 3 * math.pi], 2)
    result = space.plan([1, 0.101, yaws[0]], [5, SIDE - 0.101, yaws[1]], 60.0, iterations=20)
    assert result.status == "solved" and all(map(is_free, result.sample(0.05)))
    follows(space, result, is_free, [0.5, 0, 2.5])
    assert space.plan([1, 1, 0], [SIDE + 9, 1, 0], iterations=5).status != "solved"


@pytest.mark.parametrize("size", [1.0, 1000.0])
def test_places_on_the_earth(size):
    pytest.importorskip("pyproj")
    projection = Projection("EPSG:4326", (151.2, -33.9))
    block = shapely.box(2 * size, 0, 4 * size, 4 * size)
    space = FreeSpace(Scene([0, 0], [SIDE * size] * 2, [block], projection=projection))
    result = space.plan(*projection.to_file(size * np.array([[1.0, 1], [5, 1]])))
    assert result.length == pytest.approx(size * (2 + 2 * math.hypot(1, 3)))
    follows(space, result, space.scene.contains, [0.0, 1.0])
