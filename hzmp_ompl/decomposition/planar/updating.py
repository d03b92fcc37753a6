"""Changing a 2-D mesh where its scene has changed.

The leaves that meet a box round the change are taken out. The hole that they leave is bounded by
faces of the leaves that stay, by old walls that miss the box, and by the new outline's walls that
meet it. That is split like any outline, and sewn in along those faces.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.decomposition.planar import decompose
from hzmp_ompl.decomposition.planar.differences import (
    PAD,
    SAME_POINT,
    box_round,
    obstacles_reaching,
    widened,
)
from hzmp_ompl.decomposition.planar.leaves import (
    BEYOND,
    COMPONENT,
    CORNER,
    GROUP,
    WALL,
    Leaves,
    Rings,
    following,
    sides_of,
)
from hzmp_ompl.decomposition.planar.merging import convex_leaves
from hzmp_ompl.decomposition.planar.outline import MARGIN_FACTORS, Outline, scene_outline
from hzmp_ompl.decomposition.planar.planar_mesh import PlanarMesh
from hzmp_ompl.decomposition.planar.predicates import lattice_step
from hzmp_ompl.decomposition.planar.splicing import spliced
from hzmp_ompl.scene import Scene

_FACTORS = MARGIN_FACTORS[:3]  # the others move the walls too far to meet the old ones
_MOST_TAKEN = 1 / 2  # of the leaves; for more, decomposing anew is as quick
_KEY_SHIFT = 32  # a leaf and a point, of 32 bits each, make one key


class _Sides(NamedTuple):
    """Some sides of the mesh, each with its number, its leaf, and its two points."""

    numbers: Ints
    owners: Ints
    tails: Ints
    heads: Ints


class _Site(NamedTuple):
    """A box round some changes, with the leaves and the walls of the old mesh that meet it."""

    box: Floats
    leaves: Ints
    walls: _Sides


class _Segments(NamedTuple):
    """Each row of `ends` is a tail and a head: a point of the mesh, or -1 - i for new point i."""

    new_points: Floats
    ends: Ints


def updated_mesh(
    planar: PlanarMesh, scene: Scene, boxes: list[Floats], sides: int, enclose: bool
) -> PlanarMesh:
    """The mesh of `scene`, from that of a scene which differs from it only within some boxes."""
    if not boxes:
        return planar
    leaves = planar.leaves
    sites = _separate_sites(leaves, boxes)
    taken = np.unique(np.concatenate([site.leaves for site in sites]))
    if len(taken) > _MOST_TAKEN * planar.leaf_count:
        return decompose(scene, sides, enclose)
    old_walls = np.concatenate([site.walls.numbers for site in sites])
    for factor in _FACTORS:
        attempts = [_new_walls(leaves, scene, site, factor, sides, enclose) for site in sites]
        new_walls = [walls for walls in attempts if walls is not None]
        if len(new_walls) == len(sites):
            sewn = _sewn(planar, taken, old_walls, new_walls, lattice_step(scene.bounds))
            if sewn is not None:
                return sewn
    return decompose(scene, sides, enclose)


def _separate_sites(leaves: Leaves, boxes: list[Floats]) -> list[_Site]:
    """The boxes, united until no two overlap or meet the same wall."""
    sites: list[_Site] = []
    waiting = list(boxes)
    while waiting:
        site = _site(leaves, waiting.pop())
        for index, other in enumerate(sites):
            overlap = (site.box[0] <= other.box[1]).all() and (other.box[0] <= site.box[1]).all()
            if overlap or _among(site.walls.numbers, other.walls.numbers).any():
                del sites[index]
                waiting.append(box_round(np.array([site.box, other.box])))
                break
        else:
            sites.append(site)
    return sites


def _site(leaves: Leaves, box: Floats) -> _Site:
    sides = _sides_of(leaves, _leaves_near(leaves, box))
    tails, heads = leaves.points[sides.tails], leaves.points[sides.heads]
    meets, faces_away = _meet(tails, heads, box)
    holds_center = ~_among(sides.owners, sides.owners[faces_away])  # and maybe the whole box
    is_wall = meets & (leaves.sides[sides.numbers, BEYOND] == WALL)
    walls = _Sides(*(column[is_wall] for column in sides))
    return _Site(box, sides.owners[meets | holds_center], walls)


def _leaves_near(leaves: Leaves, box: Floats) -> Ints:
    """The leaves in use of the groups whose boxes meet a box."""
    (x0, y0), (x1, y1) = box
    left, bottom, right, top = leaves.tree[len(leaves.tree) // 2 :].reshape(-1, 4).T
    groups = np.flatnonzero((left <= x1) & (bottom <= y1) & (right >= x0) & (top >= y0))
    near = (GROUP * groups[:, None] + np.arange(GROUP)).reshape(-1)
    near = near[near < len(leaves.regions)]
    return near[leaves.regions[near, COMPONENT] >= 0]


def _among(numbers: Ints, chosen: Ints) -> Bools:
    """`np.isin`, at a tenth of its cost on short lists."""
    chosen = np.sort(chosen)
    return np.asarray(chosen.searchsorted(numbers) < chosen.searchsorted(numbers, "right"))


def _meet(tails: Floats, heads: Floats, box: Floats) -> tuple[Bools, Bools]:
    """Which segments meet a box, and which have its centre to their right.

    They meet unless an axis or the segment's normal separates them.
    """
    steps = heads - tails
    half = (box[1] - box[0]) / 2
    offsets = box[0] + half - (tails + heads) / 2
    heights = steps[:, 0] * offsets[:, 1] - steps[:, 1] * offsets[:, 0]
    boxes_overlap = (np.abs(offsets) <= half + np.abs(steps) / 2).all(axis=1)
    line_crosses = np.abs(heights) <= np.abs(steps) @ half[::-1]
    return boxes_overlap & line_crosses, heights < 0


def _sides_of(leaves: Leaves, chosen: Ints) -> _Sides:
    numbers, begins = sides_of(leaves, chosen)
    tails = leaves.sides[numbers, CORNER].astype(np.int64)
    return _Sides(numbers, np.repeat(chosen, np.diff(begins)), tails, tails[following(begins)])


def _new_walls(
    leaves: Leaves, scene: Scene, site: _Site, factor: float, sides: int, enclose: bool
) -> _Segments | None:
    """The walls that meet a site's box now, or None if rounding has spoilt them."""
    box, _, old = site
    places = np.concatenate([box, leaves.points[old.tails], leaves.points[old.heads]])
    window = widened(box_round(places), PAD * math.dist(*box))
    obstacles = obstacles_reaching(scene, window)
    outline = scene_outline(scene, factor, sides, enclose, (window[0], window[1]), obstacles)
    return None if outline is None else _tied(outline, leaves, site, SAME_POINT * scene.margin)


def _tied(outline: Outline, leaves: Leaves, site: _Site, tolerance: float) -> _Segments | None:
    """The walls of an outline that meet a site's box, with their outer ends on old points.

    Outside the box nothing has changed, so a wall that leaves it ends where an old one did. None
    means that rounding has made them disagree.
    """
    points, onward = outline
    meets, _ = _meet(points, points[onward], site.box)
    tails = np.flatnonzero(meets)
    heads = onward[tails]
    numbers = -1 - np.arange(len(points))
    for new_ends, old_ends in ((tails, site.walls.tails), (heads, site.walls.heads)):
        loose = new_ends[_outside(points[new_ends], site.box)]
        known = old_ends[_outside(leaves.points[old_ends], site.box)]
        if len(loose) != len(known):
            return None
        if not len(loose):
            continue
        gaps = np.abs(points[loose, None] - leaves.points[known]).max(axis=2)
        nearest = gaps.argmin(axis=1)
        if gaps.min(axis=1).max() > tolerance or len(set(nearest.tolist())) < len(known):
            return None
        numbers[loose] = known[nearest]
    return _Segments(points, numbers[np.column_stack([tails, heads])])


def _outside(points: Floats, box: Floats) -> Bools:
    return np.asarray(((points < box[0]) | (points > box[1])).any(axis=1))


def _sewn(
    planar: PlanarMesh, taken: Ints, old_walls: Ints, new_walls: list[_Segments], step: float
) -> PlanarMesh | None:
    """The mesh with the `taken` leaves split anew, between other walls. None if they do not fit."""
    leaves = planar.leaves
    hole = _sides_of(leaves, taken)
    beyond = leaves.sides[hole.numbers, BEYOND]
    stays = ~_among(beyond, taken) & ~_among(hole.numbers, old_walls)
    kept = _Segments(np.empty((0, 2)), np.column_stack([hole.tails[stays], hole.heads[stays]]))
    rim = _joined([kept, *new_walls])
    beyond_rim = np.full(len(rim.ends), WALL)
    beyond_rim[: len(kept.ends)] = beyond[stays]

    patch = _patch(planar, rim, beyond_rim, step)
    if patch is None:
        return None
    faces = _facing_sides(leaves, taken, patch)
    return None if faces is None else spliced(planar, taken, patch, *faces)


def _joined(parts: list[_Segments]) -> _Segments:
    points, ends = parts[0]
    for more_points, more_ends in parts[1:]:
        ends = np.concatenate([ends, np.where(more_ends < 0, more_ends - len(points), more_ends)])
        points = np.concatenate([points, more_points])
    return _Segments(points, ends)


def _patch(planar: PlanarMesh, rim: _Segments, beyond_rim: Ints, step: float) -> Rings | None:
    """Leaves that fill a rim, with their new points and themselves numbered after the mesh's."""
    tails, heads = np.sort(rim.ends.T)
    if not np.array_equal(tails, heads):  # they are no closed rings
        return None
    used = np.unique(rim.ends)  # so the new points come first
    is_new = used < 0
    new_points = rim.new_points[-1 - used[is_new]]
    places = np.concatenate([new_points, planar.leaves.points[used[~is_new]]])
    rings = convex_leaves(places, used.searchsorted(rim.ends), step)
    if rings is None:
        return None
    used[is_new] = planar.point_count + np.arange(len(new_points))
    sides = rings.sides
    on_rim = np.flatnonzero(sides[:, BEYOND] < 0)
    segments = -1 - sides[on_rim, BEYOND]
    sides[:, CORNER] = used[sides[:, CORNER]]
    sides[:, BEYOND] += planar.leaf_count
    sides[on_rim, BEYOND] = beyond_rim[segments]
    return Rings(new_points, rings.start, sides)


def _facing_sides(leaves: Leaves, taken: Ints, patch: Rings) -> tuple[Ints, Ints] | None:
    """The old sides that faced the hole, and the leaf of the patch that each faces now.

    A face's two sides are matched by the leaf that stays, and the point where the patch's begins.
    """
    leaf_count = len(leaves.regions)
    beyond = patch.sides[:, BEYOND].astype(np.int64)
    ours = np.flatnonzero((beyond != WALL) & (beyond < leaf_count))
    our_keys = beyond[ours] << _KEY_SHIFT | patch.sides[ours, CORNER]

    around = _sides_of(leaves, np.unique(beyond[ours]))
    faced_hole = _among(leaves.sides[around.numbers, BEYOND], taken)
    theirs = around.numbers[faced_hole]
    their_keys = (around.owners << _KEY_SHIFT | around.heads)[faced_hole]
    if not np.array_equal(np.sort(their_keys), np.sort(our_keys)):
        return None
    owners = leaf_count + patch.start.searchsorted(ours[np.argsort(our_keys)], "right") - 1
    return theirs[np.argsort(their_keys)], owners
