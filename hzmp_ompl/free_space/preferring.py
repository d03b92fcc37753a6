"""A mover that plans for a `Preference`: a clearance to keep, or costs on a map."""

import math
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import warm
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.clearance import gauges_of, scene_gauges
from hzmp_ompl.free_space.preference import Preference
from hzmp_ompl.scene import Scene
from hzmp_ompl.scene.cost_map import CostMap
from hzmp_ompl.search.base import Query, Search
from hzmp_ompl.search.spatial.costs.cells import cells_of
from hzmp_ompl.search.spatial.costs.field import Field, FieldCost
from hzmp_ompl.search.spatial.costs.planning import CostPlanning
from hzmp_ompl.search.spatial.costs.search import CostSearch
from hzmp_ompl.search.spatial.costs.warming import cost_example, field_example
from hzmp_ompl.search.spatial.driver import Finder
from hzmp_ompl.search.spatial.goals import goal_of
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.search.spatial.warming import engine_example
from hzmp_ompl.worlds.gauge import Gauge
from hzmp_ompl.worlds.world import World

# Of the cost. Quadrature is about as exact, and a robot's samples are dearer.
_POINT_TOLERANCE = 1e-4
_ROBOT_TOLERANCE = 5e-4

# Samples of the penalty, as the robot moves by the clearance. An arm moves half as far as it might.
_POINT_SAMPLES = 4
_BODY_SAMPLES = 4
_ARM_SAMPLES = 2

_DISC_PRICE = 0.2  # of its routes, which are mostly a footprint's best

_KEPT = 0.1  # of the clearance: what a motion may lose of it
_LEAST_KEPT = 0.1  # of the preferred clearance: where the path has less, a motion goes by this


class Terrain:
    """What a preference makes of one mover's scene. It is shared by threads.

    Attributes:
        least: No rate within the scene's bounds is lower.
    """

    def __init__(self, mover: Any, preference: Preference) -> None:
        scene: Scene = mover.scene
        clearance, _, costs = preference
        if costs is not None and scene.dimension != 2:
            raise InputError(f"costs lie on a 2-D map, but the scene is {scene.dimension}-D")
        warm(cost_example, field_example)
        if scene.dimension != 2:
            warm(engine_example)
        self.preference = preference
        self.gauges = gauges_of(mover)
        self.least = 1.0 if costs is None else _least_factor(costs, scene)
        samples = _POINT_SAMPLES
        if mover.robot is not None:
            samples = _ARM_SAMPLES if mover.robot.space == "joints" else _BODY_SAMPLES
        self._spacing = clearance / samples if costs is None or clearance else costs.resolution

    def field(self, gauge: Gauge) -> Field:
        """The rates, for the thread that has the gauge."""
        clearance, weight, costs = self.preference
        cells = cells_of(costs)
        return Field(gauge.meter, clearance, weight, cells, self.least, self._spacing)


def _least_factor(costs: CostMap, scene: Scene) -> float:
    """That within a scene's bounds."""
    low, high = scene.low, scene.high
    corners = costs.to_cells(np.array([low, (low[0], high[1]), high, (high[0], low[1])]))
    size = np.array(costs.factors.shape[::-1])
    first, last = corners.min(axis=0), corners.max(axis=0)
    (left, bottom), (right, top) = np.clip([np.floor(first), np.ceil(last)], 0, size).astype(int)
    rounding = scene.snap / costs.resolution
    is_covered = (first >= -rounding).all() and (last <= size + rounding).all()
    least = float(costs.factors[bottom:top, left:right].min(initial=math.inf))
    if least == math.inf:
        raise InputError(
            f"the cost map, from {costs.corners.min(axis=0).tolist()} to "
            f"{costs.corners.max(axis=0).tolist()}, lies outside the scene's bounds"
        )
    return least if is_covered else min(least, 1.0)


class PreferringMover:
    """It is another mover in all but its searches, for which that one's are the scouts."""

    def __init__(self, base: Any, preference: Preference) -> None:
        self._base = base
        self._terrain = Terrain(base, preference)
        self.tolerance = _POINT_TOLERANCE if base.robot is None else _ROBOT_TOLERANCE
        self._discs = None
        if _is_plain_footprint(base.robot):
            from hzmp_ompl.free_space.disc_routes import DiscRoutes

            gauges: Any = scene_gauges(base.scene)
            self._discs = DiscRoutes(gauges, base.robot, self._terrain.field)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._base, name)

    def begin(self, ends: Any, seed: int, variant: str, options: dict[str, Any]) -> Search:
        require_default(variant)
        scout: Search = self._base.begin(ends, seed, variant, options)
        if self._base.robot is not None:
            return self._for_robot(scout, seed)
        projection = self._base.scene.projection
        points = ends if projection is None else projection.to_plane(ends)
        return self._for_point(scout, Query(points[:1], points[1:], points[1:]), seed)

    def search(self, query: Query, seed: int, variant: str, options: dict[str, Any]) -> Search:
        require_default(variant)
        scout: Search = self._base.search(query, seed, variant, options)
        if self._base.robot is not None:
            return self._for_robot(scout, seed)
        return self._for_point(scout, query, seed)

    def _for_point(self, scout: Search, query: Query, seed: int) -> Search:
        world = self._terrain.gauges.world()
        goal = goal_of(query, world.metric, seed)
        planning = CostPlanning(self.problem(world), query.starts, goal, seed, self.tolerance)
        return CostSearch(scout, planning, reroutes=world.metric.size != 2)

    def _for_robot(self, scout: Any, seed: int) -> Search:
        if scout.blocked:
            return scout
        known = scout.planning
        problem = self.problem(known.world, known.problem.guide)
        planning = CostPlanning(problem, known.starts, known.goal, seed, self.tolerance)
        finders = (
            []
            if self._discs is None
            else [Finder(self._discs.find(planning), price=lambda: _DISC_PRICE)]
        )
        return CostSearch(scout, planning, finders)

    def problem(self, world: World, guide: World | None = None) -> Problem:
        """The preference as the objective in a world of this mover's, for one search."""
        objective = FieldCost(world, self._terrain.field(self.gauge()))
        return Problem(world.metric, [world], objective, guide)

    def gauge(self) -> Gauge:
        """One for this thread."""
        gauge: Gauge = self._terrain.gauges.gauge()
        return gauge

    def deviation_along(self, path: Floats) -> Floats:
        """For each segment, how far a motion may stray from it and keep what the path has."""
        clearance, _, costs = self._terrain.preference
        room = np.full(len(path) - 1, math.inf if costs is None else costs.resolution / 2)
        gauge = self.gauge()
        if clearance:
            distances = gauge.along(path[:-1], path[1:], 4 * clearance)
            loss = _KEPT * np.clip(distances, _LEAST_KEPT * clearance, clearance)
            room = np.minimum(room, np.maximum(distances - clearance, 0.0) + loss)
        levers = gauge.meter.levers
        return np.asarray(room if self._base.robot is None else room / np.linalg.norm(levers))


def _is_plain_footprint(robot: Any) -> bool:
    """Whether it is one whose coordinates are its position in the scene, and its heading."""
    if robot is None or robot.space != "SE2":
        return False
    return robot.dimension == 3 and np.array_equal(robot.base, np.eye(4))


def require_default(variant: str) -> None:
    if variant != "default":
        raise InputError("variant='paper' plans for length only, without prefer_clearance or costs")
