"""Tying starts and goals on the edge of free space to meshes, which stop a margin short of it."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.mesh import Mesh, leaves_of
from hzmp_ompl.decomposition.spatial.carving import Carving
from hzmp_ompl.decomposition.spatial.contacts import near_pairs
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.spatial.carved.portals import MET_LEAF, leaves_met
from hzmp_ompl.sets.cells import Cells, cut_box, joined
from hzmp_ompl.sets.region import nearest_points

_CLEARANCE = 4  # margins on each axis, that an anchor keeps from a round solid
_PROJECTION_SLACK = 1 / 16  # of the thinnest leaf

# Half the sides of the windows that are carved about an end, in clearances. The widest goes first,
# since leaves begin far off a sharp notch.
_REACHES = 2 * 8.0 ** np.arange(6)[::-1]

# A stub is checked from a little way along it, since its end may touch a solid.
_UNCHECKED = 1 / 8  # of the margin
_GRAZING_STUB = 1 / 256  # a stub with less than this fraction unchecked runs nearly along a wall
_GRAZING_DEPTH = 1 / 32  # of the margin: how far rounding may take such a stub into the wall


def anchors_in_leaves(mesh: Mesh, point: Floats, margin: float, pad: float) -> Floats:
    """The point if it is in a leaf, and else its nearest point in each leaf within the margin."""
    if len(leaves_met(mesh, point[None], point[None], 0.0, pad)):
        return point[None]
    leaves = leaves_met(mesh, point[None], point[None], margin, pad)[:, MET_LEAF]
    found = _nearest(leaves_of(mesh).take(leaves), point, pad)
    return found[np.linalg.norm(found - point, axis=1) <= margin]


def anchors_among(obstacles: Obstacles, point: Floats) -> Job[Floats]:
    """Return the point if it keeps the margin, and else the nearest ones that do, in its sight."""
    margin = obstacles.margin
    slack = _PROJECTION_SLACK * obstacles.tolerance.sliver
    low, high = obstacles.bounds
    inside = np.minimum(np.maximum(point, low), high)
    if not math.dist(inside, point) <= margin or (low > high).any():
        return np.empty((0, len(point)))
    clearance = _CLEARANCE * math.sqrt(len(point)) * margin
    spot = np.array([inside, inside])  # a path of no length
    if not len((yield from obstacles.near(spot, clearance if obstacles.rounded else margin))):
        return spot[:1]
    for reach in clearance * _REACHES:
        window = np.clip(spot + np.array([[-reach], [reach]]), low, high)
        carving = Carving(window, margin)
        solids = yield from _solids_about(obstacles, spot, reach, clearance)
        if solids is None or not (yield from carving.add(solids)):
            break
        found = []
        for anchor in _nearest(leaves_of(carving.mesh), inside, slack):
            if (anchor == inside).all():
                return spot[:1]
            if (yield from _in_sight(obstacles, inside, anchor)):
                found.append(anchor)
        if found:
            return np.array(found)
    return np.empty((0, len(point)))


def _nearest(cells: Cells, point: Floats, slack: float) -> Floats:
    found = nearest_points(cells, np.tile(point, (cells.size, 1)), slack)
    return np.unique(found[np.isfinite(found).all(axis=1)], axis=0)


def _solids_about(
    obstacles: Obstacles, spot: Floats, reach: float, clearance: float
) -> Job[Cells | None]:
    """Return the solids near a point, round ones as half-spaces; None if it is within one."""
    pairs = yield from obstacles.near(spot, 2 * reach * math.sqrt(spot.shape[1]))
    solids = pairs[:, 1]
    radii = obstacles.radii[solids]
    rounded = radii > 2 * obstacles.margin  # nearer to a core, the way out of it is not known
    growth = radii[~rounded] + clearance * (radii[~rounded] > 0)
    parts = [obstacles.cores.take(solids[~rounded]).grown(growth)]
    radii = radii[rounded]
    if rounded.any():
        found = yield from obstacles.approaches(spot, pairs[rounded])
        if (found.distances < radii - obstacles.margin).any():
            return None
        low = spot[0] - 2 * reach
        high = spot[0] + 2 * reach
        normals = found.push / found.distances[:, None]
        offsets = (normals * found.nearest).sum(axis=1) + radii + clearance
        for normal, offset in zip(normals, offsets, strict=True):
            parts.append(cut_box(low, high, normal[None], offset[None]))
    return joined(parts)


def _in_sight(obstacles: Obstacles, point: Floats, anchor: Floats) -> Job[bool]:
    """Return whether the way to an anchor touches no core, but for where it begins."""
    unchecked = min(_UNCHECKED * obstacles.margin / math.dist(point, anchor), 1.0)
    stub = np.array([point + unchecked * (anchor - point), anchor])
    depth = 0.0 if unchecked > _GRAZING_STUB else _GRAZING_DEPTH * obstacles.margin
    hits = yield from near_pairs(obstacles.cores, np.full(obstacles.cores.size, -depth), stub)
    return not len(hits)
