"""What a rigid body is made of, in its own frame: points of its surface, and balls inside it."""

import itertools
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.robot.robot import Robot
from hzmp_ompl.scene import Ball, Capsule, Cuboid, Cylinder, Polytope, Scene, Shape, TriangleMesh
from hzmp_ompl.scene.solids import distinct_rows

_SAMPLES = 256  # of a body, shared among its shapes
_LEAST_SAMPLES = 16  # of one shape
_CLIMBS = 12  # rounds in which each sample looks for a deeper place nearby
_MOST_RAY_TESTS = 300_000  # of a ray and a triangle, which take some tens of milliseconds
_RAY = np.array([0.5377, 0.3188, 0.7805])  # along no edge or face that anyone would draw


class Insides(NamedTuple):
    """Points of a body, one a row, each with the radius of a ball about it that the body holds.

    Attributes:
        outline: Points that are spread over its surface.
        origin_radius: That of the ball about the origin, or negative if the body lacks the origin.
    """

    centers: Floats
    radii: Floats
    outline: Floats
    origin_radius: float


def insides_of(body: Robot) -> Insides:
    """A mesh that is not closed has no inside, so its balls are points of its surface."""
    shapes = body.shapes["body"]
    count = max(_SAMPLES // len(shapes), _LEAST_SAMPLES)
    random = np.random.default_rng(0)
    parts = [_insides_of_shape(shape, count, random) for shape in shapes]
    return Insides(
        np.vstack([part.centers for part in parts]),
        np.concatenate([part.radii for part in parts]),
        np.vstack([part.outline for part in parts]),
        max(part.origin_radius for part in parts),
    )


def carried_by(states: Floats, points: Floats) -> Floats:
    """Where a point of the body is at each state, or each of as many points at its own."""
    if points.shape[-1] == 2:
        turned = (points[..., 0] + 1j * points[..., 1]) * np.exp(1j * states[:, 2])
        return states[:, :2] + np.column_stack([turned.real, turned.imag])
    swing = np.cross(states[:, 3:6], points)
    return np.asarray(
        states[:, :3] + points + 2 * (states[:, 6:] * swing + np.cross(states[:, 3:6], swing))
    )


def _insides_of_shape(shape: Shape, count: int, random: np.random.Generator) -> Insides:
    if isinstance(shape, TriangleMesh):
        return _insides_of_mesh(shape, count, random)
    outline = _outline(shape, count)
    pairs = outline[random.integers(len(outline), size=(2, count))]
    centers = np.vstack([outline.mean(axis=0), pairs.mean(axis=0)])
    if isinstance(shape, Ball | Cuboid | Cylinder | Capsule):
        centers[0] = shape.center
    elif not isinstance(shape, Polytope):
        centers[0] = shapely.get_coordinates(shapely.maximum_inscribed_circle(shape))[0]
    radii = _depths(shape, centers)
    origin_radius = float(_depths(shape, np.zeros_like(centers[:1]))[0])
    return Insides(centers[radii >= 0], radii[radii >= 0], outline, origin_radius)


def _outline(shape: Shape, count: int) -> Floats:
    if isinstance(shape, Polytope):
        return shape.vertices if shape.hull_of is None else shape.hull_of
    if not isinstance(shape, Ball | Cuboid | Cylinder | Capsule):
        fractions = np.arange(count) / count
        return shapely.get_coordinates(shape.boundary.interpolate(fractions, normalized=True))
    corners = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
    if isinstance(shape, Ball):
        return np.asarray(shape.center + shape.radius * corners / np.sqrt(3))
    if isinstance(shape, Cuboid):
        half = shape.size / 2
    else:
        half = np.array([shape.radius / np.sqrt(2), shape.radius / np.sqrt(2), shape.length / 2])
        half[2] += isinstance(shape, Capsule) * shape.radius / 2
    return np.asarray(shape.center + (corners * half) @ shape.rotation.T)


def _depths(shape: Shape, points: Floats) -> Floats:
    """How far each point is inside a shape that is no mesh; negative outside it."""
    if isinstance(shape, Ball):
        return np.asarray(shape.radius - np.linalg.norm(points - shape.center, axis=1))
    if isinstance(shape, Polytope):
        return np.asarray((shape.b - points @ shape.A.T).min(axis=1))
    if not isinstance(shape, Cuboid | Cylinder | Capsule):
        distances = shapely.distance(shape.boundary, shapely.points(points))
        return np.where(shapely.intersects_xy(shape, points), distances, -distances)
    local = np.abs((points - shape.center) @ shape.rotation)
    if isinstance(shape, Cuboid):
        return np.asarray((shape.size / 2 - local).min(axis=1))
    off_axis = np.hypot(local[:, 0], local[:, 1])
    past_end = local[:, 2] - shape.length / 2
    if isinstance(shape, Cylinder):
        return np.asarray(np.minimum(shape.radius - off_axis, -past_end))
    return np.asarray(shape.radius - np.hypot(off_axis, np.maximum(past_end, 0)))


def _insides_of_mesh(mesh: TriangleMesh, count: int, random: np.random.Generator) -> Insides:
    outline = _surface_points(mesh.vertices[mesh.triangles], count, random)
    closed = _closed_parts(mesh)
    if not len(closed):
        return Insides(outline, np.zeros(count), outline, -1.0)
    corners = mesh.vertices[closed]
    count = int(np.clip(_MOST_RAY_TESTS // len(closed), _LEAST_SAMPLES, count))
    low, high = mesh.extent
    size = float(np.linalg.norm(high - low))
    index = Scene(low - size, high + size, [TriangleMesh(mesh.vertices, closed)]).index
    centers = _surface_points(corners, count, random) + random.normal(0, 1e-3 * size, (count, 3))
    centers = np.vstack([np.zeros(3), centers])
    is_inside = _are_enclosed(corners, centers)
    radii = index.nearest(centers)[:, 0]
    origin_radius = float(radii[0]) if is_inside[0] else -1.0
    centers = centers[is_inside]
    radii = radii[is_inside]
    if not len(centers):
        return Insides(outline, np.zeros(len(outline)), outline, -1.0)
    for _ in range(_CLIMBS):
        for fraction in (0.9, 0.3):  # a step within its ball cannot leave the body
            steps = index.nearest(centers)[:, 1:4] + random.normal(0, 0.3, centers.shape)
            steps *= (fraction * radii / np.linalg.norm(steps, axis=1))[:, None]
            tried = index.nearest(centers + steps)[:, 0]
            centers += steps * (tried > radii)[:, None]
            radii = np.maximum(tried, radii)
    return Insides(centers, radii, outline, origin_radius)


def _surface_points(corners: Floats, count: int, random: np.random.Generator) -> Floats:
    """Uniform samples of triangles, which are shaped (count, 3, 3)."""
    sides = corners[:, 1:] - corners[:, :1]
    areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) + 1e-300
    chosen = corners[random.choice(len(corners), count, p=areas / areas.sum())]
    return np.asarray(np.einsum("kc,kcx->kx", random.dirichlet(np.ones(3), count), chosen))


def _closed_parts(mesh: TriangleMesh) -> Ints:
    """The triangles, each once, of the connected parts in which every edge has an even number."""
    firsts, merged = distinct_rows(mesh.vertices)
    triangles = np.sort(merged[mesh.triangles], axis=1)
    triangles = triangles[(np.diff(triangles, axis=1) > 0).all(axis=1)]
    triangles = triangles[distinct_rows(triangles)[0]]
    ends = triangles[:, [0, 0, 1]].ravel(), triangles[:, [1, 2, 2]].ravel()
    edges = coo_array((np.ones(triangles.size, int), ends), shape=(len(firsts),) * 2)
    edges.sum_duplicates()
    part_of = connected_components(edges, directed=False)[1]
    open_parts = part_of[edges.row[edges.data % 2 == 1]]
    return np.asarray(firsts[triangles[~np.isin(part_of[triangles[:, 0]], open_parts)]])


def _are_enclosed(corners: Floats, points: Floats) -> Bools:
    """Whether a ray from each point crosses an odd number of triangles."""
    sides = corners[:, 1:] - corners[:, :1]
    frames = np.concatenate([sides, np.broadcast_to(-_RAY, (len(sides), 1, 3))], axis=1)
    is_crossable = np.linalg.det(frames) != 0
    inverses = np.linalg.inv(frames[is_crossable])
    shifts = np.einsum("tx,txc->tc", corners[is_crossable, 0], inverses)
    enclosed = np.empty(len(points), bool)
    for k, point in enumerate(points):
        u, v, ahead = (point @ inverses - shifts).T
        enclosed[k] = np.count_nonzero((u >= 0) & (v >= 0) & (u + v <= 1) & (ahead > 0)) % 2
    return enclosed
