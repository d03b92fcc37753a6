"""Free space among boxes, in any dimension, as boxes.

Boxes come in arrays shaped (count, 2, dimension): the low corner, then the high one.
"""

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.decomposition.box_tree import build_tree, touching_pairs
from hzmp_ompl.decomposition.buffers import grown
from hzmp_ompl.decomposition.mesh import Mesh, assemble

UNLIMITED = 1 << 60


class Budget:
    """The most leaves and faces of a mesh. Kernels read them anew as they go, from arrays."""

    def __init__(self, leaves: int = UNLIMITED, faces: int = UNLIMITED) -> None:
        self.leaves: Ints = np.array([leaves], np.int64)
        self.faces: Ints = np.array([faces], np.int64)

    def withdraw(self) -> None:
        """Make a split that is running on another thread give up at once."""
        self.leaves[0] = self.faces[0] = 0


def split_boxes(
    low: Floats,
    high: Floats,
    solids: Floats,
    margin: float,
    most_leaves: int = UNLIMITED,
    most_faces: int = UNLIMITED,
) -> Mesh | None:
    """The mesh of the bounds less `solids` grown by `margin`, or None if it is over budget."""
    return split_within(np.array((low, high)), solids, margin, Budget(most_leaves, most_faces))


def split_within(bounds: Floats, solids: Floats, margin: float, budget: Budget) -> Mesh | None:
    """`split_boxes`, with a budget that may be withdrawn."""
    low, high, whole = split_cells(bounds, solids, margin, budget.leaves)
    if not whole:
        return None
    tree = build_tree(low, high)
    pairs, whole = touching_pairs(tree, budget.faces)
    return assemble(low, high, pairs, tree=tree) if whole else None


def subtract_boxes(obstacles: Floats, openings: Floats, snap: float) -> Floats:
    """Boxes that cover the obstacles less the openings, which are first grown by `snap`."""
    if not len(openings):
        return obstacles
    holes = openings + np.array([[-snap], [snap]])
    pieces = []
    for box in obstacles:
        met = ((holes[:, 0] < box[1]) & (holes[:, 1] > box[0])).all(axis=1)
        if met.any():
            low, high, _ = split_cells(box, openings[met], snap, Budget().leaves)
            pieces.append(np.stack([low, high], axis=1))
        else:
            pieces.append(box[None])
    return np.concatenate(pieces) if pieces else obstacles


@kernel
def split_cells(
    bounds: Floats, solids: Floats, growth: float, most: Ints
) -> tuple[Floats, Floats, bool]:
    """Cut `bounds` until each cell is inside a grown solid, or meets none and is a leaf.

    Returns the leaves' corners, and False if it stopped at ``most[0]`` leaves. Cells wait on a
    stack; the solids that meet cell c are ``members[ends[c] : ends[c + 1]]``.
    """
    count, _, n = solids.shape
    boxes = np.empty((count, 2, n))
    cells, ends = np.empty((16, 2, n)), np.zeros(17, np.int64)
    members = np.empty(4 * count + 4, np.int64)
    low, high = np.empty((2 * count + 8, n)), np.empty((2 * count + 8, n))
    ends[1] = _gather(bounds, solids, growth, boxes, members, cells)
    top, leaves = 0, 0
    while top >= 0:
        begin, end = ends[top], ends[top + 1]
        if begin == end:
            if leaves >= most[0]:
                return low[:leaves], high[:leaves], False
            if leaves == len(low):
                low, high = grown(low, leaves), grown(high, leaves)
            for k in range(n):
                low[leaves, k], high[leaves, k] = cells[top, 0, k], cells[top, 1, k]
            leaves += 1
            top -= 1
            continue
        axis, cut = _choose_cut(cells, top, boxes, members, begin, end)
        if axis < 0:
            top -= 1
            continue
        if top + 2 > len(cells):
            cells, ends = grown(cells, top + 2), grown(ends, top + 3)
        if 2 * end - begin > len(members):
            members = grown(members, 2 * end)
        _cut(cells, ends, top, boxes, members, axis, cut)
        top += 1
    return low[:leaves], high[:leaves], True


@lean
def _gather(
    bounds: Floats, solids: Floats, growth: float, boxes: Floats, members: Ints, cells: Floats
) -> int:
    """Make the bounds cell 0, grow the solids into `boxes`, and list those that reach into it."""
    for k in range(bounds.shape[1]):
        cells[0, 0, k], cells[0, 1, k] = bounds[0, k], bounds[1, k]
    count = 0
    for i in range(len(solids)):
        meets = True
        for k in range(bounds.shape[1]):
            boxes[i, 0, k], boxes[i, 1, k] = solids[i, 0, k] - growth, solids[i, 1, k] + growth
            meets &= boxes[i, 0, k] < bounds[1, k] and boxes[i, 1, k] > bounds[0, k]
        members[count] = i
        count += meets
    return count


@lean
def _choose_cut(
    cells: Floats, cell: int, boxes: Floats, members: Ints, begin: int, end: int
) -> tuple[int, float]:
    """The axis and place to cut a cell at, always on a solid's facet; axis -1 if it is blocked.

    Best is a cut with nothing on one side, which keeps leaves few in high dimensions. Next is
    one along a solid that spans the cell. Else it is near the middle of a long side.
    """
    n = cells.shape[2]
    best_axis, best_cut, best_score = -1, 0.0, -1.0
    for k in range(n):
        least, most = np.inf, -np.inf
        for m in range(begin, end):
            least, most = min(least, boxes[members[m], 0, k]), max(most, boxes[members[m], 1, k])
        for side in range(2):
            room = cells[cell, 1, k] - most if side else least - cells[cell, 0, k]
            share = room / (cells[cell, 1, k] - cells[cell, 0, k])
            if share > 0 and share > best_score:
                best_axis, best_cut, best_score = k, most if side else least, share
    if best_axis >= 0:
        return best_axis, best_cut
    spanning = False
    for m in range(begin, end):
        box, short_axes = members[m], 0
        axis, cut, score = -1, 0.0, -1.0
        for k in range(n):
            short = False
            for side in range(2):
                plane = boxes[box, side, k]
                room = min(plane - cells[cell, 0, k], cells[cell, 1, k] - plane)
                short |= room > 0
                if room > 0 and room > score:
                    axis, cut, score = k, plane, room
            short_axes += short
        if short_axes == 0:
            return -1, 0.0
        if (short_axes == 1) > spanning or ((short_axes == 1) == spanning and score > best_score):
            best_axis, best_cut, best_score, spanning = axis, cut, score, short_axes == 1
    return best_axis, best_cut


@lean
def _cut(
    cells: Floats, ends: Ints, cell: int, boxes: Floats, members: Ints, axis: int, cut: float
) -> None:
    """Replace the top cell by its part above the cut, and push its part below."""
    for k in range(cells.shape[2]):
        cells[cell + 1, 0, k], cells[cell + 1, 1, k] = cells[cell, 0, k], cells[cell, 1, k]
    cells[cell, 0, axis], cells[cell + 1, 1, axis] = cut, cut
    above, end = ends[cell], ends[cell + 1]
    below = end
    for m in range(ends[cell], end):
        box = members[m]
        members[below], members[above] = box, box
        below += boxes[box, 0, axis] < cut
        above += boxes[box, 1, axis] > cut
    for m in range(below - end):
        members[above + m] = members[end + m]
    ends[cell + 1], ends[cell + 2] = above, above + below - end
