"""Distances from a robot's links to obstacles, from Python."""

import math
import weakref
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.compiled import warm
from hzmp_ompl.robot import rigid_body
from hzmp_ompl.scene import Ball, Scene
from hzmp_ompl.scene.index.distances import ROUNDING
from hzmp_ompl.worlds.robot.parts import pose_row
from hzmp_ompl.worlds.robot.proximity import nearest_pair
from hzmp_ompl.worlds.robot.tables import model_of
from hzmp_ompl.worlds.robot.world import RobotWorld

# Where in a 4 × 4 pose each entry of a kernel's row is:
_POSE_ROWS, _POSE_COLUMNS = np.divmod(pose_row(np.arange(16.0).reshape(4, 4)).astype(np.int64), 4)


class Distance(NamedTuple):
    """How near a robot is to the obstacles. With none, it is infinite, and the rest are None.

    Attributes:
        distance: Negative in collision: minus the move that would part the deepest two shapes.
        link: The name of the nearest link.
        obstacle: The name of the nearest obstacle, or "obstacles[k]" if it has none.
        points: Two rows: the link's nearest point in the scene, and the obstacle's.
    """

    distance: float
    link: str | None
    obstacle: str | None
    points: Floats | None


class Nearest(NamedTuple):
    """A link and an obstacle, which is a position in the scene's list, or -1 for its bounds.

    Attributes:
        normal: The direction in which the link gets away.
        point: The link's nearest point.
    """

    gap: float
    link: str
    obstacle: int
    normal: Floats
    point: Floats


class Ruler:
    """Measures in one `RobotWorld`. Threads may share it.

    Attributes:
        checked: For each link and each owner of primitives, whether the two may collide. Links
            that never move, disabled pairs and the copies of supports are left out.
    """

    def __init__(self, place: RobotWorld) -> None:
        warm(ruler_example)
        self._data, self._scene, self._robot = place.data, place.scene, place.robot
        self._links = {link: index for index, link in enumerate(place.robot.links)}
        self._frames = np.array([place.robot.kinematics.mounts[link][0] for link in self._links])
        self._sources = _sources_by_owner(place)
        self._padded, self._true = _roundings(place)
        self.checked = _checked_pairs(place, len(self._sources))

    def frame_poses(self, configuration: Floats) -> dict[int, Floats]:
        """The pose of each frame in the scene."""
        poses = self._robot.kinematics.frame_poses(configuration)
        return dict(enumerate(self._robot.base @ np.array(poses)))

    def between(self, links: Iterable[str], obstacles: Iterable[int]) -> Bools:
        """The pairs of these links and these obstacles, in the form of `checked`."""
        wanted = np.zeros_like(self.checked)
        wanted[[self._links[link] for link in links]] = np.isin(self._sources, list(obstacles))
        return np.asarray(wanted & self.checked)

    def nearest(
        self,
        poses: Mapping[int, Floats],
        wanted: Bools,
        reach: float = math.inf,
        as_planned: bool = False,
    ) -> Nearest | None:
        """The nearest of the `wanted` pairs, if its gap is below `reach`.

        `poses` are those of the frames that carry the wanted links. `as_planned` takes the
        padding and the clearance off the gap.
        """
        by_frame = np.zeros((len(self._robot.kinematics.frames), 4, 4))
        by_frame[list(poses)] = list(poses.values())
        rows = by_frame[self._frames[:, None], _POSE_ROWS, _POSE_COLUMNS]
        rows[:, :3] -= self._data.origin
        roundings = self._padded if as_planned else self._true
        gap, link, owner, normal, point = nearest_pair(self._data, rows, roundings, wanted, reach)
        if link < 0:
            return None
        obstacle = int(self._sources[owner])
        in_scene = np.add(point, self._data.origin)
        return Nearest(gap, self._robot.links[link], obstacle, np.array(normal), in_scene)

    def each_within(
        self,
        poses: Mapping[int, Floats],
        link: str,
        obstacles: Iterable[int],
        reach: float,
        as_planned: bool = False,
    ) -> Iterator[Nearest]:
        """`nearest` for each of some obstacles that is within `reach` of a link."""
        wanted = self.between([link], obstacles)
        while found := self.nearest(poses, wanted, reach, as_planned):
            wanted[:, self._sources == found.obstacle] = False
            yield found

    def distance(self, configuration: Floats) -> Distance:
        """From the true shapes of the moving links to the obstacles that they may not touch."""
        found = self.nearest(self.frame_poses(configuration), self.checked)
        if found is None:
            return Distance(math.inf, None, None, None)
        name = "the scene's bounds"
        if found.obstacle >= 0:
            shape = self._scene.obstacles[found.obstacle]
            name = getattr(shape, "name", None) or self._scene.label(found.obstacle)
        points = np.array([found.point, found.point - found.gap * found.normal])
        return Distance(found.gap, found.link, name, points[:, : self._scene.dimension])


_RULERS: weakref.WeakKeyDictionary[RobotWorld, Ruler] = weakref.WeakKeyDictionary()


def ruler_of(place: RobotWorld) -> Ruler:
    """A world's ruler, which lasts as long as the world does."""
    if place not in _RULERS:
        _RULERS[place] = Ruler(place)
    return _RULERS[place]


def ruler_example() -> None:
    """Calls the kernel of distances."""
    data = RobotWorld(Scene([0, 0, 0], [1, 1, 1]), rigid_body(Ball([0, 0, 0], 0.1))).data
    nearest_pair(data, np.zeros((5, 12)), np.zeros(1), np.zeros((5, 1), bool), math.inf)


def _sources_by_owner(place: RobotWorld) -> np.ndarray:
    sources = np.full(max(place.owners, default=0) + 1, -1)
    sources[list(place.owners)] = place.sources
    return sources


def _checked_pairs(place: RobotWorld, owner_count: int) -> Bools:
    robot = place.robot
    checked = np.zeros((len(robot.links), owner_count), bool)
    moving = [robot.kinematics.mounts[link][0] > 0 for link in robot.links]
    originals = list(place.owners[: len(place.owners) - len(place.rests)])
    checked[np.ix_(moving, originals)] = True
    for link, owner in place.disabled_rows():
        checked[link, owner] = False
    return checked


def _roundings(place: RobotWorld) -> tuple[Floats, Floats]:
    """For each node, its rounding as planning takes it, with the clearance; and the true one."""
    nodes, solids = place.data.robot.nodes, place.data.robot.solids
    _, skin, noise = model_of(place.robot).scale
    is_solid = nodes["solid"] >= 0
    padded = nodes["radius"].astype(np.float64)
    padded[is_solid] = solids[nodes["solid"][is_solid], ROUNDING]
    is_sharp = is_solid & (padded < skin + noise)
    return padded + place.data.clearance, np.where(is_sharp, 0.0, padded - noise)
