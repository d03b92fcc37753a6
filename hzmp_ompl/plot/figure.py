"""One picture of a scene: its frame, the parts that `planar` or `spatial` draw, and the path."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from hzmp_ompl.arrays import Floats, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space import FreeSpace, PlanResult
from hzmp_ompl.plot import planar, style
from hzmp_ompl.plot.costs import costs_of, draw_costs
from hzmp_ompl.plot.footprints import draw_drive, draw_footprints
from hzmp_ompl.plot.marks import add_colour_bar, mark_ends, replace_ends, style_frame
from hzmp_ompl.plot.polytopes import crossed_leaves
from hzmp_ompl.plot.section import section
from hzmp_ompl.plot.stage import movement_of
from hzmp_ompl.plot.timetable import fleet_of, moving_of, timetable_of
from hzmp_ompl.plot.tracks import draw_times
from hzmp_ompl.scene import BoxLattice, Scene
from hzmp_ompl.scene.cost_map import CostMap
from hzmp_ompl.search.base import path_length

_FLATTEST = 0.15  # the shortest side of a 3-D frame, as a share of the longest
_MOST_SOLIDS = 5000  # more translucent boxes than this are only a fog
_MOST_LEAVES = 3000  # more in view than this hide the map, so only those on the path are drawn
_FINEST_RADIUS = 1 / 700  # of the view: a pixel and a half
_DRIVE_STEPS = 600  # along a path on wheels, so that its arcs look round
_Z = np.array([0.0, 0.0, 1.0])


def draw(
    subject: FreeSpace | Scene,
    result: PlanResult | Sequence[PlanResult] | None = None,
    ax: Any = None,
) -> Any:
    """Draw obstacles, the leaves of a `FreeSpace`, and a result's path and informed ellipse.

    No shorter path between the same ends leaves the ellipse. Returns the matplotlib axes: `ax`,
    or those of a new pyplot figure. On 2-D axes, a scene of more dimensions is cut along its
    first two axes through the start, and the path is projected. A new figure shows such a section
    above 3-D, and for thousands of obstacles in 3-D. Meshes, scans and robots are rendered from
    the side in a new figure, and from above on 2-D axes. A path with times is coloured by them,
    as are the tracks of moving obstacles. `result` may also be a list, as of `plan_fleet`.

    Raises `InputError` if the scene has no picture on such axes, or the result another dimension.
    """
    if isinstance(result, Sequence):
        return draw_all(subject, None, result, None, ax)
    return draw_all(subject, result, (), None, ax)


def draw_all(
    subject: FreeSpace | Scene,
    result: PlanResult | None,
    others: Sequence[PlanResult],
    motion: Any,
    ax: Any,
) -> Any:
    """`draw`, for one result and many. A timed result's `motion` tells the times in its place."""
    scene, robot, path = parts_of(subject, result)
    check_dimension(scene.dimension)
    is_shortest = result is None or not (result.task.timing or result.task.objective)
    costs = costs_of([result, *others])
    fleet = fleet_of(others)
    is_plain = not (fleet or costs or moving_of(scene, [result]))  # else leaves would clutter it
    aside = ax is None
    if ax is None:
        import matplotlib.pyplot as plt

        ax = add_axes(plt.figure(), scene, robot)
    free_space = subject if isinstance(subject, FreeSpace) else None
    flatten = np.eye(scene.dimension)[:, : 3 if ax.name == "3d" else 2]
    if is_rendered(scene, robot):
        from hzmp_ompl.plot import views

        if ax.name == "3d":
            raise InputError("meshes, scans and robots are rendered on plain axes, not on 3-D ones")
        setting = views.setting_of(scene, robot, path, None, _Z)
        axes = views.side_axes(setting) if aside else views.top_axes(_Z)
        flatten = views.draw_view(ax, setting, axes)
    elif ax.name == "3d":
        _draw_spatial(ax, scene, free_space, path, is_shortest)
    elif scene.dimension > 2:
        through = next(
            p for p in (*path[:1], scene.start, (scene.low + scene.high) / 2) if p is not None
        )
        plane = section(scene, through)
        _draw_map(ax, plane, None, path[:, :2], None, False)
        _draw_point(ax, plane, path[:, :2], False)
    elif robot is not None:
        _draw_map(ax, scene, None, path[:, :2], costs, False)
        _draw_body(ax, scene, robot, path, result)
    else:
        _draw_map(ax, scene, free_space, path, costs, is_plain)
        _draw_point(ax, scene, path, is_shortest)
    add_times(ax, flatten, subject, result, fleet, motion)
    add_paths(ax, flatten, subject, () if fleet else others)
    return ax


def add_paths(
    ax: Any, flatten: Floats, subject: FreeSpace | Scene, results: Sequence[PlanResult]
) -> None:
    """The paths of many queries, as thin lines."""
    scene, robot, _ = parts_of(subject, None)
    paths = [path for each in results if len(path := parts_of(subject, each)[2])]
    if not paths:
        return
    if robot is not None:
        paths = [movement_of(scene, robot, path).trace[:, : scene.dimension] for path in paths]
    gap = np.full_like(paths[0][:1], np.nan)
    points = np.vstack([part for path in paths for part in (path, gap)]) @ flatten
    ax.plot(*points.T, color=style.PATH, lw=0.8, alpha=0.7, label="path", zorder=6)
    starts, goals = (np.array([path[end] for path in paths]) for end in (0, -1))
    replace_ends(ax, starts @ flatten, goals @ flatten, size=4)


def add_times(
    ax: Any,
    flatten: Floats,
    subject: FreeSpace | Scene,
    result: PlanResult | None,
    fleet: Sequence[PlanResult],
    motion: Any,
    with_scale: bool = True,
) -> None:
    """Show the times of a path or a fleet, and the obstacles that move, if there are any."""
    scene, _, path = parts_of(subject, result)
    tables = [timetable_of(each, parts_of(subject, each)[2]) for each in fleet]
    moving = moving_of(scene, [result, *fleet])
    scale = draw_times(ax, flatten, scene, timetable_of(result, path, motion), tables, moving)
    if scale is not None and with_scale:
        add_colour_bar(ax, scale, "time (s)")


def parts_of(subject: FreeSpace | Scene, result: PlanResult | None) -> tuple[Scene, Any, Floats]:
    """The scene, the robot or None, and the path in the scene's own coordinates.

    A path on wheels comes as many close poses, so that straight lines may join them.
    """
    scene = subject.scene if isinstance(subject, FreeSpace) else subject
    if not isinstance(scene, Scene):
        raise InputError(f"draw takes a FreeSpace or a Scene, not {brief(subject)}")
    robot = subject.robot if isinstance(subject, FreeSpace) else None
    dimension = (robot or scene).dimension
    if result is None or not len(result.waypoints):
        return scene, robot, np.empty((0, dimension))
    path = result.waypoints
    if path.shape[1] != dimension:
        raise InputError(f"the path has dimension {path.shape[1]}, the scene {dimension}")
    if result.space.wheels is not None and result.length > 0:
        path = result.sample(result.length / _DRIVE_STEPS)
    if scene.projection is not None and robot is None:
        path = scene.projection.to_plane(path)
    return scene, robot, path


def is_rendered(scene: Scene, robot: Any) -> bool:
    """Whether the picture is made of pixels from a depth buffer."""
    return scene.dimension == 3 and (scene.has_solids or robot is not None)


def check_dimension(dimension: int) -> None:
    """Raise `InputError` unless scenes of this dimension have a picture."""
    if dimension < 2:
        raise InputError("a 1-D scene has no picture")


def is_drawn_in_space(scene: Scene) -> bool:
    """Whether 3-D axes suit the scene."""
    lattices = [shape for shape in scene.obstacles if isinstance(shape, BoxLattice)]
    solids = len(scene.obstacles) + sum(math.prod(shape.counts.tolist()) for shape in lattices)
    return scene.dimension == 3 and solids <= _MOST_SOLIDS and not scene.has_solids


def add_axes(figure: Any, scene: Scene, robot: Any = None) -> Any:
    """Size an empty figure to suit a scene, and give it axes. A subfigure keeps its size."""
    in_space = robot is None and is_drawn_in_space(scene)
    if isinstance(figure, Figure):
        figure.set_size_inches(*size_for(scene, robot))
        figure.set_layout_engine(None if in_space else "constrained")
    if in_space:
        return figure.add_axes((0, 0.07, 1, 0.87), projection="3d", elev=24, azim=-62)
    return figure.add_subplot()


def size_for(scene: Scene, robot: Any, window: planar.Window | None = None) -> tuple[float, float]:
    """The inches across and up that suit a scene, or a window of it."""
    if is_drawn_in_space(scene) or is_rendered(scene, robot):
        return 7.5, 6.8
    low, high = window or planar.view(scene)
    size = high - low
    width, height = size / size.max() * (7 + 3 * (1 - size.min() / size.max()))
    return max(width + 0.6, 6.5), max(height + 1.1, 2.5)


def window_for(scene: Scene, leaf_count: int, path: Floats) -> planar.Window:
    """What a 2-D picture shows: all of a small map; of a large one, the surroundings of a path."""
    low, high = planar.view(scene)
    if scene.projection is not None:
        low, high = planar.occupied(scene)
    if len(path):
        first, last = path[:, :2].min(axis=0), path[:, :2].max(axis=0)
        room = max(1.5 * (last - first).max(), 20 * scene.robot_radius, (high - low).max() / 200)
        if leaf_count > _MOST_LEAVES and 4 * room < (high - low).max() / 1.5:
            low, high = np.maximum(low, first - room), np.minimum(high, last + room)
        rim = 0.03 * (high - low).max()
        low = np.minimum(low, np.maximum(first - rim, scene.low[:2]))
        high = np.maximum(high, np.minimum(last + rim, scene.high[:2]))
    return low, high


def _draw_map(
    ax: Any,
    scene: Scene,
    free_space: FreeSpace | None,
    path: Floats,
    costs: CostMap | None,
    with_leaves: bool,
) -> None:
    """What lies under a path in 2-D."""
    low, high = window_for(scene, 0 if free_space is None else free_space.leaf_count, path)
    planar.draw_obstacles(ax, scene, (low, high))
    if free_space is not None:
        _draw_free_space(ax, free_space, path, (low, high), with_leaves)
    if costs is not None:
        draw_costs(ax, costs)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    style_frame(ax)


def _draw_point(ax: Any, scene: Scene, path: Floats, informed: bool) -> None:
    if informed and len(path) > 2:
        planar.draw_ellipse(ax, *_informed_ellipsoid(path))
    _draw_path(ax, scene, path)
    for end in path[[0, -1]].tolist() if len(path) and scene.robot_radius else ():
        ax.add_artist(Circle(end, scene.robot_radius, fill=False, ec=style.ROBOT, lw=1.3, zorder=8))


def _draw_body(ax: Any, scene: Scene, robot: Any, path: Floats, result: PlanResult | None) -> None:
    is_driven = result is not None and result.space.wheels is not None and len(path) > 0
    draw_footprints(ax, scene, robot, path, is_driven)
    if is_driven:
        draw_drive(ax, path)
        mark_ends(ax, path[:1, :2], path[-1:, :2], size=6)
    else:
        _draw_point(ax, scene, path[:, :2], False)


def _draw_free_space(
    ax: Any, free_space: FreeSpace, path: Floats, window: planar.Window, with_leaves: bool
) -> None:
    """The leaves in view, and around them the robot's clearance if it is wide enough to see."""
    mesh, frame = free_space.mesh, free_space.frame
    low, high = window
    in_view = (mesh.low <= frame.to_mesh(high)) & (frame.to_mesh(low) <= mesh.high)
    leaves = np.flatnonzero(in_view.all(axis=1))
    are_many = len(leaves) > _MOST_LEAVES
    if free_space.scene.robot_radius > _FINEST_RADIUS * (high - low).max():
        ax.set_facecolor(style.CLEARANCE)
        if are_many or not with_leaves:
            planar.draw_free_space(ax, mesh, frame, leaves)
    label = f"leaves ({len(mesh.low):,})"
    if with_leaves and are_many:
        leaves = crossed_leaves(mesh, frame.to_mesh(path))
        label = f"leaves on the path (of {len(mesh.low):,})"
    if with_leaves and len(leaves):
        planar.draw_leaves(ax, mesh, frame, leaves)
        ax.add_patch(
            Circle((low[0], low[1]), 0, fc=style.LEAVES[1], ec=style.LEAF_EDGE, label=label)
        )


def _draw_spatial(
    ax: Any, scene: Scene, free_space: FreeSpace | None, path: Floats, informed: bool
) -> None:
    from hzmp_ompl.plot import spatial

    if scene.dimension != 3:
        raise InputError(f"the axes are 3-D, but the scene is {scene.dimension}-D")
    ax.computed_zorder = False  # the path stays in sight, whatever stands before it
    spatial.draw_obstacles(ax, scene)
    if free_space is not None:
        spatial.draw_leaves(ax, free_space.mesh, free_space.frame, path)
    if informed and len(path) > 2:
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
        ax.plot(
            *path.T, color="white", lw=3.6, alpha=0.8, solid_capstyle="round", zorder=5, gid="path"
        )
        dots = "o" if len(path) <= 30 else ""
        ax.plot(
            *path.T, color=style.PATH, lw=2, marker=dots, ms=3.5, label="path", zorder=6, gid="path"
        )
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
