"""Linear programs, and the tolerance of every decision that the sets make."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from hzmp_ompl.errors import HZMPError

Sparse: TypeAlias = Any  # a scipy.sparse.csr_array

TOLERANCE = 1e-9
"""How far a constraint, scaled to a largest coefficient of one, may be missed and still hold."""

_SOLVED, _INFEASIBLE = 0, 2


def minimize(
    cost: np.ndarray,
    A: Sparse,
    row_low: np.ndarray,
    row_high: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> np.ndarray | None:
    """Minimise ``cost @ x`` over ``row_low <= A x <= row_high`` and ``low <= x <= high``.

    Returns None if no x satisfies them. Raises HZMPError if HiGHS reaches no verdict.
    """
    A = sparse.csr_array(A)
    equal = row_low == row_high
    above, below = ~equal & np.isfinite(row_high), ~equal & np.isfinite(row_low)
    constraints: dict[str, Any] = {}
    if equal.any():
        constraints.update(A_eq=A[equal], b_eq=row_low[equal])
    if not equal.all():
        constraints.update(
            A_ub=sparse.vstack([A[above], -A[below]]),
            b_ub=np.concatenate([row_high[above], -row_low[below]]),
        )
    for presolve in (False, True):
        result = linprog(
            cost / (np.abs(cost).max() or 1.0),
            bounds=np.column_stack([low, high]),
            options={
                "presolve": presolve,
                "primal_feasibility_tolerance": TOLERANCE,
                "dual_feasibility_tolerance": TOLERANCE,
            },
            **constraints,
        )
        if result.status in (_SOLVED, _INFEASIBLE):
            return result.x
    raise HZMPError(f"a linear program could not be decided: {result.message}")
