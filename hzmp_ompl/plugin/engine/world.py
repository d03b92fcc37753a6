"""What the engines of a checker and of a robot share: both search among all the coordinates."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.plugin.engine.samplers import user_sampler
from hzmp_ompl.plugin.goals import Goal
from hzmp_ompl.plugin.settings import Settings
from hzmp_ompl.plugin.states import Coordinates, Point
from hzmp_ompl.search import base
from hzmp_ompl.search.spatial.grown import GrownSearch
from hzmp_ompl.worlds.metric import Metric


class WorldEngine:
    """Turns OMPL's goal, sampler and setters into those of a search in a world."""

    def __init__(self, coordinates: Coordinates, settings: Settings, metric: Metric) -> None:
        self.coordinates, self._settings, self._metric = coordinates, settings, metric

    def _search(
        self, starts: Floats, goal: base.Goal, seed: int, sampling: base.Sampling
    ) -> base.Search:
        raise NotImplementedError

    def begin(self, starts: list[Point], goal: Goal, seed: int) -> base.Search:
        settings, sample = self._settings, user_sampler(self.coordinates)
        sampling = base.Sampling(settings.range or np.inf, settings.goal_bias, sample)
        origins = np.array(starts)
        return self._search(origins, self._target(origins, goal), seed, sampling)

    def _target(self, starts: Floats, goal: Goal) -> base.Goal:
        points, least = np.array(goal.valid), 0.0
        if goal.listed and goal.exact:
            return base.Goal(points, radius=0.0)
        if balls := goal.balls():
            centers = np.array([center for center, _ in balls])
            least = self._metric.costs(centers, starts).min() - goal.threshold
        elif goal.box is not None and self._metric.flat:
            gaps = np.clip(starts, *self.coordinates.bounds(goal.box)) - starts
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
        return self.coordinates.path(search.path.tolist())

    def waypoints(self, search: base.Search) -> Floats:
        assert search.path is not None
        return self.coordinates.with_locked_axes(search.path)

    def nearest_path(
        self, search: base.Search, starts: list[Point], goal: Goal, stop: Callable[[], bool]
    ) -> Any:
        assert isinstance(search, GrownSearch)
        path = search.approach(np.array(goal.valid), stop)
        return None if path is None else self.coordinates.path(path.tolist())
