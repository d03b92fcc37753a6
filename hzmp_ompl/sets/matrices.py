"""The six matrices of a hybrid zonotope, and the operations that are identities on them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hzmp_ompl.arrays import as_array, as_point, frozen
from hzmp_ompl.errors import InputError
from hzmp_ompl.sets.programs import TOLERANCE, Sparse

_ROUNDING = 1e-14


class Matrices(NamedTuple):
    """``{c + G ξ : A ξ = b, -1 <= ξ <= 1}``, where the factors marked ``binary`` are ±1."""

    G: Sparse
    c: np.ndarray
    A: Sparse
    b: np.ndarray
    binary: np.ndarray


def checked_vector(value: Any, name: str) -> np.ndarray:
    """A read-only copy of a finite vector, given flat or as a column. None has no entries."""
    if value is None:
        value = []
    try:
        vector = as_array(value, name, 2)
    except InputError:
        return frozen(as_array(value, name, 1))
    if min(vector.shape) > 1:
        raise InputError(f"{name} must be a vector, not of shape {vector.shape}")
    return frozen(vector.reshape(-1))


def checked_matrix(value: Any, name: str, rows: int | None, columns: int | None) -> Sparse:
    """A sparse copy of a finite matrix. None, ``[]`` and a 0 × 0 matrix stand for zeros."""
    if isinstance(value, list | tuple):
        absent = len(value) == 0
    else:
        absent = value is None or getattr(value, "shape", None) in ((0,), (0, 0))
    if absent:
        return sparse.csr_array((rows or 0, columns or 0))
    if sparse.issparse(value) and value.ndim == 2:
        matrix = sparse.csr_array(value, copy=True)
        matrix.data = as_array(matrix.data, name, 1)
    else:
        matrix = sparse.csr_array(as_array(value, name, 2))
    for found, needed, word in zip(matrix.shape, (rows, columns), ("rows", "columns"), strict=True):
        if needed is not None and found != needed:
            raise InputError(f"{name} has {found} {word} where {needed} are needed")
    return matrix


def checked_factors(
    G: Any, A: Any, names: tuple[str, str], c: np.ndarray, b: np.ndarray
) -> tuple[Sparse, Sparse]:
    """Generators and constraints on one group of factors. Either may be None, for zeros."""
    generators = checked_matrix(G, names[0], len(c), None)
    constraints = checked_matrix(A, names[1], len(b), generators.shape[1] or None)
    if generators.shape[1] == 0:
        generators = checked_matrix(G, names[0], len(c), constraints.shape[1])
    return generators, constraints


def checked_center(c: Any) -> np.ndarray:
    """The centre of a set, which gives it its dimension."""
    center = checked_vector(c, "c")
    if not len(center):
        raise InputError("c has no coordinates")
    return center


def checked_map(R: Any, offset: Any, dimension: int) -> tuple[Sparse, np.ndarray]:
    """The matrix and the offset, zero if None, of a map from ``dimension`` coordinates."""
    matrix = checked_matrix(R, "R", None, dimension)
    rows = matrix.shape[0]
    if not rows:
        raise InputError("R has no rows")
    return matrix, np.zeros(rows) if offset is None else as_point(offset, "offset", rows)


def blocks(rows: Sequence[Sequence[Sparse | None]]) -> Sparse:
    """A sparse matrix from its blocks, where None is zero."""
    return sparse.csr_array(sparse.block_array(rows))


def diagonal(values: np.ndarray) -> Sparse:
    """The sparse diagonal matrix of ``values``, which may be none."""
    index = np.arange(len(values))
    return sparse.csr_array((values, (index, index)), shape=(len(values), len(values)))


def from_zero_one_form(form: Matrices) -> Matrices:
    """The same set with factors ``ξ = 2u - 1``, given its matrices for ``0 <= u <= 1``."""
    G, A = form.G / 2, form.A / 2
    return Matrices(G, form.c + G.sum(axis=1), A, form.b - A.sum(axis=1), form.binary)


def affine_map(Z: Matrices, R: Sparse, offset: np.ndarray) -> Matrices:
    """``R Z + offset``."""
    return Z._replace(G=R @ Z.G, c=R @ Z.c + offset)


def minkowski_sum(Z: Matrices, W: Matrices) -> Matrices:
    """``Z ⊕ W``. The factors of Z come first."""
    return Matrices(
        blocks([[Z.G, W.G]]),
        Z.c + W.c,
        blocks([[Z.A, None], [None, W.A]]),
        np.concatenate([Z.b, W.b]),
        np.concatenate([Z.binary, W.binary]),
    )


def intersection(Z: Matrices, Y: Matrices, R: Sparse) -> Matrices:
    """``{z in Z : R z in Y}``. The factors of Z come first."""
    same, gap = _without_rounding(blocks([[R @ Z.G, -Y.G]]), Y.c, R @ Z.c)
    return Matrices(
        blocks([[Z.G, sparse.csr_array((len(Z.c), len(Y.binary)))]]),
        Z.c,
        blocks([[blocks([[Z.A, None], [None, Y.A]])], [same]]),
        np.concatenate([Z.b, Y.b, gap]),
        np.concatenate([Z.binary, Y.binary]),
    )


def pinned_to(Z: Matrices, point: np.ndarray) -> Matrices:
    """``Z ∩ {point}`` as a set with no coordinates: only whether it is empty matters."""
    same, gap = _without_rounding(Z.G, point, Z.c)
    return Matrices(Z.G[:0], Z.c[:0], blocks([[Z.A], [same]]), np.append(Z.b, gap), Z.binary)


def _without_rounding(G: Sparse, to: np.ndarray, start: np.ndarray) -> tuple[Sparse, np.ndarray]:
    """``G ξ = to - start``. On an axis where the set is flat, rounding must not constrain ξ."""
    reach = abs(G).sum(axis=1)
    flat = reach <= _ROUNDING * reach.max()
    gap = to - start
    noise = TOLERANCE * reach.max() + _ROUNDING * np.abs(start).max()
    gap[flat & (np.abs(gap) <= noise)] = 0.0
    return (diagonal(1.0 - flat) @ G if flat.any() else G), gap


class Members(NamedTuple):
    """Sets ``{corner_i + G_i u : A_i u = b_i, 0 <= u <= 1}``, with their matrices side by side."""

    G: Sparse
    corners: np.ndarray
    A: Sparse
    b: np.ndarray
    binary: np.ndarray
    column_owner: np.ndarray
    row_owner: np.ndarray


def side_by_side(sets: Sequence[Matrices]) -> Members:
    """Gather at least one set for `union`."""
    index = np.arange(len(sets))
    G = blocks([[Z.G for Z in sets]])
    A = sparse.csr_array(sparse.block_diag([Z.A for Z in sets]))
    return Members(
        2 * G,
        np.array([Z.c - Z.G.sum(axis=1) for Z in sets]),
        2 * A,
        np.concatenate([Z.b for Z in sets]) + A.sum(axis=1),
        np.concatenate([Z.binary for Z in sets]),
        np.repeat(index, [len(Z.binary) for Z in sets]),
        np.repeat(index, [len(Z.b) for Z in sets]),
    )


def union(members: Members) -> Matrices:
    """The union, with one new binary ``δ_i`` a member, last and in order, and a slack a factor.

    ``x = Σ corner_i δ_i + G_i u_i``, ``A_i u_i = b_i δ_i``, ``u_i + s_i = δ_i``, ``Σ δ_i = 1``.
    For convex members, letting δ vary in [0, 1] gives exactly the convex hull.
    """
    count, dimension = members.corners.shape
    factors = len(members.binary)
    ones = np.ones(factors)
    origin = members.corners.mean(axis=0) if count else np.zeros(dimension)
    steps = sparse.csr_array((members.corners - origin).T)
    G = blocks([[members.G, sparse.csr_array((dimension, factors)), steps]])
    A = blocks(
        [
            [members.A, None, _owned(-members.b, members.row_owner, count)],
            [diagonal(ones), diagonal(ones), _owned(-ones, members.column_owner, count)],
            [None, None, sparse.csr_array(np.ones((1, count)))],
        ]
    )
    b = np.append(np.zeros(A.shape[0] - 1), 1.0)
    binary = np.concatenate([members.binary, np.zeros(factors, bool), np.ones(count, bool)])
    return from_zero_one_form(Matrices(G, origin, A, b, binary))


def _owned(values: np.ndarray, owner: np.ndarray, count: int) -> Sparse:
    return sparse.csr_array((values, (np.arange(len(owner)), owner)), shape=(len(owner), count))


def from_incidence(vertices: np.ndarray, incidence: Sparse) -> Matrices:
    """The vertex construction: ``x = V λ``, ``Σ λ = 1``, ``λ + s = M δ``, ``Σ δ = 1``.

    It has ``2 n_v`` continuous factors, ``n_F`` binaries and ``n_v + 2`` constraints.
    """
    points, leaves = incidence.shape
    origin = vertices.mean(axis=0)
    identity = diagonal(np.ones(points))
    zeros = sparse.csr_array((len(origin), points + leaves))
    G = blocks([[sparse.csr_array((vertices - origin).T), zeros]])
    A = blocks(
        [
            [sparse.csr_array(np.ones((1, points))), None, None],
            [None, None, sparse.csr_array(np.ones((1, leaves)))],
            [identity, identity, -incidence],
        ]
    )
    b = np.concatenate([[1.0, 1.0], np.zeros(points)])
    binary = np.arange(2 * points + leaves) >= 2 * points
    return from_zero_one_form(Matrices(G, origin, A, b, binary))
