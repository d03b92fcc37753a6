"""Adjacency, contact and shared faces."""

import itertools

import numpy as np
import pytest
import shapely
from set_examples import as_polygon, bare, by_halfspaces, by_vertices, random_polygons, same_shape

from hzmp_ompl.sets import ConstrainedZonotope, Contact, HybridZonotope

SHAPES = [
    shapely.box(0, 0, 2, 2),
    shapely.box(2, 1, 4, 3),  # shares half an edge with 0
    shapely.box(-1, 2, 0, 3),  # touches 0 in a corner
    shapely.Polygon([(1, 1), (3, -1), (1, -1)]),  # overlaps 0
    shapely.Polygon([(3, -1), (3, 0.5), (1.5, 0.5)]),  # shares a slanted edge with 3
    shapely.box(0.2, 0.2, 0.6, 0.6),  # inside 0
]


def expected_contact(first, second):
    if not first.intersects(second):
        return Contact.APART
    return Contact.TANGENT if first.touches(second) else Contact.OVERLAP


@pytest.mark.parametrize("build", [by_vertices, by_halfspaces])
@pytest.mark.parametrize("polygons", [SHAPES, random_polygons(5, 5)])
def test_contact_and_adjacency_are_those_of_shapely(build, polygons):
    z = bare(build(polygons))
    adjacency = z.adjacency().toarray()
    assert not adjacency.diagonal().any() and (adjacency == adjacency.T).all()
    for i, j in itertools.combinations(range(len(polygons)), 2):
        expected = expected_contact(polygons[i], polygons[j])
        assert z.contact(i, j) is expected
        assert adjacency[i, j] == (expected is not Contact.APART)
        assert z.may_meet(i, j) or expected is Contact.APART


@pytest.mark.parametrize("build", [by_vertices, by_halfspaces])
def test_shared_faces_have_the_dimension_of_the_contact(build):
    z = build(SHAPES)
    pairs = [(0, 1), (0, 2), (0, 3), (3, 4), (1, 2)]
    assert [z.shared_face(*pair).affine_dimension for pair in pairs] == [1, 0, 2, 1, -1]
    assert np.allclose(sorted(z.shared_face(0, 1).vertices.round(9).tolist()), [[2, 1], [2, 2]])
    assert same_shape(as_polygon(z.shared_face(0, 3)), SHAPES[0] & SHAPES[3])


def test_the_face_of_leaves_that_binary_generators_place_has_the_corrected_sign():
    z = HybridZonotope(np.eye(2), [[1], [0.5]], [0, 0])
    for i, j in ((0, 1), (1, 0)):
        assert np.allclose(z.shared_face(i, j).bounding_box(), [[0, -0.5], [0, 0.5]])
    assert z.contact(0, 1) is Contact.TANGENT


def test_the_shortcut_is_the_papers_matrix():
    rng = np.random.default_rng(0)
    Gc = np.outer([1, 2, 3], [1, 1]) * 1.0
    z = HybridZonotope(Gc, np.column_stack([9 * Gc[:, 0], rng.normal(size=3)]), np.zeros(3))
    L = (np.eye(3) - Gc @ np.linalg.pinv(Gc)) @ z.Gb.toarray()
    pairs = list(itertools.combinations(range(4), 2))
    expected = [np.allclose(L @ (z.assignment(i) - z.assignment(j)), 0) for i, j in pairs]
    assert [z.may_meet(i, j) for i, j in pairs] == expected
    assert sum(expected) == 2 and z.adjacency().nnz == 0  # necessary, and not sufficient


def test_a_factor_that_only_two_rows_together_pin_does_not_hide_an_overlap():
    # The rows add up to ξ3 = 1.
    pinned = ConstrainedZonotope(np.eye(2, 5), [0, 0], [[0, 0, 1, 1, -1], [0, 0, 1, -1, 1]], [1, 1])
    z = pinned.union(pinned.linear_map(np.eye(2), [1, 0]), pinned.linear_map(np.eye(2), [2, 0]))
    assert (z.contact(0, 1), z.contact(0, 2)) == (Contact.OVERLAP, Contact.TANGENT)


def test_contact_in_32_dimensions():
    low = np.zeros((4, 32))
    low[:, 5] = [0, 1, 0.5, 2.1]
    z = bare(HybridZonotope.from_boxes(low, low + 1))
    assert [z.contact(0, j) for j in (1, 2, 3)] == ["tangent", "overlap", "apart"]
    assert z.shared_face(0, 1).affine_dimension == 31
