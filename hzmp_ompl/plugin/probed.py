"""The engine for a bare validity checker."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.free_space import FreeSpace, derived
from hzmp_ompl.plugin.goals import Goal
from hzmp_ompl.plugin.samplers import user_sampler
from hzmp_ompl.plugin.settings import Settings
from hzmp_ompl.plugin.spaces import REAL, kind_of
from hzmp_ompl.plugin.states import Coordinates, Point
from hzmp_ompl.plugin.validity import Validity
from hzmp_ompl.scene import Scene
from hzmp_ompl.search import base
from hzmp_ompl.search.spatial.grown import GrownSearch
from hzmp_ompl.worlds.checker import Checker
from hzmp_ompl.worlds.metric import Metric


def warm_up(si: Any) -> None:
    """Compile, or load from the cache, every kernel that planning in this space needs."""
    space = si.getStateSpace()
    derived.warm_up(planar=kind_of(space) == REAL and Coordinates(si).bounds().shape[1] == 2)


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
        self._coordinates, self._settings = coordinates, settings
        self._metric = Metric(coordinates.factors)
        checker = Checker(
            validity.is_valid,
            lambda a, b: settings.check_factor * max(validity.segment_count(a, b), 1),
            validity.allows if validity.has_validator else None,
            validity.are_valid if validity.batched else None,
            coordinates.si.getStateValidityCheckingResolution(),
        )
        self._model = derived.DerivedModel(self._metric, checker, probe_budget or 0, prior)

    @property
    def scene(self) -> Scene | None:
        return None if self.free_space is None else self.free_space.scene

    @property
    def free_space(self) -> FreeSpace | None:
        return self._model.free_space

    def begin(self, starts: list[Point], goal: Goal, seed: int) -> base.Search:
        settings, draw, size = self._settings, user_sampler(self._coordinates), self._metric.size

        def sample() -> Floats:
            point = draw() if draw else None
            return np.array([] if point is None else [point]).reshape(-1, size)

        sampling = base.Sampling(settings.range or np.inf, settings.goal_bias, draw and sample)
        origins = np.array(starts)
        return self._model.search(origins, self._target(origins, goal), seed, sampling)

    def _target(self, starts: Floats, goal: Goal) -> base.Goal:
        points, least = np.array(goal.valid), 0.0
        if goal.listed and goal.exact:
            return base.Goal(points, radius=0.0)
        if balls := goal.balls():
            centers = np.array([center for center, _ in balls])
            least = self._metric.costs(centers, starts).min() - goal.threshold
        elif goal.box is not None and self._metric.flat:
            gaps = np.clip(starts, *self._coordinates.bounds(goal.box)) - starts
            least = np.linalg.norm(gaps, axis=1).min() - goal.threshold

        def sample() -> Floats | None:
            point = goal.draw()
            return None if point is None else np.array(point)

        radius = 2 * goal.threshold if len(balls) == 1 else np.inf
        return base.Goal(
            points, lambda p: goal.contains(p.tolist()), sample, max(least, 0.0), radius
        )

    def to_path(self, search: base.Search) -> Any:
        assert search.path is not None
        return self._coordinates.path(search.path.tolist())

    def waypoints(self, search: base.Search) -> Floats:
        assert search.path is not None
        return self._coordinates.with_locked_axes(search.path)

    def nearest_path(
        self, search: base.Search, starts: list[Point], goal: Goal, stop: Callable[[], bool]
    ) -> Any:
        assert isinstance(search, GrownSearch)
        path = search.approach(np.array(goal.valid), stop)
        return None if path is None else self._coordinates.path(path.tolist())

    def forget(self) -> None:
        self._model.forget()
