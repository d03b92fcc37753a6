"""What the kernels know of a robot in a scene, and their one way in from Python."""

from typing import NamedTuple

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel
from hzmp_ompl.scene.index.tree import Tree
from hzmp_ompl.scene.index.vectors import Vector
from hzmp_ompl.worlds.calls import export
from hzmp_ompl.worlds.robot.check import check
from hzmp_ompl.worlds.robot.contacts import contacts, deepest
from hzmp_ompl.worlds.robot.stack import reference_in
from hzmp_ompl.worlds.robot.tables import Singles, Tables


class Data(NamedTuple):
    """A robot in a scene. Kernels only read it, so threads can share it.

    Attributes:
        trees, levels, boxes, box_columns, reachable: See `ObstacleTables`.
        origin: An arm's base, or the middle of a rigid body's scene. See `Segment`.
        horizon: A distance from the origin that is far beyond the robot's reach.
        exempt: Rows of a link and the owner of primitives that it may touch.
        low, high: The range of each coordinate for which the tables hold, and the obstacles are
            complete. That of an angle is endless.
        spread: How far each coordinate may stray from a segment that is checked.
        is_buried: 1 if a fixed link is in an obstacle, so that nothing is free. (Behind a
            pointer, numba cannot read a bool.)
        position_size: How many of the first coordinates are a rigid body's position.
        size, noise: See `Scale`.
        stride: How far a point can move between the samples of a quick check.
        finest: A cell that is not clear is blocked, if no point can move farther than this in it.
        in_workspace: 1 if `contacts` is to give gaps in metres, with their gradients in place of
            unit normals.
    """

    robot: Tables
    trees: tuple[Tree, ...]
    levels: int
    boxes: Singles
    box_columns: Singles
    reachable: Ints
    origin: Vector
    horizon: float
    exempt: Ints
    low: Floats
    high: Floats
    spread: Floats
    is_buried: int
    position_size: int
    clearance: float
    size: float
    noise: float
    stride: float
    finest: float
    in_workspace: int = 0


@kernel
def bind_and_probe(
    data: Data, handle: Ints, configuration: Floats, fixed: bool
) -> tuple[float, int, int, int]:
    """Fill a handle. Given a configuration, return its deepest pair's gap, node, level and other.

    These two jobs share a kernel because each kernel compiles all that it calls.
    """
    world = reference_in(data, handle)  # so that no call has to copy it
    export(check, contacts, world, handle)
    if not len(configuration):
        return 0.0, 0, 0, 0
    pair, _, gap = deepest(world, configuration, fixed)
    return gap, pair.node, pair.level, pair.other
