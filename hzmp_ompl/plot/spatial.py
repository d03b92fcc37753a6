"""Obstacles, leaves and the informed ellipsoid in 3-D."""

import math
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.decomposition.mesh import Frame, Mesh, leaf_polytope
from hzmp_ompl.plot import style
from hzmp_ompl.plot.clipping import facets
from hzmp_ompl.plot.polytopes import convex_facets, crossed_leaves
from hzmp_ompl.scene import Ball, Scene

_MOST_LEAVES = 1000  # past this, only the leaves on the path are drawn
_LIGHT = np.array([0.35, -0.5, 0.79])


def draw_obstacles(ax: Any, scene: Scene) -> None:
    """Translucent solids, with the openings cut out, so that the path shows through."""
    balls = sum(isinstance(shape, Ball) for shape in scene.obstacles)
    polygons, normals, count = convex_facets(scene.obstacles, scene)
    if not len(normals):
        return
    opacity = float(np.clip(0.6 / count**0.25, 0.06, 0.33))
    colours = np.tile(to_rgba(style.OBSTACLE_3D, opacity), (len(normals), 1))
    colours[:, :3] *= 0.7 + 0.5 * np.abs(normals @ _LIGHT)[:, None]
    edges = to_rgba(style.OBSTACLE, opacity * (0.4 if balls else 1.5))
    ax.add_collection3d(
        Poly3DCollection(polygons.listed(), facecolors=colours, edgecolors=edges, lw=0.5, zorder=2)
    )


def draw_leaves(ax: Any, mesh: Mesh, frame: Frame, path: Floats) -> None:
    """The edges of all leaves faintly, and of those that the path runs through clearly."""
    count = len(mesh.low)
    if count <= _MOST_LEAVES:
        faint = to_rgba(style.LEAF_EDGE, float(np.clip(1.5 / math.sqrt(count + 1), 0.04, 0.4)))
        _draw_edges(ax, mesh, frame, np.arange(count), faint)
    _draw_edges(
        ax, mesh, frame, crossed_leaves(mesh, frame.to_mesh(path)), to_rgba(style.CORRIDOR, 0.3)
    )


def draw_ellipse(ax: Any, center: Floats, axes: Floats, scene: Scene) -> None:
    """Meridians and parallels of the ellipsoid whose semi-axes are the rows of `axes`."""
    turn = np.linspace(0, 2 * math.pi, 181)
    curves = [(turn, np.full_like(turn, around)) for around in np.arange(4) * math.pi / 4]
    curves += [(np.full_like(turn, polar), turn) for polar in np.arange(1, 8) * math.pi / 8]
    for polar, around in curves:
        unit = [np.cos(polar), np.sin(polar) * np.cos(around), np.sin(polar) * np.sin(around)]
        points = center + np.transpose(unit) @ axes
        points[((points < scene.low) | (points > scene.high)).any(axis=1)] = np.nan
        ax.plot(*points.T, color=style.ELLIPSE, linewidth=0.7, alpha=0.75, zorder=3)
    ax.lines[-1].set_label("informed ellipsoid")


def _draw_edges(ax: Any, mesh: Mesh, frame: Frame, leaves: Ints, colour: Any) -> None:
    if not len(leaves):
        return
    polytopes = [leaf_polytope(mesh, leaf) for leaf in leaves]
    low, high = mesh.low.min(axis=0), mesh.high.max(axis=0)
    polygons, _ = facets([(leaf.A, leaf.b) for leaf in polytopes], low, high)
    corners = frame.to_scene(polygons.corners)
    edges = np.stack([corners, corners[polygons.following()]], axis=1)
    ax.add_collection3d(Line3DCollection(edges, colors=colour, linewidths=0.5, zorder=1))
