"""A motion for any free path: a smooth one if that is found, and else one that stops on the way."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats, format_point
from hzmp_ompl.errors import InputError
from hzmp_ompl.search.base import path_length
from hzmp_ompl.trajectory import straight
from hzmp_ompl.trajectory.motion import Limits, Phases, chained
from hzmp_ompl.trajectory.obstacles import Obstacles
from hzmp_ompl.trajectory.smoothing import smoothed
from hzmp_ompl.trajectory.spline import GOAL_VELOCITY, START_VELOCITY


def timed(obstacles: Obstacles, path: Floats, limits: Limits) -> Phases:
    """The quickest motion from rest to rest that is found.

    Where no spline is proved, the motion stops at the waypoint nearest to the trouble, and each
    half is tried again. So at worst it stops at every corner.
    """
    if len(path) == 1:
        return _still(path.shape[1])
    hope, rest = _straight_run(path, limits), np.zeros(path.shape[1])
    run = straight.run(path[0], path[1], limits)
    if len(path) == 2 and run.durations.sum() <= 1.01 * hope:
        return run
    spline, trouble = smoothed(
        obstacles, path, np.array([path[0], rest, path[-1], rest]), limits, hope
    )
    if len(path) == 2 and (spline is None or spline.duration > run.durations.sum()):
        return run
    if spline is not None:
        return spline.phases()
    stop = 1 + int(np.linalg.norm(path[1:-1] - trouble, axis=1).argmin())
    return chained(*(timed(obstacles, half, limits) for half in (path[: stop + 1], path[stop:])))


def timed_in_flight(obstacles: Obstacles, path: Floats, ends: Floats, limits: Limits) -> Phases:
    """Like `timed`, with a velocity at either end. The last resort is to brake in a straight line.

    Raises `InputError` if that is blocked too.
    """
    early, route, late = _with_braking(obstacles, path, ends, limits)
    guide = distinct(np.vstack([path[0], route, path[-1]]))
    spline = smoothed(obstacles, guide, ends, limits, 0.0).spline if len(guide) > 1 else None
    if spline is not None:
        return spline.phases()
    if early is None or late is None:
        name, row = ("start", START_VELOCITY) if early is None else ("goal", GOAL_VELOCITY)
        raise InputError(
            f"the {name} velocity {format_point(ends[row])} cannot be met: no free motion within "
            "the limits was found, and a straight one would hit an obstacle or the bounds"
        )
    return chained(early, timed(obstacles, route, limits), late.reversed())


def distinct(path: Floats) -> Floats:
    """The path without waypoints that repeat the one before."""
    return path[np.append(True, np.square(np.diff(path, axis=0)).sum(axis=1) > 0)]


def _straight_run(path: Floats, limits: Limits) -> float:
    """The time of a straight run of the path's length; with limits by axis, the slowest axis's."""
    if all(isinstance(limit, float) for limit in limits.given):
        steps = np.eye(1, path.shape[1]) * path_length(path)
    else:
        steps = np.diag(path[-1] - path[0])
    runs = (straight.run_profile(math.hypot(*s), *limits.along(s)) for s in steps if s.any())
    return max((sum(phase[0] for phase in run) for run in runs), default=0.0)


def _still(dimension: int) -> Phases:
    return Phases(np.zeros(0), np.zeros((0, 4, dimension)))


def _with_braking(
    obstacles: Obstacles, path: Floats, ends: Floats, limits: Limits
) -> tuple[Phases | None, Floats, Phases | None]:
    """Straight braking from each end, the goal's backward in time, and a path between the stops.

    Braking that is blocked is None; the path then begins or ends as far along it as is free.
    """
    brakes: list[Phases | None] = []
    for velocity in (ends[START_VELOCITY], -ends[GOAL_VELOCITY]):
        phases: Phases | None = _still(len(velocity))
        if velocity.any():
            phases, stop = straight.braking(path[0], velocity, limits)
            stops = path[0] + np.outer([1, 0.75, 0.5, 0.25, 0.1, 0.01, 0], stop - path[0])
            free = _sees(obstacles, path[0], stops)
            phases, stop = phases if free[0] else None, stops[free.argmax() if free.any() else -1]
            seen = np.flatnonzero(_sees(obstacles, stop, path))
            path = distinct(np.vstack([stop, path[seen.max(initial=0) :]]))
        brakes.append(phases)
        path = path[::-1].copy()
    return brakes[0], path, brakes[1]


def _sees(obstacles: Obstacles, point: Floats, others: Floats) -> np.ndarray:
    inside = ((obstacles.bounds[0] <= others) & (others <= obstacles.bounds[1])).all(axis=1)
    segments = np.stack([np.broadcast_to(point, others.shape), others], axis=1)
    return np.asarray(inside & obstacles.segments_free(segments))
