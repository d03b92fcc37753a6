"""Hybrid zonotopes, against shapely, brute force and ZonoOpt."""

import itertools
import pickle
import subprocess
import sys

import numpy as np
import pytest
import shapely
import shapely.affinity
import zonoopt
from scipy import sparse
from scipy.optimize import linprog
from set_examples import (
    as_polygon,
    as_region,
    bare,
    by_halfspaces,
    by_vertices,
    corners,
    random_polygons,
    same_shape,
)

from hzmp_ompl.errors import InputError
from hzmp_ompl.sets import ConstrainedZonotope, HybridZonotope, Polytope, branching

BUILDS = pytest.mark.parametrize("build", [by_vertices, by_halfspaces])
SQUARE = ConstrainedZonotope(np.eye(2), [0, 0])


def random_zonotope(seed, binaries=5):
    rng = np.random.default_rng(seed)
    shapes = [(2, 4), (2, binaries), 2, (2, 4), (2, binaries), 2]
    return HybridZonotope(*(rng.normal(size=shape) for shape in shapes))


def test_the_vertex_construction_has_the_sizes_of_the_papers_example():
    angles = np.linspace(0, 2 * np.pi, 14, endpoint=False)
    incidence = np.zeros((14, 4))
    for leaf, first in enumerate((0, 4, 7, 10)):
        incidence[np.arange(first, first + 5) % 14, leaf] = 1
    z = HybridZonotope.from_vertices(np.column_stack([np.cos(angles), np.sin(angles)]), incidence)
    assert z.complexity == (28, 4, 16)
    assert (z.Gc.shape, z.Ac.shape, z.Ab.shape, z.b.shape) == ((2, 28), (16, 28), (16, 4), (16,))
    assert z.Gb.shape == (2, 4) and z.Gb.count_nonzero() == 0
    assert [len(leaf.vertices) for leaf in bare(z).leaves] == [5, 5, 5, 5]


@BUILDS
@pytest.mark.parametrize("forget", [False, True])
def test_leaves_and_containment_are_those_of_the_polygons(build, forget):
    polygons = random_polygons(1, 5)
    z = bare(build(polygons)) if forget else build(polygons)
    assert len(z.leaves) == 5 and not z.is_empty()
    for i, polygon in enumerate(polygons):
        assert same_shape(as_polygon(z.leaves[i]), polygon)
        assert same_shape(as_polygon(z.leaf(z.assignment(i))), polygon)
        assert same_shape(shapely.MultiPoint(z.to_polytopes()[i].vertices).convex_hull, polygon)
        assert z.contains(corners(polygon)[0])
    region = shapely.union_all(polygons)
    assert np.allclose(np.concatenate(z.bounding_box()), region.bounds)
    for point in np.random.default_rng(0).uniform(0, 10, (25, 2)):
        assert z.contains(point) == region.intersects(shapely.Point(point))


@pytest.mark.parametrize("seed", range(4))
def test_branch_and_bound_finds_what_trying_every_assignment_does(seed):
    z = random_zonotope(seed)
    feasible = {
        chosen
        for chosen in itertools.product((-1.0, 1.0), repeat=5)
        if linprog(np.zeros(4), A_eq=z.Ac, b_eq=z.b - z.Ab @ chosen, bounds=(-1, 1)).success
    }
    assert 0 < len(feasible) < 32
    assert sorted(tuple(z.assignment(i)) for i in range(len(z.leaves))) == sorted(feasible)


@pytest.mark.parametrize("seed", range(12))
def test_branch_and_bound_on_logical_constraints(seed):
    """Small whole coefficients make rows tight, which is what reduction acts on."""
    rng = np.random.default_rng(seed)
    Ac = rng.integers(-1, 2, (3, 3)) * (rng.random((3, 3)) < 0.5)
    Ab = rng.integers(-1, 2, (3, 5))
    b = Ac @ rng.choice([-1, 1], 3) + Ab @ rng.choice([-1, 1], 5)
    z = HybridZonotope(rng.integers(0, 2, (1, 3)), rng.normal(size=(1, 5)), [0], Ac, Ab, b)
    tops = {}
    for chosen in itertools.product((-1.0, 1.0), repeat=5):
        best = linprog(-z.Gc.toarray()[0], A_eq=Ac, b_eq=b - Ab @ chosen, bounds=(-1, 1))
        if best.success:
            tops[chosen] = (z.Gb @ chosen)[0] - best.fun
    assert len(z.leaves) == len(tops)
    found = {tuple(z.assignment(i)): leaf.support([1]) for i, leaf in enumerate(z.leaves)}
    assert found == pytest.approx(tops)


@BUILDS
def test_two_hundred_binaries_take_a_few_nodes_each(build, monkeypatch):
    nodes, reduced = [], branching.reduced
    monkeypatch.setattr(branching, "reduced", lambda node: nodes.append(1) or reduced(node))
    polygons = random_polygons(2, 200, size=0.5)
    z = bare(build(polygons))
    assert z.complexity[1] == 200 and len(z.leaves) == 200
    assert 200 <= len(nodes) <= 400
    assert all(same_shape(as_polygon(z.leaves[i]), polygons[i]) for i in (0, 77, 199))


def test_two_hundred_chained_binaries_that_no_single_row_chooses_among():
    # ξb_k >= ξb_k+1 leaves 201 of the 2^200 assignments.
    steps = sparse.eye_array(199, 200) - sparse.eye_array(199, 200, k=1)
    z = HybridZonotope(None, np.ones((1, 200)), [0], -sparse.eye_array(199), steps, np.ones(199))
    assert sorted(leaf.support([1]) for leaf in z.leaves) == list(range(-200, 201, 2))


def test_too_many_leaves_are_refused_but_containment_is_answered():
    z = HybridZonotope([[0.25]], np.ones((1, 200)), [0])
    assert z.contains([4.1]) and not z.contains([201]) and not z.is_empty()
    with pytest.raises(InputError, match="more than 250,000 leaves"):
        len(z.leaves)


@pytest.mark.parametrize("seed", range(2))
def test_containment_and_leaves_agree_with_zonoopt(seed):
    z = random_zonotope(seed, binaries=4)
    Gc, Gb, Ac, Ab = map(sparse.csc_matrix, (z.Gc, z.Gb, z.Ac, z.Ab))
    theirs = zonoopt.HybZono(Gc, Gb, z.c, Ac, Ab, z.b)
    settings = zonoopt.OptSettings()
    settings.eps_prim = settings.eps_dual = 1e-5
    settings.n_threads_bnb, settings.n_threads_admm_fp = 1, 0
    centers = sorted(tuple(leaf.get_c().round(8)) for leaf in theirs.get_leaves(settings=settings))
    ours = [z.leaf(z.assignment(i)).c for i in range(len(z.leaves))]
    assert centers == sorted(tuple(center.round(8)) for center in ours)
    points = np.random.default_rng(seed).uniform(*z.bounding_box(), (25, 2))
    answers = [z.contains(point) for point in points]
    assert answers == [theirs.contains_point(point, settings) for point in points]
    assert any(answers) and not all(answers)


def test_the_operations_give_what_shapely_does():
    first, second = random_polygons(3, 3), random_polygons(4, 2, size=5)
    z, w = by_vertices(first), by_halfspaces(second)
    a, b = shapely.union_all(first), shapely.union_all(second)
    assert a.intersection(b).area > 0.5
    assert same_shape(as_region(z.intersection(w)), a.intersection(b))
    assert same_shape(as_region(z.union(w, SQUARE)), a | b | shapely.box(-1, -1, 1, 1))
    mapped = z.linear_map([[1, 2], [0, -1]], [3, 4])
    assert same_shape(as_region(mapped), shapely.affinity.affine_transform(a, [1, 2, 0, -1, 3, 4]))
    sums = [
        shapely.MultiPoint((corners(p)[:, None] + corners(q)).reshape(-1, 2)).convex_hull
        for p, q in itertools.product(first, second)
    ]
    assert same_shape(as_region(z.minkowski_sum(w)), shapely.union_all(sums))
    band = z.intersection(ConstrainedZonotope([[2]], [10]), R=[[2, 0]])
    assert same_shape(as_region(band), a & shapely.box(4, -99, 6, 99))


def test_empty_sets():
    z = HybridZonotope.from_boxes([[0, 0], [4, 0]], [[1, 1], [5, 1]])
    gap = z.intersection(ConstrainedZonotope(np.eye(2), [2.5, 0]))
    nothing = HybridZonotope.from_polytopes([Polytope([[1, 0], [-1, 0]], [0, -1])])
    for empty in (gap, nothing, bare(nothing)):
        assert empty.is_empty() and not empty.leaves and not empty.contains([2.5, 0])
        assert empty.adjacency().shape == (0, 0)
        assert len(empty.union(SQUARE).leaves) == 1
        with pytest.raises(InputError, match="empty"):
            empty.bounding_box()


@BUILDS
@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e6, 0), (1, 1e6)])
def test_scale_and_place_do_not_matter(build, scale, shift):
    square, wedge = shapely.box(0, 0, 1, 1), shapely.Polygon([(1.0001, 0), (2, 0), (1.0001, 1)])
    z = bare(build([shapely.transform(p, lambda x: x * scale + shift) for p in (square, wedge)]))
    inside = [z.contains(np.array([x, 0.5]) * scale + shift) for x in (0.5, 1.00005, 1.4, 1.6)]
    assert inside == [True, False, True, False]
    assert [len(leaf.vertices) for leaf in z.leaves] == [4, 3]
    assert z.adjacency().nnz == 0


def test_boxes_in_32_dimensions_need_no_vertices():
    low = np.random.default_rng(0).uniform(0, 1, (20, 32))
    z = bare(HybridZonotope.from_boxes(low, low + 0.5))
    assert z.complexity == (2 * 20 * 32, 20, 20 * 32 + 1)
    assert np.allclose([leaf.bounding_box() for leaf in z.leaves], np.stack([low, low + 0.5], 1))
    assert z.contains(low[7] + 0.1) and not z.contains(np.full(32, 0.75))


def test_a_set_survives_pickling_and_changes_to_its_arguments():
    low = np.zeros((1, 2))
    z = HybridZonotope.from_boxes(low, low + 1)
    low += 5
    assert pickle.loads(pickle.dumps(z)).contains([0.5, 0.5])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: HybridZonotope(np.eye(2), None, [0, 0, 0]), "Gc has 2 rows where 3"),
        (lambda: HybridZonotope(np.eye(2), None, [0, 0], [[1]], None, [0]), "Ac has 1 columns"),
        (lambda: HybridZonotope(np.eye(2), None, [0, 0], [[1, 1]]), "Ac has 1 rows where 0"),
        (lambda: HybridZonotope(np.eye(2), [[np.nan], [0]], [0, 0]), "Gb contains NaN"),
        (lambda: HybridZonotope(sparse.eye_array(2) * np.inf, None, [0, 0]), "Gc contains inf"),
        (lambda: HybridZonotope("x", None, [0]), "Gc must be a table"),
        (lambda: HybridZonotope(None, None, []), "c has no coordinates"),
        (lambda: HybridZonotope(None, None, np.eye(2)), "c must be a vector"),
        (lambda: HybridZonotope.from_boxes([[0, 1]], [[1, 0]]), "box 0 .* axis 1"),
        (lambda: HybridZonotope.from_boxes([[0, 1]], [[1]]), "one shape"),
        (lambda: HybridZonotope.from_vertices([[0], [1]], [[1, 0], [1, 0]]), "column 1"),
        (lambda: HybridZonotope.from_vertices([[0], [1]], [[2], [1]]), "0 and 1"),
        (lambda: HybridZonotope.from_polytopes([Polytope([[1, 0]], [1])]), "0 is unbounded"),
        (lambda: HybridZonotope.from_polytopes([3]), "must be a Polytope"),
        (lambda: HybridZonotope.from_polytopes([]), "is empty"),
        (lambda: SQUARE.contains([0]), "point has 1"),
        (lambda: SQUARE.linear_map([[1, 2, 3]]), "R has 3 columns"),
        (lambda: SQUARE.union(ConstrainedZonotope([[1]], [0])), "other is 1-D"),
        (lambda: SQUARE.minkowski_sum([1, 2]), "other must be"),
        (lambda: SQUARE.union(SQUARE).leaf([0, 1]), "each -1 or 1"),
        (lambda: SQUARE.union(SQUARE).contact(0, 2), "no leaf 2"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_importing_a_polytope_does_not_load_scipy():
    code = (
        "import sys; from hzmp_ompl.sets import Polytope; sys.exit('scipy.sparse' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
