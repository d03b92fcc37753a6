"""An ordinary OMPL script with HZMP as its planner. It draws the path in ompl_script.png."""

import math

from ompl import base as ob
from ompl import geometric as og

from hzmp_ompl import HZMP, exit_cleanly
from hzmp_ompl.plot import draw

DISCS = [(3, 3, 1.5), (6.5, 5.5, 2), (3, 8, 1)]  # x, y and radius
IS_OMPL_1 = hasattr(ob, "StateValidityCheckerFn")


def is_valid(state):
    return all(math.hypot(state[0] - x, state[1] - y) > radius for x, y, radius in DISCS)


def plan():
    space = ob.RealVectorStateSpace(2)
    space.setBounds(0, 10)
    ss = og.SimpleSetup(space)
    ss.setStateValidityChecker(ob.StateValidityCheckerFn(is_valid) if IS_OMPL_1 else is_valid)
    si = ss.getSpaceInformation()
    start, goal = (ob.State(space) if IS_OMPL_1 else si.allocState() for _ in range(2))
    start[0], start[1] = 1, 1
    goal[0], goal[1] = 9, 9
    ss.setStartAndGoalStates(start, goal)

    planner = HZMP(si)  # in place of og.RRTstar(si)
    ss.setPlanner(planner)
    ss.setup()  # the first use compiles here, and not in the second that solve is given
    if ss.solve(1.0):
        print(f"length {ss.getSolutionPath().length():.4f}, in ompl_script.png")
        draw(planner.free_space, planner.result).figure.savefig("ompl_script.png")


exit_cleanly()  # OMPL 1.7.0 would crash as Python exits
plan()
