"""Algorithm 1, from line 4. Its first three lines and its seventh are the mesh."""

import math
from typing import Any, NamedTuple

import numpy as np

from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.decomposition.spatial.cells import leaves_of
from hzmp_ompl.decomposition.spatial.region import new_region
from hzmp_ompl.decomposition.spatial.subtraction import Tolerance
from hzmp_ompl.search.base import OPTIMALITY_GAP, Query, Search, margin_allowance, path_length
from hzmp_ompl.search.paper.ends import find_ends
from hzmp_ompl.search.paper.options import Options
from hzmp_ompl.search.paper.pruning import Pruning
from hzmp_ompl.search.paper.sequences import Enumeration, Sequences
from hzmp_ompl.search.paper.waypoints import Optimizer

PATIENCE = 10
"""The search has converged after this many iterations in a row without a gain."""


class Iteration(NamedTuple):
    """The least cost that one iteration found, and how many sequences were left after it."""

    cost: float
    sequences: int


class PaperSearch(Search):
    """The paper's search on a mesh that keeps `margin` from the obstacles.

    Attributes:
        sequences: The paper's set P before any pruning; None until it is listed.
        optimizer: The costs and paths of the current iteration, once `sequences` has any.
        iterations: A record of each iteration that is complete.

    Raises:
        InputError: One of the `Options` is unknown or out of range.
    """

    def __init__(
        self, mesh: Mesh, query: Query, *, margin: float, seed: int = 0, **options: Any
    ) -> None:
        self._options, self._rng = Options.checked(**options), np.random.default_rng(seed)
        self.sequences: Sequences | None = None
        self.iterations: list[Iteration] = []
        self._margin, self._cells = margin, leaves_of(mesh)
        slack, sliver = Tolerance.within(margin)
        self._region = new_region(mesh.low.shape[1], 2 * self._cells.most_rows, slack)
        self._ends = starts, goals = find_ends(mesh, query, sliver)
        if not len(starts.leaves) or not len(goals.leaves):
            self.block("goal" if len(starts.leaves) else "start")
            return
        self._enumeration = Enumeration(mesh, starts, goals, self._options)
        self._pruning: Pruning | None = None
        self._stale, self._last_gain = 0, math.inf
        if not self._enumeration.connected:
            self.prove_infeasible()

    @property
    def kept(self) -> np.ndarray:
        """Which of `sequences` have survived pruning so far."""
        return self.optimizer.kept

    def step(self) -> bool:
        if self.finished:
            return False
        if self.sequences is None:
            if self._enumeration.advance(self._region):
                self._begin(self._enumeration.sequences())
            return False
        if self.path is not None and not self._prune(self.sequences):
            return False
        complete = self.optimizer.advance()
        best = int(self.optimizer.costs.argmin())
        cost, improved = float(self.optimizer.costs[best]), False
        if cost < self.cost:
            path = self.optimizer.path(best)
            if improved := path_length(path) < self.cost:
                self.path, self.cost = path, path_length(path)
        if complete:
            self._end_iteration(cost)
        return improved

    def _begin(self, sequences: Sequences) -> None:
        dropped, self.sequences = self._enumeration.least_dropped, sequences
        del self._enumeration
        if not len(sequences.bounds):  # the hop limit is too low
            self.finished = True
            return
        waypoints, dimension = int(np.diff(sequences.first).max()) + 1, self._cells.low.shape[1]
        self._least = float(sequences.bounds.min())
        allowance = margin_allowance(self._margin, dimension, waypoints)
        self.lower_bound = max(min(self._least, dropped) - allowance, 0.0)
        self.optimizer = Optimizer(self._cells, sequences, self._ends, self._region, self._options)
        self.optimizer.begin(self._rng)

    def _prune(self, sequences: Sequences) -> bool:
        """Apply Algorithm 2 for the best cost. False if this step went on measuring leaves."""
        if self._pruning is None:
            self._pruning = Pruning(self._cells, sequences, *self._ends)
        if self._pruning.least_costs is None:
            self._pruning.advance(self._region)
            return False
        np.less_equal(self._pruning.least_costs, self.cost + self._margin, out=self.kept)
        return True

    def _end_iteration(self, cost: float) -> None:
        self.iterations.append(Iteration(cost, int(self.kept.sum())))
        self._stale += 1
        if self.cost < self._last_gain * (1 - OPTIMALITY_GAP):
            self._stale, self._last_gain = 0, self.cost
        converged = self._stale >= PATIENCE or self.cost <= self._least * (1 + OPTIMALITY_GAP)
        if converged or len(self.iterations) >= self._options.max_iterations:
            self.finished = True
            self.optimizer.close()
        else:
            self.optimizer.begin(self._rng)
