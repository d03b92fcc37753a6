"""The world of a point among convex solids, in any dimension: each a cell swept by a ball."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.scene import Ball
from hzmp_ompl.sets.cells import Cells, box_cells, clip_to_cell, dot
from hzmp_ompl.sets.region import ROWS, Region, approach, load, new_region
from hzmp_ompl.worlds.calls import export
from hzmp_ompl.worlds.metric import Metric
from hzmp_ompl.worlds.round_openings import Openings, opened_approach, opened_entry
from hzmp_ompl.worlds.world import World

FIRST, PITCH, LAST, HALF = range(4)
"""The rows of a lattice: its first centre, its pitch, its last index and a box's half size."""

_GAP = 0.9  # of the scene's margin: a path that comes nearer to a solid hits it
_MOST_BOXES = 4096  # of a lattice, by one segment; a longer one counts as blocked there
_POINT, _NORMAL = range(2)  # of the scratch rows


class _Solids(NamedTuple):
    """`box` is one cell, which takes each box of a lattice in turn."""

    cores: Cells
    radii: Floats
    lattices: Floats
    lattice_radius: float
    gap: float
    region: Region
    box: Cells
    scratch: Floats
    openings: Openings


def polytope_world(
    bounds: Floats,
    cores: Cells,
    radii: Floats,
    lattices: Floats,
    radius: float,
    margin: float,
    holes: Sequence[Ball] = (),
) -> World:
    """The boxes of the `lattices` are swept by `radius`. The `holes` are cut out of the cores."""
    n = bounds.shape[1]
    box = box_cells(np.zeros((1, 2, n)))
    region = new_region(n, cores.most_rows + len(holes), margin / 256)
    centers = np.array([ball.center for ball in holes], np.float64).reshape(-1, n)
    sizes = np.array([ball.radius for ball in holes], np.float64)
    openings = Openings(centers, sizes, region, np.empty(n), np.empty(n))
    gap, scratch = _GAP * margin, np.empty((2, n))
    data = _Solids(cores, radii, lattices, radius, gap, region, box, scratch, openings)
    price = 600 + len(radii) * (8 + n) + 400 * n * len(lattices) + len(cores.offsets) * n // 2
    price += 1000 * n * bool(holes)
    return World(_bind, data, Metric.euclidean(*bounds), 4 * margin, price)


@kernel
def _bind(data: _Solids, handle: Ints) -> None:
    export(_check, _contacts, data, handle)


@lean
def _check(solids: _Solids, starts: Floats, ends: Floats, certify: bool, out: Floats) -> None:
    for i in range(len(starts)):
        a, b, first = starts[i], ends[i], math.inf
        for solid in range(len(solids.radii)):
            if first > 1 or certify:
                fraction = _entry(solids, solids.cores, solid, solids.radii[solid], a, b, certify)
                first = min(first, fraction)
        for lattice in range(len(solids.lattices)):
            fraction, count = 0.0, 0
            while fraction < min(first, 1.0) or not count:
                count, reached = count + 1, fraction
                fraction = _next_box(solids, solids.lattices[lattice], a, b, fraction)
                first = min(
                    first, _entry(solids, solids.box, 0, solids.lattice_radius, a, b, certify)
                )
                first = min(first, reached) if count > _MOST_BOXES else first
        out[i] = first


@lean
def _entry(
    solids: _Solids, cells: Cells, cell: int, radius: float, a: Floats, b: Floats, first: bool
) -> float:
    """A fraction at which a segment is in a solid, about the `first` if asked; else infinity."""
    enter, leave = clip_to_cell(cells, cell, a, b, radius + solids.gap)
    if enter > leave or not radius:
        return enter if enter <= leave else math.inf
    region, end = solids.region, solids.scratch[_POINT]
    load(region, cells, cell)
    if approach(region, a, b, solids.gap / 16) >= radius + solids.gap:
        return math.inf
    if len(solids.openings.radii):
        return opened_entry(solids.openings, cells, cell, a, b, (enter, leave), radius, solids.gap)
    leave = _nearest_fraction(region, a, b)
    for _ in range(16 if first else 0):
        fraction = (enter + leave) / 2
        for k in range(len(a)):
            end[k] = a[k] + fraction * (b[k] - a[k])
        free = approach(region, end, end, solids.gap) >= radius + solids.gap
        enter, leave = (fraction, leave) if free else (enter, fraction)
    return leave


@lean
def _nearest_fraction(region: Region, a: Floats, b: Floats) -> float:
    """Where on a segment `approach` has found its nearest point."""
    along, square = 0.0, 1e-300
    for k in range(len(a)):
        along += (region.nearest[k] + region.push[k] - a[k]) * (b[k] - a[k])
        square += (b[k] - a[k]) ** 2
    return min(max(along / square, 0.0), 1.0)


@lean
def _next_box(solids: _Solids, lattice: Floats, a: Floats, b: Floats, fraction: float) -> float:
    """Load the box that is nearest at a fraction of a segment, and return how far it stays so."""
    until = math.inf
    for k in range(len(a)):
        step = (b[k] - a[k]) / lattice[PITCH, k]
        x = (a[k] - lattice[FIRST, k]) / lattice[PITCH, k]
        index = min(max(np.floor(x + fraction * step + 0.5), 0.0), lattice[LAST, k])
        center = lattice[FIRST, k] + index * lattice[PITCH, k]
        solids.box.low[0, k] = center - lattice[HALF, k]
        solids.box.high[0, k] = center + lattice[HALF, k]
        if (step > 0 and index < lattice[LAST, k]) or (step < 0 and index > 0):
            until = min(until, (index + math.copysign(0.5 + 1e-9, step) - x) / step)
    return until


@lean
def _contacts(
    solids: _Solids, a: Floats, b: Floats, reach: float, at: Floats, normals: Floats, gaps: Floats
) -> int:
    count, rows = 0, (at, normals, gaps)
    for solid in range(len(solids.radii)):
        count = _contact(solids, solids.cores, solid, solids.radii[solid], a, b, reach, rows, count)
    for lattice in range(len(solids.lattices)):
        fraction, radius = 0.0, solids.lattice_radius
        for _ in range(_MOST_BOXES):
            fraction = _next_box(solids, solids.lattices[lattice], a, b, fraction)
            count = _contact(solids, solids.box, 0, radius, a, b, reach, rows, count)
            if fraction >= 1:
                break
    return count


@lean
def _contact(
    solids: _Solids,
    cells: Cells,
    cell: int,
    radius: float,
    a: Floats,
    b: Floats,
    reach: float,
    rows: tuple[Floats, Floats, Floats],
    count: int,
) -> int:
    """Add a solid's row if it is within reach, over the farthest if all are in use."""
    (at, normals, gaps), region, normal = rows, solids.region, solids.scratch[_NORMAL]
    enter, leave = clip_to_cell(cells, cell, a, b, radius + reach)
    if enter > leave:
        return count
    load(region, cells, cell)
    distance = approach(region, a, b, region.slack)
    fraction, (room, offset) = _nearest_fraction(region, a, b), _best_facet(region, a, b, normal)
    if len(solids.openings.radii) and distance < radius + reach:
        opened, place = opened_approach(solids.openings, cells, cell, a, b, radius + reach)
        if opened == radius + reach:
            return count
        distance, fraction = (opened, place) if opened else (0.0, fraction)
    if 16 * region.slack < distance < math.inf and (radius > 0 or room < distance / 4):
        for k in range(len(a)):
            normal[k] = region.push[k] / math.sqrt(dot(region.push, region.push))
        offset = dot(normal, region.nearest)
    gap, row = (1 - fraction) * dot(normal, a) + fraction * dot(normal, b) - offset - radius, count
    for other in range(count if count == len(at) else 0):
        row = other if row == count or gaps[other] > gaps[row] else row
    if gap > reach or (row < count and gap > gaps[row]):
        return count
    at[row], gaps[row] = fraction, gap
    for k in range(len(a)):
        normals[row, k] = normal[k]
    return max(count, row + 1)


@lean
def _best_facet(region: Region, a: Floats, b: Floats, normal: Floats) -> tuple[float, float]:
    """Find the plane that a segment is farthest beyond. Returns how far, and the plane's offset."""
    best, axis, sign = -math.inf, 0, 1.0
    for k in range(len(a)):
        above, below = min(a[k], b[k]) - region.high[k], region.low[k] - max(a[k], b[k])
        if max(above, below) > best:
            best, axis, sign = max(above, below), k, 1.0 if above > below else -1.0
    for k in range(len(a)):
        normal[k] = sign if k == axis else 0.0
    offset = region.high[axis] if sign > 0 else -region.low[axis]
    for row in range(region.tally[ROWS]):
        room = min(dot(a, region.normals[row]), dot(b, region.normals[row])) - region.offsets[row]
        if room > best:
            best, offset = room, region.offsets[row]
            for k in range(len(a)):
                normal[k] = region.normals[row, k]
    return best, offset
