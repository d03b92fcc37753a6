"""Queries for a point, or a ball: from the user's coordinates to those of a model, and back."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import LARGEST, Floats, as_point, brief, format_point
from hzmp_ompl.decomposition.mesh import Frame
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.checking import PointCheck, nearest_row
from hzmp_ompl.free_space.models import Model, model_class
from hzmp_ompl.free_space.placed import PlacedSearch, placed
from hzmp_ompl.scene import OccupancyGrid, Scene
from hzmp_ompl.scene.scene import is_curved
from hzmp_ompl.search.base import Query, Search
from hzmp_ompl.validity import PointValidity


class PointMover:
    """A scene's point. Its `model` is set by whoever makes it, for the scene `local`.

    Attributes:
        origin: Where the model's coordinates begin, if the scene is too far out to keep precision.
    """

    model: Model
    robot = None

    def __init__(self, scene: Scene) -> None:
        far = scene.is_far and not scene.has_solids
        self.scene, self.origin = scene, (scene.low + scene.high) / 2 if far else None
        self.local = scene if self.origin is None else scene.translated(-self.origin)
        if scene.dimension != 2:
            _ = scene.membership  # every query there needs it, and the first is not to wait

    def with_scene(self, scene: Scene) -> "PointMover":
        if not isinstance(scene, Scene):
            raise InputError(f"scene must be a Scene, not {brief(scene)}")
        mover, kind, model = PointMover(scene), model_class(scene), self.model
        kind.warm_up(scene)
        alike = isinstance(model, kind) and hasattr(model, "updated")
        mover.model = model.updated(mover.local) if alike else kind(mover.local)  # type: ignore[attr-defined]
        return mover

    def last_check(self) -> PointCheck:
        return PointCheck(self)

    def ends(self, start: Any, goal: Any) -> Floats:
        """The start, and then each goal, as the rows of a new array."""
        scene = self.scene
        pair: Any = scene.start if start is None else start, scene.goal if goal is None else goal
        try:
            ends = np.array(pair)
            sound = ends.dtype == np.float64 and ends.shape == (2, scene.dimension)
        except ValueError:
            sound = False
        if sound and math.hypot(*ends.flat) <= LARGEST:
            return ends
        for name, point in zip(("start", "goal"), pair, strict=True):
            if point is None:
                raise InputError(f"no {name} was given, and the scene has none")
        points = [as_point(pair[0], "start", scene.dimension)]
        if _is_list_of_points(pair[1]):
            points += [as_point(x, f"goal[{i}]", scene.dimension) for i, x in enumerate(pair[1])]
        else:
            points.append(as_point(pair[1], "goal", scene.dimension))
        return np.array(points)

    def begin(self, ends: Floats, seed: int, variant: str, options: dict[str, Any]) -> Search:
        if self.scene.projection is not None:
            ends = self.scene.projection.to_plane(ends)
        goals = ends[1:]
        return self.search(Query(ends[:1], goals, goals), seed, variant, options)

    def waypoints(self, ends: Floats, path: Floats | None) -> Floats:
        projection = self.scene.projection
        if path is None or projection is None:
            return ends[:0] if path is None else path
        reached = nearest_row(projection.to_plane(ends[1:]), path[-1])
        return projection.path_to_file(path, ends[[0, 1 + reached]])

    def search(self, query: Query, seed: int, variant: str, options: dict[str, Any]) -> Search:
        if variant == "default" and self.scene.dimension == 2 and self.origin is None:
            return self.model.search(query, seed)
        if variant != "default" or self.scene.dimension != 2:
            query = self._free_ends(query)
            if not len(query.starts) or not len(query.goal_low):
                search = Search()
                search.block("goal" if len(query.starts) else "start")
                return search
        if variant == "paper":
            return self._paper_search(query, seed, options)
        if self.origin is None:
            return self.model.search(query, seed)
        placement = placed(query, self.origin)
        return PlacedSearch(self.model.search(placement.searched, seed), placement, self.scene)

    def _free_ends(self, query: Query) -> Query:
        """The query without its blocked starts and goal points."""
        contains = self.scene.membership.contains
        starts = [contains(start) for start in query.starts.tolist()]
        corners = zip(query.goal_low.tolist(), query.goal_high.tolist(), strict=True)
        goals = [query.radius > 0 or low != high or contains(low) for low, high in corners]
        return Query(
            query.starts[starts], query.goal_low[goals], query.goal_high[goals], query.radius
        )

    def _paper_search(self, query: Query, seed: int, options: dict[str, int]) -> Search:
        from hzmp_ompl.decomposition.zonotope import hybrid_zonotope
        from hzmp_ompl.free_space.nearest import anchors_in_mesh, anchors_in_sight
        from hzmp_ompl.search.paper import PaperSearch

        if not self.model.complete or self.scene.has_solids:
            raise InputError(
                "variant='paper' needs every leaf, and this scene has too many; use the default"
            )
        mesh, margin = self.model.mesh, self.scene.margin

        def anchors(point: Floats) -> Floats:
            found = anchors_in_mesh(mesh, margin, point)
            if not is_curved(self.scene):
                return found
            found = found[[self._is_free(point, anchor) for anchor in found]]
            return found if len(found) else anchors_in_sight(mesh, self._is_free, point)

        placement = placed(query, self._frame.origin, anchors)
        if not (
            len(mesh.low) and len(placement.searched.starts) and len(placement.searched.goal_low)
        ):
            stranded = Search()  # its ends are free, so it has neither a path nor a proof
            stranded.finished = True
            return stranded
        zonotope = hybrid_zonotope(mesh, None, margin)
        search = PaperSearch(zonotope, placement.searched, margin=margin, seed=seed, **options)
        return PlacedSearch(search, placement, self.scene, proofs=not is_curved(self.scene))

    def _is_free(self, a: Floats, b: Floats) -> bool:
        """Whether the segment from a free point, in the model's coordinates, is free."""
        return bool((a == b).all()) or not self._validity.fault(np.array([a, b]))

    @functools.cached_property
    def _validity(self) -> PointValidity:
        return PointValidity(self.local)

    @property
    def _frame(self) -> Frame:
        return Frame(np.zeros(self.scene.dimension) if self.origin is None else self.origin)

    def nearest_free(self, point: ArrayLike) -> Floats | None:
        given, projection = as_point(point, "point", self.scene.dimension), self.scene.projection
        place = given if projection is None else projection.to_plane(given)
        if self.scene.contains(place):
            return given
        nearest = self._nearest_free(place)
        return nearest if nearest is None or projection is None else projection.to_file(nearest)

    def _nearest_free(self, place: Floats) -> Floats | None:
        from hzmp_ompl.free_space.nearest import nearest_in_mesh, nearest_in_world

        scene, local = self.scene, self._frame.to_mesh(place)
        leaves_fill_it = self.model.complete and not (scene.has_solids or is_curved(scene))
        if scene.dimension == 2 or leaves_fill_it:
            nearest = nearest_in_mesh(self.model.mesh, local)
        else:
            nearest = nearest_in_world(self.model.world(), local)
        if nearest is None:
            return None
        nearest = np.clip(self._frame.to_scene(nearest), scene.low, scene.high)
        return nearest if scene.contains(nearest) else None

    def why_blocked(self, name: str, ends: Floats) -> str:
        scene, given = self.scene, ends[0 if name == "start" else 1]
        to_plane = np.asarray if scene.projection is None else scene.projection.to_plane
        message = f"the {name} {format_point(given)} {_why_not_free(scene, to_plane(given))}"
        if name == "goal" and len(ends) > 2:
            message = "no goal is free; " + message.replace("the goal", "the first", 1)
        nearest = self.nearest_free(given)
        if nearest is None or nearest.tolist() == given.tolist():
            return message
        # Few digits, but enough that the point as printed is free.
        coarsest = 3 - math.floor(math.log10(math.dist(scene.low, scene.high)) - 1)
        digits = range(coarsest, coarsest + (9 if scene.projection is None else 14))
        rounded = ([round(x, d) for x in nearest.tolist()] for d in digits)
        shown = next((each for each in rounded if scene.contains(to_plane(each))), nearest.tolist())
        text = ", ".join(repr(x + 0.0).removesuffix(".0") for x in shown)
        return f"{message}; the nearest free point is ({text})"


def _is_list_of_points(given: Any) -> bool:
    if isinstance(given, np.ndarray):
        return given.ndim == 2 and len(given) > 0
    rows = list | tuple | np.ndarray
    return isinstance(given, list | tuple) and len(given) > 0 and isinstance(given[0], rows)


def _why_not_free(scene: Scene, point: Floats) -> str:
    if (point < scene.low).any() or (point > scene.high).any():
        return "is outside the bounds"
    cause = "is in an obstacle"
    if scene.robot_radius:
        cause = f"leaves no room for a robot of radius {scene.robot_radius:g}"
    name = _name_of_obstacle_at(scene, point)
    return cause if name is None else f"{cause} ({name})"


def _name_of_obstacle_at(scene: Scene, point: Floats) -> str | None:
    """The name of the solid that blocks a point, if it has one, or that its cell is unknown."""
    if scene.has_solids:
        owner = int(scene.index.nearest([point], scene.robot_radius + scene.margin)[0, -1])
        shape = scene.obstacles[scene.index.owners.index(owner)] if owner >= 0 else None
        return scene.index.label(owner) if getattr(shape, "name", None) else None
    for grid in scene.obstacles:
        if isinstance(grid, OccupancyGrid) and grid.unknown is not None:
            column, row = np.floor(grid.to_cells(point)).astype(int)
            on_grid = 0 <= row < grid.blocked.shape[0] and 0 <= column < grid.blocked.shape[1]
            if on_grid and grid.unknown[row, column] and grid.blocked[row, column]:
                return "an unknown cell"
    return None
