"""A scene's obstacles as the robot's kernels take them: a short list, or the scene's trees."""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.scene import Scene
from hzmp_ompl.scene.index import distances as layout
from hzmp_ompl.scene.index.distances import signed_distance
from hzmp_ompl.scene.index.primitives import frame_of
from hzmp_ompl.scene.index.tree import NODE_WIDTH, Tree
from hzmp_ompl.scene.index.vectors import Vector, along, dot, minus, norm, put_vector, vector_at
from hzmp_ompl.scene.parts import as_primitive
from hzmp_ompl.worlds.robot.bounds import COLUMN_LENGTH
from hzmp_ompl.worlds.robot.lanes import SINGLE_ROUNDING
from hzmp_ompl.worlds.robot.tables import Singles

MOST_LISTED = COLUMN_LENGTH - 1  # a mask has a bit for each, besides its sign
_LEVELS = 4  # the list, and the three trees of an index
_DOUBLE_ROUNDING = 1e-15  # of a coordinate: a few roundings of float64
_SWEEP_RADIUS = 3  # the column of a sweep after its centre

_PRIMITIVES = np.zeros((MOST_LISTED, layout.PRIMITIVE_WIDTH))
_PRIMITIVES[:, layout.FRAME] = _PRIMITIVES[:, layout.OWNER] = np.arange(MOST_LISTED)
_EMPTY = Tree(
    np.empty((0, NODE_WIDTH)), _PRIMITIVES, np.empty((0, layout.FRAME_WIDTH)), np.empty(0, bool)
)


class Workspace(NamedTuple):
    """Where a robot can touch obstacles: within `radius` of `origin`.

    Attributes:
        sweeps: For each frame, the centre, less the origin, and the radius of a ball that it stays
            in. It can touch what is within `reach` of that ball.
    """

    origin: Vector
    radius: float
    sweeps: Floats
    reach: float


class ObstacleTables(NamedTuple):
    """The first `levels` of the trees are in use. The very first has no nodes: it is the list.

    Attributes:
        boxes: The frames of the list, less the origin.
        box_columns: The same, column after column, for `listed_near`.
        reachable: For each frame of the robot, the mask of the listed obstacles that it can touch.
        owners: The number by which the primitives of each of the scene's obstacles know it.
    """

    trees: tuple[Tree, ...]
    levels: int
    boxes: Singles
    box_columns: Singles
    reachable: Ints
    owners: tuple[int, ...] | range


def obstacles_of(scene: Scene, workspace: Workspace, most_growth: float) -> ObstacleTables:
    """A few simple shapes are listed, which takes microseconds. All else is in the index.

    So are those that would have to grow by more than `most_growth`, to be safe in float32.
    """
    rows = _listed_frames(scene)
    if rows is not None:
        boxes, columns, reachable, growth = list_obstacles(_PRIMITIVES, rows, *workspace)
        if growth <= most_growth:
            listed = Tree(_EMPTY.nodes, _PRIMITIVES, rows, _EMPTY.alive)
            return ObstacleTables(
                (listed, _EMPTY, _EMPTY, _EMPTY), 1, boxes, columns, reachable, range(len(rows))
            )
    index = scene.index.covering(
        np.add.outer([-workspace.radius, workspace.radius], workspace.origin)
    )
    trees = [_EMPTY, *(tree for tree in index.trees if len(tree.nodes))]
    return ObstacleTables(
        (*trees, *[_EMPTY] * (_LEVELS - len(trees))),
        len(trees),
        np.empty((0, layout.FRAME_WIDTH), np.float32),
        np.empty(0, np.float32),
        np.zeros(len(workspace.sweeps), np.int64),
        index.owners,
    )


def _listed_frames(scene: Scene) -> Floats | None:
    """The frames of a scene's obstacles, if they are a few whole primitives."""
    if len(scene.obstacles) > MOST_LISTED or scene.openings:
        return None
    numbers: list[float] = []
    for shape in scene.obstacles:
        primitive = as_primitive(shape)
        if primitive is None:
            return None
        numbers += frame_of(primitive)
    return np.array(numbers, np.float64).reshape(-1, layout.FRAME_WIDTH)


@kernel
def list_obstacles(
    primitives: Floats, rows: Floats, origin: Vector, radius: float, sweeps: Floats, reach: float
) -> tuple[Singles, Singles, Ints, float]:
    """Three fields of `ObstacleTables`, and the most that a reachable obstacle has grown.

    It crops `rows` to the workspace, and then grows each by as much as rounding can miss it.
    """
    boxes = np.empty((len(rows), layout.FRAME_WIDTH), np.float32)
    columns = np.empty(layout.FRAME_WIDTH * COLUMN_LENGTH, np.float32)
    for k in range(len(columns)):
        columns[k] = 0.0
    reachable = np.empty(len(sweeps), np.int64)
    for f in range(len(sweeps)):
        reachable[f] = 0
    most = 0.0
    for k in range(len(rows)):
        growth = _DOUBLE_ROUNDING * _extent(rows, k, origin)
        _crop(rows, k, origin, 2 * radius)  # twice, so that no way out leads through a cut
        growth += SINGLE_ROUNDING * _extent(rows, k, origin)
        rows[k, layout.ROUNDING] += growth
        for column in range(layout.FRAME_WIDTH):
            boxes[k, column] = rows[k, column] - (origin[column] if column < layout.AXES else 0.0)
            columns[column * COLUMN_LENGTH + k] = boxes[k, column]
        for f in range(len(sweeps)):
            middle = along(origin, vector_at(sweeps, f, 0), 1.0)
            if signed_distance(primitives, rows, k, middle)[0] <= sweeps[f, _SWEEP_RADIUS] + reach:
                reachable[f] |= 1 << k
                most = max(most, growth)
    return boxes, columns, reachable, most


@lean
def _extent(rows: Floats, k: int, origin: Vector) -> float:
    """A bound on the distance from the origin to any point of an obstacle."""
    offset = minus(vector_at(rows, k, layout.ORIGIN), origin)
    return norm(offset) + norm(vector_at(rows, k, layout.SIZES)) + rows[k, layout.ROUNDING]


@lean
def _crop(rows: Floats, k: int, origin: Vector, radius: float) -> None:
    """Shorten a core along its straight axes. No point within `radius` of the origin can tell."""
    for axis in range(2 if rows[k, layout.KIND] == layout.CYLINDER else 0, 3):
        half, center = rows[k, layout.SIZES + axis], vector_at(rows, k, layout.ORIGIN)
        direction = vector_at(rows, k, layout.AXES + 3 * axis)
        place = dot(minus(origin, center), direction)
        low = min(max(place - radius, -half), half)
        high = min(max(place + radius, -half), half)
        put_vector(rows, k, layout.ORIGIN, along(center, direction, (low + high) / 2))
        rows[k, layout.SIZES + axis] = (high - low) / 2
