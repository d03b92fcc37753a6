"""The obstacles and anti-obstacles of each of PDT's Euclidean context types.

The bounds are centred on the origin, x and y are the first two axes, and a box spans the
bounds on every axis that its type does not name.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random
from typing import Any

import numpy as np

from hzmp_ompl.benchmark.config.fields import Fields
from hzmp_ompl.scene import Box, BoxLattice

MOST_OBSTACLES = 1_000_000
MOST_REDRAWS = 1000
Span = tuple[float, float]


def uniform(random: Random, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Draw a point of a box. `Random` gives one stream for a seed on every Python version."""
    return low + (high - low) * np.array([random.random() for _ in low])


@dataclass
class Layout:
    """What a context type reads, and the shapes that it has placed so far."""

    settings: Fields
    high: np.ndarray  # the bounds are -high to high
    random: Random
    keep_free: np.ndarray  # the starts and goals that are known before the obstacles
    obstacles: list[Any] = field(default_factory=list)
    openings: list[Box] = field(default_factory=list)

    def width(self, key: str) -> float:
        return self.settings.positive(key)

    def slab(self, x: Span | None = None, y: Span | None = None, rest: float = np.inf) -> list[Box]:
        """Return a box, or none if it is empty; on unnamed axes it is `rest` wide about 0."""
        high = np.minimum(self.high, rest / 2)
        low = -high
        for axis, span in enumerate((x, y)):
            if span is not None:
                low[axis], high[axis] = span
        return [Box(low, high)] if (low < high).all() else []

    def fractions(self, axis: int, count_key: str, widths_key: str) -> list[Span]:
        """Return spans of the given widths, centred at the fractions i/(count + 1) of an axis."""
        count = self.settings.integer(count_key, most=MOST_OBSTACLES)
        widths = self.settings.vector(widths_key, count, least=0.0)
        centres = np.linspace(-self.high[axis], self.high[axis], count + 2)[1:-1]
        return [_about(centre, width) for centre, width in zip(centres, widths, strict=True)]


def _about(centre: float, width: float) -> Span:
    return centre - width / 2, centre + width / 2


def _cube(centre: np.ndarray, width: float | np.ndarray) -> Box:
    return Box(centre - width / 2, centre + width / 2)


def _center_square(layout: Layout) -> None:
    layout.obstacles.append(_cube(np.zeros_like(layout.high), layout.width("obstacleWidth")))


def _split_wall(layout: Layout, x: Span, gap: Span, top: float) -> None:
    layout.obstacles += layout.slab(x, (-layout.high[1], gap[0])) + layout.slab(x, (gap[1], top))


def _wall_gap(layout: Layout) -> None:
    x = _about(0.0, layout.width("wallThickness"))
    gap = _about(layout.settings.number("gapOffset"), layout.width("gapWidth"))
    _split_wall(layout, x, gap, top=layout.width("wallWidth") - layout.high[1])


def _narrow_passage(layout: Layout) -> None:
    x = _about(layout.settings.number("wallOffset"), layout.width("wallThickness"))
    gap = _about(layout.settings.number("passageOffset"), layout.width("passageWidth"))
    _split_wall(layout, x, gap, top=layout.high[1])


def _flanking_gap(layout: Layout) -> None:
    x = _about(0.0, layout.width("wallThickness"))
    offset, gap = layout.settings.number("gapOffset"), layout.width("gapWidth")
    layout.obstacles += layout.slab(x, rest=layout.width("wallWidth"))
    layout.openings += layout.slab(x, (offset, offset + gap), rest=gap)


def _dividing_walls(layout: Layout) -> None:
    for x in layout.fractions(0, "numWalls", "wallThicknesses"):
        layout.obstacles += layout.slab(x=x)
    for y in layout.fractions(1, "numGaps", "gapWidths"):
        layout.openings += layout.slab(y=y)


def _four_rooms(layout: Layout) -> None:
    if len(layout.high) != 2:
        raise layout.settings.error("dimensions", "must be 2 for FourRooms")
    wall, gap = _about(0.0, layout.width("wallThickness")), layout.width("gapWidth")
    east, north = layout.high
    layout.obstacles += layout.slab(x=wall) + layout.slab(y=wall)
    layout.openings += layout.slab(wall, (-north, gap - north))
    layout.openings += layout.slab(wall, (north - gap, north))
    layout.openings += layout.slab((-east, gap - east), wall)


def _enclose(layout: Layout, end: str, extra_depth: float = 0.0) -> None:
    """Wall in the "start" or the "goal", with the door on the side away from the other."""
    centre = layout.settings.vector(end, len(layout.high))
    outside = _cube(centre, layout.width(f"{end}OutsideWidth"))
    inside = _cube(centre, layout.width(f"{end}InsideWidth"))
    if inside.high[0] > outside.high[0]:
        raise layout.settings.error(f"{end}InsideWidth", f"must not exceed {end}OutsideWidth")
    wall = (outside.low, inside.low) if end == "start" else (inside.high, outside.high)
    door = wall[0][0] - extra_depth / 2, wall[1][0] + extra_depth / 2
    layout.obstacles.append(outside)
    layout.openings += [inside, *layout.slab(door, rest=layout.width(f"{end}GapWidth"))]


def _double_enclosure(layout: Layout) -> None:
    for end in ("start", "goal"):
        _enclose(layout, end, extra_depth=0.001)


def _repeating_rectangles(layout: Layout) -> None:
    count = layout.settings.integer("numObstaclesPerDim", least=1, most=MOST_OBSTACLES)
    pitch = 2 * layout.high / (count + 1)
    size = np.full_like(pitch, layout.width("obstacleWidth"))
    layout.obstacles.append(BoxLattice(pitch - layout.high, pitch, [count] * len(pitch), size))


def _random_rectangles(layout: Layout) -> None:
    shortest = layout.width("minSideLength")
    longest = layout.settings.number("maxSideLength", least=shortest)
    for _ in range(layout.settings.integer("numObstacles", most=MOST_OBSTACLES)):
        layout.obstacles.append(_random_box(layout, shortest, longest))


def _random_box(layout: Layout, shortest: float, longest: float) -> Box:
    ones = np.ones_like(layout.high)
    for _ in range(MOST_REDRAWS):
        centre = uniform(layout.random, -layout.high, layout.high)
        sides = uniform(layout.random, shortest * ones, longest * ones)
        if not (np.abs(layout.keep_free - centre) <= sides / 2).all(axis=1).any():
            return _cube(centre, sides)
    raise layout.settings.error("minSideLength", "is too large: every box covers a start or goal")


LAYOUTS: dict[str, Callable[[Layout], None]] = {
    "CenterSquare": _center_square,
    "DividingWalls": _dividing_walls,
    "DoubleEnclosure": _double_enclosure,
    "FlankingGap": _flanking_gap,
    "FourRooms": _four_rooms,
    "GoalEnclosure": lambda layout: _enclose(layout, "goal"),
    "MultiStartGoal": _random_rectangles,
    "NarrowPassage": _narrow_passage,
    "ObstacleFree": lambda layout: None,
    "RandomRectangles": _random_rectangles,
    "RepeatingRectangles": _repeating_rectangles,
    "StartEnclosure": lambda layout: _enclose(layout, "start"),
    "WallGap": _wall_gap,
}
