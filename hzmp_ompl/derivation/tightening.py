"""Pulling a valid path taut, in stages of falling tolerance."""

from collections.abc import Callable

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.derivation.checking import Inspector
from hzmp_ompl.derivation.metric import settled
from hzmp_ompl.derivation.moves import outward, propose
from hzmp_ompl.derivation.oracle import Work

STAGES = 7
_FIRST_REACH, _SHRINK = 1 / 256, 4.0  # of the path's span
_PATIENCE = 3  # trials for each waypoint and coordinate, in which some gain must be made
_MOVE_EFFORT = 6
_BISECTIONS = 36


class Band:
    """A path under tension. Its end may move within the region `contains`, if there is one.

    A stage checks moves only as finely as its tolerance asks, so it may cut a corner by about
    that much. It ends by lifting the path clear again, which also gives the next stage room.
    """

    def __init__(
        self,
        parent: Inspector,
        path: Floats,
        contains: Callable[[Floats], bool] | None,
        stage: int = 0,
    ) -> None:
        self.path, self.stage, self._contains = path, stage, contains
        self._metric, self._oracle = parent.metric, parent.oracle
        self.cost = self._metric.cost(path)
        self._inspector = parent.fork(self._metric.span(path), min(32 + 8 * len(path), 256))

    def _reach(self, stage: int) -> float:
        """The span by which a stage may miss the true contact."""
        return max(min(self._inspector.span, 1.0) * _FIRST_REACH / _SHRINK**stage, 1e-13)

    @property
    def tolerance(self) -> float:
        """About the most that the last stage left to gain at one bend."""
        return self._reach(self.stage - 1) * self.cost / max(self._inspector.span, 1e-300)

    def tighten(self) -> Work[bool]:
        """Run the next stage. If its result cannot be made valid, keep the path and say False."""
        path = yield from self._end_early(self.path)
        self._inspector.span = self._metric.span(path)
        reach = self._reach(self.stage)
        self.stage += 1
        path = yield from self._shorten(path, reach)
        path = yield from self._lift(path, reach)
        mended = yield from self._mend(path, reach / 4, strict=False)
        if mended is not None:
            self.path, self.cost = mended, self._metric.cost(mended)
        return mended is not None

    def certified(self) -> Work[Floats | None]:
        """The path with some clearance, once it has passed the strictest check; or None."""
        reach = self._reach(max(self.stage - 1, 0))
        path = yield from self._lift(self.path, reach)
        path = yield from self._end_early(path)
        return (yield from self._mend(path, reach / 8, strict=True))

    def _shorten(self, path: Floats, reach: float) -> Work[Floats]:
        inspector, table, contains = self._inspector, self._metric.table, self._contains
        tolerance, gained, trials = self.tolerance, 0.0, 0
        while len(path) > 2 or contains is not None:
            first, last, window, gain = propose(
                table, path, inspector.hits.rows, reach, tolerance, bool(contains), inspector.dice
            )
            yield from self._oracle.spend(_MOVE_EFFORT + len(window))
            trials += 1 if gain else 4
            reached = contains is None or last < len(path) or not gain or contains(window[-1])
            if gain and reached and (yield from inspector.fault(window, reach)) is None:
                path = np.concatenate((path[:first], window, path[last:]))
                gained += gain
            if trials >= _PATIENCE * len(path) * (len(table) + 1):
                if gained < tolerance * len(path):
                    break
                gained, trials = 0.0, 0
        return path

    def _lift(self, path: Floats, reach: float) -> Work[Floats]:
        """Move each bend outward by `reach`, or by less where there is not twice that room."""
        table, lifted = self._metric.table, path.copy()
        sizes = reach * np.array([[2.0], [1.0], [0.5], [0.25], [0.125]])
        for k, direction in enumerate(outward(table, path)[1:-1], 1):
            points = settled(table, path[k] + sizes * direction)
            index = yield from self._oracle.first(points[:-1], True)
            if index >= 0 and (yield from self._oracle.accepts(points[index + 1])):
                lifted[k] = points[index + 1]
        return lifted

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
