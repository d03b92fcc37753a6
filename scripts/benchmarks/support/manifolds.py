"""Problems like OMPL's three constrained demos: a sphere, a maze on a torus, and a chain."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from ompl import base as ob
from ompl import geometric as og

from hzmp_ompl.plugin.bindings import native_space, new_state, set_checker_function

SPACES = ("ProjectedStateSpace", "AtlasStateSpace", "TangentBundleStateSpace")


class ManifoldProblem(NamedTuple):
    """`is_free` takes anything that is indexed like a vector. The bounds are ± `reach`."""

    constraint: Any
    is_free: Callable[[Any], bool]
    start: list
    goal: list
    reach: list

    def setup(self, kind=SPACES[0]):
        space = getattr(ob, kind)(
            native_space([-x for x in self.reach], self.reach), self.constraint
        )
        is_lazy = kind == "TangentBundleStateSpace"
        si = (ob.TangentBundleSpaceInformation if is_lazy else ob.ConstrainedSpaceInformation)(
            space
        )
        space.setup()
        setup = og.SimpleSetup(si)
        set_checker_function(setup, self.is_free)
        ends = new_state(si), new_state(si)
        for end, values in zip(ends, (self.start, self.goal), strict=True):
            end.raw.copy([float(x) for x in values])
        for end in ends if kind != "ProjectedStateSpace" else ():
            space.anchorChart(end.raw)
        setup.setStartAndGoalStates(ends[0].owner, ends[1].owner)
        return setup


class UnitSphere(ob.Constraint):
    def __init__(self):
        super().__init__(3, 1)

    def function(self, x, out):
        out[0] = np.linalg.norm(x) - 1

    def jacobian(self, x, out):
        out[0, :] = x / (np.linalg.norm(x) or 1)


def sphere():
    """From pole to pole, through three belts with one narrow gap each."""
    gaps = {-0.7: (1, 0), 0.0: (0, -1), 0.7: (-1, 0)}  # by the belt's height, the way that it faces

    def is_free(point):
        z = point[2]
        for height, (u, v) in gaps.items():
            if abs(z - height) < 0.1:
                x, y = point[0], point[1]
                return bool(u * x + v * y > 0 and abs(u * y - v * x) < 0.05)
        return True

    return ManifoldProblem(UnitSphere(), is_free, [0, 0, -1], [0, 0, 1], [2, 2, 2])


class Torus(ob.Constraint):
    """A tube of radius 1 about a circle of radius 2."""

    def __init__(self):
        super().__init__(3, 1)

    def function(self, x, out):
        out[0] = np.linalg.norm(self._from_circle(x)) - 1

    def jacobian(self, x, out):
        offset = self._from_circle(x)
        out[0, :] = offset / (np.linalg.norm(offset) or 1)

    @staticmethod
    def _from_circle(x):
        return x - np.array([x[0], x[1], 0]) * (2 / (math.hypot(x[0], x[1]) or 1))


def torus(rooms=(12, 8), seed=0):
    """A random maze of so many rooms round the circle and round the tube. Both ways wrap."""
    random = np.random.default_rng(seed)
    doors, seen, trail = set(), {(0, 0)}, [(0, 0)]
    while trail:
        i, j = trail[-1]
        beside = [
            ((i + a) % rooms[0], (j + b) % rooms[1]) for a, b in ((1, 0), (-1, 0), (0, 1), (0, -1))
        ]
        if not (new := [room for room in beside if room not in seen]):
            trail.pop()
            continue
        trail.append(new[random.integers(len(new))])
        seen.add(trail[-1])
        doors |= {(trail[-2], trail[-1]), (trail[-1], trail[-2])}
    for i, j in random.integers(rooms, size=(rooms[0], 2)).tolist():  # so that there are loops
        doors.add(((i, j), ((i - 1) % rooms[0], j)))
    wall = 0.25  # of a room, on its two low sides

    def is_free(point):
        x, y = point[0], point[1]
        i, u = divmod(math.atan2(y, x) / math.tau * rooms[0], 1)
        j, v = divmod(math.atan2(point[2], math.hypot(x, y) - 2) / math.tau * rooms[1], 1)
        room = int(i) % rooms[0], int(j) % rooms[1]
        if u < wall:
            return v >= wall and (room, ((room[0] - 1) % rooms[0], room[1])) in doors
        return v >= wall or (room, (room[0], (room[1] - 1) % rooms[1])) in doors

    def middle(room):
        a, b = (np.add(room, 0.6) * math.tau / rooms).tolist()
        return [(2 + math.cos(b)) * math.cos(a), (2 + math.cos(b)) * math.sin(a), math.sin(b)]

    goal = rooms[0] // 2, rooms[1] // 2
    return ManifoldProblem(Torus(), is_free, middle((0, 0)), middle(goal), [3, 3, 3])


class Chain(ob.Constraint):
    """Five balls, each 1 from the last and the first from the origin. The tip is 3 from that."""

    def __init__(self):
        super().__init__(15, 6)

    def function(self, x, out):
        for k in range(5):
            out[k] = np.linalg.norm(self._link(x, k)) - 1
        out[5] = np.linalg.norm(x[12:]) - 3

    def jacobian(self, x, out):
        out[:, :] = 0
        for k in range(5):
            link = self._link(x, k)
            out[k, 3 * k : 3 * k + 3] = link = link / (np.linalg.norm(link) or 1)
            if k:
                out[k, 3 * k - 3 : 3 * k] = -link
        out[5, 12:] = x[12:] / (np.linalg.norm(x[12:]) or 1)

    @staticmethod
    def _link(x, k):
        return x[3 * k : 3 * k + 3] - (x[3 * k - 3 : 3 * k] if k else 0)


def chain():
    """It swings to the other side, above a floor, and its balls keep apart."""

    def is_free(point):
        balls = np.array([0, 0, 0, *(point[k] for k in range(15))]).reshape(6, 3)
        pairs = itertools.combinations(balls, 2)
        return bool(balls[:, 2].min() >= 0) and all(np.abs(a - b).max() >= 0.2 for a, b in pairs)

    start = [1, 0, 0, 2, 0, 0, 2, -1, 0, 3, -1, 0, 3, 0, 0]
    reach = [k // 3 + 1 for k in range(15)]
    return ManifoldProblem(Chain(), is_free, start, [-x for x in start], reach)
