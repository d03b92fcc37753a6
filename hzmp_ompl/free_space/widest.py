"""The widest way: the path whose least clearance is greatest. Its cost is 1 over that clearance.

In the plane, `barriers` proves how wide it is. The exact planar search then finds the shortest
path round the obstacles grown by just less than that. Elsewhere, descent alone widens paths.
"""

import functools
import math
from typing import Any

import numpy as np
import shapely

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import warm
from hzmp_ompl.free_space.clearance import PlanarGauges, gauges_of
from hzmp_ompl.free_space.models import model_class
from hzmp_ompl.free_space.point import PointMover
from hzmp_ompl.jobs import SLICE, WAITING, Job, elsewhere
from hzmp_ompl.scene import Box, Scene
from hzmp_ompl.scene.edges import edge_error
from hzmp_ompl.search.base import Query, Search
from hzmp_ompl.search.planar import PlanarModel
from hzmp_ompl.search.spatial.costs.barriers import (
    Links,
    first_barrier,
    links_between,
    links_to_bounds,
)
from hzmp_ompl.search.spatial.costs.planning import CostPlanning
from hzmp_ompl.search.spatial.costs.search import CostSearch
from hzmp_ompl.search.spatial.costs.state_costs import Bottleneck
from hzmp_ompl.search.spatial.costs.warming import cost_example
from hzmp_ompl.search.spatial.driver import Finder
from hzmp_ompl.search.spatial.goals import goal_of
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.search.spatial.warming import engine_example
from hzmp_ompl.worlds.gauge import Gauge
from hzmp_ompl.worlds.plane import RADIUS, Plane
from hzmp_ompl.worlds.world import World

_TOLERANCE = 1e-4
_PROVING_PRICE = 0.01  # it mostly waits for another thread, and then ends the search
_MOST_PAIRS = 64  # of a start and a goal, that are proved
_CALL_WORK = 20_000

_SIDES = 32  # of the polygon about a grown corner, besides those that face its near neighbours
_STANDOFF = 1 / math.cos(math.pi / _SIDES)  # of that polygon's corners, in radii
_SHORTFALL = 2e-7  # of the width: how much less the obstacles are grown, to leave a passage
_MARGINS = 3  # of the scene; the planar search keeps one from each side


class WidestWays:
    """For a point in one scene. Making it compiles all that it needs, and threads may share it.

    Args:
        bounds_count: Whether the distance to the bounds is a clearance too.
    """

    def __init__(self, mover: PointMover, bounds_count: bool = False) -> None:
        scene = mover.scene
        self._mover = mover
        self._bounds_count = bounds_count
        self._gauges = gauges_of(mover)
        self._reach = 2 * math.dist(scene.low, scene.high)
        warm(engine_example, cost_example)
        if scene.dimension == 2:
            warm(widest_example)
            if not bounds_count:  # then an obstacle beyond them may be the nearest
                self._gauges = PlanarGauges(scene, self._reach)

    def search(self, query: Query, seed: int) -> Search:
        world = self._gauges.world()
        width = _Width(
            world, self._gauge(self._bounds_count), self._reach, self._mover.scene.margin
        )
        goal = goal_of(query, world.metric, seed)
        problem = Problem(world.metric, [world], width)
        planning = CostPlanning(problem, query.starts, goal, seed, _TOLERANCE)
        finders = []
        if world.metric.size == 2 and len(query.starts) * len(query.goal_low) <= _MOST_PAIRS:
            finders.append(Finder(self._prove(planning, query), price=lambda: _PROVING_PRICE))
        return CostSearch(self._mover.search(query, seed, "default", {}), planning, finders)

    def _gauge(self, bounds_count: bool) -> Gauge:
        gauge: Gauge = self._gauges.gauge()
        return gauge if bounds_count else Gauge(gauge.world, gauge.meter.levers, None)

    def _prove(self, planning: CostPlanning, query: Query) -> Job[None]:
        """Raise the bound by the first barrier, and offer the path that is as wide as that."""
        centers = (query.goal_low + query.goal_high) / 2
        # A path to any point of a goal can go on to its centre, and loses at most that distance.
        radius = query.radius + float(np.linalg.norm(query.goal_high - centers, axis=1).max())
        goals = yield from planning.free_rows(centers)
        if not len(planning.starts) or not len(goals):
            return
        width = yield from elsewhere(functools.partial(self._width, planning.starts, goals))
        if len(goals) == len(centers) or not radius:
            planning.best.raise_bound(1 / (width + radius + edge_error(self._mover.scene)))
        growth = width * (1 - _SHORTFALL) - _MARGINS * self._mover.scene.margin
        if growth <= 0:
            return
        ends = np.vstack([planning.starts, goals])
        mover = yield from elsewhere(functools.partial(self._among_grown, growth, ends))
        search = mover.search(query._replace(starts=planning.starts), 0, "default", {})
        while not search.finished:
            search.step()
            yield WAITING if search.waiting else SLICE
        if search.path is not None:
            planning.best.offer(search.path, planning.cost(search.path))
            planning.best.settled |= radius < _TOLERANCE * width

    def _width(self, starts: Floats, goals: Floats) -> float:
        """That of the widest way from any start to any goal."""
        gauge = self._gauge(self._bounds_count)
        at_ends = np.minimum.outer(
            *(gauge.distances(ends, self._reach) for ends in (starts, goals))
        )
        unbounded = self._gauge(False)
        plane: Plane = unbounded.world.data
        parts = (
            links_between(plane, unbounded.meter, -math.inf, float(at_ends.max()), True),
            links_to_bounds(plane, self._bounds_count),
        )
        links = Links._make(map(np.concatenate, zip(*parts, strict=True)))
        return max(
            first_barrier(plane, links, starts[start], goals[goal], float(most))
            for (start, goal), most in np.ndenumerate(at_ends)
        )

    def _among_grown(self, growth: float, ends: Floats) -> PointMover:
        """One among polygons that hold the grown obstacles, and meet only where those do."""
        gauge = self._gauge(False)
        plane: Plane = gauge.world.data
        radii = plane.edges[:, RADIUS] + plane.radius + growth
        standoff = (_STANDOFF - 1) * radii.max(initial=0.0)
        near = links_between(plane, gauge.meter, growth, growth + standoff, False)
        across = near.ends[:, 1] - near.ends[:, 0]
        owners = [near.pairs[:, 0], near.pairs[:, 1]]
        directions = [across, -across]
        for end in ends:
            away = _from_edges(plane.edges, end)
            owners.append(np.flatnonzero(np.hypot(*away.T) <= radii + standoff))
            directions.append(away[owners[-1]])
        polygons = _polygons_about(
            plane.edges, radii, np.concatenate(owners), np.vstack(directions)
        )
        inset = growth if self._bounds_count else 0.0
        return _planar_mover(Scene(plane.bounds[0] + inset, plane.bounds[1] - inset, polygons))


class _Width(Bottleneck):
    """Clearances are measured along whole motions, and count from `least` up to `reach`."""

    def __init__(self, world: World, gauge: Gauge, reach: float, least: float) -> None:
        super().__init__(world)
        self.rate_work = gauge.meter.price
        self._gauge = gauge
        self._reach = reach
        self._least = least

    def state_costs(self, states: Floats) -> Floats:
        return self.motion_costs(states, states)

    def motion_costs(self, starts: Floats, ends: Floats) -> Floats:
        work = self._gauge.meter.work
        work[0] = _CALL_WORK
        distances = self._gauge.along(starts, ends, self._reach)
        self.work += int(work[0])
        return np.asarray(1 / np.maximum(distances, self._least))


def _from_edges(edges: Floats, point: Floats) -> Floats:
    """The shortest vector from each edge to a point."""
    steps = edges[:, 2:4] - edges[:, :2]
    offsets = point - edges[:, :2]
    along = (offsets * steps).sum(axis=1) / (np.square(steps).sum(axis=1) + 1e-300)
    return np.asarray(offsets - along.clip(0, 1)[:, None] * steps)


def _polygons_about(edges: Floats, radii: Floats, owners: Any, directions: Floats) -> list[Any]:
    """For each edge a polygon that holds it grown, and touches that in its owned directions."""
    each = np.arange(len(edges))
    along = np.arctan2(edges[:, 3] - edges[:, 1], edges[:, 2] - edges[:, 0])
    owners = np.concatenate([owners, each, each, each.repeat(_SIDES)])
    regular = np.tile(np.arange(_SIDES) * math.tau / _SIDES, len(edges))
    given = np.arctan2(directions[:, 1], directions[:, 0])
    angles = np.concatenate([given, along + math.pi / 2, along - math.pi / 2, regular]) % math.tau
    order = np.lexsort((angles, owners))
    owners, angles = owners[order], angles[order]
    is_last = np.diff(owners, append=-1) != 0
    halves = (np.where(is_last, math.tau, np.roll(angles, -1)) - angles) / 2  # each begins at 0
    outward = np.column_stack([np.cos(angles + halves), np.sin(angles + halves)])
    is_ahead = np.cos(angles + halves - along[owners]) > 0
    centers = np.where(is_ahead[:, None], edges[owners, 2:4], edges[owners, :2])
    corners = centers + outward * (radii[owners] / np.cos(halves))[:, None]
    hulls = shapely.convex_hull(shapely.linestrings(corners, indices=owners)) if len(edges) else []
    return [shapely.union_all(hulls)] if len(hulls) else []


def _planar_mover(scene: Scene) -> PointMover:
    mover = PointMover(scene)
    mover.model = model_class(scene)(mover.local)
    return mover


def widest_example() -> None:
    """Calls the kernels of barriers, and of a planar search among polygons."""
    scene = Scene([0, 0], [3, 3], [Box([1, 1], [2, 2]), shapely.box(0, 0, 1, 0.5)])
    PlanarModel.warm_up(scene)
    gauge = PlanarGauges(scene).gauge()
    plane = gauge.world.data
    links = links_between(plane, gauge.meter, 0.0, 1.0, True)
    first_barrier(plane, links, np.array([0.5, 2.5]), np.array([2.5, 0.5]), 0.4)
