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


def sampled_length(name, scene, start, goal, seconds):
    """What one of the `PLANNERS` finds, or None if these bindings lack it or it crashes.

    It has a native space and objective, and each motion costs it one call of our exact test.
    """
    if not hasattr(og, PLANNERS[name]):
        return None
    space = SolidSpace(scene)
    world = space.world()
    is_free(world.probe.handle, np.empty((3, 3)), *start, *start)  # compiled once, not in each fork
    return in_fork(lambda send: plan(name, world, space.bounds, start, goal, seconds, send))


def plan(name, world, bounds, start, goal, seconds, send):
    handle, rows = world.probe.handle, np.empty((3, 3))

    class Exact(ob.MotionValidator):
        def checkMotion(self, a, b, *_):
            return is_free(handle, rows, a[0], a[1], a[2], b[0], b[1], b[2])

    def is_valid(state):
        x, y, z = state[0], state[1], state[2]
        return is_free(handle, rows, x, y, z, x, y, z)

    setup = og.SimpleSetup(bindings.native_space(*bounds.tolist()))
    si = setup.getSpaceInformation()
    validator = Exact(si)
    bindings.set_checker_function(si, is_valid)
    si.setMotionValidator(validator)
    setup.setOptimizationObjective(bindings.native_path_length(si))
    setup.setStartAndGoalStates(*(bindings.new_state(si, end).owner for end in (start, goal)))
    setup.setPlanner(getattr(og, PLANNERS[name])(si))
    setup.solve(seconds)
    solved = setup.haveExactSolutionPath()
    send((setup.getSolutionPath().length() or math.inf) if solved else math.inf)
