"""Tightening on its own: its solver against Clarabel, and whole paths against closed forms."""

import math

import clarabel
import numpy as np
import pytest
from engine_examples import ball_world, nearest_approach, planning_in, round_a_ball
from scipy import sparse

from hzmp_ompl.jobs import finish
from hzmp_ompl.search.base import Query, path_length
from hzmp_ompl.search.spatial.finding.improving import tree_finder
from hzmp_ompl.search.spatial.goals import goal_of
from hzmp_ompl.search.spatial.shortening.corridor import Cuts
from hzmp_ompl.search.spatial.shortening.ends import FIXED_END
from hzmp_ompl.search.spatial.shortening.mending import Detour, mend
from hzmp_ompl.search.spatial.shortening.rounds import MOVED, Round
from hzmp_ompl.search.spatial.shortening.shortcuts import Shortcuts, shortcut
from hzmp_ompl.search.spatial.shortening.tightening import COARSEST, Tightening
from hzmp_ompl.search.spatial.world_search import WorldSearch
from hzmp_ompl.worlds.checker import Checker, CheckerWorld

ONLY_CUTS = Round(math.inf, math.inf, 0, 0.0, clearance=1e-9, least_gain=1e-9, is_free=False)


def shortest_by_clarabel(anchors, cuts):
    """The variables are the points, and then the length of each segment."""
    count, n = anchors.shape
    points = np.eye(count * n, count * n + count - 1).reshape(count, n, -1)
    lengths = np.eye(count - 1, count * n + count - 1, count * n)
    rows = [points[0], points[-1], -np.einsum("rk,rkv->rv", cuts.normals, points[cuts.firsts])]
    rows += [np.vstack([-lengths[i], points[i] - points[i + 1]]) for i in range(count - 1)]
    bounds = np.concatenate(
        [anchors[0], anchors[-1], -cuts.offsets, np.zeros((count - 1) * (n + 1))]
    )
    cones = [clarabel.ZeroConeT(2 * n), clarabel.NonnegativeConeT(len(cuts.offsets))]
    cones += [clarabel.SecondOrderConeT(n + 1)] * (count - 1)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    matrix = sparse.csc_matrix(np.vstack(rows))
    none = sparse.csc_matrix((matrix.shape[1],) * 2)
    return (
        clarabel.DefaultSolver(none, lengths.sum(axis=0), matrix, bounds, cones, settings)
        .solve()
        .obj_val
    )


@pytest.mark.parametrize("seed", range(24))
def test_the_springs_find_the_shortest_polyline_within_half_spaces(seed):
    random = np.random.default_rng(seed)
    n, count = 2 + seed % 6, 4 + seed % 7
    anchors = random.normal(0, 0.3, (count, n))
    anchors[:, 0] = np.linspace(-4.5, 4.5, count)
    bound = np.repeat(np.arange(1, count - 1), n + 2)
    normals = random.normal(size=(len(bound), n))
    normals[:: n + 2], normals[1 :: n + 2] = np.eye(n)[0], -np.eye(n)[0]  # so that no two merge
    offsets = (normals * anchors[bound]).sum(axis=1) - random.uniform(0, 0.2, len(bound))
    cuts = Cuts(bound, bound, normals, offsets)
    world = ball_world(([4.9] * (n - 1) + [-4.9], 0.01), dimension=n)
    outcome, path, _ = finish(FIXED_END.tighten(world, anchors, 1.0, ONLY_CUTS, cuts))
    assert outcome == MOVED
    assert path_length(path) == pytest.approx(shortest_by_clarabel(anchors, cuts), rel=2e-4)


def test_half_spaces_that_contradict_each_other_leave_the_point_between_them():
    anchors = np.array([[-3.0, 0.0], [0.0, 1.0], [3.0, 0.0]])
    point = np.array([1, 1])
    cuts = Cuts(point, point, np.array([[0.0, 1.0], [0.0, -1.0]]), np.array([1.1, -0.9]))
    _, path, _ = finish(FIXED_END.tighten(ball_world(([4, 4], 0.1)), anchors, 1.0, ONLY_CUTS, cuts))
    assert path[1] == pytest.approx([0, 1], abs=1e-4)


def tightened(planning, path, free=True):
    taut = Tightening(planning, np.array(path, float), COARSEST, whole=True, free=free)
    for _ in range(200):
        if taut.tolerance >= planning.tolerance:
            finish(taut.round())
    return planning.best


def disc_checker():
    space = ball_world(([0, 0], 1)).metric
    return CheckerWorld(space, Checker(lambda p: math.hypot(*p) > 1, lambda a, b: 64))


@pytest.mark.parametrize("dimension", [2, 3, 7])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_a_path_is_pulled_round_a_ball(dimension, tolerance):
    ends = np.outer([-3, 3], np.eye(dimension)[0])
    aside = np.append(0, np.full(dimension - 1, 3 / math.sqrt(dimension - 1)))
    world = ball_world(([0] * dimension, 1), dimension=dimension)
    best = tightened(planning_in([world], *ends, tolerance), [ends[0], aside, ends[1]])
    assert 0 <= best.cost / round_a_ball(3, 1) - 1 < 3 * tolerance
    assert nearest_approach(best.path, np.zeros(dimension)) >= 1
    assert len(best.path) < 3 + 0.5 / math.sqrt(tolerance)


def test_a_path_is_pulled_round_a_disc_that_only_a_checker_knows():
    best = tightened(
        planning_in([disc_checker()], [-3, 0], [3, 0], 1e-5), [[-3, 0], [0, 3], [3, 0]]
    )
    assert best.cost == pytest.approx(round_a_ball(3, 1), rel=1e-4)


def test_a_path_that_cuts_into_a_ball_is_pushed_out():
    planning = planning_in([ball_world(([0, 0], 1))], [-3, 0], [3, 0], 1e-4)
    best = tightened(planning, [[-3, 0], [0, 0.95], [3, 0]], free=False)
    assert best.cost == pytest.approx(round_a_ball(3, 1), rel=3e-4)
    assert nearest_approach(best.path, np.zeros(2)) >= 1


@pytest.mark.parametrize(
    ("low", "high", "radius", "cost"),
    [([3, 3], [3, 3], 1.0, math.hypot(6, 3) - 1), ([2, 1], [4, 4], 0.0, math.hypot(5, 1))],
)
def test_the_end_moves_within_its_goal(low, high, radius, cost):
    world = ball_world(([-4, -4], 0.5))
    start = np.array([[-3.0, 0.0]])
    goal = goal_of(
        Query(start, np.array([low], float), np.array([high], float), radius), world.metric, 0
    )
    best = tightened(planning_in([world], start[0], goal), [start[0], [-1, 4], [3, 3.9]])
    assert best.cost == pytest.approx(cost, rel=1e-5)
    assert goal.contains(best.path[-1])


def test_shortcuts_keep_the_ends_and_stay_free():
    world = ball_world(([0, 0], 1))
    angles = np.linspace(math.pi, 0, 40)
    arc = 3 * np.column_stack([np.cos(angles), np.sin(angles)])
    path = finish(shortcut(world, arc, Shortcuts(tries=200, nearest=0.05), 1))
    assert (path[[0, -1]] == arc[[0, -1]]).all() and nearest_approach(path, np.zeros(2)) >= 1
    assert path_length(path) < 1.01 * round_a_ball(3, 1)


def test_mending_bends_a_path_round_what_blocks_it_or_gives_up():
    world, line = ball_world(([0, 0], 1)), np.array([[-3.0, 0.0], [3.0, 0.1]])
    assert nearest_approach(finish(mend(world, line, True, Detour(0.01, 0.5), 0)), np.zeros(2)) >= 1
    assert finish(mend(world, line, True, Detour(0.01, 0.02), 0)) is None


@pytest.mark.parametrize("first", [lambda: ball_world(([0, 0], 1)), disc_checker])
def test_constraints_compose(first):
    """One bars the middle, and the other the side that would be shorter."""
    planning = planning_in([first(), ball_world(([0, 2], 1.5))], [-3, 0.3], [3, 0.3], 1e-5)
    search = WorldSearch(planning, [tree_finder(planning)])
    steps = 0
    while steps < 150:
        search.step()
        steps += not search.waiting
    distance = math.hypot(3, 0.3)
    assert search.cost == pytest.approx(
        round_a_ball(distance, 1) + 2 * math.atan2(0.3, 3), rel=1e-3
    )
    assert nearest_approach(search.path, np.array([0, 2])) >= 1.5
