"""`variant="paper"` as users meet it."""

import json
import math
import threading
from pathlib import Path

import numpy as np
import planar_oracle
import pytest
from paper_examples import begun, cluttered, ended

from hzmp_ompl import HZMP, Box, FreeSpace, Polytope, Scene, load_scene, simple_setup
from hzmp_ompl.benchmark.collisions import collides
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene.document import scene_from_document
from hzmp_ompl.search.base import Query
from hzmp_ompl.search.paper.algorithm import PATIENCE

CASES = json.loads((Path(__file__).parents[1] / "cases.json").read_text())


def wall(dimension):
    """A wall to go over, and the length of the way."""
    low, high, ends = np.zeros(dimension), np.full(dimension, 10.0), np.full((2, dimension), 5.0)
    block = Box([4, *low[1:]], [6, 7, *high[2:]])
    ends[:, :2] = [1, 3], [9, 3]
    return Scene(low, high, [block], [], *ends), 12.0


def paper(space, *ends, **options):
    return space.plan(*ends, time_limit=60.0, variant="paper", **options)


@pytest.mark.parametrize(("dimension", "last"), [(2, 0.001), (3, 0.015), (4, 0.05)])
def test_cost_falls_toward_the_optimum_as_samples_grow(dimension, last):
    scene, optimum = wall(dimension)
    space = FreeSpace(scene)
    excess = [
        np.mean([paper(space, samples=n, max_iterations=1, seed=s).cost for s in range(12)])
        / optimum
        - 1
        for n in (2, 16, 128, 1024)
    ]
    assert (np.diff(excess) < 0).all() and 0 < excess[-1] < last


@pytest.mark.filterwarnings("ignore:.*repair")
@pytest.mark.parametrize("name", CASES)
def test_awkward_scenes(name):
    scene, expect = scene_from_document(CASES[name]["scene"]), CASES[name]["expect"]
    result = paper(FreeSpace(scene))
    assert result.status == expect["status"]
    if result.status == "solved":
        assert result.lower_bound - 1e-6 <= expect["length"] <= result.cost + 1e-6
        assert result.cost <= expect["length"] * {2: 1.02, 3: 1.15}.get(scene.dimension, 1.5)
        assert (result.waypoints[[0, -1]] == [scene.start, scene.goal]).all()
        assert not collides(scene, result.waypoints)


@pytest.mark.parametrize("kind", planar_oracle.KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_random_scenes_against_a_visibility_graph(kind, seed):
    rng = np.random.default_rng(seed)
    scene = planar_oracle.random_scene(kind, rng)
    space, points = FreeSpace(scene), planar_oracle.clear_points(scene, rng, 4)
    for goal, length in zip(points, planar_oracle.shortest_lengths(scene, points)[0], strict=True):
        result = paper(space, points[0], goal, max_iterations=3)
        assert result.status == ("solved" if length < math.inf else "infeasible")
        if 0 < length < math.inf:
            assert result.lower_bound <= length <= result.cost * (1 + 1e-6) <= 1.1 * length
            assert planar_oracle.is_free(scene, result.waypoints)


@pytest.mark.parametrize(("dimension", "slanted"), [(3, True), (4, True), (8, False)])
def test_paths_are_free_in_more_dimensions(dimension, slanted):
    scene = cluttered(0, dimension, 3, slanted)
    result = paper(FreeSpace(scene), max_iterations=2)
    assert result.status == "solved" and not collides(scene, result.waypoints)
    assert math.dist(scene.start, scene.goal) - 1e-5 <= result.lower_bound <= result.cost


def test_a_line_and_a_wall_in_32_dimensions():
    line = FreeSpace(Scene([0], [10], [Box([4], [5])]))
    assert paper(line, [1], [3]).cost == 2 and paper(line, [1], [6]).status == "infeasible"
    scene, optimum = wall(32)
    result = paper(FreeSpace(scene))
    assert result.lower_bound <= optimum <= result.cost and not collides(scene, result.waypoints)


@pytest.mark.parametrize("dimension", [2, 3])
def test_threads_change_no_step(dimension):
    space, before = FreeSpace(cluttered(3, dimension, 8)), threading.active_count()
    traces = []
    for threads in (1, 2, 3, 100):
        search, trace = begun(space, samples=150, max_iterations=2, threads=threads), []
        while not search.finished:
            search.step()
            trace.append(search.cost)
        traces.append((trace, search.path.tolist()))
    assert all(trace == traces[0] for trace in traces) and threading.active_count() <= before
    assert ended(space, samples=150, max_iterations=2, seed=2**70).path.tolist() != traces[0][1]


def test_it_stops_at_the_last_iteration_or_at_convergence():
    space = FreeSpace(wall(2)[0])
    assert len(ended(space, max_iterations=3).iterations) == 3
    costs = [iteration.cost for iteration in ended(space, max_iterations=10**6).iterations]
    assert np.argmin(costs) == len(costs) - 1 - PATIENCE
    straight = paper(space, [1, 1], [2, 2])
    assert straight.optimal and straight.waypoints.tolist() == [[1, 1], [2, 2]]


def test_a_hop_limit_that_is_too_low_proves_nothing():
    space = FreeSpace(wall(2)[0])
    assert paper(space, hop_limit=1).status == "timeout"
    assert paper(space, hop_limit=2).status == paper(space, hop_limit=10**30).status == "solved"


@pytest.mark.parametrize("slanted", [False, True])
@pytest.mark.parametrize(
    ("low", "high", "radius"),
    [
        ([[9, 3], [5, 9.5]], [[9, 3], [5, 9.5]], 0.0),
        ([[5, 1]], [[8, 4]], 0.0),
        ([[9, 3]], [[9, 3]], 1.5),
        ([[5.8, 3]], [[5.8, 3]], 1.0),
        ([[1.5, 3]], [[1.5, 3]], 1.0),
    ],
)
def test_several_starts_and_goal_regions(low, high, radius, slanted):
    roof = Polytope.from_vertices([[3.5, 0], [6.5, 0], [6, 7], [4, 6]])
    space = FreeSpace(Scene([0, 0], [10, 10], [roof]) if slanted else wall(2)[0])
    low, high = np.array(low, float), np.array(high, float)
    query = Query(np.array([[0.5, 0.5], [1.0, 3.0]]), low, high, radius)
    exact, search = space.search(query), ended(space, query, samples=256)
    while not exact.finished:
        exact.step()
    assert search.lower_bound <= exact.cost <= search.cost + 1e-6 <= 1.002 * exact.cost + 2e-6
    misses = np.maximum(np.maximum(low - search.path[-1], search.path[-1] - high), 0)
    assert np.linalg.norm(misses, axis=1).min() <= radius * (1 + 1e-12)
    assert search.path[0].tolist() == [1, 3] and not collides(space.scene, search.path)


def test_the_ompl_planner_resumes_and_gives_the_same_path():
    scene = load_scene(Path(__file__).parents[2] / "contexts/scenes/maze.json")
    setup, options = simple_setup(scene), {"samples": 100, "max_iterations": 2, "seed": 5}
    planner = HZMP(setup.getSpaceInformation(), variant="paper", iterations=7, threads=2, **options)
    setup.setPlanner(planner)
    for _ in range(100):
        setup.solve(60.0)
    assert setup.getSolutionPath().check()
    assert (
        planner.result.waypoints.tolist() == paper(FreeSpace(scene), **options).waypoints.tolist()
    )


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("samples", 0),
        ("samples", 10**9),
        ("sequences", 2.5),
        ("sequences", 10**9),
        ("hop_limit", -1),
        ("max_iterations", "3"),
        ("threads", True),
        ("sample", 3),
    ],
)
def test_a_bad_option_is_named(name, value):
    with pytest.raises(InputError, match=name):
        paper(FreeSpace(wall(2)[0]), **{name: value})
