"""Choosing the decomposition and search that suit a scene."""

from typing import Any, Protocol

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene import Box, Polytope, Scene
from hzmp_ompl.search.base import Query, Search
from hzmp_ompl.search.planar import PlanarModel


class Model(Protocol):
    """A decomposition with its search. It is `complete` unless obstacles are carved on demand."""

    @property
    def mesh(self) -> Mesh: ...

    @property
    def complete(self) -> bool: ...

    def search(self, query: Query, seed: int) -> Search: ...

    def face_centers(self, count: int) -> Floats: ...

    def to_arrays(self) -> dict[str, np.ndarray]: ...


def model_class(dimension: int) -> Any:
    if dimension == 2:
        return PlanarModel
    from hzmp_ompl.search.spatial import SpatialModel

    return SpatialModel


def warm_up(scene: Scene) -> None:
    """Compile, or load from the cache, every kernel that building and searching a scene needs."""
    model_class(scene.dimension).warm_up(scene)


def scene_of_leaves(zonotope: Any) -> Scene:
    """A scene that is blocked everywhere, with a hybrid zonotope's leaves as its openings."""
    from hzmp_ompl.decomposition.zonotope import convex_leaves

    leaves = convex_leaves(zonotope)
    if not leaves:
        raise InputError("the hybrid zonotope has no leaf with an interior, so no free space")
    corners = np.vstack([(s.low, s.high) if isinstance(s, Box) else s.vertices for s in leaves])
    low, high = corners.min(axis=0), corners.max(axis=0)
    return Scene(low, high, [Box(low, high)], leaves)


def model_of_leaves(scene: Scene) -> Model:
    """The model of a scene from `scene_of_leaves`. In 2-D the leaves' union is split anew."""
    if scene.dimension == 2:
        PlanarModel.warm_up(scene)
        return PlanarModel(scene)
    axes = np.vstack([np.eye(scene.dimension), -np.eye(scene.dimension)])
    leaves = [
        Polytope(axes, np.concatenate([s.high, -s.low])) if isinstance(s, Box) else s
        for s in scene.openings
    ]
    model: Model = model_class(scene.dimension).from_leaves(leaves)
    return model
