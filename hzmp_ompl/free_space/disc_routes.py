"""Cheap routes for a footprint: those of a disc that is as wide, under the same preference."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import shapely

from hzmp_ompl.arrays import Floats
from hzmp_ompl.free_space.clearance import PlanarGauges
from hzmp_ompl.jobs import Job
from hzmp_ompl.robot import Robot
from hzmp_ompl.search.base import Goal
from hzmp_ompl.search.spatial.costs.field import Field, FieldCost
from hzmp_ompl.search.spatial.costs.planning import CostPlanning
from hzmp_ompl.search.spatial.costs.routes import Lattices, descend
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.worlds.gauge import Gauge

_LATTICES = 2  # that a route is sought on
_TOLERANCE = 2e-3  # of its cost
_NARROWER = 0.99  # of the room at the ends, so that the disc is free there
_PRECISION = 1e-3  # of the footprint's perimeter, to which its width is found


class DiscRoutes:
    """For one footprint in one scene. Threads may share it.

    Args:
        gauges: Those of the scene's point.
        field_of: Gives the rates by a gauge.
    """

    def __init__(
        self, gauges: PlanarGauges, robot: Robot, field_of: Callable[[Gauge], Field]
    ) -> None:
        footprint = shapely.union_all(robot.shapes["body"])
        self._gauges = gauges
        self._field_of = field_of
        self._radius = shapely.maximum_inscribed_circle(
            footprint, _PRECISION * footprint.length
        ).length
        sides = np.diff(shapely.get_coordinates(shapely.oriented_envelope(footprint)), axis=0)
        x, y = sides[np.hypot(*sides.T).argmax()]
        self._long_axis = math.atan2(y, x)

    def between(self, ends: Floats, seed: int) -> Iterator[int | Floats]:
        """The work, and ever cheaper routes of the origin between the positions of two poses."""
        ends = ends[:, :2].copy()
        room = float(self._gauges.gauge().distances(ends, self._radius).min())
        gauges = self._gauges.widened(_NARROWER * room)
        world = gauges.world()
        problem = Problem(world.metric, [world], FieldCost(world, self._field_of(gauges.gauge())))
        planning = CostPlanning(problem, ends[:1], Goal(ends[1:]), seed, _TOLERANCE)
        planning.starts = yield from planning.free_rows(ends[:1])
        yield from planning.aim_for(ends[1:])
        lattices = Lattices(planning)
        for _ in range(_LATTICES if math.dist(*ends) > self._radius else 0):
            known = planning.best.path
            yield from lattices.try_next()
            if planning.best.path is not None and planning.best.path is not known:
                yield planning.best.path

    def find(self, planning: CostPlanning) -> Job[None]:
        """For a footprint that slides: descend from each route, lengthwise and hardly turning."""
        assert planning.best.path is not None
        ends = planning.best.path[[0, -1]]
        for found in self.between(ends, planning.next_seed()):
            if not isinstance(found, np.ndarray):
                yield found
                continue
            for headings in (self._lengthwise(found, ends[0, 2]), _evenly(found, *ends[:, 2])):
                route = np.column_stack([found, headings])
                route[[0, -1]] = ends
                yield from descend(planning, route)

    def _lengthwise(self, route: Floats, first: float) -> Floats:
        """Headings at which the footprint is narrowest across a route, the nearest to the first."""
        x, y = np.gradient(route, axis=0).T
        headings = np.append(first, np.arctan2(y, x) - self._long_axis)
        return np.unwrap(headings, period=math.pi)[1:]


def _evenly(route: Floats, first: float, last: float) -> Floats:
    """Headings that turn from the first to the last at one rate."""
    arcs = np.append(0.0, np.linalg.norm(np.diff(route, axis=0), axis=1).cumsum())
    return np.asarray(first + math.remainder(last - first, math.tau) * arcs / arcs[-1])
