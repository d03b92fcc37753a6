"""Taking out of clouds and voxels what lies in or beside some shapes, such as a robot's."""

from collections.abc import Sequence

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.scene.index import Index
from hzmp_ompl.scene.measures import extent
from hzmp_ompl.scene.shapes import Shape
from hzmp_ompl.scene.solids import PointCloud, TriangleMesh
from hzmp_ompl.scene.voxels import Voxels, merged

_MOST_ANGLES = 200_000  # of a point and a triangle, at a time; it bounds the memory


class Mask:
    """All that is within `padding` of some bounded 3-D shapes, or is enclosed by a mesh of them."""

    def __init__(self, shapes: Sequence[Shape], padding: float) -> None:
        corners = np.vstack([extent(shape) for shape in shapes])
        bounds = np.array([corners.min(axis=0), corners.max(axis=0)])
        self._index = Index(tuple(shapes), (), bounds, 0.0)
        self._meshes = [shape for shape in shapes if isinstance(shape, TriangleMesh)]
        self._padding = padding

    def rest_of(self, shape: Shape) -> Shape | None:
        """What is left of a cloud or of voxels, or None. Other shapes stay as they are."""
        if isinstance(shape, PointCloud):
            kept = ~self._covers(shape.points, np.zeros(len(shape.points)))[0]
            if kept.all():
                return shape
            return PointCloud(shape.points[kept], name=shape.name) if kept.any() else None
        if isinstance(shape, Voxels):
            return self._rest_of_voxels(shape)
        return shape

    def _rest_of_voxels(self, voxels: Voxels) -> Voxels | None:
        """Halve each block whose ball meets the mask, until it is one cell or wholly masked."""
        kept = []
        waiting = voxels.blocks
        is_changed = False
        while len(waiting):
            sizes = waiting[:, 1] - waiting[:, 0]
            radii = np.linalg.norm(sizes, axis=1) * voxels.resolution / 2
            meets, is_within = self._covers(voxels.to_scene(waiting.mean(axis=1)), radii)
            is_dropped = meets & (is_within | (sizes.max(axis=1) == 1))
            is_changed |= bool(is_dropped.any())
            kept.append(waiting[~meets])
            waiting = _halves(waiting[meets & ~is_dropped])
        if not is_changed:
            return voxels
        untouched, *pieces = kept
        blocks = np.concatenate([untouched, merged(np.concatenate([waiting, *pieces]))])
        return voxels.with_blocks(blocks) if len(blocks) else None

    def _covers(self, centers: Floats, radii: Floats) -> tuple[Bools, Bools]:
        """Which balls meet the mask, and which are known to lie wholly within it."""
        reach = 2 * (self._padding + radii.max(initial=0.0)) + np.finfo(float).eps
        beyond = self._index.nearest(centers, reach)[:, 0] - self._padding
        meets, is_within = beyond <= radii, beyond <= -radii
        for mesh in self._meshes:
            in_box = ((mesh.extent[0] <= centers) & (centers <= mesh.extent[1])).all(axis=1)
            doubtful = np.flatnonzero(in_box & ~meets)
            enclosed = doubtful[_are_enclosed(mesh, centers[doubtful])]
            meets[enclosed] = is_within[enclosed] = True
        return meets, is_within


def _halves(blocks: Ints) -> Ints:
    """Each block, cut across its longest side."""
    rows = np.arange(len(blocks))
    axes = (blocks[:, 1] - blocks[:, 0]).argmax(axis=1)
    lower, upper = blocks.copy(), blocks.copy()
    lower[rows, 1, axes] = upper[rows, 0, axes] = blocks[rows, :, axes].sum(axis=1) // 2
    return np.concatenate([lower, upper])


def _are_enclosed(mesh: TriangleMesh, points: Floats) -> Bools:
    """Whether a mesh fills more than half of the view from each point, so small holes do no harm.

    A triangle with corners a, b and c, as seen from the point, fills the solid angle
    2 atan( a · (b × c) / (|a||b||c| + (a · b)|c| + (b · c)|a| + (c · a)|b|) ).
    """
    enclosed = np.zeros(len(points), bool)
    corners = mesh.vertices[mesh.triangles].transpose(1, 0, 2)[:, None]
    step = 1 + _MOST_ANGLES // len(mesh.triangles)
    for first in range(0, len(points), step):
        rays = corners - points[first : first + step, None]
        a, b, c = rays / np.linalg.norm(rays, axis=-1, keepdims=True)
        volumes = (a * np.cross(b, c)).sum(axis=-1)
        angles = 2 * np.arctan2(volumes, 1 + (a * b + b * c + c * a).sum(axis=-1))
        enclosed[first : first + step] = np.abs(angles.sum(axis=1)) > 2 * np.pi
    return enclosed
