"""The engine for a scene that is known."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats, format_point
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.plugin.checker import require_dimension
from hzmp_ompl.plugin.engine import InvalidGoal
from hzmp_ompl.plugin.legs import PosedSearch, Target, World
from hzmp_ompl.plugin.problem import goal_space, listed_states
from hzmp_ompl.plugin.spaces import Pose, Positions
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Search

_NOWHERE = Pose([])


class KnownEngine:
    """Plans in a scene, as far as it lies within the bounds of the space. It asks no checker."""

    checker_calls = 0

    def __init__(self, si: Any, source: Any, options: dict[str, Any]) -> None:
        """`source` is a `Scene`, a `FreeSpace` or a hybrid zonotope."""
        self._si, self.positions = si, Positions(si)
        if not isinstance(source, Scene | FreeSpace):
            source = FreeSpace(source)
        self.scene: Scene = source.scene if isinstance(source, FreeSpace) else source
        require_dimension(self.scene, self.positions.dimension)
        self._bounds = self.positions.bounds()
        within = _within(self.scene, *self._bounds)
        reuse = within is self.scene and isinstance(source, FreeSpace)
        self.free_space: FreeSpace = source if reuse else FreeSpace(within)
        self._world = World(self.positions, self.free_space, options)

    def begin(self, starts: Sequence[Any], goal: Any) -> Search:
        positions, margin = self.positions, self.scene.margin
        poses, threshold = [positions.pose(start) for start in starts], goal.getThreshold()
        # OMPL wants an end strictly within the threshold, and one too small to use means none.
        threshold = threshold * (1 - 1e-9) - margin if threshold > 4 * margin else 0.0
        states = listed_states(goal)
        if states is not None:
            targets = [Target(pose, pose.point) for pose in map(positions.pose, states)]
            if not targets:
                raise InvalidGoal
        elif not threshold and (space := goal_space(goal)) is not None:
            low, high = positions.bounds(space)
            targets = [Target(Pose(low), high)]
        else:
            from hzmp_ompl.plugin.sampled import SampledGoalSearch

            return SampledGoalSearch(self._world, self._si, poses, goal)
        if not all(abs(x) < 1e100 for target in targets for x in target.high):
            raise InvalidGoal
        if positions.plain:
            return self._world.search(poses, targets, threshold)
        return PosedSearch(self._world, poses, targets, threshold)

    def to_path(self, search: Search) -> Any:
        route = getattr(search, "route", None) or (_NOWHERE, _NOWHERE)
        return self.positions.path(self.waypoints(search).tolist(), *route)

    def waypoints(self, search: Search) -> Floats:
        assert search.path is not None
        return search.path

    def forget(self) -> None:
        """Searches teach it nothing."""


def _within(scene: Scene, low: list[float], high: list[float]) -> Scene:
    """The scene, cut down so that the robot's centre stays between `low` and `high`."""
    if low == scene.low.tolist() and high == scene.high.tolist():
        return scene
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
