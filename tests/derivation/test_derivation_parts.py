"""The metric against OMPL's, and the derived shapes against the points that they come from."""

import numpy as np
import pytest
from checker_examples import bounded, state_of
from ompl import base as ob

from hzmp_ompl import Scene
from hzmp_ompl.derivation.boxes import fit_boxes
from hzmp_ompl.derivation.clearance import strict_fault
from hzmp_ompl.derivation.metric import REAL, Factor, Metric
from hzmp_ompl.derivation.oracle import Checker, Oracle
from hzmp_ompl.derivation.outline import Outline
from hzmp_ompl.plugin.probed_states import factors_of
from hzmp_ompl.plugin.spaces import state_values

SQUARE = Metric([Factor(REAL, 1.0, [0, 0], [1, 1])])


def finish(work):
    try:
        while True:
            next(work)
    except StopIteration as end:
        return end.value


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
        assert metric.between(*ends, 0.3) == pytest.approx(state_values(space, between.raw))


@pytest.mark.parametrize("seed", range(5))
def test_an_outline_agrees_with_a_random_bitmap(seed):
    """Such a bitmap has cavities, islands in cavities, and cells that meet diagonally."""
    free = np.random.default_rng(seed).random((8, 8)) < 0.45
    oracle = Oracle(Checker(lambda p: free[int(p[0] * 8), int(p[1] * 8)], lambda a, b: 1))
    outline = Outline(SQUARE, 6)
    centers = (np.indices((8, 8)).reshape(2, -1).T + 0.5) / 8
    for valid in False, True, False, True:
        finish(outline.explain(oracle, centers[free.ravel() == valid], valid))
    scene = outline.scene()
    assert [scene.contains(center) for center in centers] == free.ravel().tolist()


@pytest.mark.parametrize("depth", [1e-3, 1e-5, 1e-7, 1e-9])
def test_a_corner_between_two_checks_is_felt(depth):
    motion, dice = np.array([[0.0, 0.5], [1.0, 0.5]]), np.ones(1, np.uint64)
    for x in np.random.default_rng(0).uniform(0.1, 0.9, 20):
        for sign in 1, -1:

            def is_valid(point, x=x, tip=0.5 + sign * depth):
                return point[1] + abs(point[0] - x) > tip

            oracle = Oracle(Checker(is_valid, lambda a, b: 70))
            share = finish(strict_fault(SQUARE, oracle, motion, np.zeros((2, 2)), 0.01, dice))
            assert share == (pytest.approx(x, abs=depth) if sign > 0 else None)


def test_fitted_boxes_separate_their_points():
    points = np.random.default_rng(0).random((400, 3))
    valid = np.linalg.norm(points - 0.5, axis=1) > 0.4
    scene = Scene([0] * 3, [1] * 3, fit_boxes(np.zeros(3), np.ones(3), points, valid))
    assert [scene.contains(point) for point in points] == valid.tolist()
