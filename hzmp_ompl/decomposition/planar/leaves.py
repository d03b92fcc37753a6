"""The leaves of a 2-D decomposition: convex polygons that know their neighbours.

A *side* of a leaf is a *face* if another leaf lies beyond it, and else a *wall*. A *dead end* is a
tree of leaves that hangs on the rest by one face, so no shortest path passes through it. The
leaves that are in no dead end are the *core*.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled.inlining import inlined

Indices = NDArray[np.int32]
wide = cast(Callable[[Any], int], np.int64)
"""An index as 64 bits. numba compiles a function once for each width that it is given."""

CORNER, BEYOND = 0, 1  # the columns of `sides`
BEHIND, AHEAD, CORE = 0, 1, 2  # of `walls`
COMPONENT, OUTLET = 0, 1  # of `regions`
GROUP = 4  # leaves to a box of the tree: a quarter of the memory, and no slower to search
WALL = -1  # in place of the leaf beyond a side


class Rings(NamedTuple):
    """What defines the leaves. Where two walls touch at a point, it is listed twice.

    Attributes:
        points: The leaves' corners.
        start: The sides of leaf i are `start[i]` to `start[i + 1]`, anticlockwise.
        sides: The point where each side begins, and the leaf beyond it, or `WALL`.
    """

    points: Floats
    start: Indices
    sides: Indices


class Leaves(NamedTuple):
    """`Rings`, and what the search needs to know about them.

    Attributes:
        walls: For each point, the points before and after it along the walls, with free space
            on the left, or -1. From column `CORE` on, the same along the edge of the core.
        regions: For each leaf: its connected component, and its outlet. A leaf in a dead end
            has as outlet the neighbour that leads out of it; other leaves have -1.
        tree: The box tree of each `GROUP` leaves in turn.
    """

    points: Floats
    start: Indices
    sides: Indices
    walls: Indices
    regions: Indices
    tree: Floats


@inlined
def natural(index: int) -> int:
    """An index that is not negative, in a form that spares numba the test for one that is."""
    return index & 0x7FFFFFFF


def following(start: np.ndarray) -> np.ndarray:
    """For items in rings that begin at `start`, the next item of the same ring."""
    after = np.arange(1, start[-1] + 1)
    after[start[1:] - 1] = start[:-1]
    return after


def sides_of(leaves: Leaves, chosen: np.ndarray) -> tuple[Ints, Ints]:
    """The numbers of the sides of some leaves, and where each leaf's begin in that list."""
    counts = leaves.start[chosen + 1] - leaves.start[chosen]
    begins = np.concatenate([[0], counts]).cumsum()
    shifts = np.repeat(leaves.start[chosen] - begins[:-1], counts)
    return np.arange(begins[-1]) + shifts, begins
