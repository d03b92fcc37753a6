"""Objectives that are Python callbacks, in a checker's world, against closed forms."""

import math

import numpy as np
import pytest
import scipy.optimize

from hzmp_ompl import InputError
from hzmp_ompl.search.base import Goal, Query
from hzmp_ompl.search.spatial.costs.model import Hinges, Model, predicted_changes
from hzmp_ompl.search.spatial.costs.objective import Objective
from hzmp_ompl.search.spatial.costs.planning import CostPlanning
from hzmp_ompl.search.spatial.costs.program import cheapest_moves
from hzmp_ompl.search.spatial.costs.search import CostSearch
from hzmp_ompl.search.spatial.costs.state_costs import Bottleneck, Integral
from hzmp_ompl.search.spatial.finding.improving import tree_finder
from hzmp_ompl.search.spatial.goals import goal_of
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.search.spatial.world_search import WorldSearch
from hzmp_ompl.worlds.checker.caller import Checker
from hzmp_ompl.worlds.checker.world import CheckerWorld
from hzmp_ompl.worlds.metric import Metric


def from_ball(x):
    return math.dist(x, [0.5] * len(x)) - 0.25


def from_wall(x):
    """A wall with a gap 0.04 wide in the way, and one 0.1 wide above it."""
    across = abs(x[0] - 0.5) - 0.1
    heights = x[1] - 0.58, abs(x[1] - 0.76) - 0.14
    return min(math.hypot(max(across, 0), max(up, 0)) + min(max(across, up), 0) for up in heights)


def each(objective, function, states):
    objective.work += 1000 * len(states)
    return np.array([function(state) for state in states.tolist()])


def integral_of(function, least=0.0):
    class Own(Integral):
        least_rate = least

        def rates(self, states, width):
            return each(self, function, states)

    return Own


def searched(kind, clearance, start, goal, steps):
    space = Metric.euclidean(np.zeros(len(start)), np.ones(len(start)))
    checker = Checker(lambda x: clearance(x) > 0, lambda a, b: int(math.dist(a, b) / 0.01) + 1)
    world = CheckerWorld(space, checker)
    starts = np.array([start], float)
    if isinstance(goal, Query):
        goal = goal_of(goal, space, 0)
    elif not isinstance(goal, Goal):
        goal = Goal(np.array([goal], float), radius=0.0)
    shortest = Planning(Problem(space, [world]), starts, goal, 0, 1e-4)
    scout = WorldSearch(shortest, [tree_finder(shortest)])
    planning = CostPlanning(Problem(space, [world], kind(world)), starts, goal, 0, 1e-4)
    search = CostSearch(scout, planning)
    while steps and not search.finished:
        search.step()
        steps -= not search.waiting
    assert search.cost == pytest.approx(planning.cost(search.path), rel=1e-9)
    assert search.lower_bound <= search.cost
    return search


@pytest.mark.parametrize("dimension", [2, 5])
def test_a_geodesic_of_the_hyperbolic_plane(dimension):
    rest = [0.5] * (dimension - 2)
    kind = integral_of(lambda x: 1 / (x[1] + 0.05), least=1 / 1.05)
    search = searched(kind, lambda x: 1, [0.1, 0.1, *rest], [0.9, 0.2, *rest], 100)
    exact = math.acosh(1 + (0.8**2 + 0.1**2) / (2 * 0.15 * 0.25))
    assert search.cost == pytest.approx(exact, rel=1e-3)
    assert search.lower_bound == pytest.approx(math.hypot(0.8, 0.1) / 1.05)


def test_a_path_hugs_an_obstacle_that_costs_nothing_to_be_near():
    search = searched(integral_of(lambda x: 2.0), from_ball, [0, 0], [1, 1], 300)
    shortest = 2 * math.sqrt(0.5 - 0.25**2) + 0.25 * (math.pi - 2 * math.acos(0.25 / 0.5**0.5))
    assert search.cost == pytest.approx(2 * shortest, rel=1e-3)


def test_the_end_slides_within_a_ball_of_goals():
    ends = np.array([[0.1, 0.1], [0.7, 0.3]])
    query = Query(ends[:1], ends[1:], ends[1:], 0.15)
    search = searched(integral_of(lambda x: 1 / max(x[1], 0.01)), lambda x: 1, ends[0], query, 150)
    angles = np.linspace(0, 2 * math.pi, 10_000)
    rim = ends[1] + 0.15 * np.column_stack([np.cos(angles), np.sin(angles)])
    exact = np.arccosh(1 + np.square(rim - ends[0]).sum(axis=1) / (2 * 0.1 * rim[:, 1])).min()
    assert math.dist(search.path[-1], ends[1]) <= 0.15
    assert search.cost == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize("dimension", [2, 4])
def test_the_end_slides_along_a_region_that_is_only_a_test(dimension):
    random = np.random.default_rng(0)
    low = [0.7] + [0] * (dimension - 1)
    goal = Goal(np.empty((0, dimension)), lambda x: x[0] >= 0.7, lambda: random.uniform(low, 1))
    kind = integral_of(lambda x: 1 / max(x[1], 0.01))
    search = searched(kind, lambda x: 1, [0.1, 0.2] + [0.5] * (dimension - 2), goal, 150)
    assert search.path[-1, 0] >= 0.7
    assert search.cost == pytest.approx(math.asinh(0.6 / 0.2), rel=1e-3)  # to a vertical line


@pytest.mark.parametrize("dimension", [2, 4])
def test_the_widest_way_leaves_the_shortest_route(dimension):
    class Widest(Bottleneck):
        def state_costs(self, states):
            return each(self, lambda x: 1 / (from_wall(x) or -1), states)

        def motion_costs(self, starts, ends):
            costs = [
                self.state_costs(np.linspace(a, b, int(math.dist(a, b) / 0.02) + 2))
                for a, b in zip(starts, ends, strict=True)
            ]
            return np.array([each.max() if each.min() > 0 else math.inf for each in costs])

    rest = [0.5] * (dimension - 2)
    search = searched(Widest, from_wall, [0.2, 0.5, *rest], [0.8, 0.5, *rest], 400)
    assert 1 / search.cost == pytest.approx(0.1, rel=0.01)  # along the top of the bounds
    assert search.lower_bound == pytest.approx(1 / 0.2)  # at the ends


def test_a_cost_of_motions_alone():
    class Uphill(Objective):
        """Going along x costs three times what going along y does, but only where y is low."""

        def motion_costs(self, starts, ends):
            self.work += 1000 * len(starts)
            heights = starts[:, 1:] + np.linspace(0.05, 0.95, 10) * (ends - starts)[:, 1:]
            across, up = (ends - starts).T
            return np.hypot(across[:, None] * 3 * (1.2 - heights), up[:, None]).mean(axis=1)

    search = searched(Uphill, lambda x: 1, [0.1, 0.3], [0.9, 0.3], 150)
    costs = Uphill(search.planning.world).motion_costs
    xs = np.linspace(0.1, 0.9, 42)

    def cost_of(ys):
        path = np.column_stack([xs, [0.3, *ys, 0.3]])
        return costs(path[:-1], path[1:]).sum()

    other = scipy.optimize.minimize(cost_of, np.full(40, 0.5), bounds=[(0, 1)] * 40).fun
    assert search.cost < other * 1.001 < 0.95 * 0.8 * 3 * 0.9


@pytest.mark.parametrize(("value", "words"), [(-1.0, "0 or more"), (math.nan, "not a number")])
def test_a_cost_that_is_none_is_an_error_unless_its_state_is_blocked(value, words):
    inside = integral_of(lambda x: 1.0 if from_ball(x) > -0.01 else value)
    assert searched(inside, from_ball, [0, 0], [1, 1], 100).cost < 1.6
    for beyond in (0.1, 0.9):  # on the first path, and where only a lattice looks
        outside = integral_of(lambda x, beyond=beyond: value if x[1] > beyond else 1 + x[0])
        with pytest.raises(InputError, match=words):
            searched(outside, lambda x: 1, [0.1, 0.2], [0.9, 0.2], 100)


@pytest.mark.parametrize("seed", range(4))
def test_the_program_agrees_with_another_solver(seed):
    random = np.random.default_rng(seed)
    hinges = Hinges(
        places=np.repeat(random.uniform(0, 3, 4), 2),
        weights=np.tile([5.0, 0.0], 4),
        values=random.normal(size=8),
        slopes=random.normal(size=(8, 3)),
    )
    springs = random.uniform(0.1, 2, (2, 3, 3))
    model = Model(random.normal(size=(3, 2, 3)), *springs, hinges)
    low, high = -random.uniform(0.1, 1, (4, 3)), random.uniform(0.1, 1, (4, 3))
    smooth = model._replace(hinges=Hinges._make(part[:0] for part in hinges))

    def cost(x):
        return predicted_changes(smooth, x[:12].reshape(4, 3)).sum() + 2.5 * x[12:] @ x[12:]

    def slacks(x):
        moves = [np.interp(hinges.places, range(4), axis) for axis in x[:12].reshape(4, 3).T]
        return x[12:].repeat(2) - hinges.values - (hinges.slopes * np.transpose(moves)).sum(axis=1)

    bounds = [*zip(low.ravel(), high.ravel(), strict=True)] + [(None, None)] * 4
    limit = {"type": "ineq", "fun": slacks}
    other = scipy.optimize.minimize(cost, np.zeros(16), bounds=bounds, constraints=limit, tol=1e-10)
    moves, _ = cheapest_moves(model, low, high, 1e-7)
    least = predicted_changes(model, other.x[:12].reshape(4, 3)).sum()
    assert predicted_changes(model, moves).sum() == pytest.approx(least, abs=1e-5)
    assert (low < moves).all() and (moves < high).all()
