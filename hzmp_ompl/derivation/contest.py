"""One query: its ends, its best path, and the tightening of each path that challenges it."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.derivation.checking import FINER, Inspector
from hzmp_ompl.derivation.goals import Goal
from hzmp_ompl.derivation.knowledge import Knowledge
from hzmp_ompl.derivation.metric import costs_to
from hzmp_ompl.derivation.oracle import ITERATION, Work
from hzmp_ompl.derivation.tightening import STAGES, Band

_STRAIGHT = 1 + 1e-9
_WORTH_REPORTING = 1 - 1e-7
_MOST_GOALS = 256
_FIRST_FAVOUR, _FAVOUR = 64.0, 8.0
_HOPE = 0.06  # the share of its cost that a path may yet lose after the first stage


class Contest:
    """Every path in `path` has passed the strictest check.

    Attributes:
        goals: Valid points of the goal, one a row. More may be added.
        lead: The cost of the shortest path being tightened or checked, or else `cost`.
    """

    def __init__(self, known: Knowledge, starts: Floats, goal: Goal) -> None:
        self.known, self.starts, self.goal = known, starts, goal
        self.goals: Floats = np.empty((0, known.metric.size))
        self.path: Floats | None = None
        self.cost = math.inf
        self._running: dict[Inspector, float] = {}

    @property
    def settled(self) -> bool:
        return self.cost <= self.goal.least_cost * _STRAIGHT

    @property
    def lead(self) -> float:
        return min([self.cost, *self._running.values()])

    def favour(self, inspector: Inspector) -> float:
        """How much more than its share a finder gets: more if its path is the shortest."""
        if self._running.get(inspector, math.inf) > self.lead or self.lead == math.inf:
            return 1.0
        return _FIRST_FAVOUR if self.path is None else _FAVOUR

    def distances(self, points: Floats) -> Floats:
        """The cost of the straight way from the nearest start to each point."""
        table = self.known.metric.table
        return np.min([costs_to(table, points, start) for start in self.starts], axis=0)

    def add_goal(self, point: Floats) -> Work[None]:
        """Aim for a point too, if it is a valid one of the goal and near enough to matter."""
        contains = self.goal.contains
        if contains is not None and (len(self.goals) >= _MOST_GOALS or not contains(point)):
            return
        if self.path is not None and self.distances(point[None])[0] >= self.cost:
            return
        if (self.goals == point).all(axis=1).any():
            return
        if (yield from self.known.oracle.accepts(point)):
            self.goals = np.vstack((self.goals, point))

    def report(self, path: Floats) -> Work[None]:
        """Take a path that has passed the strictest check, if it is the shortest so far."""
        cost = self.known.metric.cost(path)
        if cost < self.cost:
            self.known.remember(path, self.path)
            self.path, self.cost = path, cost
            yield True

    def enter(self, inspector: Inspector, path: Floats) -> Work[None]:
        """Report a path that is thought to be taut already, if it passes the strictest check."""
        yield from self._certify(Band(inspector, path, self.goal.contains, STAGES // 2))

    def challenge(self, inspector: Inspector, path: Floats, stage: int = 0) -> Work[None]:
        """Tighten a roughly valid path for as long as it may win, and report what it gains.

        The strictest check can cost more than a stage, so it waits until it is a small part of
        the work, except for the first path and the last.
        """
        band, oracle = Band(inspector, path, self.goal.contains, stage), self.known.oracle
        try:
            self._running[inspector] = band.cost
            if self.path is None and not (yield from self._certify(band)):
                return
            checked, failures = oracle.calls, 0
            while band.stage < STAGES and failures < 2 and not self.settled:
                before = band.cost
                failures += not (yield from band.tighten())
                self._running[inspector] = band.cost
                if not may_win(band, before, self.lead, stage):
                    break
                due = (
                    oracle.calls - checked >= self._price(band.path) or band.cost < 0.9 * self.cost
                )
                if due and band.cost + band.tolerance < self.cost:
                    failures += not (yield from self._certify(band))
                    checked = oracle.calls
            if band.cost < self.cost * _WORTH_REPORTING and band.cost <= self.lead and failures < 2:
                yield from self._certify(band)
        finally:
            self._running.pop(inspector, None)

    def _price(self, path: Floats) -> int:
        """Twice the calls that the strictest check of a path takes."""
        rows, checks = path.tolist(), self.known.oracle.checker.checks
        step = len(rows) // 64 + 1
        return 2 * FINER * step * sum(map(checks, rows[::step], rows[1::step])) + ITERATION

    def _certify(self, band: Band) -> Work[bool]:
        path = yield from band.certified()
        if path is not None:
            yield from self.report(path)
        return path is not None


def may_win(band: Band, before: float, rival: float, first_stage: int) -> bool:
    """Whether more stages may take a band below `rival`, going by what the last one gained."""
    hope = _HOPE * band.cost / 4 ** (band.stage - 1)
    if band.stage > first_stage + 1:
        hope = min(hope, 0.7 * (before - band.cost))
    return band.cost - max(hope, 0.0) <= rival
