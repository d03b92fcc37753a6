"""The edges of a 2-D scene and of a footprint, as tables.

Each edge has free space on its left, and ends where another begins. A wall without thickness is two
opposite edges. A point or a disc is an edge of no length, with a radius.
"""

from typing import NamedTuple

import numpy as np
import shapely

from hzmp_ompl.arrays import Floats
from hzmp_ompl.scene import Scene, Shape
from hzmp_ompl.scene.edges import edges_of
from hzmp_ompl.scene.polygons import simple_parts
from hzmp_ompl.sets.box_tree import build_tree, curve_order

TAIL_X, TAIL_Y, HEAD_X, HEAD_Y, RADIUS = range(5)
"""The columns of a table of edges."""

GROUP = 4
"""So many edges in a row share a leaf of the tree."""

_FEW_EDGES = 256  # are near enough to each other in the order of their rings
_WINDING = 5  # a column of `edges_of`
_BACKWARDS = [HEAD_X, HEAD_Y, TAIL_X, TAIL_Y, RADIUS]


class Outline(NamedTuple):
    """The edges of the obstacles and of the bounds.

    Attributes:
        tree: The box tree of their groups.
        enclosures: How many of the obstacles block all that is far away: the bounds, and each grid.
    """

    edges: Floats
    tree: Floats
    enclosures: int


def outline_of(scene: Scene, room: float = 0.0) -> Outline:
    """The walls stand `room` beyond the scene's bounds."""
    rows, depth = edges_of(scene, 2 * room)
    is_wall = (rows[:, _WINDING] == 0) & (rows[:, :2] != rows[:, 2:4]).any(axis=1)
    left, bottom = (scene.low - room).tolist()
    right, top = (scene.high + room).tolist()
    frame = _chain(
        np.array([(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)])
    )
    edges = np.ascontiguousarray(
        np.concatenate([rows[:, _BACKWARDS], rows[is_wall, :_WINDING], frame])
    )
    if len(edges) > _FEW_EDGES:
        edges = edges[curve_order(edges[:, :2] + edges[:, 2:4])]
    firsts = np.arange(0, len(edges), GROUP)
    lows = np.minimum(edges[:, :2], edges[:, 2:4]) - edges[:, RADIUS:]
    highs = np.maximum(edges[:, :2], edges[:, 2:4]) + edges[:, RADIUS:]
    tree = build_tree(np.minimum.reduceat(lows, firsts), np.maximum.reduceat(highs, firsts))
    return Outline(edges, tree, 1 + int(depth))


def sides_of(footprint: Shape) -> Floats:
    """The table of a footprint's edges."""
    parts = simple_parts(footprint)
    rings = shapely.get_rings(shapely.orient_polygons(parts, exterior_cw=True))
    lines = parts[shapely.get_dimensions(parts) == 1]  # spikes that have no thickness
    chains = [*rings, *lines, *shapely.reverse(lines)]
    return np.concatenate([_chain(shapely.get_coordinates(chain)) for chain in chains])


def _chain(corners: Floats) -> Floats:
    """The table of the edges from each corner to the next."""
    return np.column_stack([corners[:-1], corners[1:], np.zeros(len(corners) - 1)])
