"""The 2-D mesh of a scene of boxes, whose leaves are boxes too."""

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, kernel, lean
from hzmp_ompl.decomposition.box_tree import build_tree, touching_pairs
from hzmp_ompl.decomposition.boxes import UNLIMITED, split_cells
from hzmp_ompl.decomposition.mesh import faces_by_leaf
from hzmp_ompl.decomposition.planar.leaves import BEYOND, CORNER, Indices, Rings, pack


@kernel
def split_rectangle(bounds: Floats, solids: Floats, margin: float) -> tuple[Floats, int, int]:
    """The packed mesh of the bounds less `solids` grown by `margin`."""
    most = np.empty(1, np.int64)
    most[0] = UNLIMITED
    low, high, _ = split_cells(bounds, solids, margin, most)
    pairs, _ = touching_pairs(build_tree(low, high), most)
    first, neighbours = faces_by_leaf(pairs, len(low))
    room = 4 * len(low) + 2 * len(neighbours)
    start, sides = np.zeros(len(low) + 1, np.int32), np.empty((room, 2), np.int32)
    places, order, count = np.empty(2 * room), np.empty(len(low), np.int32), 0
    for leaf in range(len(low)):
        beside = neighbours[first[leaf] : first[leaf + 1]]
        for i in range(len(beside)):
            beside[i] = pairs[beside[i], 0] + pairs[beside[i], 1] - leaf
        count = _go_round(low, high, leaf, beside, places, sides, count)
        start[leaf + 1], order[leaf] = count, leaf
    return pack(Rings(_number_points(places, sides, count), start, sides), order)


@lean
def _go_round(
    low: Floats, high: Floats, leaf: int, beside: Ints, places: Floats, sides: Indices, count: int
) -> int:
    """List a leaf's sides from number `count` on, with where each begins, and return the count."""
    for edge in range(4):  # bottom, right, top, left
        along, across, sign = edge & 1, 1 - (edge & 1), 1.0 - (edge & 2)
        near, far = (high, low) if edge == 1 or edge == 2 else (low, high)
        tail, head = (low, high) if edge < 2 else (high, low)
        level, at, end = near[leaf, across], sign * tail[leaf, along], sign * head[leaf, along]
        while at < end:
            beyond, stop = -1, end
            for other in beside:
                if far[other, across] == level and sign * head[other, along] > at:
                    if sign * tail[other, along] <= at:
                        beyond, stop = other, min(sign * head[other, along], end)
                        break
                    stop = min(stop, sign * tail[other, along])
            # Adding 0 turns -0.0, which has other bits, into 0.0.
            places[2 * count + along], places[2 * count + across] = sign * at + 0.0, level + 0.0
            sides[count, BEYOND], at = beyond, stop
            count += 1
    return count


@inner
def _number_points(places: Floats, sides: Indices, count: int) -> Floats:
    """The points of `Rings`. Each side gets the first that has its place, through a hash table."""
    size = 16
    while size < 2 * count:
        size *= 2
    slots, bits = np.zeros(size, np.int32), places.view(np.int64)
    found = 0
    for side in range(count):
        x, y = bits[2 * side], bits[2 * side + 1]
        mixed = (x ^ (x >> 31)) * 0x2545F4914F6CDD1D + y
        slot = (((mixed ^ (mixed >> 31)) * 0x2545F4914F6CDD1D) >> 32) & (size - 1)
        while slots[slot] and (bits[2 * slots[slot] - 2] != x or bits[2 * slots[slot] - 1] != y):
            slot = (slot + 1) & (size - 1)
        if not slots[slot]:
            bits[2 * found], bits[2 * found + 1] = x, y
            found += 1
            slots[slot] = found
        sides[side, CORNER] = slots[slot] - 1
    return places[: 2 * found].reshape((found, 2))
