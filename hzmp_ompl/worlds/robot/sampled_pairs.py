"""Which pairs of links may touch, for a robot that comes without an SRDF."""

from collections.abc import Iterator

import numpy as np

from hzmp_ompl.robot import Robot
from hzmp_ompl.scene import Scene
from hzmp_ompl.worlds.calls import HANDLE_WORDS
from hzmp_ompl.worlds.robot.data import bind_and_probe
from hzmp_ompl.worlds.robot.parts import SKIN
from hzmp_ompl.worlds.robot.tables import model_of
from hzmp_ompl.worlds.robot.world import RobotWorld, bind, warm_up
from hzmp_ompl.worlds.world import World

_SAMPLES, _GLANCE = 200, 8
_ALWAYS = 0.95  # the share of samples in collision at which MoveIt disables a pair, too


def touching_pairs(robot: Robot) -> list[tuple[str, str]]:
    """Neighbouring links, links that nearly always touch, and fingers that meet when closed.

    A pair that was never seen to touch stays enabled: a rare collision is one still.
    """
    warm_up()
    pairs = list(_neighbours(robot))
    robot = robot.replace(disabled_pairs=pairs)
    place, links = RobotWorld(Scene([0, 0, 0], [1, 1, 1]), robot), robot.links
    samples = place.metric.uniform(np.random.default_rng(0), _SAMPLES)
    tables, handle = place.data.robot, np.empty(HANDLE_WORDS, np.int64)
    closed, touch = np.clip(0.0, robot.lower, robot.upper), 4 * SKIN * model_of(robot).size
    for frames in tables.pairs:
        chains = [set(robot.kinematics.chain(frames[side])) for side in ("first", "second")]
        drivers = {robot.kinematics.frames[k].coordinate for k in chains[0] ^ chains[1]}
        for row in range(frames["begin"], frames["end"]):
            only = np.array([frames])
            only["begin"], only["end"] = row, row + 1
            data = place.data._replace(robot=tables._replace(pairs=only))
            world = World(bind, data, place.metric, place.margin)
            always = all(
                np.isfinite(world.blocked(samples[:count], samples[:count])).mean() >= share
                for count, share in ((_GLANCE, 0.5), (_SAMPLES, _ALWAYS))
            )
            if always or (
                len(drivers) == 1 and -touch < bind_and_probe(data, handle, closed, False)[0] <= 0
            ):
                first, second = tables.nodes["link"][tables.link_pairs[row]]
                pairs.append((links[first], links[second]))
    return pairs


def _neighbours(robot: Robot) -> Iterator[tuple[str, str]]:
    """Each link that has a shape, with the nearest such link above it."""
    above = {robot.root: robot.root}
    for joint in robot.tree:
        above[joint.child] = joint.child if robot.shapes.get(joint.child) else above[joint.parent]
        if robot.shapes.get(joint.child):
            yield above[joint.parent], joint.child
