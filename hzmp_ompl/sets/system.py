"""A set's constraints, reduced to the factors that can still move.

A leaf of a large union pins nearly all of its factors. Finding those by counting, before any
linear program runs, makes the work on a leaf depend on the leaf and not on the whole set.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hzmp_ompl.sets.matrices import Matrices, blocks, diagonal
from hzmp_ompl.sets.programs import TOLERANCE, Sparse, minimize

_TELLING = 1e-6  # a smaller coefficient says too little about its factor to bound it


class System(NamedTuple):
    """``{c + G ξ : row_low <= A ξ <= row_high, low <= ξ <= high}``.

    A is the entries ``(row, column, value)``. ``place`` gives each factor's place in the original
    matrices, and ``raised`` the places of the binaries that have been fixed at +1.
    """

    G: np.ndarray
    c: np.ndarray
    row: np.ndarray
    column: np.ndarray
    value: np.ndarray
    row_low: np.ndarray
    row_high: np.ndarray
    low: np.ndarray
    high: np.ndarray
    binary: np.ndarray
    place: np.ndarray
    raised: np.ndarray

    @property
    def A(self) -> Sparse:
        """The constraint matrix."""
        shape = (len(self.row_low), len(self.low))
        return sparse.csr_array((self.value, (self.row, self.column)), shape=shape)

    def row_sums(self, entries: np.ndarray) -> np.ndarray:
        """Add up one number an entry, row by row."""
        return np.bincount(self.row, entries, len(self.row_low))

    def activity(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each row reaches within the bounds."""
        ends = self.value * self.low[self.column], self.value * self.high[self.column]
        return self.row_sums(np.minimum(*ends)), self.row_sums(np.maximum(*ends))

    def fixing(self, columns: np.ndarray, values: np.ndarray) -> System:
        """The system with these factors held at these values."""
        low, high = self.low.copy(), self.high.copy()
        low[columns] = high[columns] = values
        return self._replace(low=low, high=high)

    def best_factors(self, cost: np.ndarray) -> np.ndarray | None:
        """Factors of least ``cost``, with the binaries relaxed; None if there are none."""
        if len(self.row_low) == 0:
            return np.where(cost > 0, self.low, self.high)
        return minimize(cost, self.A, self.row_low, self.row_high, self.low, self.high)


def system_of(Z: Matrices) -> System:
    """The unreduced system, each row scaled to a largest coefficient of one."""
    A = sparse.coo_array(Z.A, copy=True)
    A.sum_duplicates()
    A.eliminate_zeros()
    scale = np.zeros(len(Z.b))
    np.maximum.at(scale, A.row, np.abs(A.data))
    scale[scale == 0] = 1.0
    b, ones = Z.b / scale, np.ones(len(Z.binary))
    entries = A.row, A.col, A.data / scale[A.row]
    place = np.arange(len(ones))
    return System(Z.G.toarray(), Z.c, *entries, b, b, -ones, ones, Z.binary, place, place[:0])


def matrices_of(system: System) -> Matrices:
    """Back to equalities and factors in [-1, 1], with a slack for each row that is a range."""
    middle, half = (system.low + system.high) / 2, (system.high - system.low) / 2
    least, most = system.activity()
    row_low, row_high = np.maximum(system.row_low, least), np.minimum(system.row_high, most)
    ranges = np.flatnonzero(row_high > row_low)
    slack = diagonal((row_high - row_low) / 2)[:, ranges]
    A = system.A
    return Matrices(
        sparse.csr_array(np.hstack([system.G * half, np.zeros((len(system.c), len(ranges)))])),
        system.c + system.G @ middle,
        blocks([[A @ diagonal(half), slack]]),
        (row_low + row_high) / 2 - A @ middle,
        np.concatenate([system.binary, np.zeros(len(ranges), bool)]),
    )


def reduced(system: System, *, keep_slacks: bool = False) -> System | None:
    """The same set without pinned factors, slacks and idle rows; None if that shows it empty."""
    while True:
        size = len(system.low) + len(system.row_low)
        system = _without_fixed(system)
        if not keep_slacks:
            system = _without_slacks(system)
        tightened = _tightened(system)
        if tightened is None:
            return None
        system = tightened
        if len(system.low) + len(system.row_low) == size and (system.low < system.high).all():
            return system


def _tightened(system: System) -> System | None:
    """Bound the factors that a row leaves no room for, and drop the rows that then always hold."""
    least, most = system.activity()
    rise, fall = system.row_high - least, most - system.row_low
    if (np.minimum(rise, fall) < -TOLERANCE).any():
        return None
    row, column, weight = system.row, system.column, np.abs(system.value)
    alone = (np.bincount(row, minlength=len(rise)) == 1)[row] & (weight > _TELLING)
    low, high = system.low.copy(), system.high.copy()
    for room, upward in ((rise, system.value > 0), (fall, system.value < 0)):
        # How far a factor can move from the end at which its row has the most room.
        reach = np.maximum(room[row], 0.0) / weight
        no_switch = system.binary[column] & (room[row] + TOLERANCE < 2 * weight)
        pinned = no_switch | ((reach <= TOLERANCE) & (weight > _TELLING))
        reach = np.where(pinned, 0.0, np.where(alone & ~system.binary[column], reach, np.inf))
        np.minimum.at(high, column[upward], (system.low[column] + reach)[upward])
        np.maximum.at(low, column[~upward], (system.high[column] - reach)[~upward])
    if (low > high + TOLERANCE).any():
        return None
    system = system._replace(low=low, high=np.where(high - low <= TOLERANCE, low, high))
    least, most = system.activity()
    busy = (least < system.row_low - TOLERANCE) | (most > system.row_high + TOLERANCE)
    return _keeping_rows(system, busy)


def _without_fixed(system: System) -> System:
    fixed = system.low == system.high
    if not fixed.any():
        return system
    values = np.where(fixed, system.low, 0.0)
    shift = system.row_sums(system.value * values[system.column])
    moved = system._replace(
        c=system.c + system.G @ values,
        row_low=system.row_low - shift,
        row_high=system.row_high - shift,
        raised=np.concatenate([system.raised, system.place[system.binary & (values > 0)]]),
    )
    return _keeping_columns(moved, ~fixed)


def _without_slacks(system: System) -> System:
    """A continuous factor that moves no point and sits in one row only widens that row."""
    uses = np.bincount(system.column, minlength=len(system.low))
    slack = (uses <= 1) & ~system.binary & ~system.G.any(axis=0)
    if not slack.any():
        return system
    least, most = system._replace(value=system.value * slack[system.column]).activity()
    widened = system._replace(row_low=system.row_low - most, row_high=system.row_high - least)
    return _keeping_columns(widened, ~slack)


def _keeping_columns(system: System, keep: np.ndarray) -> System:
    entries = keep[system.column]
    return system._replace(
        G=system.G[:, keep],
        row=system.row[entries],
        column=(np.cumsum(keep) - 1)[system.column[entries]],
        value=system.value[entries],
        low=system.low[keep],
        high=system.high[keep],
        binary=system.binary[keep],
        place=system.place[keep],
    )


def _keeping_rows(system: System, keep: np.ndarray) -> System:
    entries = keep[system.row]
    return system._replace(
        row=(np.cumsum(keep) - 1)[system.row[entries]],
        column=system.column[entries],
        value=system.value[entries],
        row_low=system.row_low[keep],
        row_high=system.row_high[keep],
    )
