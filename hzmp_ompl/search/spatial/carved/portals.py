"""The ends of a query in one mesh, and the portals that a path passes between them.

A portal is a convex set that a path must touch: a start, the face between two leaves, or a goal.
"""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.decomposition.mesh import Mesh, excess, leaves_of
from hzmp_ompl.search.base import Query
from hzmp_ompl.search.spatial.carved.cone_program.flats import stand_upright
from hzmp_ompl.sets.box_tree import next_leaf
from hzmp_ompl.sets.buffers import grown
from hzmp_ompl.sets.cells import Cells, box_distance
from hzmp_ompl.sets.region import nearest_points

MET_LEAF, MET_END = range(2)
"""The columns of a row that says that a leaf meets a start or a goal, each by its number."""

_FIRST_ROOM = 8  # such rows; a point is seldom in more leaves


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
        goal_leaves = goal_leaves[_truly_meet(mesh, query, goal_leaves, pad)]
    return Ends(*query, _by_leaf(start_leaves), _by_leaf(goal_leaves))


def _truly_meet(mesh: Mesh, query: Query, pairs: Ints, pad: float) -> np.ndarray:
    """For rows (leaf, goal), whether the goal meets the leaf itself and not just its box."""
    cells = leaves_of(mesh).take(pairs[:, MET_LEAF])
    low = query.goal_low[pairs[:, MET_END]]
    high = query.goal_high[pairs[:, MET_END]]
    if not query.radius:
        cells = cells._replace(low=np.maximum(cells.low, low), high=np.minimum(cells.high, high))
    distances = np.linalg.norm(nearest_points(cells, low, pad) - low, axis=1)
    return np.asarray(distances <= query.radius if query.radius else distances < np.inf)


def _by_leaf(pairs: Ints) -> Ints:
    return pairs if len(pairs) < 2 else pairs[np.argsort(pairs[:, MET_LEAF], kind="stable")]


@kernel
def leaves_met(mesh: Mesh, low: Floats, high: Floats, radius: float, pad: float) -> Ints:
    """Rows (leaf, end). For an end that is a box or a ball, only the leaf's box is looked at."""
    pairs = np.empty((_FIRST_ROOM, 2), np.int64)
    count = 0
    for end in range(len(low)):
        is_point = radius == 0 and _is_point(low[end], high[end])
        leaf = -1
        while True:
            leaf = next_leaf(mesh.tree, low[end], high[end], pad if is_point else radius, leaf)
            if leaf < 0:
                break
            if is_point:
                meets = excess(mesh, leaf, low[end]) <= pad
            else:
                meets = box_distance(mesh.low[leaf], mesh.high[leaf], low[end], high[end]) <= radius
            if meets:
                if count == len(pairs):
                    pairs = grown(pairs, count)
                pairs[count, MET_LEAF] = leaf
                pairs[count, MET_END] = end
                count += 1
    return pairs[:count]


@lean
def _is_point(low: Floats, high: Floats) -> bool:
    return box_distance(low, low, high, high) == 0


@lean
def first_pair(pairs: Ints, leaf: int) -> int:
    """The first row whose leaf is not below `leaf`, by bisection."""
    begin = 0
    end = len(pairs)
    while begin < end:
        middle = (begin + end) // 2
        if pairs[middle, MET_LEAF] < leaf:
            begin = middle + 1
        else:
            end = middle
    return begin


@lean
def has_pair(pairs: Ints, leaf: int, end: int) -> bool:
    """Whether a leaf meets the start or goal with this number."""
    for row in range(first_pair(pairs, leaf), len(pairs)):
        if pairs[row, MET_LEAF] != leaf:
            break
        if pairs[row, MET_END] == end:
            return True
    return False


@lean
def across(mesh: Mesh, face: int, leaf: int) -> int:
    """The leaf on the other side of a face."""
    return mesh.face_leaves[face, 0] + mesh.face_leaves[face, 1] - leaf


@lean
def put_face_box(mesh: Mesh, leaf: int, other: int, low: Floats, high: Floats) -> None:
    """Put the box about what two leaves have in common."""
    for k in range(len(low)):
        low[k] = max(mesh.low[leaf, k], mesh.low[other, k])
        high[k] = min(mesh.high[leaf, k], mesh.high[other, k])


@lean
def put_box(portals: Cells, slot: int, low: Floats, high: Floats, pad: float) -> None:
    """Make a padded box the last portal."""
    portals.row_start[slot + 1] = portals.row_start[slot]
    for k in range(len(low)):
        portals.low[slot, k] = low[k] - pad
        portals.high[slot, k] = high[k] + pad


@lean
def put_face(portals: Cells, slot: int, leaves: Cells, first: int, second: int) -> None:
    """Make what two leaves have in common the last portal."""
    put_box(portals, slot, leaves.low[first], leaves.high[first], 0.0)
    _intersect(portals, slot, leaves, first)
    _intersect(portals, slot, leaves, second)
    if portals.row_start[slot + 1] > portals.row_start[slot]:
        stand_upright(portals, slot)


@lean
def put_goal(portals: Cells, slot: int, leaves: Cells, ends: Ends, goal: int, leaf: int) -> int:
    """End with the part of a goal that is in a leaf, and a ball's centre. Returns the count."""
    low = ends.goal_low[goal]
    high = ends.goal_high[goal]
    put_box(portals, slot, low, high, ends.radius)
    if ends.radius > 0 or not _is_point(low, high):
        _intersect(portals, slot, leaves, leaf)
    if ends.radius == 0:
        return slot + 1
    put_box(portals, slot + 1, low, high, 0.0)
    return slot + 2


@lean
def _intersect(portals: Cells, slot: int, leaves: Cells, leaf: int) -> None:
    """Cut the last portal down to its part in a leaf."""
    dimension = portals.low.shape[1]
    end = portals.row_start[slot + 1]
    for k in range(dimension):
        portals.low[slot, k] = max(portals.low[slot, k], leaves.low[leaf, k])
        portals.high[slot, k] = min(portals.high[slot, k], leaves.high[leaf, k])
    for row in range(leaves.row_start[leaf], leaves.row_start[leaf + 1]):
        for k in range(dimension):
            portals.normals[end, k] = leaves.normals[row, k]
        portals.offsets[end] = leaves.offsets[row]
        end += 1
    portals.row_start[slot + 1] = end
