"""A robot's radius on a grid, against distances that shapely measures."""

import math

import numpy as np
import pytest
import shapely

from hzmp_ompl import Ball, Box, FreeSpace, Scene
from hzmp_ompl.decomposition.planar import decompose
from hzmp_ompl.scene.polygons import arc_slack, memory_errors


def random_map(rng):
    """A grid with a radius, often a whole number of cells, and sometimes with shapes on it."""
    rows, columns = rng.integers(12, 40, 2)
    cells = rng.choice([0.01, 0.3, 0.5, 1.0, 1.5, 2.0, math.sqrt(2), 2.5, 4.0, rng.uniform(0, 4)])
    blocked = rng.random((rows, columns)) < rng.uniform(0.02, 0.2) / (0.5 + cells) ** 2
    for _ in range(rng.integers(3)):
        line = np.linspace(rng.random(2), rng.random(2), 60) * (rows, columns)
        blocked[tuple(line.astype(int).T)] = True
    size, yaw = rng.choice([1.0, 0.05]), rng.choice([0.0, 0.0, 0.7])
    scene = Scene.from_grid(blocked, size, size * rng.integers(-30, 30, 2), yaw)
    grid, shapes = scene.obstacles[0], []
    for _ in range(rng.choice([0, 0, 3])):
        low = grid.to_scene(rng.integers(0, 12, 2).astype(float))
        box = Box(low, low + size * rng.integers(0, 4, 2))
        shapes.append(box if rng.random() < 0.7 else Ball(low, size * rng.choice([0.5, 1.0])))
    high = scene.high - rng.choice([0, 0, 3]) * size
    return scene.replace(obstacles=[grid, *shapes], high=high, robot_radius=cells * size)


def clearances(scene, geometries):
    """How far each geometry is from all that blocks; 0 beyond the grid or the bounds."""
    grid, *shapes = scene.obstacles
    square = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
    cells = shapely.polygons(grid.to_scene(np.argwhere(grid.blocked.T)[:, None] + square))
    room = shapely.box(*scene.low, *scene.high).intersection(shapely.Polygon(grid.corners))
    boxes = [shapely.MultiPoint([s.low, s.high]).envelope for s in shapes if isinstance(s, Box)]
    gaps = shapely.distance(shapely.GeometryCollection([*cells, *boxes, room.boundary]), geometries)
    for ball in (shape for shape in shapes if isinstance(shape, Ball)):
        gaps = np.minimum(gaps, shapely.Point(ball.center).distance(geometries) - ball.radius)
    return gaps * shapely.intersects(room, geometries)


def leaf_polygons(planar):
    points, start, sides = planar.leaves[:3]
    owners = np.repeat(np.arange(planar.leaf_count), np.diff(start))
    return shapely.polygons(shapely.linearrings(points[sides[:, 0]], indices=owners))


def check_meshes(scene, rng, sides=64):
    radius = scene.robot_radius
    slack = 2 * arc_slack(sides) * (radius + scene.obstacles[0].resolution)
    points = shapely.points(rng.uniform(scene.low, scene.high, (1500, 2)))
    gaps = clearances(scene, points)
    for enclose in (True, False):
        planar = decompose(scene, sides, enclose)
        leaves = leaf_polygons(planar) if planar.leaf_count else np.empty(0, object)
        inside = np.bincount(shapely.STRtree(leaves).query(points, "within")[0], minlength=1500)
        assert (inside[gaps > radius + slack * enclose + 1e-7] == 1).all()
        assert (clearances(scene, leaves) >= max(radius - slack * (not enclose), 1e-12)).all()


@pytest.mark.parametrize("seed", range(14))
def test_the_two_meshes_hold_free_space_between_them(seed):
    rng = np.random.default_rng(seed)
    check_meshes(random_map(rng), rng, 512 if seed == 0 else 64)


@pytest.mark.parametrize(("radius", "status"), [(0.09999, "solved"), (0.1, "infeasible")])
def test_a_door_of_cells_as_wide_as_the_robot(radius, status):
    blocked = np.zeros((20, 30), bool)
    blocked[:8, 15] = blocked[12:, 15] = True
    scene = Scene.from_grid(blocked, 0.05, robot_radius=radius)
    assert FreeSpace(scene).plan([0.2, 0.2], [1.3, 0.8], 60.0).status == status


def test_round_one_cell():
    blocked = np.zeros((41, 41), bool)
    blocked[20, 20] = True
    result = FreeSpace(Scene.from_grid(blocked, robot_radius=4)).plan([10, 20.5], [31, 20.5], 60.0)
    far = math.hypot(10, 0.5)
    exact = 1 + 2 * (math.sqrt(far**2 - 16) + 4 * (math.asin(4 / far) + math.asin(0.5 / far)))
    assert exact * (1 - 5e-4) <= result.lower_bound <= exact <= result.cost <= exact * (1 + 5e-4)


@pytest.mark.parametrize("iterations", [0, 1])
@pytest.mark.parametrize("radius", [0.0, 0.2])
def test_an_unfinished_search_is_bounded_by_the_straight_line(radius, iterations):
    scene = Scene([0, 0], [10, 10], [Box([4, 0], [6, 7])], robot_radius=radius)
    assert FreeSpace(scene).plan([1, 1], [9, 1], iterations=iterations).lower_bound >= 8


def test_geos_out_of_memory_is_a_memory_error(monkeypatch):
    def exhausted(*_, **__):
        raise shapely.errors.GEOSException("std::bad_alloc")

    scene = Scene([0, 0], [10, 10], [shapely.box(4, 0, 6, 7)], robot_radius=0.2)
    monkeypatch.setattr(shapely, "buffer", exhausted)
    with pytest.raises(MemoryError):
        FreeSpace(scene)
    with pytest.raises(shapely.errors.GEOSException), memory_errors():
        shapely.from_wkt("no geometry")
