"""Motions for any free path: a smooth one if that is found, and else one that stops on the way."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from hzmp_ompl.arrays import Floats, format_point
from hzmp_ompl.errors import InputError
from hzmp_ompl.search.base import path_length
from hzmp_ompl.trajectory import straight
from hzmp_ompl.trajectory.motion import Phases, chained
from hzmp_ompl.trajectory.obstacles import ObstaclePlanes
from hzmp_ompl.trajectory.smoothing import smoothed
from hzmp_ompl.trajectory.spline import GOAL_VELOCITY, START_VELOCITY
from hzmp_ompl.validity import Validity
from hzmp_ompl.validity.last_check import straight_fault
from hzmp_ompl.validity.rates import RateLimits

_SHORTEST = 1e-70  # step that is made at all; the powers of a shorter one underflow
_QUICK_ENOUGH = 1.01  # times the least duration: no spline is sought beside such a straight run
_PARTIAL_BRAKING = 0.75, 0.5, 0.25, 0.1, 0.01  # how far a guide follows braking that is blocked


def motions(
    obstacles: ObstaclePlanes, path: Floats, ends: Floats, limits: RateLimits
) -> Iterator[Phases]:
    """Ever plainer motions between `ends`, for the last check to choose from.

    The plainest brakes in a straight line and stops at every corner. Raises `InputError` if it
    comes to that, and the braking is blocked.
    """
    start_velocity, goal_velocity = ends[START_VELOCITY], ends[GOAL_VELOCITY]
    route, can_stop = _from_stop(obstacles.validity, path, start_velocity, limits)
    route, can_arrive = _from_stop(obstacles.validity, route[::-1].copy(), -goal_velocity, limits)
    route = route[::-1].copy()
    early = late = _still(path.shape[1])
    if start_velocity.any() or goal_velocity.any():
        guide = distinct(np.vstack([path[0], route, path[-1]]))
        spline = smoothed(obstacles, guide, ends, limits, 0.0).spline if len(guide) > 1 else None
        if spline is not None:
            yield spline.phases()
    if not (can_stop and can_arrive):
        name, velocity = ("goal", goal_velocity) if can_stop else ("start", start_velocity)
        raise InputError(
            f"the {name} velocity {format_point(velocity)} cannot be met: no free motion within "
            "the limits was found, and a straight one would hit an obstacle or the bounds"
        )
    if start_velocity.any():
        early = straight.braking(path[0], start_velocity, limits)[0]
    if goal_velocity.any():
        late = straight.run_up(route[-1], goal_velocity, limits)
    yield chained(early, _rest_to_rest(obstacles, route, limits), late)
    yield chained(early, *(straight.run(a, b, limits) for a, b in itertools.pairwise(route)), late)


def distinct(path: Floats) -> Floats:
    """The path without waypoints that repeat the one before."""
    return path[np.append(True, np.abs(np.diff(path, axis=0)).max(axis=1) > _SHORTEST)]


def _rest_to_rest(obstacles: ObstaclePlanes, path: Floats, limits: RateLimits) -> Phases:
    """The quickest motion that is found.

    Where no spline is proved, the motion stops at the waypoint nearest to the trouble, and each
    half is tried again. So at worst it stops at every corner.
    """
    rest = np.zeros(path.shape[1])
    parts, waiting = [_still(len(rest))], [path] if len(path) > 1 else []
    while waiting:
        path = waiting.pop()
        least = _least_duration(path, limits)
        run = straight.run(path[0], path[1], limits) if len(path) == 2 else None
        if run is not None and run.durations.sum() <= _QUICK_ENOUGH * least:
            parts.append(run)
            continue
        ends = np.array([path[0], rest, path[-1], rest])
        spline, trouble = smoothed(obstacles, path, ends, limits, least)
        if run is not None and (spline is None or spline.duration > run.durations.sum()):
            parts.append(run)
        elif spline is not None:
            parts.append(spline.phases())
        else:
            stop = 1 + int(np.linalg.norm(path[1:-1] - trouble, axis=1).argmin())
            waiting += [path[stop:], path[: stop + 1]]
    return chained(*parts)


def _least_duration(path: Floats, limits: RateLimits) -> float:
    """The time of a straight run of the path's length; with limits by axis, the slowest axis's."""
    if all(limit.axes is None for limit in limits.given):
        steps = np.eye(1, path.shape[1]) * path_length(path)
    else:
        steps = np.diag(path[-1] - path[0])
    runs = (
        straight.run_profile(length, *limits.along(step))
        for step in steps
        if (length := math.hypot(*step.tolist())) > _SHORTEST
    )
    return max((sum(phase[0] for phase in run) for run in runs), default=0.0)


def _still(dimension: int) -> Phases:
    return Phases(np.zeros(0), np.zeros((0, 4, dimension)))


def _from_stop(
    validity: Validity, path: Floats, velocity: Floats, limits: RateLimits
) -> tuple[Floats, bool]:
    """The path onward from where straight braking at its start stops, and whether that is free.

    If it is not, the path begins as far along the braking as is free.
    """
    if not velocity.any():
        return path, True
    start, stop = path[0], straight.braking(path[0], velocity, limits)[1]
    can_stop = not straight_fault(validity, start, stop)
    if not can_stop:
        stops = (start + fraction * (stop - start) for fraction in _PARTIAL_BRAKING)
        stop = next((each for each in stops if not straight_fault(validity, start, each)), start)
    seen = np.flatnonzero(validity.clear(np.tile(stop, (len(path), 1)), path))
    route = distinct(np.vstack([stop, path[seen.max(initial=0) :]]))
    if can_stop and not len(seen) and validity.chords_fault(route[:3]):
        return path, False  # it starts on a thin wall, and would brake on the wrong side of it
    return route, can_stop
