"""The geometric lower bound that ranks leaf sequences.

Seen along one direction, faces are intervals, and the least travel that visits them in order is
found greedily. By the Cauchy-Crofton formula, the travels along a fan of directions add up to a
bound on the length in the fan's plane; the remaining axes join it by Pythagoras. A view is one
such fan with its remaining axes, and the best view gives the bound. In 2-D it is within 0.5 % of
the shortest path through the faces.
"""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.search.paper.ends import Ends
from hzmp_ompl.sets.region import WORK, Region

LOW, HIGH, TRAVEL = range(3)
"""The rows of a span, which has the first two, and of a trail, which has all.

A trail holds for each direction the least travel so far, and where such a trip can end.
"""


def view_directions(chord: Floats) -> Floats:
    """Directions shaped (views, directions, n), each fan first. The first view follows `chord`."""
    n = len(chord)
    if n == 1:
        return np.ones((1, 1, 1))
    count = 16 if n == 2 else 12
    angles = (np.arange(count) + 0.5) * math.pi / count
    view = np.zeros((count + n - 2, n))
    view[:count, 0], view[:count, 1], view[count:, 2:] = (
        np.cos(angles),
        np.sin(angles),
        np.eye(n - 2),
    )
    view[:count] *= math.sin(math.pi / (2 * count))
    aligned = [np.roll(view, shift, axis=1) for shift in range(3 if n > 2 else 0)]
    return np.array([view @ np.linalg.svd(chord[None])[2], *aligned])


def end_spans(directions: Floats, ends: Ends) -> Floats:
    """The spans of starts or goals, shaped (ends, 2, all directions)."""
    rows = directions.reshape(-1, directions.shape[2])
    middle = (ends.low + ends.high) / 2 @ rows.T
    half = (ends.high - ends.low) / 2 @ np.abs(rows.T) + ends.radius * np.linalg.norm(rows, axis=1)
    return np.stack([middle - half, middle + half], axis=1)


@lean
def face_span(directions: Floats, region: Region, plane: Floats, pivot: int, span: Floats) -> None:
    """Set `span` to that of a loaded face's box, laid onto the face's plane."""
    views, count, n = directions.shape
    region.tally[WORK] += 2 * directions.size
    for view in range(views):
        for j in range(count):
            share = directions[view, j, pivot] if pivot < n else 0.0
            low = high = share * plane[n]
            for k in range(n):
                slope = 0.0 if k == pivot else directions[view, j, k] + share * plane[k]
                low += min(slope * region.low[k], slope * region.high[k])
                high += max(slope * region.low[k], slope * region.high[k])
            span[LOW, view * count + j], span[HIGH, view * count + j] = low, high


@lean
def extend(trail: Floats, span: Floats, longer: Floats) -> None:
    """Set `longer` to the trail that goes on to `span`."""
    for j in range(trail.shape[1]):
        low, high = span[LOW, j], span[HIGH, j]
        longer[TRAVEL, j] = trail[TRAVEL, j] + max(low - trail[HIGH, j], trail[LOW, j] - high, 0.0)
        longer[LOW, j] = min(max(trail[LOW, j], low), high)
        longer[HIGH, j] = min(max(trail[HIGH, j], low), high)


@lean
def least_length(directions: Floats, trail: Floats, goal: Floats) -> float:
    """No path that follows the trail, and then reaches the span `goal`, is shorter."""
    views, count, n = directions.shape
    best = 0.0
    for view in range(views):
        in_plane, across = 0.0, 0.0
        for i in range(count):
            j = view * count + i
            gap = max(goal[LOW, j] - trail[HIGH, j], trail[LOW, j] - goal[HIGH, j], 0.0)
            if i < count - (n - 2):
                in_plane += trail[TRAVEL, j] + gap
            else:
                across += (trail[TRAVEL, j] + gap) ** 2
        best = max(best, in_plane**2 + across)
    return math.sqrt(best)
