"""After the path: corridors and timed motion. docs/motion.md has the method."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats, as_array, as_length, as_point, format_point
from hzmp_ompl.compiled import warm
from hzmp_ompl.errors import InputError, UnsupportedProblemError
from hzmp_ompl.scene import Ball, Scene
from hzmp_ompl.trajectory.corridors import Corridor, scene_corridor, widened, world_corridor
from hzmp_ompl.trajectory.motion import Limits, Trajectory, as_limit, usage
from hzmp_ompl.trajectory.obstacles import Obstacles, SceneObstacles, WorldObstacles
from hzmp_ompl.trajectory.pieces import pieces_of
from hzmp_ompl.trajectory.timing import distinct, timed, timed_in_flight
from hzmp_ompl.worlds.world import World

__all__ = ["Corridor", "Trajectory", "corridor", "obstacles_of", "trajectory", "warm_up"]

_WORLD_REACH = 0.1  # of the bounds' diagonal: further from the path, linearised contacts say little


def obstacles_of(scene: Scene | None, world: Callable[[], World]) -> Obstacles:
    """The pieces of a point's scene; or, without one or if they cannot be listed, its world."""
    if scene is None:
        warm(_trajectory_example)
        own: Any = world()
        if own.measures:
            return WorldObstacles(own)
        from hzmp_ompl.trajectory.checker import CheckerObstacles

        return CheckerObstacles(own)
    warm_up()
    try:
        return SceneObstacles(pieces_of(scene))
    except UnsupportedProblemError:
        if scene.dimension == 2:
            raise
        return WorldObstacles(world(), scene)


def corridor(
    obstacles: Obstacles, path: ArrayLike, *, reach: float | None = None, tolerance: float = 0.0
) -> Corridor:
    """Polytopes that hold a free path, or a polyline within `tolerance` of it that needs fewer.

    Each stays within `reach`, on every axis, of the box around its stretch.
    """
    points = _checked_path(obstacles, path)
    if isinstance(obstacles, WorldObstacles) and obstacles.scene is not None:
        obstacles = SceneObstacles(pieces_of(obstacles.scene, exact=False))
        if not obstacles.segments_free(_segments(points)).all():
            raise UnsupportedProblemError(
                "no corridor is proved free where a path is this near the rim of a round opening, "
                "or passes through an opening in a solid; use boxes or polytopes for both"
            )
    if as_length(tolerance, "tolerance"):
        points = widened(obstacles, points, tolerance)
    points = points if len(points) > 1 else points.repeat(2, axis=0)
    reach = math.inf if reach is None else as_length(reach, "reach", positive=True)
    if isinstance(obstacles, SceneObstacles):
        return scene_corridor(obstacles, points, reach)
    assert isinstance(obstacles, WorldObstacles)
    if reach == math.inf:
        reach = _WORLD_REACH * math.dist(obstacles.world.metric.low, obstacles.world.metric.high)
    return world_corridor(obstacles, points, reach)


def trajectory(
    obstacles: Obstacles,
    path: ArrayLike,
    *,
    max_speed: ArrayLike | None,
    max_acceleration: ArrayLike | None,
    max_jerk: ArrayLike | None = None,
    start_velocity: ArrayLike | None = None,
    goal_velocity: ArrayLike | None = None,
) -> Trajectory:
    """A quick motion between the ends of a free path, proved free and within its limits."""
    n = obstacles.bounds.shape[1]
    jerk = None if max_jerk is None else as_limit(max_jerk, "max_jerk", n)
    limits = Limits(
        as_limit(max_speed, "max_speed", n),
        as_limit(max_acceleration, "max_acceleration", n),
        None if jerk is None or np.isinf(jerk).all() else jerk,
    )
    for name, limit in (("max_acceleration", limits.acceleration), ("max_jerk", limits.jerk)):
        if limit is not None and np.isinf(limit).any():
            raise InputError(f"{name} must be given, and finite, for every axis or joint")
    early = _checked_velocity(start_velocity, "start_velocity", limits, n)
    late = _checked_velocity(goal_velocity, "goal_velocity", limits, n)
    points = _checked_path(obstacles, path)
    if early.any() or late.any():
        ends = np.array([points[0], early, points[-1], late])
        phases = timed_in_flight(obstacles, points, ends, limits)
    else:
        phases = timed(obstacles, points, limits)
    return Trajectory(phases, points[-1], late, limits)


def warm_up() -> None:
    """Compile or load the kernels, which serve every dimension."""
    warm(_corridor_example, _trajectory_example)


def _checked_velocity(value: ArrayLike | None, name: str, limits: Limits, n: int) -> Floats:
    velocity = np.zeros(n) if value is None else as_point(value, name, n)
    if usage(velocity, limits.speed) > 1 + 1e-9:
        raise InputError(f"{name} {format_point(velocity)} is beyond max_speed")
    return velocity if velocity @ velocity > 1e-200 else np.zeros(n)


def _checked_path(obstacles: Obstacles, path: ArrayLike) -> Floats:
    points, n = as_array(path, "the path", 2), obstacles.bounds.shape[1]
    if not len(points):
        raise InputError("there is no path to follow: the query was not solved")
    if points.shape[1] != n:
        raise InputError(f"the path has {points.shape[1]} coordinates, but the dimension is {n}")
    points = distinct(obstacles.unwrapped(points))
    segments = _segments(points)
    free = obstacles.segments_free(segments)
    if not free.all():
        a, b = map(format_point, segments[free.argmin()])
        raise InputError(f"the path is not free here, from {a} to {b}; plan it again")
    return points


def _segments(path: Floats) -> Floats:
    """Those of a path. One that is a single point has one, without length."""
    return np.stack([path[:-1], path[1:]] if len(path) > 1 else [path, path], axis=1)


def _example() -> tuple[SceneObstacles, Floats]:
    scene = Scene([0, 0], [4, 4], [Ball([1, 3], 1.2)])
    return SceneObstacles(pieces_of(scene)), np.array([[0.0, 1.7], [2.5, 1.7], [2.5, 4.0]])


def _corridor_example() -> None:
    corridor(*_example())


def _trajectory_example() -> None:
    trajectory(*_example(), max_speed=1, max_acceleration=1)
