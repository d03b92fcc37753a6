"""What the models of a robot and of a point among solids share: a roadmap of grown leaves."""

from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.decomposition.spatial.faces import face_points
from hzmp_ompl.jobs import finish
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Goal, Search
from hzmp_ompl.search.spatial.roadmap.building import Builder, spread_out
from hzmp_ompl.search.spatial.roadmap.roadmap import Roadmap
from hzmp_ompl.search.spatial.roadmap.saved import restored_roadmap, roadmap_arrays, roadmap_mesh
from hzmp_ompl.worlds.world import World

_FACE_SLACK = 1e-12


class GrownModel:
    """Its leaves are those that `build_roadmap` and earlier queries have grown."""

    complete = True
    scene: Scene
    robot: Any = None
    roadmap: Roadmap
    leaf_width: float  # relative, of the leaves that are built in advance
    is_borrowing = False  # whether the roadmap is another robot's, and so only read
    owner: "GrownModel | None" = None  # tends the roadmap, if this model is for a task of its own
    _mesh: tuple[int, Mesh] | None = None

    def world(self) -> World:
        raise NotImplementedError

    def search_for(self, starts: Floats, goal: Goal, seed: int, *, learns: bool = True) -> Search:
        raise NotImplementedError

    def build_roadmap(self, stations: Floats, time_limit: float, workers: int, seed: int) -> None:
        """Grow leaves for queries near some free states; with no rows, for any."""
        if self.owner is not None:
            return self.owner.build_roadmap(stations, time_limit, workers, seed)

        def new_search(start: Floats, goal: Floats, seed: int) -> Search:
            return self.search_for(start[None], Goal(goal[None], radius=0.0), seed, learns=False)

        stations = spread_out(self.world().metric, stations)
        width = self.leaf_width
        Builder(self.roadmap, self.world, new_search, stations, width, time_limit, workers).run(
            seed
        )

    def inherit(self, earlier: "GrownModel") -> None:
        """Take over what still holds of the roadmap of an earlier scene."""
        if earlier.roadmap.is_blank:
            return
        world = self.world()
        if np.array_equal(world.metric.table, earlier.world().metric.table):
            is_same_robot = earlier.robot is self.robot
            has_new_obstacles = not (
                is_same_robot and _only_loses_obstacles(earlier.scene, self.scene)
            )
            self.roadmap = earlier.roadmap.changed(world, has_new_obstacles)

    def borrow(self, other: "GrownModel") -> None:
        """Search the prepared leaves of a robot that differs only in its unplanned joints."""
        if other.roadmap.prepared:
            self.roadmap = other.roadmap
            self.is_borrowing = True

    def forget(self) -> None:
        """Drop the leaves that queries have added."""
        if self.owner is None:
            self.roadmap.forget()

    def _learned(self) -> Roadmap:
        """The roadmap as the next query will search it."""
        world = (self.owner or self).world()
        finish(self.roadmap.learn(world))
        finish(self.roadmap.clean(world))
        return self.roadmap

    @property
    def mesh(self) -> Mesh:
        version = self._learned().version
        if self._mesh is None or self._mesh[0] != version:
            self._mesh = version, roadmap_mesh(self.roadmap)
        return self._mesh[1]

    def face_centers(self, count: int) -> Floats:
        return face_points(self.mesh, count, _FACE_SLACK)

    def to_arrays(self) -> dict[str, np.ndarray]:
        return roadmap_arrays(self._learned())

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        """Take the roadmap of `to_arrays`. Raises `InputError` if it is damaged."""
        self.roadmap = restored_roadmap(self.world(), arrays)


def _only_loses_obstacles(before: Scene, after: Scene) -> bool:
    """Whether it is plain that all that was free still is."""
    known = set(map(id, before.obstacles))
    if not all(id(shape) in known for shape in after.obstacles):
        return False
    return not before.openings and after.robot_radius <= before.robot_radius
