"""Algorithm 1, on a hybrid zonotope. Comments give the paper's lines."""

import math
import weakref
from typing import Any, NamedTuple

import numpy as np

from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.base import OPTIMALITY_GAP, Query, Search, margin_allowance, path_length
from hzmp_ompl.search.paper.ends import Ends, containing_leaves
from hzmp_ompl.search.paper.options import Options
from hzmp_ompl.search.paper.pruning import Pruning
from hzmp_ompl.search.paper.sequences import Enumeration, Sequences
from hzmp_ompl.search.paper.waypoints import STEP, Optimizer
from hzmp_ompl.sets.hybrid_zonotope import HybridZonotope

PATIENCE = 10
"""The search has converged after this many iterations in a row without a gain."""


class Iteration(NamedTuple):
    """The least cost that one iteration found, and how many sequences were left after it."""

    cost: float
    sequences: int


class PaperSearch(Search):
    """The paper's search on a hybrid zonotope that keeps `margin` from the obstacles.

    Attributes:
        sequences: The paper's set P before any pruning; None until it is listed.
        optimizer, pruning: The latest path of each sequence, and which are left, once P has any.
        iterations: A record of each iteration that is complete.

    Raises:
        InputError: One of the `Options` is unknown or out of range.
    """

    def __init__(
        self,
        zonotope: HybridZonotope,
        query: Query,
        *,
        margin: float,
        seed: int = 0,
        **options: Any,
    ) -> None:
        self._options, self._rng = Options.checked(**options), np.random.default_rng(seed)
        self._zonotope, self._margin = zonotope, margin
        self.sequences: Sequences | None = None
        self.iterations: list[Iteration] = []
        starts = containing_leaves(zonotope, query.starts, query.starts, 0.0)  # 4
        goals = containing_leaves(zonotope, query.goal_low, query.goal_high, float(query.radius))
        if not len(starts.leaves) or not len(goals.leaves):
            self.block("goal" if len(starts.leaves) else "start")
            return
        enumeration = Enumeration(zonotope, starts, goals, self._options)
        if not enumeration.connected:
            self.prove_infeasible()
        # Through a weak reference, so that a search that is dropped is freed at once.
        self._job = PaperSearch._run(weakref.proxy(self), enumeration, starts, goals)

    def step(self) -> bool:
        before, work = self.cost, 0
        while not self.finished and work < STEP * 3 // 4 and self.cost == before:
            done = next(self._job, None)
            self.finished, work = done is None, work + (done or 0)
        return self.cost < before

    def _run(self, enumeration: Enumeration, starts: Ends, goals: Ends) -> Job[None]:
        while not enumeration.advance():  # 6
            yield SLICE
        self.sequences = sequences = enumeration.sequences()
        if not len(sequences.bounds):  # the hop limit is too low
            return
        least, waypoints = float(sequences.bounds.min()), int(np.diff(sequences.first).max()) + 1
        allowance = margin_allowance(self._margin, self._zonotope.dimension, waypoints)
        self.lower_bound = max(min(least, enumeration.least_dropped) - allowance, 0.0)
        del enumeration
        self.optimizer = Optimizer(self._zonotope, sequences, (starts, goals), self._options)  # 7
        self.pruning = Pruning(self._zonotope, sequences, starts, goals)
        stale, last_gain = 0, math.inf
        while len(self.iterations) < self._options.max_iterations and stale < PATIENCE:  # 12
            yield from self._iterate()
            stale += 1
            if self.cost < last_gain * (1 - OPTIMALITY_GAP):
                stale, last_gain = 0, self.cost
            if self.cost <= least * (1 + OPTIMALITY_GAP):
                break
        self.optimizer.close()

    def _iterate(self) -> Job[None]:
        """Lines 13 to 22, in batches. Until there is a path, a batch is one sequence."""
        optimizer, kept = self.optimizer, self.pruning.kept
        optimizer.costs[:], waiting = math.inf, kept.nonzero()[0]
        while len(waiting):
            size = 1 if self.path is None else optimizer.batch_size
            batch, waiting = waiting[:size], waiting[size:]
            samples = yield from optimizer.generate_samples(batch, self._rng)  # 14
            yield from optimizer.optimize_paths(batch, samples)  # 15
            best = batch[optimizer.costs[batch].argmin()]
            if optimizer.costs[best] < self.cost:  # 16
                path = optimizer.path(best)
                if path_length(path) < self.cost:
                    self.path, self.cost = path, path_length(path)
                yield from self.pruning.update_reachable_set(self.cost + self._margin)  # 19
                waiting = waiting[kept[waiting]]
        self.iterations.append(Iteration(float(optimizer.costs.min()), int(kept.sum())))
