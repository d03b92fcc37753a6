"""Changing a 2-D mesh where its scene has changed.

The leaves that meet a box round the change are taken out. The hole that they leave is bounded by
faces of the leaves that stay, by old walls that miss the box, and by the new outline's walls that
meet it. That is split like any outline, and sewn in along those faces.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.decomposition.planar import decompose, is_rectilinear
from hzmp_ompl.decomposition.planar.leaves import (
    BEYOND,
    COMPONENT,
    CORNER,
    GROUP,
    Leaves,
    PlanarMesh,
    following,
    sides_of,
)
from hzmp_ompl.decomposition.planar.merging import convex_leaves
from hzmp_ompl.decomposition.planar.outline import MARGIN_FACTORS, scene_outline, traced_grid
from hzmp_ompl.decomposition.planar.predicates import lattice_step
from hzmp_ompl.decomposition.planar.splicing import spliced
from hzmp_ompl.scene import Box, OccupancyGrid, Scene, Shape
from hzmp_ompl.scene.measures import extent
from hzmp_ompl.scene.scene import is_curved

_MOST_BOXES = 8  # more changes than this are redone in one box round them all
_SAME_POINT = 8  # margins: two outlines of one scene differ by less, whatever their factors
_PAD = 0.0123  # of a change's size and the radius: covers polygons for arcs, and is no round number


class _Hole(NamedTuple):
    """The sides of some leaves, each with its number, its leaf, and its two points."""

    sides: Ints
    owners: Ints
    tails: Ints
    heads: Ints


def changed_boxes(old: Scene, new: Scene) -> list[Floats] | None:
    """Boxes outside which two scenes have the same outline, or None if a rebuild is needed.

    Boxes alone are split too quickly to gain from it.
    """
    kinds = [(s.bounds.tolist(), s.robot_radius, s.margin, is_curved(s)) for s in (old, new)]
    before, after = traced_grid(old), traced_grid(new)
    if kinds[0] != kinds[1] or is_rectilinear(old) or is_rectilinear(new):
        return None
    if (before is None) != (after is None):
        return None
    boxes = _differences(old.obstacles, new.obstacles) + _differences(old.openings, new.openings)
    if not np.isfinite(boxes).all():
        return None
    if len(boxes) > _MOST_BOXES:
        boxes = [_union(np.array(boxes))]
    reach = new.robot_radius + 4 * _SAME_POINT * new.margin
    return [
        box + (reach + _PAD * (math.dist(*box) + reach)) * np.array([[-1], [1]]) for box in boxes
    ]


def _differences(old: tuple[Shape, ...], new: tuple[Shape, ...]) -> list[Floats]:
    """The extents of the shapes that only one list has. Of two grids, that of the changed cells."""
    old_ids, new_ids = set(map(id, old)), set(map(id, new))
    gone, come = [s for s in old if id(s) not in new_ids], [s for s in new if id(s) not in old_ids]
    boxes, unmatched = [], list[Shape]()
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
    rows, boxes = np.flatnonzero(differs.any(axis=1)), []
    for band in np.split(rows, np.flatnonzero(np.diff(rows) > len(differs) / _MOST_BOXES) + 1):
        if len(band):
            y0, y1 = band[0], band[-1] + 1
            x0, x1 = np.flatnonzero(differs[y0:y1].any(axis=0))[[0, -1]] + (0, 1)
            boxes.append(_union(new.to_scene(np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]]))))
    return boxes


def _union(places: Floats) -> Floats:
    """The box round some points or boxes."""
    points = places.reshape(-1, 2)
    return np.array([points.min(axis=0), points.max(axis=0)])


def updated_mesh(
    planar: PlanarMesh, scene: Scene, boxes: list[Floats], sides: int, enclose: bool
) -> PlanarMesh:
    """The mesh of `scene`, from that of a scene which differs from it only within some boxes."""
    if not boxes:
        return planar
    leaves = planar.leaves
    parts = _separate(leaves, boxes)
    taken = np.unique(np.concatenate([near for _, near, _ in parts]))
    if len(taken) <= planar.leaf_count / 2:
        hole = _sides_of(leaves, taken)
        for factor in MARGIN_FACTORS[:3]:
            walls = [_new_walls(leaves, scene, part, factor, sides, enclose) for part in parts]
            found = [part for part in walls if part is not None]
            if len(found) == len(walls):
                gone = np.concatenate([old.sides for _, _, old in parts])
                sewn = _sewn(planar, taken, hole, gone, found, lattice_step(scene.bounds))
                if sewn is not None:
                    return sewn
    return decompose(scene, sides, enclose)


_Part = tuple[Floats, Ints, _Hole]
"""A box, the leaves that meet it, and the walls that do."""


def _separate(leaves: Leaves, boxes: list[Floats]) -> list[_Part]:
    """The boxes, united until no two overlap or meet the same wall."""
    parts: list[_Part] = []
    waiting = list(boxes)
    while waiting:
        box = waiting.pop()
        near, walls = _meeting(leaves, box)
        for index, (other, _, others) in enumerate(parts):
            overlap = (box[0] <= other[1]).all() and (other[0] <= box[1]).all()
            if overlap or _among(walls.sides, others.sides).any():
                waiting.append(_union(np.array([box, parts.pop(index)[0]])))
                break
        else:
            parts.append((box, near, walls))
    return parts


def _meeting(leaves: Leaves, box: Floats) -> tuple[Ints, _Hole]:
    """The leaves that meet a box, and the walls that do."""
    (x0, y0), (x1, y1), groups = *box, leaves.tree[len(leaves.tree) // 2 :].reshape(-1, 4).T
    hit = np.flatnonzero(
        (groups[0] <= x1) & (groups[1] <= y1) & (groups[2] >= x0) & (groups[3] >= y0)
    )
    near = (GROUP * hit[:, None] + np.arange(GROUP)).reshape(-1)
    near = near[near < len(leaves.regions)]
    hole = _sides_of(leaves, near[leaves.regions[near, COMPONENT] >= 0])
    tails, heads = leaves.points[hole.tails], leaves.points[hole.heads]
    meets, outside = _meet(tails, heads, box)
    around = hole.owners[~_among(hole.owners, hole.owners[outside])]  # it holds the whole box
    walls = meets & (leaves.sides[hole.sides, BEYOND] < 0)
    return np.append(hole.owners[meets], around), _Hole(*(column[walls] for column in hole))


def _among(numbers: Ints, chosen: Ints) -> Bools:
    """`np.isin`, at a tenth of its cost on short lists."""
    chosen = np.sort(chosen)
    return np.asarray(chosen.searchsorted(numbers) < chosen.searchsorted(numbers, "right"))


def _meet(tails: Floats, heads: Floats, box: Floats) -> tuple[Bools, Bools]:
    """Which segments meet a box, and which have its centre to their right."""
    steps, half = heads - tails, (box[1] - box[0]) / 2
    offsets = box[0] + half - (tails + heads) / 2
    heights = steps[:, 0] * offsets[:, 1] - steps[:, 1] * offsets[:, 0]
    beside = (np.abs(offsets) <= half + np.abs(steps) / 2).all(axis=1)
    return beside & (np.abs(heights) <= np.abs(steps) @ half[::-1]), heights < 0


def _sides_of(leaves: Leaves, chosen: Ints) -> _Hole:
    sides, begins = sides_of(leaves, chosen)
    tails = leaves.sides[sides, CORNER].astype(np.int64)
    return _Hole(sides, np.repeat(chosen, np.diff(begins)), tails, tails[following(begins)])


def _new_walls(
    leaves: Leaves, scene: Scene, part: _Part, factor: float, sides: int, enclose: bool
) -> tuple[Floats, Ints] | None:
    """The walls that meet a box now: new points, and segments in which -1 - i is new point i.

    Outside the box nothing has changed, so a wall that leaves it ends where an old one did. None
    means that rounding has made them disagree.
    """
    box, _, old = part
    places = np.concatenate([box, leaves.points[old.tails], leaves.points[old.heads]])
    window = _union(places) + _PAD * math.dist(*box) * np.array([[-1], [1]])
    obstacles = _reaching(scene, window)
    outline = scene_outline(scene, factor, sides, enclose, (window[0], window[1]), obstacles)
    if outline is None:
        return None
    points, onward = outline
    first = np.flatnonzero(_meet(points, points[onward], box)[0])
    segments = np.column_stack([first, onward[first]])
    number = -1 - np.arange(len(points))
    for ends, known in zip(segments.T, (old.tails, old.heads), strict=True):
        loose, known = ends[_outside(points[ends], box)], known[_outside(leaves.points[known], box)]
        if len(loose) != len(known):
            return None
        if len(loose):
            gaps = np.abs(points[loose, None] - leaves.points[known]).max(axis=2)
            nearest = gaps.argmin(axis=1)
            too_far = gaps.min(axis=1).max() > _SAME_POINT * scene.margin
            if too_far or len(set(nearest.tolist())) < len(known):
                return None
            number[loose] = known[nearest]
    return points, number[segments]


def _outside(points: Floats, box: Floats) -> Bools:
    return np.asarray(((points < box[0]) | (points > box[1])).any(axis=1))


def _reaching(scene: Scene, window: Floats) -> tuple[Shape, ...]:
    """The obstacles that may matter in a window."""
    if len(scene.obstacles) < _MOST_BOXES:
        return scene.obstacles
    shapes = np.array(scene.obstacles + (None,), object)[:-1]  # noqa: RUF005
    is_box = np.array([type(shape) is Box for shape in shapes])
    is_ours = is_box | np.array([not hasattr(shape, "wkb") for shape in shapes])
    extents = np.empty((len(shapes), 2, 2))
    extents[is_box] = scene.box_obstacles
    extents[is_ours & ~is_box] = np.reshape([*map(extent, shapes[is_ours & ~is_box])], (-1, 2, 2))
    if not is_ours.all():
        import shapely

        extents[~is_ours] = shapely.bounds(shapes[~is_ours]).reshape(-1, 2, 2)
    sizes = (extents[:, 1] - extents[:, 0]).max(axis=1, keepdims=True)
    reach = _PAD * sizes + 2 * scene.robot_radius + 4 * _SAME_POINT * scene.margin
    near = (extents[:, 0] - reach <= window[1]) & (extents[:, 1] + reach >= window[0])
    return tuple(shapes[near.all(axis=1)])


def _sewn(
    planar: PlanarMesh,
    taken: Ints,
    hole: _Hole,
    gone: Ints,
    walls: list[tuple[Floats, Ints]],
    step: float,
) -> PlanarMesh | None:
    """The mesh with the `taken` leaves split anew, without the sides `gone` and with new walls."""
    leaves, count = planar.leaves, planar.leaf_count
    beyond = leaves.sides[hole.sides, BEYOND]
    stays = ~_among(beyond, taken) & ~_among(hole.sides, gone)
    points, segments = np.empty((0, 2)), np.column_stack([hole.tails[stays], hole.heads[stays]])
    for new_points, new in walls:
        segments = np.concatenate([segments, new - len(points) * (new < 0)])
        points = np.concatenate([points, new_points])
    if not np.array_equal(*np.sort(segments.T)):  # they are no closed rings
        return None
    used = np.unique(segments)
    fresh = int((used < 0).sum())
    places = np.concatenate([points[-1 - used[:fresh]], leaves.points[used[fresh:]]])
    patch = convex_leaves(places, used.searchsorted(segments), step)
    if patch is None:
        return None

    used[:fresh] = planar.point_count + np.arange(fresh)
    on_rim = np.flatnonzero(patch.sides[:, BEYOND] < 0)
    outside = np.concatenate([beyond[stays], np.full(len(segments) - stays.sum(), -1)])
    outside = outside[-1 - patch.sides[on_rim, BEYOND]]
    patch.sides[:, CORNER] = used[patch.sides[:, CORNER]]
    patch.sides[:, BEYOND] += count
    patch.sides[on_rim, BEYOND] = outside

    # A face's two sides are matched by the leaf that stays, and the point where ours begins.
    faces, outside = on_rim[outside >= 0], outside[outside >= 0]
    rim = _sides_of(leaves, np.unique(outside))
    facing = _among(leaves.sides[rim.sides, BEYOND], taken)
    their_keys = (rim.owners << 32 | rim.heads)[facing]
    our_keys = outside << 32 | patch.sides[faces, CORNER]
    if not np.array_equal(np.sort(their_keys), np.sort(our_keys)):
        return None
    theirs, ours = rim.sides[facing][np.argsort(their_keys)], faces[np.argsort(our_keys)]
    owners = count - 1 + patch.start.searchsorted(ours, "right")
    return spliced(planar, taken, patch._replace(points=places[:fresh]), theirs, owners)
