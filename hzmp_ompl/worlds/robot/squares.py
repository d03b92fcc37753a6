"""Squared distances in lanes: exact from a point, and lower bounds between boxes."""

from typing import Any

from hzmp_ompl.compiled import lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.scene.index import distances as layout
from hzmp_ompl.scene.index.vectors import minus, scaled, vector_at
from hzmp_ompl.worlds.robot.lanes import (
    Lanes,
    Pointer,
    absolute,
    larger,
    root,
    spread,
)
from hzmp_ompl.worlds.robot.transforms import (
    Pose,
    Vector,
    carried,
    composed,
    pose_at,
    relative,
    turned_back,
)


@inlined
def center_of(node: Any) -> Vector:
    return node.x, node.y, node.z


@inlined
def from_box(boxes: Any, row: int, p: Vector) -> Lanes:
    """The squared distance to the core of a listed obstacle, from a point in its frame."""
    z = larger(absolute(p[2]) - boxes[row, layout.SIZES + 2], 0.0)
    if boxes[row, layout.KIND] == layout.CYLINDER:
        x = larger(root(p[0] * p[0] + p[1] * p[1]) - boxes[row, layout.SIZES], 0.0)
        return x * x + z * z
    x = larger(absolute(p[0]) - boxes[row, layout.SIZES], 0.0)
    y = larger(absolute(p[1]) - boxes[row, layout.SIZES + 1], 0.0)
    return x * x + y * y + z * z


@inlined
def from_bounds(low: Vector, high: Vector, p: Vector) -> Lanes:
    x = larger(larger(low[0] - p[0], p[0] - high[0]), 0.0)
    y = larger(larger(low[1] - p[1], p[1] - high[1]), 0.0)
    z = larger(larger(low[2] - p[2], p[2] - high[2]), 0.0)
    return x * x + y * y + z * z


@inlined
def _outside(offset: Vector, half: Vector, x: Vector, y: Vector, z: Vector, other: Vector) -> Lanes:
    """The squared distance from a box to the bounding box of another, whose axes are x, y, z."""
    square = spread(0.0)
    for k in range(3):
        width = absolute(x[k]) * other[0] + absolute(y[k]) * other[1] + absolute(z[k]) * other[2]
        gap = larger(absolute(offset[k]) - half[k] - width, 0.0)
        square = square + gap * gap
    return square


@lean
def _between_boxes(pose: Pose, own: Vector, half: Vector) -> Lanes:
    """At most the squared distance from a box at `pose` to one about the origin."""
    o, x, y, z = pose
    rows = (x[0], y[0], z[0]), (x[1], y[1], z[1]), (x[2], y[2], z[2])
    back = _outside(turned_back(pose, o), own, rows[0], rows[1], rows[2], half)
    return larger(_outside(o, half, x, y, z, own), back)


@inlined
def solid_from_box(world: Pointer, solid: int, pose: Pose, half: Vector) -> Lanes:
    solids = world[0].robot.solids
    own = vector_at(solids, solid, layout.SIZES)
    return _between_boxes(composed(pose, pose_at(solids, solid)), own, half)


@lean
def between_solids(world: Pointer, i: int, j: int, pose: Pose) -> Lanes:
    """At most the squared distance of two leaves. `pose` is the first's frame in the second's."""
    nodes, solids = world[0].robot.nodes, world[0].robot.solids
    first, second = nodes[i].solid, nodes[j].solid
    if second < 0:
        pose = minus(pose[0], center_of(nodes[j])), pose[1], pose[2], pose[3]
        return solid_from_box(world, first, pose, scaled(center_of(nodes[j]), 0.0))
    pose, half = relative(pose_at(solids, second), pose), vector_at(solids, second, layout.SIZES)
    if first < 0:
        return from_box(solids, second, carried(pose, center_of(nodes[i])))
    return solid_from_box(world, first, pose, half)
