"""Thousands of overlapping H-polytopes in 14-D, as leaves that are grown for a robot are."""

import numpy as np
import pytest
from scipy.optimize import linprog

from hzmp_ompl.decomposition.zonotope import convex_leaves
from hzmp_ompl.sets import Ellipsotope, Polytope
from hzmp_ompl.sets.cells import Cells
from hzmp_ompl.sets.hybrid_zonotope import cell_union

N, ROWS = 14, 40


def grown(count):
    """Polytopes around the steps of a random walk. Each has the whole bounds as its box."""
    rng = np.random.default_rng(0)
    centers = np.cumsum(rng.normal(0, 0.03, (count, N)), axis=0)
    axes = np.linalg.qr(rng.normal(size=(count, N, N)))[0]
    normals = np.concatenate([axes, -axes, rng.normal(size=(count, ROWS - 2 * N, N))], axis=1)
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    offsets = np.einsum("crk,ck->cr", normals, centers) + 0.1
    high, rows = np.full((count, N), 9.0), ROWS * np.arange(count + 1)
    return cell_union(Cells(-high, high, rows, normals.reshape(-1, N), offsets.ravel())), centers


def least(cost, *polytopes):
    A, b = np.vstack([p.A for p in polytopes]), np.concatenate([p.b for p in polytopes])
    return linprog(cost, A, b, bounds=(None, None)).fun


def test_thousands_need_no_vertices(monkeypatch):
    monkeypatch.setattr(Polytope, "vertices", None)
    z, centers = grown(3000)
    assert z.complexity == (2 * 3000 * (N + ROWS), 3000, 3000 * (N + 2 * ROWS) + 1)
    assert z.contains(centers[1234]) and not z.contains(np.full(N, 8.9))
    assert len(convex_leaves(z)) == len(z.to_polytopes()) == 3000
    assert (z.contact(7, 8), z.contact(0, 2999)) == ("overlap", "apart")
    points = z.shared_face(7, 8).sample(20, exact=False)
    assert all(z.cells.polytope(i).contains(x, 1e-9) for x in points for i in (7, 8))
    met = Ellipsotope.informed(centers[0], centers[9], 0.6).intersects_leaves(z, np.arange(3000))
    assert met[:10].all() and not met[1000:].any()


def test_adjacency_and_extent_against_linear_programs():
    z, _ = grown(40)
    leaves, adjacency = z.to_polytopes(), z.adjacency().toarray()
    meets = [least(np.zeros(N), leaves[0], other) is not None for other in leaves[1:]]
    assert adjacency[0, 1:].tolist() == meets and any(meets) and not all(meets)
    low, high = z.bounding_box()
    assert low[3] == pytest.approx(min(least(np.eye(N)[3], leaf) for leaf in leaves))
    assert high[9] == pytest.approx(-min(least(-np.eye(N)[9], leaf) for leaf in leaves))
