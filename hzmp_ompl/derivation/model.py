"""A checker's world: probed once, learned further by each search, and shown as a scene."""

import math
import time

import numpy as np
import shapely

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import warm
from hzmp_ompl.derivation import draws, moves, spacing, survey
from hzmp_ompl.derivation import metric as metrics
from hzmp_ompl.derivation.boxes import fit_boxes
from hzmp_ompl.derivation.checking import Inspector
from hzmp_ompl.derivation.contest import Contest
from hzmp_ompl.derivation.goals import Goal
from hzmp_ompl.derivation.knowledge import Knowledge
from hzmp_ompl.derivation.metric import Factor, Metric
from hzmp_ompl.derivation.oracle import Checker, Oracle, Work
from hzmp_ompl.derivation.outline import Outline
from hzmp_ompl.derivation.search import DerivedSearch
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.scene import Scene

DEFAULT_CALLS, DEFAULT_SECONDS = 256, 0.003
"""Without a budget, probing ends at whichever of these comes first."""

_PATH_POINTS = 512  # of each path, that a fitted scene must leave free


class DerivedModel:
    """Constructing it spends at most `budget` calls of the checker.

    Args:
        resolution: The share of the space's extent between two checks of a motion.
        prior: A scene that is roughly right. Its own shortest path is tried first.
    """

    def __init__(
        self,
        metric: Metric,
        checker: Checker,
        resolution: float,
        budget: int | None = None,
        prior: Scene | None = None,
    ) -> None:
        self.metric, self.oracle = metric, Oracle(checker)
        usable = prior is not None and metric.flat and prior.dimension == metric.size
        self._prior = prior if usable else None
        self._at_setup = Knowledge(metric, self.oracle, resolution)
        if budget is None:
            self._probe_briefly()
        else:
            self._spend(budget)
        self.forget()

    def _probe_briefly(self) -> None:
        known, until = self._at_setup, time.perf_counter() + DEFAULT_SECONDS
        for point in known.next_probes(DEFAULT_CALLS).tolist():
            self.oracle.calls += 1
            known.early.append(bool(self.oracle.checker.is_valid(point)))
            if time.perf_counter() > until:
                break

    def _spend(self, budget: int) -> None:
        """Probe; in the plane, give most of the budget to tracing what the probes have hit."""
        known, oracle = self._at_setup, self.oracle

        def trace() -> Work[None]:
            while outline := (yield from survey.refined(known, known.outline)):
                known.keep(outline)

        for _ in known.probe(min(budget, max(budget // 8, 64)) if self.metric.planar else budget):
            pass
        oracle.deadline, tracing = 0.0, trace()  # it pauses at every call
        while self.metric.planar and oracle.calls < budget and next(tracing, None) is not None:
            pass

    def forget(self) -> None:
        """Go back to what was known on construction."""
        self._known, self._shown = self._at_setup.copy(), None

    _shown: tuple[object, Scene] | None

    def search(self, starts: Floats, goal: Goal, seed: int) -> DerivedSearch:
        return DerivedSearch(self._known, starts, goal, seed, self._guess if self._prior else None)

    def _guess(self, contest: Contest, inspector: Inspector) -> Work[None]:
        prior, oracle, starts, goals = self._prior, self.oracle, contest.starts, contest.goals
        assert prior is not None
        free_space = yield from survey.in_background(oracle, lambda: FreeSpace(prior))
        path = yield from survey.plan_in(oracle, free_space, starts, goals, [*starts, *goals])
        if path is not None:
            path = yield from inspector.mend(path, inspector.span / 4096, inspector.span, 1.2)
        if path is not None:
            contest.follow(inspector, path, 1)

    @property
    def scene(self) -> Scene | None:
        """Traced polygons in the plane, else fitted boxes; None if the space has rotations."""
        known, metric = self._known, self.metric
        if (metric.table[:, metrics.KIND] == metrics.ROTATION).any():
            return None
        if self._shown is None or self._shown[0] != self.oracle.calls:
            self._shown = self.oracle.calls, self._traced() if known.outline else self._fit()
        return self._shown[1]

    @property
    def free_space(self) -> FreeSpace | None:
        """In the plane, the decomposition of `scene`."""
        scene = self.scene if self.metric.planar else None
        if scene is not None and (self._decomposed is None or self._decomposed.scene is not scene):
            self._decomposed = FreeSpace(scene)
        return self._decomposed

    _decomposed: FreeSpace | None = None

    def _traced(self) -> Scene:
        outline, detail = self._known.outline, self._known.detail
        assert outline is not None
        scene = outline.scene()
        if detail is None or detail.focus is None:
            return scene
        window = detail.focus.polygon(2 * math.hypot(*detail.pitch))
        outside = shapely.difference(shapely.union_all(scene.obstacles), window)
        overlap = window.buffer(math.hypot(*detail.pitch) / 2)
        inside = shapely.intersection(shapely.union_all(detail.scene().obstacles), overlap)
        parts = shapely.get_parts(shapely.union(outside, inside))
        return scene.replace(obstacles=[part for part in parts if part.area > 0])

    def _fit(self) -> Scene:
        known, metric = self._known, self.metric
        unused = known.early[len(known.probes) :]
        free = [metric.spread(path, np.linspace(0, 1, _PATH_POINTS)) for path in known.paths]
        points = np.vstack((known.probes, known.next_probes(len(unused)), *free))
        valid = np.ones(len(points) + len(known.collisions.rows), bool)
        valid[: len(known.probes) + len(unused)] = [*known.valid, *unused]
        valid[len(points) :] = False
        boxes = fit_boxes(
            metric.low, metric.high, np.vstack((points, known.collisions.rows)), valid
        )
        return Scene(metric.low, metric.high, boxes)


def warm_up(planar: bool) -> None:
    """Compile, or load from the cache, every kernel that a search needs."""
    warm(_run_kernels)
    if planar:
        warm(_plan_on_an_outline)


def _run_kernels() -> None:
    table = Metric([Factor(metrics.REAL, 1.0, [0, 0], [1, 1])]).table
    path, dice = np.array([[0.0, 0], [0.5, 1], [1, 0]]), np.ones(1, np.uint64)
    a, b, shares = path[0], path[2], np.ones(1)
    metrics.marks(table, path)
    metrics.along(table, a, b, shares)
    metrics.points_at(table, path, shares)
    metrics.costs_to(table, path, a)
    metrics.offset_between(table, a, b)
    metrics.settled(table, path)
    spacing.check_points(table, path, path, 0.1, 0.1, 1.0, dice)
    moves.propose(table, path, path, 0.1, 0.1, False, dice)
    moves.outward(table, path)
    draws.beside(table, path, shares, 1.0, dice)
    draws.informed(table, path.copy(), a, b, 2.0, dice)
    draws.nearest(table, path, a)


def _plan_on_an_outline() -> None:
    oracle = Oracle(Checker(lambda point: abs(point[0]) + abs(point[1]) > 0.5, lambda a, b: 1))
    outline = Outline(Metric([Factor(metrics.REAL, 1.0, [-1, -1], [1, 1])]), 3)
    for _ in outline.explain(oracle, np.zeros((1, 2)), False):
        pass
    FreeSpace(outline.scene()).plan([-1, 0], [1, 0])
    FreeSpace(outline.scene()).nearest_free([0, 0])
    FreeSpace(Scene([0, 0], [1, 1])).plan([0, 0], [1, 1])
