"""Boxes that separate invalid points from valid ones, in any dimension."""

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.scene import Box


def fit_boxes(low: Floats, high: Floats, points: Floats, valid: Bools) -> list[Box]:
    """The leaves of a decision tree that hold only invalid points."""
    boxes, cells = [], [(low, high, points, valid)]
    while cells:
        low, high, points, valid = cells.pop()
        if valid.all():
            continue
        if not valid.any():
            boxes.append(Box(low, high))
        elif (cut := _best_cut(points, valid)) is not None:
            axis, place = cut
            below, top, bottom = points[:, axis] < place, high.copy(), low.copy()
            top[axis] = bottom[axis] = place
            cells.append((low, top, points[below], valid[below]))
            cells.append((bottom, high, points[~below], valid[~below]))
    return boxes


def _best_cut(points: Floats, valid: Bools) -> tuple[int, float] | None:
    """The axis and place of the cut with the least Gini impurity; None if the points coincide."""
    order = np.argsort(points, axis=0, kind="stable")
    values = np.take_along_axis(points, order, axis=0)
    middles = (values[:-1] + values[1:]) / 2
    sizes, below = np.arange(1, len(points))[:, None], np.cumsum(valid[order], axis=0)[:-1]
    purity = below**2 / sizes + (valid.sum() - below) ** 2 / (len(points) - sizes)
    purity[(middles <= values[:-1]) | (middles >= values[1:])] = -1.0
    row, axis = np.unravel_index(np.argmax(purity), purity.shape)
    return (int(axis), float(middles[row, axis])) if purity[row, axis] >= 0 else None
