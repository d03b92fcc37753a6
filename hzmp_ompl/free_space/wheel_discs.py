"""Discs inside a footprint on wheels. The exact planar search for them guides, bounds and proves.

While a car's origin travels L, a point (x, y) of its body travels at most L |(x, r + |y|)| / r. On
a differential drive it travels at most L plus |(x, y)| for each radian of the spins.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import shapely

from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.planar import decompose
from hzmp_ompl.jobs import SLICE, Job, elsewhere
from hzmp_ompl.robot.drive import Drive
from hzmp_ompl.robot.insides import carried_by
from hzmp_ompl.scene.polygons import arc_slack
from hzmp_ompl.search.base import Query, Search
from hzmp_ompl.search.planar.anchoring import Anchoring
from hzmp_ompl.search.planar.exact import ExactSearch
from hzmp_ompl.search.wheels.planning import Leg
from hzmp_ompl.worlds.wheels.footprint import FootprintPlace

_SHRUNK = 1 - 1e-6  # of a radius, for the rounding of its depth in the footprint
_LARGE_SCENE = 20  # sizes of the robot across: in a smaller one, a route is mostly found unguided
_AS_LARGE = 0.99  # of the largest disc's radius: a disc nearer to the origin then stands for it
_AS_FAR = 1.02  # of the cost: if the largest disc may travel more, the origin's bounds better
_PLACES = 33  # that are tried between the origin and the largest disc's centre
_PATIENCE = 100 * SLICE  # that the other finders get, before more discs are built
_STEP_WORK = SLICE // 4  # most steps of a planar search are its last, and short

# The sides of the polygon that stands for a disc. A mesh has about a quarter as many corners for
# each edge of the scene.
_FEWEST_SIDES = 8  # 8 % too thin at worst
_SIDES = 16  # 2 %
_PROVING_SIDES = 256  # 0.008 %, for a gap that the disc all but fits
_MOST_CORNERS = 200_000


Circle = tuple[Floats, float]
"""A centre in the footprint's frame, and a radius."""


class _Circles(NamedTuple):
    """The guiding one is all but the largest, and as near to the origin as that allows."""

    guiding: Circle
    about_origin: Circle
    largest: Circle


class Disc:
    """A polygon inside the disc about `center`, in the footprint's frame. It does not change."""

    def __init__(
        self, place: FootprintPlace, drive: Drive, center: Floats, radius: float, sides: int
    ) -> None:
        radius = (radius + place.robot.clearance + place.local.robot_radius) * _SHRUNK
        scene = place.local.replace(robot_radius=radius)
        mesh = decompose(scene, sides, enclose=False)
        self._anchoring = Anchoring(scene, mesh, arc_slack(sides) * radius)
        self._center = center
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
        return ExactSearch(self._anchoring, Query(start[None], goal[None], goal[None], reach))


class InnerDiscs:
    """The `Guide` of one footprint in one scene. In a large scene its disc is built at once."""

    def __init__(self, place: FootprintPlace, drive: Drive) -> None:
        self._place = place
        self._drive = drive
        if math.dist(*place.scene.bounds) > _LARGE_SCENE * place.size:
            _ = self.guiding

    @property
    def is_ready(self) -> bool:
        return "guiding" in vars(self)

    @functools.cached_property
    def _circles(self) -> _Circles:
        if self._place.is_point:
            return _Circles(*[(np.zeros(2), 0.0)] * 3)
        footprint = self._place.robot.shapes["body"][0]
        spoke = shapely.maximum_inscribed_circle(footprint, self._place.size / 1000)
        centers = np.linspace(0, 1, _PLACES)[:, None] * shapely.get_coordinates(spoke)[0]
        points = shapely.points(centers)
        depths = shapely.distance(footprint.boundary, points) * shapely.contains(footprint, points)
        rows = np.argmax(depths >= _AS_LARGE * depths.max()), 0, depths.argmax()
        return _Circles(*((centers[row], float(depths[row])) for row in rows))

    def _disc(self, circle: Circle, sides: int) -> Disc:
        while sides > _FEWEST_SIDES and self._place.edge_count * sides / 4 > _MOST_CORNERS:
            sides //= 2
        return Disc(self._place, self._drive, *circle, sides)

    @functools.cached_property
    def guiding(self) -> Disc:
        return self._disc(self._circles.guiding, _SIDES)

    @functools.cached_property
    def _about_origin(self) -> Disc:
        return self._disc(self._circles.about_origin, _SIDES)

    @functools.cached_property
    def _largest(self) -> Disc:
        return self._disc(self._circles.largest, _PROVING_SIDES)

    def route(self, leg: Leg) -> Job[None]:
        if not self.is_ready:
            yield from elsewhere(lambda: self.guiding)
        search = self.guiding.search(leg)
        yield from _steps(self.guiding, search, leg)
        leg.guide = search.path
        leg.is_guided = True

    def prove(self, leg: Leg, is_solved: Callable[[], bool]) -> Job[None]:
        if not leg.is_guided:
            yield from self.route(leg)
        if leg.bound == math.inf:
            return
        yield _PATIENCE
        if not is_solved() and self._place.edge_count * _SIDES / 2 <= _MOST_CORNERS:
            disc = yield from elsewhere(lambda: self._largest)
            yield from _steps(disc, disc.search(leg), leg)
        is_off_center = _travel(self._drive, self._circles.guiding[0]) > _AS_FAR
        if is_off_center and self._circles.about_origin[1] and leg.bound < math.inf:
            disc = yield from elsewhere(lambda: self._about_origin)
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
        yield _STEP_WORK
    if search.blocked == "goal":
        leg.bound = math.inf
        leg.is_blocked = True
