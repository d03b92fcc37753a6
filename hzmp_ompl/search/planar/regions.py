"""Where points and goal regions meet the leaves of a 2-D mesh.

An anchor is a row (low x, low y, high x, high y, leaf, index): start or goal number `index`, as
a box, and one leaf that it meets. A point has low equal to high.
"""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.decomposition.box_tree import next_leaf
from hzmp_ompl.decomposition.buffers import grown
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.decomposition.planar.packing import unpack
from hzmp_ompl.search.planar.frontier import Cone

ANCHOR_LEAF, ANCHOR_INDEX = 4, 5
Region = tuple[float, float, float, float, float]
"""A box as in an anchor, and a radius. If that is above 0, the box is the centre of a disc."""

EVERYWHERE = (0.0, 0.0, 0.0, 0.0)
"""The cone that holds every direction."""
_ANGLE_TOLERANCE = 1e-14


@lean
def norm(x: float, y: float) -> float:
    return math.sqrt(x * x + y * y)


@lean
def in_cone(cone: Cone, x: float, y: float, tolerance: float) -> bool:
    """Whether a point is in a cone from the origin, or within `tolerance` of its edge."""
    rx, ry, lx, ly = cone
    slack = _ANGLE_TOLERANCE * (abs(x) + abs(y)) + tolerance
    return (rx * y - ry * x >= -slack * (abs(rx) + abs(ry))) and (
        x * ly - y * lx >= -slack * (abs(lx) + abs(ly))
    )


@lean
def _side(mesh: Mesh, leaf: int, side: int) -> tuple[float, float, float]:
    """Half-plane number `side` of a leaf, as normal and offset; -4 to -1 are its box's."""
    if side >= 0:
        row = mesh.row_start[leaf] + side
        return mesh.normals[row, 0], mesh.normals[row, 1], mesh.offsets[row]
    axis = side & 1
    sign, end = (1.0, mesh.high[leaf, axis]) if side & 2 else (-1.0, mesh.low[leaf, axis])
    return sign * (1 - axis), sign * axis, sign * end


@lean
def _holds(mesh: Mesh, leaf: int, x: float, y: float, tolerance: float) -> bool:
    for side in range(-4, mesh.row_start[leaf + 1] - mesh.row_start[leaf]):
        nx, ny, offset = _side(mesh, leaf, side)
        if nx * x + ny * y - offset > tolerance:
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
    mesh: Mesh, leaf: int, region: Region, x: float, y: float, cone: Cone, tolerance: float
) -> tuple[float, float, float]:
    """The distance to, and place of, the best end in a leaf for a path that last bent at (x, y).

    A shortest path ends at the region's nearest point, or where the region's edge meets a wall.
    The distance is infinite if no such point is in both the leaf and the cone.
    """
    x0, y0, x1, y1, radius = region
    ex, ey = min(max(x, x0), x1), min(max(y, y0), y1)
    if radius > 0:
        share = radius / norm(x - ex, y - ey)
        ex, ey = (x, y) if share >= 1 else (ex + share * (x - ex), ey + share * (y - ey))
    if in_cone(cone, ex - x, ey - y, tolerance) and _holds(mesh, leaf, ex, ey, tolerance):
        return norm(ex - x, ey - y), ex, ey
    best = np.inf, x, y
    if radius > 0 or x0 < x1 or y0 < y1:
        for side in range(-4, mesh.row_start[leaf + 1] - mesh.row_start[leaf]):
            nx, ny, offset = _side(mesh, leaf, side)
            begin, end = _chord(region, nx * offset, ny * offset, -ny, nx)
            for t in (begin, end):
                ex, ey = nx * offset - t * ny, ny * offset + t * nx
                if radius == 0:
                    ex, ey = min(max(ex, x0), x1), min(max(ey, y0), y1)
                length = norm(ex - x, ey - y)
                usable = begin <= end and in_cone(cone, ex - x, ey - y, tolerance)
                if usable and length < best[0] and _holds(mesh, leaf, ex, ey, tolerance):
                    best = length, ex, ey
    return best


@lean
def _nearest_in_leaf(
    mesh: Mesh, leaf: int, x: float, y: float, reach: float, tolerance: float
) -> tuple[float, float, float]:
    """The distance to a leaf, and its nearest point. A distance above `reach` may be infinite."""
    if _holds(mesh, leaf, x, y, tolerance):
        return 0.0, x, y
    best = np.inf, x, y
    if not _holds(mesh, leaf, x, y, reach):
        return best
    sides = mesh.row_start[leaf + 1] - mesh.row_start[leaf]
    for side in range(-4, sides):
        nx, ny, offset = _side(mesh, leaf, side)
        height = nx * x + ny * y - offset
        if not 0 < height < best[0]:
            continue
        fx, fy = x - height * nx, y - height * ny
        begin, end = -np.inf, np.inf
        for other in range(-4, sides):
            mx, my, limit = _side(mesh, leaf, other)
            rate, room = my * nx - mx * ny, limit + tolerance / 2 - mx * fx - my * fy
            if rate > 0:
                end = min(end, room / rate)
            elif rate < 0:
                begin = max(begin, room / rate)
            elif room < 0:
                end = -np.inf
        t = min(max(0.0, begin), end)
        if begin <= end and end > -np.inf and norm(height, t) < best[0]:
            best = norm(height, t), fx - t * ny, fy + t * nx
    return best


@lean
def _settled(mesh: Mesh, leaf: int, x: float, y: float, tolerance: float) -> tuple[float, float]:
    """A point at the edge of a leaf, moved just enough that rounding cannot put it behind a wall.

    From behind a wall, the search would not see along it.
    """
    sides, depth = mesh.row_start[leaf + 1] - mesh.row_start[leaf], tolerance / 4
    x = min(max(x, mesh.low[leaf, 0]), mesh.high[leaf, 0])
    y = min(max(y, mesh.low[leaf, 1]), mesh.high[leaf, 1])
    dx, dy, step = np.inf, np.inf, 0.0  # inward, between the close sides that differ most
    for side in range(sides):
        nx, ny, offset = _side(mesh, leaf, side)
        if nx * x + ny * y - offset > -depth:
            for other in range(-4, sides):
                mx, my, limit = _side(mesh, leaf, other)
                if mx * x + my * y - limit > -depth and norm(nx + mx, ny + my) < norm(dx, dy):
                    dx, dy = -nx - mx, -ny - my
    for side in range(sides if dx < np.inf else 0):
        nx, ny, offset = _side(mesh, leaf, side)
        if nx * x + ny * y - offset > -depth:
            step = max(step, (offset - depth - nx * x - ny * y) / (nx * dx + ny * dy))
    slight = 0 < step * norm(dx, dy) < 16 * tolerance
    if slight and _holds(mesh, leaf, x + step * dx, y + step * dy, 0.0):
        return x + step * dx, y + step * dy
    return x, y


@kernel
def find_anchors(
    block: Floats, low: Floats, high: Floats, radius: float, reach: float, tolerance: float
) -> tuple[Floats, int]:
    """The anchors of some boxes or discs in a packed mesh, and how many of those have none.

    A point is also anchored, at the nearest point, in each leaf that is within `reach`.
    """
    mesh = unpack(block)[0]
    anchors, count, missing = np.empty((4, 6)), 0, 0
    for index in range(len(low)):
        x0, y0, x1, y1 = low[index, 0], low[index, 1], high[index, 0], high[index, 1]
        first, leaf = count, -1
        while True:
            leaf = next_leaf(mesh.tree, low[index], high[index], radius + reach + tolerance, leaf)
            if leaf < 0:
                break
            region = x0, y0, x1, y1, radius
            if radius == 0 and x0 == x1 and y0 == y1:
                gap, x, y = _nearest_in_leaf(mesh, leaf, x0, y0, reach, tolerance)
                x, y = _settled(mesh, leaf, x, y, tolerance)
                region, meets = (x, y, x, y, 0.0), gap <= reach
            else:
                _, x, y = _nearest_in_leaf(mesh, leaf, x0, y0, np.inf, tolerance)
                meets = reach_region(mesh, leaf, region, x, y, EVERYWHERE, tolerance)[0] < np.inf
            if meets:
                if count == len(anchors):
                    anchors = grown(anchors, count)
                for column in range(4):
                    anchors[count, column] = region[column]
                anchors[count, ANCHOR_LEAF], anchors[count, ANCHOR_INDEX] = leaf, index
                count += 1
        missing += count == first
    return anchors[:count], missing
