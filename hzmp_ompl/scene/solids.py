"""Shapes that exist in 3-D only: turned primitives, triangle meshes and point clouds."""

import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats, Ints, as_array, as_length, as_point, frozen
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene.shapes import as_name

UNTURNED = (0.0, 0.0, 0.0, 1.0)


class Solid:
    """What the 3-D shapes have in common.

    Attributes:
        name: What messages call it, if anything.
        extent: The corners of a box that holds it, as the rows of one array.
    """

    dimension = 3
    name: str | None
    extent: Floats
    _position: str  # the attribute that a translation moves

    def translated(self, shift: Floats) -> Any:
        """The same shape, moved by `shift`."""
        moved = copy.copy(self)
        for attribute in (self._position, "extent"):
            setattr(moved, attribute, frozen(getattr(self, attribute) + shift))
        return moved


class Turned(Solid):
    """A shape about `center`, turned by `quaternion` (x, y, z, w).

    Attributes:
        rotation: The matrix whose columns are the shape's own axes.
    """

    _position = "center"

    def __init__(self, center: ArrayLike, quaternion: ArrayLike, name: str | None) -> None:
        kind = type(self).__name__.lower()
        self.center: Floats = frozen(as_point(center, f"{kind} center", 3))
        self.quaternion: Floats = frozen(as_array(quaternion, f"{kind} quaternion", 1))
        self.rotation: Floats = frozen(rotation_matrix(self.quaternion, f"{kind} quaternion"))
        self.name = as_name(name)

    def _reaches(self, half: Floats) -> None:
        self.extent = frozen(np.array([self.center - half, self.center + half]))


class Cuboid(Turned):
    """A closed box with the side lengths `size`, which may be turned."""

    def __init__(
        self,
        center: ArrayLike,
        size: ArrayLike,
        quaternion: ArrayLike = UNTURNED,
        *,
        name: str | None = None,
    ) -> None:
        super().__init__(center, quaternion, name)
        self.size: Floats = frozen(as_point(size, "cuboid size", 3))
        if self.size.min() < 0:
            raise InputError(f"cuboid size must be 0 or more, not {self.size.min():g}")
        self._reaches(np.abs(self.rotation) @ self.size / 2)

    def __repr__(self) -> str:
        return f"Cuboid({self.center.tolist()}, {self.size.tolist()}, {self.quaternion.tolist()})"


class _Rod(Turned):
    def __init__(
        self,
        center: ArrayLike,
        radius: float,
        length: float,
        quaternion: ArrayLike = UNTURNED,
        *,
        name: str | None = None,
    ) -> None:
        super().__init__(center, quaternion, name)
        kind = type(self).__name__.lower()
        self.radius = as_length(radius, f"{kind} radius")
        self.length = as_length(length, f"{kind} length")
        across = np.hypot(*self.rotation.T[:2]) if kind == "cylinder" else 1.0
        self._reaches(np.abs(self.rotation[:, 2]) * self.length / 2 + self.radius * across)

    def __repr__(self) -> str:
        fields = f"{self.center.tolist()}, {self.radius}, {self.length}, {self.quaternion.tolist()}"
        return f"{type(self).__name__}({fields})"


class Cylinder(_Rod):
    """A closed cylinder with flat ends, along its own z axis."""


class Capsule(_Rod):
    """A cylinder with round ends, along its own z axis. `length` parts their centres."""


class TriangleMesh(Solid):
    """A surface without an inside. Each row of `triangles` names three rows of `vertices`.

    It need not be watertight. A triangle without area blocks as the line or point that it is.
    """

    _position = "vertices"

    def __init__(self, vertices: ArrayLike, triangles: ArrayLike, *, name: str | None = None):
        self.vertices: Floats = frozen(as_triples(vertices, "mesh vertices"))
        self.triangles: Ints = frozen(as_indices(triangles, "mesh triangles"))
        stray = self.triangles[(self.triangles < 0) | (self.triangles >= len(self.vertices))]
        if len(stray):
            raise InputError(
                f"mesh triangles name vertex {stray[0]}, but there are {len(self.vertices)}"
            )
        self.name, self.extent = as_name(name), extent_of(self.vertices)

    def __repr__(self) -> str:
        return f"TriangleMesh({len(self.triangles)} triangles)"


class PointCloud(Solid):
    """Points without size, which only a radius or a robot can hit. See `Voxels.from_points`."""

    _position = "points"

    def __init__(self, points: ArrayLike, *, name: str | None = None) -> None:
        self.points: Floats = frozen(as_triples(points, "cloud points"))
        self.name, self.extent = as_name(name), extent_of(self.points)

    def __repr__(self) -> str:
        return f"PointCloud({len(self.points)} points)"


def rotation_matrix(quaternion: Floats, name: str = "quaternion") -> Floats:
    """The rotation of a quaternion (x, y, z, w) of any length but 0."""
    if len(quaternion) != 4 or not quaternion.any():
        raise InputError(f"{name} must be four numbers x, y, z, w that are not all 0")
    scaled = quaternion / np.abs(quaternion).max()
    x, y, z, w = scaled.tolist()
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.asarray(np.eye(3) + 2 * (w * cross + cross @ cross) / (scaled @ scaled))


def as_triples(value: ArrayLike, name: str) -> Floats:
    """A new table of finite floats with three columns, and any number of rows."""
    if getattr(value, "shape", None) == (0,) or (isinstance(value, list | tuple) and not value):
        return np.empty((0, 3))
    table = as_array(value, name, 2)
    if table.shape[1] != 3:
        raise InputError(f"{name} must have 3 columns, not {table.shape[1]}")
    return table


def as_indices(value: ArrayLike, name: str) -> Ints:
    """Like `as_triples`, for whole numbers."""
    is_whole = isinstance(value, np.ndarray) and value.dtype.kind == "i" and value.shape[1:] == (3,)
    table = np.asarray(value) if is_whole else as_triples(value, name)
    largest = max(-float(table.min(initial=0)), float(table.max(initial=0)))
    if largest > 2**52 or not (is_whole or (table == np.floor(table)).all()):
        raise InputError(f"{name} must be whole numbers, of at most 15 digits")
    return np.array(table, np.int64)


def extent_of(points: np.ndarray) -> Floats:
    """The corners of the least box that holds some points; the origin if there are none."""
    if not len(points):
        return frozen(np.zeros((2, 3)))
    return frozen(np.array([[axis.min() for axis in points.T], [axis.max() for axis in points.T]]))


def distinct_rows(table: np.ndarray) -> tuple[Ints, Ints]:
    """Where each distinct row first stands, and for every row which of those it is."""
    order = np.lexsort(table.T)
    rows = table[order]
    new = np.ones(len(table), bool)
    new[1:] = (rows[1:] != rows[:-1]).any(axis=1)
    ranks = np.empty(len(table), np.int64)
    ranks[order] = np.cumsum(new) - 1
    return order[new], ranks
