"""Ellipsotopes, against their definitions and a conic solver."""

import clarabel
import numpy as np
import pytest
import shapely
from scipy import sparse
from set_examples import as_polygon, as_region, bare, by_vertices, corners, random_polygons

from hzmp_ompl.errors import InputError
from hzmp_ompl.sets import (
    ConstrainedZonotope,
    Ellipsotope,
    HybridZonotope,
    LeafClass,
    classify_leaves,
    reachable_set,
)

DISC = Ellipsotope([0, 0], np.eye(2))


def least_norm(A, b, groups):
    """The least t with A ξ = b and ‖ξ_J‖₂ <= t, by Clarabel."""
    unknowns = np.eye(A.shape[1] + 1)
    rows = np.vstack([A @ unknowns[:-1], *(-unknowns[[-1, *group]] for group in groups)])
    cones = [clarabel.ZeroConeT(len(b)), *(clarabel.SecondOrderConeT(len(g) + 1) for g in groups)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    sides = np.append(b, np.zeros(len(rows) - len(b)))
    problem = sparse.csc_matrix(0 * unknowns), unknowns[-1], sparse.csc_matrix(rows), sides
    return clarabel.DefaultSolver(*problem, cones, settings).solve().obj_val


@pytest.mark.parametrize("seed", range(8))
def test_the_general_form_ends_where_a_conic_solver_says(seed):
    rng = np.random.default_rng(seed)
    G, A, groups = rng.normal(size=(3, 9)), rng.normal(size=(2, 9)), [[0, 3, 4], [1], [2, 5]]
    groups += [[6, 7], [8]]
    c, direction = rng.normal(size=(2, 3))
    edge = direction / least_norm(np.vstack([G, A]), np.append(direction, [0, 0]), groups)
    ellipsotope = Ellipsotope(c, G, A, [0, 0], groups)
    assert ellipsotope.contains(c + 0.9999 * edge) and ellipsotope.contains(c + edge * (1 - 1e-7))
    assert not ellipsotope.contains(c + 1.0001 * edge)
    assert ellipsotope.enclosure(8).contains(c + 0.9999 * edge)


@pytest.mark.parametrize("p", [1, 1.5, 2, 4, np.inf])
def test_any_norm(p):
    # The shadow of a p-ball is a p-ball, and the sum of two is one of twice the radius.
    ball = Ellipsotope([0, 0], np.eye(2, 3), p=p)
    double = ball.minkowski_sum(ball)
    for direction in np.random.default_rng(0).normal(size=(4, 2)):
        edge = direction / np.linalg.norm(direction, p)
        assert ball.contains(0.999 * edge) and not ball.contains(1.001 * edge)
        assert double.contains(1.999 * edge) and not double.contains(2.001 * edge)
        assert ball.enclosure().contains(edge)


@pytest.mark.parametrize("dimension", [1, 2, 3, 32])
def test_the_informed_set_is_the_sum_of_distances(dimension):
    rng = np.random.default_rng(dimension)
    start, goal = rng.normal(size=(2, dimension))
    cost = 1.3 * np.linalg.norm(goal - start)
    informed = Ellipsotope.informed(start, goal, cost)
    offsets = rng.normal(size=(30, dimension))
    offsets *= rng.uniform(0, 0.7 * cost, (30, 1)) / np.linalg.norm(offsets, axis=1, keepdims=True)
    points = (start + goal) / 2 + offsets
    inside = np.linalg.norm(points - start, axis=1) + np.linalg.norm(points - goal, axis=1) <= cost
    assert [informed.contains(point) for point in points] == inside.tolist()
    assert inside.any() and not inside.all()


def test_degenerate_informed_sets():
    segment = Ellipsotope.informed([0, 0], [3, 4], 5)
    assert segment.contains([1.5, 2]) and segment.contains([3, 4])
    assert not segment.contains([1.5, 2.01]) and segment.enclosure().affine_dimension == 1
    ball = Ellipsotope.informed([1, 1], [1, 1], 2)
    assert ball.contains([1.7, 1.7]) and not ball.contains([1.72, 1.72])
    assert Ellipsotope.informed([1, 1], [1, 1], 0).contains([1, 1])
    too_short = Ellipsotope.informed([0, 0], [3, 4], 4.9)
    assert too_short.is_empty() and too_short.enclosure().is_empty()


def test_an_ellipsoid_and_its_image():
    Q = np.array([[2, 1], [1, 3]])
    ellipse = Ellipsotope.from_ellipsoid([1, 2], Q)
    moved = ellipse.linear_map(2 * np.eye(2), [5, 0])
    for x in np.random.default_rng(0).uniform(-1, 1, (20, 2)):
        assert (
            ellipse.contains(x + ellipse.c) == moved.contains(2 * x + moved.c) == (x @ Q @ x <= 1)
        )
    assert np.allclose(moved.c, [7, 4])


@pytest.mark.parametrize(("gap", "meets"), [(-1e-5, True), (0, True), (1e-5, False)])
def test_sets_that_nearly_touch(gap, meets):
    assert DISC.intersects(Ellipsotope((2 + gap) * np.array([0.6, 0.8]), np.eye(2))) == meets
    assert DISC.intersects(ConstrainedZonotope(np.eye(2), [2 + gap, 0.3])) == meets
    assert DISC.intersects(ConstrainedZonotope(np.eye(2), [1.6 + gap, 1.8])) == meets


@pytest.mark.parametrize("sides", [4, 8, 32])
def test_the_enclosure_is_the_tangent_polygon(sides):
    polygon = as_polygon(Ellipsotope.informed([0, 0], [6, 0], 10).enclosure(sides))
    assert polygon.area == pytest.approx(5 * 4 * sides * np.tan(np.pi / sides))


def test_leaves_are_classed_and_refined_as_shapely_finds():
    polygons = random_polygons(6, 16, size=1.5)
    z, informed = bare(by_vertices(polygons)), Ellipsotope.informed([2, 5], [8, 5], 10)
    ellipse = shapely.transform(shapely.Point(0, 0).buffer(1, 512), lambda x: x * [5, 4] + 5)
    expected = [
        "active" if ellipse.contains(p) else "partial" if ellipse.intersects(p) else "inactive"
        for p in polygons
    ]
    assert classify_leaves(z, informed) == expected and len(set(expected)) == 3
    refined = reachable_set(z, informed)
    assert len(refined.leaves) == len(bare(refined).leaves) == 16 - expected.count("inactive")
    region, whole = as_region(refined), shapely.union_all(polygons)
    assert ((whole & ellipse) - region).area < 1e-7
    assert (region - (whole & ellipse.buffer(0.1))).area < 1e-7
    assert refined.contains(corners(polygons[expected.index("active")])[0])


def test_classes_in_high_dimensions_and_an_empty_refinement():
    low = np.array([[-0.1], [0.1], [0.4]]) * np.ones(12)
    z = HybridZonotope.from_boxes(low, low + 0.25)
    classes = classify_leaves(z, Ellipsotope(np.zeros(12), np.eye(12)))
    assert classes == [LeafClass.ACTIVE, LeafClass.PARTIAL, LeafClass.INACTIVE]
    assert reachable_set(z, Ellipsotope(np.full(12, 9), np.eye(12))).is_empty()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Ellipsotope([0, 0], np.eye(2), index_sets=[[0], [0, 1]]), "each of the 2 factors"),
        (lambda: Ellipsotope([0, 0], np.eye(2), index_sets=[0, 1]), "lists of indices"),
        (lambda: Ellipsotope([0, 0], np.eye(2), p=0.5), "p must be 1 or more"),
        (lambda: Ellipsotope([0, 0], np.eye(2), p=np.nan), "p must be 1 or more"),
        (lambda: Ellipsotope.from_ellipsoid([0, 0], [[1, 0], [0, -1]]), "positive definite"),
        (lambda: Ellipsotope.informed([0, 0], [1], 2), "goal has 1"),
        (lambda: Ellipsotope.informed([0], [1], np.inf), "cost contains inf"),
        (lambda: DISC.enclosure(6), "multiple of 4"),
        (lambda: DISC.intersection(Ellipsotope([0, 0], np.eye(2), p=3)), "p = 3"),
        (lambda: classify_leaves(ConstrainedZonotope([[1]], [0]), DISC), "1-D"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
