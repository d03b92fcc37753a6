"""The obstacles of a 3-D scene as convex primitives, in trees that kernels search."""

import copy
import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene.changes import Change
from hzmp_ompl.scene.index.distances import FRAME, OWNER
from hzmp_ompl.scene.index.openings import opened_rows
from hzmp_ompl.scene.index.primitives import Rows, is_cut_off, joined, selected
from hzmp_ompl.scene.index.queries import Trees, nearest_to
from hzmp_ompl.scene.index.tree import Tree, build_tree, holders
from hzmp_ompl.scene.shapes import Shape, label

# A change goes into the last tree, which is rebuilt. A tree that outgrows its limit moves into
# the one before it. So most changes rebuild a few thousand primitives, whatever the scene's size.
_LIMITS = (math.inf, 64_000, 4_000)
_WINDOW = 100  # diagonals beyond the bounds, up to which endless shapes are kept


class Index:
    """Primitives in a few trees. It does not change: `updated` gives another that shares them.

    Attributes:
        trees: What the functions of `queries` search.
        owners: The number by which the primitives of each obstacle know it.
    """

    def __init__(
        self, obstacles: tuple[Shape, ...], openings: tuple[Shape, ...], bounds: Floats, snap: float
    ) -> None:
        if bounds.shape[1] != 3:
            raise InputError(f"the scene must be 3-D here, not {bounds.shape[1]}-D")
        reach = _WINDOW * math.dist(*bounds)
        self._window = bounds + np.array([[-reach], [reach]])
        self._obstacles, self._openings, self._snap = obstacles, openings, snap
        self.owners = tuple(range(len(obstacles)))
        empty = build_tree(*joined([]))
        first = build_tree(*self._rows([*enumerate(obstacles)]))
        self.trees: Trees = (first, *[empty] * (len(_LIMITS) - 1))

    def _rows(self, shapes: Sequence[tuple[int, Shape]]) -> Rows:
        parts = []
        for owner, shape in shapes:
            parts.append(opened_rows(shape, self._openings, self._window, self._snap))
            parts[-1].primitives[:, OWNER] = owner
        return parts[0] if len(parts) == 1 else joined(parts)

    def covering(self, box: Floats) -> "Index":
        """An index that lacks nothing within a box: this one, unless it cut a shape off there."""
        is_inside = (self._window[0] <= box[0]).all() and (box[1] <= self._window[1]).all()
        if is_inside or not any(map(is_cut_off, self._obstacles)):
            return self
        if not np.isfinite(box).all():
            raise InputError("a joint that slides needs limits, in a scene with endless obstacles")
        return Index(self._obstacles, self._openings, box, self._snap)

    def updated(self, change: Change) -> "Index":
        """The index of the obstacles after a change."""
        fresh = self.owners[-1] + 1 if self.owners else 0
        owners = (*self.owners, *range(fresh, fresh + len(change.slots) - len(self.owners)))
        trees, removed = list(self.trees), change.removed
        rows = self._rows([(owners[slot], shape) for slot, shape in change.added])
        if removed:
            doomed = self._rows([(owners[slot], shape) for slot, shape in removed]).primitives
            trees = [_without(tree, doomed) for tree in trees]
        for level in reversed(range(len(trees))):
            tree = trees[level]
            living = np.count_nonzero(tree.alive) if removed else len(tree.alive)
            if len(rows.primitives) or 2 * living < len(tree.alive):
                rows = joined([selected(Rows(tree.primitives, tree.frames), tree.alive), rows])
                fits = len(rows.primitives) <= _LIMITS[level]
                trees[level] = build_tree(*(rows if fits else joined([])))
                rows = joined([]) if fits else rows
        index = copy.copy(self)
        kept = [shape is not None for shape in change.slots]
        index._obstacles = tuple(itertools.compress(change.slots, kept))
        index.owners, index.trees = tuple(itertools.compress(owners, kept)), tuple(trees)
        return index

    def signed_distance(self, point: Sequence[float], reach: float = math.inf) -> float:
        """The distance to the obstacles, or `reach` if that is less. It is negative inside one."""
        return float(self.nearest([point], reach)[0, 0])

    def nearest(self, points: ArrayLike, reach: float = math.inf) -> Floats:
        """For each point: `signed_distance`, the direction of its growth, and the owner or -1."""
        return nearest_to(self.trees, np.array(points, np.float64, order="C"), float(reach))

    def in_boxes(self, points: Floats, positions: Sequence[int]) -> Bools:
        """Which points lie in the bounding box of a primitive of the obstacles at `positions`."""
        inside, boxes = np.zeros(len(points), bool), np.hstack([points, points])
        owners = [self.owners[position] for position in positions]
        for tree in self.trees:
            rows, found = holders(tree, boxes)
            inside[rows[np.isin(tree.primitives[found, OWNER], owners)]] = True
        return inside

    def label(self, owner: int) -> str:
        """What a message calls the obstacle that a query named."""
        position = self.owners.index(owner)
        return label(self._obstacles[position], position)

    def boxes_within(self, low: Floats, high: Floats) -> Floats:
        """The bounding boxes, shaped (count, 2, 3), of the primitives that may meet a box."""
        rows = np.vstack([tree.primitives[tree.alive, :6] for tree in self.trees])
        return rows[((rows[:, :3] <= high) & (rows[:, 3:] >= low)).all(axis=1)].reshape(-1, 2, 3)


def _without(tree: Tree, doomed: Floats) -> Tree:
    """The tree less the primitives that have the box and the owner of a row of `doomed`."""
    rows, found = holders(tree, doomed)
    same = np.delete(tree.primitives[found] == doomed[rows], FRAME, axis=1).all(axis=1)
    if not same.any():
        return tree
    alive = tree.alive.copy()
    alive[found[same]] = False
    return tree._replace(alive=alive)
