"""Fewer waypoints for a little length, in a world whose checks are exact and cheap."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.jobs import Job
from hzmp_ompl.scene.index.vectors import along, cross, dot, minus, norm, put_vector, vector_at
from hzmp_ompl.worlds.metric import HIGH, LOW
from hzmp_ompl.worlds.world import Probe, World, blocked_share

_PASSES = 7  # each may spend twice as much on a merger as the one before, so cheap ones come first
_OVERSHOOTS = (1.0, 1.3, 2.0)  # two lines in space seldom meet, so a corner may need to stand off


@lean
def _merge(probe: Probe, rows: Floats, most: float) -> float:
    """Find one corner, row 4, for the middle two of rows 0 to 3. Return the length that it adds.

    It lies where the outer segments meet if they are prolonged. If it is blocked, or adds more
    than `most`, the answer is infinity.
    """
    a, b, c, d = (
        vector_at(rows, 0, 0),
        vector_at(rows, 1, 0),
        vector_at(rows, 2, 0),
        vector_at(rows, 3, 0),
    )
    arriving, between, leaving = minus(b, a), minus(c, b), minus(d, c)
    normal = cross(arriving, leaving)
    ahead = dot(cross(between, leaving), normal) / dot(normal, normal)
    back = dot(cross(between, arriving), normal) / dot(normal, normal)
    outwards = along(along((0.0, 0.0, 0.0), arriving, ahead / 2), leaving, back / 2)
    for overshoot in _OVERSHOOTS:
        corner = along(along(b, between, 0.5), outwards, overshoot)
        added = norm(minus(corner, a)) + norm(minus(d, corner))
        added -= norm(arriving) + norm(between) + norm(leaving)
        fits = added <= most
        for axis in range(3):
            fits &= probe.table[axis, LOW] <= corner[axis] <= probe.table[axis, HIGH]
        if not fits:
            break
        put_vector(rows, 4, 0, corner)
        if (
            min(
                blocked_share(probe, rows[0], rows[4], False),
                blocked_share(probe, rows[4], rows[3], False),
            )
            > 1
        ):
            return added
    return math.inf


def thin(world: World, path: Floats, allowance: float) -> Job[Floats]:
    """Return a free path with waypoints left out or merged, and longer by at most `allowance`."""
    points, most = path.copy(), allowance / 2**_PASSES
    for _ in range(_PASSES):
        most *= 2
        points, allowance = yield from world.run(_thin_once, points, most, allowance)
    return points


@kernel
def _thin_once(probe: Probe, path: Floats, most: float, allowance: float) -> tuple[Floats, float]:
    """One pass, in which no merger adds more than `most`. Also returns what is left to spend."""
    points, rows, kept = path.copy(), np.empty((5, 3)), 1
    for k in range(1, len(points)):
        if kept > 1 and blocked_share(probe, points[kept - 2], points[k], False) > 1:
            kept -= 1
        elif kept > 2:
            for row in range(4):
                put_vector(rows, row, 0, vector_at(points, kept - 3 + row if row < 3 else k, 0))
            added = _merge(probe, rows, min(most, allowance))
            if added < math.inf:
                put_vector(points, kept - 2, 0, vector_at(rows, 4, 0))
                kept, allowance = kept - 1, allowance - added
        put_vector(points, kept, 0, vector_at(points, k, 0))
        kept += 1
    return points[:kept], allowance
