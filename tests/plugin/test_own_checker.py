"""A scene beside the user's own checker, which has the last word."""

import gc
import math
import warnings
import weakref

import pytest
from ompl import base as ob
from ompl_examples import (
    OVER_THE_WALL,
    WALL,
    checked,
    known,
    outside_the_wall,
    planned,
    points,
    status,
)

from hzmp_ompl import Box
from hzmp_ompl.plugin.bindings import set_checker_function


def solve_counting_warnings(setup):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        name = status(setup)
    return name, sum("disagrees" in str(warning.message) for warning in caught)


def test_a_checker_that_agrees_changes_nothing():
    calls = []
    setup, planner = checked(lambda x, y: not calls.append(x) and outside_the_wall(x, y))
    assert solve_counting_warnings(setup) == ("EXACT_SOLUTION", 0)
    assert planner.result.optimal and planner.result.cost == pytest.approx(OVER_THE_WALL)
    assert planner.result.checker_calls == len(calls) - 1  # OMPL itself checks the start
    built = planner.free_space
    setup.clear()
    assert status(setup) == "EXACT_SOLUTION" and planner.free_space is built


def test_clear_frees_a_derived_search_without_the_garbage_collector():
    setup, _ = checked(outside_the_wall)
    _, planner = planned(setup, iterations=20)
    setup.solve(60.0)
    search = weakref.ref(planner._solver.query.search)
    gc.disable()
    try:
        setup.clear()
        assert search() is None
    finally:
        gc.enable()


@pytest.mark.parametrize(("options", "seen"), [({}, True), ({"check_factor": 1}, False)])
def test_a_path_is_checked_four_times_more_finely_than_the_resolution(options, seen):
    step = 8 / math.ceil(8 / math.hypot(10, 10) / 0.01)  # between two of OMPL's own checks
    post = 1 + 20.25 * step

    def is_valid(x, y):
        return abs(x - post) > step / 16 or abs(y - 1) > 0.5

    setup, planner = checked(is_valid, WALL.replace(obstacles=[]), iterations=50, **options)
    assert solve_counting_warnings(setup) == ("EXACT_SOLUTION", seen)
    assert planner.result.optimal != seen


def test_both_may_agree_that_there_is_no_path():
    sealed = WALL.replace(obstacles=[Box([4, 0], [6, 10])])
    setup, _ = checked(lambda x, y: not 4 <= x <= 6, sealed)
    assert solve_counting_warnings(setup) == ("INFEASIBLE", 0)


@pytest.mark.parametrize(
    "obstacles",
    [
        [],
        [Box([4, 0], [6, 5])],
        [Box([4, 0], [6, 9])],
        [Box([4, 0], [6, 10])],
        [Box([0, 0], [2, 2])],
    ],
)
def test_a_wrong_scene_is_corrected_with_one_warning(obstacles):
    setup, planner = checked(outside_the_wall, WALL.replace(obstacles=obstacles), iterations=300)
    for expected_warnings in 1, 0:
        assert solve_counting_warnings(setup) == ("EXACT_SOLUTION", expected_warnings)
        assert setup.getSolutionPath().check() and not planner.result.optimal
        assert planner.result.lower_bound <= OVER_THE_WALL <= planner.result.cost
        assert planner.result.cost <= 1.01 * OVER_THE_WALL
        setup.clear()


def test_a_goal_on_an_edge_that_the_checker_rejects():
    setup, _ = checked(outside_the_wall, WALL.replace(goal=[6, 3]))
    assert solve_counting_warnings(setup) == ("INVALID_GOAL", 0)


def test_a_new_checker_function_is_noticed():
    setup, _ = checked(outside_the_wall, iterations=300)
    setup.solve(60.0)
    set_checker_function(setup, lambda s: not (4 <= s[0] <= 6 and s[1] <= 9))
    assert solve_counting_warnings(setup) == ("EXACT_SOLUTION", 1)
    assert setup.getSolutionPath().length() >= 2 * math.hypot(3, 8) + 2


def test_a_motion_validator_is_obeyed():
    class KeepsLow(ob.MotionValidator):
        def checkMotion(self, first, last):
            return max(first[1], last[1]) < 6

    setup, _ = known(iterations=30)
    si = setup.getSpaceInformation()
    si.setMotionValidator(KeepsLow(si))
    name, warned = solve_counting_warnings(setup)
    assert warned == 1
    assert name == "TIMEOUT" or max(y for _, y in points(setup.getSolutionPath())) < 6


def test_an_error_in_the_checker_reaches_the_user():
    broken = [True]

    def is_valid(x, y):
        if broken and x > 7:
            raise ZeroDivisionError("mine")
        return outside_the_wall(x, y)

    setup, planner = checked(is_valid)
    with pytest.raises(ZeroDivisionError, match="mine"):
        setup.solve(60.0)
    assert not setup.haveSolutionPath()
    broken.clear()
    assert status(setup) == "EXACT_SOLUTION" and planner.result.optimal
