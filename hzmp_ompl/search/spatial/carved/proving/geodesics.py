"""The shortest way round one ball, as a lower bound that no mesh could give."""

import numpy as np

from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.search.base import Query

_MOST_BALL_WAYS = 5000


def ball_bound(query: Query, obstacles: Obstacles) -> float:
    """A lower bound from the way round each ball alone: two tangents and an arc."""
    balls = (obstacles.cores.low == obstacles.cores.high).all(axis=1) & (obstacles.radii > 0)
    count = int(balls.sum()) * len(query.starts) * len(query.goal_low)
    if not 0 < count <= _MOST_BALL_WAYS or (query.goal_low != query.goal_high).any():
        return 0.0
    centers, radii = obstacles.cores.low[balls], obstacles.radii[balls]
    rays = query.starts[:, None, None] - centers, query.goal_low[None, :, None] - centers
    near, far = (np.maximum(np.linalg.norm(ray, axis=3), 1e-300) for ray in rays)
    a, b = rays[0] / near[..., None], rays[1] / far[..., None]
    arcs = 2 * np.arctan2(np.linalg.norm(a - b, axis=3), np.linalg.norm(a + b, axis=3))
    lengths = np.zeros(arcs.shape)
    for distance in (near, far):
        tangent = np.sqrt(np.maximum(distance**2 - radii**2, 0))
        arcs, lengths = arcs - np.arctan2(tangent, radii), lengths + tangent
    ways = np.where(arcs > 0, lengths + radii * arcs, 0.0)
    if query.radius:  # the last stretch, inside the goal, need not be free
        ways = np.where(far < radii + query.radius, 0.0, ways)
    return float(ways.max(axis=2).min() - query.radius)
