"""A map and a scan to try the command on. Both are drawn up here, and neither was measured."""

import numpy as np

from hzmp_ompl.scene import OccupancyGrid, Scene, Voxels

# Each is left, right, front, back and, in the scan, bottom and top; in metres.
_WALLS = (
    *((0, 24, y, y + 0.2) for y in (0, 13.8)),
    *((x, x + 0.2, 0, 14) for x in (0, 23.8)),
    *((a, b, 5.4, 5.6) for a, b in ((0, 4.6), (5.8, 7.4), (8.6, 15.8), (17, 24))),
    *((a, b, 8.0, 8.2) for a, b in ((0, 1.2), (2.4, 9.6), (10.8, 19))),
    *((x, x + 0.2, 0, 5.5) for x in (6.5, 13)),
    *((x, x + 0.2, a, b) for x, a, b in ((8, 8, 14), (15, 8, 11.6), (15, 12.8, 14))),
    (18.8, 19, 5.5, 8.1),
)
_DESKS = (
    *((1, 4.4, 2.6, 3.4), (3, 7, 10.4, 11.4), (9.4, 12, 1.6, 3.6), (9.2, 13.4, 10, 10.8)),
    *((15, 21.5, 2.2, 3.2), (17, 17.8, 10.2, 13.8), (19.8, 22.6, 9.4, 10.2)),
)
_BLOCKS = (
    (0, 12, 0, 7, -0.05, 0),  # the floor
    *((0, 12, y, y + 0.1, 0, 2.8) for y in (0, 6.9)),
    *((x, x + 0.1, 0, 7, 0, 2.8) for x in (0, 11.9)),
    *(
        (4, 4.1, *rest) for rest in ((0, 4.8, 0, 2.8), (4.8, 5.9, 2.1, 2.8), (5.9, 7, 0, 2.8))
    ),  # a door
    *((8, 8.1, *rest) for rest in ((0, 1, 0, 2.8), (2.4, 7, 0, 2.8))),  # a wall with a window
    *((8, 8.1, 1, 2.4, *rest) for rest in ((0, 1.4), (2.4, 2.8))),
    *((1, 2.8, 2.6, 3.6, 0, 0.8), (5.6, 6.4, 2.8, 4.4, 0, 2.2), (9.4, 11, 3.2, 4, 0, 1.9)),
)
_POINTS_A_SQUARE_METRE, _NOISE = 400, 0.01


def office() -> Scene:
    """A map of 24 × 14 m in cells of 5 cm, with a corner that was never seen."""
    y, x = (np.mgrid[:300, :500] - 9.5) * 0.05

    def within(left: float, right: float, front: float, back: float) -> np.ndarray:
        return np.asarray((left < x) & (x < right) & (front < y) & (y < back))

    occupied = np.any([within(*box) for box in (*_WALLS, *_DESKS)], axis=0)
    unknown = ~occupied & (~within(0, 24, 0, 14) | (np.hypot(x - 24, y) < 2.4))
    grid = OccupancyGrid(occupied | unknown, 0.05, (-0.5, -0.5), 0.0, unknown)
    low, high = grid.corners[[0, 2]]
    return Scene(low, high, [grid], [], [2, 1.4], [22, 7], robot_radius=0.3)


def scan() -> Scene:
    """Noisy points on the surfaces of three rooms, as cubes of 10 cm, for a small drone."""
    generator, clouds = np.random.default_rng(0), []
    for block in _BLOCKS:
        low, high = np.reshape(block, (3, 2)).T
        for axis in range(3):
            count = int(_POINTS_A_SQUARE_METRE * np.delete(high - low, axis).prod())
            for side in (low, high):
                clouds.append(generator.uniform(low, high, (count, 3)))
                clouds[-1][:, axis] = side[axis]
    points = np.concatenate(clouds)
    cubes = Voxels.from_points(points + generator.normal(0, _NOISE, points.shape), 0.1)
    start, goal = [1.2, 1.2, 0.6], [10.8, 5.8, 0.8]
    return Scene([0, 0, -0.1], [12, 7, 2.8], [cubes], [], start, goal, robot_radius=0.2)
