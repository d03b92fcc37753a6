"""Hybrid zonotopes: unions of convex leaves, chosen by binary factors."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import as_point, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.sets import matrices
from hzmp_ompl.sets.branching import all_leaves, first_leaf
from hzmp_ompl.sets.contact import Contact, LeafPairs
from hzmp_ompl.sets.matrices import Matrices, blocks
from hzmp_ompl.sets.polytope import Polytope
from hzmp_ompl.sets.programs import Sparse
from hzmp_ompl.sets.system import System, matrices_of

if TYPE_CHECKING:
    from hzmp_ompl.sets.constrained_zonotope import ConstrainedZonotope


class HybridZonotope:
    """``{c + Gc ξc + Gb ξb : Ac ξc + Ab ξb = b, ξc in [-1, 1]^ng, ξb in {-1, 1}^nb}``.

    Matrices may be dense or sparse, and None stands for zeros. They are kept as scipy CSR arrays.
    The set never changes. An operation whose result has no binaries gives a `ConstrainedZonotope`.

    Raises:
        InputError: Shapes disagree, or a number is not finite.
    """

    def __init__(
        self, Gc: Any, Gb: Any, c: ArrayLike, Ac: Any = None, Ab: Any = None, b: Any = None
    ) -> None:
        c, b = matrices.checked_center(c), matrices.checked_vector(b, "b")
        Gc, Ac = matrices.checked_factors(Gc, Ac, ("Gc", "Ac"), c, b)
        Gb, Ab = matrices.checked_factors(Gb, Ab, ("Gb", "Ab"), c, b)
        binary = np.arange(Gc.shape[1] + Gb.shape[1]) >= Gc.shape[1]
        self._matrices = Matrices(blocks([[Gc, Gb]]), c, blocks([[Ac, Ab]]), b, binary)

    @staticmethod
    def from_vertices(vertices: ArrayLike, incidence: Any) -> HybridZonotope:
        """The union of convex hulls: leaf j is that of the vertices i with ``incidence[i, j] = 1``.

        `vertices` has one point a row. There are ``2 n_v`` continuous factors, ``n_F`` binaries
        and ``n_v + 2`` constraints.
        """
        from hzmp_ompl.sets.unions import vertex_union

        return vertex_union(vertices, incidence)

    @staticmethod
    def from_polytopes(polytopes: Sequence[Polytope]) -> HybridZonotope:
        """The union of bounded polytopes, built without vertices. Empty ones give no leaf."""
        from hzmp_ompl.sets.unions import polytope_union

        return polytope_union(polytopes)

    @staticmethod
    def from_boxes(low: ArrayLike, high: ArrayLike) -> HybridZonotope:
        """The union of boxes, which may overlap: leaf i runs from ``low[i]`` to ``high[i]``."""
        from hzmp_ompl.sets.unions import box_union

        return box_union(low, high)

    @cached_property
    def Gc(self) -> Sparse:
        """The continuous generators, n × ng."""
        return self._matrices.G[:, ~self._matrices.binary]

    @cached_property
    def Gb(self) -> Sparse:
        """The binary generators, n × nb."""
        return self._matrices.G[:, self._matrices.binary]

    @property
    def c(self) -> np.ndarray:
        """The centre."""
        return self._matrices.c.copy()

    @cached_property
    def Ac(self) -> Sparse:
        """The constraints on the continuous factors, nc × ng."""
        return self._matrices.A[:, ~self._matrices.binary]

    @cached_property
    def Ab(self) -> Sparse:
        """The constraints on the binary factors, nc × nb."""
        return self._matrices.A[:, self._matrices.binary]

    @property
    def b(self) -> np.ndarray:
        """The right-hand side of the constraints."""
        return self._matrices.b.copy()

    @property
    def dimension(self) -> int:
        """The number of coordinates, n."""
        return len(self._matrices.c)

    @property
    def complexity(self) -> tuple[int, int, int]:
        """The numbers of continuous factors, binary factors and constraints: (ng, nb, nc)."""
        binary = self._matrices.binary
        return int((~binary).sum()), int(binary.sum()), len(self._matrices.b)

    def contains(self, point: ArrayLike) -> bool:
        """Whether the closed set holds `point`, to about 1e-9 of its size."""
        x = as_point(point, "point", self.dimension)
        return first_leaf(matrices.pinned_to(self._matrices, x)) is not None

    def is_empty(self) -> bool:
        """Whether no factors meet the constraints."""
        return first_leaf(self._matrices) is None

    def linear_map(self, R: Any, offset: ArrayLike | None = None) -> HybridZonotope:
        """``{R z + offset}``."""
        mapping = matrices.checked_map(R, offset, self.dimension)
        return wrap(matrices.affine_map(self._matrices, *mapping))

    def minkowski_sum(self, other: HybridZonotope) -> HybridZonotope:
        """``{z + w}`` for z in this set and w in `other`."""
        return wrap(matrices.minkowski_sum(self._matrices, _operand(other, self.dimension)))

    def intersection(self, other: HybridZonotope, R: Any = None) -> HybridZonotope:
        """The generalized intersection ``{z : R z in other}``; R is the identity if None."""
        R, _ = matrices.checked_map(
            np.eye(self.dimension) if R is None else R, None, self.dimension
        )
        return wrap(matrices.intersection(self._matrices, _operand(other, R.shape[0]), R))

    def union(self, *others: HybridZonotope) -> HybridZonotope:
        """The union with any number of sets, which takes one more binary for each member."""
        members = [self._matrices, *(_operand(other, self.dimension) for other in others)]
        return wrap(matrices.union(matrices.side_by_side(members)))

    @property
    def leaves(self) -> Sequence[ConstrainedZonotope]:
        """The non-empty leaves, each without the factors that its binaries pin.

        A set made by a `from_` method knows them. Any other finds them, once, by branch and bound,
        and raises InputError if there are more than 250,000.
        """
        return self._leaves

    def assignment(self, i: int) -> np.ndarray:
        """The binary factors ξb, each ±1, that choose leaf i."""
        binary = self._matrices.binary
        values = np.full(len(binary), -1.0)
        values[self._raised(self._checked_index(i))] = 1.0
        return values[binary]

    def leaf(self, assignment: ArrayLike) -> ConstrainedZonotope:
        """``<Gc, c + Gb ξb, Ac, b - Ab ξb>`` for binaries ξb of ±1. It may be empty."""
        from hzmp_ompl.sets.constrained_zonotope import ConstrainedZonotope

        chosen = matrices.checked_vector(assignment, "assignment")
        if len(chosen) != self.Gb.shape[1] or (np.abs(chosen) != 1).any():
            raise InputError(f"assignment must be {self.Gb.shape[1]} numbers, each -1 or 1")
        center, b = self.c + self.Gb @ chosen, self.b - self.Ab @ chosen
        return ConstrainedZonotope(self.Gc, center, self.Ac, b)

    def to_polytopes(self) -> list[Polytope]:
        """The leaves as half-spaces; see `ConstrainedZonotope.to_polytope`."""
        return [leaf.to_polytope() for leaf in self.leaves]

    def bounding_box(self) -> tuple[np.ndarray, np.ndarray]:
        """The corners of the least box around the set. Raises InputError if it is empty."""
        low, high = self._leaf_boxes()
        if not len(low):
            raise InputError("the set is empty, so it has no bounding box")
        return low.min(axis=0), high.max(axis=0)

    def may_meet(self, i: int, j: int) -> bool:
        """The linear consistency shortcut ``L Δξb = 0``. False proves leaves i and j apart."""
        return self._pairs.consistent(self.assignment(i), self.assignment(j))

    def contact(self, i: int, j: int) -> Contact:
        """Whether leaves i and j are apart, tangent or overlapping, by the slack program."""
        return self._pairs.contact(self.assignment(i), self.assignment(j))

    def adjacency(self) -> Sparse:
        """The sparse Boolean matrix of the leaves that meet, if only in a corner."""
        return self._pairs.adjacency(*self._leaf_boxes(), self.assignment)

    def shared_face(self, i: int, j: int) -> ConstrainedZonotope:
        """What leaves i and j share. It has n dimensions if they overlap; it is empty if apart."""
        first, second = (self.leaves[self._checked_index(k)]._matrices for k in (i, j))
        identity = matrices.diagonal(np.ones(self.dimension))
        return convex(matrices.intersection(first, second, identity))

    def __repr__(self) -> str:
        sizes = "{} continuous factors, {} binaries, {} constraints".format(*self.complexity)
        return f"HybridZonotope({self.dimension}-D, {sizes})"

    @cached_property
    def _systems(self) -> list[System]:
        return all_leaves(self._matrices)

    @cached_property
    def _leaves(self) -> Sequence[ConstrainedZonotope]:
        return OnDemand(len(self._systems), self._reduced_leaf)

    @cached_property
    def _pairs(self) -> LeafPairs:
        return LeafPairs(self.Gc, self.Gb, self.Ac, self.Ab, self.b)

    def _reduced_leaf(self, i: int) -> ConstrainedZonotope:
        leaf = convex(matrices_of(self._systems[i]))
        leaf._systems = [self._systems[i]._replace(raised=np.zeros(0, int))]
        return leaf

    def _raised(self, i: int) -> np.ndarray:
        """Which of all the factors are the binaries at +1 in leaf i."""
        return self._systems[i].raised

    def _leaf_boxes(self) -> tuple[np.ndarray, np.ndarray]:
        boxes = np.reshape([leaf._outline.bounds for leaf in self.leaves], (-1, 2, self.dimension))
        return boxes[:, 0], boxes[:, 1]

    def _checked_index(self, i: int) -> int:
        count = len(self.leaves)
        if isinstance(i, bool) or not isinstance(i, int | np.integer) or not 0 <= i < count:
            raise InputError(f"there is no leaf {brief(i)}: the set has {count}, numbered from 0")
        return int(i)


class OnDemand(Sequence["ConstrainedZonotope"]):
    """Leaves that are made when they are asked for, since there may be 100,000."""

    def __init__(self, count: int, make: Callable[[int], ConstrainedZonotope]) -> None:
        self._range, self._make = range(count), make
        self._made: dict[int, ConstrainedZonotope] = {}

    def __len__(self) -> int:
        return len(self._range)

    def __getitem__(self, i: Any) -> Any:
        if isinstance(i, slice):
            return [self[k] for k in self._range[i]]
        k = self._range[operator.index(i)]
        if k not in self._made:
            self._made[k] = self._make(k)
        return self._made[k]

    def __repr__(self) -> str:
        return f"<{len(self)} leaves>"


def wrap(Z: Matrices) -> HybridZonotope:
    """The set of checked matrices."""
    if not Z.binary.any():
        return convex(Z)
    result = object.__new__(HybridZonotope)
    result._matrices = Z
    return result


def convex(Z: Matrices) -> ConstrainedZonotope:
    """The set of checked matrices without binaries."""
    from hzmp_ompl.sets.constrained_zonotope import ConstrainedZonotope

    result = object.__new__(ConstrainedZonotope)
    result._matrices = Z
    return result


def _operand(other: HybridZonotope, dimension: int) -> Matrices:
    if not isinstance(other, HybridZonotope):
        raise InputError(f"other must be a hybrid or constrained zonotope, not {brief(other)}")
    if other.dimension != dimension:
        raise InputError(f"other is {other.dimension}-D where {dimension}-D is needed")
    return other._matrices
