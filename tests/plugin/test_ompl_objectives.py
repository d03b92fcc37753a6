"""OMPL's objectives, against closed forms and against OMPL's own price of the path."""

import math
import warnings

import numpy as np
import pytest
from ompl import base as ob
from ompl import geometric as og

from hzmp_ompl import HZMP, Ball, Box, FreeSpace, InputError, Scene, simple_setup
from hzmp_ompl.plugin.bindings import OLD, new_state

only_on_1_7 = pytest.mark.skipif(not OLD, reason="OMPL 2 does not bind this class")
pytestmark = pytest.mark.filterwarnings("ignore:.*OMPL 2 never calls")

# Under the cost 1 / (y + 0.05), the plane is the hyperbolic one.
ENDS = [0.1, 0.1], [0.9, 0.2]
GEODESIC = math.acosh(1 + (0.8**2 + 0.1**2) / (2 * 0.15 * 0.25))


def bare_setup(clearance, start, goal):
    class Checker(ob.StateValidityChecker):
        def isValid(self, state):
            return self.clearance(state) > 0

        def clearance(self, state):
            return clearance(state[0], state[1])

    space = ob.RealVectorStateSpace(2)
    space.setBounds(0.0, 1.0)
    setup = og.SimpleSetup(space)
    si = setup.getSpaceInformation()
    setup.setStateValidityChecker(Checker(si))
    setup.setStartAndGoalStates(new_state(si, start).owner, new_state(si, goal).owner)
    return setup


def from_disc(x, y):
    return math.hypot(x - 0.5, y - 0.5) - 0.25


def from_wall(x, y):
    """A gap 0.04 wide lies in the straight way, and one 0.1 wide above it."""
    across = abs(x - 0.5) - 0.1
    heights = y - 0.48, abs(y - 0.66) - 0.14, 0.9 - y
    return min(math.hypot(max(across, 0), max(up, 0)) for up in heights)


def integral(si, cost, interpolates=True):
    class Integral(ob.StateCostIntegralObjective):
        def stateCost(self, state):
            return ob.Cost(cost(state[0], state[1]))

    return Integral(si, interpolates)


def solved(setup, objective, iterations=150, **options):
    if objective is not None:
        setup.setOptimizationObjective(objective)
    planner = HZMP(setup.getSpaceInformation(), iterations=iterations, **options)
    setup.setPlanner(planner)
    assert setup.solve(60.0) and setup.haveExactSolutionPath()
    assert setup.getSolutionPath().check()
    return planner


def shown_points(setup):
    path = setup.getSolutionPath()
    return np.array(
        [[path.getState(k)[0], path.getState(k)[1]] for k in range(path.getStateCount())]
    )


@pytest.mark.parametrize("has_scene", [False, True])
def test_an_integral_finds_the_geodesic(has_scene):
    if has_scene:
        setup = simple_setup(Scene([0, 0], [1, 1], [Box([0, 0.9], [0.1, 1])]), *ENDS)
    else:
        setup = bare_setup(lambda x, y: 1.0, *ENDS)
    objective = integral(setup.getSpaceInformation(), lambda x, y: 1 / (y + 0.05))
    planner = solved(setup, objective)
    assert planner.bestCost().value() == planner.result.cost == pytest.approx(GEODESIC, rel=2e-3)
    assert np.array_equal(shown_points(setup), planner.result.waypoints)
    assert planner.result.lower_bound <= GEODESIC and not planner.result.optimal
    if OLD:
        assert setup.getSolutionPath().cost(objective).value() == pytest.approx(planner.result.cost)


def test_a_subclass_with_its_own_motion_cost():
    class Hyperbolic(ob.OptimizationObjective):
        def stateCost(self, state):
            return ob.Cost(1 / (state[1] + 0.05))

        def motionCost(self, a, b):
            low, high = a[1] + 0.05, b[1] + 0.05
            mean = 1 / low if math.isclose(low, high) else math.log(high / low) / (high - low)
            return ob.Cost(mean * math.hypot(b[0] - a[0], b[1] - a[1]))

    setup = bare_setup(lambda x, y: 1.0, *ENDS)
    objective = Hyperbolic(setup.getSpaceInformation())
    cost = solved(setup, objective).result.cost
    assert GEODESIC <= cost < GEODESIC * 1.002
    assert setup.getSolutionPath().cost(objective).value() == pytest.approx(cost)


def test_a_weighted_sum_has_its_length_as_a_bound_and_ends_at_its_threshold():
    setup = bare_setup(from_disc, [0, 0], [1, 1])
    si = setup.getSpaceInformation()
    objective = ob.MultiOptimizationObjective(si)
    objective.addObjective(ob.PathLengthOptimizationObjective(si), 5.0)
    objective.addObjective(integral(si, lambda x, y: 1 / from_disc(x, y)), 1.0)
    best = solved(setup, objective).result
    points = best.sample(1e-4)
    rates = 5 + 1 / np.array([from_disc(*point) for point in (points[1:] + points[:-1]) / 2])
    assert best.cost == pytest.approx(rates @ np.linalg.norm(np.diff(points, axis=0), axis=1), 1e-3)
    assert best.lower_bound == pytest.approx(5 * math.sqrt(2))
    assert not setup.getProblemDefinition().hasOptimizedSolution()

    objective.setCostThreshold(ob.Cost(1.5 * best.cost))
    setup.clear()
    early = solved(setup, objective, iterations=None).result
    assert best.cost < early.cost < 1.5 * best.cost
    assert setup.getProblemDefinition().hasOptimizedSolution()
    assert np.array_equal(shown_points(setup), early.waypoints)


@only_on_1_7
def test_mechanical_work_takes_the_longer_way_that_climbs_nothing():
    class Work(ob.MechanicalWorkOptimizationObjective):
        def stateCost(self, state):
            return ob.Cost(10 * max(0.0, state[1] - 0.55))

    setup = bare_setup(from_disc, [0.1, 0.55], [0.9, 0.55])
    result = solved(setup, Work(setup.getSpaceInformation(), 0.5), iterations=400).result
    distance = math.hypot(0.4, 0.05)
    arc = math.pi + 2 * math.atan2(0.05, 0.4) - 2 * math.acos(0.25 / distance)
    below = 2 * math.sqrt(distance**2 - 0.25**2) + 0.25 * arc
    assert result.cost == pytest.approx(0.5 * below, rel=5e-3)
    assert result.lower_bound == pytest.approx(0.5 * 0.8)


@only_on_1_7
def test_the_widest_gap_of_a_scene_is_proved():
    walls = [Box([0.4, low], [0.6, high]) for low, high in ((0, 0.48), (0.52, 0.8), (0.9, 1))]
    setup = simple_setup(Scene([0, 0], [1, 1], walls), [0.2, 0.5], [0.8, 0.5])
    objective = ob.MaximizeMinClearanceObjective(setup.getSpaceInformation())
    result = solved(setup, objective, iterations=None).result
    assert result.optimal and result.cost == pytest.approx(0.05, rel=1e-5)
    assert result.clearance == pytest.approx(result.cost)
    assert setup.getSolutionPath().cost(objective).value() >= result.cost * (1 - 1e-9)


@only_on_1_7
def test_the_widest_gap_is_taken_from_a_checker():
    setup = bare_setup(from_wall, [0.1, 0.5], [0.9, 0.5])
    objective = ob.MaximizeMinClearanceObjective(setup.getSpaceInformation())
    planner = solved(setup, objective, iterations=600)
    result = planner.result
    assert planner.bestCost().value() == result.cost == pytest.approx(0.05, rel=0.03)
    assert setup.getSolutionPath().cost(objective).value() == pytest.approx(result.cost)
    assert result.lower_bound >= 0.05
    assert [cost for _, cost in result.history] == sorted(cost for _, cost in result.history)


@pytest.mark.parametrize("has_scene", [False, True])
def test_preferred_clearance_costs_what_it_does_without_ompl(has_scene):
    scene = Scene([-1, -1], [2, 2], [Ball([0.5, 0.5], 0.25)])
    ends = [0.1, 0.1], [0.9, 0.9]
    expected = FreeSpace(scene).plan(*ends, prefer_clearance=0.1, iterations=300, time_limit=60)
    setup = simple_setup(scene, *ends) if has_scene else bare_setup(from_disc, *ends)
    result = solved(setup, None, prefer_clearance=0.1).result
    assert result.cost == pytest.approx(expected.cost, rel=2e-3)
    setup.simplifySolution()
    assert min(from_disc(*point) for point in shown_points(setup)) > 0.07


def test_a_changed_cost_is_noticed_by_the_next_solve():
    factor = [1.0]
    setup = bare_setup(lambda x, y: 1.0, *ENDS)
    objective = integral(setup.getSpaceInformation(), lambda x, y: factor[0] / (y + 0.05))
    planner = solved(setup, objective)
    factor[0] = 3.0
    setup.solve(60.0)
    assert planner.result.cost == pytest.approx(3 * GEODESIC, rel=2e-3)


@pytest.mark.parametrize(
    ("value", "told"), [(-1.0, "must be 0 or more"), (math.nan, "not a number")]
)
def test_a_value_that_is_no_cost_is_refused(value, told):
    setup = bare_setup(lambda x, y: 1.0, *ENDS)
    with pytest.raises(InputError, match=told):
        solved(setup, integral(setup.getSpaceInformation(), lambda x, y: value))


def test_what_is_not_served_says_so():
    class Product(ob.OptimizationObjective):
        def motionCost(self, a, b):
            return ob.Cost(2.0)

        def combineCosts(self, a, b):
            return ob.Cost(a.value() * b.value())

    setup = bare_setup(lambda x, y: 1.0, *ENDS)
    si = setup.getSpaceInformation()
    with pytest.raises(InputError, match="add up"):
        solved(setup, Product(si))
    with pytest.raises(InputError, match="leave out prefer_clearance"):
        solved(setup, integral(si, lambda x, y: 1.0), prefer_clearance=0.1)


def test_ompl_2_is_said_to_ignore_a_python_state_cost():
    setup = bare_setup(lambda x, y: 1.0, *ENDS)
    objective = integral(setup.getSpaceInformation(), lambda x, y: 2.0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cost = solved(setup, objective, iterations=3).result.cost
    is_ignored = setup.getSolutionPath().cost(objective).value() != pytest.approx(cost)
    assert is_ignored == any("never calls" in str(each.message) for each in caught)
