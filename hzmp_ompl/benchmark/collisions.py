"""An exact check of a path against a scene's shapes. It shares nothing with the decomposition.

Each shape meets a segment a + t (b − a) in closed spans of t. For boxes, polytopes, lattices
and grid cells they are found in rational arithmetic, for balls from a quadratic, and for
polygons by GEOS. A path collides where an obstacle's span is not covered by the openings'.
A scene with 3-D solids is left to the planner's own test of a segment, which is exact too.
"""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import pairwise

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.scene import Ball, Box, BoxLattice, OccupancyGrid, Polytope, Scene, Shape
from hzmp_ompl.scene.measures import distance

Span = tuple[Fraction, Fraction]
_WHOLE: Span = (Fraction(0), Fraction(1))
_MOST_SAMPLES = 4096


def collides(scene: Scene, waypoints: Floats) -> bool:
    """Tell whether a path leaves the bounds or touches an obstacle outside every opening.

    Its two ends may lie on the edge of free space. A robot with a radius must also keep that
    distance; this is measured exactly too, but sampled where the scene has openings.
    """
    room = scene.robot_radius - scene.margin
    if (waypoints < scene.low + room).any() or (waypoints > scene.high - room).any():
        return True
    if scene.has_solids:
        from hzmp_ompl.worlds.solid import SolidSpace

        path = np.vstack([waypoints, waypoints[-1:]])
        return bool(np.isfinite(SolidSpace(scene).world().blocked(path[:-1], path[1:])).any())
    moves = (waypoints[1:] != waypoints[:-1]).any(axis=1)
    segments = list(pairwise(waypoints[np.append(True, moves)])) or [(waypoints[0], waypoints[0])]
    for index, (a, b) in enumerate(segments):
        ends = [t for t, is_end in enumerate((index == 0, index == len(segments) - 1)) if is_end]
        nearby = _nearby(scene, a, b)
        if _touches(scene, nearby, a, b, ends) or (room > 0 and _crowds(scene, nearby, a, b, room)):
            return True
    return False


def _nearby(scene: Scene, a: Floats, b: Floats) -> list[Shape]:
    """Return the obstacles, less the boxes that are plainly far from the segment."""
    boxes, reach = scene.box_obstacles, scene.robot_radius + scene.margin
    low, high = np.minimum(a, b) - reach, np.maximum(a, b) + reach
    close = ((boxes[:, 0] <= high) & (boxes[:, 1] >= low)).all(axis=1)
    others = [] if scene.only_boxes else [s for s in scene.obstacles if not isinstance(s, Box)]
    return [Box(*corners) for corners in boxes[close]] + others


def _touches(scene: Scene, obstacles: list[Shape], a: Floats, b: Floats, ends: list[int]) -> bool:
    blocked = []
    for shape in obstacles:
        spans = _spans(shape, a, b, 0.0)
        grown = _spans(shape, a, b, scene.snap) if spans and ends else []
        at_ends = [span for span in grown if span[0] in ends or span[1] in ends]
        for span in spans:
            if _common([span], at_ends):  # an end is on this shape, and must go no deeper in it
                blocked += _common([span], _spans(shape, a, b, -scene.snap))
            else:
                blocked.append(span)
    if not blocked:
        return False
    opened = sorted(span for shape in scene.openings for span in _spans(shape, a, b, scene.snap))
    return not all(_covered(span, opened) for span in blocked)


def _covered(span: Span, ordered: list[Span]) -> bool:
    reached, end = span
    for low, high in ordered:
        if low <= reached <= high:
            if high >= end:
                return True
            reached = high
    return False


def _common(first: Iterable[Span], second: Iterable[Span]) -> list[Span]:
    others = list(second)
    pairs = ((max(p[0], q[0]), min(p[1], q[1])) for p in first for q in others)
    return [(low, high) for low, high in pairs if low <= high]


def _spans(shape: Shape, a: Floats, b: Floats, growth: float) -> list[Span]:
    """Return where the segment is in the shape, once that is grown by `growth`."""
    if isinstance(shape, Box):
        return _box_spans(shape.low - growth, shape.high + growth, a, b)
    if isinstance(shape, Polytope):
        rows = zip(_products(shape.A, a), _products(shape.A, b), shape.b + growth, strict=True)
        return _clip((p, q, Fraction(bound)) for p, q, bound in rows)
    if isinstance(shape, Ball):
        return _ball_spans(shape.center, shape.radius + growth, a, b)
    if isinstance(shape, BoxLattice):
        return _lattice_spans(shape, a, b, growth)
    if isinstance(shape, OccupancyGrid):
        p, q, pad = shape.to_cells(a), shape.to_cells(b), growth / shape.resolution
        cells = _blocked_cells(shape, p, q, 0.0)
        return [span for cell in cells for span in _box_spans(cell - pad, cell + 1 + pad, p, q)]
    return _polygon_spans(shape.buffer(growth, join_style="mitre") if growth else shape, a, b)


def _products(rows: Floats, point: Floats) -> Iterator[Fraction]:
    exact = [Fraction(x) for x in point]
    for row in rows:
        yield sum((Fraction(c) * x for c, x in zip(row, exact, strict=True)), Fraction(0))


def _clip(rows: Iterable[tuple[Fraction, Fraction, Fraction]]) -> list[Span]:
    """Return where p + t (q − p) <= bound holds for every row (p, q, bound)."""
    low, high = _WHOLE
    for p, q, bound in rows:
        if p > bound and q > bound:
            return []
        if p > bound:
            low = max(low, (bound - p) / (q - p))
        elif q > bound:
            high = min(high, (bound - p) / (q - p))
    return [(low, high)] if low <= high else []


def _box_spans(low: Floats, high: Floats, a: Floats, b: Floats) -> list[Span]:
    rows = np.concatenate([np.column_stack([a, b, high]), -np.column_stack([a, b, low])])
    binding = rows[rows[:, :2].max(axis=1) > rows[:, 2]]
    return _clip((Fraction(p), Fraction(q), Fraction(bound)) for p, q, bound in binding)


def _ball_spans(center: Floats, radius: float, a: Floats, b: Floats) -> list[Span]:
    length = math.dist(a, b)
    middle = float((center - a) @ (b - a)) / length**2 if length else 0.0
    miss = math.dist(center, a + middle * (b - a))
    if miss > radius:
        return []
    half = math.sqrt(radius**2 - miss**2) / length if length else 1.0
    return _common([_WHOLE], [(Fraction(middle - half), Fraction(middle + half))])


def _lattice_spans(lattice: BoxLattice, a: Floats, b: Floats, growth: float) -> list[Span]:
    """A point is in a box of the lattice if, on every axis, it is in one of that axis's slabs."""
    spans = [_WHOLE]
    for axis in np.argsort(np.abs(b - a)):
        first, pitch, size = lattice.first[axis], lattice.pitch[axis], lattice.size[axis]
        p, q, last = a[axis : axis + 1], b[axis : axis + 1], lattice.counts[axis] - 1
        begin, end = np.clip(np.sort([p[0] - first, q[0] - first]) / pitch, 0, last)
        centers = first + pitch * np.arange(math.floor(begin), math.ceil(end) + 1)[:, None]
        half = size / 2 + growth
        slabs = [(centers[0], centers[-1])] if 2 * half >= pitch else [(c, c) for c in centers]
        spans = _common(spans, (s for u, v in slabs for s in _box_spans(u - half, v + half, p, q)))
        if not spans:
            break
    return spans


def _blocked_cells(grid: OccupancyGrid, p: Floats, q: Floats, reach: float) -> Floats:
    """Return (column, row) of the blocked cells about p–q, in cells. The outside is blocked."""
    size = np.array(grid.blocked.shape[::-1])
    begin = np.floor(np.minimum(p, q) - reach).astype(int) - 1
    end = np.floor(np.maximum(p, q) + reach).astype(int) + 2
    columns, rows = np.arange(begin[0], end[0]), np.arange(begin[1], end[1])
    blocked = grid.blocked[np.ix_(rows % size[1], columns % size[0])]
    blocked[(rows < 0) | (rows >= size[1])] = True
    blocked[:, (columns < 0) | (columns >= size[0])] = True
    cells = np.argwhere(blocked)[:, ::-1] + begin.astype(float)
    off_line = np.abs((cells + 0.5 - p) @ [q[1] - p[1], p[0] - q[0]])
    return cells[off_line <= (reach + 1) * math.dist(p, q)]


def _polygon_spans(polygon: Shape, a: Floats, b: Floats) -> list[Span]:
    import shapely

    length = math.dist(a, b)
    if not length:
        return [_WHOLE] if polygon.intersects(shapely.points(a)) else []
    spans = []
    for part in shapely.get_parts(polygon.intersection(shapely.linestrings([a, b]))):
        if not part.is_empty:
            times = [math.dist(a, point) / length for point in shapely.get_coordinates(part)]
            spans.append((Fraction(min(times)), Fraction(max(times))))
    return spans


def _crowds(scene: Scene, obstacles: list[Shape], a: Floats, b: Floats, room: float) -> bool:
    """Tell whether the segment comes nearer than `room` to anything that blocks."""
    if not any(_gap(shape, a, b, room) < room for shape in obstacles):
        return False
    if not scene.openings:
        return True
    count = min(_MOST_SAMPLES, 2 + int(32 * math.dist(a, b) / room))
    return not all(map(scene.contains, np.linspace(a, b, count)))


def _gap(shape: Shape, a: Floats, b: Floats, reach: float) -> float:
    """Return the distance from the segment to the shape, or anything from `reach` up if more."""
    import shapely

    if isinstance(shape, BoxLattice):
        boxes = shape.boxes_near(a, b, reach)
        return min((_gap(Box(*corners), a, b, reach) for corners in boxes), default=math.inf)
    if isinstance(shape, OccupancyGrid):
        p, q = shape.to_cells(a), shape.to_cells(b)
        x, y = _blocked_cells(shape, p, q, reach / shape.resolution).T
        gaps = shapely.distance(shapely.box(x, y, x + 1, y + 1), shapely.linestrings([p, q]))
        return float(gaps.min(initial=math.inf)) * shape.resolution
    if not isinstance(shape, Box | Ball | Polytope):
        return float(shape.distance(shapely.linestrings([a, b])))
    for _ in range(70):  # the distance to a convex set is convex along a line
        p, q = (2 * a + b) / 3, (a + 2 * b) / 3
        a, b = (a, q) if distance(shape, p, math.inf) < distance(shape, q, math.inf) else (p, b)
    return distance(shape, a, math.inf)
