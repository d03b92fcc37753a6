"""Exact shortest paths in 2-D."""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import warm
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.decomposition.planar import (
    PlanarMesh,
    decompose,
    is_rectilinear,
    planar_arrays,
    planar_from_arrays,
)
from hzmp_ompl.decomposition.planar.portals import face_ends
from hzmp_ompl.scene import Box, Scene
from hzmp_ompl.scene.scene import is_curved
from hzmp_ompl.search.base import Query, Search
from hzmp_ompl.search.planar.anchoring import Anchoring
from hzmp_ompl.search.planar.curved import CurvedSearch, Level, Levels
from hzmp_ompl.search.planar.exact import ExactSearch

_RELAXED = "relaxed_"


class PlanarModel:
    """The decomposition of a 2-D scene, ready to search from any number of threads."""

    complete = True

    def __init__(
        self, scene: Scene, safe: PlanarMesh | None = None, relaxed: PlanarMesh | None = None
    ) -> None:
        self._levels = None
        if is_curved(scene):
            self._levels = Levels(scene, Level(safe, relaxed) if safe and relaxed else None)
            safe = self._levels.first.safe
        self._planar = safe or decompose(scene)
        self._anchoring = Anchoring(scene, self._planar)

    @property
    def mesh(self) -> Mesh:
        return self._planar.mesh

    @staticmethod
    def warm_up(scene: Scene) -> None:
        warm(_boxes_example if is_rectilinear(scene) else _polygons_example)

    def search(self, query: Query, seed: int) -> Search:
        """The search draws no random numbers, so `seed` changes nothing."""
        if self._levels is not None:
            return CurvedSearch(self._levels, query)
        return ExactSearch(self._anchoring, query)

    def face_centers(self, count: int) -> Floats:
        portals = self._planar.portals
        return np.asarray(portals.points[face_ends(self.mesh, portals)[:count]].mean(axis=1))

    def to_arrays(self) -> dict[str, np.ndarray]:
        arrays = planar_arrays(self._planar)
        if self._levels is not None:
            relaxed = planar_arrays(self._levels.first.relaxed)
            arrays |= {_RELAXED + name: array for name, array in relaxed.items()}
        return arrays

    @classmethod
    def from_arrays(cls, scene: Scene, arrays: dict[str, np.ndarray]) -> "PlanarModel":
        relaxed = {n.removeprefix(_RELAXED): a for n, a in arrays.items() if n.startswith(_RELAXED)}
        return cls(
            scene,
            planar_from_arrays(arrays),
            planar_from_arrays(relaxed) if is_curved(scene) else None,
        )


def _polygons_example() -> None:
    _plan_across(Scene.from_grid([[False, False], [True, False]]))


def _boxes_example() -> None:
    _plan_across(Scene([0, 0], [2, 2], [Box([0, 1], [1, 2])]))


def _plan_across(scene: Scene) -> None:
    start, goal = np.full((1, 2), 0.5), np.full((1, 2), 1.5)
    ExactSearch(Anchoring(scene, decompose(scene)), Query(start, goal, goal)).step()
