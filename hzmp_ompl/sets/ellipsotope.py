"""Ellipsotopes, which unite ellipsoids and constrained zonotopes."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hzmp_ompl.arrays import Bools, Floats, Ints, as_array, as_count, as_length, as_point, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.sets import matrices
from hzmp_ompl.sets.gauge import has_solution
from hzmp_ompl.sets.hybrid_zonotope import ConstrainedZonotope, HybridZonotope
from hzmp_ompl.sets.informed import cells_met
from hzmp_ompl.sets.matrices import Matrices, blocks, diagonal


class Ellipsotope:
    """``{c + G ξ : A ξ = b, ‖ξ_J‖_p <= 1 for each J in index_sets}``.

    `index_sets` is a partition of the factors, numbered from 0; by default they form one set.
    `p` is 1 or more, or infinity. The matrices are kept as scipy CSR arrays.

    Raises:
        InputError: Shapes disagree, a number is not finite, or the index sets are no partition.
    """

    def __init__(
        self,
        c: ArrayLike,
        G: Any,
        A: Any = None,
        b: Any = None,
        index_sets: Sequence[Sequence[int]] | None = None,
        p: float = 2.0,
    ) -> None:
        self.c, self.b = matrices.checked_center(c), matrices.checked_vector(b, "b")
        self.G, self.A = matrices.checked_factors(G, A, ("G", "A"), self.c, self.b)
        self.index_sets = _partition(index_sets, self.G.shape[1])
        if not isinstance(p, numbers.Real) or not p >= 1:
            raise InputError(f"p must be 1 or more, not {brief(p)}")
        self.p: float = float(p)

    @staticmethod
    def from_ellipsoid(c: ArrayLike, Q: ArrayLike) -> Ellipsotope:
        """``{x : (x - c)ᵀ Q (x - c) <= 1}`` for a symmetric, positive definite Q."""
        center, shape = as_point(c, "c"), as_array(Q, "Q", 2)
        if shape.shape != (len(center), len(center)):
            raise InputError(f"Q must be {len(center)} × {len(center)}, not {shape.shape}")
        values, axes = np.linalg.eigh(shape)
        if values.min() <= 0 or np.abs(shape - shape.T).max() > 1e-9 * values.max():
            raise InputError("Q must be symmetric and positive definite")
        return Ellipsotope(center, axes / np.sqrt(values))

    @staticmethod
    def informed(start: ArrayLike, goal: ArrayLike, cost: float) -> Ellipsotope:
        """``{x : ‖x - start‖ + ‖x - goal‖ <= cost}``, which holds every path no longer than `cost`.

        The first generator is the major semi-axis, ``cost / 2``. The set is a segment if `cost` is
        the straight distance, a ball if start and goal coincide, and empty below that distance.
        """
        first = as_point(start, "start")
        last, cost = as_point(goal, "goal", len(first)), as_length(cost, "cost")
        return _Informed(first, last, cost)

    @property
    def dimension(self) -> int:
        """The number of coordinates."""
        return len(self.c)

    def contains(self, point: ArrayLike) -> bool:
        """Whether the closed set holds `point`, to about 1e-7 of its size."""
        x = as_point(point, "point", self.dimension)
        return self.intersects(ConstrainedZonotope(None, x))

    def is_empty(self) -> bool:
        """Whether no factors meet the constraints."""
        groups = [np.array(group) for group in self.index_sets]
        return not has_solution(self.A.toarray(), self.b, groups, self.p)

    def intersects(self, other: Ellipsotope | ConstrainedZonotope) -> bool:
        """Whether the two sets share a point."""
        return not self.intersection(other).is_empty()

    def intersects_leaves(self, zonotope: HybridZonotope, leaves: Ints) -> Bools:
        """Which of the leaves with these numbers it meets. Not part of the stable interface."""
        return np.array([self.intersects(zonotope.leaves[i]) for i in leaves], bool)

    def linear_map(self, R: Any, offset: ArrayLike | None = None) -> Ellipsotope:
        """``{R x + offset}``."""
        Z = matrices.affine_map(self._matrices, *matrices.checked_map(R, offset, self.dimension))
        return Ellipsotope(Z.c, Z.G, Z.A, Z.b, self.index_sets, self.p)

    def minkowski_sum(self, other: Ellipsotope | ConstrainedZonotope) -> Ellipsotope:
        """The exact sum with a constrained zonotope, or an ellipsotope of the same p."""
        operand = self._operand(other)
        return self._joined(matrices.minkowski_sum(self._matrices, operand._matrices), operand)

    def intersection(self, other: Ellipsotope | ConstrainedZonotope) -> Ellipsotope:
        """The exact intersection with a constrained zonotope, or an ellipsotope of the same p."""
        operand, identity = self._operand(other), diagonal(np.ones(self.dimension))
        both = matrices.intersection(self._matrices, operand._matrices, identity)
        return self._joined(both, operand)

    def enclosure(self, sides: int = 16) -> ConstrainedZonotope:
        """A constrained zonotope around the set.

        In the plane of every two factors of an index set, a polygon of `sides` tangents, a
        multiple of 4, stands in for the ball. An ellipse grows by ``1 / cos(π / sides)`` at most.
        """
        if as_count(sides, "sides", 4) % 4:
            raise InputError(f"sides must be a multiple of 4, not {sides}")
        tangents = self._tangents(sides)
        count = tangents.shape[0]
        G = blocks([[self.G, sparse.csr_array((self.dimension, count))]])
        A = blocks([[self.A, None], [tangents, diagonal(np.ones(count))]])
        return ConstrainedZonotope(G, self.c, A, np.append(self.b, np.zeros(count)))

    def __repr__(self) -> str:
        sizes = f"{len(self.index_sets)} index sets, {len(self.b)} constraints"
        return f"Ellipsotope({self.dimension}-D, p = {self.p:g}, {sizes})"

    @property
    def _matrices(self) -> Matrices:
        return Matrices(self.G, self.c, self.A, self.b, np.zeros(self.G.shape[1], bool))

    def _tangents(self, sides: int) -> Any:
        """Rows d of dual norm one, so that ``|d @ ξ| <= 1`` throughout the balls."""
        steps = np.array([k for k in range(1, sides // 2) if 4 * k != sides])
        angles = 2 * np.pi * steps / sides
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
        dual = np.inf if self.p == 1 else 1 / (1 - 1 / self.p)
        directions /= np.abs(directions).max(axis=1, keepdims=True)
        directions /= np.linalg.norm(directions, dual, axis=1, keepdims=True)
        planes = [pair for group in self.index_sets for pair in itertools.combinations(group, 2)]
        columns = np.repeat(np.array(planes, int).reshape(-1, 2), len(angles), axis=0)
        values = np.tile(directions, (len(planes), 1))
        places = np.repeat(np.arange(len(columns)), 2), columns.ravel()
        return sparse.csr_array((values.ravel(), places), shape=(len(columns), self.G.shape[1]))

    def _operand(self, other: Ellipsotope | ConstrainedZonotope) -> Ellipsotope:
        if isinstance(other, ConstrainedZonotope):
            singles = [[k] for k in range(other.G.shape[1])]
            other = Ellipsotope(other.c, other.G, other.A, other.b, singles, self.p)
        if not isinstance(other, Ellipsotope):
            kinds = "an ellipsotope or a constrained zonotope"
            raise InputError(f"other must be {kinds}, not {brief(other)}")
        if other.dimension != self.dimension:
            raise InputError(f"other is {other.dimension}-D where {self.dimension}-D is needed")
        if other.p != self.p:
            raise InputError(f"other has p = {other.p:g} where {self.p:g} is needed")
        return other

    def _joined(self, Z: Matrices, other: Ellipsotope) -> Ellipsotope:
        shifted = [[k + self.G.shape[1] for k in group] for group in other.index_sets]
        return Ellipsotope(Z.c, Z.G, Z.A, Z.b, [*self.index_sets, *shifted], self.p)


class _Informed(Ellipsotope):
    """It tests cells by its foci, and makes its matrices when they are first read."""

    def __init__(self, start: Floats, goal: Floats, cost: float) -> None:
        self._foci = start, goal, cost

    def __getattr__(self, name: str) -> Any:
        if name not in ("c", "G", "A", "b", "index_sets", "p"):
            raise AttributeError(f"'Ellipsotope' object has no attribute {name!r}")
        start, goal, cost = self._foci
        distance = float(np.linalg.norm(goal - start))
        axes = np.linalg.qr((goal - start)[:, None], mode="complete")[0]
        minor = np.sqrt(max(cost - distance, 0.0) * (cost + distance)) / 2
        G = axes * np.append(cost / 2, np.full(len(start) - 1, minor))
        too_short = cost < distance * (1 - 1e-12)
        super().__init__((start + goal) / 2, G, None, [1.0] if too_short else None)
        return getattr(self, name)

    def intersects_leaves(self, zonotope: HybridZonotope, leaves: Ints) -> Bools:
        if zonotope.made_of_cells:
            return cells_met(zonotope.cells, leaves, zonotope.slack, *self._foci)
        return super().intersects_leaves(zonotope, leaves)


def _partition(index_sets: Any, factors: int) -> tuple[tuple[int, ...], ...]:
    if index_sets is None:
        return (tuple(range(factors)),) if factors else ()
    try:
        groups = tuple(tuple(as_count(k, "an index") for k in group) for group in index_sets)
    except TypeError:
        raise InputError(f"index_sets must be lists of indices, not {brief(index_sets)}") from None
    if not all(groups) or sorted(itertools.chain(*groups)) != list(range(factors)):
        raise InputError(f"index_sets must hold each of the {factors} factors once, from 0 up")
    return groups
