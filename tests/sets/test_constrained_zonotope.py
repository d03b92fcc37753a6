"""Constrained zonotopes: conversion and sampling."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

from hzmp_ompl.errors import InputError
from hzmp_ompl.sets import ConstrainedZonotope, HybridZonotope, Polytope


def simplex(dimension):
    A = np.vstack([-np.eye(dimension), np.ones(dimension)])
    return Polytope(A, np.append(np.zeros(dimension), 1))


def assert_share(hits, expected):
    assert abs(hits.mean() - expected) < 4 * np.sqrt(expected * (1 - expected) / len(hits))


@pytest.mark.parametrize("dimension", [1, 2, 3, 4])
def test_a_polytope_comes_back_unchanged(dimension):
    points = np.random.default_rng(dimension).normal(size=(dimension + 3, dimension))
    polytope = Polytope.from_vertices(points)
    z = ConstrainedZonotope.from_polytope(Polytope(polytope.A, polytope.b))
    for vertices in (z.vertices, z.to_polytope().vertices):
        distances = np.linalg.norm(vertices[:, None] - polytope.vertices, axis=2)
        assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1e-7


@pytest.mark.parametrize("dimension", [2, 3, 4])
def test_a_zonotope_has_the_volume_of_its_determinants(dimension):
    G = np.random.default_rng(0).normal(size=(dimension, 6))
    subsets = itertools.combinations(G.T, dimension)
    volume = 2**dimension * sum(abs(np.linalg.det(subset)) for subset in subsets)
    polytope = ConstrainedZonotope(G, np.ones(dimension)).to_polytope()
    assert ConvexHull(polytope.vertices).volume == pytest.approx(volume)


def test_a_projection_has_the_support_of_its_factors():
    rng = np.random.default_rng(1)
    G, A = rng.normal(size=(3, 6)), rng.normal(size=(2, 6))
    z = ConstrainedZonotope(G, np.zeros(3), A, [0.3, -0.2])
    for direction in rng.normal(size=(10, 3)):
        best = -linprog(-direction @ G, A_eq=A, b_eq=z.b, bounds=(-1, 1)).fun
        assert z.support(direction) == pytest.approx(best)
        assert (z.vertices @ direction).max() == pytest.approx(best)


def test_a_polytope_of_32_dimensions_converts_without_vertices():
    back = ConstrainedZonotope.from_polytope(simplex(32)).to_polytope()
    for point in np.random.default_rng(0).uniform(-0.001, 0.064, (50, 32)):
        assert back.contains(point) == simplex(32).contains(point)


def test_flat_and_empty_sets():
    point, segment = ConstrainedZonotope(None, [1, 2]), ConstrainedZonotope([[1], [1]], [0, 0])
    assert (point.affine_dimension, segment.affine_dimension) == (0, 1)
    assert point.contains([1, 2]) and not point.contains([1, 2.001])
    assert np.array_equal(point.sample(2), [[1, 2], [1, 2]])
    flat = segment.to_polytope()
    probes = ([0.5, 0.5], [0.5, 0.4], [1.1, 1.1])
    assert [flat.contains(x, 1e-12) for x in probes] == [True, False, False]
    empty = ConstrainedZonotope.from_polytope(Polytope([[1], [-1]], [0, -1]))
    assert empty.is_empty() and empty.support([1]) == -np.inf and empty.vertices.shape == (0, 1)
    with pytest.raises(InputError, match="empty"):
        empty.sample(1)


def test_rounding_on_a_flat_axis_constrains_nothing():
    cos, sin = np.cos(np.pi / 2), np.sin(np.pi / 2)
    upright = ConstrainedZonotope([[1], [0]], [0, 0]).linear_map([[cos, -sin], [sin, cos]])
    assert upright.contains([0, 0.5]) and not upright.contains([1e-6, 0.5])
    both = upright.intersection(ConstrainedZonotope([[0], [1]], [0, 1]))
    assert np.allclose(both.bounding_box(), [[0, 0], [0, 1]])


def test_operations_on_convex_sets_stay_constrained_zonotopes():
    z = ConstrainedZonotope(np.eye(2), [0, 0])
    for result in (z.linear_map([[1, 1]]), z.minkowski_sum(z), z.intersection(z)):
        assert isinstance(result, ConstrainedZonotope)
    assert not isinstance(z.union(z), ConstrainedZonotope)


def test_samples_are_uniform_where_uniform_factors_would_not_be():
    points = ConstrainedZonotope([[1, 1], [1, 1]], [0, 0]).sample(4000)
    assert_share(points[:, 0] > 1, 1 / 4)  # uniform factors give 1/8
    hexagon = ConstrainedZonotope([[1, 0, 1], [0, 1, 1]], [0, 0]).sample(4000)
    assert_share((np.abs(hexagon) < 1).all(axis=1), 4 / 12)
    assert_share(hexagon[:, 0] > 1, 2.5 / 12)


def test_samples_of_a_slanted_face_follow_its_area():
    cube = np.vstack([np.eye(3), -np.eye(3)])
    halves = [Polytope([*cube, [s, s, s]], [1, 1, 1, 0, 0, 0, 1.5 * s]) for s in (1, -1)]
    points = HybridZonotope.from_polytopes(halves).shared_face(0, 1).sample(4000, seed=3)
    assert np.allclose(points.sum(axis=1), 1.5) and points.min() > -1e-9 and points.max() < 1 + 1e-9
    assert_share(points[:, 0] < 0.25, (0.5 + 0.75) / 2 * 0.25 / 0.75)


def test_samples_in_nine_dimensions_follow_the_volume():
    points = ConstrainedZonotope.from_polytope(simplex(9)).sample(1500)
    assert points.min() > -1e-9 and points.sum(axis=1).max() < 1 + 1e-9
    assert_share(points.sum(axis=1) < 0.9, 0.9**9)
    assert_share(points[:, 4] > 0.2, 0.8**9)


def test_a_seed_gives_its_samples():
    z = ConstrainedZonotope([[1, 0, 1], [0, 1, 1]], [0, 0])
    assert np.array_equal(z.sample(5, seed=1), z.sample(5, np.random.default_rng(1)))
    assert not np.array_equal(z.sample(5, seed=1), z.sample(5, seed=2))


def test_the_vertices_of_a_high_projection_are_refused():
    z = ConstrainedZonotope(np.random.default_rng(0).normal(size=(12, 30)), np.zeros(12))
    with pytest.raises(InputError, match="12 dimensions; the limit is 6"):
        z.to_polytope()
