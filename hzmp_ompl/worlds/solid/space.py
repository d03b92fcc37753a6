"""A 3-D scene as the engine sees it: a world, with a route finder and proofs of its own."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene import PointCloud, Scene, Voxels
from hzmp_ompl.worlds.metric import Metric
from hzmp_ompl.worlds.solid.ball import Ball, bind
from hzmp_ompl.worlds.solid.prices import slowdown
from hzmp_ompl.worlds.solid.proofs import proofs
from hzmp_ompl.worlds.solid.routes import routes
from hzmp_ompl.worlds.world import World

Finding = int | float | Floats
"""Work done, a proved lower bound (infinity if there is no path), or a route."""

_PRICE = 700  # ns a check; it is exact, and so a proof costs no more
_HEAD_START = 20_000_000  # ns; nearly every first route comes sooner, so proofs wait that long
_EARLY, _LATE = 60_000_000, 3  # after so many ns routes gain little, and get a third of the turns
_MOST_PAIRS = 16  # of a start and a goal, that are searched side by side; each has its own grids


class SolidSpace:
    """What the engine needs of a 3-D scene. It does not change, and threads may share it.

    All its state is the scene's index, which `Scene.updated` keeps up. So it is cheap to make.
    """

    def __init__(self, scene: Scene) -> None:
        radius, self.scene = scene.robot_radius, scene
        if not radius and any(isinstance(shape, PointCloud) for shape in scene.obstacles):
            raise InputError(
                "the points of a cloud have no size, so nothing would block a path; "
                "give a robot_radius or a robot, or load it with a resolution"
            )
        self.ball = Ball(scene.index.trees, radius, scene.margin)
        middle = (scene.low + scene.high) / 2
        self.bounds = np.array(
            [np.minimum(scene.low + radius, middle), np.maximum(scene.high - radius, middle)]
        )
        self.metric = Metric.euclidean(*self.bounds)
        self._price = _PRICE * slowdown(self.ball)
        self._voxels = next((shape for shape in scene.obstacles if isinstance(shape, Voxels)), None)

    def world(self) -> World:
        return World(bind, self.ball, self.metric, 4 * self.ball.margin, self._price)

    def routes(
        self, start: Floats, goal: Floats, cost: Callable[[], float], seed: int = 0
    ) -> Iterator[Finding]:
        """Free routes, the first soon and the rest short, and lower bounds, with the work done.

        `cost` tells that of the best path so far, whoever found it.
        """
        ends = np.array([start, goal])
        finder = routes(self.ball, self.bounds, self._voxels, ends, seed)
        spent: dict[Iterator[Finding], int] = {finder: 0, self.proofs(ends, cost): _HEAD_START}
        while spent:
            job = min(spent, key=spent.__getitem__)
            finding = next(job, None)
            if finding is None:
                del spent[job]
                continue
            yield finding
            if isinstance(finding, int):
                spent[job] += finding * (_LATE if job is finder and spent[job] > _EARLY else 1)
            elif isinstance(finding, float) and finding == math.inf:
                return

    def routes_between(
        self, starts: Floats, goals: Floats, cost: Callable[[], float], seed: int = 0
    ) -> Iterator[Finding]:
        """`routes` from any start to any goal. The nearest pairs take turns.

        A bound is the least of all pairs' own, so it holds of the whole query.
        """
        distances = np.linalg.norm(starts[:, None] - goals, axis=2)
        bounds = distances.ravel()
        jobs = {}
        for pair in np.argsort(bounds, kind="stable")[:_MOST_PAIRS].tolist():
            start, goal = divmod(pair, len(goals))
            jobs[pair] = self.routes(starts[start], goals[goal], cost, seed)
        spent = dict.fromkeys(jobs, 0)
        while spent:
            pair = min(spent, key=spent.__getitem__)
            finding = next(jobs[pair], None) if bounds[pair] < cost() else None
            if finding is None:
                del spent[pair], jobs[pair]
            elif isinstance(finding, float):
                bounds[pair] = max(bounds[pair], finding)
                yield min(float(bounds.min()), cost())
            else:
                spent[pair] += finding if isinstance(finding, int) else 0
                yield finding

    def proofs(self, ends: Floats, cost: Callable[[], float]) -> Iterator[int | float]:
        """The bounds of `routes` alone."""
        return proofs(self.scene, self.ball, self.bounds, self._voxels, ends, cost)
