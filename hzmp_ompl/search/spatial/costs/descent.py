"""Lowering the cost of a path within its route, round by round.

Each round is one step of `stepping`. Rounds come in stages, as those of tightening do. A stage ends
when a round gains less than its tolerance. The waypoints that save less are then dropped, and the
next stage halves the segments.
"""

import math
import weakref

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.spatial.costs.planning import CostPlanning
from hzmp_ompl.search.spatial.costs.spacing import divided, refined, thinned
from hzmp_ompl.search.spatial.costs.stepping import Stepper
from hzmp_ompl.search.spatial.costs.trellis import shaken
from hzmp_ompl.search.spatial.shortening.mending import Detour, mend
from hzmp_ompl.search.spatial.shortening.tightening import SAME_COST, STAGE
from hzmp_ompl.worlds.metric import unwrapped

# In tolerances:
_STAGE_GAIN = 1 / 4  # that a round has to gain, for its stage to go on
_SPARED = 1 / 2  # shared among the waypoints: what one has to save, to be kept
_SHOWN_GAIN = 4.0  # by which a path has to lead, to be offered before its stage has ended
_LATER_STAGES = 2.0  # that all later stages gain together
_LATER_STAND_INS = 30.0  # the same, where each lowers a stand-in for the objective
_OUTDATED = 50.0  # by which the cost has to fall, for a stage to go on with a new stand-in

_LATER_ROUNDS = 3.0  # times the last round's gain: that of all later ones
_IDLE_ROUNDS = 2  # in a row that gain too little, and so end a stage
_PASSES = 3  # of thinning, at the end of a stage
_LAST_PASSES = 10  # at the end of the last
_REPAIR = 0.05  # of its length: how far a path that fails the strict check may be bent

# Segments are at most about twice the objective's detail, within these limits:
_FEWEST_SEGMENTS = 8
_MOST_COORDINATES = 160  # of all waypoints together
_MOST_WAYPOINTS = 1024  # past these, no segment is halved


class Descent:
    """A free path on its way to a local optimum. It is a `Leader`.

    Args:
        whole: Whether it runs from a start to the goal. Then its end may move within the goal, and
            it is certified and accepted whenever it is the best.

    Attributes:
        path, cost, free: The latest path. Its cost is infinite before the first round.
        tolerance: The fraction of the cost that the present stage may leave to be gained.
    """

    def __init__(
        self, planning: CostPlanning, path: Floats, tolerance: float, whole: bool = True
    ) -> None:
        self._planning: CostPlanning = weakref.proxy(planning)  # which may hold this as its leader
        self._objective = planning.objective
        self._whole = whole
        self._sum = planning.objective  # what is lowered: the objective, or its stand-in
        self._costs = np.empty(0)  # of the segments, by that
        self._stands_for = 0.0  # the cost near which a stand-in holds
        self._stepper: Stepper | None = None  # of the present stage, once that has begun
        self._gain = math.inf  # the fraction that the last round gained, or should have
        self._idle_rounds = 0
        self.path = unwrapped(planning.space.table, path)
        self.cost = math.inf
        self.free = True
        self.tolerance = max(tolerance, planning.tolerance) if planning.space.cost(path) else 0.0

    @property
    def has_stages_left(self) -> bool:
        return self.cost > 0 and self.tolerance >= self._planning.tolerance

    @property
    def least_expected(self) -> float:
        """About the least cost that more rounds may reach."""
        later = _LATER_STAGES if self._objective.is_sum else _LATER_STAND_INS
        return self.cost * max(1 - later * self.tolerance - _LATER_ROUNDS * self._gain, 0)

    def round(self) -> Job[None]:
        """Move the path. The stage ends when that gains little."""
        stepper = self._stepper or (yield from self._begin_stage())
        before = float(self._costs.sum())
        if not 0 < before < math.inf:  # nothing is left to gain, or to compare with
            self.cost = before
            self.tolerance = 0.0
            yield from self._offer(stepper)
            return
        step = yield from stepper.step(self._sum, self.path, self._costs)
        yield from self._adopt(step.path, step.costs)
        gain = 1 - float(step.costs.sum()) / before
        wanted = _STAGE_GAIN * self.tolerance
        self._gain = max(gain, step.predicted / _LATER_ROUNDS)
        self._idle_rounds = self._idle_rounds + 1 if gain < wanted else 0
        is_idle = max(gain, step.predicted) < wanted or self._idle_rounds == _IDLE_ROUNDS
        if self.cost * (1 + _OUTDATED * self.tolerance) < self._stands_for:
            yield from self._price_anew()
        elif step.is_final or is_idle:
            yield from self._end_stage(stepper)
        leads = self.cost < self._planning.best.cost * (1 - _SHOWN_GAIN * self.tolerance)
        if leads or self._stepper is None:
            yield from self._offer(stepper)

    def _adopt(self, path: Floats, costs: Floats) -> Job[None]:
        objective = self._objective
        self.path = path
        self._costs = costs
        self.cost = (
            float(costs.sum()) if objective.is_sum else (yield from objective.priced_path(path))
        )

    def _price_anew(self) -> Job[None]:
        """Price the segments, by a new stand-in if the objective needs one."""
        if not self._objective.is_sum:
            self._stands_for = self.cost = yield from self._objective.priced_path(self.path)
            self._sum = self._objective.stand_in(self.cost, self.tolerance)
        self._costs = yield from self._sum.priced(self.path[:-1], self.path[1:])
        self._idle_rounds = 0

    def _begin_stage(self) -> Job[Stepper]:
        space = self._planning.space
        if self._gain < math.inf and len(self.path) < _MOST_WAYPOINTS:
            self.path = refined(space, self.path)
        length = space.relative_length(self.path)
        count = min(length / (2 * self._objective.detail), _MOST_COORDINATES // space.size)
        self.path = divided(space, self.path, length / max(count, _FEWEST_SEGMENTS))
        yield from self._price_anew()
        end_slides = self._whole and not self._planning.is_anchor(self.path[-1])
        self._stepper = Stepper(self._planning, self.path, self.tolerance, end_slides)
        return self._stepper

    def _end_stage(self, stepper: Stepper) -> Job[None]:
        planning = self._planning
        path, costs = self.path, self._costs
        tolerated = self.tolerance * float(costs.sum())
        if self._sum.is_rough:
            sizes = stepper.blur, stepper.clearance, _STAGE_GAIN * tolerated
            path, costs = yield from shaken(self._sum, path, costs, *sizes, planning.random)
        passes = _LAST_PASSES if self.tolerance < STAGE * planning.tolerance else _PASSES
        allowance = _SPARED * tolerated / len(costs)
        thin = yield from thinned(self._sum, path, costs, allowance, passes, stepper.clearance)
        yield from self._adopt(*thin)
        self._stepper = None
        self.tolerance /= STAGE

    def _offer(self, stepper: Stepper) -> Job[None]:
        """Accept the path if it is the best, and passes the strict check with small repairs."""
        planning = self._planning
        world = planning.world
        if not (self._whole and self.cost < planning.best.cost * (1 - SAME_COST)):
            return
        length = planning.space.relative_length(self.path)
        gain = 1 - self.cost / planning.best.cost
        if world.measures:
            planning.accept(self.path, self.cost)
        elif not self.has_stages_left or world.worth_certifying(gain, length):
            detour = Detour(stepper.clearance, _REPAIR * length)
            seed = planning.next_seed()
            mended = yield from mend(world, self.path, True, detour, seed, stepper.clearance)
            self.free = mended is not None
            if mended is not None:
                planning.accept(mended, self.cost if mended is self.path else None)
        yield 0  # so that the step ends, and the path is shown
