"""Several jobs take turns on one problem, and a search runs them a step at a time."""

import math
from typing import cast

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import SLICE, WAITING, Job, Result
from hzmp_ompl.search.base import Search
from hzmp_ompl.search.spatial.problem import Problem

HEAD_START = 10 * SLICE
"""Of each finder on the next. Most first paths take less, and so wait for no other."""


class ProblemSearch(Search):
    """Runs a job on a problem. The job must not refer to the search, so that both are freed."""

    def __init__(self, problem: Problem, job: Job[None]) -> None:
        self.problem, self._steps = problem, job
        self._seen: Floats | None = None

    def step(self) -> bool:
        problem, self.waiting = self.problem, False
        if problem.world is not None:
            problem.world.begin_step()
        work, self._carried = self._carried, 0
        while work < SLICE and not self.finished and problem.path is self._seen:
            spent = next(self._steps, None)
            if spent == WAITING:
                self.waiting, self._carried = True, work
                break
            self.finished = spent is None or problem.solved
            work += spent or 0
        return self._follow()

    _carried = 0  # the work of a step that had to wait, so that waiting moves no step's end

    def set_tolerance(self, tolerance: float) -> None:
        self.problem.tolerance = tolerance

    def _follow(self) -> bool:
        """Show what the problem has, and tell whether the path has improved."""
        raise NotImplementedError


def charged(problem: Problem, job: Job[Result], share: float) -> Job[Result]:
    """Run a job whose work counts only with this share, when turns are given out."""
    while True:
        try:
            work = next(job)
        except StopIteration as end:
            return cast(Result, end.value)
        problem.forfeit = (share - 1) * max(work, 0)
        yield work


def take_turns(
    problem: Problem,
    finders: list[Job[None]],
    prover: Job[None] | None,
    head_start: int = HEAD_START,
) -> Job[None]:
    """Always run the job that has worked the least. Each finder has a head start on the next.

    The prover waits until there is a path, or a finder has ended.
    """
    jobs, proving = [prover or iter(()), *finders], False
    spent = [math.inf, *(rank * head_start for rank in range(len(finders)))]
    while not problem.solved and min(spent) < math.inf:
        turn = spent.index(min(spent))
        work = next(jobs[turn], None)
        while work == WAITING:
            yield WAITING
            work = next(jobs[turn], None)
        if not proving and (problem.path is not None or work is None):
            spent[0], proving = spent[turn], True
        spent[turn] += math.inf if work is None else work + problem.forfeit
        problem.forfeit = 0.0
        yield work or 0
