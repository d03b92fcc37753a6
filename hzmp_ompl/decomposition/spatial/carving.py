"""Meshes of a box less some solids, made at once or as the solids become known."""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.boxes import split_boxes
from hzmp_ompl.decomposition.mesh import Mesh, assemble
from hzmp_ompl.decomposition.spatial.cells import Cells, box_cells, joined
from hzmp_ompl.decomposition.spatial.faces import carve
from hzmp_ompl.decomposition.spatial.slices import Job, elsewhere, finish_within
from hzmp_ompl.decomposition.spatial.subtraction import Tolerance

_QUICK_SOLIDS, _QUICK_LEAVES, _QUICK_FACES = 100, 600, 4000  # what splits within a slice or two
_MOST_COORDINATES, _MOST_FACES = 2_000_000, 4_000_000  # of one mesh: a few hundred megabytes


def open_mesh(bounds: Floats) -> Mesh:
    """The mesh of a box with nothing in it. It has no leaf if the box is inverted."""
    count = int((bounds[0] <= bounds[1]).all())
    return assemble(
        bounds[:1][:count].copy(), bounds[1:][:count].copy(), np.empty((0, 2), np.int64)
    )


def whole_mesh(bounds: Floats, solids: Cells, margin: float) -> Mesh | None:
    """The mesh of the bounds less the grown solids, or None if it is out of all proportion."""
    if (bounds[0] > bounds[1]).any():
        return open_mesh(bounds)
    n, boxes = bounds.shape[1], solids.row_start[1:] == solids.row_start[:-1]
    leaves = min((4000 + 40 * solids.size) * 6 // max(n, 6), _MOST_COORDINATES // n)
    faces = min(30_000 + 300 * solids.size, _MOST_FACES)
    mesh = split_boxes(*bounds, solids.corners[boxes], margin, leaves, faces)
    if mesh is None or boxes.all():
        return mesh
    others = solids.take(np.flatnonzero(~boxes)).grown(margin)
    work = min(150 + 3 * others.size, 2000) * 1_000_000
    return finish_within(carve(mesh, others, Tolerance.within(margin)), work)


class Carving:
    """The `mesh` of the bounds less `solids`, which are grown by `margin`, as they are added."""

    def __init__(self, bounds: Floats, margin: float) -> None:
        self.bounds, self.margin = bounds, margin
        self.mesh = open_mesh(bounds)
        self.solids = box_cells(np.empty((0, *bounds.shape)))

    def add(self, solids: Cells) -> Job[bool]:
        """Carve more solids. Returns False, and changes nothing, if the mesh would be too large."""
        every, n = joined([self.solids, solids]), self.bounds.shape[1]
        if len(every.offsets):
            if (
                len(self.mesh.offsets) * n > 8 * _MOST_COORDINATES
                or len(self.mesh.faces) > _MOST_FACES
            ):
                return False
            mesh = yield from carve(
                self.mesh, solids.grown(self.margin), Tolerance.within(self.margin)
            )
        else:
            split = yield from self._split(every.corners)
            if split is None:
                return False
            mesh = split
        self.mesh, self.solids = mesh, every
        return True

    def _split(self, boxes: Floats) -> Job[Mesh | None]:
        """Boxes are split anew, all together: that gives far fewer leaves than one at a time."""
        (low, high), margin, n = self.bounds, self.margin, self.bounds.shape[1]
        mesh = None
        if len(boxes) <= _QUICK_SOLIDS and len(self.mesh.faces) <= _QUICK_FACES:
            mesh = split_boxes(low, high, boxes, margin, _QUICK_LEAVES, _QUICK_FACES)
        if mesh is None:
            most = _MOST_COORDINATES // n, _MOST_FACES
            mesh = yield from elsewhere(lambda: split_boxes(low, high, boxes, margin, *most))
        yield 100_000 + (0 if mesh is None else (60 + 5 * n) * len(mesh.faces))
        return mesh
