"""The decomposition of a 2-D scene."""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.boxes import subtract_boxes
from hzmp_ompl.decomposition.planar.leaves import WALL
from hzmp_ompl.decomposition.planar.merging import convex_leaves
from hzmp_ompl.decomposition.planar.outline import MARGIN_FACTORS, scene_outline
from hzmp_ompl.decomposition.planar.planar_mesh import PlanarMesh
from hzmp_ompl.decomposition.planar.predicates import lattice_step
from hzmp_ompl.decomposition.planar.rectangles import split_rectangle
from hzmp_ompl.errors import HZMPError
from hzmp_ompl.scene import Box, BoxLattice, Scene
from hzmp_ompl.scene.shapes import MOST_LATTICE_BOXES


def is_rectilinear(scene: Scene) -> bool:
    """Whether the scene is split into boxes, with no triangulation."""
    return not scene.robot_radius and (
        scene.only_boxes
        or all(isinstance(shape, Box | BoxLattice) for shape in scene.obstacles + scene.openings)
    )


def decompose(scene: Scene, sides: int = 0, enclose: bool = True) -> PlanarMesh:
    """Split free space, less the margin. `sides` and `enclose` are those of `scene_outline`."""
    if is_rectilinear(scene):
        solids = scene.box_obstacles if scene.only_boxes else _listed_boxes(scene)
        if scene.openings:
            solids = subtract_boxes(solids, scene.box_openings, scene.snap)
        return PlanarMesh(*split_rectangle(scene.bounds, solids, scene.margin))
    for factor in MARGIN_FACTORS:
        outline = scene_outline(scene, factor, sides, enclose)
        if outline is None:
            continue
        segments = np.column_stack([np.arange(len(outline.points)), outline.onward])
        rings = convex_leaves(outline.points, segments, lattice_step(scene.bounds))
        if rings is not None:
            # Which segment a wall lies on no longer matters.
            np.maximum(rings.sides, WALL, out=rings.sides)
            return PlanarMesh.of(rings)
    raise HZMPError("the scene's outline crosses itself at every margin; please report this scene")


def _listed_boxes(scene: Scene) -> Floats:
    low, high = scene.low - scene.margin, scene.high + scene.margin
    lattices = [shape for shape in scene.obstacles if isinstance(shape, BoxLattice)]
    listed = [lattice.boxes_within(low, high, MOST_LATTICE_BOXES) for lattice in lattices]
    return np.concatenate([scene.box_obstacles, *listed])
