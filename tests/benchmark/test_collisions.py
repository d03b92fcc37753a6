"""The exact check of paths, against cases worked by hand and against GEOS."""

import itertools
import math

import numpy as np
import pytest
import shapely

from hzmp_ompl.benchmark.collisions import collides
from hzmp_ompl.scene import Ball, Box, BoxLattice, Cylinder, OccupancyGrid, Polytope, Scene

SQUARES = {
    "box": Box([4, 4], [6, 6]),
    "polytope": Polytope([[1, 0], [-1, 0], [0, 1], [0, -1]], [6, -4, 6, -4]),
    "polygon": shapely.box(4, 4, 6, 6),
    "lattice": BoxLattice([5, 5], [20, 20], [3, 3], [2, 2]),
    "grid": OccupancyGrid(np.pad([[1]], 3), resolution=2, origin=(-2, -2)),
}


def hits(obstacles, *points, openings=(), radius=0.0):
    scene = Scene([0, 0], [10, 10], obstacles, openings, robot_radius=radius)
    return collides(scene, np.array(points, dtype=float))


@pytest.mark.parametrize("square", SQUARES.values(), ids=SQUARES)
def test_a_square_is_closed_but_may_bear_an_end_of_the_path(square):
    assert hits([square], (1, 5), (9, 5))
    assert hits([square], (2, 6), (8, 6))
    assert hits([square], (2, 4), (6, 8))  # through the corner (4, 6)
    assert hits([square], (1, 1), (4, 5), (1, 9))
    assert not hits([square], (2, 4 + 1e-12), (6, 8 + 1e-12))
    assert not hits([square], (4, 5), (4, 5), (1, 1), (5, 4))
    assert hits([square], (4, 5), (9, 5))
    assert hits([square], (5, 5))


@pytest.mark.parametrize("square", SQUARES.values(), ids=SQUARES)
def test_a_robot_keeps_its_radius(square):
    shift = 0.5 * math.sqrt(2)
    assert hits([square], (2, 4 + shift - 1e-6), (6, 8 + shift - 1e-6), radius=0.5)
    assert not hits([square], (2, 4 + shift + 1e-6), (6, 8 + shift + 1e-6), radius=0.5)
    assert hits([square], (1, 1), (0.4, 2), (1, 3), radius=0.5)


def test_a_ball_and_the_bounds():
    assert hits([Ball([5, 5], 1)], (1, 6 - 1e-9), (9, 6 - 1e-9))
    assert not hits([Ball([5, 5], 1)], (1, 6 + 1e-9), (9, 6 + 1e-9), (10, 10))
    assert hits([], (1, 1), (10.001, 5), (1, 9))


def test_openings_must_cover_the_whole_crossing():
    wall, path = [Box([4, 0], [6, 10])], [(1, 5), (9, 5)]
    assert not hits(wall, *path, openings=[Box([4, 4], [5, 6]), shapely.box(5, 4, 6, 6)])
    assert hits(wall, *path, openings=[Box([4, 4], [5, 6]), Box([5.000001, 4], [6, 6])])
    assert not hits(wall, *path, openings=[Box([4, 4], [6, 6])], radius=0.9)
    assert hits(wall, *path, openings=[Box([4, 4], [6, 6])], radius=1.1)


def test_a_wall_thinner_than_any_resolution_is_seen():
    assert hits([Box([5.123456, 0], [5.123456, 10])], (1, 2), (9, 7))


def test_a_turned_grid_agrees_with_geos():
    random = np.random.default_rng(0)
    grid = OccupancyGrid(random.random((8, 9)) < 0.15, 0.7, (5, 0.5), yaw=0.8)
    unit = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    cells = [
        shapely.Polygon(grid.to_scene(unit + cell[::-1])) for cell in np.argwhere(grid.blocked)
    ]
    free = shapely.Polygon(grid.corners).difference(shapely.union_all(cells))
    starts = random.uniform(2, 8, (300, 2))
    segments = np.stack([starts, starts + random.uniform(-2, 2, (300, 2))], axis=1)
    expected = [not free.contains(shapely.LineString(segment)) for segment in segments]
    assert [hits([grid], *segment) for segment in segments] == expected
    assert 30 < sum(expected) < 270


def test_a_lattice_agrees_with_its_boxes_listed():
    lattice = BoxLattice([1, 1, 2], [2, 3, 2], [4, 3, 3], [1, 1.5, 0.5])
    centres = lattice.first + lattice.pitch * list(itertools.product(range(4), range(3), range(3)))
    boxes = [Box(centre - lattice.size / 2, centre + lattice.size / 2) for centre in centres]
    asked, listed = (Scene([0] * 3, [10] * 3, shapes) for shapes in ([lattice], boxes))
    segments = np.random.default_rng(1).uniform(0, 10, (200, 2, 3))
    expected = [collides(listed, segment) for segment in segments]
    assert [collides(asked, segment) for segment in segments] == expected
    assert 20 < sum(expected) < 180


def test_a_scene_with_solids():
    rod = Cylinder([0.5, 0.5, 0.5], 0.1, 0.4)
    scene = Scene([0] * 3, [1] * 3, [rod], robot_radius=0.05)
    for y, expected in (0.649, True), (0.651, False):
        assert collides(scene, np.array([[0.1, y, 0.5], [0.9, y, 0.5]])) == expected
