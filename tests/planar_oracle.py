"""Shortest paths in 2-D by brute force, and random scenes to try them on.

Nothing here uses the planner's geometry: free space comes from shapely, and the path from a
full visibility graph.
"""

import functools
import math

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from hzmp_ompl import Box, Polytope, Scene


def geometry(shape):
    if isinstance(shape, Box):
        return shapely.multipoints(
            [shape.low, (shape.low[0], shape.high[1]), shape.high, (shape.high[0], shape.low[1])]
        ).convex_hull
    if isinstance(shape, Polytope):
        return shapely.multipoints(shape.hull_of).convex_hull
    return shape


def widened(geometries, distance):
    """The Minkowski sum with a square, edge by edge."""
    square = distance * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    pieces = []
    for part in shapely.get_parts(shapely.get_parts(geometries)):
        pieces += [part] if part.area else []
        for line in shapely.get_rings(part) if part.geom_type == "Polygon" else [part]:
            points = shapely.get_coordinates(line)
            for i in range(len(points)):
                stroke = (points[i : i + 2, None] + square).reshape(-1, 2)
                pieces.append(shapely.linestrings(stroke).convex_hull)
    return shapely.union_all(pieces)


@functools.lru_cache(maxsize=2)
def solids(scene):
    """The obstacles less the openings, as shapely geometries."""
    shapes = [geometry(shape) for shape in scene.obstacles]
    if not scene.openings:
        return shapes
    size = math.dist(scene.low, scene.high)
    opened = widened([geometry(shape) for shape in scene.openings], 1e-11 * size)
    return [left for shape in shapes if not (left := shape.difference(opened)).is_empty]


def visibility_graph(scene, points):
    """The lines of sight among `points`, which come first, and the obstacles' corners."""
    size = math.dist(scene.low, scene.high)
    bounds = shapely.box(*scene.low, *scene.high)
    corners = shapely.get_coordinates(bounds.difference(widened(solids(scene), 2e-9 * size)))
    nodes = np.vstack([points, np.clip(corners, scene.low, scene.high)])
    blocked = widened(solids(scene), 1e-9 * size)
    shapely.prepare(blocked)
    i, j = np.triu_indices(len(nodes), 1)
    seen = ~shapely.intersects(blocked, shapely.linestrings(np.stack([nodes[i], nodes[j]], axis=1)))
    lengths = np.hypot(*(nodes[i] - nodes[j])[seen].T) + 1e-300
    return csr_array((lengths, (i[seen], j[seen])), shape=(len(nodes), len(nodes)))


def shortest_lengths(scene, points):
    """The matrix of shortest distances between points that are clear of every obstacle."""
    count = len(points)
    return dijkstra(visibility_graph(scene, points), directed=False, indices=range(count))[
        :, :count
    ]


def is_free(scene, waypoints):
    """Whether a path stays in the bounds and touches nothing."""
    inside = (scene.low <= waypoints).all() and (waypoints <= scene.high).all()
    return inside and not shapely.intersects(solids(scene), shapely.linestrings(waypoints)).any()


def clear_points(scene, rng, count):
    """Points that are well clear of the obstacles; every other one is on a coarse lattice."""
    shares = rng.random((40 * count, 2))
    shares[::2] = rng.integers(0, 25, (20 * count, 2)) / 24
    points = np.clip(scene.low + shares * (scene.high - scene.low), scene.low, scene.high)
    gaps = shapely.distance(shapely.GeometryCollection(solids(scene)), shapely.points(points))
    return points[~(gaps < 1e-6 * math.dist(scene.low, scene.high))][:count]


KINDS = ("boxes", "lattice boxes", "polygons", "lattice polygons", "slivers", "openings", "mixed")


def random_scene(kind, rng):
    """A scene of one of `KINDS`, at a random scale. On a lattice, many edges coincide."""
    scale = rng.choice([1.0, 1.0, 0.1, 1e-6, 1e9])
    shift = rng.choice([0.0, -6.0, 1000.0])

    def place(points):
        return (np.asarray(points, float) + shift) * scale

    def box(lattice, least=0):
        low = rng.integers(-1, 12, 2) if lattice else rng.uniform(-1, 12, 2)
        size = rng.integers(least, 5, 2) if lattice else rng.uniform(0.2, 3, 2)
        return Box(place(low), place(low + size))

    def polygon(lattice):
        count = rng.integers(3, 7)
        if lattice:
            corners = rng.integers(0, 13, 2) + rng.integers(-2, 3, (count, 2))
            return Polytope.from_vertices(place(corners))
        angles = (np.arange(count) + 0.9 * rng.random(count)) * 2 * math.pi / count
        rays = np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(0.3, 2, (count, 1))
        return shapely.make_valid(shapely.Polygon(place(rng.uniform(0, 12, 2) + rays)))

    def sliver():
        a, step = rng.uniform(0, 12, 2), rng.normal(0, 3, 2)
        width = rng.normal(0, 10.0 ** rng.integers(-13, -2), 2)
        return shapely.multipoints(place([a, a + step, a + step + width])).convex_hull

    count = rng.integers(1, 18)
    make = {
        "boxes": lambda: box(False),
        "lattice boxes": lambda: box(True),
        "polygons": lambda: polygon(False),
        "lattice polygons": lambda: polygon(True),
        "slivers": sliver,
        "openings": lambda: box(True, 1),
        "mixed": lambda: box(True, 1) if rng.random() < 0.5 else polygon(False),
    }[kind]
    openings = [make() for _ in range(count // 3 + 1)] if kind in ("openings", "mixed") else []
    return Scene(place([0, 0]), place([12, 12]), [make() for _ in range(count)], openings)


def check_scene(free_space, rng, count=6):
    """Compare every query among some points with the oracle. Returns how many had a path."""
    scene, solved = free_space.scene, 0
    points = clear_points(scene, rng, count)
    if len(points) < 2:
        return 0
    size = math.dist(scene.low, scene.high)
    expected = shortest_lengths(scene, points)
    for i, j in zip(*np.nonzero(~np.eye(len(points), dtype=bool)), strict=True):
        result = free_space.plan(points[i], points[j], 60.0)
        if expected[i, j] == math.inf:
            assert result.status == "infeasible"
            continue
        assert result.status == "solved" and result.optimal
        assert abs(result.cost - expected[i, j]) <= 1e-7 * size
        assert result.lower_bound <= expected[i, j]
        assert (result.waypoints[[0, -1]] == points[[i, j]]).all()
        assert result.cost == 0 or is_free(scene, result.waypoints)
        solved += 1
    return solved
