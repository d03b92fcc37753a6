"""What becomes of a route under an objective, and the routes of ever finer lattices."""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.spatial.candidates import NEARLY_TAUT, RANKING, race
from hzmp_ompl.search.spatial.costs.descent import Descent
from hzmp_ompl.search.spatial.costs.lattice import Lattice, filling, lattice_route
from hzmp_ompl.search.spatial.costs.objective import Objective
from hzmp_ompl.search.spatial.costs.planning import CostPlanning
from hzmp_ompl.search.spatial.costs.spacing import thinned
from hzmp_ompl.search.spatial.costs.trellis import crossed
from hzmp_ompl.search.spatial.shortening.mending import Detour, mend
from hzmp_ompl.search.spatial.shortening.tightening import COARSEST
from hzmp_ompl.worlds.metric import SIZE

MOST_AXES = 3
"""Above that, a lattice that fills the space and is fine enough has too many nodes."""

_FIRST_WORK = 5 * SLICE  # of rating the nodes of a first lattice
_FIRST_NODES = 256, 4096  # the least and the most
_DRAWN_GOALS = 4  # of a region, for each lattice
_FINER = 4  # times as many nodes as the last lattice had
_MOST_NODES = 1 << 18
_MOST_SAMPLED_NODES = 1 << 14  # where each takes calls of a user's checker
_FINEST = 0.5  # of the objective's detail: a lattice with such a spacing is the last
_DEAREST_CROSSED = 1.5  # times the cost of the other route
_SMOOTHING_PASSES = 2  # of thinning, which take out the zigzags of a lattice
_SAME_ROUTE = 1.5  # spacings: a lattice's route that stays so near to the best path is that path's
_MOST_COMPARED = 400  # points of each of the two


def descend(planning: CostPlanning, path: Floats, tolerance: float = COARSEST) -> Job[None]:
    """Lower the cost of a path that passes the quick check, until it leads or plainly will not."""
    path = yield from planning.ended_early(path)
    mended = yield from mended_route(planning, path)
    if mended is None:
        return
    rival = planning.leader
    descent = Descent(planning, mended, tolerance)
    yield from race(planning, descent)
    if isinstance(rival, Descent) and tolerance == COARSEST:
        yield from _cross(planning, rival, descent)


def _cross(planning: CostPlanning, first: Descent, second: Descent) -> Job[None]:
    """Descend from the cheaper parts of two routes. In few dimensions they meet again and again."""
    space = planning.space
    if not (space.flat and space.size <= MOST_AXES and planning.objective.is_sum):
        return
    costs = sorted([first.cost, second.cost])
    is_rival = costs[0] * (1 + RANKING) < costs[1] < costs[0] * _DEAREST_CROSSED
    same_ends = np.array_equal(first.path[[0, -1]], second.path[[0, -1]])
    if is_rival and same_ends and first.free and second.free:
        path, cost = yield from crossed(planning.objective, first.path, second.path)
        if cost < planning.cost_to_beat * (1 - RANKING):
            yield from descend(planning, path, NEARLY_TAUT)


def mended_route(planning: CostPlanning, path: Floats) -> Job[Floats | None]:
    """Return a path as descent needs it: it passes the strict check, if the world measures."""
    if not planning.world.measures:
        return path
    detour = Detour.beside(planning.space.relative_length(path))
    return (yield from mend(planning.world, path, True, detour, planning.next_seed()))


def affordable_nodes(objective: Objective) -> int:
    """How many a lattice may have, and still give its route soon."""
    return int(np.clip(_FIRST_WORK // objective.rate_work, *_FIRST_NODES))


def smoothed_route(planning: CostPlanning, lattice: Lattice) -> Job[Floats | None]:
    """Return the route of a lattice, less the waypoints that save nothing; or None."""
    objective = planning.objective
    route = yield from lattice_route(planning, lattice)
    if route is not None and objective.is_sum:
        costs = yield from objective.priced(route[:-1], route[1:])
        route, _ = yield from thinned(objective, route, costs, 0.0, _SMOOTHING_PASSES)
    return route


class Lattices:
    """Ever finer ones that fill the space."""

    def __init__(self, planning: CostPlanning) -> None:
        self._planning = planning
        self._nodes = affordable_nodes(planning.objective)
        self._spacings: list[float] = []

    def find(self) -> Job[None]:
        """Try them until one resolves the objective's detail, or the next would be too large."""
        planning = self._planning
        space = planning.space
        most = _MOST_NODES if planning.world.measures else _MOST_SAMPLED_NODES
        finest = _FINEST * planning.objective.detail * (space.table[:, SIZE] * space.weights).mean()
        while self._nodes <= most and (len(self._spacings) < 2 or self._spacings[-1] > finest):
            yield from self.try_next()

    def try_next(self) -> Job[None]:
        """Descend from the cheapest way over a lattice, unless that is the best path's route."""
        planning = self._planning
        nodes = self._nodes
        self._nodes *= _FINER
        for _ in range(_DRAWN_GOALS):
            yield from planning.draw_goal()
        if not len(planning.starts) or not len(planning.goals):
            return
        lattice = filling(planning, nodes)
        self._spacings.append(lattice.spacing)
        route = yield from smoothed_route(planning, lattice)
        is_first = len(self._spacings) == 1
        if route is not None and (is_first or _strays(planning, route, lattice.spacing)):
            yield from descend(planning, route)


def _strays(planning: CostPlanning, route: Floats, spacing: float) -> bool:
    """Whether a lattice's route gets far from the best path."""
    space = planning.space
    path = planning.best.path
    if path is None:
        return True
    count = int(min(2 * space.cost(path) / spacing, _MOST_COMPARED)) + 2
    fractions = np.linspace(0, 1, count)
    points, others = (space.at(each, space.places(each, fractions)) for each in (route, path))
    apart = max(_SAME_ROUTE * spacing, space.cost(path) / count)
    return bool(space.costs(points, others).min(axis=1).max() > apart)
