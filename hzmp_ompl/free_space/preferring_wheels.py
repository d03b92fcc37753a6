"""A footprint on wheels that plans for a `Preference`.

The search for its shortest path is the scout, as for other movers. The cheapest routes of a disc
as wide as the footprint are then spliced into that path, and after them random bumps.
"""

import math
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import warm
from hzmp_ompl.free_space.disc_routes import DiscRoutes
from hzmp_ompl.free_space.preference import Preference
from hzmp_ompl.free_space.preferring import Terrain, require_default
from hzmp_ompl.free_space.wheeled import Ends, WheeledModel
from hzmp_ompl.jobs import SLICE, Job, finish
from hzmp_ompl.robot.rigid import rigid_body
from hzmp_ompl.scene import Box, Scene
from hzmp_ompl.search.base import Search
from hzmp_ompl.search.spatial.costs.scouting import step_scout
from hzmp_ompl.search.spatial.driver import AnytimeSearch, Finder, take_turns
from hzmp_ompl.search.spatial.incumbent import Incumbent
from hzmp_ompl.search.wheels.rates import Rates
from hzmp_ompl.search.wheels.splicing import Cut, Splicer, merged
from hzmp_ompl.worlds.wheels.outline import sides_of

_HEAD_START = 8  # steps of the scout after its first path, by which that is nearly taut
_SCOUT_PRICE = 4.0  # after those
_NEW_ROUTE = 0.02  # of the cost: a path of the scout that gains less is on a known route
_TRIAL_ROUNDS = 6  # of bumps, that such a path gets to become the best


class PreferringWheels:
    """It is a `WheeledModel` in all but its searches."""

    def __init__(self, base: WheeledModel, preference: Preference) -> None:
        warm(splicing_example)
        self._base = base
        self.terrain = Terrain(base, preference)
        self.discs = DiscRoutes(self.terrain.gauges, base.robot, self.terrain.field)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._base, name)

    def begin(self, ends: Ends, seed: int, variant: str, options: dict[str, Any]) -> Search:
        require_default(variant)
        scout = self._base.begin(ends, seed, variant, options)
        if scout.blocked:
            return scout
        best = Incumbent()
        return AnytimeSearch(
            best, _Preferring(self, scout, best, seed).search(), scout.set_tolerance
        )


def _splicer(model: Any, terrain: Terrain, seed: int) -> Splicer:
    """One for a search."""
    sides = sides_of(model.robot.shapes["body"][0])
    radius = float(np.hypot(sides[:, 0], sides[:, 1]).max())
    x, y, _ = model.place.origin.tolist()
    field = terrain.field(terrain.gauges.gauge())
    rates = Rates(field, sides, radius, (x, y), np.empty((2, 2)))
    return Splicer(model.place.world(), model.space.drive, rates, np.random.default_rng(seed))


class _Preferring:
    """One query."""

    def __init__(self, mover: PreferringWheels, scout: Search, best: Incumbent, seed: int) -> None:
        self._mover = mover
        self._scout = scout
        self._best = best
        self._seed = seed
        self._splicer = _splicer(mover, mover.terrain, seed)
        self._origin = mover.place.origin
        self._leader: Cut | None = None
        self._ends = np.empty((0, 3))  # of the scout's path that is being improved

    def search(self) -> Job[None]:
        scout = self._scout
        yield from self._step_scout()
        while scout.path is None and not scout.finished:
            yield from self._step_scout()
        if scout.path is None:
            return
        yield from self._scouted()
        for _ in range(_HEAD_START):
            yield from self._step_scout()
        finders = [Finder(self._improve()), Finder(self._go_on(), price=lambda: _SCOUT_PRICE)]
        yield from take_turns(self._best, finders)

    def _step_scout(self) -> Job[None]:
        least = self._mover.terrain.least
        if self._mover.space.drive.cusp_cost:  # which no factor multiplies
            least = min(least, 1.0)
        yield from step_scout(self._scout, self._best, least)
        yield SLICE

    def _go_on(self) -> Job[None]:
        while not self._scout.finished:
            yield from self._step_scout()

    def _scouted(self) -> Job[Cut]:
        """Return the scout's path as it is now, once it has been offered."""
        path = self._scout.path
        assert path is not None
        cut = yield from self._splicer.cut(self._mover.space.track(path - self._origin))
        self._offer(cut, path[[0, -1]])
        yield 0
        return cut

    def _improve(self) -> Job[None]:
        followed = math.inf
        while True:
            if self._scout.cost < followed * (1 - _NEW_ROUTE):
                followed = self._scout.cost
                yield from self._follow()
            assert self._leader is not None
            self._offer((yield from self._splicer.bumped(self._leader)), self._ends)

    def _follow(self) -> Job[None]:
        """Improve the scout's path for a while, to see if its route is the cheaper."""
        assert self._scout.path is not None
        ends = self._scout.path[[0, -1]]
        cut = yield from self._scouted()
        for found in self._mover.discs.between(ends, self._seed):
            if isinstance(found, np.ndarray):
                cut = yield from self._splicer.along(cut, found - self._origin[:2])
                self._offer(cut, ends)
            else:
                yield found
        for _ in range(_TRIAL_ROUNDS):
            cut = yield from self._splicer.bumped(cut)
            self._offer(cut, ends)

    def _offer(self, cut: Cut, ends: Floats) -> None:
        """`ends` are the very numbers that the track's first and last pose are to have."""
        if self._leader is not None and cut.merit >= self._leader.merit:
            return
        self._leader = cut
        self._ends = ends
        path = self._mover.space.waypoints(merged(cut.track)) + self._origin
        path[[0, -1]] = ends
        self._best.offer(path, cut.cost)


def splicing_example() -> None:
    """Calls the kernels that price curves."""
    cart: Any = rigid_body(Box([-0.5, -0.5], [0.5, 0.5]), turning_radius=1.0)
    model = WheeledModel(Scene([0, 0], [9, 9]), cart)
    splicer = _splicer(model, Terrain(model, Preference(1.0, 1.0, None)), 0)
    track = model.space.track(np.array([[1.0, 1.0, 0.0], [8.0, 1.0, 0.0]]))
    finish(splicer.bumped(finish(splicer.cut(track))))
