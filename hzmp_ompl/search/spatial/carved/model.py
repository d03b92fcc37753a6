"""Shortest paths in any dimension but 2: they converge to the optimum, with a lower bound."""

from collections.abc import Sequence

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import warm
from hzmp_ompl.decomposition.mesh import Mesh, mesh_arrays, stored
from hzmp_ompl.decomposition.spatial.carving import open_mesh, whole_mesh
from hzmp_ompl.decomposition.spatial.faces import face_points, overlapping
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.decomposition.spatial.saved import checked_mesh
from hzmp_ompl.decomposition.spatial.shapes import (
    enclosing,
    leaf_cells,
    leaf_margin,
    relaxed_stand_in,
)
from hzmp_ompl.errors import InputError
from hzmp_ompl.jobs import finish
from hzmp_ompl.scene import Polytope, Scene
from hzmp_ompl.scene.scene import is_curved
from hzmp_ompl.search.base import Query, Search
from hzmp_ompl.search.spatial.carved.refining import refining_search
from hzmp_ompl.search.spatial.carved.search import Carved
from hzmp_ompl.search.spatial.carved.warming import box_example, meshless_example, polytope_example
from hzmp_ompl.sets.cells import Cells
from hzmp_ompl.worlds.world import World

_ON_DEMAND, _COMPLETE, _LEAVES = range(3)  # saved files hold these numbers
_FEW_BOXES = 4  # so many never make too many leaves
_FEW_AXES = 3  # nor, mostly, do boxes in so many dimensions
_FACE_SLACK = 1 / 256  # of the margin: how far a face's centre may be outside it


class SpatialModel:
    """The decomposition of a scene, ready to search from any number of threads.

    Attributes:
        mesh: The leaves. Where solids are round, they stop at polytopes that enclose those.
        complete: If False, the leaves would be too many, and `mesh` is only the bounds.
    """

    def __init__(self, scene: Scene) -> None:
        obstacles = finish(Obstacles.listed(scene))
        mesh = None
        if not obstacles.lattices:
            solids = enclosing(obstacles.cores, obstacles.radii)
            mesh = whole_mesh(obstacles.bounds, solids, scene.margin)
        self._adopt_scene(scene, obstacles, mesh)

    @classmethod
    def from_leaves(cls, leaves: Sequence[Polytope]) -> "SpatialModel":
        """The model of a union of bounded polytopes, which may overlap."""
        return cls.from_cells(leaf_cells(leaves))

    @classmethod
    def from_cells(cls, cells: Cells) -> "SpatialModel":
        model = cls.__new__(cls)
        model._adopt_leaves(overlapping(cells))
        return model

    def _adopt_scene(self, scene: Scene, obstacles: Obstacles, mesh: Mesh | None) -> None:
        relaxed = obstacles
        if obstacles.replaced:
            relaxed = finish(Obstacles.listed(scene, relaxed_stand_in))
        self.complete = mesh is not None
        self.mesh = mesh or open_mesh(obstacles.bounds)
        self._carved = Carved(mesh, obstacles, relaxed, scene.margin)
        self.warm_up(scene)
        if len(self.mesh.offsets):
            warm(polytope_example)
        if self._carved.needs_sampling:
            warm(meshless_example)

    def _adopt_leaves(self, mesh: Mesh) -> None:
        self.complete = True
        self.mesh = mesh
        self._carved = Carved(mesh, None, None, leaf_margin(mesh.low, mesh.high))
        warm(box_example)
        if len(mesh.offsets):
            warm(polytope_example)

    @staticmethod
    def warm_up(scene: Scene) -> None:
        """Compile, or load from the cache, every kernel that a scene needs."""
        warm(box_example)
        shapes = () if scene.only_boxes else scene.obstacles + scene.openings
        if is_curved(scene) or any(isinstance(shape, Polytope) for shape in shapes):
            warm(polytope_example)
        may_lack_mesh = scene.dimension > _FEW_AXES and len(scene.obstacles) > _FEW_BOXES
        if not scene.only_boxes or scene.robot_radius or may_lack_mesh:
            warm(meshless_example)

    def world(self) -> World:
        if self._carved.obstacles is None:
            raise InputError("this free space is given by its leaves, and has no obstacles")
        warm(meshless_example)
        return self._carved.obstacles.world()

    def face_centers(self, count: int) -> Floats:
        return face_points(self.mesh, count, _FACE_SLACK * self._carved.margin)

    def search(self, query: Query, seed: int) -> Search:
        obstacles = self._carved.obstacles
        if obstacles is not None and obstacles.replaced and obstacles.scene.dimension > 1:
            return refining_search(self._carved, query, seed)
        return self._carved.search(query, seed)

    def to_arrays(self) -> dict[str, np.ndarray]:
        kind = _COMPLETE if self.complete else _ON_DEMAND
        if self._carved.obstacles is None:
            kind = _LEAVES
        return mesh_arrays(self.mesh) | {"kind": np.array([kind], np.int64)}

    @classmethod
    def from_arrays(cls, scene: Scene, arrays: dict[str, np.ndarray]) -> "SpatialModel":
        """The inverse of `to_arrays`. Raises `InputError` if they are damaged."""
        kind = stored(arrays, "kind", np.int64, (1,), below=_LEAVES + 1)[0]
        mesh = checked_mesh(arrays, scene)
        model = cls.__new__(cls)
        if kind == _LEAVES:
            model._adopt_leaves(mesh)
            return model
        obstacles = finish(Obstacles.listed(scene))
        if kind == _COMPLETE and obstacles.lattices:
            raise InputError("its leaves are not those of its scene")
        model._adopt_scene(scene, obstacles, mesh if kind == _COMPLETE else None)
        return model
