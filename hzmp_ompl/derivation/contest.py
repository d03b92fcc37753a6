"""One query: its ends, the path that leads, and the best that has passed the strictest check."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.derivation.checking import Inspector
from hzmp_ompl.derivation.clearance import FINER
from hzmp_ompl.derivation.goals import Goal
from hzmp_ompl.derivation.knowledge import Knowledge
from hzmp_ompl.derivation.metric import costs_to
from hzmp_ompl.derivation.oracle import Work
from hzmp_ompl.derivation.tightening import STAGES, Band

_STRAIGHT = 1 + 1e-9
_MOST_GOALS = 256
_HANDOVER = 2  # stages that a finder runs, before the polisher takes its leading path
_CHEAP = 1000  # calls; a dearer check of the first path waits for one stage, which shortens it
_WAITS = ((0.1, 0.7), (0.01, 1.5), (1e-3, 2.5), (1e-4, 4.0), (1e-7, 8.0))
"""For a gain above this share of the cost, work for this many times the price of a check first."""


class Contest:
    """Only `path` is ever shown to the user.

    Attributes:
        goals: Valid points of the goal, one a row. More may be added.
        path, cost: The shortest path that has passed the strictest check.
        leader: The band with the shortest path, which may not have been checked that strictly.
    """

    def __init__(self, known: Knowledge, starts: Floats, goal: Goal) -> None:
        self.known, self.starts, self.goal = known, starts, goal
        self.goals: Floats = np.empty((0, known.metric.size))
        self.path: Floats | None = None
        self.cost = math.inf
        self.leader: Band | None = None
        self._tried: Floats | None = None  # the last path that `certify` was given
        self._checked_at, self._paid = known.oracle.effort, 0  # for the last check

    @property
    def settled(self) -> bool:
        return self.cost <= self.goal.least_cost * _STRAIGHT

    @property
    def lead(self) -> float:
        return self.cost if self.leader is None else min(self.cost, self.leader.cost)

    def distances(self, points: Floats) -> Floats:
        """The cost of the straight way from the nearest start to each point."""
        table = self.known.metric.table
        return np.min([costs_to(table, points, start) for start in self.starts], axis=0)

    def add_goal(self, point: Floats) -> Work[None]:
        """Aim for a point too, if it is a valid one of the goal and near enough to matter."""
        contains = self.goal.contains
        if contains is not None and not contains(point):
            return
        if self.path is not None and self.distances(point[None])[0] >= self.cost:
            return
        if contains is not None and (self.goals == point).all(axis=1).any():
            return
        if (yield from self.known.oracle.accepts(point)):
            spent = contains is not None and len(self.goals) >= _MOST_GOALS
            self.goals = np.vstack((self.goals[int(spent) :], point))

    def challenge(self, inspector: Inspector, path: Floats, stage: int = 0) -> Work[None]:
        """Tighten a roughly valid path until it leads, or until it plainly will not."""
        band = Band(inspector, path, self.goal.contains, stage)
        self.consider(band)
        while band.stage < STAGES and not (band is self.leader and band.stage >= _HANDOVER):
            rival = self.leader
            if rival and rival is not band and (yield from band.slides_to(rival.path)):
                break
            if not (yield from band.tighten()) or band.refuted:
                break
            self.consider(band)
            if band is not self.leader and not band.may_beat(self.lead):
                break
        band.owner = None

    def consider(self, band: Band) -> None:
        """Let a band lead if it is the shortest."""
        if band.cost < self.lead and not band.refuted:
            self.leader = band

    def check_is_due(self) -> bool:
        """The strictest check costs as much as a stage or more, so small gains wait for it."""
        leader = self.leader
        if leader is None or leader.path is self._tried:
            return False
        if self.path is None:
            tightened = not leader.fresh or leader.owner is None
            return tightened or self._price(leader.path) < _CHEAP
        gain, worked = 1 - leader.cost / self.cost, self.known.oracle.effort - self._checked_at
        return any(gain > least and worked >= wait * self._paid for least, wait in _WAITS)

    def _price(self, path: Floats) -> int:
        """About the calls that the strictest check of a path takes."""
        rows, step = path.tolist(), len(path) // 64 + 1
        checks = self.known.oracle.checker.checks
        return FINER * step * sum(map(checks, rows[::step], rows[1::step])) + 16 * len(rows)

    def certify(self, inspector: Inspector) -> Work[None]:
        """Report the leader's path. If it fails, the last one reported leads again."""
        band = self.leader
        assert band is not None
        self._tried, began = band.path, self.known.oracle.effort
        path = yield from band.certified(hurried=self.path is None and band.fresh)
        self._checked_at = self.known.oracle.effort
        self._paid = self._checked_at - began
        if path is not None:
            yield from self.report(path)
            return
        band.refuted, self.leader = True, None
        if self.path is not None:
            self.follow(inspector, self.path, 1)

    def follow(self, inspector: Inspector, path: Floats, stage: int) -> None:
        """Make a path the leader, for the polisher to tighten from `stage` on."""
        self.leader = Band(inspector, path, self.goal.contains, stage)
        self.leader.owner = None

    def report(self, path: Floats) -> Work[None]:
        """Take a path that has passed the strictest check, if it is the shortest so far."""
        cost = self.known.metric.cost(path)
        if cost < self.cost:
            self.known.remember(path, self.path)
            self.path, self.cost = path, cost
            yield True
