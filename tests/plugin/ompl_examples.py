"""Small OMPL problems, set up as a user would on either version."""

import math

import pytest
from ompl import base as ob
from ompl import geometric as og

from hzmp_ompl import HZMP, Box, Scene, simple_setup
from hzmp_ompl.plugin.bindings import copied_state, native_space, new_state, set_checker_function
from hzmp_ompl.plugin.states import StateWriter

WALL = Scene([0, 0], [10, 10], [Box([4, 0], [6, 7])], start=[1, 1], goal=[9, 1])
OVER_THE_WALL = 2 * math.hypot(3, 6) + 2


def planned(setup, *arguments, **options):
    planner = HZMP(setup.getSpaceInformation(), *arguments, **options)
    setup.setPlanner(planner)
    return setup, planner


def known(scene=WALL, **options):
    return planned(simple_setup(scene), **options)


def checked(is_valid, scene=WALL, **options):
    """The scene beside a checker of the user's, which takes x and y."""
    setup = og.SimpleSetup(native_space(scene.low, scene.high))
    set_checker_function(setup, lambda state: is_valid(state[0], state[1]))
    si = setup.getSpaceInformation()
    setup.setStartAndGoalStates(new_state(si, scene.start).owner, new_state(si, scene.goal).owner)
    return planned(setup, scene, **options)


def bare(is_valid=None, low=(0, 0), high=(10, 10), start=(1, 1), goal=(9, 1), **options):
    """Only a checker, which takes x and y."""
    setup, is_valid = og.SimpleSetup(native_space(low, high)), is_valid or outside_the_wall
    set_checker_function(setup, lambda state: is_valid(state[0], state[1]))
    si = setup.getSpaceInformation()
    setup.setStartAndGoalStates(state_of(si, start), state_of(si, goal))
    return planned(setup, **{"iterations": 150, **options})


def state_of(si, values):
    """A state of any space, as `SimpleSetup` takes it."""
    writer = StateWriter(si)
    return copied_state(si, writer.write([float(value) for value in values])).owner


def reached(setup):
    """The length of the problem's solution, which must be valid and end in the goal."""
    path = setup.getSolutionPath()
    assert path.check() and setup.getGoal().isSatisfied(path.getState(path.getStateCount() - 1))
    return path.length()


def about(length):
    """What a search from a checker should come to, in the time that the tests give it."""
    return pytest.approx(length, rel=0.01)


def outside_the_wall(x, y):
    return not (4 <= x <= 6 and y <= 7)


def status(setup, limit=60.0):
    """The name of the status that solving gives."""
    return status_name(setup.solve(limit))


def status_name(result):
    names = ("EXACT_SOLUTION", "TIMEOUT", "INFEASIBLE", "INVALID_START", "INVALID_GOAL")
    names += ("APPROXIMATE_SOLUTION",)
    return next(name for name in names if result.getStatus() == getattr(ob.PlannerStatus, name))


def bounds(low, high):
    box = ob.RealVectorBounds(len(low))
    for axis, (a, b) in enumerate(zip(low, high, strict=True)):
        box.setLow(axis, a)
        box.setHigh(axis, b)
    return box


def points(path, dimension=2):
    return [[path.getState(i)[k] for k in range(dimension)] for i in range(path.getStateCount())]
