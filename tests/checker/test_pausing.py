"""The termination condition is asked from inside kernels, and may do what it likes there."""

import itertools

import pytest
from ompl import geometric as og

from hzmp_ompl import HZMP, Scene, simple_setup
from hzmp_ompl.plugin.bindings import set_checker_function


@pytest.fixture(autouse=True)
def short_slices(monkeypatch):
    """Every request then ends a slice, as a slow checker's would."""
    monkeypatch.setattr("hzmp_ompl.worlds.checker.caller._SLICE", 0.0)


def past_a_disc():
    setup = simple_setup(Scene([0, 0], [10, 10]), [1, 1], [9, 9])
    set_checker_function(setup, lambda state: (state[0] - 5) ** 2 + (state[1] - 5) ** 2 > 4)
    planner = HZMP(setup.getSpaceInformation(), seed=1, iterations=12)
    setup.setPlanner(planner)
    setup.setup()
    return setup, planner


def test_a_condition_that_checks_the_solution_does_not_disturb_the_search():
    _kept, plain = past_a_disc()
    plain.solve(lambda: False)
    setup, planner = past_a_disc()
    verdicts = []
    looks = itertools.count()

    def check_now_and_then():
        if next(looks) % 500 == 0 and setup.getProblemDefinition().hasExactSolution():
            verdicts.append(og.PathGeometric(setup.getSolutionPath()).check())
        return False

    planner.solve(check_now_and_then)
    assert verdicts and all(verdicts)
    assert planner.result.cost == pytest.approx(plain.result.cost, rel=0.01)


def test_a_condition_that_is_true_only_once_ends_solve():
    _kept, planner = past_a_disc()
    looks = itertools.count()
    planner.solve(lambda: next(looks) == 50)
    assert next(looks) == 51 and planner.result.status == "timeout"
