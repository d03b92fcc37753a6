"""What scripts that were written for OMPL's planners expect of this one."""

import itertools
import math
import time

import numpy as np
import pytest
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
    status_name,
)

from hzmp_ompl import Box, InputError, Scene
from hzmp_ompl.plugin.bindings import OLD, native_space, set_checker_function

EITHER = pytest.mark.parametrize("make", [known, bare])
SEALED = WALL.replace(obstacles=[Box([4, 0], [6, 10])])


def longest_motion(setup):
    return max(itertools.starmap(math.dist, itertools.pairwise(points(setup.getSolutionPath()))))


@EITHER
def test_the_shared_setters(make):
    setup, planner = make()
    assert (planner.getRange(), planner.getGoalBias()) == (0, 0.05)
    assert not planner.getIntermediateStates()
    planner.setRange(0.5)
    planner.setGoalBias(0.2)
    assert status(setup) == "EXACT_SOLUTION" and reached(setup) == about(OVER_THE_WALL)
    assert 0.4 < longest_motion(setup) <= planner.getRange() == 0.5
    planner.setIntermediateStates(True)
    assert status(setup) == "EXACT_SOLUTION" and reached(setup) == about(OVER_THE_WALL)
    assert 0.1 < longest_motion(setup) <= 0.01 * math.hypot(10, 10)
    assert planner.getIntermediateStates() and planner.getGoalBias() == 0.2


def test_a_bad_setting_is_named():
    _, planner = known()
    for setter, value in (planner.setRange, -1), (planner.setGoalBias, 2), (planner.setRange, "x"):
        with pytest.raises(InputError, match=r"range|bias"):
            setter(value)
    with pytest.raises(InputError, match=r"setRewireFactor.*drop the line"):
        planner.setRewireFactor(1.1)
    assert not hasattr(planner, "setSamplesPerBatch") and not hasattr(planner, "anything")


def never():
    return False


@pytest.mark.parametrize(
    "solve",
    [
        lambda planner: planner.solve(solveTime=60),
        lambda planner: planner.solve(ptc=ob.timedPlannerTerminationCondition(60.0)),
        lambda planner: planner.solve(ob.PlannerTerminationConditionFn(never) if OLD else never, 1),
        lambda planner: planner.solve(terminationConditionFn=never, checkInterval=0.1),
    ],
)
def test_every_form_of_solve(solve):
    setup, planner = known()
    setup.setup()
    assert status_name(solve(planner)) == "EXACT_SOLUTION"
    with pytest.raises(InputError, match="either"):
        planner.solve()


def test_a_condition_is_asked_once_in_its_interval():
    setup, planner = bare(iterations=20)
    setup.setup()
    asked = []
    planner.solve(lambda: asked.append(None), 3600.0)
    assert len(asked) == 1


@EITHER
def test_a_met_threshold_is_an_optimized_solution(make):
    setup, planner = make()
    problem = setup.getProblemDefinition()
    objective = ob.PathLengthOptimizationObjective(setup.getSpaceInformation())
    setup.setOptimizationObjective(objective)
    for threshold in 30.0, 10.0, 20.0:
        objective.setCostThreshold(ob.Cost(threshold))
        assert status(setup) == "EXACT_SOLUTION"
        assert problem.hasOptimizedSolution() == (threshold > OVER_THE_WALL)
        assert reached(setup) == pytest.approx(planner.result.cost)
        assert setup.getSolutionPlannerName() == "HZMP"


@pytest.mark.skipif(not OLD, reason="OMPL 2 does not bind this condition")
@pytest.mark.parametrize(("window", "tolerance"), [(3, 0.1), (10, 1e-3)])
def test_ompls_convergence_condition_ends_the_search(window, tolerance):
    setup, _ = bare(iterations=None)
    problem = setup.getProblemDefinition()
    converged = ob.CostConvergenceTerminationCondition(problem, window, tolerance)
    guard = ob.timedPlannerTerminationCondition(60.0)
    assert status(setup, ob.plannerOrTerminationCondition(converged, guard)) == "EXACT_SOLUTION"
    assert converged()


def test_it_can_stop_on_convergence():
    setup, planner = bare(iterations=None, converged_after=0.1)
    deadline = time.perf_counter() + 60
    setup.setup()
    planner.solve(lambda: time.perf_counter() > deadline)
    assert time.perf_counter() < deadline and reached(setup) >= OVER_THE_WALL


@pytest.mark.parametrize("approximate", [False, True])
@pytest.mark.parametrize("scene", [True, False])
def test_approximate_solutions_are_an_option(scene, approximate):
    options = {"approximate": approximate, "iterations": 30}
    setup, planner = (
        known(SEALED, **options) if scene else bare(lambda x, y: not 4 <= x <= 6, **options)
    )
    failure = "INFEASIBLE" if scene else "TIMEOUT"
    for _ in range(2):
        assert status(setup) == ("APPROXIMATE_SOLUTION" if approximate else failure)
        assert planner.result.status.name == failure and not setup.haveExactSolutionPath()
        assert setup.haveSolutionPath() == approximate
    if approximate:
        path, difference = (
            setup.getSolutionPath(),
            setup.getProblemDefinition().getSolutionDifference(),
        )
        assert path.check() and points(path)[0] == [1, 1]
        assert difference == pytest.approx(math.dist(points(path)[-1], [9, 1]))
        assert 5 <= difference < (5.001 if scene else 5.5)
        setup.setGoalState(state_of(setup.getSpaceInformation(), [3, 1]))
        assert status(setup) == "EXACT_SOLUTION" and reached(setup) == pytest.approx(2)


def test_an_approximate_solution_goes_round_obstacles():
    cage = Scene(
        [0, 0],
        [10, 10],
        [Box([4, 0], [6, 7]), Box([8, 0], [10, 3])],
        [Box([8.5, 0.5], [9.5, 1.5])],
        [1, 1],
        [9, 1],
    )
    setup, _ = known(cage, approximate=True)
    assert status(setup) == "APPROXIMATE_SOLUTION" and setup.getSolutionPath().check()
    assert points(setup.getSolutionPath())[-1] == pytest.approx([8, 1], abs=0.01)


@pytest.mark.parametrize("kind", ["valid", "plain"])
def test_the_users_sampler_is_drawn_from(kind):
    """Only the sampler knows where the door is, in a wall that is otherwise closed."""
    if kind == "plain" and not OLD:
        pytest.skip("OMPL 2 does not bind setStateSamplerAllocator")
    door, random, drawn = [0.8371, 0.6113, 0.2917], np.random.default_rng(0), []

    def fill(state):
        drawn.append(None)
        state[0], state[1], state[2], state[3] = random.uniform(0, 1), *door
        return True

    class Valid(ob.ValidStateSampler):
        def sample(self, state):
            return fill(state)

    class Plain(ob.StateSampler):
        def sampleUniform(self, state):
            fill(state)

    class Wall(ob.StateValidityChecker):
        def isValid(self, state):
            return (
                abs(state[0] - 0.5) > 0.1 or math.dist([state[k] for k in (1, 2, 3)], door) < 0.01
            )

    setup = og.SimpleSetup(native_space([0] * 4, [1] * 4))
    si = setup.getSpaceInformation()
    setup.setStateValidityChecker(Wall(si))
    setup.setStartAndGoalStates(state_of(si, [0.1] * 4), state_of(si, [0.9, 0.1, 0.1, 0.1]))
    if kind == "valid":
        si.setValidStateSamplerAllocator(ob.ValidStateSamplerAllocator(Valid) if OLD else Valid)
    else:
        si.getStateSpace().setStateSamplerAllocator(ob.StateSamplerAllocator(Plain))
    planned(setup, iterations=300)
    condition = ob.exactSolnPlannerTerminationCondition(setup.getProblemDefinition())
    assert status(setup, condition) == "EXACT_SOLUTION" and drawn and reached(setup)


@pytest.mark.parametrize("source", ["bare", "carried", "given"])
@pytest.mark.parametrize(("y", "expected"), [(1, "TIMEOUT"), (8, "EXACT_SOLUTION")])
def test_an_axis_that_is_locked_by_equal_bounds(source, y, expected):
    ends = {"start": [1, y], "goal": [9, y]}
    if source == "bare":
        setup, planner = bare(low=[0, y], high=[10, y], iterations=20, **ends)
    elif source == "carried":
        setup, planner = known(WALL.replace(**ends), iterations=20)
        setup.getStateSpace().setBounds(bounds([0, y], [10, y]))
    else:
        setup = og.SimpleSetup(native_space([0, y], [10, y]))
        setup.setStartAndGoalStates(
            *(state_of(setup.getSpaceInformation(), p) for p in ends.values())
        )
        setup, planner = planned(setup, WALL, iterations=20)
    assert status(setup) == expected
    assert planner.result.waypoints.tolist() == ([] if y == 1 else list(ends.values()))


def test_a_locked_axis_among_three():
    setup, planner = bare(
        lambda z, x: True,
        low=[2, 0, 0],
        high=[2, 10, 10],
        start=[2, 1, 1],
        goal=[2, 9, 1],
        batch_checker=lambda rows: (
            ~((abs(rows[:, 1] - 5) <= 1) & (rows[:, 2] <= 7)) & (rows[:, 0] == 2)
        ),
    )
    set_checker_function(setup, lambda s: s[0] == 2 and outside_the_wall(s[1], s[2]))
    assert status(setup) == "EXACT_SOLUTION" and reached(setup) == about(OVER_THE_WALL)
    assert points(setup.getSolutionPath(), 3) == planner.result.waypoints.tolist()


def test_a_batch_checker_may_be_the_only_one():
    def are_valid(rows):
        return (abs(rows[:, 0] - 5) > 1) | (rows[:, 1] > 7)

    setup = og.SimpleSetup(native_space([0, 0], [10, 10]))
    si = setup.getSpaceInformation()
    planned(setup, batch_checker=are_valid, iterations=100)
    setup.setStartAndGoalStates(state_of(si, [1, 1]), state_of(si, [9, 1]))
    assert status(setup) == "EXACT_SOLUTION" and reached(setup) == about(OVER_THE_WALL)
    setup.setStartState(state_of(si, [5, 1]))
    assert status(setup) == "INVALID_START"
    planned(setup, batch_checker=lambda rows: rows)
    with pytest.raises(InputError, match="one boolean for each"):
        setup.solve(60.0)
