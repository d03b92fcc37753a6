"""Shapes as cells, and polytopes that stand in for round ones."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.spatial.subtraction import Tolerance, subtract
from hzmp_ompl.jobs import Job
from hzmp_ompl.scene import Ball, Polytope
from hzmp_ompl.scene.measures import extent
from hzmp_ompl.sets.cells import Cells, box_cells, cut_box, joined

_SHARP = -0.9  # facets whose normals have a smaller inner product meet in a knife edge
_SPHERE_POINTS = 64
_MOST_FACETED = 6
_TOWARD_SURFACE = 0.7  # a box with its corner straight beyond a point would be a mere spike


def trimmed(cells: Cells, tolerance: Tolerance) -> Job[Cells]:
    """Return the cells that are not empty, with tight boxes and without idle half-spaces."""
    if not len(cells.offsets):
        return cells.take(np.flatnonzero((cells.low <= cells.high).all(axis=1)))
    for _ in range(16):  # a pass leaves about a hundredth of a box's spare room
        before = cells
        cells, _ = yield from subtract(before, before.head(0), tolerance, tidy=True)
        if cells.size == before.size and (_sizes(cells) >= _sizes(before) / 2).all():
            break
    return cells


def _sizes(cells: Cells) -> Floats:
    return np.asarray((cells.high - cells.low).max(axis=1))


def polytope_cell(shape: Polytope, window: Floats) -> Cells:
    """A polytope within a box, as one cell."""
    low, high = extent(shape)
    return cut_box(np.maximum(low, window[0]), np.minimum(high, window[1]), shape.A, shape.b)


def faceted(ball: Ball, normals: Floats, heights: Floats | float) -> Cells:
    """A ball's box, cut by planes that are `heights` times its radius from its centre."""
    return cut_box(*extent(ball), normals, normals @ ball.center + ball.radius * heights)


def safe_stand_in(ball: Ball, opening: bool) -> Cells:
    """A polytope that blocks more than the ball: around an obstacle, or within an opening."""
    normals, heights = _inscribed(len(ball.center))
    return faceted(ball, normals, heights if opening else 1.0)


def relaxed_stand_in(ball: Ball, opening: bool) -> Cells:
    """A polytope that blocks less than the ball."""
    return safe_stand_in(ball, not opening)


@functools.cache
def _inscribed(dimension: int) -> tuple[Floats, Floats]:
    """The half-spaces of a polytope in the unit ball: 124 facets in 3-D, else a cube."""
    if dimension != 3:
        axes = np.eye(dimension)
        return np.vstack([axes, -axes]), np.full(2 * dimension, dimension**-0.5)
    index = np.arange(_SPHERE_POINTS)
    z, turn = 1 - (2 * index + 1) / _SPHERE_POINTS, index * math.pi * (3 - math.sqrt(5))
    ring = np.sqrt(1 - z * z)
    hull = Polytope.from_vertices(np.column_stack([ring * np.cos(turn), ring * np.sin(turn), z]))
    return hull.A, hull.b


def bevelled(cells: Cells) -> Job[Cells]:
    """Return the cells with a plane along each knife edge, so that growing them moves it little."""
    if not len(cells.offsets):
        return cells
    parts, axes = [], np.eye(cells.low.shape[1])
    for cell in range(cells.size):
        low, high = cells.low[cell], cells.high[cell]
        rows = slice(*cells.row_start[cell : cell + 2])
        normals = np.vstack([cells.normals[rows], axes, -axes])
        offsets = np.concatenate([cells.offsets[rows], high, -low])
        first, second = np.nonzero(np.triu(normals @ normals.T < _SHARP))
        sums, heights = normals[first] + normals[second], offsets[first] + offsets[second]
        # The sharper the edge, the more the sum magnifies rounding, which must not cut it back.
        heights += 4 * np.spacing(np.abs([low, high]).max(axis=0).sum())
        lengths = np.linalg.norm(sums, axis=1)
        useful = (lengths > 1e-13) & (np.maximum(sums * low, sums * high).sum(axis=1) > heights)
        normals = np.vstack([cells.normals[rows], sums[useful] / lengths[useful, None]])
        offsets = np.concatenate([cells.offsets[rows], heights[useful] / lengths[useful]])
        parts.append(cut_box(low, high, normals, offsets))
        yield 100_000
    return joined(parts)


def enclosing(cores: Cells, radii: Floats) -> Cells:
    """Cells that hold the cores swept by balls. A few balls in 3-D get 26 facets, not 6."""
    cells = cores.grown(radii)
    balls = (cores.low == cores.high).all(axis=1) & (radii > 0)
    if cores.low.shape[1] != 3 or not 0 < balls.sum() <= _MOST_FACETED or cores.size > 64:
        return cells
    signs = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=3)))
    signs = signs[np.argsort(-np.abs(signs).sum(axis=1), kind="stable")][:20]
    normals = signs / np.linalg.norm(signs, axis=1, keepdims=True)
    rounded = (
        cut_box(cells.low[i], cells.high[i], normals, normals @ cores.low[i] + radii[i])
        for i in np.flatnonzero(balls)
    )
    return joined([cells.take(np.flatnonzero(~balls)), *rounded])


def inscribed(core: Cells, radius: float, nearest: Floats, push: Floats) -> Cells:
    """Cells inside one core swept by a ball, that hold the point ``nearest + push``.

    `nearest` is the core's nearest point to that. A box of half-widths w fits the ball if
    |w| <= radius, and so does the core moved by a vector that long.
    """
    depth = math.hypot(*push)
    flat = (core.low[0] < core.high[0]) & (push == 0)  # along these axes the solid is not round
    share = 1.0 if (~flat).sum() == 1 or len(core.offsets) else _TOWARD_SURFACE
    shift = push * (1 - share + share * radius / depth) if depth else push
    rounded = ~flat if depth else np.ones(len(push), bool)
    half = np.sqrt(shift**2 + rounded * max(radius**2 - shift @ shift, 0) / rounded.sum())
    if not len(core.offsets):
        return box_cells(np.array([[core.low[0] - half, core.high[0] + half]]))
    if depth < radius / 2:
        half = np.full(len(push), radius / math.sqrt(len(push)))
    moved = core._replace(
        low=core.low + shift, high=core.high + shift, offsets=core.offsets + core.normals @ shift
    )
    return joined([moved, box_cells(np.array([[nearest - half, nearest + half]]))])


def leaf_cells(leaves: Sequence[Polytope]) -> Cells:
    """Bounded polytopes as cells."""
    n = leaves[0].dimension
    everywhere = np.array([[-np.inf] * n, [np.inf] * n])
    cells = joined([polytope_cell(leaf, everywhere) for leaf in leaves])
    for leaf in np.flatnonzero(~np.isfinite(cells.high - cells.low).all(axis=1)).tolist():
        corners = leaves[leaf].vertices
        if len(corners):
            pad = 1e-6 * np.ptp(corners, axis=0).max()
            cells.low[leaf] = np.maximum(cells.low[leaf], corners.min(axis=0) - pad)
            cells.high[leaf] = np.minimum(cells.high[leaf], corners.max(axis=0) + pad)
        else:
            cells.low[leaf], cells.high[leaf] = np.inf, -np.inf
    return cells.take(np.flatnonzero(np.isfinite(cells.low).all(axis=1)))


def leaf_margin(low: Floats, high: Floats) -> float:
    """The margin that suits leaves with these boxes."""
    if not len(low):
        return 1e-9
    low, high = low.min(axis=0), high.max(axis=0)
    return max(1e-9 * math.dist(low, high), 1024 * math.ulp(max(-low.min(), high.max())))
