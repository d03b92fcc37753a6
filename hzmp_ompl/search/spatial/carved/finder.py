"""The finders among carved leaves: in a whole mesh, a coarse one, or one carved on demand."""

import itertools
import math

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.base import path_length
from hzmp_ompl.search.spatial.carved.corridors import shorten
from hzmp_ompl.search.spatial.carved.detours import MeshQuery
from hzmp_ompl.search.spatial.carved.planning import CarvedPlanning
from hzmp_ompl.search.spatial.carved.proving.relaxation import Relaxation
from hzmp_ompl.search.spatial.carved.routes import route
from hzmp_ompl.search.spatial.shortening.stretches import random_cut, spliced

# In a coarse mesh. Each wait is so many times the work up to the last gain, and so much more.
_SLIDING_RATIO = 1.2
_SLIDING_WAIT = SLICE
_QUITTING_RATIO = 8
_QUITTING_WAIT = 50 * SLICE

# Carving on demand, while no path of that mesh has been free
_PATIENCE = 4  # rounds, after which what is near a path is carved too
_MOST_ROUNDS = 64  # after which a mesh that takes no more is given up
_FIRST_REACH = 1e-3  # of the path's length: what counts as near
_REACH_GROWTH = 1.5  # in each round
_LONGEST_REACH = 0.1
_NEAR_FOR_A_HIT = 8  # solids, at most, beyond as many as are carved already

# Moving bends
_WIDE_MOVE = 0.4  # of the mean segment; the searches of two bends then do not overlap
_NARROW_MOVE = _WIDE_MOVE / 8  # where a wide search runs out of work
_GAINS_TO_COME = 4  # times the last: a path that needs more to beat the best is dropped

# Candidates
_CANDIDATE_WORK = 50_000
_EXACT_CHANCE = 0.25  # that a stretch is searched exactly, and not by sampling
_EXACT_WORK = 8 * SLICE
_SAME_COST = 1e-7  # relative: such a candidate is the best path again


def find_in(mesh_query: MeshQuery) -> Job[None]:
    """Search a mesh that is all of free space, for ever; or prove that there is no path."""
    planning = mesh_query.planning
    corridor = yield from route(mesh_query.mesh, mesh_query.ends)
    if corridor is None:
        planning.best.raise_bound(math.inf)
        return
    path = yield from shorten(mesh_query.mesh, mesh_query.ends, corridor, planning.pad)
    while True:
        if path is not None:
            yield from _improve(mesh_query, path)
        path = yield from _candidate(mesh_query)


def find_in_coarse(planning: CarvedPlanning, mesh: Mesh) -> Job[None]:
    """Search a mesh whose solids enclose the true ones, for as long as that gains.

    Its paths are free, but loose. One that has stood for a while is slid taut round the solids.
    """
    coarse = CarvedPlanning(planning.query, None, planning.margin, planning.next_seed())
    offered = None
    slid = None
    spent = 0
    spent_at_gain = 0
    for work in find_in(MeshQuery(coarse, mesh, None)):
        yield work
        spent += work
        path = coarse.best.path
        if path is None:
            continue
        if path is not offered:
            offered = path
            spent_at_gain = spent
            yield from planning.offer(path)
        elif path is not slid and spent > _SLIDING_RATIO * spent_at_gain + _SLIDING_WAIT:
            slid = path
            yield from planning.slide(path)
        elif spent > _QUITTING_RATIO * spent_at_gain + _QUITTING_WAIT:
            return


def find_by_carving(planning: CarvedPlanning, obstacles: Obstacles, exact: bool) -> Job[None]:
    """Search a mesh in which obstacles are carved as paths hit them, while it is not too large.

    If they are `exact`, a mesh without a path proves that there is none.
    """
    relaxation = Relaxation(obstacles)
    mesh_query = MeshQuery(planning, relaxation.mesh, relaxation.solids)
    has_free_path = False
    for rounds in itertools.count():
        path = None
        if not has_free_path:
            corridor = yield from route(mesh_query.mesh, mesh_query.ends)
            if corridor is None:
                if exact and planning.best.path is None:
                    planning.best.raise_bound(math.inf)
                return
            path = yield from shorten(mesh_query.mesh, mesh_query.ends, corridor, planning.pad)
        if path is None:
            path = yield from _candidate(mesh_query)
        if path is None:
            continue

        hits = yield from planning.offer(path)
        if obstacles.rounded:
            yield from planning.slide(path)
            has_free_path = planning.best.path is not None
        elif not len(hits):
            has_free_path = True
            path = yield from _improve(mesh_query, path)
            hits = yield from obstacles.hits(path)
        elif not has_free_path and rounds > _PATIENCE:
            hits = yield from _with_near_solids(relaxation, path, hits, rounds)
        if not len(hits):
            continue

        if (yield from relaxation.exclude(path, hits)):
            mesh_query = MeshQuery(planning, relaxation.mesh, relaxation.solids)
        elif not has_free_path and rounds > _MOST_ROUNDS:
            return


def _with_near_solids(relaxation: Relaxation, path: Floats, hits: Ints, rounds: int) -> Job[Ints]:
    """Return the hits, with the solids that the next paths would hit, unless those are too many."""
    growth = min(rounds, math.ceil(math.log(_LONGEST_REACH / _FIRST_REACH, _REACH_GROWTH)))
    reach = path_length(path) * min(_FIRST_REACH * _REACH_GROWTH**growth, _LONGEST_REACH)
    near = yield from relaxation.obstacles.near(path, reach)
    return near if len(near) <= _NEAR_FOR_A_HIT * len(hits) + relaxation.solids.size else hits


def _improve(mesh_query: MeshQuery, path: Floats) -> Job[Floats]:
    """Move a path's bends while that gains and may beat the best. Returns the last path."""
    planning = mesh_query.planning
    fraction = _WIDE_MOVE
    while True:
        length = path_length(path)
        if length < planning.best.cost:
            hits = yield from planning.offer(path)
            if len(hits):
                return path
        moved = yield from mesh_query.move_bends(path, fraction)
        if moved is None:
            if fraction == _NARROW_MOVE:
                return path
            fraction = _NARROW_MOVE
            continue
        gain = length - path_length(moved)
        if path_length(moved) - _GAINS_TO_COME * gain > planning.best.cost:
            return path
        path = moved


def _candidate(mesh_query: MeshQuery) -> Job[Floats | None]:
    """Return a new path that may shorten to the best: all new, or the best with a new stretch."""
    planning = mesh_query.planning
    best = planning.best.path
    yield _CANDIDATE_WORK
    if best is None or len(best) <= 2 or planning.random.random() < 1 / len(best):
        path = yield from mesh_query.sample(None, planning.best.cost)
    else:
        before, stretch, after = random_cut(best, planning.random)
        if planning.random.random() < _EXACT_CHANCE:
            detour = yield from mesh_query.search_exactly(stretch, _EXACT_WORK)
        else:
            detour = yield from mesh_query.sample(stretch, path_length(stretch))
        if detour is None:
            return None
        path = yield from mesh_query.shorten_in_corridor(spliced([before, detour, after]))
    if path is None or math.isclose(path_length(path), planning.best.cost, rel_tol=_SAME_COST):
        return None
    return path
