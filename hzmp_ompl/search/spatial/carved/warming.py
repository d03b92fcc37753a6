"""Small scenes that between them call every kernel, so that none compiles in a search."""

import numpy as np

from hzmp_ompl.decomposition.spatial.carving import whole_mesh
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.jobs import finish
from hzmp_ompl.scene import Ball, Box, Polytope, Scene, Shape
from hzmp_ompl.search.base import Query
from hzmp_ompl.search.spatial.carved.corridors import shorten
from hzmp_ompl.search.spatial.carved.detours import Terrain
from hzmp_ompl.search.spatial.carved.planning import CarvedPlanning
from hzmp_ompl.search.spatial.carved.routes import route
from hzmp_ompl.search.spatial.warming import exercise

_LINE = np.array([[0.0, 1.5], [3.0, 1.5]])


def box_example() -> None:
    _search(Box([1, 1], [2, 2]))


def polytope_example() -> None:
    _search(Polytope([[1, 1], [1, -1], [-1, 1], [-1, -1]], [4, 1, 1, -2]))


def meshless_example() -> None:
    obstacles = finish(Obstacles.listed(Scene([0, 0], [3, 3], [Ball([1.5, 1.5], 1)])))
    finish(obstacles.hits(_LINE))
    exercise(obstacles.world())


def _search(shape: Shape) -> None:
    obstacles = finish(Obstacles.listed(Scene([0, 0], [3, 3], [shape])))
    planning = CarvedPlanning(
        Query(_LINE[:1], _LINE[1:], _LINE[1:]), obstacles, obstacles.margin, 0
    )
    mesh = whole_mesh(obstacles.bounds, obstacles.cores, obstacles.margin)
    assert mesh is not None
    terrain = Terrain(planning, mesh, obstacles.cores)
    corridor = finish(route(mesh, terrain.ends))
    assert corridor is not None
    path = finish(shorten(mesh, terrain.ends, corridor, planning.pad))
    assert path is not None
    finish(planning.offer(finish(terrain.tighten(path))))
    terrain.branching(16).step(planning.best.cutoff)
    planning.random.random()
