"""A convex model of what a path costs, as its waypoints move by a little.

Let the ends of segment i move by u and v. Its cost then changes by about

    slopes[i, 0] @ u + slopes[i, 1] @ v
        + ½ stiffness[i] @ (v - u)² + ½ curvature[i] @ ((u + v) / 2)²,

and by the change of the *hinges* on it. A hinge is ``½ weight × max(0, pieces)²``, where each
piece is linear in the move of one point of the segment. Hinges hold what has kinks: the distance
to the nearest of several obstacles, and with a large weight, a wall.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.search.spatial.objective import put_compliances
from hzmp_ompl.worlds.metric import KIND, ROTATION, distance
from hzmp_ompl.worlds.world import Probe

_SHORTEST = 1e-6  # of the path: how long a segment counts at least, so that its spring can stretch


class Hinges(NamedTuple):
    """A row for each piece: ``values[r] + slopes[r] @ move`` of the point at `places[r]`.

    A place is a segment's index plus a fraction of it. A row whose weight is 0 is one more piece
    of the hinge before it.
    """

    places: Floats
    weights: Floats
    values: Floats
    slopes: Floats


class Model(NamedTuple):
    """Its arrays have a row for each segment, and their last axis is that of the coordinates."""

    slopes: Floats
    stiffness: Floats
    curvature: Floats
    hinges: Hinges


def no_hinges(dimension: int) -> Hinges:
    return Hinges(np.empty(0), np.empty(0), np.empty(0), np.empty((0, dimension)))


def joined_hinges(parts: Sequence[Hinges]) -> Hinges:
    return Hinges._make(map(np.concatenate, zip(*parts, strict=True)))


def length_model(probe: Probe, path: Floats, costs: Floats) -> Model:
    """That of segments whose cost of a unit length stays what it is now."""
    slopes, stiffness, curvature = _springs(probe, path, costs)
    return Model(slopes, stiffness, curvature, no_hinges(path.shape[1]))


@kernel
def _springs(probe: Probe, path: Floats, costs: Floats) -> tuple[Floats, Floats, Floats]:
    """The springs of `put_compliances`, each times its segment's mean rate."""
    table = probe.table
    count = len(costs)
    slopes = np.empty((count, 2, len(table)))
    stiffness = np.empty((count, len(table)))
    curvature = np.empty((count, len(table)))
    shortest = 0.0
    for i in range(count):
        shortest += _SHORTEST * distance(table, path[i], path[i + 1])
    for i in range(count):
        rate = costs[i] / max(distance(table, path[i], path[i + 1]), shortest)
        compliances = stiffness[i]
        put_compliances(probe, path[i], path[i + 1], shortest, compliances)
        for k in range(len(table)):
            stiffness[i, k] = rate / compliances[k] if compliances[k] else 0.0
            slopes[i, 1, k] = stiffness[i, k] * (path[i + 1, k] - path[i, k])
            slopes[i, 0, k] = -slopes[i, 1, k]
            curvature[i, k] = 0.0
        _turn_only(table, path[i], slopes[i, 0])
        _turn_only(table, path[i + 1], slopes[i, 1])
    return slopes, stiffness, curvature


@lean
def _turn_only(table: Floats, state: Floats, slope: Floats) -> None:
    """Take out of a slope what a shorter quaternion would gain, which is a false shortcut."""
    k = 0
    while k < len(table):
        width = 4 if table[k, KIND] == ROTATION else 1
        outward = 0.0
        for axis in range(k, k + width if width > 1 else k):
            outward += slope[axis] * state[axis]
        for axis in range(k, k + width):
            slope[axis] -= outward * state[axis]
        k += width


@lean
def segment_at(place: float, moves: Floats) -> tuple[int, float]:
    """The segment of a place, and the fraction of it."""
    segment = min(int(place), len(moves) - 2)
    return segment, place - segment


@lean
def rise_of(hinges: Hinges, row: int, moves: Floats) -> float:
    """How much a piece grows as the waypoints move."""
    segment, fraction = segment_at(hinges.places[row], moves)
    rise = 0.0
    for k in range(moves.shape[1]):
        move = (1 - fraction) * moves[segment, k] + fraction * moves[segment + 1, k]
        rise += hinges.slopes[row, k] * move
    return rise


@lean
def hinge_end(hinges: Hinges, first: int) -> int:
    """The row after the last piece of the hinge that begins at a row."""
    end = first + 1
    while end < len(hinges.weights) and not hinges.weights[end]:
        end += 1
    return end


@kernel
def predicted_changes(model: Model, moves: Floats) -> Floats:
    """Of each segment's cost."""
    changes = np.empty(len(moves) - 1)
    for i in range(len(changes)):
        changes[i] = 0.0
        for k in range(moves.shape[1]):
            u = moves[i, k]
            v = moves[i + 1, k]
            changes[i] += model.slopes[i, 0, k] * u + model.slopes[i, 1, k] * v
            changes[i] += model.stiffness[i, k] * (v - u) ** 2 / 2
            changes[i] += model.curvature[i, k] * (u + v) ** 2 / 8
    hinges = model.hinges
    first = 0
    while first < len(hinges.weights):
        end = hinge_end(hinges, first)
        before = 0.0
        after = 0.0
        for row in range(first, end):
            before = max(before, hinges.values[row])
            after = max(after, hinges.values[row] + rise_of(hinges, row, moves))
        segment, _ = segment_at(hinges.places[first], moves)
        changes[segment] += hinges.weights[first] * (after**2 - before**2) / 2
        first = end
    return changes
