"""Discs, robots with a radius, and grids, in 2-D."""

import math

import numpy as np
import pytest
import shapely
from planar_oracle import clear_points, geometry, random_scene, shortest_lengths

from hzmp_ompl import Ball, Box, FreeSpace, Scene


def round_a_disc(distance, radius):
    """The way round a disc between two points on opposite sides, `distance` from its centre."""
    return 2 * (math.sqrt(distance**2 - radius**2) + radius * math.asin(radius / distance))


@pytest.mark.parametrize(("disc", "robot"), [(1.0, 0.0), (0.6, 0.4), (2.9, 0.0)])
def test_round_one_disc(disc, robot):
    scene = Scene([-5, -5], [5, 5], [Ball([0, 0], disc)], robot_radius=robot)
    result = FreeSpace(scene).plan([-3, 0], [3, 0], 60.0)
    exact = round_a_disc(3, disc + robot)
    assert exact * (1 - 1e-3) <= result.lower_bound <= exact <= result.cost <= exact * (1 + 1e-3)
    assert shapely.LineString(result.waypoints).distance(shapely.Point(0, 0)) > disc + robot


def test_a_start_on_a_disc():
    scene = Scene([-5, -5], [5, 5], [Ball([0, 0], 1)])
    start = [math.cos(3), math.sin(3)]
    result = FreeSpace(scene).plan(start, [3, 0], 60.0)
    assert result.cost == pytest.approx(3 - math.acos(1 / 3) + math.sqrt(8), rel=1e-3)
    assert shapely.LineString(result.waypoints).distance(shapely.Point(0, 0)) >= 1 - 1e-15


@pytest.mark.parametrize(("gap", "status"), [(1e-5, "solved"), (-1e-5, "infeasible")])
def test_a_gap_between_discs_that_their_polygons_hide(gap, status):
    along = np.array([math.cos(1.3), math.sin(1.3)]) * (2 + gap / 2)
    scene = Scene([-5, -3], [5, 3], [Ball(along, 2), Ball(-along, 2)])
    assert FreeSpace(scene).plan([-4, 0], [4, 0], 60.0).status == status


@pytest.mark.parametrize(("door", "status"), [(1.0001, "solved"), (0.9999, "infeasible")])
def test_a_door_as_wide_as_the_robot(door, status):
    walls = [Box([4, 0], [5, 2]), Box([4, 2 + door], [5, 6])]
    scene = Scene([0, 0], [9, 6], walls, robot_radius=0.5)
    assert FreeSpace(scene).plan([1, 1], [8, 5], 60.0).status == status


@pytest.mark.parametrize("kind", ["boxes", "polygons", "slivers"])
def test_a_robot_keeps_its_distance_on_a_short_path(kind):
    solved = 0
    for seed in range(3):
        rng = np.random.default_rng(seed)
        scene = random_scene(kind, rng)
        radius = math.dist(scene.low, scene.high) / 70
        shapes = shapely.GeometryCollection([geometry(shape) for shape in scene.obstacles])
        inner, outer = (
            Scene(scene.low + radius, scene.high - radius, [shapes.buffer(r, quad_segs=3)])
            for r in (radius, radius * 1.1)
        )
        points = clear_points(outer, rng, 4)
        least, most = shortest_lengths(inner, points), shortest_lengths(outer, points)
        free_space = FreeSpace(scene.replace(robot_radius=radius))
        for i, j in zip(*np.triu_indices(len(points), 1), strict=True):
            result = free_space.plan(points[i], points[j], 60.0)
            assert least[i, j] * (1 - 1e-7) <= result.cost <= most[i, j] * (1 + 1e-7)
            if result.status == "solved":
                assert shapes.distance(shapely.LineString(result.waypoints)) >= radius
                assert result.cost <= result.lower_bound * (1 + 2e-3)
                solved += 1
    assert solved >= 10


@pytest.mark.parametrize("yaw", [0.0, 0.4])
@pytest.mark.parametrize("seed", range(4))
def test_a_grid_is_its_cells(seed, yaw):
    rng = np.random.default_rng(seed)
    blocked = rng.random((9, 12)) < 0.25
    boxes = Scene([0, 0], [12, 9], [Box(c, c + 1) for c in np.argwhere(blocked.T)])
    points = clear_points(boxes, rng, 5)
    expected = shortest_lengths(boxes, points)
    turn = 0.05 * np.array([[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]])
    points = (points * (1 - 1e-8) + 1e-8) @ turn + [3, -2]
    free_space = FreeSpace(Scene.from_grid(blocked, 0.05, (3, -2), yaw))
    for i, j in zip(*np.triu_indices(len(points), 1), strict=True):
        cost = free_space.plan(points[i], points[j], 60.0).cost
        assert cost == pytest.approx(0.05 * expected[i, j], rel=1e-6)
