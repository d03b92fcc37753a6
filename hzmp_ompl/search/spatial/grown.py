"""The search in a world that is not carved: robots, solids and checkers.

Its leaves are grown about the best path of each query. They outlive it, and a later query tries
their corridors before it looks for routes of its own.
"""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import cast

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.grown import grow_leaves
from hzmp_ompl.jobs import Job, finish
from hzmp_ompl.search.base import Goal, Query
from hzmp_ompl.search.spatial.finding.sampling import add_goals, adopt, find_by_sampling
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.search.spatial.shortening.shortcuts import cut_corners, mend, skip_waypoints
from hzmp_ompl.search.spatial.shortening.tightening import COARSEST
from hzmp_ompl.search.spatial.turns import HEAD_START, ProblemSearch, take_turns
from hzmp_ompl.sets.cells import Cells, box_cells, joined
from hzmp_ompl.worlds.metric import settled
from hzmp_ompl.worlds.world import World, blocked_shares

Finder = Callable[[Problem], Job[None]]

_MOST_CORRIDORS = 64
_WIDTH = 0.02  # the span of a leaf about its segment; a linearised contact holds about that far
_NEAR = 0.25  # of the straight line: how far in all the ends may be from a corridor that is tried


class Corridors:
    """The best paths of recent queries, each the spine of a corridor of leaves."""

    def __init__(self, paths: Sequence[Floats] = ()) -> None:
        self._paths: dict[object, Floats] = dict(enumerate(paths))
        self._lock = threading.Lock()

    @property
    def paths(self) -> list[Floats]:
        with self._lock:
            return list(self._paths.values())

    def keep(self, key: object, path: Floats) -> None:
        """Keep a path in place of the last with this key."""
        with self._lock:
            self._paths[key] = path
            if len(self._paths) > _MOST_CORRIDORS:
                del self._paths[next(iter(self._paths))]

    def leaves(self, world: World) -> Cells:
        """The leaves of all corridors, one after another."""
        none = box_cells(np.empty((0, 2, world.metric.size)))
        return joined([none, *(grow_leaves(world, path, _WIDTH) for path in self.paths)])


class GrownSearch(ProblemSearch):
    """It proves nothing but the straight line, unless one of its `finders` does.

    Args:
        problem: It has entered its world, and its starts are free.
        finders: They take turns, each with a head start on the next.
    """

    def __init__(
        self,
        problem: Problem,
        corridors: Corridors,
        finders: Sequence[Finder],
        head_start: int = HEAD_START,
    ) -> None:
        super().__init__(problem, _search(problem, corridors.paths, finders, head_start))
        self._corridors, self._key = corridors, object()
        self.lower_bound = problem.goal.least_cost

    def _follow(self) -> bool:
        problem, improved = self.problem, self.problem.path is not self._seen
        if improved:
            self._seen, self.path, self.cost = problem.path, problem.path, problem.cost
            assert self.path is not None
            self._corridors.keep(self._key, self.path)
        self.lower_bound = min(max(problem.bound, self.lower_bound), self.cost)
        if self.path is None and problem.bound == math.inf:
            self.prove_infeasible()
        elif self.path is None and self.finished and not len(problem.goals):
            self.block("goal")
        return improved

    def approach(self, goals: Floats, stop: Callable[[], bool]) -> Floats | None:
        """A free path from a start that ends as near to the goals as the trees have come."""
        job = _approach(self.problem, goals)
        try:
            while not stop():
                next(job)
        except StopIteration as end:
            return cast(Floats | None, end.value)
        return None


def _approach(problem: Problem, goals: Floats) -> Job[Floats | None]:
    world, trees = problem.world, problem.trees
    if world is None or trees is None or not trees.sizes[0]:
        return None
    path = yield from skip_waypoints(world, trees.branch_toward(goals))
    ray = np.array([path[-1], goals[world.metric.costs(goals, path[-1:]).argmin()]])
    points = world.metric.at(ray, np.linspace(0, 1, 65))
    blocked = (yield from world.run(blocked_shares, points[:-1], points[1:], False)) <= 1
    path = np.vstack([path, points[np.append(blocked, True).argmax()]])
    while len(path) > 1:
        mended = yield from mend(world, path, True, (1e-3, 0.05, 1.3), 0)
        if mended is not None:
            return settled(world.metric.table, mended)
        path = path[:-1]
    return None


def new_problem(
    world: World, starts: Floats, goal: Goal | Query, seed: int, tolerance: float
) -> Problem:
    """The problem of getting from any of some free starts to a goal."""
    query = goal if isinstance(goal, Query) else Query(starts, goal.points, goal.points)
    problem = Problem(query, None, 0.0, seed)
    problem.enter(world, None if isinstance(goal, Query) else goal)
    problem.tolerance = tolerance
    return problem


def _search(
    problem: Problem, earlier: list[Floats], finders: Sequence[Finder], head_start: int
) -> Job[None]:
    world, goal, starts = problem.world, problem.goal, problem.query.starts
    assert world is not None
    for start in starts if goal.contains is not None else ():
        if problem.in_goal(start):
            problem.accept(np.array([start, start]))
    problem.raise_bound(goal.least_cost)
    yield from add_goals(problem, world)
    if goal.sample is None and len(problem.goals):
        problem.raise_bound(float(world.metric.costs(problem.goals, starts).min()))
    if len(problem.goals) or goal.sample is not None:
        jobs = [finder(problem) for finder in finders]
        nearest = _nearest_corridor(problem, world, earlier) if earlier else None
        if nearest is not None:
            jobs.insert(0, _recall(problem, world, nearest))
        yield from take_turns(problem, jobs, None, head_start)


def _nearest_corridor(problem: Problem, world: World, earlier: list[Floats]) -> Floats | None:
    """A route that enters a corridor near a start and leaves it near a goal, if there is one."""
    starts, goals, metric = problem.query.starts, problem.goals, world.metric
    if not len(goals):
        return None
    route, least = None, _NEAR * metric.costs(goals, starts).min()
    for path in earlier:
        entries, exits = metric.costs(path, starts), metric.costs(path, goals)
        if (gap := entries.min() + exits.min()) <= least:
            first, start = divmod(int(entries.argmin()), len(starts))
            last, goal = divmod(int(exits.argmin()), len(goals))
            part = path[first : last + 1] if first <= last else path[last : first + 1][::-1]
            route, least = np.vstack([starts[start], part, goals[goal]]), gap
    return route


def _recall(problem: Problem, world: World, route: Floats) -> Job[None]:
    for near, end in ((1, 0), (-2, -1)):  # the corridor's own ends are seldom worth a visit
        if len(route) > 2:
            line = route[[end, 2 * near - end]]
            if (yield from mend(world, line, False, (1.0, 0.0, 2.0), 0)) is not None:
                route = np.delete(route, near, axis=0)
    yield from adopt(problem, route, COARSEST / 4)


def follow(routes: Callable[[Floats, Floats], Iterator[int | float | Floats]]) -> Finder:
    """A finder from a world's own coarse search, which yields work, bounds and routes."""

    def find(problem: Problem) -> Job[None]:
        world, starts, goals = problem.world, problem.query.starts, problem.goals
        if world is None or not len(goals):
            return
        goal, start = divmod(int(world.metric.costs(goals, starts).argmin()), len(starts))
        proves = len(starts) == len(goals) == 1 and problem.goal.sample is None
        for found in routes(starts[start], goals[goal]):
            if isinstance(found, np.ndarray):
                path = yield from skip_waypoints(world, np.ascontiguousarray(found, np.float64))
                yield from adopt(problem, path)
            elif isinstance(found, float):
                problem.raise_bound(found if proves else 0.0)
            else:
                yield found

    return find


def exercise(world: World) -> None:
    """Call every kernel of the engine, in a small world that is blocked in its middle."""
    metric = world.metric
    path = settled(metric.table, metric.low + np.outer([0.02, 0.5, 0.98], metric.high - metric.low))
    problem = new_problem(world, path[:1], Goal(path[2:]), 0, 1e-3)
    search = GrownSearch(problem, Corridors(), [find_by_sampling])
    for _ in range(12):
        search.step()
    finish(world.facets(path[:1], path[1:2], 1e-3))
    finish(cut_corners(world, path, 1, 1e-3, 0))
    finish(mend(world, path[::2].copy(), False, (1.0, 0.0, 2.0), 0))
    metric.at(path, [0.5])
