"""Distances to what is left of a convex cell when balls are cut out of it.

The part of one ball that is outside another lies beyond their radical plane. So whether a ball is
clear of such a solid is one projection, and the distance is found by bisection. It is never too
high, and it is exact unless a corner of the cell is both in the ball and in an opening.
"""

import math
from typing import NamedTuple

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.sets.cells import Cells, apart, dot
from hzmp_ompl.sets.region import Region, add_row, load, project

_MOST_STEPS = 2000  # along one segment; one that grazes a solid for longer counts as blocked
_SAMPLES, _ALTERNATIONS = 5, 4  # a path crosses a rim steeply, so alternating converges at once


class Openings(NamedTuple):
    """Balls, a region with a spare row for each, and room for a point and a normal."""

    centers: Floats
    radii: Floats
    region: Region
    point: Floats
    normal: Floats


@lean
def opened_entry(
    openings: Openings,
    cells: Cells,
    cell: int,
    a: Floats,
    b: Floats,
    span: tuple[float, float],
    radius: float,
    gap: float,
) -> float:
    """The first fraction in `span` at which a segment is within `radius` and `gap` of the solid.

    A clear ball about a point holds the robot's sweep for some way on, which is the next step.
    """
    fraction, length = span[0], apart(a, b)
    for _ in range(_MOST_STEPS):
        _place(openings, a, b, fraction)
        room = _distance(openings, cells, cell, radius + gap, radius + 2 * gap + length, 0.25)
        if room == 0:
            break
        fraction += math.sqrt(room**2 - (radius + 0.9 * gap) ** 2) / max(length, 1e-300)
        if fraction > span[1]:
            return math.inf
    return fraction


@lean
def opened_approach(
    openings: Openings, cells: Cells, cell: int, a: Floats, b: Floats, reach: float
) -> tuple[float, float]:
    """A segment's distance from the solid, at most `reach`, and the fraction at which it is least.

    The region is left with the nearest point. Of several places, it may find any.
    """
    least, fraction, square = reach, 0.0, max(apart(a, b) ** 2, 1e-300)
    for sample in range(_SAMPLES):
        _place(openings, a, b, sample / (_SAMPLES - 1))
        distance = _distance(openings, cells, cell, 0.0, reach + math.sqrt(square), 0.01)
        if not sample or distance < least:
            least, fraction = distance, sample / (_SAMPLES - 1)
    for turn in range(_ALTERNATIONS + 1):
        _place(openings, a, b, fraction)
        least = _distance(openings, cells, cell, 0.0, reach + math.sqrt(square), 0.0)
        if turn < _ALTERNATIONS and 0 < least < reach + math.sqrt(square):
            along = dot(openings.region.nearest, b) - dot(openings.region.nearest, a)
            fraction = min(max((along - dot(a, b) + dot(a, a)) / square, 0.0), 1.0)
    return min(least, reach), fraction


@lean
def _place(openings: Openings, a: Floats, b: Floats, fraction: float) -> None:
    for k in range(len(a)):
        openings.point[k] = a[k] + fraction * (b[k] - a[k])


@lean
def _distance(
    openings: Openings, cells: Cells, cell: int, least: float, most: float, looseness: float
) -> float:
    """The solid's distance from the point: 0 if it is below `least`, and no more than `most`."""
    low, high, slack = max(least, openings.region.slack), most, openings.region.slack
    if not _is_clear(openings, cells, cell, low):
        return 0.0
    if _is_clear(openings, cells, cell, high):
        return high
    while high - low > max(looseness * (low - least), 4 * slack, 1e-15 * high):
        middle = (low + high) / 2
        low, high = (middle, high) if _is_clear(openings, cells, cell, middle) else (low, middle)
    _is_clear(openings, cells, cell, high)  # which leaves the nearest point in the region
    return low


@lean
def _is_clear(openings: Openings, cells: Cells, cell: int, radius: float) -> bool:
    """Whether the ball of a radius about the point is sure to miss the solid."""
    region, point, inward = openings.region, openings.point, openings.normal
    load(region, cells, cell)
    for hole in range(len(openings.radii)):
        center, size = openings.centers[hole], openings.radii[hole]
        between = apart(point, center)
        if between + radius <= size:
            return True
        if abs(size - radius) < between < size + radius:
            for k in range(len(point)):
                inward[k] = (center[k] - point[k]) / between
            height = (between**2 + size**2 - radius**2) / (2 * between)
            add_row(region, inward, 1.0, dot(inward, center) - height)
    return not project(region, point) or dot(region.push, region.push) >= radius**2
