"""The shortest path within a corridor of leaves, and the corridor that a path runs through."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.decomposition.mesh import Mesh, leaves_of
from hzmp_ompl.heap import Heap, new_heap, pop, push
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.spatial.carved.cone_program.chain import (
    BOUND,
    PORTALS,
    RADIUS,
    TOLERANCE,
    Chain,
    begin,
    new_chain,
)
from hzmp_ompl.search.spatial.carved.cone_program.newton import iterate, iteration_work
from hzmp_ompl.search.spatial.carved.portals import (
    MET_END,
    MET_LEAF,
    Ends,
    across,
    put_box,
    put_face,
    put_goal,
)
from hzmp_ompl.search.spatial.carved.routes import Corridor
from hzmp_ompl.sets.cells import Cells, clip_to_cell
from hzmp_ompl.sets.region import nearest_points

_SOLVING_WORK = 60_000  # of the Python about one cone program
_TRACING_WORK = 40_000  # and about one trace
_TRACED_LEAF_WORK = 2000
_PROJECTION_SLACK = 1 / 4  # of the chain's tolerance: how far a point may stay outside its portal
_BACKING_OFF = 4  # by which a stride is divided when it has gone too far

_UNFINISHED = -1  # in place of the work of a slice
_UNSEEN, _FIRST = 0, -1  # in place of a leaf's parent, which is stored as its number plus 1


def shorten(
    mesh: Mesh, ends: Ends, corridor: Corridor, pad: float, cutoff: float = np.inf
) -> Job[Floats | None]:
    """Return the shortest path in a corridor, with few waypoints; None if not below `cutoff`."""
    start, leaves, goal = corridor
    cells = leaves_of(mesh)
    rows = int((mesh.row_start[leaves + 1] - mesh.row_start[leaves]).sum())
    # Each leaf bounds two portals, and a ball's centre is one more.
    chain = new_chain(len(leaves) + 2, 2 * rows, mesh.low.shape[1], pad)
    count = _put_corridor(chain.portals, cells, ends, start, leaves, goal)
    points = yield from solve(chain, count, ends.radius, cutoff)
    if points is None:
        return None
    return points[: _straighten(cells, leaves, points, pad)]


def solve(chain: Chain, count: int, radius: float, cutoff: float) -> Job[Floats | None]:
    """Return the shortest polyline through a chain's first portals; None if not below `cutoff`."""
    work = _solve(chain, count, radius, cutoff)
    while work == _UNFINISHED:
        yield SLICE
        work = _solve(chain, 0, radius, cutoff)
    yield work + _SOLVING_WORK
    return feasible_points(chain) if chain.values[BOUND] < cutoff else None


def feasible_points(chain: Chain) -> Floats | None:
    """A solved chain's points, each moved into its portal, or None if that cannot be done."""
    count = int(chain.counts[PORTALS])
    radius = chain.values[RADIUS]
    slack = _PROJECTION_SLACK * chain.values[TOLERANCE]
    portals = chain.portals.head(count - 1 if radius else count)
    points = nearest_points(portals, chain.points[: portals.size], slack)
    center = chain.points[count - 1]
    if radius and (outside := math.dist(points[-1], center)) > radius:
        last_portal = portals.take(np.array([portals.size - 1]))
        deepest = nearest_points(last_portal, center[None], slack)[0]
        inside = math.dist(deepest, center)
        if not inside <= radius:
            return None
        points[-1] = deepest + (points[-1] - deepest) * (radius - inside) / (outside - inside)
    return points if np.isfinite(points).all() else None


def trace(mesh: Mesh, ends: Ends, path: Floats, pad: float) -> Job[Corridor | None]:
    """Return a corridor that holds a path from a start to a goal, or None if it leaves the mesh."""
    start = int(np.abs(ends.starts - path[0]).max(axis=1).argmin())
    gaps = np.maximum(np.maximum(ends.goal_low - path[-1], path[-1] - ends.goal_high), 0)
    goal = int(np.square(gaps).sum(axis=1).argmin())
    firsts = ends.start_leaves[ends.start_leaves[:, MET_END] == start, MET_LEAF]
    parents = np.zeros(len(mesh.low), np.int64)
    backward = _trace(mesh, leaves_of(mesh), firsts, path, pad, parents, new_heap(len(mesh.low)))
    yield _TRACING_WORK + _TRACED_LEAF_WORK * len(backward)
    return Corridor(start, backward[::-1].copy(), goal) if len(backward) else None


@kernel
def _put_corridor(
    portals: Cells, cells: Cells, ends: Ends, start: int, leaves: Ints, goal: int
) -> int:
    """Put the portals of a corridor, and return their count."""
    put_box(portals, 0, ends.starts[start], ends.starts[start], 0.0)
    for i in range(1, len(leaves)):
        put_face(portals, i, cells, leaves[i - 1], leaves[i])
    return put_goal(portals, len(leaves), cells, ends, goal, leaves[-1])


@kernel
def _solve(chain: Chain, count: int, radius: float, cutoff: float) -> int:
    """Begin if `count` is not 0, and iterate for a slice. Returns the work, or `_UNFINISHED`."""
    if count:
        begin(chain, count, radius)
    work = iteration_work(chain)
    while not iterate(chain, cutoff, 0.0):
        work += iteration_work(chain)
        if work > SLICE:
            return _UNFINISHED
    return work


@kernel
def _straighten(cells: Cells, leaves: Ints, points: Floats, pad: float) -> int:
    """Keep, in place, the points that cannot be skipped, and return how many those are.

    Segment i is in ``leaves[i]``. The farthest point in sight is sought in strides that double.
    """
    kept = 1
    here = 0
    while here < len(leaves):
        there = here + 1
        stride = 1
        while stride:
            beyond = min(there + stride, len(leaves))
            covered = 0.0  # the fraction of the chord that lies in the leaves so far
            for i in range(here, beyond):
                enter, leave = clip_to_cell(cells, leaves[i], points[kept - 1], points[beyond], pad)
                if enter <= min(covered, leave):
                    covered = max(covered, leave)
            if beyond > there and covered >= 1:
                there = beyond
                stride *= 2
            else:
                stride //= _BACKING_OFF
        for k in range(points.shape[1]):
            points[kept, k] = points[there, k]
        kept += 1
        here = there
    return kept


@kernel
def _trace(
    mesh: Mesh, cells: Cells, firsts: Ints, path: Floats, pad: float, parents: Ints, heap: Heap
) -> Ints:
    """The corridor from its end back, or nothing. Leaves that take the path farthest go first.

    A place on the path is a segment's number plus a fraction of it. `parents` comes all `_UNSEEN`.
    """
    for leaf in firsts:
        parents[leaf] = _FIRST
        push(heap, -max(_exit_place(cells, leaf, path, 0.0, pad), 0.0), leaf)
    while heap.size[0] and -heap.keys[0] < len(path) - 1:
        place = -heap.keys[0]
        leaf = pop(heap)
        for face in mesh.faces[mesh.face_start[leaf] : mesh.face_start[leaf + 1]]:
            other = across(mesh, face, leaf)
            if parents[other] == _UNSEEN:
                farthest = _exit_place(cells, other, path, place, pad)
                if farthest >= 0:
                    parents[other] = leaf + 1
                    push(heap, -farthest, other)
    leaf = heap.items[0] if heap.size[0] else -1
    backward = heap.items  # the heap is done with, and has room for every leaf
    count = 0
    while leaf >= 0:
        backward[count] = leaf
        count += 1
        leaf = parents[leaf] - 1
    return backward[:count]


@lean
def _exit_place(cells: Cells, leaf: int, path: Floats, place: float, pad: float) -> float:
    """Where the path leaves a leaf; -1 unless the segment of `place` has entered it by then."""
    segment = int(place)
    enter, leave = clip_to_cell(cells, leaf, path[segment], path[segment + 1], pad)
    if enter > leave or segment + enter > place:
        return -1.0
    while leave >= 1 and segment + 2 < len(path):
        segment += 1
        enter, leave = clip_to_cell(cells, leaf, path[segment], path[segment + 1], pad)
        leave = max(leave, 0.0)
    return segment + leave
