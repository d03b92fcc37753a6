"""Cheap distances in lanes: exact from a point, and lower bounds between boxes."""

import math
from typing import Any

from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.scene.index import distances as layout
from hzmp_ompl.scene.index.vectors import along, dot, minus, scaled, vector_at
from hzmp_ompl.worlds.robot.lanes import (
    WIDTH,
    Lanes,
    absolute,
    at_most,
    greatest,
    larger,
    loaded,
    root,
    smaller,
    spread,
    where_less,
)
from hzmp_ompl.worlds.robot.outlined import outlined
from hzmp_ompl.worlds.robot.stack import Reference
from hzmp_ompl.worlds.robot.transforms import (
    Pose,
    Vector,
    carried,
    carried_back,
    composed,
    pose_at,
    relative,
    turned,
    turned_back,
    vector_in_lane,
)

COLUMN_LENGTH = 64
"""Of `Data.box_columns`."""

_TINY = 1e-18  # a divisor in place of 0
_OVERSIZE = 1 + 1e-6  # covers what float32 loses of the middle and the sides of a large box


@inlined
def center_of(node: Any) -> Vector:
    return node.x, node.y, node.z


@inlined
def square_to_row(rows: Any, row: int, p: Vector) -> Lanes:
    """The squared distance to a listed obstacle's or a solid's core, from a point in its frame.

    For hulls it is that to their box.
    """
    z = larger(absolute(p[2]) - rows[row, layout.SIZES + 2], 0.0)
    if rows[row, layout.KIND] == layout.CYLINDER:
        radial = larger(root(p[0] * p[0] + p[1] * p[1]) - rows[row, layout.SIZES], 0.0)
        return radial * radial + z * z
    x = larger(absolute(p[0]) - rows[row, layout.SIZES], 0.0)
    y = larger(absolute(p[1]) - rows[row, layout.SIZES + 1], 0.0)
    return x * x + y * y + z * z


@outlined
def listed_near(world: Reference, center: Vector, reach: Lanes, listed: int) -> int:
    """Of a mask of listed obstacles, those that may be within reach of a centre in any lane.

    It takes one ball about all lanes, and then has an obstacle in each lane instead.
    """
    middle = vector_in_lane(center, WIDTH // 2)
    offset = minus(center, middle)
    radius = math.sqrt(greatest(dot(offset, offset))) + greatest(reach)
    columns, near = world.box_columns, 0
    for first in range(0, len(world.boxes), WIDTH):
        offset = minus(middle, _column_vector(columns, layout.ORIGIN, first))
        half = _column_vector(columns, layout.SIZES, first)
        square = spread(0.0)
        for axis in range(3):
            place = dot(offset, _column_vector(columns, layout.AXES + 3 * axis, first))
            gap = larger(absolute(place) - half[axis], 0.0)
            square = square + gap * gap
        limit = loaded(columns, layout.ROUNDING * COLUMN_LENGTH + first) + radius
        near |= at_most(square, limit * limit) << first
    return near & listed


@inlined
def _column_vector(columns: Any, column: int, first: int) -> Vector:
    x = column * COLUMN_LENGTH + first
    y, z = x + COLUMN_LENGTH, x + 2 * COLUMN_LENGTH
    return loaded(columns, x), loaded(columns, y), loaded(columns, z)


@inlined
def square_to_bounds(low: Vector, high: Vector, p: Vector) -> Lanes:
    """The squared distance from a point to a box along the axes."""
    x = larger(larger(low[0] - p[0], p[0] - high[0]), 0.0)
    y = larger(larger(low[1] - p[1], p[1] - high[1]), 0.0)
    z = larger(larger(low[2] - p[2], p[2] - high[2]), 0.0)
    return x * x + y * y + z * z


@inlined
def _width(direction: Vector, half: Vector) -> Lanes:
    """How far a box reaches from its middle along a direction."""
    x, y, z = direction
    return absolute(x) * half[0] + absolute(y) * half[1] + absolute(z) * half[2]


@inlined
def _square_along(offset: Vector, half: Vector, axes: tuple, other_half: Vector) -> Lanes:
    """The sum of the squared gaps between two boxes along the first's `axes`, which are given in
    the other's frame."""
    x = larger(absolute(offset[0]) - half[0] - _width(axes[0], other_half), 0.0)
    y = larger(absolute(offset[1]) - half[1] - _width(axes[1], other_half), 0.0)
    z = larger(absolute(offset[2]) - half[2] - _width(axes[2], other_half), 0.0)
    return x * x + y * y + z * z


@inlined
def _square_between_boxes(pose: Pose, own: Vector, half: Vector) -> Lanes:
    """At most the squared distance from a box at `pose` to one about the origin."""
    offset, x, y, z = pose
    transposed = (x[0], y[0], z[0]), (x[1], y[1], z[1]), (x[2], y[2], z[2])
    return larger(
        _square_along(offset, half, transposed, own),
        _square_along(turned_back(pose, offset), own, (x, y, z), half),
    )


@outlined
def square_from_solid(world: Reference, solid: int, pose: Pose, half: Vector) -> Lanes:
    """At most the squared distance from a solid, with its frame at `pose`, to a box about 0."""
    solids = world.robot.solids
    own = vector_at(solids, solid, layout.SIZES)
    return _square_between_boxes(composed(pose, pose_at(solids, solid)), own, half)


@outlined
def square_between_leaves(world: Reference, i: int, j: int, pose: Pose) -> Lanes:
    """At most the squared distance of two leaves, of which one or both are solids.

    `pose` is the first's frame in the second's.
    """
    nodes, solids = world.robot.nodes, world.robot.solids
    first, second = nodes[i].solid, nodes[j].solid
    if second < 0:
        point = carried_back(pose, center_of(nodes[j]))
        return square_to_row(solids, first, carried_back(pose_at(solids, first), point))
    pose = relative(pose_at(solids, second), pose)
    if first < 0:
        return square_to_row(solids, second, carried(pose, center_of(nodes[i])))
    return square_from_solid(world, first, pose, vector_at(solids, second, layout.SIZES))


@outlined
def solid_to_bounds(query: Reference, f: int, node: int, low: Vector, high: Vector) -> Lanes:
    """At most the distance from a leaf's solid to a box along the axes.

    It is exact from a cuboid or a cylinder to a point. Where the middle of a small box is inside
    the solid, it is minus the depth of that middle.
    """
    world = query.world
    leaf, solids = world.robot.nodes[node], world.robot.solids
    own = vector_at(solids, leaf.solid, layout.SIZES)
    half = scaled(minus(high, low), 0.5)
    position, x, y, z = composed(query.poses.middle[f], pose_at(solids, leaf.solid))
    pose = minus(position, along(low, half, 1.0)), x, y, z
    if dot(half, half) > leaf.radius * leaf.radius:
        return root(_square_between_boxes(pose, own, scaled(half, _OVERSIZE)))
    # The distance to a convex solid lies above its tangent plane at the middle of the box.
    p = scaled(turned_back(pose, pose[0]), -1.0)
    if solids[leaf.solid, layout.KIND] == layout.CYLINDER:
        radial = root(p[0] * p[0] + p[1] * p[1])
        sideways = radial - own[0]
        outside = larger(sideways, 0.0) / larger(radial, _TINY)
        across = p[0] * outside, p[1] * outside
    else:
        sideways = larger(absolute(p[0]) - own[0], absolute(p[1]) - own[1])
        across = _beyond(p[0], own[0]), _beyond(p[1], own[1])
    offset = across[0], across[1], _beyond(p[2], own[2])
    distance = root(dot(offset, offset))
    bound = distance - _width(turned(pose, offset), half) / larger(distance, _TINY)
    height = larger(sideways, absolute(p[2]) - own[2])
    return where_less(height, 0.0, height, larger(bound, 0.0))


@inlined
def _beyond(value: Lanes, half: float) -> Lanes:
    """By how much a value is outside the range from -half to half, with its sign."""
    return value - smaller(larger(value, -half), half)
