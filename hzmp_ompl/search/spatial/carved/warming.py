"""Small scenes that between them call every kernel, so that none compiles in a search."""

import numpy as np

from hzmp_ompl.decomposition.spatial.carving import whole_mesh
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.jobs import finish
from hzmp_ompl.scene import Ball, Box, Polytope, Scene, Shape
from hzmp_ompl.search.base import Query
from hzmp_ompl.search.spatial.carved.corridors import shorten
from hzmp_ompl.search.spatial.carved.detours import MeshQuery
from hzmp_ompl.search.spatial.carved.planning import CarvedPlanning
from hzmp_ompl.search.spatial.carved.routes import route
from hzmp_ompl.search.spatial.warming import exercise

_BOUNDS = [0, 0], [3, 3]
_LINE = np.array([[0.0, 1.5], [3.0, 1.5]])  # each of these obstacles is in its way
_BOX = Box([1, 1], [2, 2])
_DIAMOND = [[1, 1], [1, -1], [-1, 1], [-1, -1]], [4, 1, 1, -2]
_BALL = Ball([1.5, 1.5], 1)
_NODES = 16


def box_example() -> None:
    _search(_BOX)


def polytope_example() -> None:
    _search(Polytope(*_DIAMOND))


def meshless_example() -> None:
    obstacles = finish(Obstacles.listed(Scene(*_BOUNDS, [_BALL])))
    finish(obstacles.hits(_LINE))
    exercise(obstacles.world())


def _search(shape: Shape) -> None:
    obstacles = finish(Obstacles.listed(Scene(*_BOUNDS, [shape])))
    planning = CarvedPlanning(
        Query(_LINE[:1], _LINE[1:], _LINE[1:]), obstacles, obstacles.margin, 0
    )
    mesh = whole_mesh(obstacles.bounds, obstacles.cores, obstacles.margin)
    assert mesh is not None
    mesh_query = MeshQuery(planning, mesh, obstacles.cores)
    corridor = finish(route(mesh, mesh_query.ends))
    assert corridor is not None
    path = finish(shorten(mesh, mesh_query.ends, corridor, planning.pad))
    assert path is not None
    finish(planning.offer(finish(mesh_query.shorten_in_corridor(path))))
    mesh_query.branching(_NODES).step(planning.best.cutoff)
    planning.random.random()  # numpy imports its generators on first use
