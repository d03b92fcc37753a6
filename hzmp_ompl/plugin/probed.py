"""The engine for a bare validity checker."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.derivation import goals, model
from hzmp_ompl.derivation.metric import Factor, Metric, costs_to
from hzmp_ompl.derivation.oracle import Checker
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.plugin.goals import Goal
from hzmp_ompl.plugin.samplers import user_sampler
from hzmp_ompl.plugin.settings import Settings
from hzmp_ompl.plugin.spaces import REAL, kind_of
from hzmp_ompl.plugin.states import Coordinates, Point
from hzmp_ompl.plugin.validity import Validity
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Search


def warm_up(si: Any) -> None:
    """Compile, or load from the cache, every kernel that planning in this space needs."""
    space = si.getStateSpace()
    model.warm_up(planar=kind_of(space) == REAL and Coordinates(si).bounds().shape[1] == 2)


class _SampledMetric(Metric):
    sampler: Callable[[], Point | None] | None = None

    def uniform(self, random: np.random.Generator, count: int) -> Floats:
        points = super().uniform(random, count)
        for row in range(count if self.sampler else 0):
            points[row] = (self.sampler and self.sampler()) or points[row]
        return points


class ProbedEngine:
    """Learns the obstacles from the checker. `prior` is a scene that it has contradicted."""

    def __init__(
        self,
        coordinates: Coordinates,
        validity: Validity,
        settings: Settings,
        prior: Scene | None,
        probe_budget: int | None,
    ) -> None:
        self._coordinates, self._validity, self._settings = coordinates, validity, settings
        factors: Any = [factor[:4] for factor in coordinates.factors]
        self._metric = _SampledMetric([Factor(*factor) for factor in factors])
        allows = validity.allows if validity.has_validator else None
        checker = Checker(validity.is_valid, validity.segment_count, allows)
        resolution = coordinates.si.getStateValidityCheckingResolution()
        self._model = model.DerivedModel(self._metric, checker, resolution, probe_budget, prior)

    @property
    def scene(self) -> Scene | None:
        return self._model.scene

    @property
    def free_space(self) -> FreeSpace | None:
        return self._model.free_space

    def begin(self, starts: list[Point], goal: Goal, seed: int) -> Search:
        self._metric.sampler = user_sampler(self._coordinates)
        origins, points, least = np.array(starts), np.array(goal.valid), 0.0
        if balls := goal.balls():
            centers = np.array([center for center, _ in balls])
            nearest = min(costs_to(self._metric.table, centers, start).min() for start in origins)
            least = max(nearest - goal.threshold, 0.0)
        elif goal.box is not None and self._metric.flat:
            gaps = np.clip(origins, *self._coordinates.bounds(goal.box)) - origins
            least = max(np.linalg.norm(gaps, axis=1).min() - goal.threshold, 0.0)

        def sample() -> Floats | None:
            point = goal.draw()
            return None if point is None else np.array(point)

        if goal.listed and goal.exact:
            target = goals.Goal(points, least_cost=least, radius=0.0)
        else:
            radius = 2 * goal.threshold if len(balls) == 1 else np.inf
            target = goals.Goal(points, lambda p: goal.contains(p.tolist()), sample, least, radius)
        return self._model.search(origins, target, seed)

    def to_path(self, search: Search) -> Any:
        assert search.path is not None
        return self._coordinates.path(search.path.tolist())

    def waypoints(self, search: Search) -> Floats:
        assert search.path is not None
        return self._coordinates.with_locked_axes(search.path)

    def nearest_path(
        self, search: Search, starts: list[Point], goal: Goal, stop: Callable[[], bool]
    ) -> Any:
        """Straight toward the goal, as far as is valid."""
        validity, last = self._validity, np.array(goal.valid[0])
        first = np.array(starts[costs_to(self._metric.table, np.array(starts), last).argmin()])
        parts = self._settings.check_factor * validity.segment_count([*first], [*last])
        end = first
        for k in range(1, parts):
            point = self._metric.between(first, last, k / parts)
            if stop() or not validity.is_valid(point.tolist()):
                break
            end = point
        return self._coordinates.path([first.tolist(), end.tolist()])

    def forget(self) -> None:
        self._model.forget()
