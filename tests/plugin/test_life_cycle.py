"""Whatever was called before, `solve` answers for the problem and the world as they are now."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule
from ompl import base as ob
from ompl import geometric as og
from ompl_examples import (
    OVER_THE_WALL,
    WALL,
    about,
    bare,
    bounds,
    known,
    outside_the_wall,
    planned,
    points,
    reached,
    state_of,
    status,
)

from hzmp_ompl import HZMP, Box, Scene, simple_setup
from hzmp_ompl.plugin.bindings import native_space, new_state, set_checker_function
from hzmp_ompl.plugin.checker import SceneChecker
from hzmp_ompl.search.base import Search

WORLDS = [[], [([4, 0], [6, 7])], [([4, 3], [6, 10])], [([4, 0], [6, 10])], [([7, 0], [10, 2])]]
worlds = st.sampled_from(WORLDS)
places = st.sampled_from([(1, 1), (9, 1), (2, 1), (5, 1), (9, 9), (1, 5)])
checkers = st.sampled_from(["carries a scene", "bare", "beside a scene"])


def scene_of(boxes):
    return Scene([0, 0], [10, 10], [Box(*box) for box in boxes])


class LifeCycle(RuleBasedStateMachine):
    """Each answer is held against that of a fresh planner, which is given the true scene."""

    @initialize(kind=checkers, boxes=worlds)
    def begin(self, kind, boxes):
        self.setup = og.SimpleSetup(native_space([0, 0], [10, 10]))
        self.si, self.top, self.boxes = self.setup.getSpaceInformation(), 10, list(boxes)
        self.given = scene_of(boxes) if kind == "beside a scene" else None
        self.new_checker(kind == "carries a scene")
        self.new_query((1, 1), (9, 1))
        self.new_planner()

    @rule()
    def new_planner(self):
        self.planner = HZMP(self.si, self.given, iterations=60)
        self.setup.setPlanner(self.planner)

    @rule(carries=st.booleans())
    def new_checker(self, carries):
        boxes, self.carries = self.boxes, carries
        if carries:
            self.setup.setStateValidityChecker(SceneChecker(self.si, scene_of(boxes)))
        else:
            set_checker_function(
                self.setup,
                lambda s: not any(a <= s[0] <= c and b <= s[1] <= d for (a, b), (c, d) in boxes),
            )

    @rule(boxes=worlds)
    def change_the_world_and_solve(self, boxes):
        self.boxes[:] = boxes
        if self.carries:
            self.si.getStateValidityChecker().scene = scene_of(boxes)
        self.solve()

    @rule(top=st.sampled_from([6, 10]))
    def new_bounds(self, top):
        self.top = top
        self.setup.getStateSpace().setBounds(bounds([0, 0], [10, top]))

    @rule(start=places, goal=places)
    def new_query(self, start, goal):
        self.start, self.goal, self.threshold = start, goal, 1e-12
        ends = state_of(self.si, start), state_of(self.si, goal)
        self.setup.setStartAndGoalStates(*ends, self.threshold)

    @rule(start=places)
    def new_start(self, start):
        self.start = start
        self.setup.setStartState(state_of(self.si, start))

    @rule(goal=places, threshold=st.sampled_from([1e-12, 0.05]))
    def new_goal(self, goal, threshold):
        self.goal, self.threshold = goal, threshold
        self.setup.setGoalState(state_of(self.si, goal), threshold)

    @rule(how=st.sampled_from(["clear", "clearQuery", "setup"]))
    def call_the_planner(self, how):
        getattr(self.planner, how)()

    @rule(everything=st.booleans())
    def clear_the_setup(self, everything):
        self.setup.clear() if everything else self.setup.getProblemDefinition().clearSolutionPaths()

    @rule()
    def solve(self):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the scene disagrees")
            found = status(self.setup)
        truth = scene_of(self.boxes)
        fresh, _ = planned(simple_setup(truth, self.start))
        fresh.getStateSpace().setBounds(bounds([0, 0], [10, self.top]))
        fresh.setGoalState(state_of(fresh.getSpaceInformation(), self.goal), self.threshold)
        expected, exact = status(fresh), self.carries and self.given is None
        unproved = (found, expected) == ("TIMEOUT", "INFEASIBLE") and not exact
        assert found == expected or unproved
        assert self.setup.haveSolutionPath() == (expected == "EXACT_SOLUTION")
        if expected == "EXACT_SOLUTION":
            length, best = reached(self.setup), reached(fresh)
            assert points(self.setup.getSolutionPath())[0] == list(self.start)
            assert self.planner.result.lower_bound - 1e-6 <= best
            assert length == pytest.approx(best, rel=1e-6 if exact else 0.05, abs=1e-6)


LifeCycle.TestCase.settings = settings(max_examples=25, stateful_step_count=20)
test_any_calls_in_any_order = LifeCycle.TestCase


@pytest.mark.parametrize("make", [known, bare])
@pytest.mark.parametrize("forget", ["clear", "clearQuery"])
def test_the_path_to_an_old_goal_is_dropped(make, forget):
    setup, planner = make()
    for goal, length in ([2, 1], 1), ([9, 1], OVER_THE_WALL):
        setup.setGoalState(state_of(setup.getSpaceInformation(), goal))
        assert status(setup) == "EXACT_SOLUTION" and reached(setup) == about(length)
        getattr(planner, forget)()


def test_the_path_through_an_old_scene_is_dropped():
    setup, planner = known(WALL.replace(obstacles=[]))
    setup.solve(60.0)
    old = setup.getSolutionPath()
    setup.getStateValidityChecker().scene = WALL
    planner.clear()
    assert status(setup) == "EXACT_SOLUTION" and reached(setup) == pytest.approx(OVER_THE_WALL)
    assert old.length() == 8


def test_a_checker_whose_data_changes_needs_no_clear():
    height = [-1]
    setup, _ = bare(lambda x, y: not (4 <= x <= 6 and y <= height[0]))
    for height[0] in -1, 7, 9, 3, -1:
        length = 2 * math.hypot(3, max(height[0] - 1, 0)) + 2
        assert status(setup) == "EXACT_SOLUTION" and reached(setup) == about(length)


@pytest.mark.parametrize("make", [known, bare])
def test_a_goal_whose_data_changes_needs_no_clear(make):
    class Beyond(ob.GoalRegion):
        def distanceGoal(self, state):
            return max(self.x - state[0], 0.0)

    setup, _ = make(iterations=100)
    goal = Beyond(setup.getSpaceInformation())
    setup.setGoal(goal)
    for goal.x, length in (2, 1), (9, math.hypot(3, 6) + 5), (3, 2):
        assert status(setup) == "EXACT_SOLUTION" and reached(setup) == about(length)


@pytest.mark.parametrize(
    ("waypoints", "stays"),
    [
        ([[1, 1], [1, 9], [9, 9], [9, 1]], True),
        ([[1, 1], [2, 1]], False),
        ([[8, 1], [9, 1]], False),
        ([[1, 1], [9, 1]], False),
        ([[1, 1], [4, 6.99], [6, 6.99], [9, 1]], False),
    ],
)
@pytest.mark.parametrize("make", [known, bare])
def test_the_path_of_another_planner_stays_only_if_it_is_right(make, waypoints, stays):
    setup, planner = make()
    si, problem = setup.getSpaceInformation(), setup.getProblemDefinition()
    path = og.PathGeometric(si)
    for point in waypoints:
        state = new_state(si, point)
        path.append(state.raw)
    problem.addSolutionPath(path, False, 0.0, "other")
    assert status(setup) == "EXACT_SOLUTION" and reached(setup) == pytest.approx(
        planner.result.cost
    )
    assert problem.getSolutionCount() == len(planner.result.history) + stays


@pytest.mark.parametrize("carried", [True, False])
def test_a_path_through_a_scene_goes_even_if_no_bound_disproves_it(carried):
    setup, _ = known(iterations=0)
    si = setup.getSpaceInformation()
    if not carried:
        setup.setStateValidityChecker(ob.AllValidStateValidityChecker(si))
        planned(setup, WALL, iterations=0)
    path = og.PathGeometric(si)
    for point in [1, 1], [1, 6], [9, 6], [9, 1]:
        state = new_state(si, point)
        path.append(state.raw)
    setup.getProblemDefinition().addSolutionPath(path, False, 0.0, "other")
    setup.solve(60.0)
    assert setup.getProblemDefinition().getSolutionCount() == len(setup.getPlanner().result.history)


def test_a_path_that_the_script_has_reversed_is_replaced():
    setup, _ = known()
    setup.solve(60.0)
    setup.getSolutionPath().reverse()
    assert status(setup) == "EXACT_SOLUTION" and reached(setup) == pytest.approx(OVER_THE_WALL)


def test_a_path_that_an_engine_gets_wrong_is_never_registered(monkeypatch):
    setup, planner = known()
    setup.setup()
    engine = planner._solver.sources.engine
    for wrong in [[2, 1], [9, 1]], [[1, 1], [8, 1]]:
        monkeypatch.setattr(engine, "to_path", lambda _, p=wrong: engine.positions.plain_path(p))
        assert status(setup) == "TIMEOUT" and not setup.haveSolutionPath()
        setup.clear()


def test_a_path_through_a_trusted_scene_is_never_registered(monkeypatch):
    setup, planner = known()
    setup.setup()
    wrong = Search()
    wrong.path, wrong.cost, wrong.finished = np.array([[1.0, 1], [9, 1]]), 8.0, True
    monkeypatch.setattr(planner._solver.sources.engine, "begin", lambda *_: wrong)
    assert status(setup) == "TIMEOUT" and not setup.haveSolutionPath()


def test_runs_are_independent_unless_a_seed_is_given():
    def runs(**options):
        setup, planner = bare(outside_the_wall, iterations=100, **options)
        assert planner.seed == options.get("seed")
        costs = []
        for _ in range(3):
            setup.clear()
            planner.clear()
            setup.solve(60.0)
            costs.append(planner.result.cost)
        return costs

    free, fixed = runs(), runs(seed=0)
    assert len(set(free)) == 3 and fixed == [free[0]] * 3
