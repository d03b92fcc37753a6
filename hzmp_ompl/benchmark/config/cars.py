"""PDT's context type "ReedsSheppRandomRectangles": a small car among random boxes."""

import math
from random import Random
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.benchmark.config.fields import Fields
from hzmp_ompl.benchmark.config.obstacles import MOST_OBSTACLES, MOST_REDRAWS, uniform
from hzmp_ompl.benchmark.config.queries import given_points, make_queries
from hzmp_ompl.robot import Robot, rigid_body
from hzmp_ompl.scene import Box, Scene
from hzmp_ompl.search.base import Query

# PDT has these in its code, and not in its configs.
_HALF_CAR = np.array([0.02, 0.01])
_TURNING_RADIUS = 0.1

NOTE = (
    "The car is PDT's, 0.04 by 0.02 with a turning radius of 0.1. Here its true rectangle must "
    "miss the boxes and stay within the bounds; PDT keeps the circles about car and box apart, and "
    "only the car's middle within the bounds."
)


class _Poses:
    """What `make_queries` asks of a scene, for the poses at which the car surely fits."""

    dimension = 3
    start = goal = None

    def __init__(self, high: Floats, boxes: list[Box]) -> None:
        self.high = np.append(high - math.hypot(*_HALF_CAR), math.pi)
        self.low = -self.high
        self._boxes = boxes

    def contains(self, pose: Floats) -> bool:
        return not any(_is_near(box, pose[None]) for box in self._boxes)


def read_car(settings: Fields, random: Random) -> tuple[Scene, Robot, tuple[Query, ...]]:
    settings.integer("dimensions", 3, least=3, most=3)
    settings.choice("goalType", ("GoalState", "GoalStates"), "GoalState")
    high = settings.vector("boundarySideLengths", 2, least=4 * math.hypot(*_HALF_CAR)) / 2
    shortest = settings.positive("minSideLength")
    longest = settings.number("maxSideLength", least=shortest)
    ends = given_points(settings, 3)
    boxes = []
    for _ in range(settings.integer("numObstacles", most=MOST_OBSTACLES)):
        drawn = (_random_box(random, high, shortest, longest) for _ in range(MOST_REDRAWS))
        box = next((box for box in drawn if not _is_near(box, ends)), None)
        if box is None:
            raise settings.error("minSideLength", "is too large: every box covers a start or goal")
        boxes.append(box)
    poses: Any = _Poses(high, boxes)
    queries = make_queries(settings, poses, random)
    for rows in (rows for query in queries for rows in query[:3]):
        beyond = (rows[:, 2] < -math.pi) | (rows[:, 2] >= math.pi)
        rows[beyond, 2] = (rows[beyond, 2] + math.pi) % math.tau - math.pi
    car = rigid_body(Box(-_HALF_CAR, _HALF_CAR), turning_radius=_TURNING_RADIUS)
    return Scene(-high, high, boxes), car, queries


def _random_box(random: Random, high: Floats, shortest: float, longest: float) -> Box:
    center = uniform(random, -high, high)
    sides = uniform(random, np.full(2, shortest), np.full(2, longest))
    return Box(center - sides / 2, center + sides / 2)


def _is_near(box: Box, poses: Floats) -> bool:
    """Whether the circles about a box and about the car at any of some poses overlap."""
    distances = np.hypot(*(poses[:, :2] - (box.low + box.high) / 2).T)
    return bool((distances < math.dist(box.low, box.high) / 2 + math.hypot(*_HALF_CAR)).any())
