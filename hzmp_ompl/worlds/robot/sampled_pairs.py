"""Which pairs of links may touch, for a robot that comes without an SRDF."""

from collections.abc import Iterator

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.robot import Robot
from hzmp_ompl.scene import Scene
from hzmp_ompl.worlds.calls import HANDLE_WORDS
from hzmp_ompl.worlds.robot.data import bind_and_probe
from hzmp_ompl.worlds.robot.tables import model_of
from hzmp_ompl.worlds.robot.world import RobotWorld, bind, warm_up
from hzmp_ompl.worlds.world import World

_SAMPLES = 200
_GLANCE = 8  # samples, which say whether a pair that is apart at rest needs all
_MEETING = 4  # skins: fingers that overlap by less only meet
_ALWAYS = 0.95  # the fraction of samples in collision at which MoveIt disables a pair, too
_OFTEN = 0.3  # in public robots, rough shapes overlap more often and true collisions less


def touching_pairs(
    robot: Robot, neighbours: bool = True
) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
    """Neighbouring links, links that nearly always touch, and fingers that meet when closed.

    The second list has the doubtful pairs, which overlap with the joints at 0, and either often
    or with only one joint between them.
    A pair that was never seen to touch stays enabled: a rare collision is one still. Without
    `neighbours`, those are judged like any other pair.
    """
    warm_up()
    pairs = list(_neighbours(robot)) if neighbours else []
    doubtful = []
    robot = robot.replace(disabled_pairs=[*robot.disabled_pairs, *pairs])
    place, links = RobotWorld(Scene([0, 0, 0], [1, 1, 1]), robot), robot.links
    samples = place.metric.uniform(np.random.default_rng(0), _SAMPLES)
    tables, handle = place.data.robot, np.empty(HANDLE_WORDS, np.int64)
    rest = np.clip(0.0, robot.lower, robot.upper)
    touch = _MEETING * model_of(place.robot).scale.skin
    for frames in tables.pairs:
        chains = [set(robot.kinematics.chain(frames[side])) for side in ("first", "second")]
        drivers = {robot.kinematics.frames[k].coordinate for k in chains[0] ^ chains[1]}
        for row in range(frames["begin"], frames["end"]):
            only = np.array([frames])
            only["begin"], only["end"] = row, row + 1
            data = place.data._replace(robot=tables._replace(pairs=only))
            world = World(bind, data, place.metric, place.margin)
            gap = bind_and_probe(data, handle, rest, False)[0]
            tried = (
                samples if gap <= 0 or _fraction(world, samples[:_GLANCE]) >= 0.5 else samples[:0]
            )
            first, second = (links[k] for k in tables.nodes["link"][tables.link_pairs[row]])
            fraction = _fraction(world, tried)
            if fraction >= _ALWAYS or (len(drivers) == 1 and -touch < gap <= 0):
                pairs.append((first, second))
            elif gap <= 0 and (fraction >= _OFTEN or len(drivers) == 1):
                doubtful.append((first, second))
    return pairs, doubtful


def _fraction(world: World, samples: Floats) -> float:
    return np.isfinite(world.blocked(samples, samples)).sum() / max(len(samples), 1)


def _neighbours(robot: Robot) -> Iterator[tuple[str, str]]:
    """Each link that has a shape, with the nearest such link above it."""
    above = {robot.root: robot.root}
    for joint in robot.tree:
        above[joint.child] = joint.child if robot.shapes.get(joint.child) else above[joint.parent]
        if robot.shapes.get(joint.child):
            yield above[joint.parent], joint.child
