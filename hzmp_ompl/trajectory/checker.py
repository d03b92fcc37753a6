"""The planes that part a motion from the obstacles of a validity checker."""

import itertools
import math

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.trajectory.obstacles import MOST_CONTACTS, WorldObstacles
from hzmp_ompl.validity.bezier import subdivided
from hzmp_ompl.validity.checker import FINEST, SAMPLES, CheckerValidity


class CheckerObstacles(WorldObstacles):
    """Planes are the facets that the search has met, and those that failed curves have hit."""

    validity: CheckerValidity

    def __init__(self, validity: CheckerValidity) -> None:
        super().__init__(validity, validity.world)
        size = validity.world.metric.size
        self._places, self._facets = np.empty((0, size)), np.empty((0, size + 1))

    def planes(self, segments: Floats, reaches: Floats) -> tuple[Ints, Floats]:
        if len(self.validity.hits):
            self._learn(segments)
        owners, planes = map(list, super().planes(segments, reaches))
        for i, (segment, reach) in enumerate(zip(segments, reaches.tolist(), strict=True)):
            gaps = np.linalg.norm(self._places - segment.mean(axis=0), axis=1)
            near = gaps.argsort()[: (gaps <= reach + math.dist(*segment) / 2).sum()]
            firsts = np.unique(self._facets[near], return_index=True, axis=0)[1]
            found = _beside(segment, self._facets[near[np.sort(firsts)[:MOST_CONTACTS]]])
            owners, planes = owners + [i] * len(found), planes + found
        return np.array(owners, np.int64), np.reshape(planes, (-1, self._facets.shape[1]))

    def _learn(self, segments: Floats) -> None:
        """Add the facets between the hits and some segments, from each to its nearest."""
        places = subdivided(segments, SAMPLES)[:, 0]
        places, hits = places[self.validity.valid(places)], self.validity.hits
        if not len(places):
            return
        gaps = np.linalg.norm(hits[:, None] - places, axis=2)
        some = slice(SAMPLES // 2, None, SAMPLES)
        free = np.vstack([places[gaps.argmin(axis=1)], places[some]])
        blocked = np.vstack([hits, hits[gaps.argmin(axis=0)[some]]])
        found = self.validity.finish(self.validity.world.facets(free, blocked, FINEST))
        self._facets = np.vstack([self._facets, np.column_stack([found.normals, found.offsets])])
        self._places = np.vstack([self._places, free[found.segments]])
        self.validity.hits = hits[:0]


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
