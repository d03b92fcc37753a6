"""The widest way between two points in the plane, from the barriers that could part them.

Let every obstacle grow by r. Two of them meet once r is half their gap, and the shortest segment
between them, their *link*, is then covered. A ring of obstacles and covered links parts two points
if it crosses the segment between those an odd number of times. So no path keeps more than the r at
which the first odd ring closes, and up to that r there is a path. Kruskal's algorithm finds that
ring, with a parity for each obstacle. What is outside the bounds is one more obstacle.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.sets.box_tree import next_leaf
from hzmp_ompl.sets.buffers import grown
from hzmp_ompl.worlds.gauge import Meter, least_distance
from hzmp_ompl.worlds.plane import GROUP, RADIUS, Plane, approach

_TIE = 1e-9  # of a link: an obstacle that is nearer to its middle by less is as near


class Links(NamedTuple):
    """A row for each: its two edges, its two ends, and the growth at which it is covered."""

    pairs: Ints
    ends: Floats
    growths: Floats


def links_between(plane: Plane, meter: Meter, least: float, most: float, needed: bool) -> Links:
    """Those between two edges, whose growths are in a range. `meter` must not count the bounds.

    With `needed`, a link is left out if another obstacle is nearer to its middle than its own
    are. That obstacle meets both of them sooner.
    """
    rows = _link_rows(plane, meter, least, most, needed)
    return Links(rows[:, :2].astype(np.int64), rows[:, 2:6].reshape(-1, 2, 2), rows[:, 6])


def links_to_bounds(plane: Plane, bounds_grow: bool) -> Links:
    """From each edge to each side, which is the obstacle after the last edge."""
    edges = plane.edges
    corners = edges[:, :4].reshape(-1, 2, 2)
    pairs = np.column_stack([np.arange(len(edges)), np.full(len(edges), len(edges))])
    parts = []
    for side, inward in enumerate((1.0, -1.0)):
        for axis in range(2):
            wall = plane.bounds[side, axis] - inward * plane.gap  # so that no end lies on it
            feet = corners[pairs[:, 0], (inward * corners[:, :, axis]).argmin(axis=1)]
            ends = np.stack([feet, feet], axis=1)
            ends[:, 1, axis] = wall
            gaps = inward * (feet[:, axis] - wall) - edges[:, RADIUS] - plane.radius
            parts.append((pairs, ends, gaps / 2 if bounds_grow else gaps))
    return Links._make(map(np.concatenate, zip(*parts, strict=True)))


def first_barrier(plane: Plane, links: Links, start: Floats, goal: Floats, most: float) -> float:
    """The growth at which an odd ring closes, or `most`. Neither point is covered before that."""
    order = np.flatnonzero(links.growths < most)
    order = order[links.growths[order].argsort()]
    pairs = links.pairs[order]
    ends = links.ends[order]
    is_odd = _crosses(ends[:, 0], ends[:, 1], start, goal)
    for side in range(2):  # each edge is known by its first end, and the outside is never crossed
        is_edge = pairs[:, side] < len(plane.edges)
        corners = plane.edges[pairs[is_edge, side], :2]
        is_odd[is_edge] ^= _crosses(corners, ends[is_edge, side], start, goal)
    closing = _first_odd_ring(pairs, is_odd, len(plane.edges) + 1)
    return most if closing < 0 else max(float(links.growths[order[closing]]), 0.0)


def _crosses(tails: Floats, heads: Floats, start: Floats, goal: Floats) -> Bools:
    """Which segments cross that from start to goal. A point on its line counts as on its right."""
    step = goal - start
    frame = np.array([step, [-step[1], step[0]]]).T
    tail_along, tail_left = ((tails - start) @ frame).T
    head_along, head_left = ((heads - start) @ frame).T
    with np.errstate(invalid="ignore", divide="ignore"):
        along = tail_along + (head_along - tail_along) * tail_left / (tail_left - head_left)
    return np.asarray(((tail_left > 0) != (head_left > 0)) & (along > 0) & (along < step @ step))


@kernel
def _first_odd_ring(pairs: Ints, is_odd: Bools, count: int) -> int:
    """The first link that closes one, or -1. A node's parity is that of the way to its parent."""
    parents = np.empty(count, np.int64)
    parities = np.empty(count, np.int64)
    for node in range(count):
        parents[node] = node
        parities[node] = 0
    for link in range(len(pairs)):
        first, first_parity = _root(parents, parities, pairs[link, 0])
        second, second_parity = _root(parents, parities, pairs[link, 1])
        parity = first_parity ^ second_parity ^ is_odd[link]
        if first != second:
            parents[first] = second
            parities[first] = parity
        elif parity:
            return link
    return -1


@lean
def _root(parents: Ints, parities: Ints, node: int) -> tuple[int, int]:
    """That of a node, and the parity of the way there, which it halves."""
    parity = 0
    while parents[node] != node:
        parities[node] ^= parities[parents[node]]
        parents[node] = parents[parents[node]]
        parity ^= parities[node]
        node = parents[node]
    return node, parity


@kernel
def _link_rows(plane: Plane, meter: Meter, least: float, most: float, needed: bool) -> Floats:
    edges = plane.edges
    rows = np.empty((len(edges) + 1, 7))
    middle = np.empty(2)
    count = 0
    for i in range(len(edges)):
        a, b = (edges[i, 0], edges[i, 1]), (edges[i, 2], edges[i, 3])
        low, high = (min(a[0], b[0]), min(a[1], b[1])), (max(a[0], b[0]), max(a[1], b[1]))
        reach = 2 * (most + plane.radius) + edges[i, RADIUS]
        group = next_leaf(plane.tree, low, high, reach, i // GROUP - 1)
        while group >= 0:
            for j in range(max(GROUP * group, i + 1), min(GROUP * (group + 1), len(edges))):
                p, q = (edges[j, 0], edges[j, 1]), (edges[j, 2], edges[j, 3])
                fraction, x, y = approach(a, b, p, q)
                length = math.sqrt(x * x + y * y)
                growth = (length - edges[i, RADIUS] - edges[j, RADIUS]) / 2 - plane.radius
                if not least <= growth <= most:
                    continue
                foot = a[0] + fraction * (b[0] - a[0]), a[1] + fraction * (b[1] - a[1])
                if needed and growth > plane.gap:
                    share = (edges[i, RADIUS] + plane.radius + growth) / length
                    middle[0] = foot[0] - share * x
                    middle[1] = foot[1] - share * y
                    nearer = growth * (1 - _TIE) - plane.gap
                    if least_distance(meter, middle, middle, nearer) < nearer:
                        continue
                if count == len(rows):
                    rows = grown(rows, count)
                found = float(i), float(j), foot[0], foot[1], foot[0] - x, foot[1] - y, growth
                for column in range(len(found)):
                    rows[count, column] = found[column]
                count += 1
            group = next_leaf(plane.tree, low, high, reach, group)
    return rows[:count]
