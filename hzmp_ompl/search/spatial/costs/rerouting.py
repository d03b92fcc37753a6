"""Random other routes than the best path's, for the whole query or for a stretch of that path.

Descent finds the cheapest path of one route, and never leaves it. A route comes from a lattice in
a random plane, from trees, or from a line that is bent through a random state.
"""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.spatial.candidates import NEARLY_TAUT, RANKING
from hzmp_ompl.search.spatial.costs.descent import Descent
from hzmp_ompl.search.spatial.costs.lattice import in_plane
from hzmp_ompl.search.spatial.costs.planning import CostPlanning
from hzmp_ompl.search.spatial.costs.routes import (
    affordable_nodes,
    descend,
    mended_route,
    smoothed_route,
)
from hzmp_ompl.search.spatial.finding.first_path import LONGEST_EDGE
from hzmp_ompl.search.spatial.finding.rrt_connect import Growth, RRTConnect
from hzmp_ompl.search.spatial.shortening.mending import Detour, mend
from hzmp_ompl.search.spatial.shortening.shortcuts import Shortcuts, shortcut
from hzmp_ompl.search.spatial.shortening.stretches import arc_lengths, spliced, stretch_of
from hzmp_ompl.search.spatial.shortening.tightening import COARSEST
from hzmp_ompl.worlds.metric import SCALE, SIZE, settled, unwrapped

_ROUTE_WORK = 100_000  # of the Python that one try takes
_WHOLE = 0.7  # of the tries are for the whole query
_SHORTEST_STRETCH = 1 / 8  # of the best path
_BY_PLANES = 0.8  # of the tries, times the fraction of planes that have had a route
_BY_TREES = 0.6  # of the others

_ASKEW_EVERY = 3  # planes
_WIDTHS = 0.7, 4.0  # of the straight line: the least and the most that a plane reaches aside

_BENDS = 0.05, 0.7  # of the path to beat: the least and the most that a line is bent
_DETOURS = 1 / 64, 1 / 2  # of that path: how far the line then goes round what blocks it

_EDGE = 1 / 4  # of the path to beat: the longest of a tree
_SPREAD = 4.0  # times that path: how far from the straight line the targets lie
_TARGETS = 256  # in a slice, at most
_TREE_SLICES = 4, 40  # the least and the most, for one try
_SHORTCUTS = Shortcuts(tries=24)


class Rerouter:
    """For a query that has a path."""

    def __init__(self, planning: CostPlanning) -> None:
        self._planning = planning
        self._plane_nodes = 0
        self._planes = 1
        self._along_axes = 0
        self._plane_routes = 1

    def find(self, delay: int) -> Job[None]:
        """It lets the other finders do so much work first, and never ends."""
        yield delay
        planning = self._planning
        space = planning.space
        if planning.objective.has_rates and space.size > 1 and not space.rotates:
            self._plane_nodes = affordable_nodes(planning.objective)
        while True:
            yield _ROUTE_WORK
            yield from planning.draw_goal()
            best = planning.best.path
            best = None if best is None else (yield from planning.anchored(best))
            if best is None or not len(planning.goals) or not len(planning.starts):
                yield SLICE
            elif planning.random.random() < _WHOLE:
                yield from self._try_whole(best)
            else:
                yield from self._try_stretch(best)

    def _try_whole(self, best: Floats) -> Job[None]:
        planning = self._planning
        pairs = np.argwhere(
            planning.space.costs(planning.starts, planning.goals) < planning.longest
        )
        if len(pairs):
            start, goal = pairs[planning.random.integers(len(pairs))]
            line = np.array([planning.starts[start], planning.goals[goal]])
            route = yield from self._other_route(line, best)
            if route is not None:
                yield from descend(planning, route)

    def _try_stretch(self, best: Floats) -> Job[None]:
        planning = self._planning
        before, stretch, after = self._random_cut(best)
        cost = yield from planning.objective.priced_path(stretch)
        wanted = cost - RANKING * planning.best.cost
        is_harmless = not planning.objective.is_sum and cost < planning.best.cost * (1 - COARSEST)
        if is_harmless or planning.bounds(stretch[:1], stretch[-1:])[0, 0] >= wanted:
            return
        route = yield from self._other_route(stretch[[0, -1]], stretch)
        if route is None or len(route) == 2:  # descent has tried that, unless something is between
            return
        route = yield from mended_route(planning, route)
        if route is None:
            return
        descent = Descent(planning, route, COARSEST, whole=False)
        while descent.cost >= wanted:
            yield from descent.round()
            is_over = not descent.has_stages_left or descent.tolerance < NEARLY_TAUT
            if descent.cost >= wanted and (is_over or descent.least_expected > wanted):
                return
        yield from descend(planning, spliced([before, descent.path, after]), NEARLY_TAUT)

    def _random_cut(self, best: Floats) -> list[Floats]:
        """The parts of a path before, in and after a stretch. A costly one need have no bend."""
        random = self._planning.random
        table = self._planning.space.table
        path = unwrapped(table, best)
        arcs = arc_lengths(path)
        width = arcs[-1] * _SHORTEST_STRETCH ** random.random()
        begin = random.uniform(-width / 2, arcs[-1] - width / 2)
        cuts = 0.0, max(begin, 0.0), min(begin + width, arcs[-1]), arcs[-1]
        return [settled(table, stretch_of(path, arcs, *cuts[k : k + 2])) for k in range(3)]

    def _other_route(self, line: Floats, rival: Floats) -> Job[Floats | None]:
        """Return one between a line's ends that passes the quick check, on the scale of a path."""
        planning = self._planning
        length = planning.space.relative_length(rival)
        if not length or not planning.space.cost(line):
            return None
        is_thin = planning.problem.guide is not None  # then only trees stay in the allowed set
        by_planes = _BY_PLANES * self._plane_routes / self._planes if self._plane_nodes else 0.0
        if not is_thin and planning.random.random() < by_planes:
            return (yield from self._route_in_plane(line))
        if not is_thin and planning.random.random() >= _BY_TREES:
            return (yield from self._bent_line(line, length))
        return (yield from self._route_of_trees(line, length))

    def _route_in_plane(self, line: Floats) -> Job[Floats | None]:
        """Most planes hold an axis, each in turn, as obstacles are often alike along others."""
        planning = self._planning
        space = planning.space
        self._planes += 1
        direction = planning.random.standard_normal(space.size) * space.table[:, SIZE]
        if self._planes % _ASKEW_EVERY:
            axes = np.argsort(np.abs(line[1] - line[0]) * space.table[:, SCALE], kind="stable")[:-1]
            direction = np.eye(space.size)[axes[self._along_axes % len(axes)]]
            self._along_axes += 1
        lattice = in_plane(
            planning, line, direction, self._log_uniform(*_WIDTHS), self._plane_nodes
        )
        route = yield from smoothed_route(planning, lattice)
        self._plane_routes += route is not None
        return route

    def _bent_line(self, line: Floats, length: float) -> Job[Floats | None]:
        planning = self._planning
        random = planning.random
        table = planning.space.table
        direction = random.standard_normal(len(table))
        reach = length * self._log_uniform(*_BENDS) / np.linalg.norm(direction)
        bend = planning.space.at(line, [random.random()]) + reach * direction * table[:, SIZE]
        bend = yield from planning.free_rows(settled(table, bend))
        route = np.vstack([line[0], bend, line[1]])
        detour = Detour(*(length * fraction for fraction in _DETOURS))
        return (yield from mend(planning.world, route, False, detour, planning.next_seed()))

    def _route_of_trees(self, line: Floats, length: float) -> Job[Floats | None]:
        planning = self._planning
        world = planning.world
        growth = Growth(
            edge=min(LONGEST_EDGE, _EDGE * length),
            spread=min(_SPREAD * length, 1.0),
            longest=planning.sampling.range,
        )
        trees = RRTConnect(world, line[:1], planning.sampling.sample, planning.problem.guide)
        for _ in range(int(self._log_uniform(*_TREE_SLICES))):
            route = yield from trees.grow(line[1:], growth, _TARGETS, planning.next_seed())
            if route is not None:
                settings = _SHORTCUTS if world.measures else Shortcuts()
                return (yield from shortcut(world, route, settings, planning.next_seed()))
        return None

    def _log_uniform(self, least: float, most: float) -> float:
        return math.exp(self._planning.random.uniform(math.log(least), math.log(most)))
