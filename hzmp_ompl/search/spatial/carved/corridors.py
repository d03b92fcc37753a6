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
    GATES,
    RADIUS,
    TINY,
    Chain,
    begin,
    new_chain,
)
from hzmp_ompl.search.spatial.carved.cone_program.newton import iterate, round_work
from hzmp_ompl.search.spatial.carved.gates import Ends, put_box, put_face, put_goal
from hzmp_ompl.search.spatial.carved.routes import Corridor
from hzmp_ompl.sets.cells import Cells, clip_to_cell
from hzmp_ompl.sets.region import nearest_points


def shorten(
    mesh: Mesh, ends: Ends, corridor: Corridor, pad: float, cutoff: float = np.inf
) -> Job[Floats | None]:
    """Return the shortest path in a corridor, with few waypoints; None if not below `cutoff`."""
    start, leaves, goal = corridor
    cells = leaves_of(mesh)
    rows = int((mesh.row_start[leaves + 1] - mesh.row_start[leaves]).sum())
    chain = new_chain(len(leaves) + 2, 2 * rows, mesh.low.shape[1], pad)
    count = _put_corridor(chain.gates, cells, ends, start, leaves, goal)
    points = yield from solve(chain, count, ends.radius, cutoff)
    if points is None:
        return None
    return points[: _straighten(cells, leaves, points, pad)]


def solve(chain: Chain, count: int, radius: float, cutoff: float) -> Job[Floats | None]:
    """Return the shortest polyline through a chain's first gates; None if not below `cutoff`."""
    yield from converge(chain, count, radius, cutoff, 0.0)
    return settled(chain) if chain.values[BOUND] < cutoff else None


def converge(chain: Chain, count: int, radius: float, cutoff: float, looseness: float) -> Job[None]:
    """Run Newton's method on a chain's first gates, to its end."""
    while (work := _solve(chain, count, radius, cutoff, looseness)) < 0:
        count = 0
        yield SLICE
    yield work + 60_000


def settled(chain: Chain) -> Floats | None:
    """A solved chain's points, each moved into its gate, or None if that cannot be done."""
    count, radius, pad = int(chain.counts[GATES]), chain.values[RADIUS], chain.values[TINY]
    gates = chain.gates.head(count - bool(radius))
    points = nearest_points(gates, chain.points[: gates.size], pad / 4)
    if radius and math.dist(points[-1], center := chain.points[count - 1]) > radius:
        safe = nearest_points(gates.take(np.array([gates.size - 1])), center[None], pad / 4)[0]
        inside, outside = math.dist(safe, center), math.dist(points[-1], center)
        if not inside <= radius:
            return None
        points[-1] = safe + (points[-1] - safe) * (radius - inside) / (outside - inside)
    return points if np.isfinite(points).all() else None


def trace(mesh: Mesh, ends: Ends, path: Floats, pad: float) -> Job[Corridor | None]:
    """Return a corridor that holds a path from a start to a goal, or None if it leaves the mesh."""
    start = int(np.abs(ends.starts - path[0]).max(axis=1).argmin())
    misses = np.maximum(np.maximum(ends.goal_low - path[-1], path[-1] - ends.goal_high), 0)
    firsts = ends.start_leaves[ends.start_leaves[:, 1] == start, 0]
    parents, heap = np.zeros(len(mesh.low), np.int64), new_heap(len(mesh.low))
    backward = _trace(mesh, leaves_of(mesh), firsts, path, pad, parents, heap)
    yield 40_000 + 2000 * len(backward)
    if not len(backward):
        return None
    return Corridor(start, backward[::-1].copy(), int(np.square(misses).sum(axis=1).argmin()))


@kernel
def _put_corridor(
    gates: Cells, cells: Cells, ends: Ends, start: int, leaves: Ints, goal: int
) -> int:
    put_box(gates, 0, ends.starts[start], ends.starts[start], 0.0)
    for i in range(1, len(leaves)):
        put_face(gates, i, cells, leaves[i - 1], leaves[i])
    return put_goal(gates, len(leaves), cells, ends, goal, leaves[-1])


@kernel
def _solve(chain: Chain, count: int, radius: float, cutoff: float, looseness: float) -> int:
    """Begin if `count` is not 0, and work for a slice. Returns the work, or -1 if more is left."""
    if count:
        begin(chain, count, radius)
    work = round_work(chain)
    while not iterate(chain, cutoff, looseness):
        work += round_work(chain)
        if work > SLICE:
            return -1
    return work


@kernel
def _straighten(cells: Cells, leaves: Ints, points: Floats, pad: float) -> int:
    """Keep, in place, the points that cannot be skipped. Segment i is in ``leaves[i]``."""
    kept, here = 1, 0
    while here < len(leaves):
        there, stride = here + 1, 1
        while stride:
            beyond, covered = min(there + stride, len(leaves)), 0.0
            for i in range(here, beyond):
                enter, leave = clip_to_cell(cells, leaves[i], points[kept - 1], points[beyond], pad)
                covered = max(covered, leave) if enter <= min(covered, leave) else covered
            there, stride = (
                (beyond, 2 * stride) if beyond > there and covered >= 1 else (there, stride // 4)
            )
        for k in range(points.shape[1]):
            points[kept, k] = points[there, k]
        kept, here = kept + 1, there
    return kept


@kernel
def _trace(
    mesh: Mesh, cells: Cells, firsts: Ints, path: Floats, pad: float, parents: Ints, heap: Heap
) -> Ints:
    """The corridor from its end back, or nothing. Leaves that take the path farthest go first.

    A place on the path is a segment's number plus a share of it. `parents` holds 0 for a leaf
    not yet seen, -1 for a first one, and else one more than the leaf before.
    """
    for leaf in firsts:
        parents[leaf] = -1
        push(heap, -max(_farthest(cells, leaf, path, 0.0, pad), 0.0), leaf)
    while heap.size[0] and -heap.keys[0] < len(path) - 1:
        place, leaf = -heap.keys[0], pop(heap)
        for face in mesh.faces[mesh.face_start[leaf] : mesh.face_start[leaf + 1]]:
            other = mesh.face_leaves[face, 0] + mesh.face_leaves[face, 1] - leaf
            farthest = -1.0 if parents[other] else _farthest(cells, other, path, place, pad)
            if farthest >= 0:
                parents[other] = leaf + 1
                push(heap, -farthest, other)
    count, leaf = 0, heap.items[0] if heap.size[0] else -1
    while leaf >= 0:  # the heap's items are done with, and have room
        heap.items[count], count, leaf = leaf, count + 1, parents[leaf] - 1
    return heap.items[:count]


@lean
def _farthest(cells: Cells, leaf: int, path: Floats, place: float, pad: float) -> float:
    """Where the path leaves a leaf that it is in on the segment of `place`, by then; else -1."""
    segment = int(place)
    enter, leave = clip_to_cell(cells, leaf, path[segment], path[segment + 1], pad)
    if enter > leave or segment + enter > place:
        return -1.0
    while leave >= 1 and segment + 2 < len(path):
        segment += 1
        leave = max(clip_to_cell(cells, leaf, path[segment], path[segment + 1], pad)[1], 0.0)
    return segment + leave
