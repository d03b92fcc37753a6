"""The model of a point, or a ball, among triangles, voxels, points and shapes."""

import functools
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats, as_array, as_point, format_point
from hzmp_ompl.compiled import warm
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.grown import GrownModel
from hzmp_ompl.free_space.placed import PlacedSearch, placed
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Goal, Query, Search
from hzmp_ompl.search.spatial.candidates import adopt
from hzmp_ompl.search.spatial.driver import Finder
from hzmp_ompl.search.spatial.finding.improving import tree_finder
from hzmp_ompl.search.spatial.goals import goal_of
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.search.spatial.roadmap.roadmap import Roadmap
from hzmp_ompl.search.spatial.shortening.shortcuts import Shortcuts, shortcut
from hzmp_ompl.search.spatial.warming import engine_example, roadmap_example
from hzmp_ompl.search.spatial.world_search import WorldSearch, blocked_search
from hzmp_ompl.worlds import solid
from hzmp_ompl.worlds.solid.anchors import anchors_of
from hzmp_ompl.worlds.world import World

_TOLERANCE = 3e-4  # of the cost; a path through a building then has some tens of waypoints
_TREE_DELAY = 100 * SLICE  # among solids the lattices nearly always find a path before trees do


class SolidModel(GrownModel):
    """Lattices find its routes and prove its bounds, and trees help where those are too coarse."""

    leaf_width = 0.1  # its half-spaces are exact, so a leaf may fill a room

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.roadmap = Roadmap(scene.dimension)
        self._space = solid.SolidSpace(scene)

    @staticmethod
    def warm_up(scene: Scene) -> None:
        warm(solid.example, solid.update_example, engine_example, roadmap_example)

    @classmethod
    def from_arrays(cls, scene: Scene, arrays: dict[str, np.ndarray]) -> "SolidModel":
        model = cls(scene)
        model.restore(arrays)
        return model

    def updated(self, scene: Scene) -> "SolidModel":
        model = SolidModel(scene)
        model.inherit(self)
        return model

    def world(self) -> World:
        return self._space.world()

    def stations(self, around: Any) -> Floats:
        """The free points that `prepare` is to build about, from a user's list."""
        points = np.array(
            [as_point(point, "a point of around", 3) for point in as_array(around, "around", 2)]
        )
        for index in np.flatnonzero(self.world().blocked(points, points) <= 1):
            raise InputError(
                f"around[{index}], {format_point(points[index])}, is not in free space"
            )
        return points

    def search(self, query: Query, seed: int) -> Search:
        world = self.world()
        ends = np.vstack([query.starts, query.goal_low])
        if (world.blocked(ends, ends) > 1).all():
            return self._search(query, seed)
        placement = placed(query, np.zeros(3), functools.partial(anchors_of, self.scene, world))
        return PlacedSearch(self._search(placement.searched, seed), placement, self.scene)

    def _search(self, query: Query, seed: int) -> Search:
        """The search between ends that keep the margin."""
        if not len(query.starts) or not len(query.goal_low):
            return blocked_search("goal" if len(query.starts) else "start")
        return self.search_for(query.starts, goal_of(query, self._space.metric, seed), seed)

    def search_for(self, starts: Floats, goal: Goal, seed: int, *, learns: bool = True) -> Search:
        world = self.world()
        planning = Planning(Problem(world.metric, [world]), starts, goal, seed, _TOLERANCE)
        lattices = Finder(self._find_on_lattices(planning, seed))
        finders = [lattices, tree_finder(planning, _TREE_DELAY)]
        return WorldSearch(planning, finders, self.roadmap, learns)

    def _find_on_lattices(self, planning: Planning, seed: int) -> Job[None]:
        """Take the routes that the lattices find, and their bounds if the goal is just points."""
        best = planning.best
        if not len(planning.goals):
            return
        findings = self._space.routes_between(
            planning.starts, planning.goals, lambda: best.cost, seed
        )
        for found in findings:
            if isinstance(found, np.ndarray):
                route = yield from shortcut(planning.world, found, Shortcuts())
                yield from adopt(planning, route)
            elif not isinstance(found, float):
                yield found
            elif planning.goal.sample is None:
                best.raise_bound(found)
