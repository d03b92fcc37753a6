"""The state of an interval search."""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, lean, portable
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.decomposition.planar.leaves import Indices
from hzmp_ompl.decomposition.planar.packing import table
from hzmp_ompl.heap import Heap, push


class Frontier(NamedTuple):
    """Roots are the mesh's points, and after them the start anchors.

    Attributes:
        costs: For each root, the length of the shortest known path to it.
        parents: For each root, the root before it on that path, or -1.
        reached: The roots that have a cost, so that the next query need reset only those.
        doors: `counts[STAMP]` for the ends of a face into a dead end with a start or goal.
        marks: For each leaf: `counts[STAMP]` if it leads to a goal, 1 more if it holds one.
        heap: The open rows of `nodes`; its items continue with the unused rows.
        nodes: The open nodes, in the columns named below.
        goal_range: For each landmark, the least and the most that it can be from a goal.
        counts, values: The scalars named below.
    """

    costs: Floats
    parents: Indices
    reached: Indices
    doors: Indices
    marks: Indices
    heap: Heap
    nodes: Floats
    goal_range: Indices
    counts: Ints
    values: Floats


# A node is a cone of rays from a root into a leaf, from the leaf that it CAME through; or, with a
# leaf of -1 - i, the root itself as a corner that was seen in leaf i.
ROOT, LEAF, CAME, COST, RIGHT_X, RIGHT_Y, LEFT_X, LEFT_Y = range(8)
# Of `counts`. To search again in the same room, clear BEGUN.
BEGUN, STAMP, ROOTS, OPEN, USED, REACHED, OVERFLOWED, LAST_ROOT, GOAL_ROW, LANDMARKS = range(10)
BEST, END_X, END_Y, GREED, RADIUS, TOLERANCE, UNIT = range(7)  # of `values`
MOST_LANDMARKS = 64
_COUNTS = LANDMARKS + 1
_SCALARS = _COUNTS + UNIT + 1
_NODE_WIDTH = LEFT_Y + 1
_NODE_SIZE = _NODE_WIDTH + 2  # with its key and its item in the heap

Cone = tuple[float, float, float, float]
"""The right ray's direction, then the left ray's. They are less than half a turn apart."""


@portable
def new_frontier(roots: int, leaves: int, capacity: int) -> Floats:
    """Room for a search that has not begun, as one array."""
    words = 2 * MOST_LANDMARKS + 3 * roots + leaves  # of 32 bits, in the order of `frontier_in`
    block = np.empty(_SCALARS + roots + words // 2 + 1 + _NODE_SIZE * capacity)
    counts = block.view(np.int64)
    counts[BEGUN] = 0
    counts[STAMP] = 0
    counts[ROOTS] = roots
    return block


@inner
def frontier_in(block: Floats, leaves: int) -> Frontier:
    """The views of an array from `new_frontier`."""
    counts = block.view(np.int64)
    values = block[_COUNTS:_SCALARS]
    roots = counts[ROOTS]
    costs = block[_SCALARS : _SCALARS + roots]

    words = block.view(np.int32)
    goal_range, at = table(words, 2 * (_SCALARS + roots), 2, MOST_LANDMARKS)
    parents = words[at : at + roots]
    reached = words[at + roots : at + 2 * roots]
    doors = words[at + 2 * roots : at + 3 * roots]
    at += 3 * roots
    marks = words[at : at + leaves]

    at = (at + leaves) // 2 + 1  # in floats again
    capacity = (len(block) - at) // _NODE_SIZE
    keys = block[at : at + capacity]
    items = counts[at + capacity : at + 2 * capacity]
    heap = Heap(keys, items, counts[OPEN : OPEN + 1])
    nodes, _ = table(block, at + 2 * capacity, capacity, _NODE_WIDTH)
    return Frontier(costs, parents, reached, doors, marks, heap, nodes, goal_range, counts, values)


@lean
def reset(state: Frontier) -> None:
    """Forget the last query, if there was one."""
    counts = state.counts
    if counts[STAMP] == 0:
        for root in range(len(state.costs)):
            state.costs[root], state.doors[root] = np.inf, 0
        for leaf in range(len(state.marks)):
            state.marks[leaf] = 0
    else:
        for i in range(counts[REACHED]):
            state.costs[state.reached[i]] = np.inf
    counts[STAMP] += 2  # which outdates all marks and doors
    counts[BEGUN] = 1
    state.values[BEST] = np.inf
    counts[OPEN] = counts[USED] = counts[REACHED] = counts[OVERFLOWED] = 0


@inlined
def reach(state: Frontier, root: int, cost: float, parent: int) -> None:
    """Record a shorter way to a root."""
    if state.costs[root] == np.inf:
        state.reached[state.counts[REACHED]] = root
        state.counts[REACHED] += 1
    state.costs[root], state.parents[root] = cost, parent


@inlined
def open_node(state: Frontier, key: float, root: int, leaf: int, came: int, cone: Cone) -> None:
    """Open a node, unless it cannot beat the best path. A full queue sets `OVERFLOWED`."""
    heap, nodes = state.heap, state.nodes
    place = state.counts[OPEN]
    if not key < state.values[BEST]:
        return
    if place == len(nodes):
        state.counts[OVERFLOWED] = 1
        return
    row = heap.items[place] if place < state.counts[USED] else place
    state.counts[USED] = max(state.counts[USED], place + 1)
    nodes[row, ROOT], nodes[row, LEAF], nodes[row, CAME] = root, leaf, came
    nodes[row, COST] = state.costs[root]
    nodes[row, RIGHT_X], nodes[row, RIGHT_Y], nodes[row, LEFT_X], nodes[row, LEFT_Y] = cone
    push(heap, key, row)


@inlined
def cone_of(state: Frontier, row: int) -> Cone:
    """The cone of a node."""
    nodes = state.nodes
    return nodes[row, RIGHT_X], nodes[row, RIGHT_Y], nodes[row, LEFT_X], nodes[row, LEFT_Y]


def costs_in(block: Floats) -> Floats:
    """`Frontier.costs` of an array from `new_frontier`."""
    return block[_SCALARS : _SCALARS + block.view(np.int64)[ROOTS]]
