"""What is drawn, against the scene's own geometry."""

import math

import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull

from hzmp_ompl import Ball, Box, FreeSpace, InputError, Polytope, Scene
from hzmp_ompl.plot import draw
from hzmp_ompl.plot.clipping import facets
from hzmp_ompl.plot.figure import add_axes
from hzmp_ompl.plot.planar import leaf_polygons
from hzmp_ompl.plot.section import section
from hzmp_ompl.scene import BoxLattice

pytestmark = pytest.mark.filterwarnings("error")

COURT = shapely.box(1, 5, 5, 9).difference(shapely.box(2, 6, 4, 8))
SCENES = {
    "shapes": Scene(
        [0, 0],
        [10, 10],
        [COURT, Ball([8, 8], 1.5), Box([1, 1], [9, 4]), Polytope([[-1, 1]], [-8])],
        [Ball([5, 2], 1.5)],
    ),
    "turned grid": Scene.from_grid(np.tri(4, 6, -1), 0.5, [3, -2], 0.6),
    "far away": Scene([1e7, 1e7], [1e7 + 9, 1e7 + 4], [Ball([1e7 + 3, 1e7 + 1], 2)]),
}


def drawn(subject, result=None):
    return draw(subject, result, add_axes(Figure(), getattr(subject, "scene", subject)))


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label)


@pytest.mark.parametrize("name", SCENES)
def test_dark_pixels_are_the_obstacles(name):
    scene = SCENES[name]
    ax = drawn(FreeSpace(scene))
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3]
    step = math.dist(scene.low, scene.high) / 150
    around = step * np.array([[0, 0], [1, 1], [1, -1], [-1, 1], [-1, -1]])
    seen = set()
    for point in np.random.default_rng(0).uniform(scene.low + step, scene.high - step, (300, 2)):
        free = {scene.contains(near) for near in point + around}
        column, row = ax.transData.transform(point).astype(int)
        assert len(free) == 2 or free == {pixels[row, column].max() > 128}
        seen |= free
    assert seen == {True, False}


def test_a_small_room_in_a_large_grid_fills_the_picture_with_the_ends_in_sight():
    blocked = np.ones((200, 300), bool)
    blocked[50:60, 100:120] = False
    scene = Scene.from_grid(blocked)
    assert drawn(scene).axis() == (98, 122, 48, 62)
    assert drawn(scene.replace(start=[7, 55])).axis() == (7, 122, 48, 62)


def test_leaves_tile_free_space():
    free_space = FreeSpace(
        Scene([0, 0], [10, 10], [COURT, shapely.Polygon([(6, 1), (9, 1), (7, 5)])])
    )
    leaves = [*map(shapely.Polygon, leaf_polygons(free_space.mesh, free_space.frame).listed())]
    assert shapely.area(leaves).sum() == pytest.approx(100 - 12 - 6)
    assert shapely.union_all(leaves).area == pytest.approx(100 - 12 - 6)


def test_the_ellipse_has_the_ends_as_foci_and_the_cost_as_its_axis():
    free_space = FreeSpace(Scene([0, 0], [10, 10], [Box([4, 0], [6, 7])]))
    result = free_space.plan([1, 1], [9, 3])
    ax = drawn(free_space, result)
    assert line(ax, "path").get_xydata().tolist() == result.waypoints.tolist()
    for point in line(ax, "informed ellipse").get_xydata():
        assert math.dist(point, (1, 1)) + math.dist(point, (9, 3)) == pytest.approx(result.cost)


def test_the_ellipsoid_does_too():
    free_space = FreeSpace(Scene([0, 0, 0], [9, 9, 9], [Box([4, 0, 0], [5, 6, 6])]))
    result = free_space.plan([2, 4, 3], [7, 5, 4], 60.0, iterations=200)
    points = np.transpose(line(drawn(free_space, result), "informed ellipsoid").get_data_3d())
    sums = sum(np.linalg.norm(points - end, axis=1) for end in result.waypoints[[0, -1]])
    assert sums == pytest.approx(result.cost)


def test_facets_are_those_of_the_hull():
    hull = ConvexHull(np.random.default_rng(0).uniform(1, 9, (20, 3)))
    solid = hull.equations[:, :3], -hull.equations[:, 3]
    polygons, _ = facets([solid], np.zeros(3), np.full(3, 10.0))
    areas = [np.cross(ring, np.roll(ring, 1, axis=0)).sum(axis=0) / 2 for ring in polygons.listed()]
    assert np.linalg.norm(areas, axis=1).sum() == pytest.approx(hull.area)


@pytest.mark.parametrize("seed", range(4))
def test_a_section_blocks_what_its_plane_does(seed):
    rng = np.random.default_rng(seed)
    obstacles = [
        Ball([0.7, 0.7, 0.5, 0.5], 0.3),
        Box([0, 0, 0.4, 0], [0.4, 0.9, 1, 1]),
        Polytope([[-1, 2, 1, 0], [0, 0, 0, 1]], [0.2, 0.6]),
        BoxLattice([0.1] * 4, [0.2] * 4, [5] * 4, [0.1, 0.1, 0.15, 0.15]),
    ]
    scene = Scene([0] * 4, [1] * 4, obstacles, [Box([0, 0.4, 0, 0], [1, 0.5, 1, 0.5])])
    through = rng.uniform(0.3, 0.7, 4)
    plane = section(scene, through)
    for point in rng.random((100, 2)):
        assert plane.contains(point) == scene.contains([*point, *through[2:]])


def test_a_lattice_too_fine_for_3d_gets_a_section():
    lattice = BoxLattice([0] * 3, [0.02] * 3, [51] * 3, [0.01] * 3)
    ax = drawn(Scene([0] * 3, [1] * 3, [lattice]))
    assert (ax.name, len(ax.patches)) == ("rectilinear", 1)


def test_what_cannot_be_drawn_is_refused():
    flat = Scene([0, 0], [1, 1], start=[0, 0], goal=[1, 1])
    with pytest.raises(InputError, match="a FreeSpace or a Scene"):
        draw("wall.json")
    with pytest.raises(InputError, match="the path has dimension 2, the scene 3"):
        draw(Scene([0] * 3, [1] * 3), FreeSpace(flat).plan())
    with pytest.raises(InputError, match="the axes are 3-D"):
        draw(flat, ax=Figure().add_subplot(projection="3d"))
