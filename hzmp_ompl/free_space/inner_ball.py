"""A ball inside a rigid body. Wherever the body goes the ball goes, and it is quick to plan for.

So where the ball has no way the body has none, and the ball's shortest way bounds the body's cost.
"""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import warm
from hzmp_ompl.free_space.models import model_class
from hzmp_ompl.free_space.point import PointMover
from hzmp_ompl.jobs import SLICE, WAITING
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.insides import carried_by
from hzmp_ompl.scene import PointCloud, Scene
from hzmp_ompl.search.base import Query
from hzmp_ompl.worlds import solid
from hzmp_ompl.worlds.solid.space import Finding

_ANY_RADIUS = 1e-3  # of the scene: one that is well above its margin takes the same kernels
_SHRUNK = 1 - 1e-6  # of a radius, for the rounding of its depth in the body


def warm_up(scene: Scene) -> None:
    """Make the kernels ready that plan for a ball in a scene."""
    if scene.dimension == 2:
        radius = _ANY_RADIUS * float(max(scene.high - scene.low))
        model_class(scene).warm_up(scene.replace(robot_radius=radius))
    else:
        warm(solid.example)


class InnerBall:
    """The ball about `center`, in the body's frame. It does not change, so threads may share it."""

    def __init__(self, scene: Scene, body: Robot, center: Floats, radius: float) -> None:
        self.center = center
        self._offset = float(np.linalg.norm(center))
        self._body = body
        radius = (radius + body.clearance + scene.robot_radius) * _SHRUNK
        self._ways: Callable[..., Iterator[Finding]]
        if scene.dimension == 2:
            mover = PointMover(scene.replace(robot_radius=radius))
            mover.model = model_class(scene)(mover.local)
            self._ways = functools.partial(_ways_in_the_plane, mover)
        else:
            beyond = self._offset + radius  # the bounds confine only the body's origin
            own = Scene(
                scene.low - beyond,
                scene.high + beyond,
                scene.obstacles,
                scene.openings,
                robot_radius=radius,
            )
            vars(own)["index"] = scene.index  # the same obstacles
            has_no_size = not radius and any(isinstance(s, PointCloud) for s in scene.obstacles)
            space = None if has_no_size else solid.SolidSpace(own)
            self._ways = functools.partial(_ways_in_space, space)

    def findings(self, starts: Floats, goals: Floats, seed: int) -> Iterator[Finding]:
        """Work done, routes of the centre, and bounds on the cost of the body between its ends."""
        for found in self._ways(
            carried_by(starts, self.center), carried_by(goals, self.center), seed
        ):
            yield self._cost_bound(starts, goals, found) if isinstance(found, float) else found

    def _cost_bound(self, starts: Floats, goals: Floats, length: float) -> float:
        """The least that the body pays, if the centre has to travel so far.

        While the origin travels L and the body turns by θ, the centre travels at most
        L + offset × θ. The cost is linear in both, so its least lies at one of two corners.
        """
        if length == math.inf:
            return length
        n = len(self.center)
        per_length = float(self._body.weights[:n].min())
        per_angle = float(self._body.weights[-1]) / (1 if n == 2 else 2)
        straight = float(np.linalg.norm(starts[:, None, :n] - goals[:, :n], axis=2).min())
        angles = [_least_angle(starts[:, n:], goals[:, n:])]
        if self._offset:
            angles.append(max((length - straight) / self._offset, angles[0]))
        return min(
            per_length * max(length - self._offset * angle, straight) + per_angle * angle
            for angle in angles
        )


def _least_angle(first: Floats, second: Floats) -> float:
    """From any of some yaws or quaternions, one a row, to any of some others."""
    if first.shape[1] == 1:
        return float(np.abs((first - second.T + math.pi) % math.tau - math.pi).min())
    chords = np.linalg.norm(first[:, None] - np.vstack([second, -second]), axis=2)
    return 4 * math.asin(chords.min() / 2)


def _ways_in_the_plane(
    mover: PointMover, starts: Floats, goals: Floats, seed: int
) -> Iterator[Finding]:
    if not all(map(mover.scene.contains, [*starts, *goals])):
        return
    search = mover.search(Query(starts, goals, goals), seed, "default", {})
    yield float(search.lower_bound)
    while not search.finished:
        if search.step() and search.path is not None:
            yield search.path
        yield WAITING if search.waiting else SLICE
        yield float(search.lower_bound)


def _ways_in_space(
    space: solid.SolidSpace | None, starts: Floats, goals: Floats, seed: int
) -> Iterator[Finding]:
    ends = np.vstack([starts, goals])
    if space is None or (space.world().blocked(ends, ends) <= 1).any():
        return
    lengths = [math.inf]
    for found in space.routes_between(starts, goals, lambda: min(lengths), seed):
        if isinstance(found, np.ndarray):
            lengths.append(space.metric.cost(found))
        yield found
