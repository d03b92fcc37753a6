"""The planes that part a stretch of a motion from the obstacles.

They guide the cone programs. What is free is for `hzmp_ompl.validity` to say.
"""

from typing import Protocol

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.errors import UnsupportedProblemError
from hzmp_ompl.trajectory.inflation import segment_planes
from hzmp_ompl.validity import Validity
from hzmp_ompl.validity.hulls import hulls_free
from hzmp_ompl.validity.pieces import Pieces
from hzmp_ompl.worlds.world import World

MOST_CONTACTS = 6  # of a chord: more are seldom active, and each costs the solver three rows


class ObstaclePlanes(Protocol):
    """Segments are shaped (count, 2, n)."""

    @property
    def validity(self) -> Validity: ...

    def planes(self, segments: Floats, reaches: Floats) -> tuple[Ints, Floats]:
        """For rows (normal, offset) of ``normal @ x >= offset``: their segments, and the rows."""

    def separable(self, segments: Floats) -> Bools:
        """Which segments have a plane against every obstacle, since they pierce none."""


class SceneObstacles:
    """For a point with a radius: the planes that touch the scene's convex pieces.

    A segment that is too near to a piece still gets its plane, if it does not pierce the piece.
    """

    def __init__(self, validity: Validity, pieces: Pieces) -> None:
        self.validity = validity
        self.pieces = pieces
        self._cores = pieces._replace(radius=0.0)

    def planes(self, segments: Floats, reaches: Floats) -> tuple[Ints, Floats]:
        owners, planes = segment_planes(self._cores, segments, reaches + self.pieces.radius)
        planes[:, -1] += self.pieces.radius
        return owners, planes

    def separable(self, segments: Floats) -> Bools:
        return hulls_free(self.pieces, segments, np.full(len(segments), -self.pieces.margin))


class WorldObstacles:
    """For any world: its contacts, linearised. A segment gets the nearest `most`."""

    def __init__(self, validity: Validity, world: World, most: int = MOST_CONTACTS) -> None:
        if world.metric.rotates:
            raise UnsupportedProblemError(
                "corridors and trajectories need positions and angles; this space has quaternions"
            )
        self.validity = validity
        self.world = world
        self._most = most

    def planes(self, segments: Floats, reaches: Floats) -> tuple[Ints, Floats]:
        found = self.world.half_spaces(*_ends(segments), float(reaches.max()), self._most)
        near = found.gaps <= reaches[found.segments]
        return found.segments[near], np.column_stack([found.normals, found.offsets])[near]

    def separable(self, segments: Floats) -> Bools:
        return self.validity.clear(*_ends(segments))


def segments_of(path: Floats) -> Floats:
    return np.stack([path[:-1], path[1:]], axis=1)


def _ends(segments: Floats) -> tuple[Floats, Floats]:
    return segments[:, 0].copy(), segments[:, 1].copy()
