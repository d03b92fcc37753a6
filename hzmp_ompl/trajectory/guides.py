"""The free segments that say on which side of the obstacles each span of a spline stays."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.sets.cells import dot
from hzmp_ompl.trajectory.obstacles import ObstaclePlanes, segments_of
from hzmp_ompl.trajectory.rows import span_sizes
from hzmp_ompl.trajectory.spline import Spline
from hzmp_ompl.validity.bezier import subdivided

if TYPE_CHECKING:
    from hzmp_ompl.trajectory.passing import Passing

_REACH = 0.75  # of its size: obstacles that are further from a span get no plane
_TRAFFIC_REACH = 2.0  # of the way in its time: more, since the spans before it shift its times
_SAME = 0.9995  # the cosine between two planes of a span of which only the nearer is kept
_NO_NEARER = 1e-4  # of the reach: by how much a plane that is dropped may be nearer


class Guides(NamedTuple):
    """Free segments, and the span of each. Those of one span are in order, and each has some."""

    segments: Floats
    spans: Ints

    def moved(self, chords: Floats, clear: Bools) -> "Guides":
        """With its chord as the guide of each span where that is `clear`."""
        if clear.all():
            return Guides(chords, np.arange(len(chords)))
        kept = ~clear[self.spans]
        spans = np.concatenate([self.spans[kept], np.flatnonzero(clear)])
        order = spans.argsort(kind="stable")
        return Guides(np.concatenate([self.segments[kept], chords[clear]])[order], spans[order])

    def refined(self, chosen: Bools) -> "Guides":
        """Those of the spline whose chosen spans are halved."""
        counts = 1 + chosen[self.spans]
        segments = self.segments.repeat(counts, axis=0)
        old = self.spans.repeat(counts)
        segments[chosen[old]] = subdivided(self.segments[counts > 1], 2)
        middles = (np.searchsorted(old, old) + np.searchsorted(old, old, side="right")) // 2
        early = chosen[old] & (np.arange(len(old)) < middles)
        return Guides(segments, old + chosen.cumsum()[old] - early)

    def planes(
        self, obstacles: ObstaclePlanes, spline: Spline, blocked: Ints, cushion: float
    ) -> tuple[Ints, Floats]:
        """Those of the guides, of the chords of the `blocked` spans, and of the bounds nearby."""
        curves = spline.curves
        reaches = _REACH * span_sizes(curves, spline.durations) + cushion
        if len(blocked):
            spans, planes = self._with_chords(obstacles, curves, blocked, reaches)
        else:
            sources, planes = obstacles.planes(self.segments, reaches[self.spans])
            spans = self.spans[sources]
        return _needed(spans, planes, curves, reaches, obstacles.validity.bounds)

    def drifting_planes(
        self, passing: "Passing", spline: Spline, blocked: Ints, cushion: float
    ) -> tuple[Ints, Floats, Floats]:
        """For guides between events: the spans, rows and drifts of the moving obstacles' planes.

        The chord of a `blocked` span adds those that have its guide on their free side.
        """
        spans = np.concatenate([self.spans, blocked])
        homes = np.concatenate([self.segments, self.segments[np.searchsorted(self.spans, blocked)]])
        events = np.concatenate([self.segments, timed_chords(spline)[blocked]])
        reaches = _TRAFFIC_REACH * passing.speed * spline.durations[spans] + cushion
        sources, rows, drifts = passing.planes(events, reaches)
        middles = homes[sources].mean(axis=1)
        room = (rows[:, :-1] * middles[:, :-1]).sum(axis=1) - rows[:, -1] - drifts * middles[:, -1]
        sound = (sources < len(self.spans)) | (room > 0)
        return spans[sources[sound]], rows[sound], drifts[sound]

    def _with_chords(
        self, obstacles: ObstaclePlanes, curves: Floats, blocked: Ints, reaches: Floats
    ) -> tuple[Ints, Floats]:
        """A chord that is deep in an obstacle gets no plane, lest it leave at the far side."""
        chords = curves[blocked, :: curves.shape[1] - 1]
        homes = self.segments[np.searchsorted(self.spans, blocked)].mean(axis=1)
        strayed = np.linalg.norm(homes - chords.mean(axis=1), axis=1)
        reaches[blocked] += strayed
        spans = np.concatenate([self.spans, blocked])
        sources, planes = obstacles.planes(np.concatenate([self.segments, chords]), reaches[spans])
        chord = (sources - len(self.spans)).clip(0)
        room = (planes[:, :-1] * homes[chord]).sum(axis=1) - planes[:, -1]
        sound = (sources < len(self.spans)) | (room > -strayed[chord] / 2)
        return spans[sources[sound]], planes[sound]


def timed_chords(spline: Spline) -> Floats:
    """The segment between the events at each span's ends: a position, and then a time."""
    times = np.append(0.0, spline.durations.cumsum())
    return np.dstack([spline.curves[:, :: spline.degree], segments_of(times)])


@kernel
def _needed(
    spans: Ints, planes: Floats, curves: Floats, reaches: Floats, bounds: Floats
) -> tuple[Ints, Floats]:
    """The planes but for those that another of their span stands for, and the nearby bounds."""
    n = curves.shape[2]
    dropped = np.zeros(len(spans), np.bool_)
    kept_spans = np.empty(len(spans) + 2 * n * len(curves), np.int64)
    kept = np.zeros((len(kept_spans), n + 1))
    count = 0
    for r in range(len(spans)):
        i = spans[r]
        for other in range(len(spans)):
            if spans[other] == i and other != r and not dropped[other]:
                dropped[r] |= _covers(planes[other], planes[r], curves[i], reaches[i])
        if not dropped[r]:
            kept_spans[count] = i
            for k in range(n + 1):
                kept[count, k] = planes[r, k]
            count += 1
    for i in range(len(curves)):
        for k in range(n):
            middle = (curves[i, 0, k] + curves[i, -1, k]) / 2
            for side in range(2):
                inward = 1.0 - 2 * side
                if inward * (middle - bounds[side, k]) < 2 * reaches[i]:
                    kept_spans[count] = i
                    kept[count, k] = inward
                    kept[count, n] = inward * bounds[side, k]
                    count += 1
    return kept_spans[:count], kept[:count]


@lean
def _covers(plane: Floats, other: Floats, curve: Floats, reach: float) -> bool:
    """Whether another plane is nearly parallel to this one, and nowhere nearer to a curve."""
    if not dot(plane[:-1], other) > _SAME:
        return False
    for point in curve:
        if dot(point, other) - other[-1] < dot(point, plane) - plane[-1] - _NO_NEARER * reach:
            return False
    return True
