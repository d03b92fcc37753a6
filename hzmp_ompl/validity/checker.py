"""Validity by a user's checker. It can only be sampled, so nothing here is a proof."""

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.jobs import Job, Result, finish
from hzmp_ompl.validity.bezier import subdivided
from hzmp_ompl.validity.worlds import WorldValidity
from hzmp_ompl.worlds.checker import CheckerWorld
from hzmp_ompl.worlds.metric import SCALE, settled
from hzmp_ompl.worlds.world import blocked_fractions

FINEST = 1e-5
"""The least corner that is looked for in a finished path, as a fraction of the space's extent."""

SAMPLES = 8
"""Of a curve, to each of OMPL's own checks."""

_CHORDS = (
    4  # of a curve: they then stray from it by less than a relative length keeps from its planes
)


class CheckerValidity(WorldValidity):
    """A curve is free if its own points are valid, and its chords pass the check of a path.

    Attributes:
        fine: The least corner that is looked for along a segment; see `FINEST`.
        hits: Some invalid states of the curves that last failed.
    """

    world: CheckerWorld

    def __init__(self, world: CheckerWorld, fine: float = 1.0) -> None:
        super().__init__(world)
        self.fine = fine
        self.hits: Floats = np.empty((0, world.metric.size))

    def curves_clear(self, cubics: Floats) -> Bools:
        self.hits = self.hits[:0]
        return super().curves_clear(cubics)

    def valid(self, states: Floats) -> Bools:
        """The checker's verdict on each state."""
        return self.finish(self.world.labels(settled(self.world.metric.table, states.copy())))

    def finish(self, job: Job[Result]) -> Result:
        self.world.caller.deadline = np.inf
        return finish(job)

    def _certified(self, starts: Floats, ends: Floats) -> Bools:
        return self._fractions(starts, ends, self.fine) > 1

    def _fractions(self, starts: Floats, ends: Floats, fine: float) -> Floats:
        return self.finish(self.world.run(blocked_fractions, starts, ends, True, detail=fine))

    def _prove(self, cubics: Floats) -> Bools:
        clear = np.ones(len(cubics), bool)
        for i in range(len(cubics)):
            invalid = self._invalid_states(cubics[i : i + 1])
            if len(invalid):
                clear[i] = False
                some = invalid[np.unique([0, len(invalid) // 2, len(invalid) - 1])]
                self.hits = np.vstack([self.hits, some])
        return clear

    def _invalid_states(self, cubic: Floats) -> Floats:
        """Those among samples of one curve, or else where its chords are blocked."""
        steps = np.diff(cubic[0], axis=0)
        extent = np.linalg.norm(steps * self.world.metric.table[:, SCALE], axis=1).sum()
        count = extent * SAMPLES / self.world.caller.checker.resolution
        parts = 2 ** max(int(count).bit_length(), 3)  # few sizes, since their tables are kept
        states = subdivided(cubic, parts)[:, 0]
        invalid = states[~self.valid(states)]
        if len(invalid):
            return invalid
        turn = self._turns(cubic[0, :-1], cubic[0, 1:]).max()  # a third of the most, at its speed
        chords = subdivided(cubic, max(_CHORDS, int(turn) + 1))
        starts, ends = chords[:, 0].copy(), chords[:, -1].copy()
        fractions = self._fractions(starts, ends, FINEST)
        hit = fractions <= 1
        return np.asarray(starts[hit] + fractions[hit, None] * (ends - starts)[hit])
