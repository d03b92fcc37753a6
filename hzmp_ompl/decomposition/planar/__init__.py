"""The decomposition of a 2-D scene."""

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.decomposition.boxes import subtract_boxes
from hzmp_ompl.decomposition.mesh import assemble, mesh_arrays, mesh_from_arrays, stored
from hzmp_ompl.decomposition.planar.packing import PlanarMesh, pack
from hzmp_ompl.decomposition.planar.portals import face_ends, link_portals
from hzmp_ompl.decomposition.planar.rectangles import split_rectangle
from hzmp_ompl.errors import HZMPError
from hzmp_ompl.scene import Box, BoxLattice, OccupancyGrid, Scene
from hzmp_ompl.scene.grids import grid_outline
from hzmp_ompl.scene.shapes import MOST_LATTICE_BOXES

# Rounding can cross two segments of an outline. Then it is made again: snapped, with a new margin.
_MARGIN_FACTORS = (1.0, 1.001, 1.007, 1.37, 3.1)


def is_rectilinear(scene: Scene) -> bool:
    """Whether the scene is split into boxes, with no triangulation."""
    return not scene.robot_radius and (
        scene.only_boxes
        or all(isinstance(shape, Box | BoxLattice) for shape in scene.obstacles + scene.openings)
    )


def sole_grid(scene: Scene) -> OccupancyGrid | None:
    """The scene's grid, if nothing else limits its free space."""
    if len(scene.obstacles) != 1 or scene.openings or scene.robot_radius:
        return None
    grid = scene.obstacles[0]
    if not isinstance(grid, OccupancyGrid):
        return None
    corners = grid.corners
    inside = (scene.low - scene.snap <= corners) & (corners <= scene.high + scene.snap)
    return grid if inside.all() else None


def decompose(scene: Scene, sides: int = 0, enclose: bool = True) -> PlanarMesh:
    """Split free space, less the margin. `sides` and `enclose` are those of `scene_outline`."""
    if is_rectilinear(scene):
        solids = scene.box_obstacles if scene.only_boxes else _listed_boxes(scene)
        if scene.openings:
            solids = subtract_boxes(solids, scene.box_openings, scene.snap)
        return PlanarMesh(*split_rectangle(scene.bounds, solids, scene.margin))

    from hzmp_ompl.decomposition.planar.merging import merge_triangles
    from hzmp_ompl.decomposition.planar.triangulation import triangulate

    for factor in _MARGIN_FACTORS:
        points, segments = _outline(scene, factor * scene.margin, sides, enclose)
        if not len(points):
            return _nothing()
        triangles = triangulate(points, segments)
        if triangles is not None:
            return PlanarMesh(*pack(*merge_triangles(triangles)))
    raise HZMPError("the scene's outline crosses itself at every margin; please report this scene")


def _listed_boxes(scene: Scene) -> Floats:
    low, high = scene.low - scene.margin, scene.high + scene.margin
    lattices = [shape for shape in scene.obstacles if isinstance(shape, BoxLattice)]
    listed = [lattice.boxes_within(low, high, MOST_LATTICE_BOXES) for lattice in lattices]
    return np.concatenate([scene.box_obstacles, *listed])


def _outline(scene: Scene, margin: float, sides: int, enclose: bool) -> tuple[Floats, Ints]:
    grid = sole_grid(scene)
    if grid is not None:
        points, segments = grid_outline(grid.blocked, margin / grid.resolution)
        return grid.to_scene(points), segments
    from hzmp_ompl.decomposition.planar.outline import scene_outline

    return scene_outline(scene, margin, sides, enclose, snapped=margin != scene.margin)


def _nothing() -> PlanarMesh:
    points, pairs = np.empty((0, 2)), np.empty((0, 2), np.int64)
    mesh = assemble(points, points, pairs)
    return PlanarMesh(*pack(mesh, link_portals(mesh, points, np.empty((0, 4)), pairs)))


def planar_arrays(planar: PlanarMesh) -> dict[str, np.ndarray]:
    """The arrays that define a decomposition, for storing it."""
    points, walls = planar.portals.points, planar.portals.walls
    ends = face_ends(planar.mesh, planar.portals)
    return mesh_arrays(planar.mesh) | {"points": points, "walls": walls, "ends": ends}


def planar_from_arrays(arrays: dict[str, np.ndarray]) -> PlanarMesh:
    """The inverse of `planar_arrays`. Raises `InputError` rather than trust an index."""
    mesh = mesh_from_arrays(arrays, 2)
    points = stored(arrays, "points", np.float64, (None, 2))
    walls = stored(arrays, "walls", np.float64, (len(points), 4))
    ends = stored(arrays, "ends", np.int64, mesh.face_leaves.shape, below=len(points))
    return PlanarMesh(*pack(mesh, link_portals(mesh, points, walls, ends)))
