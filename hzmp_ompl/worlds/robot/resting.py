"""How far links must be let into their supports, for the ends of one query. See `supports`."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.robot import PoseGoal, Robot
from hzmp_ompl.robot.poses import inverse, pose
from hzmp_ompl.scene.measures import polytope_projection
from hzmp_ompl.worlds.robot.measuring import Nearest, ruler_of
from hzmp_ompl.worlds.robot.supports import (
    DEEPEST_REST,
    LEEWAY,
    Rest,
    added_gap,
    contact_size,
    lift_of,
)
from hzmp_ompl.worlds.robot.tables import model_of
from hzmp_ompl.worlds.robot.world import RobotWorld

_MOST_CUTS = 16  # of the search for a lift. A flat support takes one, and a corner three


def resting_at(place: RobotWorld, ends: Iterable[Any]) -> tuple[Rest, ...]:
    """The rests that a world lacks, for its links to lie on their supports as at these ends.

    An end is a configuration or a goal. One that lies too deep, or that cannot be served together
    with those before it, gets no rest, and so stays blocked.
    """
    robot = place.robot
    if not robot.supports:
        return ()
    poses = [_frame_poses(place, end) for end in ends]
    rests: list[Rest] = []
    for link in sorted({link for link, _ in robot.supports if robot.shapes.get(link)}):
        frame, _ = robot.kinematics.mounts[link]
        rests += _Link(place, link).rests([each[frame] for each in poses if frame in each])
    return tuple(rests)


def _frame_poses(place: RobotWorld, end: Any) -> dict[int, Floats]:
    """The poses in the scene of those frames that an end fixes."""
    if isinstance(end, np.ndarray):
        return ruler_of(place).frame_poses(end)
    return dict(_goal_frame(place.robot, goal) for goal in end.poses if goal.quaternion is not None)


def _goal_frame(robot: Robot, goal: PoseGoal) -> tuple[int, Floats]:
    assert goal.quaternion is not None
    robot.require_link(goal.link)
    frame, mount = robot.kinematics.mounts[goal.link]
    return frame, pose(goal.position, goal.quaternion) @ pose(-goal.offset) @ inverse(mount)


class _Link:
    """One link that has supports. Its poses are those of the frame that carries it."""

    def __init__(self, place: RobotWorld, link: str) -> None:
        scene, robot = place.scene, place.robot
        scale = model_of(robot).scale
        names = {name for own, name in robot.supports if own == link}
        self._place = place
        self._ruler = ruler_of(place)
        self._link = link
        self._frame, _ = robot.kinematics.mounts[link]
        self._named = {k for name in names if name is not None for k in scene.positions_of(name)}
        self._supports = range(len(scene.obstacles)) if None in names else self._named
        self._leeway = LEEWAY * scale.noise
        self._deepest = DEEPEST_REST * contact_size(robot)
        self._added_gap = added_gap(scene, robot, link, scale)

    def rests(self, poses: list[Floats]) -> Iterator[Rest]:
        """A rest for each support that is touched at a pose, unless the world's own serves."""
        for obstacle in sorted({each for at in poses for each in self._touched(at)}):
            lift = usual = lift_of(self._place.rests, self._link, obstacle)
            served: list[Floats] = []
            for at in poses:
                if self._contact(at, lift, obstacle) is not None:
                    if (wider := self._least_lift([*served, at], obstacle)) is None:
                        continue
                    lift = wider
                served.append(at)
            if lift is not usual:
                yield Rest(self._link, obstacle, tuple(lift.tolist()))

    def _touched(self, at: Floats) -> Iterator[int]:
        """The supports that keep a pose from being free. One without a name must truly touch."""
        poses = {self._frame: at}
        for found in self._ruler.each_within(poses, self._link, self._supports, self._leeway, True):
            if found.obstacle in self._named or found.gap + self._added_gap < self._deepest:
                yield found.obstacle

    def _contact(self, at: Floats, lift: Floats, obstacle: int) -> Nearest | None:
        """The deepest contact of a lifted pose, if it has less than half of the leeway."""
        lifted = at.copy()
        lifted[:3, 3] += lift
        wanted = self._ruler.between([self._link], [obstacle])
        return self._ruler.nearest({self._frame: lifted}, wanted, self._leeway / 2, True)

    def _least_lift(self, poses: list[Floats], obstacle: int) -> Floats | None:
        """The shortest v that frees all poses, or None if it would let the link in too deep.

        Each contact that is left at a lift u adds the cut  n · v ≥ n · u - gap + leeway.
        """
        lift = np.zeros(3)
        normals: list[Floats] = []
        heights: list[float] = []
        for _ in range(_MOST_CUTS):
            contacts = [found for at in poses if (found := self._contact(at, lift, obstacle))]
            if not contacts:
                return lift
            deepest = min(contacts, key=lambda contact: contact.gap)
            normals.append(deepest.normal)
            heights.append(float(deepest.normal @ lift) - deepest.gap + self._leeway)
            least = polytope_projection(-np.array(normals), -np.array(heights), np.zeros(3))
            longest = self._added_gap + self._deepest + 2 * self._leeway
            if least is None or np.linalg.norm(least) > longest:
                return None
            lift = least
        return None
