"""The validity function that peers get: `Scene.contains`, as fast as Python makes it.

Reading a coordinate of an OMPL state costs as much as all else, so each is read only if the
answer still depends on it. Only states on or about an edge go to the scene's own, slower test.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from operator import mul
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.plugin.checker import validity_function
from hzmp_ompl.scene import Ball, Box, BoxLattice, OccupancyGrid, Polytope, Scene, Shape
from hzmp_ompl.scene.measures import extent
from hzmp_ompl.scene.membership import BoxIndex

Test = Callable[[Any], bool]
_MOST_INDEXED = 2048  # shapes, each indexed twice; `BoxIndex` has no tables for more
_HAIR = 1e-4  # of a cell; more than any scene's snapping distance


def peer_checker(scene: Scene) -> Test:
    """Return a function that tells whether a state within the scene's bounds is free."""
    exact = validity_function(scene)
    if not scene.obstacles and not scene.robot_radius:
        return lambda state: True
    if scene.dimension == 2 and scene.only_boxes and not scene.openings:
        return exact  # it is tuned for just these
    if len(scene.obstacles) + len(scene.openings) > _MOST_INDEXED or scene.has_solids:
        return exact
    test = _among_boxes(scene, exact) if scene.only_boxes else _among_shapes(scene, exact)
    if not scene.robot_radius:
        return test
    limits = list(enumerate(zip(scene.membership.low, scene.membership.high, strict=True)))

    def with_bounds(state: Any) -> bool:
        for axis, (low, high) in limits:
            if not low <= state[axis] <= high:
                return False
        return test(state)

    return with_bounds


def _tables(scene: Scene, *groups: Floats) -> tuple[list[Any], list[int]]:
    """Index groups of boxes together. Return the axes' tables, and the bits of each group."""
    boxes = np.concatenate(groups)
    tables = BoxIndex(boxes[:, 0], boxes[:, 1]).axes or []
    slack = 2 * scene.snap
    spanned = (boxes[:, 0] <= scene.low + slack) & (boxes[:, 1] >= scene.high - slack)
    ends = np.cumsum([0, *map(len, groups)]).tolist()
    bits = [(1 << ends[i + 1]) - (1 << ends[i]) for i in range(len(groups))]
    return [table for table in tables if not spanned[:, table[0]].all()], bits


def _grown(boxes: Floats, growth: float) -> Floats:
    """Boxes that shrink to nothing are left out."""
    grown = boxes + np.array([[-growth], [growth]])
    return grown[(grown[:, 0] <= grown[:, 1]).all(axis=1)]


def _among_boxes(scene: Scene, exact: Test) -> Test:
    reach = scene.robot_radius + scene.snap
    tables, (near, solid, opened, near_opening) = _tables(
        scene,
        _grown(scene.box_obstacles, reach),
        _grown(scene.box_obstacles, -scene.snap),
        _grown(scene.box_openings, -reach),
        _grown(scene.box_openings, 2 * scene.snap),
    )
    everything = near | solid | opened | near_opening

    def is_valid(state: Any) -> bool:
        found = everything
        for axis, ends, masks in tables:
            found &= masks[bisect_right(ends, state[axis])]
            if not found & near:
                return True
        if found & opened:
            return True
        return False if found & solid and not found & near_opening else exact(state)

    return is_valid


def _among_shapes(scene: Scene, exact: Test) -> Test:
    reach = scene.robot_radius + scene.snap
    extents = np.array([extent(shape) for shape in scene.obstacles])
    tables, (everything,) = _tables(scene, _grown(extents, reach))
    outer = [_holder(shape, reach) for shape in scene.obstacles]
    inner = [_holder(shape, -scene.snap) for shape in scene.obstacles]
    opened = [_holder(shape, -reach) for shape in scene.openings]
    near_opening = [_holder(shape, 2 * scene.snap) for shape in scene.openings]

    def is_valid(state: Any) -> bool:
        found = everything
        for axis, ends, masks in tables:
            found &= masks[bisect_right(ends, state[axis])]
            if not found:
                return True
        while found:
            index = found.bit_length() - 1
            if outer[index](state):
                if any(holds(state) for holds in opened):
                    return True
                if inner[index](state) and not any(holds(state) for holds in near_opening):
                    return False
                return exact(state)
            found ^= 1 << index
        return True

    return is_valid


def _holder(shape: Shape, growth: float) -> Test:
    """Return the test for a set that holds the shape if `growth` is positive, or else lies in it.

    The edges of the two are at least that far apart.
    """
    if isinstance(shape, Box):
        sides = list(enumerate(np.column_stack([shape.low - growth, shape.high + growth]).tolist()))
        return lambda state: all(low <= state[axis] <= high for axis, (low, high) in sides)
    if isinstance(shape, Ball):
        center, radius, axes = shape.center.tolist(), shape.radius + growth, range(shape.dimension)
        return lambda state: math.dist([state[axis] for axis in axes], center) <= radius
    if isinstance(shape, Polytope):
        return _in_half_spaces(shape.A.tolist(), (shape.b + growth).tolist())
    if isinstance(shape, BoxLattice):
        return _in_lattice(shape, growth)
    if isinstance(shape, OccupancyGrid):
        return _in_grid(shape, growth)
    import shapely

    grown = shape.buffer(1.01 * growth)  # its arcs are chords, which fall short by 0.5 %
    shapely.prepare(grown)
    return lambda state: bool(shapely.intersects_xy(grown, state[0], state[1]))


def _in_half_spaces(normals: list[list[float]], offsets: Sequence[float]) -> Test:
    rows, axes = list(zip(normals, offsets, strict=True)), range(len(normals[0]))

    def holds(state: Any) -> bool:
        point = [state[axis] for axis in axes]
        return all(sum(map(mul, normal, point)) <= offset for normal, offset in rows)

    return holds


def _in_lattice(lattice: BoxLattice, growth: float) -> Test:
    size = lattice.size + 2 * growth
    span = lattice.pitch * (lattice.counts - 1) + size
    columns = np.column_stack([lattice.first - size / 2, lattice.pitch, size, span])
    rows = [(axis, *row) for axis, row in enumerate(columns.tolist())]

    def holds(state: Any) -> bool:
        for axis, begin, pitch, size, span in rows:
            offset = state[axis] - begin
            if offset % pitch > size or not 0 <= offset <= span:
                return False
        return True

    return holds


def _in_grid(grid: OccupancyGrid, growth: float) -> Test:
    cells, reach = np.pad(grid.blocked, 1, constant_values=True), growth / grid.resolution
    if reach > _HAIR:  # take every cell that has a point within reach of a blocked one
        from scipy import ndimage

        beside = ndimage.binary_dilation(cells, np.ones((3, 3), bool))
        cells = ndimage.distance_transform_edt(~beside) <= reach
    table, (rows, columns) = [row.tobytes() for row in cells], cells.shape
    (x0, y0), (cos, sin) = grid.origin.tolist(), (grid.axes[0] / grid.resolution).tolist()
    on_a_line, far_side = growth > 0, 1 - _HAIR

    def holds(state: Any) -> bool:
        x, y = state[0] - x0, state[1] - y0
        column, row = x * cos + y * sin + 1, y * cos - x * sin + 1
        if not (_HAIR < column % 1 < far_side and _HAIR < row % 1 < far_side):
            return on_a_line
        inside = 0 < column < columns and 0 < row < rows
        return not inside or table[int(row)][int(column)] == 1

    return holds
