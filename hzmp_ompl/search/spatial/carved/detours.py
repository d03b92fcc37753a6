"""Shortening a path within one mesh, by searching again between points on it."""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.base import Query, goal_gaps, path_length
from hzmp_ompl.search.spatial.carved.corridors import shorten, trace
from hzmp_ompl.search.spatial.carved.planning import CarvedPlanning
from hzmp_ompl.search.spatial.carved.portals import locate
from hzmp_ompl.search.spatial.carved.proving.branching import Branching
from hzmp_ompl.search.spatial.carved.routes import route
from hzmp_ompl.search.spatial.shortening.stretches import arc_lengths, spliced, stretch_of
from hzmp_ompl.sets.cells import Cells

_SOLVER_NOISE = 2e-8  # of a length: twice the precision of the cone program

# Sampled routes
_WIDTHS = 5  # a leaf is entered in 1, 2, 4, 8 or 16 ways
_MOST_LABELS = 400_000  # which bounds the width in a large mesh
_MOST_NOISE = 0.5
_NOISE_POWER = 4  # of a uniform number, so that most routes have little noise
_NEAR_MISS = 1.02  # times the cutoff: a path so long may yet gain, once its bends are moved

# Exact searches
_LEAST_DEPTH = 64  # faces in half a corridor
_MOST_DEPTH = 512
_LEAST_GAIN = 1e-6  # of a stretch's length, for a detour to count
_STRETCH_NODES = 8192
_SETUP_WORK = 120_000
_BEND_WORK = 2 * SLICE  # that the search about one bend may take
_PASSED = 1e-3  # of the reach: a bend so near to the last detour's end belongs to it
_FEW_SOLIDS = 16  # are quicker to test than to sort out
_DETOUR_ROOM = (
    1.5  # times a stretch's length: the lines of sight that a search tests keep within it
)
_DETOUR_MARGINS = 64  # on top of that, since the solids count as grown
_COORDINATES_A_SLICE = 10_000  # of the solids that are sorted out


class MeshQuery:
    """A query in one mesh, which is the bounds less `solids` if those are known."""

    def __init__(self, planning: CarvedPlanning, mesh: Mesh, solids: Cells | None) -> None:
        self.planning = planning
        self.mesh = mesh
        self.solids = solids
        self.ends = locate(mesh, planning.query, planning.pad)

    def branching(self, capacity: int) -> Branching:
        """The exact search of the query, deep enough for a path as winding as the best."""
        planning = self.planning
        waypoints = 0 if planning.best.path is None else len(planning.best.path)
        deepest = min(max(2 * waypoints, _LEAST_DEPTH), _MOST_DEPTH)
        return Branching(
            self.mesh, self.ends, self.solids, planning.margin, planning.pad, capacity, deepest
        )

    def shorten_in_corridor(self, path: Floats) -> Job[Floats]:
        """Return the shortest path in the corridor that this one runs through."""
        corridor = yield from trace(self.mesh, self.ends, path, self.planning.pad)
        if corridor is None:
            return path
        taut = yield from shorten(self.mesh, self.ends, corridor, self.planning.pad)
        if taut is None or path_length(taut) > (1 + _SOLVER_NOISE) * path_length(path):
            return path
        return taut

    def sample(self, stretch: Floats | None, cutoff: float) -> Job[Floats | None]:
        """Return a path through randomly sampled faces: for a stretch, or for the query."""
        random = self.planning.random
        pad = self.planning.pad
        ends = self.ends if stretch is None else locate(self.mesh, self._query_of(stretch), pad)
        widest = 2 + _MOST_LABELS // (len(self.mesh.faces) + 1)
        width = min(2 ** int(random.integers(_WIDTHS)), widest)
        noise = _MOST_NOISE * random.random() ** _NOISE_POWER
        corridor = yield from route(
            self.mesh, ends, cutoff, width, noise, self.planning.next_seed()
        )
        if corridor is None:
            return None
        return (yield from shorten(self.mesh, ends, corridor, pad, _NEAR_MISS * cutoff))

    def move_bends(self, path: Floats, fraction: float) -> Job[Floats | None]:
        """Return a shorter path, from an exact search about each bend, or None if none gains.

        Such a search tries the neighbouring corridors, as far as a `fraction` of the mean segment
        to either side of its bend.
        """
        arcs = arc_lengths(path)
        length = arcs[-1]
        reach = fraction * length / (len(path) - 1)
        parts = []
        done = 0.0  # how far along the path the parts go
        for bend in arcs[1:-1].tolist():
            if bend <= done + _PASSED * reach:
                continue
            begin = max(bend - reach, done)
            end = min(bend + reach, length)
            detour = yield from self.search_exactly(stretch_of(path, arcs, begin, end), _BEND_WORK)
            if detour is not None:
                parts += [stretch_of(path, arcs, done, begin), detour]
                done = end
        if not parts:
            return None
        parts.append(stretch_of(path, arcs, done, length))
        return (yield from self.shorten_in_corridor(spliced(parts)))

    def search_exactly(self, stretch: Floats, work: int) -> Job[Floats | None]:
        """Return a shorter path between a stretch's ends, if one is found within so much work."""
        margin = self.planning.margin
        pad = self.planning.pad
        length = path_length(stretch)
        ends = locate(self.mesh, self._query_of(stretch), pad)
        solids = self.solids
        if solids is not None and solids.size > _FEW_SOLIDS:
            longest = _DETOUR_ROOM * length + _DETOUR_MARGINS * margin
            solids = yield from _on_the_way(solids, stretch[[0, -1]], longest)
        search = Branching(self.mesh, ends, solids, margin, pad, _STRETCH_NODES, _LEAST_DEPTH)
        yield _SETUP_WORK
        while work > 0 and not (search.done or search.full):
            found, spent = search.step(length * (1 - _LEAST_GAIN) - margin)
            work -= spent
            yield spent
            if found is not None and path_length(found) < length:
                return found
        return None

    def _query_of(self, stretch: Floats) -> Query:
        """From end to end; or to any goal, where the stretch ends in one."""
        query = self.planning.query
        first = stretch[:1].copy()
        last = stretch[-1:].copy()
        if np.linalg.norm(goal_gaps(query, last)[0], axis=1).min() <= query.radius:
            return query._replace(starts=first)
        return Query(first, last, last, 0.0)


def _on_the_way(solids: Cells, ends: Floats, length: float) -> Job[Cells]:
    """Return the solids whose boxes a path of this length between two points could touch."""
    batch = 1 + _COORDINATES_A_SLICE // ends.shape[1]
    kept = []
    for begin in range(0, solids.size, batch):
        boxes = Query(ends, solids.low[begin : begin + batch], solids.high[begin : begin + batch])
        ways = np.linalg.norm(goal_gaps(boxes, ends), axis=2).sum(axis=0)
        kept.append(begin + np.flatnonzero(ways <= length))
        yield SLICE * len(ways) // batch
    return solids.take(np.concatenate(kept))
