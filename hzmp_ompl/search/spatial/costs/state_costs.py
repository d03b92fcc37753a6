"""Objectives that come from a cost of each state: its integral along a path, and its worst."""

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.spatial.costs.model import Model, length_model
from hzmp_ompl.search.spatial.costs.objective import Objective, differences
from hzmp_ompl.worlds.metric import SIZE, Metric, marks, points_at, settled

_MODEL_SPACING = 0.5  # of the detail, at least: each sample of a model takes 2 n + 1 calls

_AIM = 300.0  # tolerances: by what fraction a stand-in asks that the worst cost be lower
_FLOOR = 1e-3  # of the worst state's rate, everywhere: so the path is short where it has room
_POWER = 12  # of a cost, as a rate: a route that is a tenth worse is then three times as dear
_RANGE = 1e-20, 1e20  # of the costs whose powers can be summed


class Integral(Objective):
    """The integral of `rates` along the path, by the midpoint rule.

    A subclass defines `rates`. It may also define `motion_costs`, if those are summed otherwise.

    Attributes:
        spacing: The relative length between two samples.
    """

    has_rates = True
    spacing = 0.01

    def motion_costs(self, starts: Floats, ends: Floats) -> Floats:
        motions, _, states, lengths = self._samples(starts, ends, self.spacing)
        rates = self.rates(states, 0.0)
        rates = np.where(rates >= 0, rates, np.where(np.isnan(rates), rates, -np.inf))
        with np.errstate(invalid="ignore"):
            costs = np.where(lengths > 0, rates * lengths, 0.0)
        return np.asarray(np.bincount(motions, costs, len(starts)), np.float64)

    def model(self, path: Floats, costs: Floats, step: float) -> Job[Model]:
        """Return springs for the lengths, and central differences of the rates at some samples."""
        n = path.shape[1]
        spacing = max(self.spacing, _MODEL_SPACING * self.detail)
        motions, fractions, states, lengths = self._samples(path[:-1], path[1:], spacing, False)
        steps = step * self.space.table[:, SIZE]
        shifts = np.vstack([-np.diag(steps), np.zeros(n), np.diag(steps)])
        rates = yield from self.rated((states[:, None] + shifts).reshape(-1, n))
        before, here, after = np.split(rates.reshape(len(states), -1), [n, n + 1], axis=1)
        slopes, curvatures = differences(before, here, after, steps)
        slopes *= lengths[:, None]
        curvatures *= lengths[:, None]
        later = fractions[:, None]
        model = length_model(self.world.probe, path, costs)
        np.add.at(model.slopes[:, 0], motions, (1 - later) * slopes)
        np.add.at(model.slopes[:, 1], motions, later * slopes)
        np.add.at(model.curvature, motions, curvatures)
        np.add.at(model.stiffness, motions, (later - 0.5) ** 2 * curvatures)
        return model

    def _samples(
        self, starts: Floats, ends: Floats, spacing: float, wraps: bool = True
    ) -> tuple[Ints, Floats, Floats, Floats]:
        """For each sample: its motion, its fraction of that, its state, and the length it has."""
        table = self.space.table
        pairs = np.stack([starts, ends], axis=1).reshape(-1, len(table))
        lengths, relative = np.diff(marks(table, pairs), axis=1)[:, ::2]
        counts = np.maximum(np.ceil(relative / spacing), 1).astype(np.int64)
        motions = np.repeat(np.arange(len(starts)), counts)
        ranks = np.arange(len(motions)) - (counts.cumsum() - counts)[motions]
        fractions = (ranks + 0.5) / counts[motions]
        states = points_at(table, pairs, 2 * motions + fractions)
        states = settled(table, states) if wraps else states
        return motions, fractions, states, (lengths / counts)[motions]


class Bottleneck(Objective):
    """The highest of `state_costs` along the path. For the widest way that is 1 / clearance.

    A subclass defines `state_costs`, and `motion_costs` that are no less than that of their end.

    Attributes:
        counts_start: Whether a motion also costs no less than its start.
    """

    has_rates = True
    counts_start = True
    is_sum = False

    def state_costs(self, states: Floats) -> Floats:
        raise NotImplementedError

    def total(self, costs: Floats) -> float:
        return float(costs.max())

    def bounds(self, space: Metric, starts: Floats, goals: Floats) -> Floats:
        at_starts = self.state_costs(starts) if self.counts_start else np.zeros(len(starts))
        return np.asarray(np.maximum.outer(at_starts, self.state_costs(goals)))

    def rates(self, states: Floats, width: float) -> Floats:
        """A high power of the cost, so that the worst states of a route count most."""
        costs = self.state_costs(states)
        return np.where(costs >= 0, np.clip(costs, *_RANGE) ** _POWER, costs)

    def stand_in(self, cost: float, tolerance: float) -> Objective:
        return _Excess(self, cost, _AIM * tolerance)


class _Excess(Integral):
    """It aims for a worst cost of ``worst / (1 + aim)``, as a preferred clearance would.

    Its rate is the square of what ``worst / cost`` lacks of ``1 + aim``, in units of `aim`.
    """

    def __init__(self, bottleneck: Bottleneck, worst: float, aim: float) -> None:
        super().__init__(bottleneck.world)
        self.detail = bottleneck.detail
        self._bottleneck = bottleneck
        self._worst = worst
        self._aim = aim

    def rates(self, states: Floats, width: float) -> Floats:
        bottleneck = self._bottleneck
        before = bottleneck.work
        costs = bottleneck.state_costs(states)
        self.work += bottleneck.work - before
        lack = 1 + self._aim - self._worst / np.maximum(costs, _RANGE[0])
        return np.where(costs >= 0, _FLOOR + (np.maximum(lack, 0.0) / self._aim) ** 2, costs)
