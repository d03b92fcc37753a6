"""A hall of people as OMPL's `SpaceTimeStateSpace` and a checker, for any planner."""

import math

import numpy as np
from ompl import base as ob
from ompl import geometric as og

from hzmp_ompl import HZMP
from hzmp_ompl.plugin.bindings import native_space, new_state, set_checker_function
from hzmp_ompl.plugin.settings import Settings
from hzmp_ompl.plugin.solvers.space_time import SpaceTimeStates

TICK = 0.01  # seconds between the rows of the checker's table


def people_checker(scene, people, horizon):
    """Whether a place is free at a time: as quick as numpy makes it, so that planners dominate."""
    ticks = np.arange(0, horizon + 2 * TICK, TICK)
    table = np.array([[np.interp(ticks, p.times, x) for x in p.positions.T] for p in people]).T
    table = np.ascontiguousarray(table)
    steps = np.diff(table, axis=0)
    least = (people[0].shape.radius + scene.robot_radius) ** 2
    boxes = scene.box_obstacles.tolist()

    def is_free(place, time):
        for low, high in boxes:
            if all(a <= x <= b for a, x, b in zip(low, place, high, strict=True)):
                return False
        fraction, tick = math.modf(time / TICK)
        gaps = table[int(tick)] + fraction * steps[int(tick)] - np.array(place)[:, None]
        return bool((gaps * gaps).sum(axis=0).min() > least)

    return is_free


class SpeedValidator(ob.MotionValidator):
    """OMPL's own and the speed limit, which ST-RRT* leaves to the validator, as its demo shows."""

    def __init__(self, si):
        super().__init__(si)
        self.space, self.discrete = si.getStateSpace(), ob.DiscreteMotionValidator(si)

    def checkMotion(self, first, last):
        space = self.space
        duration = space.getStateTime(last) - space.getStateTime(first)
        in_time = duration > 0 and space.distanceSpace(first, last) <= duration
        return in_time and self.discrete.checkMotion(first, last)


def timed_path(name, scene, people, seconds, horizon, edge=0.0, fineness=1):
    """The rows (place, time) of what "HZMP" or "STRRTstar" finds at a speed of 1, or None."""
    inset = scene.robot_radius
    space = ob.SpaceTimeStateSpace(native_space(scene.low + inset, scene.high - inset), 1.0)
    space.setTimeBounds(0.0, horizon)
    si = ob.SpaceInformation(space)
    is_free, axes, time_of = (
        people_checker(scene, people, horizon),
        range(scene.dimension),
        space.getStateTime,
    )

    def is_valid(state):
        place = state[0]
        return is_free([place[axis] for axis in axes], time_of(state))

    set_checker_function(si, is_valid)
    si.setMotionValidator(SpeedValidator(si))
    si.setStateValidityCheckingResolution(0.01 / fineness)
    si.setup()
    states = SpaceTimeStates(si, Settings())
    ends = new_state(si), new_state(si)
    for end, place in zip(ends, (scene.start, scene.goal), strict=True):
        si.copyState(end.raw, states.write([*place.tolist(), 0.0]))
    problem = ob.ProblemDefinition(si)
    problem.setStartAndGoalStates(ends[0].owner, ends[1].owner)
    planner = HZMP(si) if name == "HZMP" else og.STRRTstar(si)
    if edge:
        planner.setRange(edge)
    planner.setProblemDefinition(problem)
    planner.setup()
    planner.solve(seconds)
    if not problem.hasExactSolution():
        return None
    path = problem.getSolutionPath()
    return np.array([states.read(path.getState(k)) for k in range(path.getStateCount())])
