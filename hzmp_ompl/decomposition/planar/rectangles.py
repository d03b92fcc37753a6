"""The 2-D mesh of a scene of boxes, whose leaves are boxes too."""

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, kernel, lean
from hzmp_ompl.decomposition.boxes import UNLIMITED, split_cells
from hzmp_ompl.decomposition.mesh import faces_by_leaf
from hzmp_ompl.decomposition.planar.leaves import BEYOND, CORNER, WALL, Indices, Rings
from hzmp_ompl.decomposition.planar.packing import pack
from hzmp_ompl.sets.box_tree import build_tree, touching_pairs

_BOTTOM, _RIGHT, _TOP, _LEFT = range(4)  # the edges of a box
_MIXER = 0x2545F4914F6CDD1D  # odd and irregular, to scatter the bits of a coordinate


@kernel
def split_rectangle(bounds: Floats, solids: Floats, margin: float) -> tuple[Floats, int, int]:
    """The packed mesh of the bounds less `solids` grown by `margin`."""
    unlimited = np.empty(1, np.int64)
    unlimited[0] = UNLIMITED
    low, high, _ = split_cells(bounds, solids, margin, unlimited)
    pairs, _ = touching_pairs(build_tree(low, high), unlimited)
    face_start, faces = faces_by_leaf(pairs, len(low))

    most_sides = 4 * len(low) + 2 * len(faces)
    start = np.zeros(len(low) + 1, np.int32)
    sides = np.empty((most_sides, 2), np.int32)
    places = np.empty(2 * most_sides)  # the x and y at which each side begins
    order = np.empty(len(low), np.int32)
    count = 0
    for leaf in range(len(low)):
        beside = faces[face_start[leaf] : face_start[leaf + 1]]
        for i in range(len(beside)):  # each face gives way to the other leaf of its pair
            beside[i] = pairs[beside[i], 0] + pairs[beside[i], 1] - leaf
        count = _go_round(low, high, leaf, beside, places, sides, count)
        start[leaf + 1] = count
        order[leaf] = leaf
    return pack(Rings(_number_points(places, sides, count), start, sides), order)


@lean
def _go_round(
    low: Floats, high: Floats, leaf: int, beside: Ints, places: Floats, sides: Indices, count: int
) -> int:
    """List a leaf's sides from number `count` on, with where each begins, and return the count.

    Each edge of its box is cut into a face for each leaf `beside` it, and walls between those.
    Coordinates along an edge are multiplied by `sign`, so that they grow anticlockwise.
    """
    for edge in range(4):
        along = edge % 2
        across = 1 - along
        ascends = edge <= _RIGHT
        sign = 1.0 if ascends else -1.0
        tails, heads = (low, high) if ascends else (high, low)
        own, facing = (high, low) if _RIGHT <= edge <= _TOP else (low, high)
        level = own[leaf, across]
        at, end = sign * tails[leaf, along], sign * heads[leaf, along]
        while at < end:
            beyond = WALL
            stop = end
            for other in beside:
                if facing[other, across] == level and sign * heads[other, along] > at:
                    if sign * tails[other, along] <= at:
                        beyond = other
                        stop = min(sign * heads[other, along], end)
                        break
                    stop = min(stop, sign * tails[other, along])
            # Adding 0 turns -0.0, which has other bits, into 0.0.
            places[2 * count + along] = sign * at + 0.0
            places[2 * count + across] = level + 0.0
            sides[count, BEYOND] = beyond
            count += 1
            at = stop
    return count


@inner
def _number_points(places: Floats, sides: Indices, count: int) -> Floats:
    """Give the sides their corners, and return the distinct `places`, which move to the front.

    Equal places are found by their bits, in a hash table with linear probing.
    """
    size = 16
    while size < 2 * count:
        size *= 2
    slots = np.zeros(size, np.int32)  # a point's number plus 1, or 0 if empty
    bits = places.view(np.int64)
    found = 0
    for side in range(count):
        x, y = bits[2 * side], bits[2 * side + 1]
        mixed = (x ^ (x >> 31)) * _MIXER + y
        slot = (((mixed ^ (mixed >> 31)) * _MIXER) >> 32) & (size - 1)
        while slots[slot]:
            point = slots[slot] - 1
            if bits[2 * point] == x and bits[2 * point + 1] == y:
                break
            slot = (slot + 1) & (size - 1)
        if not slots[slot]:
            bits[2 * found], bits[2 * found + 1] = x, y
            found += 1
            slots[slot] = found
        sides[side, CORNER] = slots[slot] - 1
    return places[: 2 * found].reshape((found, 2))
