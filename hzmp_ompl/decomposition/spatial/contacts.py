"""Where a path comes near to solids, each of which is a core cell swept by a ball."""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.sets.cells import Cells, clip_to_cell
from hzmp_ompl.sets.region import Region, approach, load, new_region


class Approaches(NamedTuple):
    """For each pair of a segment and a core, where they are nearest.

    The segment's point is ``nearest + push``, and `nearest` is the core's.
    `spans` are the shares of the segment between which it is in the core, grown by a reach.
    """

    nearest: Floats
    push: Floats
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
    cores: Cells, path: Floats, pairs: Ints, reach: float, slack: float
) -> Job[Approaches]:
    """Return how each segment of `pairs` lies to its solid's core."""
    n = path.shape[1]
    region, batch = new_region(n, cores.most_rows, slack), 1 + 1000 // (n + cores.most_rows)
    found = np.empty((len(pairs), 2, n + 1))
    for begin in range(0, len(pairs), batch):
        part = slice(begin, begin + batch)
        _approach_each(cores, path, pairs[part], reach, region, found[part])
        yield 40_000 + SLICE * len(found[part]) // batch
    return Approaches(found[:, 0, :n], found[:, 1, :n], found[:, :, n])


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
    cores: Cells, path: Floats, pairs: Ints, reach: float, region: Region, found: Floats
) -> None:
    n = path.shape[1]
    for i in range(len(pairs)):
        a, b, solid = path[pairs[i, 0]], path[pairs[i, 0] + 1], pairs[i, 1]
        load(region, cores, solid)
        approach(region, a, b, region.slack)
        for k in range(n):
            found[i, 0, k], found[i, 1, k] = region.nearest[k], region.push[k]
        found[i, 0, n], found[i, 1, n] = clip_to_cell(cores, solid, a, b, reach)
