"""What has been learned of one checker, and outlives a query."""

import copy

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.derivation.metric import Metric, settled
from hzmp_ompl.derivation.oracle import Oracle, Work
from hzmp_ompl.derivation.outline import Outline

_COARSE = 0.01
_MOST_COLLISIONS = 4096
_MOST_PATHS = 64
_PROBE_BATCH, _MOST_PROBES = 64, 16384


class Ring:
    """The latest points that were added, in no order."""

    def __init__(self, capacity: int, size: int) -> None:
        self._rows, self.added = np.empty((capacity, size)), 0
        self.rows = self._rows[:0]

    def add(self, point: Floats) -> None:
        self._rows[self.added % len(self._rows)] = point
        self.added += 1
        if self.added <= len(self._rows):
            self.rows = self._rows[: self.added]


class Knowledge:
    """All of it is a hint: no path is reported without being checked anew.

    Attributes:
        probes, valid: Points spread over the space, and the checker's verdict on each.
        early: The verdicts on the first probes, where they were asked for ahead of need.
        collisions: Invalid points that paths ran into.
        paths: The best path of each recent query.
        coarse: The span between checks that is thought to miss no wall.
        outline: In the plane, the obstacles traced so far.
        detail: A finer outline of the part of the plane that the last query could use.
    """

    def __init__(self, metric: Metric, oracle: Oracle, resolution: float) -> None:
        self.metric, self.oracle = metric, oracle
        self.probes: Floats = np.empty((0, metric.size))
        self.valid: Bools = np.empty(0, bool)
        self.early: list[bool] = []
        self.collisions = Ring(_MOST_COLLISIONS, metric.size)
        self.paths: list[Floats] = []
        self.coarse, self._finest = _COARSE, min(resolution, _COARSE) / 32
        self.outline: Outline | None = None
        self.detail: Outline | None = None

    def copy(self) -> "Knowledge":
        """One that can learn without changing this one. It starts with no collisions or paths."""
        twin = copy.copy(self)
        twin.collisions, twin.paths = Ring(_MOST_COLLISIONS, self.metric.size), []
        twin.outline = self.outline and self.outline.copy()
        return twin

    def next_probes(self, count: int) -> Floats:
        """The points that follow `probes` in a sequence of low discrepancy (Roberts's)."""
        size, ratio = self.metric.size, 2.0
        for _ in range(32):
            ratio = (1 + ratio) ** (1 / (size + 1))
        numbers = len(self.probes) + np.arange(count)[:, None]
        shares = (0.47 + numbers * ratio ** -np.arange(1.0, size + 1)) % 1
        low, high = self.metric.low, self.metric.high
        return settled(self.metric.table, low + shares * (high - low))

    def probe(self, count: int = _PROBE_BATCH) -> Work[bool]:
        """Add some probes, and tell whether there is room for more.

        A verdict that is in `early` takes no call but the same effort, so the search goes the
        same way however many of them there was time for.
        """
        begin = len(self.probes)
        points, valid = self.next_probes(count), np.empty(count, bool)
        for k, point in enumerate(points):
            if begin + k < len(self.early):
                valid[k] = self.early[begin + k]
                yield from self.oracle.spend(2)
            else:
                valid[k] = yield from self.oracle.accepts(point)
        if len(self.probes) == begin:
            self.probes, self.valid = np.vstack((self.probes, points)), np.append(self.valid, valid)
        return len(self.probes) < _MOST_PROBES

    def keep(self, outline: Outline) -> None:
        if outline.focus is None:
            self.outline = outline
        self.detail = outline if outline.focus is not None else None

    def remember(self, path: Floats, replaced: Floats | None) -> None:
        self.paths = [*(kept for kept in self.paths[-_MOST_PATHS:] if kept is not replaced), path]

    def beware(self, thickness: float) -> None:
        """Check more finely from now on: a wall as thin as this has been stepped over."""
        self.coarse = min(self.coarse, max(0.7 * float(thickness), self.coarse / 4, self._finest))
