"""Random worlds of unit cells and thin walls, whose answers come from a flood of the cells.

One world is built from any kind of shape, and may be sheared, turned and moved far away. The
oracle works in cell coordinates, and shares no code with the planner.
"""

import itertools
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial.transform import Rotation

from hzmp_ompl import Box, Cuboid, Polytope, Scene, TriangleMesh, Voxels

SIZE = 3  # cells along an axis
KINDS = {
    "boxes in 2-D": (2, "upright"),
    "polygons": (2, "sheared"),
    "polytopes in 2-D": (2, "sheared"),
    "boxes": (3, "upright"),
    "polytopes": (3, "sheared"),
    "voxels": (3, "upright"),
    "cuboids": (3, "turned"),
    "hulls among solids": (3, "sheared"),
}


class CellWorld(NamedTuple):
    """`blocks` are closed boxes in cell coordinates, some flat. A point x lies at M x + shift.

    `parts` labels the free components on a grid of half the pitch: odd indices are the cells.
    """

    scene: Scene
    blocks: np.ndarray
    parts: np.ndarray
    matrix: np.ndarray
    shift: np.ndarray

    def to_scene(self, point):
        return self.matrix @ point + self.shift

    def parts_at(self, point):
        """The components of the free cells that a point touches; none if a ball does not fit."""
        radius = self.scene.robot_radius
        gaps = np.linalg.norm(point - np.clip(point, *self.blocks.transpose(1, 0, 2)), axis=1)
        if min(gaps.min(initial=9), point.min(), SIZE - point.max()) < radius:
            return set()
        near = [[i for i in range(SIZE) if i <= x <= i + 1] for x in point]
        return {self.parts[tuple(2 * np.array(c) + 1)] for c in itertools.product(*near)} - {0}

    def is_passable(self, waypoints):
        """Whether a path stays in the cells and touches no block, but where it begins and ends."""
        if not np.ptp(waypoints, axis=0).any():
            return True
        path = np.linalg.solve(self.matrix, (waypoints - self.shift).T).T
        low, high = self.blocks.transpose(1, 0, 2)
        at_start, at_goal = (
            ((low <= end) & (end <= high)).all(axis=1) for end in path[[0, -1]].round(3)
        )
        for k, (a, b) in enumerate(itertools.pairwise(path)):
            step = np.where(a == b, 1e-300, b - a)
            times = np.sort([(low - a) / step, (high - a) / step], axis=0)
            enters = np.maximum(times[0].max(axis=1), 0.25 * at_start * (k == 0))
            leaves = np.minimum(times[1].min(axis=1), 1 - 0.25 * at_goal * (k == len(path) - 2))
            if (enters <= leaves).any():
                return False
        return bool((np.abs(path - SIZE / 2) < SIZE / 2 + 1e-7).all())


def cell_world(kind, random, radius=0.0, far=False):
    n, posture = KINDS[kind]
    cells = np.argwhere(random.random((SIZE,) * n) < (0.25 if n == 2 else 0.5))
    blocks = [np.array([cell, cell + 1]) for cell in cells]
    for _ in range(4 * n - 4):
        corner, axis = random.integers(SIZE, size=n), random.integers(n)
        corner[axis] = random.integers(1, SIZE)
        blocks.append(np.array([corner, corner + (np.arange(n) != axis)]))
    free = np.zeros((2 * SIZE + 1,) * n, bool)
    free[(slice(1, -1),) * n] = True
    for low, high in blocks:
        free[tuple(map(slice, 2 * low, 2 * high + 1))] = False

    matrix = np.eye(n)
    if posture != "upright":  # the bounds cannot turn, so slabs stand in for them
        turn = Rotation.from_rotvec(random.normal(size=3) * [n == 3, n == 3, 1]).as_matrix()
        if posture == "sheared" and not radius:
            matrix[0, 1] = random.choice([0.0, 1.0, 8.0])
        matrix = turn[:n, :n] @ matrix
        for axis, side in itertools.product(range(n), (-1, SIZE)):
            blocks.append(np.array([[-1] * n, [SIZE + 1] * n]))
            blocks[-1][:, axis] = side, side + 1
    shift = np.array([500_000.0, 5_400_000.0, 300.0])[:n] * far
    blocks = np.array(blocks, float)
    hull = _corners(np.array([[0] * n, [SIZE] * n])) @ matrix.T + shift
    shapes = [_shape(kind, block, matrix, shift) for block in blocks]
    if kind == "hulls among solids":
        shapes.append(Voxels(np.empty((0, 3))))
    scene = Scene(hull.min(axis=0), hull.max(axis=0), shapes, robot_radius=radius)
    return CellWorld(scene, blocks, ndimage.label(free)[0], matrix, shift)


def _corners(block):
    return np.unique([*itertools.product(*block.T)], axis=0)


def _shape(kind, block, matrix, shift):
    corners = _corners(block) @ matrix.T + shift
    if kind.startswith("boxes"):
        return Box(*block + shift)
    if kind == "polygons":
        return shapely.MultiPoint(corners).convex_hull
    if kind == "cuboids":
        turn = Rotation.from_matrix(matrix).as_quat()
        return Cuboid(matrix @ block.mean(axis=0) + shift, block[1] - block[0], turn)
    if kind != "polytopes" and len(corners) == 4 and len(shift) == 3:
        return TriangleMesh(corners, [(0, 1, 2), (1, 2, 3)])
    if kind == "voxels":
        return Voxels(block[:1], origin=shift)
    return Polytope.from_vertices(corners)


def faults(world, free_space, random, queries, **options):
    """What is wrong with the answers for random ends on faces, edges and corners."""
    radius = world.scene.robot_radius
    places = np.arange(radius, SIZE + 0.1, 0.5)
    for _ in range(queries):
        ends = random.choice(places, (2, world.scene.dimension))
        for _ in range(3):  # most are blocked, and those tell little
            for end in ends:
                end[:] = end if world.parts_at(end) else random.choice(places, len(end))
        first, last = map(world.parts_at, ends)
        expected = "solved" if first & last else "infeasible"
        expected = expected if first and last else "invalid_goal" if first else "invalid_start"
        start, goal = map(world.to_scene, ends)
        result = free_space.plan(start, goal, 60, **options)
        if result.status not in (expected, "timeout"):
            yield f"{ends.tolist()}: {result.status}, not {expected}"
        elif result.status == "timeout" and expected != "infeasible":
            yield f"{ends.tolist()}: timeout, not {expected}"
        elif result.status == "solved":
            if result.waypoints[[0, -1]].tolist() != [start.tolist(), goal.tolist()]:
                yield f"{ends.tolist()}: other ends"
            if not world.is_passable(result.waypoints):
                yield f"{ends.tolist()}: the path touches an obstacle"
