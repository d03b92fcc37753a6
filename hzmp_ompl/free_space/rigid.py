"""The finders that a rigid body has beside the trees."""

import functools

import numpy as np

from hzmp_ompl.free_space import inner_ball
from hzmp_ompl.free_space.inner_ball import InnerBall
from hzmp_ompl.jobs import SLICE, Job, elsewhere
from hzmp_ompl.robot.insides import Insides, insides_of
from hzmp_ompl.robot.rigid import RigidBody
from hzmp_ompl.search.spatial.driver import Finder
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.worlds.robot import RobotWorld

_DELAY = 25 * SLICE  # trees solve most queries in less
_PRIMITIVE_WORK = 3000  # of building a ball's scene, for each triangle or shape
_PROVING_PRICE = 8  # once there is a path, bounds get a ninth of the time


class BodyFinders:
    """Those of one robot in one scene; an arm has none. What they share is built on first use."""

    def __init__(self, place: RobotWorld) -> None:
        self._scene = place.scene
        self._body = body = place.robot
        self._applies = (
            isinstance(body, RigidBody)
            and not body.disabled_pairs
            and np.array_equal(body.base, np.eye(4))
        )
        if self._applies:
            inner_ball.warm_up(place.scene)
            primitives = sum(len(tree.primitives) for tree in place.data.trees)
            self._delay = _DELAY + _PRIMITIVE_WORK * primitives

    def of(self, planning: Planning) -> list[Finder]:
        if not self._applies:
            return []
        return [Finder(self._prove(planning), self._delay, lambda: _PROVING_PRICE)]

    @functools.cached_property
    def _insides(self) -> Insides:
        return insides_of(self._body)

    @functools.cached_property
    def _balls(self) -> list[InnerBall]:
        """The largest ball, and that about the origin, which no turning can move."""
        centers, radii, _, origin_radius = self._insides
        largest = centers[radii.argmax()]
        balls = [InnerBall(self._scene, self._body, largest, float(radii.max()))]
        if origin_radius >= 0 and largest.any():
            balls.append(InnerBall(self._scene, self._body, 0 * largest, origin_radius))
        return balls

    def _prove(self, planning: Planning) -> Job[None]:
        if planning.goal.sample is not None or planning.goal.contains is not None:
            return
        if planning.best.path is not None:
            yield self._delay // _PROVING_PRICE
        for ball in (yield from elsewhere(lambda: self._balls)):
            for found in ball.findings(planning.starts, planning.goals, planning.next_seed()):
                if isinstance(found, float):
                    planning.best.raise_bound(found)
                elif isinstance(found, int):
                    yield found
