"""Ends that are out of bounds, wound past π or on an edge get a refusal or a path that holds."""

import itertools
import math

import numpy as np
import pytest
import shapely
from ompl import base as ob
from ompl import geometric as og
from ompl_examples import WALL, bounds, planned, state_of, status

from hzmp_ompl import HZMP, Box, InputError, simple_setup
from hzmp_ompl.plugin.bindings import set_checker_function
from hzmp_ompl.robot import rigid_body

WALL_INSIDE = shapely.box(4, -1, 6, 7).buffer(-0.02)  # a checker can miss less
HALF = 0.1  # of the square body's side
STARTS = [(1, 1, 3.1), (1, 1, -math.pi), (1, 1, 7.0), (-0.5, 1, 0), (0, 10, 0)]
GOALS = [(9, 1, -3.1), (9, 1, 9.0), (9, 1, math.pi), (10.2, 1, 0), (10, 0, 0), (5, 1, 0)]


def setup_of(given):
    if given == "robot":
        return planned(
            simple_setup(WALL, robot=rigid_body(Box([-HALF] * 2, [HALF] * 2))), iterations=10
        )
    space = ob.SE2StateSpace()
    space.setBounds(bounds(WALL.low.tolist(), WALL.high.tolist()))
    setup = og.SimpleSetup(space)
    if given == "scene":
        setup.setStateValidityChecker(ob.AllValidStateValidityChecker(setup.getSpaceInformation()))
        return planned(setup, WALL)
    set_checker_function(setup, lambda s: not (4 <= s.getX() <= 6 and s.getY() <= 7))
    return planned(setup, iterations=40)


@pytest.mark.parametrize("given", ["scene", "checker", "robot"])
@pytest.mark.parametrize("threshold", [1e-9, 0.5])
def test_a_path_keeps_to_its_ends_the_bounds_and_free_space(given, threshold):
    setup, planner = setup_of(given)
    si, solved = setup.getSpaceInformation(), 0
    for start, goal in itertools.product(STARTS, GOALS):
        setup.clear()
        setup.setStartAndGoalStates(state_of(si, start), state_of(si, goal), threshold)
        if status(setup) != "EXACT_SOLUTION":
            assert not setup.haveSolutionPath() and not planner.result.optimal
            continue
        solved += 1
        path = setup.getSolutionPath()
        states = [path.getState(k) for k in range(path.getStateCount())]
        rows = np.array([(s.getX(), s.getY(), s.getYaw()) for s in states])
        turn = abs(math.remainder(rows[-1, 2] - goal[2], math.tau))
        weight = si.getStateSpace().getSubspaceWeight(1)
        assert tuple(rows[0]) == start
        assert math.dist(rows[-1, :2], goal[:2]) + weight * turn <= threshold + 1e-12
        assert (rows >= [0, 0, -math.pi]).all() and (rows <= [10, 10, math.pi]).all()
        assert not shapely.LineString(rows[:, :2]).intersects(WALL_INSIDE)
        assert path.check() and path.length() == pytest.approx(planner.result.cost)
    assert solved >= 2


def test_an_angle_just_below_minus_pi_is_a_valid_start():
    body = rigid_body(Box([-HALF] * 2, [HALF] * 2))
    start = [1, 1, math.nextafter(-math.pi, -4)]
    setup, _ = planned(simple_setup(WALL, start, [2, 1, 0], robot=body), iterations=10)
    assert status(setup) == "EXACT_SOLUTION"


@pytest.mark.parametrize(
    "call",
    [
        lambda ss, si: simple_setup(WALL, robot="arm.urdf"),
        lambda ss, si: simple_setup(None),
        lambda ss, si: HZMP(si, "scene.json"),
        lambda ss, si: HZMP(si, approximate="no"),
        lambda ss, si: HZMP(si, converged_after=math.nan),
        lambda ss, si: HZMP(si, variant=None),
        lambda ss, si: HZMP(si, check_factor=0.5),
        lambda ss, si: HZMP(si).setRange(np.ones(2)),
        lambda ss, si: HZMP(si).setGoalBias(None),
        lambda ss, si: HZMP(si).setIntermediateStates("no"),
        lambda ss, si: ss.getPlanner().solve(math.nan),
        lambda ss, si: setattr(si.getStateValidityChecker(), "scene", None),
    ],
)
def test_a_wrong_argument_is_an_input_error(call):
    setup, _ = planned(simple_setup(WALL))
    setup.setup()
    with pytest.raises(InputError):
        call(setup, setup.getSpaceInformation())
