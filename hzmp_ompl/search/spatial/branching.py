"""Branch and bound over corridors: the exact search of one mesh.

A node is a row of faces from a start. Its bound is the shortest polyline through them and then
straight to its goal. Where all lines from an earlier face to a new one are free, the faces between
are forgotten. That loses nothing, and makes one node of all corridors that differ only there.
"""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.decomposition.spatial.cells import Cells, box_distance, hull_meets, leaves_of
from hzmp_ompl.decomposition.spatial.slices import SLICE
from hzmp_ompl.search.spatial.chain import BOUND, Chain, begin, new_chain
from hzmp_ompl.search.spatial.corridors import settled
from hzmp_ompl.search.spatial.gates import Ends, has_pair, put_box, put_face, put_goal
from hzmp_ompl.search.spatial.heap import Heap, new_heap, pop, push
from hzmp_ompl.search.spatial.newton import iterate, round_work

# A node goes from the leaf _FROM into _LEAF. A root has the parent -1 and its start in _FROM.
_PARENT, _FROM, _LEAF, _GOAL, _DEPTH, _NEXT = range(6)
_USED, _NODE, _CHILD, _SOLVING, _WORK = range(5)  # of `counts`
_CUTOFF, _FLOOR, _OPEN, _GROWTH = range(4)  # of `values`
_IDLE, _WHOLE = -1, -2  # in place of the node being solved: none, or a whole path
_MORE, _FOUND, _DONE, _FULL = range(4)
_DEEPEST = 96
_LOOSENESS = 0.1


class _Tree(NamedTuple):
    """`buckets` and `_NEXT` chain the nodes by hash, as one more than their numbers.

    Node `_NODE`, with the bound `_OPEN`, is at its face `_CHILD`; -1 stands for the goal.
    No path of a node that was given up is shorter than `_FLOOR`.
    """

    nodes: Ints
    buckets: Ints
    lineage: Ints
    counts: Ints
    values: Floats


class Branching:
    """The search among at most `capacity` nodes.

    Free space is what the `solids`, grown by `growth`, leave. If they are None, it is unknown.
    """

    def __init__(
        self, mesh: Mesh, ends: Ends, solids: Cells | None, growth: float, pad: float, capacity: int
    ) -> None:
        leaves, roots = leaves_of(mesh), len(ends.start_leaves) * len(ends.goal_low)
        rows = 2 * (_DEEPEST + 1) * leaves.most_rows
        self._chain = new_chain(_DEEPEST + 4, rows, mesh.low.shape[1], pad)
        self._tree = _Tree(
            np.empty((capacity + roots, 6), np.int64),
            np.zeros(capacity // 2 + 1, np.int64),
            np.empty(_DEEPEST + 1, np.int64),
            np.array([0, -1, 0, _IDLE, 0], np.int64),
            np.array([np.inf, np.inf, 0.0, np.nan if solids is None else growth - pad / 2]),
        )
        self._heap = new_heap(capacity + roots)
        self._world = mesh, leaves, leaves.head(0) if solids is None else solids, ends
        self.done = self.full = False

    def step(self, cutoff: float) -> tuple[Floats | None, int]:
        """Work for a slice, on paths below `cutoff`. Returns one if found, and the work done."""
        self._tree.values[_CUTOFF] = cutoff
        outcome = _branch(*self._world, self._tree, self._heap, self._chain)
        self.done, self.full = outcome == _DONE, outcome == _FULL
        path = settled(self._chain) if outcome == _FOUND else None
        return path, int(self._tree.counts[_WORK]) + 40_000

    @property
    def bound(self) -> float:
        """No path in the mesh is shorter."""
        values, heap = self._tree.values, self._heap
        waiting = heap.keys[0] if heap.size[0] else np.inf
        return float(min(values[_CUTOFF], values[_FLOOR], values[_OPEN], waiting))


@kernel
def _branch(
    mesh: Mesh, leaves: Cells, solids: Cells, ends: Ends, tree: _Tree, heap: Heap, chain: Chain
) -> int:
    counts, values = tree.counts, tree.values
    counts[_WORK] = 0
    if counts[_USED] == 0:
        _plant(ends, tree, heap)
    while counts[_WORK] < SLICE:
        node, solving = counts[_NODE], counts[_SOLVING]
        if solving != _IDLE:
            counts[_WORK] += round_work(chain)
            if iterate(chain, values[_CUTOFF], 0.0 if solving == _WHOLE else _LOOSENESS):
                bound, counts[_SOLVING] = max(chain.values[BOUND], values[_OPEN]), _IDLE
                if bound < values[_CUTOFF] and solving == _WHOLE:
                    values[_FLOOR] = min(values[_FLOOR], bound)
                    return _FOUND
                if bound < values[_CUTOFF]:
                    push(heap, bound, solving)
        elif node < 0 or values[_OPEN] >= values[_CUTOFF]:
            if not heap.size[0] or heap.keys[0] >= values[_CUTOFF]:
                values[_OPEN] = np.inf
                return _DONE
            values[_OPEN], counts[_CHILD] = heap.keys[0], -1
            counts[_NODE] = _trace_lineage(tree, pop(heap))
        elif counts[_USED] == len(tree.nodes):
            return _FULL
        else:
            leaf = tree.nodes[node, _LEAF]
            child, other = mesh.face_start[leaf] + counts[_CHILD], np.int64(-1)
            if child == mesh.face_start[leaf + 1]:
                counts[_NODE] = -1
                continue
            if counts[_CHILD] >= 0:
                pair = mesh.face_leaves[mesh.faces[child]]
                other = pair[0] + pair[1] - leaf
            counts[_CHILD] += 1
            count = _open_child(leaves, solids, ends, tree, chain.gates, other)
            if count:
                begin(chain, count, ends.radius)
    return _MORE


@lean
def _plant(ends: Ends, tree: _Tree, heap: Heap) -> None:
    for row in range(len(ends.start_leaves)):
        leaf, start = ends.start_leaves[row, 0], ends.start_leaves[row, 1]
        for goal in range(len(ends.goal_low)):
            node, point = tree.nodes[tree.counts[_USED]], ends.starts[start]
            node[_PARENT], node[_FROM], node[_LEAF] = -1, start, leaf
            node[_GOAL], node[_DEPTH] = goal, 0
            straight = box_distance(point, point, ends.goal_low[goal], ends.goal_high[goal])
            push(heap, max(straight - ends.radius, 0.0), tree.counts[_USED])
            tree.counts[_USED] += 1


@lean
def _trace_lineage(tree: _Tree, node: int) -> int:
    """List a node's ancestors from its root on, and return it; or give it up if they are many."""
    if tree.nodes[node, _DEPTH] >= _DEEPEST:
        tree.values[_FLOOR] = min(tree.values[_FLOOR], tree.values[_OPEN])
        return -1
    ancestor = node
    for depth in range(tree.nodes[node, _DEPTH], -1, -1):
        tree.lineage[depth], ancestor = ancestor, tree.nodes[ancestor, _PARENT]
    return node


@lean
def _open_child(
    leaves: Cells, solids: Cells, ends: Ends, tree: _Tree, gates: Cells, other: int
) -> int:
    """Put the gates of the way on into a leaf, or to the goal for -1. Returns their count.

    It is 0 if the way is known or useless: a shortest path need not enter a convex leaf twice.
    """
    nodes, lineage, node = tree.nodes, tree.lineage, tree.counts[_NODE]
    leaf, goal, depth = nodes[node, _LEAF], nodes[node, _GOAL], nodes[node, _DEPTH]
    start, n = nodes[lineage[0], _FROM], gates.low.shape[1]
    tree.counts[_WORK] += 50
    if other < 0 and not has_pair(ends.goal_leaves, leaf, goal):
        return 0
    if other >= 0 and has_pair(ends.start_leaves, other, start):
        return 0
    for i in range(1, depth + 1):
        if other == nodes[lineage[i], _LEAF] or other == nodes[lineage[i], _FROM]:
            return 0
    put_box(gates, np.int64(0), ends.starts[start], ends.starts[start], 0.0)
    for i in range(1, depth + 1):
        put_face(gates, i, leaves, nodes[lineage[i], _FROM], nodes[lineage[i], _LEAF])
    tree.counts[_WORK] += (depth + 2) * (40 + 8 * n)
    if other < 0:
        tree.counts[_SOLVING] = _WHOLE
        return put_goal(gates, depth + 1, leaves, ends, goal, leaf)
    put_face(gates, depth + 1, leaves, leaf, other)
    low, high = gates.low[depth + 1], gates.high[depth + 1]
    detour = box_distance(low, high, gates.low[0], gates.high[0]) - ends.radius
    detour += box_distance(low, high, ends.goal_low[goal], ends.goal_high[goal])
    if detour >= tree.values[_CUTOFF]:
        return 0
    depth = _first_in_sight(solids, tree, gates, depth)
    if not _add_node(tree, lineage[depth], leaf, other):
        return 0
    put_face(gates, depth + 1, leaves, leaf, other)
    return put_goal(gates, depth + 2, leaves, ends, goal, np.int64(-1))


@lean
def _first_in_sight(solids: Cells, tree: _Tree, gates: Cells, depth: int) -> int:
    """The first gate from which all of the gate after `depth` is in sight."""
    growth, low, high = tree.values[_GROWTH], gates.low[depth + 1], gates.high[depth + 1]
    for i in range(0 if np.isnan(growth) else depth):
        for solid in range(len(solids.low)):
            tree.counts[_WORK] += 12
            if hull_meets(solids, solid, gates.low[i], gates.high[i], low, high, growth):
                break
        else:
            return i
    return depth


@lean
def _add_node(tree: _Tree, parent: int, came: int, leaf: int) -> bool:
    """Add a node as the one to be solved, unless it is there already."""
    nodes, new = tree.nodes, tree.counts[_USED]
    bucket = (parent * 1_000_003 + came * 8191 + leaf) % len(tree.buckets)
    known = tree.buckets[bucket] - 1
    while known >= 0:
        if (
            nodes[known, _PARENT] == parent
            and nodes[known, _FROM] == came
            and nodes[known, _LEAF] == leaf
        ):
            return False
        known = nodes[known, _NEXT] - 1
    nodes[new, _PARENT], nodes[new, _FROM], nodes[new, _LEAF] = parent, came, leaf
    nodes[new, _GOAL], nodes[new, _DEPTH] = nodes[parent, _GOAL], nodes[parent, _DEPTH] + 1
    nodes[new, _NEXT], tree.buckets[bucket] = tree.buckets[bucket], new + 1
    tree.counts[_USED], tree.counts[_SOLVING] = new + 1, new
    return True
