"""Branch and bound over corridors: the exact search of one mesh.

A node's bound is the shortest polyline through the faces that it has, straight across the gap
between its halves. The half with the fewest ways on is branched, so doors are passed early.
"""

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.decomposition.mesh import Mesh, leaves_of
from hzmp_ompl.heap import Heap, new_heap, pop, push
from hzmp_ompl.jobs import SLICE
from hzmp_ompl.search.spatial.carved.cone_program.chain import BOUND, Chain, begin, new_chain
from hzmp_ompl.search.spatial.carved.cone_program.newton import iterate, round_work
from hzmp_ompl.search.spatial.carved.corridors import settled
from hzmp_ompl.search.spatial.carved.gates import Ends
from hzmp_ompl.search.spatial.carved.proving.nodes import (
    LEAF,
    PAIR,
    ROOT,
    USED,
    WORK,
    Nodes,
    in_sight,
    intern,
    is_useless,
    new_nodes,
    put_pair,
)
from hzmp_ompl.sets.cells import Cells, box_distance

# The pair `_NODE`, with the bound `_OPEN`, is branched: on `_SIDE`, at the face `_CHILD`.
_ROOTS, _NODE, _SIDE, _CHILD, _SOLVING = range(5)
_CUTOFF, _FLOOR, _OPEN = range(3)  # no path of a node that is closed is shorter than the floor
_NONE, _WHOLE = -1, -2  # in place of a pair: none, or one whose halves meet
_MORE, _FOUND, _DONE, _FULL = range(4)
_LOOSENESS = 0.1
_CLEARED_AT_ONCE = 1 << 17  # buckets; fresh memory is slow to touch


class Branching:
    """The search among at most `capacity` nodes, whose halves have at most `deepest` faces.

    Free space is what the `solids`, grown by `growth`, leave. If they are None, it is unknown.
    """

    def __init__(
        self,
        mesh: Mesh,
        ends: Ends,
        solids: Cells | None,
        growth: float,
        pad: float,
        capacity: int,
        deepest: int,
    ) -> None:
        leaves, gates = leaves_of(mesh), 2 * deepest + 3
        self._chain = new_chain(gates, 2 * gates * leaves.most_rows, mesh.low.shape[1], pad)
        self._nodes = new_nodes(capacity, deepest, np.nan if solids is None else growth - pad / 2)
        self._heap = new_heap(capacity)
        self._state = np.array([0, _NONE, 0, 0, _NONE], np.int64)
        self._values = np.array([np.inf, np.inf, 0.0])
        self._world = mesh, leaves, leaves.head(0) if solids is None else solids, ends
        self._uncleared = self._nodes.buckets
        self.done = self.full = False

    def step(self, cutoff: float) -> tuple[Floats | None, int]:
        """Work for a slice, on paths below `cutoff`. Returns one if found, and the work done."""
        if len(self._uncleared):
            self._uncleared[:_CLEARED_AT_ONCE] = 0
            self._uncleared = self._uncleared[_CLEARED_AT_ONCE:]
            if len(self._uncleared):
                return None, SLICE
        self._values[_CUTOFF] = cutoff
        outcome = _branch(
            *self._world, self._nodes, self._heap, self._chain, self._state, self._values
        )
        self.done, self.full = outcome == _DONE, outcome == _FULL
        path = settled(self._chain) if outcome == _FOUND else None
        return path, int(self._nodes.counts[WORK]) + 40_000

    @property
    def bound(self) -> float:
        """No path in the mesh is shorter."""
        waiting = self._heap.keys[0] if self._heap.size[0] else np.inf
        return float(min(*self._values.tolist(), waiting))


@kernel
def _branch(
    mesh: Mesh,
    leaves: Cells,
    solids: Cells,
    ends: Ends,
    nodes: Nodes,
    heap: Heap,
    chain: Chain,
    state: Ints,
    values: Floats,
) -> int:
    face, gates = np.empty((2, mesh.low.shape[1])), chain.gates
    nodes.counts[WORK] = 0
    while nodes.counts[WORK] < SLICE:
        solving, count = state[_SOLVING], 0
        nodes.counts[WORK] += 50
        if solving != _NONE:
            nodes.counts[WORK] += round_work(chain)
            if iterate(chain, values[_CUTOFF], 0.0 if solving == _WHOLE else _LOOSENESS):
                bound, state[_SOLVING] = max(chain.values[BOUND], values[_OPEN]), _NONE
                if bound < values[_CUTOFF] and solving == _WHOLE:
                    values[_FLOOR] = min(values[_FLOOR], bound)
                    return _FOUND
                if bound < values[_CUTOFF]:
                    push(heap, bound, solving)
        elif nodes.counts[USED] + 3 > len(nodes.table):
            return _FULL
        elif state[_ROOTS] < len(ends.start_leaves) * len(ends.goal_leaves):
            _plant(nodes, heap, leaves, ends, state[_ROOTS], values[_CUTOFF])
            state[_ROOTS] += 1
        elif state[_NODE] != _NONE and values[_OPEN] < values[_CUTOFF]:
            count = _next_child(mesh, leaves, solids, ends, nodes, gates, state, values, face)
        elif heap.size[0] and heap.keys[0] < values[_CUTOFF]:
            values[_OPEN] = heap.keys[0]
            count = _open(mesh, leaves, solids, ends, nodes, gates, state, values, pop(heap))
        else:
            values[_OPEN] = np.inf
            return _DONE
        if count:
            begin(chain, count, ends.radius)
    return _MORE


@lean
def _plant(nodes: Nodes, heap: Heap, leaves: Cells, ends: Ends, root: int, cutoff: float) -> None:
    first = ends.start_leaves[root // len(ends.goal_leaves)]
    last = ends.goal_leaves[root % len(ends.goal_leaves)]
    start = ends.starts[first[1]]
    bound = max(
        box_distance(start, start, ends.goal_low[last[1]], ends.goal_high[last[1]]) - ends.radius,
        box_distance(start, start, leaves.low[last[0]], leaves.high[last[0]]) * (1 - 1e-9),
    )
    if bound < cutoff:
        head = intern(nodes, ROOT, first[1], first[0])
        tail = intern(nodes, ROOT, last[1], last[0])
        push(heap, bound, intern(nodes, PAIR, head, tail))


@lean
def _open(
    mesh: Mesh,
    leaves: Cells,
    solids: Cells,
    ends: Ends,
    nodes: Nodes,
    gates: Cells,
    state: Ints,
    values: Floats,
    pair: int,
) -> int:
    """Begin to branch a pair; or if its halves meet, put its gates and return their count."""
    count, depths = put_pair(gates, nodes, leaves, ends, pair), nodes.depths
    head, tail = nodes.table[nodes.table[pair, 1], LEAF], nodes.table[nodes.table[pair, 2], LEAF]
    low, high = gates.low[depths[0] + 1], gates.high[depths[0] + 1]
    state[_NODE], state[_CHILD] = _NONE, 0
    if head == tail or in_sight(nodes, solids, gates, depths[0], low, high):
        state[_SOLVING] = _WHOLE
        return count
    if max(depths[0], depths[1]) >= nodes.lines.shape[1] - 1:
        values[_FLOOR] = min(values[_FLOOR], values[_OPEN])
        return 0
    ahead = mesh.face_start[head + 1] - mesh.face_start[head] + depths[0]
    behind = mesh.face_start[tail + 1] - mesh.face_start[tail] + depths[1]
    state[_NODE], state[_SIDE] = pair, behind < ahead
    return 0


@lean
def _next_child(
    mesh: Mesh,
    leaves: Cells,
    solids: Cells,
    ends: Ends,
    nodes: Nodes,
    gates: Cells,
    state: Ints,
    values: Floats,
    face: Floats,
) -> int:
    """Put the gates of the next child and return their count, or 0 if it need not be solved."""
    pair, side, table = state[_NODE], state[_SIDE], nodes.table
    leaf, low, high = table[table[pair, 1 + side], LEAF], face[0], face[1]
    place = mesh.face_start[leaf] + state[_CHILD]
    if place == mesh.face_start[leaf + 1]:
        state[_NODE] = _NONE
        return 0
    state[_CHILD] += 1
    other = mesh.face_leaves[mesh.faces[place], 0] + mesh.face_leaves[mesh.faces[place], 1] - leaf
    put_pair(gates, nodes, leaves, ends, pair)
    if is_useless(nodes, ends, side, other):
        return 0
    for k in range(len(low)):
        low[k] = max(leaves.low[leaf, k], leaves.low[other, k])
        high[k] = min(leaves.high[leaf, k], leaves.high[other, k])
    last, depth = nodes.depths[0] + nodes.depths[1] + 1, 0
    way = box_distance(low, high, gates.low[0], gates.high[0])
    if way + box_distance(low, high, gates.low[last], gates.high[last]) >= values[_CUTOFF]:
        return 0
    while depth < nodes.depths[side] and not in_sight(
        nodes, solids, gates, last - depth if side else depth, low, high
    ):
        depth += 1
    half, used = intern(nodes, nodes.lines[side, depth], leaf, other), nodes.counts[USED]
    head, tail = (table[pair, 1], half) if side else (half, table[pair, 2])
    if intern(nodes, PAIR, head, tail) < used:
        return 0
    state[_SOLVING] = used
    return put_pair(gates, nodes, leaves, ends, used)
