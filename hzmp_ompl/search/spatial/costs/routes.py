"""What becomes of a route under an objective, and the routes of ever finer lattices."""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.spatial.candidates import race
from hzmp_ompl.search.spatial.costs.descent import Descent
from hzmp_ompl.search.spatial.costs.lattice import Lattice, filling, lattice_route
from hzmp_ompl.search.spatial.costs.planning import CostPlanning
from hzmp_ompl.search.spatial.costs.spacing import thinned
from hzmp_ompl.search.spatial.shortening.mending import Detour, mend
from hzmp_ompl.search.spatial.shortening.tightening import COARSEST
from hzmp_ompl.worlds.metric import SIZE

MOST_AXES = 3
"""Above that, a lattice that fills the space and is fine enough has too many nodes."""

_FIRST_WORK = 4 * SLICE  # of rating the nodes of a first lattice
_FIRST_NODES = 256, 4096  # the least and the most
_PRICED_STATES = 16  # that show what a rate takes
_FINER = 4  # times as many nodes as the last lattice had
_MOST_NODES = 1 << 18
_MOST_SAMPLED_NODES = 1 << 14  # where each takes calls of a user's checker
_FINEST = 0.5  # of the objective's detail: a lattice with such a spacing is the last
_SAME_ROUTE = 1.5  # spacings: a lattice's route that stays so near to the best path is that path's
_MOST_COMPARED = 400  # points of each of the two


def descend(planning: CostPlanning, path: Floats, tolerance: float = COARSEST) -> Job[None]:
    """Lower the cost of a path that passes the quick check, until it leads or plainly will not."""
    path = yield from planning.ended_early(path)
    mended = yield from mended_route(planning, path)
    if mended is not None:
        yield from race(planning, Descent(planning, mended, tolerance))


def mended_route(planning: CostPlanning, path: Floats) -> Job[Floats | None]:
    """Return a path as descent needs it: it passes the strict check, if the world measures."""
    if not planning.world.measures:
        return path
    detour = Detour.beside(planning.space.relative_length(path))
    return (yield from mend(planning.world, path, True, detour, planning.next_seed()))


def affordable_nodes(planning: CostPlanning) -> Job[int]:
    """Return how many a lattice may have, and still give its route soon."""
    objective = planning.objective
    before = objective.work
    yield from objective.rated(np.repeat(planning.starts[:1], _PRICED_STATES, axis=0))
    nodes = _FIRST_WORK * _PRICED_STATES // (objective.work - before + 1)
    return int(np.clip(nodes, *_FIRST_NODES))


def smoothed_route(planning: CostPlanning, lattice: Lattice) -> Job[Floats | None]:
    """Return the route of a lattice, less the waypoints that save nothing; or None."""
    objective = planning.objective
    route = yield from lattice_route(planning, lattice)
    if route is not None and objective.is_sum:
        costs = yield from objective.priced(route[:-1], route[1:])
        route, _ = yield from thinned(objective, route, costs, 0.0, 1.0)
    return route


def find_on_lattices(planning: CostPlanning) -> Job[None]:
    """Descend from the cheapest way over each lattice, unless that is the best path's route."""
    if not len(planning.starts) or not len(planning.goals):
        return
    space = planning.space
    finest = (
        _FINEST * planning.objective.detail * float((space.table[:, SIZE] * space.weights).mean())
    )
    first = nodes = yield from affordable_nodes(planning)
    while nodes <= (_MOST_NODES if planning.world.measures else _MOST_SAMPLED_NODES):
        lattice = filling(planning, nodes)
        route = yield from smoothed_route(planning, lattice)
        if route is not None and (nodes == first or _strays(planning, route, lattice.spacing)):
            yield from descend(planning, route)
        if lattice.spacing < finest and nodes > first:
            return
        nodes *= _FINER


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
