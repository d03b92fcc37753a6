"""The convex program behind every question to an ellipsotope."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import null_space
from scipy.optimize import minimize as minimize_smooth

from hzmp_ompl.errors import HZMPError
from hzmp_ompl.sets.matrices import blocks, diagonal
from hzmp_ompl.sets.programs import TOLERANCE, minimize

ROUND_TOLERANCE = 1e-7
"""How far a norm may exceed one and still count as within its ball."""

_MAX_CUTS = 500


def has_solution(A: np.ndarray, b: np.ndarray, groups: Sequence[np.ndarray], p: float) -> bool:
    """Whether ``A ξ = b`` for some ξ with ``‖ξ_J‖_p <= 1`` in every group J."""
    scale = np.abs(A).max(axis=1, initial=0.0)
    scale[scale == 0] = 1.0
    A, b = A / scale[:, None], b / scale
    factors = np.linalg.lstsq(A, b, rcond=1e-12)[0]
    if np.abs(A @ factors - b).max(initial=0.0) > TOLERANCE:
        return False
    if _largest_norm(factors, groups, p) <= 1 + ROUND_TOLERANCE:
        return True
    freedom = null_space(A, rcond=1e-12)
    if not freedom.size or (p == 2 and len(groups) == 1):
        return False
    if 1 < p < np.inf:
        factors = _least_norms(factors, freedom, groups, p)
    return _decide_by_cuts(A, b, groups, p, factors)


def _largest_norm(factors: np.ndarray, groups: Sequence[np.ndarray], p: float) -> float:
    return max((_norm(factors[group], p) for group in groups), default=0.0)


def _norm(x: np.ndarray, p: float) -> float:
    largest = np.abs(x).max()
    return float(largest * np.linalg.norm(x / largest, p)) if largest else 0.0


def _slope(factors: np.ndarray, group: np.ndarray, p: float) -> np.ndarray:
    """The gradient g of a group's norm. Every ξ in the ball has ``g @ ξ <= 1``."""
    x, slope = factors[group], np.zeros(len(factors))
    slope[group] = np.sign(x) * (np.abs(x) / (_norm(x, p) or 1.0)) ** (p - 1)
    return slope


def _least_norms(
    start: np.ndarray, freedom: np.ndarray, groups: Sequence[np.ndarray], p: float
) -> np.ndarray:
    """Factors ``start + freedom @ z`` whose largest norm t is least, by SLSQP on (z, t)."""
    singles = [group[0] for group in groups if len(group) == 1]
    balls = [group for group in groups if len(group) > 1]

    def room(x: np.ndarray) -> np.ndarray:
        factors = start + freedom @ x[:-1]
        norms = [_norm(factors[group], p) for group in balls]
        return x[-1] - np.concatenate([factors[singles], -factors[singles], norms])

    def room_slopes(x: np.ndarray) -> np.ndarray:
        factors = start + freedom @ x[:-1]
        curved = [_slope(factors, group, p) @ freedom for group in balls]
        slopes = np.vstack([freedom[singles], -freedom[singles], *curved])
        return np.column_stack([-slopes, np.ones(len(slopes))])

    last = np.append(np.zeros(freedom.shape[1]), 1.0)
    result = minimize_smooth(
        lambda x: x[-1],
        last * _largest_norm(start, groups, p),
        jac=lambda x: last,
        constraints={"type": "ineq", "fun": room, "jac": room_slopes},
        method="SLSQP",
        options={"ftol": 1e-13, "maxiter": 300},
    )
    return start + freedom @ result.x[:-1] if np.isfinite(result.x).all() else start


def _decide_by_cuts(
    A: np.ndarray, b: np.ndarray, groups: Sequence[np.ndarray], p: float, factors: np.ndarray
) -> bool:
    """Prove the answer: by factors within the balls, or tangent planes that leave no solution."""
    count = len(factors)
    # The unknowns are ξ and a bound on each |ξ_k|, which makes a 1-norm a single row.
    each = diagonal(np.ones(count))
    fixed = blocks([[sparse.csr_array(A), None], [each, -each], [-each, -each]])
    cuts: list[np.ndarray] = []
    for _ in range(_MAX_CUTS):
        if _largest_norm(factors, groups, p) <= 1 + ROUND_TOLERANCE:
            return True
        if p < np.inf:
            slopes = [np.abs(_slope(factors, group, p)) for group in groups if len(group) > 1]
            if p == 1:
                slopes = [np.isin(np.arange(count), group) * 1.0 for group in groups]
            cuts += [np.append(np.zeros(count), slope) for slope in slopes]
        rows = blocks([[fixed], [sparse.csr_array(np.reshape(cuts, (-1, 2 * count)))]])
        row_low = np.concatenate([b, np.full(2 * count + len(cuts), -np.inf)])
        row_high = np.concatenate([b, np.zeros(2 * count), np.ones(len(cuts))])
        ones = np.ones(2 * count)
        x = minimize(np.zeros(2 * count), rows, row_low, row_high, -ones, ones)
        if x is None:
            return False
        factors = x[:count]
    raise HZMPError("an ellipsotope's constraints could not be decided")
