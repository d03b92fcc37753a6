"""Choosing the decomposition and search that suit a scene."""

from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import warm
from hzmp_ompl.compiled.warming import expecting
from hzmp_ompl.decomposition.mesh import Mesh, leaves_of
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene import Box, Polytope, Scene
from hzmp_ompl.search.base import Query, Search
from hzmp_ompl.search.planar import PlanarModel
from hzmp_ompl.sets.cells import Cells
from hzmp_ompl.validity.planar import planar_example

if TYPE_CHECKING:
    from hzmp_ompl.worlds.world import World

_MOST_WITH_VERTICES = 4  # dimensions; above, leaves have too many vertices to list


class Model(Protocol):
    """A decomposition with its search. It is `complete` unless obstacles are carved on demand."""

    @property
    def mesh(self) -> Mesh: ...

    @property
    def complete(self) -> bool: ...

    def search(self, query: Query, seed: int) -> Search: ...

    def world(self) -> "World": ...

    def face_centers(self, count: int) -> Floats: ...

    def to_arrays(self) -> dict[str, np.ndarray]: ...


class Mover(Protocol):
    """What moves, a point or a robot. It reads a user's ends, and explains blocked ones."""

    scene: Scene

    @property
    def robot(self) -> Any: ...

    @property
    def model(self) -> Model: ...

    @property
    def origin(self) -> Floats | None: ...

    def ends(self, start: Any, goal: Any) -> Any: ...

    def begin(self, ends: Any, seed: int, variant: str, options: dict[str, Any]) -> Search: ...

    def search(self, query: Query, seed: int, variant: str, options: dict[str, Any]) -> Search: ...

    def waypoints(self, ends: Any, path: Floats | None) -> Floats: ...

    def why_blocked(self, name: str, ends: Any) -> str: ...

    def nearest_free(self, point: ArrayLike) -> Floats | None: ...

    def with_scene(self, scene: Scene) -> "Mover": ...

    def last_check(self) -> Any:
        """A new `LastCheck` for its paths."""


def model_class(scene: Scene) -> Any:
    if scene.dimension == 2:
        return PlanarModel
    if scene.has_solids:
        from hzmp_ompl.free_space.solid import SolidModel

        return SolidModel
    from hzmp_ompl.search.spatial.carved.model import SpatialModel

    return SpatialModel


def warm_up(scene: Scene) -> None:
    """Compile, or load from the cache, every kernel that building and searching a scene needs."""
    of_last_check = [planar_example] if scene.dimension == 2 else []
    with expecting(*of_last_check):
        model_class(scene).warm_up(scene)
    warm(*of_last_check)


def given_leaves(mover: Mover) -> Cells | None:
    """The leaves in the scene's coordinates, if the model was made of them and has no obstacles."""
    carved = getattr(mover.model, "_carved", None)
    if carved is None or carved.obstacles is not None:
        return None
    leaves = leaves_of(mover.model.mesh)
    return leaves if mover.origin is None else shifted(leaves, mover.origin)


def shifted(leaves: Cells, shift: Floats) -> Cells:
    """The leaves, moved by `shift`."""
    offsets = leaves.offsets + leaves.normals @ shift
    return leaves._replace(low=leaves.low + shift, high=leaves.high + shift, offsets=offsets)


def scene_of_leaves(zonotope: Any) -> Scene:
    """A scene that is blocked everywhere, with a hybrid zonotope's leaves as its openings."""
    from hzmp_ompl.decomposition.zonotope import convex_leaves

    leaves = convex_leaves(zonotope)
    if not leaves:
        raise InputError("the hybrid zonotope has no leaf with an interior, so no free space")
    if zonotope.dimension > _MOST_WITH_VERTICES:
        low, high = zonotope.bounding_box()
    else:
        corners = np.vstack([(s.low, s.high) if isinstance(s, Box) else s.vertices for s in leaves])
        low, high = corners.min(axis=0), corners.max(axis=0)
    return Scene(low, high, [Box(low, high)], leaves)


def model_of_leaves(scene: Scene) -> Model:
    """The model of a scene from `scene_of_leaves`. In 2-D the leaves' union is split anew."""
    if scene.dimension == 2:
        warm_up(scene)
        return model_class(scene)(scene)
    axes = np.vstack([np.eye(scene.dimension), -np.eye(scene.dimension)])
    leaves = [
        Polytope(axes, np.concatenate([s.high, -s.low])) if isinstance(s, Box) else s
        for s in scene.openings
    ]
    model: Model = model_class(scene).from_leaves(leaves)
    return model
