"""Searches of positions in a scene that is known, for each class of OMPL's goals."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hzmp_ompl.arrays import LARGEST, format_point
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.plugin.checker import require_dimension
from hzmp_ompl.plugin.engine.given_leaves import carry_leaves
from hzmp_ompl.plugin.engine.pose_search import Leg, PoseSearcher
from hzmp_ompl.plugin.engine.region_search import RegionSearch
from hzmp_ompl.plugin.goals.goal import Goal
from hzmp_ompl.plugin.positions import Pose, Positions
from hzmp_ompl.plugin.states import Coordinates, Point
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Query, Search

_HALVINGS = 20  # find the nearest reachable point to a millionth of the way
_STEPS_A_TRY = 32  # a ball that is not reached by then counts as out of reach


def point_free_space(
    coordinates: Coordinates, source: Scene | FreeSpace, earlier: FreeSpace | None
) -> FreeSpace:
    """That of `source`, as far as it lies within OMPL's bounds. `earlier` is the last scene's."""
    scene = source if isinstance(source, Scene) else source.scene
    low, high = coordinates.shape if coordinates.plain else Positions(coordinates.si).bounds()
    if [low, high] != scene.bounds.tolist():
        require_dimension(scene, len(low))
        scene = _within(scene, low, high)
    if isinstance(source, Scene):
        return FreeSpace(scene) if earlier is None else earlier.with_scene(scene)
    if source.scene is scene:
        return source
    free_space = FreeSpace(scene)
    carry_leaves(source, free_space)
    return free_space


def begin(searcher: PoseSearcher, starts: list[Point], goal: Goal, margin: float) -> Search:
    """A search that can prove its path the shortest, unless the goal is known only by samples."""
    positions, coordinates = searcher.positions, goal.coordinates
    # OMPL wants an end strictly within the threshold, and one too small to use means none.
    threshold = goal.threshold * (1 - 1e-9) - margin if goal.threshold > 4 * margin else 0.0
    if goal.listed and positions.plain:
        ends = [end for end in goal.values if math.isfinite(sum(end))]
        return searcher.to_boxes(starts, ends, ends, threshold)
    poses = [positions.pose(coordinates.write(start)) for start in starts]
    legs: list[Leg] = []
    if goal.listed:
        for state in goal.states():
            legs += _legs(positions, coordinates, poses, state, threshold)
    elif goal.box is not None and not threshold:
        low, high = np.clip(positions.bounds(goal.box), -LARGEST, LARGEST).tolist()
        if positions.plain:
            return searcher.to_boxes(starts, [low], [high], 0.0)
        for pose in poses:
            legs += _legs_to_box(positions, goal, pose, low, high)
    else:
        return RegionSearch(searcher, poses, goal)
    return searcher.along(legs)


def _legs(
    positions: Positions, coordinates: Coordinates, starts: list[Pose], state: Any, threshold: float
) -> list[Leg]:
    """To a goal state. Bringing all but its position into bounds uses up some threshold."""
    si = coordinates.si
    if not math.isfinite(sum(coordinates.read(state))):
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


def _legs_to_box(
    positions: Positions, goal: Goal, start: Pose, low: Point, high: Point
) -> list[Leg]:
    """To a `GoalSpace`, turning no more than its other bounds ask."""
    assert start.state is not None and goal.box is not None
    state = positions.pose(start.state.raw).state
    assert state is not None
    goal.box.enforceBounds(state.raw)
    goal.coordinates.si.enforceBounds(state.raw)
    positions.write(state.raw, low)
    return [Leg(start, Pose(low, state), high)] if goal.box.satisfiesBounds(state.raw) else []


def nearest_path(
    searcher: PoseSearcher,
    search: Search,
    starts: list[Point],
    goal: Goal,
    stop: Callable[[], bool],
) -> Any:
    """The path to the smallest ball about a point of the goal that can be reached."""
    positions, write = searcher.positions, goal.coordinates.write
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
        trial = searcher.free_space.search(Query(origins, targets, targets, radius))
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
