"""From a path to the quickest spline beside it, by a sequence of cone programs.

Each span keeps to planes that part the obstacles from a guide: at first its stretch of the path,
and then its own chord, whenever that is free. No spline is taken on trust: each is slowed to its
limits and must then be proved free. A span that fails twice running is halved.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.search.base import path_length
from hzmp_ompl.trajectory.guess import first_guess
from hzmp_ompl.trajectory.obstacles import ObstaclePlanes
from hzmp_ompl.trajectory.program import improved, span_sizes
from hzmp_ompl.trajectory.spline import GOAL, GOAL_VELOCITY, Spline, make_spline, refined, slowdowns
from hzmp_ompl.validity.bezier import subdivided
from hzmp_ompl.validity.rates import RateLimits

_STRETCHES = 8  # local slowdowns of a spline, which are far cheaper than a round
_SPREAD = 0.3, 0.6, 0.3  # of one over the spans about it; a little more than all, to get there
_ROUNDS = 16
_PATIENCE = 3  # rounds at full trust; after them each step is smaller, so that errors die out
_CLOSE = 0.015  # a spline this near to what can be hoped for ends the search
_REACH = 0.75  # of its size: obstacles that are further from a span get no plane
_SHORTEST_RAMP = 1e-6  # of the path: reaching top speed sooner gains nothing, and spoils the scales
_SAME = 0.9995  # the cosine between two planes of a span of which only the nearer is kept


class Smoothed(NamedTuple):
    """The best spline that was proved, if any, and where the last one that was not had failed."""

    spline: Spline | None
    trouble: Floats


class _Guides(NamedTuple):
    """Free segments, and the span of each. Those of one span are in order, and each has some."""

    segments: Floats
    spans: Ints

    def moved(self, chords: Floats, clear: Bools) -> "_Guides":
        """With its chord as the guide of each span where that is `clear`."""
        kept = ~clear[self.spans]
        spans = np.concatenate([self.spans[kept], np.flatnonzero(clear)])
        order = spans.argsort(kind="stable")
        return _Guides(np.concatenate([self.segments[kept], chords[clear]])[order], spans[order])

    def refined(self, chosen: Bools) -> "_Guides":
        """Those of the spline whose chosen spans are halved."""
        counts = 1 + chosen[self.spans]
        segments, old = self.segments.repeat(counts, axis=0), self.spans.repeat(counts)
        segments[chosen[old]] = subdivided(self.segments[counts > 1], 2)
        middles = (np.searchsorted(old, old) + np.searchsorted(old, old, side="right")) // 2
        early = chosen[old] & (np.arange(len(old)) < middles)
        return _Guides(segments, old + chosen.cumsum()[old] - early)


def smoothed(
    obstacles: ObstaclePlanes, path: Floats, ends: Floats, limits: RateLimits, goal: float
) -> Smoothed:
    """Search near a free path. A duration near `goal` is good enough.

    Limits and velocities whose scales are too far apart for floating point give no spline.
    """
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            return _search(obstacles, path, ends, _tamed(limits, path), goal)
    except ArithmeticError:
        return Smoothed(None, path[len(path) // 2])


def _tamed(limits: RateLimits, path: Floats) -> RateLimits:
    """The limits, lowered where they are so high beside the speed that they hardly bind."""
    cruise_time = float(limits.speed.usage(np.diff(path, axis=0)).sum())
    if cruise_time < 1e-50:  # the speed has no limit to speak of
        return limits
    speed = path_length(path) / cruise_time
    ramp_time = _SHORTEST_RAMP * cruise_time
    acceleration = limits.acceleration.capped(speed / ramp_time)
    jerk = limits.jerk and limits.jerk.capped(speed / ramp_time**2)
    return RateLimits(limits.speed, acceleration, jerk)


def _search(
    obstacles: ObstaclePlanes, path: Floats, ends: Floats, limits: RateLimits, goal: float
) -> Smoothed:
    validity = obstacles.validity
    spline, segments, spans = first_guess(path, ends, limits)
    guides, trouble, trust = _Guides(segments, spans), path[len(path) // 2], 1.0
    best, least, hope = None, math.inf, math.inf
    clear = was_free = np.ones(len(spline.durations), bool)
    for turn in range(1, _ROUNDS + 1):
        owners, planes = _planes(obstacles, spline.curves, guides, np.flatnonzero(~clear))
        found = improved(spline, ends, limits, owners, planes, trust)
        trust *= 0.5 if found is None else 1.0 if turn < _PATIENCE else 0.75
        if found is None:
            continue
        spline = make_spline(found[0].clip(*validity.bounds), found[1], ends)
        gain, hope = hope - spline.duration, spline.duration
        timed = _within_limits(spline, ends, limits)
        cubics = (timed or spline).phases().cubics(ends[GOAL], ends[GOAL_VELOCITY])
        free = validity.curves_clear(cubics)
        if not free.all():
            trouble = spline.curves[free.argmin(), 0]
        elif timed is not None and timed.duration < least:
            best, least = timed, timed.duration
        settled = least <= hope * (1 + _CLOSE / 2) and gain <= _CLOSE * hope
        if settled or least <= goal * (1 + _CLOSE):
            break
        stuck = np.convolve(~(free | was_free), [1, 1, 1], "same") > 0
        if turn >= _PATIENCE and stuck.any() and len(stuck) + stuck.sum() < 3 * len(spans):
            spline, guides = refined(spline, stuck, ends), guides.refined(stuck)
            was_free = (free | stuck).repeat(1 + stuck)
        else:
            was_free = free
        chords = np.ascontiguousarray(spline.curves[:, :: spline.degree])
        clear = obstacles.separable(chords)
        guides = guides.moved(chords, clear)
    return Smoothed(best, trouble)


def _within_limits(spline: Spline, ends: Floats, limits: RateLimits) -> Spline | None:
    """The spline slowed where it breaks a limit, and then, if its ends are at rest, as a whole."""
    best, least, inverses = spline, math.inf, limits.inverses(ends.shape[1])
    for _ in range(_STRETCHES):
        factors = slowdowns(spline.steps, inverses)
        if factors.max() * spline.duration < least:
            best, least = spline, factors.max() * spline.duration
        if factors.max() < 1.002:
            break
        wide = np.convolve(np.log(factors.clip(1.0)), _SPREAD, "same")
        spline = make_spline(spline.points.copy(), spline.durations * np.exp(wide), ends)
    slowdown = least / best.duration
    if not ends[1::2].any():
        return make_spline(best.points, best.durations * (slowdown * (1 + 1e-9)), ends)
    return best if slowdown <= 1 + 1e-9 else None


def _planes(
    obstacles: ObstaclePlanes, curves: Floats, guides: _Guides, blocked: Ints
) -> tuple[Ints, Floats]:
    """The planes of the guides, of the chords that are `blocked`, and of the bounds nearby."""
    (segments, spans), chords = guides, curves[:, :: curves.shape[1] - 1]
    reaches, everyone = _REACH * span_sizes(curves), np.concatenate([spans, blocked])
    homes = segments[np.searchsorted(spans, blocked)].mean(axis=1)
    strayed = np.linalg.norm(homes - chords[blocked].mean(axis=1), axis=1)
    reaches[blocked] += strayed
    sources, planes = obstacles.planes(
        np.concatenate([segments, chords[blocked]]), reaches[everyone]
    )
    owners, middles = everyone[sources], curves.mean(axis=1)
    if len(blocked):  # a chord that is deep in an obstacle may be sent out at its far side
        which = (sources - len(spans)).clip(0)
        room = (planes[:, :-1] * homes[which]).sum(axis=1) - planes[:, -1]
        sound = (sources < len(spans)) | (room > -strayed[which] / 2)
        owners, planes = owners[sound], planes[sound]
    if len(everyone) > len(curves):
        owners, planes = _distinct(owners, planes, curves, reaches)
    low, high = obstacles.validity.bounds
    near, side = np.nonzero(np.hstack([middles - low, high - middles]) < 2 * reaches[:, None])
    axes = np.eye(len(low))
    sides = np.column_stack([np.vstack([axes, -axes]), np.concatenate([low, -high])])
    return np.concatenate([owners, near]), np.concatenate([planes, sides[side]])


def _distinct(owners: Ints, planes: Floats, curves: Floats, reaches: Floats) -> tuple[Ints, Floats]:
    """Drop each plane that is nearly parallel to another of its span, and nowhere nearer."""
    rooms = (curves[owners] @ planes[:, :-1, None])[..., 0] - planes[:, -1:]
    order = np.lexsort([rooms.mean(axis=1), owners])
    owners, planes, rooms, keep = (
        owners[order],
        planes[order],
        rooms[order],
        np.ones(len(order), bool),
    )
    for gap in range(1, int(np.bincount(owners, minlength=1).max())):
        parallel = (planes[gap:, :-1] * planes[:-gap, :-1]).sum(axis=1) > _SAME
        behind = (rooms[gap:] - rooms[:-gap]).min(axis=1) > -1e-4 * reaches[owners[gap:]]
        keep[gap:] &= ~((owners[gap:] == owners[:-gap]) & parallel & behind)
    return owners[keep], planes[keep]
