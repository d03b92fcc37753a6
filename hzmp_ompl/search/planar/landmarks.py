"""Choosing landmarks for a mesh, and measuring every point's distance from them."""

import math
import time

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.decomposition.planar.leaves import BEYOND, COMPONENT, CORNER, following
from hzmp_ompl.search.planar.anchoring import Anchoring
from hzmp_ompl.search.planar.estimates import FARTHEST, Distances
from hzmp_ompl.search.planar.exact import first_capacity
from hzmp_ompl.search.planar.frontier import BEGUN, MOST_LANDMARKS, costs_in, new_frontier
from hzmp_ompl.search.planar.intervals import advance

_MOST_ENTRIES = 20_000_000  # of a table: 80 MB while it is made, and 40 MB after
_LEAST_SHARE = 0.05  # of the points; a smaller component is searched quickly without landmarks
_RIM_SHARE = 0.75  # of landmarks: those behind the ends serve open maps, the farthest serve mazes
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
    room = new_frontier(len(points) + len(groups), planar.leaf_count, 4 * first_capacity(anchoring))

    nearest, columns = np.full(len(points), np.inf), list[np.ndarray]()
    for index in range(min(MOST_LANDMARKS, _MOST_ENTRIES // len(points)) if groups else 0):
        chosen = leaf_of[[_choose(points, group, nearest, index) for group in groups]]
        middles = [points[sides[start[i] : start[i + 1], CORNER]].mean(axis=0) for i in chosen]
        anchors = np.column_stack([middles, middles, chosen, 0 * chosen])
        if not _measure(anchoring, room, anchors, deadline):
            break
        costs = costs_in(room)[: len(points)]
        if not all(np.isfinite(costs[group]).all() for group in groups):
            continue
        np.minimum(nearest, costs, out=nearest)
        columns.append(np.where(costs < np.inf, costs, 0.0).astype(np.float32))
    unit = max((float(column.max()) for column in columns), default=0.0) / (FARTHEST - 1) or 1.0
    distances = np.empty((len(points), len(columns)), np.uint16)
    for index, column in enumerate(columns):
        distances[:, index] = column / unit
    return distances, unit


def _choose(points: Floats, group: Ints, nearest: Floats, index: int) -> int:
    """A point on the rim of a component, or else the one farthest from the landmarks so far."""
    if int((index + 1) * (1 - _RIM_SHARE)) > int(index * (1 - _RIM_SHARE)):
        return int(group[nearest[group].argmax()])
    x, y = points[group].T
    x, y = ((axis - axis.min()) / (np.ptp(axis) or 1.0) - 0.5 for axis in (x, y))
    cos, sin = math.cos(index * _GOLDEN_ANGLE), math.sin(index * _GOLDEN_ANGLE)
    reach = 0.5 / max(abs(cos), abs(sin))
    return int(group[np.hypot(x - reach * cos, y - reach * sin).argmin()])


def _measure(anchoring: Anchoring, room: Floats, anchors: Floats, deadline: float) -> bool:
    """Search from some anchors until every point has its cost; false if time or room runs out."""
    block, rules, none, least = anchoring.planar.block, anchoring.rules, np.empty((0, 2)), 0.0
    room.view(np.int64)[BEGUN] = 0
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
    return least == math.inf
