"""What a motion must keep clear of when there is only a validity checker."""

import itertools
import math

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.jobs import Job, Result, finish
from hzmp_ompl.trajectory.obstacles import MOST_CONTACTS, WorldObstacles
from hzmp_ompl.trajectory.spline import subdivided
from hzmp_ompl.worlds.checker import CheckerWorld
from hzmp_ompl.worlds.metric import SCALE, settled
from hzmp_ompl.worlds.world import blocked_shares

_CHORDS = 4  # of a curve: they then stray from it by less than a span keeps from its planes
_SAMPLES = 8  # of a curve, to each of OMPL's own checks
_RAYS = 200  # that find no invalid point end the cutting of a polytope
_FINE = 1e-5  # the span of the least corner that is looked for, as for a finished path


class CheckerObstacles(WorldObstacles):
    """A curve is free if its own points are valid, and its chords pass the check of a path.

    Planes are the facets that the search has met, and those that failed curves have hit since.
    """

    world: CheckerWorld

    def __init__(self, world: CheckerWorld) -> None:
        super().__init__(world)
        self._hits = self._places = np.empty((0, world.metric.size))
        self._facets = np.empty((0, world.metric.size + 1))

    def planes(
        self, segments: Floats, reaches: Floats, most: int = MOST_CONTACTS
    ) -> tuple[Ints, Floats]:
        if len(self._hits):
            self._learn(segments)
        owners, planes = map(list, super().planes(segments, reaches, most))
        for i, (segment, reach) in enumerate(zip(segments, reaches.tolist(), strict=True)):
            gaps = np.linalg.norm(self._places - segment.mean(axis=0), axis=1)
            near = gaps.argsort()[: (gaps <= reach + math.dist(*segment) / 2).sum()]
            firsts = np.unique(self._facets[near], return_index=True, axis=0)[1]
            found = _beside(segment, self._facets[near[np.sort(firsts)[:most]]])
            owners, planes = owners + [i] * len(found), planes + found
        return np.array(owners, np.int64), np.reshape(planes, (-1, self._facets.shape[1]))

    def _learn(self, segments: Floats) -> None:
        """Add the facets between the hits and some segments, from each to its nearest."""
        places = subdivided(segments, _SAMPLES)[:, 0]
        places, hits = places[self._valid(places)], self._hits
        gaps = np.linalg.norm(hits[:, None] - places, axis=2)
        some = slice(_SAMPLES // 2, None, _SAMPLES)
        free = np.vstack([places[gaps.argmin(axis=1)], places[some]])
        blocked = np.vstack([hits, hits[gaps.argmin(axis=0)[some]]])
        found = self._finish(self.world.facets(free, blocked, _FINE))
        self._facets = np.vstack([self._facets, np.column_stack([found.normals, found.offsets])])
        self._places, self._hits = np.vstack([self._places, free[found.segments]]), hits[:0]

    def refutes(self, segment: Floats, sides: Floats) -> bool:
        """Try points on rays from the segment to the sides."""
        random = np.random.default_rng(len(sides))
        origins = segment[0] + random.random((_RAYS, 1)) * (segment[1] - segment[0])
        ways = random.standard_normal(origins.shape)
        rooms, rates = origins @ sides[:, :-1].T - sides[:, -1], ways @ -sides[:, :-1].T
        lengths = np.where(rates > 0, rooms / rates.clip(1e-100), np.inf).min(axis=1)
        points = origins + ways * (lengths * random.uniform(0.5, 0.999, _RAYS))[:, None]
        self._hits = points[~self._valid(points)][:MOST_CONTACTS]
        return bool(len(self._hits))

    def segments_free(self, segments: Floats) -> Bools:
        return self._shares(segments, 1.0) > 1

    def curves_free(self, curves: Floats) -> Bools:
        steps = np.diff(curves, axis=1) * self.world.metric.table[:, SCALE]
        spacing = self.world.caller.checker.resolution / _SAMPLES
        counts = np.linalg.norm(steps, axis=2).sum(axis=1) / spacing
        free, hits = self.within_bounds(curves), []
        for i, count in enumerate(counts.tolist()):
            parts = 2 ** max(int(count).bit_length(), 3)  # few sizes, since their tables are kept
            points = subdivided(curves[i : i + 1], parts)[:, 0]
            invalid = points[~self._valid(points)]
            if not len(invalid):
                chords = subdivided(curves[i : i + 1], _CHORDS)[:, :: curves.shape[1] - 1]
                shares = self._shares(chords, _FINE)
                a, b = chords[shares <= 1].transpose(1, 0, 2)
                invalid = a + shares[shares <= 1, None] * (b - a)
            if len(invalid):
                free[i] = False
                hits += list(invalid[np.unique([0, len(invalid) // 2, len(invalid) - 1])])
        self._hits = np.reshape(hits, (-1, curves.shape[2]))
        return free

    def _valid(self, points: Floats) -> Bools:
        return self._finish(self.world.labels(settled(self.world.metric.table, points.copy())))

    def _shares(self, segments: Floats, fine: float) -> Floats:
        starts, ends = segments[:, 0].copy(), segments[:, 1].copy()
        return self._finish(self.world.run(blocked_shares, starts, ends, True, fine=fine))

    def _finish(self, job: Job[Result]) -> Result:
        self.world.caller.deadline = np.inf
        return finish(job)


def _beside(segment: Floats, facets: Floats) -> list[Floats]:
    """The facets with a segment on their free side, and blends of two where it passes an edge."""
    heights = facets[:, :-1] @ segment.T - facets[:, -1:]
    left, entered = (np.flatnonzero((heights[:, k] > 0) & (heights[:, 1 - k] <= 0)) for k in (0, 1))
    planes = list(facets[heights.min(axis=1) > 0])
    for i, j in itertools.product(left, entered):
        weights = np.abs(heights[[j, i], 0] - heights[[j, i], 1])
        blend = weights @ facets[[i, j]]
        if weights @ heights[[i, j], 0] > 0 and blend[:-1].any():
            planes.append(blend / np.linalg.norm(blend[:-1]))
    return planes
