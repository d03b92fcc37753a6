"""OMPL problems that have nothing but a validity checker."""

import math

import numpy as np
from ompl import base as ob
from ompl import geometric as og

from hzmp_ompl import HZMP, Box, Scene
from hzmp_ompl.plugin.bindings import copied_state, native_space, set_checker_function
from hzmp_ompl.plugin.states import StateWriter

WALL = Scene([0, 0], [10, 10], [Box([4, 0], [6, 7])], start=[1, 1], goal=[9, 1])
OVER_THE_WALL = 2 * math.hypot(3, 6) + 2


def outside_the_wall(state):
    return not (4 <= state[0] <= 6 and state[1] <= 7)


def state_of(si, values):
    slate = StateWriter(si)
    return copied_state(si, slate.write([float(value) for value in values]))


def set_ends(setup, start, goal, threshold=2.3e-16):
    si = setup.getSpaceInformation()
    setup.setStartAndGoalStates(state_of(si, start).owner, state_of(si, goal).owner, threshold)


def problem(space, is_valid, start, goal, resolution=0.01, iterations=150, **options):
    setup = og.SimpleSetup(space)
    set_checker_function(setup, is_valid)
    setup.getSpaceInformation().setStateValidityCheckingResolution(resolution)
    set_ends(setup, start, goal)
    planner = HZMP(setup.getSpaceInformation(), iterations=iterations, **options)
    setup.setPlanner(planner)
    return setup, planner


def wall(is_valid=outside_the_wall, **options):
    return problem(native_space(WALL.low, WALL.high), is_valid, WALL.start, WALL.goal, **options)


def hidden(scene, **options):
    """A scene of boxes, which the planner sees only through a function."""
    boxes, axes = scene.box_obstacles.transpose(0, 2, 1).tolist(), range(scene.dimension)

    def is_valid(state):
        point = [state[axis] for axis in axes]
        return not any(
            all(a <= x <= b for x, (a, b) in zip(point, box, strict=True)) for box in boxes
        )

    space = native_space(scene.low, scene.high)
    return problem(space, is_valid, scene.start, scene.goal, **options)


def bounded(space, low, high):
    box = ob.RealVectorBounds(len(low))
    for axis, (a, b) in enumerate(zip(low, high, strict=True)):
        box.setLow(axis, a)
        box.setHigh(axis, b)
    space.setBounds(box)
    return space


def solved(setup, planner):
    """The cost, once the path has passed OMPL's check at its resolution and four times finer."""
    setup.solve(60.0)
    assert planner.result.status == "solved" and not planner.result.optimal
    path, si = setup.getSolutionPath(), setup.getSpaceInformation()
    space, scratch = si.getStateSpace(), copied_state(si, path.getState(0))
    assert path.check() and setup.getGoal().isSatisfied(path.getState(path.getStateCount() - 1))
    for k in range(1, path.getStateCount()):
        a, b = path.getState(k - 1), path.getState(k)
        for share in np.linspace(0, 1, 4 * space.validSegmentCount(a, b) + 1).tolist():
            space.interpolate(a, b, share, scratch.raw)
            assert si.isValid(scratch.raw)
        assert si.satisfiesBounds(b)
    assert math.isclose(path.length(), planner.result.cost, rel_tol=1e-7, abs_tol=1e-300)
    return planner.result.cost
