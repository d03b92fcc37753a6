"""Pulling a valid path taut, in stages of falling tolerance."""

import math
from collections.abc import Callable

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.derivation.checking import Inspector
from hzmp_ompl.derivation.metric import along, settled
from hzmp_ompl.derivation.moves import outward, propose
from hzmp_ompl.derivation.oracle import Work

STAGES = 7
_FIRST_REACH, _SHRINK = 1 / 48, 4.0  # of the mean span between two bends
_PATIENCE = 4  # trials for each waypoint and coordinate, in which some gain must be made
_LIFT = 0.7  # of the reach
_MOST_CLEARANCE = 2e-4
_HOPE = 4.0  # what later stages may gain, for each unit that lifting has cost
_LEAST_RUNGS, _ALONG_A_RUNG = 24, np.array([0.5, 0.25, 0.75])
_SMALL_MOVE, _SPARSEST = 2.0, 5.0
_MOST_ROUNDS, _MOST_SETBACKS = 4, 6
_MOVE_EFFORT = 6
_BISECTIONS = 36


class Band:
    """A path under tension. Its end may move within the region `contains`, if there is one.

    A stage checks moves only as finely as its tolerance asks, so it may cut a corner by about
    that much. It ends by lifting the path clear again, which also gives the next stage room.

    Attributes:
        stage: How many stages have been begun, or were skipped.
        slack: About what more stages may gain.
        owner: The inspector of the finder that is tightening it, if one is.
        fresh: Whether no stage has changed the path yet.
        refuted: Whether it has failed the strictest check.
    """

    def __init__(
        self,
        parent: Inspector,
        path: Floats,
        contains: Callable[[Floats], bool] | None,
        stage: int = 0,
    ) -> None:
        self.path, self.stage, self._contains = path, stage, contains
        self.owner: Inspector | None = parent
        self.fresh, self.refuted, self.slack = True, False, math.inf
        self._setbacks = 0
        self._metric, self._oracle = parent.metric, parent.oracle
        self.cost, self._parts = self._metric.cost(path), max(len(path) / 2, 5)
        self._inspector = parent.fork(self._metric.span(path), min(32 + 4 * len(path), 256))

    @property
    def done(self) -> bool:
        return self.stage >= STAGES

    def _reach(self, stage: int) -> float:
        """The span by which a stage may miss the true contact."""
        return max(self._inspector.span / self._parts * _FIRST_REACH / _SHRINK**stage, 1e-13)

    def tighten(self) -> Work[bool]:
        """Run the next stage. If its result cannot be made valid, keep the path and say False."""
        self._inspector.span = self._metric.span(self.path)
        reach = self._reach(self.stage)
        self.stage += 1
        path = yield from self._end_early(self.path)
        path, sliding = yield from self._shorten(path, reach)
        taut = self._metric.cost(path)
        path = yield from lifted(self._inspector, path, reach * _LIFT)
        slack = _HOPE * (self._metric.cost(path) - taut) + self.cost * reach / (
            self._inspector.span or 1
        )
        mended = yield from self._mend(path, reach / 4, strict=False)
        if mended is not None:
            before, self.path, self.cost = self.cost, mended, self._metric.cost(mended)
            self.slack = max(slack, 0.0 if self.fresh else (before - self.cost) / 3)
            self.fresh = False
        if sliding:
            self.stage, self._setbacks = self.stage - 2, self._setbacks + 1
        return mended is not None

    def certified(self, hurried: bool) -> Work[Floats | None]:
        """The path with some clearance, once it has passed the strictest check; or None."""
        self._inspector.hurried = hurried
        clearance = min(self._reach(max(self.stage - 1, 0)) / 4, _MOST_CLEARANCE)
        path = yield from lifted(self._inspector, self.path, clearance)
        path = yield from self._end_early(path)
        return (yield from self._mend(path, clearance / 2, strict=True))

    def may_beat(self, rival: float) -> bool:
        """Whether more stages may take it below `rival`."""
        return self.cost - self.slack <= rival

    def slides_to(self, other: Floats) -> Work[bool]:
        """Whether nothing seems to lie between it and another path, so that they will coincide."""
        count = max(_LEAST_RUNGS, len(other))
        metric, shares = self._metric, (np.arange(count) + 0.5) / count
        rungs = zip(*(metric.spread(path, shares) for path in (self.path, other)), strict=True)
        if not np.array_equal(self.path[0], other[0]):
            return False
        yield from self._oracle.spend(4 * count)
        for a, b in rungs:
            if (
                yield from self._oracle.first(along(metric.table, a, b, _ALONG_A_RUNG), False)
            ) >= 0:
                return False
        return True

    def _shorten(self, path: Floats, reach: float) -> Work[tuple[Floats, bool]]:
        """The shorter path, and whether it has so far to go that it needs a coarser stage."""
        inspector, table, contains = self._inspector, self._metric.table, self._contains
        tolerance, gained, trials = reach * self.cost / max(inspector.span, 1e-300), 0.0, 0
        rounds = 0
        while len(path) > 2 or contains is not None:
            first, last, window, gain, shift = propose(
                table, path, inspector.hits.rows, reach, tolerance, bool(contains), inspector.dice
            )
            yield from self._oracle.spend(_MOVE_EFFORT + len(window))
            trials += 1 if gain else 4
            reached = contains is None or last < len(path) or not gain or contains(window[-1])
            # A small move cannot go deep into anything, so few checks will do.
            sparse = min(max(_SMALL_MOVE * inspector.coarse / (shift + reach), 1.0), _SPARSEST)
            if gain and reached and (yield from inspector.fault(window, reach, sparse)) is None:
                path = np.concatenate((path[:first], window, path[last:]))
                gained += gain
            if trials >= _PATIENCE * len(path) * (len(table) + 1):
                if gained < tolerance * len(path):
                    break
                rounds, gained, trials = rounds + 1, 0.0, 0
                if rounds >= _MOST_ROUNDS and self.stage > 1 and self._setbacks < _MOST_SETBACKS:
                    return path, True
        return path, False

    def _mend(self, path: Floats, fine: float, strict: bool) -> Work[Floats | None]:
        inspector = self._inspector
        reach = 2 * inspector.coarse + 16 * fine
        mended = yield from inspector.mend(path, fine, reach, 1.25, strict=strict)
        if mended is None:
            inspector.known.beware(inspector.thickness)
        return mended

    def _end_early(self, path: Floats) -> Work[Floats]:
        """The path as far as where it enters the goal region."""
        if self._contains is None:
            return path
        last = 1
        while last < len(path) - 1 and not self._contains(path[last]):
            last += 1
            yield from self._oracle.spend(2)
        outside, inside, end = 0.0, 1.0, path[last]
        for _ in range(_BISECTIONS):
            share = (outside + inside) / 2
            point = self._metric.between(path[last - 1], path[last], share)
            if self._contains(point):
                inside, end = share, point
            else:
                outside = share
            yield from self._oracle.spend(2)
        if not (yield from self._oracle.accepts(end)):
            end = path[last]
        return np.vstack((path[:last], end))


def lifted(inspector: Inspector, path: Floats, reach: float) -> Work[Floats]:
    """Move each bend outward by the span `reach`, or by less where there is not twice that room."""
    table, oracle, result = inspector.metric.table, inspector.oracle, path.copy()
    sizes = reach * np.array([[2.0], [1.0], [0.5], [0.25], [0.125]])
    for k, direction in enumerate(outward(table, path)[1:-1], 1):
        points = settled(table, path[k] + sizes * direction)
        index = yield from oracle.first(points[:-1], True)
        if index >= 0 and (yield from oracle.accepts(points[index + 1])):
            result[k] = points[index + 1]
            for j in k - 1, k:
                if not (yield from oracle.allows(result[j], result[j + 1])):
                    result[k] = path[k]
    return result
