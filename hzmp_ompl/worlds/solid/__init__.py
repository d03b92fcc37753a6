"""The world of a ball or point among the triangles, voxels, points and shapes of a 3-D scene."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.jobs import elsewhere, finish
from hzmp_ompl.scene import PointCloud, Scene, TriangleMesh, Voxels
from hzmp_ompl.worlds.metric import Metric
from hzmp_ompl.worlds.solid.ball import Ball, bind
from hzmp_ompl.worlds.solid.flood import hop_bound
from hzmp_ompl.worlds.solid.lattice import BITS, Lattice, Settings, find_route
from hzmp_ompl.worlds.solid.surfaces import are_parted
from hzmp_ompl.worlds.world import World

Finding = int | float | Floats
"""Work done, a proved lower bound, or a route."""

_PRICE = 600  # ns; a check is exact, and so a proof costs no more
_MOST_POINTS = 1_000_000  # of one lattice search: 130 MB
_MOST_CELLS = 1 << 24  # of one flood: 80 MB
_HEAD_START = 30_000_000  # ns of search for a first route before anything is proved
_THIN = 200  # radii across the bounds: with more, a grid of `_MOST_CELLS` may miss thin walls
_SEALING = 0.73  # of the radius: cells this small are full all along any thin wall

TUNE = {"div": 8, "diag": 0.25, "pen": 10.0, "greed": 2.0, "qgreed": 1.0, "qpen": 0.1, "qdiv": 16}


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

    def routes(self, start: Floats, goal: Floats, seed: int = 0) -> Iterator[Finding]:
        """Free routes, the first soon and the rest short, and lower bounds, with the work done."""
        ends = np.array([start, goal])
        jobs = {self._routes(ends, seed): 0, self.proofs(ends): _HEAD_START}
        while jobs:
            job = min(jobs, key=jobs.__getitem__)
            finding = next(job, None)
            if finding is None:
                del jobs[job]
                continue
            yield finding
            if isinstance(finding, int):
                jobs[job] += finding
            elif isinstance(finding, float) and finding == math.inf:
                return

    def _routes(self, ends: Floats, seed: int) -> Iterator[Finding]:
        distance, random = math.dist(*ends), np.random.default_rng(seed)
        lattice = self._lattice(np.zeros(3))
        distance = max(distance, math.dist(*self.bounds) * TUNE["diag"])
        base = _exponent(max(distance / TUNE["div"], self.ball.radius), lattice)
        first = Settings(
            base, TUNE["pen"] * distance + lattice.unit * 2**base, TUNE["greed"], math.inf
        )
        route, _ = yield from find_route(self.ball, lattice, first, ends, _MOST_POINTS)
        if route is None:
            return
        yield route
        best = _length(route)
        for turn in itertools.count():
            lattice = self._lattice(random.random(3))
            stride = best / TUNE["qdiv"] / 2 ** (turn / 2)
            settings = Settings(
                _exponent(stride, lattice), TUNE["qpen"] * best, TUNE["qgreed"], best
            )
            route, count = yield from find_route(self.ball, lattice, settings, ends, _MOST_POINTS)
            if route is not None and _length(route) < 1.05 * best:
                best = min(best, _length(route))
                yield route
            if count > _MOST_POINTS / 8 or settings.base <= 4 or best <= math.dist(*ends):
                return

    def _lattice(self, shift: Floats) -> Lattice:
        """A lattice over the bounds, moved by shares of them. It holds the centres of voxels."""
        low, high = self.bounds
        size = float((high - low).max()) + self.ball.margin
        unit, origin = 4 * size / 2**BITS, low - (shift + 0.5) * size / 2
        if self._voxels and self._voxels.resolution < size:
            side, center = self._voxels.resolution, self._voxels.to_scene(np.full(3, 0.5))
            unit = side * 2.0 ** math.ceil(math.log2(unit / side))
            origin = center + side * np.floor((origin - center) / side)
        return Lattice(tuple(origin.tolist()), unit, tuple(low.tolist()), tuple(high.tolist()))

    def proofs(self, ends: Floats) -> Iterator[Finding]:
        """Lower bounds from ever finer grids: over all the bounds, and then about each end."""
        sizes, best = self.bounds[1] - self.bounds[0], math.dist(*ends)
        meshes = [shape for shape in self.scene.obstacles if isinstance(shape, TriangleMesh)]
        if meshes and not self.scene.openings and self.ball.radius < sizes.max() / _THIN:
            yield _PRICE
            if (yield from elsewhere(lambda: are_parted(meshes, self.bounds, ends))):
                yield math.inf
                return
        side = self._voxels.resolution if self._voxels else _SEALING * self.ball.radius or best
        origin = self._voxels.origin if self._voxels else self.bounds[0]
        if not side or sizes.min() < self.ball.margin:
            return
        side *= 2.0 ** math.floor(math.log2(sizes.max() / 16 / side))
        while side > max(self.ball.radius / 64, sizes.max() / 2**16):
            windows = [self.bounds]
            if np.prod(sizes / side + 6) > _MOST_CELLS:
                reach = _window_reach(sizes / side) * side
                windows = [np.clip([end - reach, end + reach], *self.bounds) for end in ends]
            for window in windows:
                bound = yield from hop_bound(self.ball, self.bounds, window, origin, side, ends)
                if bound > best:
                    yield (best := bound)
            side /= 2


def _window_reach(counts: Floats) -> float:
    """Half the side, in cells, of the largest cube whose part within the bounds may be flooded."""
    side = float(counts.max())
    while np.prod(np.minimum(counts, side) + 6) > _MOST_CELLS / 4:
        side *= 0.9
    return side / 2


def _exponent(stride: float, lattice: Lattice) -> int:
    return min(max(round(math.log2(stride / lattice.unit + 1)), 4), BITS - 2)


def _length(route: Floats) -> float:
    return float(np.linalg.norm(np.diff(route, axis=0), axis=1).sum())


def example() -> None:
    """Run every kernel once, for `compiled.warm`."""
    scene = Scene([0, 0, 0], [3, 3, 3], [Voxels([[1, 1, 1]])], robot_radius=0.1)
    space, ends = SolidSpace(scene), np.array([[0.5, 1.5, 1.5], [2.5, 1.5, 1.5]])
    space.world()
    scene.contains(ends[0])
    next(space.proofs(ends))
    finish(
        find_route(
            space.ball, space._lattice(ends[0] / 3), Settings(13, 1.0, 1.0, 3.0), ends, 10**5
        )
    )


def update_example() -> None:
    """Likewise for `Scene.updated`."""
    scene = Scene([0, 0, 0], [3, 3, 3], [Voxels([[1, 1, 1]])])
    scene.updated(add=np.zeros((1, 3))).updated(remove=np.ones((1, 3)))
