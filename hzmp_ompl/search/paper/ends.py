"""The leaves where a path may begin and end: lines 4 and 5 of Algorithm 1."""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import lean
from hzmp_ompl.sets.cells import Cells, box_distance
from hzmp_ompl.sets.hybrid_zonotope import HybridZonotope
from hzmp_ompl.sets.region import Region, confine, load, project

_HALVINGS = 40


class Ends(NamedTuple):
    """End i is the box `low[i]` to `high[i]`, grown by `radius`, as far as it is in `leaves[i]`.

    They are in the order of their leaves. One start or goal of a query may give several.
    """

    leaves: Ints
    low: Floats
    high: Floats
    radius: float


def containing_leaves(zonotope: HybridZonotope, low: Floats, high: Floats, radius: float) -> Ends:
    """The ends that the starts or the goals of a query give."""
    met = [zonotope.leaves_meeting(*box, radius) for box in zip(low, high, strict=True)]
    leaves, owners = np.concatenate(met), np.repeat(np.arange(len(met)), list(map(len, met)))
    order = np.argsort(leaves, kind="stable")
    return Ends(leaves[order], low[owners[order]], high[owners[order]], radius)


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
