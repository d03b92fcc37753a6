"""The nodes of a branch and bound over corridors, and the portals of each.

A node is a pair of halves: a row of faces from a start, and one back from a goal. Where all lines
from an earlier face of a half to a new one are free, the faces between are forgotten. That loses
nothing, and makes one node of all the corridors that differ only there.
"""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import lean
from hzmp_ompl.search.spatial.carved.portals import Ends, has_pair, put_box, put_face, put_goal
from hzmp_ompl.sets.cells import Cells, hull_meets

PARENT, FROM, LEAF, _NEXT = _COLUMNS = range(4)
USED, WORK = _COUNTS = range(2)
START_SIDE, GOAL_SIDE = _SIDES = range(2)
ROOT, PAIR = -1, -2  # in place of a parent

_HASH_OF_PARENT = 1_000_003  # two primes
_HASH_OF_FROM = 8191
_ROWS_A_BUCKET = 2  # when the table is full
_PORTAL_WORK = 40
_PORTAL_AXIS_WORK = 6
_SOLID_WORK = 10  # of testing a line of sight against it, and 1 more for each axis


class Nodes(NamedTuple):
    """Halves and pairs, each stored once as a row of `table`.

    Attributes:
        table: A half is (`PARENT`, `FROM`, `LEAF`): its parent half, then the face between those
            leaves. A first half is (`ROOT`, the start or goal, its leaf). A pair is (`PAIR`, the
            start's half, the goal's).
        buckets: With `_NEXT`, these chain the rows by hash, as one more than their numbers.
        ancestors, depths: For each side of the pair that was last put, its halves from the first
            on, and the number of its faces.
        counts: The rows that are used, and the work of this slice.
        growth: Free space is what the solids leave when grown by this. NaN if it is unknown.
    """

    table: Ints
    buckets: Ints
    ancestors: Ints
    depths: Ints
    counts: Ints
    growth: float


def new_nodes(capacity: int, deepest: int, growth: float) -> Nodes:
    """Room for so many halves and pairs, with at most `deepest` faces in a half.

    The caller has to set `buckets` to 0.
    """
    return Nodes(
        table=np.empty((capacity, len(_COLUMNS)), np.int64),
        buckets=np.empty(capacity // _ROWS_A_BUCKET + 1, np.int64),
        ancestors=np.empty((len(_SIDES), deepest + 1), np.int64),
        depths=np.zeros(len(_SIDES), np.int64),
        counts=np.zeros(len(_COUNTS), np.int64),
        growth=growth,
    )


@lean
def intern(nodes: Nodes, parent: int, origin: int, leaf: int) -> int:
    """The number of the row (`PARENT`, `FROM`, `LEAF`), which is added as the last if it is new."""
    table = nodes.table
    bucket = (parent * _HASH_OF_PARENT + origin * _HASH_OF_FROM + leaf) % len(nodes.buckets)
    row = nodes.buckets[bucket] - 1
    while row >= 0:
        if table[row, PARENT] == parent and table[row, FROM] == origin and table[row, LEAF] == leaf:
            return row
        row = table[row, _NEXT] - 1
    row = nodes.counts[USED]
    table[row, PARENT] = parent
    table[row, FROM] = origin
    table[row, LEAF] = leaf
    table[row, _NEXT] = nodes.buckets[bucket]
    nodes.buckets[bucket] = row + 1
    nodes.counts[USED] += 1
    return row


@lean
def half_of(nodes: Nodes, pair: int, side: int) -> int:
    return nodes.table[pair, FROM if side == START_SIDE else LEAF]


@lean
def put_pair(portals: Cells, nodes: Nodes, leaves: Cells, ends: Ends, pair: int) -> int:
    """List a pair's ancestors, and put its portals from start to goal. Returns their count."""
    table = nodes.table
    ancestors = nodes.ancestors
    depths = nodes.depths
    for side in range(len(depths)):
        half = half_of(nodes, pair, side)
        depths[side] = 0
        while table[half, PARENT] != ROOT:
            half = table[half, PARENT]
            depths[side] += 1
        half = half_of(nodes, pair, side)
        for depth in range(depths[side], -1, -1):
            ancestors[side, depth] = half
            half = table[half, PARENT]

    start = ends.starts[table[ancestors[START_SIDE, 0], FROM]]
    last = depths[START_SIDE] + depths[GOAL_SIDE] + 1
    put_box(portals, 0, start, start, 0.0)
    for slot in range(1, last):
        if slot <= depths[START_SIDE]:
            half = ancestors[START_SIDE, slot]
        else:
            half = ancestors[GOAL_SIDE, last - slot]
        put_face(portals, slot, leaves, table[half, FROM], table[half, LEAF])
    nodes.counts[WORK] += (last + 1) * (_PORTAL_WORK + _PORTAL_AXIS_WORK * len(start))
    root = ancestors[GOAL_SIDE, 0]
    return put_goal(portals, last, leaves, ends, table[root, FROM], table[root, LEAF])


@lean
def is_useless(nodes: Nodes, ends: Ends, side: int, leaf: int) -> bool:
    """Whether a half of the pair that was last put need not go on into a leaf.

    A shortest path enters no convex leaf twice, and none that holds its start.
    """
    table = nodes.table
    ancestors = nodes.ancestors
    opposite = 1 - side
    if leaf == table[ancestors[opposite, nodes.depths[opposite]], LEAF]:
        return False  # the halves meet there
    for either in range(len(nodes.depths)):
        for depth in range(nodes.depths[either] + 1):
            half = ancestors[either, depth]
            if leaf == table[half, LEAF] or (depth > 0 and leaf == table[half, FROM]):
                return True
    return has_pair(ends.start_leaves, leaf, table[ancestors[START_SIDE, 0], FROM])


@lean
def in_sight(
    nodes: Nodes, solids: Cells, portals: Cells, slot: int, low: Floats, high: Floats
) -> bool:
    """Whether it is sure that every line from a portal to a box is free."""
    if np.isnan(nodes.growth):
        return False
    portal_low = portals.low[slot]
    portal_high = portals.high[slot]
    for solid in range(len(solids.low)):
        nodes.counts[WORK] += _SOLID_WORK + len(low)
        if hull_meets(solids, solid, portal_low, portal_high, low, high, nodes.growth):
            return False
    return True
