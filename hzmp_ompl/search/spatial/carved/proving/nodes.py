"""The nodes of a branch and bound over corridors, and the gates of each.

A node is a pair of halves: a row of faces from a start, and one back from a goal. Where all lines
from an earlier face of a half to a new one are free, the faces between are forgotten. That loses
nothing, and makes one node of all the corridors that differ only there.
"""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import lean
from hzmp_ompl.search.spatial.carved.gates import Ends, has_pair, put_box, put_face, put_goal
from hzmp_ompl.sets.cells import Cells, hull_meets

PARENT, FROM, LEAF, _NEXT = range(4)
USED, WORK = range(2)  # of `counts`
ROOT, PAIR = -1, -2


class Nodes(NamedTuple):
    """Halves and pairs, each stored once as a row of `table`.

    Attributes:
        table: A half is (`PARENT`, `FROM`, `LEAF`): its parent half, then the face between those
            leaves. A first half is (`ROOT`, the start or goal, its leaf). A pair is (`PAIR`, the
            start's half, the goal's).
        buckets: With `_NEXT`, these chain the rows by hash, as one more than their numbers.
        lines, depths: The ancestors of both halves of one pair, from the first on, and the
            number of faces in each.
        growth: Free space is what the solids leave when grown by this. NaN if it is unknown.
    """

    table: Ints
    buckets: Ints
    lines: Ints
    depths: Ints
    counts: Ints
    growth: float


def new_nodes(capacity: int, deepest: int, growth: float) -> Nodes:
    """Room for so many halves and pairs, with at most `deepest` faces in a half.

    The caller has to set `buckets` to 0.
    """
    table, buckets = np.empty((capacity, 4), np.int64), np.empty(capacity // 2 + 1, np.int64)
    depths, counts = np.zeros((2, 2), np.int64)
    return Nodes(table, buckets, np.empty((2, deepest + 1), np.int64), depths, counts, growth)


@lean
def intern(nodes: Nodes, first: int, second: int, third: int) -> int:
    """The number of a row, which is added as the last if it is new."""
    table, new = nodes.table, nodes.counts[USED]
    bucket = (first * 1_000_003 + second * 8191 + third) % len(nodes.buckets)
    known = nodes.buckets[bucket] - 1
    while known >= 0:
        if table[known, 0] == first and table[known, 1] == second and table[known, 2] == third:
            return known
        known = table[known, _NEXT] - 1
    table[new, 0], table[new, 1], table[new, 2] = first, second, third
    table[new, _NEXT], nodes.buckets[bucket] = nodes.buckets[bucket], new + 1
    nodes.counts[USED] = new + 1
    return new


@lean
def put_pair(gates: Cells, nodes: Nodes, leaves: Cells, ends: Ends, pair: int) -> int:
    """Line up a pair's ancestors, and put its gates from start to goal. Returns their count."""
    table, lines, depths = nodes.table, nodes.lines, nodes.depths
    for side in range(2):
        half, depths[side] = table[pair, 1 + side], 0
        while table[half, PARENT] != ROOT:
            half, depths[side] = table[half, PARENT], depths[side] + 1
        half = table[pair, 1 + side]
        for depth in range(depths[side], -1, -1):
            lines[side, depth], half = half, table[half, PARENT]
    start, last = ends.starts[table[lines[0, 0], FROM]], depths[0] + depths[1] + 1
    put_box(gates, 0, start, start, 0.0)
    for slot in range(1, last):
        half = lines[0, slot] if slot <= depths[0] else lines[1, last - slot]
        put_face(gates, slot, leaves, table[half, FROM], table[half, LEAF])
    nodes.counts[WORK] += (last + 1) * (40 + 6 * len(start))
    return put_goal(gates, last, leaves, ends, table[lines[1, 0], FROM], table[lines[1, 0], LEAF])


@lean
def is_useless(nodes: Nodes, ends: Ends, side: int, leaf: int) -> bool:
    """Whether a half of the pair that is lined up need not go on into a leaf.

    A shortest path enters no convex leaf twice, and none that holds its start.
    """
    table, lines, depths = nodes.table, nodes.lines, nodes.depths
    if leaf == table[lines[1 - side, depths[1 - side]], LEAF]:
        return False
    for line in range(2):
        for depth in range(depths[line] + 1):
            half = lines[line, depth]
            if leaf == table[half, LEAF] or (depth > 0 and leaf == table[half, FROM]):
                return True
    return has_pair(ends.start_leaves, leaf, table[lines[0, 0], FROM])


@lean
def in_sight(
    nodes: Nodes, solids: Cells, gates: Cells, gate: int, low: Floats, high: Floats
) -> bool:
    """Whether it is sure that every line from a gate to a box is free."""
    if np.isnan(nodes.growth):
        return False
    gate_low, gate_high = gates.low[gate], gates.high[gate]
    for solid in range(len(solids.low)):
        nodes.counts[WORK] += 10 + len(low)
        if hull_meets(solids, solid, gate_low, gate_high, low, high, nodes.growth):
            return False
    return True
