"""The widest way in the plane, against bisection on the radius with shapely."""

import numpy as np
import pytest
import shapely

from hzmp_ompl import Ball, Box, FreeSpace, Scene
from hzmp_ompl.free_space.widest import WidestWays
from hzmp_ompl.search.base import Query


def widest(scene, start, goal, bounds_count, radius=0.0):
    ends = np.array([start, goal], float)
    ways = WidestWays(FreeSpace(scene)._mover, bounds_count)
    search = ways.search(Query(ends[:1], ends[1:], ends[1:], radius), 0)
    steps = 300
    while steps and not search.finished:
        search.step()
        steps -= not search.waiting
    return search


def cores_of(scene):
    """Each obstacle as a geometry and the radius that rounds it."""
    for shape in scene.obstacles:
        if isinstance(shape, Box):
            yield shapely.box(*shape.low, *shape.high), 0.0
        elif isinstance(shape, Ball):
            yield shapely.Point(shape.center), shape.radius
        elif isinstance(shape, shapely.Geometry):
            yield shape, 0.0
        else:
            rows, columns = np.nonzero(np.pad(shape.blocked, 1, constant_values=True))
            cells = shapely.union_all(shapely.box(columns - 1, rows - 1, columns, rows))
            yield shapely.transform(cells, shape.to_scene), 0.0


def by_bisection(scene, start, goal, bounds_count):
    low, high = 0.0, 2.0
    for _ in range(18):
        width = (low + high) / 2
        radius = width + scene.robot_radius
        grown = [core.buffer(radius + own, quad_segs=96) for core, own in cores_of(scene)]
        inset = radius if bounds_count else scene.robot_radius
        window = shapely.box(*scene.low, *scene.high).buffer(-inset)
        parts = shapely.get_parts(window.difference(shapely.union_all(grown)))
        joins = shapely.intersects_xy(parts, *start) & shapely.intersects_xy(parts, *goal)
        low, high = (width, high) if joins.any() else (low, width)
    return low


def random_scene(seed):
    random = np.random.default_rng(seed)
    if seed % 4 == 3:
        blocked = random.random((25, 25)) < 0.12
        blocked[:6, :6] = blocked[-6:, -6:] = False
        return Scene.from_grid(blocked, 0.4)
    shapes = []
    for center in random.uniform([2.5, -0.5], [7.5, 10.5], (14, 2)):
        size = random.uniform(0.1, 0.8, 2)
        triangle = shapely.Polygon(center + random.uniform(-1, 1, (3, 2)))
        kinds = Box(center - size, center + size), Ball(center, size[0]), triangle
        shapes.append(kinds[random.integers(3)])
    return Scene([0, 0], [10, 10], shapes, robot_radius=0.05 * (seed % 4 == 2))


@pytest.mark.parametrize("bounds_count", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_it_equals_bisection_and_is_proved(seed, bounds_count):
    scene = random_scene(seed)
    start, goal = (1.0, 1.2), (9.0, 8.9)
    search = widest(scene, start, goal, bounds_count)
    assert search.finished
    assert search.cost * (1 - 1e-6) <= search.lower_bound <= search.cost
    assert 1 / search.cost == pytest.approx(
        by_bisection(scene, start, goal, bounds_count), abs=1e-4
    )
    line = shapely.LineString(search.path)
    least = min(core.distance(line) - own for core, own in cores_of(scene))
    if bounds_count:
        least = min(least, shapely.box(0, 0, 10, 10).exterior.distance(line))
    assert least - scene.robot_radius == pytest.approx(1 / search.cost, rel=1e-7)
    assert search.path[[0, -1]].tolist() == [list(start), list(goal)]


def test_a_wide_door_beats_a_near_one_and_a_closed_wall_is_infeasible():
    walls = [Box([4, 0], [5, 4]), Box([4, 4.5], [5, 8]), Box([4, 9], [5, 10])]
    search = widest(Scene([0, 0], [10, 10], walls), [1, 4], [9, 4], False, radius=1e-12)
    assert search.finished
    assert 1 / search.cost == pytest.approx(0.5, rel=1e-6)
    assert widest(Scene([0, 0], [10, 10], [Box([4, 0], [5, 10])]), [1, 4], [9, 4], False).infeasible


def test_an_end_may_be_the_narrowest_place_and_a_scene_may_be_empty():
    search = widest(Scene([0, 0], [10, 10], [Ball([5, 5], 1)]), [3.7, 5], [10, 5], False)
    assert search.finished
    assert 1 / search.cost == pytest.approx(0.3, rel=1e-6)
    assert widest(Scene([0, 0], [10, 10]), [1, 2], [9, 5], True).cost == pytest.approx(1.0)


def test_in_space_descent_finds_the_middle_of_a_window():
    scene = Scene([0] * 3, [4] * 3, [Box([1.9, 0, 0], [2.1, 4, 4])], [Box([1, 2, 2], [3, 3, 3.4])])
    search = widest(scene, [0.5, 1, 1], [3.5, 1, 1], False)
    assert 1 / search.cost == pytest.approx(0.5, rel=5e-3)
    assert 1 / search.lower_bound >= 0.5
