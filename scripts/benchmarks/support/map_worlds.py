"""The generated work of maps.py, as plain lists that a peer can be sent."""

import math

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components


def polygon_world(count, queries, seed):
    """Disjoint polygons of 3 to 8 corners, anticlockwise and often concave, and free queries."""
    rng, side = np.random.default_rng(seed), 10 * math.sqrt(count)
    rings, polygons = [], []
    while len(rings) < count:
        corners = rng.integers(3, 9)
        angles = (np.arange(corners) + rng.uniform(0, 0.45, corners) + rng.random()) / corners
        rays = np.column_stack([np.cos(2 * np.pi * angles), np.sin(2 * np.pi * angles)])
        ring = rng.uniform(6, side - 6, 2) + rng.uniform(2, 5, (corners, 1)) * rays
        if not shapely.dwithin(polygons, shapely.Polygon(ring), 0.1).any():
            rings.append(ring.tolist())
            polygons.append(shapely.Polygon(ring))
    points = rng.uniform(0, side, (8 * queries + 8, 2))
    points = points[~shapely.dwithin(shapely.MultiPolygon(polygons), shapely.points(points), 0.01)]
    pairs = points[: 2 * queries].reshape(queries, 2, 2)
    return {"low": [0, 0], "high": [side, side], "shapes": rings, "queries": pairs.tolist()}


def box_world(side, seed):
    """Free boxes as fastpathplanning generates them, and a query across their largest part.

    One box stands on each point of a square lattice. It reaches up to 2 along one axis and up to
    0.5 along the other.
    """
    rng = np.random.default_rng(seed)
    centers = np.indices((side, side)).reshape(2, -1).T.astype(float)
    reach = rng.random(centers.shape) * rng.permuted(np.tile([2, 0.5], (side**2, 1)), axis=1)
    boxes = np.stack([centers - reach, centers + reach], axis=1)
    shapes = shapely.box(*boxes.reshape(-1, 4).T)
    pairs = shapely.STRtree(shapes).query(shapes)
    _, part = connected_components(sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs))))
    joined = centers[part == np.bincount(part).argmax()]
    ends = joined[[joined.sum(axis=1).argmin(), joined.sum(axis=1).argmax()]]
    return {"shapes": boxes.tolist(), "queries": [ends.tolist()]}


def octile_graph(blocked):
    """The 8-connected graph of the free cells, with no corner cutting, and each cell's node."""
    free = np.pad(~blocked, 1)
    node = np.cumsum(free).reshape(free.shape) - 1
    rows, columns = np.nonzero(free)
    tails, heads, lengths = [], [], []
    for down, right in np.argwhere(np.arange(9).reshape(3, 3) != 4) - 1:
        open_ = free[rows + down, columns + right]
        open_ &= free[rows + down, columns] & free[rows, columns + right]
        tails.append(node[rows, columns][open_])
        heads.append(node[rows + down, columns + right][open_])
        lengths.append(np.full(open_.sum(), math.hypot(down, right)))
    places = tuple(np.concatenate(ends).astype(np.int32) for ends in (tails, heads))
    graph = sparse.csr_array((np.concatenate(lengths), places), shape=(len(rows),) * 2)
    return graph, node[1:-1, 1:-1]
