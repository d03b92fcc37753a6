"""Algorithm 2: drop the sequences that have a leaf outside the informed ellipsotope.

The ellipsotopes of all costs are nested. So each leaf is measured once, for the least cost whose
ellipsotope meets it, and every later update is a comparison.
"""

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel
from hzmp_ompl.decomposition.spatial.cells import Cells
from hzmp_ompl.decomposition.spatial.region import WORK, Region, load
from hzmp_ompl.decomposition.spatial.slices import SLICE
from hzmp_ompl.search.faces import focal_minimum
from hzmp_ompl.search.paper.ends import Ends
from hzmp_ompl.search.paper.sequences import Sequences


class Pruning:
    """Once `advance` has returned True, a path of sequence p costs at least `least_costs[p]`.

    A goal that is a region is taken as the ball around it.
    """

    def __init__(self, cells: Cells, sequences: Sequences, starts: Ends, goals: Ends) -> None:
        self._cells, self._sequences, self._starts = cells, sequences, starts.low
        self._centers = (goals.low + goals.high) / 2
        self._radii = goals.radius + np.linalg.norm(goals.high - goals.low, axis=1) / 2
        pairs = sequences.starts * len(goals.leaves) + sequences.goals
        keys = np.repeat(pairs, np.diff(sequences.first)) * cells.size + sequences.leaves
        keys, self._places = np.unique(keys, return_inverse=True)
        pairs, leaves = np.divmod(keys, cells.size)
        self._jobs = np.column_stack([leaves, *np.divmod(pairs, len(goals.leaves))])
        self._minima, self._done = np.empty(len(keys)), 0
        self.least_costs: Floats | None = None

    def advance(self, region: Region) -> bool:
        """Work for a slice, and tell whether all leaves are measured."""
        jobs, minima = self._jobs[self._done :], self._minima[self._done :]
        self._done += _measure(self._cells, region, self._starts, self._centers, jobs, minima)
        if self._done == len(self._jobs):
            farthest = np.maximum.reduceat(self._minima[self._places], self._sequences.first[:-1])
            self.least_costs = farthest - self._radii[self._sequences.goals]
        return self.least_costs is not None


@kernel
def _measure(
    cells: Cells, region: Region, starts: Floats, goals: Floats, jobs: Ints, minima: Floats
) -> int:
    """A job is a leaf, a start and a goal. Returns how many were done."""
    probe, done = np.empty(starts.shape[1]), 0
    region.tally[WORK] = 0
    while done < len(jobs) and region.tally[WORK] < SLICE:
        load(region, cells, jobs[done, 0])
        minima[done] = focal_minimum(region, starts[jobs[done, 1]], goals[jobs[done, 2]], probe)
        done += 1
    return done
