"""The point of a mesh that is nearest to a given one."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.mesh import Mesh, leaf_polytope
from hzmp_ompl.scene.measures import polytope_projection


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
