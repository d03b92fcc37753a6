"""The metric against OMPL's, and the derived shapes against the points that they come from."""

import math

import numpy as np
import pytest
from checker_examples import bounded, state_of
from ompl import base as ob

from hzmp_ompl.jobs import finish
from hzmp_ompl.plugin.spaces import state_values
from hzmp_ompl.plugin.states import factors_of
from hzmp_ompl.search.spatial.finding.rrt_connect import Growth, RRTConnect
from hzmp_ompl.worlds.checker import Checker, CheckerWorld
from hzmp_ompl.worlds.checker.boxes import DerivedBoxes
from hzmp_ompl.worlds.checker.outline import Outline
from hzmp_ompl.worlds.metric import Metric, settled
from hzmp_ompl.worlds.world import blocked_fractions


def unit_world(dimension, is_valid, **more):
    metric = Metric.euclidean(np.zeros(dimension), np.ones(dimension))
    return CheckerWorld(metric, Checker(is_valid, **more))


def test_costs_and_motions_are_ompls():
    space = ob.CompoundStateSpace()
    space.addSubspace(bounded(ob.SE2StateSpace(), [0, -1], [4, 9]), 2.0)
    space.addSubspace(bounded(ob.SE3StateSpace(), [0] * 3, [1] * 3), 0.3)
    space.addSubspace(ob.SO2StateSpace(), 5.0)
    si, metric = ob.SpaceInformation(space), Metric(factors_of(space))
    si.setup()
    for ends in metric.uniform(np.random.default_rng(0), 100).reshape(50, 2, -1):
        a, b, between = (state_of(si, ends[k]) for k in (0, 1, 0))
        space.interpolate(a.raw, b.raw, 0.3, between.raw)
        assert si.satisfiesBounds(a.raw)
        assert metric.cost(ends) == pytest.approx(space.distance(a.raw, b.raw), rel=1e-12)
        assert settled(metric.table, metric.at(ends, [0.3]))[0] == pytest.approx(
            state_values(space, between.raw)
        )


@pytest.mark.parametrize("seed", range(5))
def test_an_outline_agrees_with_a_random_bitmap(seed):
    """Such a bitmap has cavities, islands in cavities, and cells that meet diagonally."""
    free = np.random.default_rng(seed).random((8, 8)) < 0.45
    outline = Outline(unit_world(2, lambda p: free[int(p[0] * 8), int(p[1] * 8)]), 6)
    centers = (np.indices((8, 8)).reshape(2, -1).T + 0.5) / 8
    for valid in False, True, False, True:
        finish(outline.explain(centers[free.ravel() == valid], valid))
    scene = outline.scene()
    assert [scene.contains(center) for center in centers] == free.ravel().tolist()


@pytest.mark.parametrize("depth", [1e-3, 1e-5, 1e-7, 1e-9])
def test_a_corner_between_two_checks_is_found(depth):
    a, b = np.array([[[0.0, 0.5]], [[1.0, 0.5]]])
    for x in np.random.default_rng(0).uniform(0.1, 0.9, 20):
        for sign in 1, -1:

            def is_valid(point, x=x, tip=0.5 + sign * depth):
                return point[1] + abs(point[0] - x) > tip

            world = unit_world(2, is_valid, checks=lambda a, b: 280)
            share = finish(world.run(blocked_fractions, a, b, True, detail=depth))[0]
            assert share == (pytest.approx(x, abs=depth) if sign > 0 else np.inf)


@pytest.mark.parametrize("dimension", [2, 3, 7])
def test_a_facet_is_the_plane_that_the_checker_hides(dimension):
    random = np.random.default_rng(dimension)
    for _ in range(10):
        normal = random.normal(size=dimension) * (random.random(dimension) < 0.7) + 1e-9
        normal /= np.linalg.norm(normal)
        world = unit_world(dimension, lambda p, n=normal: (np.array(p) - 0.5) @ n > 0)
        free, blocked = (
            0.5 + s * normal + random.uniform(-0.02, 0.02, dimension) for s in (0.2, -0.2)
        )
        found = finish(world.facets(free[None], blocked[None], 1e-6))
        assert found.normals[0] == pytest.approx(normal, abs=1e-3)
        assert found.offsets[0] == pytest.approx(normal.sum() / 2, abs=1e-3)
        calls = world.caller.calls
        again = finish(world.facets(free[None], blocked[None], 1e-6))
        assert (again.normals == found.normals).all() and world.caller.calls - calls <= 4


def test_boxes_that_overlap_are_derived_to_a_millionth():
    boxes = np.array([[[0.1, 0.2, 0.3], [0.6, 0.4, 0.9]], [[0.5, 0.1, 0.2], [0.7, 0.8, 0.5]]])

    def is_free(points):
        inside = (points[:, None] >= boxes[:, 0]) & (points[:, None] <= boxes[:, 1])
        return ~inside.all(axis=2).any(axis=1)

    world, derived = unit_world(3, lambda p: is_free(np.array([p]))[0]), DerivedBoxes(3)
    points, others = np.random.default_rng(0).random((2, 3000, 3))
    for part in np.split(points, 6):
        finish(derived.explain(world, part))
    assert np.mean(derived.holding(others).any(axis=1) == is_free(others)) < 0.002
    assert np.abs(derived.boxes[..., None, None, :] - boxes).min(axis=(2, 3)).max() < 4e-6


@pytest.mark.parametrize("allows", [None, lambda a, b: True])
def test_both_trees_hold_only_valid_nodes(allows):
    def is_valid(point):
        return math.dist(point, [0.2, 0.5]) < 0.15 or math.dist(point, [0.8, 0.5]) < 0.15

    metric = Metric.euclidean(np.zeros(2), np.ones(2))
    world = CheckerWorld(metric, Checker(is_valid, allows=allows))
    trees = RRTConnect(world, np.array([[0.2, 0.5]]))
    for seed in range(20):
        assert finish(trees.grow(np.array([[0.8, 0.5]]), Growth(0.06), 100, seed)) is None
    for points, size in zip(trees._trees.states, trees.sizes, strict=True):
        assert size > 20 and all(map(is_valid, points[:size]))
