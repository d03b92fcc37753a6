"""A binary heap of integers, in arrays of a fixed size."""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import lean


class Heap(NamedTuple):
    """The first ``size[0]`` items, with the least key first."""

    keys: Floats
    items: Ints
    size: Ints


def new_heap(capacity: int) -> Heap:
    """An empty heap. The caller sees to it that it never holds more than `capacity` items."""
    return Heap(np.empty(capacity), np.empty(capacity, np.int64), np.zeros(1, np.int64))


@lean
def push(heap: Heap, key: float, item: int) -> None:
    keys, items, place = heap.keys, heap.items, heap.size[0]
    heap.size[0] = place + 1
    while place and keys[(place - 1) >> 1] > key:
        keys[place], items[place] = keys[(place - 1) >> 1], items[(place - 1) >> 1]
        place = (place - 1) >> 1
    keys[place], items[place] = key, item


@lean
def pop(heap: Heap) -> int:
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
    return top
