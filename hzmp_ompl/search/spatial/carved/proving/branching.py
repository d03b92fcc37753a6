"""Branch and bound over corridors: the exact search of one mesh.

A node's bound is the shortest polyline through the faces that it has, straight across the gap
between its halves. The half with the fewest ways on is branched, so doors are passed early. The
kernel is a state machine, so that it can return after any iteration of the cone program.
"""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.decomposition.mesh import Mesh, leaves_of
from hzmp_ompl.heap import Heap, new_heap, pop, push
from hzmp_ompl.jobs import SLICE
from hzmp_ompl.search.spatial.carved.cone_program.chain import BOUND, Chain, begin, new_chain
from hzmp_ompl.search.spatial.carved.cone_program.newton import iterate, iteration_work
from hzmp_ompl.search.spatial.carved.corridors import feasible_points
from hzmp_ompl.search.spatial.carved.portals import MET_END, MET_LEAF, Ends, across, put_face_box
from hzmp_ompl.search.spatial.carved.proving.nodes import (
    GOAL_SIDE,
    LEAF,
    PAIR,
    ROOT,
    START_SIDE,
    USED,
    WORK,
    Nodes,
    half_of,
    in_sight,
    intern,
    is_useless,
    new_nodes,
    put_pair,
)
from hzmp_ompl.sets.cells import Cells, box_distance

_ROOTS, _BRANCHED, _SIDE, _CHILD, _SOLVING = _PLACES = range(5)
_CUTOFF, _LEAST_CLOSED, _BRANCHED_BOUND = _BOUNDS = range(3)
_NONE, _WHOLE = -1, -2  # in place of a pair: none, or one whose halves meet
_MORE, _FOUND, _DONE, _FULL = range(4)  # how a slice ends

_LOOSENESS = 0.1  # see `iterate`; the bound of a node that stays open only has to rank it
_CLEARED_AT_ONCE = 1 << 17  # buckets; fresh memory is slow to touch
_ROWS_A_TURN = 3  # that one turn may add: a root's two halves, and their pair
_OTHER_PORTALS = 3  # than faces: the start, the goal, and a ball's centre
_ROUNDING = 1e-9  # of a distance, taken off so that it stays a bound
_CALL_WORK = 40_000
_TURN_WORK = 50


class _Progress(NamedTuple):
    """Where a search is, between two turns.

    Attributes:
        places: How many `_ROOTS` have been added; the pair that is being `_BRANCHED`, on which
            `_SIDE`, and which face gives its next `_CHILD`; the pair that the chain is `_SOLVING`.
        bounds: The `_CUTOFF`; the least bound of the nodes that were closed below it; and the
            bound of the pair that is being branched.
    """

    places: Ints
    bounds: Floats


class Branching:
    """The search among at most `capacity` nodes, whose halves have at most `deepest` faces.

    Free space is what the `solids`, grown by `growth`, leave. If they are None, it is unknown.

    Attributes:
        done, full: Whether it has ended for want of nodes below the cutoff, or of room.
    """

    def __init__(
        self,
        mesh: Mesh,
        ends: Ends,
        solids: Cells | None,
        growth: float,
        pad: float,
        capacity: int,
        deepest: int,
    ) -> None:
        leaves = leaves_of(mesh)
        portals = 2 * deepest + _OTHER_PORTALS
        self._chain = new_chain(portals, 2 * portals * leaves.most_rows, mesh.low.shape[1], pad)
        self._nodes = new_nodes(capacity, deepest, np.nan if solids is None else growth - pad / 2)
        self._heap = new_heap(capacity)
        self._progress = _Progress(np.zeros(len(_PLACES), np.int64), np.zeros(len(_BOUNDS)))
        self._progress.places[_BRANCHED] = self._progress.places[_SOLVING] = _NONE
        self._progress.bounds[_CUTOFF] = self._progress.bounds[_LEAST_CLOSED] = np.inf
        self._scene = mesh, leaves, leaves.head(0) if solids is None else solids, ends
        self._uncleared = self._nodes.buckets
        self.done = False
        self.full = False

    def step(self, cutoff: float) -> tuple[Floats | None, int]:
        """Work for a slice, on paths below `cutoff`. Returns one if found, and the work done."""
        if len(self._uncleared):
            self._uncleared[:_CLEARED_AT_ONCE] = 0
            self._uncleared = self._uncleared[_CLEARED_AT_ONCE:]
            if len(self._uncleared):
                return None, SLICE
        self._progress.bounds[_CUTOFF] = cutoff
        outcome = _branch(*self._scene, self._nodes, self._heap, self._chain, self._progress)
        self.done = outcome == _DONE
        self.full = outcome == _FULL
        path = feasible_points(self._chain) if outcome == _FOUND else None
        return path, int(self._nodes.counts[WORK]) + _CALL_WORK

    @property
    def bound(self) -> float:
        """No path in the mesh is shorter."""
        least_open = self._heap.keys[0] if self._heap.size[0] else np.inf
        return float(min(*self._progress.bounds.tolist(), least_open))


@kernel
def _branch(
    mesh: Mesh,
    leaves: Cells,
    solids: Cells,
    ends: Ends,
    nodes: Nodes,
    heap: Heap,
    chain: Chain,
    progress: _Progress,
) -> int:
    """Take turns for a slice. Each does the first of the things below that is due."""
    places, bounds = progress
    portals = chain.portals
    low = np.empty(mesh.low.shape[1])
    high = np.empty(mesh.low.shape[1])
    nodes.counts[WORK] = 0
    while nodes.counts[WORK] < SLICE:
        nodes.counts[WORK] += _TURN_WORK
        solving = places[_SOLVING]
        count = 0  # of the portals of a new program
        if solving != _NONE:
            nodes.counts[WORK] += iteration_work(chain)
            if iterate(chain, bounds[_CUTOFF], 0.0 if solving == _WHOLE else _LOOSENESS):
                places[_SOLVING] = _NONE
                bound = max(chain.values[BOUND], bounds[_BRANCHED_BOUND])
                if bound < bounds[_CUTOFF]:
                    if solving == _WHOLE:
                        bounds[_LEAST_CLOSED] = min(bounds[_LEAST_CLOSED], bound)
                        return _FOUND
                    push(heap, bound, solving)
        elif nodes.counts[USED] + _ROWS_A_TURN > len(nodes.table):
            return _FULL
        elif places[_ROOTS] < len(ends.start_leaves) * len(ends.goal_leaves):
            _add_root(nodes, heap, leaves, ends, places[_ROOTS], bounds[_CUTOFF])
            places[_ROOTS] += 1
        elif places[_BRANCHED] != _NONE and bounds[_BRANCHED_BOUND] < bounds[_CUTOFF]:
            count = _next_child(mesh, leaves, solids, ends, nodes, portals, progress, low, high)
        elif heap.size[0] and heap.keys[0] < bounds[_CUTOFF]:
            bounds[_BRANCHED_BOUND] = heap.keys[0]
            count = _open(mesh, leaves, solids, ends, nodes, portals, progress, pop(heap))
        else:
            bounds[_BRANCHED_BOUND] = np.inf
            return _DONE
        if count:
            begin(chain, count, ends.radius)
    return _MORE


@lean
def _add_root(
    nodes: Nodes, heap: Heap, leaves: Cells, ends: Ends, root: int, cutoff: float
) -> None:
    """Add the pair without faces for one leaf of a start and one of a goal."""
    first = ends.start_leaves[root // len(ends.goal_leaves)]
    last = ends.goal_leaves[root % len(ends.goal_leaves)]
    start = ends.starts[first[MET_END]]
    goal = last[MET_END]
    goal_leaf = last[MET_LEAF]
    to_goal = box_distance(start, start, ends.goal_low[goal], ends.goal_high[goal]) - ends.radius
    to_leaf = box_distance(start, start, leaves.low[goal_leaf], leaves.high[goal_leaf])
    bound = max(to_goal, to_leaf * (1 - _ROUNDING))
    if bound < cutoff:
        start_half = intern(nodes, ROOT, first[MET_END], first[MET_LEAF])
        goal_half = intern(nodes, ROOT, goal, goal_leaf)
        push(heap, bound, intern(nodes, PAIR, start_half, goal_half))


@lean
def _open(
    mesh: Mesh,
    leaves: Cells,
    solids: Cells,
    ends: Ends,
    nodes: Nodes,
    portals: Cells,
    progress: _Progress,
    pair: int,
) -> int:
    """Begin to branch a pair; or if its halves meet, put its portals and return their count."""
    places, bounds = progress
    count = put_pair(portals, nodes, leaves, ends, pair)
    start_depth = nodes.depths[START_SIDE]
    goal_depth = nodes.depths[GOAL_SIDE]
    start_tip = nodes.table[half_of(nodes, pair, START_SIDE), LEAF]
    goal_tip = nodes.table[half_of(nodes, pair, GOAL_SIDE), LEAF]
    low = portals.low[start_depth + 1]  # of the portal across the gap
    high = portals.high[start_depth + 1]
    places[_BRANCHED] = _NONE
    places[_CHILD] = 0
    if start_tip == goal_tip or in_sight(nodes, solids, portals, start_depth, low, high):
        places[_SOLVING] = _WHOLE
        return count
    if max(start_depth, goal_depth) >= nodes.ancestors.shape[1] - 1:  # too deep to go on
        bounds[_LEAST_CLOSED] = min(bounds[_LEAST_CLOSED], bounds[_BRANCHED_BOUND])
        return 0
    # The depth counts too, so that neither half is left behind for ever.
    ahead = mesh.face_start[start_tip + 1] - mesh.face_start[start_tip] + start_depth
    behind = mesh.face_start[goal_tip + 1] - mesh.face_start[goal_tip] + goal_depth
    places[_BRANCHED] = pair
    places[_SIDE] = GOAL_SIDE if behind < ahead else START_SIDE
    return 0


@lean
def _next_child(
    mesh: Mesh,
    leaves: Cells,
    solids: Cells,
    ends: Ends,
    nodes: Nodes,
    portals: Cells,
    progress: _Progress,
    low: Floats,
    high: Floats,
) -> int:
    """Put the portals of the next child and return their count, or 0 if it need not be solved.

    `low` and `high` are room for the box of its new face.
    """
    places, bounds = progress
    pair = places[_BRANCHED]
    side = places[_SIDE]
    leaf = nodes.table[half_of(nodes, pair, side), LEAF]
    place = mesh.face_start[leaf] + places[_CHILD]
    if place == mesh.face_start[leaf + 1]:
        places[_BRANCHED] = _NONE
        return 0
    places[_CHILD] += 1
    other = across(mesh, mesh.faces[place], leaf)
    put_pair(portals, nodes, leaves, ends, pair)
    if is_useless(nodes, ends, side, other):
        return 0

    put_face_box(mesh, leaf, other, low, high)
    last = nodes.depths[START_SIDE] + nodes.depths[GOAL_SIDE] + 1
    from_start = box_distance(low, high, portals.low[0], portals.high[0])
    to_goal = box_distance(low, high, portals.low[last], portals.high[last])
    if from_start + to_goal >= bounds[_CUTOFF]:
        return 0

    depth = 0  # of the earliest ancestor that sees all of the new face, and becomes its parent
    while depth < nodes.depths[side]:
        slot = depth if side == START_SIDE else last - depth
        if in_sight(nodes, solids, portals, slot, low, high):
            break
        depth += 1
    half = intern(nodes, nodes.ancestors[side, depth], leaf, other)
    start_half = half if side == START_SIDE else half_of(nodes, pair, START_SIDE)
    goal_half = half if side == GOAL_SIDE else half_of(nodes, pair, GOAL_SIDE)
    known = nodes.counts[USED]
    child = intern(nodes, PAIR, start_half, goal_half)
    if child < known:
        return 0
    places[_SOLVING] = child
    return put_pair(portals, nodes, leaves, ends, child)
