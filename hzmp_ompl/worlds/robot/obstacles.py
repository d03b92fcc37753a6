"""A scene's obstacles as the robot's kernels take them: a short list, or the scene's trees."""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.scene import Ball, Box, Capsule, Cuboid, Cylinder, Scene, Shape
from hzmp_ompl.scene.index import distances as layout
from hzmp_ompl.scene.index.tree import NODE_WIDTH, Tree

MOST_LISTED = 63  # a mask has a bit for each

_UNTURNED = [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
_LISTABLE = frozenset((Ball, Box, Capsule, Cuboid, Cylinder))
_PRIMITIVES = np.zeros((MOST_LISTED, layout.PRIMITIVE_WIDTH))
_PRIMITIVES[:, layout.FRAME] = _PRIMITIVES[:, layout.OWNER] = np.arange(MOST_LISTED)
_EMPTY = Tree(
    np.empty((0, NODE_WIDTH)), _PRIMITIVES, np.empty((0, layout.FRAME_WIDTH)), np.empty(0, bool)
)


class Obstacles(NamedTuple):
    """The first `levels` of four trees are in use. The very first has no nodes: it is the list.

    Attributes:
        owners: The number by which the primitives of each of the scene's obstacles know it.
    """

    trees: tuple[Tree, ...]
    levels: int
    owners: tuple[int, ...] | range


def obstacles_of(scene: Scene) -> Obstacles:
    """A few simple shapes are listed, which takes microseconds. All else is in the index."""
    shapes = scene.obstacles
    if (
        len(shapes) <= MOST_LISTED
        and not scene.openings
        and _LISTABLE.issuperset(map(type, shapes))
    ):
        numbers = [number for shape in shapes for number in _row(shape)]
        rows = np.array(numbers, np.float64).reshape(-1, layout.FRAME_WIDTH)
        listed = Tree(_EMPTY.nodes, _PRIMITIVES, rows, _EMPTY.alive)
        return Obstacles((listed, _EMPTY, _EMPTY, _EMPTY), 1, range(len(shapes)))
    trees = [_EMPTY, *(tree for tree in scene.index.trees if len(tree.nodes))]
    return Obstacles((*trees, *[_EMPTY] * (4 - len(trees))), len(trees), scene.index.owners)


def _row(shape: Shape) -> list[float]:
    """Like a frame of the index, but a cylinder's sizes are the half sides of its box."""
    if isinstance(shape, Box):
        center, half = (shape.low + shape.high) / 2, (shape.high - shape.low) / 2
        return [*center.tolist(), *_UNTURNED, *half.tolist(), 0.0, layout.CUBOID]
    if isinstance(shape, Ball):
        return [*shape.center.tolist(), *_UNTURNED, 0.0, 0.0, 0.0, shape.radius, layout.CUBOID]
    pose = shape.center.tolist() + shape.rotation.ravel("F").tolist()
    if isinstance(shape, Cuboid):
        x, y, z = shape.size.tolist()
        return [*pose, x / 2, y / 2, z / 2, 0.0, layout.CUBOID]
    if isinstance(shape, Capsule):
        return [*pose, 0.0, 0.0, shape.length / 2, shape.radius, layout.CUBOID]
    return [*pose, shape.radius, shape.radius, shape.length / 2, 0.0, layout.CYLINDER]
