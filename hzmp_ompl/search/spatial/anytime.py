"""The search in any dimension but 2: a finder and a prover take turns on one problem."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.jobs import SLICE, WAITING, Job
from hzmp_ompl.search.base import Query, Search, margin_allowance, path_length
from hzmp_ompl.search.spatial.anchors import anchors_among, anchors_in_leaves
from hzmp_ompl.search.spatial.finding.detours import Terrain
from hzmp_ompl.search.spatial.finding.finder import find_by_carving, find_in, scout
from hzmp_ompl.search.spatial.finding.sampler import find_by_sampling
from hzmp_ompl.search.spatial.problem import Problem, nearest_goal, straight_line
from hzmp_ompl.search.spatial.proving.prover import prove_by_carving, prove_in
from hzmp_ompl.search.spatial.shortening.sliding import slide

_HEAD_START = 10 * SLICE
_UNKNOWN_BENDS = 16  # allowed for, beyond those of the best path, when the margin is taken off


class World(NamedTuple):
    """What all searches of one model share.

    Attributes:
        mesh: Leaves that lie in free space, or None if there are too many.
        obstacles: Solids that hold what is blocked; None if free space is given as leaves.
        relaxed: Solids that lie within what is blocked. Mostly they are the same.
    """

    mesh: Mesh | None
    obstacles: Obstacles | None
    relaxed: Obstacles | None
    margin: float

    @property
    def needs_sampling(self) -> bool:
        """Whether the mesh is not all of free space."""
        mesh, solids, relaxed, _ = self
        return solids is not None and (mesh is None or solids.rounded or solids is not relaxed)


class SpatialSearch(Search):
    """Ends that are on the edge of free space are searched from anchors just inside it.

    A `hint` is a path to begin by sliding taut. It need not be free.
    """

    def __init__(self, world: World, query: Query, seed: int, hint: Floats | None = None) -> None:
        self._job = _Run(world, query, seed)
        self._steps = self._job.run(hint)
        self._seen: Floats | None = None

    def step(self) -> bool:
        run, work = self._job, 0
        self.waiting = False
        while work < SLICE and not self.finished and run.problem.path is self._seen:
            spent = next(self._steps, None)
            if spent == WAITING:
                self.waiting = True
                break
            self.finished = spent is None or run.problem.solved
            work += spent or 0
        return self._follow(run)

    def _follow(self, run: "_Run") -> bool:
        problem, before = run.problem, self.cost
        if run.blocked:
            self.block(run.blocked)
        elif problem.bound == math.inf and problem.path is None and run.proofs:
            self.prove_infeasible()
        if problem.path is not None and problem.path is not self._seen:
            self._seen, path = problem.path, run.with_true_ends(problem.path)
            if path_length(path) < self.cost:
                self.path, self.cost = path, path_length(path)
        if run.proofs and not self.infeasible:
            self.lower_bound = min(max(self.lower_bound, run.true_bound()), self.cost)
        return self.cost < before


class _Run:
    """The work of a search. It does not refer to the search, so both are freed together."""

    def __init__(self, world: World, query: Query, seed: int) -> None:
        obstacles = world.obstacles and world.obstacles.copy()
        relaxed = (
            obstacles
            if world.relaxed is world.obstacles
            else world.relaxed and world.relaxed.copy()
        )
        self.world = world._replace(obstacles=obstacles, relaxed=relaxed)
        self.problem = Problem(query, obstacles, world.margin, seed)
        self.blocked, self.proofs = "", True
        self._starts, self._goals, self._stubs = query.starts, query.goal_low, 0.0
        self._line = 0.0

    def true_bound(self) -> float:
        """The problem's bound, less what the margin and the anchors may have added."""
        problem = self.problem
        bends = _UNKNOWN_BENDS if problem.path is None else len(problem.path)
        allowance = margin_allowance(problem.margin, self._starts.shape[1], bends) + self._stubs
        return max(min(problem.bound, problem.cost) - allowance, self._line)

    def with_true_ends(self, path: Floats) -> Floats:
        query = self.problem.query
        if self.world.obstacles is not None and path_length(path):
            path = np.clip(path, *self.world.obstacles.bounds)
        if self._stubs:
            start = self._starts[np.abs(query.starts - path[0]).max(axis=1).argmin()]
            goal = nearest_goal(query, path[-1])
            moved = (self._goals[goal] != query.goal_low[goal]).any()
            first = [start] if (start != path[0]).any() else []
            path = np.vstack([*first, path, *([self._goals[goal]] if moved else [])])
        return path

    def run(self, hint: Floats | None) -> Job[None]:
        problem = self.problem
        line = yield from straight_line(problem.query)
        self._line = path_length(line) * (1 - 1e-15)
        if not self._line:
            problem.accept(line)
            return
        yield from self._anchor()
        if self.blocked or not len(problem.query.starts) or not len(problem.query.goal_low):
            return
        line, obstacles = (yield from straight_line(problem.query)), problem.obstacles
        problem.raise_bound(path_length(line))
        if obstacles is not None and (np.clip(line, *obstacles.bounds) == line).all():
            yield from problem.offer(line)
            yield 0
        if hint is not None and not problem.solved:
            starts = problem.query.starts
            start = starts[np.abs(starts - hint[0]).max(axis=1).argmin()]
            yield from slide(problem, np.vstack([start, hint[1:]]))
        yield from _take_turns(problem, self._prove(), self._finders())

    def _anchor(self) -> Job[None]:
        starts, low, high, radius = self.problem.query
        if radius <= 16 * math.sqrt(starts.shape[1]) * self.world.margin:
            self._stubs, radius = radius, 0.0
        radius = max(radius - self.world.margin / 4, 0.0)  # so that the end is inside when rounded
        firsts, lasts = [], []
        for start in starts:
            firsts.append((yield from self._anchors_of(start)))
        for corner, far in zip(low, high, strict=True):
            is_point = not radius and (corner == far).all()
            lasts.append((yield from self._anchors_of(corner)) if is_point else corner[None])
        counts = [len(anchors) for anchors in lasts]
        self._starts = np.repeat(starts, [len(anchors) for anchors in firsts], axis=0)
        self._goals, corners = np.repeat(low, counts, axis=0), np.vstack(lasts)
        fars = np.where(
            np.repeat(low == high, counts, axis=0), corners, np.repeat(high, counts, axis=0)
        )
        query = self.problem.query = Query(np.vstack(firsts), corners, fars, radius)
        for stubs in (query.starts - self._starts, corners - self._goals):
            self._stubs += float(np.linalg.norm(stubs, axis=1).max(initial=0))
        if self.proofs and not (len(query.starts) and len(corners)):
            self.blocked = "goal" if len(query.starts) else "start"

    def _anchors_of(self, point: Floats) -> Job[Floats]:
        mesh, obstacles, relaxed, margin = self.world
        if obstacles is None or relaxed is None:
            assert mesh is not None
            yield 50_000
            return anchors_in_leaves(mesh, point, margin, self.problem.pad)
        found = yield from anchors_among(obstacles, point)
        if not len(found) and relaxed is not obstacles:
            self.proofs &= not len((yield from anchors_among(relaxed, point)))
        return found

    def _finders(self) -> list[Job[None]]:
        (mesh, obstacles, relaxed, _), problem = self.world, self.problem
        if obstacles is None or not self.world.needs_sampling:
            assert mesh is not None
            return [find_in(Terrain(problem, mesh, obstacles.cores if obstacles else None))]
        finders = [
            find_by_carving(problem, obstacles, obstacles is relaxed),
            find_by_sampling(problem, obstacles),
        ]
        return finders if mesh is None else [scout(problem, mesh), *finders]

    def _prove(self) -> Job[None]:
        mesh, _, relaxed, _ = self.world
        if relaxed is not None:
            yield from prove_by_carving(self.problem, relaxed)
        elif mesh is not None:
            yield from prove_in(Terrain(self.problem, mesh, None))


def _take_turns(problem: Problem, prover: Job[None], finders: list[Job[None]]) -> Job[None]:
    """Always run the job that has worked the least. Each finder has a head start on the next.

    The prover waits until there is a path, or a finder has ended.
    """
    jobs, proving = [prover, *finders], False
    spent = [math.inf, *(rank * _HEAD_START for rank in range(len(finders)))]
    while not problem.solved and min(spent) < math.inf:
        turn = spent.index(min(spent))
        work = next(jobs[turn], None)
        if not proving and (problem.path is not None or work is None):
            spent[0], proving = spent[turn], True
        spent[turn] += math.inf if work is None else max(work, 0)
        yield work or 0
