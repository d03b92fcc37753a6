"""Sets whose answers are known without the code under test."""

import numpy as np
import shapely

from hzmp_ompl.sets import HybridZonotope, Polytope


def bare(zonotope):
    """The same set from its six matrices alone, so that it remembers no leaves."""
    z = zonotope
    return HybridZonotope(z.Gc, z.Gb, z.c, z.Ac, z.Ab, z.b)


def random_polygons(seed, count, size=3.0):
    rng = np.random.default_rng(seed)
    clouds = rng.uniform(0, 10, (count, 1, 2)) + rng.uniform(-size, size, (count, 5, 2))
    return [shapely.MultiPoint(cloud).convex_hull for cloud in clouds]


def corners(polygon):
    return shapely.get_coordinates(polygon)[:-1]


def by_vertices(polygons):
    points = [corners(polygon) for polygon in polygons]
    owner = np.repeat(np.arange(len(points)), [len(p) for p in points])
    return HybridZonotope.from_vertices(np.vstack(points), owner[:, None] == np.arange(len(points)))


def by_halfspaces(polygons):
    hulls = [Polytope.from_vertices(corners(polygon)) for polygon in polygons]
    return HybridZonotope.from_polytopes([Polytope(hull.A, hull.b) for hull in hulls])


def as_polygon(leaf):
    return shapely.MultiPoint(leaf.vertices).convex_hull


def as_region(zonotope):
    return shapely.union_all([as_polygon(leaf) for leaf in zonotope.leaves])


def same_shape(first, second, tolerance=1e-7):
    return shapely.symmetric_difference(first, second, grid_size=1e-10).area < tolerance
