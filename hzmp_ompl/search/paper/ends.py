"""The leaves where a path may begin and end: lines 4 and 5 of Algorithm 1."""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import lean
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.decomposition.spatial.cells import Cells, box_distance
from hzmp_ompl.decomposition.spatial.region import Region, confine, load, project
from hzmp_ompl.search.base import Query
from hzmp_ompl.search.spatial.gates import locate

_HALVINGS = 40


class Ends(NamedTuple):
    """End i is the box `low[i]` to `high[i]`, grown by `radius`, as far as it is in `leaves[i]`.

    They are in the order of their leaves. One start or goal of a query may give several.
    """

    leaves: Ints
    low: Floats
    high: Floats
    radius: float


def find_ends(mesh: Mesh, query: Query, pad: float) -> tuple[Ends, Ends]:
    """The starts and the goals. A point may be `pad` outside its leaf."""
    found = locate(mesh, query, pad)
    (first, start), (last, goal) = found.start_leaves.T.copy(), found.goal_leaves.T.copy()
    return (
        Ends(first, query.starts[start], query.starts[start], 0.0),
        Ends(last, query.goal_low[goal], query.goal_high[goal], float(query.radius)),
    )


@lean
def arrive(region: Region, cells: Cells, ends: Ends, end: int, x: Floats, found: Floats) -> float:
    """Put in `found` the point of an end that is nearest to x, and return its distance."""
    low, high = ends.low[end], ends.high[end]
    if not ends.radius and box_distance(low, low, high, high) == 0:
        _copy(low, found)
        return box_distance(x, x, low, low)
    load(region, cells, ends.leaves[end])
    if ends.radius:
        met = _project_into_ball(region, low, ends.radius, x, found)
    else:
        confine(region, low, high, 0.0)
        met = project(region, x)
        _copy(region.nearest, found)
        for k in range(len(x)):
            found[k] = min(max(found[k], low[k]), high[k])
    return box_distance(x, x, found, found) if met else np.inf


@lean
def _project_into_ball(
    region: Region, center: Floats, radius: float, x: Floats, found: Floats
) -> bool:
    """By Lagrange, the answer is the region's projection of a point between x and the centre."""
    distance = box_distance(x, x, center, center)
    if distance <= radius:
        _copy(x, found)
        return True
    outside, inside = 1 - radius / distance, 1.0
    for halving in range(_HALVINGS + 1):
        t = (outside + inside) / 2 if halving < _HALVINGS else inside
        for k in range(len(x)):
            found[k] = center[k] + (1 - t) * (x[k] - center[k])
        if not project(region, found):
            return False
        if box_distance(region.nearest, region.nearest, center, center) <= radius:
            inside = t
        else:
            outside = t
    _copy(region.nearest, found)
    return True


@lean
def _copy(source: Floats, target: Floats) -> None:
    for k in range(len(source)):
        target[k] = source[k]
