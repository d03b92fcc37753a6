"""Algorithm 2: drop the sequences that have a leaf outside the informed ellipsotope."""

from collections import defaultdict

import numpy as np

from hzmp_ompl.arrays import Bools
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.paper.ends import Ends
from hzmp_ompl.search.paper.sequences import Sequences
from hzmp_ompl.sets.ellipsotope import Ellipsotope
from hzmp_ompl.sets.hybrid_zonotope import HybridZonotope


class Pruning:
    """Each pair of a start and a goal has its own ellipsotope, for the ball around that goal.

    Attributes:
        kept: Which sequences are left: the paper's P_E.
    """

    def __init__(
        self, zonotope: HybridZonotope, sequences: Sequences, starts: Ends, goals: Ends
    ) -> None:
        self._zonotope, self._sequences = zonotope, sequences
        self.kept: Bools = np.ones(len(sequences.bounds), bool)
        radii = goals.radius + np.linalg.norm(goals.high - goals.low, axis=1) / 2
        balls = np.column_stack([(goals.low + goals.high) / 2, radii])[sequences.goals]
        places: dict[tuple[float, ...], list[int]] = defaultdict(list)
        first = sequences.first.tolist()
        for p, foci in enumerate(np.hstack([starts.low[sequences.starts], balls]).tolist()):
            places[tuple(foci)] += range(first[p], first[p + 1])
        self._pairs = [
            (foci, np.array(own), *np.unique(sequences.leaves[own], return_inverse=True))
            for foci, own in places.items()
        ]

    def update_reachable_set(self, cost: float) -> Job[None]:
        """Prune for a new best cost. Only the leaves on some sequence are tested."""
        inside, n = np.empty(len(self._sequences.leaves), bool), self._zonotope.dimension
        for foci, places, leaves, inverse in self._pairs:
            ellipsotope = Ellipsotope.informed(foci[:n], foci[n:-1], cost + foci[-1])
            inside[places] = ellipsotope.intersects_leaves(self._zonotope, leaves)[inverse]
            yield 20_000 + 100 * n * len(leaves)
        self.kept &= np.logical_and.reduceat(inside, self._sequences.first[:-1])
