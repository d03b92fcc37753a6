"""What is free, by closed forms, shapely, coal and pinocchio. No code here is the planner's.

Every oracle has `gaps(states)`, which is positive where a state is free, and `least_gap(a, b)` for
the straight move between two states. A gap within `tolerance` of 0 decides nothing.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial.transform import Rotation

_GOLDEN = (math.sqrt(5) - 1) / 2
_SECTIONS = 36  # they leave 3e-8 of a segment


class Piece(NamedTuple):
    """A box with these half sides along the columns of `turn`, grown by `rounding`."""

    center: np.ndarray
    half: np.ndarray
    turn: np.ndarray
    rounding: float = 0.0

    def corners(self):
        signs = np.indices([2] * len(self.half)).reshape(len(self.half), -1).T * 2 - 1
        return self.center + signs * self.half @ self.turn.T


class Oracle:
    """The parts that oracles share. `step` is the distance between the states that are tested."""

    step = 0.02
    wraps = False

    def move(self, a, b):
        return np.where(self.wraps, (b - a + np.pi) % (2 * np.pi) - np.pi, b - a)

    def distance(self, a, b):
        return float(np.linalg.norm(self.move(a, b)))

    def between(self, a, b, fractions):
        return a + np.outer(fractions, self.move(a, b))

    def along(self, a, b, step):
        return self.between(a, b, np.linspace(0, 1, 2 + int(self.distance(a, b) / step)))

    def least_gap(self, a, b):
        return self.gaps(self.along(a, b, self.step)).min()

    def collides(self, states):
        return self.gaps(states).min() < -self.tolerance

    def move_collides(self, a, b):
        return self.collides(self.along(a, b, self.step))


class PointOracle(Oracle):
    """A point or a ball among pieces, by their signed distances."""

    def __init__(self, low, high, pieces, radius):
        self.low, self.high, self.radius = low + radius, high - radius, radius
        self.centers, self.halves, self.turns, self.roundings = map(
            np.array, zip(*pieces, strict=True)
        )
        self.size = (high - low).max()
        self.step = self.size / 100
        self.tolerance = 1e-8 * self.size + 1e-13 * np.abs(self.centers).min(axis=0).max()

    def _local(self, states):
        return np.einsum("spi,pij->spj", states[:, None] - self.centers, self.turns)

    def _to_pieces(self, local):
        beyond = np.abs(local) - self.halves
        outside = np.sqrt(np.square(np.maximum(beyond, 0)).sum(axis=-1))
        return outside + np.minimum(beyond.max(axis=-1), 0) - self.roundings - self.radius

    def _to_bounds(self, states):
        return np.minimum(states - self.low, self.high - states).min(axis=1)

    def gaps(self, states):
        return np.minimum(self._to_pieces(self._local(states)).min(axis=1), self._to_bounds(states))

    def least_gap(self, a, b):
        """The signed distance from a convex piece is convex, so golden sections find its least."""
        ends = np.array([a, b])
        first, last = self._local(ends)
        for _ in range(_SECTIONS):
            inner = np.array([last + _GOLDEN * (first - last), first + _GOLDEN * (last - first)])
            gaps = self._to_pieces(inner)
            earlier = (gaps[0] < gaps[1])[:, None]
            first, last = np.where(earlier, first, inner[0]), np.where(earlier, inner[1], last)
        return min(gaps.min(), self.gaps(ends).min())

    def move_collides(self, a, b):
        inner = self.along(a, b, self.step)[1:-1]
        if self.gaps(np.array([a, b])).sum() > self.distance(a, b):  # a gap changes no faster
            return False
        return self.least_gap(a, b) < -self.tolerance or any(map(self._in_seam, self._tight(inner)))

    def _tight(self, states):
        return states[self.gaps(states) < self.tolerance]

    def _in_seam(self, state):
        """Whether there is no room on any side of a state."""
        directions = np.random.default_rng(0).normal(size=(40 * 2 ** len(state), len(state)))
        return self.gaps(state + 1e-4 * self.size * directions).max() < self.tolerance


class FootprintOracle(Oracle):
    """A polygon at (x, y, yaw), by shapely."""

    wraps = np.array([False, False, True])
    tolerance = 1e-7

    def __init__(self, low, high, pieces, radius, corners):
        self.low, self.high = np.append(low, -np.pi), np.append(high, np.pi)
        self.corners, self.radius = np.array(corners), radius
        self.hulls = np.array(
            [shapely.multipoints(piece.corners()).convex_hull for piece in pieces]
        )
        self.roundings = np.array([piece.rounding for piece in pieces])

    def distance(self, a, b):
        move = self.move(a, b)
        return float(np.linalg.norm(move[:2]) + abs(move[2]) / 2)

    def gaps(self, states):
        turned = np.exp(1j * states[:, 2:]) * (self.corners @ [1, 1j])
        corners = states[:, None, :2] + np.stack([turned.real, turned.imag], axis=-1)
        apart = shapely.distance(shapely.polygons(corners)[:, None], self.hulls)
        to_pieces = np.where(apart > 0, apart - self.roundings, -1).min(axis=1)
        to_bounds = np.minimum(corners - self.low[:2], self.high[:2] - corners).min(axis=(1, 2))
        return np.minimum(to_pieces, to_bounds) - self.radius


class BodyOracle(Oracle):
    """Pieces at (x, y, z, qx, qy, qz, qw), by coal. The bounds confine their origin."""

    tolerance = 1e-5
    step = 0.04

    def __init__(self, low, high, pieces, radius, parts):
        self.low, self.high = np.append(low, [-1] * 4), np.append(high, [1] * 4)
        self.pieces, self.radius, self.parts = pieces, radius, parts

    def _turn(self, a, b):
        return Rotation.from_quat(a[3:].copy()).inv() * Rotation.from_quat(b[3:].copy())

    def distance(self, a, b):
        return float(np.linalg.norm(b[:3] - a[:3]) + self._turn(a, b).magnitude() / 2)

    def between(self, a, b, fractions):
        turns = Rotation.from_rotvec(np.outer(fractions, self._turn(a, b).as_rotvec()))
        quaternions = (Rotation.from_quat(a[3:].copy()) * turns).as_quat()
        return np.hstack([a[:3] + np.outer(fractions, b[:3] - a[:3]), quaternions])

    def gaps(self, states):
        import coal

        def solid(piece):
            return coal.Box(*2 * piece.half) if piece.half.any() else coal.Sphere(0.0)

        gaps = np.minimum(states - self.low, self.high - states)[:, :3].min(axis=1)
        request, turns = (
            coal.DistanceRequest(),
            Rotation.from_quat(states[:, 3:].copy()).as_matrix(),
        )
        for part in self.parts:
            centers, moving = states[:, :3] + turns @ part.center, solid(part)
            for piece in self.pieces:
                fixed = solid(piece), coal.Transform3s(piece.turn, piece.center)
                spare = part.rounding + piece.rounding + self.radius
                beyond = np.maximum(np.abs((centers - piece.center) @ piece.turn) - piece.half, 0)
                least = np.linalg.norm(beyond, axis=1) - np.linalg.norm(part.half) - spare
                for k in np.flatnonzero(least < gaps):
                    place = coal.Transform3s(turns[k] @ part.turn, centers[k])
                    apart = coal.distance(moving, place, *fixed, request, coal.DistanceResult())
                    gaps[k] = min(gaps[k], apart - spare)
        return gaps


class ArmOracle(Oracle):
    """An arm, by pinocchio and coal."""

    tolerance = 1e-6
    step = 0.04

    def __init__(self, low, high, wraps, pinocchio):
        self.low, self.high, self.wraps, self.pinocchio = low, high, wraps, pinocchio

    def _to_limits(self, states):
        return np.where(self.wraps, 1, np.minimum(states - self.low, self.high - states)).min(
            axis=1
        )

    def gaps(self, states):
        apart = [self.pinocchio.distance(state) for state in states]
        return np.minimum(np.where(np.greater(apart, 0), apart, -1), self._to_limits(states))

    def collides(self, states):
        past_limits = self._to_limits(states).min() < -self.tolerance
        return past_limits or any(map(self.pinocchio.collides, states))

    def least_gap(self, a, b):
        states = self.along(a, b, self.step)
        return -1.0 if self.collides(states) else self.gaps(states).min()
