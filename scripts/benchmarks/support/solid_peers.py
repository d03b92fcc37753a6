"""Peers in 3-D worlds: A* on an inflated grid, and OMPL's planners with exact compiled checks."""

import heapq
import itertools
import math
import time

import numba
import numpy as np
from measuring import in_fork
from ompl import base as ob
from ompl import geometric as og

from hzmp_ompl.plugin import bindings
from hzmp_ompl.scene import Voxels
from hzmp_ompl.worlds.calls import call_check
from hzmp_ompl.worlds.solid import SolidSpace

STEPS = np.array([step for step in itertools.product((-1, 0, 1), repeat=3) if any(step)])
PLANNERS = {"BIT*": "BITstar", "AORRTC": "AORRTC"}
CALIBRATION_MOTIONS = 1000
MOST_IN_PYTHON = 0.95  # of a run, which bounds how much longer it is made


@numba.njit(cache=True)
def inflated(occupied, offsets):
    """Stamp a ball on each occupied cell that has a free side."""
    blocked, (nx, ny, nz) = occupied.copy(), occupied.shape
    for x in range(1, nx - 1):
        for y in range(1, ny - 1):
            for z in range(1, nz - 1):
                if occupied[x, y, z] and not (
                    occupied[x - 1, y, z] & occupied[x + 1, y, z] & occupied[x, y - 1, z]
                    & occupied[x, y + 1, z] & occupied[x, y, z - 1] & occupied[x, y, z + 1]
                ):  # fmt: skip
                    for k in range(len(offsets)):
                        i, j, h = x + offsets[k, 0], y + offsets[k, 1], z + offsets[k, 2]
                        if 0 <= i < nx and 0 <= j < ny and 0 <= h < nz:
                            blocked[i, j, h] = True
    return blocked


@numba.njit(cache=True)
def a_star(blocked, costs, start, goal):
    """The length in cells, with the exact heuristic of an empty grid. Corners may be cut."""
    queue, costs[start] = [(0.0, -1.0, start)], 1.0  # costs count from 1, and 0 is unreached
    while queue:
        _, negated, cell = heapq.heappop(queue)
        if cell == goal:
            return -negated - 1
        for k in range(26 if np.float32(-negated) <= costs[cell] else 0):
            near = cell[0] + STEPS[k, 0], cell[1] + STEPS[k, 1], cell[2] + STEPS[k, 2]
            cost = math.sqrt(STEPS[k, 0] ** 2 + STEPS[k, 1] ** 2 + STEPS[k, 2] ** 2) - negated
            if (not blocked[near] or near == goal) and not 0 < costs[near] < cost + 1e-3:
                costs[near] = cost
                x, y, z = abs(near[0] - goal[0]), abs(near[1] - goal[1]), abs(near[2] - goal[2])
                most, least = max(x, y, z), min(x, y, z)
                left = most + (2**0.5 - 1) * (x + y + z - most - least) + (3**0.5 - 2**0.5) * least
                heapq.heappush(queue, (round(cost + left, 6), -cost, near))
    return math.inf


class GridSearch:
    """On the scene's voxels, or cells of half the radius. Filling the grid is not timed."""

    def __init__(self, scene):
        first, radius = scene.obstacles[0], scene.robot_radius
        self.side = side = first.resolution if isinstance(first, Voxels) else radius / 2
        self.origin = side * (np.floor(scene.low / side + 1e-3) - 1)
        occupied = np.zeros(np.ceil((scene.high - self.origin) / side - 1e-3).astype(int) + 1, bool)
        if isinstance(first, Voxels):
            for shape in scene.obstacles:
                blocks = np.rint((shape.boxes - self.origin) / side).clip(0).astype(int)
                for (x, y, z), (i, j, k) in blocks.tolist():
                    occupied[x:i, y:j, z:k] = True
        else:
            layer = np.argwhere(~occupied[:1]) + 0.5
            for x in range(len(occupied)):
                centers = self.origin + side * (layer + np.array([x, 0, 0]))
                occupied[x].flat = scene.index.nearest(centers, 0.501 * side)[:, 4] >= 0
        reach = math.ceil(radius / side) + 1
        offsets = np.argwhere(np.ones([2 * reach + 1] * 3)) - reach
        offsets = offsets[np.linalg.norm((np.abs(offsets) - 0.5).clip(0), axis=1) * side < radius]
        inflated(occupied[:3].copy(), offsets)  # compiled before the clock runs
        a_star(occupied, np.zeros((2, 2, 2), np.float32), (1, 1, 1), (1, 1, 1))
        began = time.perf_counter()
        self.blocked = inflated(occupied, offsets) if len(offsets) > 1 else occupied
        for axis in range(3):
            layers, rim = np.moveaxis(self.blocked, axis, 0), 1 + int(radius / side + 0.499)
            layers[:rim] = layers[-rim:] = True
        self.inflation = time.perf_counter() - began

    def seconds(self, start, goal):
        """The time of the inflation and one search, and whether that found a path."""
        ends = [
            tuple(((end - self.origin) // self.side).astype(int).tolist()) for end in (start, goal)
        ]
        began = time.perf_counter()
        cells = a_star(self.blocked, np.zeros(self.blocked.shape, np.float32), *ends)
        return self.inflation + time.perf_counter() - began, cells < math.inf


@numba.njit
def is_free(handle, rows, x, y, z, u, v, w):
    rows[0, 0], rows[0, 1], rows[0, 2], rows[1, 0], rows[1, 1], rows[1, 2] = x, y, z, u, v, w
    call_check(handle, rows[:1], rows[1:2], False, rows[2])
    return rows[2, 0] > 1


@numba.njit
def tests_nothing(handle, rows, x, y, z, u, v, w):
    """It is called as `is_free` is, so its time is that of getting there from OMPL and back."""
    return True


def sampled_length(name, scene, start, goal, seconds):
    """What one of the `PLANNERS` finds, and the seconds that it was given for that.

    It has a native space and objective, and each state or motion costs it one call of our exact
    test. OMPL can reach that only through Python, which we do not pay for. So a first run measures
    the fraction of the time that this takes, and the run that counts is made longer by as much.
    Returns None if these bindings lack the planner, or if it crashes.
    """
    if not hasattr(og, PLANNERS[name]):
        return None
    space = SolidSpace(scene)
    world = space.world()
    for test in is_free, tests_nothing:  # compiled once, not in each fork
        test(world.probe.handle, np.empty((3, 3)), *start, *start)

    def run(limit):
        return in_fork(lambda send: plan(name, world, space.bounds, start, goal, limit, send))

    if (first := run(seconds)) is None:
        return None
    longer = seconds / (1 - min(first[1], MOST_IN_PYTHON))
    second = run(longer)
    return None if second is None else (second[0], longer)


def counting_setup(test, world, bounds, exact_motions=True):
    """A `SimpleSetup` that calls `test`, and its counts of states and of motions."""
    handle, rows, counts = world.probe.handle, np.empty((3, 3)), [0, 0]

    class Exact(ob.MotionValidator):
        def checkMotion(self, a, b, *_):
            counts[1] += 1
            return test(handle, rows, a[0], a[1], a[2], b[0], b[1], b[2])

    def is_valid(state):
        counts[0] += 1
        x, y, z = state[0], state[1], state[2]
        return test(handle, rows, x, y, z, x, y, z)

    setup = og.SimpleSetup(bindings.native_space(*bounds.tolist()))
    si = setup.getSpaceInformation()
    bindings.set_checker_function(si, is_valid)
    if exact_motions:
        si.setMotionValidator(Exact(si))
    return setup, counts


def python_seconds(world, bounds, exact_motions):
    """What the way through Python takes for a motion, or for a state, when OMPL's C++ asks."""
    setup, counts = counting_setup(tests_nothing, world, bounds, exact_motions)
    si = setup.getSpaceInformation()
    si.setup()
    path, corners = og.PathGeometric(si), [bindings.new_state(si, corner) for corner in bounds]
    for state in corners * (CALIBRATION_MOTIONS // 2):
        path.append(state.raw)
    began = time.process_time()
    path.check()
    return (time.process_time() - began) / sum(counts)


def plan(name, world, bounds, start, goal, seconds, send):
    """Send the length, and the fraction of the time that went on the way through Python."""
    prices = [python_seconds(world, bounds, of_motions) for of_motions in (False, True)]
    setup, counts = counting_setup(is_free, world, bounds)
    si = setup.getSpaceInformation()
    setup.setOptimizationObjective(bindings.native_path_length(si))
    setup.setStartAndGoalStates(*(bindings.new_state(si, end).owner for end in (start, goal)))
    setup.setPlanner(getattr(og, PLANNERS[name])(si))
    began = time.process_time()
    setup.solve(seconds)
    spent = time.process_time() - began
    solved = setup.haveExactSolutionPath()
    length = (setup.getSolutionPath().length() or math.inf) if solved else math.inf
    send((length, np.dot(prices, counts) / spent))
