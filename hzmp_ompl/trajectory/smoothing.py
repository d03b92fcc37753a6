"""From a path to the quickest spline beside it, by a sequence of cone programs.

Each span keeps to planes that part the obstacles from a guide: at first its stretch of the path,
and then its own chord, whenever that is free. No spline is taken on trust: each is slowed to its
limits and must then be proved free.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.trajectory.guess import first_guess
from hzmp_ompl.trajectory.motion import Limits
from hzmp_ompl.trajectory.obstacles import Obstacles
from hzmp_ompl.trajectory.program import improved, span_sizes
from hzmp_ompl.trajectory.spline import Spline, make_spline

_ROUNDS = 16
_PATIENCE = 3  # rounds at full trust; after them each step is smaller, so that errors die out
_CLOSE = 0.02  # a spline this near to what can be hoped for ends the search
_REACH = 0.75  # of its size: obstacles that are further from a span get no plane
_SAME = 0.9995  # the cosine between two planes of a span of which only the nearer is kept


class Smoothed(NamedTuple):
    """The best spline that was proved, if any, and where the last one that was not had failed."""

    spline: Spline | None
    trouble: Floats


def smoothed(
    obstacles: Obstacles, path: Floats, ends: Floats, limits: Limits, goal: float
) -> Smoothed:
    """Search near a free path. A duration near `goal` is good enough."""
    spline, guides, spans = first_guess(path, ends, limits)
    best, least, trouble, trust = None, math.inf, path[len(path) // 2], 1.0
    curves, extra, hope = spline.curves, np.zeros(len(spline.durations)), math.inf
    blocked = np.zeros(0, np.int64)
    for turn in range(_ROUNDS):
        reaches = _REACH * span_sizes(curves) + extra
        owners, planes = _planes(obstacles, curves, guides, spans, blocked, reaches)
        found = improved(spline, ends, limits, owners, planes, trust)
        trust *= 0.5 if found is None else 1.0 if turn + 1 < _PATIENCE else 0.75
        if found is None:
            continue
        spline = make_spline(found[0].clip(*obstacles.bounds), found[1], ends)
        curves, before, hope = spline.curves, hope, spline.duration
        timed = _within_limits(spline, ends, limits)
        free = obstacles.curves_free(curves if timed is None else timed.curves)
        if not free.all():
            trouble = curves[free.argmin(), 0]
        elif timed is not None and timed.duration < least:
            best, least = timed, timed.duration
        if least <= goal * (1 + _CLOSE) or (
            least <= hope * (1 + _CLOSE / 2) and before - hope <= _CLOSE * hope
        ):
            break
        chords, clear = np.ascontiguousarray(curves[:, :: spline.degree]), free.copy()
        clear[~free] = obstacles.segments_free(chords[~free])
        kept, blocked = ~clear[spans], np.flatnonzero(~clear)
        guides = np.concatenate([guides[kept], chords[clear]])
        spans = np.concatenate([spans[kept], np.flatnonzero(clear)])
        extra = np.zeros(len(curves))
        np.maximum.at(extra, spans, np.abs(guides - chords[spans]).max(axis=(1, 2)))
    return Smoothed(best, trouble)


def _within_limits(spline: Spline, ends: Floats, limits: Limits) -> Spline | None:
    """The spline at the pace that just keeps its limits. Moving ends allow only its own."""
    slowdown = spline.slowdown(limits)
    if not ends[1::2].any():
        return make_spline(spline.points, spline.durations * (slowdown * (1 + 1e-9)), ends)
    return spline if slowdown <= 1 + 1e-9 else None


def _planes(
    obstacles: Obstacles,
    curves: Floats,
    guides: Floats,
    spans: Ints,
    blocked: Ints,
    reaches: Floats,
) -> tuple[Ints, Floats]:
    """The planes of the guides, of the chords that are `blocked`, and of the bounds nearby."""
    chords = curves[blocked][:, :: curves.shape[1] - 1]
    everyone = np.concatenate([spans, blocked])
    sources, planes = obstacles.planes(np.concatenate([guides, chords]), reaches[everyone])
    owners, middles = everyone[sources], curves.mean(axis=1)
    if len(blocked):  # a chord that is deep in an obstacle may be sent out at its far side
        homes = np.empty_like(middles)
        homes[spans] = guides.mean(axis=1)
        room = (planes[:, :-1] * homes[owners]).sum(axis=1) - planes[:, -1]
        sound = (sources < len(spans)) | (
            room > -np.linalg.norm(homes - middles, axis=1)[owners] / 2
        )
        owners, planes = owners[sound], planes[sound]
    if len(everyone) > len(curves):
        owners, planes = _distinct(owners, planes, curves, reaches)
    low, high = obstacles.bounds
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
