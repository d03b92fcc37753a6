"""What the openings of a scene leave of an obstacle, as convex pieces."""

from collections.abc import Iterator

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene.index.convex import clipped, corners_of
from hzmp_ompl.scene.index.primitives import (
    Rows,
    hull_rows,
    joined,
    polytope_points,
    rows_of,
    selected,
)
from hzmp_ompl.scene.measures import extent, half_spaces
from hzmp_ompl.scene.parts import Boxes, Primitive, Triangles, made_of
from hzmp_ompl.scene.shapes import Ball, Shape
from hzmp_ompl.sets.polytope import Polytope


def opened_rows(shape: Shape, openings: tuple[Shape, ...], window: Floats, snap: float) -> Rows:
    """Like `rows_of`, less the openings, which are grown by `snap` so that they leave no skin."""
    rows = rows_of(shape, window)
    if not openings:
        return rows
    boxes = rows.primitives[:, :6].reshape(-1, 2, 3)
    touches = np.array([_touching(boxes, opening) for opening in openings])
    if not touches.any():
        return rows
    parts = made_of(shape, window)
    pieces: list[Rows] = []
    for i in np.flatnonzero(touches.any(axis=0)).tolist():
        hulls = [_corners(shape, parts, i, window)]
        for k in np.flatnonzero(touches[:, i]).tolist():
            if isinstance(openings[k], Ball):
                raise InputError(
                    f"openings[{k}] is a ball; with solids or a robot, use a Box or Polytope"
                )
            A, b = half_spaces(openings[k])
            hulls = [piece for hull in hulls for piece in _outside(hull, A, b + snap)]
        pieces += map(hull_rows, hulls)
    return joined([selected(rows, np.logical_not(touches.any(axis=0))), *pieces])


def _touching(boxes: Floats, opening: Shape) -> np.ndarray:
    """Which boxes may meet an opening."""
    A, b = half_spaces(opening)
    low, high = extent(opening)
    lowest = boxes[:, 0] @ np.maximum(A, 0).T + boxes[:, 1] @ np.minimum(A, 0).T
    return np.asarray(
        (lowest <= b).all(axis=1) & ((boxes[:, 0] <= high) & (boxes[:, 1] >= low)).all(axis=1)
    )


def _corners(shape: Shape, parts: Shape, i: int, window: Floats) -> Floats:
    """The points whose hull is a shape's part i."""
    match parts:
        case Boxes(corners):
            return corners_of(corners[i, [0, -1]])
        case Triangles(corners):
            return np.asarray(corners[i])
        case Primitive(rounding=0, is_cylinder=False):
            return parts.corners
        case Polytope():
            return polytope_points(parts, window)
    kind = type(shape).__name__.lower()
    raise InputError(
        f"an opening meets a {kind}; with solids or a robot, it can cut only flat sides"
    )


def _outside(hull: Floats, A: Floats, b: Floats) -> Iterator[Floats]:
    """Convex pieces of the hull of some points that lie outside ``A x <= b``."""
    for normal, offset in zip(A, b.tolist(), strict=True):
        if len(hull) and (hull @ normal).max() > offset:
            yield clipped(hull, -normal, -offset)
            hull = clipped(hull, normal, offset)
