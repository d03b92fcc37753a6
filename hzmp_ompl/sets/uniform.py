"""Uniform points of a convex set. Uniform factors would crowd them toward its middle."""

from __future__ import annotations

import numpy as np

from hzmp_ompl.sets.outline import MAX_HULL_DIMENSION, Outline


def uniform_points(outline: Outline, count: int, rng: np.random.Generator) -> np.ndarray:
    """``count`` points, uniform in the measure of the set's own dimension."""
    if outline.is_aligned:
        low, high = outline.bounds
        return rng.uniform(low, high, (count, len(low)))
    rank = outline.basis.shape[1]
    if rank <= 1:
        return rng.dirichlet(np.ones(rank + 1), count) @ outline.vertices
    draw = _from_simplices if rank <= MAX_HULL_DIMENSION else _by_hit_and_run
    return outline.simplex[0] + draw(outline, count, rng) @ outline.basis.T


def _from_simplices(outline: Outline, count: int, rng: np.random.Generator) -> np.ndarray:
    """Exact: pick a cone from the middle to a boundary simplex by volume, then a point in it."""
    points = outline.hull.points
    middle = points.mean(axis=0)
    edges = points[outline.hull.simplices] - middle
    volumes = np.abs(np.linalg.det(edges / np.abs(edges).max()))
    cones = rng.choice(len(edges), count, p=volumes / volumes.sum())
    weights = rng.dirichlet(np.ones(len(middle) + 1), count)[:, 1:]
    return middle + np.einsum("pe,ped->pd", weights, edges[cones])


def _by_hit_and_run(outline: Outline, count: int, rng: np.random.Generator) -> np.ndarray:
    """Uniform in the limit. Chains move along each other's differences, so shape is no brake."""
    normals, offsets = outline.flat_halfspaces
    rank = outline.basis.shape[1]
    chains = max(count, 8 * rank)
    points = rng.dirichlet(np.ones(rank + 1), chains) @ outline.flattened(outline.simplex)
    for _ in range(10 * rank**2):
        guides = points[rng.permutation(chains)]
        directions = guides - np.roll(guides, 1, axis=0)
        room = np.maximum(offsets - points @ normals.T, outline.tolerance * 1e-6)
        rates = directions @ normals.T / room
        points += directions * rng.uniform(1 / rates.min(axis=1), 1 / rates.max(axis=1))[:, None]
    return points[:count]
