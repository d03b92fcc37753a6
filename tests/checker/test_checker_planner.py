"""How the planner behaves on a bare checker: goals, budgets, memory, errors and stopping."""

import math
import time

import numpy as np
import pytest
from checker_examples import (
    OVER_THE_WALL,
    WALL,
    hidden,
    outside_the_wall,
    set_ends,
    solved,
    state_of,
    wall,
)
from ompl import base as ob

from hzmp_ompl import Box, FreeSpace, Scene, load_scene, save_scene
from hzmp_ompl.plugin.bindings import native_space, termination_condition

SOLID = Scene([0] * 3, [10] * 3, [Box([4, 0, 0], [6, 7, 10])], start=[1, 1, 5], goal=[9, 1, 5])


def counting(calls, is_valid=outside_the_wall):
    return lambda state: not calls.append(None) and is_valid(state)


def near(cost, optimum, excess=0.002):
    return optimum * (1 - 1e-9) <= cost <= optimum * (1 + excess)


def test_a_straight_line_ends_the_search():
    setup, planner = wall(lambda state: True, iterations=None)
    assert solved(setup, planner) == 8 and len(planner.result.waypoints) == 2


def test_the_start_may_be_the_goal():
    setup, planner = wall(iterations=None)
    set_ends(setup, [1, 1], [1, 1])
    assert solved(setup, planner) == 0


@pytest.mark.parametrize("goal", [[5, 1], [11, 1]])
def test_an_invalid_goal(goal):
    setup, planner = wall(iterations=None)
    set_ends(setup, [1, 1], goal)
    setup.solve(60.0)
    assert planner.result.status == "invalid_goal"


def test_a_sealed_wall_is_never_called_infeasible():
    setup, planner = wall(lambda state: not 4 <= state[0] <= 6)
    setup.solve(60.0)
    assert planner.result.status == "timeout" and planner.result.lower_bound < math.inf


@pytest.mark.parametrize(
    ("goal", "radius", "optimum"),
    [([9, 1], 1, OVER_THE_WALL - 1), ([4.5, 1], 1, 2.5), ([1, 2], 2, 0)],
)
def test_a_threshold(goal, radius, optimum):
    setup, planner = wall()
    set_ends(setup, [1, 1], goal, radius)
    assert near(solved(setup, planner), optimum)


def test_several_starts_and_goal_states():
    setup, planner = wall()
    si = setup.getSpaceInformation()
    goal = ob.GoalStates(si)
    for point in [9, 1], [5, 5], [7, 6]:
        goal.addState(state_of(si, point).owner)
    setup.setGoal(goal)
    setup.addStartState(state_of(si, [3, 6]).owner)
    assert near(solved(setup, planner), 2 + 2 * math.sqrt(2))


def test_a_goal_space():
    setup, planner = wall()
    goal = ob.GoalSpace(setup.getSpaceInformation())
    goal.setSpace(native_space([5, 0], [10, 2]))
    setup.setGoal(goal)
    assert near(solved(setup, planner), math.hypot(3, 6) + 2 + 5)


def test_a_region_of_the_users_own():
    class Strip(ob.GoalSampleableRegion):
        random = np.random.default_rng(0)

        def distanceGoal(self, state):
            return max(9 - state[0], 0.0)

        def sampleGoal(self, state):
            state[0], state[1] = self.random.uniform([9, 0], 10).tolist()

        def maxSampleCount(self):
            return 1000

    setup, planner = wall()
    goal = Strip(setup.getSpaceInformation())
    setup.setGoal(goal)
    assert near(solved(setup, planner), math.hypot(3, 6) + 5)


@pytest.mark.parametrize("budget", [None, 0, 1, 100, 5000])
def test_setup_keeps_to_its_budget_and_every_call_is_counted(budget):
    calls = []
    setup, planner = wall(counting(calls), probe_budget=budget, iterations=20)
    setup.setup()
    assert len(calls) <= (budget or 0)
    assert budget is None or len(calls) >= budget - 1
    setup.solve(60.0)
    assert planner.result.checker_calls == len(calls) - 1  # OMPL itself checks the start


@pytest.mark.parametrize(("scene", "error"), [(WALL, 0.01), (SOLID, 0.03)])
def test_the_derived_scene_is_like_the_true_one(scene, error, tmp_path):
    setup, planner = hidden(scene, probe_budget=3000, iterations=30)
    points = np.random.default_rng(0).uniform(0, 10, (500, scene.dimension))
    for step in setup.setup, lambda: setup.solve(60.0):
        step()
        save_scene(planner.scene, tmp_path / "derived.json")
        derived = load_scene(tmp_path / "derived.json")
        assert np.mean([derived.contains(p) != scene.contains(p) for p in points]) <= error


def test_the_derived_scene_can_be_planned_in():
    setup, planner = wall()
    setup.solve(60.0)
    assert planner.free_space.scene is planner.scene
    cost = FreeSpace(planner.scene).plan([1, 1], [9, 1]).cost
    assert cost == pytest.approx(OVER_THE_WALL, rel=0.005)


@pytest.mark.parametrize("scene", [WALL, SOLID])
def test_a_seed_and_a_count_give_one_path_however_time_is_sliced(scene, monkeypatch):
    def path(seed):
        setup, planner = hidden(scene, seed=seed, iterations=40)
        setup.solve(60.0)
        first = planner.result.waypoints.tolist()
        setup.clear()
        setup.solve(60.0)
        assert planner.result.waypoints.tolist() == first
        return first

    usual = path(1)
    monkeypatch.setattr("hzmp_ompl.worlds.checker.caller._SLICE", 0.0)
    assert path(1) == usual != path(2)


def test_a_slow_checker_is_called_once_between_two_looks_at_the_condition():
    calls, seen = [], []
    slow = counting(calls, lambda state: not time.sleep(6e-4) and outside_the_wall(state))
    setup, _ = wall(slow, iterations=None)
    setup.setup()
    assert len(calls) <= 6
    setup.solve(termination_condition(lambda: seen.append(len(calls)) or len(calls) > 1500))
    assert np.diff(seen).max() == 1 and setup.haveExactSolutionPath()


@pytest.mark.parametrize("scene", [WALL, SOLID])
def test_a_later_query_starts_from_what_was_learned(scene):
    setup, planner = hidden(scene, iterations=300)
    setup.solve(60.0)
    shift = np.eye(scene.dimension)[1]
    first_costs = []
    for forget in planner.clearQuery, planner.clear:
        forget()
        setup.getProblemDefinition().clearSolutionPaths()
        set_ends(setup, scene.start + shift, scene.goal + shift)
        setup.solve(termination_condition(setup.haveExactSolutionPath))
        first_costs.append(planner.result.cost)
    assert near(first_costs[0], 2 * math.hypot(3, 5) + 2) and first_costs[0] < first_costs[1]


@pytest.mark.parametrize("method", ["clear", "clearQuery"])
def test_a_changed_world_is_seen(method):
    height = [7]
    setup, planner = wall(lambda s: not (4 <= s[0] <= 6 and s[1] <= height[0]), probe_budget=2000)
    for height[0] in 7, 9, 3:
        assert near(solved(setup, planner), 2 * math.hypot(3, height[0] - 1) + 2)
        getattr(planner, method)()
        setup.getProblemDefinition().clearSolutionPaths()


@pytest.mark.parametrize("failing_call", [3, 400, 900, 2500])
def test_an_error_in_the_checker_reaches_the_user_and_does_no_harm(failing_call):
    calls, mine = [], KeyError("mine")

    def is_valid(state):
        if len(calls) == failing_call:
            raise mine
        return outside_the_wall(state)

    setup, planner = wall(counting(calls, is_valid))
    with pytest.raises(KeyError) as caught:
        setup.solve(60.0)
    assert caught.value is mine
    assert near(solved(setup, planner), OVER_THE_WALL)


def test_a_checker_class_that_returns_numpy_bools():
    class Checker(ob.StateValidityChecker):
        def isValid(self, state):
            return np.bool_(outside_the_wall(state)) if state[0] != 1 else True

    setup, planner = wall()
    setup.setStateValidityChecker(Checker(setup.getSpaceInformation()))
    setup.solve(60.0)
    assert near(planner.result.cost, OVER_THE_WALL)


def test_a_motion_validator_that_knows_a_wall_without_thickness():
    class Fence(ob.MotionValidator):
        def checkMotion(self, a, b):
            if (a[0] < 5) == (b[0] < 5):
                return True
            return a[1] + (b[1] - a[1]) * (5 - a[0]) / (b[0] - a[0]) > 7

    setup, planner = wall(lambda state: True, iterations=300)
    si = setup.getSpaceInformation()
    si.setMotionValidator(Fence(si))
    assert near(solved(setup, planner), 2 * math.hypot(4, 6), 0.01)
