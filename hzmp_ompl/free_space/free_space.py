"""Free space, decomposed once and queried many times."""

import functools
import math
import os
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import LARGEST, Floats, as_count, as_length, as_point, format_point
from hzmp_ompl.decomposition.mesh import Frame, Mesh, leaf_polytope
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.models import (
    Model,
    model_class,
    model_of_leaves,
    scene_of_leaves,
    warm_up,
)
from hzmp_ompl.free_space.placed import PlacedSearch
from hzmp_ompl.free_space.result import PlanResult, Run
from hzmp_ompl.free_space.variants import prepare_variant
from hzmp_ompl.scene import Polytope, Scene, Shape
from hzmp_ompl.scene.scene import is_curved
from hzmp_ompl.search.base import Query, Search

if TYPE_CHECKING:
    from hzmp_ompl.sets.hybrid_zonotope import HybridZonotope


class FreeSpace:
    """The convex leaves of a `Scene`, or of a hybrid zonotope, and the faces that they share.

    Constructing it does the decomposition. Any number of threads may then call `plan`.

    Attributes:
        scene: The scene. That of a hybrid zonotope is blocked but for an opening at each leaf.
        build_time: The seconds that constructing or loading it took.
    """

    def __init__(self, scene: "Scene | HybridZonotope") -> None:
        if isinstance(scene, Scene):
            kind = model_class(scene.dimension)
            kind.warm_up(scene)
            began = time.perf_counter()
            self._model: Model = kind(self._adopt(scene))
        else:
            from hzmp_ompl.decomposition.zonotope import as_hybrid_zonotope

            began = time.perf_counter()
            vars(self)["hybrid_zonotope"] = zonotope = as_hybrid_zonotope(scene)
            self._model = model_of_leaves(self._adopt(scene_of_leaves(zonotope)))
        self.build_time = time.perf_counter() - began

    def _adopt(self, scene: Scene) -> Scene:
        """Keep the scene, and return it in mesh coordinates."""
        self.scene, self._origin = scene, (scene.low + scene.high) / 2 if scene.is_far else None
        if scene.dimension != 2:
            _ = scene.membership  # every query there needs it, and the first is not to wait
        return scene if self._origin is None else scene.translated(-self._origin)

    def plan(
        self,
        start: ArrayLike | None = None,
        goal: ArrayLike | None = None,
        time_limit: float = 1.0,
        *,
        seed: int = 0,
        iterations: int | None = None,
        variant: str = "default",
        **options: int,
    ) -> PlanResult:
        """The shortest path from `start` to `goal`, which default to the scene's own.

        It returns when the optimum is proved, after `time_limit` seconds, or after `iterations`
        steps of about a millisecond. One `seed` and number of steps give one path.
        `variant="paper"` runs the paper's algorithm as written, and takes `options`.
        Raises `InputError` for a malformed argument; a blocked start or goal is a status.
        """
        ends = self._ends(start, goal)
        if not (isinstance(time_limit, float) and time_limit >= 0):
            time_limit = as_length(time_limit, "time_limit")
        if iterations is not None:
            as_count(iterations, "iterations")
        if variant != "default" or options:
            prepare_variant(variant, options)
        began, goals = time.perf_counter(), ends[1:]
        query = Query(ends[:1], goals, goals)
        search = self.search(query, seed=as_count(seed, "seed"), variant=variant, **options)
        run, deadline = Run(search, time.perf_counter() - began), began + time_limit
        run.drive(lambda: time.perf_counter() >= deadline, iterations)
        path = ends[:0] if search.path is None else search.path
        result = run.result(path, self.build_time, self.scene.margin)
        if search.blocked:
            point = ends[0 if search.blocked == "start" else 1]
            result.message = self._why_blocked(search.blocked, point)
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
        scene: Any = self.scene
        return self.with_scene(scene.updated(add=add, remove=remove))

    def with_scene(self, scene: Scene) -> "FreeSpace":
        """The free space of another scene, which keeps what it can of this one's."""
        if not hasattr(self._model, "updated") or scene.dimension != self.scene.dimension:
            return FreeSpace(scene)
        began, changed = time.perf_counter(), FreeSpace.__new__(FreeSpace)
        changed._model = self._model.updated(changed._adopt(scene))
        changed.build_time = time.perf_counter() - began
        return changed

    def _ends(self, start: ArrayLike | None, goal: ArrayLike | None) -> Floats:
        """The start and the goal, as the rows of a new array."""
        scene = self.scene
        pair = scene.start if start is None else start, scene.goal if goal is None else goal
        try:
            ends = np.array(pair)
            sound = ends.dtype == np.float64 and ends.shape == (2, scene.dimension)
        except ValueError:
            sound = False
        if sound and math.hypot(*ends.flat) <= LARGEST:
            return ends
        points = []
        for name, point in zip(("start", "goal"), pair, strict=True):
            if point is None:
                raise InputError(f"no {name} was given, and the scene has none")
            points.append(as_point(point, name, scene.dimension))
        return np.array(points)

    def search(
        self, query: Query, *, seed: int = 0, variant: str = "default", **options: int
    ) -> Search:
        """The anytime search behind `plan`, for the planner. Not part of the stable interface."""
        if variant == "default" and self.scene.dimension == 2 and self._origin is None:
            return self._model.search(query, seed)
        if variant != "default" or self.scene.dimension != 2:
            query = self._free_ends(query)
            if not len(query.starts) or not len(query.goal_low):
                search = Search()
                search.block("goal" if len(query.starts) else "start")
                return search
        origin = self.frame.origin
        moved = Query(
            query.starts - origin, query.goal_low - origin, query.goal_high - origin, query.radius
        )
        if variant == "paper":
            return self._paper_search(query, moved, seed, options)
        search = self._model.search(moved, seed)
        if self._origin is None:
            return search
        return PlacedSearch(search, query, moved, origin, self.scene)

    def _free_ends(self, query: Query) -> Query:
        """The query without its blocked starts and goal points."""
        contains = self.scene.membership.contains
        starts = [contains(start) for start in query.starts.tolist()]
        corners = zip(query.goal_low.tolist(), query.goal_high.tolist(), strict=True)
        goals = [query.radius > 0 or low != high or contains(low) for low, high in corners]
        return Query(
            query.starts[starts], query.goal_low[goals], query.goal_high[goals], query.radius
        )

    def _paper_search(
        self, query: Query, moved: Query, seed: int, options: dict[str, int]
    ) -> Search:
        from hzmp_ompl.free_space.nearest import nearest_in_mesh
        from hzmp_ompl.search.paper import PaperSearch

        if not self._model.complete:
            raise InputError(
                "variant='paper' needs every leaf, and this scene has too many; use the default"
            )
        points = (moved.goal_low == moved.goal_high).all(axis=1) & (not query.radius)
        for ends, rows in (
            (moved.starts, range(len(moved.starts))),
            (moved.goal_low, points.nonzero()[0]),
        ):
            for row in rows:
                nearest = nearest_in_mesh(self.mesh, ends[row])
                ends[row] = ends[row] if nearest is None else nearest
        moved.goal_high[points] = moved.goal_low[points]
        search = PaperSearch(self.mesh, moved, margin=self.scene.margin, seed=seed, **options)
        proofs = not is_curved(self.scene)
        return PlacedSearch(search, query, moved, self.frame.origin, self.scene, proofs)

    def nearest_free(self, point: ArrayLike) -> Floats | None:
        """The free point that is nearest to `point`, or None if none is known."""
        from hzmp_ompl.free_space.nearest import nearest_in_mesh

        place = as_point(point, "point", self.scene.dimension)
        if self.scene.contains(place):
            return place
        nearest = nearest_in_mesh(self.mesh, self.frame.to_mesh(place))
        if nearest is None:
            return None
        nearest = np.clip(self.frame.to_scene(nearest), self.scene.low, self.scene.high)
        return nearest if self.scene.contains(nearest) else None

    def _why_blocked(self, name: str, point: Floats) -> str:
        scene = self.scene
        if (point < scene.low).any() or (point > scene.high).any():
            cause = "is outside the bounds"
        elif scene.robot_radius:
            cause = f"leaves no room for a robot of radius {scene.robot_radius:g}"
        else:
            cause = "is in an obstacle"
        message = f"the {name} {format_point(point)} {cause}"
        nearest = self.nearest_free(point)
        if nearest is None or nearest.tolist() == point.tolist():
            return message
        # Few digits, but enough that the point as printed is free.
        coarsest = 3 - math.floor(math.log10(math.dist(scene.low, scene.high)) - 1)
        rounded = ([round(x, d) for x in nearest.tolist()] for d in range(coarsest, coarsest + 9))
        shown = next(filter(scene.contains, rounded), nearest.tolist())
        text = ", ".join(repr(x + 0.0).removesuffix(".0") for x in shown)
        return f"{message}; the nearest free point is ({text})"

    @property
    def mesh(self) -> Mesh:
        """The leaves and faces as flat arrays. Not part of the stable interface."""
        return self._model.mesh

    @property
    def frame(self) -> Frame:
        """Where `mesh` lies in the scene. Not part of the stable interface."""
        return Frame(np.zeros(self.scene.dimension) if self._origin is None else self._origin)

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

    @functools.cached_property
    def hybrid_zonotope(self) -> "HybridZonotope":
        """The set that is searched: the one that was given, or one whose leaf i is `leaves[i]`."""
        from hzmp_ompl.decomposition.zonotope import hybrid_zonotope

        if not self._model.complete:
            raise InputError(
                "this scene has too many leaves to list; its obstacles are carved on demand"
            )
        return hybrid_zonotope(self.mesh, self.frame)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the scene and its decomposition to a file, atomically."""
        from hzmp_ompl.free_space.storage import write_archive
        from hzmp_ompl.scene.document import scene_to_document

        write_archive(path, {"scene": scene_to_document(self.scene)}, self._model.to_arrays())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "FreeSpace":
        """Read what `save` wrote. Raises `InputError` for a damaged or newer file."""
        from hzmp_ompl.free_space.storage import read_archive
        from hzmp_ompl.scene.document import scene_from_document

        began, free_space = time.perf_counter(), cls.__new__(cls)
        try:
            header, arrays = read_archive(path)
            document: Any = header.get("scene")
            local = free_space._adopt(scene_from_document(document))
            warm_up(local)
            free_space._model = model_class(local.dimension).from_arrays(local, arrays)
        except InputError as error:
            raise InputError(f"cannot load {path}: {error}") from error
        free_space.build_time = time.perf_counter() - began
        return free_space

    def __repr__(self) -> str:
        return f"FreeSpace({self.leaf_count} leaves, {self.face_count} faces)"
