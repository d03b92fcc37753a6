"""The shortest way round one ball, as a lower bound that no mesh could give."""

import numpy as np

from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.search.base import Query

_MOST_WAYS = 5000  # starts times goals times balls; more would take longer than a slice
_TINY = 1e-300  # keeps an end at a centre from dividing by 0


def ball_bound(query: Query, obstacles: Obstacles) -> float:
    """A lower bound from the way round each ball alone: two tangents and an arc.

    For a start and a goal it is the longest of those ways. Arrays are indexed by start, goal, ball.
    """
    is_ball = (obstacles.cores.low == obstacles.cores.high).all(axis=1) & (obstacles.radii > 0)
    count = int(is_ball.sum()) * len(query.starts) * len(query.goal_low)
    if not 0 < count <= _MOST_WAYS or (query.goal_low != query.goal_high).any():
        return 0.0
    centers = obstacles.cores.low[is_ball]
    radii = obstacles.radii[is_ball]
    to_start = query.starts[:, None, None] - centers
    to_goal = query.goal_low[None, :, None] - centers
    start_distances = np.maximum(np.linalg.norm(to_start, axis=-1), _TINY)
    goal_distances = np.maximum(np.linalg.norm(to_goal, axis=-1), _TINY)
    a = to_start / start_distances[..., None]
    b = to_goal / goal_distances[..., None]

    # The angle between the ends, less what each tangent passes, is that of the arc.
    angles = 2 * np.arctan2(np.linalg.norm(a - b, axis=-1), np.linalg.norm(a + b, axis=-1))
    tangents = np.zeros(angles.shape)
    for distances in (start_distances, goal_distances):
        tangent = np.sqrt(np.maximum(distances**2 - radii**2, 0))
        angles -= np.arctan2(tangent, radii)
        tangents += tangent
    ways = np.where(angles > 0, tangents + radii * angles, 0.0)
    if query.radius:  # the last stretch, inside the goal, need not be free
        ways = np.where(goal_distances < radii + query.radius, 0.0, ways)
    return float(ways.max(axis=-1).min() - query.radius)
