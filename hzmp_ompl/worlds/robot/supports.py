"""Links that may rest on obstacles, such as a held can on a table.

Such a link is not checked against its support, but against a copy of it that is moved away by a
*lift* v. Whatever is free of the copy would be free of the support if it moved by v. So it lies
at most |v| deep in the support, less the padding and clearance that the check adds. The kernels
need not know of this: to them the copy is one more obstacle, which other links may touch.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.robot import Robot
from hzmp_ompl.scene import Ball, Capsule, Scene
from hzmp_ompl.scene.measures import translated
from hzmp_ompl.scene.parts import as_primitive
from hzmp_ompl.worlds.robot.parts import Scale
from hzmp_ompl.worlds.robot.tables import model_of

DEEPEST_REST = 2e-3
"""How far a link may sink into what it rests on, as a fraction of the robot's size."""

LEEWAY = 12
"""What a resting link has to spare, to be certified, in units of the noise: 48 µm."""


class Rest(NamedTuple):
    """A link, the position of an obstacle in the scene's list, and the lift between the two."""

    link: str
    obstacle: int
    lift: tuple[float, float, float]


def contact_size(robot: Robot) -> float:
    """The length that depths of contact go by: the robot's size, or more if it slides far."""
    _, sweeps, scale, _ = model_of(robot)
    if robot.space != "joints":
        return scale.size
    width = 2 * float(sweeps[:, -1].max())  # of the ball that a link stays in
    return max(scale.size, min(width, 1.0))


def rests_on_top(scene: Scene, robot: Robot, scale: Scale) -> list[Rest]:
    """The rests that let each link lie on its named supports, with the scene's z as up."""
    rests = []
    for link, name in sorted((link, name) for link, name in robot.supports if name is not None):
        if robot.shapes.get(link) and frozenset((link, name)) not in set(robot.disabled_pairs):
            height = added_gap(scene, robot, link, scale) + LEEWAY * scale.noise
            rests += [Rest(link, k, (0.0, 0.0, height)) for k in scene.positions_of(name)]
    return rests


def added_gap(scene: Scene, robot: Robot, link: str, scale: Scale) -> float:
    """The least that a check keeps between a link and an obstacle: its padding and clearance."""
    is_round = any(isinstance(shape, Ball | Capsule) for shape in robot.shapes[link])
    return (scale.noise if is_round else scale.skin) + robot.clearance + scene.robot_radius


def latest(rests: Iterable[Rest]) -> list[Rest]:
    """For each link and obstacle, the last of their rests."""
    return list({(rest.link, rest.obstacle): rest for rest in rests}.values())


def with_copies(scene: Scene, rests: list[Rest]) -> Scene:
    """The scene with one more obstacle for each rest, after its own."""
    if not all(map(as_primitive, scene.obstacles)):
        _ = scene.index  # built once, so that each query's rests only add to it
    copies = [translated(scene.obstacles[rest.obstacle], -np.array(rest.lift)) for rest in rests]
    return scene.updated(add=copies)


def lift_of(rests: list[Rest], link: str, obstacle: int) -> Floats:
    """The lift between a link and an obstacle, which is 0 if they have no rest."""
    lifts = {(rest.link, rest.obstacle): rest.lift for rest in rests}
    return np.array(lifts.get((link, obstacle), (0.0, 0.0, 0.0)))
