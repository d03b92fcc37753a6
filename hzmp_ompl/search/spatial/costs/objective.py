"""An objective other than length: the cost of a motion, a bound below it, and a local model.

A subclass needs only `motion_costs`. Whatever else it knows makes the search quicker.
"""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from hzmp_ompl.arrays import Floats, format_point
from hzmp_ompl.errors import InputError
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.spatial.costs.model import Model, length_model
from hzmp_ompl.worlds.metric import SCALE, SIZE, Metric, settled
from hzmp_ompl.worlds.world import World, blocked_fractions

Part = TypeVar("Part")

_GROWTH = 4  # from one batch to the next at most, since its rows may be dearer
_WIDEST_DIFFERENCE = 1 / 4  # of a segment: how far its ends are moved, to see what that costs


class Objective:
    """The cost of a path is the sum of its motions' costs, none of which is below 0.

    One serves one search, and so one thread.

    Attributes:
        least_rate: No motion costs less than this times its length. Bounds and pruning rest on it.
        detail: The relative length over which the cost of a unit length can change much.
        has_rates, rate_work: Whether `rates` is defined, and about its nanoseconds for a state.
        is_rough: Whether the cost has steps or kinks that `model` does not know of.
        is_sum: Whether `total` adds. If not, the objective has a `stand_in` that does.
        work: Each call adds about its nanoseconds, by which long jobs are cut into slices.
    """

    least_rate = 0.0
    detail = 0.02
    has_rates = False
    rate_work = 8000
    is_rough = True
    is_sum = True

    def __init__(self, world: World) -> None:
        self.world = world
        self.space = world.metric
        self.work = 0
        self._batches: dict[str, int] = {}  # the rows of each kind that a slice can take

    def motion_costs(self, starts: Floats, ends: Floats) -> Floats:
        """The cost from each start to its end. That of a blocked motion may be anything."""
        raise NotImplementedError

    def rates(self, states: Floats, width: float) -> Floats:
        """About the cost of a unit length in a cube of some width about each state."""
        raise NotImplementedError

    def total(self, costs: Floats) -> float:
        """The cost of a path, from those of its motions."""
        return float(costs.sum())

    def stand_in(self, cost: float, tolerance: float) -> "Objective":
        """A sum whose cheap paths are cheap by this objective, near a cost and to a tolerance."""
        return self

    def cost(self, space: Metric, path: Floats) -> float:
        """That of a free path."""
        path = settled(space.table, path.copy())
        costs = self.motion_costs(path[:-1], path[1:])
        for row in np.flatnonzero(~(costs >= 0)):
            raise _no_cost(costs[row], path[row], path[row + 1])
        return self.total(costs)

    def bounds(self, space: Metric, starts: Floats, goals: Floats) -> Floats:
        """No path from start i to goal j costs less than entry (i, j)."""
        return self.least_rate * space.costs(starts, goals)

    def model(self, path: Floats, costs: Floats, step: float) -> Job[Model]:
        """Return that of an unwrapped path whose segments have `costs`.

        Here it comes from central differences, over the relative length `step`. So a kink within
        that step is seen as a sharp curve.
        """
        table = self.space.table
        n = len(table)
        lengths = np.linalg.norm(np.diff(path, axis=0) * table[:, SCALE], axis=1)
        steps = np.minimum(step, _WIDEST_DIFFERENCE * lengths)[:, None] * table[:, SIZE]
        shifts = steps[:, :, None] * np.eye(n)
        # Both ends are shifted forth and back, and then they are drawn apart and together.
        starts = path[:-1, None] + np.multiply.outer([1, -1, -1, 1], shifts)
        ends = path[1:, None] + np.multiply.outer([1, -1, 1, -1], shifts)
        found = yield from self.priced(starts.reshape(-1, n), ends.reshape(-1, n))
        forth, back, apart, together = found.reshape(4, -1, n)
        by_shift, curvature = differences(back, costs[:, None], forth, steps)
        by_stretch, stiffness = differences(together, costs[:, None], apart, 2 * steps)
        springs = length_model(self.world.probe, path, costs)
        return springs._replace(
            slopes=np.stack([by_shift / 2 - by_stretch, by_shift / 2 + by_stretch], axis=1),
            stiffness=np.maximum(stiffness, springs.stiffness),
            curvature=curvature,
        )

    def priced(self, starts: Floats, ends: Floats) -> Job[Floats]:
        """Return `motion_costs` of motions that may be blocked. Such a one may get infinity."""
        starts = settled(self.space.table, starts.copy())
        ends = settled(self.space.table, ends.copy())
        parts = yield from self.in_slices(
            "motions", len(starts), lambda rows: self.motion_costs(starts[rows], ends[rows])
        )
        return (yield from self._checked(parts, starts, ends))

    def priced_path(self, path: Floats) -> Job[float]:
        """Return the cost of a path that passes the quick check."""
        return self.total((yield from self.priced(path[:-1], path[1:])))

    def rated(self, states: Floats, width: float = 0.0) -> Job[Floats]:
        """Return `rates` of states that may be blocked. Such a one may get infinity."""
        states = settled(self.space.table, states.copy())
        parts = yield from self.in_slices(
            "rates", len(states), lambda rows: self.rates(states[rows], width)
        )
        return (yield from self._checked(parts, states, states))

    def in_slices(self, kind: str, count: int, find: Callable[[slice], Part]) -> Job[list[Part]]:
        """Return what a function finds for `count` rows, in batches of about a slice each."""
        parts = []
        begin = 0
        while begin < count:
            size = self._batches.get(kind, _GROWTH)
            rows = slice(begin, min(begin + size, count))
            before = self.work
            parts.append(find(rows))
            work = self.work - before
            affordable = SLICE * (rows.stop - begin) // (work + 1)
            self._batches[kind] = max(min(affordable, _GROWTH * size), 1)
            begin = rows.stop
            yield work
        return parts

    def _checked(self, parts: list[Floats], starts: Floats, ends: Floats) -> Job[Floats]:
        """Return the parts as one. A value that is no cost is an error, unless it is blocked."""
        costs = np.concatenate([np.empty(0), *parts])
        rows = np.flatnonzero(~(costs >= 0))
        if len(rows):
            fractions = yield from self.world.run(blocked_fractions, starts[rows], ends[rows], True)
            for row in rows[fractions > 1]:
                raise _no_cost(costs[row], starts[row], ends[row])
            costs[rows] = math.inf
        return costs


def differences(
    before: Floats, here: Floats, after: Floats, steps: Floats
) -> tuple[Floats, Floats]:
    """The slopes and the convex part of the curvatures, from values a step to either side.

    Where one of those is infinite, the other alone gives the slope.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        behind = (here - before) / steps
        ahead = (after - here) / steps
        behind = np.where(np.isfinite(behind), behind, np.where(np.isfinite(ahead), ahead, 0.0))
        ahead = np.where(np.isfinite(ahead), ahead, behind)
        curvatures = np.where(ahead > behind, (ahead - behind) / steps, 0.0)
    return (behind + ahead) / 2, curvatures


def _no_cost(value: float, start: Floats, end: Floats) -> InputError:
    where = f"of the motion from {format_point(start)} to {format_point(end)}"
    if (start == end).all():
        where = f"at {format_point(start)}"
    what = "not a number" if math.isnan(value) else f"{value:g}"
    return InputError(f"the cost {where} is {what}; costs must be 0 or more")
