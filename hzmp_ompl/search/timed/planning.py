"""One query among moving obstacles, and the round of search that all its finders are made of.

A timed path has the rows (x, y, z, t), and its cost is the time that it takes.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.heap import new_heap
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.base import Search, path_length
from hzmp_ompl.search.timed import intervals
from hzmp_ompl.search.timed.corners import nearest_corners, with_corners
from hzmp_ompl.search.timed.intervals import ALL, WAITING_REBATE, Frontier
from hzmp_ompl.search.timed.legs import FOREVER
from hzmp_ompl.search.timed.moves import Rules, at_full_speed, taken_until
from hzmp_ompl.search.timed.samples import Room, Samples, coarsened, scatter
from hzmp_ompl.search.timed.swerving import swerve
from hzmp_ompl.search.timed.traffic import Touch, Traffic, lifted, staying
from hzmp_ompl.worlds.world import World

TOLERANCE = 1e-4
"""Of the cost: by default, no waypoints are added for a smaller gain."""

TOUCH_TOLERANCE = 1 / 16
"""In margins: to which a contact is located."""

_TOLL = 4e-3  # of a round's spread, as a length; a coarse round so keeps some three to a corner
_LEAST_TOLL = 1 / 32  # of the tolerance, which a path of some tens of waypoints then keeps
_PER_WAYPOINT = 2.0  # samples, times the density
_WINDOW = 2.5  # likewise: those near one, beyond those of a waypoint
_LONGEST_GUIDE = 200  # waypoints; a longer one has too many samples to join them all
_MOST_WIDTHS = 50  # a longer path gets its samples farther apart
_MOST_SAMPLES = 1000  # about waypoints
_FULL_SPREAD = 2.0  # widths. A finer round mostly moves waypoints, and has fewer samples between
_LEAST_BETWEEN = 1 / 8  # of the density, that the finest has there
_MOST_MOVES = 1 << 20  # in the queue; memory that is not used costs nothing
_MOST_VISITS = 1 << 15
_CALL_WORK = 20_000  # of getting into a kernel and out
_ESCAPES = np.append(0.0, np.geomspace(1e-5, 1.0, 100))  # diagonals; each is 12 % longer
_TOUCHING = -1 / 4  # margins: the clearance of a ball that has to begin or end in contact


class StaticMap(NamedTuple):
    """The scene without its moving obstacles. It serves one thread.

    Attributes:
        world: Checks segments, in coordinates that begin at `origin`.
        search: Gives the search for the shortest path from a start to one of some goals.
        is_exact: Whether that search soon ends, with the optimum.
        radius, margin: Those of the scene.
        corners: Free points at which paths may bend, with three coordinates; there may be none.
    """

    world: World
    origin: Floats
    search: Callable[[Floats, Floats], Search]
    is_exact: bool
    radius: float
    margin: float
    corners: Floats

    @property
    def core(self) -> float:
        """The radius of that part of the ball which touches only what the ball truly overlaps."""
        return max(self.radius - self.margin / 2, 0.0)

    @property
    def step_work(self) -> int:
        """About the work of a step of its search. In the plane, one step mostly ends it early."""
        return SLICE // 2 if self.is_exact else SLICE

    def room(self) -> Room:
        metric = self.world.metric
        inset = np.minimum(self.margin, (metric.high - metric.low) / 2)
        corners = np.array([0 * inset, metric.low + inset, metric.high - inset]) + self.origin
        return Room(self.world.probe, *map(tuple, lifted(corners).tolist()))


class Effort(NamedTuple):
    """How a round samples.

    Attributes:
        spread: About how far off its guide.
        density: About how many points to an obstacle's width along the guide.
        corners: How many of the map's corners it adds, the nearest to the guide.
    """

    spread: float
    density: float
    corners: int = 0


class Workspace:
    """The memory of one round at a time."""

    def __init__(self) -> None:
        self._heap = new_heap(_MOST_MOVES)
        self._visits = np.empty((_MOST_VISITS, intervals.VISIT_WIDTH))

    def frontier(self, samples: int) -> Frontier:
        self._heap.size[0] = 0
        known = np.zeros((intervals.KNOWN_ROWS, samples))
        sight = np.zeros((samples, samples), np.int8)
        return Frontier(self._heap, self._visits, known, sight, np.zeros(1, np.int64))


class TimedPlanning:
    """The way of a ball from a start to one of some goals, all with three coordinates.

    Attributes:
        width: That of a typical obstacle, grown by the ball: the size of a swerve.
        tolerance: The fraction of the cost below which no gain is sought.
    """

    def __init__(
        self,
        static: StaticMap,
        traffic: Traffic,
        ends: Floats,
        rules: Rules,
        seed: "int | np.random.Generator",
    ) -> None:
        self.static = static
        self.room = static.room()
        self.traffic = traffic
        self.start = ends[0]
        self.goals = ends[1:]
        self.rules = rules
        self._seed = seed
        self.tolerance = TOLERANCE
        self.diagonal = math.dist(self.room.low, self.room.high) + static.margin
        width = traffic.typical_width + 2 * static.radius
        self.width = min(max(width, TOLERANCE * self.diagonal), self.diagonal)

    @functools.cached_property
    def random(self) -> np.random.Generator:
        """Made on first use, which a path that nothing hinders never comes to."""
        return np.random.default_rng(self._seed)

    def cost(self, path: Floats | None) -> float:
        return math.inf if path is None else float(path[-1, 3] - self.rules.start_time)

    def merit(self, path: Floats | None) -> float:
        """What rounds minimise: the cost, less the rebate for waiting."""
        if path is None:
            return math.inf
        moving = path_length(path[:, :3]) / self.rules.speed
        return (1 - WAITING_REBATE) * self.cost(path) + WAITING_REBATE * moving

    def unhindered(self, guide: Floats) -> Floats | None:
        """A guide as a timed path at full speed, if that touches nothing."""
        rules = self.rules
        path = at_full_speed(guide, rules)
        tried = staying(path) if rules.stays else path
        found = self.traffic.first_touch(tried[:, 3], tried[:, :3], rules.radius, rules.tolerance)
        return None if found else path

    def start_is_taken(self) -> bool:
        rules = self.rules
        times = np.array([rules.start_time])
        radius = self.static.core
        return bool(self.traffic.first_touch(times, self.start[None], radius, rules.tolerance))

    @functools.cached_property
    def overrun(self) -> Touch | None:
        return overrun(
            self.static, self.traffic, self.start, self.rules.speed, self.rules.start_time
        )

    def bound(self, length: float) -> float:
        """No path costs less, if none is shorter than `length`. It waits for a goal to be free."""
        rules = self.rules
        least = length / rules.speed
        earliest = rules.start_time + least
        if self.overrun and (rules.stays or self.overrun.time < earliest):
            return math.inf
        arrival = min(
            taken_until(self.traffic.legs, goal, earliest, self.static.radius, rules)
            for goal in map(tuple, self.goals.tolist())
        )
        if arrival >= FOREVER:
            return math.inf
        return max(least, arrival - rules.start_time) if arrival > earliest else least

    def swerve(self, path: Floats, cutoff: float) -> Job[Floats | None]:
        """Return a path that bends aside from another and never waits, if it is below `cutoff`."""
        room = self.room
        room.probe.work[0] = 2 * _CALL_WORK
        guide = coarsened(room, path, _TOLL * self.width)
        rules = self.rules._replace(cutoff=float(cutoff))
        bent = swerve(room, self.traffic.legs, guide, rules, self.width, self._next_seed())
        yield int(room.probe.work[0])
        return self.unhindered(bent) if len(bent) else None

    def _next_seed(self) -> int:
        return int(self.random.integers(1 << 62))

    def round(
        self, workspace: Workspace, path: Floats, effort: Effort, cutoff: float
    ) -> Job[Floats | None]:
        """Return the earliest arrival over samples about a path, if it costs less than `cutoff`.

        The path may have times or not, and need only be free of the static obstacles.
        """
        room = self.room
        work = room.probe.work
        work[0] = 0
        length = path_length(path[:, :3])
        toll = max(_TOLL * min(effort.spread, self.width), _LEAST_TOLL * self.tolerance * length)
        guide = coarsened(room, path, toll)
        samples, window = self._scattered(guide, length, effort)
        if effort.corners and len(guide) <= _LONGEST_GUIDE:
            yield int(work[0])
            longest = cutoff * self.rules.speed
            near = yield from nearest_corners(self.static.corners, guide, effort.corners, longest)
            samples = with_corners(samples, guide, near)
            window = ALL
            work[0] = 4 * _CALL_WORK
        work[0] += 2 * _CALL_WORK
        toll /= self.rules.speed
        rules = self.rules._replace(toll=toll, cutoff=float(cutoff), window=window)
        frontier = workspace.frontier(len(samples.points))
        last = intervals.UNFINISHED
        while last == intervals.UNFINISHED:
            last = intervals.advance(room, self.traffic.legs, samples, rules, frontier)
            yield int(work[0])
            work[0] = _CALL_WORK
        if last == intervals.NO_PATH:
            return None
        return intervals.path_to(frontier.visits, samples.points, last)

    def _scattered(self, guide: Floats, length: float, effort: Effort) -> tuple[Samples, int]:
        """A round's random samples, and the `Rules.window` for those alone."""
        widths = min(length / self.width, _MOST_WIDTHS)
        share = min(effort.spread / (_FULL_SPREAD * self.width) + _LEAST_BETWEEN, 1)
        between = share * effort.density * (widths + 1)
        spacing = (length + self.static.margin) / between
        per_waypoint = int(min(_PER_WAYPOINT * effort.density, _MOST_SAMPLES / len(guide) + 1))
        samples = scatter(self.room, guide, effort.spread, per_waypoint, spacing, self._next_seed())
        return samples, per_waypoint + int(_WINDOW * effort.density)


def overrun(
    static: StaticMap, traffic: Traffic, start: Floats, speed: float, start_time: float
) -> Touch | None:
    """An obstacle that covers every place which the ball can have reached by then, if one is seen.

    It is a proof: after a time t the ball is within ``speed t`` of its start, so it overlaps
    whatever is nearer to the start than ``radius - speed t``. A depth is a negative distance.
    """
    metric = static.world.metric
    times = start_time + _ESCAPES * (math.dist(metric.low, metric.high) / speed)
    radii = static.radius - static.margin - speed * (times[1:] - start_time)
    starts = np.broadcast_to(start, (len(times), len(start)))
    return traffic.first_touch(times, starts, radii, TOUCH_TOLERANCE * static.margin)


def rules_of(
    static: StaticMap,
    traffic: Traffic,
    ends: Floats,
    speed: float,
    start_time: float,
    clearance: float = 0.0,
    stays: bool = False,
) -> Rules:
    """Rules that keep a `clearance` and the margin from obstacles, or as much as the ends allow."""
    margin = static.margin
    tolerance = TOUCH_TOLERANCE * margin
    moments = [(start_time, ends[:1]), *((FOREVER / 2, goal[None]) for goal in ends[1:])]

    def is_touched(time: float, point: Floats, gap: float) -> bool:
        return bool(traffic.first_touch(np.array([time]), point, static.radius + gap, tolerance))

    gap = clearance + margin
    for time, point in moments:
        if is_touched(time, point, gap + margin) and not is_touched(time, point, -margin / 2):
            while gap > margin and is_touched(time, point, gap + margin):
                gap = max(gap / 2, margin)
            if is_touched(time, point, gap + margin):
                gap = _TOUCHING * margin
    return Rules(speed, start_time, max(static.radius + gap, 0.0), tolerance, stays)
