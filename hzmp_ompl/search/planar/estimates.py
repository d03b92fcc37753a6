"""Lower bounds on what is left of a path: the straight line, and landmarks.

A landmark is a point whose true distance to every point of the mesh is known. By the triangle
inequality, a point is at least as far from the goal as their distances from it differ.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.decomposition.planar.leaves import BEYOND, CORNER, Leaves, wide
from hzmp_ompl.search.planar import frontier as f
from hzmp_ompl.search.planar.frontier import Frontier
from hzmp_ompl.search.planar.regions import ANCHOR_LEAF, norm

Distances = NDArray[np.uint16]
"""For each point and landmark, their distance in whole units, rounded down."""
FARTHEST = 2**16 - 1


class Ends(NamedTuple):
    """The anchors of the starts and goals; each goal once, as low and high corners; landmarks."""

    starts: Floats
    goals: Floats
    goal_low: Floats
    goal_high: Floats
    distances: Distances


@lean
def range_goals(leaves: Leaves, ends: Ends, state: Frontier) -> None:
    """Fill `goal_range` from the ends of the faces of the goals' leaves, if goals are points."""
    goals, count, unit = ends.goals, ends.distances.shape[1], state.values[f.UNIT]
    state.counts[f.LANDMARKS] = count if len(goals) and state.values[f.RADIUS] == 0 else 0
    for k in range(count):
        state.goal_range[0, k], state.goal_range[1, k] = FARTHEST, 0
    for row in range(len(goals) if count else 0):
        if goals[row, 0] < goals[row, 2] or goals[row, 1] < goals[row, 3]:
            state.counts[f.LANDMARKS] = 0
        leaf = int(goals[row, ANCHOR_LEAF])
        first, end = leaves.start[leaf], leaves.start[leaf + 1]
        for k in range(state.counts[f.LANDMARKS]):
            least, most, last = 0, FARTHEST, end - 1
            for side in range(first, end):
                if max(leaves.sides[last, BEYOND], leaves.sides[side, BEYOND]) >= 0:
                    point = leaves.sides[side, CORNER]
                    x, y = leaves.points[point, 0], leaves.points[point, 1]
                    # One unit for rounding this gap down, one for the table's rounding.
                    gap = int(min(norm(x - goals[row, 0], y - goals[row, 1]) / unit, FARTHEST)) + 2
                    known = wide(ends.distances[point, k])
                    least, most = max(least, known - gap), min(most, known + gap)
                last = side
            state.goal_range[0, k] = min(state.goal_range[0, k], least)
            state.goal_range[1, k] = max(state.goal_range[1, k], most)


@inlined
def by_landmarks(ends: Ends, state: Frontier, point: int) -> float:
    """No goal is nearer than this to a point of the mesh."""
    best, ranges = np.int32(0), state.goal_range
    for k in range(state.counts[f.LANDMARKS]):
        known = np.int32(ends.distances[np.uint32(point), np.uint32(k)])
        below, above = ranges[0, np.uint32(k)] - known, known - ranges[1, np.uint32(k)]
        best = max(best, max(np.int32(below), np.int32(above)))
    return best * state.values[f.UNIT]


@inlined
def to_goal(ends: Ends, state: Frontier, x: float, y: float) -> float:
    """The straight distance to the nearest goal, or 0 if there is none."""
    least = np.inf if len(ends.goal_low) else 0.0
    for goal in range(len(ends.goal_low)):
        dx = max(ends.goal_low[goal, 0] - x, x - ends.goal_high[goal, 0], 0.0)
        dy = max(ends.goal_low[goal, 1] - y, y - ends.goal_high[goal, 1], 0.0)
        least = min(least, dx * dx + dy * dy)
    return max(np.sqrt(least) - state.values[f.RADIUS], 0.0)


@inlined
def through_interval(
    ends: Ends,
    state: Frontier,
    root: tuple[float, float],
    face: tuple[float, float, float, float],
    right: tuple[float, float, float],
    left: tuple[float, float, float],
) -> float:
    """The straight distance from a root to the nearest goal, by way of an interval of a face.

    The face is a point and a step. It and the interval's ends, which come with their distances,
    are given from the root.
    """
    (ax, ay, dx, dy), (px, py, to_p), (qx, qy, to_q) = face, right, left
    rest = np.inf if len(ends.goal_low) else min(to_p, to_q)
    for goal in range(len(ends.goal_low)):
        half_x = (ends.goal_high[goal, 0] - ends.goal_low[goal, 0]) / 2
        half_y = (ends.goal_high[goal, 1] - ends.goal_low[goal, 1]) / 2
        gx = ends.goal_low[goal, 0] + half_x - root[0]
        gy = ends.goal_low[goal, 1] + half_y - root[1]
        # On this side of the face, a goal is as far away as its mirror image.
        height = min((gx - ax) * dy - (gy - ay) * dx, 0.0) / (dx * dx + dy * dy)
        gx, gy = gx - 2 * height * dy, gy + 2 * height * dx
        x, y, length = (qx, qy, to_q) if gx * qy - gy * qx < 0 else (0.0, 0.0, 0.0)
        x, y, length = (px, py, to_p) if px * gy - py * gx < 0 else (x, y, length)
        length += norm(gx - x, gy - y)
        rest = min(rest, length - norm(half_x, half_y) if half_x + half_y > 0 else length)
    return max(rest - state.values[f.RADIUS], 0.0)
