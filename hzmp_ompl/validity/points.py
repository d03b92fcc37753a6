"""The validity of a point, or a ball, in a scene."""

import functools
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.errors import UnsupportedProblemError
from hzmp_ompl.scene import Scene
from hzmp_ompl.validity import touching
from hzmp_ompl.validity.base import Validity, first_false
from hzmp_ompl.validity.planar import PlanarShapes
from hzmp_ompl.validity.worlds import WorldValidity

if TYPE_CHECKING:
    from hzmp_ompl.sets.cells import Cells
    from hzmp_ompl.validity.pieces import Pieces
    from hzmp_ompl.validity.surfaces import Surfaces
    from hzmp_ompl.worlds.world import World

_HAIR = 2.0  # margins by which a path may seem to be inside what it only touches
_GAP = 0.5  # margins that a clear segment keeps; the searches keep a whole one
_REPROJECTION = 1e-7  # metres by which a place may move on its way to degrees and back


class PointValidity(Validity):
    """Any number of threads may share it.

    Args:
        world: Gives the engine's world, which proves curves where the obstacles cannot be listed.
        leaves: The free space itself, if that is how it was given.
    """

    def __init__(
        self,
        scene: Scene,
        world: Callable[[], "World"] | None = None,
        leaves: "Cells | None" = None,
    ) -> None:
        self.scene, self._world = scene, world
        self.tolerance = _HAIR * scene.margin + (_REPROJECTION if scene.projection else 0.0)
        self._radius = max(scene.robot_radius - self.tolerance, 0.0)  # so that touching is clear
        self._clear: touching.Clear
        if leaves is not None:
            from hzmp_ompl.validity.convex import Leaves

            self._clear = Leaves(leaves, self.tolerance).clear
        elif scene.dimension == 2:
            self._clear = PlanarShapes(scene, self._radius, _GAP * scene.margin).clear
        elif scene.has_solids:
            self._clear = _among_solids(scene, self._radius)
        else:
            from hzmp_ompl.validity.convex import ConvexShapes

            shrunk = scene.replace(robot_radius=self._radius) if scene.robot_radius else scene
            self._clear = ConvexShapes(shrunk).clear

    @functools.cached_property
    def bounds(self) -> Floats:  # type: ignore[override]
        return np.sort(self._inset(self.scene.robot_radius), axis=0)

    @functools.cached_property
    def _outer_bounds(self) -> Floats:
        """Those of the slightly smaller ball that `clear` is about."""
        return self._inset(self._radius)

    def _inset(self, radius: float) -> Floats:
        return np.array([self.scene.low + radius, self.scene.high - radius])

    def clear(self, starts: Floats, ends: Floats) -> Bools:
        if self.scene.dimension == 2:  # its kernel looks at the bounds too, in a tenth of the time
            return self._clear(starts, ends)
        low, high = self._outer_bounds
        inside = (low <= np.minimum(starts, ends)) & (np.maximum(starts, ends) <= high)
        clear = np.asarray(inside.all(axis=1))
        if clear.all():
            return self._clear(starts, ends)
        clear[clear] = self._clear(starts[clear], ends[clear])
        return clear

    def blocked_segment(self, path: Floats) -> int | None:
        if first_false(self.clear(path[:-1], path[1:])) is None:
            return None
        if (outside := first_false(self.in_bounds(path))) is not None:
            return max(outside - 1, 0)
        bounds, hair = self._outer_bounds, self.tolerance
        return touching.blocked_segment(path, self.clear, self.scene, bounds, hair)

    @functools.cached_property
    def pieces(self) -> "Pieces | None":
        """The obstacles' surface as convex pieces, or None if those cannot be listed."""
        from hzmp_ompl.validity.pieces import pieces_of

        try:
            return pieces_of(self.scene)
        except UnsupportedProblemError:
            if self.scene.dimension == 2 or self._world is None:
                raise
            return None

    @property
    def sweeps_solids(self) -> bool:
        """Whether curves are proved in the scene's index. That needs a radius."""
        return bool(self.scene.has_solids and self.scene.robot_radius > self.tolerance)

    @functools.cached_property
    def surfaces(self) -> "Surfaces | None":
        """What proves curves free, or None if only the engine's world can."""
        from hzmp_ompl.validity.surfaces import PieceSurfaces, SolidSurfaces

        scene = self.scene
        if self.sweeps_solids:
            return SolidSurfaces(scene.index.trees, self.bounds, scene.robot_radius, scene.margin)
        return None if self.pieces is None else PieceSurfaces(self.pieces)

    def in_world(self) -> WorldValidity:
        """The obstacles as the engine has them, for one thread. They may block a little more."""
        assert self._world is not None
        return WorldValidity(self._world())

    def curves_clear(self, cubics: Floats) -> Bools:
        return (self.surfaces or self.in_world()).curves_clear(cubics)

    def chords_fault(self, knots: Floats) -> str:
        """Curves that meet no outline may lie wholly inside it, and then their chords do too."""
        from hzmp_ompl.validity.surfaces import PieceSurfaces

        return self.fault(knots) if isinstance(self.surfaces, PieceSurfaces) else ""


def _among_solids(scene: Scene, radius: float) -> touching.Clear:
    from hzmp_ompl.worlds.metric import Metric
    from hzmp_ompl.worlds.solid.ball import Ball, bind
    from hzmp_ompl.worlds.world import World

    ball = Ball(scene.index.trees, radius, _GAP * scene.margin)
    metric = Metric.euclidean(scene.low, scene.high)
    worlds = threading.local()

    def clear(starts: Floats, ends: Floats) -> Bools:
        if not hasattr(worlds, "own"):
            worlds.own = World(bind, ball, metric, scene.margin)
        return np.asarray(worlds.own.blocked(starts, ends) > 1)

    return clear
