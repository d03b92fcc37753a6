"""`HZMP` in OMPL's Dubins and Reeds-Shepp spaces, judged along OMPL's own curves."""

import math

import numpy as np
import pytest
import shapely
from ompl import base as ob
from ompl import geometric as og
from wheel_examples import CART, GOAL, START, assert_drivable, bodies, door, solids

from hzmp_ompl import (
    HZMP,
    FreeSpace,
    InputError,
    PoseGoal,
    Scene,
    UnsupportedProblemError,
    rigid_body,
    simple_setup,
)
from hzmp_ompl.plugin import bindings
from hzmp_ompl.plugin.states import StateWriter
from hzmp_ompl.plugin.wheels.spaces import drive_in
from hzmp_ompl.robot.drive import Drive

ROOMS = door(1.6)
SPACES = {True: ob.ReedsSheppStateSpace, False: ob.DubinsStateSpace}


def car_setup(space, is_valid=None, start=START, goal=GOAL, threshold=0.0):
    space.setBounds(bindings.native_space([0, 0], [10, 10]).getBounds())
    setup = og.SimpleSetup(space)
    si = setup.getSpaceInformation()
    if is_valid is not None:
        bindings.set_checker_function(setup, is_valid)
    write = StateWriter(si).write
    ends = [bindings.copied_state(si, write(end)).owner for end in (start, goal)]
    setup.setStartAndGoalStates(*ends, threshold or 2e-16)
    return setup


def beside_the_wall(state):
    return abs(state.getX() - 5) > 0.2 or abs(state.getY() - 6) < 0.8


def solved(setup, *scene, iterations=25, **options):
    planner = HZMP(setup.getSpaceInformation(), *scene, iterations=iterations, seed=0, **options)
    setup.setPlanner(planner)
    setup.solve(600.0)
    return planner.result


def ompl_poses(setup):
    path = og.PathGeometric(setup.getSolutionPath())
    space = setup.getStateSpace()
    scratch = bindings.new_state(setup.getSpaceInformation())
    poses = []
    for index in range(1, path.getStateCount()):
        first, last = path.getState(index - 1), path.getState(index)
        for fraction in np.linspace(0, 1, 2 + int(space.distance(first, last) / 0.004)):
            space.interpolate(first, last, float(fraction), scratch.raw)
            poses.append([scratch.raw.getX(), scratch.raw.getY(), scratch.raw.getYaw()])
    return np.array(poses)


@pytest.mark.parametrize("radius", [1e-3, 0.1, 3.0056, 5e4])
def test_the_turning_radius_is_read_from_the_space(radius):
    for reverse, kind in SPACES.items():
        assert drive_in(ob.SpaceInformation(kind(radius))) == Drive(radius, reverse)
    assert drive_in(ob.SpaceInformation(ob.DubinsStateSpace(radius, True))) == Drive(radius)


@pytest.mark.parametrize("reverse", [True, False])
def test_simple_setup_plans_for_a_footprint(reverse):
    cart = rigid_body(CART, turning_radius=1.0, reverse=reverse)
    setup = simple_setup(ROOMS, START, GOAL, robot=cart)
    result = solved(setup)
    assert isinstance(setup.getStateSpace(), SPACES[reverse])
    assert setup.haveExactSolutionPath() and setup.getSolutionPath().check()
    assert setup.getSolutionPath().length() == pytest.approx(result.cost, rel=1e-6)
    assert result.lower_bound <= result.cost
    assert_drivable(ompl_poses(setup), cart.drive, CART, solids(ROOMS))
    setup.simplifySolution(0.02)
    assert not shapely.intersects(solids(ROOMS), bodies(CART, ompl_poses(setup))).any()
    assert setup.getSolutionPath().length() == pytest.approx(result.cost, rel=0.02)


@pytest.mark.parametrize("reverse", [True, False])
def test_a_bare_checker_comes_near_to_the_scene_and_cuts_no_corner(reverse):
    with_scene = solved(car_setup(SPACES[reverse](1.0), beside_the_wall), ROOMS)
    setup = car_setup(SPACES[reverse](1.0), beside_the_wall)
    result = solved(setup, iterations=150)
    assert with_scene.cost - 1e-3 < result.cost < with_scene.cost * 1.03
    assert result.checker_calls and not result.optimal
    assert setup.getSolutionPath().length() == pytest.approx(result.cost, rel=1e-6)
    assert not shapely.intersects(solids(ROOMS), shapely.linestrings(ompl_poses(setup)[:, :2]))


def test_arcs_keep_within_the_bounds():
    """OMPL's own check of a motion lets them out."""
    setup = car_setup(ob.DubinsStateSpace(2.0), lambda state: True, [3, 1, 0], [3, 1.5, 3])
    solved(setup)
    poses = ompl_poses(setup)[:, :2]
    assert poses.min() >= 0 and poses.max() <= 10


@pytest.mark.parametrize("scene", [(), (ROOMS,)])
def test_a_point_may_start_and_end_along_the_bounds(scene):
    setup = car_setup(ob.DubinsStateSpace(1.0), beside_the_wall, [0, 0, 0], [10, 10, 0])
    assert solved(setup, *scene, iterations=60).cost < 15
    assert setup.getSolutionPath().check()
    setup.getPlannerData(ob.PlannerData(setup.getSpaceInformation()))


def test_a_threshold_ends_the_path_early():
    exact = solved(car_setup(ob.ReedsSheppStateSpace(1.0)), Scene([0, 0], [10, 10]))
    setup = car_setup(ob.ReedsSheppStateSpace(1.0), threshold=0.5)
    result = solved(setup, Scene([0, 0], [10, 10]))
    assert exact.optimal and result.optimal and setup.haveExactSolutionPath()
    assert result.cost == pytest.approx(exact.cost - 0.5)


def test_proofs_and_blocked_ends_reach_ompl():
    cart = rigid_body(CART, turning_radius=1.0)
    assert (
        solved(simple_setup(door(0.6), START, GOAL, robot=cart), iterations=500).status
        == "infeasible"
    )
    result = solved(simple_setup(ROOMS, START, [4.5, 2, 0], robot=cart))
    assert result.status == "invalid_goal" and "touches" in result.message


def test_a_goal_may_have_a_tolerance_and_the_scene_may_change():
    cart = rigid_body(CART, turning_radius=1.0)
    goals = [PoseGoal("body", [8, 2], 0.5, 0.3, 0.2), [3.0, 9.0]]
    setup = simple_setup(FreeSpace(ROOMS, robot=cart), START, goals)
    assert solved(setup).waypoints[-1, :2] == pytest.approx([3, 9])
    closed = ROOMS.updated(add=[shapely.box(0, 8, 5, 8.1)])
    setup.getSpaceInformation().getStateValidityChecker().scene = closed
    setup.solve(600.0)
    poses = ompl_poses(setup)
    assert math.dist(poses[-1, :2], [8, 2]) <= 0.3 + 1e-8
    assert_drivable(poses, cart.drive, CART, solids(closed))


def test_the_validator_follows_ompls_curve_where_two_are_as_short():
    """A turn on the spot has several, and each sweeps other ground."""
    cart = rigid_body(CART, turning_radius=1.0)
    random = np.random.default_rng(0)
    verdicts = []
    for x, y in random.uniform(3.5, 6.5, (40, 2)):
        scene = Scene([0, 0], [10, 10]).updated(add=[shapely.box(x, y, x + 0.2, y + 0.2)])
        setup = simple_setup(scene, robot=cart)
        si = setup.getSpaceInformation()
        si.setup()
        write = StateWriter(si).write
        first, last = (bindings.copied_state(si, write([5, 5, yaw])) for yaw in (x - 5, y - 3.5))
        poses = []
        for fraction in np.linspace(0, 1, 200):
            si.getStateSpace().interpolate(first.raw, last.raw, fraction, state := write([0, 0, 0]))
            poses.append([state.getX(), state.getY(), state.getYaw()])
        gap = shapely.distance(solids(scene), bodies(CART, poses)).min()
        if si.isValid(first.raw) and not 0 < gap < 0.02:
            verdicts.append(gap > 0)
            assert si.checkMotion(first.raw, last.raw) == verdicts[-1]
    assert 3 < sum(verdicts) < len(verdicts) - 3


def test_an_error_of_the_checker_is_raised():
    calls = iter(range(300))
    with pytest.raises(IndexError):
        solved(
            car_setup(ob.DubinsStateSpace(1.0), lambda s: [beside_the_wall(s)][next(calls) // 200])
        )


def test_what_ompl_cannot_express_is_refused():
    for options in ({"turning_radius": 0}, {"turning_radius": 1, "cusp_cost": 1}):
        with pytest.raises(UnsupportedProblemError, match="FreeSpace"):
            simple_setup(ROOMS, START, GOAL, robot=rigid_body(CART, **options))
    other = FreeSpace(ROOMS, robot=rigid_body(CART, turning_radius=2.0))
    with pytest.raises(InputError, match="radius 1"):
        solved(car_setup(ob.ReedsSheppStateSpace(1.0)), other)
