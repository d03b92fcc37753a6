"""What the costings other than length share: the search for the shortest is their scout."""

import math
from typing import Any

import numpy as np

from hzmp_ompl.compiled import warm
from hzmp_ompl.errors import UnsupportedProblemError
from hzmp_ompl.free_space.clearance import gauges_of
from hzmp_ompl.plugin.engine.engine import Engine
from hzmp_ompl.plugin.engine.sources import Sources
from hzmp_ompl.plugin.objectives.costing import Costing, Ends
from hzmp_ompl.search import base
from hzmp_ompl.search.spatial.costs.planning import CostPlanning
from hzmp_ompl.search.spatial.costs.search import CostSearch
from hzmp_ompl.search.spatial.costs.warming import cost_example
from hzmp_ompl.search.spatial.goals import goal_of
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.search.spatial.warming import engine_example
from hzmp_ompl.worlds.world import World

_TOLERANCE = 1e-4  # of the cost; an objective's own quadrature is seldom more exact
_INSIDE = 1 - 1e-9  # OMPL wants an end strictly within a goal's threshold


class OtherCosting(Costing):
    """A subclass makes the `problem`."""

    is_length = False

    def problem(self, engine: Engine, world: World, guide: World | None) -> Problem:
        raise NotImplementedError

    def warm_up(self, sources: Sources) -> None:
        engine = sources.engine
        if sources.settings.variant["variant"] != "default":
            raise UnsupportedProblemError("variant='paper' minimises path length only")
        if engine.positions is not None and not engine.positions.plain:
            raise UnsupportedProblemError(
                "a point's scene serves other objectives only in a RealVectorStateSpace; "
                "give HZMP a plain validity checker, and it will work from that"
            )
        warm(engine_example, cost_example)
        if engine.positions is not None:
            gauges_of(mover_of(engine))

    def search(self, engine: Engine, shortest: Any, ends: Ends) -> base.Search:
        if shortest.blocked:
            return shortest
        starts = np.array(ends.starts)
        regions = regions_of(ends)
        if engine.positions is None:
            known = shortest.planning
            problem = self.problem(engine, known.world, known.problem.guide)
            starts = known.starts
            goal = known.goal._replace(shapes=regions if known.goal.contains else None)
        else:
            problem = self.problem(engine, gauges_of(mover_of(engine)).world(), None)
            if regions is None:
                goal = ends.goal.in_world(problem.space, starts)
            else:
                goal = goal_of(regions, problem.space, ends.seed)
        return CostSearch(shortest, CostPlanning(problem, starts, goal, ends.seed, _TOLERANCE))


def mover_of(engine: Engine) -> Any:
    """That of an engine with known geometry."""
    assert engine.free_space is not None
    return engine.free_space._mover


def regions_of(ends: Ends) -> base.Query | None:
    """The goal as points, balls or a box of a real-vector space; None if it is no such."""
    goal = ends.goal
    coordinates = goal.coordinates
    if not coordinates.plain or coordinates.locked:
        return None
    starts = np.array(ends.starts)
    if goal.listed and (centers := [each for each in goal.values if math.isfinite(sum(each))]):
        points = np.array(centers)
        return base.Query(starts, points, points, 0.0 if goal.exact else _INSIDE * goal.threshold)
    if goal.box is not None and goal.exact:
        low, high = np.clip(coordinates.bounds(goal.box), *coordinates.bounds())
        return base.Query(starts, low[None], high[None]) if (low <= high).all() else None
    return None
