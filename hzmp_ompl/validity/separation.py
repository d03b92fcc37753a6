"""The plane between a convex piece and the hull of a few points, in any dimension.

It is the method of Gilbert, Johnson and Keerthi. Whatever normal comes out, the plane's offset is
the piece's own support, so an inexact normal costs room and never safety.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import inner, lean
from hzmp_ompl.sets.cells import dot
from hzmp_ompl.sets.region import BASIS, NORMALS, TRIANGLE, orthogonalize
from hzmp_ompl.validity.pieces import Pieces

_NEAREST, _DIRECTION, _POINT, _WEIGHTS, _SHARES, _FOUND = range(6)  # of `Simplex.vectors`
_STEPS = 200  # polytopes take a few; a cylinder gains about a bit a step


class Simplex(NamedTuple):
    """Room for the search: the simplex's corners, the QR factors of its edges, and vectors."""

    corners: Floats
    factors: Floats
    vectors: Floats
    identity: Floats


@inner
def new_simplex(n: int) -> Simplex:
    corners, factors = np.empty((n + 2, n)), np.empty((3, n + 1, n + 1))
    return Simplex(corners, factors, np.zeros((6, n + 2)), np.eye(n))


@lean
def support(pieces: Pieces, i: int, normal: Floats, point: Floats) -> float:
    """How far piece i reaches along a unit normal. `point` is where, before a ball rounds it."""
    n = len(normal)
    if i >= len(pieces.rounding):
        for k in range(n):
            point[k] = pieces.high[i, k] if normal[k] > 0 else pieces.low[i, k]
        return dot(normal, point)
    vertices, first, best, height = pieces.vertices, pieces.first[i], 0, -math.inf
    for row in range(first, pieces.first[i + 1]):
        if dot(normal, vertices[row]) > height:
            best, height = row, dot(normal, vertices[row])
    for k in range(n):
        point[k] = 0.0
    if pieces.rounding[i, 1] > 0:
        for k in range(n):
            point[k] = normal[k]
        for _ in range(2):  # twice, since little may be left
            along, square = 0.0, 0.0
            for k in range(n):
                axis = vertices[first + 1, k] - vertices[first, k]
                along, square = along + axis * point[k], square + axis * axis
            for k in range(n):
                point[k] -= along / square * (vertices[first + 1, k] - vertices[first, k])
    across = math.sqrt(dot(point[:n], point))
    for k in range(n):
        rim = point[k] * pieces.rounding[i, 1] / across if across > 1e-15 else 0.0
        point[k] = vertices[best, k] + rim
    return dot(normal, point) + pieces.rounding[i, 0]


@lean
def separate(
    pieces: Pieces, i: int, seed: Floats, enough: float, simplex: Simplex, normal: Floats
) -> float:
    """Set `normal`, pointing from piece i to the hull of `seed`, and return the gap along it.

    The robot's radius is taken off. It stops at a gap of `enough`. Where the two touch there is no
    nearest direction, so it is taken from a hull that is shrunk toward its middle.
    """
    best, n = -math.inf, len(normal)
    direction = simplex.vectors[_FOUND, :n]
    for shrink in (0.0, 1e-4, 0.25):
        gap = search(pieces, i, seed, simplex.identity, shrink, enough, simplex, direction)
        if gap > best:
            best = gap
            for k in range(n):
                normal[k] = direction[k]
        if best > -pieces.margin / 16:
            break
    return best


@lean
def search(
    pieces: Pieces,
    i: int,
    seed: Floats,
    shape: Floats,
    shrink: float,
    enough: float,
    simplex: Simplex,
    normal: Floats,
) -> float:
    """Like `separate`, where a distance is that of a difference times the matrix `shape`.

    It walks to the point of the seed less the piece that is nearest to 0.
    """
    n, corners, vectors = len(normal), simplex.corners, simplex.vectors
    nearest, direction, point = vectors[_NEAREST, :n], vectors[_DIRECTION, :n], vectors[_POINT, :n]
    for k in range(n):
        nearest[k] = seed[0, k] - (pieces.low[i, k] + pieces.high[i, k]) / 2
    nearest[0] += pieces.margin  # any direction will do but none
    count, best = 0, -math.inf
    for _ in range(_STEPS):
        distance, lowest = math.sqrt(dot(nearest, nearest)), 0
        for k in range(n):
            direction[k] = 0.0
            for j in range(n):
                direction[k] += nearest[j] * shape[j, k]
        stretch = math.sqrt(dot(direction, direction)) / distance
        if not distance > 1e-4 * pieces.margin * stretch:
            break
        for k in range(n):
            direction[k] /= stretch * distance
        for row in range(1, len(seed)):
            lowest = row if dot(direction, seed[row]) < dot(direction, seed[lowest]) else lowest
        gap = dot(direction, seed[lowest]) - support(pieces, i, direction, point) - pieces.radius
        if gap * stretch > best:
            best = gap * stretch
            for k in range(n):
                normal[k] = direction[k]
        for k in range(n):
            point[k] = seed[lowest, k] - point[k]
            for row in range(len(seed) if shrink else 0):
                point[k] += shrink * (seed[row, k] - seed[lowest, k]) / len(seed)
        doubt = distance / stretch - dot(direction, point) if count else math.inf
        if best >= enough or doubt <= 1e-3 * abs(gap) + pieces.margin / 256:
            break
        for k in range(n):
            corners[count, k] = dot(point, shape[k])
        vectors[_WEIGHTS, count] = 0.0 if count else 1.0
        count = _reduce(simplex, count + 1)
        if not 0 < count <= n:
            break
    return best


@lean
def _reduce(simplex: Simplex, count: int) -> int:
    """Wolfe's step: keep the corners whose hull has the nearest point. 0 if they are dependent."""
    corners, weights, fractions = (
        simplex.corners,
        simplex.vectors[_WEIGHTS],
        simplex.vectors[_SHARES],
    )
    while _affine_nearest(simplex, count):
        step, dropped = 1.0, -1
        for j in range(count):
            if fractions[j] < -1e-14 and weights[j] < step * (weights[j] - fractions[j]):
                step, dropped = weights[j] / (weights[j] - fractions[j]), j
        for j in range(count):
            weights[j] = max(weights[j] + step * (fractions[j] - weights[j]), 0.0)
        if dropped < 0:
            return count
        count -= 1
        weights[dropped] = weights[count]
        for k in range(corners.shape[1]):
            corners[dropped, k] = corners[count, k]
    return 0


@lean
def _affine_nearest(simplex: Simplex, count: int) -> bool:
    """Find the nearest point of the corners' affine hull, and their shares in it.

    It is made square to the edges directly, so that its direction is exact however short it is.
    """
    corners, factors, fractions = simplex.corners, simplex.factors, simplex.vectors[_SHARES]
    last = count - 1
    for j in range(count):
        for k in range(corners.shape[1]):
            factors[NORMALS, j, k] = (
                corners[j + 1, k] - corners[0, k] if j < last else corners[0, k]
            )
        orthogonalize(factors, j)
        if j < last and not factors[TRIANGLE, j, j] > 0:
            return False
    size = factors[TRIANGLE, last, last]
    for k in range(corners.shape[1]):
        simplex.vectors[_NEAREST, k] = factors[BASIS, last, k] * size if size > 0 else 0.0
    fractions[0] = 1.0
    for j in range(last - 1, -1, -1):
        fraction = -factors[TRIANGLE, last, j]
        for later in range(j + 1, last):
            fraction -= factors[TRIANGLE, later, j] * fractions[later + 1]
        fractions[j + 1] = fraction / factors[TRIANGLE, j, j]
        fractions[0] -= fractions[j + 1]
    return True
