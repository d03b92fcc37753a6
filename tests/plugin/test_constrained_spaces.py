"""OMPL's constrained state spaces, and a robot's constraints through `simple_setup`."""

import math
import sys
from pathlib import Path

import numpy as np
import pytest
from ompl import base as ob
from ompl import geometric as og

from hzmp_ompl import (
    HZMP,
    Cuboid,
    FreeSpace,
    PoseGoal,
    Scene,
    UnsupportedProblemError,
    Upright,
    load_robot,
    simple_setup,
)
from hzmp_ompl.plugin.bindings import new_state, set_checker_function

sys.path.insert(0, str(Path(__file__).parents[2] / "scripts" / "benchmarks"))
from support.manifolds import SPACES, ManifoldProblem, UnitSphere, chain, sphere, torus

LONG = 1000.0  # seconds; the iterations end a search


def on_sphere(is_free=lambda _: True, start=(1, 0, 0), goal=(0, 1, 0), constraint=None):
    return ManifoldProblem(constraint or UnitSphere(), is_free, start, goal, [2, 2, 2])


def solved(setup, iterations=100, **options):
    planner = HZMP(setup.getSpaceInformation(), iterations=iterations, **options)
    setup.setPlanner(planner)
    setup.solve(LONG)
    return planner


def state_at(setup, values):
    state = new_state(setup.getSpaceInformation())
    state.raw.copy([float(x) for x in values])
    return state


def require_sound(problem, setup, planner):
    path, points = setup.getSolutionPath(), planner.result.waypoints
    assert setup.haveExactSolutionPath() and path.check()
    assert path.length() == pytest.approx(planner.result.cost)
    assert points[[0, -1]].tolist() == [list(problem.start), list(problem.goal)]
    assert np.linalg.norm(np.diff(points, axis=0), axis=1).max() <= 0.05
    residual = np.empty(problem.constraint.getCoDimension())
    for point in points:
        problem.constraint.function(point, residual)
        assert problem.is_free(point) and np.linalg.norm(residual) <= 1e-4


@pytest.mark.parametrize(
    ("make", "kind"), [*((sphere, kind) for kind in SPACES), (torus, SPACES[1]), (chain, SPACES[0])]
)
def test_the_demos(make, kind):
    problem = make()
    setup = problem.setup(kind)
    planner = solved(setup, 150 if make is chain else 500)
    require_sound(problem, setup, planner)
    path = setup.getSolutionPath()
    path.interpolate()
    assert path.check() and path.length() == pytest.approx(planner.result.cost, rel=1e-3)


def test_the_way_round_a_cap_is_its_two_tangents_and_an_arc():
    radius, away = 0.5, 1.2  # of the cap about the pole, and of the ends from that
    start = [math.sin(away), 0, math.cos(away)]
    problem = on_sphere(lambda x: bool(x[2] < math.cos(radius)), start, [-start[0], *start[1:]])
    setup = problem.setup()
    planner = solved(setup, 500)
    tangent = math.acos(math.cos(away) / math.cos(radius))
    swept = math.pi - 2 * math.acos(math.tan(radius) / math.tan(away))
    require_sound(problem, setup, planner)
    assert planner.result.cost == pytest.approx(2 * tangent + swept * math.sin(radius), rel=2e-3)
    assert planner.result.lower_bound == pytest.approx(2 * start[0]) and not planner.result.optimal


@pytest.mark.parametrize(("goal", "cost"), [([0, 1], 1.5 * math.pi), ([1, 0], 0.0)])
def test_on_a_circle(goal, cost):
    class Circle(ob.Constraint):
        def function(self, x, out):
            out[0] = math.hypot(x[0], x[1]) - 1

    problem = ManifoldProblem(Circle(2, 1), lambda x: min(x[0], x[1]) < 0.5, [1, 0], goal, [2, 2])
    assert solved(problem.setup()).result.cost == pytest.approx(cost, rel=1e-3)


def test_a_wall_that_is_thinner_than_a_step_is_not_crossed():
    problem = on_sphere(lambda x: bool(abs(x[0] - x[1]) > 0.015 or x[2] > 0.8))
    planner = solved(problem.setup(), 500)
    assert planner.result.waypoints[:, 2].max() > 0.79


def test_the_checker_sees_only_the_manifold_and_a_jacobian_is_not_needed():
    class Plain(ob.Constraint):
        def function(self, x, out):
            out[0] = x @ x - 1

    radii = []

    def is_free(x):
        radii.append(math.hypot(x[0], x[1], x[2]))
        return bool(abs(x[0] - x[1]) > 0.2 or x[2] > 0.3)

    planner = solved(on_sphere(is_free, constraint=Plain(3, 1)).setup(), 150)
    assert planner.result.status == "solved" and radii == pytest.approx([1] * len(radii), abs=1e-4)


def test_a_seed_fixes_the_path_and_a_second_solve_goes_on():
    once = solved(sphere().setup(), 400, seed=3)
    setup = sphere().setup()
    twice = solved(setup, 200, seed=3)
    setup.solve(LONG)
    assert twice.result.waypoints.tolist() == once.result.waypoints.tolist()
    setup.clear()
    assert twice.result is None and twice.bestCost().value() == math.inf


def test_a_changed_checker_is_noticed():
    setup = on_sphere().setup()
    planner = solved(setup)
    assert planner.result.cost == pytest.approx(math.pi / 2, rel=1e-3)
    set_checker_function(setup, lambda x: bool(abs(x[0] - x[1]) > 0.2 or x[2] > 0.5))
    setup.solve(LONG)
    assert setup.getSolutionPath().check() and setup.getSolutionPath().length() > 1.8


def test_a_motion_validator_is_obeyed():
    class Fence(ob.MotionValidator):
        def checkMotion(self, first, last):
            return (first[0] > first[1]) == (last[0] > last[1]) or first[2] > 0.5

    setup = on_sphere().setup()
    si = setup.getSpaceInformation()
    si.setMotionValidator(Fence(si))
    assert solved(setup, 1000).result.waypoints[:, 2].max() > 0.5


def test_goals_that_are_several_or_a_region():
    setup = on_sphere().setup()
    si = setup.getSpaceInformation()
    setup.setGoal(goals := ob.GoalStates(si))
    for values in ([-1, 0, 0], [0, 0, 1]):
        goals.addState(state_at(setup, values).owner)
    assert solved(setup).result.goal_index == 1

    class Cap(ob.GoalRegion):
        def distanceGoal(self, state):
            return max(0.9 - state[2], 0.0)

    setup.setGoal(Cap(si))
    result = solved(setup, 300).result
    assert result.waypoints[-1, 2] >= 0.9
    assert math.asin(0.9) - 1e-3 < result.cost < math.asin(0.9) + 0.1


@pytest.mark.parametrize(
    ("problem", "status", "cause"),
    [
        (lambda: on_sphere(start=[1.2, 0, 0]), "invalid_start", "off the manifold by 0.2"),
        (lambda: on_sphere(goal=[0, 0.9, 0]), "invalid_goal", "off the manifold by 0.1"),
        (lambda: on_sphere(lambda x: bool(x[1] < 0.9)), "invalid_goal", "is not valid"),
        (lambda: on_sphere(lambda x: bool(abs(x[0] - x[1]) > 0.2)), "timeout", "no path"),
    ],
)
def test_no_path(problem, status, cause):
    setup = problem().setup()
    result = solved(setup).result
    assert result.status == status and cause in result.message and not setup.haveSolutionPath()


def test_what_is_not_served_there_is_refused():
    setup = on_sphere().setup()
    with pytest.raises(UnsupportedProblemError, match="takes no scene"):
        HZMP(setup.getSpaceInformation(), Scene([-2] * 3, [2] * 3))


ARM = load_robot("example")
POST = Scene([-2] * 3, [2] * 3, [Cuboid([0.55, 0, 0.3], [0.25, 0.06, 0.6])])
START = [0.9, 0.7, 1.4, 0.0, math.pi / 2 - 2.1, 0.0]
GOAL = [-0.9, *START[1:]]
CUP = Upright("tool", ARM.link_poses(START)["tool"][2, :3], 0.05)


@pytest.mark.parametrize("goal", [GOAL, PoseGoal("tool", ARM.link_poses(GOAL)["tool"][:3, 3])])
def test_simple_setup_keeps_a_cup_upright(goal):
    cell = FreeSpace(POST, robot=ARM)
    setup = simple_setup(cell, START, goal, keep=CUP)
    setup.getSpaceInformation().getStateValidityChecker().scene = POST.updated()
    states = solved(setup, 40).result.sample(0.05)
    heights = [(ARM.link_poses(state)["tool"][:3, :3] @ CUP.axis)[2] for state in states]
    assert setup.getSolutionPath().check() and min(heights) > math.cos(0.05) - 1e-9


def test_the_constraints_bind_other_planners_too():
    setup = simple_setup(POST, np.add(START, [0, 0, 0, 0, 0.2, 0]), GOAL, robot=ARM, keep=CUP)
    assert "tilts by 0.2 rad" in solved(setup).result.message
    setup.setPlanner(og.RRTConnect(setup.getSpaceInformation()))
    assert str(setup.solve(LONG)) == "Invalid start"
