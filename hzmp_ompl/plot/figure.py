"""One picture of a scene: its frame, the parts that `planar` or `spatial` draw, and the path."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hzmp_ompl.arrays import Floats, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space import FreeSpace, PlanResult
from hzmp_ompl.plot import planar, style
from hzmp_ompl.plot.section import section
from hzmp_ompl.scene import BoxLattice, Scene
from hzmp_ompl.search.base import path_length

_FLATTEST = 0.15  # the shortest side of a 3-D frame, as a share of the longest
_MOST_SOLIDS = 5000  # more translucent boxes than this are only a fog


def draw(subject: FreeSpace | Scene, result: PlanResult | None = None, ax: Any = None) -> Any:
    """Draw obstacles, the leaves of a `FreeSpace`, and a result's path and informed ellipse.

    No shorter path between the same ends leaves the ellipse. Returns the matplotlib axes: `ax`,
    or those of a new pyplot figure. On 2-D axes, a scene of more dimensions is cut along its
    first two axes through the start, and the path is projected. A new figure shows such a section
    above 3-D, and for thousands of obstacles in 3-D.

    Raises `InputError` if the scene has no picture on such axes, or the result another dimension.
    """
    scene = subject.scene if isinstance(subject, FreeSpace) else subject
    if not isinstance(scene, Scene):
        raise InputError(f"draw takes a FreeSpace or a Scene, not {brief(subject)}")
    path = np.empty((0, scene.dimension)) if result is None else result.waypoints
    if len(path) and path.shape[1] != scene.dimension:
        raise InputError(f"the path has dimension {path.shape[1]}, the scene {scene.dimension}")
    check_dimension(scene.dimension)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = add_axes(plt.figure(), scene)
    free_space = subject if isinstance(subject, FreeSpace) else None
    if ax.name == "3d":
        _draw_spatial(ax, scene, free_space, path)
    elif scene.dimension > 2:
        through = next(
            p for p in (*path[:1], scene.start, (scene.low + scene.high) / 2) if p is not None
        )
        _draw_planar(ax, section(scene, through), None, path[:, :2], informed=False)
    else:
        _draw_planar(ax, scene, free_space, path, informed=True)
    return ax


def check_dimension(dimension: int) -> None:
    """Raise `InputError` unless scenes of this dimension have a picture."""
    if dimension < 2:
        raise InputError("a 1-D scene has no picture")


def is_drawn_in_space(scene: Scene) -> bool:
    """Whether 3-D axes suit the scene."""
    lattices = [shape for shape in scene.obstacles if isinstance(shape, BoxLattice)]
    solids = len(scene.obstacles) + sum(math.prod(shape.counts.tolist()) for shape in lattices)
    return scene.dimension == 3 and solids <= _MOST_SOLIDS


def add_axes(figure: Figure, scene: Scene) -> Any:
    """Size an empty figure to suit a scene, and give it axes."""
    if is_drawn_in_space(scene):
        figure.set_size_inches(7.5, 6.8)
        return figure.add_axes((0, 0.07, 1, 0.87), projection="3d", elev=24, azim=-62)
    figure.set_layout_engine("constrained")
    low, high = planar.view(scene)
    size = high - low
    width, height = size / size.max() * (7 + 3 * (1 - size.min() / size.max()))
    figure.set_size_inches(max(width + 0.6, 6.5), max(height + 1.1, 2.5))
    return figure.add_subplot()


def mark_ends(ax: Any, starts: Floats, goals: Floats, size: float = 9) -> None:
    """Mark starts and goals, one a row. 2-D axes are widened to show them."""
    for points, label, marker, colour, scale in (
        (starts, "start", "o", style.START, 1),
        (goals, "goal", "*", style.GOAL, 1.8),
    ):
        if len(points):
            if ax.name != "3d":
                ax.set_xbound(*_span(ax.get_xbound(), points[:, 0]))
                ax.set_ybound(*_span(ax.get_ybound(), points[:, 1]))
            look = {"marker": marker, "mfc": colour, "mec": "white", "ms": size * scale}
            ax.plot(
                *points.T, linestyle="", mew=size / 9, label=label, zorder=7, clip_on=False, **look
            )


def _span(limits: tuple[float, float], values: Floats) -> tuple[float, float]:
    return min(limits[0], values.min()), max(limits[1], values.max())


def _draw_planar(
    ax: Any, scene: Scene, free_space: FreeSpace | None, path: Floats, informed: bool
) -> None:
    planar.draw_obstacles(ax, scene)
    if free_space is not None:
        if scene.robot_radius:
            ax.set_facecolor(style.CLEARANCE)
        planar.draw_leaves(ax, free_space.mesh, free_space.frame)
    if informed and len(path) > 2:
        planar.draw_ellipse(ax, *_informed_ellipsoid(path))
    low, high = planar.view(scene)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    _draw_path(ax, scene, path)
    ax.ticklabel_format(useOffset=False, scilimits=(-4, 8))
    ax.tick_params(color=style.FRAME, labelcolor=style.OBSTACLE, labelsize=8)
    ax.spines[:].set_color(style.FRAME)


def _draw_spatial(ax: Any, scene: Scene, free_space: FreeSpace | None, path: Floats) -> None:
    from hzmp_ompl.plot import spatial

    if scene.dimension != 3:
        raise InputError(f"the axes are 3-D, but the scene is {scene.dimension}-D")
    ax.computed_zorder = False  # the path stays in sight, whatever stands before it
    spatial.draw_obstacles(ax, scene)
    if free_space is not None:
        spatial.draw_leaves(ax, free_space.mesh, free_space.frame, path)
    if len(path) > 2:
        spatial.draw_ellipse(ax, *_informed_ellipsoid(path), scene)
    _draw_path(ax, scene, path)
    for name, low, high in zip("xyz", scene.low, scene.high, strict=True):
        ax.set(**{f"{name}lim": (low, high), f"{name}label": name})
        getattr(ax, f"{name}axis").set_pane_color((0.97, 0.98, 0.99, 1))
        ax.locator_params(name, nbins=5)
    size = scene.high - scene.low
    ax.set_box_aspect(np.maximum(size, _FLATTEST * size.max()), zoom=0.95)
    ax.tick_params(labelcolor=style.OBSTACLE, labelsize=8)
    ax.grid(False)


def _draw_path(ax: Any, scene: Scene, path: Floats) -> None:
    starts, goals = path[:1], path[-1:]
    if len(path):
        ax.plot(*path.T, color="white", lw=3.6, alpha=0.8, solid_capstyle="round", zorder=5)
        dots = "o" if len(path) <= 30 else ""
        ax.plot(*path.T, color=style.PATH, lw=2, marker=dots, ms=3.5, label="path", zorder=6)
    else:
        starts, goals = (
            np.empty(0) if end is None else end[None] for end in (scene.start, scene.goal)
        )
    mark_ends(ax, starts, goals)


def _informed_ellipsoid(path: Floats) -> tuple[Floats, Floats]:
    """Centre and semi-axes, as rows, of ``|x - start| + |x - goal| <= cost``."""
    cost, chord = path_length(path), path[-1] - path[0]
    radii = np.full(len(chord), math.sqrt(max(cost**2 - chord @ chord, 0)) / 2)
    radii[0] = cost / 2
    return (path[0] + path[-1]) / 2, radii[:, None] * np.linalg.svd(chord[None])[2]
