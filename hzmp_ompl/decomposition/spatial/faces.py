"""Which convex leaves share a face, and meshes made by carving."""

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.decomposition.mesh import Mesh, assemble, leaves_of
from hzmp_ompl.decomposition.spatial.shapes import leaf_margin, trimmed
from hzmp_ompl.decomposition.spatial.subtraction import CUT, Tolerance, subtract
from hzmp_ompl.jobs import SLICE, Job, finish
from hzmp_ompl.sets.box_tree import build_tree, next_leaf
from hzmp_ompl.sets.cells import Cells, dot
from hzmp_ompl.sets.faces import find_flat_side
from hzmp_ompl.sets.region import (
    ROWS,
    WORK,
    Region,
    intersect,
    is_occupied,
    load,
    nearest_points,
    new_region,
)


def carve(mesh: Mesh, solids: Cells, tolerance: Tolerance) -> Job[Mesh]:
    """Return the mesh less the solids. Faces between leaves that stay whole are kept."""
    cells, origins = yield from subtract(leaves_of(mesh), solids, tolerance)
    cut = origins == CUT
    moved = np.full(len(mesh.low), CUT)
    moved[origins[~cut]] = np.flatnonzero(~cut)
    pairs = moved[mesh.face_leaves]
    yield 20 * len(pairs)
    kept = pairs[(pairs[:, 0] != CUT) & (pairs[:, 1] != CUT)]
    return (yield from connect(cells, tolerance, cut, kept))


def connect(cells: Cells, tolerance: Tolerance, fresh: Bools, known: Ints) -> Job[Mesh]:
    """Return the mesh of the cells, given the `known` faces: those between cells not `fresh`."""
    tree = build_tree(cells.low, cells.high)
    region = new_region(cells.low.shape[1], 2 * cells.most_rows, tolerance.slack)
    found, cursor = [known], np.array([0, -1])
    while cursor[0] < cells.size:
        pairs = np.empty((4096, 2), np.int64)
        found.append(pairs[: _connect(cells, tree, fresh, region, tolerance.sliver, cursor, pairs)])
        found[-1] = found[-1].copy()
        yield int(region.tally[WORK]) + 30_000
    rows = cells.row_start, cells.normals, cells.offsets
    return assemble(cells.low, cells.high, np.concatenate(found), rows, tree)


def overlapping(cells: Cells) -> Mesh:
    """The mesh of cells that may overlap."""
    margin = leaf_margin(cells.low, cells.high)
    cells = finish(trimmed(cells, Tolerance.within(margin)))
    fresh, known = np.ones(cells.size, bool), np.empty((0, 2), np.int64)
    return finish(connect(cells, Tolerance(margin / 256, margin), fresh, known))


def face_points(mesh: Mesh, count: int, slack: float) -> Floats:
    """A point on each of the first `count` faces, near its middle."""
    both = leaves_of(mesh).take(mesh.face_leaves[:count].ravel())
    low, high = (
        np.maximum(both.low[::2], both.low[1::2]),
        np.minimum(both.high[::2], both.high[1::2]),
    )
    faces = both._replace(low=low, high=high, row_start=both.row_start[::2].copy())
    found = nearest_points(faces, (low + high) / 2, slack)
    return np.where(np.isnan(found), (low + high) / 2, found)


@kernel
def _connect(
    cells: Cells, tree: Floats, fresh: Bools, region: Region, thin: float, cursor: Ints, pairs: Ints
) -> int:
    """List faces of fresh cells, going on from the pair at `cursor`. Returns their number."""
    normal, count = np.empty(len(region.low)), 0
    region.tally[WORK] = 0
    while cursor[0] < len(fresh) and count < len(pairs) and region.tally[WORK] < SLICE:
        cell, other = cursor[0], -1
        if fresh[cell]:
            other = next_leaf(tree, cells.low[cell], cells.high[cell], region.slack, cursor[1])
            region.tally[WORK] += 100 + 10 * len(normal)
        cursor[1] = other
        if other < 0:
            cursor[0] += 1
        elif other > cell or not fresh[other]:
            load(region, cells, cell)
            intersect(region, cells, other, 0.0)
            find_flat_side(region, normal)
            if _is_wide(region, normal, thin):
                pairs[count, 0], pairs[count, 1] = min(cell, other), max(cell, other)
                count += 1
    return count


@lean
def _is_wide(region: Region, normal: Floats, thin: float) -> bool:
    """Whether the region holds a ball of radius `thin` that is flat across `normal` only."""
    n = len(normal)
    for k in range(n):
        inset = thin * _sine(normal[k])
        region.low[k] += inset
        region.high[k] -= inset
    for row in range(region.tally[ROWS]):
        region.offsets[row] -= thin * _sine(dot(normal, region.normals[row]))
    return is_occupied(region)


@lean
def _sine(cosine: float) -> float:
    return np.sqrt(max(1 - cosine * cosine, 0.0))
