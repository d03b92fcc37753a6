"""Scenes with arcs: a path round polygons that enclose them, a bound from polygons inside them."""

import math
import threading
from concurrent.futures import Future, wait
from typing import NamedTuple

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.planar import decompose
from hzmp_ompl.decomposition.planar.planar_mesh import PlanarMesh
from hzmp_ompl.jobs import in_background
from hzmp_ompl.scene import Ball, Scene
from hzmp_ompl.search.base import Query, Search
from hzmp_ompl.search.planar.anchoring import Anchoring
from hzmp_ompl.search.planar.exact import ExactSearch, straight_line

_DISC_SIDES, _ROBOT_SIDES = 128, 64
_FINER = 8
_MOST_SIDES = 8192
_MOST_POINTS = 300_000  # in a mesh that is to be made finer still


class Level(NamedTuple):
    """Two meshes that hold the true free space between them."""

    safe: Anchoring
    relaxed: Anchoring


def first_sides(scene: Scene) -> int:
    """The sides to a circle in the first level."""
    return _ROBOT_SIDES if scene.robot_radius else _DISC_SIDES


class Levels:
    """The meshes of a curved scene. Finer ones are made on another thread, when a query asks."""

    def __init__(self, scene: Scene, first: list[PlanarMesh] | None = None) -> None:
        self.scene, self.sides = scene, first_sides(scene)
        radii = [s.radius for s in scene.obstacles + scene.openings if isinstance(s, Ball)]
        size = math.dist(scene.low, scene.high)  # a larger disc stands off no farther than this one
        self.radius = scene.robot_radius + min(max(radii, default=0.0), size)
        self.first = self._level(self.sides, first)
        self._finer: dict[int, Future[Level]] = {}
        self._lock = threading.Lock()

    def _level(self, sides: int, meshes: list[PlanarMesh] | None = None) -> Level:
        if meshes is None:
            relaxed = in_background(lambda: decompose(self.scene, sides, False))
            meshes = [decompose(self.scene, sides, True), relaxed.result()]
        slack = _arc_slack(sides) * self.radius
        return Level(*(Anchoring(self.scene, planar, slack) for planar in meshes))

    def finer(self, sides: int) -> "Future[Level]":
        with self._lock:
            if sides not in self._finer:
                self._finer[sides] = in_background(lambda: self._level(sides))
            return self._finer[sides]

    def explained(self, sides: int, bound: "float | Floats") -> "float | Floats":
        """How far above its bound a path can be just because polygons stand for arcs."""
        return 2 * _arc_slack(sides) * (bound + self.radius)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _finer={}, _lock=threading.Lock())


def _arc_slack(sides: int) -> float:
    from hzmp_ompl.scene.polygons import arc_slack

    return arc_slack(sides)


class CurvedSearch(Search):
    """Searches both meshes of a level, and goes finer if the polygons have shut a real gap."""

    def __init__(self, levels: Levels, query: Query) -> None:
        self._levels, self._query, self._sides = levels, query, levels.sides
        self._pending: Future[Level] | None = None
        self._begin(levels.first)
        if not self.blocked:
            self.lower_bound = straight_line(query)

    def _begin(self, level: Level) -> None:
        scene, query = self._levels.scene, self._query
        self._size = level.safe.planar.point_count
        self._safe, self._relaxed = (ExactSearch(anchoring, query) for anchoring in level)
        if self._safe.blocked and self.path is None:
            starts, goals = query.starts.tolist(), query.goal_low.tolist()
            points = not query.radius and goals == query.goal_high.tolist()
            if not any(map(scene.membership.contains, starts)):
                self.block("start")
            elif self._relaxed.blocked:
                self.block(self._relaxed.blocked)
            elif points and not any(map(scene.membership.contains, goals)):
                self.block("goal")

    def step(self) -> bool:
        if self.finished:
            return False
        if self._pending is not None:
            self.waiting = not wait([self._pending], timeout=1e-3).done
            if not self.waiting:
                self._begin(self._pending.result())
                self._pending = None
            return False
        if not self._safe.finished:
            improved = self._safe.step() and self._safe.cost < self.cost
            if improved:
                self.path, self.cost = self._safe.path, self._safe.cost
            return improved
        self._relaxed.step()
        self.lower_bound = min(max(self.lower_bound, self._relaxed.lower_bound), self.cost)
        if self._relaxed.infeasible and self.path is None:
            self.prove_infeasible()
        elif self._relaxed.finished:
            self._go_finer_or_finish()
        return False

    def _go_finer_or_finish(self) -> None:
        if (
            self.cost - self.lower_bound <= self._levels.explained(self._sides, self.lower_bound)
            or self._sides * _FINER > _MOST_SIDES
            or self._size > _MOST_POINTS
        ):
            self.finished = True
        else:
            self._sides *= _FINER
            self._pending = self._levels.finer(self._sides)
