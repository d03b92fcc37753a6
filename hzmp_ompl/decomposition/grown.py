"""The one way to grow a leaf: about a free segment, its *spine*.

A leaf begins as a tube about the spine, cut by the world's half-spaces beside it. Those are exact
for a point among solids, and only tangent for a robot. So a leaf may also be inflated (Werner et
al., edge inflation): rays go from the spine through random states to its boundary, and wherever
one is blocked the leaf is cut, until many rays in a row are free. Every cut keeps the spine.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, kernel, lean
from hzmp_ompl.sets.cells import Cells, box_cells, cut_box, dot, joined
from hzmp_ompl.worlds.metric import (
    ANGLE,
    HIGH,
    KIND,
    LOW,
    SCALE,
    SIZE,
    Metric,
    confine,
    copy_state,
    interpolate,
    nearest_fraction,
    relative_gap,
    unwrapped,
)
from hzmp_ompl.worlds.random import Stream, new_stream, normal, uniform
from hzmp_ompl.worlds.world import Probe, World, blocked_fraction, is_free, put_half_spaces

MOST_CUTS = 64
"""Of a leaf, besides the two sides of its tube for each coordinate."""

FREE_RAYS = 700
"""In a row, that end a thorough inflation. Under one random state in 1,000 then collides."""

_CONTACTS = 12  # that a leaf begins with; the world gives the nearest
_STEP_BACK = 0.2  # of the way from a blocked state to the spine; curved walls then need few cuts
_SHRINK = 0.85  # of a leaf that has no room for another cut
_WALK = 4  # steps of hit-and-run between two rays, which take about as long as a ray's check
_STEPS_ALONG = 0.3  # of those steps go mostly along the spine, or a long leaf would not be crossed
_ALONG_SPINE = 20.0  # times its length, in the direction of such a step
_MOST_RAYS = 20  # times the free rays that are asked for in a row
_BLOCKED_SPINE = 1e-9  # the relative length from the spine within which a state cannot be cut off


class Leaf(NamedTuple):
    """The box from ``box[0]`` to ``box[1]``, where ``normals @ x >= offsets``.

    Its two `spine` states are unwrapped, and it is in their coordinates. A leaf without rows is
    empty: its spine is blocked.
    """

    spine: Floats
    box: Floats
    normals: Floats
    offsets: Floats


def grow_leaves(world: World, path: Floats, width: float) -> list[Leaf]:
    """One leaf for each segment of a free path, within the relative length `width` of it.

    A segment is first parted where an angle wraps.
    """
    spines = _spines(world.metric, path)
    reach = width * math.sqrt(world.metric.size) * world.metric.table[:, SIZE].max()
    planes = world.half_spaces(spines[:, 0].copy(), spines[:, 1].copy(), reach, _CONTACTS)
    stops = planes.segments.searchsorted(np.arange(len(spines) + 1)).tolist()
    return [
        _tube(
            world.metric.table, spine, width, planes.normals[begin:end], planes.offsets[begin:end]
        )
        for spine, (begin, end) in zip(spines, itertools.pairwise(stops), strict=True)
    ]


def as_cells(leaves: Sequence[Leaf], dimension: int) -> Cells:
    cells = [box_cells(np.empty((0, 2, dimension)))]
    for leaf in leaves:
        sizes = np.linalg.norm(leaf.normals, axis=1)
        cells.append(
            cut_box(leaf.box[0], leaf.box[1], -leaf.normals / sizes[:, None], -leaf.offsets / sizes)
        )
    return joined(cells)


def _spines(space: Metric, path: Floats) -> Floats:
    """The ends of a path's straight pieces, shaped (count, 2, n), with angles between ±π."""
    path = unwrapped(space.table, path)
    angles = space.table[:, KIND] == ANGLE
    if not angles.any():
        return np.stack([path[:-1], path[1:]], axis=1)
    pieces = []
    for a, b in itertools.pairwise(path):
        turns = np.floor(np.array([a, b]) / math.tau + 0.5) * angles
        wraps = turns[0] != turns[1]
        fractions = (turns.mean(axis=0) * math.tau - a)[wraps] / (b - a)[wraps]
        states = [a, *(a + fraction * (b - a) for fraction in sorted(fractions)), b]
        for piece in map(np.array, itertools.pairwise(states)):
            pieces.append(piece - math.tau * angles * np.floor(piece.mean(axis=0) / math.tau + 0.5))
    return np.array(pieces)


@kernel
def _tube(table: Floats, spine: Floats, width: float, normals: Floats, offsets: Floats) -> Leaf:
    """A box about the spine and along it, cut by half-spaces that are moved to keep the spine."""
    n = len(table)
    leaf = _new_leaf(spine, 2 * n + len(offsets))
    mirror = np.empty(n)  # Householder's vector, which reflects the first axis onto the spine
    length = relative_gap(table, spine[0], spine[1]) + 1e-300
    for k in range(n):
        mirror[k] = (spine[1, k] - spine[0, k]) * table[k, SCALE] / length
        low = min(spine[0, k], spine[1, k])
        high = max(spine[0, k], spine[1, k])
        leaf.box[0, k] = min(max(low - width * table[k, SIZE], table[k, LOW]), low)
        leaf.box[1, k] = max(min(high + width * table[k, SIZE], table[k, HIGH]), high)
    mirror[0] += math.copysign(1.0, mirror[0])
    square = dot(mirror, mirror)
    for row in range(len(leaf.offsets)):
        if row < 2 * n:
            axis = row // 2
            for k in range(n):
                direction = (k == axis) - 2 * mirror[axis] * mirror[k] / square
                leaf.normals[row, k] = (1 - row % 2 * 2) * direction * (table[k, SCALE] or 1.0)
            leaf.offsets[row] = _spine_level(leaf, leaf.normals[row]) - width
        else:
            copy_state(normals[row - 2 * n], leaf.normals[row])
            leaf.offsets[row] = min(offsets[row - 2 * n], _spine_level(leaf, leaf.normals[row]))
    return leaf


@inner
def _new_leaf(spine: Floats, rows: int) -> Leaf:
    n = spine.shape[1]
    return Leaf(spine, np.empty((2, n)), np.empty((rows, n)), np.empty(rows))


@lean
def _spine_level(leaf: Leaf, normal: Floats) -> float:
    """The highest offset at which a half-space holds the spine."""
    return min(dot(normal, leaf.spine[0]), dot(normal, leaf.spine[1]))


class _Inflation(NamedTuple):
    """A leaf with room for more rows than the ``rows[0]`` in use, and states to work in."""

    leaf: Leaf
    rows: Ints
    foot: Floats
    contact: Floats
    normal: Floats
    offset: Floats
    gap: Floats


@kernel
def inflated(probe: Probe, given: Leaf, blocked: Floats, free_rays: int, seed: int) -> Leaf:
    """A leaf without some `blocked` states, and cut until `free_rays` in a row are free.

    With no rays, a world that does not measure distances is not asked anything.
    """
    n = len(probe.table)
    leaf = _new_leaf(given.spine, 2 * n + MOST_CUTS)
    vectors = np.empty(n), np.empty(n), np.empty((1, n)), np.empty(1), np.empty(1)
    work = _Inflation(leaf, np.empty(1, np.int64), *vectors)
    work.rows[0] = len(given.offsets)
    copy_state(given.offsets, leaf.offsets[: len(given.offsets)])
    for row in range(len(given.offsets)):
        copy_state(given.normals[row], leaf.normals[row])
    for side in range(2):
        copy_state(given.box[side], leaf.box[side])
    if probe.measures and not is_free(probe, leaf.spine[0], leaf.spine[1], True):
        work.rows[0] = 0
    for i in range(len(blocked)):
        _cut_off(probe, work, blocked[i])
    _cut_along_rays(probe, work, free_rays, new_stream(seed), np.empty(n), np.empty(n))
    return Leaf(leaf.spine, leaf.box, leaf.normals[: work.rows[0]], leaf.offsets[: work.rows[0]])


@lean
def _cut_along_rays(
    probe: Probe, work: _Inflation, free_rays: int, stream: Stream, sample: Floats, way: Floats
) -> None:
    table = probe.table
    spine = work.leaf.spine
    interpolate(table, spine[0], spine[1], 0.5, sample)
    in_a_row = 0
    for _ in range(_MOST_RAYS * free_rays):
        if in_a_row == free_rays or not work.rows[0]:
            return
        for _ in range(_WALK):
            _walk(work, stream, sample, way)
        _put_foot(table, work, sample)
        for k in range(len(way)):
            way[k] = sample[k] - work.foot[k]
        farthest = _chord(work, work.foot, way)[1]
        for k in range(len(way)):
            way[k] = work.foot[k] + farthest * way[k]
        confine(table, way)
        in_a_row += 1
        fraction = blocked_fraction(probe, work.foot, way, False)
        if fraction <= 1:
            interpolate(table, work.foot, way, fraction, sample)
            _cut_off(probe, work, sample)
            _put_foot(table, work, sample)
            interpolate(table, work.foot, work.contact, 0.5, sample)
            in_a_row = 0


@lean
def _walk(work: _Inflation, stream: Stream, sample: Floats, way: Floats) -> None:
    """A step of hit-and-run, which tends to a uniform state of the leaf."""
    spine = work.leaf.spine
    box = work.leaf.box
    along = _ALONG_SPINE * normal(stream) if uniform(stream) < _STEPS_ALONG else 0.0
    for k in range(len(way)):
        length = spine[1, k] - spine[0, k]
        width = box[1, k] - box[0, k] - abs(length)
        way[k] = normal(stream) * width + along * length
    least, most = _chord(work, sample, way)
    step = least + uniform(stream) * (most - least)
    for k in range(len(way)):
        sample[k] += step * way[k]


@lean
def _chord(work: _Inflation, state: Floats, way: Floats) -> tuple[float, float]:
    """The least and the most t for which ``state + t * way`` is in the leaf, as `state` is."""
    leaf = work.leaf
    least = -1e9
    most = 1e9
    for k in range(len(way)):
        if way[k]:
            most = min(most, (leaf.box[int(way[k] > 0), k] - state[k]) / way[k])
            least = max(least, (leaf.box[int(way[k] < 0), k] - state[k]) / way[k])
    for row in range(work.rows[0]):
        height = -leaf.offsets[row]
        rate = 0.0
        for k in range(len(way)):
            height += leaf.normals[row, k] * state[k]
            rate += leaf.normals[row, k] * way[k]
        if height + most * rate < 0 and rate < 0:
            most = -height / rate
        if height + least * rate < 0 and rate > 0:
            least = -height / rate
    return min(least, 0.0), max(most, 0.0)


@lean
def _put_foot(table: Floats, work: _Inflation, state: Floats) -> None:
    """Set `foot` to the state of the spine that is nearest to another."""
    a = work.leaf.spine[0]
    b = work.leaf.spine[1]
    interpolate(table, a, b, nearest_fraction(table, a, b, state), work.foot)


@lean
def _cut_off(probe: Probe, work: _Inflation, blocked: Floats) -> None:
    """Cut where the way from the spine to a state is first blocked.

    The world's own half-space is taken if it keeps the spine, and else the one square to that way.
    """
    table = probe.table
    leaf = work.leaf
    normal = work.normal[0]
    _put_foot(table, work, blocked)
    copy_state(blocked, work.contact)
    found = 0
    if probe.measures:
        fraction = min(blocked_fraction(probe, work.foot, blocked, True), 1.0)
        interpolate(table, work.foot, blocked, fraction, work.contact)
        reach = relative_gap(table, work.foot, blocked) * table[0, SIZE] + probe.margin
        found = put_half_spaces(
            probe, work.contact, work.contact, reach, work.normal, work.offset, work.gap
        )
    if not probe.measures and relative_gap(table, work.foot, blocked) < _BLOCKED_SPINE:
        work.rows[0] = 0  # in other worlds, `inflated` has checked the spine
    if not work.rows[0] or relative_gap(table, work.foot, work.contact) < _BLOCKED_SPINE:
        return
    if not found or _spine_level(leaf, normal) <= dot(normal, work.contact):
        _put_foot(table, work, work.contact)
        for k in range(len(normal)):
            normal[k] = (work.foot[k] - work.contact[k]) * table[k, SCALE] ** 2
    level = dot(normal, work.contact)
    _add_cut(table, work, level + _STEP_BACK * (_spine_level(leaf, normal) - level))


@lean
def _add_cut(table: Floats, work: _Inflation, offset: float) -> None:
    """Add `work.normal`. A full leaf shrinks toward its spine, and gives up its farthest cut."""
    leaf = work.leaf
    row = work.rows[0]
    if row < len(leaf.offsets):
        work.rows[0] += 1
    else:
        farthest = -1.0
        for other in range(len(leaf.offsets)):
            normal = leaf.normals[other]
            slack = _spine_level(leaf, normal) - leaf.offsets[other]
            leaf.offsets[other] += (1 - _SHRINK) * slack
            if other >= 2 * len(table) and slack / math.sqrt(dot(normal, normal)) > farthest:
                row = other
                farthest = slack / math.sqrt(dot(normal, normal))
    copy_state(work.normal[0], leaf.normals[row])
    leaf.offsets[row] = min(offset, _spine_level(leaf, work.normal[0]))
