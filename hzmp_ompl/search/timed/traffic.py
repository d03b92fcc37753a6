"""Moving obstacles as a table of legs, in a tree of boxes in space-time."""

import copy
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, warm
from hzmp_ompl.scene.index.distances import HIGH, LOW
from hzmp_ompl.scene.index.primitives import Rows, box_rows, hull_rows, joined, rows_of
from hzmp_ompl.scene.index.vectors import minus, norm, scaled, vector_at
from hzmp_ompl.scene.moving import Moving, require_fit
from hzmp_ompl.scene.shapes import Ball, Box, Shape
from hzmp_ompl.search.timed.legs import (
    BEGIN,
    END,
    FOREVER,
    LEG_WIDTH,
    OWNER,
    POSITION,
    PRIMITIVE,
    VELOCITY,
    Legs,
    Sweep,
    touch,
)
from hzmp_ompl.sets.box_tree import build_tree, curve_order
from hzmp_ompl.sets.polytope import Polytope

_BOX_TRAVEL = 8.0  # widths of its shape; a leg that goes farther gets several boxes, to fit closely
_SPARE_BOXES = 4096  # that long legs may take, beyond two a leg
_NO_WINDOW = np.empty((2, 3))  # `rows_of` needs none for a bounded shape


class Touch(NamedTuple):
    """When a motion first touches a moving obstacle, and the index of that."""

    time: float
    obstacle: int


class Traffic:
    """The index of some legs. It never changes, so any number of threads may share it.

    Attributes:
        typical_width: The mean of the shapes' widths along the first two axes.
    """

    def __init__(self, rows: Floats, shapes: Rows, owners: int) -> None:
        low, high, leaf_legs = _boxes(rows, shapes.primitives)
        order = curve_order(_sorting_points(rows, low))
        tree = build_tree(low.take(order, axis=0), high.take(order, axis=0))
        self.shapes = shapes
        self.legs = Legs(rows, *shapes, tree, leaf_legs[order], np.zeros(owners, bool))
        sides = shapes.primitives[:, HIGH : HIGH + 2] - shapes.primitives[:, LOW : LOW + 2]
        self.typical_width = float(sides.sum()) / max(sides.size, 1)

    def without(self, owners: Sequence[int]) -> "Traffic":
        """The same index, in which some more obstacles do not count."""
        absent = self.legs.absent.copy()
        absent[list(owners)] = True
        fewer = copy.copy(self)
        fewer.legs = self.legs._replace(absent=absent)
        return fewer

    def first_touch(
        self, times: Floats, points: Floats, radius: float | Floats, tolerance: float
    ) -> Touch | None:
        """When a ball that moves evenly between timed points first touches an obstacle, if ever.

        There may be a `radius` for each segment. A gap above the `tolerance`, which must be above
        rounding, is no touch, and one of 0 or less always is. Times must not fall, and if the last
        is `FOREVER`, the last two points must be the same.
        """
        radii = np.full(max(len(times) - 1, 1), radius, np.float64)
        times = np.array(times, np.float64)
        time, leg = _first_touch(self.legs, times, lifted(points), radii, float(tolerance))
        return None if leg < 0 else Touch(time, int(self.legs.rows[leg, OWNER]))


@functools.lru_cache(maxsize=2)  # for queries that differ only in their ends, speed or start time
def traffic_of(moving: tuple[Moving, ...], dimension: int) -> Traffic:
    """That of a user's obstacles. Raises `InputError` if they do not suit a scene's dimension."""
    require_fit(moving, dimension)
    warm(traffic_example)
    return Traffic(*leg_table(moving), len(moving))


def lifted(points: Floats) -> Floats:
    """Points with three coordinates, of which those that they lack are 0."""
    whole = np.zeros((*points.shape[:-1], 3))
    whole[..., : points.shape[-1]] = points
    return whole


def staying(path: Floats) -> Floats:
    """A timed path of rows (x, y, z, t), with one more in which it stands at its end for ever."""
    longer = np.concatenate([path, path[-1:]])
    longer[-1, 3] = FOREVER
    return longer


def leg_table(moving: Sequence[Moving]) -> tuple[Floats, Rows]:
    """The legs of some obstacles, and the primitives that those name."""
    if not moving:
        return np.empty((0, LEG_WIDTH)), joined([])
    shapes = list({id(each.shape): each.shape for each in moving}.values())
    primitives, ranges = _primitives(shapes)
    tracks = [
        (len(each.times), each.stays, *ranges[id(each.shape)], owner)
        for owner, each in enumerate(moving)
    ]
    times = np.concatenate([each.times for each in moving])
    positions = np.concatenate([each.positions for each in moving])
    return track_legs(times, lifted(positions), np.array(tracks, np.int64)), primitives


def _primitives(shapes: list[Shape]) -> tuple[Rows, dict[int, tuple[int, int]]]:
    """The rows of some shapes, and by each shape's id, where its own begin and end."""
    boxes = [shape for shape in shapes if isinstance(shape, Box)]  # they may be many thousands
    parts = [box_rows(_solid(np.array([(box.low, box.high) for box in boxes])))] if boxes else []
    ranges = {id(box): (row, row + 1) for row, box in enumerate(boxes)}
    count = len(boxes)
    made: dict[object, tuple[int, int]] = {}
    for shape in (shape for shape in shapes if id(shape) not in ranges):
        key = (shape.center.tobytes(), shape.radius) if isinstance(shape, Ball) else id(shape)
        if key not in made:  # a crowd's balls are mostly alike
            parts.append(shape_rows(shape))
            made[key] = count, count + len(parts[-1].primitives)
            count += len(parts[-1].primitives)
        ranges[id(shape)] = made[key]
    return joined(parts), ranges


def _solid(boxes: Floats) -> Floats:
    """Boxes in 3-D. Those of the plane are made as deep inside as they were."""
    solid = lifted(boxes)
    if boxes.shape[2] == 2:
        solid[:, :, 2] = (boxes[:, 1] - boxes[:, 0]).max(axis=1, keepdims=True) * [-1, 1]
    return solid


def shape_rows(shape: Shape) -> Rows:
    """A disc becomes a ball, and a polygon a prism. Only a flat polytope has several rows."""
    if isinstance(shape, Ball):
        return rows_of(Ball(lifted(shape.center), shape.radius), _NO_WINDOW)
    if not isinstance(shape, Polytope):
        return rows_of(shape, _NO_WINDOW)
    corners = lifted(shape.vertices if shape.hull_of is None else shape.hull_of)
    if shape.dimension == 3:
        return hull_rows(corners)
    rise = np.array([0.0, 0.0, np.ptp(corners, axis=0).max()])
    return hull_rows(np.vstack([corners - rise, corners + rise]))


@kernel
def track_legs(times: Floats, positions: Floats, tracks: Ints) -> Floats:
    """The legs of tracks whose times and positions follow one another.

    A row of `tracks` has the number of times, whether it stays, the range of its primitives, and
    its owner.
    """
    most = 0
    for track in range(len(tracks)):
        most += tracks[track, 0] * (tracks[track, 3] - tracks[track, 2])
    rows = np.zeros((most, LEG_WIDTH))
    count = 0
    first = 0
    for track in range(len(tracks)):
        last = first + tracks[track, 0] - 1
        stays = tracks[track, 1] > 0
        for primitive in range(tracks[track, 2], tracks[track, 3]):
            for i in range(first, last + 1 if stays or first == last else last):
                rows[count, BEGIN] = times[i]
                rows[count, END] = FOREVER if stays and i == last else times[min(i + 1, last)]
                rows[count, PRIMITIVE] = primitive
                rows[count, OWNER] = tracks[track, 4]
                for k in range(3):
                    rows[count, POSITION + k] = positions[i, k]
                    if i < last:
                        step = positions[i + 1, k] - positions[i, k]
                        rows[count, VELOCITY + k] = step / (times[i + 1] - times[i])
                count += 1
        first = last + 1
    return rows[:count]


@kernel
def _boxes(rows: Floats, primitives: Floats) -> tuple[Floats, Floats, Ints]:
    """Boxes in space-time that hold the legs, and the leg of each."""
    travels = np.empty(len(rows))
    total = 0.0
    for leg in range(len(rows)):
        travels[leg] = norm(vector_at(rows, leg, VELOCITY)) * (rows[leg, END] - rows[leg, BEGIN])
        total += travels[leg]
    shortest = total / (len(rows) + _SPARE_BOXES) + 1e-300
    room = 2 * len(rows) + _SPARE_BOXES + 1
    low = np.empty((room, 4))
    high = np.empty((room, 4))
    leaf_legs = np.empty(room, np.int64)
    count = 0
    for leg in range(len(rows)):
        primitive = int(rows[leg, PRIMITIVE])
        width = primitives[primitive, HIGH] - primitives[primitive, LOW]
        parts = 1 + int(travels[leg] / max(_BOX_TRAVEL * width, shortest))
        begin = rows[leg, BEGIN]
        until = begin
        for part in range(1, parts + 1):
            since = until
            until = rows[leg, END]
            if part < parts:
                until = begin + (until - begin) * part / parts
            for k in range(3):
                one = rows[leg, POSITION + k] + rows[leg, VELOCITY + k] * (since - begin)
                other = rows[leg, POSITION + k] + rows[leg, VELOCITY + k] * (until - begin)
                low[count, k] = min(one, other) + primitives[primitive, LOW + k]
                high[count, k] = max(one, other) + primitives[primitive, HIGH + k]
            low[count, 3] = since
            high[count, 3] = until
            leaf_legs[count] = leg
            count += 1
    return low[:count], high[:count], leaf_legs[:count]


@kernel
def _sorting_points(rows: Floats, corners: Floats) -> Floats:
    """The boxes' corners, with time as a length: the way that an obstacle goes in that time."""
    travel = 0.0
    duration = 1e-300
    for leg in range(len(rows)):
        if rows[leg, END] < FOREVER:
            travel += norm(vector_at(rows, leg, VELOCITY)) * (rows[leg, END] - rows[leg, BEGIN])
            duration += rows[leg, END] - rows[leg, BEGIN]
    width = 0.0
    period = 1e-100
    for box in range(len(corners)):
        width = max(width, norm(minus(vector_at(corners, box, 0), vector_at(corners, 0, 0))))
        period = max(period, abs(corners[box, 3] - corners[0, 3]))
    speed = max(travel / duration, width / period)  # the second is for those that stand still
    points = corners.copy()
    for box in range(len(points)):
        points[box, 3] *= speed
    return points


@kernel
def _first_touch(
    legs: Legs, times: Floats, points: Floats, radii: Floats, tolerance: float
) -> tuple[float, int]:
    for i in range(len(radii)):
        after = min(i + 1, len(times) - 1)
        start = vector_at(points, i, 0)
        duration = times[after] - times[i]
        pace = 1 / duration if duration > 0 else 0.0
        velocity = scaled(minus(vector_at(points, after, 0), start), pace)
        sweep = Sweep(start, velocity, times[i], duration, radii[i], tolerance)
        elapsed, leg = touch(legs, sweep, True)
        if leg >= 0:
            return times[i] + elapsed, leg
    return math.inf, -1


def traffic_example() -> None:
    """Calls every kernel."""
    disc = Moving(Ball([0, 0], 1.0), [0, 1], [[0, 0], [1, 0]])
    Traffic(*leg_table([disc]), 1).first_touch(disc.times, disc.positions, 0.0, 1e-9)
