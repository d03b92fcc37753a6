"""Small scenes that are hard to carve: shells of flat simplices, round rooms, oblique tunnels."""

import math

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from hzmp_ompl import Ball, Box, FreeSpace, Polytope, Scene
from hzmp_ompl.jobs import finish
from hzmp_ompl.worlds.surfaces import prove_parted, surface_of


def shell(n, seed):
    """The facets of a random hull in the unit cube, and a point inside it."""
    points = np.random.default_rng(seed).normal(size=(n + 3, n))
    points = 0.5 + 0.4 * points / np.linalg.norm(points, axis=1, keepdims=True)
    return points[ConvexHull(points).simplices], points.mean(axis=0)


@pytest.mark.parametrize("n", [3, 4, 5, 6])
def test_a_closed_shell_is_proved_sealed(n):
    facets, inside = shell(n, n)
    scene = Scene([0] * n, [1] * n, [Polytope.from_vertices(facet) for facet in facets])
    result = FreeSpace(scene).plan([0.03] * n, inside, math.inf, iterations=200)
    assert result.status == "infeasible"


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("n", [2, 3, 4, 6])
def test_only_a_whole_shell_between_the_ends_parts_them(n, seed):
    (facets, inside), bounds = shell(n, seed), np.array([[0.0] * n, [1.0] * n])
    assert finish(prove_parted([surface_of(facets)], bounds, np.array([[0.03] * n, inside])))
    assert not finish(
        prove_parted([surface_of(facets)], bounds, np.array([[0.03] * n, [0.97] * n]))
    )
    for missing in range(len(facets)):
        rest = np.delete(facets, missing, axis=0)
        assert not finish(prove_parted([surface_of(rest)], bounds, np.array([[0.03] * n, inside])))


def test_a_shell_with_an_opening_is_not_sealed():
    facets, inside = shell(3, 0)
    door = Ball(facets[0].mean(axis=0), 0.03)
    scene = Scene([0] * 3, [1] * 3, [Polytope.from_vertices(facet) for facet in facets], [door])
    assert FreeSpace(scene).plan([0.03] * 3, inside, math.inf, iterations=300).cost < 3


@pytest.mark.parametrize("n", [3, 4, 8])
def test_a_robot_crosses_a_round_room_in_a_straight_line(n):
    rock, room = Box([0] * n, [1] * n), Ball([0.5] * n, 0.5)
    ends = 0.5 + 0.44 * np.eye(n)[:2]
    scene = Scene([0] * n, [1] * n, [rock], [room], robot_radius=0.05)
    result = FreeSpace(scene).plan(*ends, math.inf, iterations=50)
    assert result.optimal and result.cost == pytest.approx(0.44 * math.sqrt(2))


@pytest.mark.parametrize("n", [3, 5])
def test_a_robot_passes_the_neck_between_round_rooms(n):
    """The rim where two rooms of radius 1 meet has radius 0.6."""
    axis, side = np.eye(n)[:2]
    rooms = [Ball(-0.8 * axis, 1), Ball(0.8 * axis, 1)]
    scene = Scene([-2] * n, [2] * n, [Box([-2] * n, [2] * n)], rooms, robot_radius=0.2)
    ends = [-0.8 * axis + 0.7 * side, 0.8 * axis + 0.7 * side]
    result = FreeSpace(scene).plan(*ends, math.inf, iterations=300)
    reach = math.hypot(0.8, 0.1)  # from an end to the rim; the robot rolls round that
    turn = math.atan2(0.1, 0.8) + math.asin(0.2 / reach)
    optimum = 2 * (math.sqrt(reach**2 - 0.2**2) + 0.2 * turn)
    assert optimum - 1e-9 <= result.cost <= optimum * 1.001


@pytest.mark.parametrize("n", [4, 5])
def test_an_oblique_tunnel_is_found_in_a_few_steps(n):
    axes = np.linalg.qr(np.random.default_rng(n).normal(size=(n, n)))[0]
    wall = Polytope([axes[0], -axes[0]], [0.1, 0.1])
    tunnel = Polytope(np.vstack([axes, -axes]), ([0.2] + [0.01] * (n - 1)) * 2)
    ends = [side * 0.3 * axes[0] + 0.21 * axes[1] for side in (-1, 1)]
    result = FreeSpace(Scene([-1] * n, [1] * n, [wall], [tunnel])).plan(
        *ends, math.inf, iterations=300
    )
    assert result.cost == pytest.approx(0.2 + 0.4 * math.sqrt(2), rel=1e-4)
