"""Shortening a path within one mesh, by searching again between points on it."""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.base import Query, goal_gaps, path_length
from hzmp_ompl.search.spatial.carved.corridors import shorten, trace
from hzmp_ompl.search.spatial.carved.gates import locate
from hzmp_ompl.search.spatial.carved.planning import CarvedPlanning
from hzmp_ompl.search.spatial.carved.proving.branching import Branching
from hzmp_ompl.search.spatial.carved.routes import route
from hzmp_ompl.search.spatial.shortening.stretches import arc_lengths, spliced, stretch_of
from hzmp_ompl.sets.cells import Cells

_GAIN = 1e-6  # of a stretch's length, for a detour to count
_NODES = 8192
_LEAST_DEPTH, _MOST_DEPTH = 64, 512  # faces in half a corridor
_MOST_LABELS = 400_000


class Terrain:
    """A query in one mesh, which is the bounds less `solids` if those are known."""

    def __init__(self, planning: CarvedPlanning, mesh: Mesh, solids: Cells | None) -> None:
        self.planning, self.mesh, self.solids = planning, mesh, solids
        self.ends = locate(mesh, planning.query, planning.pad)

    def branching(self, capacity: int) -> Branching:
        """The exact search of the query, deep enough for a path as winding as the best."""
        margin, pad, path = self.planning.margin, self.planning.pad, self.planning.best.path
        deepest = min(max(0 if path is None else 2 * len(path), _LEAST_DEPTH), _MOST_DEPTH)
        return Branching(self.mesh, self.ends, self.solids, margin, pad, capacity, deepest)

    def tighten(self, path: Floats) -> Job[Floats]:
        """Return the shortest path in the corridor that this one runs through."""
        corridor = yield from trace(self.mesh, self.ends, path, self.planning.pad)
        if corridor is None:
            return path
        taut = yield from shorten(self.mesh, self.ends, corridor, self.planning.pad)
        return path if taut is None or path_length(taut) > (1 + 2e-8) * path_length(path) else taut

    def sample(self, stretch: Floats | None, cutoff: float) -> Job[Floats | None]:
        """Return a path through randomly sampled faces: for a stretch, or for the query."""
        random, pad = self.planning.random, self.planning.pad
        ends = self.ends if stretch is None else locate(self.mesh, self._query_of(stretch), pad)
        width = min(1 << int(random.integers(5)), 2 + _MOST_LABELS // (len(self.mesh.faces) + 1))
        noise, seed = random.random() ** 4 / 2, int(random.integers(1 << 30))
        corridor = yield from route(self.mesh, ends, cutoff, width, noise, seed)
        if corridor is None:
            return None
        return (yield from shorten(self.mesh, ends, corridor, pad, cutoff * 1.02))

    def ease_bends(self, path: Floats, share: float) -> Job[Floats | None]:
        """Return a shorter path, from exact searches about each bend, or None if none gains.

        They reach as far as `share` of the mean segment to either side.
        """
        marks = arc_lengths(path)
        reach, done, parts, gained = share * marks[-1] / (len(path) - 1), 0.0, [], False
        for mark in marks[1:-1].tolist():
            if mark <= done + 1e-3 * reach:
                continue
            begin, end = max(mark - reach, done), min(mark + reach, marks[-1])
            detour = yield from self.search_exactly(stretch_of(path, marks, begin, end), 2 * SLICE)
            if detour is not None:
                parts += [stretch_of(path, marks, done, begin), detour]
                done, gained = end, True
        if not gained:
            return None
        return (
            yield from self.tighten(spliced([*parts, stretch_of(path, marks, done, marks[-1])]))
        )

    def search_exactly(self, stretch: Floats, work: int) -> Job[Floats | None]:
        """Return a shorter path between a stretch's ends, if one is found within so much work."""
        length, margin, pad = path_length(stretch), self.planning.margin, self.planning.pad
        ends, solids = locate(self.mesh, self._query_of(stretch), pad), self.solids
        if solids is not None and solids.size > 16:
            solids = yield from _on_the_way(solids, stretch[[0, -1]], 1.5 * length + 64 * margin)
        search = Branching(self.mesh, ends, solids, margin, pad, _NODES, _LEAST_DEPTH)
        yield 120_000
        while work > 0 and not (search.done or search.full):
            found, spent = search.step(length * (1 - _GAIN) - margin)
            work -= spent
            yield spent
            if found is not None and path_length(found) < length:
                return found
        return None

    def _query_of(self, stretch: Floats) -> Query:
        """From end to end; or to any goal, where the stretch ends in one."""
        query, last = self.planning.query, stretch[-1:].copy()
        arrived = np.linalg.norm(goal_gaps(query, last)[0], axis=1).min() <= query.radius
        goals = query[1:] if arrived else (last, last, 0.0)
        return Query(stretch[:1].copy(), *goals)


def _on_the_way(solids: Cells, ends: Floats, length: float) -> Job[Cells]:
    """Return the solids whose boxes a path of this length between two points could touch."""
    kept, batch = [], 1 + 10_000 // ends.shape[1]
    for begin in range(0, solids.size, batch):
        boxes = Query(ends, solids.low[begin : begin + batch], solids.high[begin : begin + batch])
        ways = np.linalg.norm(goal_gaps(boxes, ends), axis=2).sum(axis=0)
        kept.append(begin + np.flatnonzero(ways <= length))
        yield SLICE * len(ways) // batch
    return solids.take(np.concatenate(kept))
