"""OMPL's simplifier, and a motion validator, after the planner has been swapped for ours."""

import gc
import math

import numpy as np
import pytest
import shapely
from ompl import base as ob
from ompl import geometric as og
from ompl_examples import OVER_THE_WALL, bare, checked, known, outside_the_wall, points, state_of

from hzmp_ompl import Ball, Scene
from hzmp_ompl.plugin.solutions.simplifying import copy_into

WALL_INSIDE = shapely.box(4, -1, 6, 7).buffer(-1e-5)
# The path bends all the way to the goal, so that the simplifier's `findBetterGoal` cuts it too.
DISC = Scene([0, 0], [10, 10], [Ball([5, 5], 1)], start=[3.9, 5], goal=[6.05, 5.1])
MAKERS = {
    "scene": lambda: known(DISC, iterations=60),
    "scene and checker": lambda: checked(outside_the_disc, DISC, iterations=60),
    "checker": lambda: bare(outside_the_disc, start=DISC.start, goal=DISC.goal, iterations=150),
}


def outside_the_disc(x, y):
    return math.hypot(x - 5, y - 5) > 1


def depth(path):
    return 1 - shapely.LineString(points(path)).distance(shapely.Point(5, 5))


def cuts(path):
    return shapely.LineString(points(path)).intersects(WALL_INSIDE)


@pytest.mark.parametrize("given", MAKERS)
def test_simplifying_neither_cuts_nor_lengthens_a_solution(given):
    setup, planner = MAKERS[given]()
    si, unguarded_depths = setup.getSpaceInformation(), []
    half_chord = si.getStateSpace().getMaximumExtent() * 0.01 / 8  # between two strict checks
    allowed = half_chord**2 / 2 if given == "checker" else 1e-9
    for _ in range(4):
        setup.clear()
        setup.solve(60.0)
        unguarded = copy_into(si, setup.getSolutionPath())
        og.PathSimplifier(si).simplifyMax(unguarded)
        unguarded_depths.append(depth(unguarded))
        setup.simplifySolution()
        path = setup.getSolutionPath()
        assert depth(path) <= allowed and path.check()
        assert path.length() <= planner.result.cost * (1 + 1e-9)
    assert max(unguarded_depths) > 2 * allowed


def test_a_first_path_is_still_shortened():
    setup, planner = bare(seed=0)
    objective = ob.PathLengthOptimizationObjective(setup.getSpaceInformation())
    objective.setCostThreshold(ob.Cost(1e300))
    setup.setOptimizationObjective(objective)
    setup.solve(60.0)
    path = setup.getSolutionPath()
    og.PathSimplifier(setup.getSpaceInformation()).simplifyMax(path)
    assert OVER_THE_WALL - 1e-4 < path.length() < planner.result.cost and not cuts(path)


def test_a_path_can_be_edited_and_checked_even_without_its_planner():
    setup, planner = known()
    setup.solve(60.0)
    si, path = setup.getSpaceInformation(), og.PathGeometric(setup.getSolutionPath())
    path.interpolate(200)
    owners = [state_of(si, point) for point in ([9, 9], [1, 1])]
    free, through_the_wall = (owner() if callable(owner) else owner for owner in owners)
    path.append(free)
    assert path.check()
    setup.setPlanner(og.RRTConnect(si))
    del planner
    gc.collect()
    assert path.check()
    path.append(through_the_wall)
    assert not path.check()


@pytest.mark.parametrize("goal", [(9, 1), (1, 1)])
def test_a_motion_validator_hears_of_no_motion_of_length_0(goal):
    lengths = []

    class Measuring(ob.MotionValidator):
        def checkMotion(self, a, b, *_):
            lengths.append(math.hypot(b[0] - a[0], b[1] - a[1]))
            return not shapely.LineString([(a[0], a[1]), (b[0], b[1])]).intersects(WALL_INSIDE)

    for setup, _ in bare(goal=goal, iterations=20), checked(outside_the_wall):
        si = setup.getSpaceInformation()
        si.setMotionValidator(validator := Measuring(si))
        assert setup.solve(60.0) and setup.getSolutionPath().check()
    assert min(lengths) > 0
    del Measuring, validator, setup, si
    gc.collect()  # while such a class exists, OMPL 1.7 takes the slower way


def test_a_corner_is_reported_where_it_was_checked():
    """The checker rejects the bound itself, and a sliver along it is the only way round."""

    def is_valid(x, y):
        return y < 10 and not (4 <= x <= 6 and y <= 9.95)

    for seed in range(10):
        setup, planner = bare(is_valid, start=(1, 9.9), goal=(9, 9.9), seed=seed, iterations=1)
        for _ in range(40):
            if setup.solve(60.0):
                assert np.max(planner.result.waypoints) < 10 and setup.getSolutionPath().check()
        assert planner.result.status == "solved"


def test_the_result_names_the_goal_and_measures_as_ompl_does():
    setup, planner = bare(iterations=20)
    si = setup.getSpaceInformation()
    setup.setGoal(goal := ob.GoalStates(si))
    for point in [9, 1], [2, 3], [5, 5]:
        goal.addState(state_of(si, point))
    setup.solve(60.0)
    assert planner.result.goal_index == 1
    assert planner.result.length == pytest.approx(math.hypot(1, 2))


def test_nothing_of_a_solution_outlives_its_problem():
    def validators():
        gc.collect()
        return sum(type(each).__name__ == "_StrictValidator" for each in gc.get_objects())

    before = validators()
    setup, planner = known()
    setup.solve(60.0)
    setup.simplifySolution()
    assert validators() == before + 1
    del setup, planner
    assert validators() == before
