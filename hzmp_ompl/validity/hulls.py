"""Whether the hull of a few points keeps clear of a scene's convex pieces."""

import math

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.sets.box_tree import next_leaf
from hzmp_ompl.sets.cells import dot
from hzmp_ompl.validity.pieces import BUCKET, Pieces
from hzmp_ompl.validity.separation import new_simplex, separate, support

_RECENT = 6  # planes that are tried on a piece before its own is sought, at thirty times the cost


@kernel
def hulls_free(pieces: Pieces, hulls: Floats, gaps: Floats) -> Bools:
    """For each hull of points, whether it is proved to keep its gap from every piece.

    The plane that parts one piece from the hull mostly parts its neighbours too.
    """
    n, tree = hulls.shape[2], pieces.tree
    free, simplex, point = np.empty(len(hulls), np.bool_), new_simplex(n), np.empty(n)
    box, planes = np.empty((2, n)), np.empty((_RECENT, n + 1))
    for j in range(len(hulls)):
        box_around(hulls[j], 0.0, box)
        free[j], bucket, count = True, -1, 0
        for k in range(n):
            outside = max(pieces.bounds[0, k] - box[0, k], box[1, k] - pieces.bounds[1, k])
            free[j] &= outside <= max(-gaps[j], pieces.margin * 1e-4)
        while free[j]:
            bucket = next_leaf(tree, box[0], box[1], pieces.radius + pieces.margin, bucket)
            if bucket < 0:
                break
            low, high = tree[len(tree) // 2 + bucket, 0], tree[len(tree) // 2 + bucket, 1]
            if is_cut_off(pieces, -1, low, high, planes[:count], point):
                continue
            for i in pieces.order[BUCKET * bucket : BUCKET * (bucket + 1)]:
                low, high, plane = pieces.low[i], pieces.high[i], planes[count % _RECENT]
                if not (free[j] and may_meet(low, high, box, pieces)):
                    continue
                if not is_cut_off(pieces, i, low, high, planes[:count], point):
                    free[j] = separate(pieces, i, hulls[j], gaps[j], simplex, plane[:n]) >= gaps[j]
                    plane[n], count = math.inf, count + 1
                    for row in range(hulls.shape[1]):
                        plane[n] = min(plane[n], dot(hulls[j, row], plane) - gaps[j])
    return free


@lean
def box_around(points: Floats, reach: float, box: Floats) -> None:
    for k in range(points.shape[1]):
        box[0, k], box[1, k] = math.inf, -math.inf
        for row in range(len(points)):
            box[0, k] = min(box[0, k], points[row, k] - reach)
            box[1, k] = max(box[1, k], points[row, k] + reach)


@lean
def may_meet(low: Floats, high: Floats, box: Floats, pieces: Pieces) -> bool:
    reach = pieces.radius + pieces.margin
    for k in range(len(low)):
        if not (low[k] - reach <= box[1, k] and high[k] + reach >= box[0, k]):
            return False
    return True


@lean
def is_cut_off(
    pieces: Pieces, i: int, low: Floats, high: Floats, planes: Floats, point: Floats
) -> bool:
    """Whether a box, or piece i unless that is negative, is wholly beyond one of the planes."""
    n = len(low)
    for row in range(len(planes)):
        plane = planes[row]
        reach, limit = 0.0, plane[n] - pieces.radius
        for k in range(n):
            reach += plane[k] * (high[k] if plane[k] > 0 else low[k])
        if reach <= limit or (
            0 <= i < len(pieces.rounding) and support(pieces, i, plane[:n], point) <= limit
        ):
            return True
    return False
