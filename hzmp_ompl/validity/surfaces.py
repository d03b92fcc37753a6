"""Whether a ball's curves keep clear of the obstacles' surface, at any radius.

A `PointValidity` has one of these for the scene's own radius. `narrowed` gives one for a smaller
ball at no cost, which judges a robot that is already too near to something.
"""

import abc
from typing import TYPE_CHECKING

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.validity.base import Validity, first_false
from hzmp_ompl.validity.hulls import hulls_free
from hzmp_ompl.validity.pieces import Pieces

if TYPE_CHECKING:
    from hzmp_ompl.scene.index.queries import Trees

_INWARD = np.array([[1.0], [-1.0]])  # from the low corner and from the high one
_GAP = 0.5  # margins that a curve keeps; the searches keep a whole one
_END_GAP = -1 / 16  # margins, for the first and the last: the ends may lie on the edge


class Surfaces(Validity):
    """What begins outside the obstacles and is clear of their surface is free."""

    margin: float

    @abc.abstractmethod
    def keep_gaps(self, cubics: Floats, gaps: Floats) -> Bools:
        """Which cubics are proved to keep their gap from the surface and the bounds."""

    @abc.abstractmethod
    def narrowed(self, depth: float) -> "Surfaces":
        """Those for a ball whose radius is less by `depth`."""

    def curves_clear(self, cubics: Floats) -> Bools:
        gaps = np.full(len(cubics), _GAP * self.margin)
        gaps[0] = gaps[-1] = _END_GAP * self.margin
        return self.keep_gaps(cubics, gaps)

    def clear(self, starts: Floats, ends: Floats) -> Bools:
        straight = np.stack([starts, starts, ends, ends], axis=1)
        return self.keep_gaps(straight, np.zeros(len(starts)))

    def blocked_segment(self, path: Floats) -> int | None:
        return first_false(self.clear(path[:-1], path[1:]))


class PieceSurfaces(Surfaces):
    """Among convex pieces. A curve lies in the hull of its control points."""

    def __init__(self, pieces: Pieces) -> None:
        self.pieces = pieces
        self.bounds = pieces.bounds
        self.margin = self.tolerance = pieces.margin

    def keep_gaps(self, cubics: Floats, gaps: Floats) -> Bools:
        return hulls_free(self.pieces, cubics, gaps)

    def narrowed(self, depth: float) -> "PieceSurfaces":
        bounds = self.bounds - _INWARD * depth
        return PieceSurfaces(self.pieces._replace(bounds=bounds, radius=self.pieces.radius - depth))


class SolidSurfaces(Surfaces):
    """In the index of a scene with solids, which an update keeps up: nothing is listed anew."""

    def __init__(self, trees: "Trees", bounds: Floats, radius: float, margin: float) -> None:
        self.trees = trees
        self.bounds = bounds
        self.radius = radius
        self.margin = self.tolerance = margin

    def keep_gaps(self, cubics: Floats, gaps: Floats) -> Bools:
        from hzmp_ompl.validity.sweeping import sweeps_clear

        return sweeps_clear(self.trees, self.bounds, cubics, self.radius, gaps, self.margin)

    def narrowed(self, depth: float) -> "SolidSurfaces":
        bounds = self.bounds - _INWARD * depth
        return SolidSurfaces(self.trees, bounds, self.radius - depth, self.margin)
