"""HZMP behaves as an OMPL planner does."""

import math
import signal

import numpy as np
import pytest
from ompl import base as ob
from ompl_examples import (
    OVER_THE_WALL,
    WALL,
    about,
    bounds,
    known,
    planned,
    points,
    reached,
    status,
    status_name,
)

from hzmp_ompl import (
    HZMP,
    Box,
    Cuboid,
    FreeSpace,
    InputError,
    Scene,
    simple_setup,
)
from hzmp_ompl.plugin.bindings import OLD, new_state, termination_condition
from hzmp_ompl.plugin.checker import SceneChecker, validity_function


@pytest.fixture(scope="module")
def clutter():
    """A scene whose optimum takes many steps, and is not the first path."""
    rng = np.random.default_rng(0)
    low, size = rng.uniform(0.01, 0.97, (20_000, 2)), rng.uniform(0.001, 0.006, (20_000, 2))
    boxes = [Box(a, a + b) for a, b in zip(low, size, strict=True)]
    return FreeSpace(Scene([0, 0], [1, 1], boxes, start=[0, 0], goal=[1, 1]))


def on(free_space, **options):
    return planned(simple_setup(free_space.scene), free_space, **options)


def test_it_solves_and_reports():
    setup, planner = known()
    assert planner.result is None and planner.bestCost().value() == math.inf
    assert status(setup) == "EXACT_SOLUTION"
    result, path = planner.result, setup.getSolutionPath()
    assert result.optimal and result.cost == pytest.approx(OVER_THE_WALL)
    assert points(path) == result.waypoints.tolist() and path.check()
    assert planner.bestCost().value() == result.cost == result.history[-1][1]
    assert planner.scene is WALL and planner.free_space.leaf_count == 3


@pytest.mark.parametrize("limit", [1, 1.0, np.float32(1), lambda: False])
def test_it_works_without_simple_setup(limit):
    setup = simple_setup(WALL)
    planner = HZMP(setup.getSpaceInformation())
    planner.setProblemDefinition(setup.getProblemDefinition())
    limit = termination_condition(limit) if callable(limit) else limit
    assert status_name(planner.solve(limit)) == "EXACT_SOLUTION"
    assert setup.getProblemDefinition().hasExactSolution()


def test_a_condition_that_holds_at_once_is_a_timeout():
    setup, planner = known()
    assert status(setup, termination_condition(lambda: True)) == "TIMEOUT"
    assert planner.result.status == "timeout" and not setup.haveSolutionPath()
    assert status(setup) == "EXACT_SOLUTION"


def test_a_second_solve_goes_on(clutter):
    whole = clutter.plan(time_limit=60.0)
    setup, planner = on(clutter, iterations=1)
    bounds_seen = []
    while planner.result is None or not planner.result.optimal:
        setup.solve(60.0)
        bounds_seen.append(planner.result.lower_bound)
        assert len(bounds_seen) < 1000
    assert len(bounds_seen) > 4 and bounds_seen == sorted(bounds_seen)
    assert points(setup.getSolutionPath()) == whole.waypoints.tolist()
    assert [cost for _, cost in planner.result.history] == [cost for _, cost in whole.history]


def test_an_exact_solution_condition_stops_it(clutter):
    setup, planner = on(clutter)
    condition = ob.exactSolnPlannerTerminationCondition(setup.getProblemDefinition())
    assert status(setup, condition) == "EXACT_SOLUTION"
    assert len(planner.result.history) == 1 and not planner.result.optimal


def test_a_cost_threshold_stops_it(clutter):
    setup, planner = on(clutter)
    objective = ob.PathLengthOptimizationObjective(setup.getSpaceInformation())
    objective.setCostThreshold(ob.Cost(2.0))
    setup.setOptimizationObjective(objective)
    for _ in range(2):
        assert status(setup) == "EXACT_SOLUTION"
        assert len(planner.result.history) == 1 and not planner.result.optimal
    objective.setCostThreshold(ob.Cost(0.0))
    setup.solve(60.0)
    assert planner.result.optimal
    assert setup.getSolutionPath().length() == pytest.approx(planner.result.cost, rel=1e-12)


def test_ctrl_c_keeps_the_path_and_the_planner(clutter):
    setup, planner = on(clutter)

    def interrupt_once_solved():
        if planner.bestCost().value() < math.inf:
            signal.raise_signal(signal.SIGINT)
        return False

    planner.setProblemDefinition(setup.getProblemDefinition())
    with pytest.raises(KeyboardInterrupt):
        planner.solve(interrupt_once_solved)
    assert planner.result.status == "solved" and setup.getSolutionPath().check()
    assert status(setup) == "EXACT_SOLUTION" and planner.result.optimal


@pytest.mark.parametrize("forget", ["clear", "clearQuery"])
def test_clearing_keeps_the_decomposition(forget):
    setup, planner = known()
    setup.solve(60.0)
    built = planner.free_space
    getattr(planner, forget)()
    setup.getProblemDefinition().clearSolutionPaths()
    assert planner.result is None and planner.bestCost().value() == math.inf
    assert status(setup) == "EXACT_SOLUTION" and planner.free_space is built


def test_a_new_query_is_noticed_without_clearing():
    setup, planner = known()
    si = setup.getSpaceInformation()
    setup.solve(60.0)
    setup.setGoalState(new_state(si, [9, 0]).owner)
    setup.solve(60.0)
    assert points(setup.getSolutionPath())[-1] == [9, 0] == planner.result.waypoints[-1].tolist()


def test_cleared_solutions_come_back():
    setup, _ = known()
    setup.solve(60.0)
    setup.getProblemDefinition().clearSolutionPaths()
    assert status(setup) == "EXACT_SOLUTION" and setup.haveExactSolutionPath()


@pytest.mark.parametrize("how", ["checker", "scene"])
def test_a_changed_world_is_rebuilt(how):
    setup, planner = known()
    si, taller = setup.getSpaceInformation(), WALL.replace(obstacles=[Box([4, 0], [6, 9])])
    setup.solve(60.0)
    if how == "checker":
        setup.setStateValidityChecker(SceneChecker(si, taller))
    else:
        si.getStateValidityChecker().scene = taller
    assert status(setup) == "EXACT_SOLUTION" and planner.scene is taller
    assert setup.getSolutionPath().length() == pytest.approx(2 * math.hypot(3, 8) + 2)


def test_a_scene_that_is_assigned_is_an_update_of_the_last(monkeypatch):
    setup, planner = known()
    setup.solve(60.0)
    updated, with_scene = [], FreeSpace.with_scene
    monkeypatch.setattr(FreeSpace, "with_scene", lambda *a: updated.append(a) or with_scene(*a))
    before, crate = planner.free_space, Box([4, 7], [6, 9])
    setup.getStateValidityChecker().scene = WALL.replace(obstacles=[*WALL.obstacles, crate])
    assert status(setup) == "EXACT_SOLUTION" and [first for first, _ in updated] == [before]
    assert setup.getSolutionPath().length() == pytest.approx(2 * math.hypot(3, 8) + 2)


def test_solids_and_a_clear_that_forgets_their_leaves():
    scene = Scene(
        [0] * 3, [10] * 3, [Cuboid([5, 3.5, 5], [2, 7, 12])], start=[1, 1, 5], goal=[9, 1, 5]
    )
    setup, planner = known(scene, iterations=40, seed=3)
    paths = []
    for _ in range(2):
        assert status(setup) == "EXACT_SOLUTION" and reached(setup) == about(OVER_THE_WALL)
        assert planner.free_space.leaf_count and not planner.result.checker_calls
        paths.append(points(setup.getSolutionPath(), 3))
        setup.clear()
        assert not planner.free_space.leaf_count
    assert paths[0] == paths[1]


def test_changed_bounds_are_rebuilt():
    setup, _ = known()
    setup.solve(60.0)
    setup.getStateSpace().setBounds(bounds([0, 0], [10, 7]))
    assert status(setup) == "INFEASIBLE" and not setup.haveSolutionPath()
    setup.getStateSpace().setBounds(bounds([-5, -5], [20, 20]))
    assert status(setup) == "EXACT_SOLUTION"
    assert setup.getSolutionPath().length() == pytest.approx(OVER_THE_WALL)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"obstacles": [Box([4, 0], [6, 10])]}, "INFEASIBLE"),
        ({"start": [5, 1]}, "INVALID_START"),
        ({"start": None}, "INVALID_START"),
        ({"goal": [5, 1]}, "INVALID_GOAL"),
        ({"goal": [11, 1]}, "INVALID_GOAL"),
        ({"goal": None}, "INVALID_GOAL"),
    ],
)
def test_statuses(change, expected):
    setup, planner = known(WALL.replace(**change))
    assert status(setup) == expected == planner.result.status.name
    assert planner.result.message and not setup.haveSolutionPath()


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"seed": -1}, "seed"),
        ({"iterations": 1.5}, "iterations"),
        ({"variant": "best"}, "variant"),
        ({"samples": 5}, "samples"),
        ({"range": 5}, "range"),
        ({"scene": "room.json"}, "room.json"),
    ],
)
def test_a_bad_argument_is_named(options, named):
    with pytest.raises(InputError, match=named):
        HZMP(simple_setup(WALL).getSpaceInformation(), **options)


def test_a_scene_that_does_not_fit_the_space_is_named():
    for scene, cause in (Scene([0], [1]), "dimension 1"), (Scene([20, 20], [30, 30]), "outside"):
        setup, _ = planned(simple_setup(WALL), scene)
        with pytest.raises(InputError, match=cause):
            setup.solve(1.0)


def test_the_fast_checker_is_the_scenes_own_test():
    rng = np.random.default_rng(0)
    boxes = [Box(low, low + rng.integers(0, 4, 2)) for low in rng.integers(0, 9, (16, 2))]
    for scene in Scene([0, 0], [10, 10], boxes), Scene([0, 0], [10, 10], boxes[:12], boxes[12:]):
        is_valid, lattice = validity_function(scene), np.mgrid[-1:23, -1:23].reshape(2, -1).T / 2
        answers = [is_valid(point) for point in lattice.tolist()]
        assert answers == [scene.contains(point) for point in lattice]
        assert 0.3 < np.mean(answers) < 0.8


@pytest.mark.skipif(not OLD, reason="only OMPL 1.7 lets a Python planner do this")
def test_planner_data_holds_the_face_graph():
    setup, planner = known(WALL.replace(obstacles=[Box([4, 3], [6, 7])]))
    setup.solve(60.0)
    data = ob.PlannerData(setup.getSpaceInformation())
    setup.getPlannerData(data)
    assert (planner.free_space.leaf_count, planner.free_space.face_count) == (4, 4)
    assert (data.numVertices(), data.numEdges()) == (2 + 4, 1 + 4 * 2)
    assert data.numStartVertices() == data.numGoalVertices() == 1
    states = [data.getVertex(i).getState() for i in range(6)]
    assert all(planner.scene.contains([state[0], state[1]]) for state in states)


@pytest.mark.skipif(not OLD, reason="only OMPL 1.7 lets a Python planner do this")
def test_each_improvement_reaches_the_callback(clutter):
    setup, planner = on(clutter)
    costs = []
    callback = ob.ReportIntermediateSolutionFn(lambda _, states, cost: costs.append(cost.value()))
    setup.getProblemDefinition().setIntermediateSolutionCallback(callback)
    setup.solve(60.0)
    assert len(costs) > 1 and costs == [cost for _, cost in planner.result.history]
