"""Motions for any free path: a smooth one if that is found, and else one that stops on the way."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, format_point
from hzmp_ompl.errors import InputError
from hzmp_ompl.search.base import path_length
from hzmp_ompl.trajectory import straight
from hzmp_ompl.trajectory.ends import OuterSpans, at_rest, ends_of, is_moving, prepared, start_of
from hzmp_ompl.trajectory.guess import scheduled_guess
from hzmp_ompl.trajectory.motion import Phases, chained, standing
from hzmp_ompl.trajectory.smoothing import Conditions, quickest, smoothed
from hzmp_ompl.validity import Validity
from hzmp_ompl.validity.last_check import (
    GOAL,
    GOAL_VELOCITY,
    START,
    START_ACCELERATION,
    START_VELOCITY,
    straight_fault,
)
from hzmp_ompl.validity.rates import RateLimits

_SHORTEST = 1e-70  # step that is made at all; the powers of a shorter one underflow
_QUICK_ENOUGH = 1.01  # times the least duration: no spline is sought beside such a straight run
_PARTIAL_BRAKING = 0.75, 0.5, 0.25, 0.1, 0.01  # how far a guide follows braking that is blocked


class TooFastError(InputError):
    """No motion was found that has the velocity of an end."""


def motions(
    conditions: Conditions, path: Floats, radii: Floats | None, ends: Floats
) -> Iterator[Phases]:
    """Ever plainer motions between `ends`, for the last check to choose from.

    They stay within `radii` of the path's segments, if those are given. The plainest brakes in a
    straight line and stops at every corner. Raises `TooFastError` if it comes to that, and the
    braking is blocked. The goal has no acceleration.
    """
    if not is_moving(ends):
        yield _rest_to_rest(conditions, path, radii)
        yield _runs(path, conditions.limits)
        return
    validity = conditions.obstacles.validity
    limits = conditions.limits
    may_cut = radii is None
    early, stop = straight.stopping(start_of(ends), limits)
    route, can_stop = _from_stop(validity, path, stop, may_cut)
    if ends[START_ACCELERATION].any():  # then the braking is curved
        is_clear = validity.curves_clear(early.cubics(stop, 0 * stop)).all()
        can_stop = bool(is_clear and (route[0] == stop).all())
    run_up_start = straight.braking(path[-1], -ends[GOAL_VELOCITY], limits)[1]
    route, can_arrive = _from_stop(validity, route[::-1].copy(), run_up_start, may_cut)
    route = route[::-1].copy()
    spline = in_flight(conditions, route if may_cut else path, radii, ends, 0.0)
    if not (can_stop and can_arrive):
        if spline is not None:
            yield spline
        name, row = ("goal", GOAL_VELOCITY) if can_stop else ("start", START_VELOCITY)
        raise TooFastError(
            f"the {name} velocity {format_point(ends[row])} cannot be met: no free motion within "
            "the limits was found, and a straight one would hit an obstacle or the bounds"
        )
    late = straight.run_up(run_up_start, ends[GOAL_VELOCITY], limits)
    plainest = chained(early, _runs(route, limits), late)
    if spline is not None:
        if plainest.durations.sum() < spline.durations.sum():
            yield plainest
        yield spline
    if radii is not None:
        radii = np.full(len(route) - 1, radii.min(initial=math.inf))
    yield chained(early, _rest_to_rest(conditions, route, radii), late)
    yield plainest


def on_schedule(conditions: Conditions, events: Floats, ends: Floats) -> Phases | None:
    """A spline that passes the moving obstacles on the sides that a timed path does, or None.

    The path's rows are a position and then a time from 0.
    """
    assert conditions.passing is not None
    early, ends, outer = prepared(ends, conditions.limits)
    lost = float(early.durations.sum())
    events = np.vstack([np.append(ends[START], lost), events[events[:, -1] > lost]])
    events[:, -1] -= lost
    events = events[np.append(True, np.diff(events[:, -1]) > 0)]
    if len(events) < 2:
        return None
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            guess = scheduled_guess(
                events, conditions.passing.stopping, ends, conditions.limits, outer
            )
            spline = quickest(conditions.after(lost), guess, ends, outer, 0.0).spline
    except ArithmeticError:
        return None
    return None if spline is None else chained(early, spline.phases())


def distinct(path: Floats) -> Floats:
    """The path without waypoints that repeat the one before."""
    moves = has_length(path)
    return path if moves.all() else path[np.append(True, moves)]


def has_length(path: Floats) -> Bools:
    """For each segment, whether it leads anywhere."""
    return np.asarray(np.abs(path[1:] - path[:-1]).max(axis=1) > _SHORTEST)


def in_flight(
    conditions: Conditions, route: Floats, radii: Floats | None, ends: Floats, enough: float
) -> Phases | None:
    """The spline between ends that move, if one is found. A duration near `enough` will do."""
    early, ends, outer = prepared(ends, conditions.limits)
    if radii is None:
        route = distinct(np.vstack([ends[START], route, ends[GOAL]]))
    elif len(early.durations) and len(route) > 1:
        route = np.vstack([ends[START], route[1:]])
    if len(route) < 2 or not has_length(route).all():
        return None
    spline = smoothed(conditions, route, radii, ends, outer, enough).spline
    return None if spline is None else chained(early, spline.phases())


def _runs(path: Floats, limits: RateLimits) -> Phases:
    """The motion that stops at every waypoint."""
    runs = (straight.run(a, b, limits) for a, b in itertools.pairwise(path))
    return chained(standing(path.shape[1]), *runs)


def _rest_to_rest(conditions: Conditions, path: Floats, radii: Floats | None) -> Phases:
    """The quickest motion that is found.

    Where no spline is proved, the motion stops at the waypoint nearest to the trouble, and each
    half is tried again. So at worst it stops at every corner.
    """
    limits = conditions.limits
    parts = [standing(path.shape[1])]
    waiting = [(0, len(path) - 1)] if len(path) > 1 else []
    while waiting:
        first, last = waiting.pop()
        part = path[first : last + 1]
        least = _least_duration(part, limits)
        runs = None
        if len(part) == 2 or radii is not None:
            runs = _runs(part, limits)
            if runs.durations.sum() <= _QUICK_ENOUGH * least:
                parts.append(runs)
                continue
        ends = ends_of(at_rest(part[0]), at_rest(part[-1]))
        own_radii = None if radii is None else radii[first:last]
        spline, trouble = smoothed(conditions, part, own_radii, ends, OuterSpans(), least)
        if spline is None and len(part) > 2:
            stop = first + 1 + int(np.linalg.norm(part[1:-1] - trouble, axis=1).argmin())
            waiting += [(stop, last), (first, stop)]
        elif spline is not None and (runs is None or spline.duration < runs.durations.sum()):
            parts.append(spline.phases())
        elif runs is not None:
            parts.append(runs)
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


def _from_stop(
    validity: Validity, path: Floats, stop: Floats, may_cut: bool
) -> tuple[Floats, bool]:
    """The path onward from where straight braking at its start stops, and whether that is free.

    If it is not, the path begins as far along the braking as is free. With `may_cut` it leads
    straight to the last waypoint in sight, and else to the first that lies ahead.
    """
    start = path[0]
    if (stop == start).all():
        return path, True
    can_stop = not straight_fault(validity, start, stop)
    if not can_stop:
        stops = (start + fraction * (stop - start) for fraction in _PARTIAL_BRAKING)
        stop = next((each for each in stops if not straight_fault(validity, start, each)), start)
    seen = np.flatnonzero(validity.clear(np.tile(stop, (len(path), 1)), path))
    if not may_cut:
        marks = np.append(0.0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
        seen = seen[seen <= np.searchsorted(marks, math.dist(path[0], stop))]
    route = distinct(np.vstack([stop, path[seen.max(initial=0) :]]))
    if can_stop and not len(seen) and validity.fault(route[:3]):
        return path, False  # it starts on a thin wall, and would brake on the wrong side of it
    return route, can_stop
