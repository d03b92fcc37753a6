"""Checking paths against the oracle, and bending them round what is found."""

import math
import random

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.derivation.clearance import strict_fault
from hzmp_ompl.derivation.dice import new_dice
from hzmp_ompl.derivation.draws import beside
from hzmp_ompl.derivation.knowledge import Knowledge, Ring
from hzmp_ompl.derivation.metric import along, offset_between, settled
from hzmp_ompl.derivation.moves import outward
from hzmp_ompl.derivation.oracle import Work
from hzmp_ompl.derivation.spacing import check_points

_GRADE = 0.7
_CHECKS_A_PATH = 24  # at least, however short it is
_BLOCK = 512  # points made at a time
_TO_TOUCH_UP, _TO_DETOUR = 8, 24  # waypoints that mending may add to one segment


class Inspector:
    """Checks the paths of one line of work, and looks hardest where they have failed before.

    Attributes:
        share: A factor on the share of the work that this line gets.
        hurried: Whether the strictest check leaves out what only a taut path needs.
        hits: The latest invalid points.
        span: The span of the paths in question, to which the spacing of checks is fitted.
        thickness: The span of the blocked stretch at which the last `mend` gave up.
    """

    def __init__(self, known: Knowledge, seed: int, span: float = math.inf, hits: int = 64) -> None:
        self.known, self.metric, self.oracle = known, known.metric, known.oracle
        self.random, self.numbers = random.Random(seed), np.random.default_rng(seed)
        self.share, self.hurried = 1.0, False
        self.dice, self.span = new_dice(self.numbers), span
        self.hits, self.thickness = Ring(hits, known.metric.size), math.inf

    @property
    def coarse(self) -> float:
        """The spacing of checks where nothing is suspected."""
        return min(self.known.coarse, max(self.span / _CHECKS_A_PATH, 1e-12))

    def fork(self, span: float, hits: int = 64) -> "Inspector":
        return Inspector(self.known, self.random.getrandbits(62), span, hits)

    def fault(self, path: Floats, fine: float, sparse: float = 1.0) -> Work[float | None]:
        """The place, as `check_points` gives it, of an invalid point of a path; or None."""
        points, places = check_points(
            self.metric.table, path, self.hits.rows, fine, sparse * self.coarse, _GRADE, self.dice
        )
        index = yield from self.oracle.first(points, False)
        if index >= 0:
            self.hits.add(points[index])
            return float(places[index])
        if self.oracle.checker.allows is not None:
            for k in range(len(path) - 1):
                if not (yield from self.oracle.allows(path[k], path[k + 1])):
                    return k + self.random.uniform(0.25, 0.75)
        return None

    def strict_fault(
        self, before: Floats, motion: Floats, after: Floats, fine: float
    ) -> Work[float | None]:
        """`fault` for the motion between two waypoints, which must pass the strictest check too."""
        known, hurried = self.known, self.hurried
        share = yield from self.fault(motion, *((self.span, math.inf) if hurried else (fine, 1.0)))
        if share is None:
            inward = -outward(self.metric.table, np.vstack((before, motion, after)))[1:3]
            coarse = known.coarse * (4 if hurried else 1)
            share = yield from strict_fault(
                self.metric, self.oracle, motion, inward, coarse, self.dice
            )
        return share

    def mend(
        self,
        path: Floats,
        fine: float,
        reach: float,
        growth: float = 1.4,
        bound: float = math.inf,
        strict: bool = False,
    ) -> Work[Floats | None]:
        """A valid path with the same ends that costs at most `bound`, or None.

        Where a motion is blocked, the nearest valid point beside it becomes a waypoint. That is
        sought at spans from `fine` to `reach`, each `growth` times the last.
        """
        done, todo = [path[0]], list(path[:0:-1])
        most = _TO_DETOUR if reach > 8 * max(self.coarse, 16 * fine) else _TO_TOUCH_UP
        left, allowance = len(todo), most
        while todo:
            motion = np.array((done[-1], todo[-1]))
            if strict:
                share = yield from self.strict_fault(done[-2:][0], motion, todo[-2:][0], fine)
            else:
                share = yield from self.fault(motion, fine)
            if share is None:
                done.append(todo.pop())
                if len(todo) < left:
                    left, allowance = len(todo), most
                continue
            if (yield from self._only_the_motion_is_refused(motion, share)):
                self.thickness = math.inf
                return None
            first, last = yield from self._blocked_stretch(motion, share, fine)
            if allowance == most:
                self.thickness = (last - first) * self.metric.span(motion)
            bad_end = last >= 1 and not (yield from self.oracle.accepts(motion[1]))
            if not allowance or (bad_end and len(todo) == 1):
                return None
            deepest = _deepest(first, last)
            center = motion[1] if bad_end else self.metric.between(motion[0], motion[1], deepest)
            if bad_end:
                todo.pop()
                motion[1] = todo[-1]
            point = yield from self._escape(center, motion, fine, reach, growth)
            if point is None:
                self.known.collisions.add(center)
                return None
            todo.append(point)
            allowance -= 1
            if bound < math.inf and self.metric.cost(np.array(done + todo[::-1])) > bound:
                return None
        return np.array(done)

    def _only_the_motion_is_refused(self, motion: Floats, share: float) -> Work[bool]:
        """Whether a fault is the motion validator's, which does not say where it lies."""
        if self.oracle.checker.allows is None:
            return False
        return (yield from self.oracle.accepts(self.metric.between(motion[0], motion[1], share)))

    def _blocked_stretch(
        self, motion: Floats, share: float, fine: float
    ) -> Work[tuple[float, float]]:
        """About where the run of invalid points at `share` of a motion begins and ends."""
        unit, ends = fine / max(self.metric.span(motion), fine), []
        steps = unit * 1.6 ** np.arange(math.ceil(-math.log(unit, 1.6)) + 1)
        for sign, limit in ((-1, 0.0), (1, 1.0)):
            shares = share + sign * steps
            shares = shares[(shares > 0) & (shares < 1)]
            points = along(self.metric.table, motion[0], motion[1], shares)
            index = yield from self.oracle.first(points, True)
            ends.append(limit if index < 0 else share + 0.8 * (shares[index] - share))
        yield from self.oracle.spend(16)
        return ends[0], ends[1]

    def _escape(
        self, center: Floats, motion: Floats, fine: float, reach: float, growth: float
    ) -> Work[Floats | None]:
        """A valid point near `center`, with a little room where there is some."""
        table, count = self.metric.table, math.ceil(math.log(max(reach / fine, 2.0), growth))
        phase = self.random.random()
        self.hits.add(center)
        for begin in range(0, count if len(table) > 1 else 0, _BLOCK):
            radii = fine * growth ** (phase + np.arange(begin, min(begin + _BLOCK, count)))
            points = settled(table, center + beside(table, motion, radii, 0.35, self.dice))
            index = yield from self.oracle.first(points, True)
            if index >= 0:
                away = offset_between(table, center, points[index])
                if len(table) > 2:
                    yield from self._drop_idle_axes(center, away)
                further = settled(table, center + np.array([[1.5], [1.25], [1.1], [1.0]]) * away)
                room = yield from self.oracle.first(further, True)
                return further[room] if room >= 0 else points[index]
        return None

    def _drop_idle_axes(self, center: Floats, away: Floats) -> Work[None]:
        """Zero each coordinate of the offset `away` that a valid point can do without."""
        for axis in self.random.sample(range(len(away)), min(len(away), 16)):
            kept, away[axis] = away[axis], 0.0
            if not (
                yield from self.oracle.accepts(settled(self.metric.table, center[None] + away)[0])
            ):
                away[axis] = kept


def _deepest(first: float, last: float) -> float:
    """Where to bend a blocked stretch: near a waypoint that it nearly reaches, else midway."""
    length = last - first
    near_first, near_last = first < length / 4, 1 - last < length / 4
    return first + length * (0.5 if near_first == near_last else 0.2 if near_first else 0.8)
