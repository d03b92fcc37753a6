"""The two trees of Hybrid A*, and the cells that decide how long a node waits; see `hybrid.py`."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import lean
from hzmp_ompl.heap import Heap, new_heap
from hzmp_ompl.worlds.random import Stream
from hzmp_ompl.worlds.wheels.pieces import COLUMNS, Pose, pose_in, wrapped

# A node's row is its pose and the piece that led to it from its parent, and then these.
PARENT, COST, ESTIMATE, GEAR, WAIT, STATION, IS_CHECKED = range(COLUMNS, COLUMNS + 7)
_KEY, _NODE, _VISITS = range(3)  # the columns of `Trees.cells`
# Of `Trees.state`. Each tree has its own latest node of level 0, and its own count of those.
COUNT, TURNS, LATEST, SPREAD = 0, 1, 2, 4

_LEVELS = 7
_MEETING = -1  # the level of cells that hold a position at any heading, for the trees to meet in
_CELL = 0.7  # of a stroke, which so mostly leaves its cell


class HybridSettings(NamedTuple):
    """What differs between attempts.

    Attributes:
        stroke: The length of the longest line.
        swing: The turn of the longest arc or spin.
        greed: The weight of the estimate.
        patience: The strokes of cost that a node of level 1 waits for. Each level doubles it.
        crowding: The strokes that it waits for each node that was expanded about its position.
        limit: No route that costs more is wanted.
    """

    stroke: float
    swing: float
    greed: float
    patience: float
    crowding: float
    limit: float


class Trees(NamedTuple):
    """Tree 0 grows from the start, and tree 1 backwards from the goals.

    Attributes:
        roots: The start, and then the goals. Tree 0 aims for the first of those.
        guide: Stations from the start to that goal, each with the length that remains; or no rows.
        gear: That in which the guide is to be followed, or 0 for either.
        cells: A hash table of taken cells, with the last node and the count of each. It forgets on
            a clash.
    """

    roots: Floats
    guide: Floats
    gear: float
    nodes: Floats
    heaps: tuple[Heap, Heap]
    cells: Ints
    state: Ints
    stream: Stream


def new_trees(roots: Floats, guide: Floats, gear: float, capacity: int, seed: int) -> Trees:
    """With room for `capacity` nodes, which is a power of two."""
    return Trees(
        roots,
        guide,
        gear,
        np.empty((capacity, IS_CHECKED + 1)),
        (new_heap(capacity + 1), new_heap(capacity + 1)),
        np.zeros((capacity, 3), np.int64),
        np.zeros(SPREAD + 2, np.int64),
        np.array([seed], np.uint64),
    )


@lean
def wait_of(trees: Trees, settings: HybridSettings, side: int, node: int) -> float:
    """Visits are rounded down to a power of two, so that a node is seldom queued again."""
    level = level_of(trees, settings, side, node)
    key = _cell_key(settings, side, _MEETING, pose_in(trees.nodes, node))
    slot = _slot(trees.cells, key)
    visits = trees.cells[slot, _VISITS] if trees.cells[slot, _KEY] == key else 0
    while visits & (visits - 1):
        visits &= visits - 1
    strokes = settings.patience * ((1 << level) - 1) + settings.crowding * max(visits - 1, 0)
    return strokes * settings.stroke if level < _LEVELS else math.inf


@lean
def _cell_key(settings: HybridSettings, side: int, level: int, pose: Pose) -> int:
    """A hash of the cell, which is never 0."""
    fineness = (1 << (level + 1)) / (2 * _CELL)
    key = 2 * level + side
    key = key * 1_000_003 + math.floor(pose[0] * fineness / settings.stroke)
    key = key * 1_000_033 + math.floor(pose[1] * fineness / settings.stroke)
    if level != _MEETING:
        key = key * 1_000_037 + math.floor(wrapped(pose[2]) * fineness / settings.swing)
    return key * 0x2545F4914F6CDD1D | 1


@lean
def _slot(cells: Ints, key: int) -> int:
    return (key >> 40) & (len(cells) - 1)


@lean
def level_of(trees: Trees, settings: HybridSettings, side: int, node: int) -> int:
    for level in range(_LEVELS):
        key = _cell_key(settings, side, level, pose_in(trees.nodes, node))
        if trees.cells[_slot(trees.cells, key), _KEY] != key:
            return level
    return _LEVELS


@lean
def take_cells(trees: Trees, settings: HybridSettings, side: int, node: int) -> None:
    """Mark a node's cell at every level."""
    cells = trees.cells
    for level in range(_MEETING, _LEVELS):
        key = _cell_key(settings, side, level, pose_in(trees.nodes, node))
        slot = _slot(cells, key)
        cells[slot, _VISITS] = cells[slot, _VISITS] + 1 if cells[slot, _KEY] == key else 1
        cells[slot, _KEY] = key
        cells[slot, _NODE] = node


@lean
def met_node(trees: Trees, settings: HybridSettings, side: int, node: int) -> int:
    """The other tree's last node about the same position, or -1."""
    key = _cell_key(settings, 1 - side, _MEETING, pose_in(trees.nodes, node))
    slot = _slot(trees.cells, key)
    return int(trees.cells[slot, _NODE]) if trees.cells[slot, _KEY] == key else -1
