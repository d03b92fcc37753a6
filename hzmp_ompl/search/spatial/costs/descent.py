"""Lowering the cost of a path within its route, round by round: sequential convex programming.

A round takes the objective's `Model`, and finds the cheapest moves of the waypoints within a trust
region and the world's half-spaces (`program`, `walls`). The true cost then judges them. Where they
do not gain what was predicted, each waypoint moves or stays as is cheapest (`trellis`), and the
trust region shrinks there.

Rounds come in stages, as those of tightening do. A stage ends when a round gains less than its
tolerance. The waypoints that save less are then dropped, and the next stage halves the segments.
"""

import math
import weakref

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.spatial.costs.model import Model, joined_hinges, predicted_changes
from hzmp_ompl.search.spatial.costs.planning import CostPlanning
from hzmp_ompl.search.spatial.costs.program import cheapest_moves
from hzmp_ompl.search.spatial.costs.spacing import divided, refined, relative_lengths, thinned
from hzmp_ompl.search.spatial.costs.trellis import cheapest_mix
from hzmp_ompl.search.spatial.costs.walls import Walls, walls_at_faults, walls_beside
from hzmp_ompl.search.spatial.shortening.mending import Detour, mend
from hzmp_ompl.search.spatial.shortening.tightening import SAME_COST, STAGE
from hzmp_ompl.worlds.metric import HIGH, KIND, LOW, REAL, SCALE, SIZE, settled, unwrapped
from hzmp_ompl.worlds.world import blocked_fractions

# In tolerances:
_CLEARANCE = 0.1  # from half-spaces, as a fraction of the length
_STAGE_GAIN = 1 / 4  # that a round has to gain, for its stage to go on
_PRECISION = 1 / 16  # of the program's solution
_SPARED = 1 / 2  # shared among the waypoints: what one has to save, to be kept
_SHOWN_GAIN = 4.0  # by which a path has to lead, to be offered before its stage has ended
_LATER_STAGES = 2.0  # that all later stages gain together
_LATER_STAND_INS = 30.0  # the same, where each lowers a stand-in for the objective
_OUTDATED = 50.0  # by which the cost has to fall, for its stage to begin anew with a new stand-in

_LATER_ROUNDS = 3.0  # times the last round's gain: that of all later ones
_IDLE_ROUNDS = 2  # in a row that gain too little, and so end a stage
_ATTEMPTS = 3  # of a round, each with the walls that the last has met
_PASSES = 3  # of thinning, at the end of a stage
_LATE_PASSES = 10  # at the end of the last
_ROUND_WORK = 150_000  # of the Python of a round

# The first segments are about twice the objective's detail, but so many at least and at most:
_FEWEST_SEGMENTS = 8
_MOST_COORDINATES = 160  # of all waypoints together
_MOST_WAYPOINTS = 1024  # past these, no segment is halved

# A waypoint's trust region is a cube. Its half width is a relative length.
_FIRST_TRUST = 0.5  # of the shorter segment beside the waypoint, or of the detail if that is more
_WIDEST_TRUST = 0.1  # an arm's half-spaces say nothing of what lies farther
_GOOD_RATIO = 0.5  # of the predicted gain: a round that reaches it widens the regions
_WIDER = 1.6
_NARROWER = 0.4  # of the move, where the model was most wrong
_HELD = 0.8  # of the trust: a waypoint that moves so far was held back by it
_DIFFERENCE = 0.25  # of the usual trust: the longest step over which slopes are measured
_BLURRED = 1e-3  # the tolerance at which that step is the objective's detail, at most
_NO_ROOM = 1e-9  # of the trust: the room that the program gives to what cannot move

_SHAKES = 4  # widths at which a rough objective's path is shaken at the end of a stage
_MOST_SHAKES = 12
_REPAIR = 0.05  # of its length: how far a path that fails the strict check may be bent


class Descent:
    """A free path on its way to a local optimum. It is a `Leader`.

    Args:
        whole: Whether it runs from a start to the goal. Then its end may move within the goal, and
            it is certified and accepted whenever it is the best.

    Attributes:
        path, cost, free: The latest path.
        tolerance: The fraction of the cost that the present stage may leave to be gained.
    """

    def __init__(
        self, planning: CostPlanning, path: Floats, tolerance: float, whole: bool = True
    ) -> None:
        self._planning: CostPlanning = weakref.proxy(planning)  # which may hold this as its leader
        self._world = planning.world
        self._space = planning.space
        self._whole = whole
        self._sum = planning.objective  # what is lowered: the objective, or its stand-in
        self._costs = np.empty(0)  # of the segments, by that; none until a stage has begun
        self._stands_for = 0.0  # the cost near which a stand-in holds
        self._trust = np.empty(0)
        self._gain = math.inf  # the fraction that the last round gained, or should have
        self._idle_rounds = 0
        self._meets_walls = False
        self._length = planning.space.relative_length(path)
        self.path = unwrapped(planning.space.table, path)
        self.cost = math.inf
        self.free = True
        self.tolerance = max(tolerance, planning.tolerance)

    @property
    def has_stages_left(self) -> bool:
        return self.cost > 0 and self._length > 0 and self.tolerance >= self._planning.tolerance

    @property
    def least_expected(self) -> float:
        """About the least cost that more rounds may reach."""
        later = _LATER_STAGES if self._planning.objective.is_sum else _LATER_STAND_INS
        return self.cost * max(1 - later * self.tolerance - _LATER_ROUNDS * self._gain, 0)

    @property
    def _clearance(self) -> float:
        return _CLEARANCE * self.tolerance * self._length

    def round(self) -> Job[None]:
        """Move the path. The stage ends when that gains little."""
        if not len(self._costs):
            yield from self._begin_stage()
        before = float(self._costs.sum())
        if not 0 < before < math.inf:
            self.cost = before
            self.free = before == 0
            self.tolerance = 0.0
            yield from self._offer()
            return
        predicted, is_solved = yield from self._move(before)
        gain = 1 - float(self._costs.sum()) / before
        self._gain = max(gain, predicted / before / _LATER_ROUNDS)
        self._idle_rounds = self._idle_rounds + 1 if gain < _STAGE_GAIN * self.tolerance else 0
        is_over = max(gain, predicted / before) < _STAGE_GAIN * self.tolerance
        is_over |= is_solved or self._idle_rounds == _IDLE_ROUNDS
        yield from self._note_cost()
        if self.cost * (1 + _OUTDATED * self.tolerance) < self._stands_for:
            yield from self._renew_stand_in()
        elif is_over:
            yield from self._end_stage()
        if is_over or self.cost < self._planning.best.cost * (1 - _SHOWN_GAIN * self.tolerance):
            yield from self._offer()

    def _begin_stage(self) -> Job[None]:
        objective = self._planning.objective
        space = self._space
        if self._gain < math.inf and len(self.path) < _MOST_WAYPOINTS:
            self.path = refined(space, self.path)
        most = max(_MOST_COORDINATES // space.size, _FEWEST_SEGMENTS)
        count = min(max(self._length / (2 * objective.detail), _FEWEST_SEGMENTS), most)
        self.path = divided(space, self.path, self._length / count)
        if objective.is_sum:
            self._costs = yield from objective.priced(self.path[:-1], self.path[1:])
        else:
            yield from self._note_cost()
            yield from self._renew_stand_in()
        lengths = relative_lengths(space, self.path)
        beside = np.minimum(np.append(lengths, math.inf), np.append(math.inf, lengths))
        least = min(objective.detail, self._length * math.sqrt(self.tolerance))
        self._trust = np.minimum(_FIRST_TRUST * np.maximum(beside, least), _WIDEST_TRUST)
        self._idle_rounds = 0

    def _renew_stand_in(self) -> Job[None]:
        self._stands_for = self.cost
        self._sum = self._planning.objective.stand_in(self.cost, self.tolerance)
        self._costs = yield from self._sum.priced(self.path[:-1], self.path[1:])
        self._idle_rounds = 0

    def _end_stage(self) -> Job[None]:
        if self._sum.is_rough:
            yield from self._shake()
        allowance = _SPARED * self.tolerance * float(self._costs.sum()) / len(self._costs)
        passes = _LATE_PASSES if self.tolerance < STAGE * self._planning.tolerance else _PASSES
        self.path, self._costs = yield from thinned(
            self._sum, self.path, self._costs, allowance, passes, self._clearance
        )
        yield from self._note_cost()
        self._costs = np.empty(0)
        self._length = self._space.relative_length(self.path)
        self._meets_walls = False
        self.tolerance /= STAGE

    def _note_cost(self) -> Job[None]:
        objective = self._planning.objective
        if objective.is_sum:
            self.cost = float(self._costs.sum())
        else:
            self.cost = yield from objective.priced_path(self.path)

    def _move(self, cost: float) -> Job[tuple[float, bool]]:
        """Take the model's cheapest moves as far as they gain.

        Returns the gain that it predicts, and whether it was right and no trust region held it.
        """
        yield _ROUND_WORK
        blur = self._sum.detail * math.sqrt(self.tolerance / _BLURRED)
        step = min(_DIFFERENCE * float(np.median(self._trust)), blur)
        model = yield from self._sum.model(self.path, self._costs, step)
        moved, is_free = yield from self._free_moves(model, cost)
        changes = predicted_changes(model, moved - self.path)
        predicted = -float(changes.sum())
        if not predicted > _PRECISION * self.tolerance * cost:
            return 0.0, True
        costs = np.full(len(changes), math.inf)
        costs[is_free] = yield from self._sum.priced(moved[:-1][is_free], moved[1:][is_free])
        errors = costs - self._costs - changes
        is_good = errors.sum() < (1 - _GOOD_RATIO) * predicted
        reached = np.abs((moved - self.path) * self._space.table[:, SCALE]).max(axis=1)
        is_right = np.abs(errors).sum() < _STAGE_GAIN * self.tolerance * cost
        is_solved = is_right and not self._meets_walls and (reached < _HELD * self._trust).all()
        self._adapt_trust(reached, errors / predicted, is_good)
        if not is_good:
            moved, costs = yield from cheapest_mix(
                self._sum, np.array([self.path, moved]), [self._costs, costs], self._clearance
            )
        self.path = unwrapped(self._space.table, moved)
        self._costs = costs
        return predicted, bool(is_solved)

    def _free_moves(self, model: Model, cost: float) -> Job[tuple[Floats, np.ndarray]]:
        """Return the path as the program moves it, and which of its segments are free."""
        world = self._world
        path = self.path
        sizes = self._space.table[:, SIZE]
        walls = Walls(self._clearance, cost / self._length, float(sizes.mean()))
        low, high = self._room()
        hinges = [model.hinges]
        if self._whole:
            hinges += self._planning.holds_on_end(path, walls)
        if self._meets_walls and world.measures:
            hinges.append((yield from world.run(walls_beside, path, self._trust, walls)))
        for attempt in range(1, _ATTEMPTS + 1):
            bound = model._replace(hinges=joined_hinges(hinges))
            moves, work = cheapest_moves(bound, low, high, _PRECISION * self.tolerance * cost)
            yield work
            moved = self._confined(path + moves)
            fractions = yield from world.run(
                blocked_fractions, moved[:-1], moved[1:], world.measures, detail=walls.clearance
            )
            if (fractions > 1).all() or attempt == _ATTEMPTS:
                break
            if world.measures and not self._meets_walls:
                hinges.append((yield from world.run(walls_beside, path, self._trust, walls)))
            self._meets_walls = True
            met = yield from world.run(
                walls_at_faults, path, moved, fractions, walls, detail=walls.clearance
            )
            hinges.append(met)
        return moved, fractions > 1

    def _room(self) -> tuple[Floats, Floats]:
        """How far each coordinate may move, by the trust regions and the bounds."""
        table = self._space.table
        is_bounded = table[:, KIND] == REAL
        low = np.tile(np.where(is_bounded, table[:, LOW], -math.inf), (len(self.path), 1))
        high = np.tile(np.where(is_bounded, table[:, HIGH], math.inf), (len(self.path), 1))
        end = self.path[-1]
        end_low, end_high = self._planning.end_box(end) if self._whole else (end, end)
        low[0] = high[0] = self.path[0]
        low[-1] = np.clip(end_low, low[-1], end)
        high[-1] = np.clip(end_high, end, high[-1])
        widths = self._trust[:, None] * np.where(table[:, SIZE] > 0, table[:, SIZE], 1.0)
        back = np.clip(self.path - low, _NO_ROOM * widths, widths)
        forth = np.clip(high - self.path, _NO_ROOM * widths, widths)
        return -back, forth

    def _confined(self, moved: Floats) -> Floats:
        """Moved waypoints as states of the space, with the ends where they may be."""
        table = self._space.table
        end = self._planning.landed(self.path[-1], moved[-1]) if self._whole else self.path[-1]
        states = settled(table, moved.copy())
        if not self._space.flat:
            states = unwrapped(table, np.vstack([self.path[:1], states]))[1:]
        states[0] = self.path[0]
        states[-1] = end
        return states

    def _adapt_trust(self, reached: Floats, errors: Floats, is_good: bool) -> None:
        """`errors` are those of the segments' predicted costs, as fractions of the whole gain."""
        if is_good:
            self._trust = np.clip(_WIDER * reached, self._trust, _WIDEST_TRUST)
            return
        is_wrong = errors > (1 - _GOOD_RATIO) / len(errors)
        is_beside = np.append(is_wrong, False) | np.append(False, is_wrong)
        narrower = _NARROWER * np.maximum(reached, _NARROWER * self._trust)
        self._trust = np.where(is_beside, narrower, self._trust)

    def _shake(self) -> Job[None]:
        """Let each waypoint step to either side, where that is cheaper, by ever smaller steps."""
        table = self._space.table
        root = math.sqrt(self.tolerance)
        width = min(self._sum.detail * root / math.sqrt(_BLURRED), self._length * root / 4)
        least = width / 2**_SHAKES
        for number in range(_MOST_SHAKES):
            along = np.gradient(self.path, axis=0) * table[:, SCALE]
            along /= np.linalg.norm(along, axis=1, keepdims=True) + 1e-300
            shifts = self._planning.random.standard_normal(len(table))
            shifts = shifts - (number % 3 < 2) * along * (along @ shifts)[:, None]
            shifts *= (
                width * table[:, SIZE] / (np.linalg.norm(shifts, axis=1, keepdims=True) + 1e-300)
            )
            paths = [self.path, *(self._confined(self.path + each) for each in (shifts, -shifts))]
            before = self._costs.sum()
            path, self._costs = yield from cheapest_mix(
                self._sum, np.array(paths), [self._costs], self._clearance
            )
            self.path = unwrapped(table, path)
            if self._costs.sum() > before * (1 - _STAGE_GAIN * self.tolerance):
                width /= 2
            if width <= least:
                return

    def _offer(self) -> Job[None]:
        """Accept the path if it is the best, and passes the strict check with small repairs."""
        planning = self._planning
        world = self._world
        if not (self._whole and self.free and self.cost < planning.best.cost * (1 - SAME_COST)):
            return
        if world.measures:
            planning.accept(self.path, self.cost)
        elif not self.has_stages_left or world.worth_certifying(
            1 - self.cost / planning.best.cost, self._length
        ):
            nearest = max(self._clearance, _CLEARANCE * planning.tolerance * self._length)
            detour = Detour(nearest, _REPAIR * self._length)
            mended = yield from mend(world, self.path, True, detour, planning.next_seed(), nearest)
            self.free = mended is not None
            if mended is self.path:
                planning.accept(mended, self.cost)
            elif mended is not None:
                planning.accept(mended)
        yield 0  # so that the step ends, and the path is shown
