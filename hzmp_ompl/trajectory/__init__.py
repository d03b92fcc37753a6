"""After the path: corridors and timed motion. docs/method-tasks.md has the method.

`timing` tries one motion after another, down to the runs of `straight`. `guess` makes a first
`spline`, and `smoothing` makes it quick by the cone programs of `program`. `tube` keeps it near its
path, and `passing` clear of what moves. `course` and `steering` replan. `line` and `driving` follow
a fixed path, by `time_law`. `corridors` grows polytopes, with `inflation` and `ellipsoid`.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats, as_length
from hzmp_ompl.compiled import warm
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene import Ball, PointCloud, Scene
from hzmp_ompl.trajectory.corridors import Corridor, scene_corridor, widened, world_corridor
from hzmp_ompl.trajectory.motion import Trajectory
from hzmp_ompl.trajectory.obstacles import ObstaclePlanes, SceneObstacles, WorldObstacles
from hzmp_ompl.trajectory.request import checked_path, checked_request
from hzmp_ompl.trajectory.timing import distinct, motions
from hzmp_ompl.validity import PointValidity, Validity, WorldValidity, validity_of
from hzmp_ompl.validity.pieces import pieces_of
from hzmp_ompl.worlds.example import disc_world
from hzmp_ompl.worlds.world import World

__all__ = [
    "Corridor",
    "Trajectory",
    "corridor",
    "obstacles_in",
    "obstacles_of",
    "trajectory",
]

_SOLID_CONTACTS = 10  # of a chord: a scanned surface is rough, and needs more than an arm's
_WORLD_REACH = 0.1  # of the bounds' diagonal: a wider leaf of an arm needs too many cuts


def obstacles_of(scene: Scene | None, world: Callable[[], World]) -> ObstaclePlanes:
    """Those of a point in a scene, or without a scene those of a world."""
    return obstacles_in(validity_of(world()) if scene is None else PointValidity(scene, world))


def obstacles_in(validity: Validity) -> ObstaclePlanes:
    """The pieces of a point's scene if they can be listed, and else the contacts of a world."""
    if isinstance(validity, PointValidity):
        if not validity.sweeps_solids:
            warm(_trajectory_example)
            if validity.pieces is not None:
                return SceneObstacles(validity, validity.pieces)
        warm(_world_example, *[_solid_example] * validity.sweeps_solids)
        return WorldObstacles(validity, validity.in_world().world, _SOLID_CONTACTS)
    warm(_world_example)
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
    points = distinct(checked_path(validity, path))
    if tolerance := as_length(tolerance, "tolerance"):
        points = widened(validity, points, tolerance)
    points = points if len(points) > 1 else points.repeat(2, axis=0)
    reach = math.inf if reach is None else as_length(reach, "reach", positive=True)
    if isinstance(validity, PointValidity):
        warm(_corridor_example)
        pieces = validity.pieces or pieces_of(validity.scene, exact=False)
        return scene_corridor(SceneObstacles(validity, pieces), points, reach)
    assert isinstance(validity, WorldValidity)
    if reach == math.inf:
        reach = _WORLD_REACH * math.dist(validity.world.metric.low, validity.world.metric.high)
    return world_corridor(validity, points, reach)


def trajectory(obstacles: ObstaclePlanes, path: ArrayLike, **options: Any) -> Trajectory:
    """A quick motion between the ends of a free path, proved free and within its limits.

    The options are those of `checked_request`.
    """
    request = checked_request(obstacles, path, **options)
    for phases in motions(*request):
        fault = request.fault(phases)
        if not fault:
            return request.motion(phases)
    raise InputError(f"no motion was found: even the one that stops at every corner {fault}")


def _example() -> tuple[SceneObstacles, Floats]:
    scene = Scene([0, 0], [4, 4], [Ball([1, 3], 1.2)])
    path = np.array([[0.0, 1.7], [2.5, 1.7], [2.5, 4.0]])
    return SceneObstacles(PointValidity(scene), pieces_of(scene)), path


def _corridor_example() -> None:
    scene_corridor(*_example(), math.inf)


def _trajectory_example() -> None:
    trajectory(*_example(), max_speed=1, max_acceleration=1)


def _world_example() -> None:
    world = disc_world()
    path = np.array([[-0.9, -0.9], [-0.9, 0.9], [0.9, 0.9]])
    trajectory(WorldObstacles(WorldValidity(world), world), path, max_speed=1, max_acceleration=1)


def _solid_example() -> None:
    validity = PointValidity(Scene([0, 0, 0], [4, 4, 4], [PointCloud([[1, 1, 1]])], robot_radius=1))
    validity.curves_clear(np.full((1, 4, 3), 2.0))
