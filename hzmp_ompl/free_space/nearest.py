"""The free points that are nearest to a given one."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.mesh import Mesh, leaf_polytope
from hzmp_ompl.scene.measures import polytope_projection
from hzmp_ompl.worlds.world import World

_TOUCHING = 1.5  # margins: the edge of free space is one beyond a leaf's sides, give or take
_LONGEST_STUB = 1e5  # margins; the sharper a notch, the farther off its leaves begin
_LEAVES_IN_SIGHT = 32  # that are tried from an end; the nearest nearly always serves

_RAYS = 96  # random directions of a shell, besides the axes: in 3-D about 20 degrees apart
_SHELL_GROWTH = 1.3
_FIRST_SHELL = 1e-3  # of the diagonal; a shallower point is freed by pushing it
_PUSHES = 3  # out of the deepest obstacle: enough for a corner, and finds pockets between rays
_POCKET_SAMPLES = 3000  # in 3-D they find a pocket a tenth as wide as it is far, in 10 ms
_CANDIDATES = 4  # free samples that are drawn in, since the nearest may be at the wrong surface
_ROUNDS = 12  # of drawing one in; among flat obstacles two or three settle it
_LEAST_GAIN = 1e-3  # of the distance, for another round
_PLANES = 6  # about a candidate


def nearest_in_mesh(mesh: Mesh, point: Floats) -> Floats | None:
    """The nearest point of any leaf, or None if there are no leaves."""
    return _nearest_among(mesh, point, _box_distances(mesh, point))[0]


def nearest_joined(mover: Any, start: Floats, point: Floats) -> Floats | None:
    """The nearest point that a path from `start` leads to; None unless leaves fill free space."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    scene = mover.scene
    if mover.robot is not None or scene.has_solids or not mover.model.complete:
        return None
    mesh = mover.model.mesh
    origin = 0.0 if mover.origin is None else mover.origin
    home = _nearest_among(mesh, start - origin, _box_distances(mesh, start - origin))[1]
    if home < 0:
        return None
    faces = np.ones(len(mesh.face_leaves)), tuple(mesh.face_leaves.T)
    parts = connected_components(coo_array(faces, shape=(len(mesh.low),) * 2), directed=False)[1]
    at_least = np.where(parts == parts[home], _box_distances(mesh, point - origin), math.inf)
    nearest = _nearest_among(mesh, point - origin, at_least)[0]
    return None if nearest is None else nearest + origin


def _nearest_among(mesh: Mesh, point: Floats, at_least: Floats) -> tuple[Floats | None, int]:
    """The nearest point of the leaves whose distances have finite bounds, and its leaf or -1."""
    best = None
    best_leaf = -1
    best_gap = math.inf
    for leaf in np.argsort(at_least):
        if at_least[leaf] >= best_gap:
            break
        found = _nearest_in_leaf(mesh, leaf, point)
        if found is not None and math.dist(found, point) < best_gap:
            best = found
            best_leaf = int(leaf)
            best_gap = math.dist(found, point)
    return best, best_leaf


def anchors_in_mesh(mesh: Mesh, margin: float, point: Floats) -> Floats:
    """Where a free point joins the leaves, which stop a margin short of the edge of free space.

    On a thin wall, or where two obstacles meet in a point, it joins those on every side.
    """
    nearest = nearest_in_mesh(mesh, point)
    if nearest is None or (nearest == point).all():
        return point[None]
    anchors: list[Floats | None] = [nearest]
    for leaf in np.flatnonzero(_box_distances(mesh, point) <= _LONGEST_STUB * margin).tolist():
        rows = slice(*mesh.row_start[leaf : leaf + 2])
        heights = mesh.normals[rows] @ point - mesh.offsets[rows]
        if len(heights) < len(point):  # then the tip of a notch is not what cuts its box short
            heights = np.hstack([heights, mesh.low[leaf] - point, point - mesh.high[leaf]])
        if heights.max() <= _TOUCHING * margin:
            anchors.append(_nearest_in_leaf(mesh, leaf, point))
    return np.unique([anchor for anchor in anchors if anchor is not None], axis=0)


def anchors_in_sight(
    mesh: Mesh, is_free: Callable[[Floats, Floats], bool], point: Floats
) -> Floats:
    """Where a free point joins leaves that stand off round obstacles: one row, or none.

    The nearest leaf may be far away then, and behind an obstacle.
    """
    leaves = np.argsort(_box_distances(mesh, point))[:_LEAVES_IN_SIGHT].tolist()
    found = (_nearest_in_leaf(mesh, leaf, point) for leaf in leaves)
    anchors = [anchor for anchor in found if anchor is not None]
    for anchor in sorted(anchors, key=lambda anchor: math.dist(anchor, point)):
        if is_free(point, anchor):
            return anchor[None]
    return np.empty((0, len(point)))


def _box_distances(mesh: Mesh, point: Floats) -> Floats:
    return np.asarray(np.linalg.norm(np.clip(point, mesh.low, mesh.high) - point, axis=1))


def _nearest_in_leaf(mesh: Mesh, leaf: int, point: Floats) -> Floats | None:
    if mesh.row_start[leaf] == mesh.row_start[leaf + 1]:
        return np.asarray(np.clip(point, mesh.low[leaf], mesh.high[leaf]))
    polytope = leaf_polytope(mesh, leaf)
    return polytope_projection(polytope.A, polytope.b, point)


def nearest_in_world(world: World, point: Floats) -> Floats | None:
    """The nearest free point that sampling finds, or None. It is exact within its neighbourhood.

    Shells of samples grow about the point until they are past the nearest free one. The best are
    drawn towards the point until obstacles stop them. More samples then look for a nearer pocket.
    """
    low, high = world.metric.low, world.metric.high
    center, diagonal = np.clip(point, low, high), math.dist(low, high)
    random, axes = np.random.default_rng(0), np.eye(len(point))
    free = _pushed_free(world, center[None])
    depth = -world.half_spaces(center[None], center[None], world.margin, 1).gaps.min(initial=0.0)
    if len(free) and math.dist(free[0], point) <= depth + 2 * world.margin:
        return np.asarray(free[0])  # nothing nearer is out of the deepest obstacle
    radius = max(_FIRST_SHELL * diagonal, depth, world.margin)
    while radius < _SHELL_GROWTH * np.linalg.norm(free - center, axis=1).min(initial=diagonal):
        rays = np.vstack([axes, -axes, random.normal(size=(_RAYS, len(point)))])
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        free = np.vstack([free, _pushed_free(world, center + radius * rays)])
        radius *= _SHELL_GROWTH
    best = _best_of(world, free, point, None)

    # Whatever is in the bounds and nearer to the point than `best` is this near to `center`.
    reach = diagonal
    if best is not None:
        reach = math.sqrt(max(math.dist(best, point) ** 2 - math.dist(center, point) ** 2, 0.0))
    if reach < _SHELL_GROWTH * depth:  # there is no room for a pocket
        return best
    first, last = np.clip([center - reach, center + reach], low, high)
    samples = random.uniform(first, last, (_POCKET_SAMPLES, len(point)))
    samples = samples[np.linalg.norm(samples - center, axis=1) < reach]
    return _best_of(world, _pushed_free(world, samples), point, best)


def _best_of(world: World, free: Floats, point: Floats, best: Floats | None) -> Floats | None:
    """The nearest of `best` and some free samples, once they are drawn in.

    Of samples that see each other, only the nearest is tried.
    """
    free = free[np.argsort(np.linalg.norm(free - point, axis=1))]
    for _ in range(_CANDIDATES):
        if not len(free):
            break
        found = _drawn_in(world, free[0], point)
        if best is None or math.dist(found, point) < math.dist(best, point):
            best = found
        free = free[1:][world.blocked(np.tile(free[0], (len(free) - 1, 1)), free[1:], False) <= 1]
    return best


def _pushed_free(world: World, samples: Floats) -> Floats:
    """The samples that are free, or become so by leaving the deepest obstacle a few times."""
    found = []
    for _ in range(_PUSHES + 1):
        samples = np.clip(samples, world.metric.low, world.metric.high)
        is_free = world.blocked(samples, samples, False) > 1
        found.append(samples[is_free])
        samples = samples[~is_free]
        planes = world.half_spaces(samples, samples, world.margin, 1)
        samples[planes.segments] += planes.normals * (world.margin - planes.gaps[:, None])
    return np.vstack(found)


def _drawn_in(world: World, free: Floats, point: Floats) -> Floats:
    """Project the point onto the half-spaces about a free one, and again about the result."""
    low, high, axes = world.metric.low, world.metric.high, np.eye(len(point))
    for _ in range(_ROUNDS):
        distance = math.dist(free, point)
        planes = world.half_spaces(free[None], free[None], distance, _PLANES)
        normals = np.vstack([-planes.normals, axes, -axes])
        room = np.hstack([planes.gaps - world.margin, high - free, free - low])
        step = polytope_projection(normals, room, point - free)
        if step is None:
            break
        target = np.clip(free + step, low, high)
        fraction = world.blocked(free[None], target[None])[0]
        if fraction <= 1:  # an obstacle that had no plane is in the way
            target = free + 0.9 * fraction * step
        if world.blocked(target[None], target[None])[0] <= 1:
            break
        gain = distance - math.dist(target, point)
        free = target if gain > 0 else free
        if gain < _LEAST_GAIN * distance:
            break
    return free
