"""3-D worlds from files: meshes, point clouds and voxel maps. A reader is imported on first use."""

from hzmp_ompl.formats.solids.files import KINDS, OPTIONS, read_mesh, read_solid

__all__ = ["KINDS", "OPTIONS", "read_mesh", "read_solid"]
