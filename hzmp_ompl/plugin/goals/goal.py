"""An OMPL goal of any class, as the engine needs it."""

import functools
import itertools
import math
from typing import Any

import numpy as np
from ompl import base as ob

from hzmp_ompl.arrays import Floats
from hzmp_ompl.plugin.bindings import OwnedState, copied_state, is_ours, ompl_class, overrides
from hzmp_ompl.plugin.goals.samples import Samples, goal_samples, states_of
from hzmp_ompl.plugin.spaces import space_shape
from hzmp_ompl.plugin.states import Coordinates, Point
from hzmp_ompl.search import base
from hzmp_ompl.worlds.metric import Metric

_TESTS = ("distanceGoal", "isSatisfied")
_NEGLIGIBLE = 1e-9  # of the space's extent: a threshold below it leaves no room to aim at
_SEEN = 16  # enough points of a region for an approximate solution to choose from


class Goal:
    """A list of states or a box, each with a threshold; or a region that is known by its samples.

    Args:
        source: The goal of the problem.
        kind: OMPL's class of it, or "" if the user has changed what it means.
        samples: What `draw` tries.
        start: The only start, if the goal has its own `isStartGoalPairValid`.

    Attributes:
        listed: Whether it is all within `threshold` of `states()`.
        values: All the numbers of each of those states.
        box: The space whose bounds it is within `threshold` of, or None.
        key: A value that differs for two goals that are known to differ.
        valid: Points of it that the user's checker has accepted, before an engine is asked.
        seen: The first few that `draw` gave.
        exhausted: Whether `draw` has nothing more to give.
    """

    def __init__(
        self,
        coordinates: Coordinates,
        source: Any,
        kind: str,
        samples: Samples,
        start: Point | None,
    ) -> None:
        self.coordinates, self.source, self._start = coordinates, source, start
        self.threshold: float = source.getThreshold() if isinstance(source, ob.GoalRegion) else 0.0
        self.listed = kind in ("GoalState", "GoalStates") and (start is None or self.exact)
        self.box = source.getSpace() if kind == "GoalSpace" and start is None else None
        self._write_start = None if start is None else coordinates.writer()
        self._samples, self.key = samples, (source, self.threshold)
        self.values = list(map(coordinates.read_all, self.states())) if self.listed else []
        if self.listed:
            self.key = self.values, self.threshold
        elif self.box is not None:
            self.key = space_shape(self.box), self.threshold
        self.valid: list[Point] = []
        self.seen: list[Point] = []
        self.exhausted = False

    @property
    def exact(self) -> bool:
        """Whether the threshold is as good as none."""
        return bool(self.threshold <= _NEGLIGIBLE * self.coordinates.space.getMaximumExtent())

    @property
    def fixed(self) -> bool:
        """Whether `key` says all that there is to know of it."""
        return self._start is None and (self.listed or self.box is not None)

    @property
    def well_sampled(self) -> bool:
        """Whether it is this package that samples it, so that finding nothing means something."""
        return self.listed or self.box is not None or is_ours(self.source)

    @property
    def count(self) -> int:
        """How many of the first draws go through the list of states; 0 if there is none."""
        return len(states_of(self.source)) if self.listed else 0

    @property
    def pose(self) -> Any:
        """The `PoseGoal` of a robot that it stands for, or None."""
        return getattr(self.source, "goal", None) if is_ours(self.source) else None

    def states(self) -> list[Any]:
        """The states of a `listed` goal. They belong to it, and may be invalid or out of bounds."""
        states = states_of(self.source)
        return states if self._start is None else list(filter(self._pairs_with, states))

    def balls(self) -> list[tuple[Point, float]]:
        """Centres in bounds, each with a distance within which all states are of the goal."""
        coordinates, balls = self.coordinates, []
        for state in self.states() if self.listed else ():
            if math.isfinite(sum(point := coordinates.read(state))):
                point = coordinates.settled(point)
                room = self.threshold - max(
                    coordinates.si.distance(coordinates.write(point), state), 0.0
                )
                if room >= 0:
                    balls.append((point, 0.0 if self.exact else room * (1 - _NEGLIGIBLE)))
        return balls

    def contains(self, point: Point) -> bool:
        return self.is_satisfied(self.coordinates.write(point))

    def is_satisfied(self, state: Any) -> bool:
        source = self.source
        if not self.coordinates.si.satisfiesBounds(state):
            return False
        # OMPL's test is strict, so nothing passes a threshold of 0; its planners ignore that.
        reached = source.isSatisfied(state) or (
            not self.threshold
            and not overrides(source, "isSatisfied")
            and self.distance(state) <= 0
        )
        if reached and self.listed and not self.coordinates.plain:
            distance = self.coordinates.si.distance
            reached = not self._mended or any(
                distance(state, center.raw) <= self.threshold for center in self._mended
            )
        return bool(reached) and (self._start is None or self._pairs_with(state))

    @functools.cached_property
    def _mended(self) -> list[OwnedState]:
        """The states in bounds, if one is not: OMPL's distance to an angle past π may be < 0."""
        si, states = self.coordinates.si, self.states()
        if all(map(si.satisfiesBounds, states)):
            return []
        copies = [copied_state(si, state) for state in states]
        for copy in copies:
            si.enforceBounds(copy.raw)
        return copies

    def distance(self, state: Any) -> float:
        """The goal's own measure; infinite if it has none."""
        measured = isinstance(self.source, ob.GoalRegion)
        return float(self.source.distanceGoal(state)) if measured else math.inf

    def _pairs_with(self, state: Any) -> bool:
        assert self._write_start is not None and self._start is not None
        return bool(self.source.isStartGoalPairValid(self._write_start(self._start), state))

    def draw(self) -> Point | None:
        """Try once for a point of the goal, which need not be valid."""
        for point in self._samples:
            if point is None or not self.contains(point):
                return None
            if len(self.seen) < _SEEN:
                self.seen.append(point)
            return point
        self.exhausted = True
        return None

    def in_world(self, metric: Metric, starts: Floats) -> base.Goal:
        """The goal of a search among all the coordinates, which first aims at the `valid` ones."""
        points, least = np.reshape(self.valid, (-1, metric.size)), 0.0
        if self.listed and self.exact:
            return base.Goal(points, radius=0.0)
        if balls := self.balls():
            centers = np.array([center for center, _ in balls])
            least = metric.costs(centers, starts).min() - self.threshold
        elif self.box is not None and metric.flat:
            gaps = np.clip(starts, *self.coordinates.bounds(self.box)) - starts
            least = np.linalg.norm(gaps, axis=1).min() - self.threshold

        def sample() -> Floats | None:
            point = self.draw()
            return None if point is None else np.array(point)

        radius = 2 * self.threshold if len(balls) == 1 else np.inf
        return base.Goal(
            points, lambda point: self.contains(point.tolist()), sample, max(least, 0.0), radius
        )

    def index_of(self, state: Any) -> int:
        """Which state of a `GoalStates` a path's end is nearest to; 0 for any other goal."""
        if not isinstance(self.source, ob.GoalStates):
            return 0
        si, distances = self.coordinates.si, []
        for listed in states_of(self.source):
            copy = copied_state(si, listed)
            si.enforceBounds(copy.raw)  # OMPL's distance to an angle past π may be below 0
            distances.append(max(si.distance(state, copy.raw), si.distance(state, listed)))
        return int(np.nan_to_num(distances, nan=np.inf).argmin()) if distances else 0


def goals_by_start(
    coordinates: Coordinates, source: Any, starts: list[Point], seed: int
) -> list[tuple[list[Point], Goal]]:
    """All starts with the goal; or, if not every pair is valid, each with what is open to it."""
    kind = _stock_class(source)
    samples = goal_samples(coordinates, source, kind, starts, seed)
    if type(source) is ob.GoalState or not overrides(source, "isStartGoalPairValid"):
        return [(starts, Goal(coordinates, source, kind, samples, None))]
    copies = zip(starts, itertools.tee(samples, len(starts)), strict=True)
    return [([start], Goal(coordinates, source, kind, copy, start)) for start, copy in copies]


def _stock_class(source: Any) -> str:
    """OMPL's class of a goal, or "" if the user has changed what it means."""
    if type(source) is ob.GoalState:
        return "GoalState"
    return "" if overrides(source, *_TESTS, "sampleGoal") else ompl_class(source)
