"""A best-first search of swerves: head for the goal, and branch to either side where blocked."""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.timed.sampled.following import bends_beside
from hzmp_ompl.search.timed.sampled.query import DRAW_WORK, Checked, SampledQuery

_MOST_MOTIONS = 150  # that one search tries; a new one draws other offsets
_GREEDS = 0.01, 0.1  # the least and the most by which the way still to go is overrated
_DODGE_TOLL = 0.1  # steps of the resolution, so that it does not dwell on one obstacle


@dataclass(eq=False)
class _Node:
    """A state that seems to be reached. `grazes` are its motion's, once that is checked."""

    state: Floats
    parent: "_Node | None"
    grazes: list[float] | None = None
    is_refuted: bool = False

    def branch(self) -> list["_Node"]:
        """The nodes from the start to this one."""
        return [self] if self.parent is None else [*self.parent.branch(), self]


def swerve(
    query: SampledQuery, start: Floats, goal: Floats, cutoff: Callable[[], float], grazes: float
) -> Job[Checked | None]:
    """Return a path at full speed that costs less than the cutoff, with at most some grazes."""
    greed = query.log_uniform(*_GREEDS)
    order = itertools.count()
    queue: list[tuple[float, int, _Node, Floats, int]] = []

    def push(node: _Node, place: Floats, dodges: int) -> None:
        left = math.dist(place, goal) / query.speed
        arrival = query.reached(node.state, place)[-1] + left
        if arrival < min(query.first_time + cutoff(), query.last_time):
            ahead = math.dist(node.state[:-1], goal) if place is goal else left * query.speed
            overrating = greed * ahead + _DODGE_TOLL * query.checker.step * dodges
            key = arrival + overrating / query.speed
            heapq.heappush(queue, (key, next(order), node, place, dodges))

    push(_Node(start, None, []), goal, 0)
    for _ in range(_MOST_MOTIONS):
        if not queue:
            break
        _, _, node, place, dodges = heapq.heappop(queue)
        if any(each.is_refuted for each in node.branch()):
            continue
        end = query.reached(node.state, place)
        fraction = yield from query.free_fraction(node.state, end)
        if fraction < 1:
            for bend in bends_beside(query, node.state, end, fraction):
                push(node, bend, dodges + 1)
            yield 2 * DRAW_WORK
        elif place is not goal:
            push(_Node(end, node), goal, 0)
        elif found := (yield from _checked(query, _Node(end, node).branch(), grazes)):
            return found
    return None


def _checked(query: SampledQuery, branch: list[_Node], most_grazes: float) -> Job[Checked | None]:
    """Give the strict check to the motions of a branch that have not had it."""
    grazes: list[float] = []
    for before, node in itertools.pairwise(branch):
        if node.grazes is None:
            motion = np.array([before.state, node.state])
            found = yield from query.strictly_checked(motion, most_grazes - len(grazes))
            if found is None:
                node.is_refuted = True
                return None
            node.grazes = found.grazes
        grazes += node.grazes
    return Checked(np.array([node.state for node in branch]), grazes)
