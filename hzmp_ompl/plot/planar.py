"""Obstacles, leaves and the informed ellipse in 2-D."""

import math

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.patches import PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.mesh import Frame, Mesh
from hzmp_ompl.plot import style
from hzmp_ompl.plot.clipping import Polygons, clip
from hzmp_ompl.scene import OccupancyGrid, Scene, Shape
from hzmp_ompl.scene.polygons import as_geometries, less_openings

_MOST_TINTED = 20_000  # more leaves than this are a few pixels each, and get one colour


def view(scene: Scene) -> tuple[Floats, Floats]:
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


def draw_obstacles(ax: Axes, scene: Scene) -> None:
    """Grids as images, and all other shapes as one path, so that neither is slow when large."""
    shapes = []
    for shape in scene.obstacles:
        if isinstance(shape, OccupancyGrid) and not scene.openings:
            _draw_grid(ax, shape, scene)
        else:
            shapes.append(shape)
    solids = less_openings(
        as_geometries(tuple(shapes), scene.low, scene.high),
        as_geometries(scene.openings, scene.low, scene.high),
        scene.snap,
    )
    kinds = shapely.get_dimensions(solids)
    _fill(ax, solids[kinds == 2])
    for line in solids[kinds < 2]:
        points = shapely.get_coordinates(line)
        marker = "." if len(points) == 1 else ""
        ax.plot(*points.T, color=style.OBSTACLE, linewidth=1.5, marker=marker, zorder=3)


def draw_leaves(ax: Axes, mesh: Mesh, frame: Frame) -> None:
    """Leaves in pale tints, with edges that get finer as the leaves get more."""
    polygons = leaf_polygons(mesh, frame)
    count = len(mesh.low)
    width = float(np.clip(12 / math.sqrt(count + 1), 0.06, 0.6))
    if count <= _MOST_TINTED:
        tints = to_rgba_array(style.LEAVES)
        tints = tints[np.random.default_rng(0).integers(len(tints), size=count)]
        leaves = PolyCollection(
            polygons.listed(), facecolors=tints, edgecolors=style.LEAF_EDGE, linewidths=width
        )
        ax.add_collection(leaves, autolim=False).set_zorder(1)
    else:
        for part in _in_parts(polygons, 2000):  # the rasterizer is slow on one huge path
            ax.add_artist(
                PathPatch(_path(part), fc=style.LEAVES[0], ec=style.LEAF_EDGE, lw=width, zorder=1)
            )


def draw_ellipse(ax: Axes, center: Floats, axes: Floats) -> None:
    """The ellipse whose semi-axes are the rows of `axes`."""
    angles = np.linspace(0, 2 * math.pi, 361)
    points = center + np.column_stack([np.cos(angles), np.sin(angles)]) @ axes
    ax.add_artist(Polygon(points, fc=to_rgba(style.ELLIPSE, 0.09), lw=0, zorder=2))
    ax.plot(*points.T, color=style.ELLIPSE, lw=1.4, ls="--", label="informed ellipse", zorder=4)


def leaf_polygons(mesh: Mesh, frame: Frame) -> Polygons:
    """The corners of all leaves, in scene coordinates."""
    low, high = mesh.low[:, None], mesh.high[:, None]
    boxes = np.where(np.array([[0, 0], [1, 0], [1, 1], [0, 1]], bool), high, low)
    found = clip(boxes, mesh.row_start[:-1], mesh.row_start[1:], (mesh.normals, mesh.offsets))
    return Polygons(frame.to_scene(found.corners), found.owner)


def _draw_grid(ax: Axes, grid: OccupancyGrid, scene: Scene) -> None:
    rows, columns = grid.blocked.shape
    colour = np.rint(255 * np.array(to_rgba(style.OBSTACLE))).astype(np.uint8)
    pixels = np.tile(colour, (rows, columns, 1))
    pixels[~grid.blocked, 3] = 0
    place = Affine2D().scale(grid.resolution).rotate(grid.yaw).translate(*grid.origin)
    ax.imshow(
        pixels,
        origin="lower",
        extent=(0, columns, 0, rows),
        interpolation="nearest" if max(rows, columns) < 400 else "hanning",
        transform=place + ax.transData,
        zorder=3,
    )
    outside = shapely.box(*scene.low, *scene.high).difference(shapely.Polygon(grid.corners))
    _fill(ax, shapely.get_parts(outside))


def _fill(ax: Axes, polygons: Shape) -> None:
    rings = shapely.get_rings(shapely.orient_polygons(polygons))
    outline = Polygons(*shapely.get_coordinates(rings, return_index=True))
    if len(outline.owner):
        ax.add_artist(PathPatch(_path(outline), color=style.OBSTACLE, lw=0.3, zorder=3))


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
