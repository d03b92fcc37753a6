"""Paths that touch an obstacle, as one does that begins on a wall.

Such a path is free if its waypoints can be moved by a hair so that it touches nothing. That tells
a path along a wall from one through a seam, or through a wall without thickness.
"""

import functools
import itertools
import math
from collections.abc import Callable

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.scene import Scene

Clear = Callable[[Floats, Floats], Bools]

_MOST_WITH_ALL_DIAGONALS = 3  # dimensions; there are 3^n of them
_RANDOM_DIAGONALS = 32
_DEEPEST_NOTCH = 1e6  # margins; the searches look for room no farther than this from an end


def blocked_segment(
    path: Floats, clear: Clear, scene: Scene, bounds: Floats, hair: float
) -> int | None:
    """The index of a segment that no moving of the waypoints within `bounds` makes clear."""
    points_clear = clear(path, path)
    blocked = _blocked_despite_moving(path, ~points_clear, clear, bounds, hair)
    if blocked is None:
        return None
    if (path == path[0]).all() and scene.contains(path[0]):
        return None
    path = path.copy()
    for end, onward in ((0, path), (-1, path[::-1])):
        if not points_clear[end]:
            path[end] = _out_of_notch(onward[0], onward[1], clear, scene, hair)
    touches = ~clear(path[:-1], path[1:])
    movable = np.append(touches, False) | np.append(False, touches)
    return _blocked_despite_moving(path, movable, clear, bounds, hair)


def _blocked_despite_moving(
    path: Floats, movable: Bools, clear: Clear, bounds: Floats, hair: float
) -> int | None:
    """Go along the path, keeping the places of each waypoint that clear segments lead to."""
    unmoved_clear = clear(path[:-1], path[1:])
    moves = hair * _directions(path.shape[1])

    def places(waypoint: int) -> Floats:
        if not movable[waypoint]:
            return path[waypoint : waypoint + 1]
        return np.minimum(np.maximum(path[waypoint] + moves, bounds[0]), bounds[1])

    reached = path[:0]
    for segment in np.flatnonzero(movable[:-1] | movable[1:] | ~unmoved_clear).tolist():
        starts = reached if segment and movable[segment] else places(segment)
        ends = places(segment + 1)
        pairs = starts.repeat(len(ends), axis=0), np.concatenate([ends] * len(starts))
        reached = ends[clear(*pairs).reshape(len(starts), len(ends)).any(axis=0)]
        if not len(reached):
            return int(segment)
    return None


def _out_of_notch(end: Floats, onward: Floats, clear: Clear, scene: Scene, hair: float) -> Floats:
    """The first clear point from an end toward the next waypoint, if those before it are free.

    In a sharp notch, no move by a hair is clear of both sides. Without such a point, it is `end`.
    """
    length = math.dist(end, onward)
    distances = np.append(0.0, hair * 2.0 ** np.arange(-2, 20))
    distances = distances[distances <= _DEEPEST_NOTCH * scene.margin]
    points = end + np.minimum(distances / (length or 1.0), 1.0)[:, None] * (onward - end)
    for point, is_clear in zip(points, clear(points, points), strict=True):
        if is_clear:
            return np.asarray(point)
        if not scene.contains(point):
            break
    return end


@functools.cache
def _directions(dimension: int) -> Floats:
    """No move, and those along the axes and the diagonals."""
    if dimension <= _MOST_WITH_ALL_DIAGONALS:
        return np.array(list(itertools.product((0.0, -1.0, 1.0), repeat=dimension)))
    diagonals = np.random.default_rng(0).choice((-1.0, 1.0), (_RANDOM_DIAGONALS, dimension))
    axes = np.eye(dimension)
    return np.vstack([np.zeros(dimension), axes, -axes, diagonals, -diagonals])
