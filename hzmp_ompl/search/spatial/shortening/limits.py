"""What holds the points of a polyline back while it is pulled taut."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, lean
from hzmp_ompl.worlds.metric import SIZE


class Limits(NamedTuple):
    """The first ``size[0]`` rows say ``normals[r] @ x[points[r]] >= offsets[r]``.

    They are scaled so that a shortfall is a relative length.
    """

    points: Ints
    normals: Floats
    offsets: Floats
    size: Ints


class Freedom(NamedTuple):
    """How the points may move, besides their limits. The first never does.

    Attributes:
        trust: The relative length by which a point may leave its anchor.
        end_moves: Whether the last point may.
        end_low, end_high: It then stays in this box, by the limits that `limits_of` makes.
        center, radius: Unless the radius is 0, it also stays in this ball.
    """

    trust: float
    end_moves: bool
    end_low: Floats
    end_high: Floats
    center: Floats
    radius: float


@inner
def new_limits(room: int, dimension: int) -> Limits:
    size = np.empty(1, np.int64)
    size[0] = 0
    return Limits(np.empty(room, np.int64), np.empty((room, dimension)), np.empty(room), size)


@lean
def add_limit(table: Floats, limits: Limits, point: int, normal: Floats, offset: float) -> None:
    """Append ``normal @ x[point] >= offset``, if there is room and the point can move that way."""
    row = limits.size[0]
    size = relative_size(table, normal)
    if row < len(limits.offsets) and size > 0:
        limits.points[row] = point
        limits.offsets[row] = offset / size
        for k in range(len(normal)):
            limits.normals[row, k] = normal[k] / size
        limits.size[0] += 1


@lean
def relative_size(table: Floats, normal: Floats) -> float:
    """The most that ``normal @ x`` changes as x moves by a relative length of 1."""
    square = 0.0
    for k in range(len(normal)):
        square += (normal[k] * table[k, SIZE]) ** 2
    return math.sqrt(square)
