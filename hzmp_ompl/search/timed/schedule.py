"""The paths of a fleet's robots, as moving obstacles to each other."""

from collections.abc import Iterable

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.scene import Ball
from hzmp_ompl.scene.index.primitives import joined
from hzmp_ompl.search.timed.planning import TOUCH_TOLERANCE, StaticMap
from hzmp_ompl.search.timed.traffic import Traffic, shape_rows, staying, track_legs

_LEG_WORK = 150  # of indexing a leg


class Schedule:
    """The paths that are being worked on, with an index that is made again when it is outdated.

    Attributes:
        starts: A row (x, y, z, t) for each robot. One without a path stands there.
        waiting: Robots that have no path yet, and are not stuck. They hold their starts only for
            as long as they need to move their own width.
    """

    def __init__(self, static: StaticMap, obstacles: Traffic, starts: Floats, speed: float) -> None:
        self.starts = starts
        self.paths: list[Floats | None] = [None] * len(starts)
        self.waiting: set[int] = set()
        self._static = static
        self._obstacles = obstacles
        self._holding_time = 2 * static.radius / speed
        self._first_owner = len(obstacles.legs.absent)
        self._shapes = joined([obstacles.shapes, shape_rows(Ball([0, 0, 0], static.radius))])
        self._indexed: tuple[list[Floats | None], set[int], Traffic] | None = None

    def standing(self, robot: int) -> Floats:
        """The path of a robot that never leaves its start."""
        return self.starts[robot : robot + 1]

    def traffic_for(self, robot: int) -> Job[Traffic]:
        """Return the obstacles and the other robots."""
        before = self._indexed
        traffic = self._without([robot])
        yield _LEG_WORK * len(traffic.legs.rows) * (self._indexed is not before)
        return traffic

    def in_the_way(self, robot: int, path: Floats | None) -> dict[int, float]:
        """The robots with paths that one would meet on a path or at its end, and when, in order."""
        assert path is not None
        pathless = [i for i, other in enumerate(self.paths) if other is None]
        traffic = self._without([robot, *pathless]).without(range(self._first_owner))
        path = staying(path)
        tolerance = TOUCH_TOLERANCE * self._static.margin
        found = {}
        while met := traffic.first_touch(path[:, 3], path[:, :3], self._static.core, tolerance):
            found[met.obstacle - self._first_owner] = met.time
            traffic = traffic.without([met.obstacle])
        return found

    def _without(self, robots: Iterable[int]) -> Traffic:
        robots = set(robots)
        if self._indexed is None or not self._still_holds(robots):
            self._indexed = list(self.paths), set(self.waiting), self._index()
        return self._indexed[2].without([self._first_owner + robot for robot in robots])

    def _still_holds(self, ignored: set[int]) -> bool:
        """Whether the last index has the present plans of all robots but some."""
        assert self._indexed is not None
        paths, waiting, _ = self._indexed
        changed = {i for i, path in enumerate(paths) if path is not self.paths[i]}
        return changed | (waiting ^ self.waiting) <= ignored

    def _index(self) -> Traffic:
        ball = len(self._shapes.primitives) - 1
        paths = []
        tracks = []
        for robot, path in enumerate(self.paths):
            is_waiting = robot in self.waiting
            if path is None:
                path = self.standing(robot)
            if is_waiting and path[0, 3] + self._holding_time > path[0, 3]:
                path = np.concatenate([path, path])
                path[1, 3] += self._holding_time
            paths.append(path)
            tracks.append((len(path), not is_waiting, ball, ball + 1, self._first_owner + robot))
        rows = np.concatenate(paths)
        legs = track_legs(rows[:, 3].copy(), rows, np.array(tracks, np.int64))
        legs = np.concatenate([self._obstacles.legs.rows, legs])
        return Traffic(legs, self._shapes, self._first_owner + len(paths))
