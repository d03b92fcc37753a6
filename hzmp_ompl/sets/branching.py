"""The leaves of a hybrid zonotope, by branch and bound over its binaries."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hzmp_ompl.errors import InputError
from hzmp_ompl.sets.matrices import Matrices
from hzmp_ompl.sets.programs import TOLERANCE
from hzmp_ompl.sets.system import System, reduced, system_of

MAX_LEAVES = 250_000


def first_leaf(Z: Matrices) -> System | None:
    """Any one leaf, or None if the set is empty."""
    return next(_search(system_of(Z), listing=False), None)


def all_leaves(Z: Matrices) -> list[System]:
    """Every leaf, ordered by the binaries at +1. Raises InputError past `MAX_LEAVES`."""
    leaves = []
    for leaf in _search(system_of(Z), listing=True):
        leaves.append(leaf)
        _refuse_past_limit(len(leaves))
    return sorted(leaves, key=lambda leaf: sorted(leaf.raised))


def _search(root: System, listing: bool) -> Iterator[System]:
    """Depth first. A node ends when reduction or its linear relaxation shows it empty."""
    stack = [root]
    while stack:
        node = reduced(stack.pop())
        if node is None:
            continue
        choice, rest = _widest_choice(node)
        if listing and 1 < len(choice) == node.binary.sum():
            # A plain union: each member needs its own program, so one for the group saves nothing.
            stack += _halves(node, choice, rest)
            continue
        factors = node.best_factors(np.zeros(len(node.low)))
        if factors is None:
            continue
        if not node.binary.any():
            yield node
            continue
        if listing:
            _refuse_free_binaries(node, factors)
        if len(choice) > 1:
            halves = _halves(node, choice, rest)
            stack += sorted(halves, key=lambda half: -_distance(half, factors))
        else:
            column = np.flatnonzero(node.binary)[[np.abs(factors[node.binary]).argmin()]]
            nearer = np.where(factors[column] < 0, -1.0, 1.0)
            stack += [node.fixing(column, -nearer), node.fixing(column, nearer)]


def _widest_choice(node: System) -> tuple[np.ndarray, np.ndarray]:
    """The most binaries of which a row lets exactly one leave its resting value; those values."""
    best = np.zeros(0, int), np.zeros(0)
    other = ~node.binary[node.column] | (np.abs(node.value) < 1 - TOLERANCE)
    pure = (node.row_sums(other) == 0) & (node.row_low == node.row_high)
    sizes = node.row_sums(np.ones(len(other)))
    for side in (-1.0, 1.0):
        widths = np.where(pure & (np.abs(side * node.row_low - sizes + 2) <= TOLERANCE), sizes, 0)
        if widths.max(initial=0) > len(best[0]):
            entries = node.row == widths.argmax()
            best = node.column[entries], side * np.sign(node.value[entries])
    return best


def _halves(node: System, choice: np.ndarray, rest: np.ndarray) -> list[System]:
    middle = len(choice) // 2
    return [node.fixing(choice[part], rest[part]) for part in (slice(middle), slice(middle, None))]


def _distance(node: System, factors: np.ndarray) -> float:
    return float(np.abs(np.clip(factors, node.low, node.high) - factors).sum())


def _refuse_free_binaries(node: System, factors: np.ndarray) -> None:
    """Each binary that no row holds doubles the leaves of a node that has one."""
    if (np.abs(factors[node.binary]) >= 1 - TOLERANCE).all():
        uses = np.bincount(node.column, minlength=len(node.low))
        _refuse_past_limit(2 ** int((node.binary & (uses == 0)).sum()))


def _refuse_past_limit(count: int) -> None:
    if count > MAX_LEAVES:
        raise InputError(f"the hybrid zonotope has more than {MAX_LEAVES:,} leaves")
