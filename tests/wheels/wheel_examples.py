"""Scenes for robots on wheels, and a check of their paths that shares no code with the planner."""

import math

import numpy as np
import shapely

from hzmp_ompl import Box, Scene

CART = np.array([(-0.2, -0.35), (1.0, -0.35), (1.0, 0.35), (-0.2, 0.35)])
START, GOAL = [2.0, 2.0, 0.0], [8.0, 2.0, 0.5]


def door(width):
    """Two rooms, with a door of this width about y = 6."""
    walls = [Box([4.8, 0], [5.2, 6 - width / 2]), Box([4.8, 6 + width / 2], [5.2, 10])]
    return Scene([0, 0], [10, 10], walls)


def solids(scene):
    """The boxes and shapely shapes of a scene as one geometry, with a frame about its bounds."""
    shapes = [shapely.box(*s.low, *s.high) if isinstance(s, Box) else s for s in scene.obstacles]
    return shapely.union_all([*shapes, shapely.box(*scene.low, *scene.high).exterior])


def bodies(footprint, poses):
    """The footprint, an array of corners, at each pose."""
    poses = np.asarray(poses, float)
    corners = (footprint @ [1, 1j]) * np.exp(1j * poses[:, 2:]) + poses[:, :1] + 1j * poses[:, 1:2]
    return shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))


def steps(poses):
    """How far each step goes ahead, goes aside, and turns."""
    x, y, yaw = np.diff(poses, axis=0).T
    turns = (yaw + math.pi) % math.tau - math.pi
    moves = (x + 1j * y) * np.exp(-1j * (poses[:-1, 2] + turns / 2))
    return moves.real, moves.imag, turns


def assert_drivable(poses, drive, footprint, obstacles):
    ahead, aside, turns = steps(poses)
    assert abs(aside).max() < 1e-5
    assert drive.reverse or ahead.min() > -1e-7
    assert (abs(turns) * drive.turning_radius <= 1.001 * abs(ahead) + 1e-5).all()
    shapely.prepare(obstacles)
    assert not shapely.intersects(obstacles, bodies(footprint, poses)).any()
