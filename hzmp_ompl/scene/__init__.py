"""Scenes and their shapes."""

from hzmp_ompl.scene.scene import MAX_DIMENSION, Scene
from hzmp_ompl.scene.shapes import Ball, Box, BoxLattice, OccupancyGrid, Shape
from hzmp_ompl.scene.solids import Capsule, Cuboid, Cylinder, PointCloud, TriangleMesh
from hzmp_ompl.scene.voxels import Voxels
from hzmp_ompl.sets.polytope import Polytope

__all__ = [
    "MAX_DIMENSION",
    "Ball",
    "Box",
    "BoxLattice",
    "Capsule",
    "Cuboid",
    "Cylinder",
    "OccupancyGrid",
    "PointCloud",
    "Polytope",
    "Scene",
    "Shape",
    "TriangleMesh",
    "Voxels",
]
