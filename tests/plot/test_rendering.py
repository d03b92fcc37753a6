"""Surfaces and the depth buffer, against closed forms."""

import math

import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from hzmp_ompl import Ball, Box, FreeSpace, Scene, load_scene
from hzmp_ompl.plot import draw, style
from hzmp_ompl.plot.raster import Camera, rendered
from hzmp_ompl.plot.surfaces import grid_walls, prisms, surface
from hzmp_ompl.scene import Capsule, Cuboid, Cylinder, OccupancyGrid, TriangleMesh, Voxels

TURN = (0.3, -0.5, 0.1, 0.8)


def area(triangles):
    sides = triangles[:, 1:] - triangles[:, :1]
    return np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1).sum() / 2


def colour_at(ax, *points):
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255
    return [pixels[row, column] for column, row in ax.transData.transform(points).astype(int)]


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        (Cuboid([1, 2, 3], [1, 2, 3], TURN), 22),
        (Cylinder([1, 2, 3], 1, 3, TURN), 8 * math.pi),
        (Capsule([1, 2, 3], 1, 3, TURN), 10 * math.pi),
    ],
)
def test_a_surface_has_its_shapes_area_and_extent(shape, expected):
    triangles = surface(shape, 96)
    corners = triangles.reshape(-1, 3)
    assert area(triangles) == pytest.approx(expected, rel=2e-3)
    assert [corners.min(axis=0), corners.max(axis=0)] == pytest.approx(shape.extent, abs=2e-3)


def test_walls_cover_what_they_are_raised_from():
    court = shapely.box(0, 0, 4, 4).difference(shapely.box(1, 1, 3, 3))
    assert area(prisms(court, 2.0)) == pytest.approx(court.area + 2 * court.length)
    cells = np.random.default_rng(0).random((9, 7)) < 0.6
    walls = grid_walls(OccupancyGrid(cells, 0.5, (3, 1), 0.4), cells, 1.0)
    assert area(walls[(walls[..., 2] == 1).all(axis=1)]) == pytest.approx(cells.sum() / 4)


def test_each_pixel_shows_the_nearest_surface_within_the_box():
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    far_off = surface(Box([5, 5, 5], [6, 6, 6]))
    triangles = np.vstack([surface(Ball([0, 0, 0], 1), 96), far_off])
    camera = Camera.framing(axes, triangles.reshape(-1, 3), 400)
    layer = rendered(camera.to_pixels(triangles), *camera.span(np.full(3, -2.0), np.full(3, 2.0)))
    shown = layer.triangle >= 0
    nearness = np.where(shown, layer.nearness, 0)
    points = np.stack([camera.from_pixels(nearness, axis)[shown] for axis in np.eye(3)], axis=1)
    assert np.linalg.norm(points, axis=1) == pytest.approx(1, abs=2e-3)
    assert (points @ axes[2]).min() > -0.05
    assert shown.sum() * camera.pixel**2 == pytest.approx(math.pi, rel=0.02)


def test_from_above_voxels_lie_at_their_coordinates_and_unknown_ones_are_left_out():
    shapes = [Voxels([[1, 2, 0]]), Voxels([[3, 0, 0]], name="unknown")]
    ax = draw(Scene([0, 0, 0], [4, 3, 1], shapes), ax=Figure().add_subplot())
    seen, unknown, free = colour_at(ax, (1.5, 2.5), (3.5, 0.5), (2.5, 1.5))
    assert (seen.min() < 0.9, unknown.min(), free.min()) == (True, 1, 1)


def test_from_above_a_wall_without_thickness_is_seen():
    wall = TriangleMesh([[1, 0, 0], [1, 3, 0], [1, 3, 5]], [[0, 1, 2]])
    ax = draw(Scene([0, 0, 0], [4, 3, 1], [wall]), ax=Figure().add_subplot())
    across = colour_at(ax, *[(x, 1.5) for x in np.linspace(0.95, 1.05, 21)], (2, 1.5))
    assert (np.min(across) < 0.95, across[-1].min()) == (True, 1)


def test_unknown_cells_do_not_look_like_walls():
    ax = draw(FreeSpace(load_scene(np.array([[0, 100, -1, 0]]))), ax=Figure().add_subplot())
    wall, unknown = colour_at(ax, (1.5, 0.5), (2.5, 0.5))
    assert wall == pytest.approx(to_rgb(style.OBSTACLE), abs=0.02)
    assert unknown == pytest.approx(to_rgb(style.UNKNOWN), abs=0.02)


def test_of_many_leaves_only_those_on_the_path_are_drawn():
    blocked = np.zeros((150, 150), bool)
    blocked[1::2, 1::2] = np.random.default_rng(0).random((75, 75)) < 0.8
    free_space = FreeSpace(Scene.from_grid(blocked))
    result = free_space.plan([0.5, 0.5], [140.5, 120.5])
    (leaves,) = draw(free_space, result, Figure().add_subplot()).collections
    drawn = [shapely.Polygon(path.vertices) for path in leaves.get_paths()]
    assert free_space.leaf_count > 3000 and len(drawn) > 50
    assert shapely.dwithin(drawn, shapely.LineString(result.waypoints), 1e-6).all()
