"""What a view in 3-D shows: obstacles, a robot's links, and their poses along a path or motion."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from hzmp_ompl.arrays import Floats
from hzmp_ompl.plot import planar, style
from hzmp_ompl.plot.polytopes import convex_facets
from hzmp_ompl.plot.surfaces import NO_TRIANGLES, fans, grid_walls, prisms, surface
from hzmp_ompl.plot.timetable import Timetable
from hzmp_ompl.scene import Ball, Box, PointCloud, Polytope, Scene, Shape, Voxels
from hzmp_ompl.scene.index.convex import hull_triangles

_FRAMES = 240  # poses along a path; between them a link turns so little that it may be blended
_CIRCLE_QUARTER = 8  # sides of a quarter of a moving disc
_WALL_HEIGHT = 0.02  # of a 2-D map's longer side


class Scenery(NamedTuple):
    """Triangles (count, 3, 3), boxes (count, 2, 3) and points. Unknown space is left out."""

    triangles: Floats
    boxes: Floats
    points: Floats
    has_unknown: bool


class Movement(NamedTuple):
    """Rigid parts at some moments.

    Attributes:
        times: Seconds, or for a path the share of its length.
        configurations: One for each time.
        parts: The triangles of each part, in its own frame.
        poses: Shaped (times, parts, 4, 4). They are all 0 while a part is absent.
        trace: Where the point, or the robot's farthest part, is at each time.
        colours: One for each part.
    """

    times: Floats
    configurations: Floats
    parts: list[Floats]
    poses: Floats
    trace: Floats
    colours: list[str]

    @property
    def is_joined(self) -> bool:
        """Whether there is a way from the first moment to the last."""
        return bool(self.times[-1])


def obstacles_of(scene: Scene) -> Scenery:
    """The obstacles of a 3-D scene, or those of a 2-D one raised to low walls."""
    if scene.dimension == 2:
        return _walls_of(scene)
    triangles: list[Floats] = []
    boxes: list[Floats] = [np.empty((0, 2, 3))]
    points: list[Floats] = [np.empty((0, 3))]
    convex, has_unknown = [], False
    for shape in scene.obstacles:
        if isinstance(shape, Voxels) and shape.name == "unknown":
            has_unknown = True
        elif isinstance(shape, Voxels):
            boxes.append(shape.boxes)
        elif isinstance(shape, PointCloud):
            points.append(shape.points)
        elif scene.openings and isinstance(shape, Box | Ball):
            convex.append(shape)
        elif (found := surface(shape, 32 if len(scene.obstacles) < 1000 else 12)) is not None:
            triangles.append(found)
        else:
            convex.append(shape)
    triangles.append(fans(convex_facets(convex, scene)[0]))
    return Scenery(np.vstack(triangles), np.vstack(boxes), np.vstack(points), has_unknown)


def wall_height(scene: Scene) -> float:
    """How high the walls of a 2-D map are shown."""
    low, high = planar.view(scene)
    return float(_WALL_HEIGHT * (high - low).max())


def movement_of(
    scene: Scene, robot: Any, path: Floats, motion: Any = None, joined: bool = True
) -> Movement:
    """A robot, or a ball of the scene's radius, as it follows a motion or else a path.

    Unless `joined`, the rows of `path` are only ends, and nothing lies between them.
    """
    if not joined:
        times, configurations = np.zeros(len(path)), path
    elif motion is not None:
        times = np.linspace(0, motion.duration, _FRAMES)
        if isinstance(motion, Timetable):  # it has corners
            times = np.union1d(times, motion.times)
        configurations = motion(times)
    else:
        times, configurations = _along(continuous(path, robot))
    height = wall_height(scene) if scene.dimension == 2 else 0.0
    if robot is None:
        trace = np.pad(configurations, ((0, 0), (0, 3 - scene.dimension)))
        poses = np.tile(np.eye(4), (len(times), 1, 1, 1))
        poses[:, 0, :3, 3] = trace
        trace[:, 2] += height / 2
        return Movement(times, configurations, [point_body(scene)], poses, trace, [style.ROBOT])
    links = [link for link in robot.links if robot.shapes.get(link)]
    parts = [_part(robot.shapes[link], height) for link in links]
    colours = [style.OBJECT if link in robot.attached_objects else style.ROBOT for link in links]
    if robot.space == "SE2":
        links.append(links[0])
        parts.append(_heading_part(robot, height))
        colours.append(style.HEADING)
    placed = [robot.link_poses(configuration) for configuration in configurations]
    poses = np.array([[pose[link] for link in links] for pose in placed]).reshape(
        len(times), -1, 4, 4
    )
    trace = trace_of(robot.links, placed, height)
    return Movement(times, configurations, parts, poses, trace, colours)


def point_body(scene: Scene) -> Floats:
    """The triangles that stand for a point at the origin: a ball of the scene's radius."""
    radius = scene.robot_radius or math.dist(scene.low, scene.high) / 400
    height = wall_height(scene) / 2 if scene.dimension == 2 else 0.0
    return _part([Ball([0, 0, height], radius)], 0)


def body_of(shape: Shape, scene: Scene) -> Floats:
    """The triangles of a convex shape. One of the plane is raised as the scene's walls are."""
    if shape.dimension == 3:
        return _part([shape], 0)
    return prisms(outline_of(shape, scene), wall_height(scene))


def outline_of(shape: Shape, scene: Scene) -> Shape:
    """A convex shape of the plane as a polygon. A point or a line is widened, to be seen."""
    least = math.dist(scene.low, scene.high) / 400
    if isinstance(shape, Ball):
        return shapely.Point(shape.center).buffer(shape.radius or least, _CIRCLE_QUARTER)
    if isinstance(shape, Box):
        hull = shapely.MultiPoint([shape.low, shape.high]).envelope
    else:
        hull = shapely.MultiPoint(shape.vertices).convex_hull
    return hull if hull.area else hull.buffer(least, _CIRCLE_QUARTER)


def heading_mark(robot: Any) -> Floats:
    """The corners of a triangle within a footprint, which points along its x axis."""
    left, bottom, right, top = robot.shapes["body"][0].bounds
    size = min(right - left, top - bottom)
    tip = np.array([right - 0.12 * size, (bottom + top) / 2])
    return np.asarray(tip + size * np.array([[0, 0], [-0.4, 0.24], [-0.4, -0.24]]))


def _heading_part(robot: Any, height: float) -> Floats:
    return prisms(shapely.Polygon(heading_mark(robot)), 1.1 * height)


def continuous(path: Floats, robot: Any) -> Floats:
    """A path whose angles and quaternions go the short way from each waypoint to the next."""
    if robot is None or not len(path):
        return path
    path = path.copy()
    path[:, robot.wraps] = np.unwrap(path[:, robot.wraps], axis=0)
    if robot.space == "SE3":
        turns = np.einsum("ij,ij->i", path[:-1, 3:], path[1:, 3:])
        path[1:, 3:] *= np.cumprod(np.where(turns < 0, -1, 1))[:, None]
    return path


def placed(movement: Movement, moment: int) -> list[Floats]:
    """The triangles of each part at one of the moments. One that is absent then has none."""
    poses = zip(movement.parts, movement.poses[moment], strict=True)
    return [p @ pose[:3, :3].T + pose[:3, 3] if pose[3, 3] else NO_TRIANGLES for p, pose in poses]


def _along(path: Floats) -> tuple[Floats, Floats]:
    """Shares of a path's length, evenly and at its corners, and the configurations there."""
    lengths = np.r_[0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))]
    if not lengths[-1]:
        return np.zeros(len(path[:1])), path[:1]
    corners = lengths / lengths[-1]
    shares = np.union1d(np.linspace(0, 1, _FRAMES), corners)
    return shares, np.column_stack([np.interp(shares, corners, column) for column in path.T])


def _part(shapes: list[Shape], height: float) -> Floats:
    """A link's shapes. On a 2-D map it is as high as the walls, whatever its own height."""
    part = np.concatenate([NO_TRIANGLES, *map(_triangles, shapes)])
    if height and len(part):
        part[..., 2] = (part[..., 2] - part[..., 2].min()) * height / (np.ptp(part[..., 2]) or 1)
    return part


def _triangles(shape: Shape) -> Floats:
    if isinstance(shape, shapely.Geometry):
        return prisms(shape, 1.0)
    if isinstance(shape, Polytope):
        return hull_triangles(shape.vertices if shape.hull_of is None else shape.hull_of)[0]
    found = surface(shape, 20)
    return NO_TRIANGLES if found is None else found


def trace_of(links: Sequence[str], placed: list[dict[str, Floats]], height: float) -> Floats:
    """The way of the link that travels and reaches farthest, which is as a rule the tool."""
    ways = np.array([[pose[link][:3, 3] for pose in placed] for link in links[::-1]])
    lengths = np.linalg.norm(np.diff(ways, axis=1), axis=2).sum(axis=1)
    reach = np.linalg.norm(ways - ways[-1], axis=2).max(axis=1)
    way = ways[np.argmax(lengths + 2 * reach)].reshape(-1, 3)
    return np.asarray(way + np.array([0, 0, height]))


def _walls_of(scene: Scene) -> Scenery:
    height, (grids, others) = wall_height(scene), planar.grids_and_geometries(scene)
    walls, has_unknown = [prisms(others, height)], False
    for grid in grids:
        known = grid.blocked if grid.unknown is None else grid.blocked & ~grid.unknown
        walls.append(grid_walls(grid, known, height))
        has_unknown |= bool(known.sum() < grid.blocked.sum())
    return Scenery(np.vstack(walls), np.empty((0, 2, 3)), np.empty((0, 3)), has_unknown)
