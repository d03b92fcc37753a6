"""The paths found from a bare checker, against optima that are known another way."""

import math

import numpy as np
import pytest
from checker_examples import OVER_THE_WALL, bounded, hidden, problem, solved, wall
from ompl import base as ob
from planar_oracle import shortest_lengths

from hzmp_ompl import Box, Scene
from hzmp_ompl.benchmark.collisions import collides
from hzmp_ompl.plugin.bindings import native_space


def wall_with_gap(dimension, width, top=1.0, thickness=0.2):
    """The scene, and its optimum: by the lower edge of a gap at height 0.6."""
    rest, left, right = dimension - 2, 0.5 - thickness / 2, 0.5 + thickness / 2
    parts = [(0, 0.6137), (0.6137 + width, top)]
    walls = [Box([left, a] + [0] * rest, [right, b] + [1] * rest) for a, b in parts]
    start, goal = ([x, 0.5] + [0.5] * rest for x in (0.1, 0.9))
    scene = Scene([0] * dimension, [1] * dimension, walls, start=start, goal=goal)
    return scene, thickness + 2 * math.hypot(left - 0.1, 0.1137)


def assert_near_optimal(scene, optimum, excess, **options):
    setup, planner = hidden(scene, **options)
    assert optimum * (1 - 1e-9) <= solved(setup, planner) <= optimum * (1 + excess)
    assert not collides(scene, planner.result.waypoints)


@pytest.mark.parametrize("seed", range(4))
def test_random_boxes_against_a_visibility_graph(seed):
    random, optimum = np.random.default_rng(seed), math.inf
    while not 1.35 < optimum < math.inf:
        corners = random.uniform(0.06, 0.8, (14, 2))
        boxes = [Box(corner, corner + random.uniform(0.03, 0.14, 2)) for corner in corners]
        scene = Scene([0, 0], [1, 1], boxes, start=[0.03, 0.03], goal=[0.97, 0.97])
        optimum = shortest_lengths(scene, np.array([scene.start, scene.goal]))[0, 1]
    assert_near_optimal(scene, optimum, 0.003, seed=seed, iterations=300)


@pytest.mark.parametrize(
    ("dimension", "width", "top"), [(2, 0.005, 0.9), (2, 8e-4, 1.0), (3, 0.01, 0.9), (8, 0.04, 0.9)]
)
def test_a_narrow_gap_is_found_and_no_corner_is_cut(dimension, width, top):
    iterations = 500 if width < 1e-3 else 250
    assert_near_optimal(*wall_with_gap(dimension, width, top), 0.005, iterations=iterations)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_wall_thinner_than_the_resolution_is_not_jumped(dimension):
    assert_near_optimal(*wall_with_gap(dimension, 0.1, thickness=0.005), 0.005, iterations=250)


@pytest.mark.parametrize("dimension", [2, 3, 6])
def test_round_a_ball(dimension):
    """Two tangents and an arc, as in OMPL's demo of optimal planning."""
    axes = range(dimension)
    setup, planner = problem(
        native_space([-1] * dimension, [1] * dimension),
        lambda state: math.hypot(*[state[axis] for axis in axes]) > 0.5,
        [-1] * dimension,
        [1] * dimension,
    )
    far = math.sqrt(dimension)
    optimum = 2 * math.sqrt(far**2 - 0.25) + math.asin(0.5 / far)
    assert optimum <= solved(setup, planner) <= 1.002 * optimum


@pytest.mark.parametrize(
    ("scale", "shift"), [([1e-6, 1e-6], 0), ([1e6, 1e6], -3e6), ([1, 1], 4e6), ([300, 1], 0)]
)
def test_odd_scales(scale, shift):
    def place(point):
        return np.multiply(point, scale) + shift

    box = Box(place([4, 0]), place([6, 7]))
    scene = Scene(place([0, 0]), place([10, 10]), [box], start=place([1, 1]), goal=place([9, 1]))
    assert_near_optimal(scene, 2 * math.hypot(3 * scale[0], 6 * scale[1]) + 2 * scale[0], 0.002)


def test_a_small_query_in_huge_bounds():
    scene = Scene([-500] * 2, [500] * 2, [Box([4, -7], [6, 7])], start=[1, 1], goal=[9, 1])
    assert_near_optimal(scene, OVER_THE_WALL, 0.005, resolution=1e-4)


def test_a_bitmap_is_never_asked_about_its_upper_bound():
    free = np.ones((10, 10), bool)
    free[4:6, :7] = False
    cost = solved(*wall(lambda state: bool(free[int(state[0]), int(state[1])])))
    assert OVER_THE_WALL <= cost <= 1.001 * OVER_THE_WALL


def test_ends_on_the_edge_of_an_open_obstacle():
    setup, planner = problem(
        native_space([0, 0], [10, 10]), lambda s: not (4 < s[0] < 6 and s[1] < 7), [4, 1], [6, 1]
    )
    assert 14 <= solved(setup, planner) <= 14.02


def test_an_angle_goes_the_long_way_if_the_short_one_is_blocked():
    for blocked, length in (0.0, math.tau - 2), (3.0, 2.0):
        setup, planner = problem(
            ob.SO2StateSpace(), lambda s, at=blocked: abs(s.value - at) > 0.1, [-1], [1]
        )
        assert solved(setup, planner) == pytest.approx(length)


def test_a_line_with_an_obstacle_times_out():
    setup, planner = problem(native_space([0], [1]), lambda s: abs(s[0] - 0.5) > 0.1, [0], [1])
    setup.solve(60.0)
    assert planner.result.status == "timeout"


def test_se2_turns_through_pi_while_it_goes_round():
    space = bounded(ob.SE2StateSpace(), [0, 0], [10, 10])

    def is_valid(state):
        return not (4 <= state.getX() <= 6 and state.getY() <= 7)

    setup, planner = problem(space, is_valid, [1, 1, 3], [9, 1, -3], iterations=400)
    optimum = OVER_THE_WALL + 0.5 * (math.tau - 6)
    assert optimum <= solved(setup, planner) <= 1.002 * optimum


@pytest.mark.parametrize(("weight", "optimum"), [(0.1, 8 + 0.2), (20.0, OVER_THE_WALL)])
def test_weights_decide_between_turning_and_going_round(weight, optimum):
    """The wall lets through only what has turned by a radian."""
    space = ob.CompoundStateSpace()
    space.addSubspace(bounded(ob.RealVectorStateSpace(2), [0, 0], [10, 10]), 1.0)
    space.addSubspace(ob.SO2StateSpace(), weight)

    def is_valid(state):
        return abs(state[1].value) > 1 or not (4 <= state[0][0] <= 6 and state[0][1] <= 7)

    setup, planner = problem(space, is_valid, [1, 1, 0], [9, 1, 0], iterations=300)
    assert optimum <= solved(setup, planner) <= 1.005 * optimum


def test_se3():
    space = bounded(ob.SE3StateSpace(), [0, 0, 0], [10, 10, 10])
    start, goal = [1, 1, 5, 0, 0, 0, 1], [9, 1, 5, 0, 0, -math.sin(1), -math.cos(1)]
    setup, planner = problem(
        space, lambda s: not (4 <= s.getX() <= 6 and s.getY() <= 7), start, goal
    )
    assert OVER_THE_WALL + 0.9999 <= solved(setup, planner) <= 1.005 * (OVER_THE_WALL + 1)
    assert planner.scene is None
