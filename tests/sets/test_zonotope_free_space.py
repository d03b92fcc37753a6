"""The hybrid zonotope is the set that is searched, and a user's own can be planned in."""

import numpy as np
import pytest
import shapely
import zonoopt
from scipy import sparse
from set_examples import bare, by_halfspaces, by_vertices, corners

from hzmp_ompl import HZMP, Box, FreeSpace, Polytope, Scene, simple_setup
from hzmp_ompl.decomposition.zonotope import as_hybrid_zonotope, convex_leaves
from hzmp_ompl.errors import InputError
from hzmp_ompl.sets import ConstrainedZonotope, Contact, HybridZonotope

SCENES = {
    "boxes": Scene([0, 0], [10, 10], [Box([2, 1], [4, 6]), Box([5.5, 3], [8, 9])]),
    "polygon": Scene([0, 0], [10, 10], [shapely.Polygon([(2, 1), (8, 2), (5, 4), (4, 9)])]),
    "far": Scene([1000, 0], [1010, 10], [shapely.Polygon([(1002, 1), (1008, 2), (1004, 9)])]),
    "cube": Scene([0, 0, 0], [5, 5, 5], [Box([1, 2, 1.5], [3, 4, 3.5])]),
    "simplex": Scene([0, 0, 0], [5, 5, 5], [Polytope.from_vertices(1 + 3 * np.eye(4, 3))]),
}
# Three overlapping arms of a U, around the corners (2, 2) and (8, 2).
ARMS = [
    shapely.box(0, 0, 2, 10),
    shapely.Polygon([(0, -1), (10, 0), (10, 2), (0, 2)]),
    shapely.box(8, 1, 10, 10),
]
START, GOAL, SHORTEST = [1, 9], [9, 9], 6 + 2 * np.sqrt(50)


def zonoopt_arms():
    return zonoopt.vrep_2_hybzono([corners(arm) for arm in ARMS])


def zonoopt_arms_in_the_other_form():
    """ZonoOpt's factors run from 0 to 1, or from -1 to 1."""
    arms = zonoopt_arms()
    arms.convert_form()
    return arms


@pytest.mark.parametrize("name", SCENES)
def test_leaves_and_adjacency_agree_with_the_decomposition(name):
    scene, space = SCENES[name], FreeSpace(SCENES[name])
    z = bare(space.hybrid_zonotope)
    assert len(z.leaves) == space.leaf_count
    for leaf, polytope in zip(z.leaves, space.leaves, strict=True):
        assert all(polytope.contains(vertex, 1e-7) for vertex in leaf.vertices)
        gaps = np.linalg.norm(polytope.vertices[:, None] - leaf.vertices, axis=2)
        assert gaps.min(axis=1).max() < 1e-5
    meeting = list(zip(*sparse.triu(z.adjacency()).nonzero(), strict=True))
    wide = {p for p in meeting if z.shared_face(*p).affine_dimension == scene.dimension - 1}
    assert wide == {tuple(sorted(pair)) for pair in space.mesh.face_leaves.tolist()}
    assert all(z.contact(*pair) is Contact.TANGENT for pair in meeting)
    for point in np.random.default_rng(0).uniform(scene.low, scene.high, (15, scene.dimension)):
        assert z.contains(point) == space.hybrid_zonotope.contains(point) == scene.contains(point)


def test_the_set_of_a_scene_in_32_dimensions():
    low = np.append([0.4, 0.4], np.zeros(30))
    scene = Scene(np.zeros(32), np.ones(32), [Box(low, 1 - low)])
    z = bare(FreeSpace(scene).hybrid_zonotope)
    assert len(z.leaves) == 4 and z.adjacency().nnz == 8
    assert z.contains(np.full(32, 0.3)) and not z.contains(np.full(32, 0.5))


@pytest.mark.parametrize("variant", ["default", "paper"])
@pytest.mark.parametrize(
    "make",
    [
        lambda: by_vertices(ARMS),
        lambda: by_halfspaces(ARMS),
        lambda: bare(by_vertices(ARMS)),
        zonoopt_arms,
        zonoopt_arms_in_the_other_form,
    ],
)
def test_planning_in_overlapping_leaves(make, variant):
    result = FreeSpace(make()).plan(START, GOAL, 30, variant=variant)
    assert result.lower_bound <= SHORTEST <= result.cost + 1e-9
    assert result.cost == pytest.approx(SHORTEST, rel=1e-6 if variant == "default" else 0.02)
    assert shapely.union_all(ARMS).covers(shapely.LineString(result.waypoints))


@pytest.mark.parametrize("variant", ["default", "paper"])
def test_planning_in_overlapping_leaves_of_three_dimensions(variant):
    prisms = by_vertices(ARMS).linear_map(np.eye(3, 2))
    z = prisms.minkowski_sum(ConstrainedZonotope([[0], [0], [2]], [0, 0, 0]))
    result = FreeSpace(z).plan([*START, -1], [*GOAL, 1], 30, iterations=100, variant=variant)
    shortest = np.hypot(SHORTEST, 2)
    assert result.lower_bound <= shortest <= result.cost + 1e-6
    assert result.cost == pytest.approx(shortest, rel=1e-5 if variant == "default" else 0.08)
    assert shapely.union_all(ARMS).buffer(1e-9).covers(shapely.LineString(result.waypoints[:, :2]))


@pytest.mark.parametrize("variant", ["default", "paper"])
@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("top", [10, 9.5])
def test_the_ompl_planner_takes_a_hybrid_zonotope(top, dimension, variant):
    """With a top of 9.5, the state space's bounds cut the set."""
    z, more = zonoopt_arms(), dimension - 2
    if more:
        z = zonoopt.cartesian_product(z, zonoopt.interval_2_zono(zonoopt.Box([0.0], [1.0])))
    ends = ([*end, *[0.5] * more] for end in (START, GOAL))
    setup = simple_setup(Scene([0, -1, 0][:dimension], [10, top, 1][:dimension]), *ends)
    planner = HZMP(setup.getSpaceInformation(), z, variant=variant, iterations=100)
    setup.setPlanner(planner)
    setup.solve(30.0)
    tolerance = 1e-5 if variant == "default" else 0.05
    assert setup.getSolutionPath().length() == pytest.approx(SHORTEST, rel=tolerance)
    line = shapely.LineString(planner.result.waypoints[:, :2])
    assert shapely.union_all(ARMS).buffer(1e-9).covers(line)


@pytest.mark.parametrize("name", SCENES)
def test_a_scene_and_its_bare_set_give_the_same_length(name):
    scene, space = SCENES[name], FreeSpace(SCENES[name])
    query = scene.low + 0.5, scene.high - 0.5, 30
    expected = space.plan(*query, iterations=100).cost
    again = FreeSpace(bare(space.hybrid_zonotope)).plan(*query, iterations=100)
    assert again.cost == pytest.approx(expected, rel=1e-5)


def test_an_empty_set_of_zonoopt_is_named():
    with pytest.raises(InputError, match="no leaf with volume"):
        FreeSpace(zonoopt.EmptySet(2))


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("variant", ["default", "paper"])
def test_leaves_that_only_touch_in_a_corner_give_no_passage(dimension, variant):
    low = np.array([[0.0], [1.0]]) * np.ones(dimension)
    z = HybridZonotope.from_boxes(low, low + 1)
    assert z.adjacency()[0, 1]
    assert FreeSpace(z).plan(*(low + 0.5), 30, variant=variant).status == "infeasible"


def test_boxes_are_recognised_however_they_were_made():
    boxes = [shapely.box(0, 0, 2, 1), shapely.box(1, 0.5, 3, 4)]
    theirs = zonoopt.zono_union_2_hybzono(
        [zonoopt.interval_2_zono(zonoopt.Box(box.bounds[:2], box.bounds[2:])) for box in boxes]
    )
    for made in (by_vertices(boxes), by_halfspaces(boxes), bare(by_halfspaces(boxes)), theirs):
        assert np.allclose(
            [[*b.low, *b.high] for b in convex_leaves(as_hybrid_zonotope(made))],
            shapely.bounds(boxes),
        )
    for made in (by_vertices(ARMS), by_halfspaces(ARMS)):
        assert any(isinstance(leaf, Polytope) for leaf in convex_leaves(made))
    assert [type(shape) for shape in convex_leaves(by_halfspaces(ARMS))] == [Box, Polytope, Box]


@pytest.mark.parametrize("build", [by_vertices, by_halfspaces])
def test_flat_leaves_are_left_out(build):
    lines = [shapely.LinearRing([(0, 0), (x, 1), (0, 0), (0, 0)]) for x in (0, 1)]
    assert len(convex_leaves(build([*lines, ARMS[1]]))) == 1
    with pytest.raises(InputError, match="no leaf with volume"):
        FreeSpace(build(lines))


def test_a_hundred_thousand_leaves_stay_sparse():
    low = np.random.default_rng(0).uniform(0, 1, (100_000, 2))
    z = HybridZonotope.from_boxes(low, low + 1e-3)
    assert np.array_equal([box.low for box in convex_leaves(z)], low)
    assert np.allclose(z.leaves[-1].bounding_box()[0], low[-1])
    assert z.Ac.nnz + z.Ab.nnz == 7 * len(low)
    assert np.allclose(z.leaf(z.assignment(54_321)).bounding_box()[0], low[54_321])


@pytest.mark.parametrize("value", [None, "map.json", np.eye(2), zonoopt.HybZono])
def test_anything_else_is_refused(value):
    with pytest.raises(InputError, match="a Scene or a hybrid zonotope"):
        FreeSpace(value)
