"""The ends of a query in one mesh, and the gates that a path passes between them."""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.decomposition.box_tree import next_leaf
from hzmp_ompl.decomposition.buffers import grown
from hzmp_ompl.decomposition.mesh import Mesh, excess, leaves_of
from hzmp_ompl.search.base import Query
from hzmp_ompl.search.spatial.carved.cone_program.flats import stand_upright
from hzmp_ompl.sets.cells import Cells, box_distance
from hzmp_ompl.sets.region import nearest_points


class Ends(NamedTuple):
    """A `Query`, with rows (leaf, start) and (leaf, goal) for all that meet, sorted by leaf."""

    starts: Floats
    goal_low: Floats
    goal_high: Floats
    radius: float
    start_leaves: Ints
    goal_leaves: Ints


def locate(mesh: Mesh, query: Query, pad: float) -> Ends:
    """Find the leaves of a query's ends. A point may be `pad` outside its leaf."""
    starts, low, high, radius = query
    start_leaves = leaves_met(mesh, starts, starts, 0.0, pad)
    goal_leaves = leaves_met(mesh, low, high, radius, pad)
    if len(mesh.offsets) and (radius or (low != high).any()):
        leaves, goals = goal_leaves.T
        cells, low, high = leaves_of(mesh).take(leaves), low[goals], high[goals]
        if not radius:
            cells = cells._replace(
                low=np.maximum(cells.low, low), high=np.minimum(cells.high, high)
            )
        misses = np.linalg.norm(nearest_points(cells, low, pad) - low, axis=1)
        goal_leaves = goal_leaves[misses <= radius if radius else misses < np.inf]
    return Ends(*query, _by_leaf(start_leaves), _by_leaf(goal_leaves))


def _by_leaf(pairs: Ints) -> Ints:
    return pairs if len(pairs) < 2 else pairs[np.argsort(pairs[:, 0], kind="stable")]


@kernel
def leaves_met(mesh: Mesh, low: Floats, high: Floats, radius: float, pad: float) -> Ints:
    """Rows (leaf, end). For a box or a ball, only the leaf's box is looked at."""
    pairs, count = np.empty((8, 2), np.int64), 0
    for end in range(len(low)):
        point, leaf = radius == 0 and _is_point(low[end], high[end]), -1
        while True:
            leaf = next_leaf(mesh.tree, low[end], high[end], pad if point else radius, leaf)
            if leaf < 0:
                break
            if count == len(pairs):
                pairs = grown(pairs, count)
            pairs[count, 0], pairs[count, 1] = leaf, end
            if point:
                count += excess(mesh, leaf, low[end]) <= pad
            else:
                count += (
                    box_distance(mesh.low[leaf], mesh.high[leaf], low[end], high[end]) <= radius
                )
    return pairs[:count]


@lean
def _is_point(low: Floats, high: Floats) -> bool:
    return box_distance(low, low, high, high) == 0


@lean
def first_pair(pairs: Ints, leaf: int) -> int:
    """The first row whose leaf is not below `leaf`."""
    begin, end = 0, len(pairs)
    while begin < end:
        middle = (begin + end) >> 1
        begin, end = (middle + 1, end) if pairs[middle, 0] < leaf else (begin, middle)
    return begin


@lean
def has_pair(pairs: Ints, leaf: int, end: int) -> bool:
    """Whether a leaf meets the start or goal with this number."""
    for row in range(first_pair(pairs, leaf), len(pairs)):
        if pairs[row, 0] != leaf or pairs[row, 1] == end:
            return pairs[row, 0] == leaf
    return False


@lean
def put_box(gates: Cells, slot: int, low: Floats, high: Floats, pad: float) -> None:
    """Make a padded box the last gate."""
    gates.row_start[slot + 1] = gates.row_start[slot]
    for k in range(len(low)):
        gates.low[slot, k], gates.high[slot, k] = low[k] - pad, high[k] + pad


@lean
def put_face(gates: Cells, slot: int, leaves: Cells, first: int, second: int) -> None:
    """Make what two leaves share the last gate."""
    put_box(gates, slot, leaves.low[first], leaves.high[first], 0.0)
    _cut_gate(gates, slot, leaves, first)
    _cut_gate(gates, slot, leaves, second)
    if gates.row_start[slot + 1] > gates.row_start[slot]:
        stand_upright(gates, slot)


@lean
def put_goal(gates: Cells, slot: int, leaves: Cells, ends: Ends, goal: int, leaf: int) -> int:
    """End with the part of a goal that is in a leaf. Returns the number of gates."""
    low, high = ends.goal_low[goal], ends.goal_high[goal]
    put_box(gates, slot, low, high, ends.radius)
    if ends.radius > 0 or not _is_point(low, high):
        _cut_gate(gates, slot, leaves, leaf)
    if ends.radius == 0:
        return slot + 1
    put_box(gates, slot + 1, low, high, 0.0)
    return slot + 2


@lean
def _cut_gate(gates: Cells, slot: int, leaves: Cells, leaf: int) -> None:
    n, end = gates.low.shape[1], gates.row_start[slot + 1]
    for k in range(n):
        gates.low[slot, k] = max(gates.low[slot, k], leaves.low[leaf, k])
        gates.high[slot, k] = min(gates.high[slot, k], leaves.high[leaf, k])
    for row in range(leaves.row_start[leaf], leaves.row_start[leaf + 1]):
        for k in range(n):
            gates.normals[end, k] = leaves.normals[row, k]
        gates.offsets[end] = leaves.offsets[row]
        end += 1
    gates.row_start[slot + 1] = end
