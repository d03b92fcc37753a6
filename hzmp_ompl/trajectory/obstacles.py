"""What a motion must keep clear of: a scene's own pieces, or a world of the engine."""

import math
from typing import Protocol

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.errors import UnsupportedProblemError
from hzmp_ompl.scene import Scene
from hzmp_ompl.trajectory.inflation import hulls_free, segment_planes
from hzmp_ompl.trajectory.pieces import Pieces
from hzmp_ompl.trajectory.spline import subdivided
from hzmp_ompl.worlds.metric import ANGLE, KIND, unwrapped
from hzmp_ompl.worlds.world import World

MOST_CONTACTS = 6  # of a chord: more are seldom active, and each costs the solver three rows
_SPLITS = 3  # chords that a curve is cut into at a time, which divides its deviation by 9
_MOST_CHORDS = 4096  # in one round of a certificate


class Obstacles(Protocol):
    """Segments are shaped (count, 2, n), and Bézier curves (count, control points, n).

    Attributes:
        bounds: The corners of the box that a motion stays in. They may be infinite.
    """

    bounds: Floats

    def unwrapped(self, path: Floats) -> Floats:
        """The path in coordinates that never jump."""

    def planes(self, segments: Floats, reaches: Floats) -> tuple[Ints, Floats]:
        """For rows (normal, offset) of ``normal @ x >= offset``: their segments, and the rows."""

    def segments_free(self, segments: Floats) -> Bools:
        """Which segments are proved free. They may touch an obstacle, as a path's ends may."""

    def curves_free(self, curves: Floats) -> Bools:
        """Which pieces of one motion are proved free, at every instant."""


class SceneObstacles:
    """For a point with a radius. A curve is free if the hull of its control points is."""

    def __init__(self, pieces: Pieces) -> None:
        self.pieces, self.bounds = pieces, pieces.bounds

    def unwrapped(self, path: Floats) -> Floats:
        return path

    def planes(self, segments: Floats, reaches: Floats) -> tuple[Ints, Floats]:
        return segment_planes(self.pieces, segments, reaches)

    def segments_free(self, segments: Floats) -> Bools:
        return hulls_free(self.pieces, segments, np.full(len(segments), -self.pieces.margin))

    def curves_free(self, curves: Floats) -> Bools:
        gaps = np.full(len(curves), self.pieces.margin / 2)
        gaps[[0, -1]] = -self.pieces.margin / 16  # the ends may lie on the edge of free space
        return hulls_free(self.pieces, curves, gaps)


class WorldObstacles:
    """For any world. A curve is free if its chords are, with its deviation from them to spare.

    Attributes:
        scene: The scene, if the world is that of a point in one.
    """

    def __init__(self, world: World, scene: Scene | None = None) -> None:
        self.scene = scene
        if world.metric.rotates:
            raise UnsupportedProblemError(
                "corridors and trajectories need positions and angles; this space has quaternions"
            )
        self.world, wraps = world, world.metric.table[:, KIND] == ANGLE
        self.bounds = np.where(wraps, [[-np.inf], [np.inf]], [world.metric.low, world.metric.high])

    def unwrapped(self, path: Floats) -> Floats:
        return unwrapped(self.world.metric.table, path)

    def planes(
        self, segments: Floats, reaches: Floats, most: int = MOST_CONTACTS
    ) -> tuple[Ints, Floats]:
        found = self.world.half_spaces(*_ends(segments), float(reaches.max()), most)
        near = found.gaps <= reaches[found.segments]
        return found.segments[near], np.column_stack([found.normals, found.offsets])[near]

    def segments_free(self, segments: Floats) -> Bools:
        return np.asarray(self.world.blocked(*_ends(segments)) > 1)

    def refutes(self, segment: Floats, sides: Floats) -> bool:
        """Whether a polytope round a segment is found to need planes that `planes` now has."""
        return False

    def within_bounds(self, curves: Floats) -> Bools:
        inside = (self.bounds[0] <= curves) & (curves <= self.bounds[1])
        return np.asarray(inside.all(axis=(1, 2)))

    def curves_free(self, curves: Floats) -> Bools:
        """Only the chords that fail with their deviation, yet are free without, are cut again."""
        free = self.within_bounds(curves)
        if curves.shape[1] == 3:  # as a cubic
            curves = np.array([[3, 0, 0], [1, 2, 0], [0, 2, 1], [0, 0, 3]]) / 3 @ curves
        owners = np.arange(len(curves))
        while len(curves) and len(curves) <= _MOST_CHORDS:
            curves, owners = subdivided(curves, _SPLITS), np.repeat(owners, _SPLITS)
            chords, spread = curves[:, ::3], _deviations(curves)
            doubtful = self._blocked_within(chords, spread.max(axis=0))
            hit = ~self.segments_free(chords[doubtful])
            free[owners[doubtful][hit | (spread.max() < self.world.margin / 16)]] = False
            again = doubtful & free[owners]
            curves, owners = curves[again], owners[again]
        free[owners] = False
        return free

    def _blocked_within(self, chords: Floats, spread: Floats) -> Bools:
        if hasattr(self.world, "blocked_within"):
            return np.asarray(self.world.blocked_within(*_ends(chords), spread) <= 1)
        doubtful, reach = ~self.segments_free(chords), math.hypot(*spread) + self.world.margin / 4
        doubtful[self.world.half_spaces(*_ends(chords), reach, 1).segments] = True
        return doubtful


def _ends(segments: Floats) -> tuple[Floats, Floats]:
    return segments[:, 0].copy(), segments[:, 1].copy()


def _deviations(cubics: Floats) -> Floats:
    """On each axis, a bound on how far each cubic is from its chord.

    It is the same share of the chord that is meant on all axes. An inner control point may be set
    off against any point of the chord, and the two of them weigh 3/4 at most.
    """
    chords, inner = cubics[:, 3:] - cubics[:, :1], cubics[:, 1:3] - cubics[:, :1]
    shares = (inner * chords).sum(axis=2) / np.maximum((chords * chords).sum(axis=2), 1e-300)
    return 0.75 * np.abs(inner - shares.clip(0, 1)[..., None] * chords).max(axis=1)
