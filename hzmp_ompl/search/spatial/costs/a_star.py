"""A* over a lattice, which weighs each edge by the rates at its two nodes.

An edge is checked only when the search takes it, so there is about one check for each node.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.heap import Heap, new_heap, pop, push
from hzmp_ompl.jobs import SLICE
from hzmp_ompl.worlds.world import Probe, is_free

_STEP_WORK = 12  # of looking at one neighbour
_OPEN, _LINKED, _CLOSED = range(3)  # the edge from its parent is unchecked, free, or final


class Graph(NamedTuple):
    """Nodes with their `rates`, bounds on the cost `onward`, and the costs of `exits` to a goal.

    A node's neighbours are at `steps` from its index, and the edges to those have `lengths`.
    """

    states: Floats
    rates: Floats
    onward: Floats
    exits: Floats
    steps: Ints
    lengths: Floats


class Front(NamedTuple):
    """The state of A*. ``best[0]`` is the node whose exit is the cheapest so far, or -1."""

    costs: Floats
    parents: Ints
    standings: Ints
    heap: Heap
    best: Ints


def new_front(nodes: int) -> Front:
    costs = np.full(nodes, math.inf)
    parents = np.empty(nodes, np.int64)
    standings = np.full(nodes, _OPEN, np.int64)
    return Front(costs, parents, standings, new_heap(2 * nodes), np.array([-1]))


def copied(front: Front) -> Front:
    heap = Heap._make(part.copy() for part in front.heap)
    arrays = front.costs.copy(), front.parents.copy(), front.standings.copy()
    return Front(*arrays, heap, front.best.copy())


@kernel
def seed(graph: Graph, front: Front, nodes: Ints, costs: Floats, parent: int) -> None:
    """Put on the front the nodes that a start is linked to. Its `parent` is below 0."""
    for row in range(len(nodes)):
        if costs[row] < front.costs[nodes[row]]:
            _reach(graph, front, nodes[row], parent, costs[row], _LINKED)


@lean
def _reach(graph: Graph, front: Front, node: int, parent: int, cost: float, standing: int) -> None:
    if front.heap.size[0] < len(front.heap.keys):
        front.costs[node] = cost
        front.parents[node] = parent
        front.standings[node] = standing
        push(front.heap, cost + graph.onward[node], node)


@lean
def _edge_cost(graph: Graph, node: int, way: int) -> float:
    return graph.lengths[way] * (graph.rates[node] + graph.rates[node + graph.steps[way]]) / 2


@kernel
def advance(probe: Probe, graph: Graph, front: Front) -> bool:
    """Search for a slice. Returns whether the search has ended."""
    costs, parents, standings, heap, best = front
    while probe.work[0] < SLICE:
        cheapest = costs[best[0]] + graph.exits[best[0]] if best[0] >= 0 else math.inf
        if not heap.size[0] or heap.keys[0] >= cheapest:
            return True
        key = heap.keys[0]
        node = pop(heap)
        if standings[node] == _CLOSED or key != costs[node] + graph.onward[node]:
            continue
        probe.work[0] += _STEP_WORK * len(graph.steps)
        states = graph.states
        if standings[node] == _OPEN and not is_free(
            probe, states[parents[node]], states[node], False
        ):
            _find_other_parent(probe, graph, front, node)
            continue
        standings[node] = _CLOSED
        if costs[node] + graph.exits[node] < cheapest:
            best[0] = node
        for way in range(len(graph.steps)):
            other = node + graph.steps[way]
            cost = costs[node] + _edge_cost(graph, node, way)
            if cost < costs[other] and standings[other] != _CLOSED:
                _reach(graph, front, other, node, cost, _OPEN)
    return False


@lean
def _find_other_parent(probe: Probe, graph: Graph, front: Front, node: int) -> None:
    """Give a node the cheapest closed neighbour from which the way to it is free, if any is."""
    tried = front.costs[node]
    front.costs[node] = math.inf
    while True:
        parent = -1
        least = math.inf
        for way in range(len(graph.steps)):
            other = node + graph.steps[way]
            cost = front.costs[other] + _edge_cost(graph, node, way)
            if front.standings[other] == _CLOSED and tried < cost < least:
                parent = other
                least = cost
        if parent < 0:
            return
        if is_free(probe, graph.states[parent], graph.states[node], False):
            _reach(graph, front, node, parent, least, _LINKED)
            return
        tried = least


@kernel
def chain_to(parents: Ints, last: int) -> Ints:
    """The nodes from a start to the last."""
    count = 0
    node = last
    while node >= 0:
        node = parents[node]
        count += 1
    chain = np.empty(count, np.int64)
    for row in range(count - 1, -1, -1):
        chain[row] = last
        last = parents[last]
    return chain
