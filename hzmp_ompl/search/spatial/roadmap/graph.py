"""Leaves, and the graph of their faces, in flat arrays.

Where two leaves overlap they share a face. A *portal* is a state on such a face: an end of one
leaf's spine, which is a bend of a taut path, that also lies in another leaf. Leaves are convex, so
the portals of one leaf see each other. An *edge* joins each to the two ends of that leaf's spine.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.decomposition.grown import MOST_CUTS, Leaf
from hzmp_ompl.search.spatial.objective import motion_cost
from hzmp_ompl.search.spatial.roadmap.nearest import Keys, put_key
from hzmp_ompl.sets.cells import dot, extended
from hzmp_ompl.worlds.metric import ANGLE, KIND, REAL, copy_state, distance, unwrap, wrapped
from hzmp_ompl.worlds.world import Probe

LEAVES, PORTALS = range(2)  # of `Graph.sizes`

_MOST_PORTALS = 32  # of a leaf. More make a search slower, and its route hardly shorter
_MOST_EDGES = 32  # of a portal, likewise
_SPINE_EDGES = 2  # of those, kept free for the two spines that a portal ends
_ROUNDING = 1e-9  # by which a state may lie outside a leaf that holds it


class Graph(NamedTuple):
    """``sizes`` tells how many leaves and portals are in use.

    Attributes:
        spines, boxes, normals, offsets: Of each `Leaf`, which uses ``rows[leaf]`` half-spaces.
        members: The ``member_counts[leaf]`` portals of each leaf. Its spine's ends come first.
        portals: Their states.
        targets, through, costs: For each of a portal's ``degrees[portal]`` edges, the portal at its
            other end, the leaf that it lies in, and its cost.
        keys: The spines once more, to be scanned.
    """

    spines: Floats
    boxes: Floats
    normals: Floats
    offsets: Floats
    rows: Ints
    members: NDArray[np.int32]
    member_counts: Ints
    portals: Floats
    targets: NDArray[np.int32]
    through: NDArray[np.int32]
    costs: NDArray[np.float32]
    degrees: Ints
    keys: Keys
    sizes: Ints

    def leaf(self, index: int) -> Leaf:
        """A view of a leaf."""
        rows = self.rows[index]
        half_spaces = self.normals[index, :rows], self.offsets[index, :rows]
        return Leaf(self.spines[index], self.boxes[index], *half_spaces)

    def copied(self, leaves: int, room: int) -> "Graph":
        """A copy of a graph of so many leaves, with room for `room` in all."""
        arrays = {name: _resized(getattr(self, name), leaves, room) for name in _OF_LEAVES}
        for name in _OF_PORTALS:
            arrays[name] = _resized(getattr(self, name), 2 * leaves, 2 * room)
        keys = np.empty((*self.keys.shape[:2], room), np.float32)
        keys[..., :leaves] = self.keys[..., :leaves]
        return Graph(**arrays, keys=keys, sizes=self.sizes.copy())

    def first(self, leaves: int) -> "Graph":
        """A copy with only so many of the oldest leaves, and their portals and edges."""
        graph = self.copied(leaves, leaves)
        portals = int(graph.members[:, 1].max()) + 1
        graph.sizes[:] = leaves, portals
        _keep_where(graph.members < portals, graph.member_counts, [graph.members])
        edges = [array[:portals] for array in (graph.targets, graph.through, graph.costs)]
        _keep_where((edges[0] < portals) & (edges[1] < leaves), graph.degrees[:portals], edges)
        return graph


_OF_LEAVES = "spines", "boxes", "normals", "offsets", "rows", "members", "member_counts"
_OF_PORTALS = "portals", "targets", "through", "costs", "degrees"


def _resized(array: np.ndarray, used: int, room: int) -> np.ndarray:
    return extended(array[:used], room - used)


def _keep_where(is_kept: np.ndarray, counts: Ints, tables: list[np.ndarray]) -> None:
    """In place, move to the front of each row those of its first `counts` entries that are kept."""
    is_kept = is_kept & (np.arange(is_kept.shape[1]) < counts[:, None])
    order = np.argsort(~is_kept, axis=1, kind="stable")
    counts[:] = is_kept.sum(axis=1)
    for table in tables:
        table[:] = np.take_along_axis(table, order, axis=1)


def empty_graph(dimension: int) -> Graph:
    """One without room."""
    rows = 2 * dimension + MOST_CUTS
    return Graph(
        spines=np.empty((0, 2, dimension)),
        boxes=np.empty((0, 2, dimension)),
        normals=np.empty((0, rows, dimension)),
        offsets=np.empty((0, rows)),
        rows=np.empty(0, np.int64),
        members=np.empty((0, _MOST_PORTALS), np.int32),
        member_counts=np.empty(0, np.int64),
        portals=np.empty((0, dimension)),
        targets=np.empty((0, _MOST_EDGES), np.int32),
        through=np.empty((0, _MOST_EDGES), np.int32),
        costs=np.empty((0, _MOST_EDGES), np.float32),
        degrees=np.empty(0, np.int64),
        keys=np.empty((2, dimension, 0), np.float32),
        sizes=np.zeros(2, np.int64),
    )


@lean
def holds(table: Floats, graph: Graph, leaf: int, state: Floats, local: Floats) -> bool:
    """Whether a state is in a leaf. If so, `local` is that state in the leaf's coordinates."""
    for k in range(len(state)):  # most leaves fail here, on one of the first axes
        is_outside = not graph.boxes[leaf, 0, k] <= state[k] <= graph.boxes[leaf, 1, k]
        if is_outside and table[k, KIND] == REAL:
            return False
    unwrap(table, graph.spines[leaf, 0], state, local)
    for k in range(len(state)):
        middle = (graph.boxes[leaf, 0, k] + graph.boxes[leaf, 1, k]) / 2
        if table[k, KIND] == ANGLE:
            local[k] = middle + wrapped(local[k] - middle)
        if abs(local[k] - middle) > graph.boxes[leaf, 1, k] - middle + _ROUNDING:
            return False
    for row in range(graph.rows[leaf]):
        if dot(local, graph.normals[leaf, row]) < graph.offsets[leaf, row] - _ROUNDING:
            return False
    return graph.rows[leaf] > 0


@kernel
def first_holders(table: Floats, graph: Graph, states: Floats, first: int) -> tuple[Ints, Floats]:
    """For each state the first leaf from number `first` on that holds it, or -1; and `local`."""
    leaves = np.empty(len(states), np.int64)
    local = np.empty(states.shape)
    for i in range(len(states)):
        leaves[i] = -1
        for leaf in range(first, graph.sizes[LEAVES]):
            if holds(table, graph, leaf, states[i], local[i]):
                leaves[i] = leaf
                break
    return leaves, local


@kernel
def put_leaf(probe: Probe, graph: Graph, index: int, leaf: Leaf) -> None:
    """Add a leaf, if `index` is the next and there is room; or replace one by a part of it."""
    local = np.empty(len(probe.table))
    graph.rows[index] = len(leaf.offsets)
    for row in range(len(leaf.offsets)):
        copy_state(leaf.normals[row], graph.normals[index, row])
        graph.offsets[index, row] = leaf.offsets[row]
    for side in range(2):
        copy_state(leaf.spine[side], graph.spines[index, side])
        copy_state(leaf.box[side], graph.boxes[index, side])
    if index < graph.sizes[LEAVES]:
        _drop_lost_portals(probe.table, graph, index, local)
    else:
        put_key(probe.table, graph.keys, index, leaf.spine)
        _connect(probe, graph, index, local)
        graph.sizes[LEAVES] += 1


@lean
def _connect(probe: Probe, graph: Graph, leaf: int, local: Floats) -> None:
    """Find the faces of a new leaf: the old portals in it, and the old leaves about its ends."""
    old_portals = graph.sizes[PORTALS]
    goes_on = old_portals and not distance(
        probe.table, graph.portals[old_portals - 1], graph.spines[leaf, 0]
    )
    graph.members[leaf, 0] = old_portals - 1 if goes_on else _new_portal(graph, leaf, 0)
    graph.members[leaf, 1] = _new_portal(graph, leaf, 1)
    graph.member_counts[leaf] = 2
    _add_edge(probe, graph, graph.members[leaf, 0], graph.members[leaf, 1], leaf, _MOST_EDGES)
    for portal in range(graph.members[leaf, 0] - 1, -1, -1):
        if holds(probe.table, graph, leaf, graph.portals[portal], local):
            _join(probe, graph, leaf, portal)
    for portal in range(old_portals, graph.sizes[PORTALS]):
        for other in range(leaf - 1, -1, -1):
            if holds(probe.table, graph, other, graph.portals[portal], local):
                _join(probe, graph, other, portal)


@lean
def _new_portal(graph: Graph, leaf: int, end: int) -> int:
    portal = graph.sizes[PORTALS]
    copy_state(graph.spines[leaf, end], graph.portals[portal])
    graph.degrees[portal] = 0
    graph.sizes[PORTALS] += 1
    return portal


@lean
def _join(probe: Probe, graph: Graph, leaf: int, portal: int) -> None:
    """Make a portal one of a leaf's, as far as there is room."""
    if graph.member_counts[leaf] < _MOST_PORTALS:
        graph.members[leaf, graph.member_counts[leaf]] = portal
        graph.member_counts[leaf] += 1
        for end in range(2):
            _add_edge(
                probe, graph, portal, graph.members[leaf, end], leaf, _MOST_EDGES - _SPINE_EDGES
            )


@lean
def _add_edge(probe: Probe, graph: Graph, a: int, b: int, leaf: int, most: int) -> None:
    """Join two portals both ways, unless they are joined or one has `most` edges."""
    if max(graph.degrees[a], graph.degrees[b]) >= most:
        return
    for edge in range(graph.degrees[a]):
        if graph.targets[a, edge] == b:
            return
    for _ in range(2):
        edge = graph.degrees[a]
        graph.targets[a, edge] = b
        graph.through[a, edge] = leaf
        graph.costs[a, edge] = motion_cost(probe, graph.portals[a], graph.portals[b])
        graph.degrees[a] += 1
        a, b = b, a


@lean
def _drop_lost_portals(table: Floats, graph: Graph, leaf: int, local: Floats) -> None:
    """Take away the portals that a leaf no longer holds, and their edges through it."""
    members = graph.members[leaf]
    first = members[0]
    last = members[1]
    kept = 0
    for member in range(graph.member_counts[leaf]):
        portal = members[member]
        if graph.rows[leaf] and (
            member < 2 or holds(table, graph, leaf, graph.portals[portal], local)
        ):
            members[kept] = portal
            kept += 1
            continue
        for end in (first, last):
            _drop_edge(graph, portal, end, leaf)
            _drop_edge(graph, end, portal, leaf)
    graph.member_counts[leaf] = kept


@lean
def _drop_edge(graph: Graph, portal: int, target: int, leaf: int) -> None:
    last = graph.degrees[portal] - 1
    for edge in range(last + 1):
        if graph.targets[portal, edge] == target and graph.through[portal, edge] == leaf:
            graph.targets[portal, edge] = graph.targets[portal, last]
            graph.through[portal, edge] = graph.through[portal, last]
            graph.costs[portal, edge] = graph.costs[portal, last]
            graph.degrees[portal] = last
            return
