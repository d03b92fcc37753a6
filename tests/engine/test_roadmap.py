"""Grown leaves and the roadmap on their own, among balls."""

import math

import numpy as np
import pytest
from engine_examples import ball_world, nearest_approach, planning_in, random_states
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from hzmp_ompl.decomposition.grown import FREE_RAYS, as_cells, grow_leaves, inflated
from hzmp_ompl.jobs import finish
from hzmp_ompl.search.base import path_length
from hzmp_ompl.search.spatial.finding.improving import tree_finder
from hzmp_ompl.search.spatial.roadmap.roadmap import Roadmap
from hzmp_ompl.search.spatial.roadmap.saved import roadmap_mesh
from hzmp_ompl.search.spatial.world_search import WorldSearch
from hzmp_ompl.worlds.checker import Checker, CheckerWorld
from hzmp_ompl.worlds.metric import ANGLE, REAL, Factor, Metric

OVER = np.array([[-3.0, 0.0], [0.0, 1.5], [3.0, 0.0]])
UNDER = np.array([[-3.0, 0.0], [0.0, -3.0], [3.0, 0.0]])


def polytope_of(leaf):
    return as_cells([leaf], leaf.spine.shape[1]).polytope(0)


def roadmap_of(world, *paths, width=0.05):
    roadmap = Roadmap(world.metric.size)
    for path in paths:
        roadmap.add(world, grow_leaves(world, path, width), prepared=True)
    return roadmap


def route_in(roadmap, world, start, goal, reach=1.0):
    ends = np.array([start], float), np.array([goal], float)
    return finish(roadmap.route(world, *ends, reach, math.inf))


@pytest.mark.parametrize("dimension", [2, 4, 6])
def test_an_inflated_leaf_holds_its_spine_and_hardly_any_collision(dimension):
    """It is grown where there are no balls, so only inflation can tell it of them."""
    random = np.random.default_rng(dimension)
    spine = np.outer([-2, 2], np.ones(dimension) / math.sqrt(dimension))
    centers = [
        c for c in random.normal(0, 1.2, (60, dimension)) if nearest_approach(spine, c) > 1.1
    ]
    world = ball_world(*((center, 1.0) for center in centers), dimension=dimension)
    (tube,) = grow_leaves(ball_world(([50] * dimension, 1), dimension=dimension), spine, 0.06)
    leaf = inflated(world.probe, tube, spine[:0], FREE_RAYS, 0)

    def blocked_part(leaf):
        states = random_states(polytope_of(leaf), spine.mean(axis=0), 3000, random)
        return (np.linalg.norm(states[:, None] - centers, axis=2).min(axis=1) < 1).mean()

    assert blocked_part(tube) > 0.02 and blocked_part(leaf) <= 0.002
    assert (spine @ leaf.normals.T >= leaf.offsets - 1e-12).all()
    assert (leaf.spine.mean(axis=0) @ leaf.normals.T - leaf.offsets).min() > 0


@pytest.mark.parametrize("seed", range(6))
def test_the_route_is_the_cheapest_over_the_faces(seed):
    random, world = np.random.default_rng(seed), ball_world(([0, 0], 1))
    angles = np.sort(random.uniform(0, math.tau, (5, 12)))
    rings = np.stack([np.cos(angles), np.sin(angles)], axis=2) * random.uniform(3, 4, (5, 12, 1))
    roadmap = roadmap_of(world, *(r for r in rings if nearest_approach(r, np.zeros(2)) > 1))
    graph = roadmap._graph
    count = graph.sizes[1]
    used = np.arange(graph.targets.shape[1]) < graph.degrees[:count, None]
    tails, heads = np.nonzero(used)[0], graph.targets[:count][used]
    lengths = np.linalg.norm(graph.portals[tails] - graph.portals[heads], axis=1)
    costs = dijkstra(sparse.csr_matrix((lengths, (tails, heads)), (count, count)), indices=0)
    for goal in np.flatnonzero(np.isfinite(costs))[1::5]:
        route, cuts = route_in(roadmap, world, graph.portals[0], graph.portals[goal])
        assert path_length(route) <= costs[goal] * (1 + 1e-6)  # its ends may skip a portal
        assert nearest_approach(route, np.zeros(2)) >= 1
        for ends in (cuts.firsts, cuts.lasts):
            assert ((cuts.normals * route[ends]).sum(axis=1) >= cuts.offsets - 1e-8).all()


def test_leaves_share_a_face_only_where_they_overlap():
    world = ball_world(([0, 0], 1))
    mesh = roadmap_mesh(roadmap_of(world, OVER, UNDER))
    assert sorted(map(tuple, mesh.face_leaves.tolist())) == [(0, 1), (0, 2), (1, 3), (2, 3)]


def test_a_cut_is_for_good_and_a_blocked_spine_ends_its_leaf():
    before, after = (
        ball_world(([0, 0], 1)),
        ball_world(([0, 0], 1), ([-1.5, 0.75], 0.1), ([2, -1.4], 0.1)),
    )
    roadmap = roadmap_of(before, OVER, UNDER)
    assert path_length(route_in(roadmap, before, [-3, 0], [3, 0])[0]) == pytest.approx(
        path_length(OVER)
    )
    beside, on_spine = np.array([[2.0, -1.4]]), np.array([[-1.5, 0.75]])
    assert roadmap.holds(after, np.vstack([beside, on_spine])).all()
    roadmap.cut(after, beside[0])
    roadmap.cut(after, on_spine[0])
    assert not roadmap.holds(after, np.vstack([beside, on_spine])).any()
    assert len(roadmap.contents()[0]) == 3
    assert path_length(route_in(roadmap, after, [-3, 0], [3, 0])[0]) == pytest.approx(
        path_length(UNDER)
    )


def test_a_query_is_certified_whatever_the_leaves_say():
    roadmap = roadmap_of(ball_world(([0, 0], 1)), OVER)
    planning = planning_in([ball_world(([0, 0], 1), ([-1.5, 0.75], 0.3))], [-3, 0], [3, 0])
    search = WorldSearch(planning, [tree_finder(planning)], roadmap)
    for _ in range(20):
        if search.step():
            assert nearest_approach(search.path, np.array([-1.5, 0.75])) >= 0.3
    assert search.path is not None
    assert not roadmap.holds(planning.world, np.array([[-1.5, 0.75]]))[0]


def test_a_query_leaves_its_leaves_to_the_next_which_then_needs_no_trees():
    world, roadmap = ball_world(([0, 0], 1)), Roadmap(2)
    costs = []
    for finders in (lambda planning: [tree_finder(planning)], lambda _: []):
        planning = planning_in([world], [-3, 0], [3, 0])
        search = WorldSearch(planning, finders(planning), roadmap)
        for _ in range(20):
            search.step()
        costs.append(search.cost)
    assert costs[1] == pytest.approx(costs[0], rel=1e-3)


def test_a_route_passes_where_an_angle_wraps():
    space = Metric([Factor(REAL, 1.0, [-5.0], [5.0]), Factor(ANGLE)])
    world = CheckerWorld(space, Checker(lambda state: abs(state[1]) > 1))
    roadmap = roadmap_of(world, np.array([[0.0, 2.0], [1.0, 3.0], [2.0, -3.0], [3.0, -2.0]]))
    mesh = roadmap_mesh(roadmap)
    assert np.abs([mesh.low[:, 1], mesh.high[:, 1]]).max() <= math.pi + 1e-9
    route, _ = route_in(roadmap, world, [0, 2], [3, -2], reach=0.01)
    assert route[-1] == pytest.approx([3, math.tau - 2])
    assert space.cost(route) == pytest.approx(3 + math.tau - 4)


def test_forgetting_leaves_the_prepared_roadmap_as_it_was():
    world = ball_world(([0, 0], 1))
    roadmap = roadmap_of(world, UNDER)
    before = roadmap_mesh(roadmap)
    finish(roadmap.add_mended(world, OVER))
    assert path_length(route_in(roadmap, world, [-3, 0], [3, 0])[0]) < path_length(UNDER)
    roadmap.forget()
    assert np.array_equal(roadmap_mesh(roadmap).face_leaves, before.face_leaves)
    route, _ = route_in(roadmap, world, [-3, 0], [3, 0])
    assert path_length(route) == pytest.approx(path_length(UNDER))
