"""One scene for each way that a search can go. Each has its start and goal."""

import numpy as np

from hzmp_ompl.scene import Ball, Box, BoxLattice, Polytope, Scene


def in_unit_cube(n, obstacles, openings=(), robot_radius=0.0):
    ends = [0.05] * n, [0.95] * n
    return Scene([0] * n, [1] * n, obstacles, openings, *ends, robot_radius=robot_radius)


def random_boxes(n, count, side, robot_radius=0.0):
    rng = np.random.default_rng(0)
    centers, halves = rng.uniform(0, 1, (count, n)), rng.uniform(0.25, 0.5, (count, n)) * side
    clear = np.ones(count, bool)
    for end in (0.05, 0.95):
        clear &= (np.abs(centers - end) > halves + robot_radius).any(axis=1)
    boxes = map(Box, (centers - halves)[clear], (centers + halves)[clear])
    return in_unit_cube(n, list(boxes), robot_radius=robot_radius)


def random_polytopes(n, count):
    rng = np.random.default_rng(0)
    corners = rng.uniform(0.3, 0.7, (count, 1, n)) + rng.uniform(-0.2, 0.2, (count, 2 * n, n))
    return in_unit_cube(n, list(map(Polytope.from_vertices, corners)))


WALL = Box([0.45, 0, 0], [0.55, 1, 1])
SCENES = {
    "line": lambda: in_unit_cube(1, [Ball([0.5], 0.1)], [Ball([0.5], 0.2)]),
    "boxes": lambda: random_boxes(3, 100, 0.3),
    "boxes on demand": lambda: random_boxes(8, 150, 0.8),
    "robot": lambda: random_boxes(3, 30, 0.3, robot_radius=0.02),
    "polytopes": lambda: random_polytopes(3, 8),
    "polytopes on demand": lambda: random_polytopes(5, 12),
    "balls": lambda: in_unit_cube(3, [Ball([0.3, 0.3, 0.35], 0.2), Ball([0.7, 0.72, 0.7], 0.2)]),
    "porthole": lambda: in_unit_cube(3, [WALL], [Ball([0.5, 0.2, 0.7], 0.15)]),
    "lattice": lambda: in_unit_cube(4, [BoxLattice([0.1] * 4, [0.1] * 4, [9] * 4, [0.06] * 4)]),
}
