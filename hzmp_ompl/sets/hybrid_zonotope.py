"""Hybrid zonotopes, and the constrained zonotopes that are their leaves and faces.

A set is defined by its matrices. One that was made from cells keeps these, answers from them where
that is quicker, and assembles its matrices when they are first needed.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats, Ints, as_count, as_point, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.sets import matrices, unions
from hzmp_ompl.sets.branching import all_leaves, first_leaf
from hzmp_ompl.sets.cells import Cells, box_cells
from hzmp_ompl.sets.contact import Contact, LeafPairs, meeting_boxes, symmetric
from hzmp_ompl.sets.faces import sample_face
from hzmp_ompl.sets.matrices import Matrices, blocks
from hzmp_ompl.sets.outline import Outline
from hzmp_ompl.sets.polytope import Polytope
from hzmp_ompl.sets.programs import TOLERANCE, Sparse
from hzmp_ompl.sets.region import cells_near, pairs_meeting
from hzmp_ompl.sets.system import System, matrices_of
from hzmp_ompl.sets.uniform import uniform_points


class HybridZonotope:
    """``{c + Gc ξc + Gb ξb : Ac ξc + Ab ξb = b, ξc in [-1, 1]^ng, ξb in {-1, 1}^nb}``.

    Matrices may be dense or sparse, and None stands for zeros. They are kept as scipy CSR arrays.
    The set never changes. An operation whose result has no binaries gives a `ConstrainedZonotope`.

    Raises:
        InputError: Shapes disagree, or a number is not finite.
    """

    _assemble: Callable[[], Matrices]
    _is_listed = False  # its binaries are its last factors, and binary i chooses leaf i
    made_of_cells = False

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
        points, table = unions.checked_incidence(vertices, incidence)
        leaves = _OnDemand(table.shape[1], partial(_hull_leaf, points, table))
        return _listed(points.shape[1], leaves, partial(matrices.from_incidence, points, table))

    @staticmethod
    def from_polytopes(polytopes: Sequence[Polytope]) -> HybridZonotope:
        """The union of bounded polytopes, built without vertices. Empty ones give no leaf."""
        return cell_union(unions.polytope_cells(polytopes))

    @staticmethod
    def from_boxes(low: ArrayLike, high: ArrayLike) -> HybridZonotope:
        """The union of boxes, which may overlap: leaf i runs from ``low[i]`` to ``high[i]``."""
        return cell_union(unions.checked_boxes(low, high))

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
        return self._dimension

    @property
    def complexity(self) -> tuple[int, int, int]:
        """The numbers of continuous factors, binary factors and constraints: (ng, nb, nc)."""
        binary = self._matrices.binary
        return int((~binary).sum()), int(binary.sum()), len(self._matrices.b)

    def contains(self, point: ArrayLike) -> bool:
        """Whether the closed set holds `point`, to about 1e-9 of its size."""
        x = as_point(point, "point", self.dimension)
        if self.made_of_cells:
            return bool(unions.holding(self.cells, x).any())
        return first_leaf(matrices.pinned_to(self._matrices, x)) is not None

    def is_empty(self) -> bool:
        """Whether no factors meet the constraints."""
        return not self.leaves if self._is_listed else first_leaf(self._matrices) is None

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
        i = self._checked_index(i)
        values[i - len(self.leaves) if self._is_listed else self._systems[i].raised] = 1.0
        return values[binary]

    def leaf(self, assignment: ArrayLike) -> ConstrainedZonotope:
        """``<Gc, c + Gb ξb, Ac, b - Ab ξb>`` for binaries ξb of ±1. It may be empty."""
        chosen = matrices.checked_vector(assignment, "assignment")
        if len(chosen) != self.Gb.shape[1] or (np.abs(chosen) != 1).any():
            raise InputError(f"assignment must be {self.Gb.shape[1]} numbers, each -1 or 1")
        center, b = self.c + self.Gb @ chosen, self.b - self.Ab @ chosen
        return ConstrainedZonotope(self.Gc, center, self.Ac, b)

    def to_polytopes(self) -> list[Polytope]:
        """The leaves as half-spaces; see `ConstrainedZonotope.to_polytope`."""
        if self.made_of_cells:
            return [self.cells.polytope(i) for i in range(self.cells.size)]
        return [leaf.to_polytope() for leaf in self.leaves]

    def bounding_box(self) -> tuple[np.ndarray, np.ndarray]:
        """The corners of the least box around the set. Raises InputError if it is empty."""
        low, high = self._leaf_boxes()
        if not len(low):
            raise InputError("the set is empty, so it has no bounding box")
        if self.made_of_cells and len(self.cells.offsets):
            return unions.extent(self.cells, self.slack)
        return low.min(axis=0), high.max(axis=0)

    def may_meet(self, i: int, j: int) -> bool:
        """The linear consistency shortcut ``L Δξb = 0``. False proves leaves i and j apart."""
        return self._pairs.consistent(self.assignment(i), self.assignment(j))

    def contact(self, i: int, j: int) -> Contact:
        """Whether leaves i and j are apart, tangent or overlapping, by the slack program."""
        pair, chosen = self, [self._checked_index(i), self._checked_index(j)]
        if self.made_of_cells:  # the matrices of two leaves will do
            pair, chosen = cell_union(self.cells.take(np.array(chosen))), [0, 1]
        return pair._pairs.contact(*map(pair.assignment, chosen))

    def adjacency(self) -> Sparse:
        """The sparse Boolean matrix of the leaves that meet, if only in a corner."""
        pairs = meeting_boxes(*self._leaf_boxes())
        if self.made_of_cells and len(pairs):
            meet = pairs_meeting(self.cells, pairs, max(self.slack, TOLERANCE * self._size))
        else:
            meet = np.array([self._pairs.meet(*map(self.assignment, p)) for p in pairs], bool)
        return symmetric(pairs[meet], len(self.leaves))

    def shared_face(self, i: int, j: int) -> ConstrainedZonotope:
        """What leaves i and j share. It has n dimensions if they overlap; it is empty if apart."""
        i, j = self._checked_index(i), self._checked_index(j)
        face = _deferred(ConstrainedZonotope, self.dimension, partial(_shared, self.leaves, i, j))
        if self.made_of_cells:
            face._shared_by = self.cells, i, j, self.slack
        return face

    # What the searches use, beyond the stable interface.

    @cached_property
    def cells(self) -> Cells:
        """The leaves as kernels read them."""
        return unions.polytope_cells(self.to_polytopes())

    @cached_property
    def slack(self) -> float:
        """For kernels, a point this far beyond a plane of a leaf is on it."""
        rounding = 16 * np.spacing(np.abs(self.cells[:2]).max(initial=0.0))
        return float((1e-3 if self.made_of_cells else 1) * TOLERANCE * self._size + rounding)

    @cached_property
    def face_leaves(self) -> Ints:
        """The adjacent leaves that a path can cross between: they share at least a facet."""
        pairs = np.column_stack(self.adjacency().nonzero()).tolist()
        least = self.dimension - 1
        wide = [
            (i, j) for i, j in pairs if i < j and self.shared_face(i, j).affine_dimension >= least
        ]
        return np.array(wide, np.int64).reshape(-1, 2)

    def leaves_meeting(self, low: Floats, high: Floats, radius: float = 0.0) -> Ints:
        """The leaves that meet a box or a point, or else the ball of `radius` around `low`."""
        return cells_near(self.cells, low, high, radius, 16 * self.slack)

    def __repr__(self) -> str:
        if self._is_listed:
            return f"HybridZonotope({self.dimension}-D, {len(self.leaves)} leaves)"
        sizes = "{} continuous factors, {} binaries, {} constraints".format(*self.complexity)
        return f"HybridZonotope({self.dimension}-D, {sizes})"

    @cached_property
    def _matrices(self) -> Matrices:
        return self._assemble()

    @cached_property
    def _dimension(self) -> int:
        return len(self._matrices.c)

    @cached_property
    def _size(self) -> float:
        return float((self.cells.high - self.cells.low).max(initial=0.0))

    @cached_property
    def _systems(self) -> list[System]:
        return all_leaves(self._matrices)

    @cached_property
    def _leaves(self) -> Sequence[ConstrainedZonotope]:
        return _OnDemand(len(self._systems), partial(_reduced_leaf, self._systems))

    @cached_property
    def _pairs(self) -> LeafPairs:
        return LeafPairs(self.Gc, self.Gb, self.Ac, self.Ab, self.b)

    def _leaf_boxes(self) -> tuple[np.ndarray, np.ndarray]:
        if self.made_of_cells:
            return self.cells.low, self.cells.high
        boxes = np.reshape([leaf._outline.bounds for leaf in self.leaves], (-1, 2, self.dimension))
        return boxes[:, 0], boxes[:, 1]

    def _checked_index(self, i: int) -> int:
        count = len(self.leaves)
        if isinstance(i, bool) or not isinstance(i, int | np.integer) or not 0 <= i < count:
            raise InputError(f"there is no leaf {brief(i)}: the set has {count}, numbered from 0")
        return int(i)


class ConstrainedZonotope(HybridZonotope):
    """``{c + G ξ : A ξ = b, ξ in [-1, 1]^ng}``: a bounded polytope, which may be flat or empty.

    It is a hybrid zonotope without binaries, and has all of its operations. Those that describe
    its shape raise InputError if it is empty.
    """

    _shared_by: tuple[Cells, int, int, float] | None = None  # two cells, and their slack

    def __init__(self, G: Any, c: ArrayLike, A: Any = None, b: Any = None) -> None:
        c, b = matrices.checked_center(c), matrices.checked_vector(b, "b")
        G, A = matrices.checked_factors(G, A, ("G", "A"), c, b)
        self._matrices = Matrices(G, c, A, b, np.zeros(G.shape[1], bool))

    @staticmethod
    def from_polytope(polytope: Polytope) -> ConstrainedZonotope:
        """A bounded polytope, as its bounding box with a constraint for each facet that cuts it."""
        cells = unions.polytope_cells([polytope])
        if not len(cells.low):
            return ConstrainedZonotope(None, np.zeros(polytope.dimension), None, [1.0])
        return convex(unions.cell_matrices(cells, 0))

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

    def sample(
        self, count: int, seed: int | np.random.Generator = 0, *, exact: bool = True
    ) -> np.ndarray:
        """`count` points, one a row, uniform over the set's own length, area or volume.

        They are exactly uniform for a box and up to 6 affine dimensions. Above that each ends a
        hit-and-run chain of ``10 k²`` steps in k dimensions. Without `exact`, a kernel samples a
        face between cells: by rejection, and by hit-and-run where it fills little of its box.
        """
        if not isinstance(seed, np.random.Generator):
            seed = np.random.default_rng(as_count(seed, "seed"))
        count = as_count(count, "count")
        if not exact and self._shared_by is not None:
            points = np.empty((count, self.dimension))
            if sample_face(*self._shared_by, seed.bit_generator.random_raw() >> 1, points):
                return points
        return uniform_points(self._outline, count, seed)

    def __repr__(self) -> str:
        factors, _, constraints = self.complexity
        sizes = f"{factors} factors, {constraints} constraints"
        return f"ConstrainedZonotope({self.dimension}-D, {sizes})"

    @cached_property
    def _outline(self) -> Outline:
        if not self._systems:
            raise InputError("the constrained zonotope is empty")
        return Outline(self._systems[0])


class _OnDemand(Sequence[ConstrainedZonotope]):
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
    result = object.__new__(ConstrainedZonotope)
    result._matrices = Z
    return result


def cell_union(cells: Cells) -> HybridZonotope:
    """The union of non-empty cells, which may overlap. Their boxes need not be the least."""
    leaves = _OnDemand(cells.size, partial(_cell_leaf, cells))
    union = _listed(cells.low.shape[1], leaves, partial(unions.union_matrices, cells))
    union.cells, union.made_of_cells = cells, True
    return union


def leaf_union(leaves: Sequence[ConstrainedZonotope], dimension: int) -> HybridZonotope:
    """The union of any number of non-empty constrained zonotopes."""
    if not leaves:
        return cell_union(box_cells(np.zeros((0, 2, dimension))))
    return _listed(dimension, tuple(leaves), partial(_united, leaves))


def _deferred(kind: type, dimension: int, assemble: Callable[[], Matrices]) -> Any:
    result: HybridZonotope = object.__new__(kind)
    result._dimension, result._assemble = dimension, assemble
    return result


def _listed(
    dimension: int, leaves: Sequence[ConstrainedZonotope], assemble: Callable[[], Matrices]
) -> HybridZonotope:
    union = _deferred(HybridZonotope, dimension, assemble)
    union._leaves, union._is_listed = leaves, True
    return union


def _cell_leaf(cells: Cells, i: int) -> ConstrainedZonotope:
    return _deferred(
        ConstrainedZonotope, cells.low.shape[1], partial(unions.cell_matrices, cells, i)
    )


def _hull_leaf(points: np.ndarray, table: Sparse, i: int) -> ConstrainedZonotope:
    corners = points[table.indices[table.indptr[i] : table.indptr[i + 1]]]
    middle, count = corners.mean(axis=0), len(corners)
    return ConstrainedZonotope((corners - middle).T / 2, middle, np.ones((1, count)), [2 - count])


def _reduced_leaf(systems: list[System], i: int) -> ConstrainedZonotope:
    leaf = convex(matrices_of(systems[i]))
    leaf._systems = [systems[i]._replace(raised=np.zeros(0, int))]
    return leaf


def _shared(leaves: Sequence[ConstrainedZonotope], i: int, j: int) -> Matrices:
    identity = matrices.diagonal(np.ones(leaves[i].dimension))
    return matrices.intersection(leaves[i]._matrices, leaves[j]._matrices, identity)


def _united(leaves: Sequence[ConstrainedZonotope]) -> Matrices:
    return matrices.union(matrices.side_by_side([leaf._matrices for leaf in leaves]))


def _operand(other: HybridZonotope, dimension: int) -> Matrices:
    if not isinstance(other, HybridZonotope):
        raise InputError(f"other must be a hybrid or constrained zonotope, not {brief(other)}")
    if other.dimension != dimension:
        raise InputError(f"other is {other.dimension}-D where {dimension}-D is needed")
    return other._matrices
