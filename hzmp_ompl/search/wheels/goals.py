"""A goal on wheels, the curve to it where nothing is in the way, and a bound below any path."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.robot.drive import Drive
from hzmp_ompl.worlds.wheels.car import car_heading_at
from hzmp_ompl.worlds.wheels.curves import MOST_PIECES, curve_cost, lay_curve
from hzmp_ompl.worlds.wheels.differential import differential_heading_at
from hzmp_ompl.worlds.wheels.pieces import COLUMNS, Pose, put_piece, seen_from, wrapped

_INSIDE = 1 - 1e-7  # of a tolerance, so that rounding leaves a pose within it
_CAR_HEADINGS = 12
_DIFFERENTIAL_HEADINGS = 4


class Target(NamedTuple):
    """The poses within `distance` of a position and within `angle` of a heading; π is for any."""

    x: float
    y: float
    yaw: float
    distance: float = 0.0
    angle: float = 0.0

    @property
    def is_pose(self) -> bool:
        return not (self.distance or self.angle)

    def holds(self, pose: Floats, rounding: float = 0.0) -> bool:
        turn = abs(math.remainder(pose[2] - self.yaw, math.tau))
        is_near = math.hypot(pose[0] - self.x, pose[1] - self.y) <= self.distance + rounding
        return is_near and turn <= self.angle + 1e-12 * (1 + abs(self.yaw))

    def samples(self, random: np.random.Generator, count: int) -> Floats:
        """Some of its poses, one a row."""
        radii = _INSIDE * self.distance * np.sqrt(random.random(count))
        bearings = math.tau * random.random(count)
        yaws = self.yaw + _INSIDE * self.angle * random.uniform(-1, 1, count)
        x = self.x + radii * np.cos(bearings)
        y = self.y + radii * np.sin(bearings)
        return np.column_stack([x, y, yaws])


@lean
def nearest_in(target: Target, pose: Pose) -> Pose:
    """The target's pose with the nearest position, and the nearest heading but for no full turn."""
    x = pose[0] - target.x
    y = pose[1] - target.y
    yaw = pose[2]
    if target.angle < math.pi:
        off = wrapped(yaw - target.yaw)
        yaw -= math.copysign(max(abs(off) - _INSIDE * target.angle, 0.0), off)
    distance = math.hypot(x, y)
    if distance <= _INSIDE * target.distance:
        return pose[0], pose[1], yaw
    scale = _INSIDE * target.distance / distance
    return target.x + scale * x, target.y + scale * y, yaw


@kernel
def free_curve(drive: Drive, start: Pose, target: Target) -> tuple[Floats, float]:
    """The track to a target's very position at the best of some headings, and its cost.

    Without prices, and for one heading or any, no curve to that position is shorter.
    """
    curve = np.empty((MOST_PIECES, COLUMNS))
    track = np.empty((MOST_PIECES + 1, COLUMNS))
    x, y, _ = seen_from(start, (target.x, target.y, 0.0))
    choices = _CAR_HEADINGS if drive.turning_radius else _DIFFERENTIAL_HEADINGS
    least = math.inf
    count = 0
    for choice in range(choices + 1 if target.angle else 1):
        yaw = start[2]
        if choice and drive.turning_radius:
            yaw += car_heading_at(drive.turning_radius, x, y, choice - 1)
        elif choice:
            yaw += differential_heading_at(drive.turn_weight, x, y, choice - 1)
        end = nearest_in(target, (target.x, target.y, yaw))
        cost = curve_cost(drive, start, end, 0.0, 0.0, curve)
        if cost < least:
            least = cost
            count = lay_curve(start, curve, track, 0)
            put_piece(track, count, end, 0.0, 0.0)
    return track[: count + 1], least


def least_cost(drive: Drive, start: Pose, target: Target) -> float:
    """No path from a pose to a target costs less.

    A path keeps to one gear, and is then no shorter than that gear's curve, or it has a cusp.
    """
    unpriced = drive._replace(reverse_weight=1.0, cusp_cost=0.0)
    length = _least_length(unpriced, start, target)
    if unpriced == drive:
        return length
    one_way = unpriced._replace(reverse=False)
    forwards = max(_least_length(one_way, start, target), length)
    turned = (*start[:2], start[2] + math.pi), target._replace(yaw=target.yaw + math.pi)
    backwards = max(_least_length(one_way, *turned), length)
    cheapest = min(drive.reverse_weight, 1.0)
    if drive.turning_radius:
        backwards *= drive.reverse_weight
    else:  # of which the turns are not weighted
        straight = max(math.dist(start[:2], target[:2]) - target.distance, 0.0)
        backwards = cheapest * backwards + (drive.reverse_weight - cheapest) * straight
    return min(forwards, backwards, cheapest * length + drive.cusp_cost)


def _least_length(drive: Drive, start: Pose, target: Target) -> float:
    """The greatest of several bounds. It is exact for a pose, and for a position."""
    if not target.distance and not 0 < target.angle < math.pi:
        return free_curve(drive, start, target)[1]
    per_radian = drive.turning_radius + drive.turn_weight
    straight = max(math.dist(start[:2], target[:2]) - target.distance, 0.0)
    turning = per_radian * max(
        abs(math.remainder(start[2] - target.yaw, math.tau)) - target.angle, 0
    )
    bound = max(straight, turning) if drive.turning_radius else straight + turning
    # A path that ends in the target could go on to its middle, by turning and stepping sideways.
    both_ways = drive._replace(reverse=True)
    to_position = free_curve(
        drive if not target.distance else both_ways, start, target._replace(angle=math.pi)
    )[1]
    to_pose = (
        free_curve(both_ways, start, target._replace(angle=0.0))[1] - per_radian * target.angle
    )
    return max(bound, max(to_position, to_pose) - _shifting_cost(per_radian, target.distance))


def _shifting_cost(per_radian: float, distance: float) -> float:
    """At most what it costs to move by a distance in any direction, and keep the heading.

    Turning on the spot costs `per_radian`, for a car too. Turn by α, drive distance / sin α, turn
    back, and drive what is left along the axis.
    """
    if not distance:
        return 0.0
    angle = min(math.sqrt(distance / per_radian), math.pi / 2)
    return 2 * per_radian * angle + 2 * distance / math.sin(angle) + distance
