"""After the path: corridors and timed motion. docs/motion.md has the method."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats, as_array, as_length, as_point, format_point
from hzmp_ompl.compiled import warm
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene import Ball, PointCloud, Scene
from hzmp_ompl.trajectory.corridors import Corridor, scene_corridor, widened, world_corridor
from hzmp_ompl.trajectory.ends import AT_LIMIT, at_rest, ends_of
from hzmp_ompl.trajectory.limits import checked_limits
from hzmp_ompl.trajectory.motion import Trajectory
from hzmp_ompl.trajectory.obstacles import ObstaclePlanes, SceneObstacles, WorldObstacles
from hzmp_ompl.trajectory.smoothing import Conditions
from hzmp_ompl.trajectory.timing import distinct, has_length, motions
from hzmp_ompl.validity import PointValidity, Validity, WorldValidity, motion_fault, validity_of
from hzmp_ompl.validity.pieces import pieces_of
from hzmp_ompl.validity.rates import RateLimit
from hzmp_ompl.validity.surfaces import SolidSurfaces
from hzmp_ompl.validity.tube import tube_fault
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

_SOLID_CONTACTS = 10  # of a chord: a scanned surface is rough, and needs more than an arm's
_LARGEST_RADIUS = 1e50  # of a tube, so that its square is finite
_WORLD_REACH = 0.1  # of the bounds' diagonal: a wider leaf of an arm needs too many cuts


def obstacles_of(scene: Scene | None, world: Callable[[], World]) -> ObstaclePlanes:
    """Those of a point in a scene, or without a scene those of a world."""
    return obstacles_in(validity_of(world()) if scene is None else PointValidity(scene, world))


def obstacles_in(validity: Validity) -> ObstaclePlanes:
    """The pieces of a point's scene if they can be listed, and else the contacts of a world."""
    if isinstance(validity, PointValidity):
        warm_up()
        if isinstance(validity.surfaces, SolidSurfaces):
            warm(_solid_example)
            return WorldObstacles(validity, validity.in_world().world, _SOLID_CONTACTS)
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
    points = distinct(_checked_path(validity, path))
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
    start_acceleration: ArrayLike | None = None,
    goal_velocity: ArrayLike | None = None,
    max_deviation: ArrayLike | None = None,
    robot: "Robot | None" = None,
) -> Trajectory:
    """A quick motion between the ends of a free path, proved free and within its limits.

    Those of a `robot` hold together with the given ones. `max_deviation` is a number, or one for
    each segment of the path.
    """
    validity = obstacles.validity
    n = validity.bounds.shape[1]
    limits = checked_limits(max_speed, max_acceleration, max_jerk, robot, n, max_turn_rate)
    start = at_rest(np.zeros(n))
    goal = at_rest(np.zeros(n))
    start[1] = _checked_rate(start_velocity, "start_velocity", limits.speed, n)
    start[2] = _checked_rate(start_acceleration, "start_acceleration", limits.acceleration, n)
    goal[1] = _checked_rate(goal_velocity, "goal_velocity", limits.speed, n)
    if limits.jerk is None:  # then the acceleration may jump
        start[2] = 0.0
    points = _checked_path(validity, path)
    radii = _checked_radii(max_deviation, points)
    points = distinct(points)
    if robot is not None and isinstance(validity, WorldValidity):
        validity.narrow_to(points)  # what a given end is forgiven is no room for braking
    start[0] = points[0]
    goal[0] = points[-1]
    ends = ends_of(start, goal)
    if radii is not None:
        warm(_tube_example)
    for phases in motions(Conditions(obstacles, limits), points, radii, ends):
        fault = motion_fault(validity, *phases, ends, limits, points)
        if not fault and radii is not None and len(phases.durations):
            fault = tube_fault(points, radii, phases.cubics(*goal[:2]))
        if not fault:
            return Trajectory(phases, goal[0], goal[1], limits)
    raise InputError(f"no motion was found: even the one that stops at every corner {fault}")


def warm_up() -> None:
    """Compile or load the kernels, which serve every dimension."""
    warm(_corridor_example, _trajectory_example)


def _checked_rate(value: ArrayLike | None, name: str, limit: RateLimit, n: int) -> Floats:
    """An end's velocity or acceleration."""
    if value is None:
        return np.zeros(n)
    rate = as_point(value, name, n)
    if limit.usage(rate) > AT_LIMIT:
        option = "max_speed" if name.endswith("velocity") else "max_acceleration"
        remedy = "; replan takes such a state" if name.startswith("start") else ""
        raise InputError(f"{name} {format_point(rate)} is beyond {option}{remedy}")
    return rate if rate @ rate > 1e-200 else np.zeros(n)


def _checked_radii(deviation: ArrayLike | None, path: Floats) -> Floats | None:
    """How near a motion stays to each segment that has a length, or None if it may go anywhere."""
    if deviation is None:
        return None
    if np.isscalar(deviation):
        radii = np.full(len(path) - 1, as_length(deviation, "max_deviation"))
    else:
        radii = as_point(deviation, "max_deviation", len(path) - 1)
        if (radii < 0).any():
            raise InputError(f"max_deviation must not be negative, and is {radii.min():g}")
    moves = has_length(path)
    if not moves.any():  # it stands, or comes back to where it is
        return np.array([as_length(np.min(deviation), "max_deviation")])
    return np.asarray(radii[moves].clip(max=_LARGEST_RADIUS))


def _checked_path(validity: Validity, path: ArrayLike) -> Floats:
    """A free path, in coordinates that never jump."""
    points, n = as_array(path, "the path", 2), validity.bounds.shape[1]
    if not len(points):
        raise InputError("there is no path to follow: the query was not solved")
    if points.shape[1] != n:
        raise InputError(f"the path has {points.shape[1]} coordinates, but the dimension is {n}")
    if fault := validity.fault(distinct(points)):
        raise InputError(f"the path {fault}; plan it again")
    return validity.unwrapped(points)


def _example() -> tuple[SceneObstacles, Floats]:
    scene = Scene([0, 0], [4, 4], [Ball([1, 3], 1.2)])
    path = np.array([[0.0, 1.7], [2.5, 1.7], [2.5, 4.0]])
    return SceneObstacles(PointValidity(scene), pieces_of(scene)), path


def _corridor_example() -> None:
    corridor(*_example())


def _trajectory_example() -> None:
    trajectory(*_example(), max_speed=1, max_acceleration=1)


def _tube_example() -> None:
    path = _example()[1]
    tube_fault(path, np.ones(2), path[None, [0, 1, 1, 2]])


def _solid_example() -> None:
    validity = PointValidity(Scene([0, 0, 0], [4, 4, 4], [PointCloud([[1, 1, 1]])], robot_radius=1))
    validity.curves_clear(np.full((1, 4, 3), 2.0))
