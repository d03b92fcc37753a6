"""The K best leaf sequences under a hop limit: line 6 of Algorithm 1.

Partial sequences that repeat no leaf are extended best first. As in the usual search for K
shortest paths, at most K of them pass through a face in one direction. When memory is used up,
only leaves that none has reached are entered, so a sequence is always found if there is one.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.decomposition.mesh import faces_by_leaf
from hzmp_ompl.heap import Heap, new_heap, pop, push
from hzmp_ompl.jobs import SLICE
from hzmp_ompl.search.paper.bound import (
    HIGH,
    LOW,
    TRAVEL,
    end_spans,
    extend,
    face_span,
    least_length,
    view_directions,
)
from hzmp_ompl.search.paper.ends import Ends
from hzmp_ompl.search.paper.options import Options
from hzmp_ompl.sets.cells import Cells
from hzmp_ompl.sets.faces import load_face, new_plane
from hzmp_ompl.sets.hybrid_zonotope import HybridZonotope
from hzmp_ompl.sets.region import WORK, Region, new_region

TRAIL_BYTES = 2**27
_MOST_LINKS = 2**21

_PARENT, _GATE, _LEAF, _HOPS = range(4)  # of `nodes`; `links` have the first three
_LINKS, _NODES, _FOUND, _CROWDED = range(4)  # of `counts`


class Sequences(NamedTuple):
    """Sequence p has the leaves from `first[p]` to `first[p + 1]`, and `faces[i]` leads into
    `leaves[i]`. It runs from the end `starts[p]` to the end `goals[p]`, in at least `bounds[p]`.
    """

    first: Ints
    leaves: Ints
    faces: Ints
    starts: Ints
    goals: Ints
    bounds: Floats


class _Graph(NamedTuple):
    """Gates are the faces, then the goals, then the starts; the last span is around all goals."""

    face_leaves: Ints
    face_start: Ints
    faces: Ints
    first_goal: Ints
    hops_left: Ints
    directions: Floats
    spans: Floats
    spanned: Bools
    hop_limit: int
    one_point: bool


class _Tree(NamedTuple):
    """Nodes are the partial sequences that were extended, and `heap` holds links by their bound.

    A link leads from a node through a gate into a leaf, or ends the sequence if that is -1; `found`
    lists the best of those, with `bounds`. `visitor` holds for each leaf the last node whose
    sequence had it, and `dropped[0]` the least bound of a sequence that was given up.
    """

    nodes: Ints
    trails: Floats
    links: Ints
    heap: Heap
    found: Ints
    bounds: Floats
    passes: Ints
    visitor: Ints
    counts: Ints
    dropped: Floats
    most_nodes: int


class Enumeration:
    """Lists sequences, a slice of work at a time. It is `connected` if any joins the ends."""

    def __init__(
        self, zonotope: HybridZonotope, starts: Ends, goals: Ends, options: Options
    ) -> None:
        leaves, faces, n = len(zonotope.leaves), len(zonotope.face_leaves), zonotope.dimension
        adjacency = zonotope.face_leaves, *faces_by_leaf(zonotope.face_leaves, leaves)
        hops_left = _hops_from(*adjacency, goals.leaves)
        self.connected = bool((hops_left[starts.leaves] >= 0).any())
        self._cells, self._plane = zonotope.cells, new_plane(n)
        self._region = new_region(n, 2 * self._cells.most_rows, zonotope.slack)
        directions = view_directions((goals.low[0] + goals.high[0]) / 2 - starts.low[0])
        width = directions.shape[0] * directions.shape[1]
        self._first_start = faces + len(goals.leaves)
        spans = np.empty((self._first_start + len(starts.leaves) + 1, 2, width))
        spans[faces : self._first_start] = around = end_spans(directions, goals)
        spans[self._first_start : -1] = end_spans(directions, starts)
        spans[-1] = around[:, LOW].min(axis=0), around[:, HIGH].max(axis=0)
        self._graph = _Graph(
            *adjacency,
            faces + np.searchsorted(goals.leaves, np.arange(leaves + 1)),
            hops_left,
            directions,
            spans,
            np.zeros(faces, bool),
            leaves if options.hop_limit is None else min(options.hop_limit, leaves),
            bool((spans[-1, LOW] == spans[-1, HIGH]).all()),
        )
        most_nodes = min(TRAIL_BYTES // (24 * width), 2 * options.sequences * len(spans))
        most_links = min(_MOST_LINKS, most_nodes * len(spans))
        self._tree = tree = _Tree(
            np.empty((most_nodes + leaves, 4), np.int64),
            np.empty((most_nodes + leaves + 1, 3, width)),
            np.empty((most_links + 3 * len(spans), 3), np.int64),
            new_heap(most_links + 3 * len(spans)),
            np.empty(options.sequences, np.int64),
            np.empty(options.sequences),
            np.zeros((faces, 2), np.int64),
            np.full(leaves, -1, np.int64),
            np.array([len(starts.leaves), 0, 0, 0], np.int64),
            np.full(1, math.inf),
            most_nodes,
        )
        roots = np.arange(len(starts.leaves))
        tree.links[roots, _PARENT], tree.links[roots, _LEAF] = -1, starts.leaves
        tree.links[roots, _GATE] = self._first_start + roots
        tree.heap.keys[roots], tree.heap.items[roots], tree.heap.size[0] = 0.0, roots, len(roots)

    def advance(self) -> bool:
        """Work for a slice, and tell whether the list is complete."""
        return _advance(self._cells, self._graph, self._tree, self._region, self._plane)

    @property
    def least_dropped(self) -> float:
        """No sequence that the limits cut off is shorter than this."""
        return float(self._tree.dropped[0])

    def sequences(self) -> Sequences:
        """Those found, best first."""
        count = self._tree.counts[_FOUND]
        last, goals, _ = self._tree.links[self._tree.found[:count]].T.copy()
        first = np.zeros(len(last) + 1, np.int64)
        np.cumsum(self._tree.nodes[last, _HOPS] + 1, out=first[1:])
        leaves, gates = _unroll(self._tree.nodes, last, first)
        goals -= len(self._graph.face_leaves)
        starts = gates[first[:-1]] - self._first_start
        return Sequences(first, leaves, gates, starts, goals, self._tree.bounds[:count])


@kernel
def _hops_from(face_leaves: Ints, face_start: Ints, faces: Ints, sources: Ints) -> Ints:
    """The fewest faces between each leaf and a source, or -1."""
    hops, order = np.empty(len(face_start) - 1, np.int64), np.empty(len(face_start), np.int64)
    done = count = 0
    for leaf in range(len(hops)):
        hops[leaf] = -1
    for leaf in sources:
        if hops[leaf] < 0:
            hops[leaf], order[count] = 0, leaf
            count += 1
    while done < count:
        leaf = order[done]
        done += 1
        for i in range(face_start[leaf], face_start[leaf + 1]):
            other = face_leaves[faces[i], 0] + face_leaves[faces[i], 1] - leaf
            if hops[other] < 0:
                hops[other], order[count] = hops[leaf] + 1, other
                count += 1
    return hops


@kernel
def _advance(cells: Cells, graph: _Graph, tree: _Tree, region: Region, plane: Floats) -> bool:
    counts, links = tree.counts, tree.links
    region.tally[WORK] = 0
    while tree.heap.size[0] and counts[_FOUND] < len(tree.found):
        if region.tally[WORK] > SLICE:
            return False
        region.tally[WORK] += 150
        bound = tree.heap.keys[0]
        link = pop(tree.heap)
        parent, gate, leaf = links[link, _PARENT], links[link, _GATE], links[link, _LEAF]
        if leaf < 0:
            tree.found[counts[_FOUND]], tree.bounds[counts[_FOUND]] = link, bound
            counts[_FOUND] += 1
        elif _may_enter(graph, tree, gate, leaf):
            _branch(cells, graph, tree, region, plane, _add_node(graph, tree, parent, gate, leaf))
        else:
            tree.dropped[0] = min(tree.dropped[0], bound)
    return True


@lean
def _may_enter(graph: _Graph, tree: _Tree, gate: int, leaf: int) -> bool:
    if tree.counts[_NODES] >= tree.most_nodes or tree.counts[_LINKS] > len(tree.links) - 3 * len(
        graph.spans
    ):
        tree.counts[_CROWDED] = 1
    if tree.counts[_CROWDED]:
        return bool(tree.visitor[leaf] < 0)
    if gate >= len(graph.face_leaves):
        return True
    return bool(tree.passes[gate, int(graph.face_leaves[gate, 1] == leaf)] < len(tree.found))


@lean
def _add_node(graph: _Graph, tree: _Tree, parent: int, gate: int, leaf: int) -> int:
    node, nodes, span = tree.counts[_NODES], tree.nodes, graph.spans[gate]
    tree.counts[_NODES] += 1
    nodes[node, _PARENT], nodes[node, _GATE], nodes[node, _LEAF] = parent, gate, leaf
    nodes[node, _HOPS], trail = 0, tree.trails[node]
    if parent < 0:
        for j in range(span.shape[1]):
            trail[LOW, j], trail[HIGH, j], trail[TRAVEL, j] = span[LOW, j], span[HIGH, j], 0.0
    else:
        nodes[node, _HOPS] = nodes[parent, _HOPS] + 1
        tree.passes[gate, int(graph.face_leaves[gate, 1] == leaf)] += 1
        extend(tree.trails[parent], span, trail)
    ancestor = node
    while ancestor >= 0:
        tree.visitor[nodes[ancestor, _LEAF]] = node
        ancestor = nodes[ancestor, _PARENT]
    return node


@lean
def _branch(
    cells: Cells, graph: _Graph, tree: _Tree, region: Region, plane: Floats, node: int
) -> None:
    """Queue each way to end the node's sequence, and each way to extend it by a leaf."""
    leaf, hops, trail = tree.nodes[node, _LEAF], tree.nodes[node, _HOPS], tree.trails[node]
    longer, work = tree.trails[-1], 40 + 2 * trail.size
    region.tally[WORK] += work + 4 * hops
    for gate in range(graph.first_goal[leaf], graph.first_goal[leaf + 1]):
        region.tally[WORK] += work
        bound = least_length(graph.directions, trail, graph.spans[gate])
        _add_link(tree, node, gate, int(np.int64(-1)), bound)
    if graph.hops_left[leaf] < 0 or (graph.one_point and graph.hops_left[leaf] == 0):
        return
    for i in range(graph.face_start[leaf], graph.face_start[leaf + 1]):
        face = graph.faces[i]
        other = graph.face_leaves[face, 0] + graph.face_leaves[face, 1] - leaf
        if tree.visitor[other] == node:
            continue
        if not graph.spanned[face]:
            pivot = load_face(region, cells, leaf, other, plane)
            if pivot < 0:
                continue
            face_span(graph.directions, region, plane, pivot, graph.spans[face])
            graph.spanned[face] = True
        region.tally[WORK] += work
        extend(trail, graph.spans[face], longer)
        bound = least_length(graph.directions, longer, graph.spans[-1])
        in_reach = hops + 1 + graph.hops_left[other] <= graph.hop_limit
        if in_reach and _may_enter(graph, tree, face, other):
            _add_link(tree, node, face, other, bound)
        else:
            tree.dropped[0] = min(tree.dropped[0], bound)


@lean
def _add_link(tree: _Tree, node: int, gate: int, leaf: int, bound: float) -> None:
    link, links = tree.counts[_LINKS], tree.links
    tree.counts[_LINKS] += 1
    links[link, _PARENT], links[link, _GATE], links[link, _LEAF] = node, gate, leaf
    push(tree.heap, bound, link)


@kernel
def _unroll(nodes: Ints, last: Ints, first: Ints) -> tuple[Ints, Ints]:
    leaves, gates = np.empty(first[-1], np.int64), np.empty(first[-1], np.int64)
    for p in range(len(last)):
        node = last[p]
        for i in range(first[p + 1] - 1, first[p] - 1, -1):
            leaves[i], gates[i], node = nodes[node, _LEAF], nodes[node, _GATE], nodes[node, _PARENT]
    return leaves, gates
