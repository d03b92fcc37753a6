"""3-D worlds from files: meshes, point clouds and voxel maps. A reader is imported on first use.

The readers are our own because pycollada rounds coordinates to single precision, and both it and
trimesh split a face as a fan, which walls up the doorway of a concave one. The tests compare them
with trimesh and laspy.
"""

from hzmp_ompl.formats.solids.files import KINDS, OPTIONS, read_mesh, read_solid

__all__ = ["KINDS", "OPTIONS", "read_mesh", "read_solid"]
