"""2-D answers against a brute-force visibility graph."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import shapely
from planar_oracle import (
    KINDS,
    check_scene,
    clear_points,
    geometry,
    is_free,
    random_scene,
    shortest_lengths,
    solids,
)

from hzmp_ompl import Box, FreeSpace, Scene
from hzmp_ompl.search.base import Query


def finish(search):
    while not search.finished:
        search.step()
    return search


@pytest.mark.parametrize("kind", KINDS)
def test_the_cost_is_the_oracles(kind):
    solved = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        solved += check_scene(FreeSpace(random_scene(kind, rng)), rng)
    assert solved >= 60


@pytest.mark.parametrize("kind", KINDS)
def test_leaves_tile_free_space(kind):
    for seed in range(2):
        scene = random_scene(kind, np.random.default_rng(100 + seed))
        bounds = shapely.box(*scene.low, *scene.high)
        free = bounds.difference(shapely.union_all(solids(scene)))
        leaves = FreeSpace(scene).leaves
        points = np.random.default_rng(seed).uniform(scene.low, scene.high, (2000, 2))
        holding = sum((points @ leaf.A.T <= leaf.b).all(axis=1).astype(int) for leaf in leaves)
        assert (holding == shapely.contains_xy(free, *points.T)).all()


@pytest.mark.parametrize("kind", ["boxes", "polygons"])
def test_several_starts_and_goals_give_the_best_pair(kind):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        scene = random_scene(kind, rng)
        points = clear_points(scene, rng, 7)
        expected = shortest_lengths(scene, points)[:3, 3:].min()
        search = finish(FreeSpace(scene).search(Query(points[:3], points[3:], points[3:])))
        assert search.cost == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("region", ["disc", "box"])
@pytest.mark.parametrize("kind", ["boxes", "polygons"])
def test_a_goal_region_is_reached_at_its_best_point(kind, region):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        scene = random_scene(kind, rng)
        start, middle = clear_points(scene, rng, 2)
        size = math.dist(scene.low, scene.high) / 12
        if region == "disc":
            shape = shapely.Point(middle).buffer(size, quad_segs=256)
            query = Query(start[None], middle[None], middle[None], size)
        else:
            shape = shapely.box(*(middle - size), *(middle + size))
            query = Query(start[None], middle[None] - size, middle[None] + size)
        rim = shapely.line_interpolate_point(shape.exterior, np.arange(150) / 150, normalized=True)
        rim = rim[shapely.within(rim, shapely.box(*scene.low, *scene.high))]
        ends = np.vstack([start, shapely.get_coordinates(rim)])
        sampled = (
            0 if shape.covers(shapely.Point(start)) else min(shortest_lengths(scene, ends)[0, 1:])
        )
        search = finish(FreeSpace(scene).search(query))
        assert sampled - shape.length / 100 <= search.cost <= sampled * (1 + 1e-7)
        if search.path is not None:
            assert shape.distance(shapely.Point(search.path[-1])) < 1e-4 * size
            assert search.cost == 0 or is_free(scene, search.path)


@pytest.mark.parametrize("kind", ["boxes", "polygons"])
def test_ends_on_the_edge_of_free_space(kind):
    solved = 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        scene = random_scene(kind, rng)
        size = math.dist(scene.low, scene.high)
        blocked = shapely.union_all([geometry(shape) for shape in scene.obstacles])
        free = shapely.box(*scene.low, *scene.high).difference(blocked)
        corners = shapely.get_coordinates(free)
        on_walls = shapely.line_interpolate_point(free.boundary, rng.random(3), normalized=True)
        points = np.vstack([rng.choice(corners, 3), shapely.get_coordinates(on_walls)])
        points = np.clip(points, scene.low, scene.high)
        inside = shapely.shortest_line(free.buffer(-1e-7 * size), shapely.points(points))
        expected = shortest_lengths(scene, shapely.get_coordinates(inside)[::2])
        free_space = FreeSpace(scene)
        for i, j in zip(*np.triu_indices(len(points), 1), strict=True):
            assert scene.contains(points[i])
            result = free_space.plan(points[i], points[j], 60.0)
            assert result.cost == pytest.approx(expected[i, j], abs=2e-5 * size)
            if result.status == "solved":
                assert (result.waypoints[[0, -1]] == points[[i, j]]).all()
                solved += 1
    assert solved >= 60


def test_a_point_in_a_seam_is_blocked():
    scene = Scene([0, 0], [4, 4], [Box([1, 0], [2, 2]), Box([2, 0], [3, 2])])
    assert [scene.contains(p) for p in ([2, 1], [1.5, 0], [2, 2], [1, 0])] == [0, 0, 1, 1]
    result = FreeSpace(scene).plan([2, 1], [0, 0])
    assert result.status == "invalid_start" and "nearest free point" in result.message


def many_boxes(count):
    rng = np.random.default_rng(0)
    low = rng.uniform(0.01, 0.97, (count, 2))
    size = rng.uniform(0.2, 0.8, (count, 2)) / math.sqrt(count)
    return Scene([0, 0], [1, 1], [Box(a, a + b) for a, b in zip(low, size, strict=True)])


def test_a_long_search_has_a_path_and_a_bound_early():
    free_space = FreeSpace(many_boxes(20_000))
    early = free_space.plan([0, 0], [1, 1], 60.0, iterations=4)
    final = free_space.plan([0, 0], [1, 1], 60.0)
    assert early.status == "solved" and not early.optimal and final.optimal
    assert math.sqrt(2) < early.lower_bound < final.cost <= early.cost
    assert is_free(free_space.scene, early.waypoints) and is_free(free_space.scene, final.waypoints)


def test_threads_share_one_free_space():
    scene = many_boxes(500)
    free_space, points = FreeSpace(scene), clear_points(scene, np.random.default_rng(1), 60)

    def cost(pair):
        return free_space.plan(*pair, 60.0).cost

    pairs = points.reshape(-1, 2, 2)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(cost, pairs)) == list(map(cost, pairs))


@pytest.mark.parametrize("kind", KINDS)
def test_replanning_from_any_point_of_a_path_gives_its_rest(kind):
    bends = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        scene = random_scene(kind, rng)
        free_space, size = FreeSpace(scene), math.dist(scene.low, scene.high)
        for pair in clear_points(scene, rng, 8).reshape(-1, 2, 2):
            path = free_space.plan(*pair, 60.0).waypoints
            for i in range(1, len(path) - 1):
                bends += 1
                for share in (0.0, 1e-9, 1e-3, rng.random()):
                    point = np.clip(
                        path[i] + share * (path[i + 1] - path[i]), scene.low, scene.high
                    )
                    rest = shapely.LineString([point, *path[i + 1 :]]).length
                    for ends in ((point, path[-1]), (path[-1], point)):
                        cost = free_space.plan(*ends, 60.0).cost
                        assert cost == pytest.approx(rest, abs=1e-7 * size)
    assert bends >= 10
