"""Meshes, scans, voxels and robots, rendered from the side and from above."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, to_rgb
from PIL import Image

from hzmp_ompl.arrays import Floats
from hzmp_ompl.plot import planar, style
from hzmp_ompl.plot.marks import draw_triad, mark_ends, style_frame
from hzmp_ompl.plot.raster import Camera, Layer, brightness, dots, rendered, ribbons
from hzmp_ompl.plot.stage import Movement, Scenery, movement_of, obstacles_of, placed
from hzmp_ompl.plot.surfaces import NO_TRIANGLES, box_surfaces
from hzmp_ompl.scene import Scene

UP = np.array([0.0, 0.0, 1.0])

_PIXELS = 1400  # along the longer side; the figure shrinks them, which smooths edges
_ELEVATION = math.radians(32)
_FEW_BOXES = 5000  # of more, two corners each tell the outline well enough
_GHOSTS = 5  # poses of a robot between its start and its goal
_CONE = 5.0  # depth over width of the funnel through which a hidden path is seen
_VEIL = 0.22  # the opacity of what stands in that funnel
_HEIGHTS = LinearSegmentedColormap.from_list("heights", style.HEIGHTS)


class Setting(NamedTuple):
    """What the views of one picture share.

    Attributes:
        movement: Of a robot, or of a point; None without a path.
        up: The unit vector that points up.
        low, high: The box that is shown.
    """

    obstacles: Scenery
    movement: Movement | None
    is_robot: bool
    is_timed: bool
    up: Floats
    low: Floats
    high: Floats


def setting_of(
    scene: Scene, robot: Any, path: Floats, motion: Any, up: Floats, ends: Sequence[Floats] = ()
) -> Setting:
    """That of a path. Without one, the first of the starts and of the goals in `ends` are shown."""
    movement = movement_of(scene, robot, path, motion) if len(path) else None
    if movement is None and ends:
        movement = movement_of(scene, robot, np.vstack([rows[:1] for rows in ends]), joined=False)
    return framed(scene, robot, movement, motion is not None, up)


def framed(
    scene: Scene, robot: Any, movement: Movement | None, is_timed: bool, up: Floats
) -> Setting:
    """The box that is shown holds what moves, and about as much again on each side."""
    obstacles = obstacles_of(scene)
    low, high = scene.low, scene.high
    if scene.dimension == 2:
        (left, bottom), (right, top) = planar.view(scene)
        height = obstacles.triangles[..., 2].max(initial=0)
        low, high = np.array([left, bottom, 0]), np.array([right, top, height])
    elif movement is not None:
        swept = np.concatenate([movement.trace, *_robot_corners(movement)])
        room = (0.6 if robot is not None else 0.8) * np.ptp(swept, axis=0).max() or math.inf
        first, last = swept.min(axis=0), swept.max(axis=0)
        if robot is not None and robot.space == "joints":  # the bounds do not confine an arm
            low, high = _extent(obstacles, swept)
        low = np.minimum(np.maximum(low, first - room), first)
        high = np.maximum(np.minimum(high, last + room), last)
    slack = 2e-3 * math.dist(low, high)  # so that a floor flush with the bounds is shown
    return Setting(obstacles, movement, robot is not None, is_timed, up, low - slack, high + slack)


def side_axes(setting: Setting, turn: float = 0.0) -> Floats:
    """A view from above and aside: across the longer side, or across the robot's reach."""
    east, north, up = top_axes(setting.up)
    size = setting.high - setting.low
    azimuth = math.radians(-68 if abs(size @ east) >= abs(size @ north) else 22)
    if setting.is_robot and (movement := setting.movement) is not None:
        reach = movement.trace[[0, -1]].mean(axis=0) - movement.poses[0, 0, :3, 3]
        if movement.colours.count(style.ROBOT) > 1:
            azimuth = math.atan2(reach @ north, reach @ east) - math.radians(115)
    outward = math.cos(azimuth + turn) * east + math.sin(azimuth + turn) * north
    towards = math.cos(_ELEVATION) * outward + math.sin(_ELEVATION) * up
    right = np.cross(up, outward)
    return np.array([right, np.cross(towards, right), towards])


def top_axes(up: Floats) -> Floats:
    """The view straight down, with the first of the other axes to the right."""
    right = np.eye(3)[1 if up[0] else 0]
    return np.array([right, np.cross(up, right), up])


def camera_for(setting: Setting, axes: Floats) -> Camera:
    """The camera that holds what is in the box, which seen from aside is less than the box."""
    triangles, boxes, cloud, _ = setting.obstacles
    corners = box_surfaces(boxes) if len(boxes) < _FEW_BOXES else boxes
    things = [
        np.clip(p.reshape(-1, 3), setting.low, setting.high) for p in (triangles, corners, cloud)
    ]
    if setting.movement is not None:
        things += [setting.movement.trace, *_robot_corners(setting.movement)]
    points = np.concatenate(things)
    if setting.movement is None or (not setting.is_robot and np.count_nonzero(axes) == 3):
        points = box_surfaces(np.array([[setting.low, setting.high]])).reshape(-1, 3)
    return Camera.framing(axes, points, _PIXELS)


def draw_view(ax: Any, setting: Setting, axes: Floats) -> Floats:
    """One view, with the path. Returns the matrix from points to the axes'."""
    camera = camera_for(setting, axes)
    left, right, bottom, top = camera.extent
    signs = np.ones(2)
    if np.count_nonzero(axes) == 3:  # straight along an axis, so the scene's coordinates serve
        signs = axes[:2].sum(axis=1)
        style_frame(ax)
        for label, row in zip((ax.set_xlabel, ax.set_ylabel), axes, strict=False):
            label("xyz"[np.abs(row).argmax()], fontsize=8, color=style.OBSTACLE)
    else:
        ax.set_axis_off()
        draw_triad(ax, axes)
    extent = (*(signs[0] * np.array([left, right])), *(signs[1] * np.array([bottom, top])))
    ax.imshow(_pixels(setting, camera), origin="lower", extent=extent, interpolation="hanning")
    ax.autoscale(False)
    flatten: Floats = (axes[:2] * signs[:, None]).T
    if (movement := setting.movement) is not None and not movement.is_joined:
        mark_ends(ax, movement.trace[:1] @ flatten, movement.trace[1:] @ flatten, size=6)
    elif movement is not None:
        trace = movement.trace @ flatten
        label = "motion" if setting.is_timed else "path"
        ax.plot(
            *trace.T, color="white", lw=3, alpha=0.7, solid_capstyle="round", zorder=5, gid="path"
        )
        colour = style.MOTION if setting.is_timed else style.PATH
        ax.plot(*trace.T, color=colour, lw=1.7, label=label, zorder=6, gid="path")
        mark_ends(ax, trace[:1], trace[-1:], size=6 if setting.is_robot else 8)
    return flatten


def _pixels(setting: Setting, camera: Camera) -> np.ndarray:
    """The geometry, with what would hide the path turned to a veil."""
    triangles, boxes, points, _ = setting.obstacles
    boxes = boxes[((boxes[:, 0] <= setting.high) & (setting.low <= boxes[:, 1])).all(axis=1)]
    solid = np.concatenate([triangles, box_surfaces(np.clip(boxes, setting.low, setting.high))])
    dot = float(np.clip(900 / math.sqrt(len(points) + 1), 1.6, 5))
    flat = np.concatenate([camera.to_pixels(solid), dots(camera.to_pixels(points), dot)])
    far, near = camera.span(setting.low, setting.high)
    if np.count_nonzero(camera.axes) == 3:
        flat = np.concatenate([flat, ribbons(flat[: len(triangles)], near.max())])
    whole = rendered(flat, far, near)
    colours, nearness = _shaded(flat, whole, setting, camera), whole.nearness
    if (movement := setting.movement) is not None:
        opened = rendered(
            flat,
            far,
            np.minimum(near, _funnel(camera, movement, 0.05 if len(movement.parts) > 1 else 0.015)),
        )
        colours = _VEIL * colours + (1 - _VEIL) * _shaded(flat, opened, setting, camera)
        nearness = np.where(opened.triangle < 0, -np.inf, opened.nearness)
        if setting.is_robot:
            _paint_robot(colours, nearness, movement, camera)
    return np.rint(255 * np.clip(colours, 0, 1)).astype(np.uint8)


def _shaded(triangles: Floats, layer: Layer, setting: Setting, camera: Camera) -> Floats:
    """Scenery in colours that tell their height, on white."""
    shown = layer.triangle >= 0
    bottom, top = sorted((setting.low @ setting.up, setting.high @ setting.up))
    heights = camera.from_pixels(np.where(shown, layer.nearness, 0), setting.up)
    colours = _HEIGHTS((heights - bottom) / (top - bottom))[..., :3]
    return np.where(shown[..., None], colours * brightness(triangles, layer)[..., None], 1.0)


def _funnel(camera: Camera, movement: Movement, width: float) -> Floats:
    """For each pixel, the nearness beyond which an obstacle would stand before what moves.

    `width` is that of the funnel's flat bottom, as a share of the picture.
    """
    last = len(movement.times) - 1
    origins = movement.poses[[0, last // 2, last], :, :3, 3]
    origins = origins[:, np.ptp(origins, axis=0).any(axis=1)].reshape(-1, 3)
    points = camera.to_pixels(np.concatenate([movement.trace, origins]))
    rows, columns = np.ogrid[4 : camera.shape[0] + 4 : 8, 4 : camera.shape[1] + 4 : 8]
    limit = np.full((rows.size, columns.size), np.inf)
    for x, y, nearness in points:
        aside = np.maximum(np.hypot(columns - x, rows - y) - width * _PIXELS, 0)
        limit = np.minimum(limit, nearness + 0.008 * _PIXELS + _CONE * aside)
    smooth = Image.fromarray((limit - points[0, 2]).astype(np.float32))
    return np.asarray(smooth.resize(camera.shape[::-1], Image.Resampling.BILINEAR)) + points[0, 2]


def _paint_robot(colours: Floats, nearness: Floats, movement: Movement, camera: Camera) -> None:
    """The start and the goal solid and in their colours, and poses between them translucent."""
    ghosts = np.searchsorted(movement.times, np.linspace(0, movement.times[-1], _GHOSTS + 2)[1:-1])
    poses = [(0, style.START, 1.0), (-1, style.GOAL, 1.0)][: len(movement.times)]
    poses += [(moment, style.ROBOT, 0.38) for moment in ghosts if movement.is_joined]
    solid = np.zeros(camera.shape, bool)
    still = np.ptp(movement.poses, axis=0).max(axis=(1, 2)) < 1e-9
    for order, (moment, colour, opacity) in enumerate(poses):
        parts = [p for p, s in zip(placed(movement, moment), still, strict=True) if not order * s]
        flat = camera.to_pixels(np.concatenate([NO_TRIANGLES, *parts]))
        layer = rendered(flat, nearness + 0.5, np.full(camera.shape, np.inf))
        shown = layer.triangle >= 0
        tint = np.tile(np.add(to_rgb(colour), 0.18), (len(flat), 1))
        if not order and not still.all():
            tint[np.repeat(still, [len(part) for part in parts])] = 0.72
        paint = tint[layer.triangle[shown]] * brightness(flat, layer)[shown, None]
        share = np.where(solid[shown, None] & (opacity < 1), opacity / 4, opacity)
        colours[shown] += share * (paint - colours[shown])
        if opacity == 1:
            nearness[shown], solid[shown] = layer.nearness[shown], True


def _robot_corners(movement: Movement) -> list[Floats]:
    moments = np.unique(np.linspace(0, len(movement.times) - 1, 13).astype(int))
    return [part.reshape(-1, 3) for moment in moments for part in placed(movement, moment)]


def _extent(obstacles: Scenery, more: Floats) -> tuple[Floats, Floats]:
    points = np.concatenate([more, *(np.reshape(part, (-1, 3)) for part in obstacles[:3])])
    return points.min(axis=0), points.max(axis=0)
