"""How two leaves meet: the paper's linear system, its shortcut and its slack program."""

from __future__ import annotations

import enum
from functools import cached_property

import numpy as np
from scipy import sparse

from hzmp_ompl.sets.branching import first_leaf
from hzmp_ompl.sets.matrices import Matrices, blocks, diagonal
from hzmp_ompl.sets.programs import TOLERANCE, Sparse, minimize
from hzmp_ompl.sets.system import System, reduced, system_of

_DEEP = 1e-8  # a slack above this is an overlap
_MOVES = 1e-6  # a factor that stays this near a bound throughout its leaf is pinned
_MAX_DENSE = 4_000_000  # entries of the matrix that the shortcut factorises


class Contact(str, enum.Enum):
    """How two leaves meet. They overlap if their relative interiors share a point."""

    APART = "apart"
    TANGENT = "tangent"
    OVERLAP = "overlap"


class LeafPairs:
    """With ``M = [Gc; Ac]`` and ``N = [Gb; Ab]``, leaves i and j meet if and only if

    ``M Δξc = N (ξb_i - ξb_j)`` and ``Ac ξc = b - Ab ξb_i`` for some ξc and ``ξc + Δξc`` in the
    unit box. The unknowns here are ξc and ``ξc + Δξc``, so that the boxes are plain bounds.
    """

    def __init__(self, Gc: Sparse, Gb: Sparse, Ac: Sparse, Ab: Sparse, b: np.ndarray) -> None:
        self.Gc, self.Gb, self.Ac, self.Ab, self.b = Gc, Gb, Ac, Ab, b
        self.both = blocks([[Ac, None], [None, Ac], [-Gc, Gc]])

    def consistent(self, first: np.ndarray, second: np.ndarray) -> bool:
        """Whether ``L Δξb = 0``, for ``L = (I - M M⁺) N``."""
        rows, projector = self._shortcut
        return bool(np.abs(projector @ (rows @ (first - second))).max(initial=0.0) <= _MOVES)

    def meet(self, first: np.ndarray, second: np.ndarray) -> bool:
        """Whether the leaves of two assignments share a point."""
        return self.consistent(first, second) and first_leaf(self._pair(first, second)) is not None

    def contact(self, first: np.ndarray, second: np.ndarray) -> Contact:
        """Maximise δ, by which both boxes shrink along the factors that their leaves leave free."""
        if not self.meet(first, second):
            return Contact.APART
        free = np.concatenate([self._free_factors(first), self._free_factors(second)])
        slack = _largest_slack(system_of(self._pair(first, second)), free)
        return Contact.OVERLAP if slack > _DEEP else Contact.TANGENT

    def _pair(self, first: np.ndarray, second: np.ndarray) -> Matrices:
        sides = self.b - self.Ab @ first, self.b - self.Ab @ second, self.Gb @ (first - second)
        return _feasibility(self.both, np.concatenate(sides))

    def _free_factors(self, assignment: np.ndarray) -> np.ndarray:
        """Which factors can leave ±1 in a leaf. The rest are pinned, and would hold δ at 0."""
        leaf = system_of(_feasibility(self.Ac, self.b - self.Ab @ assignment))
        free = np.zeros(len(leaf.low), bool)
        moving = reduced(leaf, keep_slacks=True)
        if moving is not None and len(moving.low):
            free[moving.place] = _can_move(moving)
        return free

    @cached_property
    def _shortcut(self) -> tuple[Sparse, np.ndarray]:
        """Rows of N, and an orthonormal basis on them of the complement of M's image."""
        M, N = blocks([[self.Gc], [self.Ac]]), blocks([[self.Gb], [self.Ab]])
        whole = blocks([[M, N]])
        scale = abs(whole).max(axis=1).toarray().ravel() if whole.shape[1] else 0
        scaling = diagonal(1 / np.where(scale, scale, np.ones(M.shape[0])))
        M, N = scaling @ M, scaling @ N
        while True:  # a row with a factor of its own can reach any value
            used = (M != 0).astype(int)
            own = used @ (used.sum(axis=0) == 1).astype(int) > 0
            if not own.any():
                break
            M, N = M[~own], N[~own]
        M = M[:, used.sum(axis=0) > 0]
        if M.shape[0] * max(M.shape) > _MAX_DENSE:
            return N[:0], np.zeros((0, 0))
        left, values, _ = np.linalg.svd(M.toarray(), full_matrices=M.shape[0] > M.shape[1])
        return N, left[:, (values > 1e-12).sum() :].T


def _feasibility(A: Sparse, b: np.ndarray) -> Matrices:
    factors = A.shape[1]
    return Matrices(sparse.csr_array((0, factors)), np.zeros(0), A, b, np.zeros(factors, bool))


def _can_move(system: System) -> np.ndarray:
    """Which factors are strictly within their bounds at some solution.

    Scaled by a factor s of its choice, one solution has a slack of 1 on all of them at once.
    """
    count, A = len(system.low), system.A
    each = diagonal(np.ones(count))
    rows = blocks(
        [
            [A, None, sparse.csr_array(-system.row_low[:, None])],
            [each, each, sparse.csr_array(-system.high[:, None])],
            [-each, each, sparse.csr_array(system.low[:, None])],
        ]
    )
    row_low = np.concatenate([np.zeros(A.shape[0]), np.full(2 * count, -np.inf)])
    low = np.concatenate([np.full(count, -np.inf), np.zeros(count), [1.0]])
    high = np.concatenate([np.full(count, np.inf), np.ones(count), [1 / _MOVES]])
    cost = np.concatenate([np.zeros(count), -np.ones(count), [1e-3 * _MOVES]])
    x = minimize(cost, rows, row_low, np.zeros(len(row_low)), low, high)
    return np.zeros(count, bool) if x is None else x[count:-1] > 0.5


def _largest_slack(system: System, free: np.ndarray) -> float:
    """The largest δ with a solution that has ``|ξ_k| <= 1 - δ`` for each free factor k."""
    picked = diagonal(np.ones(len(free)))[free]
    ones = sparse.csr_array(np.ones((picked.shape[0], 1)))
    rows = blocks([[system.A, None], [picked, ones], [-picked, ones]])
    row_low = np.concatenate([system.row_low, np.full(2 * picked.shape[0], -np.inf)])
    row_high = np.concatenate([system.row_high, np.ones(2 * picked.shape[0])])
    cost = np.append(np.zeros(len(free)), -1.0)
    x = minimize(cost, rows, row_low, row_high, np.append(system.low, 0), np.append(system.high, 1))
    return 0.0 if x is None else float(x[-1])


def meeting_boxes(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The pairs of boxes that meet, by a sweep along the first axis. Only their leaves can."""
    pairs = [np.zeros((0, 2), np.int64)]
    if len(low):
        high = high + 10 * TOLERANCE * (high.max(axis=0) - low.min(axis=0)).max()
    order = np.argsort(low[:, 0])
    ends = np.searchsorted(low[order, 0], high[order, 0], side="right")
    for place, i in enumerate(order):
        others = order[place + 1 : ends[place]]
        met = others[((low[others] <= high[i]) & (low[i] <= high[others])).all(axis=1)]
        pairs.append(np.column_stack([np.full(len(met), i), met]))
    return np.concatenate(pairs)


def symmetric(pairs: np.ndarray, count: int) -> Sparse:
    """The Boolean matrix that has each pair both ways."""
    upper = sparse.csr_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(count, count))
    return sparse.csr_array(upper + upper.T)
