"""The two halves of a `Pair`: their cores as GJK takes them, and their roundings."""

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.scene.index import distances as layout
from hzmp_ompl.scene.index.distances import signed_distance
from hzmp_ompl.scene.index.vectors import along, larger, minus, scaled, smaller, vector_at
from hzmp_ompl.worlds.robot.gjk import Convex, Geometry
from hzmp_ompl.worlds.robot.outlined import outlined
from hzmp_ompl.worlds.robot.query import ITSELF, LISTED, Pair
from hzmp_ompl.worlds.robot.stack import Reference
from hzmp_ompl.worlds.robot.transforms import Pose, Vector, pose_at

_X, _Y, _Z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
_NO_SIZES = 0.0, 0.0, 0.0


@inlined
def geometry_of(world: Reference, pair: Pair) -> Geometry:
    facets = world.trees[max(pair.level, LISTED)].frames
    return Geometry(world.robot.vertices, facets, world.noise)


@inlined
def _doubled(v: Vector) -> Vector:
    return 1.0 * v[0], 1.0 * v[1], 1.0 * v[2]


@outlined
def part_core(world: Reference, node: int) -> Convex:
    """The core of a leaf, in its frame. That of hulls has no vertices yet."""
    leaf, solids = world.robot.nodes[node], world.robot.solids
    if leaf.solid < 0:
        center = _doubled((leaf.x, leaf.y, leaf.z))
        return Convex((center, _X, _Y, _Z), layout.CUBOID, _NO_SIZES, 0, 0)
    position, x, y, z = pose_at(solids, leaf.solid)
    pose = _doubled(position), _doubled(x), _doubled(y), _doubled(z)
    sizes = _doubled(vector_at(solids, leaf.solid, layout.SIZES))
    return Convex(pose, int(solids[leaf.solid, layout.KIND]), sizes, 0, 0)


@inlined
def posed_core(world: Reference, core: Convex, hull: int, pose: Pose) -> Convex:
    """A core at a pose, with the vertices of one of its hulls if it has any."""
    if hull < 0:
        return Convex(pose, core.kind, core.sizes, core.first, core.length)
    record = world.robot.hulls[hull]
    return Convex(pose, core.kind, core.sizes, record.first, record.count)


@inlined
def bounds_at(boxes: Floats, row: int, origin: Vector, horizon: float) -> tuple[Vector, Vector]:
    """The corners of a node's or a primitive's box, less the origin.

    It is cut off at the horizon, so that its near faces are as exact as if it were small.
    """
    low = minus(vector_at(boxes, row, layout.LOW), origin)
    high = minus(vector_at(boxes, row, layout.HIGH), origin)
    return _clamped(low, horizon), _clamped(high, horizon)


@inlined
def _clamped(v: Vector, most: float) -> Vector:
    return (
        smaller(larger(v[0], -most), most),
        smaller(larger(v[1], -most), most),
        smaller(larger(v[2], -most), most),
    )


@inlined
def obstacle_bounds(query: Reference, pair: Pair) -> tuple[Vector, Vector]:
    """`bounds_at`, of the node or the primitive of a pair."""
    world = query.world
    tree, origin = world.trees[pair.level], query.segment.origin
    if pair.other < 0:
        return bounds_at(tree.nodes, ~pair.other, origin, world.horizon)
    return bounds_at(tree.primitives, pair.other, origin, world.horizon)


@inlined
def frame_row(world: Reference, pair: Pair) -> int:
    """The row of an obstacle's frame, or -1 if it is a box along the axes."""
    if pair.level == LISTED:
        return pair.other
    if pair.other < 0:
        return -1
    return int(world.trees[pair.level].primitives[pair.other, layout.FRAME])


@outlined
def obstacle_core(query: Reference, pair: Pair) -> Convex:
    """The core of a pair's obstacle, less the origin."""
    world = query.world
    frames, row = world.trees[pair.level].frames, frame_row(world, pair)
    if row < 0:
        low, high = obstacle_bounds(query, pair)
        half = scaled(minus(high, low), 0.5)
        return Convex((along(low, half, 1.0), _X, _Y, _Z), layout.CUBOID, half, 0, 0)
    position, x, y, z = pose_at(frames, row)
    position = minus(position, query.segment.origin)
    kind, sizes = int(frames[row, layout.KIND]), vector_at(frames, row, layout.SIZES)
    if kind == layout.POLYTOPE:
        return Convex((position, _X, _Y, _Z), kind, sizes, row + 1, int(sizes[0]))
    return Convex((position, x, y, z), kind, sizes, 0, 0)


@inlined
def part_rounding(world: Reference, node: int) -> float:
    leaf = world.robot.nodes[node]
    return leaf.radius if leaf.solid < 0 else world.robot.solids[leaf.solid, layout.ROUNDING]


@inlined
def obstacle_rounding(world: Reference, pair: Pair) -> tuple[float, float]:
    """The rounding of a pair's obstacle, and the *bulk* by which its core counts as grown.

    In a tree, the radius of a ball is bulk beyond the robot's size. It is taken off in float64,
    since the ball may be a planet.
    """
    row = frame_row(world, pair)
    radius = 0.0 if row < 0 else world.trees[pair.level].frames[row, layout.ROUNDING]
    rounding = radius if pair.level == LISTED else smaller(radius, world.size)
    return rounding, radius - rounding


@inlined
def touching_distance(world: Reference, pair: Pair) -> float:
    """The distance between the cores of a pair at which the two touch."""
    if pair.level == ITSELF:
        return part_rounding(world, pair.node) + part_rounding(world, pair.other)
    return part_rounding(world, pair.node) + obstacle_rounding(world, pair)[0] + world.clearance


@outlined
def from_obstacle(query: Reference, pair: Pair, point: Vector) -> tuple[float, Vector]:
    """The signed distance from the core of a pair's primitive to a point, and the way out."""
    world = query.world
    tree = world.trees[pair.level]
    point = along(point, query.segment.origin, 1.0)
    distance, away = signed_distance(tree.primitives, tree.frames, pair.other, point)
    return distance + obstacle_rounding(world, pair)[0], away


@inlined
def is_exempt(world: Reference, pair: Pair) -> bool:
    """Whether a pair's link may touch its primitive."""
    exempt = world.exempt
    for k in range(len(exempt)):
        owner = world.trees[pair.level].primitives[pair.other, layout.OWNER]
        if exempt[k, 0] == world.robot.nodes[pair.node].link and exempt[k, 1] == owner:
            return True
    return False
