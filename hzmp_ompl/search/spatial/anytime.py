"""The search among carved leaves: finders and a prover take turns on one problem."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.base import Query, margin_allowance, path_length
from hzmp_ompl.search.spatial.anchors import anchors_among, anchors_in_leaves
from hzmp_ompl.search.spatial.finding.detours import Terrain
from hzmp_ompl.search.spatial.finding.finder import find_by_carving, find_in, scout
from hzmp_ompl.search.spatial.finding.sampling import find_by_sampling, slide
from hzmp_ompl.search.spatial.problem import Problem, nearest_goal, straight_line
from hzmp_ompl.search.spatial.proving.prover import prove_by_carving, prove_in, prove_sealed
from hzmp_ompl.search.spatial.turns import ProblemSearch, take_turns

_UNKNOWN_BENDS = 16  # allowed for, beyond those of the best path, when the margin is taken off


class Carved(NamedTuple):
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


class SpatialSearch(ProblemSearch):
    """Ends that are on the edge of free space are searched from anchors just inside it.

    A `hint` is a path to begin by sliding taut. It need not be free.
    """

    def __init__(self, carved: Carved, query: Query, seed: int, hint: Floats | None = None) -> None:
        self._job = _Run(carved, query, seed)
        super().__init__(self._job.problem, self._job.run(hint))

    def _follow(self) -> bool:
        run, problem, before = self._job, self.problem, self.cost
        if run.blocked:
            self.block(run.blocked)
        elif problem.bound == math.inf and problem.path is None and run.proofs:
            self.prove_infeasible()
        if problem.path is not None and problem.path is not self._seen:
            self._seen, path = problem.path, run.with_true_ends(problem.path)
            if path_length(path) < self.cost:
                self.path, self.cost = path, path_length(path)
        if not self.infeasible:
            self.lower_bound = min(max(self.lower_bound, run.true_bound()), self.cost)
        return self.cost < before


class _Run:
    """The work of a search. It does not refer to the search, so both are freed together."""

    def __init__(self, carved: Carved, query: Query, seed: int) -> None:
        obstacles = carved.obstacles and carved.obstacles.copy()
        relaxed = (
            obstacles
            if carved.relaxed is carved.obstacles
            else carved.relaxed and carved.relaxed.copy()
        )
        self.carved = carved._replace(obstacles=obstacles, relaxed=relaxed)
        self.problem = Problem(query, obstacles, carved.margin, seed)
        self.blocked, self.proofs = "", True
        self._starts, self._goals, self._stubs = query.starts, query.goal_low, 0.0
        self._line = 0.0

    def true_bound(self) -> float:
        """The problem's bound, less what the margin and the anchors may have added."""
        problem = self.problem
        if not self.proofs:
            return self._line
        bends = _UNKNOWN_BENDS if problem.path is None else len(problem.path)
        allowance = margin_allowance(problem.margin, self._starts.shape[1], bends) + self._stubs
        return max(min(problem.bound, problem.cost) - allowance, self._line)

    def with_true_ends(self, path: Floats) -> Floats:
        query = self.problem.query
        if self.carved.obstacles is not None and path_length(path):
            path = np.clip(path, *self.carved.obstacles.bounds)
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
        if (
            obstacles is not None
            and not problem.solved
            and (hint is not None or self.carved.needs_sampling)
        ):
            problem.enter(obstacles.world())
        if hint is not None and not problem.solved:
            starts = problem.query.starts
            start = starts[np.abs(starts - hint[0]).max(axis=1).argmin()]
            yield from slide(problem, np.vstack([start, hint[1:]]))
        yield from take_turns(problem, self._finders(), self._prove())

    def _anchor(self) -> Job[None]:
        starts, low, high, radius = self.problem.query
        if radius <= 16 * math.sqrt(starts.shape[1]) * self.carved.margin:
            self._stubs, radius = radius, 0.0
        radius = max(radius - self.carved.margin / 4, 0.0)  # so that the end is inside when rounded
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
        mesh, obstacles, relaxed, margin = self.carved
        if obstacles is None or relaxed is None:
            assert mesh is not None
            yield 50_000
            return anchors_in_leaves(mesh, point, margin, self.problem.pad)
        found = yield from anchors_among(obstacles, point)
        if not len(found) and relaxed is not obstacles:
            self.proofs &= not len((yield from anchors_among(relaxed, point)))
        return found

    def _finders(self) -> list[Job[None]]:
        (mesh, obstacles, relaxed, _), problem = self.carved, self.problem
        if obstacles is None or not self.carved.needs_sampling:
            assert mesh is not None
            return [find_in(Terrain(problem, mesh, obstacles.cores if obstacles else None))]
        finders = [
            find_by_carving(problem, obstacles, obstacles is relaxed),
            find_by_sampling(problem),
        ]
        if len(obstacles.simplices) > 1:
            finders.append(prove_sealed(problem, obstacles))
        return finders if mesh is None else [scout(problem, mesh), *finders]

    def _prove(self) -> Job[None]:
        mesh, _, relaxed, _ = self.carved
        if relaxed is not None:
            yield from prove_by_carving(self.problem, relaxed)
        elif mesh is not None:
            yield from prove_in(Terrain(self.problem, mesh, None))
