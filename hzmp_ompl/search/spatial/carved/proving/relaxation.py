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
_CALL_WORK = 60_000
_SOLID_WORK = 10
_INSCRIBING_WORK = 80_000


class Relaxation(Carving):
    """Flat solids are carved whole. A round one gets a cell inside it for each hit."""

    def __init__(self, obstacles: Obstacles) -> None:
        super().__init__(obstacles.bounds, obstacles.margin)
        self.obstacles = obstacles
        self._is_carved = np.zeros(0, bool)

    def exclude(self, path: Floats, hits: Ints) -> Job[bool]:
        """Carve what a path hits, as rows (segment, solid). Returns whether the mesh changed."""
        obstacles = self.obstacles
        solids = hits[:, 1]
        is_carved = np.zeros(len(obstacles.radii), bool)  # a lattice's solids are listed as met
        is_carved[: len(self._is_carved)] = self._is_carved
        is_hit_group = np.zeros(obstacles.groups.max(initial=0) + 1, bool)
        is_hit_group[obstacles.groups[solids]] = True
        is_new = is_hit_group[obstacles.groups] & ~is_carved
        if is_new.sum() > _MOST_TOGETHER:
            is_new[:] = False
            is_new[solids] = ~is_carved[solids]
        new = np.flatnonzero(is_new)
        parts = [obstacles.cores.take(new)]
        yield _CALL_WORK + _SOLID_WORK * len(is_carved)
        if obstacles.rounded:
            parts = yield from self._inside_round_solids(path, hits, new)
        cells = joined(parts)
        if not cells.size or not (yield from self.add(cells)):
            return False
        self._is_carved = is_carved | is_new
        return True

    def _inside_round_solids(self, path: Floats, hits: Ints, new: Ints) -> Job[list[Cells]]:
        """Return the cores of the `new` solids, and a cell in each hit one, about the path.

        A core that is a box is grown by the cube that fits in the ball of its radius.
        """
        cores = self.obstacles.cores
        radii = self.obstacles.radii
        new_cores = cores.take(new)
        is_box = new_cores.row_start[1:] == new_cores.row_start[:-1]
        parts = [new_cores.grown(radii[new] * np.where(is_box, path.shape[1] ** -0.5, 0.0))]
        hits = hits[radii[hits[:, 1]] > 0]
        solids = hits[:, 1]
        found = yield from self.obstacles.approaches(path, hits)
        depths = radii[solids] - found.distances
        seen = set()
        for row in np.argsort(-depths, kind="stable").tolist():
            solid = int(solids[row])
            if solid not in seen and depths[row] > -self.margin:
                seen.add(solid)
                core = cores.take(np.array([solid]))
                parts.append(inscribed(core, radii[solid], found.nearest[row], found.push[row]))
                yield _INSCRIBING_WORK
        return parts
