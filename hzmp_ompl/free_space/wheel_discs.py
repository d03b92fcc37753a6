"""Discs inside a footprint on wheels. The exact planar search for them guides, bounds and proves.

While a car's origin travels L, a point (x, y) of its body travels at most L |(x, r + |y|)| / r. On
a differential drive it travels at most L plus |(x, y)| for each radian of the spins.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np
import shapely

from hzmp_ompl.arrays import Floats
from hzmp_ompl.free_space.models import model_class
from hzmp_ompl.free_space.point import PointMover
from hzmp_ompl.jobs import SLICE, WAITING, Job, elsewhere
from hzmp_ompl.robot.drive import Drive
from hzmp_ompl.robot.insides import carried_by
from hzmp_ompl.search.base import Query, Search
from hzmp_ompl.search.wheels.planning import Leg
from hzmp_ompl.worlds.wheels.footprint import FootprintPlace

_SHRUNK = 1 - 1e-6  # of a radius, for the rounding of its depth in the footprint
_LARGE_SCENE = 20  # sizes of the robot across: in a smaller one, a route is mostly found unguided
_AS_LARGE = 0.99  # of the largest disc's radius: a disc nearer to the origin then stands for it
_AS_FAR = 1.02  # of the cost: if the largest disc may travel more, the origin's bounds better
_PLACES = 33  # that are tried between the origin and the largest disc's centre


class Disc:
    """The disc about `center`, in the footprint's frame. It does not change."""

    def __init__(self, place: FootprintPlace, drive: Drive, center: Floats, radius: float) -> None:
        scene = place.local
        radius = (radius + place.robot.clearance + scene.robot_radius) * _SHRUNK
        self._center = center
        self._mover = PointMover(scene.replace(robot_radius=radius))
        self._mover.model = model_class(scene)(self._mover.local)
        self.cost_a_metre = min(drive.reverse_weight, 1.0) / _travel(drive, center)

    def search(self, leg: Leg) -> Search:
        """For the centre, to a disc that holds it at every pose of the leg's target."""
        target = leg.target
        start, goal = carried_by(np.array([leg.start, target[:3]]), self._center)
        offset = float(np.hypot(*self._center))
        reach = target.distance + offset * target.angle
        if target.angle > 1:
            goal, reach = np.array(target[:2]), target.distance + offset
        reach += leg.slack / self.cost_a_metre
        return self._mover.search(
            Query(start[None], goal[None], goal[None], reach), 0, "default", {}
        )


class InnerDiscs:
    """The `Guide` of one footprint in one scene. In a large scene its disc is built at once."""

    def __init__(self, place: FootprintPlace, drive: Drive) -> None:
        self._place = place
        self._drive = drive
        if math.dist(*place.scene.bounds) > _LARGE_SCENE * place.size:
            _ = self.largest

    @property
    def is_ready(self) -> bool:
        return "largest" in vars(self)

    @functools.cached_property
    def _circles(self) -> list[tuple[Floats, float]]:
        """The centre and the radius of the largest disc, and then of another about the origin."""
        if self._place.is_point:
            return [(np.zeros(2), 0.0)]
        footprint = self._place.robot.shapes["body"][0]
        spoke = shapely.maximum_inscribed_circle(footprint, self._place.size / 1000)
        centers = np.linspace(0, 1, _PLACES)[:, None] * shapely.get_coordinates(spoke)[0]
        points = shapely.points(centers)
        depths = shapely.distance(footprint.boundary, points) * shapely.contains(footprint, points)
        largest = int(np.argmax(depths >= _AS_LARGE * depths.max()))
        is_off_center = _travel(self._drive, centers[largest]) > _AS_FAR
        rows = [largest, 0] if is_off_center and depths[0] else [largest]
        return [(centers[row], float(depths[row])) for row in rows]

    @functools.cached_property
    def largest(self) -> Disc:
        return Disc(self._place, self._drive, *self._circles[0])

    @functools.cached_property
    def _others(self) -> list[Disc]:
        return [Disc(self._place, self._drive, *circle) for circle in self._circles[1:]]

    def route(self, leg: Leg) -> Job[None]:
        if not self.is_ready:
            yield from elsewhere(lambda: self.largest)
        search = self.largest.search(leg)
        for work in _steps(self.largest, search, leg):
            yield work
            if search.path is not None or search.waiting:
                break
        leg.guide = search.path

    def prove(self, leg: Leg) -> Job[None]:
        largest = yield from elsewhere(lambda: self.largest)
        yield from _steps(largest, largest.search(leg), leg)
        if leg.bound < math.inf:
            for disc in (yield from elsewhere(lambda: self._others)):
                yield from _steps(disc, disc.search(leg), leg)


def _travel(drive: Drive, point: Floats) -> float:
    """The most that a point of the body travels, for each unit of the drive's distance."""
    x, y = np.abs(point).tolist()
    if drive.turning_radius:
        return math.hypot(x, drive.turning_radius + y) / drive.turning_radius
    return max(math.hypot(x, y) / drive.turn_weight, 1.0)


def _steps(disc: Disc, search: Search, leg: Leg) -> Iterator[int]:
    """Run a disc's search, and raise the leg's bound by it."""
    while not search.finished:
        search.step()
        leg.bound = max(leg.bound, disc.cost_a_metre * search.lower_bound)
        yield WAITING if search.waiting else SLICE // 4
    if search.blocked == "goal":
        leg.bound = math.inf
        leg.is_blocked = True
