"""The gauge of a robot: its own world's contacts, in metres and with obstacles only."""

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.robot.kinematics import BALL
from hzmp_ompl.worlds.gauge import Gauge
from hzmp_ompl.worlds.robot.tables import Tables
from hzmp_ompl.worlds.robot.world import JointSpace, RobotWorld, bind
from hzmp_ompl.worlds.world import World


class RobotGauges:
    """Those of one robot in one scene. It is shared by threads; each takes a `gauge()`.

    Links that never move do not count. Nor do the bounds, except for a footprint, whose world has
    them as walls.
    """

    def __init__(self, place: RobotWorld) -> None:
        data = place.data
        frames = data.robot.frames.copy()
        frames["lever"] = 1.0  # so that pairs are ranked by their distance in metres
        self._place = place
        self._levers = _levers(data.robot, place.metric.size)
        self._data = data._replace(
            robot=data.robot._replace(frames=frames, pairs=data.robot.pairs[:0]),
            reachable=np.full_like(data.reachable, (1 << len(data.boxes)) - 1),
            in_workspace=1,
        )
        self._bound = World(bind, self._data, place.metric, place.margin, place.price)

    def gauge(self) -> Gauge:
        place = self._place

        def copy_handle(_: object, handle: Ints) -> None:  # which is quicker than to bind
            handle[:] = self._bound.probe.handle

        world = JointSpace(copy_handle, self._data, place.metric, place.margin, place.price)
        world.shared_handle = self._bound.probe.handle
        return Gauge(world, self._levers, None, place.robot.clearance)


def _levers(tables: Tables, dimension: int) -> Floats:
    """For each coordinate, a bound on how fast it moves any point of the robot."""
    levers = np.zeros(dimension)
    for index, frame in enumerate(tables.frames[1:], 1):
        first = frame["coordinate"]
        lever = tables.levers[:, index].max()
        if frame["kind"] == BALL:  # a quaternion changes by half of the turn
            levers[first : first + 4] += 2 * lever
        else:
            levers[first] += abs(frame["multiplier"]) * lever
    return levers
