"""The shape of a geom, as MuJoCo's collision detection has it."""

import functools

import numpy as np
from scipy.spatial import ConvexHull

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.robots.mjcf.model import Model
from hzmp_ompl.scene import Ball, Capsule, Cuboid, Cylinder, Shape, TriangleMesh

PLANE_REACH = 500.0  # metres. A plane is a slab, since robots are checked quickest among primitives
_ELLIPSOID_CORNERS = 500  # so that the hull about an ellipsoid is under 1 % larger
_ORIGIN = (0.0, 0.0, 0.0)


def shape_of(model: Model, geom: int) -> Shape:
    """A geom's shape in its own frame. MuJoCo's sizes are half lengths."""
    size = model.arrays.geom_size[geom]
    match model.geom_kind(geom):
        case "sphere":
            return Ball(_ORIGIN, size[0])
        case "capsule":
            return Capsule(_ORIGIN, size[0], 2 * size[1])
        case "cylinder":
            return Cylinder(_ORIGIN, size[0], 2 * size[1])
        case "box":
            return Cuboid(_ORIGIN, 2 * size)
        case "plane":  # it has no end, and all below it is solid
            return Cuboid((0.0, 0.0, -PLANE_REACH), [2 * PLANE_REACH] * 3)
        case "ellipsoid":
            return _hull(_about_unit_ball() * size)
        case "mesh":
            return _hull(_hull_corners(model, model.arrays.geom_dataid[geom]))
        case "hfield":
            return _height_field(model, model.arrays.geom_dataid[geom])
        case kind:
            name = model.geom_link(geom)
            raise InputError(f"{name!r} is of the type {kind}, which is not read; use meshes")


def _hull(points: Floats) -> TriangleMesh:
    hull = ConvexHull(points, qhull_options="QJ")  # which gives triangles even if it is flat
    used, triangles = np.unique(hull.simplices, return_inverse=True)
    return TriangleMesh(points[used], triangles.reshape(-1, 3))


def _hull_corners(model: Model, mesh: int) -> Floats:
    """MuJoCo's own choice of a mesh's vertices, which `maxhullvert` may have thinned out.

    Its graph lists two counts, an address for each corner, and then the corners.
    """
    arrays = model.arrays
    first = arrays.mesh_vertadr[mesh]
    vertices = np.array(arrays.mesh_vert[first : first + arrays.mesh_vertnum[mesh]], float)
    if arrays.mesh_graphadr[mesh] < 0:
        return vertices
    graph = arrays.mesh_graph[arrays.mesh_graphadr[mesh] :]
    count = graph[0]
    return np.asarray(vertices[graph[2 + count : 2 + 2 * count]])


@functools.cache
def _about_unit_ball() -> Floats:
    """Points of a Fibonacci spiral, moved out until their hull holds the unit ball."""
    steps = np.arange(_ELLIPSOID_CORNERS)
    heights = 1 - (2 * steps + 1) / _ELLIPSOID_CORNERS
    around = np.sqrt(1 - heights**2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * steps)
    points = np.column_stack([around.real, around.imag, heights])
    return np.asarray(points / np.abs(ConvexHull(points).equations[:, -1]).min())


def _height_field(model: Model, field: int) -> TriangleMesh:
    """Its top, two triangles a cell, and the walls down to its base."""
    arrays = model.arrays
    rows, columns = arrays.hfield_nrow[field], arrays.hfield_ncol[field]
    half_x, half_y, height, depth = arrays.hfield_size[field]
    first = arrays.hfield_adr[field]
    z = height * arrays.hfield_data[first : first + rows * columns].reshape(rows, columns)
    x, y = np.meshgrid(np.linspace(-half_x, half_x, columns), np.linspace(-half_y, half_y, rows))

    # A further ring of vertices, straight below the rim, makes the walls.
    x, y = np.pad(x, 1, mode="edge"), np.pad(y, 1, mode="edge")
    z = np.pad(z, 1, constant_values=-depth)
    at = np.arange(z.size).reshape(z.shape)
    below_diagonals = np.stack([at[:-1, :-1], at[:-1, 1:], at[1:, 1:]], axis=-1).reshape(-1, 3)
    above_diagonals = np.stack([at[:-1, :-1], at[1:, 1:], at[1:, :-1]], axis=-1).reshape(-1, 3)
    base = [[at[0, 0], at[-1, -1], at[0, -1]], [at[0, 0], at[-1, 0], at[-1, -1]]]
    vertices = np.stack([x, y, z], axis=-1).reshape(-1, 3)
    return TriangleMesh(vertices, np.vstack([below_diagonals, above_diagonals, base]))
