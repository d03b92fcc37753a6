"""The engine: it begins searches for OMPL's goals, and turns their paths into OMPL's."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.free_space.paths import EUCLIDEAN, PathSpace
from hzmp_ompl.free_space.stations import grows_leaves
from hzmp_ompl.plugin.engine import in_scene
from hzmp_ompl.plugin.engine.pose_search import PoseSearcher, RoutedSearch
from hzmp_ompl.plugin.engine.samplers import user_sampler
from hzmp_ompl.plugin.goals.goal import Goal
from hzmp_ompl.plugin.positions import Positions
from hzmp_ompl.plugin.settings import Settings
from hzmp_ompl.plugin.states import Coordinates, Point, factors_of
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Sampling, Search
from hzmp_ompl.search.spatial.roadmap.saved import roadmap_mesh
from hzmp_ompl.worlds.metric import KIND, REAL, Metric

if TYPE_CHECKING:
    from hzmp_ompl.free_space.derived.model import DerivedModel
    from hzmp_ompl.validity import Validity

_ROBOT_MARGIN = 1e-15  # only a straight line is ever proved for a robot, and that keeps no margin


class Engine:
    """Plans in a `FreeSpace`, or in the one that is being derived from a checker.

    A robot and a checker constrain all the coordinates of a state. A scene without a robot
    constrains only its position, so there the search is one of positions.

    Args:
        source: The user's `Scene` or `FreeSpace`, which may reach beyond the space's bounds.

    Attributes:
        positions: The part of a state that is searched; None if all of it is.
        margin: The gap between cost and bound that a proof allows; 0 if nothing can be proved.
    """

    positions: Positions | None = None
    _metric: Metric
    _mesh: tuple[int, Mesh] | None = None  # of a roadmap, with its version

    def __init__(
        self,
        coordinates: Coordinates,
        settings: Settings,
        space: "FreeSpace | DerivedModel",
        source: Any = None,
    ) -> None:
        self.coordinates = coordinates
        self._settings = settings
        self._space = space
        self._source = source
        self._model: Any = space._model if isinstance(space, FreeSpace) else space
        if not isinstance(space, FreeSpace):
            self._metric = space.metric
            self.margin = 0.0
        elif space.robot is not None:
            self._world = space.world()
            self._metric = self._world.metric
            self.margin = _ROBOT_MARGIN
        else:
            self.positions = Positions(coordinates.si)
            self.margin = self._given_scene().margin

    @property
    def free_space(self) -> FreeSpace | None:
        """The decomposition that is searched, if there is one."""
        return self._space if isinstance(self._space, FreeSpace) else self._space.free_space

    def searched_mesh(self) -> Mesh | None:
        """The leaves and faces that the last search had.

        `FreeSpace.mesh` would first grow leaves about its path. A benchmark would pay for those
        after each run, and again to drop them from among thousands.
        """
        free_space = self.free_space
        if free_space is None or not grows_leaves(free_space):
            return None if free_space is None else free_space.mesh
        model: Any = free_space._model
        roadmap = model.roadmap
        if self._mesh is None or self._mesh[0] != roadmap.version:
            self._mesh = roadmap.version, roadmap_mesh(roadmap)
        return self._mesh[1]

    @property
    def scene(self) -> Scene | None:
        """The obstacles, given or derived."""
        if self._source is not None:
            return self._given_scene()
        return None if self.free_space is None else self.free_space.scene

    def _given_scene(self) -> Scene:
        return self._source if isinstance(self._source, Scene) else self._source.scene

    def begin(self, starts: list[Point], goal: Goal, seed: int) -> Search:
        """Start a search from valid points. Several may be under way at once.

        Its `cost` is the path's length as OMPL measures it. Unless it is one of positions, the
        goal must have some `valid` points.
        """
        if self.positions is not None:
            return in_scene.begin(self._searcher(seed), starts, goal, self.margin)
        origins = np.array(starts)
        if isinstance(self._space, FreeSpace) and goal.pose is not None and len(starts) == 1:
            return cast(Search, self._model.begin((origins[0], [goal.pose]), seed, "default", {}))
        settings = self._settings
        sampler = user_sampler(self.coordinates)
        sampling = Sampling(settings.range or np.inf, settings.goal_bias, sampler)
        target = goal.in_world(self._metric, origins)
        return cast(Search, self._model.search_for(origins, target, seed, sampling))

    def _searcher(self, seed: int) -> PoseSearcher:
        assert self.positions is not None and isinstance(self._space, FreeSpace)
        return PoseSearcher(self.positions, self._space, {"seed": seed, **self._settings.variant})

    def to_path(self, search: Search) -> Any:
        """The search's best path as a new `og.PathGeometric`."""
        points = self._checked_path(search).tolist()
        if self.positions is None:
            return self.coordinates.path(points)
        if self.positions.plain:
            return self.positions.plain_path(points)
        assert isinstance(search, RoutedSearch) and search.route is not None
        return self.positions.path(points, *search.route)

    def waypoints(self, search: Search) -> Floats:
        """The search's best path as `PlanResult.waypoints` shows it."""
        path = self._checked_path(search)
        return path if self.positions else self.coordinates.with_locked_axes(path)

    def _checked_path(self, search: Search) -> Floats:
        assert search.path is not None
        if isinstance(self._space, FreeSpace):
            return search.path
        return self._space.world.as_checked(search.path)

    def path_space(self) -> PathSpace:
        """What lies between those waypoints."""
        if self.positions is not None or self.coordinates.plain:
            return EUCLIDEAN
        return PathSpace(Metric(factors_of(self.coordinates.space)))

    def nearest_path(
        self, search: Any, starts: list[Point], goal: Goal, stop: Callable[[], bool]
    ) -> Any:
        """For a search without a path, an `og.PathGeometric` that ends near the goal, or None."""
        if self.positions is not None:
            return in_scene.nearest_path(self._searcher(0), search, starts, goal, stop)
        path = search.approach(np.array(goal.valid), stop)
        return None if path is None else self.coordinates.path(path.tolist())

    def fault(self, search: Search) -> str:
        """What the known obstacles have against the search's best path, or ""."""
        assert search.path is not None
        return self._validity().fault(search.path) if isinstance(self._space, FreeSpace) else ""

    def certifies(self, first: Any, last: Any) -> bool:
        """Whether the motion between two states passes the test that the engine's paths pass."""
        read = (self.positions or self.coordinates).read
        motion = np.array([read(first), read(last)])
        if isinstance(self._space, FreeSpace):
            return self._validity().blocked_segment(motion) is None
        return self._space.certifies(motion[:1], motion[1:])

    def _validity(self) -> "Validity":
        """That of the scene itself, even if it was once derived from some checker."""
        assert isinstance(self._space, FreeSpace)
        return self._space._point_validity if self.positions else self._space.validity()

    def is_free(self, point: Point) -> bool:
        """Whether a robot is within its limits at a point, and touches nothing."""
        row, metric = np.array([point]), self._metric
        inside = ((metric.low <= row) & (row <= metric.high))[0, metric.table[:, KIND] == REAL]
        return bool(inside.all() and self._world.blocked(row, row)[0] > 1)

    def forget(self) -> None:
        """Drop whatever searches have taught it; keep what `setup()` built, or the user gave."""
        if not isinstance(self._space, FreeSpace):
            self._space.forget()
        elif self._space is not self._source and hasattr(self._model, "forget"):
            self._model.forget()
