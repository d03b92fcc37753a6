"""Leaves that are grown about the segments of a path, by a world's half-spaces."""

import itertools
import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.sets.cells import Cells, box_cells, cut_box, joined
from hzmp_ompl.worlds.metric import ANGLE, KIND, SCALE, SIZE, Metric, unwrapped
from hzmp_ompl.worlds.world import World

_MOST_CONTACTS = 24  # of a leaf; with more, it shrinks to leave the others out


def grow_leaves(world: World, path: Floats, width: float) -> Cells:
    """One leaf for each segment, in order: a tube of the span `width`, cut by the obstacles in it.

    A segment is first parted where an angle wraps.
    """
    metric, (starts, ends) = world.metric, _pieces(world.metric, path)
    scale, size, n = metric.table[:, SCALE], metric.table[:, SIZE], metric.size
    reach = width * math.sqrt(n) * size.max()
    planes = world.half_spaces(starts, ends, reach, _MOST_CONTACTS)
    leaves = [box_cells(np.empty((0, 2, n)))]
    for i, pair in enumerate(np.stack([starts, ends], axis=1)):
        rows = np.flatnonzero(planes.segments == i)
        half = width
        if len(rows) == _MOST_CONTACTS:
            half *= min(max(planes.gaps[rows].max() / reach, 1e-3), 1.0)
        axes = np.linalg.qr(np.column_stack([(pair[1] - pair[0]) * scale, np.eye(n)]))[0].T * scale
        axes = axes[axes.any(axis=1)]
        normals = np.vstack([axes, -axes, -planes.normals[rows]])
        held = (pair @ normals.T).max(axis=0)  # a half-space that is linearised may miss an end
        offsets = np.concatenate([held[: 2 * len(axes)] + half, -planes.offsets[rows]])
        lengths = np.linalg.norm(normals, axis=1)
        low = np.maximum(pair.min(axis=0) - half * size, metric.low)
        high = np.minimum(pair.max(axis=0) + half * size, metric.high)
        offsets = np.maximum(offsets, held) / lengths
        leaves.append(cut_box(low, high, normals / lengths[:, None], offsets))
    return joined(leaves)


def _pieces(metric: Metric, path: Floats) -> tuple[Floats, Floats]:
    """The starts and ends of a path's straight pieces, with their angles between ±π."""
    angles, pieces = metric.table[:, KIND] == ANGLE, []
    for a, b in itertools.pairwise(unwrapped(metric.table, path)):
        turns = np.floor(np.array([a, b]) / math.tau + 0.5) * angles
        wraps = turns[0] != turns[1]
        shares = (turns.mean(axis=0) * math.tau - a)[wraps] / (b - a)[wraps]
        points = [a, *(a + share * (b - a) for share in sorted(shares)), b]
        for piece in map(np.array, itertools.pairwise(points)):
            pieces.append(piece - math.tau * angles * np.floor(piece.mean(axis=0) / math.tau + 0.5))
    starts, ends = np.array(pieces).transpose(1, 0, 2).copy()
    return starts, ends
