"""Two trees of states, and the search for the node that is nearest to a target."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, lean
from hzmp_ompl.worlds.metric import ANGLE, KIND, LOW, ROTATION, SCALE, STOP, copy_state
from hzmp_ompl.worlds.world import Probe

FROM_STARTS, FROM_GOALS = range(2)
"""The two trees. A root's parent is -1."""

_NEVER_WRAPS = 1e9
_SCAN_WORK = 150  # of beginning a scan; each node adds about a nanosecond


class Trees(NamedTuple):
    """The first ``sizes[tree]`` nodes of each are in use.

    Attributes:
        keys: ``keys[tree, axis]`` are the nodes' relative coordinates, to be scanned in vector
            registers. Up to some ten thousand nodes that is quicker than any index.
        squares: Room for each node's squared distance from a target.
    """

    states: Floats
    parents: Ints
    keys: NDArray[np.float32]
    squares: NDArray[np.float32]


def new_trees(room: int, dimension: int) -> Trees:
    return Trees(
        np.empty((2, room, dimension)),
        np.empty((2, room), np.int64),
        np.empty((2, dimension, room), np.float32),
        np.empty(room, np.float32),
    )


def enlarged(trees: Trees, room: int) -> Trees:
    larger = new_trees(room, trees.states.shape[2])
    used = len(trees.squares)
    larger.states[:, :used] = trees.states
    larger.parents[:, :used] = trees.parents
    larger.keys[..., :used] = trees.keys
    return larger


@lean
def _key(table: Floats, state: Floats, k: int) -> float:
    """A relative coordinate. Of a quaternion's two signs it takes that with w above 0."""
    if table[k, KIND] == ROTATION and state[int(table[k, STOP]) - 1] < 0:
        return (-state[k] - table[k, LOW]) * table[k, SCALE]
    return (state[k] - table[k, LOW]) * table[k, SCALE]


@lean
def add_node(
    table: Floats, trees: Trees, sizes: Ints, tree: int, state: Floats, parent: int
) -> int:
    node = sizes[tree]
    for k in range(len(state)):
        trees.states[tree, node, k] = state[k]
        trees.keys[tree, k, node] = _key(table, state, k)
    trees.parents[tree, node] = parent
    sizes[tree] += 1
    return node


@lean
def nearest_node(probe: Probe, trees: Trees, sizes: Ints, tree: int, target: Floats) -> int:
    """By relative length."""
    table = probe.table
    squares = trees.squares
    count = sizes[tree]
    probe.work[0] += _SCAN_WORK + count * (8 + len(target)) // 12
    for node in range(count):
        squares[node] = 0
    for k in range(len(target)):
        keys = trees.keys[tree, k]
        key = np.float32(_key(table, target, k))
        turn = np.float32(math.tau * table[k, SCALE] if table[k, KIND] == ANGLE else _NEVER_WRAPS)
        for node in range(count):
            gap = abs(keys[node] - key)
            gap = gap if gap < turn - gap else turn - gap
            squares[node] += gap * gap
    nearest = 0
    least = squares[0]
    for node in range(count):
        if squares[node] < least:
            nearest = node
            least = squares[node]
    return nearest


@lean
def _depth(trees: Trees, tree: int, node: int) -> int:
    depth = 0
    while trees.parents[tree, node] >= 0:
        node = trees.parents[tree, node]
        depth += 1
    return depth


@inner
def path_through(trees: Trees, first: int, last: int) -> Floats:
    """From a start to a goal, by a node of each tree. The two coincide."""
    middle = _depth(trees, FROM_STARTS, first)
    path = np.empty((middle + _depth(trees, FROM_GOALS, last) + 1, trees.states.shape[2]))
    for row in range(middle, -1, -1):
        copy_state(trees.states[FROM_STARTS, first], path[row])
        first = trees.parents[FROM_STARTS, first]
    for row in range(middle, len(path)):
        copy_state(trees.states[FROM_GOALS, last], path[row])
        last = trees.parents[FROM_GOALS, last]
    return path
