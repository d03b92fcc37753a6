"""The model of a 2-D scene: its meshes, and the searches, updates and files that use them."""

import time

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import warm
from hzmp_ompl.decomposition.mesh import Mesh, stored
from hzmp_ompl.decomposition.planar import decompose, is_rectilinear
from hzmp_ompl.decomposition.planar.differences import changed_boxes
from hzmp_ompl.decomposition.planar.leaves import Leaves
from hzmp_ompl.decomposition.planar.outline import traced_grid
from hzmp_ompl.decomposition.planar.planar_mesh import PlanarMesh
from hzmp_ompl.decomposition.planar.splicing import spliced
from hzmp_ompl.decomposition.planar.updating import updated_mesh
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene import Box, Scene
from hzmp_ompl.scene.scene import is_curved
from hzmp_ompl.search.base import Query, Search
from hzmp_ompl.search.planar.anchoring import Anchoring
from hzmp_ompl.search.planar.curved import CurvedSearch, Levels, first_sides
from hzmp_ompl.search.planar.exact import ExactSearch
from hzmp_ompl.search.planar.frontier import MOST_LANDMARKS
from hzmp_ompl.search.planar.landmarks import find_landmarks
from hzmp_ompl.search.planar.many import Solutions, solve_many

_PREFIXES = "", "relaxed_"  # of the stored arrays of each mesh
_PREPARING_SECONDS = 8.0


class PlanarModel:
    """The decomposition of a 2-D scene, ready to search from any number of threads.

    It has one mesh, or for a scene with arcs the two of a `Level`.
    """

    complete = True

    def __init__(self, scene: Scene, meshes: list[PlanarMesh] | None = None) -> None:
        self._scene = scene
        self._levels = Levels(scene, meshes) if is_curved(scene) else None
        self._anchorings: tuple[Anchoring, ...]
        if self._levels is None:
            self._anchorings = (Anchoring(scene, meshes[0] if meshes else decompose(scene)),)
        else:
            self._anchorings = self._levels.first

    @property
    def mesh(self) -> Mesh:
        return self._anchorings[0].planar.mesh

    @property
    def leaves(self) -> Leaves:
        """Those of `mesh` as polygons, without the cost of making that."""
        return self._anchorings[0].planar.packed().leaves

    @staticmethod
    def warm_up(scene: Scene) -> None:
        if is_rectilinear(scene):
            warm(_search_example, _boxes_example)
        elif traced_grid(scene) is None:
            warm(_search_example, _polygons_example)
        else:  # a shape that an update puts on the grid is not to wait for `_trimming_example`
            warm(_search_example, _polygons_example, _trimming_example)

    @staticmethod
    def warm_up_updates() -> None:
        warm(_splicing_example)

    def search(self, query: Query, seed: int) -> Search:
        """The search draws no random numbers, so `seed` changes nothing."""
        if self._levels is not None:
            return CurvedSearch(self._levels, query)
        return ExactSearch(self._anchorings[0], query)

    def solve_many(self, starts: Floats, goals: Floats, patience: float) -> Solutions:
        """The answers that `search` would finish with, where one mesh or level settles them."""
        warm(_many_example)
        found = solve_many(self._anchorings[0], starts, goals, patience)
        if self._levels is None:
            return found
        relaxed = solve_many(self._anchorings[1], starts, goals, patience)
        bounds = np.minimum(np.maximum(relaxed.bounds, np.hypot(*(goals - starts).T)), found.costs)
        settled = found.costs <= bounds + self._levels.explained(self._levels.sides, bounds)
        costs = np.where(settled, found.costs, np.nan)
        return found._replace(costs=costs, bounds=bounds, seconds=found.seconds + relaxed.seconds)

    def prepare(self) -> None:
        """Give each mesh landmarks, unless it has some."""
        for anchoring in self._anchorings:
            if not anchoring.landmarks[0].size:
                deadline = time.monotonic() + _PREPARING_SECONDS / len(self._anchorings)
                anchoring.landmarks = find_landmarks(anchoring, deadline)

    def updated(self, scene: Scene) -> "PlanarModel":
        """The model of another scene, which keeps the leaves where that is the same as this."""
        self.warm_up(scene)
        boxes = changed_boxes(self._scene, scene)
        if boxes is None:
            return PlanarModel(scene)
        self.warm_up_updates()
        sides = first_sides(scene) if self._levels else 0
        meshes = [
            updated_mesh(anchoring.planar, scene, boxes, sides, enclose)
            for anchoring, enclose in zip(self._anchorings, (True, False), strict=False)
        ]
        return PlanarModel(scene, meshes)

    def face_centers(self, count: int) -> Floats:
        return self._anchorings[0].planar.face_centers()[:count]

    def to_arrays(self) -> dict[str, np.ndarray]:
        arrays: dict[str, np.ndarray] = {}
        for prefix, anchoring in zip(_PREFIXES, self._anchorings, strict=False):
            own, (distances, unit) = anchoring.planar.to_arrays(), anchoring.landmarks
            if distances.size:
                distances = distances[anchoring.planar.packed_points()]
                own |= {"landmark_distances": distances, "landmark_unit": np.array([unit])}
            arrays |= {prefix + name: array for name, array in own.items()}
        return arrays

    @classmethod
    def from_arrays(cls, scene: Scene, arrays: dict[str, np.ndarray]) -> "PlanarModel":
        """A file of version 1 has its leaves as half-planes; they are made anew from its scene."""
        if "sides" not in arrays and "ends" in arrays:
            return cls(scene)
        parts = [
            {name.removeprefix(prefix): a for name, a in arrays.items() if name.startswith(prefix)}
            for prefix in _PREFIXES[: 1 + is_curved(scene)]
        ]
        model = cls(scene, [PlanarMesh.from_arrays(part) for part in parts])
        for anchoring, part in zip(model._anchorings, parts, strict=True):
            if "landmark_distances" in part:
                shape = anchoring.planar.point_count, None
                distances = stored(part, "landmark_distances", np.uint16, shape)
                unit = float(stored(part, "landmark_unit", np.float64, (1,))[0])
                if distances.shape[1] > MOST_LANDMARKS or not unit > 0:
                    raise InputError("its landmarks are damaged")
                anchoring.landmarks = distances, unit
        return model


def _square() -> Anchoring:
    corners = np.array([[0.0, 0.0], [1, 0], [1, 1], [0, 1]])
    sides = np.array([[0, -1], [1, -1], [2, -1], [3, -1]], np.int32)
    arrays = {"points": corners, "start": np.array([0, 4], np.int32), "sides": sides}
    return Anchoring(Scene([0, 0], [1, 1]), PlanarMesh.from_arrays(arrays))


def _search_example() -> None:
    point = np.full((1, 2), 0.5)
    ExactSearch(_square(), Query(point, point, point)).step()


def _many_example() -> None:
    solve_many(_square(), np.full((1, 2), 0.5), np.full((1, 2), 0.5), 1.0)


def _boxes_example() -> None:
    decompose(Scene([0, 0], [2, 2], [Box([0, 1], [1, 2])]))


def _polygons_example() -> None:
    _ = decompose(Scene.from_grid([[False, False], [True, False]])).mesh


def _trimming_example() -> None:
    decompose(Scene.from_grid([[False, False], [True, False]], robot_radius=0.1), 64)


def _splicing_example() -> None:
    planar, none = _square().planar, np.empty(0, np.int64)
    spliced(planar, none, planar.rings, none, none)
