"""The end of a path on the edge of a region of goals, along which it may slide.

A region is known only by its test, so its edge is found by bisection.
"""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.worlds.metric import SCALE, SIZE, settled, unwrapped

_PROBE = 1e-4  # of the path's length: how far beside its end the edge is looked for
_STEEPEST = 8.0  # such distances ahead or behind, within which it has to be found
_BISECTIONS = 20
_TEST_WORK = 8000


def inward_normal(planning: Planning, path: Floats) -> Job[Floats | None]:
    """Return the edge's unit normal in relative coordinates, or None if it has none there.

    A line beside the last segment, by e along one axis, enters the region later by t. Then
    ``normal @ (e + t × direction) = 0``, so the normal is against the vector of those t.
    """
    if planning.goal.contains is None:
        return None
    table = planning.space.table
    probe = _PROBE * planning.space.relative_length(path)
    last = path[-1] - path[-2]
    ahead = _STEEPEST * probe * last / (np.linalg.norm(last * table[:, SCALE]) + 1e-300)
    delays = np.zeros(len(table))
    for axis, beside in enumerate(np.diag(probe * table[:, SIZE])):
        for side in (1.0, -1.0):  # at a corner of the region, one of the two lines misses it
            entry = yield from _entry(planning, path[-1] + side * beside, ahead)
            if entry is not None:
                delays[axis] = side * entry
                break
        else:
            return None
    return -delays / np.linalg.norm(delays) if delays.any() else None


def landed(planning: Planning, end: Floats, moved: Floats, normal: Floats) -> Job[Floats]:
    """Return the point of the edge along a normal from where an end has moved; or that end."""
    table = planning.space.table
    inward = np.linalg.norm((moved - end) * table[:, SCALE]) * normal * table[:, SIZE]
    entry = yield from _entry(planning, moved, inward)
    if entry is None:
        return end
    state = settled(table, (moved + entry * inward)[None])
    return np.asarray(unwrapped(table, np.vstack([end, state]))[1])


def _entry(planning: Planning, middle: Floats, step: Floats) -> Job[float | None]:
    """Return the least t from -1 to 1 for which ``middle + t × step`` is in the goal, or None."""
    outside = -1.0
    inside = 1.0
    if planning.in_goal(middle - step) or not planning.in_goal(middle + step):
        return None
    for _ in range(_BISECTIONS):
        half = (outside + inside) / 2
        if planning.in_goal(middle + half * step):
            inside = half
        else:
            outside = half
    yield _TEST_WORK * _BISECTIONS
    return inside
