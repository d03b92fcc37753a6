"""Shapes as the rows of primitives and frames that `distances` describes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.scene.index import distances as layout
from hzmp_ompl.scene.index.convex import hull_triangles, vertices_within
from hzmp_ompl.scene.measures import extent
from hzmp_ompl.scene.parts import Boxes, Primitive, Triangles, made_of
from hzmp_ompl.scene.shapes import BoxLattice, Shape
from hzmp_ompl.sets.polytope import Polytope


class Rows(NamedTuple):
    """Primitives, and the frames that they name."""

    primitives: Floats
    frames: Floats


def rows_of(shape: Shape, window: Floats) -> Rows:
    """The primitives of a shape, without an owner. An endless shape is cut off at `window`."""
    match made_of(shape, window):
        case Boxes(corners):
            return box_rows(corners)
        case Triangles(corners):
            return triangle_rows(corners)
        case Primitive() as primitive:
            return _framed(np.array([extent(shape)]), np.array([frame_of(primitive)]))
    return hull_rows(polytope_points(shape, window))


def frame_of(primitive: Primitive) -> list[float]:
    """A primitive's row of the frames."""
    center, rotation, half_sides, rounding, is_cylinder = primitive
    kind = layout.CYLINDER if is_cylinder else layout.CUBOID
    return [*center.tolist(), *rotation.ravel("F").tolist(), *half_sides, rounding, kind]


def polytope_points(shape: Polytope, window: Floats) -> Floats:
    """Points whose hull is a polytope. One that is given by half-spaces is cut off at `window`."""
    return vertices_within(shape.A, shape.b, window) if shape.hull_of is None else shape.hull_of


def is_cut_off(shape: Shape) -> bool:
    """Whether `rows_of` gives only the part of a shape that is in the window."""
    return isinstance(shape, BoxLattice) or (isinstance(shape, Polytope) and shape.hull_of is None)


def joined(parts: Sequence[Rows]) -> Rows:
    """New rows that hold all of `parts`."""
    parts = [box_rows(np.empty((0, 2, 3))), *parts]
    primitives, frames = map(np.concatenate, zip(*parts, strict=True))
    if len(frames):
        firsts = np.cumsum([0] + [len(part.frames) for part in parts[:-1]])
        shifts = np.repeat(firsts, [len(part.primitives) for part in parts])
        primitives[:, layout.FRAME] += shifts * (primitives[:, layout.FRAME] >= 0)
    return Rows(primitives, frames)


def selected(rows: Rows, keep: np.ndarray) -> Rows:
    """The primitives where `keep` is true, with only their own frames."""
    primitives = rows.primitives[keep]
    framed = np.flatnonzero(primitives[:, layout.FRAME] >= 0)
    firsts = primitives[framed, layout.FRAME].astype(np.int64)
    heads = rows.frames[firsts]
    facets = np.where(heads[:, layout.KIND] == layout.POLYTOPE, heads[:, layout.SIZES], 0)
    counts = 1 + facets.astype(np.int64)
    primitives[framed, layout.FRAME] = places = np.cumsum(counts) - counts
    frames = rows.frames[np.repeat(firsts - places, counts) + np.arange(counts.sum())]
    return Rows(primitives, frames)


def box_rows(boxes: np.ndarray) -> Rows:
    """Boxes shaped (count, 2, 3), or points shaped (count, 1, 3)."""
    primitives = np.full((len(boxes), layout.PRIMITIVE_WIDTH), -1.0)
    primitives[:, :3], primitives[:, 3:6] = boxes[:, 0], boxes[:, -1]
    return Rows(primitives, np.empty((0, layout.FRAME_WIDTH)))


def triangle_rows(corners: Floats) -> Rows:
    """Triangles shaped (count, 3, 3)."""
    return _framed(triangle_boxes(corners), _triangle_frames(corners))


def triangle_boxes(corners: Floats) -> Floats:
    """The bounding boxes, shaped (count, 2, 3), of triangles."""
    a, b, c = corners.transpose(1, 0, 2)
    return np.stack([np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)], axis=1)


def hull_rows(points: Floats) -> Rows:
    """The convex hull of points, which may be flat or empty."""
    corners, normals = hull_triangles(points)
    if normals is None:
        return triangle_rows(corners)
    head = np.zeros((1, layout.FRAME_WIDTH))
    head[0, [layout.KIND, layout.SIZES]] = layout.POLYTOPE, len(corners)
    facets = _triangle_frames(corners, normals)
    box = np.array([[points.min(axis=0), points.max(axis=0)]])
    return _framed(box, np.vstack([head, facets]))


def _framed(boxes: Floats, frames: Floats) -> Rows:
    primitives = box_rows(boxes).primitives
    primitives[:, layout.FRAME] = np.arange(len(boxes))
    return Rows(primitives, frames)


def _triangle_frames(corners: Floats, normals: Floats | None = None) -> Floats:
    """Frames whose axes are square to rounding, however thin the triangle is."""
    sides = np.roll(corners, -1, axis=1) - corners
    longest = np.einsum("ijk,ijk->ij", sides, sides).argmax(axis=1)
    origin, second, apex = (corners[np.arange(len(corners)), (longest + k) % 3] for k in range(3))
    base, apex = second - origin, apex - origin
    u = _unit(base, np.array([1.0, 0.0, 0.0]))
    any_side = np.cross(u, np.eye(3)[np.abs(u).argmin(axis=1)])
    v = _unit(_across(apex, u) if normals is None else np.cross(normals, u), any_side)
    v = _across(v, u)  # what is left of a triangle without area is noise, in any direction
    v = _unit(v * (_dots(v, v) > 0.25), any_side)
    w = np.cross(u, v)
    v *= np.where(_dots(apex, v) < 0, -1, 1)
    length = _dots(base, u)
    sizes = length, np.clip(_dots(apex, u), 0, length), _dots(apex, v)
    return np.hstack([origin, u, v, w, *sizes, np.tile([0, layout.TRIANGLE], (len(u), 1))])


def _dots(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", a, b)[:, None])


def _across(vectors: Floats, units: Floats) -> Floats:
    return vectors - _dots(vectors, units) * units


def _unit(vectors: Floats, otherwise: Floats) -> Floats:
    vectors = np.where(_dots(vectors, vectors) > 1e-280, vectors, otherwise)
    return np.asarray(vectors / np.sqrt(_dots(vectors, vectors)))
