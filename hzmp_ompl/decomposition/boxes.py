"""Free space among boxes, in any dimension, as boxes.

Boxes come in arrays shaped (count, 2, dimension): the low corner, then the high one.
"""

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.decomposition.mesh import Mesh, assemble
from hzmp_ompl.sets.box_tree import build_tree, touching_pairs
from hzmp_ompl.sets.buffers import grown

UNLIMITED = 1 << 60

_LOW, _HIGH = range(2)  # the corners of a box
_BLOCKED = -1  # in place of the axis of a cut

# The first room in arrays, which all grow when they are full.
_FIRST_CELLS = 16
_MEMBERS_A_SOLID = 4
_LEAVES_A_SOLID = 2
_SPARE_ROWS = 8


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
        met = ((holes[:, _LOW] < box[_HIGH]) & (holes[:, _HIGH] > box[_LOW])).all(axis=1)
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
    cells = np.empty((_FIRST_CELLS, 2, n))
    ends = np.zeros(_FIRST_CELLS + 1, np.int64)
    members = np.empty(_MEMBERS_A_SOLID * count + _SPARE_ROWS, np.int64)
    low = np.empty((_LEAVES_A_SOLID * count + _SPARE_ROWS, n))
    high = np.empty((_LEAVES_A_SOLID * count + _SPARE_ROWS, n))
    ends[1] = _gather(bounds, solids, growth, boxes, members, cells)
    top = 0
    leaves = 0
    while top >= 0:
        begin = ends[top]
        end = ends[top + 1]
        if begin == end:
            if leaves >= most[0]:
                return low[:leaves], high[:leaves], False
            if leaves == len(low):
                low = grown(low, leaves)
                high = grown(high, leaves)
            for k in range(n):
                low[leaves, k] = cells[top, _LOW, k]
                high[leaves, k] = cells[top, _HIGH, k]
            leaves += 1
            top -= 1
            continue
        axis, cut = _choose_cut(cells, top, boxes, members, begin, end)
        if axis == _BLOCKED:
            top -= 1
            continue
        if top + 2 > len(cells):
            cells = grown(cells, top + 2)
            ends = grown(ends, top + 3)
        if end + (end - begin) > len(members):  # each member may be in both parts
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
        cells[0, _LOW, k] = bounds[_LOW, k]
        cells[0, _HIGH, k] = bounds[_HIGH, k]
    count = 0
    for i in range(len(solids)):
        meets = True
        for k in range(bounds.shape[1]):
            boxes[i, _LOW, k] = solids[i, _LOW, k] - growth
            boxes[i, _HIGH, k] = solids[i, _HIGH, k] + growth
            meets &= boxes[i, _LOW, k] < bounds[_HIGH, k] and boxes[i, _HIGH, k] > bounds[_LOW, k]
        members[count] = i
        count += meets
    return count


@lean
def _choose_cut(
    cells: Floats, cell: int, boxes: Floats, members: Ints, begin: int, end: int
) -> tuple[int, float]:
    """The axis and place to cut a cell at, always on a solid's facet; or `_BLOCKED`.

    Best is a cut with nothing on one side, which keeps leaves few in high dimensions. Next is
    one along a solid that spans the cell on all other axes. Among equals, it is the one that is
    farthest from the cell's sides.
    """
    n = cells.shape[2]
    best_axis = _BLOCKED
    best_cut = 0.0
    best_fraction = 0.0  # of the cell, that the cut shows to be empty
    for k in range(n):
        least = np.inf
        most = -np.inf
        for m in range(begin, end):
            least = min(least, boxes[members[m], _LOW, k])
            most = max(most, boxes[members[m], _HIGH, k])
        for side in range(2):
            room = cells[cell, _HIGH, k] - most if side == _HIGH else least - cells[cell, _LOW, k]
            fraction = room / (cells[cell, _HIGH, k] - cells[cell, _LOW, k])
            if fraction > best_fraction:
                best_axis = k
                best_cut = most if side == _HIGH else least
                best_fraction = fraction
    if best_axis != _BLOCKED:
        return best_axis, best_cut

    best_room = 0.0
    best_spans = False
    for m in range(begin, end):
        box = members[m]
        short_axes = 0  # on which the solid does not cover the cell
        axis = _BLOCKED
        cut = 0.0
        most_room = 0.0
        for k in range(n):
            is_short = False
            for side in range(2):
                plane = boxes[box, side, k]
                room = min(plane - cells[cell, _LOW, k], cells[cell, _HIGH, k] - plane)
                is_short |= room > 0
                if room > most_room:
                    axis = k
                    cut = plane
                    most_room = room
            short_axes += is_short
        if short_axes == 0:
            return _BLOCKED, 0.0
        spans = short_axes == 1
        if spans > best_spans or (spans == best_spans and most_room > best_room):
            best_axis = axis
            best_cut = cut
            best_room = most_room
            best_spans = spans
    return best_axis, best_cut


@lean
def _cut(
    cells: Floats, ends: Ints, cell: int, boxes: Floats, members: Ints, axis: int, cut: float
) -> None:
    """Replace the top cell by its part above the cut, and push its part below."""
    for k in range(cells.shape[2]):
        cells[cell + 1, _LOW, k] = cells[cell, _LOW, k]
        cells[cell + 1, _HIGH, k] = cells[cell, _HIGH, k]
    cells[cell, _LOW, axis] = cut
    cells[cell + 1, _HIGH, axis] = cut

    # Those above are kept in place, and those below are listed past the end and then moved up.
    # Each is written to both lists, and stays only where it belongs, which spares two branches.
    end = ends[cell + 1]
    above = ends[cell]
    below = end
    for m in range(ends[cell], end):
        box = members[m]
        members[below] = box
        members[above] = box
        below += boxes[box, _LOW, axis] < cut
        above += boxes[box, _HIGH, axis] > cut
    for m in range(below - end):
        members[above + m] = members[end + m]
    ends[cell + 1] = above
    ends[cell + 2] = above + below - end
