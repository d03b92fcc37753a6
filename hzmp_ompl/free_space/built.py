"""What a free space consists of: its mover and leaves, its views for other tasks, and its file."""

import functools
import os
import time
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hzmp_ompl.arrays import Floats, as_array, as_path, brief
from hzmp_ompl.decomposition.mesh import Frame, Mesh, leaf_polytope
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.checking import DerivedCheck, LastCheck, PointCheck
from hzmp_ompl.free_space.models import (
    Mover,
    model_class,
    model_of_leaves,
    scene_of_leaves,
    shifted,
    warm_up,
)
from hzmp_ompl.free_space.movers import mover_for, ready_model_class, resting_for
from hzmp_ompl.free_space.paths import PathSpace
from hzmp_ompl.free_space.point import PointMover
from hzmp_ompl.free_space.result import PlanResult, Run
from hzmp_ompl.free_space.task import SHORTEST, Task
from hzmp_ompl.scene import Polytope, Scene
from hzmp_ompl.search.base import Query, Search
from hzmp_ompl.validity import Validity

if TYPE_CHECKING:
    from typing_extensions import Self

    from hzmp_ompl.robot import Robot
    from hzmp_ompl.sets.cells import Cells
    from hzmp_ompl.sets.hybrid_zonotope import HybridZonotope
    from hzmp_ompl.worlds.world import World

_MOST_VIEWS = 8  # free spaces that are kept for other tasks, or values of the unplanned joints
_LONG_BUILD = 0.005  # seconds; after one, the first query is not to wait for its last check either

Held = tuple[tuple[str, float], ...]


class BuiltSpace:
    """All of `FreeSpace` but its queries.

    A query with another task, or with the unplanned joints elsewhere, is answered by a *view*: a
    free space that shares these leaves, and has its own mover and last check.
    """

    _zonotope: "tuple[Mesh, HybridZonotope] | None" = None
    _checker: "World | None" = None
    _task = SHORTEST
    _views: Mapping[Held | Task, "Self"] = {}  # replaced, never changed: threads share it

    def __init__(self, scene: "Scene | HybridZonotope", *, robot: "Robot | None" = None) -> None:
        if robot is not None:
            if not isinstance(scene, Scene):
                raise InputError(f"a robot needs a Scene, not {brief(scene)}")
            kind = ready_model_class(scene, robot)
            self._adopt(time.perf_counter(), kind(scene, robot))
            if unmatched := robot.unmatched_names(scene):
                warnings.warn(unmatched, stacklevel=2)
        elif isinstance(scene, Scene):
            warm_up(scene)
            began, mover = time.perf_counter(), PointMover(scene)
            mover.model = model_class(scene)(mover.local)
            self._adopt(began, mover)
        else:
            from hzmp_ompl.decomposition.zonotope import as_hybrid_zonotope

            began, zonotope = time.perf_counter(), as_hybrid_zonotope(scene)
            mover = PointMover(scene_of_leaves(zonotope))
            mover.model = model_of_leaves(mover.local)
            self._adopt(began, mover)
            self._zonotope = self.mesh, zonotope

    def _adopt(self, began: float, mover: Mover) -> "Self":
        self._mover, self._model = mover, mover.model
        self.scene, self.robot = mover.scene, mover.robot
        if time.perf_counter() - began > _LONG_BUILD:
            self.validity()
        self.build_time = time.perf_counter() - began
        return self

    @classmethod
    def of_leaves(cls, scene: Scene, leaves: "Cells") -> "Self":
        """The free space of a scene whose leaves are known. Not part of the stable interface."""
        from hzmp_ompl.search.spatial.carved.model import SpatialModel

        began, mover = time.perf_counter(), PointMover(scene)
        if mover.origin is not None:
            leaves = shifted(leaves, -mover.origin)
        mover.model = SpatialModel.from_cells(leaves)
        return cls.__new__(cls)._adopt(began, mover)

    @classmethod
    def of_robot(cls, scene: Scene, robot: "Robot") -> "Self":
        """For a robot whose names were warned of already. Not part of the stable interface."""
        kind = ready_model_class(scene, robot)
        return cls.__new__(cls)._adopt(time.perf_counter(), kind(scene, robot))

    def derived_from(self, checker: "World") -> "Self":
        """Let the checker itself pass paths and motions. Not part of the stable interface."""
        self._checker = checker
        self._last_check = DerivedCheck(self._mover, checker)
        return self

    def _for_query(self, task: Task, start: Any, goal: Any) -> "Self":
        """The free space for a task, in which held objects may rest as they do at the ends."""
        own = self._for_ends(start, goal)
        if own.robot is not None and own.robot.supports:
            task = task._replace(resting=resting_for(own._mover, start, goal))
        return own if task == SHORTEST else own.for_task(task)

    def _for_ends(self, start: Any, goal: Any) -> "Self":
        """The free space of the robot with its unplanned joints where a start has them."""
        if self.robot is None or start is None:
            return self
        if isinstance(start, np.ndarray) and not isinstance(goal, str | Mapping | Sequence):
            return self
        from hzmp_ompl.free_space.held import held_joints

        return self._holding(tuple(sorted(held_joints(self.robot, start, goal).items())))

    def _holding(self, held: Held) -> "Self":
        if not held or self.robot is None:
            return self
        if (found := self._views.get(held)) is None:
            found = self.of_robot(self.scene, self.robot.holding(dict(held)))
            found._space = found._space._replace(held=held)
            model: Any = found._model
            model.borrow(self._model)
            self._remember(held, found)
        return found

    def for_task(self, task: Task) -> "Self":
        """With these leaves, and a task's searches and check. Not part of the stable interface."""
        if task == self._task:
            return self
        if self._checker is not None:
            raise InputError("a free space that was derived from a checker plans for length only")
        if (found := self._views.get(task)) is None:
            mover = mover_for(self._mover, task)
            found = type(self).__new__(type(self))._adopt(time.perf_counter(), mover)
            found.build_time = self.build_time
            found._task = task
            found._space = found._space._replace(held=self._space.held)
            self._remember(task, found)
        return found

    def _remember(self, key: Held | Task, view: "Self") -> None:
        self._views = dict([*self._views.items(), (key, view)][-_MOST_VIEWS:])

    def _followed(self, result: Any) -> tuple["Self", Floats]:
        """The free space that a result was planned in, and that path or a given one in metres."""
        path = as_array(getattr(result, "waypoints", result), "the path", 2)
        if len(path) and path.shape[1] == 2:
            path = self._space.in_plane(path)
        own = self
        if isinstance(result, PlanResult):
            own = self._holding(result.space.held).for_task(result.task)
        elif len(path) and self.robot is not None and path.shape[1] == self.robot.dimension:
            own = self._for_query(SHORTEST, path[0], path[-1])
        return own, path

    def validity(self) -> Validity:
        """What says whether a path is free, for this thread. Not part of the stable interface."""
        return self._last_check.validity()

    @functools.cached_property
    def _point_validity(self) -> Validity:
        """For the planner: that of the scene, even if it was derived from another's checker."""
        return self._point_check.of_scene

    @property
    def _point_check(self) -> PointCheck:
        assert isinstance(self._last_check, PointCheck)
        return self._last_check

    @functools.cached_property
    def _last_check(self) -> LastCheck:
        return self._mover.last_check()

    @functools.cached_property
    def _space(self) -> PathSpace:
        return self._last_check.path_space()

    def _result(self, run: Run, ends: Any) -> PlanResult:
        """The outcome of a run, whose path has passed the last check."""
        result = self._last_check.result(run, ends, self._space, self.build_time)
        result.task = self._task
        result.mover = self._mover
        return result

    def search(
        self, query: Query, *, seed: int = 0, variant: str = "default", **options: int
    ) -> Search:
        """The anytime search behind `plan`, for the planner. Not part of the stable interface."""
        return self._mover.search(query, seed, variant, options)

    def result_of(self, run: Run, query: Query) -> PlanResult:
        """The checked outcome of a point's `search`. Not part of the stable interface."""
        path, goal_index = self._point_check.of_regions(run, query)
        waypoints = query.starts[:0] if path is None else path
        return run.result(waypoints, self.build_time, self.scene.margin, goal_index=goal_index)

    def world(self) -> "World":
        """A world for one thread, from 3-D up or with a robot. Not part of the stable interface."""
        return self._model.world()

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
        write_archive(as_path(path, "path"), header, arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, robot: "Robot | None" = None) -> "Self":
        """Read what `save` wrote, with the same `robot` if there was one.

        Raises `InputError` for a damaged or newer file.
        """
        from hzmp_ompl.free_space.storage import read_archive, require_robot
        from hzmp_ompl.scene.document import scene_from_document

        began = time.perf_counter()
        try:
            header, arrays = read_archive(as_path(path, "path"))
            require_robot(header, robot)
            scene = scene_from_document(header.get("scene"), arrays)
            return cls._restored(scene, robot, arrays, time.perf_counter() - began)
        except InputError as error:
            raise InputError(f"cannot load {path}: {error}") from error

    @classmethod
    def _restored(
        cls,
        scene: Scene,
        robot: "Robot | None",
        arrays: dict[str, np.ndarray],
        reading: float = 0.0,
    ) -> "Self":
        """The inverse of the model's `to_arrays`, which took some seconds of `reading`."""
        if robot is not None:
            free_space = cls(scene, robot=robot)
            began = time.perf_counter() - free_space.build_time - reading
            model: Any = free_space._model
            model.restore(arrays)
            return free_space._adopt(began, free_space._mover)
        warm_up(scene)
        began = time.perf_counter() - reading
        mover = PointMover(scene)
        mover.model = model_class(scene).from_arrays(mover.local, arrays)
        return cls.__new__(cls)._adopt(began, mover)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is made of the arrays that `save` writes, so it too forgets a user's checker."""
        parts = self.scene, self.robot, self._model.to_arrays()
        return type(self)._restored, parts, {"build_time": self.build_time}

    def __repr__(self) -> str:
        return f"FreeSpace({self.leaf_count} leaves, {self.face_count} faces)"
