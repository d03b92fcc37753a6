"""RRT-Connect on a manifold, with most of its effort on the trees' frontiers.

Random targets pull a tree across open space. In a maze they only press it against the walls, so
the nodes that have been tried the least also grow, in random directions, to wherever no node is.
"""

import math
from collections.abc import Callable

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.manifold.manifold import STATE_WORK, Manifold, arc, gap

_FIRST_ROOM = 256
_EDGE = 1 / 22  # of the space's extent: the longest edge
_SHORTEST_EDGE = 1 / 8  # of the longest, for a node whose edges have been blocked
_AFTER_BLOCKED = 0.93  # what a node's edges are multiplied by
_AFTER_FREE = 1.3  # and those of its child
_FRONTIER = 0.85  # of the tries
_MOMENTUM = 3.0  # deviations by which a node's first try leans the way that it came
_CROWDED = 0.6  # of its edge: a new node must be so far from all others of its tree
_CROWDED_TRIES = 4  # more that such a failure counts for, since it is no frontier
_LEAST_PROGRESS = 0.3  # of an edge, toward the other tree
_CONNECTING_PATIENCE = 0.25  # of the new nodes set out for the other tree, if that is not near


class Tree:
    """Nodes, each with the arc from its parent, and what it has learned of its surroundings."""

    def __init__(self, dimension: int) -> None:
        self.arcs: list[list[Floats]] = []
        self.parents: list[int] = []
        self.edges: list[float] = []  # the length that each node tries next
        self.states = np.empty((_FIRST_ROOM, dimension))
        self._squares = np.empty(_FIRST_ROOM)
        self.tries = np.empty(_FIRST_ROOM)

    def __len__(self) -> int:
        return len(self.parents)

    def add(self, way: list[Floats], parent: int, edge: float) -> int:
        node = len(self)
        if node == len(self.states):
            self.states = np.vstack([self.states, self.states])
            self._squares = np.tile(self._squares, 2)
            self.tries = np.tile(self.tries, 2)
        self.states[node] = way[-1]
        self._squares[node] = way[-1] @ way[-1] / 2
        self.tries[node] = 0
        self.arcs.append(way)
        self.parents.append(parent)
        self.edges.append(edge)
        return node

    def nearest(self, state: Floats) -> int:
        count = len(self)
        return int((self._squares[:count] - self.states[:count] @ state).argmin())

    def branch(self, node: int) -> list[int]:
        """The nodes from a root to this one."""
        nodes = [node]
        while self.parents[nodes[-1]] >= 0:
            nodes.append(self.parents[nodes[-1]])
        return nodes[::-1]

    def way_to(self, node: int) -> list[Floats]:
        root, *nodes = self.branch(node)
        return [self.arcs[root][0], *(state for each in nodes for state in self.arcs[each][1:])]

    def cut(self, node: int) -> None:
        """Drop a node and all that hang from it. They are never again the nearest, or tried."""
        dropped = {node}
        for other in range(node + 1, len(self)):
            if self.parents[other] in dropped:
                dropped.add(other)
        self._squares[list(dropped)] = self.tries[list(dropped)] = math.inf


class Trees:
    """One from the starts, and one from the goals.

    Attributes:
        spacing: Between the states at which edges are checked.
    """

    def __init__(self, manifold: Manifold, spacing: float, random: np.random.Generator) -> None:
        self.spacing = spacing
        self.pair = Tree(len(manifold.low)), Tree(len(manifold.low))
        self._manifold = manifold
        self._random = random
        self._longest = _EDGE * manifold.extent
        self._turn = 0

    def plant(self, side: int, root: Floats) -> None:
        self.pair[side].add([root], -1, self._longest)

    def grow(self, in_goal: Callable[[Floats], bool] | None) -> Job[list[Floats] | None]:
        """Try one edge. Return a route if the trees meet, or a start's reaches `in_goal`."""
        self._turn += 1
        side = self._turn % 2 if len(self.pair[1]) else 0
        tree, other = self.pair[side], self.pair[1 - side]
        new = yield from self._explore(tree)
        if new is None:
            return None
        state = tree.arcs[new][-1]
        if side == 0 and in_goal is not None and in_goal(state):
            return tree.way_to(new)
        met = (yield from self._connect(other, state)) if len(other) else None
        if met is None:
            return None
        route = tree.way_to(new) + other.way_to(met)[-2::-1]
        return route[::-1] if side else route

    def cut(self, a: Floats, b: Floats) -> None:
        """Drop the edge in which two states follow each other, with all that hangs from it."""
        for tree in self.pair:
            for node, way in enumerate(tree.arcs):
                if any(state is a for state in way) and any(state is b for state in way):
                    tree.cut(node)

    def _explore(self, tree: Tree) -> Job[int | None]:
        manifold = self._manifold
        random = self._random
        if random.random() < _FRONTIER:
            node = int(tree.tries[: len(tree)].argmin())
            direction = random.standard_normal(len(manifold.low))
            if tree.parents[node] >= 0:
                ahead = tree.states[node] - tree.states[tree.parents[node]]
                direction += _MOMENTUM / (1 + tree.tries[node]) / (math.hypot(*ahead) or 1) * ahead
        else:
            target = random.uniform(manifold.low, manifold.high)
            node = tree.nearest(target)
            direction = target - tree.states[node]
        tree.tries[node] += 1
        state = self._ahead(tree, node, direction)
        yield STATE_WORK
        if state is None:
            return None
        origin = tree.states[node]
        if gap(tree.states[tree.nearest(state)], state) < _CROWDED * gap(origin, state):
            tree.tries[node] += _CROWDED_TRIES
            return None
        return (yield from self._join(tree, node, state))

    def _connect(self, tree: Tree, target: Floats) -> Job[int | None]:
        """Return the node at a target, if edges lead straight there from the nearest."""
        node: int | None = tree.nearest(target)
        while node is not None:
            left = gap(tree.states[node], target)
            if left <= self._longest:
                return (yield from self._join(tree, node, target))
            if tree.tries[node] and self._random.random() > _CONNECTING_PATIENCE:
                return None
            state = self._ahead(tree, node, target - tree.states[node])
            yield STATE_WORK
            if state is None or left - gap(state, target) < _LEAST_PROGRESS * tree.edges[node]:
                return None
            node = yield from self._join(tree, node, state)
        return None

    def _ahead(self, tree: Tree, node: int, direction: Floats) -> Floats | None:
        """The projection of the state that is one edge from a node."""
        scale = tree.edges[node] / (math.hypot(*direction.tolist()) or 1.0)
        state = tree.states[node] + scale * direction
        return state if self._manifold.project(state) else None

    def _join(self, tree: Tree, node: int, state: Floats) -> Job[int | None]:
        """Return the new node at a state of the manifold, if the arc to it is free."""
        way = None
        if self._manifold.is_valid(state):
            way = yield from arc(self._manifold, tree.arcs[node][-1], state, self.spacing)
        if way is None:
            shorter = _AFTER_BLOCKED * tree.edges[node]
            tree.edges[node] = max(shorter, _SHORTEST_EDGE * self._longest)
            return None
        return tree.add(way, node, min(_AFTER_FREE * tree.edges[node], self._longest))
