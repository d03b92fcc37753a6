"""The models whose leaves are grown along paths: that of solids, and the base of a robot's."""

import functools

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import warm
from hzmp_ompl.decomposition.mesh import Mesh, stored
from hzmp_ompl.decomposition.spatial.faces import face_points, overlapping
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.placed import PlacedSearch, placed, point_goals
from hzmp_ompl.jobs import SLICE, Job, finish_within
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Query, Search
from hzmp_ompl.search.spatial.finding.sampling import adopt, find_by_sampling
from hzmp_ompl.search.spatial.grown import Corridors, GrownSearch, new_problem
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.search.spatial.shortening.shortcuts import skip_waypoints
from hzmp_ompl.search.spatial.warming import engine_example
from hzmp_ompl.worlds import solid
from hzmp_ompl.worlds.solid.anchors import anchors_of
from hzmp_ompl.worlds.solid.thinning import thin
from hzmp_ompl.worlds.world import World

_TOLERANCE = 3e-4  # of the cost; a path through a building then has some tens of waypoints
_PATIENCE = 100  # slices; among solids the lattices nearly always find a path before trees do


class GrownModel:
    """Leaves about the paths of recent queries. They are made when somebody asks for them."""

    complete = True
    _grown: tuple[list[Floats], Mesh] | None = None

    def __init__(self, corridors: Corridors | None = None) -> None:
        self.corridors = corridors or Corridors()

    def world(self) -> World:
        raise NotImplementedError

    @property
    def mesh(self) -> Mesh:
        paths, grown = self.corridors.paths, self._grown
        if grown is None or list(map(id, grown[0])) != list(map(id, paths)):
            grown = self._grown = paths, overlapping(self.corridors.leaves(self.world()))
        return grown[1]

    def face_centers(self, count: int) -> Floats:
        return face_points(self.mesh, count, 1e-12)

    def to_arrays(self) -> dict[str, np.ndarray]:
        paths = self.corridors.paths
        spines = np.concatenate([np.empty((0, self.world().metric.size)), *paths])
        return {"spines": spines, "spine_sizes": np.array([*map(len, paths)], np.int64)}

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        """Take the corridors of `to_arrays`. Raises `InputError` if they are damaged."""
        metric = self.world().metric
        spines = stored(arrays, "spines", np.float64, (None, metric.size))
        sizes = stored(arrays, "spine_sizes", np.int64, (None,), below=len(spines) + 1)
        room = metric.high - metric.low + 1
        outside = (spines < metric.low - room).any() or (spines > metric.high + room).any()
        if sizes.sum() != len(spines) or (sizes < 2).any() or outside:
            raise InputError("its leaves are damaged")
        self.corridors = Corridors(np.split(spines, sizes.cumsum())[:-1])


class _ThinnedSearch(GrownSearch):
    """It shows its best path with the fewest waypoints that the tolerance allows.

    Thinning takes a slice or so. Where it takes more, the search waits for it.
    """

    _thinning: Job[Floats] | None = None
    _ends_after_thinning = False

    def step(self) -> bool:
        return super().step() if self._thinning is None else self._thin(self._thinning)

    def _follow(self) -> bool:
        shown, cost, problem = self.path, self.cost, self.problem
        improved = super()._follow()
        if not improved or shown is None or problem.solved:  # the first path is not to wait
            return improved and self.cost < cost
        assert problem.world is not None and self.path is not None
        self._thinning = thin(problem.world, self.path, problem.tolerance * self.cost / 2)
        self._ends_after_thinning, self.finished = self.finished, False
        self.path, self.cost = shown, cost
        self._corridors.keep(self._key, shown)
        return self._thin(self._thinning)

    def _thin(self, thinning: Job[Floats]) -> bool:
        """Go on thinning, and at the end show the path if it gains enough for its waypoints."""
        path, world, shown = finish_within(thinning, SLICE), self.problem.world, self.path
        self.waiting = path is None
        if path is None:
            return False
        assert world is not None and shown is not None
        self._thinning, self.finished = None, self._ends_after_thinning
        cost = world.metric.cost(path)
        least_gain = self.problem.tolerance * cost / 4 if len(path) > len(shown) else 0.0
        if cost >= self.cost - least_gain:
            return False
        self.path, self.cost = path, cost
        self._corridors.keep(self._key, path)
        return True


def _find_on_lattices(space: solid.SolidSpace, seed: int, problem: Problem) -> Job[None]:
    """Take the routes that the space finds, and its bounds if the goal is just points."""
    world, starts, goals = problem.world, problem.query.starts, problem.goals
    if world is None or not len(goals):
        return
    for found in space.routes_between(starts, goals, lambda: problem.cost, seed):
        if isinstance(found, np.ndarray):
            yield from adopt(problem, (yield from skip_waypoints(world, found)))
        elif not isinstance(found, float):
            yield found
        elif problem.goal.sample is None:
            problem.raise_bound(found)


def _find_later(problem: Problem) -> Job[None]:
    """`find_by_sampling`, which gives its turns away until there is a first path."""
    for _ in range(_PATIENCE if len(problem.goals) else 0):
        if problem.path is not None:
            break
        problem.forfeit = SLICE
        yield 0
    yield from find_by_sampling(problem)


class SolidModel(GrownModel):
    """A point, or a ball, among triangles, voxels, points and shapes."""

    def __init__(self, scene: Scene, corridors: Corridors | None = None) -> None:
        super().__init__(corridors)
        self._space = solid.SolidSpace(scene)

    @staticmethod
    def warm_up(scene: Scene) -> None:
        warm(solid.example, solid.update_example, engine_example)

    @classmethod
    def from_arrays(cls, scene: Scene, arrays: dict[str, np.ndarray]) -> "SolidModel":
        model = cls(scene)
        model.restore(arrays)
        return model

    def updated(self, scene: Scene) -> "SolidModel":
        return SolidModel(scene, Corridors(self.corridors.paths))

    def world(self) -> World:
        return self._space.world()

    def search(self, query: Query, seed: int) -> Search:
        world, scene = self.world(), self._space.scene
        ends = np.vstack([query.starts, query.goal_low[point_goals(query)]])
        if (world.blocked(ends, ends) > 1).all():
            return self._search(world, query, seed)
        placement = placed(query, np.zeros(3), functools.partial(anchors_of, scene, world))
        return PlacedSearch(self._search(world, placement.searched, seed), placement, scene)

    def _search(self, world: World, query: Query, seed: int) -> Search:
        """The search between ends that keep the margin."""
        if not len(query.starts) or not len(query.goal_low):
            search = Search()
            search.block("goal" if len(query.starts) else "start")
            return search
        problem = new_problem(world, query.starts, query, seed, _TOLERANCE)
        lattices = functools.partial(_find_on_lattices, self._space, seed)
        return _ThinnedSearch(problem, self.corridors, [lattices, _find_later])
