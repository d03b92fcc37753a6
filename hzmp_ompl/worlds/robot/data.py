"""What the kernels know of a robot in a scene, and their one way in from Python."""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import kernel
from hzmp_ompl.scene.index import distances as layout
from hzmp_ompl.scene.index.distances import signed_distance
from hzmp_ompl.scene.index.tree import Tree
from hzmp_ompl.scene.index.vectors import Vector, along, minus, norm, vector_at
from hzmp_ompl.worlds.calls import export
from hzmp_ompl.worlds.robot.check import check
from hzmp_ompl.worlds.robot.contacts import contacts, deepest
from hzmp_ompl.worlds.robot.lanes import SINGLE_ROUNDING
from hzmp_ompl.worlds.robot.tables import Singles, Tables


class Data(NamedTuple):
    """Lanes hold positions less `origin`, so that float32 serves in any part of a large scene.

    Attributes:
        trees, levels: See `Obstacles`.
        boxes: The listed obstacles, less `origin`.
        reachable: For each frame, the mask of the listed obstacles that it can touch.
        exempt: Rows of a link and the owner of primitives that it may touch.
        spread: How far each coordinate may stray from a segment that is checked.
        buried: Whether a fixed link is in an obstacle, so that nothing is free.
        dimension: That of the scene. (Behind a pointer, numba cannot read a bool.)
        noise: A length that is lost in rounding.
        stride: How far a point can move between the samples of a quick check.
        finest: A cell that is not clear is blocked, if no point can move farther than this in it.
    """

    robot: Tables
    trees: tuple[Tree, ...]
    levels: int
    origin: Vector
    boxes: Singles
    reachable: Ints
    exempt: Ints
    spread: Floats
    buried: Bools
    clearance: float
    noise: float
    stride: float
    finest: float
    dimension: int


@kernel
def list_obstacles(
    primitives: Floats, rows: Floats, sweeps: Floats, origin: Vector, reach: float
) -> tuple[Singles, Ints]:
    """`Data.boxes` and `Data.reachable`. It rounds `rows` by as much as float32 can miss them."""
    boxes = np.empty((len(rows), layout.FRAME_WIDTH), np.float32)
    reachable = np.empty(len(sweeps), np.int64)
    for f in range(len(sweeps)):
        reachable[f] = 0
    for k in range(len(rows)):
        offset = minus(vector_at(rows, k, layout.ORIGIN), origin)
        extent = norm(offset) + norm(vector_at(rows, k, layout.SIZES)) + rows[k, layout.ROUNDING]
        rows[k, layout.ROUNDING] += SINGLE_ROUNDING * extent
        for column in range(layout.FRAME_WIDTH):
            boxes[k, column] = offset[column] if column < 3 else rows[k, column]
        for f in range(len(sweeps)):
            middle = along(origin, vector_at(sweeps, f, 0), 1.0)
            if signed_distance(primitives, rows, k, middle)[0] <= sweeps[f, 3] + reach:
                reachable[f] |= 1 << k
    return boxes, reachable


@kernel
def bind_and_probe(
    data: Data, handle: Ints, configuration: Floats, fixed: bool
) -> tuple[float, int, int, int]:
    """Fill a handle. Given a configuration, return its deepest pair's gap, node, level and other.

    These two jobs share a kernel because each kernel compiles all that it calls.
    """
    export(check, contacts, data, handle)
    if not len(configuration):
        return 0.0, 0, 0, 0
    pair, _, gap = deepest(data, configuration, fixed)
    return gap, pair.node, pair.level, pair.other
