"""Carving on demand: a mesh that lacks the obstacles which no path has hit yet.

It holds all of free space. So what is proved in it, a bound or that there is no path, is true.
"""

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.decomposition.spatial.carving import Carving
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.decomposition.spatial.shapes import inscribed
from hzmp_ompl.jobs import Job
from hzmp_ompl.sets.cells import Cells, joined

_MOST_TOGETHER = 256  # solids of one obstacle that are carved when one of them is hit


class Relaxation(Carving):
    """Flat solids are carved whole. A round one gets a cell inside it for each hit."""

    def __init__(self, obstacles: Obstacles) -> None:
        super().__init__(obstacles.bounds, obstacles.margin)
        self.obstacles = obstacles
        self._carved = np.zeros(0, bool)

    def exclude(self, path: Floats, hits: Ints) -> Job[bool]:
        """Carve what a path hits, as rows (segment, solid). Returns whether the mesh changed."""
        obstacles, solids = self.obstacles, hits[:, 1]
        carved = np.zeros(len(obstacles.radii), bool)
        carved[: len(self._carved)] = self._carved
        groups = np.zeros(obstacles.groups.max(initial=0) + 1, bool)
        groups[obstacles.groups[solids]] = True
        fresh = groups[obstacles.groups] & ~carved
        if fresh.sum() > _MOST_TOGETHER:
            fresh[:], fresh[solids] = False, ~carved[solids]
        parts = [obstacles.cores.take(np.flatnonzero(fresh))]
        yield 60_000 + 10 * len(carved)
        if obstacles.rounded:
            parts = yield from self._inside_round_solids(path, hits, np.flatnonzero(fresh))
        cells = joined(parts)
        if not cells.size or not (yield from self.add(cells)):
            return False
        self._carved = carved | fresh
        return True

    def _inside_round_solids(self, path: Floats, hits: Ints, fresh: Ints) -> Job[list[Cells]]:
        cores, radii = self.obstacles.cores, self.obstacles.radii
        first = cores.take(fresh)
        boxes = first.row_start[1:] == first.row_start[:-1]
        parts = [first.grown(radii[fresh] * np.where(boxes, path.shape[1] ** -0.5, 0.0))]
        hits = hits[radii[hits[:, 1]] > 0]
        found = yield from self.obstacles.approaches(path, hits)
        depths, seen = radii[hits[:, 1]] - found.distances, set()
        for row in np.argsort(-depths, kind="stable").tolist():
            solid = int(hits[row, 1])
            if solid not in seen and depths[row] > -self.margin:
                seen.add(solid)
                core = cores.take(hits[row, 1:])
                parts.append(inscribed(core, radii[solid], found.nearest[row], found.push[row]))
                yield 80_000
        return parts
