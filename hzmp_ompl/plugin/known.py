"""The engine for a scene that is known."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hzmp_ompl.arrays import LARGEST, Floats, format_point
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.plugin.checker import require_dimension
from hzmp_ompl.plugin.engine import InvalidGoal
from hzmp_ompl.plugin.legs import RoutedSearch, Target, World
from hzmp_ompl.plugin.problem import goal_space, listed_states
from hzmp_ompl.plugin.sampled import SampledGoalSearch
from hzmp_ompl.plugin.spaces import Pose, Positions
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Query, Search


class KnownEngine:
    """Plans in a scene, as far as it lies within the bounds of the space. It asks no checker."""

    checker_calls = 0

    def __init__(self, si: Any, source: Any, options: dict[str, Any], shape: Any) -> None:
        """`source` is a `Scene`, `FreeSpace` or hybrid zonotope; `shape` is the `space_shape`."""
        self._si, self.positions = si, Positions(si)
        if isinstance(source, Scene):
            built, scene = None, source
        else:
            built = source if isinstance(source, FreeSpace) else FreeSpace(source)
            scene = built.scene
        self.scene = scene
        bounds = shape if self.positions.plain else self.positions.bounds()
        if list(bounds) != scene.bounds.tolist():
            require_dimension(scene, self.positions.dimension)
            scene = _within(scene, *bounds)
        self.free_space: FreeSpace = built if built and built.scene is scene else FreeSpace(scene)
        self._options = options

    def begin(self, starts: Sequence[Any], goal: Any) -> Search:
        positions, margin, given = self.positions, self.scene.margin, goal.getThreshold()
        # OMPL wants an end strictly within the threshold, and one too small to use means none.
        threshold = given * (1 - 1e-9) - margin if given > 4 * margin else 0.0
        states = listed_states(goal)
        if states is None or not positions.plain:
            return self._begin_in_general(starts, goal, states, threshold)
        first, last = list(map(positions.read, starts)), list(map(positions.read, states))
        if not last or not math.isfinite(sum(map(sum, last))):
            raise InvalidGoal
        points = np.array(first + last)
        goals = points[len(first) :]
        query = Query(points[: len(first)], goals, goals, threshold)
        search = self.free_space.search(query, **self._options)
        search.key = first, last, given
        return search

    def _begin_in_general(
        self, starts: Sequence[Any], goal: Any, states: list[Any] | None, threshold: float
    ) -> Search:
        positions = self.positions
        world, poses = (
            World(positions, self.free_space, self._options),
            [*map(positions.pose, starts)],
        )
        if states is not None:
            targets = [Target(pose, pose.point) for pose in map(positions.pose, states)]
        elif not threshold and (space := goal_space(goal)) is not None:
            low, high = np.clip(positions.bounds(space), -LARGEST, LARGEST).tolist()
            targets = [Target(Pose(low), high)]
        else:
            return SampledGoalSearch(world, self._si, poses, goal)
        if not targets or not math.isfinite(sum(sum(target.high) for target in targets)):
            raise InvalidGoal
        return world.posed_search(poses, targets, threshold)

    def to_path(self, search: Search) -> Any:
        points = self.waypoints(search).tolist()
        if self.positions.plain:
            return self.positions.plain_path(points)
        assert isinstance(search, RoutedSearch) and search.route is not None
        return self.positions.path(points, *search.route)

    def waypoints(self, search: Search) -> Floats:
        assert search.path is not None
        return search.path

    def forget(self) -> None:
        """Searches teach it nothing."""


def _within(scene: Scene, low: list[float], high: list[float]) -> Scene:
    """The scene, cut down so that the robot's centre stays between `low` and `high`."""
    lower = np.maximum(scene.low, np.subtract(low, scene.robot_radius))
    upper = np.minimum(scene.high, np.add(high, scene.robot_radius))
    if (lower >= upper).any():
        raise InputError(
            f"the scene, from {format_point(scene.low)} to {format_point(scene.high)}, is outside "
            f"the state space's bounds, {format_point(low)} to {format_point(high)}"
        )
    if (lower == scene.low).all() and (upper == scene.high).all():
        return scene
    return scene.replace(low=lower, high=upper)
