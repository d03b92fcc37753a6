"""The edge of a 2-D scene's free space, as rings of segments that do not cross."""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.decomposition.planar.grid_offset import Curves, GridOffset
from hzmp_ompl.decomposition.planar.predicates import lattice_step, on_lattice
from hzmp_ompl.decomposition.planar.trimming import trimmed
from hzmp_ompl.scene import OccupancyGrid, Scene, Shape

# Rounding can cross two segments of an outline. Then it is made again: snapped, with a new margin.
MARGIN_FACTORS = (1.0, 1.001, 1.007, 1.37, 3.1)
_BESIDE_GRID = 1.125  # margins for shapes on a grid, so that no wall of theirs lies on the grid's
_LEAST_RADIUS = 1e5  # margins; the arcs of a smaller radius are too fine to jitter


class Outline(NamedTuple):
    """Wall i runs from `points[i]` to `points[onward[i]]`, with free space on its left."""

    points: Floats
    onward: Ints


def traced_grid(scene: Scene) -> OccupancyGrid | None:
    """The grid whose edge is read from its cells, where that of other shapes needs an overlay."""
    if scene.openings or scene.only_boxes or 0 < scene.robot_radius < _LEAST_RADIUS * scene.margin:
        return None
    return next((shape for shape in scene.obstacles if isinstance(shape, OccupancyGrid)), None)


def scene_outline(
    scene: Scene,
    factor: float,
    sides: int,
    enclose: bool,
    window: tuple[Floats, Floats] | None = None,
    obstacles: tuple[Shape, ...] | None = None,
) -> Outline | None:
    """The outline at `factor` times the margin, on the scene's lattice; None if rounding spoils it.

    `sides` and `enclose` are those of `Overlay`. With a `window`, it is right only inside that,
    and `obstacles` may be just those that reach it.
    """
    radius = scene.robot_radius
    step = lattice_step(scene.bounds)
    grid = traced_grid(scene)
    margin = factor * scene.margin * (1.0 if grid is None else _BESIDE_GRID)
    inset = radius + margin if radius else 0.0
    low, high = scene.low + inset, scene.high - inset
    if window is not None:
        low, high = np.maximum(low, window[0]), np.minimum(high, window[1])
    if (low >= high).any():
        return Outline(np.empty((0, 2)), np.empty(0, np.int64))

    obstacles = scene.obstacles if obstacles is None else obstacles
    shapes = tuple(shape for shape in obstacles if shape is not grid)
    walled = grid is None or not _is_within_bounds(grid, scene)  # a grid blocks all outside it
    overlay = None
    if shapes or walled:
        from hzmp_ompl.decomposition.planar.overlay import Overlay

        overlay = Overlay(
            scene, shapes, (low, high), margin, sides, enclose, snapped=factor != 1, walled=walled
        )
    if grid is None:
        assert overlay is not None
        return Outline(on_lattice(overlay.points, step), overlay.onward)

    offset = GridOffset(grid, (low, high), radius, factor * scene.margin, sides, enclose)
    curves = offset.curves()
    if overlay is None and not radius:  # then no two curves cross
        return Outline(on_lattice(curves.tails, step), curves.follows)
    grid_count = len(curves.tails)
    others_cover = None
    if overlay is not None:
        others_cover = overlay.covers
        curves = Curves(
            np.concatenate([curves.tails, overlay.points]),
            np.concatenate([curves.heads, overlay.points[overlay.onward]]),
            np.concatenate([curves.follows, overlay.onward + grid_count]),
        )
    shortest_ring = radius + grid.resolution / 2
    found = trimmed(curves, grid_count, offset.covers, others_cover, step, shortest_ring)
    return None if found is None else Outline(*found)


def _is_within_bounds(grid: OccupancyGrid, scene: Scene) -> bool:
    corners = grid.corners
    return bool(((scene.low - scene.snap <= corners) & (corners <= scene.high + scene.snap)).all())
