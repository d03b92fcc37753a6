"""Obstacles, leaves and the informed ellipsoid in 3-D."""

import math
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.decomposition.mesh import Frame, Mesh, leaf_polytope
from hzmp_ompl.plot import style
from hzmp_ompl.plot.clipping import Halfspaces, box_halfspaces, facets
from hzmp_ompl.scene import Ball, Box, BoxLattice, Scene, Shape

_MOST_LATTICE_BOXES = 10_000
_MOST_LEAVES = 1000  # past this, only the leaves on the path are drawn
_LIGHT = np.array([0.35, -0.5, 0.79])


def draw_obstacles(ax: Any, scene: Scene) -> None:
    """Translucent solids, with the openings cut out, so that the path shows through."""
    balls = sum(isinstance(shape, Ball) for shape in scene.obstacles)
    sides = int(np.clip(1500 / math.sqrt(balls + 1), 20, 200))
    solids = [solid for shape in scene.obstacles for solid in _solids(shape, scene, sides)]
    for shape in scene.openings:
        (opening,) = _solids(shape, scene, 32)
        solids = [piece for solid in solids for piece in _less(solid, opening, scene)]
    polygons, normals = facets(solids, scene.low, scene.high)
    if not len(normals):
        return
    opacity = float(np.clip(0.6 / len(solids) ** 0.25, 0.06, 0.33))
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
    _draw_edges(ax, mesh, frame, _crossed(mesh, frame.to_mesh(path)), to_rgba(style.CORRIDOR, 0.3))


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


def _solids(shape: Shape, scene: Scene, sides: int) -> list[Halfspaces]:
    if isinstance(shape, Box):
        return [box_halfspaces(shape.low, shape.high)]
    if isinstance(shape, BoxLattice):
        boxes = shape.boxes_within(scene.low, scene.high, _MOST_LATTICE_BOXES)
        return [box_halfspaces(*box) for box in boxes]
    if isinstance(shape, Ball):  # tangent planes at the points of a Fibonacci spiral
        z = 1 - (2 * np.arange(sides) + 1) / sides
        angle, ring = np.arange(sides) * math.pi * (3 - math.sqrt(5)), np.sqrt(1 - z * z)
        normals = np.column_stack([ring * np.cos(angle), ring * np.sin(angle), z])
        return [(normals, normals @ shape.center + shape.radius)]
    return [(shape.A, shape.b)]


def _less(solid: Halfspaces, opening: Halfspaces, scene: Scene) -> list[Halfspaces]:
    """Convex pieces of a solid outside an opening: beyond its plane i, within those before."""
    (A, b), (normals, offsets) = solid, opening
    offsets = offsets + 1e-5 * math.dist(scene.low, scene.high)  # leave no skin on a flush wall

    def filled(piece: Halfspaces) -> bool:
        return bool(len(facets([piece], scene.low, scene.high)[1]))

    if not filled((np.vstack([A, normals]), np.concatenate([b, offsets]))):
        return [solid]
    pieces = (
        (np.vstack([A, normals[:i], -normals[i]]), np.concatenate([b, offsets[:i], [-offsets[i]]]))
        for i in range(len(offsets))
    )
    return list(filter(filled, pieces))


def _crossed(mesh: Mesh, path: Floats) -> Ints:
    """The leaves that hold one of many points along the path."""
    row_leaf = np.repeat(np.arange(len(mesh.low)), np.diff(mesh.row_start))
    shares = np.linspace(0.01, 0.99, 16)[:, None, None]
    crossed = np.zeros(len(mesh.low), bool)
    for point in (path[:-1] + shares * (path[1:] - path[:-1])).reshape(-1, 3):
        holds = np.asarray(((mesh.low <= point) & (point <= mesh.high)).all(axis=1))
        holds[row_leaf[mesh.normals @ point > mesh.offsets]] = False
        crossed |= holds
    return np.flatnonzero(crossed)


def _draw_edges(ax: Any, mesh: Mesh, frame: Frame, leaves: Ints, colour: Any) -> None:
    if not len(leaves):
        return
    polytopes = [leaf_polytope(mesh, leaf) for leaf in leaves]
    low, high = mesh.low.min(axis=0), mesh.high.max(axis=0)
    polygons, _ = facets([(leaf.A, leaf.b) for leaf in polytopes], low, high)
    corners = frame.to_scene(polygons.corners)
    edges = np.stack([corners, corners[polygons.following()]], axis=1)
    ax.add_collection3d(Line3DCollection(edges, colors=colour, linewidths=0.5, zorder=1))
