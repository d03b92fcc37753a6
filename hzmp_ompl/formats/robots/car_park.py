"""A small car park to try wheels on. It is drawn up here, and was not measured."""

import math
from typing import NamedTuple

import shapely

from hzmp_ompl.robot import Robot, rigid_body
from hzmp_ompl.scene import Ball, Box, Scene

_CAR = shapely.box(-0.9, -0.9, 3.6, 0.9)  # about the middle of its rear axle
_TURNING_RADIUS = 4.0
_BAY = 2.6  # metres from one parked car to the next
_TAKEN_BAYS = (0, 1, 2, 3, 5, 6, 7), (0, 1, 3, 4, 5, 7)  # of the lower row, and of the upper


class CarPark(NamedTuple):
    """The car is to back into the one free bay of the lower row."""

    scene: Scene
    car: Robot
    start: tuple[float, float, float]
    goal: tuple[float, float, float]


def car_park() -> CarPark:
    """Two rows of bays along an aisle, and a lane that leads there round an island with a tree."""
    lower, upper = _TAKEN_BAYS
    parked = [_parked(bay, 1.3, math.pi / 2) for bay in lower]
    parked += [_parked(bay, 15.2, -math.pi / 2) for bay in upper]
    island = Box([0.0, 16.5], [22.0, 18.0])
    tree = Ball([23.0, 17.25], 1.0)
    scene = Scene([0, 0], [32, 23], [*parked, island, tree])
    car = rigid_body(_CAR, turning_radius=_TURNING_RADIUS, cusp_cost=1.0)
    return CarPark(scene, car, (2.0, 20.5, 0.0), (_bay_x(4), 1.3, math.pi / 2))


def _bay_x(bay: int) -> float:
    return 1.6 + _BAY * bay


def _parked(bay: int, y: float, yaw: float) -> shapely.Polygon:
    """Nobody parks quite straight."""
    askew = 0.03 * math.sin(5 * bay + y)
    cos, sin = math.cos(yaw + askew), math.sin(yaw + askew)
    return shapely.transform(_CAR, lambda xy: xy @ [[cos, sin], [-sin, cos]] + [_bay_x(bay), y])
