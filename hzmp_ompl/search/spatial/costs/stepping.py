"""The steps of one stage of descent: a trust-region method.

A step takes the objective's `Model`, and finds the cheapest moves of the waypoints within their
trust regions and the world's half-spaces (`program`, `walls`). The true cost then judges them.
Where they do not gain what was predicted, each waypoint moves or stays as is cheapest (`trellis`),
and the trust regions shrink there.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.spatial.costs.goal_edge import inward_normal, landed
from hzmp_ompl.search.spatial.costs.model import Model, joined_hinges, predicted_changes
from hzmp_ompl.search.spatial.costs.objective import Objective
from hzmp_ompl.search.spatial.costs.program import cheapest_moves
from hzmp_ompl.search.spatial.costs.spacing import confined, relative_lengths
from hzmp_ompl.search.spatial.costs.trellis import cheapest_mix
from hzmp_ompl.search.spatial.costs.walls import Walls, wall_at_end, walls_at_faults, walls_beside
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.worlds.metric import KIND, REAL, SCALE, SIZE, unwrapped
from hzmp_ompl.worlds.world import blocked_fractions

# In tolerances:
_CLEARANCE = 0.1  # from half-spaces, as a fraction of the length
_PRECISION = 1 / 16  # of the program's solution
_RIGHT = 1 / 4  # a model whose errors add up to less was right

_ATTEMPTS = 3  # of a step, each with the walls that the last has met
_STEP_WORK = 150_000  # of its Python

# A waypoint's trust region is a cube. Its half width is a relative length.
_FIRST_TRUST = 0.5  # of the shorter segment beside the waypoint
_WIDEST_TRUST = 0.1  # an arm's half-spaces say nothing of what lies farther
_GOOD_RATIO = 0.5  # of the predicted gain: a step that reaches it widens the regions
_WIDER = 1.6  # times the move
_NARROWER = 0.4  # of the move, where the model was most wrong
_HELD = 0.8  # of the trust: a waypoint that moves so far was held back by it
_NO_ROOM = 1e-9  # of the trust: the room that the program gives to what cannot move
_DIFFERENCE = 0.25  # of the usual trust: the longest step over which slopes are measured
_BLURRED = 1e-3  # the tolerance at which `blur` is the objective's detail


class Step(NamedTuple):
    """A path and its segments' costs, and the fraction of the cost that it was predicted to gain.

    Attributes:
        is_final: Whether another step would gain little.
    """

    path: Floats
    costs: Floats
    predicted: float
    is_final: bool


class Stepper:
    """For free, unwrapped paths with as many waypoints as the first.

    Args:
        end_slides: Whether their end may slide along the edge of a region of goals.

    Attributes:
        clearance: The relative length that they keep from the world's half-spaces.
        blur: The relative length within which the cost is not looked at more closely.
    """

    def __init__(
        self, planning: Planning, path: Floats, tolerance: float, end_slides: bool
    ) -> None:
        assert isinstance(planning.problem.objective, Objective)
        detail = planning.problem.objective.detail
        lengths = relative_lengths(planning.space, path)
        self._planning = planning
        self._tolerance = tolerance
        self._end_slides = end_slides
        self._meets_walls = False
        self._length = float(lengths.sum())
        move = self._length * math.sqrt(tolerance)  # a move gains about its square
        beside = np.minimum(np.append(lengths, math.inf), np.append(math.inf, lengths))
        self._trust = np.minimum(_FIRST_TRUST * beside.clip(min(detail, move)), _WIDEST_TRUST)
        self.clearance = _CLEARANCE * tolerance * self._length
        self.blur = min(detail * math.sqrt(tolerance / _BLURRED), move / 4)

    def step(self, objective: Objective, path: Floats, costs: Floats) -> Job[Step]:
        """Return a path that is no dearer, by an objective that is a sum."""
        yield _STEP_WORK
        table = objective.space.table
        cost = float(costs.sum())
        difference = min(_DIFFERENCE * float(np.median(self._trust)), self.blur)
        model = yield from objective.model(path, costs, difference)
        moved, is_free = yield from self._moved(model, path, cost)
        changes = predicted_changes(model, moved - path)
        gain = -float(changes.sum())
        if not gain > _PRECISION * self._tolerance * cost:
            return Step(path, costs, 0.0, True)

        found = np.full(len(costs), math.inf)
        found[is_free] = yield from objective.priced(moved[:-1][is_free], moved[1:][is_free])
        errors = found - costs - changes
        reached = np.abs((moved - path) * table[:, SCALE]).max(axis=1)
        was_right = np.abs(errors).sum() < _RIGHT * self._tolerance * cost
        was_held = self._meets_walls or (reached > _HELD * self._trust).any()
        if errors.sum() < (1 - _GOOD_RATIO) * gain:
            self._trust = np.clip(_WIDER * reached, self._trust, _WIDEST_TRUST)
        else:
            is_wrong = errors > (1 - _GOOD_RATIO) * gain / len(errors)
            is_beside = np.append(is_wrong, False) | np.append(False, is_wrong)
            narrower = _NARROWER * np.maximum(reached, _NARROWER * self._trust)
            self._trust = np.where(is_beside, narrower, self._trust)
            paths = np.array([path, moved])
            moved, found = yield from cheapest_mix(objective, paths, [costs, found], self.clearance)
        return Step(unwrapped(table, moved), found, gain / cost, was_right and not was_held)

    def _moved(self, model: Model, path: Floats, cost: float) -> Job[tuple[Floats, Bools]]:
        """Return the path as the program moves it, and which of its segments are free."""
        planning = self._planning
        world = planning.world
        table = planning.space.table
        walls = Walls(self.clearance, cost / self._length, float(table[:, SIZE].mean()))
        normal = (yield from inward_normal(planning, path)) if self._end_slides else None
        back, forth = self._room(path, [0, -1] if normal is None else [0])
        hinges = [model.hinges]
        if normal is not None:
            hinges.append(wall_at_end(path, normal * table[:, SCALE], walls))
        if self._meets_walls and world.measures:
            hinges.append((yield from world.run(walls_beside, path, self._trust, walls)))
        for attempt in range(1, _ATTEMPTS + 1):
            walled = model._replace(hinges=joined_hinges(hinges))
            moves, work = cheapest_moves(walled, -back, forth, _PRECISION * self._tolerance * cost)
            yield work
            moved = confined(planning.space, path, moves)
            if normal is not None:
                moved[-1] = yield from landed(planning, path[-1], path[-1] + moves[-1], normal)
            fractions = yield from world.run(
                blocked_fractions, moved[:-1], moved[1:], world.measures, detail=self.clearance
            )
            if (fractions > 1).all() or attempt == _ATTEMPTS:
                break
            if world.measures and not self._meets_walls:
                hinges.append((yield from world.run(walls_beside, path, self._trust, walls)))
            self._meets_walls = True
            faults = path, moved, fractions, walls
            hinges.append((yield from world.run(walls_at_faults, *faults, detail=self.clearance)))
        return moved, fractions > 1

    def _room(self, path: Floats, fixed: list[int]) -> tuple[Floats, Floats]:
        """How far each coordinate may move back and forth, by the trust regions and the bounds."""
        space = self._planning.space
        sizes = space.table[:, SIZE]
        rooms = np.array([path - space.low, space.high - path])
        rooms[:, :, space.table[:, KIND] != REAL] = math.inf
        rooms[:, fixed] = 0.0
        widths = self._trust[:, None] * np.where(sizes > 0, sizes, 1.0)
        back, forth = np.clip(rooms, _NO_ROOM * widths, widths)
        return back, forth
