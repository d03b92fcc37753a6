"""The paper's Algorithms 1 and 2, as written. Each module names the lines that it holds."""

import numpy as np

from hzmp_ompl.compiled import warm
from hzmp_ompl.decomposition.mesh import assemble
from hzmp_ompl.decomposition.zonotope import hybrid_zonotope
from hzmp_ompl.search.base import Query
from hzmp_ompl.search.paper.algorithm import PaperSearch
from hzmp_ompl.search.paper.options import Options

__all__ = ["Options", "PaperSearch", "warm_up"]


def warm_up() -> None:
    """Compile or load the kernels, which serve every dimension."""
    warm(_example)


def _example() -> None:
    low = np.array([[0.0, 0.0], [1.0, 0.0]])
    rows = np.array([0, 0, 1], np.int64), np.array([[0.6, 0.8]]), np.array([1.8])
    mesh = assemble(low, low + 1, np.array([[0, 1]], np.int64), rows)
    goal = np.array([[2.0, 1.0]])
    query = Query(low[:1], goal, goal, 0.5)
    search = PaperSearch(hybrid_zonotope(mesh), query, margin=1e-9, samples=1, max_iterations=2)
    while not search.finished:
        search.step()
