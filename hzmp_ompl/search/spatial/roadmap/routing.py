"""The cheapest route over the faces of a roadmap: A* on its portals, inside the ellipsotope."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, kernel, lean
from hzmp_ompl.heap import Heap, pop, push
from hzmp_ompl.search.spatial.objective import cost_bound, motion_cost
from hzmp_ompl.search.spatial.roadmap.graph import LEAVES, PORTALS, Graph, holds
from hzmp_ompl.search.spatial.roadmap.nearest import nearest_spines
from hzmp_ompl.search.spatial.shortening.corridor import Cuts, new_cuts
from hzmp_ompl.worlds.metric import KIND, ROTATION, copy_state, unwrap
from hzmp_ompl.worlds.world import Probe, is_free

NO_LEAF = -1
"""In place of the leaf that a segment lies in: it links an end, and was checked in the world."""

_NEAREST_LEAVES = 8  # that an end is linked to
_ENOUGH_HOLDERS = 2  # of those; an end that is in so many needs no link outside them
_ENTRIES = 3  # in the heap, for each portal; a search seldom has one in ten waiting at once
_EDGE_WORK = 4  # of looking at an edge, or at a spine


class _Links(NamedTuple):
    """For each portal, its cheapest link to some ends: the cost or infinity, the end, the leaf."""

    costs: Floats
    ends: Ints
    leaves: Ints


@kernel
def find_route(
    probe: Probe, graph: Graph, starts: Floats, goals: Floats, reach: float, cutoff: float
) -> tuple[Floats, Cuts]:
    """An unwrapped route that costs less than `cutoff`, or no rows; and the cuts of its leaves.

    An end is linked to leaves whose spines are within the relative length `reach` of it.
    """
    entries = _links(probe, graph, starts, reach)
    exits = _links(probe, graph, goals, reach)
    parents = np.empty(graph.sizes[PORTALS], np.int64)
    last = _search(probe, graph, entries, exits, goals, cutoff, parents)
    if last < 0:
        return starts[:0], new_cuts(0, starts.shape[1])
    count = 0
    portal = last
    while portal >= 0:
        count += 1
        portal = parents[portal]
    route = np.empty((count + 2, starts.shape[1]))
    leaves = np.empty(count + 1, np.int64)
    copy_state(goals[exits.ends[last]], route[-1])
    leaves[-1] = exits.leaves[last]
    for i in range(count, 0, -1):
        copy_state(graph.portals[last], route[i])
        leaves[i - 1] = entries.leaves[last]
        if i == 1:
            copy_state(starts[entries.ends[last]], route[0])
        last = parents[last]
    return route, _cuts_of(probe.table, graph, route, leaves)


@inner
def _links(probe: Probe, graph: Graph, ends: Floats, reach: float) -> _Links:
    """An end sees all portals of a leaf that holds it. If few do, it tries near spines' ends."""
    portals = graph.sizes[PORTALS]
    links = _Links(np.empty(portals), np.empty(portals, np.int64), np.empty(portals, np.int64))
    for portal in range(portals):
        links.costs[portal] = math.inf
    rows = graph.rows[: graph.sizes[LEAVES]]
    local = np.empty(ends.shape[1])
    for end in range(len(ends)):
        state = ends[end]
        nearest = nearest_spines(probe.table, graph.keys, rows, state, reach, _NEAREST_LEAVES)
        probe.work[0] += _EDGE_WORK * len(rows)
        holders = 0
        for leaf in nearest:
            if holds(probe.table, graph, leaf, state, local):
                holders += 1
                for portal in graph.members[leaf, : graph.member_counts[leaf]]:
                    _link(probe, graph, links, ends, end, portal, leaf)
        for leaf in nearest[: 0 if holders >= _ENOUGH_HOLDERS else len(nearest)]:
            for portal in graph.members[leaf, :2]:
                _link(probe, graph, links, ends, end, portal, NO_LEAF)
    return links


@lean
def _link(
    probe: Probe, graph: Graph, links: _Links, ends: Floats, end: int, portal: int, leaf: int
) -> None:
    """Link an end to a portal, if that is cheaper than its present link, and free."""
    cost = motion_cost(probe, ends[end], graph.portals[portal])
    if cost >= links.costs[portal]:
        return
    if leaf != NO_LEAF or is_free(probe, ends[end], graph.portals[portal], False):
        links.costs[portal] = cost
        links.ends[portal] = end
        links.leaves[portal] = leaf


@inner
def _search(
    probe: Probe,
    graph: Graph,
    best: _Links,
    exits: _Links,
    goals: Floats,
    cutoff: float,
    parents: Ints,
) -> int:
    """The last portal of the cheapest route, or -1.

    `best` comes as the links from the starts, and is left as the best way to each portal: its
    cost, and the leaf of its last segment. A first portal's parent is -1.
    """
    portals = len(parents)
    room = _ENTRIES * portals + 2
    heap = Heap(np.empty(room), np.empty(room, np.int64), np.empty(1, np.int64))
    heap.size[0] = 0
    bounds = np.empty(portals)  # below the cost from each portal on; negative until it is needed
    for portal in range(portals):
        parents[portal] = -1
        bounds[portal] = -1.0
        if best.costs[portal] < math.inf:
            bounds[portal] = _bound(probe, graph.portals[portal], goals)
            push(heap, best.costs[portal] + bounds[portal], portal)
    last = -1
    while heap.size[0] and heap.keys[0] < cutoff:
        estimate = heap.keys[0]
        portal = pop(heap)
        cost = best.costs[portal]
        if estimate > cost + bounds[portal]:  # it was reached more cheaply since
            continue
        if cost + exits.costs[portal] < cutoff:
            cutoff = cost + exits.costs[portal]
            last = portal
        probe.work[0] += _EDGE_WORK * graph.degrees[portal]
        for edge in range(graph.degrees[portal]):
            target = graph.targets[portal, edge]
            onward = cost + graph.costs[portal, edge]
            if onward < best.costs[target] and heap.size[0] < room - 1:
                best.costs[target] = onward
                best.leaves[target] = graph.through[portal, edge]
                parents[target] = portal
                if bounds[target] < 0:
                    bounds[target] = _bound(probe, graph.portals[target], goals)
                if onward + bounds[target] < cutoff:
                    push(heap, onward + bounds[target], target)
    return last


@lean
def _bound(probe: Probe, state: Floats, goals: Floats) -> float:
    least = math.inf
    for goal in range(len(goals)):
        least = min(least, cost_bound(probe, state, goals[goal]))
    return least


@inner
def _cuts_of(table: Floats, graph: Graph, route: Floats, leaves: Ints) -> Cuts:
    """Unwrap a route in place, and give each segment's leaf in those coordinates."""
    cuts = new_cuts(len(leaves) * graph.offsets.shape[1], len(table))
    local = np.empty(len(table))
    count = 0
    for i in range(len(leaves)):
        leaf = leaves[i]
        unwrap(table, route[i], route[i + 1], route[i + 1])
        if leaf == NO_LEAF or not holds(table, graph, leaf, route[i], local):
            continue
        for row in range(graph.rows[leaf]):
            cuts.firsts[count] = i
            cuts.lasts[count] = i + 1
            cuts.offsets[count] = graph.offsets[leaf, row]
            for k in range(len(table)):
                weight = graph.normals[leaf, row, k]
                if table[k, KIND] != ROTATION:
                    cuts.offsets[count] += weight * (route[i, k] - local[k])
                elif route[i, k] * local[k] < 0:
                    weight = -weight
                cuts.normals[count, k] = weight
            count += 1
    return Cuts(cuts.firsts[:count], cuts.lasts[:count], cuts.normals[:count], cuts.offsets[:count])
