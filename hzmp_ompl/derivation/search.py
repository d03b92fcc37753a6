"""The search that has only a checker: several ways of finding paths take turns."""

import math
import time
import weakref
from dataclasses import dataclass

from hzmp_ompl.arrays import Floats
from hzmp_ompl.derivation import finders
from hzmp_ompl.derivation.checking import Inspector
from hzmp_ompl.derivation.contest import Contest
from hzmp_ompl.derivation.goals import Goal
from hzmp_ompl.derivation.knowledge import Knowledge
from hzmp_ompl.derivation.oracle import Work
from hzmp_ompl.search.base import Search

_SLICE = 5e-4  # seconds
_LEADER_SHARE = 400.0
"""The share of whoever is tightening the leading path, for each share of its cost left to gain."""
_LEAST_SHARE, _MOST_SHARE, _FIRST_SHARE = 0.5, 12.0, 100.0


@dataclass(eq=False)
class _Turn:
    """A finder, with its share of the iterations before and after there is a path."""

    inspector: Inspector
    work: Work[None]
    shares: tuple[float, float]
    used: float = 0.0


class DerivedSearch(Search):
    """Proves nothing, and finishes only if the path is a straight line or no goal is valid.

    `guess` is a finder that runs once, before the others.
    """

    def __init__(
        self,
        known: Knowledge,
        starts: Floats,
        goal: Goal,
        seed: int,
        guess: finders.Finder | None = None,
    ) -> None:
        self._oracle, self._guess = known.oracle, guess
        self._oracle.begin_iteration()
        self._contest = Contest(known, starts, goal)
        # A generator that held the search would keep it alive until a full garbage collection.
        self._work = DerivedSearch._take_turns(weakref.proxy(self), Inspector(known, seed))

    def step(self) -> bool:
        self._oracle.deadline = time.perf_counter() + _SLICE
        counted, contest = next(self._work, None), self._contest
        self.waiting, self.finished = counted is False, counted is None or contest.settled
        if contest.cost >= self.cost:
            return False
        self.path, self.cost = contest.path, contest.cost
        return True

    def _take_turns(self, root: Inspector) -> Work[None]:
        contest = self._contest
        yield from finders.begin(contest, root)
        if not len(contest.goals):
            self.block("goal")
            return
        if self._guess is not None and not contest.settled:
            yield from self._guess(contest, root)
        turns = []
        for finder, shares in finders.lineup(root.metric):
            inspector = root.fork(math.inf)
            turns.append(_Turn(inspector, finder(contest, inspector), shares))
        while not contest.settled:
            if contest.check_is_due():
                yield from contest.certify(root)
                continue
            turn = min(turns, key=self._finish)
            turn.used = self._finish(turn)
            for counted in turn.work:
                yield counted
                if counted:
                    break
            else:
                turns.remove(turn)
            for other in turns:  # one whose share has just grown gets no credit for the past
                other.used = max(other.used, turn.used - 1 / self._share(other))

    def _share(self, turn: _Turn) -> float:
        leader = self._contest.leader
        if leader is None:
            return turn.shares[self._contest.path is not None] * turn.inspector.share
        if leader.owner is turn.inspector or (
            leader.owner is None and turn.shares is finders.POLISHER and not leader.done
        ):
            if self._contest.path is None:
                return _FIRST_SHARE
            return min(max(_LEADER_SHARE * leader.slack / leader.cost, _LEAST_SHARE), _MOST_SHARE)
        return turn.shares[1] * turn.inspector.share

    def _finish(self, turn: _Turn) -> float:
        """When a finder's next iteration would end if all ran at once, each at its share."""
        return turn.used + 1 / self._share(turn)
