"""Constrained zonotopes: the leaves of a hybrid zonotope and the faces that they share."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import as_count, as_point
from hzmp_ompl.errors import InputError
from hzmp_ompl.sets.cells import cell_matrices, polytope_cells
from hzmp_ompl.sets.hybrid_zonotope import HybridZonotope, convex
from hzmp_ompl.sets.matrices import Matrices, checked_center, checked_factors, checked_vector
from hzmp_ompl.sets.outline import Outline
from hzmp_ompl.sets.polytope import Polytope
from hzmp_ompl.sets.programs import Sparse
from hzmp_ompl.sets.uniform import uniform_points


class ConstrainedZonotope(HybridZonotope):
    """``{c + G ξ : A ξ = b, ξ in [-1, 1]^ng}``: a bounded polytope, which may be flat or empty.

    It is a hybrid zonotope without binaries, and has all of its operations. Those that describe
    its shape raise InputError if it is empty.
    """

    def __init__(self, G: Any, c: ArrayLike, A: Any = None, b: Any = None) -> None:
        c, b = checked_center(c), checked_vector(b, "b")
        G, A = checked_factors(G, A, ("G", "A"), c, b)
        self._matrices = Matrices(G, c, A, b, np.zeros(G.shape[1], bool))

    @staticmethod
    def from_polytope(polytope: Polytope) -> ConstrainedZonotope:
        """A bounded polytope, as its bounding box with a constraint for each facet that cuts it."""
        cells = polytope_cells([polytope])
        if not len(cells.low):
            return ConstrainedZonotope(None, np.zeros(polytope.dimension), None, [1.0])
        return convex(cell_matrices(cells, 0))

    @property
    def G(self) -> Sparse:
        """The generators, n × ng."""
        return self.Gc

    @property
    def A(self) -> Sparse:
        """The constraints, nc × ng."""
        return self.Ac

    @property
    def affine_dimension(self) -> int:
        """The number of directions in which the set has width: 0 for a point, -1 if it is empty."""
        return self._outline.basis.shape[1] if self._systems else -1

    @property
    def vertices(self) -> np.ndarray:
        """One vertex a row, none if it is empty. The affine dimension must be 6 at most."""
        return self._outline.vertices.copy() if self._systems else np.zeros((0, self.dimension))

    def support(self, direction: ArrayLike) -> float:
        """The largest ``direction @ x`` in the set; minus infinity if it is empty."""
        d = as_point(direction, "direction", self.dimension)
        return float(self._outline.farthest(d) @ d) if self._systems else -np.inf

    def to_polytope(self) -> Polytope:
        """The same set as half-spaces, with an opposed pair for each flat direction.

        This works in any dimension if a point determines its factors, as in a set made from a
        polytope. Any other is a projection, which goes by the vertices.
        """
        return Polytope(*self._outline.halfspaces)

    def sample(self, count: int, seed: int | np.random.Generator = 0) -> np.ndarray:
        """`count` points, one a row, uniform over the set's own length, area or volume.

        They are exactly uniform for a box and up to 6 affine dimensions. Above that each ends a
        hit-and-run chain of ``10 k²`` steps in k dimensions.
        """
        if not isinstance(seed, np.random.Generator):
            seed = np.random.default_rng(as_count(seed, "seed"))
        return uniform_points(self._outline, as_count(count, "count"), seed)

    def __repr__(self) -> str:
        factors, _, constraints = self.complexity
        sizes = f"{factors} factors, {constraints} constraints"
        return f"ConstrainedZonotope({self.dimension}-D, {sizes})"

    @cached_property
    def _outline(self) -> Outline:
        if not self._systems:
            raise InputError("the constrained zonotope is empty")
        return Outline(self._systems[0])
