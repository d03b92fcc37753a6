"""The state of an interval search, and its priority queue."""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, lean
from hzmp_ompl.decomposition.planar.packing import table


class Frontier(NamedTuple):
    """Roots are the mesh's points, and after them the start anchors.

    Attributes:
        costs: For each root, the length of the shortest known path to it.
        parents: For each root, the root before it on that path, or -1.
        marks: For each leaf, `HAS_GOAL`, `LEADS_TO_GOAL` or 0.
        keys, order: A binary heap of rows of `nodes`; `order` continues with the unused rows.
        nodes: The open nodes, in the columns named below.
        counts, values: The scalars named below.
    """

    costs: Floats
    parents: Ints
    marks: Ints
    keys: Floats
    order: Ints
    nodes: Floats
    counts: Ints
    values: Floats


LEADS_TO_GOAL, HAS_GOAL = 1, 2

# A node is a cone of rays from a root into a leaf; or, with a leaf of -1 - i, the root itself as
# a corner that was seen in leaf i.
ROOT, LEAF, COST, RIGHT_X, RIGHT_Y, LEFT_X, LEFT_Y = range(7)
OPEN, USED, OVERFLOWED, LAST_ROOT, GOAL_ROW = range(5)  # of `counts`
BEST, END_X, END_Y, GREED, RADIUS, TOLERANCE = range(6)  # of `values`
_SCALARS = 11

Cone = tuple[float, float, float, float]
"""The right ray's direction, then the left ray's. They are less than half a turn apart."""


def new_frontier(roots: int, leaves: int, capacity: int) -> Floats:
    """Room for a search that has not begun, as one array."""
    block = np.empty(_SCALARS + 2 * roots + leaves + 9 * capacity)
    block[USED] = 0.0
    return block


@inner
def frontier_in(block: Floats, roots: int, leaves: int) -> Frontier:
    """The views of an array from `new_frontier`."""
    words, capacity = block.view(np.int64), (len(block) - _SCALARS - 2 * roots - leaves) // 9
    costs, at = block[_SCALARS : _SCALARS + roots], _SCALARS + roots
    parents, at = words[at : at + roots], at + roots
    marks, at = words[at : at + leaves], at + leaves
    keys, at = block[at : at + capacity], at + capacity
    order, at = words[at : at + capacity], at + capacity
    nodes, at = table(block, at, capacity, 7)
    return Frontier(costs, parents, marks, keys, order, nodes, words[:5], block[5:_SCALARS])


@lean
def push(state: Frontier, key: float, root: int, leaf: int, cone: Cone) -> None:
    """Open a node, unless it cannot beat the best path. A full queue sets `OVERFLOWED`."""
    keys, order, place = state.keys, state.order, state.counts[OPEN]
    if not key < state.values[BEST]:
        return
    if place == len(keys):
        state.counts[OVERFLOWED] = 1
        return
    if place == state.counts[USED]:
        order[place] = place
        state.counts[USED] += 1
    row = order[place]
    state.counts[OPEN] += 1
    nodes = state.nodes
    nodes[row, ROOT], nodes[row, LEAF], nodes[row, COST] = root, leaf, state.costs[root]
    nodes[row, RIGHT_X], nodes[row, RIGHT_Y], nodes[row, LEFT_X], nodes[row, LEFT_Y] = cone
    while place and keys[(place - 1) >> 1] > key:
        keys[place], order[place] = keys[(place - 1) >> 1], order[(place - 1) >> 1]
        place = (place - 1) >> 1
    keys[place], order[place] = key, row


@lean
def pop(state: Frontier) -> int:
    """Take the node with the least key. Its row is intact until the next `push`."""
    keys, order = state.keys, state.order
    state.counts[OPEN] -= 1
    size = state.counts[OPEN]
    top, key, row, place = order[0], keys[size], order[size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[place], order[place] = keys[child], order[child]
        place = child
    keys[place], order[place] = key, row
    order[size] = top
    return top
