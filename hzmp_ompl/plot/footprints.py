"""A body in the plane along its path: outlines with their heading, and which way it drives."""

import itertools
from typing import Any

import numpy as np
import shapely
from matplotlib.colors import to_rgba
from matplotlib.patches import FancyArrowPatch
from shapely.affinity import affine_transform

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.plot import planar, style
from hzmp_ompl.plot.stage import heading_mark, movement_of, placed
from hzmp_ompl.scene import Scene, Shape

_MOST_FOOTPRINTS = 16  # between the ends
_CUSP_OVERLAP = 0.6  # of its area: the most that a footprint at a cusp shares with any other
_SPACING = 0.25  # of the square root of its area: the gap between all other footprints
_ARROW_SPACING = 0.14  # of the picture's width
_SHORTEST_ARROWED = 0.012  # likewise: an arrowhead would hide a shorter run
_STANDING = 1e-7  # of the path's extent: a step that is shorter only turns
_ROUNDING_ULPS = 8  # and so does one that is lost in the rounding of its coordinates


def draw_footprint(ax: Any, scene: Scene, robot: Any, pose: Floats, colour: str) -> None:
    """The body at one pose."""
    _draw_at(ax, robot, _outline(scene, robot), pose, colour)


def draw_footprints(ax: Any, scene: Scene, robot: Any, path: Floats, is_driven: bool) -> None:
    """The body at its ends, where it changes gear, and wherever else there is room for it."""
    if not len(path):
        return
    outline = _outline(scene, robot)
    poses = path if is_driven else movement_of(scene, robot, path).configurations
    bodies = [_carried(outline, pose) for pose in poses]
    shown = [0, len(poses) - 1]
    for row in _cusps(poses).tolist() if is_driven else []:
        shared = shapely.area(shapely.intersection(bodies[row], [bodies[k] for k in shown]))
        if shared.max() < _CUSP_OVERLAP * outline.area:
            shown.append(row)
    travelled = np.r_[0, np.linalg.norm(np.diff(poses[:, :2], axis=0), axis=1).cumsum()]
    for row in range(len(poses)):
        is_due = np.abs(travelled[shown] - travelled[row]).min() > travelled[-1] / _MOST_FOOTPRINTS
        gap = shapely.distance(bodies[row], [bodies[k] for k in shown]).min() if is_due else 0.0
        if gap > _SPACING * outline.area**0.5:
            shown.append(row)
    for row, colour in [*((k, style.ROBOT) for k in shown[2:]), (0, style.START), (-1, style.GOAL)]:
        _draw_at(ax, robot, outline, poses[row], colour)


def draw_drive(ax: Any, poses: Floats) -> None:
    """The way through close poses: solid forwards, dashed in reverse, with arrows along it."""
    width = max(np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim()))
    gears, cusps = _gears(poses), _cusps(poses)
    looks = {1: ("path", style.PATH, "-"), -1: ("in reverse", style.REVERSE, (0, (3, 1)))}
    labels = set()
    for begin, end in itertools.pairwise([0, *cusps.tolist(), len(poses) - 1]):
        label, colour, dashes = looks[-1 if gears[begin:end].sum() < 0 else 1]
        run = poses[begin : end + 1, :2]
        ax.plot(*run.T, color="white", lw=3.2, alpha=0.8, zorder=5)
        ax.plot(
            *run.T, color=colour, lw=1.7, ls=dashes, label=label * (label not in labels), zorder=6
        )
        labels.add(label)
        _draw_arrows(ax, run, colour, width)
    spins = poses[:-1][gears == 0]
    for points, label, marker in (
        (poses[cusps], "change of gear", "D"),
        (spins, "turn on the spot", "o"),
    ):
        if len(points):
            look = {"mfc": "white", "mec": style.OBSTACLE, "ms": 4, "zorder": 6.8}
            ax.plot(*points[:, :2].T, ls="", marker=marker, label=label, **look)


def _draw_arrows(ax: Any, run: Floats, colour: str, width: float) -> None:
    travelled = np.r_[0, np.linalg.norm(np.diff(run, axis=0), axis=1).cumsum()]
    if travelled[-1] < _SHORTEST_ARROWED * width:
        return
    count = 1 + int(travelled[-1] / (_ARROW_SPACING * width))
    for middle in (np.arange(count) + 0.5) * travelled[-1] / count:
        along = middle + np.array([-1, 1]) * _SHORTEST_ARROWED * width / 2
        tail, head = np.column_stack([np.interp(along, travelled, axis) for axis in run.T])
        look: Any = {"mutation_scale": 13, "shrinkA": 0, "shrinkB": 0, "lw": 0, "zorder": 6.5}
        ax.add_artist(FancyArrowPatch(tail, head, arrowstyle="-|>", color=colour, **look))


def _gears(poses: Floats) -> Floats:
    """For each step: 1 forwards, -1 in reverse, and 0 on the spot."""
    steps = np.diff(poses[:, :2], axis=0)
    ahead = steps[:, 0] * np.cos(poses[:-1, 2]) + steps[:, 1] * np.sin(poses[:-1, 2])
    rounding = _ROUNDING_ULPS * np.spacing(np.abs(poses[:, :2]).max())
    is_moving = np.abs(ahead) > rounding + _STANDING * np.ptp(poses[:, :2], axis=0).max()
    return np.asarray(np.sign(ahead) * is_moving)


def _cusps(poses: Floats) -> Ints:
    """The rows from which the body drives in another gear than before."""
    gears = _gears(poses)
    moving = np.flatnonzero(gears)
    return np.asarray(moving[1:][np.diff(gears[moving]) != 0])


def _outline(scene: Scene, robot: Any) -> Shape:
    """Of the body and what is attached to it, in its own frame."""
    movement = movement_of(scene, robot, np.zeros((1, 3)))
    parts = zip(placed(movement, 0), movement.colours, strict=True)
    triangles = np.concatenate([part for part, colour in parts if colour != style.HEADING])
    pieces = shapely.polygons(triangles[..., :2])
    return shapely.union_all(pieces[shapely.area(pieces) > 0])


def _carried(shape: Shape, pose: Floats) -> Shape:
    cos, sin = np.cos(pose[2]), np.sin(pose[2])
    return affine_transform(shape, [cos, -sin, sin, cos, *pose[:2]])


def _draw_at(ax: Any, robot: Any, outline: Shape, pose: Floats, colour: str) -> None:
    body = shapely.get_parts(_carried(outline, pose))
    opacity = 0.13 if colour == style.ROBOT else 0.25
    planar.fill(ax, body, fc=to_rgba(colour, opacity), ec=colour, lw=1, zorder=4)
    mark = _carried(shapely.Polygon(heading_mark(robot)), pose)
    planar.fill(ax, shapely.get_parts(mark), fc=to_rgba(colour, 0.7), lw=0, zorder=4)
