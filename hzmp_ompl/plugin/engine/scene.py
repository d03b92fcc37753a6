"""The engine for a scene that is known."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hzmp_ompl.arrays import LARGEST, Floats, format_point
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.plugin.checker import require_dimension
from hzmp_ompl.plugin.engine import forget_corridors
from hzmp_ompl.plugin.engine.pose_search import Leg, PoseSearcher, RoutedSearch
from hzmp_ompl.plugin.engine.region_search import RegionSearch
from hzmp_ompl.plugin.goals import Goal
from hzmp_ompl.plugin.positions import Pose, Positions
from hzmp_ompl.plugin.settings import Settings
from hzmp_ompl.plugin.states import Coordinates, Point
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Query, Search

_HALVINGS = 20  # find the nearest reachable point to a millionth of the way
_STEPS_A_TRY = 32  # a ball that is not reached by then counts as out of reach


class SceneEngine:
    """Plans in a scene, as far as it lies within the bounds of the space. It asks no checker."""

    def __init__(
        self, coordinates: Coordinates, source: Any, settings: Settings, earlier: FreeSpace | None
    ) -> None:
        """`source` is a `Scene`, `FreeSpace` or hybrid zonotope; `earlier` is the last scene's."""
        self.coordinates, self._variant = coordinates, settings.variant
        self.positions = positions = Positions(coordinates.si)
        built = None if isinstance(source, Scene) else source
        if built is not None and not isinstance(built, FreeSpace):
            built = FreeSpace(source)
        self.scene = scene = source if built is None else built.scene
        low, high = coordinates.shape if positions.plain else positions.bounds()
        if [low, high] != scene.bounds.tolist():
            require_dimension(scene, positions.dimension)
            scene = _within(scene, low, high)
        if built is None or built.scene is not scene:
            built = FreeSpace(scene) if earlier is None else earlier.with_scene(scene)
        self.free_space: FreeSpace = built
        self._shared, self.margin = built is source, self.scene.margin

    def begin(self, starts: list[Point], goal: Goal, seed: int) -> Search:
        positions, margin, given = self.positions, self.margin, goal.threshold
        # OMPL wants an end strictly within the threshold, and one too small to use means none.
        threshold = given * (1 - 1e-9) - margin if given > 4 * margin else 0.0
        searcher = PoseSearcher(positions, self.free_space, {"seed": seed, **self._variant})
        if goal.listed and positions.plain:
            ends = [end for end in goal.values if math.isfinite(sum(end))]
            return searcher.to_boxes(starts, ends, ends, threshold)
        poses = [positions.pose(self.coordinates.write(start)) for start in starts]
        if goal.listed:
            legs = [leg for state in goal.states() for leg in self._legs(poses, state, threshold)]
        elif goal.box is not None and not threshold:
            low, high = np.clip(positions.bounds(goal.box), -LARGEST, LARGEST).tolist()
            if positions.plain:
                return searcher.to_boxes(starts, [low], [high], 0.0)
            legs = [leg for pose in poses for leg in self._legs_to_box(pose, goal.box, low, high)]
        else:
            return RegionSearch(searcher, poses, goal)
        return searcher.along(legs)

    def _legs(self, starts: list[Pose], state: Any, threshold: float) -> list[Leg]:
        """To a goal state. Bringing all but its position into bounds uses up some threshold."""
        positions, si = self.positions, self.coordinates.si
        if not math.isfinite(sum(self.coordinates.read(state))):
            return []
        end, offset = positions.pose(state), 0.0
        assert end.state is not None
        if not si.satisfiesBounds(state):
            si.enforceBounds(end.state.raw)
            positions.write(end.state.raw, end.point)
            offset = max(si.distance(end.state.raw, state), 0.0)
        if offset > threshold:
            return []
        return [Leg(start, end, end.point, threshold - offset, offset) for start in starts]

    def _legs_to_box(self, start: Pose, box: Any, low: Point, high: Point) -> list[Leg]:
        """To a `GoalSpace`, turning no more than its other bounds ask."""
        assert start.state is not None
        positions, state = self.positions, self.positions.pose(start.state.raw).state
        assert state is not None
        box.enforceBounds(state.raw)
        self.coordinates.si.enforceBounds(state.raw)
        positions.write(state.raw, low)
        return [Leg(start, Pose(low, state), high)] if box.satisfiesBounds(state.raw) else []

    def to_path(self, search: Search) -> Any:
        points = self.waypoints(search).tolist()
        if self.positions.plain:
            return self.positions.plain_path(points)
        assert isinstance(search, RoutedSearch) and search.route is not None
        return self.positions.path(points, *search.route)

    def waypoints(self, search: Search) -> Floats:
        assert search.path is not None
        return search.path

    def nearest_path(
        self, search: Search, starts: list[Point], goal: Goal, stop: Callable[[], bool]
    ) -> Any:
        """The path to the smallest ball about a point of the goal that can be reached."""
        positions, write = self.positions, self.coordinates.write
        while not goal.seen and not goal.exhausted and not stop() and not search.finished:
            goal.draw()
        for _ in range(goal.count or len(starts)):
            goal.draw()
        if not goal.seen:
            return None
        firsts, lasts = ([positions.pose(write(p)) for p in ps] for ps in (starts, goal.seen))
        origins, targets = (np.array([p.point for p in poses]) for poses in (firsts, lasts))
        gaps = np.linalg.norm(origins[:, None] - targets, axis=2).min(axis=1)
        best, low, high = origins[[gaps.argmin()] * 2], 0.0, float(gaps.min())
        for _ in range(_HALVINGS):
            radius = (low + high) / 2
            trial = self.free_space.search(Query(origins, targets, targets, radius))
            for _ in range(_STEPS_A_TRY):
                if not trial.finished and not stop():
                    trial.step()
            if trial.path is None:
                low = radius
            else:
                best, high = trial.path, radius
            if stop():
                break
        if positions.plain:
            return positions.plain_path(best.tolist())
        first = min(firsts, key=lambda pose: math.dist(pose.point, best[0]))
        last = min(lasts, key=lambda pose: math.dist(pose.point, best[-1]))
        return positions.path(best.tolist(), first, last, 1.0)

    def forget(self) -> None:
        if not self._shared:
            forget_corridors(self.free_space)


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
