"""The two convex solvers, against Clarabel."""

import clarabel
import numpy as np
import pytest
from scipy import sparse

from hzmp_ompl.jobs import finish
from hzmp_ompl.search.base import path_length
from hzmp_ompl.search.spatial.carved.cone_program.chain import BOUND, new_chain
from hzmp_ompl.search.spatial.carved.corridors import solve
from hzmp_ompl.sets.cells import cut_box, joined
from hzmp_ompl.sets.region import nearest_points


def random_portal(rng, n, rows):
    """A box, flat on some axes, cut by half-spaces that leave it a point."""
    inside = rng.integers(0, 3, n) + rng.choice([0, 1]) * rng.random(n)
    below, above = rng.uniform(0, 2, (2, n)) * (rng.random(n) < 0.7)
    normals = rng.normal(size=(rows, n))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return cut_box(inside - below, inside + above, normals, normals @ inside + rng.random(rows))


def point_portal(point):
    return cut_box(point, point, np.empty((0, len(point))), np.empty(0))


def half_spaces(portal):
    axes = np.eye(portal.low.shape[1])
    return np.vstack([axes, -axes, portal.normals]), np.r_[
        portal.high[0], -portal.low[0], portal.offsets
    ]


def shortest_through(portals):
    """The least sum of t_j, with x_j in portal j and |x_j+1 - x_j| <= t_j."""
    count, n = len(portals), portals[0].low.shape[1]
    rows, bounds = zip(*map(half_spaces, portals), strict=True)
    limits, units = sparse.block_diag(rows).toarray(), np.eye(count * n + count - 1)
    points, lengths = units[: count * n].reshape(count, n, -1), units[count * n :]
    cones = [
        -np.vstack([t, step]) for t, step in zip(lengths, np.diff(points, axis=0), strict=True)
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solver = clarabel.DefaultSolver(
        sparse.csc_matrix(units.shape),
        lengths.sum(axis=0),
        sparse.csc_matrix(np.vstack([limits @ units[: count * n], *cones])),
        np.concatenate([*bounds, np.zeros((count - 1) * (n + 1))]),
        [clarabel.NonnegativeConeT(len(limits))] + [clarabel.SecondOrderConeT(n + 1)] * (count - 1),
        settings,
    )
    return solver.solve().obj_val


def holds(portal, point):
    normals, offsets = half_spaces(portal)
    return (normals @ point <= offsets + 1e-9).all()


@pytest.mark.parametrize("n", [1, 3, 4, 8])
def test_the_shortest_polyline_through_portals(n):
    rng = np.random.default_rng(n)
    for _ in range(25):
        inner = [random_portal(rng, n, rng.choice([0, 4])) for _ in range(rng.integers(1, 9))]
        portals = [point_portal(rng.normal(size=n)), *inner, point_portal(rng.normal(size=n))]
        cells, optimum = joined(portals), shortest_through(portals)
        chain = new_chain(cells.size, len(cells.offsets), n, 1e-10)._replace(portals=cells)
        path = finish(solve(chain, cells.size, 0.0, np.inf))
        assert all(map(holds, portals, path))
        assert path_length(path) == pytest.approx(optimum, rel=1e-6)
        assert optimum * (1 - 1e-6) <= chain.values[BOUND] <= path_length(path) + 1e-8


@pytest.mark.parametrize("n", [3, 4, 8])
def test_the_nearest_point_of_a_cell(n):
    rng = np.random.default_rng(n)
    cells, points = [random_portal(rng, n, 10) for _ in range(25)], rng.normal(0, 3, (25, n))
    found = nearest_points(joined(cells), points, 1e-12)
    for cell, point, nearest in zip(cells, points, found, strict=True):
        distance = shortest_through([point_portal(point), cell])
        assert holds(cell, nearest)
        assert np.linalg.norm(nearest - point) == pytest.approx(distance, abs=1e-6)
