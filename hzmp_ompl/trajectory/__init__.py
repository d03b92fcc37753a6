"""After the path: corridors and timed motion. docs/motion.md has the method."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats, as_array, as_length, as_point, format_point
from hzmp_ompl.compiled import warm
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene import Ball, Scene
from hzmp_ompl.trajectory.corridors import Corridor, scene_corridor, widened, world_corridor
from hzmp_ompl.trajectory.limits import checked_limits
from hzmp_ompl.trajectory.motion import Trajectory
from hzmp_ompl.trajectory.obstacles import ObstaclePlanes, SceneObstacles, WorldObstacles
from hzmp_ompl.trajectory.timing import distinct, motions
from hzmp_ompl.validity import PointValidity, Validity, WorldValidity, motion_fault, validity_of
from hzmp_ompl.validity.pieces import pieces_of
from hzmp_ompl.validity.rates import RateLimits
from hzmp_ompl.worlds.world import World

if TYPE_CHECKING:
    from hzmp_ompl.robot import Robot

__all__ = [
    "Corridor",
    "Trajectory",
    "corridor",
    "obstacles_in",
    "obstacles_of",
    "trajectory",
    "warm_up",
]

_WORLD_REACH = 0.1  # of the bounds' diagonal: a wider leaf of an arm needs too many cuts


def obstacles_of(scene: Scene | None, world: Callable[[], World]) -> ObstaclePlanes:
    """Those of a point in a scene, or without a scene those of a world."""
    return obstacles_in(validity_of(world()) if scene is None else PointValidity(scene, world))


def obstacles_in(validity: Validity) -> ObstaclePlanes:
    """The pieces of a point's scene if they can be listed, and else the contacts of a world."""
    if isinstance(validity, PointValidity):
        warm_up()
        if validity.pieces is None:
            return WorldObstacles(validity, validity.in_world().world)
        return SceneObstacles(validity, validity.pieces)
    warm(_trajectory_example)
    assert isinstance(validity, WorldValidity)
    if validity.world.measures:
        return WorldObstacles(validity, validity.world)
    from hzmp_ompl.trajectory.checker import CheckerObstacles, CheckerValidity

    assert isinstance(validity, CheckerValidity)
    return CheckerObstacles(validity)


def corridor(
    obstacles: ObstaclePlanes,
    path: ArrayLike,
    *,
    reach: float | None = None,
    tolerance: float = 0.0,
) -> Corridor:
    """Polytopes that hold a free path, or a polyline within `tolerance` of it that needs fewer.

    Each stays within `reach`, on every axis, of the box around its stretch.
    """
    validity = obstacles.validity
    points = _checked_path(validity, path)
    if tolerance := as_length(tolerance, "tolerance"):
        points = widened(validity, points, tolerance)
    points = points if len(points) > 1 else points.repeat(2, axis=0)
    reach = math.inf if reach is None else as_length(reach, "reach", positive=True)
    if isinstance(validity, PointValidity):
        pieces = validity.pieces or pieces_of(validity.scene, exact=False)
        return scene_corridor(SceneObstacles(validity, pieces), points, reach)
    assert isinstance(validity, WorldValidity)
    if reach == math.inf:
        reach = _WORLD_REACH * math.dist(validity.world.metric.low, validity.world.metric.high)
    return world_corridor(validity, points, reach)


def trajectory(
    obstacles: ObstaclePlanes,
    path: ArrayLike,
    *,
    max_speed: ArrayLike | None,
    max_acceleration: ArrayLike | None,
    max_jerk: ArrayLike | None = None,
    max_turn_rate: float | None = None,
    start_velocity: ArrayLike | None = None,
    goal_velocity: ArrayLike | None = None,
    robot: "Robot | None" = None,
) -> Trajectory:
    """A quick motion between the ends of a free path, proved free and within its limits.

    Those of a `robot` hold together with the given ones.
    """
    validity = obstacles.validity
    n = validity.bounds.shape[1]
    limits = checked_limits(max_speed, max_acceleration, max_jerk, robot, n, max_turn_rate)
    early = _checked_velocity(start_velocity, "start_velocity", limits, n)
    late = _checked_velocity(goal_velocity, "goal_velocity", limits, n)
    points = _checked_path(validity, path)
    if robot is not None and isinstance(validity, WorldValidity):
        validity.narrow_to(points)  # what a given end is forgiven is no room for braking
    ends = np.array([points[0], early, points[-1], late])
    for phases in motions(obstacles, points, ends, limits):
        fault = motion_fault(validity, *phases, ends, limits, points)
        if not fault:
            return Trajectory(phases, points[-1], late, limits)
    raise InputError(f"no motion was found: even the one that stops at every corner {fault}")


def warm_up() -> None:
    """Compile or load the kernels, which serve every dimension."""
    warm(_corridor_example, _trajectory_example)


def _checked_velocity(value: ArrayLike | None, name: str, limits: RateLimits, n: int) -> Floats:
    if value is None:
        return np.zeros(n)
    velocity = as_point(value, name, n)
    if limits.speed.usage(velocity) > 1 + 1e-9:
        raise InputError(f"{name} {format_point(velocity)} is beyond max_speed")
    return velocity if velocity @ velocity > 1e-200 else np.zeros(n)


def _checked_path(validity: Validity, path: ArrayLike) -> Floats:
    """A free path, in coordinates that never jump."""
    points, n = as_array(path, "the path", 2), validity.bounds.shape[1]
    if not len(points):
        raise InputError("there is no path to follow: the query was not solved")
    if points.shape[1] != n:
        raise InputError(f"the path has {points.shape[1]} coordinates, but the dimension is {n}")
    points = distinct(points)
    if fault := validity.fault(points):
        raise InputError(f"the path {fault}; plan it again")
    unwrapped = validity.unwrapped(points)
    return points if unwrapped is points else distinct(unwrapped)


def _example() -> tuple[SceneObstacles, Floats]:
    scene = Scene([0, 0], [4, 4], [Ball([1, 3], 1.2)])
    path = np.array([[0.0, 1.7], [2.5, 1.7], [2.5, 4.0]])
    return SceneObstacles(PointValidity(scene), pieces_of(scene)), path


def _corridor_example() -> None:
    corridor(*_example())


def _trajectory_example() -> None:
    trajectory(*_example(), max_speed=1, max_acceleration=1)
