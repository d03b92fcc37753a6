"""In the plane: trace the obstacles, decompose what is left, and search it exactly."""

import copy
import math

import numpy as np
import shapely

from hzmp_ompl.arrays import Floats
from hzmp_ompl.free_space.derived.probes import spread_points
from hzmp_ompl.free_space.free_space import FreeSpace
from hzmp_ompl.jobs import SLICE, Job, elsewhere
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Query
from hzmp_ompl.search.spatial.candidates import adopt, mend_route
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.search.spatial.shortening.tightening import COARSEST
from hzmp_ompl.sets.cells import Cells
from hzmp_ompl.worlds.checker import CheckerWorld
from hzmp_ompl.worlds.checker.outline import Focus, Outline
from hzmp_ompl.worlds.metric import WEIGHT

_FIRST_LEVEL = 4  # a lattice has 2**level cells an axis
_LAST_LEVEL = 28  # keys of its points must fit in 64 bits
_WHOLE_LEVELS = 6  # finer outlines are traced only where a shorter path can be
_EAGER_LEVELS = 8  # up to this level an outline is cheap, if it has few crossings
_FEW_CROSSINGS = 2500
_CHEAP_PRICE = 0.2  # of the work on a cheap outline, when turns are given out
_PLANS_A_LEVEL = 6  # each may run into obstacles that were not traced yet
_PROBES = 128  # more for each level
_MOST_PROBES = 16384
_PROBING_PART = 8  # an offline build probes with one in so many of its calls
_MOST_ENDS = 64  # starts, and goal points, that are routed between at once
_WALK = 0.01  # the relative length between two looks along a route
_LEAST_LOOKS = 24  # along a route, however short it is
_ANCHOR_LOOKS = 4  # on the way from a lattice point to an end in its cell
_FOCUS_SLACK = 1.02  # so that the best path lies well inside the ellipse
_LARGEST_FOCUS = 0.6  # of the plane's area; a larger ellipse would save too little
_PLANAR_STEPS = 1000  # the exact search ends long before
_SPATIAL_STEPS = 8  # that search may never end, and its first routes will do as a guess


class PlaneSurvey:
    """The outlines that are known of one checker.

    Attributes:
        outline: Of the whole plane.
        detail: A finer one of the part that the last query could use.
    """

    outline: Outline | None = None
    detail: Outline | None = None

    def __init__(self, world: CheckerWorld) -> None:
        self._world = world
        self._probes = 0
        self._valid = self._invalid = np.empty((0, 2))

    def copy(self) -> "PlaneSurvey":
        twin = copy.copy(self)
        twin.outline = self.outline and self.outline.copy()
        return twin

    def explore(self, budget: int) -> Job[None]:
        """Probe with a part of the budget, and trace what that has hit ever more finely."""
        yield from self._probe(min(budget // _PROBING_PART, _MOST_PROBES))
        while (yield from self.refine()):
            pass

    def _probe(self, count: int) -> Job[None]:
        points = spread_points(self._world.metric, self._probes, count)
        valid = yield from self._world.labels(points)
        self._valid = np.vstack([self._valid, points[valid]])
        self._invalid = np.vstack([self._invalid, points[~valid]])
        self._probes += count

    def refine(self, old: Outline | None = None, focus: Focus | None = None) -> Job[Outline | None]:
        """Return the outline on a lattice twice as fine, or None if that is too large."""
        old = old or self.outline
        new = Outline(self._world, old.level + 1 if old else _FIRST_LEVEL, focus)
        yield from self._probe(_PROBES if self._probes < _MOST_PROBES else 0)
        for seeds in [self._invalid, *(old.seeds if old else ())]:
            yield from new.explain(seeds, False)
        yield from new.explain(self._valid, True)
        if new.full or new.level > _LAST_LEVEL:
            return None
        self.outline, self.detail = (self.outline, new) if focus else (new, None)
        return new

    def price(self) -> float:
        """How many times its work counts. While outlines are cheap, they get most of the turns."""
        outline = self.outline
        if outline is None or (
            outline.crossings < _FEW_CROSSINGS and outline.level < _EAGER_LEVELS
        ):
            return _CHEAP_PRICE
        return 1.0

    def find(self, planning: Planning) -> Job[None]:
        """Plan on ever finer outlines.

        A rough outline hides gaps, and to tighten its route costs more calls than a finer outline
        does. So below `_EAGER_LEVELS` a route is only mended, and below `_WHOLE_LEVELS` none is
        sought once there is a path.
        """
        outline = self.outline or (yield from self.refine())
        while outline is not None:
            while not len(planning.goals):
                yield SLICE
            rough = outline.level < _WHOLE_LEVELS and planning.best.path is not None
            path = None if rough else (yield from self._route(planning, outline))
            if path is not None:
                cell = math.hypot(*outline.pitch) / math.dist(*self._bounds)
                tolerance = min(cell / self._world.metric.relative_length(path), COARSEST)
                take = mend_route if outline.level < _EAGER_LEVELS else adopt
                yield from take(planning, path, max(tolerance, 4 * planning.tolerance))
            focus = outline.focus
            if outline.level >= _WHOLE_LEVELS and planning.best.path is not None:
                focus = self._focus(planning)
            outline = yield from self.refine(outline, focus)

    @property
    def _bounds(self) -> tuple[Floats, Floats]:
        return self._world.metric.low, self._world.metric.high

    def _focus(self, planning: Planning) -> Focus | None:
        """An ellipse that holds every shorter path, if a small one is known."""
        starts, goal = planning.starts, planning.goal
        if len(starts) > 1 or len(goal.points) != 1 or goal.radius == math.inf:
            return None
        length = (
            _FOCUS_SLACK * (planning.best.cost + goal.radius) / self._world.metric.table[0, WEIGHT]
        )
        width = math.sqrt(max(length**2 - math.dist(starts[0], goal.points[0]) ** 2, 0.0))
        if math.pi / 4 * length * width > _LARGEST_FOCUS * np.prod(np.subtract(*self._bounds)):
            return None
        return Focus(starts[0].tolist(), goal.points[0].tolist(), length)

    def _route(self, planning: Planning, outline: Outline) -> Job[Floats | None]:
        """Return the shortest path among the traced obstacles, if it may beat the best.

        Obstacles that it runs into are traced too, and it is planned again.
        """
        metric, starts, anchors = self._world.metric, planning.starts[:_MOST_ENDS], []
        order = metric.costs(planning.goals, starts).min(axis=1).argsort(kind="stable")
        goals = planning.goals[order[:_MOST_ENDS]]
        for end in np.vstack([starts, goals]):
            anchors.append((yield from self._anchor(outline, end)))
        yield from outline.explain(np.array(anchors), True)
        for _ in range(_PLANS_A_LEVEL):
            free_space = yield from elsewhere(lambda: FreeSpace(outline.scene()))
            yield 2 * SLICE
            path = yield from route_in(free_space, starts, goals, np.array(anchors))
            if (
                path is None
                or metric.cost(path) > planning.best.cost + len(path) * outline.pitch.max() / 2
            ):
                return None
            crossings = outline.crossings
            yield from self._trace_what_is_hit(planning, outline, path)
            if outline.crossings == crossings:
                break
        return path

    def _anchor(self, outline: Outline, end: Floats) -> Job[Floats]:
        """Return a lattice point that `end` can see, or else `end`."""
        for corner in outline.corners(end):
            if (
                yield from self._world.labels(
                    np.linspace(corner, end, _ANCHOR_LOOKS, endpoint=False)
                )
            ).all():
                return corner
        return end

    def _trace_what_is_hit(self, planning: Planning, outline: Outline, path: Floats) -> Job[None]:
        """Walk along a path, and account for each run of invalid points on it."""
        metric = self._world.metric
        count = max(math.ceil(metric.relative_length(path) / _WALK), _LEAST_LOOKS)
        fractions = (np.arange(count) + planning.random.random()) / count
        points = metric.at(path, metric.places(path, fractions))
        valid = yield from self._world.labels(points)
        hits = points[~valid & np.append(True, valid[:-1])]
        self._invalid = np.vstack([self._invalid[-_MOST_PROBES:], hits])
        for hit in hits:
            yield from outline.explain(outline.corners(hit), False)

    def free_space(self, tubes: Cells | None) -> FreeSpace:
        """The bounds less the traced polygons, which are cut back to leave the `tubes` free."""
        outline, detail = self.outline, self.detail
        blocked = shapely.union_all(outline.scene().obstacles if outline else [])
        if detail is not None and detail.focus is not None:
            window = detail.focus.polygon(2 * math.hypot(*detail.pitch))
            overlap = window.buffer(math.hypot(*detail.pitch) / 2)
            inside = shapely.intersection(shapely.union_all(detail.scene().obstacles), overlap)
            blocked = shapely.union(shapely.difference(blocked, window), inside)
        for leaf in range(tubes.size) if tubes is not None else ():
            corners = tubes.polytope(leaf).vertices  # type: ignore[union-attr]
            blocked = shapely.difference(blocked, shapely.multipoints(corners).convex_hull)
        return FreeSpace(
            Scene(*self._bounds, [p for p in shapely.get_parts(blocked) if p.area > 0])
        )


def route_in(
    free_space: FreeSpace, starts: Floats, goals: Floats, anchors: Floats
) -> Job[Floats | None]:
    """Return the shortest path in a model. An end that it blocks is joined to it by its anchor."""
    ends = np.vstack((starts, goals))

    def plan() -> Floats | None:
        inside = ends.copy()
        for k, end in enumerate(ends):
            if not free_space.scene.contains(end):
                free = free_space.nearest_free(anchors[k])
                inside[k] = end if free is None else free
        targets = inside[len(starts) :]
        search = free_space.search(Query(inside[: len(starts)], targets, targets))
        for _ in range(_PLANAR_STEPS if len(ends[0]) == 2 else _SPATIAL_STEPS):
            if not search.finished:
                search.step()
        if search.path is None:
            return None
        first = np.argmin(np.square(inside[: len(starts)] - search.path[0]).sum(axis=1))
        last = np.argmin(np.square(targets - search.path[-1]).sum(axis=1))
        path = np.vstack((starts[first], search.path, goals[last]))
        return np.asarray(path[np.append(np.diff(path, axis=0).any(axis=1), True)])

    path = yield from elsewhere(plan)
    yield SLICE // 2
    return path if path is not None and len(path) > 1 else None
