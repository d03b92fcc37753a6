"""Long work comes in slices, and none goes on after its query."""

import itertools
import threading

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hzmp_ompl import FreeSpace, PointCloud, Scene, TriangleMesh
from hzmp_ompl.decomposition.boxes import Budget, split_within
from hzmp_ompl.jobs import SLICE, WAITING, elsewhere, finish
from hzmp_ompl.sets.box_tree import curve_order
from hzmp_ompl.worlds.grouping import DisjointSets, Numbering
from hzmp_ompl.worlds.surfaces import prove_parted

BOUNDS = np.array([[-5.0] * 3, [5.0] * 3])
INSIDE_AND_OUT = np.array([[3, 0, 0], [4.8, 0, 0]])


def torus(n, m):
    i, j = np.indices((n, m)).reshape(2, -1)
    u, v = 2 * np.pi * i / n, 2 * np.pi * j / m
    vertices = np.c_[(3 + np.cos(v)) * np.cos(u), (3 + np.cos(v)) * np.sin(u), np.sin(v)]
    a, b, c, d = ((i + di) % n * m + (j + dj) % m for di, dj in [(0, 0), (1, 0), (1, 1), (0, 1)])
    return vertices, np.r_[np.c_[a, b, c], np.c_[a, c, d]]


def test_a_surface_in_several_meshes_is_proved_closed_in_slices():
    vertices, triangles = torus(120, 60)
    triangles = np.random.default_rng(0).permutation(triangles)
    halves = [(vertices, triangles[:5000]), (vertices[::-1], len(vertices) - 1 - triangles[5000:])]
    assert finish(prove_parted(halves, BOUNDS, INSIDE_AND_OUT))
    assert max(prove_parted(halves, BOUNDS, INSIDE_AND_OUT)) <= SLICE
    assert not finish(prove_parted([(vertices, triangles[1:])], BOUNDS, INSIDE_AND_OUT))


def test_a_query_in_a_closed_mesh_starts_no_thread(monkeypatch):
    free_space = FreeSpace(Scene(*BOUNDS, [TriangleMesh(*torus(60, 30))]))
    monkeypatch.setattr(threading.Thread, "start", lambda _: pytest.fail("a thread was started"))
    assert free_space.plan(*INSIDE_AND_OUT, 60).status == "infeasible"


def test_a_large_cloud_is_left_through_its_hole():
    points = np.random.default_rng(0).normal(size=(120_000, 3))
    points *= 3 / np.linalg.norm(points, axis=1, keepdims=True)
    points = points[points[:, 0] < 2.8]
    scene = Scene(*BOUNDS, [PointCloud(points)], robot_radius=0.2)
    path = FreeSpace(scene).plan([0, 0, 0], [0, 4, 0], 60, iterations=400).waypoints
    assert path[:, 0].max() > 2.8
    for a, b in itertools.pairwise(path):
        along = np.clip((points - a) @ (b - a) / ((b - a) @ (b - a)), 0, 1)
        assert np.linalg.norm(a + along[:, None] * (b - a) - points, axis=1).min() >= 0.2


def test_a_dropped_call_is_cancelled_and_the_next_waits_for_its_end():
    cancelled, released, begun = threading.Event(), threading.Event(), threading.Event()
    job = elsewhere(lambda: released.wait(60), cancelled.set)
    assert next(job) == WAITING
    del job
    assert cancelled.is_set()
    job = elsewhere(begun.set)
    assert [next(job) for _ in range(5)] == [WAITING] * 5 and not begun.is_set()
    released.set()
    finish(job)
    assert begun.is_set()


def test_a_split_without_a_budget_gives_up():
    budget, solids = Budget(), np.array([[[0.0] * 3, [1.0] * 3]])
    assert len(split_within(BOUNDS, solids, 0.0, budget).low) == 6
    budget.withdraw()
    assert split_within(BOUNDS, solids, 0.0, budget) is None


def test_equal_rows_and_only_those_get_equal_numbers():
    rows = np.random.default_rng(0).integers(-6, 6, (3000, 3))
    table = finish(Numbering.with_room(len(rows), 3))
    numbers = np.concatenate([table.add(part) for part in np.array_split(rows, 7)])
    assert (rows[numbers] == rows).all()
    assert len(set(numbers)) == len(np.unique(rows, axis=0))


def test_disjoint_sets_are_the_connected_components():
    pairs = np.random.default_rng(0).integers(2000, size=(1200, 2))
    sets = DisjointSets(np.arange(2000))
    for part in np.array_split(pairs, 3):
        sets.join(*part.T)
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (2000, 2000))
    count, labels = connected_components(graph, directed=False)
    roots = sets.roots(np.arange(2000))
    assert len(set(roots)) == len(set(zip(roots, labels, strict=True))) == count


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_the_curve_order_is_that_of_interleaved_bits(n):
    cells = np.random.default_rng(0).permutation([*itertools.product(range(8), repeat=n)])
    codes = [[x >> bit & 1 for bit in (2, 1, 0) for x in cell[::-1]] for cell in cells.tolist()]
    expected = sorted(range(len(cells)), key=codes.__getitem__)
    assert curve_order(cells + 0.5, np.array([[0] * n, [8] * n])).tolist() == expected
    flat_axes = np.zeros((len(cells), 3 * (n == 4)))
    assert curve_order(np.hstack([flat_axes, cells])).tolist() == expected
