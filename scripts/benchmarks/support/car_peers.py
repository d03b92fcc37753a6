"""OMPL's planners in the spaces of cars."""

import math
import time
from typing import NamedTuple

import numba
import numpy as np
import shapely
from ompl import base as ob
from ompl import geometric as og

from hzmp_ompl.plugin import bindings
from hzmp_ompl.plugin.states import StateWriter

from .parking import CAR, TURNING_RADIUS

OPTIMISERS = og.BITstar, og.RRTstar
_STEP = 0.02  # metres between the checks of a motion in a parking case
_BACK, _RIGHT = CAR.min(axis=0)
_FRONT, _LEFT = CAR.max(axis=0)


class Problem(NamedTuple):
    """`is_free` takes x, y and yaw. `step` is between a motion's checks, or None for OMPL's."""

    kind: type
    radius: float
    bounds: tuple
    is_free: object
    start: tuple
    goal: tuple
    step: float | None = None


@numba.njit
def _car_is_free(edges, x, y, yaw):
    """Whether the car meets no edge, and its origin is in no polygon."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    winding = 0
    for x0, y0, x1, y1 in edges:
        ax, ay = (x0 - x) * cos + (y0 - y) * sin, (y0 - y) * cos - (x0 - x) * sin
        bx, by = (x1 - x) * cos + (y1 - y) * sin, (y1 - y) * cos - (x1 - x) * sin
        if (ay > 0) != (by > 0) and (ax * by - bx * ay > 0) == (by > 0):
            winding += 1 if by > 0 else -1
        if (
            min(ax, bx) > _FRONT
            or max(ax, bx) < _BACK
            or min(ay, by) > _LEFT
            or max(ay, by) < _RIGHT
        ):
            continue
        reach = abs(by - ay) * (_FRONT - _BACK) / 2 + abs(bx - ax) * _LEFT
        if abs((by - ay) * (ax - (_FRONT + _BACK) / 2) - (bx - ax) * ay) <= reach:
            return False
    return winding == 0


def _parking_problem(case):
    """In coordinates about the start, since OMPL is lost far from the origin."""
    origin = np.append(case.start[:2], 0)
    rings = [
        np.array(p.exterior.coords) - origin[:2] for p in shapely.orient_polygons(case.polygons)
    ]
    edges = np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in rings])
    low, high = case.bounds - origin[:2]
    ends = [
        (x, y, math.remainder(yaw, math.tau))
        for x, y, yaw in (case.start - origin, case.goal - origin)
    ]
    _car_is_free(edges, 0.0, 0.0, 0.0)
    bounds = low + _FRONT, high - _FRONT

    def is_free(x, y, yaw):
        return _car_is_free(edges, x, y, yaw)

    return Problem(ob.ReedsSheppStateSpace, TURNING_RADIUS, bounds, is_free, *ends, _STEP)


def _solved(problem, planner, seconds):
    """The seconds that it took, and the length."""
    space = problem.kind(problem.radius)
    space.setBounds(bindings.native_space(*problem.bounds).getBounds())
    setup = og.SimpleSetup(space)
    si = setup.getSpaceInformation()
    is_free = problem.is_free
    (left, bottom), (right, top) = np.array(problem.bounds, float).tolist()

    def is_valid(state):
        x, y = state.getX(), state.getY()
        return left <= x <= right and bottom <= y <= top and is_free(x, y, state.getYaw())

    bindings.set_checker_function(setup, is_valid)
    if problem.step is not None:
        si.setStateValidityCheckingResolution(problem.step / space.getMaximumExtent())
    si.setup()
    write = StateWriter(si).write
    ends = [
        bindings.copied_state(si, write(list(end))).owner for end in (problem.start, problem.goal)
    ]
    setup.setStartAndGoalStates(*ends)
    setup.setOptimizationObjective(bindings.native_path_length(si))
    began = time.perf_counter()
    setup.setPlanner(planner(si))
    setup.solve(seconds)
    if not setup.haveExactSolutionPath():
        return math.inf, math.inf
    return time.perf_counter() - began, setup.getSolutionPath().length()


def in_case(case, name, seconds):
    return _solved(_parking_problem(case), getattr(og, name), seconds)


def from_checker(problem, planner, seconds):
    return _solved(problem, planner, seconds)[1]


def checker_problems(cases):
    """Points among walls and among discs, at OMPL's own resolution; and two parking cases."""
    discs = np.random.default_rng(0).uniform([2, 2, 0.4], [18, 18, 1.3], (25, 3)).tolist()
    discs.append([10, 10, 2])

    def off_the_walls(x, y, yaw):
        return not ((6 < x < 7 and y < 14) or (13 < x < 14 and y > 6))

    def off_the_discs(x, y, yaw):
        return all(math.hypot(x - a, y - b) > radius for a, b, radius in discs)

    square = (0, 0), (20, 20)
    ends = (1.0, 1.0, 0.0), (19.0, 19.0, -1.0)
    problems = {
        f"{name}, {kind.__name__.removesuffix('StateSpace')}": Problem(
            kind, 0.8, square, test, *ends
        )
        for name, test in (("Walls", off_the_walls), ("Discs", off_the_discs))
        for kind in (ob.ReedsSheppStateSpace, ob.DubinsStateSpace)
    }
    return problems | {f"TPCAP {k}": _parking_problem(cases[k - 1]) for k in (1, 3, 16)}
