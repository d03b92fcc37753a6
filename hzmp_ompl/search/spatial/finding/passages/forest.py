"""Trees of free motions of a rigid body, which merge when they meet and know their frontiers."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import kernel
from hzmp_ompl.search.spatial.finding.passages.sliding import Steps
from hzmp_ompl.search.spatial.finding.passages.twists import MARKS, TWIST, Inertia, put_marks

OF_STARTS, OF_GOALS, OF_SEEDS = range(3)
"""The kinds of tree. Each seed's tree has a number of its own, from `OF_SEEDS` up."""

_NO_PARENT = -1
_TIRING = 0.1  # of its crowd is added to a node that is left, so that no dead end is tried for long


class Meeting(NamedTuple):
    """A node, and the node of another tree that is nearest to it, or -1."""

    node: int
    other: int
    distance: float


class Forest:
    """It has `count` nodes, and room for a fixed number.

    Args:
        radii: One for each scale, in sizes of the body. Nodes within it are neighbours.

    Attributes:
        nodes: Their states, and how the body came to each.
        trees: The number of each node's tree. Two that merge keep the lower.
        crowds: By scale and node, how much of its own tree lies nearby, and how often it was left.
    """

    def __init__(self, inertia: Inertia, dimension: int, room: int, radii: list[float]) -> None:
        self.count = 0
        self.nodes = Steps(
            np.empty((room, dimension)), np.empty((room, TWIST)), np.empty(room), np.empty(room)
        )
        self.trees = np.empty(room, np.int64)
        self.crowds = np.zeros((len(radii), room))
        self._inertia = inertia
        self._radii = inertia.size * np.array(radii)
        self._marks = np.empty((MARKS, room), np.float32)
        self._parents = np.empty(room, np.int64)
        self._links: list[tuple[int, int]] = []
        self._roots: dict[int, list[int]] = {OF_STARTS: [], OF_GOALS: []}

    def plant(self, state: Floats, kind: int, stride: float, room: float) -> Meeting:
        """Add a root."""
        self._roots.get(kind, []).append(self.count)
        root = Steps(state[None], np.zeros((1, TWIST)), np.array([stride]), np.array([room]))
        return self._add(root, _NO_PARENT, kind + self.count if kind == OF_SEEDS else kind)

    def extend(self, parent: int, steps: Steps) -> Meeting:
        """Add a branch. Returns its best chance to meet another tree."""
        return self._add(steps, parent, int(self.trees[parent]))

    def _add(self, steps: Steps, parent: int, tree: int) -> Meeting:
        first = self.count
        self.count += len(steps.states)
        new = slice(first, self.count)
        for column, values in zip(self.nodes, steps, strict=True):
            column[new] = values
        self.trees[new] = tree
        self._parents[new] = np.arange(first - 1, self.count - 1)
        self._parents[first] = parent
        states = self.nodes.states[: self.count]
        return Meeting(
            *_meet_neighbours(
                self._inertia,
                states,
                self.nodes.strides,
                self.trees,
                self._marks,
                self._radii,
                self.crowds,
                first,
            )
        )

    def link(self, node: int, other: int) -> None:
        """Merge two trees, between which a motion is free."""
        self._links.append((node, other))
        trees = self.trees[: self.count]
        kept, gone = sorted(trees[[node, other]])
        trees[trees == gone] = kept

    @property
    def is_joined(self) -> bool:
        """Whether a start and a goal are in one tree."""
        goals = self._roots[OF_GOALS]
        return bool(goals) and bool(self.trees[goals[0]] == OF_STARTS)

    def frontier_node(self, kind: int, scale: int, penalty: float) -> int | None:
        """The least crowded node in the trees of a kind. It then counts as more crowded.

        A node with ample room counts as 1 + `penalty` times as crowded as it is.
        """
        is_of_kind: Bools = np.minimum(self.trees[: self.count], OF_SEEDS) == kind
        crowds = self.crowds[scale, : self.count]
        scores = (1 + crowds) * (1 + penalty * self.nodes.rooms[: self.count] ** 2)
        node = int(np.where(is_of_kind, scores, math.inf).argmin())
        if not is_of_kind[node]:
            return None
        crowds[node] += 1 + _TIRING * crowds[node]
        return node

    def volumes(self, scale: int) -> Floats:
        """For each kind of tree, about how many neighbourhoods of a scale it has been in."""
        kinds = np.minimum(self.trees[: self.count], OF_SEEDS)
        fractions = 1 / (1 + self.crowds[scale, : self.count])
        return np.asarray(np.bincount(kinds, fractions, OF_SEEDS + 1), np.float64)

    def route(self) -> Floats:
        """From a start to a goal, once they are joined."""
        source = self.count  # an added node before the starts, and another after the goals
        sink = self.count + 1
        children = np.flatnonzero(self._parents[: self.count] != _NO_PARENT)
        edges = np.vstack(
            [
                np.column_stack([children, self._parents[children]]),
                self._links,
                [(source, root) for root in self._roots[OF_STARTS]],
                [(sink, root) for root in self._roots[OF_GOALS]],
            ]
        )
        graph = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(sink + 1, sink + 1))
        _, following = breadth_first_order(graph.tocsr(), sink, directed=False)
        nodes = [following[source]]
        while following[nodes[-1]] != sink:
            nodes.append(following[nodes[-1]])
        return self.nodes.states[nodes]


@kernel
def _meet_neighbours(
    inertia: Inertia,
    states: Floats,
    strides: Floats,
    trees: Ints,
    marks: NDArray[np.float32],
    radii: Floats,
    crowds: Floats,
    first: int,
) -> tuple[int, int, float]:
    """Enter the nodes from `first` on in `marks` and `crowds`, and return a `Meeting`.

    A neighbour counts by the length of its step, so that short steps make no crowd. Crowded nodes
    have mostly tried their meetings already, so for those a distance counts as longer.
    """
    own = np.empty((MARKS // 3, 3))
    origin = np.empty((MARKS // 3, 3))  # marks are stored from here, to be exact in float32
    squares = np.empty(len(states), np.float32)
    put_marks(inertia, states[0], origin)
    best = first, -1, math.inf
    least = math.inf
    for node in range(first, len(states)):
        put_marks(inertia, states[node], own)
        for other in range(node):
            squares[other] = 0
        for k in range(MARKS):
            row = marks[k]
            row[node] = own[k // 3, k % 3] - origin[k // 3, k % 3]
            mark = row[node]
            for other in range(node):
                squares[other] += (row[other] - mark) * (row[other] - mark)
        nearest = -1
        for other in range(node):
            if trees[other] != trees[node]:
                if nearest < 0 or squares[other] < squares[nearest]:
                    nearest = other
                continue
            for scale in range(len(radii)):
                if squares[other] < radii[scale] ** 2:
                    crowds[scale, other] += min(strides[node] / radii[scale], 1.0)
                    crowds[scale, node] += min(strides[other] / radii[scale], 1.0)
        distance = math.sqrt(squares[nearest]) if nearest >= 0 else math.inf
        if distance * (1 + crowds[0, node]) < least:
            least = distance * (1 + crowds[0, node])
            best = node, nearest, distance
    return best
