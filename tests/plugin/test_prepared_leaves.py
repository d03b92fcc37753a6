"""Leaves that are built in advance, by `setup` or by the user, are the ones that are searched."""

import numpy as np
import pytest
from ompl import base as ob
from ompl_examples import bare, bounds, known, planned, reached, state_of
from test_robot_setup import ARM, POST, misses_the_post

from hzmp_ompl import Ball, Cuboid, FreeSpace, InputError, PoseGoal, Scene, load_robot, simple_setup
from hzmp_ompl.benchmark.results.ompl_log import planner_columns
from hzmp_ompl.plugin.bindings import OLD
from hzmp_ompl.plugin.spaces import state_values

ENDS = [-1.0, 0.0], [1.0, 0.0]
SECONDS = 0.3
HALL = Scene([0, 0, 0], [10, 10, 3], [Cuboid([5, 5, 1.5], [1, 4, 4])], robot_radius=0.1)
DOORS = [1, 5, 1], [9, 5, 1]


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    """Prepared free spaces of an arm, by the kind of its shoulder."""
    found = {}
    for kind in "revolute", "continuous":
        file = tmp_path_factory.mktemp("arms") / "arm.urdf"
        file.write_text(ARM.format(kind=kind))
        found[kind] = FreeSpace(POST, robot=load_robot(file)).prepare(SECONDS, ENDS)
    return found


def is_held(free_space, state):
    return any(leaf.contains(state, 1e-9) for leaf in free_space.leaves)


@pytest.mark.parametrize("goal", [ENDS[1], PoseGoal("fore", [0.5403, 0.8415, 0])])
def test_setup_prepares_about_the_problem_and_clear_keeps_it(cells, goal):
    robot = cells["revolute"].robot
    setup, planner = planned(simple_setup(POST, ENDS[0], goal, robot=robot), prepare=SECONDS)
    setup.setup()
    count = planner.free_space.leaf_count
    assert is_held(planner.free_space, ENDS[0])
    planner.setup()
    assert setup.solve(0.05) and misses_the_post(setup)
    setup.clear()
    assert planner.free_space.leaf_count == count


def test_given_stations_take_the_place_of_the_problem():
    setup = simple_setup(HALL, [1, 1, 1], [2, 1, 1])
    around = [state_of(setup.getSpaceInformation(), DOORS[0]), DOORS[1]]
    setup, planner = planned(setup, prepare=SECONDS, around=around)
    setup.setup()
    assert all(is_held(planner.free_space, door) for door in DOORS)


def test_a_blocked_goal_is_still_a_status():
    setup, planner = planned(simple_setup(HALL, DOORS[0], [5, 5, 1]), prepare=0.01)
    assert not setup.solve(0.1) and planner.result.status == "invalid_goal"


def test_a_map_is_prepared_and_bad_options_are_refused():
    assert known(prepare=True)[0].solve(1.0)
    with pytest.raises(InputError, match="probe_budget"):
        bare(prepare=1)[1].setup()
    with pytest.raises(InputError, match="around is for prepare"):
        known(around=[])
    with pytest.raises(InputError, match="prepare"):
        known(prepare="yes")


def test_simple_setup_hands_on_a_free_space(cells):
    cell = cells["revolute"]
    setup, planner = planned(simple_setup(cell, *ENDS), iterations=2)
    assert setup.solve(10.0) and misses_the_post(setup) and planner.free_space is cell
    with pytest.raises(InputError, match="not built for this robot"):
        simple_setup(cell, *ENDS, robot=cells["continuous"].robot)


def test_leaves_serve_under_the_distance_of_ompl_and_outlast_a_change(cells):
    cell = cells["continuous"]
    setup, planner = planned(simple_setup(cell, *ENDS), iterations=2)
    assert setup.solve(10.0) and misses_the_post(setup)
    assert reached(setup) == pytest.approx(planner.result.cost)
    setup.clear()
    assert planner.free_space is not cell and planner.free_space.leaf_count == cell.leaf_count
    checker = setup.getSpaceInformation().getStateValidityChecker()
    checker.scene = POST.updated(add=[Ball([0, 0, 2], 0.1)])  # out of reach
    planner.setup()
    assert planner.free_space.leaf_count >= 0.9 * cell.leaf_count > 0


def test_leaves_are_cut_to_narrower_bounds():
    hall = FreeSpace(HALL).prepare(SECONDS)
    setup, planner = planned(simple_setup(HALL, *DOORS), hall, iterations=20)
    setup.getStateSpace().setBounds(bounds([0, 4, 0], [10, 10, 3]))
    setup.setup()
    leaves = planner.free_space.leaves
    assert 0 < len(leaves) < hall.leaf_count
    assert min(leaf.vertices[:, 1].min() for leaf in leaves[:30]) >= 4 - 1e-9
    assert setup.solve(10.0) and reached(setup) and planner.result.waypoints[:, 1].max() > 7


def test_a_locked_joint_warns_that_the_leaves_are_not_used(cells):
    setup, planner = planned(simple_setup(cells["revolute"], [1, 0], [2, 0]))
    setup.getStateSpace().setBounds(bounds([-3, 0], [3, 0]))
    with pytest.warns(UserWarning, match="equal bounds lock elbow"):
        planner.setup()


def test_columns_and_planner_data_show_the_leaves_that_were_searched(cells):
    setup = simple_setup(POST, *ENDS, robot=cells["revolute"].robot)
    setup, planner = planned(setup, prepare=SECONDS, iterations=1)
    setup.setup()
    count = planner.free_space.leaf_count
    assert setup.solve(10.0)
    columns = planner_columns(planner)
    assert columns["leaves INTEGER"] == count and columns["faces INTEGER"] > 0
    if OLD:
        data = ob.PlannerData(setup.getSpaceInformation())
        setup.getPlannerData(data)
        waypoints = len(planner.result.waypoints)
        assert data.numVertices() == waypoints + min(columns["faces INTEGER"], 5000)
        for index in np.linspace(waypoints, data.numVertices() - 1, 10, dtype=int).tolist():
            state = state_values(setup.getStateSpace(), data.getVertex(index).getState())
            assert is_held(planner.free_space, state)
