"""Where a path comes near to solids, each of which is a core cell swept by a ball."""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.sets.cells import Cells, clip_to_cell, dot
from hzmp_ompl.sets.region import Region, approach, load, new_region


class Approaches(NamedTuple):
    """For each pair of a segment and a core, where they are nearest and a plane between them.

    The segment's point is ``nearest + push``, and `nearest` is the core's. The core lies in
    ``normals @ x <= offsets``; so does part of the segment, if it runs through the core.
    `spans` are the shares of the segment between which it is in the core, grown by a reach.
    """

    nearest: Floats
    push: Floats
    normals: Floats
    offsets: Floats
    spans: Floats

    @property
    def distances(self) -> Floats:
        return np.asarray(np.linalg.norm(self.push, axis=1))


def near_pairs(cores: Cells, pads: Floats, path: Floats) -> Job[Ints]:
    """Return rows (segment, solid), for each segment that meets a core grown by its pad."""
    found, cursor = [], np.zeros(3, np.int64)
    while cursor[0] < len(path) - 1:
        pairs = np.empty((1024, 2), np.int64)
        found.append(pairs[: _next_pairs(cores, pads, path, cursor, pairs)])
        yield int(cursor[2]) + 20_000
    return found[0] if len(found) == 1 else np.concatenate(found)


def approaches(
    cores: Cells, radii: Floats, path: Floats, pairs: Ints, reach: float, slack: float
) -> Job[Approaches]:
    """Return how each segment of `pairs` lies to its solid's core."""
    n = path.shape[1]
    region, batch = new_region(n, cores.most_rows, slack), 1 + 1000 // (n + cores.most_rows)
    found = np.empty((len(pairs), 3, n + 1))
    for begin in range(0, len(pairs), batch):
        part = slice(begin, begin + batch)
        _approach_each(cores, radii, path, pairs[part], reach, region, found[part])
        yield 40_000 + SLICE * len(found[part]) // batch
    return Approaches(
        found[:, 0, :n], found[:, 1, :n], found[:, 2, :n], found[:, 2, n], found[:, :2, n]
    )


@kernel
def _next_pairs(cores: Cells, pads: Floats, path: Floats, cursor: Ints, pairs: Ints) -> int:
    """Go on through (segment, solid) from `cursor` for a slice, whose work is left after it."""
    count, cursor[2] = 0, 0
    while cursor[0] < len(path) - 1:
        a, b = path[cursor[0]], path[cursor[0] + 1]
        for solid in range(cursor[1], len(pads)):
            if count == len(pairs) or cursor[2] > SLICE:
                cursor[1] = solid
                return count
            cursor[2] += 12 + len(a)
            enter, leave = clip_to_cell(cores, solid, a, b, pads[solid])
            pairs[count, 0], pairs[count, 1] = cursor[0], solid
            count += enter <= leave
        cursor[0], cursor[1] = cursor[0] + 1, 0
    return count


@kernel
def _approach_each(
    cores: Cells,
    radii: Floats,
    path: Floats,
    pairs: Ints,
    reach: float,
    region: Region,
    found: Floats,
) -> None:
    n = path.shape[1]
    for i in range(len(pairs)):
        a, b, solid, plane = path[pairs[i, 0]], path[pairs[i, 0] + 1], pairs[i, 1], found[i, 2]
        load(region, cores, solid)
        distance = approach(region, a, b, region.slack)
        for k in range(n):
            found[i, 0, k], found[i, 1, k] = region.nearest[k], region.push[k]
        found[i, 0, n], found[i, 1, n] = clip_to_cell(cores, solid, a, b, reach)
        room = _best_facet(cores, solid, a, b, plane)
        if 16 * region.slack < distance < np.inf and (radii[solid] > 0 or room < distance / 4):
            for k in range(n):
                plane[k] = region.push[k] / distance
            plane[n] = dot(region.nearest, plane)


@lean
def _best_facet(cores: Cells, solid: int, a: Floats, b: Floats, plane: Floats) -> float:
    """Find the core's plane that the segment is farthest beyond, and return how far."""
    n, best, chosen = len(a), -np.inf, 0
    for side in range(2 * n):
        k = side // 2
        above, below = min(a[k], b[k]) - cores.high[solid, k], cores.low[solid, k] - max(a[k], b[k])
        if (above if side % 2 else below) > best:
            best, chosen = above if side % 2 else below, side
    for k in range(n):
        plane[k] = 2.0 * (chosen % 2) - 1.0 if k == chosen // 2 else 0.0
    plane[n] = cores.high[solid, chosen // 2] if chosen % 2 else -cores.low[solid, chosen // 2]
    for row in range(cores.row_start[solid], cores.row_start[solid + 1]):
        room = min(dot(a, cores.normals[row]), dot(b, cores.normals[row])) - cores.offsets[row]
        if room > best:
            best, plane[n] = room, cores.offsets[row]
            for k in range(n):
                plane[k] = cores.normals[row, k]
    return best
