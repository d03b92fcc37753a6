"""Free space, decomposed once and queried many times."""

import os
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats, as_count, as_length, brief
from hzmp_ompl.decomposition.mesh import Frame, Mesh, leaf_polytope
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.models import Mover, model_class, model_of_leaves, scene_of_leaves
from hzmp_ompl.free_space.paths import PathSpace
from hzmp_ompl.free_space.point import PointMover
from hzmp_ompl.free_space.result import PlanResult, Run
from hzmp_ompl.free_space.variants import prepare_variant
from hzmp_ompl.scene import Polytope, Scene, Shape
from hzmp_ompl.search.base import Query, Search

if TYPE_CHECKING:
    from hzmp_ompl.robot import Robot
    from hzmp_ompl.sets.cells import Cells
    from hzmp_ompl.sets.hybrid_zonotope import HybridZonotope
    from hzmp_ompl.trajectory import Corridor, Obstacles, Trajectory
    from hzmp_ompl.worlds.world import World


class FreeSpace:
    """The convex leaves of a `Scene`, or of a hybrid zonotope, and the faces that they share.

    Constructing it does the decomposition. Any number of threads may then call `plan`. With a
    `robot` the leaves lie in its joint space. Those, and the leaves among meshes, voxels and
    clouds, are grown along the paths that are planned.

    Attributes:
        scene: The scene. That of a hybrid zonotope is blocked but for an opening at each leaf.
        robot: The robot, or None for a point.
        build_time: The seconds that constructing or loading it took, without compiling.
    """

    _zonotope: "tuple[Mesh, HybridZonotope] | None" = None
    _pieces: "Obstacles | None" = None
    _checker: "World | None" = None

    def __init__(self, scene: "Scene | HybridZonotope", *, robot: "Robot | None" = None) -> None:
        if robot is not None:
            from hzmp_ompl.free_space.robot import RobotModel

            if not isinstance(scene, Scene):
                raise InputError(f"a robot needs a Scene, not {brief(scene)}")
            RobotModel.warm_up()
            self._adopt(time.perf_counter(), RobotModel(scene, robot))
        elif isinstance(scene, Scene):
            kind = model_class(scene)
            kind.warm_up(scene)
            began, mover = time.perf_counter(), PointMover(scene)
            mover.model = kind(mover.local)
            self._adopt(began, mover)
        else:
            from hzmp_ompl.decomposition.zonotope import as_hybrid_zonotope

            began, zonotope = time.perf_counter(), as_hybrid_zonotope(scene)
            mover = PointMover(scene_of_leaves(zonotope))
            mover.model = model_of_leaves(mover.local)
            self._adopt(began, mover)
            self._zonotope = self.mesh, zonotope

    def _adopt(self, began: float, mover: Mover) -> "FreeSpace":
        self._mover, self._model = mover, mover.model
        self.scene, self.robot = mover.scene, mover.robot
        if self.robot is None:
            self._space = PathSpace(projection=self.scene.projection)
        else:
            self._space = PathSpace(self._model.world().metric, robot=self.robot)
        self.build_time = time.perf_counter() - began
        return self

    @classmethod
    def of_leaves(cls, scene: Scene, leaves: "Cells") -> "FreeSpace":
        """The free space of a scene whose leaves are known. Not part of the stable interface."""
        from hzmp_ompl.search.spatial import SpatialModel

        began, mover = time.perf_counter(), PointMover(scene)
        if (origin := mover.origin) is not None:
            offsets = leaves.offsets - leaves.normals @ origin
            leaves = leaves._replace(
                low=leaves.low - origin, high=leaves.high - origin, offsets=offsets
            )
        mover.model = SpatialModel.from_cells(leaves)
        return cls.__new__(cls)._adopt(began, mover)

    def derived_from(self, checker: "World") -> "FreeSpace":
        """Let corridors and motions ask the checker itself. Not part of the stable interface."""
        self._checker = checker
        return self

    def plan(
        self,
        start: Any = None,
        goal: Any = None,
        time_limit: float = 1.0,
        *,
        seed: int = 0,
        iterations: int | None = None,
        variant: str = "default",
        tolerance: float | None = None,
        converged_after: float | None = None,
        **options: int,
    ) -> PlanResult:
        """The shortest path from `start` to `goal`, which default to the scene's own.

        It returns when the optimum is proved, after `time_limit` seconds, after `iterations` steps
        of about a millisecond, or once the path has hardly shortened for `converged_after`
        seconds. One `seed` and number of steps give one path; where leaves are grown, after the
        same earlier queries. A robot's goal may also be a `PoseGoal`, or a list of goals. Arcs get
        waypoints until more would gain less than the fraction `tolerance` of the cost.
        `variant="paper"` runs the paper's algorithm as written, and takes `options`.

        Raises `InputError` for a malformed argument; a blocked start or goal is a status. A
        `KeyboardInterrupt` carries what was found so far, as its `result`.
        """
        ends = self._mover.ends(start, goal)
        if not (isinstance(time_limit, float) and time_limit >= 0):
            time_limit = as_length(time_limit, "time_limit")
        if iterations is not None:
            as_count(iterations, "iterations")
        if converged_after is not None:
            converged_after = as_length(converged_after, "converged_after")
        if variant != "default" or options:
            prepare_variant(variant, options)
        began = time.perf_counter()
        search = self._mover.begin(ends, as_count(seed, "seed"), variant, options)
        if tolerance is not None:
            search.set_tolerance(as_length(tolerance, "tolerance", positive=True))
        run, deadline = Run(search, time.perf_counter() - began), began + time_limit
        try:
            run.drive(lambda: time.perf_counter() >= deadline, iterations, None, converged_after)
        except KeyboardInterrupt as stop:
            vars(stop)["result"] = self._result(run, ends)
            raise
        return self._result(run, ends)

    def _result(self, run: Run, ends: Any) -> PlanResult:
        search, mover = run.search, self._mover
        margin = self.scene.margin if self.robot is None else 1e-15
        waypoints, space = mover.waypoints(ends, search.path), self._space
        result = run.result(waypoints, self.build_time, margin, space)
        if space.robot is not None and space.metric is not None and len(waypoints):
            from hzmp_ompl.free_space.goals import reached_goal

            result.goal_index = reached_goal(space.robot, space.metric, ends[1], waypoints[-1])
        if search.blocked:
            result.message = mover.why_blocked(search.blocked, ends)
        return result

    def plan_many(
        self,
        starts: ArrayLike,
        goals: ArrayLike,
        time_limit: float = 1.0,
        *,
        workers: int | None = None,
        **search: Any,
    ) -> list[PlanResult]:
        """What `plan` gives for each row of `starts` and the same row of `goals`.

        The queries are shared among `workers` threads, by default one a core. `time_limit` and
        the other arguments of `plan` apply to each query.
        """
        from hzmp_ompl.free_space.batch import answers

        found = answers(self, starts, goals, time_limit, workers=workers, **search)
        return [result for result, _ in found]

    def prepare(self) -> "FreeSpace":
        """Spend a few seconds once, to answer later queries on a large 2-D map sooner.

        Answers do not change. `save` keeps the preparation; `updated` does not. Returns `self`.
        """
        if hasattr(self._model, "prepare"):
            self._model.prepare()
        return self

    def updated(self, add: Iterable[Shape] = (), remove: Iterable[Shape] = ()) -> "FreeSpace":
        """The free space of ``scene.updated(add, remove)``. This one stays valid.

        Only what the change touches is decomposed again, and answers are those of a rebuild.
        """
        return self.with_scene(self.scene.updated(add=add, remove=remove))

    def with_scene(self, scene: Scene) -> "FreeSpace":
        """The free space of another scene, which keeps what it can of this one's."""
        return FreeSpace.__new__(FreeSpace)._adopt(
            time.perf_counter(), self._mover.with_scene(scene)
        )

    def corridor(
        self, result: PlanResult, *, reach: float | None = None, tolerance: float = 0.0
    ) -> "Corridor":
        """Few, large, overlapping polytopes that hold a result's path, in order."""
        from hzmp_ompl.trajectory import corridor

        return corridor(self._obstacles(), self._path(result), reach=reach, tolerance=tolerance)

    def trajectory(
        self,
        result: PlanResult,
        *,
        max_speed: ArrayLike | None = None,
        max_acceleration: ArrayLike | None = None,
        max_jerk: ArrayLike | None = None,
        start_velocity: ArrayLike | None = None,
        goal_velocity: ArrayLike | None = None,
    ) -> "Trajectory":
        """A smooth, quick motion beside a result's path, proved free and within its limits.

        A number limits the norm, and a vector each axis. A robot's own limits are the default.
        """
        from hzmp_ompl.trajectory import trajectory

        if self.robot is not None:
            max_speed = self.robot.max_speed if max_speed is None else max_speed
            if max_acceleration is None:
                max_acceleration = self.robot.max_acceleration
        return trajectory(
            self._obstacles(),
            self._path(result),
            max_speed=max_speed,
            max_acceleration=max_acceleration,
            max_jerk=max_jerk,
            start_velocity=start_velocity,
            goal_velocity=goal_velocity,
        )

    def _path(self, result: Any) -> Any:
        """A result's waypoints, or a path that was given, in the scene's metres."""
        path, projection = getattr(result, "waypoints", result), self.scene.projection
        return path if projection is None or not len(path) else projection.to_plane(path)

    def _obstacles(self) -> "Obstacles":
        from hzmp_ompl.trajectory import SceneObstacles, obstacles_of

        if (checker := self._checker) is not None:
            return obstacles_of(None, lambda: checker)
        found = self._pieces or obstacles_of(self.scene if self.robot is None else None, self.world)
        if isinstance(found, SceneObstacles):  # a world serves one thread, and is not kept
            self._pieces = found
        return found

    def search(
        self, query: Query, *, seed: int = 0, variant: str = "default", **options: int
    ) -> Search:
        """The anytime search behind `plan`, for the planner. Not part of the stable interface."""
        return self._mover.search(query, seed, variant, options)

    def world(self) -> "World":
        """A world for one thread, from 3-D up or with a robot. Not part of the stable interface."""
        return self._model.world()

    def nearest_free(self, point: ArrayLike) -> Floats | None:
        """The free point that is nearest to `point`, or None if none is known."""
        return self._mover.nearest_free(point)

    @property
    def mesh(self) -> Mesh:
        """The leaves and faces as flat arrays. Not part of the stable interface."""
        return self._model.mesh

    @property
    def frame(self) -> Frame:
        """Where `mesh` lies in the scene. Not part of the stable interface."""
        origin = self._mover.origin
        return Frame(np.zeros((self.robot or self.scene).dimension) if origin is None else origin)

    def face_centers(self, count: int) -> Floats:
        """A point on each of the first `count` faces. Not part of the stable interface."""
        return self.frame.to_scene(self._model.face_centers(count))

    @property
    def leaf_count(self) -> int:
        return len(self.mesh.low)

    @property
    def face_count(self) -> int:
        return len(self.mesh.face_leaves)

    @property
    def leaves(self) -> list[Polytope]:
        """The convex leaves. Where obstacles are carved on demand, those made so far."""
        mesh, origin = self.mesh, self.frame.origin
        return [leaf_polytope(mesh, leaf).translated(origin) for leaf in range(len(mesh.low))]

    @property
    def hybrid_zonotope(self) -> "HybridZonotope":
        """The set that is searched: the one that was given, or one whose leaf i is `leaves[i]`."""
        from hzmp_ompl.decomposition.zonotope import hybrid_zonotope

        if not self._model.complete:
            raise InputError(
                "this scene has too many leaves to list; its obstacles are carved on demand"
            )
        mesh, made = self.mesh, self._zonotope
        if made is None or made[0] is not mesh:
            made = self._zonotope = mesh, hybrid_zonotope(mesh, self.frame, self.scene.margin)
        return made[1]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the scene and its decomposition to a file, atomically. A robot is only named."""
        from hzmp_ompl.free_space.storage import write_archive
        from hzmp_ompl.scene.document import scene_to_document

        arrays = self._model.to_arrays()
        header: dict[str, Any] = {"scene": scene_to_document(self.scene, arrays=arrays)}
        if self.robot is not None:
            header["robot"] = {"name": self.robot.name, "joints": list(self.robot.joints)}
        write_archive(path, header, arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, robot: "Robot | None" = None) -> "FreeSpace":
        """Read what `save` wrote, with the same `robot` if there was one.

        Raises `InputError` for a damaged or newer file.
        """
        from hzmp_ompl.free_space.storage import read_archive, require_robot
        from hzmp_ompl.scene.document import scene_from_document

        began = time.perf_counter()
        try:
            header, arrays = read_archive(path)
            require_robot(header, robot)
            scene = scene_from_document(header.get("scene"), arrays)
            if robot is not None:
                free_space: Any = cls(scene, robot=robot)
                free_space._model.restore(arrays)
                return free_space._adopt(began, free_space._mover)
            kind = model_class(scene)
            kind.warm_up(scene)
            mover = PointMover(scene)
            mover.model = kind.from_arrays(mover.local, arrays)
        except InputError as error:
            raise InputError(f"cannot load {path}: {error}") from error
        return cls.__new__(cls)._adopt(began, mover)

    def __repr__(self) -> str:
        return f"FreeSpace({self.leaf_count} leaves, {self.face_count} faces)"
