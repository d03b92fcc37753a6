"""The free point that is nearest to a given one."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.mesh import Mesh, leaf_polytope
from hzmp_ompl.scene.measures import polytope_projection
from hzmp_ompl.worlds.world import World

_PUSHES = 16


def nearest_in_mesh(mesh: Mesh, point: Floats) -> Floats | None:
    """The nearest point of any leaf, or None if there are no leaves."""
    in_boxes = np.clip(point, mesh.low, mesh.high)
    at_least = np.sqrt(np.square(in_boxes - point).sum(axis=1))
    best, best_gap = None, math.inf
    for leaf in np.argsort(at_least):
        if at_least[leaf] >= best_gap:
            break
        found = in_boxes[leaf]
        if mesh.row_start[leaf] < mesh.row_start[leaf + 1]:
            polytope = leaf_polytope(mesh, leaf)
            found = polytope_projection(polytope.A, polytope.b, point)
        if found is not None and math.dist(found, point) < best_gap:
            best, best_gap = found, math.dist(found, point)
    return best


def pushed_out(world: World, point: Floats) -> Floats | None:
    """A free point near a blocked one, found by leaving the deepest obstacle again and again."""
    row = point[None]
    for _ in range(_PUSHES):
        row = np.clip(row, world.metric.low, world.metric.high)
        if world.blocked(row, row)[0] > 1:
            return np.asarray(row[0])
        planes = world.half_spaces(row, row, world.margin, 1)
        row = row + (world.margin - planes.gaps) @ planes.normals
    return None
