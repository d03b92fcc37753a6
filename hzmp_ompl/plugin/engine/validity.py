"""Asking the user's validity checker and motion validator."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.plugin.bindings import has_stock_validator, overrides, own_motion_validator
from hzmp_ompl.plugin.states import Coordinates, Point

if TYPE_CHECKING:
    from hzmp_ompl.worlds.checker import Checker

_WITNESSES = 16  # at least, and at most twice as many: a tenth of the calls that check one path


class Validity:
    """Counts the calls of a checker, and notices when its answers change.

    Args:
        accepts: Tests a state, in place of the space's own checker.
        batch: Tests the rows of an array, each with all the numbers of a state.

    Attributes:
        calls: How many states have been tested.
        batched: Whether `are_valid` is quicker than a loop.
        goes_on: While a search takes a step, tells whether it may go on asking the checker.
    """

    goes_on: Callable[[], bool] | None = None

    def __init__(
        self,
        coordinates: Coordinates,
        accepts: Callable[[Any], object] | None,
        batch: Callable[[Floats], Any] | None,
    ) -> None:
        si = self._si = coordinates.si
        own = si.getStateValidityChecker()
        # Calling a Python subclass directly saves two trips through the bindings.
        self._accepts = accepts or (own.isValid if overrides(own, "isValid") else si.isValid)
        self._coordinates, self._batch, self.batched = coordinates, batch, batch is not None
        self._write, self._write_other = coordinates.writer(), coordinates.write
        self.has_validator = own_motion_validator(si) is not None
        self.calls = 0
        self.forget()

    def forget(self) -> None:
        self._witnesses: list[Point] = []  # rejected points, evenly spread over the past
        self._stride = self._until_witness = 1
        self._stock: bool | None = None

    def as_checker(self, check_factor: int) -> "Checker":
        """All of this, as a checker's world takes it."""
        from hzmp_ompl.worlds.checker import Checker

        return Checker(
            self.is_valid,
            lambda first, last: check_factor * max(self.segment_count(first, last), 1),
            self.allows if self.has_validator else None,
            self.are_valid if self.batched else None,
            self._si.getStateValidityCheckingResolution(),
            self.scan,
            lambda: self.goes_on is not None and self.goes_on(),
        )

    def accepts(self, state: Any) -> bool:
        self.calls += 1
        if self._accepts(state):
            return True
        self._note([self._coordinates.read(state)])
        return False

    def is_valid(self, point: Point) -> bool:
        self.calls += 1
        if self._accepts(self._write(point)):
            return True
        self._note_one(point)
        return False

    def scan(self, points: list[Point], deadline: float) -> tuple[int, bool]:
        """How many points in a row are valid by the deadline, and if an invalid one follows.

        Nearly all calls of the checker come through this loop, so it has as few steps as can be.
        """
        accepts, write, clock = self._accepts, self._write, time.perf_counter
        count = 0
        for point in points:
            if not accepts(write(point)):
                self.calls += count + 1
                self._note_one(point)
                return count, True
            count += 1
            if clock() > deadline:
                break
        self.calls += count
        return count, False

    def are_valid(self, points: Floats) -> Bools:
        if self._batch is None:
            return np.fromiter(map(self.is_valid, points.tolist()), bool, len(points))
        self.calls += len(points)
        valid = ask_batch(self._batch, self._coordinates.with_locked_axes(points))
        self._note(points[~valid])
        return valid

    def segment_count(self, first: Point, last: Point) -> int:
        """Into how many parts the space's resolution divides a motion."""
        count = self._coordinates.space.validSegmentCount
        return int(count(self._write(first), self._write_other(last)))

    def allows(self, first: Point, last: Point) -> bool:
        """The verdict of the user's motion validator; true if there is none."""
        return self.allows_states(self._write(first), self._write_other(last))

    def allows_states(self, first: Any, last: Any) -> bool:
        """As `allows`. A validator may divide by a motion's length, so it hears of none of 0."""
        if not self.has_validator or self._si.equalStates(first, last):
            return True
        if self._stock is None:
            self._stock = has_stock_validator(self._si, first, last)
        return self._stock or bool(self._si.checkMotion(first, last))

    def has_opened(self) -> bool:
        """Whether one of a few states that were rejected is accepted now."""
        self._stock = None
        for point in self._witnesses:
            self.calls += 1
            if self._accepts(self._write(point)):
                return True
        return False

    def _note_one(self, rejected: Point) -> None:
        if self._until_witness > 1:
            self._until_witness -= 1
        else:
            self._note([rejected])

    def _note(self, rejected: Floats | list[Point]) -> None:
        """Keep every `_stride`th rejected point, and thin them out as they grow many."""
        index = self._until_witness - 1
        while index < len(rejected):
            self._witnesses.append([*map(float, rejected[index])])
            if len(self._witnesses) > 2 * _WITNESSES:
                self._witnesses, self._stride = self._witnesses[::2], 2 * self._stride
            index += self._stride
        self._until_witness = index - len(rejected) + 1


def ask_batch(batch: Callable[[Floats], Any], states: Floats) -> Bools:
    answer = batch(states)
    valid = np.asarray(answer)
    if valid.shape != (len(states),) or valid.dtype.kind not in "biu":
        raise InputError(
            f"batch_checker must return one boolean for each of its {len(states)} states, "
            f"not {brief(answer)}"
        )
    return valid.astype(bool)
