"""Small queries that between them call every kernel of the engine, so none compiles in a search."""

import numpy as np

from hzmp_ompl.jobs import finish
from hzmp_ompl.search.base import Goal
from hzmp_ompl.search.spatial.finding.improving import tree_finder
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.search.spatial.roadmap.roadmap import Roadmap
from hzmp_ompl.search.spatial.shortening.mending import Detour, mend
from hzmp_ompl.search.spatial.shortening.thinning import thin
from hzmp_ompl.search.spatial.world_search import WorldSearch
from hzmp_ompl.worlds.example import disc_world
from hzmp_ompl.worlds.metric import settled
from hzmp_ompl.worlds.world import World

_STEPS = 12


def engine_example() -> None:
    exercise(disc_world())


def exercise(world: World) -> None:
    """Plan in a small world that is blocked in its middle."""
    space = world.metric
    path = settled(space.table, space.low + np.outer([0.02, 0.5, 0.98], space.high - space.low))
    planning = Planning(Problem(space, [world]), path[:1], Goal(path[2:]), 0, 1e-3)
    search = WorldSearch(planning, [tree_finder(planning)])
    for _ in range(_STEPS):
        search.step()
    finish(mend(world, path[::2].copy(), False, Detour(0.1, 0.2), 0))
    finish(thin(world, path[[0, 0, 0, 0]], 0.0))
    world.blocked(path, path)
    world.half_spaces(path[:1], path[:1], 0.1, 1)
    space.at(path, [0.5])


def roadmap_example() -> None:
    world = disc_world()
    path = np.array([[-0.9, 0.9], [0.9, 0.9]])
    roadmap = Roadmap(2)
    finish(roadmap.add_mended(world, path))
    finish(roadmap.route(world, path[:1], path[1:], 1.0, np.inf))
    roadmap.cut(world, path[0])
