"""`HZMP` in OMPL's `SpaceTimeStateSpace`, against closed forms."""

import itertools
import math

import numpy as np
import pytest
from ompl import base as ob
from ompl import geometric as og

from hzmp_ompl import HZMP, Scene, UnsupportedProblemError
from hzmp_ompl.plugin.bindings import native_space, new_state, set_checker_function


def space_information(is_free, dimension, speed=1.0, last_time=30.0):
    """In the cube from -1 to 10. `is_free` takes a place's coordinates, and then a time."""
    space = ob.SpaceTimeStateSpace(native_space([-1] * dimension, [10] * dimension), speed)
    if last_time is not None:
        space.setTimeBounds(0.0, last_time)
    si = ob.SpaceInformation(space)
    set_checker_function(si, lambda state: bool(is_free(*numbers(si, state))))
    return si


def numbers(si, state):
    place = [state[0][axis] for axis in range(si.getStateDimension() - 1)]
    return [*place, si.getStateSpace().getStateTime(state)]


def state_at(si, place):
    state = new_state(si)
    for axis, value in enumerate(place):
        state.raw[0][axis] = float(value)
    if hasattr(state.raw[1], "position"):  # 1.7 hides it, and leaves it at 0
        state.raw[1].position = 0.0
    return state


def planner_for(si, start, goal, **options):
    problem = ob.ProblemDefinition(si)
    problem.setStartAndGoalStates(state_at(si, start).owner, state_at(si, goal).owner)
    planner = HZMP(si, **options)
    planner.setProblemDefinition(problem)
    planner.setup()
    return planner, problem


def rows_of(si, path):
    return np.array([numbers(si, path.getState(k)) for k in range(path.getStateCount())])


def solved(si, start, goal, iterations):
    planner, problem = planner_for(si, start, goal, iterations=iterations)
    planner.solve(1e3)
    assert problem.hasExactSolution() and problem.getSolutionPath().check()
    rows = rows_of(si, problem.getSolutionPath())
    assert rows[0].tolist() == [*start, 0] and rows[-1, :-1].tolist() == goal
    steps = np.diff(rows, axis=0)
    assert (
        np.linalg.norm(steps[:, :-1], axis=1) <= si.getStateSpace().getVMax() * steps[:, -1]
    ).all()
    assert (planner.result.times == rows[:, -1]).all()
    assert planner.result.cost == planner.bestCost().value() == rows[-1, -1]
    return rows


def finely(rows):
    times = np.linspace(0, rows[-1, -1], 4000)
    return np.array([np.interp(times, rows[:, -1], x) for x in rows.T]).T


def test_a_script_for_st_rrt_with_its_validator_and_range():
    si = space_information(lambda x, t: True, 1, speed=0.2, last_time=10.0)
    space = si.getStateSpace()

    class Forwards(ob.MotionValidator):
        def checkMotion(self, first, last):
            duration = space.getStateTime(last) - space.getStateTime(first)
            return duration > 0 and space.distanceSpace(first, last) / duration <= 0.2

    si.setMotionValidator(Forwards(si))
    planner, problem = planner_for(si, [0], [1])
    planner.setRange(0.2)
    assert planner.solve(1e3)
    path = problem.getSolutionPath()
    assert path.check() and path.length() == pytest.approx(3)
    assert rows_of(si, path)[-1].tolist() == pytest.approx([1, 5])
    states = [path.getState(k) for k in range(path.getStateCount())]
    assert max(itertools.starmap(si.distance, itertools.pairwise(states))) <= 0.2 + 1e-9


@pytest.mark.parametrize("last_time", [30.0, None])
def test_it_waits_for_a_door(last_time):
    si = space_information(lambda x, t: not (4 <= x <= 5 and t <= 8), 1, last_time=last_time)
    rows = solved(si, [0], [9], 1500 if last_time else 6000)
    assert 13 - 0.1 < rows[-1, -1] < 13 * (1.03 if last_time else 1.2)


@pytest.mark.parametrize("dimension", [2, 3])
def test_it_passes_an_oncoming_ball_without_touching_it(dimension):
    def gap(*state):
        *place, time = state
        return math.dist(place, [9 - time] + [4] * (dimension - 1)) - 1

    si = space_information(lambda *state: gap(*state) > 0, dimension)
    rows = solved(si, [0] + [4] * (dimension - 1), [9] + [4] * (dimension - 1), 600)
    assert min(gap(*state) for state in finely(rows)) > 0
    assert rows[-1, -1] < 1.02 * 2 * math.hypot(4.5, 1)


def test_it_finds_its_way_round_walls():
    def is_free(x, y, time):
        return not (2 <= x <= 3 and y <= 8) and not (6 <= x <= 7 and y >= 1)

    rows = solved(space_information(is_free, 2, last_time=60.0), [0, 0], [9, 9], 2500)
    shortest = 2 * math.hypot(2, 8) + 2 + math.hypot(3, 7)
    assert 0.995 * shortest < rows[-1, -1] < 1.05 * shortest


def test_obstacles_that_only_the_validator_knows():
    si = space_information(lambda x, y, t: True, 2)

    class Pillar(ob.MotionValidator):
        def checkMotion(self, first, last):
            places = np.linspace(numbers(si, first), numbers(si, last), 50)[:, :2]
            return bool(np.linalg.norm(places - 4.5, axis=1).min() > 1)

    si.setMotionValidator(Pillar(si))
    rows = solved(si, [0, 0], [9, 9], 600)
    assert np.linalg.norm(finely(rows)[:, :2] - 4.5, axis=1).min() > 0.95


def test_ends_without_a_path():
    for is_free, last_time, goal, status in [
        (lambda x, t: True, 5.0, 9, "infeasible"),
        (lambda x, t: x > 1, 30.0, 9, "invalid_start"),
        (lambda x, t: True, 30.0, 11, "invalid_goal"),
        (lambda x, t: not 4 < x < 5, 30.0, 9, "timeout"),
    ]:
        si = space_information(is_free, 1, last_time=last_time)
        planner, problem = planner_for(si, [0], [goal], iterations=30)
        assert not planner.solve(1e3) and not problem.hasSolution()
        assert planner.result.status == status


def test_simple_setup_solves_again_and_simplifies():
    def is_free(x, y, time):
        return math.hypot(x - time, y - 4.5) > 1 or time < 3

    si = space_information(is_free, 2)
    setup = og.SimpleSetup(si)
    setup.setStartAndGoalStates(state_at(si, [4.5, 0]).owner, state_at(si, [4.5, 9]).owner)
    setup.setPlanner(planner := HZMP(si, iterations=150))
    assert setup.solve(1e3)
    first = planner.result.cost
    assert setup.solve(1e3) and planner.result.cost <= first
    setup.simplifySolution()
    assert all(is_free(*state) for state in finely(rows_of(si, setup.getSolutionPath()))[::10])
    setup.clear()
    assert planner.result is None


def test_what_is_not_served_is_refused():
    si = space_information(lambda x, y, t: True, 2)
    with pytest.raises(UnsupportedProblemError, match="takes no scene"):
        HZMP(si, Scene([0, 0], [1, 1]))
    planner, problem = planner_for(si, [0, 0], [1, 1])
    problem.setOptimizationObjective(ob.StateCostIntegralObjective(si, True))
    with pytest.raises(UnsupportedProblemError, match="arrival time"):
        planner.solve(0.1)
