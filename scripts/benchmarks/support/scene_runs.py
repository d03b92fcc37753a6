"""One run in a scene through `SimpleSetup`, timed from constructing the planner."""

import math
import time

import numpy as np
from ompl import base as ob
from ompl import geometric as og

from hzmp_ompl import HZMP, simple_setup
from hzmp_ompl.benchmark.running.peers import peer_setup, set_query
from hzmp_ompl.search.base import Query

RESOLUTION = 1e-3


def run_peer(scene, name, seconds, enough=0.0):
    """One of OMPL's planners, with native objects and our fastest Python checker."""
    setup = peer_setup(scene, RESOLUTION)
    set_query(setup, Query(scene.start[None], scene.goal[None], scene.goal[None]))
    setup.getOptimizationObjective().setCostThreshold(ob.Cost(enough))
    return _run(setup, getattr(og, name), seconds)


def run_given_the_scene(scene, seconds, planner_class=HZMP):
    setup = simple_setup(scene)
    setup.getSpaceInformation().setup()
    return _run(setup, planner_class, seconds)


def _run(setup, planner_class, seconds):
    """The seconds and the length, both infinite without a path; the path; the planner."""
    si, began = setup.getSpaceInformation(), time.perf_counter()
    planner = planner_class(si)
    setup.setPlanner(planner)
    setup.setup()
    setup.solve(max(0.0, began + seconds - time.perf_counter()))
    spent = time.perf_counter() - began
    if not setup.haveExactSolutionPath():
        return math.inf, math.inf, None, planner
    path, axes = setup.getSolutionPath(), range(si.getStateDimension())
    points = [[path.getState(k)[axis] for axis in axes] for k in range(path.getStateCount())]
    return spent, path.length(), np.array(points), planner
