"""Geometry at the edge of what floating point can tell apart."""

import math
from fractions import Fraction

import numpy as np
import pytest

from hzmp_ompl import Ball, Box, FreeSpace, Polytope, Scene
from hzmp_ompl.scene import BoxLattice
from hzmp_ompl.scene.measures import polytope_projection


@pytest.mark.parametrize("hair", [1e-14, 1e-12, 1e-10, 1e-8])
def test_a_polytope_that_is_empty_by_a_hair_has_no_point_far_from_its_planes(hair):
    A = np.array([[-1, 0], [0, 1], [math.sqrt(0.5), -math.sqrt(0.5)]])
    for point in np.random.default_rng(0).normal(size=(200, 2)):
        nearest = polytope_projection(A, np.array([1, -1, -hair]), point)
        assert nearest is None or math.dist(nearest, (-1, -1)) < 1e-4


def test_a_polytope_moves_with_one_rounding():
    rng = np.random.default_rng(0)
    far, A = np.array([1e6 + 0.1, -3e6 + 0.7]), rng.normal(size=(20, 2))
    polytope = Polytope(A, A @ far + 1)
    for row, before, after in zip(polytope.A, polytope.b, polytope.translated(-far).b, strict=True):
        exact = Fraction(before) - sum(map(lambda a, x: Fraction(a) * Fraction(x), row, far))
        assert after == float(exact)


@pytest.mark.parametrize("size", [0.6, 1.0])
def test_a_lattice_in_the_plane_is_its_boxes(size):
    lattice = BoxLattice([1.5, 0.5], [1, 1], [4, 6], [size, size])
    centers = np.indices((4, 6)).reshape(2, -1).T + np.array([1.5, 0.5])
    boxes = list(map(Box, centers - size / 2, centers + size / 2))
    door = [Box([0, 2], [6, 2.5])]
    ours, listed = (
        FreeSpace(Scene([0, 0], [6, 6], shapes, door)).plan([0.1, 0.4], [5.9, 5.3])
        for shapes in ([lattice], boxes)
    )
    assert ours.optimal and ours.cost == pytest.approx(listed.cost, rel=1e-12)


def test_a_robot_fits_near_the_rim_of_a_round_opening():
    wall, hole = Box([4.8, 0, 0], [5.2, 10, 10]), Ball([5, 7, 5], 1.5)
    scene = Scene([0] * 3, [10] * 3, [wall], [hole], robot_radius=0.2)
    rim = 7 - math.sqrt(1.5**2 - 0.2**2)  # where the hole meets the wall's face
    for angle in np.linspace(0, 1.4, 8):
        away = np.array([-math.cos(angle), math.sin(angle), 0])
        assert scene.contains([4.8, rim, 5] + 0.21 * away)
        assert not scene.contains([4.8, rim, 5] + 0.19 * away)
