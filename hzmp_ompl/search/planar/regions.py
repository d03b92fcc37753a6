"""Where points and goal regions meet the leaves of a 2-D mesh.

An anchor is a row (low x, low y, high x, high y, leaf, index): start or goal number `index`, as
a box, and one leaf that it meets. A point has low equal to high.
"""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.decomposition.planar.leaves import COMPONENT, CORNER, GROUP, Leaves, wide
from hzmp_ompl.decomposition.planar.packing import unpack
from hzmp_ompl.search.planar.frontier import Cone
from hzmp_ompl.sets.box_tree import next_leaf
from hzmp_ompl.sets.buffers import grown

ANCHOR_LEAF, ANCHOR_INDEX = 4, 5
Region = tuple[float, float, float, float, float]
"""A box as in an anchor, and a radius. If that is above 0, the box is the centre of a disc."""

EVERYWHERE = (0.0, 0.0, 0.0, 0.0)
"""The cone that holds every direction."""
ANGLE_TOLERANCE = 1e-14
_MOST_SETTLING = 16  # tolerances, which is a sixteenth of the margin

Polygon = tuple[int, int, float, float, float, float]
"""A leaf: the number of its first side, how many it has, and its box as in an anchor."""

# What `Anchoring` tells kernels of a scene. The last five place its grid; CELL is 0 if it has none.
TOLERANCE, MARGIN, SHIFT, BY_AXIS, GRID_X, GRID_Y, COS, SIN, CELL = range(9)


@lean
def norm(x: float, y: float) -> float:
    return math.sqrt(x * x + y * y)


@lean
def in_cone(cone: Cone, x: float, y: float, tolerance: float) -> bool:
    """Whether a point is in a cone from the origin, or within `tolerance` of its edge."""
    rx, ry, lx, ly = cone
    slack = ANGLE_TOLERANCE * (abs(x) + abs(y)) + tolerance
    return (rx * y - ry * x >= -slack * (abs(rx) + abs(ry))) and (
        x * ly - y * lx >= -slack * (abs(lx) + abs(ly))
    )


@inlined
def polygon_of(leaves: Leaves, leaf: int) -> Polygon:
    first, end = wide(leaves.start[leaf]), wide(leaves.start[leaf + 1])
    x0, y0, x1, y1 = np.inf, np.inf, -np.inf, -np.inf
    for side in range(first, end):
        corner = leaves.sides[side, CORNER]
        x, y = leaves.points[corner, 0], leaves.points[corner, 1]
        x0, y0, x1, y1 = min(x0, x), min(y0, y), max(x1, x), max(y1, y)
    return first, end - first, x0, y0, x1, y1


@inlined
def _segment(leaves: Leaves, leaf: Polygon, side: int) -> tuple[float, float, float, float]:
    """Where a leaf's side begins, and the step to its end."""
    points = leaves.points
    first, side_count = leaf[:2]
    a = leaves.sides[first + side, CORNER]
    b = leaves.sides[first + (side + 1 if side + 1 < side_count else 0), CORNER]
    return points[a, 0], points[a, 1], points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]


@inlined
def _side(leaves: Leaves, leaf: Polygon, side: int) -> tuple[float, float, float]:
    """The half-plane of a leaf's side, as normal and offset."""
    x, y, dx, dy = _segment(leaves, leaf, side)
    length = norm(dx, dy)
    return dy / length, -dx / length, dy / length * x - dx / length * y


@lean
def _holds(leaves: Leaves, leaf: Polygon, x: float, y: float, tolerance: float) -> bool:
    """Whether a point is at most `tolerance` beyond each side of a leaf."""
    _, side_count, x0, y0, x1, y1 = leaf
    if max(x0 - x, y0 - y, x - x1, y - y1) > tolerance:
        return False
    for side in range(side_count):
        ax, ay, dx, dy = _segment(leaves, leaf, side)
        height = dy * (x - ax) - dx * (y - ay)
        if height > 0 and height > tolerance * norm(dx, dy):
            return False
    return True


@lean
def _chord(region: Region, x: float, y: float, dx: float, dy: float) -> tuple[float, float]:
    """The stretch of the line (x, y) + t (dx, dy) in a region; inverted if there is none."""
    x0, y0, x1, y1, radius = region
    if radius > 0:
        middle, off = (x0 - x) * dx + (y0 - y) * dy, (x0 - x) * dy - (y0 - y) * dx
        if abs(off) > radius:
            return 1.0, 0.0
        half = math.sqrt(radius * radius - off * off)
        return middle - half, middle + half
    begin, end = -np.inf, np.inf
    for low, high, at, step in ((x0, x1, x, dx), (y0, y1, y, dy)):
        if step != 0:
            a, b = (low - at) / step, (high - at) / step
            begin, end = max(begin, min(a, b)), min(end, max(a, b))
        elif not low <= at <= high:
            return 1.0, 0.0
    return begin, end


@lean
def reach_region(
    leaves: Leaves, leaf: Polygon, region: Region, x: float, y: float, cone: Cone, tolerance: float
) -> tuple[float, float, float]:
    """The distance to, and place of, the best end in a leaf for a path that last bent at (x, y).

    A shortest path ends at the region's nearest point, or where the region's edge meets a wall.
    The distance is infinite if no such point is in both the leaf and the cone.
    """
    x0, y0, x1, y1, radius = region
    ex, ey = min(max(x, x0), x1), min(max(y, y0), y1)
    if radius > 0:
        fraction = radius / norm(x - ex, y - ey)
        ex, ey = (x, y) if fraction >= 1 else (ex + fraction * (x - ex), ey + fraction * (y - ey))
    if in_cone(cone, ex - x, ey - y, tolerance) and _holds(leaves, leaf, ex, ey, tolerance):
        return norm(ex - x, ey - y), ex, ey
    best = np.inf, x, y
    if radius > 0 or x0 < x1 or y0 < y1:
        for side in range(leaf[1]):
            nx, ny, offset = _side(leaves, leaf, side)
            begin, end = _chord(region, nx * offset, ny * offset, -ny, nx)
            for t in (begin, end):
                ex, ey = nx * offset - t * ny, ny * offset + t * nx
                if radius == 0:
                    ex, ey = min(max(ex, x0), x1), min(max(ey, y0), y1)
                length = norm(ex - x, ey - y)
                usable = begin <= end and in_cone(cone, ex - x, ey - y, tolerance)
                if usable and length < best[0] and _holds(leaves, leaf, ex, ey, tolerance):
                    best = length, ex, ey
    return best


@lean
def _nearest_in_leaf(
    leaves: Leaves, leaf: Polygon, x: float, y: float, reach: float, tolerance: float
) -> tuple[float, float, float]:
    """The distance to a leaf, and its nearest point. A distance above `reach` may be infinite."""
    if _holds(leaves, leaf, x, y, tolerance):
        return 0.0, x, y
    best = np.inf, x, y
    if reach <= 0 or not _holds(leaves, leaf, x, y, reach):
        return best
    for side in range(leaf[1]):
        ax, ay, dx, dy = _segment(leaves, leaf, side)
        fraction = min(max(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy), 0.0), 1.0)
        ex, ey = ax + fraction * dx, ay + fraction * dy
        if norm(ex - x, ey - y) < best[0]:
            best = norm(ex - x, ey - y), ex, ey
    return best


@lean
def _settled(
    leaves: Leaves, leaf: Polygon, x: float, y: float, tolerance: float
) -> tuple[float, float]:
    """A point at the edge of a leaf, moved just enough that rounding cannot put it behind a wall.

    From behind a wall, the search would not see along it.
    """
    _, side_count, x0, y0, x1, y1 = leaf
    x, y = min(max(x, x0), x1), min(max(y, y0), y1)
    depth = tolerance / 4  # a side is close if the point is less than this inside it

    # The way in is between the two close sides that differ most.
    dx = dy = np.inf
    any_slanted = False  # nothing is behind a side along an axis, now that the point is in the box
    for side in range(side_count):
        nx, ny, offset = _side(leaves, leaf, side)
        if nx * x + ny * y - offset > -depth:
            any_slanted |= nx != 0 and ny != 0
            for other in range(side, side_count):
                mx, my, limit = _side(leaves, leaf, other)
                if mx * x + my * y - limit > -depth and norm(nx + mx, ny + my) < norm(dx, dy):
                    dx, dy = -nx - mx, -ny - my
    if not any_slanted:
        return x, y

    step = 0.0  # along that way, until no side is close
    for side in range(side_count):
        nx, ny, offset = _side(leaves, leaf, side)
        if nx * x + ny * y - offset > -depth:
            step = max(step, (offset - depth - nx * x - ny * y) / (nx * dx + ny * dy))
    is_slight = 0 < step * norm(dx, dy) < _MOST_SETTLING * tolerance
    if is_slight and _holds(leaves, leaf, x + step * dx, y + step * dy, 0.0):
        return x + step * dx, y + step * dy
    return x, y


@lean
def _in_own_cell(rules: Floats, x: float, y: float) -> tuple[float, float]:
    """The point, moved to at least a margin inside the cell of the grid that it belongs to."""
    cos, sin, cell, inset = rules[COS], rules[SIN], rules[CELL], rules[MARGIN] / rules[CELL]
    x, y = x - rules[GRID_X], y - rules[GRID_Y]
    x, y = (x * cos + y * sin) / cell, (y * cos - x * sin) / cell
    column, row = np.floor(x + inset / 4), np.floor(y + inset / 4)
    x = min(max(x, column + inset), column + 1 - inset) * cell
    y = min(max(y, row + inset), row + 1 - inset) * cell
    return x * cos - y * sin + rules[GRID_X], x * sin + y * cos + rules[GRID_Y]


@kernel
def find_anchors(
    block: Floats, low: Floats, high: Floats, radius: float, reach: float, rules: Floats
) -> tuple[Floats, int]:
    """The anchors of some boxes or discs in a packed mesh, and how many of those have none.

    A point is also anchored, at the nearest point, in each leaf that is within `reach`. One on a
    wall of a grid is anchored in its own cell alone, which matters where cells meet diagonally.
    """
    leaves = unpack(block)
    tolerance = rules[TOLERANCE]
    anchors = np.empty((4, 6))
    count = 0
    missing = 0
    for index in range(len(low)):
        box = low[index, 0], low[index, 1], high[index, 0], high[index, 1], radius
        is_point = radius == 0 and box[0] == box[2] and box[1] == box[3]
        has_cell = is_point and reach == 0 and rules[CELL] > 0
        first = count
        near = reach
        for in_own_cell in (False, True):
            if in_own_cell:
                if count > first or not has_cell:
                    break
                x, y = _in_own_cell(rules, box[0], box[1])
                box = x, y, x, y, 0.0
                near = 4 * tolerance
            pad = radius + near + tolerance
            leaf = -1
            while True:
                leaf, region = _next_anchor(leaves, box, is_point, near, pad, tolerance, leaf)
                if leaf < 0:
                    break
                if count == len(anchors):
                    anchors = grown(anchors, count)
                for column in range(4):
                    anchors[count, column] = region[column]
                anchors[count, ANCHOR_LEAF], anchors[count, ANCHOR_INDEX] = leaf, index
                count += 1
        missing += count == first
    return anchors[:count], missing


@lean
def _next_anchor(
    leaves: Leaves,
    region: Region,
    is_point: bool,
    reach: float,
    pad: float,
    tolerance: float,
    leaf: int,
) -> tuple[int, Region]:
    """The first leaf beyond `leaf` that a region meets, or -1, and its anchor there."""
    x0, y0, x1, y1, _ = region
    while True:
        leaf += 1
        if leaf % GROUP == 0:
            leaf = GROUP * next_leaf(leaves.tree, (x0, y0), (x1, y1), pad, leaf // GROUP - 1)
        if not 0 <= leaf < len(leaves.regions):
            return -1, region
        if leaves.regions[leaf, COMPONENT] < 0:
            continue
        polygon = polygon_of(leaves, leaf)
        gap, x, y = _nearest_in_leaf(
            leaves, polygon, x0, y0, reach if is_point else np.inf, tolerance
        )
        if is_point and gap <= reach:
            x, y = _settled(leaves, polygon, x, y, tolerance)
            return leaf, (x, y, x, y, 0.0)
        if (
            not is_point
            and reach_region(leaves, polygon, region, x, y, EVERYWHERE, tolerance)[0] < np.inf
        ):
            return leaf, region
