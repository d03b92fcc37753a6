"""Ends on faces, edges and corners, and obstacles that dwarf the scene."""

import itertools
import math

import numpy as np
import pytest
import shapely
from cell_worlds import KINDS, cell_world, faults
from scipy.spatial.transform import Rotation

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
    load_scene,
)
from hzmp_ompl.validity import PointValidity

SQUARE = [(0, 1, 2), (1, 2, 3)]


@pytest.mark.parametrize("far", [False, True])
@pytest.mark.parametrize("radius", [0, 0.25])
@pytest.mark.parametrize("kind", KINDS)
def test_answers_are_those_of_a_flood_of_the_cells(kind, radius, far):
    for seed in range(29, 32) if KINDS[kind][0] == 2 else [6]:
        random = np.random.default_rng(seed)
        world = cell_world(kind, random, radius, far)
        assert not list(faults(world, FreeSpace(world.scene), random, 10, iterations=40))


def test_ends_on_a_wall_at_the_bounds_do_not_open_the_seam():
    wall = Voxels([(x, 1, z) for x in range(3) for z in range(3)])
    free_space = FreeSpace(Scene([0] * 3, [3] * 3, [wall]))
    assert free_space.plan([3, 1, 1.5], [3, 2, 1.5], 60).status == "infeasible"
    along = free_space.plan([3, 1, 3], [0, 1, 0], 60)
    assert along.optimal and along.cost == pytest.approx(math.hypot(3, 3))
    assert free_space.plan([3, 1, 3], [3, 1, 3]).cost == 0


@pytest.mark.parametrize("side", [-1, 1])
def test_an_end_within_the_margin_of_a_thin_wall_stays_on_its_side(side):
    wall = TriangleMesh([(1, y, z) for y in (0, 2) for z in (0, 2)], SQUARE)
    free_space = FreeSpace(Scene([0] * 3, [2] * 3, [wall]))
    start = [1 + side * 0.3 * free_space.scene.margin, 1, 1]
    assert free_space.plan(start, [1 + side, 1, 1], 60).status == "solved"
    assert free_space.plan(start, [1 - side, 1, 1], 60).status == "infeasible"


@pytest.mark.parametrize("size", [1e4, 1e9, 1e12])
def test_a_vast_mesh_has_no_seam(size):
    axes = Rotation.from_rotvec([0.13, -0.13, 0.64]).as_matrix().T
    corners = 5 + size * np.array([*itertools.product((-1, 1), repeat=2)]) @ axes[1:]
    free_space = FreeSpace(Scene([0] * 3, [10] * 3, [TriangleMesh(corners, SQUARE)]))
    assert free_space.plan(5 + axes[0], 5 - axes[0], 60, iterations=20).status != "solved"
    beside = 5 + 0.01 * axes[0]
    assert free_space.plan(beside + axes[1], beside - axes[1], 60).cost == pytest.approx(2)


def test_only_what_reaches_the_bounds_from_afar_widens_the_margin():
    stray = TriangleMesh([(1e20, 0, 0), (1e20, 1, 0), (1e20, 0, 1)], [(0, 1, 2)])
    floor = Cuboid([5, 5, 0], [1e20, 1e20, 1])
    assert Scene([0] * 3, [10] * 3, [stray, floor]).margin == Scene([0] * 3, [10] * 3).margin
    spike = TriangleMesh([(1e20, 1e19, 0), (5, 5, 5), (5, 6, 5)], [(0, 1, 2)], name="spike")
    with pytest.raises(InputError, match="'spike' reaches into the bounds from as far as 1e"):
        Scene([0] * 3, [10] * 3, [spike])


@pytest.mark.parametrize("size", [1e2, 1e4, 1e8])
@pytest.mark.parametrize("angle", [0.0, 0.31, 2.0, math.pi])
def test_a_vast_disc_is_no_larger_than_it_is(size, angle):
    up = np.array([math.cos(angle), math.sin(angle)])
    along = np.array([-up[1], up[0]])
    free_space = FreeSpace(Scene([0, 0], [10, 10], [Ball(5 - size * up, size)]))
    above = 5 + 0.01 * up
    assert free_space.plan(above + 4 * along, above - 4 * along).cost == pytest.approx(8)
    assert free_space.plan(above, 5 - 0.01 * up).status == "invalid_goal"


def test_the_paper_s_variant_leaves_a_thin_wall_on_either_side():
    walls = [shapely.LineString([(1, 0), (1, 2)])]
    free_space = FreeSpace(Scene([0, 0], [2, 2], walls))
    for goal in ([0.5, 1], [1.5, 1]):
        result = free_space.plan([1, 1], goal, 60, iterations=20, variant="paper")
        assert result.cost == pytest.approx(0.5)


@pytest.mark.parametrize("radius", [0, 0.2])
def test_the_nearest_free_point_among_voxels_is_that_of_the_nearest_free_cell(radius):
    random = np.random.default_rng(0)
    occupied = np.ones((8, 8, 8), bool)
    rooms = np.array([(1, 1, 1), (6, 2, 5), (3, 6, 2), (7, 7, 7), (2, 3, 6)])
    occupied[tuple(rooms.T)] = False
    free_space = FreeSpace(load_scene(occupied, robot_radius=radius))
    for point in random.uniform(-1, 9, (12, 3)):
        inside = np.clip(point, rooms + radius, rooms + 1 - radius)
        expected = inside[np.linalg.norm(inside - point, axis=1).argmin()]
        assert free_space.nearest_free(point) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("n", [3, 5])
def test_the_nearest_free_point_of_a_ball_is_on_its_surface(n):
    free_space = FreeSpace(Scene([-3] * n, [3] * n, [Ball([0] * n, 1)], robot_radius=0.5))
    for point in np.random.default_rng(0).uniform(-0.6, 0.6, (5, n)):
        expected = 1.5 * point / np.linalg.norm(point)
        assert free_space.nearest_free(point) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("n", [2, 3])
def test_an_end_in_unknown_space_is_told_so(n):
    cells = np.full((10,) * n, -1, np.int8)
    cells[(slice(4),) * n] = 0
    message = FreeSpace(load_scene(cells)).plan([1] * n, [7.5] * n).message
    assert "unknown" in message and message.endswith(f"({', '.join('4' * n)})")


def test_a_grid_beyond_the_limit_and_a_missing_scene_are_refused():
    with pytest.raises(InputError, match="limit of 400,000,000"):
        Scene.from_grid(np.broadcast_to(False, (30_000, 30_000)))
    with pytest.raises(InputError, match="must be a Scene"):
        FreeSpace(Scene([0, 0], [1, 1], [Box([0, 0], [0.5, 0.5])])).with_scene(None)


def test_a_flat_polytope_far_out_stays_flat():
    axes = Rotation.from_rotvec([0.4, 0.5, 0.6]).as_matrix()
    far = np.array([5e5, 5.4e6, 300])
    corners = np.array([(0, y, z) for y in (-9, 9) for z in (-9, 9)]) @ axes + far
    wall = Polytope.from_vertices(corners)
    moved = Scene(far - 1, far + 1, [wall]).translated(-far).obstacles[0]
    assert (moved.A == wall.A).all() and all(moved.contains(c, 1e-14) for c in corners - far)


def test_a_sharp_corner_of_free_space_at_the_bounds_is_free():
    world = cell_world("polytopes", np.random.default_rng(26))
    corner = np.array([3.0, 3, 3])
    assert world.parts_at(corner) and world.scene.contains(world.to_scene(corner))


def test_the_last_check_judges_flat_polytopes_far_from_the_origin():
    world = cell_world("polytopes", np.random.default_rng(12), 0, True)
    validity = PointValidity(world.scene)
    ends = np.random.default_rng(0).uniform(0, 3, (400, 2, 3))
    ends[0] = (2.5, 1.5, 0.001), (2.5, 2.5, 2.5)
    segments = ends @ world.matrix.T + world.shift
    clear = validity.clear(segments[:, 0].copy(), segments[:, 1].copy())
    low, high = world.blocks.transpose(1, 0, 2)
    for (a, b), is_clear in zip(ends, clear, strict=True):
        enter, leave = np.sort([(low - a) / (b - a + 1e-300), (high - a) / (b - a + 1e-300)], 0)
        assert is_clear == (enter.max(axis=1).clip(0) > leave.min(axis=1).clip(None, 1)).all()
    assert clear[0] and not clear.all()


@pytest.mark.parametrize("radius", [0.1, 0.3])
@pytest.mark.parametrize("is_round", [False, True])
def test_a_ball_fits_beside_a_ball_that_an_opening_cuts(radius, is_round):
    """What is left is a solid of revolution, so distances are those in its section."""
    if is_round:
        opening, gone = Ball([0.8, 0, 0], 0.7), shapely.Point(0.8, 0).buffer(0.7, 256)
    else:
        opening, gone = Box([-0.4, -2, -2], [0.5, 2, 2]), shapely.box(-0.4, -2, 0.5, 2)
    scene = Scene([-3] * 3, [3] * 3, [Ball([0, 0, 0], 1)], [opening], robot_radius=radius)
    section = shapely.Point(0, 0).buffer(1, 256) - gone
    for point in np.random.default_rng(0).uniform(-1.3, 1.3, (400, 3)):
        gap = section.distance(shapely.Point(point[0], math.hypot(*point[1:]))) - radius
        assert abs(gap) < 1e-4 or scene.contains(point) == (gap > 0)
