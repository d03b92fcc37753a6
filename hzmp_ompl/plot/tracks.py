"""Time in a still picture: a path among moving obstacles, and the paths of a fleet."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator
from shapely.affinity import translate

from hzmp_ompl.arrays import Floats
from hzmp_ompl.plot import planar, style
from hzmp_ompl.plot.marks import replace_ends
from hzmp_ompl.plot.stage import body_of, outline_of
from hzmp_ompl.plot.timetable import Timetable, during
from hzmp_ompl.scene import Scene
from hzmp_ompl.scene.moving import Moving

_TIMES = LinearSegmentedColormap.from_list("times", style.TIMES)
_SHADES = 48  # of a track, from its first time to its last
_SAMPLES = 500  # of the time, among which an obstacle's nearest approach is sought
_MOST_ENCOUNTERS = 10
_NEAR = 0.08  # of the scene's diagonal: an obstacle that stays farther away is no encounter
_MOST_WAITS = 6  # that are labelled
_MOST_NUMBERED = 30  # members of a fleet
_TICKS = 12  # about, along a fleet's longest path


def draw_times(
    ax: Any,
    flatten: Floats,
    scene: Scene,
    own: Timetable | None,
    fleet: Sequence[Timetable | None],
    moving: Sequence[Moving],
) -> ScalarMappable | None:
    """Whatever a picture has that moves. Returns the scale of its colours, if they tell times.

    A member of the fleet that has no path is None.
    """
    if own is not None:
        return _draw_timed_path(ax, flatten, scene, own, moving)
    spans = [table.times[[0, -1]] + table.start for table in fleet if table is not None]
    if spans:
        _draw_fleet(ax, flatten, scene, fleet, np.min(spans), np.max(spans))
    spans = spans or [each.times[[0, -1]] for each in moving]
    if moving:
        _draw_tracks(ax, flatten, scene, moving, (np.min(spans), np.max(spans)))
    return None


def _draw_timed_path(
    ax: Any, flatten: Floats, scene: Scene, table: Timetable, moving: Sequence[Moving]
) -> ScalarMappable:
    """The path and the obstacles' tracks, in colours that tell the time. Returns their scale.

    Where an obstacle comes nearest, both it and the robot are drawn as they are then.
    """
    begin, end = table.start, table.start + table.duration
    scale = ScalarMappable(Normalize(begin, max(end, begin + 1e-9)), _TIMES)
    tracks = [_track(scene, each, begin, end) for each in moving]
    _draw_by_time(ax, flatten, tracks, scale, lw=1.0, alpha=_faintness(len(moving)), zorder=4)
    _draw_by_time(ax, flatten, [(table.times + begin, table.path)], scale, lw=2.6, zorder=6.2)
    if moving:
        _legend_line(ax, "moving obstacles, drawn when nearest", style.TIMES[1], lw=1.0)
    for line in [line for line in ax.lines if line.get_gid() == "path"]:
        line.remove()
    _legend_line(ax, "path, by time", style.TIMES[2], lw=2.6)
    for time, each in _encounters(scene, table, moving):
        colour = scale.to_rgba(np.array(time))
        _draw_obstacle(ax, flatten, scene, each, time, colour)
        _draw_disc(ax, flatten, scene, table(np.array([time - begin]))[0], colour, 0.0)
    _label_waits(ax, flatten, table)
    return scale


def _draw_fleet(
    ax: Any,
    flatten: Floats,
    scene: Scene,
    fleet: Sequence[Timetable | None],
    first: float,
    last: float,
) -> None:
    """Each member in its colour, with a dot wherever it is at the same round times."""
    ticks = np.asarray(MaxNLocator(_TICKS).tick_values(first, last))
    for number, (table, colour) in enumerate(zip(fleet, itertools.cycle(style.FLEET))):
        if table is None:
            continue
        ax.plot(*(table.path @ flatten).T, color=colour, lw=1.4, zorder=6)
        own = ticks[(table.start < ticks) & (ticks < table.start + table.duration)]
        dots = table(own - table.start) @ flatten
        ax.plot(*dots.T, ls="", marker="o", ms=3.5, color=colour, mec="white", mew=0.5, zorder=6.2)
        _draw_disc(ax, flatten, scene, table.path[0], colour, 0.0)
        _draw_disc(ax, flatten, scene, table.path[-1], colour, 0.55)
        if len(fleet) <= _MOST_NUMBERED:  # on two sides, as one's goal may be another's start
            _label(ax, table.path[0] @ flatten, str(number), colour)
            _label(ax, table.path[-1] @ flatten, str(number), colour, (6, -11))
    replace_ends(ax, np.empty(0), np.empty(0))
    label = f"paths, with a dot every {ticks[1] - ticks[0]:g} s"
    _legend_line(ax, label, style.FLEET[1], lw=1.4, marker="o", ms=3.5)
    _legend_line(ax, "start", style.FLEET[1], ls="", marker="o", mfc="none")
    _legend_line(ax, "goal", style.FLEET[1], ls="", marker="o")


def _draw_tracks(
    ax: Any, flatten: Floats, scene: Scene, moving: Sequence[Moving], span: tuple[float, float]
) -> None:
    """The tracks within a span of time, and each obstacle where its own begins."""
    opacity = _faintness(len(moving))
    for each in moving:
        times, points = _track(scene, each, *span)
        if len(times):
            look = {"color": style.MOVING, "lw": 1.0, "ls": "--", "alpha": opacity, "zorder": 4}
            ax.plot(*(points @ flatten).T, scalex=False, scaley=False, **look)
            _draw_obstacle(ax, flatten, scene, each, times[0], style.MOVING)
    if moving:
        _legend_line(ax, "moving obstacles, where they begin", style.MOVING, lw=1.0, ls="--")


def _faintness(count: int) -> float:
    """The opacity of each of so many tracks."""
    return float(np.clip(3 / np.sqrt(count + 1), 0.15, 0.8))


def _ball_about(scene: Scene, moving: Moving) -> tuple[Floats, float]:
    """The middle of an obstacle's shape, and how far that reaches from there."""
    corners = body_of(moving.shape, scene).reshape(-1, 3)[:, : scene.dimension]
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    return middle, float(np.linalg.norm(corners - middle, axis=1).max())


def _track(scene: Scene, moving: Moving, begin: float, end: float) -> tuple[Floats, Floats]:
    times, shifts = during(moving, begin, end)
    return times, shifts + _ball_about(scene, moving)[0]


def _draw_by_time(
    ax: Any, flatten: Floats, tracks: list[tuple[Floats, Floats]], scale: Any, **look: Any
) -> None:
    """One line for each shade, with the stretch of every track that falls in its time."""
    gap = np.full((1, flatten.shape[1]), np.nan)
    first, last = scale.get_clim()
    for begin, end in itertools.pairwise(np.linspace(first, last, _SHADES + 1)):
        stretches = [gap]
        for times, points in tracks:
            if len(times) and times[0] < end and begin < times[-1]:
                within = np.r_[begin, times[(begin < times) & (times < end)], end]
                stretches += [Timetable(points, times, 0.0)(within) @ flatten, gap]
        colour = scale.to_rgba((begin + end) / 2)
        cap = "butt" if "alpha" in look else "round"
        line = np.vstack(stretches).T
        ax.plot(*line, color=colour, solid_capstyle=cap, scalex=False, scaley=False, **look)


def _encounters(
    scene: Scene, table: Timetable, moving: Sequence[Moving]
) -> list[tuple[float, Moving]]:
    """The obstacles that come nearest to the robot, each with the time at which it does."""
    found = []
    for each in moving:
        span, _ = during(each, table.start, table.start + table.duration)
        if not len(span):
            continue
        times = np.linspace(span[0], span[-1], _SAMPLES)
        seen = table(times - table.start) - Timetable(each.positions, each.times, 0.0)(times)
        if scene.dimension == 2:
            gaps = shapely.distance(outline_of(each.shape, scene), shapely.points(seen))
        else:
            middle, radius = _ball_about(scene, each)
            gaps = np.linalg.norm(seen - middle, axis=1) - radius
        if gaps.min() < scene.robot_radius + _NEAR * np.linalg.norm(scene.high - scene.low):
            found.append((gaps.min(), float(times[gaps.argmin()]), each))
    found.sort(key=lambda encounter: encounter[0])
    return [(time, each) for _, time, each in found[:_MOST_ENCOUNTERS]]


def _draw_obstacle(
    ax: Any, flatten: Floats, scene: Scene, moving: Moving, time: float, colour: Any
) -> None:
    """Its outline, as the view sees it; on 3-D axes, a mark at its middle."""
    shift = Timetable(moving.positions, moving.times, 0.0)(np.array([time]))[0]
    if ax.name == "3d":
        middle = _ball_about(scene, moving)[0] + shift
        ax.plot(*middle[:, None], marker="s", ms=8, color=colour, alpha=0.7, zorder=4.5)
        return
    if scene.dimension == 2:
        outline = translate(outline_of(moving.shape, scene), *shift)
    else:
        corners = body_of(moving.shape, scene).reshape(-1, 3) + shift
        outline = shapely.MultiPoint(corners @ flatten).convex_hull
    look = {"fc": to_rgba(colour, 0.55), "ec": colour, "lw": 1, "zorder": 4.5}
    planar.fill(ax, shapely.get_parts(outline), **look)


def _draw_disc(
    ax: Any, flatten: Floats, scene: Scene, point: Floats, colour: Any, opacity: float
) -> None:
    """The robot at a place: a ring of its radius, or a mark if that would be too small to see."""
    fill = to_rgba(colour, opacity)
    if ax.name != "3d" and scene.robot_radius > np.ptp(ax.get_xlim()) / 150:
        x, y = point @ flatten
        ax.add_artist(Circle((x, y), scene.robot_radius, fc=fill, ec=colour, zorder=6.4))
    else:
        look = {"marker": "o", "ms": 6, "mfc": fill if opacity else "white", "zorder": 6.4}
        ax.plot(*(point @ flatten)[:, None], mec=colour, **look)


def _label_waits(ax: Any, flatten: Floats, table: Timetable) -> None:
    """The longest of the stops that take a hundredth of the time or more."""
    is_still = ~np.diff(table.path, axis=0).any(axis=1)
    firsts, lasts = np.flatnonzero(np.diff(is_still, prepend=False, append=False)).reshape(-1, 2).T
    seconds = table.times[lasts] - table.times[firsts]
    for stop in np.argsort(-seconds)[:_MOST_WAITS]:
        if seconds[stop] > table.duration / 100:
            place = table.path[firsts[stop]] @ flatten
            _label(ax, place, f"waits {seconds[stop]:.3g} s", style.OBSTACLE)


def _label(ax: Any, point: Floats, text: str, colour: str, offset: Any = (6, 6)) -> None:
    look = {"fontsize": 7, "color": colour, "zorder": 9}
    if ax.name == "3d":
        ax.text(*point, f"  {text}", **look)
    else:
        ground = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.75}
        ax.annotate(text, point, offset, textcoords="offset points", bbox=ground, **look)


def _legend_line(ax: Any, label: str, colour: str, **look: Any) -> None:
    nothing = np.empty((3 if ax.name == "3d" else 2, 0))
    ax.plot(*nothing, color=colour, label=label, **look)
