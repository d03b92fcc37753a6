"""A mesh's leaves as cells."""

from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.sets.cells import Cells


def leaves_of(mesh: Mesh) -> Cells:
    """A view of a mesh's leaves."""
    return Cells(mesh.low, mesh.high, mesh.row_start, mesh.normals, mesh.offsets)
