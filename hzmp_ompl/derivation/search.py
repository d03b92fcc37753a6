"""The search that has only a checker: several ways of finding paths take turns."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from hzmp_ompl.arrays import Floats
from hzmp_ompl.derivation.checking import Inspector
from hzmp_ompl.derivation.contest import Contest
from hzmp_ompl.derivation.goals import Goal
from hzmp_ompl.derivation.knowledge import Knowledge
from hzmp_ompl.derivation.oracle import Work
from hzmp_ompl.derivation import finders
from hzmp_ompl.search.base import Search

_SLICE = 5e-4  # seconds


@dataclass(eq=False)
class _Turn:
    """A finder, with its share of the iterations before and after the first path."""

    inspector: Inspector
    work: Work[None]
    shares: tuple[float, float]
    used: float = 0.0


class DerivedSearch(Search):
    """Never proves anything, and is `finished` only if the path is a straight line."""

    def __init__(
        self,
        known: Knowledge,
        starts: Floats,
        goal: Goal,
        seed: int,
        guess: Callable[[Contest, Inspector], Work[None]] | None = None,
    ) -> None:
        self._oracle, self._guess = known.oracle, guess
        self._oracle.effort = 0
        self._contest = Contest(known, starts, goal)
        self._work = self._take_turns(Inspector(known, seed))

    def step(self) -> bool:
        self._oracle.deadline = time.perf_counter() + _SLICE
        counted, contest = next(self._work, None), self._contest
        self.waiting, self.finished = counted is False, counted is None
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
            solved = contest.path is not None
            turn = min(turns, key=lambda turn: turn.used)
            for counted in turn.work:
                yield counted
                if counted:
                    break
            else:
                turns.remove(turn)
            favour = contest.favour(turn.inspector)
            share = max(turn.shares[solved], 1.0) * favour if favour > 1 else turn.shares[solved]
            turn.used += 1 / share
