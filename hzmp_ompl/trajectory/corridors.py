"""Corridors: few, large, overlapping polytopes that hold a path."""

import functools
import itertools
import math
from typing import TYPE_CHECKING

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.grown import Leaf, grow_leaves, inflated
from hzmp_ompl.search.base import path_length
from hzmp_ompl.sets.cells import Cells, cut_box, joined
from hzmp_ompl.sets.polytope import Polytope
from hzmp_ompl.sets.region import nearest_points
from hzmp_ompl.trajectory.ellipsoid import Ellipsoid, inscribe
from hzmp_ompl.trajectory.inflation import hull_planes
from hzmp_ompl.trajectory.obstacles import SceneObstacles, segments_of
from hzmp_ompl.validity import Validity, WorldValidity
from hzmp_ompl.validity.hulls import hulls_free
from hzmp_ompl.validity.pieces import Pieces
from hzmp_ompl.worlds.metric import SCALE

if TYPE_CHECKING:
    from hzmp_ompl.sets.hybrid_zonotope import HybridZonotope

_ROUNDS = 6  # of ellipsoid and planes, at most
_GAIN = 0.1  # a round that adds less to the ellipsoid's volume is the last
_TRIES = 12  # for a point in an overlap, each a third as far from the bend as the last
_FREE_RAYS = 200  # in a row, that end the cutting of a world's polytope
_THINNEST = 1e-9  # of the reach: the margin of a world that has none


class Corridor(list[Polytope]):
    """Polytopes in the order of a path.

    Attributes:
        waypoints: The polyline that they hold. Polytope i holds the rows `spans[i][0]` to
            `spans[i][1]`, both included, and so shares the last of them with the next.
    """

    def __init__(self, cells: Cells, waypoints: Floats, spans: list[tuple[int, int]]) -> None:
        super().__init__(cells.polytope(i) for i in range(cells.size))
        self._cells, self.waypoints, self.spans = cells, waypoints, spans

    @functools.cached_property
    def hybrid_zonotope(self) -> "HybridZonotope":
        """Their union, whose leaf i is polytope i."""
        from hzmp_ompl.sets.hybrid_zonotope import cell_union

        return cell_union(self._cells)


def scene_corridor(obstacles: SceneObstacles, path: Floats, reach: float) -> Corridor:
    """Each polytope is free, and holds its stretch of the path.

    A free segment may cut the pieces, which stand a little off round rims. It gets a sliver.
    """
    cells: list[Cells] = []
    spans: list[tuple[int, int]] = []
    for separable, group in itertools.groupby(obstacles.separable(segments_of(path)).tolist()):
        first = spans[-1][1] if spans else 0
        last = first + len(list(group))
        if separable:
            grown, rows = _grown_cells(obstacles.pieces, path[first : last + 1], reach)
            cells += grown
            spans += [(first + begin, first + end) for begin, end in rows]
        else:
            cells += [_sliver(path[i : i + 2], obstacles.pieces.margin) for i in range(first, last)]
            spans += [(i, i + 1) for i in range(first, last)]
    return Corridor(joined(cells), path, spans)


def _sliver(segment: Floats, margin: float) -> Cells:
    """A segment, thickened by a fraction of the margin."""
    across = np.linalg.svd(segment[1:] - segment[:1])[2][1:]
    normals = np.vstack([across, -across])
    pad = margin / (4 * math.sqrt(segment.shape[1]))
    low, high = segment.min(axis=0) - pad, segment.max(axis=0) + pad
    return cut_box(low, high, normals, (segment @ normals.T).max(axis=0) + pad)


def _grown_cells(
    pieces: Pieces, path: Floats, reach: float
) -> tuple[list[Cells], list[tuple[int, int]]]:
    """Polytopes that each hold a point of their neighbours, and the rows of the path in each."""
    spans = _convex_spans(pieces, path)
    seeds = [path[first : last + 1] for first, last in spans]
    boxes = [_window(seed, reach, pieces.bounds) for seed in seeds]
    mean = path_length(path) / len(spans)
    for i, (_, bend) in enumerate(spans[:-1]):
        size = min(reach, max(mean, min(_size(seeds[i]), _size(seeds[i + 1]))) / 4)
        shared = _shared_point(pieces, seeds[i : i + 2], path[bend - 1 : bend + 2], size)
        seeds[i : i + 2] = (np.vstack([seed[:1], shared, seed[1:]]) for seed in seeds[i : i + 2])
    cells = [
        _cell(box, _grown(pieces, seed, reach, box), pieces.margin)
        for seed, box in zip(seeds, boxes, strict=True)
    ]
    return cells, spans


def world_corridor(validity: WorldValidity, path: Floats, reach: float) -> Corridor:
    """Each polytope is the inflated leaf of its first segment, and holds as many as it can."""
    world = validity.world
    margin = world.margin or _THINNEST * reach
    width = reach * math.sqrt(world.metric.size) * world.metric.table[:, SCALE].max()
    leaves = grow_leaves(world, validity.in_short_turns(path), width)
    # A leaf has its angles between ±π. Whole turns take it to where the path has wound.
    spines = np.array([leaf.spine for leaf in leaves])
    jumps = np.vstack([path[:1], spines[:-1, 1]]) - spines[:, 0]
    shifts = math.tau * np.rint(jumps / math.tau).cumsum(axis=0)
    path = np.vstack([spines[:, 0] + shifts, path[-1:]])
    cells: list[Cells] = []
    spans: list[tuple[int, int]] = []
    first = 0
    while first < len(leaves):
        segment = path[first : first + 2]
        box = _window(segment, reach, validity.bounds)
        planes = _inflated_planes(validity, leaves[first], reach, seed=first)
        last = first + 1
        if len(planes):
            planes[:, -1] += planes[:, :-1] @ shifts[first]
            sides = np.vstack([planes, _sides(box)])
            inside = (path[last + 1 :] @ sides[:, :-1].T >= sides[:, -1]).all(axis=1)
            last += int(np.append(inside, False).argmin())
        cells.append(_cell(box, planes, margin) if len(planes) else _sliver(segment, margin))
        spans.append((first, last))
        first = last
    return Corridor(joined(cells), path, spans)


def _inflated_planes(validity: WorldValidity, leaf: Leaf, reach: float, seed: int) -> Floats:
    """Rows (unit normal, offset) of a leaf that is inflated within `reach` of its spine.

    There are none if a blocked state is too near the spine to be cut off.
    """
    metric = validity.world.metric
    leaf = leaf._replace(box=_window(leaf.spine, reach, np.array([metric.low, metric.high])))
    leaf = validity.finish(validity.world.run(inflated, leaf, leaf.spine[:0], _FREE_RAYS, seed))
    lengths = np.linalg.norm(leaf.normals, axis=1, keepdims=True)
    return np.asarray(np.column_stack([leaf.normals, leaf.offsets]) / lengths)


def widened(validity: Validity, path: Floats, tolerance: float) -> Floats:
    """A free polyline with fewer segments, within `tolerance` of the path.

    Where a path hugs a round obstacle, a segment gives way to the corner in which its neighbours
    meet, or else to a shortcut. Each pass takes every third, so that an arc thins out evenly.
    """
    errors, idle = np.zeros(len(path)), 0
    while len(path) > 3 and idle < 3:
        i = np.arange(1 + (len(path) + idle) % 3, len(path) - 2, 3)
        a, b, c, d = (path[i + k] for k in range(-1, 3))
        lines = np.stack([b - a, c - d], axis=2)
        fractions = (np.linalg.pinv(lines) @ (c - b)[..., None])[..., 0] * [1, -1]
        corners = (b + fractions[:, :1] * (b - a) + c + fractions[:, 1:] * (c - d)) / 2
        along = ((corners - b) * (c - b)).sum(axis=1) / np.square(c - b).sum(axis=1).clip(1e-300)
        away = corners - b - along.clip(0, 1)[:, None] * (c - b)
        corners += 0.05 * away  # outward, since in 3-D and up the two lines only nearly meet
        error = np.maximum(errors[i], errors[i + 1]) + 1.05 * np.linalg.norm(away, axis=1)
        good = (error <= tolerance) & (fractions >= 0).all(axis=1)
        good &= ((validity.bounds[0] <= corners) & (corners <= validity.bounds[1])).all(axis=1)
        good[good] = validity.clear(a[good], corners[good])
        good[good] = validity.clear(corners[good], d[good])
        path[i[good]], errors[i[good]] = corners[good], error[good]
        path, errors = (np.delete(array, i[good] + 1, axis=0) for array in (path, errors))
        idle = 0 if good.any() else idle + 1
    return path


def _convex_spans(pieces: Pieces, path: Floats) -> list[tuple[int, int]]:
    """The longest stretches, one after another, whose hulls are free."""
    spans, gap = [(0, 1)], np.array([pieces.margin / 2])
    for last in range(2, len(path)):
        first = spans[-1][0]
        if hulls_free(pieces, path[None, first : last + 1], gap)[0]:
            spans[-1] = first, last
        else:
            spans.append((last - 1, last))
    return spans


def _shared_point(pieces: Pieces, seeds: list[Floats], bend: Floats, size: float) -> Floats:
    """A point by a bend that both seeds can take in, well clear of the pieces; or no rows.

    Outside the bend is best. A point further along the path can pinch a seed between two corners.
    """
    before, after = (step / math.hypot(*step) for step in np.diff(bend, axis=0))
    outward = (before - after) / (math.dist(before, after) or 1.0)
    for ways in (outward[None], np.array([before, -after])):
        for length in size / 3.0 ** np.arange(_TRIES):
            points = bend[1] + length * ways
            for seed in seeds:
                hulls = np.hstack([np.repeat(seed[None], len(points), 0), points[:, None]])
                gaps = np.full(len(points), -pieces.margin / 16)
                points = points[hulls_free(pieces, hulls, gaps)]
            clear = hulls_free(pieces, points[:, None].copy(), np.full(len(points), pieces.margin))
            if clear.any():
                return (bend[1] + points[clear][:1]) / 2
    return bend[:0]


def _grown(pieces: Pieces, seed: Floats, reach: float, box: Floats) -> Floats:
    """The planes of the round whose ellipsoid is the largest. Each round's hold the seed."""
    sides, ellipsoid, middle = _sides(box), _around(seed), seed.mean(axis=0)
    size, planes = max(_size(seed), 1e-3 * _size(box)), hull_planes(pieces, seed, reach, ellipsoid)
    best = inscribe(np.vstack([planes, sides]), middle, size, ellipsoid)
    for _ in range(_ROUNDS if len(planes) else 0):
        found = hull_planes(pieces, seed, reach, ellipsoid)
        gain = inscribe(np.vstack([found, sides]), middle, size, ellipsoid) - best
        if gain > 0:
            planes, best = found, best + gain
        if not gain > _GAIN:
            break
    return planes


def _size(points: Floats) -> float:
    return math.hypot(*np.ptp(points, axis=0))


def _around(seed: Floats) -> Ellipsoid:
    """An ellipsoid along the seed, a quarter as wide as it is long."""
    n, axis = seed.shape[1], (seed[-1] - seed[0]) / (math.dist(seed[0], seed[-1]) or 1.0)
    along = np.outer(axis, axis)
    return Ellipsoid((seed[:1] + seed[-1:]) / 2, np.eye(n) - 0.75 * along, np.eye(n) + 3 * along)


def _window(seed: Floats, reach: float, bounds: Floats) -> Floats:
    low, high = seed.min(axis=0), seed.max(axis=0)
    box = np.clip([low - reach, high + reach], *bounds)
    return np.array([np.minimum(box[0], low), np.maximum(box[1], high)])


def _sides(box: Floats) -> Floats:
    axes = np.eye(box.shape[1])
    return np.column_stack([np.vstack([axes, -axes]), np.concatenate([box[0], -box[1]])])


def _cell(box: Floats, planes: Floats, margin: float) -> Cells:
    """The box cut by those planes that the others do not make idle."""
    cell = cut_box(box[0], box[1], -planes[:, :-1], -planes[:, -1])
    count = len(cell.offsets)
    flipped, own = cell.take(np.zeros(count, np.int64)), np.arange(count) * (count + 1)
    flipped.normals[own], flipped.offsets[own] = -cell.normals, margin - cell.offsets
    needed = ~np.isnan(nearest_points(flipped, (flipped.low + flipped.high) / 2, margin / 64)[:, 0])
    rows = np.array([0, needed.sum()])
    return Cells(cell.low, cell.high, rows, cell.normals[needed], cell.offsets[needed])
