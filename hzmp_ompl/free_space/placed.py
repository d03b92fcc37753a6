"""A search in mesh coordinates, seen from the scene's."""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Query, Search, margin_allowance, path_length


class PlacedSearch(Search):
    """`inner` answers `moved`: a copy of `query` less `origin`, perhaps nudged onto the mesh.

    Its path is shifted back, and given the exact ends of `query`. Without `proofs`, its lower
    bound and its claim that there is no path are dropped.
    """

    def __init__(
        self,
        inner: Search,
        query: Query,
        moved: Query,
        origin: Floats,
        scene: Scene,
        proofs: bool = True,
    ) -> None:
        self._inner, self._query, self._moved = inner, query, moved
        self._origin, self._scene, self._proofs = origin, scene, proofs
        self._seen: Floats | None = None
        self._follow()

    def step(self) -> bool:
        self._inner.step()
        return self._follow()

    def set_tolerance(self, tolerance: float) -> None:
        self._inner.set_tolerance(tolerance)

    def _follow(self) -> bool:
        inner, scene = self._inner, self._scene
        self.finished, self.waiting, self.blocked = inner.finished, inner.waiting, inner.blocked
        if self._proofs:
            rounding = margin_allowance(scene.margin / 16, scene.dimension, 2)
            self.lower_bound = max(inner.lower_bound - rounding, 0.0)
            self.infeasible = inner.infeasible
        if inner.path is None or inner.path is self._seen:
            return False
        self._seen = inner.path
        path = self._place(inner.path)
        if path_length(path) >= self.cost:
            return False
        self.path, self.cost = path, path_length(path)
        return True

    def _place(self, path: Floats) -> Floats:
        query, moved, scene = self._query, self._moved, self._scene
        points = np.clip(path + self._origin, scene.low, scene.high)
        start = int(np.abs(moved.starts - path[0]).max(axis=1).argmin())
        misses = np.maximum(moved.goal_low - path[-1], path[-1] - moved.goal_high)
        goal = int(np.square(np.maximum(misses, 0)).sum(axis=1).argmin())
        first, last = query.starts[start], points[-1]
        if not query.radius:
            last = np.clip(last, query.goal_low[goal], query.goal_high[goal])
        rounding = scene.margin / 8
        begin = int(np.abs(points[0] - first).max() <= rounding)
        end = len(points) - int(np.abs(points[-1] - last).max() <= rounding)
        return np.vstack([first, points[begin:end], last])
