"""The priority queue of every compiled search: a binary heap of integers, of a fixed capacity."""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import lean, portable


class Heap(NamedTuple):
    """The first ``size[0]`` items, with the least key first.

    The caller sees to it that ``size[0]`` stays within ``len(keys)``.
    """

    keys: Floats
    items: Ints
    size: Ints


@portable
def new_heap(capacity: int) -> Heap:
    """An empty heap."""
    return Heap(np.empty(capacity), np.empty(capacity, np.int64), np.zeros(1, np.int64))


@lean
def push(heap: Heap, key: float, item: int) -> None:
    """Add an item."""
    keys, items, place = heap.keys, heap.items, heap.size[0]
    heap.size[0] = place + 1
    while place and keys[(place - 1) >> 1] > key:
        keys[place], items[place] = keys[(place - 1) >> 1], items[(place - 1) >> 1]
        place = (place - 1) >> 1
    keys[place], items[place] = key, item


@lean
def pop(heap: Heap) -> int:
    """Take the item with the least key, which was ``keys[0]``.

    It is left at ``items[size[0]]``, so items that number rows of a table can be used again.
    """
    keys, items, size = heap.keys, heap.items, heap.size[0] - 1
    heap.size[0] = size
    top, key, item, place = items[0], keys[size], items[size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[place], items[place] = keys[child], items[child]
        place = child
    keys[place], items[place] = key, item
    items[size] = top
    return top
