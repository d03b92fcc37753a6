"""The one driver: finders and provers take turns on a query, and a search runs them in steps."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from hzmp_ompl.jobs import SLICE, WAITING, Job
from hzmp_ompl.search.base import Search
from hzmp_ompl.search.spatial.incumbent import Incumbent

HEAD_START = 10 * SLICE
"""A usual delay. Most first paths take less work, and so wait for no other finder."""


class Finder(NamedTuple):
    """A job that offers paths or bounds to an incumbent.

    Attributes:
        delay: It waits until the others have each done so much work, one has ended, or there is
            a path. That of a prover is infinite.
        price: Gives how many times its latest work counts, when turns are dealt.
    """

    job: Job[None]
    delay: float = 0.0
    price: Callable[[], float] = lambda: 1.0


def in_order(finders: Sequence[Finder], head_start: float = HEAD_START) -> list[Finder]:
    """The finders, each with a head start on the next until there is a path."""
    return [finder._replace(delay=rank * head_start) for rank, finder in enumerate(finders)]


def take_turns(best: Incumbent, finders: Sequence[Finder]) -> Job[None]:
    """Always run the finder that has worked the least, until the query is settled."""
    spent = [finder.delay for finder in finders]
    delayed = {index for index, delay in enumerate(spent) if delay}
    while not best.settled and min(spent) < math.inf:
        turn = spent.index(min(spent))
        work = next(finders[turn].job, None)
        while work == WAITING:
            yield WAITING
            work = next(finders[turn].job, None)
        delayed.discard(turn)
        while delayed and (best.path is not None or work is None):
            spent[delayed.pop()] = spent[turn]
        spent[turn] += math.inf if work is None else work * finders[turn].price()
        yield work or 0


class AnytimeSearch(Search):
    """Runs a job, and shows its incumbent. The job must not refer to the search: both are freed.

    A step ends after a slice of work, or at a better path.
    """

    def __init__(
        self, best: Incumbent, job: Job[None], on_tolerance: Callable[[float], None] | None = None
    ) -> None:
        self._on_tolerance = on_tolerance
        self.best = best
        self.lower_bound = best.bound
        self._job = job
        self._carried = 0  # the work of a step that had to wait, which so ends where it would have

    def set_tolerance(self, tolerance: float) -> None:
        if self._on_tolerance is not None:
            self._on_tolerance(tolerance)

    def step(self) -> bool:
        best = self.best
        work = self._carried
        self._carried = 0
        self.waiting = False
        while work < SLICE and not self.finished and best.path is self.path:
            spent = next(self._job, None)
            if spent == WAITING:
                self.waiting = True
                self._carried = work
                break
            self.finished = spent is None or best.settled
            work += spent or 0
        improved = best.path is not self.path
        self.path = best.path
        self.cost = best.cost
        self.lower_bound = min(best.bound, best.cost)
        if best.path is None and best.blocked:
            self.block(best.blocked)
        elif best.path is None and best.bound == math.inf:
            self.prove_infeasible()
        return improved
