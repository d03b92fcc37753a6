"""Choosing landmarks for a mesh, and measuring every point's distance from them."""

import math
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.decomposition.planar.leaves import BEYOND, COMPONENT, CORNER, following
from hzmp_ompl.search.planar.anchoring import Anchoring
from hzmp_ompl.search.planar.estimates import FARTHEST, Distances
from hzmp_ompl.search.planar.exact import first_capacity
from hzmp_ompl.search.planar.frontier import MOST_LANDMARKS, costs_in, new_frontier
from hzmp_ompl.search.planar.intervals import advance

_MOST_ENTRIES = 20_000_000  # of a table: 80 MB while it is made, and 40 MB after
_LEAST_SHARE = 0.05  # of the points; a smaller component is searched quickly without landmarks
_ROUND = 4  # landmarks measured at once: three on the rim for open maps, and one far off for mazes
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))  # however many directions are used, they are spread


def find_landmarks(anchoring: Anchoring, deadline: float) -> tuple[Distances, float]:
    """`Anchoring.landmarks`: as many as can be measured until `time.monotonic()` is `deadline`.

    Each large component has landmarks of its own, which share the table's columns.
    """
    planar = anchoring.planar
    points, start, sides, _, regions, _ = planar.leaves
    is_face = sides[:, BEYOND] >= 0
    owner = np.repeat(np.arange(planar.leaf_count), np.diff(start))[is_face]
    leaf_of = np.full(len(points), -1)
    for corners in (sides[:, CORNER], sides[following(start), CORNER]):
        leaf_of[corners[is_face]] = owner
    on_faces = np.flatnonzero(leaf_of >= 0)
    component = regions[leaf_of[on_faces], COMPONENT]
    large = np.flatnonzero(np.bincount(component) > _LEAST_SHARE * len(on_faces))
    groups = [on_faces[component == label] for label in large]
    nearest, columns = np.full(len(points), np.inf), list[np.ndarray]()

    def measure(index: int) -> Floats | None:
        chosen = leaf_of[[_choose(points, group, nearest, index) for group in groups]]
        middles = [points[sides[start[i] : start[i + 1], CORNER]].mean(axis=0) for i in chosen]
        costs = _costs(anchoring, np.column_stack([middles, middles, chosen, 0 * chosen]), deadline)
        whole = costs is not None and all(np.isfinite(costs[group]).all() for group in groups)
        return costs if whole else None

    count = min(MOST_LANDMARKS, _MOST_ENTRIES // len(points)) if groups else 0
    with ThreadPoolExecutor(_ROUND) as pool:
        for first in range(0, count, _ROUND):
            for costs in list(pool.map(measure, range(first, min(first + _ROUND, count)))):
                if costs is not None:
                    np.minimum(nearest, costs, out=nearest)
                    columns.append(np.where(costs < np.inf, costs, 0.0).astype(np.float32))
            if time.monotonic() > deadline:
                break
    unit = max((float(column.max()) for column in columns), default=0.0) / (FARTHEST - 1) or 1.0
    distances = np.empty((len(points), len(columns)), np.uint16)
    for index, column in enumerate(columns):
        distances[:, index] = column / unit
    return distances, unit


def _choose(points: Floats, group: Ints, nearest: Floats, index: int) -> int:
    """A point on the rim of a component, or else the one farthest from the landmarks so far."""
    if index % _ROUND == _ROUND - 1 and index > _ROUND:
        return int(group[nearest[group].argmax()])
    x, y = points[group].T
    x, y = ((axis - axis.min()) / (np.ptp(axis) or 1.0) - 0.5 for axis in (x, y))
    angle = (index - max(index // _ROUND - 1, 0)) * _GOLDEN_ANGLE
    cos, sin = math.cos(angle), math.sin(angle)
    reach = 0.5 / max(abs(cos), abs(sin))
    return int(group[np.hypot(x - reach * cos, y - reach * sin).argmin()])


def _costs(anchoring: Anchoring, anchors: Floats, deadline: float) -> Floats | None:
    """Every point's distance from the nearest of some anchors; None if time or room runs out."""
    planar, rules, none, least = anchoring.planar, anchoring.rules, np.empty((0, 2)), 0.0
    block, roots = planar.block, planar.point_count + len(anchors)
    room = new_frontier(roots, planar.leaf_count, 4 * first_capacity(anchoring))
    while 0 <= least < math.inf and time.monotonic() < deadline:
        least, _, _ = advance(
            block,
            room,
            anchors,
            anchors[:0],
            none,
            none,
            none,
            0.0,
            rules,
            *Anchoring.landmarks,
            0.0,
        )
    return costs_in(room)[: planar.point_count] if least == math.inf else None
