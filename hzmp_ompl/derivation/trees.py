"""A first path by two random trees that grow toward each other (Kuffner and LaValle)."""

import math
from collections.abc import Callable

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.derivation.checking import Inspector
from hzmp_ompl.derivation.draws import informed, nearest
from hzmp_ompl.derivation.metric import along
from hzmp_ompl.derivation.oracle import Work

_BATCH = 32
_GROWTH_EFFORT = 8


class _Tree:
    def __init__(self, roots: Floats, forward: bool) -> None:
        self.forward, self.parents = forward, [-1] * len(roots)
        self._rows = np.vstack((roots, np.empty((64, roots.shape[1]))))

    @property
    def points(self) -> Floats:
        return self._rows[: len(self.parents)]

    def add(self, point: Floats, parent: int) -> int:
        count = len(self.parents)
        if count == len(self._rows):
            self._rows = np.vstack((self._rows, np.empty_like(self._rows)))
        self._rows[count] = point
        self.parents.append(parent)
        return count

    def branch(self, node: int) -> Floats:
        """From a node to its root."""
        nodes = [node]
        while self.parents[nodes[-1]] >= 0:
            nodes.append(self.parents[nodes[-1]])
        return self._rows[nodes]


def connect(
    inspector: Inspector,
    starts: Floats,
    goals: Callable[[], Floats],
    go_on: Callable[[], bool],
    bound: float = math.inf,
) -> Work[Floats | None]:
    """A coarsely checked path, or None once `go_on`, asked before each batch, is false.

    The trees grow toward points by which a path could cost less than `bound`. The list of
    `goals` may grow meanwhile.
    """
    metric, random = inspector.metric, inspector.random
    targets = goals()
    trees = _Tree(starts, True), _Tree(targets, False)
    while go_on():
        if not np.array_equal(goals()[-1], targets[-1]):
            targets = goals()
            trees[1].add(targets[-1], -1)
        samples = metric.uniform(inspector.numbers, _BATCH)
        if bound < math.inf:
            ends = starts[random.randrange(len(starts))], targets[random.randrange(len(targets))]
            informed(metric.table, samples, *ends, bound, inspector.dice)
        for sample in samples:
            smaller = len(trees[1].parents) < len(trees[0].parents)
            side = int(smaller if random.random() < 0.8 else not smaller)
            tree, other = trees[side], trees[1 - side]
            if random.random() < 0.4:  # near the tree, which is how it creeps along a passage
                node = tree.points[int(len(tree.parents) * random.random() ** 0.5)]
                sample = metric.between(node, sample, 0.01 ** random.random())
            reach = inspector.coarse * 4 * 8 ** random.random()
            grown, _ = yield from _grow(inspector, tree, sample, reach)
            if grown < 0:
                continue
            met, arrived = yield from _grow(inspector, other, tree.points[grown], math.inf)
            if arrived:
                path = np.vstack((tree.branch(grown)[::-1], other.branch(met)[1:]))
                return np.ascontiguousarray(path[::-1] if side else path)
    return None


def _grow(
    inspector: Inspector, tree: _Tree, target: Floats, reach: float
) -> Work[tuple[int, bool]]:
    """Go from the nearest node toward `target`: the new node or -1, and whether it is there."""
    table, oracle = inspector.metric.table, inspector.oracle
    parent, span = nearest(table, tree.points, target)
    yield from oracle.spend(_GROWTH_EFFORT + len(tree.parents) // 128)
    origin, share = tree.points[parent], min(reach / (span or reach), 1.0) if span else 1.0
    count = max(math.ceil(share * span / inspector.coarse), 3)
    points = along(
        table, origin, target, np.arange(1, count + 1, dtype=np.float64) * (share / count)
    )
    blocked = yield from oracle.first(points, False)
    if 0 <= blocked < 2:
        return -1, False
    if blocked >= 0:
        inspector.known.collisions.add(points[blocked])
    end = points[-1 if blocked < 0 else max(blocked * 3 // 4 - 1, 0)]
    motion = (origin, end) if tree.forward else (end, origin)
    if not (yield from oracle.allows(*motion)):
        return -1, False
    return tree.add(end, parent), blocked < 0 and share == 1
