"""Meshes of a box less some solids, made at once or as the solids become known."""

import functools

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.boxes import Budget, split_boxes, split_within
from hzmp_ompl.decomposition.mesh import Mesh, assemble
from hzmp_ompl.decomposition.spatial.faces import carve
from hzmp_ompl.decomposition.spatial.subtraction import Tolerance
from hzmp_ompl.jobs import Job, elsewhere, finish_within
from hzmp_ompl.sets.cells import Cells, box_cells, joined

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
    mesh = split_boxes(bounds[0], bounds[1], solids.corners[boxes], margin, leaves, faces)
    if mesh is None or boxes.all():
        return mesh
    others = solids.take(np.flatnonzero(~boxes)).grown(margin)
    work = min(100 + 2 * others.size, 1000) * 1_000_000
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
        """Boxes are split anew, all together: that gives far fewer leaves than one at a time.

        A large split is paid for beforehand, so that other jobs get their turn first.
        """
        n = self.bounds.shape[1]
        face_work = 50 + 30 * min(n, 16)
        split = functools.partial(split_within, np.array(self.bounds), boxes, self.margin)
        if len(boxes) <= _QUICK_SOLIDS and len(self.mesh.faces) <= _QUICK_FACES:
            mesh = split(Budget(_QUICK_LEAVES, _QUICK_FACES))
            yield 100_000 + face_work * (_QUICK_FACES if mesh is None else len(mesh.faces))
            if mesh is not None:
                return mesh
        faces = 2 * max(len(self.mesh.faces), _QUICK_FACES, 30 * len(boxes))
        while True:
            faces = min(faces, _MOST_FACES)
            yield face_work * faces
            leaves = (
                _MOST_COORDINATES // n
                if faces == _MOST_FACES
                else min(faces, _MOST_COORDINATES) // n
            )
            budget = Budget(leaves, faces)
            mesh = yield from elsewhere(functools.partial(split, budget), budget.withdraw)
            if mesh is not None or faces == _MOST_FACES:
                return mesh
            faces *= 4
