"""The world of a ball or point among the triangles, voxels, points and shapes of a 3-D scene."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.jobs import finish
from hzmp_ompl.scene import PointCloud, Scene, Voxels
from hzmp_ompl.worlds.metric import Metric
from hzmp_ompl.worlds.solid.ball import Ball, bind
from hzmp_ompl.worlds.solid.lattice import Settings, find_route
from hzmp_ompl.worlds.solid.proofs import proofs
from hzmp_ompl.worlds.solid.routes import new_lattice, routes
from hzmp_ompl.worlds.solid.thinning import thinned
from hzmp_ompl.worlds.world import World

Finding = int | float | Floats
"""Work done, a proved lower bound (infinity if there is no path), or a route."""

_PRICE = 700  # ns a check; it is exact, and so a proof costs no more
_HEAD_START = 20_000_000  # ns; nearly every first route comes sooner, so proofs wait that long
_EARLY, _LATE = 60_000_000, 3  # after so many ns routes gain little, and get a third of the turns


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
        self._voxels = next((shape for shape in scene.obstacles if isinstance(shape, Voxels)), None)

    def world(self) -> World:
        return World(bind, self.ball, self.metric, 4 * self.ball.margin, _PRICE)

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

    def proofs(self, ends: Floats, cost: Callable[[], float]) -> Iterator[int | float]:
        """The bounds of `routes` alone."""
        return proofs(self.scene, self.ball, self.bounds, self._voxels, ends, cost)


def example() -> None:
    """Run every kernel once, for `compiled.warm`."""
    scene = Scene([0, 0, 0], [3, 3, 3], [Voxels([[1, 1, 1]])], robot_radius=0.1)
    space, ends = SolidSpace(scene), np.array([[0.5, 1.5, 1.5], [2.5, 1.5, 1.5]])
    thinned(space.world().probe, ends, 0.0)
    scene.contains(ends[0])
    next(space.proofs(ends, lambda: math.inf))
    next(space.proofs(ends, lambda: 3.0))
    finish(
        find_route(
            space.ball,
            new_lattice(space.bounds, None, ends[0] / 3),
            Settings(13, 1.0, 1.0, 3.0),
            ends,
            10**5,
        )
    )


def update_example() -> None:
    """Likewise for `Scene.updated`."""
    scene = Scene([0, 0, 0], [3, 3, 3], [Voxels([[1, 1, 1]])])
    scene.updated(add=np.zeros((1, 3))).updated(remove=np.ones((1, 3)))
