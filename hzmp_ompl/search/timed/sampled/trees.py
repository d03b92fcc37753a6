"""RRT-Connect in space-time: one tree forwards from the starts, and one backwards from the goals.

Most edges are at full speed. So the first tree is early and the second late, which leaves the
most time for joining them.
"""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.timed.sampled.query import CALL_WORK, SampledQuery

_LONGEST_EDGE = 0.2  # of the diagonal
_AT_FULL_SPEED = 0.75  # of the edges; the others are slower, which stands for waiting
_TIME_WEIGHT = 0.15  # in choosing the nearest state: a wait, against going for as long
_NEW_ROOT = 0.05  # of the iterations: a goal is entered at another time
_ITERATIONS = 1 << 14  # after which the trees are too slow to search
_FIRST_HORIZON = 2.0  # times the least duration
_GROWTH = 64  # iterations in which the horizon grows by that duration
_PROGRESS = 0.75  # of the way to what blocks it, that an edge is kept
_ITERATION_WORK = 4 * CALL_WORK


class _Tree:
    """States that are joined to a root. `sign` is 1 if time rises from the root on, and else -1."""

    def __init__(self, sign: int, size: int, capacity: int) -> None:
        self.sign = sign
        self.states = np.empty((capacity, size))
        self.parents: list[int] = []

    def add(self, state: Floats, parent: int) -> int:
        self.states[len(self.parents)] = state
        self.parents.append(parent)
        return len(self.parents) - 1

    def nearest(self, target: Floats, speed: float) -> int | None:
        """The nearest state that the speed limit lets an edge join to a target, if any."""
        steps = target - self.states[: len(self.parents)]
        lengths = np.sqrt(np.square(steps[:, :-1]).sum(axis=1))
        spare = self.sign * speed * steps[:, -1] - lengths
        distances = np.where(spare > 0, lengths + _TIME_WEIGHT * spare, math.inf)
        return int(distances.argmin()) if (spare > 0).any() else None

    def branch(self, node: int) -> Floats:
        """The states from one to its root."""
        nodes = [node]
        while self.parents[nodes[-1]] >= 0:
            nodes.append(self.parents[nodes[-1]])
        return self.states[nodes]


def connect(query: SampledQuery, latest: float, fineness: int) -> Job[Floats | None]:
    """Return a route that arrives by `latest`, checked `fineness` times finely; or None.

    The times that it aims for begin soon, and grow with the trees.
    """
    random = query.random
    size = query.starts.shape[1]
    forward = _Tree(1, size, len(query.starts) + _ITERATIONS)
    backward = _Tree(-1, size, 2 * _ITERATIONS)
    for start in query.starts:
        forward.add(start, -1)
    least = max(query.earliest - query.first_time, query.diagonal * _LONGEST_EDGE / query.speed)
    for iteration in range(_ITERATIONS):
        yield _ITERATION_WORK
        horizon = min(query.first_time + least * (_FIRST_HORIZON + iteration / _GROWTH), latest)
        if not backward.parents or random.random() < _NEW_ROOT:
            time = horizon - (horizon - query.earliest) * random.random() ** 2
            root = np.append(query.goals[random.integers(len(query.goals))], time)
            if query.checker.is_valid(root.tolist()):
                backward.add(root, -1)
        tree, other = (forward, backward) if iteration % 2 else (backward, forward)
        target = _target(query, horizon)
        grown = yield from _extend(query, tree, target, fineness, False)
        if grown is None:
            continue
        met = yield from _extend(query, other, tree.states[grown], fineness, True)
        if met is not None and (other.states[met] == tree.states[grown]).all():
            ahead, behind = (met, grown) if tree is forward else (grown, met)
            return np.vstack([forward.branch(behind)[::-1], backward.branch(ahead)[1:]])
    return None


def _target(query: SampledQuery, horizon: float) -> Floats:
    """A random place, at a time at which a path may pass it if there is such a time."""
    place = query.random.uniform(*query.bounds)
    first = query.starts[:, -1] + np.linalg.norm(query.starts[:, :-1] - place, axis=1) / query.speed
    last = horizon - np.linalg.norm(query.goals - place, axis=1).min() / query.speed
    return np.append(place, first.min() + (last - first.min()) * query.random.random())


def _extend(
    query: SampledQuery, tree: _Tree, target: Floats, fineness: int, exactly: bool
) -> Job[int | None]:
    """Return the state that a tree has gained on its way to a target, if any."""
    node = tree.nearest(target, query.speed)
    if node is None:
        return None
    state = tree.states[node]
    if not exactly:
        length = math.dist(state[:-1], target[:-1])
        step = target - state
        if query.random.random() < _AT_FULL_SPEED and length > query.checker.step:
            step[-1] = tree.sign * (query.reached(state, target[:-1])[-1] - state[-1])
        target = state + step * _LONGEST_EDGE / max(length / query.diagonal, _LONGEST_EDGE)
    fraction = yield from query.free_fraction(state, target, fineness)
    if fraction == 1:
        return tree.add(target, node)
    end = state + _PROGRESS * fraction * (target - state)
    is_sound = fraction > 0 and query.checker.is_valid(end.tolist()) and query.may_allow(state, end)
    return tree.add(end, node) if is_sound else None
