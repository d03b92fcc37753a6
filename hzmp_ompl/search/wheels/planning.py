"""One query on wheels: its ends, its incumbent, and what its finders share."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.base import OPTIMALITY_GAP
from hzmp_ompl.search.spatial.incumbent import Incumbent
from hzmp_ompl.search.wheels.goals import Target, least_cost
from hzmp_ompl.search.wheels.merit import judged
from hzmp_ompl.search.wheels.regions import Region
from hzmp_ompl.worlds.wheels.pieces import Pose
from hzmp_ompl.worlds.wheels.space import DriveSpace
from hzmp_ompl.worlds.wheels.world import WheelWorld

_SEED_BITS = (1 << 62) - 1  # so that a kernel's signed integer holds it
_TOLERANCE = 1e-4  # of the cost; the padding costs about as much
_WORTH_A_CHECK = 0.02  # of the cost: what a path that is not yet taut must gain, if checks are dear


@dataclasses.dataclass(eq=False)
class Leg:
    """The way from one start to one target.

    Attributes:
        bound: No path along it costs less.
        ends: Free poses of the target, one a row.
        slack: A path may end this much cost short of the target.
        guide: The route of a disc inside the footprint, once that is known.
        is_guided: Whether the disc has been asked.
        is_blocked: Whether it is proved that the target has no free pose.
        attempts: How often a route along it has been sought.
    """

    start: Pose
    target: Target
    bound: float
    ends: Floats
    slack: float
    guide: Floats | None = None
    is_guided: bool = False
    is_blocked: bool = False
    attempts: int = 0


class WheelPlanning:
    """Poses and tracks are in the world's coordinates, and the incumbent's path in the user's.

    Args:
        starts: Free poses in the user's coordinates, one a row.
        origin: The pose at which the world's coordinates begin.

    Attributes:
        track, target, best_merit: The incumbent's, once it has a path.
        tolerance: The fraction of the cost below which shortening seeks no gain.
        region: The true goal, if the targets are only some of its poses.
        passes: Tells whether some waypoints will pass a last check other than the world's own.
    """

    track: Floats | None = None
    target: Target | None = None
    best_merit = math.inf
    tolerance = _TOLERANCE
    region: Region | None = None
    passes: Callable[[Floats], Job[bool]] | None = None

    def __init__(
        self, space: DriveSpace, world: WheelWorld, starts: Floats, origin: Floats, seed: int
    ) -> None:
        self.space = space
        self.drive = space.drive
        self.world = world
        self.best = Incumbent()
        self.legs: list[Leg] = []
        self.origin = origin
        self._given = {_wrapped(start - origin): start for start in starts}
        self._starts = list(self._given)
        self._seed = seed
        self._seeds_given = 0

    @functools.cached_property
    def random(self) -> np.random.Generator:
        """Made on first use. A first path to a pose needs only `next_seed`."""
        return np.random.default_rng(self._seed)

    def next_seed(self) -> int:
        """A seed for one call of a kernel."""
        self._seeds_given += 1
        return hash((self._seed, self._seeds_given)) & _SEED_BITS

    def judged(self, track: Floats) -> tuple[float, float]:
        """The cost and the merit of a track; see `merit.py`."""
        return judged(self.drive, track, self.world.size)

    def merit(self, track: Floats) -> float:
        return self.judged(track)[1]

    def new_legs(self, targets: Sequence[Target]) -> list[Leg]:
        """From each start to each target in the user's coordinates, by their bounds."""
        slack = self.region.slack if self.region and self.region.slack < math.inf else 0.0
        legs = []
        for given in targets:
            pose = _wrapped(np.array(given[:3]) - self.origin)
            target = Target(*pose, given.distance, given.angle)
            self._given.setdefault(pose, np.array(given[:3]))
            for start in self._starts:
                bound = least_cost(self.drive, start, target)
                legs.append(Leg(start, target, bound - slack, np.empty((0, 3)), slack))
        return sorted(legs, key=lambda leg: leg.bound)

    def raise_bound(self) -> None:
        """Let the incumbent know what the legs have proved."""
        if self.region is None and all(leg.is_blocked for leg in self.legs):
            self.best.block("goal")
        elif self.region is None or self.region.slack < math.inf:
            self.best.raise_bound(min(leg.bound for leg in self.legs))

    def offer(self, track: Floats, target: Target, is_final: bool = True) -> Job[bool]:
        """Offer the incumbent a track that the world has found free. Returns False if it is not."""
        shown = track if self.region is None else self.region.entered(track, self.origin)
        cost, merit = self.judged(shown)
        is_cheap = self.world.measures or is_final
        is_better = cost < self.best.cutoff * (1 if is_cheap else 1 - _WORTH_A_CHECK)
        is_shortest = cost <= self.best.bound * (1 + OPTIMALITY_GAP / 2)
        merit += self.judged(track)[0] - cost  # as shortening sees it
        if not (is_better and (merit < self.best_merit or is_shortest or shown is not track)):
            return True
        path = self._waypoints(shown, target if shown is track else None)
        if self.passes is not None and not (yield from self.passes(path)):
            self.world.stepped_over()
            return False
        self.track = track
        self.target = target
        self.best_merit = merit
        self.best.offer(path, cost)
        return True

    def _waypoints(self, track: Floats, target: Target | None) -> Floats:
        """With the ends in the very numbers that were given."""
        path = self.space.waypoints(track) + self.origin
        if len(path) == 1:
            path = path.repeat(2, axis=0)
        path[0] = self._given[min(self._starts, key=lambda pose: _apart(pose, track[0]))]
        if target is None:
            return path
        given = self._given[target[:3]]
        if not target.distance:
            path[-1, :2] = given[:2]
        if not target.angle:
            path[-1, 2] = given[2]
        return path


def _wrapped(pose: Floats) -> Pose:
    x, y, yaw = pose.tolist()
    return x, y, math.remainder(yaw, math.tau)


def _apart(pose: Pose, row: Floats) -> float:
    return math.dist(pose[:2], row[:2]) + abs(math.remainder(pose[2] - row[2], math.tau))
