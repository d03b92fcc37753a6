"""How far what moves is from the obstacles: a gauge for each kind of mover."""

import copy
import math
import weakref
from typing import Any, Protocol

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import warm
from hzmp_ompl.jobs import finish
from hzmp_ompl.scene import Box, Scene
from hzmp_ompl.scene.edges import edges_of
from hzmp_ompl.sets.box_tree import build_tree, curve_order
from hzmp_ompl.worlds import plane
from hzmp_ompl.worlds.gauge import Gauge
from hzmp_ompl.worlds.metric import Metric
from hzmp_ompl.worlds.world import World

_GAP = 0.75  # of the scene's margin: a path in the plane that comes nearer to an edge hits it
_MARGINS = 4  # of the scene, with which a motion is sure to pass
_LEVEL_PRICE = 25  # nanoseconds of a question, for each level of the edges' tree
_DEEPEST_TREE = 64
_NO_RADIUS = 1e-300  # with any radius, a polytope's contact is its nearest point and not a facet
_PIECE = 1 / 256  # a relative length; along a longer motion a robot's contacts are only estimates


class Gauges(Protocol):
    """Those of one mover. It is shared by threads."""

    def gauge(self) -> Gauge: ...


class PlanarGauges:
    """For a point in a 2-D scene, with its obstacles as far as `beyond` the bounds."""

    def __init__(self, scene: Scene, beyond: float = 0.0) -> None:
        rows, depth = edges_of(scene, beyond)
        rows = rows[curve_order(rows[:, :2] + rows[:, 2:4])]
        radii = rows[:, plane.RADIUS, None]
        groups = np.arange(0, len(rows), plane.GROUP)
        low = np.minimum.reduceat(np.minimum(rows[:, :2], rows[:, 2:4]) - radii, groups)
        high = np.maximum.reduceat(np.maximum(rows[:, :2], rows[:, 2:4]) + radii, groups)
        radius = scene.robot_radius
        bounds = np.sort([scene.low + radius, scene.high - radius], axis=0)
        gap = _GAP * scene.margin
        waiting = np.empty(0, np.int64)
        self._plane = plane.Plane(rows, build_tree(low, high), depth, radius, gap, bounds, waiting)
        self._metric = Metric.euclidean(*bounds)
        self._margin = _MARGINS * scene.margin

    def widened(self, by: float) -> "PlanarGauges":
        """Those of a disc whose radius is so much larger."""
        wider = copy.copy(self)
        bounds = np.sort(self._plane.bounds + np.array([[by], [-by]]), axis=0)
        wider._plane = self._plane._replace(radius=self._plane.radius + by, bounds=bounds)
        wider._metric = Metric.euclidean(*bounds)
        return wider

    def world(self) -> World:
        data = self._plane._replace(waiting=np.empty(_DEEPEST_TREE, np.int64))
        price = _LEVEL_PRICE * (len(data.tree).bit_length() + 2)
        return World(plane.bind, data, self._metric, self._margin, price)

    def gauge(self) -> Gauge:
        return Gauge(self.world(), np.ones(2), self._plane.bounds)


class SpatialGauges:
    """For a point in any other scene."""

    def __init__(self, scene: Scene) -> None:
        self._has_solids = scene.has_solids
        self._source: Any
        if scene.has_solids:
            from hzmp_ompl.worlds.solid import SolidSpace

            self._source = SolidSpace(scene)
        else:
            from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
            from hzmp_ompl.search.spatial.carved.warming import meshless_example

            warm(meshless_example)
            self._source = finish(Obstacles.listed(scene))

    def world(self) -> World:
        world: World = self._source.world()
        return world

    def gauge(self) -> Gauge:
        source = self._source
        if not self._has_solids:
            source = source.copy()
            source.radii = source.radii + _NO_RADIUS
            source.robot_radius += _NO_RADIUS
        world = source.world()
        return Gauge(world, np.ones(world.metric.size), source.bounds)


_GAUGES: "weakref.WeakKeyDictionary[Any, Gauges]" = weakref.WeakKeyDictionary()


def gauges_of(mover: Any) -> Any:
    """Those of a point or a robot, made once for its model. On wheels, those of the point."""
    model = mover.model
    if model not in _GAUGES:
        _GAUGES[model] = _new_gauges(mover)
    return _GAUGES[model]


def _new_gauges(mover: Any) -> Gauges:
    if mover.robot is None or _has_wheels(mover):
        return scene_gauges(mover.scene)
    from hzmp_ompl.worlds.robot.gauge import RobotGauges

    warm(gauge_example)
    return RobotGauges(mover.model.place)


def _has_wheels(mover: Any) -> bool:
    return getattr(mover.robot, "drive", None) is not None


def scene_gauges(scene: Scene) -> PlanarGauges | SpatialGauges:
    """Those of a scene's point."""
    if scene.dimension == 2:
        warm(gauge_example, plane_example)
        return PlanarGauges(scene)
    warm(gauge_example)
    return SpatialGauges(scene)


def least_clearance(mover: Any, path: Floats) -> float:
    """That along a free path, or on wheels at its poses. Infinity if nothing is near."""
    gauge: Gauge = gauges_of(mover).gauge()
    space = gauge.world.metric
    path = np.array(path, np.float64, order="C")
    reach = math.dist(mover.scene.low, mover.scene.high)
    if _has_wheels(mover):
        return _least_at_poses(gauge, mover.robot.shapes["body"][0], path, reach)
    if mover.robot is not None:
        from hzmp_ompl.search.spatial.costs.spacing import divided
        from hzmp_ompl.worlds.metric import unwrapped

        reach = max(reach, 2 * gauge.world.data.size)
        path = divided(space, unwrapped(space.table, path), _PIECE)
    least = float(gauge.distances(path, reach).min())
    least = min(least, float(gauge.along(path[:-1], path[1:], least).min(initial=least)))
    return least if least < reach else math.inf


def _least_at_poses(gauge: Gauge, footprint: Any, poses: Floats, reach: float) -> float:
    from hzmp_ompl.worlds.wheels.outline import sides_of

    positions = poses[:, 0] + 1j * poses[:, 1]
    corners = sides_of(footprint)[:, :4].copy().view(complex)
    placed = positions[:, None, None] + np.exp(1j * poses[:, 2, None, None]) * corners
    sides = placed.reshape(-1, 2).view(np.float64)
    return float(gauge.along(sides[:, :2], sides[:, 2:], reach).min())


def gauge_example() -> None:
    from hzmp_ompl.worlds.example import disc_world

    Gauge(disc_world(), np.ones(2), None).distances(np.ones((1, 2)), 1.0)


def plane_example() -> None:
    PlanarGauges(Scene([0, 0], [1, 1], [Box([0, 0], [0.5, 0.5])])).world()
