"""The directions in which free space may lie, from a point on the surface of some solids.

Close up, the surfaces there are planes through the point, and free space is some of the cones
that they make. The direction deepest in a cone is equally far from at most three of its planes.
"""

import itertools
from collections.abc import Callable

import numpy as np

from hzmp_ompl.arrays import Floats

Nearest = Callable[[Floats, float], Floats]
"""`Index.nearest`: for each point, its signed distance up to a reach, and that one's gradient."""

_MOST_PLANES = 7  # they give 378 directions; more meet only at the vertex of a mesh
_ROUNDS = 3  # of probing: a plane may show only from within the wedge between two others
_SAME_NORMAL = 1e-5  # radians; a sharper wedge is narrower than the margin for a long way


def _unit(vectors: Floats) -> Floats:
    """The directions of those vectors that have one."""
    lengths = np.linalg.norm(vectors, axis=1)
    return np.asarray(vectors[lengths > 0] / lengths[lengths > 0, None])


_COMPASS = _unit(np.array([*itertools.product((0.0, -1.0, 1.0), repeat=3)]))


def ways_out(nearest: Nearest, point: Floats, bounds: Floats, radius: float, step: float) -> Floats:
    """Unit vectors, with one in each cone of free space at a point, and many that are blocked.

    The planes are the sides of `bounds`, and those that a ball of `radius` meets, within `step`.
    """
    reach = radius + 2 * step
    sides = np.eye(3)[(np.abs(bounds - point) <= step).any(axis=0)]
    directions, normals = _COMPASS, np.empty((0, 3))
    for _ in range(_ROUNDS):
        found = nearest(point + step * directions, reach)
        known = len(normals)
        normals = distinct_planes(np.vstack([normals, found[found[:, 0] < reach, 1:4]]), known)
        planes = np.vstack([sides, normals])[:_MOST_PLANES]
        counts = range(1, min(len(planes), 3) + 1)
        directions = np.vstack([_COMPASS, *(bisectors(planes, count) for count in counts)])
        if len(normals) == known or len(planes) == _MOST_PLANES:
            break
    return directions


def bisectors(planes: Floats, count: int) -> Floats:
    """The unit vectors that are equally far from any `count` of some planes, on either side."""
    subsets = np.array([*itertools.combinations(planes, count)])
    signs = np.array([*itertools.product((1.0, -1.0), repeat=count)])
    vectors = signs @ np.linalg.pinv(subsets, rcond=_SAME_NORMAL / 4).transpose(0, 2, 1)
    return _unit(vectors.reshape(-1, planes.shape[1]))


def distinct_planes(normals: Floats, kept: int = 0) -> Floats:
    """The distinct planes' normals, the most frequent first: facets come before their edges.

    The first `kept` are distinct already, and stay in front.
    """
    if not len(normals):
        return normals
    parallel = np.abs(normals @ normals.T) > 1 - _SAME_NORMAL**2 / 2
    firsts, counts = np.unique(parallel.argmax(axis=1), return_counts=True)
    counts[:kept] = len(normals)
    return np.asarray(normals[firsts[np.argsort(-counts, kind="stable")]])
