"""Whether segments keep clear of a 2-D scene's shapes. A grid's cells are read where they lie."""

import math

import numpy as np
from numpy.typing import NDArray

from hzmp_ompl.arrays import Bools, Floats, frozen
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.decomposition.boxes import subtract_boxes
from hzmp_ompl.decomposition.planar import is_rectilinear
from hzmp_ompl.scene import Ball, Box, BoxLattice, OccupancyGrid, Scene, Shape
from hzmp_ompl.scene.measures import is_opened
from hzmp_ompl.scene.shapes import MOST_LATTICE_BOXES
from hzmp_ompl.sets.box_tree import build_tree, curve_order

Point = tuple[float, float]
Cells = NDArray[np.uint8]

# A row of the table is two points, a radius and a kind. The points are the corners of a box, or
# the ends of a segment that the radius sweeps. A polygon's edge has the kind 1 or -1, for
# whether the inside is on its left or its right.
_RADIUS, _KIND = 4, 5
_LINE, _BOX = 0.0, 2.0
# The settings. The last five place the grid, and its cell size is 0 if there is none.
_REACH, _LOW_X, _LOW_Y, _HIGH_X, _HIGH_Y, _GRID_X, _GRID_Y, _COS, _SIN, _CELL = range(10)

_BEYOND = 0.01  # of the diagonal: how far past the bounds obstacles are kept
_GROUP = 8  # rows in a leaf of the tree
_FEW_ROWS = 256  # are not worth sorting
_SIDES = 4096  # of a disc that is an opening or is cut by one: off by 3e-7 of its radius at most
_NO_CELLS = frozen(np.zeros((1, 1), np.uint8))


class PlanarShapes:
    """A scene's obstacles less its openings, for a disc of `radius` that keeps `gap` from them."""

    def __init__(self, scene: Scene, radius: float, gap: float) -> None:
        shapes = () if scene.only_boxes else scene.obstacles
        grids = [shape for shape in shapes if isinstance(shape, OccupancyGrid)]
        grid = grids[0] if grids and not scene.openings else None
        table = _table(scene, [s for s in shapes if s is not grid and not isinstance(s, Box)])
        if len(table) > _FEW_ROWS:
            table = table[curve_order(table[:, :2] + table[:, 2:4])]
        (low_x, low_y), (high_x, high_y) = scene.bounds.tolist()
        settings = [radius + gap, low_x + radius, low_y + radius, high_x - radius, high_y - radius]
        if grid is None:
            cells, place = _NO_CELLS, [0.0] * 5
        else:
            cells = frozen(grid.blocked.view(np.uint8))
            place = [*grid.origin, math.cos(grid.yaw), math.sin(grid.yaw), grid.resolution]
        self._arrays = table, _tree_of(table), cells, np.array(settings + place)

    def clear(self, starts: Floats, ends: Floats) -> Bools:
        return _clear(*self._arrays, starts, ends)


def planar_example() -> None:
    """Calls every kernel."""
    PlanarShapes(Scene([0, 0], [1, 1]), 0.0, 0.1).clear(np.zeros((1, 2)), np.ones((1, 2)))


def _table(scene: Scene, others: list[Shape]) -> Floats:
    """The rows of a scene's boxes, and of some of its other obstacles."""
    pad = _BEYOND * math.dist(*scene.bounds.tolist())
    if not others and not scene.openings:
        return _box_rows(scene.box_obstacles, scene.bounds, pad)
    low, high = scene.low - pad, scene.high + pad
    boxes, discs, rest = [scene.box_obstacles], [], []
    for shape in others:
        if isinstance(shape, BoxLattice):
            boxes.append(shape.boxes_within(low, high, MOST_LATTICE_BOXES))
        elif isinstance(shape, Ball) and not is_opened(shape, scene.openings, scene.snap):
            discs.append((*shape.center, *shape.center, shape.radius, _LINE))
        else:
            rest.append(shape)
    corners = np.minimum(np.maximum(np.concatenate(boxes), low), high)
    if scene.openings and is_rectilinear(scene):
        corners = subtract_boxes(corners, scene.box_openings, scene.snap)
    elif scene.openings:
        rest += [Box(*box) for box in corners]
        corners = corners[:0]
    table = _box_rows(np.ascontiguousarray(corners), scene.bounds, pad)
    if not discs and not rest:
        return table
    return np.concatenate([table, np.reshape(discs, (-1, 6)), _outlines(scene, rest, low, high)])


def _rows(pairs: Floats, kinds: Floats | float) -> Floats:
    table = np.zeros((len(pairs), 6))
    table[:, :4] = pairs.reshape(-1, 4)
    table[:, _KIND] = kinds
    return table


def _outlines(scene: Scene, shapes: list[Shape], low: Floats, high: Floats) -> Floats:
    """The rows of the edges, lines and lone points that the openings leave of some shapes."""
    if not shapes:
        return np.empty((0, 6))
    import shapely

    from hzmp_ompl.scene.polygons import as_geometries, less_openings

    size = math.dist(scene.low, scene.high)
    parts = as_geometries(tuple(shapes), low, high, _SIDES, enclose=False, scene_size=size)
    if scene.openings:
        openings = as_geometries(scene.openings, low, high, _SIDES, enclose=True, scene_size=size)
        parts = less_openings(parts, openings, scene.snap)
    dimensions = shapely.get_dimensions(parts)
    has_holes = shapely.get_num_interior_rings(parts) > 0
    rings, polygons = shapely.get_rings(parts[has_holes], return_index=True)  # slow, so only these
    is_shell = np.diff(polygons, prepend=-1) > 0
    shells = np.concatenate([parts[(dimensions == 2) & ~has_holes], rings[is_shell]])
    points = shapely.get_coordinates(parts[dimensions == 0])
    return np.concatenate(
        [
            _edges(shells, 1.0),
            _edges(rings[~is_shell], -1.0),
            _edges(parts[dimensions == 1], _LINE),
            _rows(np.hstack([points, points]), _LINE),
        ]
    )


def _edges(chains: np.ndarray, weight: float) -> Floats:
    """The rows of rings or lines. Inside a ring, its edges add `weight` to the winding number."""
    import shapely

    corners, owners = shapely.get_coordinates(chains, return_index=True)
    x, y = (corners - corners[np.searchsorted(owners, owners)]).T
    joined = owners[:-1] == owners[1:]
    owners = owners[1:][joined]
    areas = np.bincount(owners, (x[:-1] * y[1:] - x[1:] * y[:-1])[joined])
    return _rows(np.hstack([corners[:-1], corners[1:]])[joined], weight * np.sign(areas)[owners])


@kernel
def _box_rows(boxes: Floats, bounds: Floats, pad: float) -> Floats:
    """The rows of boxes, cut off at `pad` beyond the bounds."""
    table = np.empty((len(boxes), 6))
    for row in range(len(boxes)):
        for corner in range(2):
            for axis in range(2):
                place = max(boxes[row, corner, axis], bounds[0, axis] - pad)
                table[row, 2 * corner + axis] = min(place, bounds[1, axis] + pad)
        table[row, _RADIUS] = 0.0
        table[row, _KIND] = _BOX
    return table


@kernel
def _tree_of(table: Floats) -> Floats:
    """The box tree of each `_GROUP` rows in turn."""
    groups = (len(table) + _GROUP - 1) // _GROUP
    low, high = np.empty((groups, 2)), np.empty((groups, 2))
    for row in range(len(table)):
        group, is_first = row // _GROUP, row % _GROUP == 0
        for axis in range(2):
            least = min(table[row, axis], table[row, 2 + axis]) - table[row, _RADIUS]
            most = max(table[row, axis], table[row, 2 + axis]) + table[row, _RADIUS]
            low[group, axis] = least if is_first else min(low[group, axis], least)
            high[group, axis] = most if is_first else max(high[group, axis], most)
    return build_tree(low, high)


@kernel
def _clear(
    table: Floats, tree: Floats, cells: Cells, settings: Floats, starts: Floats, ends: Floats
) -> Bools:
    clear = np.empty(len(starts), np.bool_)
    known_free = math.nan, math.nan  # the end of the last clear segment is in no polygon
    for i in range(len(starts)):
        a, b = (starts[i, 0], starts[i, 1]), (ends[i, 0], ends[i, 1])
        clear[i] = (
            _in_bounds(settings, a)
            and _in_bounds(settings, b)
            and not _nears_cells(cells, settings, a, b)
            and not _nears_rows(table, tree, a, b, settings[_REACH])
            and ((a[0] == known_free[0] and a[1] == known_free[1]) or not _winding(table, tree, a))
        )
        if clear[i]:
            known_free = b
    return clear


@lean
def _in_bounds(settings: Floats, point: Point) -> bool:
    x, y = point
    return bool(
        settings[_LOW_X] <= x <= settings[_HIGH_X] and settings[_LOW_Y] <= y <= settings[_HIGH_Y]
    )


@lean
def _next_group(tree: Floats, a: Point, b: Point, reach: float, after: int) -> int:
    """The first group beyond `after` whose box may be within reach of a segment, or -1."""
    leaves = len(tree) // 2
    node, descend = (1, True) if after < 0 else (leaves + after, False)
    while True:
        if descend:
            low, high = (tree[node, 0, 0], tree[node, 0, 1]), (tree[node, 1, 0], tree[node, 1, 1])
            descend = _meets_box(a, b, low, high, reach)
        if descend and node >= leaves:
            return node - leaves
        if descend:
            node *= 2
            continue
        while node & 1:  # up to the first ancestor that has a sibling on its right
            node >>= 1
        if not node:
            return -1
        node, descend = node + 1, True


@lean
def _nears_rows(table: Floats, tree: Floats, a: Point, b: Point, reach: float) -> bool:
    group = _next_group(tree, a, b, reach, -1)
    while group >= 0:
        for row in range(_GROUP * group, min(_GROUP * (group + 1), len(table))):
            p, q = (table[row, 0], table[row, 1]), (table[row, 2], table[row, 3])
            if table[row, _KIND] == _BOX:
                if _nears_box(a, b, p, q, reach):
                    return True
            elif _nears_segment(a, b, p, q, reach + table[row, _RADIUS]):
                return True
        group = _next_group(tree, a, b, reach, group)
    return False


@lean
def _winding(table: Floats, tree: Floats, point: Point) -> float:
    """How many polygons hold a point: the signed count of the edges on its right."""
    y, count = point[1], 0.0
    beyond = max(point[0], tree[1, 1, 0]), y
    group = _next_group(tree, point, beyond, 0.0, -1)
    while group >= 0:
        for row in range(_GROUP * group, min(_GROUP * (group + 1), len(table))):
            p, q = (table[row, 0], table[row, 1]), (table[row, 2], table[row, 3])
            if table[row, _KIND] != _BOX and (p[1] <= y) != (q[1] <= y):
                rising = 1.0 if q[1] > y else -1.0
                if rising * _turn(p, q, point) > 0:
                    count += rising * table[row, _KIND]
        group = _next_group(tree, point, beyond, 0.0, group)
    return count


@lean
def _nears_cells(cells: Cells, settings: Floats, start: Point, end: Point) -> bool:
    """Whether a segment is within reach of a blocked cell, or of the outside of the grid."""
    if settings[_CELL] == 0:
        return False
    a, b = _in_cells(settings, start), _in_cells(settings, end)
    reach = settings[_REACH] / settings[_CELL]
    left, right = min(a[0], b[0]) - reach, max(a[0], b[0]) + reach
    bottom, top = min(a[1], b[1]) - reach, max(a[1], b[1]) + reach
    if not (left > 0 and bottom > 0 and right < cells.shape[1] and top < cells.shape[0]):
        return True
    for row in range(int(bottom), int(top) + 1):
        least, most = _columns_near(a, b, row, reach)
        first, last = int(max(least, left)), int(min(most, right))
        blocked = 0
        for cell in cells[row, first : last + 1]:  # without a branch, so that it is vectorised
            blocked |= cell
        for column in range(first, last + 1 if blocked else first):
            low, high = (float(column), float(row)), (column + 1.0, row + 1.0)
            if cells[row, column] and _nears_box(a, b, low, high, reach):
                return True
    return False


@lean
def _in_cells(settings: Floats, point: Point) -> Point:
    x, y = point[0] - settings[_GRID_X], point[1] - settings[_GRID_Y]
    cos, sin, cell = settings[_COS], settings[_SIN], settings[_CELL]
    return (x * cos + y * sin) / cell, (y * cos - x * sin) / cell


@lean
def _columns_near(a: Point, b: Point, row: int, reach: float) -> tuple[float, float]:
    """A range of x that holds all that is in a row of cells and within reach of a segment."""
    enter, leave = 0.0, 1.0
    if a[1] != b[1]:
        enter = min(max((row - reach - a[1]) / (b[1] - a[1]), 0.0), 1.0)
        leave = min(max((row + 1 + reach - a[1]) / (b[1] - a[1]), 0.0), 1.0)
    one, other = a[0] + enter * (b[0] - a[0]), a[0] + leave * (b[0] - a[0])
    rise = max(row - max(a[1], b[1]), min(a[1], b[1]) - row - 1, 0.0)
    width = math.sqrt(max(reach * reach - rise * rise, 0.0))
    return min(one, other) - width, max(one, other) + width


@lean
def _meets_box(a: Point, b: Point, low: Point, high: Point, pad: float) -> bool:
    """Whether a segment meets a padded box: neither an axis nor its own normal parts them."""
    left, right = low[0] - a[0] - pad, high[0] - a[0] + pad
    bottom, top = low[1] - a[1] - pad, high[1] - a[1] + pad
    x, y = b[0] - a[0], b[1] - a[1]
    if left > max(x, 0.0) or right < min(x, 0.0) or bottom > max(y, 0.0) or top < min(y, 0.0):
        return False
    lowest = min(x * bottom, x * top) - max(y * left, y * right)
    highest = max(x * bottom, x * top) - min(y * left, y * right)
    return lowest <= 0 <= highest


@lean
def _nears_box(a: Point, b: Point, low: Point, high: Point, reach: float) -> bool:
    if not _meets_box(a, b, low, high, reach):
        return False
    if _meets_box(a, b, low, high, 0.0):
        return True
    least = math.inf
    for corner in (low, (low[0], high[1]), high, (high[0], low[1])):
        least = min(least, _squared_distance(corner, a, b))
    for end in (a, b):
        x = max(low[0] - end[0], end[0] - high[0], 0.0)
        y = max(low[1] - end[1], end[1] - high[1], 0.0)
        least = min(least, x * x + y * y)
    return least < reach * reach


@lean
def _nears_segment(a: Point, b: Point, p: Point, q: Point, reach: float) -> bool:
    low, high = (min(p[0], q[0]), min(p[1], q[1])), (max(p[0], q[0]), max(p[1], q[1]))
    if not _meets_box(a, b, low, high, reach):
        return False
    if _turn(a, b, p) * _turn(a, b, q) < 0 and _turn(p, q, a) * _turn(p, q, b) < 0:
        return True
    from_ends = min(_squared_distance(a, p, q), _squared_distance(b, p, q))
    to_ends = min(_squared_distance(p, a, b), _squared_distance(q, a, b))
    return min(from_ends, to_ends) < reach * reach


@lean
def _turn(a: Point, b: Point, c: Point) -> float:
    """Above 0 if c is on the left of the line from a to b."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


@lean
def _squared_distance(point: Point, a: Point, b: Point) -> float:
    """From a point to the segment from a to b."""
    x, y = point[0] - a[0], point[1] - a[1]
    step_x, step_y = b[0] - a[0], b[1] - a[1]
    square = step_x * step_x + step_y * step_y
    fraction = min(max((x * step_x + y * step_y) / square, 0.0), 1.0) if square else 0.0
    return (x - fraction * step_x) ** 2 + (y - fraction * step_y) ** 2
