"""The geometry of a non-empty convex set that is given by its factors."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.linalg import null_space
from scipy.spatial import ConvexHull

from hzmp_ompl.errors import HZMPError, InputError
from hzmp_ompl.sets.programs import TOLERANCE
from hzmp_ompl.sets.system import System

MAX_HULL_DIMENSION = 6
_ROUNDING = 16 * np.finfo(float).eps


class Outline:
    """Extent, affine hull, vertices and facets of a reduced system without binaries."""

    def __init__(self, system: System) -> None:
        self.system = system
        size = np.abs(system.G * (system.high - system.low)).max(initial=0.0)
        self.tolerance = TOLERANCE * size + _ROUNDING * np.abs(system.c).max()

    def farthest(self, direction: np.ndarray) -> np.ndarray:
        """A point of the set that maximises ``direction @ x``."""
        if self._spanning_points is not None:
            return self._spanning_points[(self._spanning_points @ direction).argmax()]
        factors = self.system.best_factors(-direction @ self.system.G)
        if factors is None:
            raise HZMPError("the set is too nearly empty for its outline to be found")
        return self.system.c + self.system.G @ factors

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The least box around the set."""
        axes = np.eye(len(self.system.c))
        low, high = (np.array([self.farthest(s * axis) @ axis for axis in axes]) for s in (-1, 1))
        return low, np.maximum(low, high)

    @cached_property
    def is_aligned(self) -> bool:
        """Whether the factors are free and each moves along one axis, which makes a box."""
        system = self.system
        return len(system.row_low) == 0 and bool(((system.G != 0).sum(axis=0) <= 1).all())

    @cached_property
    def simplex(self) -> np.ndarray:
        """As many affinely independent points of the set as there are: its dimension plus one."""
        dimension = len(self.system.c)
        points = [self.farthest(np.ones(dimension))]
        seen = np.zeros((0, dimension))
        while len(seen) < dimension:
            direction = null_space(seen)[:, 0] if len(seen) else np.eye(dimension)[0]
            steps = np.array([self.farthest(s * direction) for s in (-1, 1)]) - points[0]
            heights = np.abs(steps @ direction)
            if heights.max() > self.tolerance:
                step = steps[heights.argmax()]
                points.append(points[0] + step)
                direction = step / np.linalg.norm(step)
            seen = np.vstack([seen, direction])
        return np.array(points)

    @cached_property
    def basis(self) -> np.ndarray:
        """Orthonormal columns that span the directions in which the set has width."""
        if len(self.simplex) > len(self.system.c):
            return np.eye(len(self.system.c))
        return np.linalg.qr((self.simplex[1:] - self.simplex[0]).T)[0]

    def flattened(self, points: np.ndarray) -> np.ndarray:
        """Coordinates within the affine hull."""
        return (points - self.simplex[0]) @ self.basis

    @cached_property
    def vertices(self) -> np.ndarray:
        """The corners. A hull of known points grows until no point lies beyond a facet."""
        rank = self.basis.shape[1]
        if rank == 0:
            return self.simplex
        if rank == 1:
            return np.array([self.farthest(s * self.basis[:, 0]) for s in (-1, 1)])
        if rank > MAX_HULL_DIMENSION:
            raise InputError(
                f"this needs the vertices of a set of {rank} dimensions; "
                f"the limit is {MAX_HULL_DIMENSION}"
            )
        points = self.simplex if self._spanning_points is None else self._spanning_points
        confirmed: set[bytes] = set()
        while True:
            hull = _convex_hull(self.flattened(points))
            points = points[hull.vertices]
            beyond = self._beyond(_distinct_facets(hull), confirmed)
            if not beyond:
                return points
            points = np.vstack([points, *beyond])

    def _beyond(self, facets: np.ndarray, confirmed: set[bytes]) -> list[np.ndarray]:
        """Points beyond the facets. A direction is asked once: its answer joins the hull."""
        found = []
        for facet in facets:
            key = (facet[:-1].round(12) + 0.0).tobytes()
            if key not in confirmed:
                confirmed.add(key)
                point = self.farthest(self.basis @ facet[:-1])
                if self.flattened(point) @ facet[:-1] + facet[-1] > self.tolerance / 8:
                    found.append(point)
        return found

    @cached_property
    def hull(self) -> ConvexHull:
        """The triangulated boundary in `flattened` coordinates, of two or more dimensions."""
        return _convex_hull(self.flattened(self.vertices))

    @cached_property
    def halfspaces(self) -> tuple[np.ndarray, np.ndarray]:
        """``A, b`` with unit rows, for ``A x <= b``. A flat direction gives an opposed pair."""
        if self.is_aligned:
            axes = np.eye(len(self.system.c))
            return np.vstack([axes, -axes]), np.concatenate([self.bounds[1], -self.bounds[0]])
        normals, offsets = self.flat_halfspaces
        across = null_space(self.basis.T).T if self.basis.size else np.eye(len(self.system.c))
        A = np.vstack([normals @ self.basis.T, across, -across])
        return A, np.concatenate([offsets, np.zeros(2 * len(across))]) + A @ self.simplex[0]

    @cached_property
    def flat_halfspaces(self) -> tuple[np.ndarray, np.ndarray]:
        """The bounding half-spaces, with unit rows, in `flattened` coordinates."""
        rank = self.basis.shape[1]
        if rank == 0:
            return np.zeros((0, 0)), np.zeros(0)
        if rank == 1:
            ends = self.flattened(self.vertices)[:, 0]
            return np.array([[-1.0], [1.0]]), np.array([-ends[0], ends[1]])
        if (inverted := self._inverted_constraints()) is not None:
            return inverted
        facets = _distinct_facets(self.hull)
        return facets[:, :-1], -facets[:, -1]

    def _inverted_constraints(self) -> tuple[np.ndarray, np.ndarray] | None:
        """If a point determines its factors, their bounds are the half-spaces: no vertex needed."""
        system, A = self.system, self.system.A.toarray()
        equal = system.row_high - system.row_low <= TOLERANCE
        scale = np.abs(system.G).max()
        determining = np.vstack([system.G / scale, A[equal]])
        if np.linalg.matrix_rank(determining, tol=1e-7) < len(system.low):
            return None
        inverse = np.linalg.pinv(determining)
        known = np.concatenate([(self.simplex[0] - system.c) / scale, system.row_low[equal]])
        limited = np.vstack([np.eye(len(system.low)), A[~equal]])
        slopes = limited @ inverse[:, : len(system.c)] @ self.basis / scale
        values = limited @ inverse @ known
        rise = np.concatenate([system.high, system.row_high[~equal]]) - values
        fall = values - np.concatenate([system.low, system.row_low[~equal]])
        normals, offsets = np.vstack([slopes, -slopes]), np.concatenate([rise, fall])
        lengths = np.linalg.norm(normals, axis=1)
        keep = lengths * scale > 1e-7
        return normals[keep] / lengths[keep, None], offsets[keep] / lengths[keep]

    @cached_property
    def _spanning_points(self) -> np.ndarray | None:
        """The points whose convex hull the set is, if its factors are their weights."""
        system = self.system
        if len(system.row_low) != 1 or len(system.value) != len(system.low):
            return None
        a = system.A.toarray()[0]
        rest = np.where(a > 0, system.low, system.high)
        steps = (system.row_high[0] - a @ rest) / a
        is_equality = system.row_high[0] - system.row_low[0] <= TOLERANCE
        if not is_equality or (np.abs(steps) > system.high - system.low + TOLERANCE).any():
            return None
        return system.c + system.G @ rest + (system.G * steps).T


def _convex_hull(points: np.ndarray) -> ConvexHull:
    return ConvexHull(points, qhull_options="Qx Q12" if points.shape[1] > 4 else "Q12")


def _distinct_facets(hull: ConvexHull) -> np.ndarray:
    """One equation for each plane, which Qhull repeats for each simplex in it."""
    _, first = np.unique(hull.equations[:, :-1].round(12), axis=0, return_index=True)
    return hull.equations[first]
