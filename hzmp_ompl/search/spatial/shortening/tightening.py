"""Pulling a path taut in any world.

Each segment gets a leaf: a box of trust about it, cut by half-spaces of the world. The shortest
path through these leaves is a cone program. It is checked against the world; a failure adds a
half-space, and a success regrows the leaves about the new path. The tolerance falls in stages.
"""

import math
import weakref

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.spatial.problem import Problem, nearest_goal
from hzmp_ompl.search.spatial.shortening.chain import BOUND, MISS, new_chain
from hzmp_ompl.search.spatial.shortening.corridors import converge
from hzmp_ompl.search.spatial.shortening.gating import (
    Cuts,
    faults,
    put_gates,
    straightened,
    subdivided,
)
from hzmp_ompl.search.spatial.shortening.shortcuts import cut_corners, mend, skip_waypoints
from hzmp_ompl.worlds.metric import SIZE, unwrapped
from hzmp_ompl.worlds.world import World, contact_planes

COARSEST = 1e-2
"""The first tolerance, as a share of the cost. Routes that differ by more are told apart at it."""

_STAGE = 4.0  # from one tolerance to the next; a round then halves the angles of an arc
_CLEARANCE = 0.1  # tolerances; bends of some radians in all then cost a fraction of one
_PIECES = 10  # of a path, at least, where half-spaces come free
_MOST_CONTACTS = 6  # of a segment; a failure adds any that are missed
_MOST_ATTEMPTS = 10  # of a round
_EXACT = 256  # times tighter solutions have no idle waypoints, each of which costs a checker calls
_BATCH = 24  # segments whose contacts take about a slice


class Tightening:
    """A path on its way to being taut. It need not be free at first.

    Args:
        whole: Whether it runs from a start to the goal. Then its end may move within the goal, and
            it is certified and accepted whenever it is the best.

    Attributes:
        path, cost: The latest path, and its cost. It has passed at least the quick check.
        tolerance: The share of the cost that the present stage may leave to be gained.
        gain: Of the last round.
    """

    def __init__(
        self, problem: Problem, path: Floats, tolerance: float, whole: bool, free: bool = True
    ) -> None:
        assert problem.world is not None
        self._problem: Problem = weakref.proxy(problem)  # which may hold this as its leader
        self._world, self._whole = problem.world, whole
        self._table = table = self._world.metric.table
        self._weights, self._stops = self._world.metric.weights, self._world.metric.stops
        self.tolerance, self.gain, self._caution, self._squeeze = tolerance, math.inf, 1.0, 1.0
        self._adopt(unwrapped(table, path))
        self.free = free

    def _adopt(self, path: Floats) -> None:
        self.path, self.free = path, True
        self.cost, self._span = self._world.metric.lengths(path)

    @property
    def hope(self) -> float:
        """About the least cost that more rounds may reach."""
        return self.cost * (1 - 2 * self.tolerance) - 4 * max(self.gain, 0.0)

    def round(self) -> Job[None]:
        """Regrow the leaves, and move the path. The stage ends when that gains little."""
        before = self.cost if self.free else math.inf
        moved = yield from self._move()
        if moved is None and self.free:
            self._caution /= 3
            moved = yield from self._cut_corners()
            if moved is None and self._caution > 0.03:
                return
        if moved is not None:
            self._adopt(moved)
        self.gain = before - self.cost if self.free else 0.0
        if self.gain < self.tolerance * self.cost / 2:
            self.tolerance, self._caution = self.tolerance / _STAGE, max(self._caution, 0.3)
            self._squeeze = min(self._squeeze * _STAGE, 1.0)
        yield from self._certify()

    def _certify(self) -> Job[None]:
        """Accept the path if it is the best, and passes the strict check with small repairs."""
        problem, fine = self._problem, self._clearance
        gain, last = 1 - self.cost / problem.cost, self.tolerance < problem.tolerance
        if not (self._whole and self.free and gain > 1e-12 and self.cost <= problem.aim):
            return
        if self._world.worth_certifying(gain, self._span) or last:
            radii, seed = (fine, 0.05 * self._span, 1.3), problem.next_seed()
            mended = yield from mend(self._world, self.path, True, radii, seed, fine)
            if mended is not None:
                problem.accept(mended)
                self._adopt(mended)
            self.free = mended is not None

    @property
    def _clearance(self) -> float:
        return _CLEARANCE * self.tolerance * self._span * self._squeeze

    def _move(self) -> Job[Floats | None]:
        """Return a shorter path, or this one if there is none; None if every attempt failed."""
        world, path, span = self._world, self.path, self._span
        worth = 6 * self.tolerance * span / len(path)
        base = subdivided(self._table, path, span / _PIECES if world.measures else 1e9, worth)
        trust = span * self._caution * min(0.15, 1.5 / len(path), 4 * math.sqrt(self.tolerance))
        cuts = yield from self._contacts(base, trust)
        places, points = np.arange(float(len(base))), base
        for attempt in range(_MOST_ATTEMPTS):
            solved = yield from self._solve(points, places, cuts, trust)
            if solved is None:
                self._squeeze /= 4  # a passage is narrower than the clearance
                if self._squeeze < 1e-4:
                    break
                continue
            moved, kept = straightened(self._table, self._weights, solved, self._clearance / 4)
            moved[0], moved[-1] = path[0], self._landed(moved[-1])
            cost = world.metric.cost(moved[kept])
            if self.free and cost > self.cost * (1 - self.tolerance / 8):
                return path
            found = yield from self._faults(moved, kept, cost)
            if not len(found):
                self._caution = min(self._caution * (2.0, 1.3, 1.0, 0.7)[attempt // 3], 1.0)
                return moved[kept]
            added = yield from self._learn(base, points, places, found)
            if added is None:
                break
            cuts = Cuts(*map(np.concatenate, zip(cuts, added, strict=True)))
            places = np.union1d(places, added.places)
            points = base if len(places) == len(base) else world.metric.at(base, places)
        return None

    def _contacts(self, base: Floats, trust: float) -> Job[Cuts]:
        """Return the half-spaces that the world has beside each segment."""
        world, parts = self._world, [Cuts(np.empty((0, 2)), base[:0], np.empty(0))]
        reach = trust * float(self._table[:, SIZE].mean()) + 2 * world.margin
        for begin in range(0, len(base) - 1 if world.measures else 0, _BATCH):
            part = base[begin : begin + _BATCH + 1]
            segments, normals, offsets, _ = yield from world.run(
                contact_planes, part[:-1], part[1:], reach, _MOST_CONTACTS
            )
            parts.append(Cuts(segments[:, None] + [begin + 0.0, begin + 1.0], normals, offsets))
        if len(parts) <= 2:
            return parts[-1]
        return Cuts(*map(np.concatenate, zip(*parts, strict=True)))

    def _solve(
        self, points: Floats, places: Floats, cuts: Cuts, trust: float
    ) -> Job[Floats | None]:
        """Return the shortest path through the leaves, weighted; None if they do not join up."""
        count, n = points.shape
        end, center, radius = self._end_gate()
        ranges = places.searchsorted(cuts.places)
        rows = int((ranges[:, 1] - ranges[:, 0]).sum()) + len(ranges) + count * len(self._stops)
        tiny = 1e-3 * self.tolerance * self._squeeze * self.cost * _CLEARANCE
        chain = new_chain(count + 1, rows, n, tiny, self._stops)
        room = min(trust * 1.5 / math.sqrt(n), 0.3), self._clearance, self._world.margin
        put_gates(self._table, self._weights, points, places, cuts, room, end, chain.gates)
        if radius:
            chain.gates.low[count] = chain.gates.high[count] = center * self._weights
            chain.gates.row_start[count + 1] = chain.gates.row_start[count]
        cutoff, looseness = 2 * self.cost, self.tolerance * self._squeeze / 2
        looseness /= 1 if self._world.measures else _EXACT
        yield from converge(chain, count + bool(radius), radius, cutoff, looseness)
        sound = chain.values[BOUND] < cutoff and chain.values[MISS] <= 500 * tiny
        return chain.points[:count] if sound else None

    def _end_gate(self) -> tuple[Floats, Floats, float]:
        """The box in which the end may move, and the centre and radius of a ball."""
        query, last = self._problem.query, self.path[-1]
        anywhere = np.array([last - math.inf, last + math.inf])
        if self._whole and self._problem.goal_region is not None:
            return anywhere, last, 0.0
        if self._whole and self._problem.has_wide_goals and self._world.metric.flat:
            goal = nearest_goal(query, last)
            if query.radius:
                return anywhere, query.goal_low[goal], query.radius
            return np.array([query.goal_low[goal], query.goal_high[goal]]), last, 0.0
        return np.array([last, last]), last, 0.0

    def _landed(self, point: Floats) -> Floats:
        """The solver's end, without its rounding."""
        (low, high), center, radius = self._end_gate()
        if radius and (distance := self._world.metric.cost(np.array([center, point]))) > radius:
            return np.asarray(center + (point - center) * (radius / distance))
        return np.minimum(np.maximum(point, low), high)

    def _faults(self, points: Floats, kept: np.ndarray, cost: float) -> Job[Floats]:
        """Return the rows of `faults`. Where proofs are cheap, a best path is accepted at once."""
        problem, world, fine = self._problem, self._world, self._clearance
        region, best = problem.goal_region, self._whole and world.measures and cost < problem.cost
        if self._whole and region is not None and not problem.in_goal(points[-1]):
            return np.append(len(points) - 1.0, points[-1])[None]
        here, parts = 0, []
        while here < len(kept) - 1:
            found, here = yield from world.run(faults, points, kept, here, best, fine=fine)
            parts.append(found)
        found = parts[0] if len(parts) == 1 else np.concatenate(parts)
        if best and not len(found):
            problem.accept(points[kept])
        return found

    def _learn(
        self, base: Floats, points: Floats, places: Floats, found: Floats
    ) -> Job[Cuts | None]:
        """Return the half-spaces between the last path and the points at which the new one failed.

        Each holds for as much of its segment as was on its free side.
        """
        world, region = self._world, self._problem.goal_region
        at_end = found[0, 0] == len(points) - 1
        source: World = region if at_end and region is not None else world
        free = world.metric.at(points, found[:, 0])
        planes = yield from source.facets(free, found[:, 1:].copy(), self._clearance)
        if not len(planes.offsets):
            return None
        first = found[planes.segments, 0].astype(np.int64)
        ends = np.stack([first, np.minimum(first + 1, len(points) - 1)], axis=1)
        heights = np.einsum("rej,rj->re", points[ends], planes.normals) - planes.offsets[:, None]
        spans = places[ends]
        for row in np.flatnonzero(heights[:, 0] * heights[:, 1] < 0).tolist():
            (a, b), (begin, end) = heights[row].tolist(), spans[row].tolist()
            spans[row, int(b < 0)] = begin + (end - begin) * a / (a - b)
        return Cuts(spans, planes.normals, planes.offsets)

    def _cut_corners(self) -> Job[Floats | None]:
        """Return what cheap moves gain, where half-spaces have failed; None if that is little."""
        problem, world, fine = self._problem, self._world, self._clearance
        tries, seed = min(12 * len(self.path), 200), problem.next_seed()
        path = yield from cut_corners(world, self.path, tries, fine, seed)
        path = unwrapped(self._table, (yield from skip_waypoints(world, path)))
        return path if world.metric.cost(path) < self.cost * (1 - self.tolerance / 8) else None
