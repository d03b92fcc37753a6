"""Obstacles, leaves and the informed ellipse in 2-D."""

import math
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.patches import PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from PIL import Image

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.decomposition.mesh import Frame, Mesh
from hzmp_ompl.plot import style
from hzmp_ompl.plot.clipping import Polygons, clip
from hzmp_ompl.scene import OccupancyGrid, Scene, Shape
from hzmp_ompl.scene.polygons import as_geometries, less_openings

Window = tuple[Floats, Floats]
"""The lowest and the highest corner of what a picture shows."""

_MOST_PIXELS = 2000  # across a grid's image: about twice those of the picture


def view(scene: Scene) -> Window:
    """The corners of the picture: the bounds, less a grid's wide rim of blocked cells."""
    low, high = scene.low[:2], scene.high[:2]
    for grid in () if scene.openings else scene.obstacles:
        if isinstance(grid, OccupancyGrid) and not grid.blocked.all():
            x, y = (
                np.flatnonzero(~grid.blocked.all(axis))[[0, -1]] + np.arange(2) for axis in (0, 1)
            )
            corners = grid.to_scene(np.column_stack([np.repeat(x, 2), np.tile(y, 2)]))
            rim = 0.05 * np.ptp(corners, axis=0).max() + grid.resolution
            first = np.maximum(corners.min(axis=0) - rim, low)
            last = np.minimum(corners.max(axis=0) + rim, high)
            if (first < last).all():
                low, high = first, last
    return low, high


def occupied(scene: Scene) -> Window:
    """The extent of the polygons with a rim, where the bounds leave much more room than that."""
    shapes = [shape for shape in scene.obstacles if isinstance(shape, shapely.Geometry)]
    low, high = shapely.total_bounds(shapes).reshape(2, 2) if shapes else scene.bounds
    rim = 0.08 * (high - low).max() + 3 * scene.robot_radius or math.inf
    return np.maximum(low - rim, scene.low), np.minimum(high + rim, scene.high)


def grids_and_geometries(scene: Scene) -> tuple[list[OccupancyGrid], np.ndarray]:
    """The grids that can be drawn as they are, and all else as geometries less the openings."""
    grids = [s for s in scene.obstacles if isinstance(s, OccupancyGrid) and not scene.openings]
    shapes = tuple(s for s in scene.obstacles if not any(s is grid for grid in grids))
    return grids, less_openings(
        as_geometries(shapes, scene.low, scene.high),
        as_geometries(scene.openings, scene.low, scene.high),
        scene.snap,
    )


def draw_obstacles(ax: Axes, scene: Scene, window: Window | None = None) -> None:
    """Grids as images, and all other shapes as one path, so that neither is slow when large."""
    grids, solids = grids_and_geometries(scene)
    for grid in grids:
        _draw_grid(ax, grid, scene, window or (scene.low, scene.high))
    kinds = shapely.get_dimensions(solids)
    fill(ax, solids[kinds == 2])
    for line in solids[kinds < 2]:
        points = shapely.get_coordinates(line)
        marker = "." if len(points) == 1 else ""
        ax.plot(*points.T, color=style.OBSTACLE, linewidth=1.5, marker=marker, zorder=3)


def draw_leaves(ax: Axes, mesh: Mesh, frame: Frame, leaves: Ints | None = None) -> None:
    """Leaves in pale tints, with edges that get finer as the leaves get more."""
    polygons = leaf_polygons(mesh, frame, leaves).listed()
    width = float(np.clip(12 / math.sqrt(len(polygons) + 1), 0.06, 0.6))
    tints = to_rgba_array(style.LEAVES)
    tints = tints[np.random.default_rng(0).integers(len(tints), size=len(polygons))]
    drawn = PolyCollection(polygons, facecolors=tints, edgecolors=style.LEAF_EDGE, lw=width)
    ax.add_collection(drawn, autolim=False).set_zorder(1.5)


def draw_free_space(ax: Axes, mesh: Mesh, frame: Frame, leaves: Ints) -> None:
    """The union of leaves in white, where they are too many to tell apart."""
    for part in _in_parts(leaf_polygons(mesh, frame, leaves), 2000):  # one huge path is slow
        if len(part.owner):
            ax.add_artist(PathPatch(_path(part), color="white", lw=0.1, zorder=1))


def draw_ellipse(ax: Axes, center: Floats, axes: Floats) -> None:
    """The ellipse whose semi-axes are the rows of `axes`."""
    angles = np.linspace(0, 2 * math.pi, 361)
    points = center + np.column_stack([np.cos(angles), np.sin(angles)]) @ axes
    ax.add_artist(Polygon(points, fc=to_rgba(style.ELLIPSE, 0.09), lw=0, zorder=2))
    ax.plot(*points.T, color=style.ELLIPSE, lw=1.4, ls="--", label="informed ellipse", zorder=4)


def leaf_polygons(mesh: Mesh, frame: Frame, leaves: Ints | None = None) -> Polygons:
    """The corners of some leaves or of all, in scene coordinates."""
    leaves = np.arange(len(mesh.low)) if leaves is None else leaves
    low, high = mesh.low[leaves, None], mesh.high[leaves, None]
    boxes = np.where(np.array([[0, 0], [1, 0], [1, 1], [0, 1]], bool), high, low)
    begin, end = mesh.row_start[leaves], mesh.row_start[leaves + 1]
    found = clip(boxes, begin, end, (mesh.normals, mesh.offsets))
    return Polygons(frame.to_scene(found.corners), found.owner)


def _draw_grid(ax: Axes, grid: OccupancyGrid, scene: Scene, window: Window) -> None:
    """The cells in the window, in blocks if they are smaller than pixels."""
    seen = grid.to_cells(shapely.get_coordinates(shapely.box(*window[0], *window[1])))
    size = grid.blocked.shape[::-1]
    left, bottom = np.clip(np.floor(seen.min(axis=0)), 0, np.subtract(size, 1)).astype(int)
    right, top = np.clip(np.ceil(seen.max(axis=0)), (left + 1, bottom + 1), size).astype(int)
    block = math.ceil(max(right - left, top - bottom) / _MOST_PIXELS)
    place = Affine2D().scale(grid.resolution).rotate(grid.yaw).translate(*grid.origin)
    blocked = grid.blocked[bottom:top, left:right]
    layers = [(blocked, style.OBSTACLE, 1.0)]
    if grid.unknown is not None:
        unknown = grid.unknown[bottom:top, left:right]
        opacity = 1.0 if (blocked & unknown).any() else 0.35
        layers = [(unknown, style.UNKNOWN, opacity), (blocked & ~unknown, style.OBSTACLE, 1.0)]
    for cells, colour, opacity in layers:
        cover = np.asarray(Image.fromarray(cells.view(np.uint8) * np.uint8(255)).reduce(block))
        pixels = np.tile(
            np.rint(255 * np.array(to_rgba(colour))).astype(np.uint8), (*cover.shape, 1)
        )
        pixels[..., 3] = 255 * opacity * np.sqrt(cover / np.float32(255))  # thin walls stay seen
        ax.imshow(
            pixels,
            origin="lower",
            extent=(left, left + block * cover.shape[1], bottom, bottom + block * len(cover)),
            interpolation="nearest" if max(cover.shape) < 400 else "hanning",
            transform=place + ax.transData,
            zorder=3,
        )
    outside = shapely.box(*scene.low, *scene.high).difference(shapely.Polygon(grid.corners))
    fill(ax, shapely.get_parts(outside))


def fill(ax: Axes, polygons: Shape, **look: Any) -> None:
    """Polygons as one patch, which by default looks like an obstacle."""
    look = look or {"color": style.OBSTACLE, "lw": 0.3, "zorder": 3}
    rings = shapely.get_rings(shapely.orient_polygons(polygons))
    outline = Polygons(*shapely.get_coordinates(rings, return_index=True))
    if len(outline.owner):
        ax.add_artist(PathPatch(_path(outline), **look))


def _path(polygons: Polygons) -> Path:
    first = np.flatnonzero(np.diff(polygons.owner, prepend=-1))
    codes = np.full(len(polygons.owner), Path.LINETO)
    codes[first] = Path.MOVETO
    ends = np.append(first[1:], len(codes))
    corners = np.insert(polygons.corners, ends, polygons.corners[first], axis=0)
    return Path(corners, np.insert(codes, ends, Path.CLOSEPOLY))


def _in_parts(polygons: Polygons, size: int) -> list[Polygons]:
    cuts = np.flatnonzero(np.diff(polygons.owner // size)) + 1
    return list(map(Polygons, np.split(polygons.corners, cuts), np.split(polygons.owner, cuts)))
