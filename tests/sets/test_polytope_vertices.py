"""A polytope's vertices, against the points that it was made of."""

import itertools

import numpy as np
import pytest
from scipy.spatial import KDTree

from hzmp_ompl import InputError, Polytope


def on_sphere(count, dimension, rng):
    points = rng.normal(size=(count, dimension))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def assert_same_points(found, wanted, tolerance):
    assert KDTree(found).query(wanted)[0].max() <= tolerance, "a vertex is lost"
    assert KDTree(wanted).query(found)[0].max() <= tolerance, "a vertex is made up"


@pytest.mark.parametrize(("count", "dimension"), [(500, 2), (1500, 3), (80, 4), (11, 7)])
def test_a_finely_meshed_hull_keeps_every_corner(count, dimension):
    corners = on_sphere(count, dimension, np.random.default_rng(0))
    inner = (corners[1:] + corners[:-1] + corners.mean(axis=0)) / 3
    hull = Polytope.from_vertices(np.vstack([inner, corners, corners[:3]]))
    assert sorted(hull.vertices.tolist()) == sorted(corners.tolist())
    assert_same_points(Polytope(hull.A, hull.b).vertices, corners, 1e-7)


@pytest.mark.parametrize("shift", [0, 3, 1e5])
@pytest.mark.parametrize(
    "half", [(1, 2, 3), (1, 1, 1e-8), (1, 1e-7, 1e-7), (1, 2, 0), (1, 0, 0), (0, 0, 0), (1e-6,) * 3]
)
def test_thin_flat_and_distant_boxes(half, shift):
    rng = np.random.default_rng(1)
    for _ in range(3):
        turn = np.linalg.qr(rng.normal(size=(3, 3)))[0]
        center = shift * rng.normal(size=3)
        corners = np.unique(np.array(list(itertools.product((-1, 1), repeat=3))) * half, axis=0)
        corners = center + corners @ turn
        A = np.vstack([turn, -turn, on_sphere(3, 3, rng)])
        b = A @ center + np.concatenate([half, half, [10, 20, 1e4]])
        for polytope in Polytope(A, b), Polytope.from_vertices(corners):
            assert_same_points(polytope.vertices, corners, 2e-9)
            assert len(polytope.vertices) == len(corners)


def test_a_far_plane_hides_nothing():
    square = Polytope([[1, 0], [-1, 0], [0, 1], [0, -1], [1, 1]], [1, 0, 1, 0, 1e20])
    assert_same_points(square.vertices, [[0, 0], [0, 1], [1, 0], [1, 1]], 1e-12)


def test_the_tip_of_a_pyramid_is_one_vertex():
    angles = np.arange(40) * np.pi / 20
    sides = np.column_stack([np.cos(angles), np.sin(angles), np.ones(40)])
    assert len(Polytope([*sides, [0, 0, -1]], [*np.ones(40), 0]).vertices) == 41


@pytest.mark.parametrize(
    ("A", "b"),
    [
        ([[1]], [1]),
        ([[1, 0]], [1]),
        ([[1, 0], [0, 1]], [1, 1]),
        ([[1, 0], [-1, 0]], [1, 1]),
        ([[1, 0], [-1, 0]], [1, -1]),
        ([[1, 0], [-1, 0], [0, 1]], [1, 1, 1]),
        ([[1, 0], [-1, 0], [0, 1]], [1, -1, 1]),
        ([[1, 0], [0, 1], [1, 1]], [1, 1, 1]),
    ],
)
def test_an_unbounded_one_is_refused(A, b):
    with pytest.raises(InputError, match="unbounded"):
        _ = Polytope(A, b).vertices


@pytest.mark.parametrize("gap", [1, 1e-9])
def test_an_empty_one_has_none(gap):
    A = [[1, 0], [-1, 0], [0, 1], [0, -1]]
    assert Polytope(A, [1, -1 - gap, 1, 1]).vertices.shape == (0, 2)
    assert Polytope(A[:2], [1, -1 - gap]).vertices.shape == (0, 2)
