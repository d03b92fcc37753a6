"""Grouping millions of things a few thousand at a time, so that a job can yield in between.

Sorting would be shorter, but cannot be sliced.
"""

import numpy as np

from hzmp_ompl.arrays import Ints
from hzmp_ompl.jobs import Job, filled

_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio, as in Fibonacci hashing
_EMPTY = -1


class Numbering:
    """A hash table of rows of 64-bit words. Equal rows get equal numbers, below its capacity."""

    def __init__(self, rows: Ints, slots: np.ndarray) -> None:
        self._rows = rows
        self._slots = slots
        self._count = 0

    @classmethod
    def with_room(cls, capacity: int, width: int) -> Job["Numbering"]:
        """Return an empty table for so many rows, those that repeat included."""
        slots = yield from filled(1 << (2 * capacity).bit_length(), _EMPTY, np.int32)
        return cls(np.empty((capacity, width), np.int64), slots)

    def add(self, rows: Ints) -> Ints:
        """The number of each row: where one that equals it stands among all that were added."""
        numbers = self._count + np.arange(len(rows))
        self._rows[self._count : self._count + len(rows)] = rows
        self._count += len(rows)
        hashes = np.zeros(len(rows), np.uint64)
        for column in rows.T.view(np.uint64):
            hashes = (hashes ^ column ^ (column >> np.uint64(32))) * _MIXER
            hashes ^= hashes >> np.uint64(29)
        places = ((hashes * _MIXER) >> np.uint64(32)).astype(np.int64)
        waiting = np.arange(len(rows))
        while len(waiting):  # linear probing, for all rows at once
            places &= len(self._slots) - 1
            is_empty = self._slots[places] == _EMPTY
            self._slots[places[is_empty]] = numbers[waiting[is_empty]]
            owners = self._slots[places]
            is_equal = (self._rows.take(owners, axis=0) == rows.take(waiting, axis=0)).all(axis=1)
            numbers[waiting[is_equal]] = owners[is_equal]
            waiting, places = waiting[~is_equal], places[~is_equal] + 1
        return numbers


class DisjointSets:
    """Union-find. `parents` begins as each item's own number."""

    def __init__(self, parents: np.ndarray) -> None:
        self._parents = parents

    def roots(self, items: np.ndarray) -> np.ndarray:
        """The item that stands for each one's set. Paths are halved on the way."""
        parents, found = self._parents, items
        while ((above := parents[found]) != found).any():
            parents[found] = parents[above]
            found = parents[found]
        parents[items] = found
        return found

    def join(self, firsts: np.ndarray, seconds: np.ndarray) -> None:
        """Unite the sets of each pair. Of pairs that claim the same root, one wins a round."""
        while len(firsts):
            firsts, seconds = self.roots(np.array([firsts, seconds]))
            apart = firsts != seconds
            firsts, seconds = firsts[apart], seconds[apart]
            self._parents[np.maximum(firsts, seconds)] = np.minimum(firsts, seconds)
