"""A whole figure: views of a scene under a title, with a legend, a scale and a motion's graphs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import same_color
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from hzmp_ompl.arrays import Floats
from hzmp_ompl.free_space import FreeSpace, PlanResult
from hzmp_ompl.plot import style
from hzmp_ompl.plot.figure import (
    add_axes,
    add_paths,
    add_times,
    draw_all,
    is_rendered,
    parts_of,
    size_for,
    window_for,
)
from hzmp_ompl.plot.footprints import draw_footprint
from hzmp_ompl.plot.graphs import draw_graphs, graph_count
from hzmp_ompl.plot.marks import draw_scale, replace_ends
from hzmp_ompl.plot.timetable import fleet_of
from hzmp_ompl.scene import OccupancyGrid, Scene

_GRAPH_INCHES = 1.15
_CURVE_POINTS = 600


class Sheet(NamedTuple):
    """What to show of a free space, and how to label it.

    Attributes:
        others: The results of a table of queries, or of a fleet.
        ends: Starts and goals to mark in place of the path's, in the scene's own coordinates.
        names: Of the coordinates of a configuration.
        unit: Of lengths, if it is known.
        up: The unit vector that points up, in 3-D.
        rows_run_down: Whether y is drawn downwards, as in an image.
    """

    free_space: FreeSpace
    result: PlanResult | None = None
    motion: Any = None
    others: Sequence[PlanResult] = ()
    ends: tuple[Floats, Floats] | None = None
    title: str = ""
    names: Sequence[str] = ()
    unit: str = ""
    up: Sequence[float] = (0.0, 0.0, 1.0)
    rows_run_down: bool = False


def figure_of(sheet: Sheet) -> Figure:
    """The figure, which needs no display."""
    scene, robot, path = parts_of(sheet.free_space, sheet.result)
    if is_rendered(scene, robot):
        figure, top, views, handles = _rendered(sheet, scene, robot, path)
    else:
        figure, top, views, handles = _drawn(sheet, scene, robot, path)
    shows_robot = robot is not None and scene.dimension == 3  # at the ends, in place of marks
    if sheet.ends is not None and not shows_robot:
        for ax, flatten in views:
            replace_ends(ax, sheet.ends[0] @ flatten, sheet.ends[1] @ flatten)
    top.suptitle(sheet.title, fontsize=11, parse_math=False)
    ax = views[0][0]
    for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
        is_patch = isinstance(handle, Patch)
        handles.append(
            Patch(fc=handle.get_fc(), ec=handle.get_ec(), label=label) if is_patch else handle
        )
    look = {"frameon": False, "fontsize": 8, "columnspacing": 1.1, "handlelength": 1.5}
    place = "lower center" if ax.name == "3d" else "outside lower center"
    columns = len(handles) if len(handles) <= 5 else (len(handles) + 1) // 2
    top.legend(handles=handles, loc=place, ncols=columns, **look)
    return figure


def _with_graphs(sheet: Sheet, robot: Any, width: float, height: float) -> tuple[Figure, Any]:
    """A figure, and the part of it that is left for the scene."""
    below = 0.0 if sheet.motion is None else _GRAPH_INCHES * graph_count(sheet.motion) + 0.7
    figure = Figure((width, height + below), layout="constrained")
    if sheet.motion is None:
        return figure, figure.subfigures()
    rows = figure.add_gridspec(2, 1, height_ratios=(height, below))
    top, bottom = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    draw_graphs(
        bottom,
        sheet.motion,
        sheet.names,
        sheet.unit if robot is None else "joint units" if robot.space == "joints" else "m and rad",
    )
    return figure, top


def _drawn(sheet: Sheet, scene: Scene, robot: Any, path: Floats) -> tuple[Any, Any, list, list]:
    """A map, a scene of convex obstacles in 3-D, or a section of one in more dimensions."""
    planar = scene.dimension == 2
    leaves = sheet.free_space.leaf_count if robot is None else 0
    window = window_for(scene, leaves, path) if planar else None
    figure, top = _with_graphs(sheet, robot, *size_for(scene, robot, window))
    ax = add_axes(top, scene, robot)
    draw_all(sheet.free_space, sheet.result, sheet.others, sheet.motion, ax)
    in_space = ax.name == "3d"
    flatten = np.eye(path.shape[1])[:, : 3 if in_space else 2]
    handles: list[Any] = [
        Patch(color=style.OBSTACLE_3D if in_space else style.OBSTACLE, label="obstacles")
    ]
    if any(isinstance(s, OccupancyGrid) and s.unknown is not None for s in scene.obstacles):
        handles.append(Patch(color=style.UNKNOWN, label="unknown"))
    radius = f"robot radius {scene.robot_radius:g} {sheet.unit}".strip()
    if scene.robot_radius:
        shaded = same_color(ax.get_facecolor(), style.CLEARANCE)
        handles.append(
            Patch(fc=style.CLEARANCE if shaded else "none", ec=style.ROBOT, label=radius)
        )
    if robot is not None:
        for rows, colour in zip(sheet.ends or (), (style.START, style.GOAL), strict=False):
            for row in rows:
                draw_footprint(ax, scene, robot, row, colour)
        handles.append(Patch(fc=(style.ROBOT, 0.25), ec=style.ROBOT, label="footprint"))
    if in_space:
        figure.set_layout_engine("constrained" if sheet.motion is not None else "none")
        label = f"leaves ({leaves:,})"
        handles.append(Patch(fc=style.LEAVES[1], ec=style.LEAF_EDGE, label=label))
    elif planar:
        _label_axes(ax, scene, sheet.unit)
    else:
        note = f"a section of {scene.dimension}-D along the first two axes; paths are projected"
        ax.set_xlabel(note, fontsize=9, color=style.OBSTACLE)
    if sheet.motion is not None and not _is_shown_already(sheet.result):
        curve = sheet.motion(np.linspace(0, sheet.motion.duration, _CURVE_POINTS)) @ flatten
        ax.plot(*curve.T, color=style.MOTION, lw=1.8, label="motion", zorder=6.5)
    if sheet.rows_run_down:
        ax.invert_yaxis()
    return figure, top, [(ax, flatten)], handles


def _is_shown_already(result: PlanResult | None) -> bool:
    """Whether a result's motion needs no line: on wheels it is the path, and times are its own."""
    return result is not None and (result.times is not None or result.space.wheels is not None)


def _rendered(sheet: Sheet, scene: Scene, robot: Any, path: Floats) -> tuple[Any, Any, list, list]:
    """A view from the side and one from above, next to each other or one over the other."""
    from hzmp_ompl.plot import views

    setting = views.setting_of(
        scene, robot, path, sheet.motion, np.array(sheet.up, float), sheet.ends or ()
    )
    directions = views.side_axes(setting), views.top_axes(setting.up)
    shapes = (views.camera_for(setting, axes).shape for axes in directions)
    aspects = np.clip([columns / rows for rows, columns in shapes], 0.4, 5)
    stacked = aspects.sum() > 3.8
    width, height = (9, 8.4 * (1 / aspects).sum()) if stacked else (11, 10 / aspects.sum())
    figure, top = _with_graphs(sheet, robot, width, min(height, 9) + 1.3)
    if stacked:
        side, above = top.subplots(2, height_ratios=1 / aspects)
    else:
        side, above = top.subplots(1, 2, width_ratios=aspects)
    pairs = zip((side, above), directions, strict=True)
    shown = [(ax, views.draw_view(ax, setting, axes)) for ax, axes in pairs]
    fleet = fleet_of(sheet.others)
    for ax, flatten in shown:
        add_times(ax, flatten, sheet.free_space, sheet.result, fleet, sheet.motion, ax is above)
        add_paths(ax, flatten, sheet.free_space, () if fleet else sheet.others)
    _label_axes(above, scene, sheet.unit)
    faint = "; faint where they hide the path" * (setting.movement is not None)
    handles: list[Any] = [Patch(color=style.HEIGHTS[1], label=f"obstacles, by height{faint}")]
    notes = ["unknown space blocks, and is not drawn"] * setting.obstacles.has_unknown
    notes += [f"robot radius {scene.robot_radius:g} {sheet.unit}"] * bool(scene.robot_radius)
    handles += [Line2D([], [], linestyle="", label=note) for note in notes]
    if robot is not None and len(path):
        handles.append(Patch(color=(style.ROBOT, 0.5), label="robot on its way"))
    return figure, top, shown, handles


def _label_axes(ax: Any, scene: Scene, unit: str) -> None:
    names = [f"{ax.get_xlabel() or 'x'} ({unit})", f"{ax.get_ylabel() or 'y'} ({unit})"]
    if scene.projection is not None:
        east, north = scene.projection.center
        names = [f"metres east of longitude {east:.5f}°", f"metres north of latitude {north:.5f}°"]
    for label, name in zip((ax.set_xlabel, ax.set_ylabel), names, strict=True):
        label(name.removesuffix(" ()"), fontsize=8, color=style.OBSTACLE)
    draw_scale(ax, unit)
