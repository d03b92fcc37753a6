"""Small examples that between them call every kernel of a search for another objective."""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import finish
from hzmp_ompl.search.base import Goal
from hzmp_ompl.search.spatial.costs.cells import cells_of
from hzmp_ompl.search.spatial.costs.descent import Descent
from hzmp_ompl.search.spatial.costs.field import Field, FieldCost
from hzmp_ompl.search.spatial.costs.lattice import filling, lattice_route
from hzmp_ompl.search.spatial.costs.planning import CostPlanning
from hzmp_ompl.search.spatial.costs.state_costs import Integral
from hzmp_ompl.search.spatial.costs.trellis import cheapest_mix
from hzmp_ompl.search.spatial.costs.walls import Walls, walls_at_faults, walls_beside
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.search.spatial.shortening.mending import Detour, mend
from hzmp_ompl.worlds.example import disc_world
from hzmp_ompl.worlds.gauge import Gauge

_PATH = np.array([[-0.9, 0.0], [0.0, 0.9], [0.9, 0.0]])


class _Slope(Integral):
    def rates(self, states: Floats, width: float) -> Floats:
        return np.asarray(2 + states[:, 1])


def cost_example() -> None:
    """For any objective. A search that reroutes also needs `engine_example`."""
    world = disc_world()
    objective = _Slope(world)
    planning = CostPlanning(
        Problem(world.metric, [world], objective), _PATH[:1], Goal(_PATH[2:]), 0, 0.1
    )
    finish(planning.aim_for(_PATH[2:]))
    finish(Descent(planning, _PATH, 0.1).round())
    finish(lattice_route(planning, filling(planning, 64)))
    finish(cheapest_mix(objective, _PATH[None], [np.ones(2)], 1.0))
    finish(mend(world, _PATH[::2].copy(), True, Detour(0.1, 0.2), 0))
    world.metric.places(_PATH, np.zeros(1))
    walls = Walls(0.01, 1.0, 1.0)
    walls_beside(world.probe, _PATH, np.ones(3), walls)
    walls_at_faults(world.probe, _PATH, _PATH, np.full(2, np.inf), walls)


def field_example() -> None:
    """For a preferred clearance, and costs on a map."""
    gauge = Gauge(disc_world(), np.ones(2), None)
    field = Field(gauge.meter, 0.1, 1.0, cells_of(None), 1.0, 0.1)
    objective = FieldCost(gauge.world, field)
    objective.motion_costs(_PATH[:-1], _PATH[1:])
    objective.rates(_PATH, 0.0)
