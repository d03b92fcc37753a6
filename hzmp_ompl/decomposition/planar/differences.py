"""Where two 2-D scenes differ, and which obstacles matter there."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.planar import is_rectilinear
from hzmp_ompl.decomposition.planar.outline import traced_grid
from hzmp_ompl.scene import Box, OccupancyGrid, Scene, Shape
from hzmp_ompl.scene.measures import extent
from hzmp_ompl.scene.scene import is_curved

SAME_POINT = 8  # margins: two outlines of one scene differ by less, whatever their factors
PAD = 0.0123  # of a change's size and the radius: covers polygons for arcs, and is no round number
_MARGIN_ROOM = 4 * SAME_POINT  # margins round a change, so that walls are matched well outside it
_MOST_BOXES = 8  # more changes than this are redone in one box round them all
_FEW_OBSTACLES = 8  # overlaying so many is quicker than picking out those that matter


def changed_boxes(old: Scene, new: Scene) -> list[Floats] | None:
    """Boxes outside which two scenes have the same outline, or None if a rebuild is needed.

    Boxes alone are split too quickly to gain from it.
    """
    if _kind(old) != _kind(new) or is_rectilinear(old) or is_rectilinear(new):
        return None
    boxes = _differences(old.obstacles, new.obstacles) + _differences(old.openings, new.openings)
    if not np.isfinite(boxes).all():
        return None
    if len(boxes) > _MOST_BOXES:
        boxes = [box_round(np.array(boxes))]
    reach = new.robot_radius + _MARGIN_ROOM * new.margin
    return [widened(box, reach + PAD * (math.dist(*box) + reach)) for box in boxes]


def box_round(places: Floats) -> Floats:
    """The box round some points or boxes."""
    points = places.reshape(-1, 2)
    return np.array([points.min(axis=0), points.max(axis=0)])


def widened(box: Floats, distance: float) -> Floats:
    """A box with each side moved out."""
    return box + np.array([[-distance], [distance]])


def _kind(scene: Scene) -> tuple[object, ...]:
    """All that bears on the whole of a scene's outline."""
    has_grid = traced_grid(scene) is not None
    return scene.bounds.tolist(), scene.robot_radius, scene.margin, is_curved(scene), has_grid


def _differences(old: tuple[Shape, ...], new: tuple[Shape, ...]) -> list[Floats]:
    """The extents of the shapes that only one list has. Of two grids, that of the changed cells."""
    old_ids, new_ids = set(map(id, old)), set(map(id, new))
    gone = [shape for shape in old if id(shape) not in new_ids]
    come = [shape for shape in new if id(shape) not in old_ids]
    boxes: list[Floats] = []
    unmatched: list[Shape] = []
    alike: dict[object, list[Shape]] = {}
    for shape in gone:
        alike.setdefault(_key(shape), []).append(shape)
    for shape in come:
        matches = alike.get(_key(shape))
        if not matches:
            unmatched.append(shape)
        elif isinstance(match := matches.pop(), OccupancyGrid):
            boxes += _changed_cells(match, shape)
    unmatched += [shape for shapes in alike.values() for shape in shapes]
    return boxes + [np.array(extent(shape)) for shape in unmatched]


def _key(shape: Shape) -> object:
    """What equal shapes share, and grids that differ in their cells alone."""
    if isinstance(shape, OccupancyGrid):
        return shape.blocked.shape, shape.resolution, *shape.origin.tolist(), shape.yaw
    if hasattr(shape, "wkb"):
        return shape.wkb
    fields = ("low", "high", "center", "radius", "A", "b", "first", "pitch", "counts", "size")
    return type(shape), *(np.array(getattr(shape, name, 0)).tobytes() for name in fields)


def _changed_cells(old: OccupancyGrid, new: OccupancyGrid) -> list[Floats]:
    """A box for each band of rows that has changed cells, with wide gaps between the bands."""
    differs = old.blocked != new.blocked
    rows = np.flatnonzero(differs.any(axis=1))
    if not len(rows):
        return []
    gaps = np.flatnonzero(np.diff(rows) > len(differs) / _MOST_BOXES)
    boxes = []
    for band in np.split(rows, gaps + 1):
        y0, y1 = band[0], band[-1] + 1
        columns = np.flatnonzero(differs[y0:y1].any(axis=0))
        x0, x1 = columns[0], columns[-1] + 1
        boxes.append(box_round(new.to_scene(np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]]))))
    return boxes


def obstacles_reaching(scene: Scene, window: Floats) -> tuple[Shape, ...]:
    """The obstacles that may matter in a window."""
    if len(scene.obstacles) < _FEW_OBSTACLES:
        return scene.obstacles
    shapes = np.fromiter(scene.obstacles, object, len(scene.obstacles))
    is_box = np.array([type(shape) is Box for shape in shapes])
    is_shapely = np.array([hasattr(shape, "wkb") for shape in shapes])
    is_other = ~is_box & ~is_shapely
    extents = np.empty((len(shapes), 2, 2))
    extents[is_box] = scene.box_obstacles
    extents[is_other] = np.reshape([extent(shape) for shape in shapes[is_other]], (-1, 2, 2))
    if is_shapely.any():
        import shapely

        extents[is_shapely] = shapely.bounds(shapes[is_shapely]).reshape(-1, 2, 2)
    sizes = (extents[:, 1] - extents[:, 0]).max(axis=1, keepdims=True)
    reach = PAD * sizes + 2 * scene.robot_radius + _MARGIN_ROOM * scene.margin
    near = (extents[:, 0] - reach <= window[1]) & (extents[:, 1] + reach >= window[0])
    return tuple(shapes[near.all(axis=1)])
